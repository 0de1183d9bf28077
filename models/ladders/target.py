"""What a ladder is fitted to: a few weighted points that stand for the whole sweep."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.model import Model
from models.rational import angular_scale
from models.sweep import Sweep


@dataclass(frozen=True, eq=False)
class Target:
    """omega, values, weights: (points,); omega is 1 at the top of the band.

    floor: what the points leave out, so that the weighted mean square error on the whole sweep
        is about floor + sum |weights (S11 - values)|^2.
    centre: the middle of the band, where elements are compared with z0.
    """

    omega: FloatArray
    values: ComplexArray
    weights: FloatArray
    floor: float
    centre: float

    @classmethod
    def of(cls, sweep: Sweep, weights: FloatArray, band: tuple[float, float]) -> Target:
        """Every point. `band` sets the scale."""
        omega = 2 * np.pi * sweep.frequency / angular_scale(band)
        centre = math.sqrt(max(band[0] / band[1], 0.01))
        return cls(omega, sweep.s11, weights / math.sqrt(sweep.points), 0.0, centre)

    def condensed(self, model: Model, count: int) -> Target:
        """About `count` points, closest where `model`, a rational fit of the sweep, turns.

        Each is the model plus the local mean of what it leaves over, so no sample is ignored and
        the noise averages out.
        """
        if len(self.omega) <= count:
            return self
        scale, index = angular_scale(model.band), np.arange(len(self.omega))
        poles = model.poles[model.poles.imag >= 0, None] / scale
        turn = np.arctan((self.omega - poles.imag) / -poles.real).sum(axis=0)
        position = index / index[-1] + 1.5 * (turn - turn[0]) / max(turn[-1] - turn[0], np.pi)
        spread = np.interp(np.linspace(0, position[-1], count), position, index)
        chosen = np.unique(np.rint(spread).astype(np.intp))

        smooth = replace(model, delay=0.0).response(self.omega * scale / (2 * np.pi))[:, 0, 0]
        place = np.interp(index, chosen, np.arange(len(chosen)))
        below = np.minimum(place.astype(np.intp), len(chosen) - 2)

        def gathered(values: FloatArray) -> FloatArray:
            values = values * self.weights**2
            upper = values * (place - below)
            lower = np.bincount(below, values - upper, len(chosen))
            return np.asarray(lower + np.bincount(below + 1, upper, len(chosen)))

        left, mass = self.values - smooth, gathered(np.ones(len(index)))
        mean = (gathered(left.real) + 1j * gathered(left.imag)) / mass
        floor = float(gathered(np.abs(left) ** 2).sum() - mass @ np.abs(mean) ** 2)
        values = smooth[chosen] + mean
        return Target(self.omega[chosen], values, np.sqrt(mass), max(floor, 0.0), self.centre)
