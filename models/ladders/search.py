"""From a sweep and its rational fit to the smallest ladder that is as good, and the trade-off."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np

from models.antenna.one_part import as_measured
from models.antenna.smoothing import noise_of
from models.errors import InputError
from models.fit import Fit
from models.fitting.fitter import one_thread
from models.ladders.atoms import Atoms, foster_starts, starts
from models.ladders.descent import Trial, descend
from models.ladders.judging import Judge
from models.ladders.ladder import Ladder, LadderFit, pick
from models.ladders.pool import Pool, counted_size, preferred_size, untidiness
from models.ladders.rungs import Rungs
from models.quantities import format_count
from models.sweep import Sweep

Progress: TypeAlias = Callable[[float], None]

MOST_ELEMENTS = 70
MOST_POLES = 44  # a ladder takes about 1.6 elements a pole
_POINTS, _POINTS_A_POLE = 22, 3  # that stand for the sweep; twice the first where the loss is low
_POLISHING_POINTS = 500
_REWEIGHTINGS = 4
_ABOVE_NOISE, _LEAST_GOAL = 1.05, 1e-5  # no lower error is pursued
_WORTH_LISTING = 0.97, 0.8  # of the error before it: below the chosen size, and above
_LARGEST_TEXTBOOK = 18  # elements
# The sizes, counted from the one aimed at, whose ladders have their turn together. The rows follow
# one another; the empty one grows whatever is most promising from _BEHIND elements below.
_WINDOWS = (2, 1, 1, 0, 0, -1), (-6, -5, -4, -3, -2), (-3, -2, -1, -1, 0, 1), ()
_BEHIND = 3

# Amounts of work, as `Pool` counts it.
_GROWING, _GROWING_A_POLE = 0.4, 0.006  # at most; the second times the square of the order
_HOPELESS = 0.1  # over MOST_POLES, for the trade-off alone
_TEXTBOOK = 5e-3  # for each element
# By size, without a smaller ladder. It falls again where one element more or less hardly matters.
_PATIENCE = (1, 4, 8, 12, 16, 19, 24, 25), (0.006, 0.03, 0.07, 0.17, 0.27, 0.35, 0.32, 0.12)
_PURSUIT, _MOST_PURSUIT = 0.02, 0.6  # the first for each element
_JUDGING = 5e-4  # for a thousand points


def fit_ladder(
    sweep: Sweep, fit: Fit, *, elements: int | None = None, progress: Progress | None = None
) -> LadderFit:
    """The smallest ladder that holds the tolerance and the checks of `fit`, a fit of this sweep.

    With `elements`, the best of at most that many, whatever its error. `progress` is told the
    share of the work that is done. The same input always gives the same ladder.
    """
    if as_measured(sweep).ports != 1:
        raise InputError("a ladder is for one-ports: choose one with --port")
    if elements is not None and elements < 1:
        raise InputError(f"--elements must be 1 or more, not {elements}")
    with one_thread():
        search = LadderSearch(sweep, fit, progress)
        search.grow()
        search.try_textbook()
        search.prune()
        if elements is not None:
            search.pursue(elements, search.judge.tolerance if fit.settings.tolerance else 0.0)
        chosen, trade_off = search.results(keep=elements or 0)
    if elements is not None:
        chosen = pick(trade_off, elements=elements, tolerance=fit.settings.tolerance)
    if progress:
        progress(1.0)
    tolerance = search.judge.tolerance
    reason = None if chosen else _reason(trade_off, tolerance, fit)
    return LadderFit(chosen, trade_off, tolerance, reason)


def _reason(trade_off: tuple[Ladder, ...], tolerance: float, fit: Fit) -> str:
    best = min(trade_off, key=lambda ladder: ladder.rms)
    size = format_count(best.size, "element") + " (--circuit ladder)"
    if fit.order > MOST_POLES:
        return (
            f"the sweep takes {fit.order} poles, which would be a ladder of over {MOST_ELEMENTS} "
            f"elements; the best ladder found, of {size}, has RMS {best.rms:.3g}"
        )
    if best.rms <= tolerance:
        return f"the best ladder found, of {size}, misses a resonance or the low loss of the sweep"
    return f"the best ladder found, of {size}, has RMS {best.rms:.3g}, over {tolerance:.3g}"


def _improving(trials: list[Trial], error: float, fine: int, goal: float) -> Iterator[Trial]:
    """Those that beat the one before: a little up to `fine` elements, and clearly beyond."""
    floor = goal / 30  # what lies under this is no gain
    for trial in trials:
        if trial.error + floor < _WORTH_LISTING[trial.size > fine] * (error + floor):
            error = trial.error
            yield trial


class LadderSearch:
    """Runs a `Pool` on a few points, and has what it finds judged on the whole sweep.

    holding: the ladders that have passed.
    """

    def __init__(self, sweep: Sweep, fit: Fit, progress: Progress | None = None) -> None:
        self.judge, self.order = Judge(sweep, fit), fit.model.order
        self.holding: list[Trial] = []
        self._progress, self._done, self._reweightings = progress, 0.0, 0
        self._start_pool(0.0)
        self._plain = self.pool  # without weights

    def _start_pool(self, work: float) -> None:
        whole, model = self.judge.whole, self.judge.model
        points = _POINTS * (1 if whole.stretch is None else 2)
        target = whole.condensed(model, points + _POINTS_A_POLE * min(self.order, MOST_POLES))
        most = min(MOST_ELEMENTS, 2 * len(whole.omega))
        self.pool = Pool(target, Atoms.of(target, model), self.judge.goal, most)
        self.pool.work = work
        self._failed: dict[int, float] = {}  # by size, the error above which judging is in vain

    @property
    def _smallest(self) -> int:
        return min(map(counted_size, self.holding), default=2 * MOST_ELEMENTS)

    @property
    def _preferred(self) -> float:
        return min(map(preferred_size, self.holding), default=math.inf)

    def grow(self, seeds: Iterable[Rungs] = ()) -> None:
        """Until a ladder holds, the error stalls, or the work allowed for this order is done."""
        most = _GROWING + _GROWING_A_POLE * self.order**2 if self.order <= MOST_POLES else _HOPELESS
        self._start(seeds)
        least, since = math.inf, 0.0
        while not self.holding and self.pool.work < min(most, _GROWING + 2.5 * since):
            self._report(0.6 * self.pool.work / most)
            error = self.pool.least_error / self.pool.goal
            if not 0.97 * least < error <= least:  # a clear gain, or a new goal
                least, since = error, self.pool.work
            self._judge(self.pool.grown())

    def _start(self, seeds: Iterable[Rungs]) -> None:
        """The small and the large race apart, since a batch costs as if all were its largest."""
        target, atoms = self.pool.target, self.pool.atoms
        small = self.pool.race(starts(target, atoms))
        self._judge(small + self.pool.race([*foster_starts(target, atoms), *seeds]))

    def try_textbook(self, more: int = 2) -> None:
        """Grows the textbook's forms apart from the rest, which would soon outrun them.

        They may have `more` elements than the smallest ladder that holds.
        """
        pool, end = self.pool, min(self._smallest + more, _LARGEST_TEXTBOOK)
        if 1.5 * self.order > _LARGEST_TEXTBOOK:
            return
        lane = Pool(pool.target, pool.atoms, pool.goal, end + 2, textbook=True)
        lane.adopt(pool.trials.values())
        while lane.trials and lane.work < _TEXTBOOK * end and self.pool is pool:
            good = (
                trial.size
                for trial in lane.frontier()
                if trial.error <= min(pool.goal, self._failed.get(trial.size, math.inf))
            )
            aim = min(good, default=end + 1) - 1
            trials = lane.grown() if aim == end else lane.bettered(range(aim - 2, aim + 3), aim)
            self._judge(pool.adopt(trials))
            if not trials:
                break
        self.pool.work += lane.work

    def prune(self) -> None:
        """For as long as smaller ladders that hold keep turning up."""
        smallest, since, start = self._smallest, self.pool.work, self.pool.work
        windows = itertools.cycle(_WINDOWS)
        while self.holding and smallest > 1:
            patience = float(np.interp(smallest, *_PATIENCE))
            if self.pool.work >= min(since + patience, start + 3 * patience):
                break
            self._report(0.95 * self.pool.work / (start + 3 * patience))
            aim = smallest - 1
            sizes = [aim + k for k in next(windows)]
            self._judge(self.pool.bettered(sizes, aim) if sizes else self.pool.grown(aim - _BEHIND))
            if self._smallest < smallest:
                smallest, since = self._smallest, self.pool.work
        if self._plain is not self.pool:
            self._plain.race(trial.rungs for trial in self.pool.frontier())
        # The small ladders, which the search passed in a hurry, gain from pruning larger ones.
        for top in range(min(smallest, self._plain.frontier()[-1].size), 1, -4):
            trials = self._plain.cut(range(top, top - 4, -1))
            if self._plain is self.pool:
                self._judge(trials)

    def pursue(self, elements: int, goal: float) -> None:
        """Goes on towards `goal`, or the noise, with ladders of at most this many elements."""
        pool = self.pool if elements >= self._smallest else self._plain
        pool.goal = max(goal, _ABOVE_NOISE * noise_of(self.judge.sweep), _LEAST_GOAL)
        end = pool.work + min(_PURSUIT * (elements + 2), _MOST_PURSUIT)
        windows = itertools.cycle(_WINDOWS)
        while pool.work < end:
            allowed = [trial for trial in pool.frontier() if trial.size <= elements]
            good = [trial.size for trial in allowed if trial.error <= pool.goal]
            best = min(allowed, key=lambda trial: trial.error).size
            aim = min(good) - 1 if good else min(best + 1, elements)
            if best + _BEHIND <= elements and not good:
                pool.grown(elements)
            pool.bettered([aim + k for k in next(windows)], aim)

    def _report(self, done: float) -> None:
        self._done = max(self._done, done)
        if self._progress:
            self._progress(self._done)

    def _judge(self, trials: list[Trial]) -> None:
        """Notes those that hold. A fault in one that seemed to changes the weights or the goal."""
        # Weights ask for more than the checks do, so a ladder may hold well short of the goal.
        bar = self.pool.goal * (3 if self._reweightings else 1.03)
        for trial in sorted(trials, key=lambda trial: (counted_size(trial), trial.error)):
            size = counted_size(trial)
            if trial.error > min(bar, self._failed.get(size, bar)):
                continue
            if size >= self._smallest and preferred_size(trial) > self._preferred:
                continue
            self.pool.work += _JUDGING * (1 + self.judge.sweep.points / 1000)
            response = self.judge.response(trial.rungs)
            within = self.judge.error(response) <= self.judge.tolerance
            if within and self.judge.is_faithful(trial.rungs, response):
                self.holding.append(trial)
                self.pool.goal = max(self.pool.goal, trial.error)
                continue
            self._failed[size] = (0.95 if within else 0.999) * trial.error
            if trial.error <= self.pool.goal and size < self._smallest:
                if self._reweightings < _REWEIGHTINGS and self.judge.reweigh(response):
                    self._reweightings += 1
                    seeds = self.pool.frontier()[-8:] + self.holding[-2:]
                    self._start_pool(self.pool.work)
                    self._start(seed.rungs for seed in seeds)
                    return
                if not self.holding:
                    self.pool.goal = self._failed[size]

    def results(self, keep: int = 0) -> tuple[Ladder | None, tuple[Ladder, ...]]:
        """The ladder that holds, if any, and the trade-off, which is fine up to `keep` elements.

        Ladders too small to hold are fitted for their RMS alone, without the checks' weights.
        """
        chosen = self._finished_holding() if self.holding else None
        split = chosen.size if chosen else MOST_ELEMENTS + 1
        smaller = [trial for trial in self._plain.frontier() if trial.size < split]
        listed = []
        for trial in _improving(smaller, math.inf, split, self._plain.goal):
            ladder = self.judge.finished(trial.rungs)
            if not self.judge.holds(ladder):
                listed.append(ladder)
            elif (
                preferred_size(trial) < self._preferred
            ):  # else passed over, for its extreme values or its form
                return ladder, (*listed, ladder)
        if chosen is None:
            return None, tuple(listed)
        larger = [trial for trial in self.pool.frontier() if trial.size > split]
        error = self.judge.whole.error(self.judge.response(chosen.rungs))
        more = (
            self.judge.finished(t.rungs) for t in _improving(larger, error, keep, self.pool.goal)
        )
        return chosen, (*listed, chosen, *(m for m in more if m.faithful and m.rms < chosen.rms))

    def _finished_holding(self) -> Ladder:
        """Of the smallest that hold, the most like a textbook's, with its values fitted closely."""
        equals = [trial for trial in self.holding if preferred_size(trial) <= self._preferred]
        floor = self.judge.tolerance / 10
        trial = min(equals, key=lambda t: math.log(t.error + floor) + untidiness(t))
        dense = self.judge.whole.condensed(self.judge.model, _POLISHING_POINTS)
        (polished,) = descend([trial.rungs], dense, 25, enough=1e-8, stiffness=2e-4)
        if counted_size(polished) <= counted_size(trial):
            ladder = self.judge.finished(polished.rungs)
            if self.judge.holds(ladder):
                return ladder
        return self.judge.finished(trial.rungs)
