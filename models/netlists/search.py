"""The best values of a circuit for a sweep: rounds of many starts, the worse dropped early."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from models.antenna.smoothing import trace_noise
from models.arrays import ComplexArray, FloatArray, rms
from models.fitting.samples import Samples
from models.netlists.misfit import EXACT, Misfit
from models.netlists.starts import Starts

ROUNDS = 24
_HEATS = ((48, 12), (20, 16), (8, 30))  # how many starts go on, and for how many steps
_KEPT = 6  # of the different results so far, as parents of further starts
_PATIENCE = 10  # rounds that gain nothing
_CONFIRMING = 3  # rounds at least, where other values often fit as well: without phase
_MOST_WORK = 8e6  # of all rounds, as points times values squared times rounds
_SEARCH_PULL = 1e-4  # in ln(mean square), for a neper squared
_FINAL_PULL = 0.002  # in chi squared: too weak to move a value that the data fix
_POLISHING_POINTS = 500


def search(
    whole: Misfit,
    start: FloatArray | None = None,
    rounds: int = ROUNDS,
    progress: Callable[[int, int], None] | None = None,
) -> tuple[FloatArray, FloatArray]:
    """The logs of the best few minima, best first; and the neutral logs, or `start`."""
    sweep, count = whole.sweep, len(whole.own.free)
    samples = Samples.of(sweep, reciprocal=True)

    def thinned(points: int) -> Misfit:
        return whole.at(np.searchsorted(samples.omega, samples.thinned(points).omega))

    few = thinned(int(min(16 + count + 4 * samples.turns, 120)))
    many, starts = thinned(_POLISHING_POINTS), Starts(whole.own, sweep, few.sweep)
    anchor = starts.neutral if start is None else start
    kept, squares = np.empty((0, count)), np.empty(0)
    if start is not None:
        kept, squares = many.descend(start[None], 60, anchor, _FINAL_PULL / many.numbers)
    rounds, waited = min(rounds, max(2, int(_MOST_WORK / few.sweep.points / count**2))), 0
    for done in range(rounds):
        settled = len(kept) and is_noise(whole.residual(kept[:1])[0][0])
        if waited == _PATIENCE or (settled and (sweep.has_phase or done >= _CONFIRMING)):
            break
        if progress:
            progress(done, rounds)
        rows = starts.fresh(_HEATS[0][0])
        if len(kept):
            misfits = (np.abs(few.residual(kept)[0]) ** 2).sum(axis=2) + EXACT**2
            rows[len(rows) // 3 :] = starts.varied(kept, misfits, len(rows) - len(rows) // 3)
        for width, steps in _HEATS:
            rows, errors = few.descend(rows[:width], steps, anchor, _SEARCH_PULL)
        rows = _different(rows[errors < 2 * errors[0]], errors)[0][:4] if errors[0] < np.inf else rows[:1]
        rows, errors = many.descend(rows, 30, anchor, _FINAL_PULL / many.numbers)
        waited = waited + 1 if errors[0] > 0.95 * squares.min(initial=np.inf) else 0
        kept, squares = _different(np.vstack([kept, rows]), np.append(squares, errors))
    close = kept[squares <= 1.5 * squares[0]]
    return whole.descend(close, 100, anchor, _FINAL_PULL, whole.numbers)[0], anchor


def _different(rows: FloatArray, squares: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The best few, without those that repeat a better one."""
    chosen: list[int] = []
    for k in np.argsort(squares[: len(rows)], kind="stable"):
        if all(np.abs(rows[k] - rows[other]).max() > 0.05 for other in chosen):
            chosen.append(int(k))
    return rows[chosen[:_KEPT]], squares[chosen[:_KEPT]]


def is_noise(residual: ComplexArray) -> bool:
    """Whether nothing but noise is left: no peak, and neighbouring points are unrelated."""
    size = rms(residual)
    if size < 10 * EXACT:
        return True
    related = np.mean(residual[1:] * residual[:-1].conj()).real / size**2
    parts = residual.view(float) if residual.imag.any() else residual.real
    return bool(related < 2.5 / np.sqrt(parts.size) and rms(parts) < 1.3 * trace_noise(parts))
