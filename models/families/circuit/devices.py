"""The sweeps that a family's circuit is fitted to, and the terms that they allow its laws."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from models.antenna.smoothing import noise_of
from models.arrays import rms
from models.errors import FitError
from models.families.circuit.family_ladder import LawTerms, Valued
from models.families.parameters import spanned
from models.fitting.checks import Checks
from models.ladders.judging import weighing_loss
from models.ladders.target import Target
from models.sweep import Sweep

_POINTS, _POINTS_A_DEVICE = 1600, (60, 240)  # in the whole target; the least and most of each


class Devices:
    """One-port sweeps on one z0, without bad samples, and their parameters in SI units.

    x: (devices, parameters). scaled: the same, each running from -1 to 1.
    band: spans every sweep, and is the scale of the ladder's working form.
    noise: the RMS trace noise in S11.
    """

    def __init__(self, sweeps: Sequence[Sweep], x: ArrayLike) -> None:
        self.sweeps, self.x = list(sweeps), np.asarray(x, dtype=float).reshape(len(sweeps), -1)
        if not spanned(self.x):
            raise FitError("the parameters do not change, or change only together")
        self.has_phase = all(sweep.has_phase for sweep in sweeps)
        low, high = self.x.min(axis=0).tolist(), self.x.max(axis=0).tolist()
        self._range = LawTerms(tuple(low), tuple(high), ())
        self.scaled = self._range.scaled(self.x)
        self.band = min(s.band[0] for s in sweeps), max(s.band[1] for s in sweeps)
        self.z0 = sweeps[0].z0
        self.noise = rms([noise_of(sweep) for sweep in sweeps])

    def among(self, chosen: Sequence[int]) -> Devices:
        return Devices([self.sweeps[k] for k in chosen], self.x[list(chosen)])

    def spread(self, count: int) -> list[int]:
        """The device nearest the middle, and then each time the one farthest from all before."""
        chosen = [int(np.linalg.norm(self.scaled, axis=1).argmin())]
        gaps = np.full(len(self.x), np.inf)
        while len(chosen) < min(count, len(self.x)):
            gaps = np.minimum(gaps, np.linalg.norm(self.scaled - self.scaled[chosen[-1]], axis=1))
            gaps[chosen] = -1
            chosen.append(int(gaps.argmax()))
        return chosen

    def terms(self, degree: int, *, logarithmic: bool = False) -> LawTerms:
        """The terms up to `degree` that these devices tell apart.

        A curved term needs devices to spare, except that three in a row are given a parabola.
        """
        span = replace(self._range, logarithmic=logarithmic)
        scaled, kept = span.scaled(self.x), list[tuple[int, ...]]()
        columns = [np.ones(len(scaled))]
        places = len(np.unique(scaled.round(9), axis=0))
        for total in range(1, degree + 1):
            for factors in itertools.combinations_with_replacement(range(scaled.shape[1]), total):
                powers = tuple(factors.count(k) for k in range(scaled.shape[1]))
                column = (scaled ** np.array(powers)).prod(axis=1)
                spare = len(scaled) - len(columns) > total - 1 or places == total + 1 == 3
                sizes = np.linalg.svd(np.array([*columns, column]), compute_uv=False)
                if total == 1 or (spare and len(columns) < places and sizes[-1] > 0.01 * sizes[0]):
                    kept.append(powers)
                    columns.append(column)
        return replace(span, exponents=tuple(kept))

    def target(self, *, low_loss: bool) -> Target:
        """Of every device. With `low_loss`, weighted so that a fit gets a small loss right."""
        points = int(np.clip(_POINTS // len(self.sweeps), *_POINTS_A_DEVICE))
        target = Target.of_family(self.sweeps, self.band, points)
        if not low_loss:
            return target
        weights, loss_weight = target.weights.copy(), np.ones(target.omega.shape)
        for k, sweep in enumerate(self.sweeps):
            factor, of_loss = weighing_loss(Checks.of(sweep), np.ones(sweep.points))
            frequency = target.omega[k] * self.band[1]
            weights[k] *= np.interp(frequency, sweep.frequency, factor)
            loss_weight[k] = np.interp(frequency, sweep.frequency, of_loss)
        return replace(target, weights=weights, loss_weight=loss_weight)


def error_of(circuit: Valued, sweep: Sweep) -> float:
    s11 = circuit.s11(sweep.frequency)
    return rms((s11 if sweep.has_phase else np.abs(s11)) - sweep.s11)
