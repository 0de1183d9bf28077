"""The loss of a device that absorbs little. Its R and Q depend on that, and RMS in S hides it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Self

import numpy as np

from models.antenna.smoothing import SIXTH_DIFFERENCE, trace_noise
from models.arrays import ComplexArray, FloatArray, IntArray, halved, median
from models.fit import DEFAULT_TOLERANCE
from models.sweep import Sweep

LOW_LOSS = 0.2  # 1 - |S|^2 under which an error at the default tolerance is 5 % of R
MATCHED = 0.55  # 1 - |S|^2 at a VSWR of 5
_LOSS_ERROR = 0.03  # of the loss; with the noise's share, R and Q are then within 5 %
_CALIBRATION = 15.0  # times the trace noise: about the error of an everyday calibration
_LEAST_LOSS = 1e-7  # about what the proof of passivity must leave to rounding


def absorbed(s: ComplexArray) -> FloatArray:
    """The share of the power into each port that comes out of none: (points, ports)."""
    return np.asarray(1 - (np.abs(s.T, order="C") ** 2).sum(axis=1).T)


@lru_cache(4)
def is_ordinary(sweep: Sweep) -> bool:
    """Whether the device has a match, and nowhere absorbs so little that the tolerance hides it."""
    loss = absorbed(sweep.s)
    return bool(loss.max() > MATCHED and loss.min() > 2 * DEFAULT_TOLERANCE)


@dataclass(frozen=True, eq=False)
class LowLoss:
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
    @lru_cache(16)  # the fitter, its review and the search for a circuit all ask
    def of(cls, sweep: Sweep, port: int) -> Self | None:
        whole = absorbed(sweep.s)[:, port]
        (index,) = np.nonzero(whole < LOW_LOSS)
        if len(index) < 12:  # too few to tell the noise
            return None
        data = blocks = whole[index]
        noise, ripple, width = trace_noise(data, fewest=12), 0.0, 1
        while len(blocks) >= 24:
            blocks, width = halved(blocks), 2 * width
            rising = np.correlate(blocks, SIXTH_DIFFERENCE) > 0
            # Ripple changes sign often; what does not is the shape of the loss.
            if np.count_nonzero(rising[1:] != rising[:-1]) > 0.3 * (len(rising) - 1):
                ripple = max(ripple, trace_noise(blocks, fewest=12) - 2 * noise / width**0.5)
        gain = -float(blocks.min()) - 3 * noise / width**0.5  # a passive device has none
        # A sweep round an antenna's band is seldom calibrated well enough for the loss outside it.
        about_band = whole.max() > MATCHED and median(whole) > LOW_LOSS
        ordinary = _CALIBRATION * noise if about_band else 0.0
        return cls(sweep, port, index, data, noise, max(3 * ripple, 2 * gain, ordinary))

    def allowed(self, loss: FloatArray, width: int) -> FloatArray:
        """The error allowed in a mean over `width` points."""
        chance = math.sqrt(2 * math.log(2 * len(self.data) / width)) + 1.5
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
        loss = absorbed(response[:, :, self.port, None])[self.index, 0]
        error: FloatArray = loss - self.data
        if self._is_one_part:  # whose R, or G, is read from Re(1 / S21)
            through = self.index, 1 - self.port, self.port
            data, model = self.sweep.s[through], response[through]
            read = 2 * (np.abs(data) ** 2 / (model + 1e-30) - data).real
            return np.asarray(np.where(np.abs(read) > np.abs(error), read, error))
        if self.sweep.ports > 1:
            return error
        # R is z0 (1 - |S|^2) / |1 - S|^2, so near an open the phase counts too.
        data, model = (np.abs(1 - s[self.index, 0, 0]) ** 2 for s in (self.sweep.s, response))
        floor = (30 * self.noise) ** 2 + 1e-6  # nearer to an open, the data do not tell R
        return np.asarray(loss * (data + floor) / (model + floor) - self.data)

    def excess(self, response: ComplexArray) -> float:
        """The worst error in a mean over 1, 2, 4, ... points, divided by that allowed there."""
        starts, ends, allowed = self._blocks
        sums = np.concatenate([[0], self.error(response).cumsum()])
        return float((np.abs(sums[ends] - sums[starts]) / allowed).max())

    @cached_property
    def _blocks(self) -> tuple[IntArray, IntArray, FloatArray]:
        """Where each block starts and ends, and the sum of errors allowed in it."""
        loss, width, levels = self.data, 1, []
        while len(loss) >= 4:
            edges = np.arange(len(loss) + 1) * width
            levels.append((edges[:-1], edges[1:], width * self.allowed(loss, width)))
            loss, width = halved(loss), 2 * width
        starts, ends, allowed = map(np.concatenate, zip(*levels, strict=True))
        return starts, ends, allowed

    def doubts(self, response: ComplexArray) -> Iterator[tuple[float, float, float]]:
        error, frequency = self.error(response), self.sweep.frequency[self.index]
        # What the model follows on a clean sweep is the shape of the loss, and no ripple.
        ripple = self.ripple if self.noise > _LEAST_LOSS else 0.0
        count = len(error)  # the loss is often least at an end, so parts are shorter there
        ends = [size for size in (count // 72, count // 24) if size >= 3]
        cuts = sorted([*ends, *(k * count // 8 for k in range(9)), *(count - n for n in ends)])
        errors, losses = np.add.reduceat([error, self.data], cuts[:-1], axis=1) / np.diff(cuts)
        for (start, end), misfit, loss in zip(pairwise(cuts), errors, losses, strict=True):
            # The misfit, two standard errors of the noise, and the ripple.
            doubt = abs(misfit) + 2 * self.noise / (end - start) ** 0.5 + ripple / 3
            if doubt > 20 * _LEAST_LOSS:
                yield frequency[start], frequency[end - 1], float(doubt / max(loss, _LEAST_LOSS))
