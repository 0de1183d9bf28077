"""Gain and efficiency against frequency, from a chamber or a field solver."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.arrays import FloatArray

# Name: label and unit. An efficiency is a fraction; gains are over an isotropic radiator.
FIGURES = {
    "gain_db": ("gain", "dB"),
    "realised_gain_db": ("realised gain", "dB"),
    "radiation_efficiency": ("radiation efficiency", ""),
    "total_efficiency": ("total efficiency", ""),
    "efficiency": ("efficiency", ""),
}


@dataclass(frozen=True, eq=False)
class Curve:
    """Both are (points,); `frequency` is in hertz and ascending. A few spot values will do."""

    frequency: FloatArray
    values: FloatArray

    @property
    def band(self) -> tuple[float, float]:
        return float(self.frequency[0]), float(self.frequency[-1])

    def at(self, resonance: float, band: tuple[float, float]) -> float:
        """The value at `resonance`, from the samples within `band` alone; NaN if it has none."""
        inside = (self.frequency >= band[0]) & (self.frequency <= band[1])
        if not inside.any():
            return math.nan
        return float(np.interp(resonance, self.frequency[inside], self.values[inside]))


Performance = Mapping[str, Curve]
"""By the names of FIGURES."""
