"""Moved to `models.circuits.foster`."""

from models.circuits.foster import model_of_foster

__all__ = ["model_of_foster"]
