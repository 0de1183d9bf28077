"""A sweep prepared for fitting: scaled, thinned to the points that matter, and weighted."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from models.antenna.smoothing import noise_of
from models.arrays import ComplexArray, FloatArray, evenly_along, rms
from models.passivity import singular_values
from models.rational import Layout, Rational, angular_scale
from models.sweep import Sweep

_NOISY = 1e-4  # from this noise on, a peak between two samples is taken for noise
_FARTHEST_POLE = 300.0
MANY_POINTS = 800  # enough to stand for any sweep, once the poles are placed


@dataclass(frozen=True, eq=False)
class Samples:
    """omega: (points,), 1 at the top of the band. values: (responses, points).

    weights: (points,), such that the norm of weighted errors estimates the whole sweep's RMS.
    grid: omega of the whole sweep. steps: its step at each point.
    noise: the RMS of what is not smooth in the whole sweep.
    margin: the most by which a passive fit is held under a gain of 1.
    sharpness: a factor on the least damping of a pole.
    """

    omega: FloatArray
    values: ComplexArray
    weights: FloatArray
    layout: Layout
    grid: FloatArray
    steps: FloatArray
    noise: float
    margin: float = 3e-4
    sharpness: float = 1.0
    _thinned: dict[int, Samples] = field(default_factory=dict, init=False, repr=False)

    @staticmethod
    @lru_cache(4)  # every stage of a sweep's fit shares what is found of it
    def of(sweep: Sweep, *, reciprocal: bool) -> Samples:
        layout, noise = Layout(sweep.ports, reciprocal), noise_of(sweep)
        omega = 2 * np.pi * sweep.frequency / angular_scale(sweep.band)
        weights = np.full(sweep.points, 1 / (np.sqrt(sweep.points) * sweep.ports))
        steps = np.gradient(omega) if sweep.points > 1 else np.ones(1)
        return Samples(omega, layout.responses(sweep.s), weights, layout, omega, steps, noise)

    def weighted(self, factors: FloatArray) -> Samples:
        """The whole sweep, with the error at each point counted at least so many times."""
        weights = factors / (np.sqrt(len(factors)) * self.layout.ports)
        return replace(self, weights=np.maximum(self.weights, weights))

    def advanced(self, time: float) -> Samples:
        """With a delay taken out, which is there and back and in scaled time."""
        return replace(self, values=self.values * np.exp(1j * time * self.omega))

    def error(self, rational: Rational) -> float:
        """The RMS error in S."""
        errors = (rational(self.omega) - self.values) * self.weights
        return math.sqrt(np.vdot(errors, errors).real)

    def working_set(self, order: int) -> Samples:
        """Enough points to place this many poles."""
        return self.thinned(240 * max(1, math.ceil(order / 30)))

    def thinned(self, count: int) -> Samples:
        """About `count` points: half evenly by index, half evenly along the trace.

        Where the weights are raised, a third go there.
        """
        if len(self.omega) <= count:
            return self
        if count not in self._thinned:
            chosen = evenly_along(self._position, count)
            # Each point is weighted for the neighbours that it stands for.
            padded = np.concatenate([[-1], chosen, [len(self.omega)]])
            weights = self.weights[chosen] * np.sqrt((padded[2:] - padded[:-2]) / 2)
            omega, values = self.omega[chosen], self.values.take(chosen, axis=1)
            self._thinned[count] = replace(self, omega=omega, values=values, weights=weights)
        return self._thinned[count]

    @cached_property
    def _position(self) -> FloatArray:
        """Of each point, on the scale along which `thinned` takes even steps."""
        # Noise would make the trace's length uniform and so hide a narrow resonance.
        index = np.arange(len(self.omega))
        marks = np.concatenate([index[: -1 : max(1, len(index) // 2000)], index[-1:]])
        values = self.values.take(marks, axis=1)
        steps = np.sqrt((np.abs(values[:, 1:] - values[:, :-1]) ** 2).sum(axis=0))
        travel = np.concatenate([[0], np.maximum(steps - self.noise, 0).cumsum()])
        position = np.interp(index, marks, travel) / (travel[-1] or 1) + index / index[-1]
        raised = np.log(self.weights / self.weights.min()).cumsum()
        return np.asarray(position + (raised - raised[0]) / (raised[-1] or 1))

    @cached_property
    def distance_from_passive(self) -> float:
        """The RMS by which the data's gain exceeds 1: no passive model has less error."""
        work = self.thinned(MANY_POINTS)
        gains = singular_values(self.layout.matrices(work.values))
        return float(np.linalg.norm(np.maximum(gains.T - 1, 0) * work.weights))

    @cached_property
    def turns(self) -> float:
        """The length of the longest trace, in circles of its own size."""
        length = np.abs(np.diff(self.thinned(MANY_POINTS).values)).sum(axis=1).max()
        return float(length / (2 * np.pi * (rms(self.values) or 1)))

    def stabilised(self, poles: ComplexArray) -> ComplexArray:
        """Poles flipped into the left half plane, and neither too sharp nor too far out.

        The least damping is a quarter of the local step, so that no peak hides between noisy
        samples; clean data, which can prove a sharper resonance, lift that limit.
        """
        share = min(self.sharpness, max(self.noise / _NOISY, 1e-3))
        low, high, stable = self.grid.item(0), self.grid.item(-1), []
        steps = np.interp(np.abs(poles.imag), self.grid, self.steps)
        for given, step in zip(poles.tolist(), steps.tolist(), strict=True):
            pole = given / max(abs(given) / _FARTHEST_POLE, 1)
            frequency = abs(pole.imag)
            least = step / 4 + max(low - frequency, frequency - high, 0) / 100
            stable.append(complex(-max(abs(pole.real), share * least), frequency))
        return np.array(stable, complex)
