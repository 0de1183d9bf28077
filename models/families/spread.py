"""How a lot's circuit values vary together, as a few independent parameters.

Every unit gets values of its own on one ladder. Their logarithms are split into principal
components, weighted by what they do to S11: a value that the sweeps hardly fix scatters widely,
and would otherwise come first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from models.antenna.tracking import counterparts
from models.arrays import ComplexArray, FloatArray, rms
from models.deembedding import without_delay
from models.families.circuit.parts import LadderParts, followed, own_values
from models.families.dips import inner_dips
from models.fitting.fitter import one_thread
from models.ladders.ladder import Ladder
from models.ladders.target import Target
from models.sweep import Sweep

SIGMAS = 3  # of a corner
_MOST_PARAMETERS, _DRAWS, _POINTS, _DIGITS = 6, 200, 300, 6
_EXPLAINED = 0.98  # of the variance of S11, and of each resonance
_OPPOSED = -0.8  # a correlation under which two resonances are hardly ever both low


@dataclass(frozen=True, eq=False)
class LotModel:
    """Each value is that of `typical` times exp(loadings @ k), so it is positive at any k.

    loadings: (components, parameters). Each k has a mean of 0 and a standard deviation of 1.
    units: how many it stands for. rms, max_error: of S11 over them, each at its own k.
    """

    typical: Ladder
    loadings: FloatArray
    units: int
    rms: float = 0.0
    max_error: float = 0.0

    @property
    def parameters(self) -> int:
        return int(self.loadings.shape[1])

    def at(self, k: ArrayLike) -> Ladder:
        factors = np.exp(self.loadings @ np.asarray(k)).tolist()
        pairs = zip(self.typical.components, factors, strict=True)
        parts = tuple(replace(part, value=part.value * factor) for part, factor in pairs)
        return replace(self.typical, components=parts)

    @cached_property
    def frequency(self) -> FloatArray:
        """Even steps, ten or more across the sharpest resonance."""
        (low, high), poles = self.typical.band, self.typical.model.poles / (2 * np.pi)
        width = (-2 * poles.real[(poles.imag > low) & (poles.imag < high)]).min(initial=high - low)
        return np.linspace(low, high, int(np.clip(10 * (high - low) / width, 600, 10_000)) + 1)

    @cached_property
    def draws(self) -> FloatArray:
        """(draws, parameters), scaled so that chance leaves no trace in their covariance."""
        half = np.random.default_rng(0).normal(size=(_DRAWS // 2, self.parameters))
        half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
        return np.asarray(np.r_[half, -half])

    def responses(self, settings: FloatArray) -> ComplexArray:
        return np.array([self.at(k).s11(self.frequency) for k in settings])

    def resonances(self, settings: FloatArray) -> FloatArray:
        sweeps = [Sweep(self.frequency, s11) for s11 in self.responses(settings)]
        return self.resonances_of(sweeps)

    def resonances_of(self, sweeps: Sequence[Sweep]) -> FloatArray:
        """(sweeps, dips of the typical ladder); NaN where one lacks that dip."""
        own = inner_dips(Sweep(self.frequency, self.typical.s11(self.frequency)))
        found = (counterparts(own, inner_dips(sweep)) for sweep in sweeps)
        return np.array([[dip.resonance if dip else np.nan for dip in row] for row in found])

    @cached_property
    def slopes(self) -> FloatArray:
        """(dips, parameters): how far one standard deviation of each moves each resonance."""
        steps = np.eye(self.parameters)
        return np.nan_to_num((self.resonances(steps) - self.resonances(-steps)).T / 2)

    @cached_property
    def corner(self) -> FloatArray:
        """The likeliest k that puts every resonance SIGMAS deviations high; -k puts them low.

        A resonance that runs against the first keeps doing so.
        """
        sizes = np.linalg.norm(self.slopes, axis=1)
        if not len(ways := self.slopes[sizes > 0] / sizes[sizes > 0, None]):
            return np.asarray(SIGMAS * np.eye(self.parameters)[0])
        wanted = np.where(ways @ ways[0] < _OPPOSED, -SIGMAS, SIGMAS)
        return np.asarray(np.linalg.lstsq(ways, wanted, rcond=0.3)[0].round(2) + 0.0)


def fit_spread(ladder: Ladder, sweeps: Sequence[Sweep]) -> LotModel:
    """`ladder` fits the sweeps' mean. All have phase, and are on its reference and in its band."""
    parts, count = LadderParts(ladder.rungs, ladder.band, ladder.z0), len(sweeps)
    bare = [without_delay(sweep, ladder.delay) for sweep in sweeps]
    target = Target.of_family(bare, ladder.band, _POINTS)
    start = LotModel(ladder, np.zeros((ladder.size, 1)), count)
    found = start.resonances_of(sweeps)
    places = np.c_[np.nan_to_num(found / start.resonances(np.zeros((1, 1))) - 1), np.zeros(count)]
    first = int(np.abs(places).sum(axis=1).argmin())
    with one_thread(), np.errstate(all="ignore"):
        logs = followed(parts, parts.logs_of(ladder), target, places, first)[0]
        scores = places - places.mean(axis=0)
        # Fitting again from a straight line takes out the drift of the values that are left open.
        for _ in range(3):
            line = logs.mean(axis=0) + scores @ np.linalg.lstsq(scores, logs - logs.mean(axis=0))[0]
            logs = own_values(parts, target, [line])[0]
            scores, shares = _components(parts, logs, target.omega[first])
    loadings = (logs - logs.mean(axis=0)).T @ scores / (count - 1)
    terms = [ladder.term_names.index(part.name) for part in ladder.components]
    loadings = (np.array(ladder.term_powers)[:, None] * loadings)[terms]
    typical = replace(parts.valued(logs.mean(axis=0)), delay=ladder.delay).rounded(_DIGITS)
    slopes = LotModel(typical, loadings, count).slopes
    explained = np.cumsum(np.r_[shares[None], slopes**2], axis=1)
    size = 1 + int((explained >= _EXPLAINED * explained[:, -1:]).all(axis=0).argmax())
    signs = np.where(slopes.sum(axis=0) < 0, -1, 1)[:size]  # a larger k is a higher resonance
    spread = LotModel(typical, (loadings[:, :size] * signs).round(_DIGITS) + 0.0, count)
    misses = [
        np.abs(spread.at(k).s11(sweep.frequency) - sweep.s11)
        for k, sweep in zip(scores[:, :size] * signs, sweeps, strict=True)
    ]
    return replace(spread, rms=rms(np.concatenate(misses)), max_error=max(map(np.max, misses)))


def _components(
    parts: LadderParts, logs: FloatArray, omega: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each unit's score on the first components, of variance 1; and each one's variance in S11."""
    mean = logs.mean(axis=0, keepdims=True)
    _, jacobian = parts.solver(omega[None])(mean)
    slopes = jacobian(1.0)[0].view(float)
    scores, sizes, _ = np.linalg.svd((logs - mean) @ np.linalg.qr(slopes.T).R.T, False)
    kept = slice(min(_MOST_PARAMETERS, len(logs) // 2))
    return scores[:, kept] * np.sqrt(len(logs) - 1), sizes[kept] ** 2
