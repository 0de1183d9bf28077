"""What a small RMS error hides: a resonance that the model lacks, and a loss that it gets wrong.

Both are sought in means over blocks of 1, 2, 4, ... points, so that what is narrow shows in short
blocks, and what is weak rises out of the noise in long ones.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np

from models.antenna.smoothing import noise_of, trace_noise
from models.arrays import ComplexArray, FloatArray, IntArray, rms
from models.fit import DEFAULT_TOLERANCE
from models.sweep import Sweep

Fault = Literal["resonance", "loss"]
_Array = TypeVar("_Array", FloatArray, ComplexArray)

WEAKEST = 0.001  # in S: a weaker resonance moves |S11| by under 0.01 dB
_CLEAR = 5.0  # times the median of the residual around it: noise gets there once in 10^7 points
_OWN_SHARE = 0.1  # a residual under this share of the data's own bend is a resonance that is there
_REACH = 8  # blocks on each side of a resonance that must trace its circle
_NARROWEST = 0.015  # half-width, in blocks: a narrower one is one sample alone
_FEWEST_BLOCKS = 2 * _REACH + 4

LOW_LOSS = 0.2  # 1 - |S|^2 under which an error at the default tolerance is 5 % of R
MATCHED = 0.55  # 1 - |S|^2 at a VSWR of 5
_LOSS_ERROR = 0.03  # of the loss; with the noise's share, R and Q are then within 5 %
_CALIBRATION = 15.0  # times the trace noise: about the error of an everyday calibration
_SIMULATED = 1e-5  # no analyser has so little noise
_LEAST_LOSS = 1e-7  # about what the proof of passivity must leave to rounding


@dataclass(frozen=True)
class Resonance:
    """frequency, half_width: in hertz. height: the most that it moves a sample of S."""

    frequency: float
    half_width: float
    height: float


@dataclass(frozen=True, eq=False)
class Checks:
    """Prepared once for a sweep without bad samples. A response is (points[, ports, ports]).

    weakest: the height of the weakest resonance that is asked for.
    excused: resonances that are not asked for.
    slack: how many times the usual error in loss passes.
    """

    sweep: Sweep
    weakest: float = WEAKEST
    excused: tuple[Resonance, ...] = ()
    slack: float = 1.0

    @classmethod
    def of(
        cls, sweep: Sweep, reference: ComplexArray | None = None, tolerance: float | None = None
    ) -> Checks:
        """Nothing is asked that the response `reference` does not reach.

        A `tolerance` over the default waives the loss, and resonances under three times its size.
        The loss on the skirts of an ordinary antenna is asked only of the first fit of data so
        clean that they must be simulated: there it costs a pole or two, and no noise is chased.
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
        """For each point, 1 or more: least squares with them mends this response's faults."""
        frequency, weights = self.sweep.frequency, np.ones(self.sweep.points)
        error = max(rms(self._residual(response)), DEFAULT_TOLERANCE)
        for found in self.missed(response):
            shape = 1 / np.hypot(frequency - found.frequency, found.half_width)
            shape /= shape.max()
            # To miss the resonance then costs as much as twice the whole error.
            size = found.height * rms(shape**2) / self.sweep.ports
            weights = np.maximum(weights, 2 * error / size * shape)
        if self.loss_excess(response) > 1:  # the loss moves by twice the error in S
            weights = np.maximum(weights, 2 * self.loss_weights.max(axis=1))
        return weights

    @cached_property
    def loss_weights(self) -> FloatArray:
        """(points, ports), on the error in `absorbed`; 0 where the loss is not low.

        So weighted, an error that is half of what passes counts as the default tolerance.
        """
        weights = np.zeros((self.sweep.points, self.sweep.ports))
        for loss in self._losses:
            allowed = self.slack * loss.allowed(loss.data, 1)
            weights[loss.index, loss.port] = 2 * DEFAULT_TOLERANCE / allowed
        return weights

    def missed(self, response: ComplexArray) -> tuple[Resonance, ...]:
        """The resonances in data less response that stand clear of all else in it."""
        residual, found = self._residual(response), list(self.excused)
        for frequency, data in self._levels:
            for new in _resonances(frequency, residual, data, self.weakest):
                reach = np.interp(new.frequency, frequency, np.gradient(frequency))
                if all(
                    abs(new.frequency - old.frequency) > reach + new.half_width + old.half_width
                    for old in found
                ):
                    found.append(new)
            residual = _halved(residual)
        return tuple(found[len(self.excused) :])

    def loss_excess(self, response: ComplexArray) -> float:
        """The worst error in loss where that is low, over the error that passes."""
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
    def _levels(self) -> list[tuple[FloatArray, ComplexArray]]:
        frequency, data = self.sweep.frequency, self.sweep.s.reshape(self.sweep.points, -1)
        levels = []
        while len(frequency) >= _FEWEST_BLOCKS:
            levels.append((frequency, data))
            frequency, data = _halved(frequency), _halved(data)
        return levels

    @cached_property
    def _losses(self) -> list[_Loss]:
        return [loss for port in range(self.sweep.ports) if (loss := _Loss.of(self.sweep, port))]


