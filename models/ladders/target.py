"""What a ladder is fitted to: a few weighted points that stand for the whole sweep."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.arrays import ComplexArray, FloatArray, IntArray
from models.fitting.samples import Samples
from models.model import Model
from models.rational import angular_scale
from models.sweep import Sweep


@dataclass(frozen=True, eq=False)
class Target:
    """omega, values, weights: (points,); omega is 1 at the top of the band.

    For a family they are (devices, points), and each ladder of a batch has its own device.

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
        return cls(omega, sweep.s11, weights / math.sqrt(sweep.points), 0.0, _centre(band))

    @classmethod
    def of_family(cls, sweeps: Sequence[Sweep], band: tuple[float, float], count: int) -> Target:
        """At most `count` points of each sweep; where there are fewer, the rest have no weight."""
        thinned = [Samples.of(sweep, reciprocal=False).thinned(count) for sweep in sweeps]
        shape = len(sweeps), max(len(samples.omega) for samples in thinned)
        omega, values, weights = np.ones(shape), np.zeros(shape, complex), np.zeros(shape)
        for k, (sweep, samples) in enumerate(zip(sweeps, thinned, strict=True)):
            filled = k, slice(len(samples.omega))
            omega[filled] = samples.omega * sweep.band[1] / band[1]
            values[filled], weights[filled] = samples.values[0], samples.weights
        return cls(omega, values, weights, 0.0, _centre(band))

    def rows(self, devices: IntArray) -> Target:
        chosen = self.omega[devices], self.values[devices], self.weights[devices]
        return Target(*chosen, self.floor, self.centre)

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


def _centre(band: tuple[float, float]) -> float:
    """The geometric mean, of at most the top two decades."""
    return math.sqrt(max(band[0] / band[1], 0.01))
