"""The best values of a circuit for a sweep: rounds of many starts, the worse dropped early."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from models.antenna.smoothing import trace_noise
from models.arrays import ComplexArray, FloatArray, IntArray, rms
from models.fitting.samples import Samples
from models.netlists.misfit import EXACT, Misfit
from models.netlists.starts import Starts

ROUNDS = 40
_HEATS = ((48, 12), (20, 16), (8, 30))  # how many starts go on, and for how many steps
_PARENTS, _RIVALS = 8, 24  # minima that are kept: to start from again, and to set beside the best
_BETTER = 0.95  # times a mean square error: any nearer is the same minimum
_FEWEST_ROUNDS = 3  # even once the noise is reached, since other values may reach it too
_FEWEST_WITHOUT_PHASE = 12  # each zero of S may then lie on either side of the axis
_MOST_WORK = 400_000  # rounds times points times values squared: about ten seconds
_SEARCH_PULL = 1e-4  # in ln(mean square), for a neper squared
_FINAL_PULL = 0.002  # in chi squared: too weak to move a value that the data fix
_POLISHING_POINTS = 500


def search(
    whole: Misfit,
    start: FloatArray | None = None,
    rounds: int = ROUNDS,
    progress: Callable[[int, int], None] | None = None,
) -> tuple[FloatArray, FloatArray]:
    """The logs of the best few minima; and the neutral logs, or `start`.

    It ends when only noise is left, or after as many rounds without gain as there are values.
    """
    sweep, count = whole.sweep, len(whole.own.free)
    samples = Samples.of(sweep, reciprocal=True)

    def spread(points: float) -> IntArray:
        return np.searchsorted(samples.omega, samples.thinned(int(points)).omega)

    points = spread(min(16 + count + 4 * samples.turns, 120))
    many, starts = whole.at(spread(_POLISHING_POINTS)), Starts(whole.own, sweep, points)
    anchor = starts.neutral if start is None else start
    found, squares = np.empty((0, count)), np.empty(0)
    if start is not None:
        found, squares = many.descend(start[None], 60, anchor, _FINAL_PULL / many.numbers)
    rounds, waited = min(rounds, max(_FEWEST_ROUNDS, _MOST_WORK // len(points) // count**2)), 0
    fewest = _FEWEST_ROUNDS if sweep.has_phase else _FEWEST_WITHOUT_PHASE
    for done in range(rounds):
        if progress:
            progress(done, rounds)
        rows, few = starts.fresh(_HEATS[0][0]), whole.at(points)
        if len(found):
            residual = whole.residual(found[:1])[0][0]
            if done >= fewest and (waited > count or is_noise(residual)):
                break
            parents = found[np.append(True, squares[:-1] < _BETTER * squares[1:])][:_PARENTS]
            worst, fresh = _worst_points(residual), len(rows) // 3
            rows[fresh:] = starts.varied(parents, worst, len(rows) - fresh)
            few = whole.at(np.union1d(points, worst))
        for width, steps in _HEATS:
            rows, errors = few.descend(_different(rows)[:width], steps, anchor, _SEARCH_PULL)
        rows, errors = many.descend(_different(rows)[:4], 15, anchor, _FINAL_PULL / many.numbers)
        waited = 0 if errors[0] < _BETTER * squares.min(initial=np.inf) else waited + 1
        order = np.argsort(squares := np.append(squares, errors), kind="stable")
        found, squares = np.vstack([found, rows])[order], squares[order]
    mirrors, errors = many.descend(starts.mirrored(found[0]), 0, anchor, 0.0)
    close = np.vstack([mirrors, found])[np.append(errors, squares) < 1.5 * squares[0]]
    close = many.descend(_different(close)[:_RIVALS], 100, anchor, _FINAL_PULL, many.numbers)[0]
    # One at a time, since a sweep may be long.
    ends = (
        whole.descend(r[None], 40, anchor, _FINAL_PULL, whole.numbers) for r in _different(close)
    )
    return np.vstack([rows for rows, _ in ends]), anchor


def _worst_points(residual: ComplexArray, count: int = 8) -> IntArray:
    """A few, with equal shares of the squared error between them."""
    total = np.cumsum((np.abs(residual) ** 2).sum(axis=1))
    return np.unique(np.searchsorted(total, total[-1] * (np.arange(count) + 0.5) / count))


def _different(rows: FloatArray) -> FloatArray:
    """Without those whose values are all within 2 % of an earlier row's."""
    alike = np.abs(rows[:, None] - rows).max(axis=2) < 0.02
    return np.asarray(rows[~np.tril(alike, -1).any(axis=1)])


def is_noise(residual: ComplexArray) -> bool:
    """Whether nothing but noise is left: no peak, and neighbouring points are unrelated."""
    size = rms(residual)
    if size < 10 * EXACT:
        return True
    related = np.mean(residual[1:] * residual[:-1].conj()).real / size**2
    parts = residual.view(float) if residual.imag.any() else residual.real
    return bool(related < 2.5 / np.sqrt(parts.size) and rms(parts) < 1.3 * trace_noise(parts))
