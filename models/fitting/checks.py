"""What a small RMS error hides: a resonance that the model lacks, and a loss that it gets wrong.

Both are sought in means over blocks of 1, 2, 4, ... points, so that what is narrow shows in short
blocks, and what is weak rises out of the noise in long ones.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from models.antenna.smoothing import noise_of
from models.arrays import ComplexArray, FloatArray, halved, rms
from models.fit import DEFAULT_TOLERANCE
from models.fitting.low_loss import LowLoss, is_ordinary
from models.fitting.resonances import FEWEST_BLOCKS, Resonance, resonances_in
from models.sweep import Sweep

Fault = Literal["resonance", "loss"]

WEAKEST = 0.001  # in S: a weaker resonance moves |S11| by under 0.01 dB
_SIMULATED = 1e-5  # no analyser has so little noise


@dataclass(frozen=True, eq=False)
class Checks:
    """Prepared once for a sweep without bad samples. A response is (points[, ports, ports]).

    weakest: the height of the weakest resonance that a model must have.
    excused: resonances that it may lack.
    slack: a factor on the error in loss that is allowed.
    """

    sweep: Sweep
    weakest: float = WEAKEST
    excused: tuple[Resonance, ...] = ()
    slack: float = 1.0

    @classmethod
    def of(
        cls, sweep: Sweep, reference: ComplexArray | None = None, tolerance: float | None = None
    ) -> Checks:
        """A fault that the response `reference` has too is not held against any other.

        With a `tolerance` over the default, the loss is not checked, nor are resonances under three
        times its size. The loss on the skirts of an ordinary antenna is checked only in the first
        fit of data so clean that they must be simulated, where no noise can be fitted by mistake.
        """
        waived = is_ordinary(sweep) and (reference is not None or noise_of(sweep) > _SIMULATED)
        checks = cls(sweep, slack=np.inf if waived else 1.0)
        if tolerance is not None and tolerance > DEFAULT_TOLERANCE:
            checks = cls(sweep, 3 * tolerance, slack=np.inf)
        if reference is None:
            return checks
        excess = checks.loss_excess(reference)
        slack = checks.slack if excess <= 1 else 2 * excess
        return replace(checks, excused=checks.missed(reference), slack=slack)

    def faults(self, response: ComplexArray) -> tuple[Fault, ...]:
        """Empty if the response passes."""
        found: dict[Fault, bool] = {
            "resonance": bool(self.missed(response)),
            "loss": self.loss_excess(response) > 1,
        }
        return tuple(fault for fault, present in found.items() if present)

    def weights(self, response: ComplexArray) -> FloatArray:
        """For each point, 1 or more: least squares with them finds the missed resonances."""
        frequency, weights = self.sweep.frequency, np.ones(self.sweep.points)
        error = max(rms(self._residual(response)), DEFAULT_TOLERANCE)
        for found in self.missed(response):
            shape = 1 / np.hypot(frequency - found.frequency, found.half_width)
            shape /= shape.max()
            # To miss the resonance then costs as much as twice the whole error.
            size = found.height * rms(shape**2) / self.sweep.ports
            weights = np.maximum(weights, 2 * error / size * shape)
        return weights

    @cached_property
    def loss_weights(self) -> FloatArray:
        """(points, ports), on the error in `absorbed`; 0 where the loss is not low.

        So weighted, an error that is half of that allowed counts as the default tolerance.
        """
        weights = np.zeros((self.sweep.points, self.sweep.ports))
        for loss in self._losses:
            allowed = self.slack * loss.allowed(loss.data, 1)
            weights[loss.index, loss.port] = 2 * DEFAULT_TOLERANCE / allowed
        return weights

    def missed(self, response: ComplexArray) -> tuple[Resonance, ...]:
        """The resonances that stand out in the residual, which the response therefore lacks."""
        residual, found = self._residual(response), list(self.excused)
        frequency, data = self.sweep.frequency, self.sweep.s.reshape(residual.shape)
        while len(frequency) >= FEWEST_BLOCKS:
            for new in resonances_in(frequency, residual, data, self.weakest):
                reach = np.interp(new.frequency, frequency, np.gradient(frequency))
                if all(
                    abs(new.frequency - old.frequency) > reach + new.half_width + old.half_width
                    for old in found
                ):
                    found.append(new)
            frequency, data, residual = halved(frequency), halved(data), halved(residual)
        return tuple(found[len(self.excused) :])

    def loss_excess(self, response: ComplexArray) -> float:
        """The worst error in loss where that is low, divided by the error allowed."""
        shaped = response.reshape(self.sweep.s.shape)
        if self.slack == np.inf:
            return 0.0
        return max((loss.excess(shaped) for loss in self._losses), default=0.0) / self.slack

    def loss_doubts(self, response: ComplexArray) -> list[tuple[float, float, float]]:
        """Bands of low loss, in hertz, each with the likely error of the model's loss over it."""
        shaped = response.reshape(self.sweep.s.shape)
        return [doubt for loss in self._losses for doubt in loss.doubts(shaped)]

    @property
    def least_loss_error(self) -> float:
        """The smallest error in 1 - |S|^2 that matters anywhere."""
        each = (loss.allowed(loss.data, len(loss.data)).min() for loss in self._losses)
        return float(min(each, default=1.0))

    def _residual(self, response: ComplexArray) -> ComplexArray:
        return (self.sweep.s - response.reshape(self.sweep.s.shape)).reshape(self.sweep.points, -1)

    @cached_property
    def _losses(self) -> list[LowLoss]:
        return [loss for port in range(self.sweep.ports) if (loss := LowLoss.of(self.sweep, port))]
