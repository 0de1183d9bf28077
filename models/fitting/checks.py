"""What a small RMS error hides: a resonance that the model lacks, and a loss that it gets wrong.

Both are sought in means over blocks of 1, 2, 4, ... points, so that what is narrow shows in short
blocks, and what is weak rises out of the noise in long ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from models.antenna.smoothing import NO_NOISE, noise_of
from models.arrays import ComplexArray, FloatArray, halved, rms
from models.fit import DEFAULT_TOLERANCE
from models.fitting.low_loss import LowLoss, is_ordinary
from models.sweep import Sweep

WEAKEST = 0.001  # in S: a weaker resonance moves |S11| by under 0.01 dB
_CLEAR = 5.0  # times the median of the residual around it: noise gets there once in 10^7 points
_OWN_SHARE = 0.1  # if the residual bends under this share of the data, the model has the resonance
_REACH = 8  # blocks on each side of a resonance that must trace its circle
_NARROWEST = 0.015  # half-width, in blocks: a narrower one is one sample alone
_FEWEST_BLOCKS = 2 * _REACH + 4


@dataclass(frozen=True)
class Resonance:
    """frequency, half_width: in hertz. height: the most that it moves a sample of S."""

    frequency: float
    half_width: float
    height: float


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
    ) -> Self:
        """A fault that the response `reference` has too is not held against any other.

        With a `tolerance` over the default, the loss is not checked, nor are resonances under three
        times its size. The loss on the skirts of an ordinary antenna is checked only in the first
        fit of data so clean that they must be simulated, where no noise can be fitted by mistake.
        """
        waived = is_ordinary(sweep) and (reference is not None or noise_of(sweep) > NO_NOISE)
        checks = cls(sweep, slack=np.inf if waived else 1.0)
        if tolerance is not None and tolerance > DEFAULT_TOLERANCE:
            checks = cls(sweep, 3 * tolerance, slack=np.inf)
        if reference is None:
            return checks
        excess = checks.loss_excess(reference)
        slack = checks.slack if excess <= 1 else 2 * excess
        return replace(checks, excused=checks.missed(reference), slack=slack)

    def faults(self, response: ComplexArray) -> tuple[str, ...]:
        """Empty if the response passes."""
        found = {"resonance": self.missed(response), "loss": self.loss_excess(response) > 1}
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
        while len(frequency) >= _FEWEST_BLOCKS:
            for new in _resonances_in(frequency, residual, data, self.weakest):
                reach = np.interp(new.frequency, frequency, np.gradient(frequency))
                reach += new.half_width
                if all(abs(new.frequency - f.frequency) > reach + f.half_width for f in found):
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
        return [doubt for loss in self._losses for doubt in loss.doubts(response)]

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


def _bend(values: ComplexArray) -> FloatArray:
    """How far each point but the two at the ends lies from the mean of its neighbours."""
    bends = np.abs(values[1:-1] - (values[2:] + values[:-2]) * 0.5)
    return np.asarray(reduce(np.maximum, bends.T))


def _resonances_in(
    frequency: FloatArray, residual: ComplexArray, data: ComplexArray, weakest: float
) -> Iterator[Resonance]:
    """Sharp bends that one stable pole explains, about a point wide or narrower.

    residual, data: (points, entries of S). The points may be means over blocks.
    """
    bend = _bend(residual)
    if bend.max() < weakest / 3:  # a resonance bends the trace by a third of its height or more
        return
    middle = len(bend) // 2
    bend[0] = bend[-1] = 0  # what lies at the very end traces no circle
    (sharp,) = (bend > max(_CLEAR * np.partition(bend, middle)[middle], weakest / 3)).nonzero()
    seen = np.zeros(len(bend), bool)
    for k in sorted(sharp.tolist(), key=bend.item, reverse=True):
        if seen[k]:
            continue
        seen[max(k - 3, 0) : k + 4] = True
        around = np.sort(bend[max(k - 3 * _REACH, 0) : k + 3 * _REACH + 1])
        level = float(around[len(around) // 2])
        if bend[k] < _CLEAR * level or bend[k] < _OWN_SHARE * _bend(data[k : k + 3])[0]:
            continue
        near = slice(max(k + 1 - _REACH, 0), k + 2 + _REACH)
        entry = np.abs(residual[k + 1] - (residual[k] + residual[k + 2]) / 2).argmax()
        step = (frequency[k + 2] - frequency[k]) / 2
        # Ripple has bends too, but as large again in the blocks around.
        wide = slice(max(k - 3 * _REACH, 0), k + 3 * _REACH + 3)
        x, wide_x = ((frequency[part] - frequency[k + 1]) / step for part in (near, wide))
        smooth = _parabolas(wide_x)
        if bend[k] < 1.5 * _ripple(residual[wide, entry], smooth):
            continue
        if (circle := _circle(x, residual[near, entry], level)) is None:
            continue
        pole, residue = circle
        term = residue / (wide_x - pole)
        ripple = _ripple(residual[wide, entry] - term, smooth)
        height, inside = float(np.abs(term).max()), min(k, len(bend) - k)
        if height > max(weakest, _CLEAR * ripple) and _NARROWEST < pole.imag < inside:
            yield Resonance(float(frequency[k + 1] + pole.real * step), pole.imag * step, height)


def _parabolas(x: FloatArray) -> FloatArray:
    """An orthonormal basis of them: (points, 3)."""
    line = x - x.sum() / len(x)
    square = line * line
    square -= square.sum() / len(x) + line * (square @ line) / square.sum()
    rows = np.array([x**0, line, square])
    return np.asarray(rows.T / np.sqrt(np.vecdot(rows, rows)))


def _ripple(values: ComplexArray, smooth: FloatArray) -> float:
    return float(np.sort(np.abs(values - values @ smooth @ smooth.T))[len(values) // 2])


def _circle(x: FloatArray, y: ComplexArray, noise: float) -> tuple[complex, complex] | None:
    """The p and r of a term r / (x - p), if that explains y better than a spike or a step."""
    smooth = _parabolas(x)
    rough_y = y - y @ smooth @ smooth.T

    def explained(shapes: ComplexArray) -> tuple[int, float, complex]:
        along = shapes @ smooth
        sizes = np.maximum((np.vecdot(shapes, shapes) - np.vecdot(along, along)).real, 1e-12)
        overlaps = np.vecdot(shapes, rough_y)
        k = int((np.abs(overlaps) ** 2 / sizes).argmax())
        return k, abs(overlaps[k]) ** 2 / sizes[k], overlaps[k] / sizes[k]

    total = float(np.vdot(rough_y, rough_y).real)
    pole, grid = 0.25j, np.arange(-6, 7) / 6
    for shift, widening in ((1.2, 2.7), (0.2, 0.7), (0.04, 0.15)):
        centres, widths = pole.real + shift * grid, pole.imag * np.exp(widening * grid)
        poles = (centres[:, None] + 1j * widths).ravel()
        k, energy, residue = explained(np.reciprocal(x - poles[:, None]))
        # It must explain 85 % of what is not noise; on the coarser grids, somewhat less.
        if total - energy > (0.15 + shift / 10) * total + 1.5 * len(x) * noise**2:
            return None
        pole = complex(poles[k])
    rival = explained(np.vstack([np.eye(len(x)), np.tri(len(x))[:-1]]).astype(complex))[1]
    return (pole, residue) if energy - rival > 10 * noise**2 else None
