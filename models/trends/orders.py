"""Moved to `models.fitting.family`."""

from models.fitting.family import FamilyFit, fit_family

__all__ = ["FamilyFit", "fit_family"]