def absorbed(s: ComplexArray) -> FloatArray:
    """The share of the power into each port that comes out of none: (points, ports)."""
    return np.asarray(1 - (np.abs(s) ** 2).sum(axis=1))


def is_ordinary(sweep: Sweep) -> bool:
    """Whether the device has a match, and nowhere absorbs so little that the tolerance hides it."""
    loss = absorbed(sweep.s)
    return bool(loss.max() > MATCHED and loss.min() > 2 * DEFAULT_TOLERANCE)


def _halved(values: _Array) -> _Array:
    even = len(values) // 2 * 2
    return (values[:even:2] + values[1:even:2]) / 2


def _bend(values: ComplexArray) -> FloatArray:
    """How far each point but the two at the ends lies from the mean of its neighbours."""
    return np.asarray(np.abs(values[1:-1] - (values[2:] + values[:-2]) / 2).max(axis=1))


def _resonances(
    frequency: FloatArray, residual: ComplexArray, data: ComplexArray, weakest: float
) -> Iterator[Resonance]:
    """Those about a block wide or narrower."""
    bend = _bend(residual)
    if bend.max() < weakest / 3:
        return
    middle = len(bend) // 2
    bend[[0, -1]] = 0  # what lies at the very end traces no circle
    (sharp,) = np.nonzero(bend > max(_CLEAR * np.partition(bend, middle)[middle], weakest / 3))
    seen = np.zeros(len(bend), bool)
    for k in sharp[np.argsort(-bend[sharp])]:
        if seen[k]:
            continue
        seen[max(k - 3, 0) : k + 4] = True
        around = np.sort(bend[max(k - 3 * _REACH, 0) : k + 3 * _REACH + 1])
        level = float(around[len(around) // 2])
        if bend[k] < max(_CLEAR * level, _OWN_SHARE * _bend(data[k : k + 3])[0]):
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
    return np.asarray(np.linalg.qr(np.vander(x / np.abs(x).max(), 3))[0])


def _ripple(values: ComplexArray, smooth: FloatArray) -> float:
    return float(np.sort(np.abs(values - values @ smooth @ smooth.T))[len(values) // 2])


def _circle(x: FloatArray, y: ComplexArray, noise: float) -> tuple[complex, complex] | None:
    """The p and r of a term r / (x - p), if that explains y better than a spike or a step."""
    smooth = _parabolas(x)

    def explained(shapes: ComplexArray) -> tuple[int, float, complex]:
        rough = shapes - shapes @ smooth @ smooth.T
        sizes, overlaps = (np.abs(rough) ** 2).sum(axis=1) + 1e-30, rough.conj() @ y
        k = int((np.abs(overlaps) ** 2 / sizes).argmax())
        return k, abs(overlaps[k]) ** 2 / sizes[k], overlaps[k] / sizes[k]

    total = float(np.linalg.norm(y - y @ smooth @ smooth.T) ** 2)
    pole, grid = 0.25j, np.linspace(-1, 1, 13)
    for shift, stretch in ((1.2, 2.7), (0.2, 0.7), (0.04, 0.15)):
        poles = (
            pole.real + shift * grid[:, None] + 1j * pole.imag * np.exp(stretch * grid)
        ).ravel()
        k, energy, residue = explained(1 / (x - poles[:, None]))
        if total - energy > (0.15 + shift / 10) * total + 1.5 * len(x) * noise**2:
            return None
        pole = complex(poles[k])
    rival = explained(np.vstack([np.eye(len(x)), np.tri(len(x))[:-1]]).astype(complex))[1]
    return (pole, residue) if energy - rival > 10 * noise**2 else None


@dataclass(frozen=True, eq=False)
class _Loss:
    """The points at which one port absorbs little.

    data: the share of the power that it absorbs there.
    noise: of that share, at one point. ripple: its error that no averaging lowers.
    """

    sweep: Sweep
    port: int
    index: IntArray
    data: FloatArray
    noise: float
    ripple: float

    @classmethod
    def of(cls, sweep: Sweep, port: int) -> _Loss | None:
        whole = absorbed(sweep.s)[:, port]
        (index,) = np.nonzero(whole < LOW_LOSS)
        if len(index) < 12:  # too few to tell the noise
            return None
        data = blocks = whole[index]
        noise, ripple, width = trace_noise(data, fewest=12), 0.0, 1
        while len(blocks) >= 24:
            blocks, width = _halved(blocks), 2 * width
            signs = np.sign(np.diff(blocks, 6))
            if np.mean(signs[1:] != signs[:-1]) > 0.3:  # else it is the shape of the loss
                ripple = max(ripple, trace_noise(blocks, fewest=12) - 2 * noise / width**0.5)
        gain = -float(blocks.min()) - 3 * noise / width**0.5  # a passive device has none
        # An antenna with a match is not calibrated, or fitted, for the loss far off its band.
        ordinary = _CALIBRATION * noise if whole.max() > MATCHED else 0.0
        return cls(sweep, port, index, data, noise, max(3 * ripple, 2 * gain, ordinary))

    def allowed(self, loss: FloatArray, width: int) -> FloatArray:
        """The error that passes in a mean over `width` points."""
        chance = np.sqrt(2 * np.log(2 * len(self.data) / width)) + 1.5
        noise = chance * self.noise / width**0.5
        share = np.maximum(_LOSS_ERROR * loss, -loss)  # no passive model follows a gain
        return np.asarray(share + noise + self.ripple + _LEAST_LOSS)

    @cached_property
    def _is_one_part(self) -> bool:
        """Whether the sweep is of one part in series or in shunt between two ports."""
        if self.sweep.ports != 2:
            return False
        back, through = self.sweep.s[self.index, 0].T
        return any(np.abs(through + sign * back - 1).max() < 0.1 for sign in (1, -1))

    def error(self, response: ComplexArray) -> FloatArray:
        loss = absorbed(response[self.index])[:, self.port]
        if self._is_one_part:  # whose R, or G, is read from Re(1 / S21)
            data, model = (
                s[self.index, 1 - self.port, self.port] for s in (self.sweep.s, response)
            )
            read = 2 * (np.abs(data) ** 2 / (model + 1e-30) - data).real
            return np.where(np.abs(read) > np.abs(loss - self.data), read, loss - self.data)
        if self.sweep.ports > 1:
            return np.asarray(loss - self.data)
        # R is z0 (1 - |S|^2) / |1 - S|^2, so near an open the phase counts too.
        data, model = (np.abs(1 - s[self.index, 0, 0]) ** 2 for s in (self.sweep.s, response))
        floor = (30 * self.noise) ** 2 + 1e-6  # nearer to an open, the data do not tell R
        return np.asarray(loss * (data + floor) / (model + floor) - self.data)

    def excess(self, response: ComplexArray) -> float:
        error, loss, width, worst = self.error(response), self.data, 1, 0.0
        while len(loss) >= 4:
            worst = max(worst, float((np.abs(error) / self.allowed(loss, width)).max()))
            error, loss, width = _halved(error), _halved(loss), 2 * width
        return worst

    def doubts(self, response: ComplexArray) -> Iterator[tuple[float, float, float]]:
        error, frequency = self.error(response), self.sweep.frequency[self.index]
        eighth = len(error) // 8  # the loss is often least at an end, so parts are shorter there
        ends = np.array([size for size in (eighth // 9, eighth // 3) if size >= 3], int)
        cuts = np.concatenate([ends, np.arange(1, 8) * len(error) // 8, len(error) - ends[::-1]])
        for part in np.split(np.arange(len(error)), cuts):
            # The misfit, two standard errors of the noise, and the ripple.
            doubt = abs(error[part].mean()) + 2 * self.noise / len(part) ** 0.5 + self.ripple / 3
            if doubt > 20 * _LEAST_LOSS:
                share = doubt / max(self.data[part].mean(), _LEAST_LOSS)
                yield float(frequency[part[0]]), float(frequency[part[-1]]), float(share)
