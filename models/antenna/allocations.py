"""The names of bands, for `models.antenna.bands`."""

from models.allocations import ALIASES, ALLOCATIONS

__all__ = ["ALIASES", "ALLOCATIONS"]
