"""Moved to `models.fitting.estimate`."""

from models.fitting.estimate import Estimate

__all__ = ["Estimate"]
