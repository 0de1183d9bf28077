"""A sweep prepared for fitting: scaled, thinned to the points that matter, and weighted."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from models.antenna.smoothing import noise_of
from models.arrays import ComplexArray, FloatArray, IntArray, rms
from models.rational import Layout, Rational, angular_scale
from models.sweep import Sweep

_NOISY = 1e-4  # from this noise on, a peak between two samples is taken for noise
_FARTHEST_POLE = 300.0


@dataclass(frozen=True, eq=False)
class Samples:
    """omega: (points,), 1 at the top of the band. values: (responses, points).

    weights: (points,), such that the norm of weighted errors estimates the whole sweep's RMS.
    grid: omega of the whole sweep.
    noise: the RMS of what is not smooth in the whole sweep.
    margin: the most by which a passive fit is held under a gain of 1.
    sharpness: a factor on the least damping of a pole.
    """

    omega: FloatArray
    values: ComplexArray
    weights: FloatArray
    layout: Layout
    grid: FloatArray
    noise: float
    margin: float = 3e-4
    sharpness: float = 1.0
    _thinned: dict[int, Samples] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, sweep: Sweep, *, reciprocal: bool) -> Samples:
        layout = Layout(sweep.ports, reciprocal)
        omega = 2 * np.pi * sweep.frequency / angular_scale(sweep.band)
        weights = np.full(sweep.points, 1 / (np.sqrt(sweep.points) * sweep.ports))
        return cls(omega, layout.responses(sweep.s), weights, layout, omega, noise_of(sweep))

    def weighted(self, factors: FloatArray) -> Samples:
        """The whole sweep with the error at each point counted so many times, 1 or more."""
        return replace(self, weights=factors / (np.sqrt(len(factors)) * self.layout.ports))

    def error(self, rational: Rational) -> float:
        """The RMS error in S."""
        return float(np.linalg.norm((rational(self.omega) - self.values) * self.weights))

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
            self._thinned[count] = self._at(self._spread(count))
        return self._thinned[count]

    def _spread(self, count: int) -> IntArray:
        # Noise would make the trace's length uniform and so hide a narrow resonance.
        stride = max(1, len(self.omega) // 2000)
        marks = np.append(np.arange(0, len(self.omega) - 1, stride), len(self.omega) - 1)
        steps = np.linalg.norm(np.diff(self.values[:, marks]), axis=0)
        travel = np.cumsum(np.append(0, np.maximum(steps - self.noise, 0)))
        index = np.arange(len(self.omega))
        position = np.interp(index, marks, travel) / (travel[-1] or 1) + index / index[-1]
        raised = np.cumsum(np.log(self.weights / self.weights.min()))
        position += raised / (raised[-1] or 1)
        wanted = np.linspace(0, position[-1], count)
        return np.unique(np.rint(np.interp(wanted, position, index)).astype(np.intp))

    def _at(self, chosen: IntArray) -> Samples:
        """The points at ascending indices, each weighted for the neighbours it stands for."""
        edges = np.concatenate([[-0.5], (chosen[1:] + chosen[:-1]) / 2, [len(self.omega) - 0.5]])
        weights = self.weights[chosen] * np.sqrt(np.diff(edges))
        values = np.ascontiguousarray(self.values[:, chosen])
        return replace(self, omega=self.omega[chosen], values=values, weights=weights)

    @cached_property
    def distance_from_passive(self) -> float:
        """The RMS by which the data's gain exceeds 1: no passive model has less error."""
        work = self.thinned(1000)
        gains = np.abs(work.values.T)
        if self.layout.ports > 1:
            gains = np.linalg.svd(self.layout.matrices(work.values), compute_uv=False)
        return float(np.linalg.norm(np.maximum(gains.T - 1, 0) * work.weights))

    @cached_property
    def turns(self) -> float:
        """The length of the longest trace, in circles of its own size."""
        length = np.abs(np.diff(self.thinned(1000).values)).sum(axis=1).max()
        return float(length / (2 * np.pi * (rms(self.values) or 1)))

    @cached_property
    def _steps(self) -> FloatArray:
        return np.gradient(self.grid) if len(self.grid) > 1 else np.ones(1)

    def least_damping(self, frequency: FloatArray) -> FloatArray:
        """How sharp a pole at each scaled frequency may be.

        A quarter of the local step, so that no peak hides between noisy samples; clean data,
        which can prove a sharper resonance, lift the limit.
        """
        outside = np.maximum(np.maximum(self.grid[0] - frequency, frequency - self.grid[-1]), 0)
        damping = np.interp(frequency, self.grid, self._steps) / 4 + outside / 100
        return np.asarray(damping * min(self.sharpness, max(self.noise / _NOISY, 1e-3)))

    def stabilised(self, poles: ComplexArray) -> ComplexArray:
        """Poles flipped into the left half plane, and neither too sharp nor too far out."""
        poles = poles / np.maximum(np.abs(poles) / _FARTHEST_POLE, 1)
        frequency = np.abs(poles.imag)
        return -np.maximum(np.abs(poles.real), self.least_damping(frequency)) + 1j * frequency
