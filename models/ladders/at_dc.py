"""A ladder that is open or shorted at DC, as the engineer knows the antenna to be.

A sweep says nothing of DC, so a ladder that is fitted to one band can have any resistance there.
"""

from collections.abc import Iterator
from typing import Literal, TypeAlias

from models.fit import Fit
from models.fitting.fitter import one_thread
from models.ladders.judging import Judge
from models.ladders.ladder import Ladder
from models.ladders.pool import descend
from models.ladders.rungs import Rungs, arms_of, rungs_of, size_of, with_term
from models.sweep import Sweep

AtDC: TypeAlias = Literal["open", "short"]

_NEARLY_DC = 1e-12  # of the top of the band
# Times z0: a new part is tried as one that acts in the band, and as one that all but does not.
_WEAKNESS = (3.0, 1e2, 1e4)
_POINTS = 200


def is_at_dc(ladder: Ladder, wanted: AtDC) -> bool:
    reflection = ladder.s11(_NEARLY_DC * ladder.band[1])[0]
    return bool(abs(reflection - (1 if wanted == "open" else -1)) < 1e-6)


def ladders_at_dc(ladder: Ladder, sweep: Sweep, fit: Fit, wanted: AtDC) -> list[Ladder]:
    """Those with one part fewer or one more that are so at DC, refitted; the smallest first.

    fit: the rational fit of `sweep`.
    """
    judge = Judge(sweep, fit)

    def is_wanted(rungs: Rungs) -> bool:
        return is_at_dc(Ladder.from_rungs(rungs, ladder.band, ladder.z0), wanted)

    with one_thread():
        starts = [rungs for rungs in _changed(ladder.rungs) if is_wanted(rungs)]
        target = judge.whole.condensed(judge.model, _POINTS)
        fitted = [trial.rungs for trial in descend(starts, target, 30, judge.goal / 10)]
        found: list[Ladder] = []
        # The starts count too, since a part that all but does not act is sure to do no harm.
        for some in (fitted, starts):
            ranked = sorted(some, key=lambda rungs: judge.error(judge.response(rungs)))
            for size in sorted(set(map(size_of, ranked))):
                found += map(judge.finished, [r for r in ranked if size_of(r) == size][:3])
    return sorted(found, key=lambda each: each.size)


def _changed(rungs: Rungs) -> Iterator[Rungs]:
    """A term in s alone is a series C or a shunt L. One in 1 / s bridges an arm, or blocks it."""
    arms = arms_of(rungs)
    for k, (series, terms) in enumerate(arms):
        before, after = arms[:k], arms[k + 1 :]
        for weakness in _WEAKNESS:
            for new in (True, False):
                yield rungs_of([*before, (new, (0.0, weakness, 0.0)), *arms[k:]])
            if not terms[2]:
                changed = terms[0], terms[1], sum(terms) / weakness
                yield rungs_of([*before, (series, changed), *after])
        for term in (each for each in range(3) if terms[each]):
            if any(rest := with_term(terms, term, 0.0)):
                yield rungs_of([*before, (series, rest), *after])
            elif after:
                yield rungs_of([*before, *after])
