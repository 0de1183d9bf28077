"""From a sweep and its rational fit to the smallest ladder that is as good, and the trade-off."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np

from models.antenna.one_part import as_measured
from models.antenna.smoothing import noise_of
from models.errors import InputError
from models.fit import Fit
from models.fitting.fitter import one_thread
from models.ladders.judging import Judge
from models.ladders.ladder import Ladder, LadderFit, pick
from models.ladders.limits import LIMITS, MOST_ELEMENTS, MOST_POLES
from models.ladders.moves import Atoms, foster_starts, starts
from models.ladders.pool import (
    Pool,
    Trial,
    counted_size,
    descend,
    polished,
    preferred_size,
    topology_penalty,
)
from models.ladders.rungs import is_textbook, with_stray
from models.model import Model
from models.quantities import format_count
from models.sweep import Sweep

Progress: TypeAlias = Callable[[float], None]

_ABOVE_NOISE, _LEAST_GOAL = 1.05, 1e-5  # no lower error is pursued
_CHANCE = 1.02  # times the error: what noise may give one of two equivalent circuits
_WORTH_LISTING = 0.97, 0.8  # of the error before it: below the chosen size, and above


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
        search.prune()
        if not search.is_plain:
            search.try_textbook()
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

    holding: the ladders that have passed, each smaller or plainer than the one before.
    """

    def __init__(self, sweep: Sweep, fit: Fit, progress: Progress | None = None) -> None:
        self.judge, self.order = Judge(sweep, fit), fit.model.order
        self.holding: list[Trial] = []
        self._progress, self._rounds, self._reweightings = progress, 0, 0
        self._reference = self.judge.model
        self._new_pool(self.order)

    def _new_pool(self, order: int) -> None:
        """On enough points for so many poles, and twice as many where the loss is low."""
        whole = self.judge.whole
        points = LIMITS.points + LIMITS.points_per_pole * min(order, MOST_POLES)
        target = whole.condensed(self._reference, points * (2 if whole.low_loss else 1))
        most = min(MOST_ELEMENTS, 2 * len(whole.omega))
        self.pool = Pool(target, Atoms.of(target, self.judge.model), self.judge.goal, most)
        self._failed: dict[int, float] = {}  # by size, the error above which judging is in vain
        if not self._reweightings:
            self._unweighted = self.pool

    def _recentre(self, reference: Model, order: int) -> None:
        """Takes the best ladders over to points that are made from another model."""
        self._reference, best = reference, self.pool.frontier(2)
        self._new_pool(order)
        refitted = descend([t.rungs for t in best], self.pool.target, 2, self.pool.goal / 10)
        self._judge(self.pool.adopt(refitted))

    @property
    def _smallest(self) -> int:
        return min(map(counted_size, self.holding), default=2 * MOST_ELEMENTS)

    @property
    def _preferred(self) -> float:
        return min(map(preferred_size, self.holding), default=math.inf)

    @property
    def is_plain(self) -> bool:
        """Whether the ladder that holds is a textbook's, and too small to leave much to gain."""
        return any(is_textbook(t.shape) and t.size <= LIMITS.plain for t in self.holding[-1:])

    def _while_gaining(
        self, patience: Callable[[], float], most: int = MOST_ELEMENTS
    ) -> Iterator[int]:
        """For each round, how many have passed since the ladders that are too small came nearer."""
        least, idle, aim = math.inf, 0, (0, 0.0)
        for _ in range(most):
            smaller = np.minimum.accumulate(self.pool.least_errors[: self._smallest]).clip(1e-20, 1)
            error = np.log(smaller[-LIMITS.pruning_parents // 2 :]).mean()
            if aim != (self._smallest, self.pool.goal) or error < least - LIMITS.price / 2:
                least, idle, aim = error, 0, (self._smallest, self.pool.goal)
            if (idle := idle + 1) > patience():
                return
            yield idle

    def grow(self) -> None:
        """Until a ladder holds, or the error stalls."""
        self._start(())
        most = MOST_ELEMENTS if self.order <= MOST_POLES else LIMITS.hopeless_rounds
        for idle in self._while_gaining(lambda: LIMITS.growing_patience, most):
            if self.holding:
                return
            self._judge(self.pool.grow(idle=idle))

    def _start(self, seeds: Iterable[Trial]) -> None:
        """The small and the large race apart, since a batch costs as if all were its largest."""
        target, atoms = self.pool.target, self.pool.atoms
        small = self.pool.race(starts(target, atoms))
        large = self.pool.race([*foster_starts(target, atoms), *(seed.rungs for seed in seeds)])
        self._judge(small + large)

    def prune(self) -> None:
        """For as long as the ladders that are smaller than any that holds come nearer."""
        if self.holding and not self.is_plain:
            # The ladders to come differ less from this one than from the rational fit, so a few
            # points made from it tell their errors more truly.
            band, z0 = self.judge.model.band, self.judge.sweep.z0
            self._recentre(Ladder.from_rungs(self.holding[-1].rungs, band, z0).model, self.order)
        if self.holding:
            for _ in self._while_gaining(lambda: LIMITS.patience(self._smallest, self.is_plain)):
                self._judge(self.pool.improve(min(self._smallest, self.holding[-1].size + 2)))
        pool = self._unweighted
        if pool is not self.pool:
            pool.race(trial.rungs for trial in self.pool.frontier())
        # The small ladders, which the search passed in a hurry, gain from pruning larger ones.
        pruned = LIMITS.pruning_parents // 2 if pool is self.pool else 0
        for top in range(min(self._smallest - pruned, pool.frontier()[-1].size), 1, -4):
            pool.cut(range(top, top - 4, -1))

    def try_textbook(self, more: int = 2) -> None:
        """Grows the textbook's forms alone, to `more` elements over the smallest that holds."""
        most = 3 * LIMITS.textbook_rounds
        if 1.5 * self.order > most or self._preferred > most + more:
            return
        pool, end = self.pool, min(self._smallest + more, most)
        textbook = pool.textbook_forms(end + 2)
        least = math.inf
        for _ in range(LIMITS.textbook_rounds):
            good = (
                trial.size
                for trial in textbook.trials.values()
                if trial.error <= min(pool.goal, self._failed.get(trial.size, math.inf))
            )
            trials = textbook.improve(top) if (top := min(good, default=0)) else textbook.grow()
            self._judge(pool.adopt(trials))
            # Short of the goal, it must at least come as far as one element would take it.
            before, least = least, textbook.least_errors.min()
            hopeless = least > max(pool.goal, (1 - LIMITS.price) * before)
            if hopeless or not trials or self.pool is not pool:
                break

    def pursue(self, elements: int, goal: float) -> None:
        """Goes on towards `goal`, or the noise, with ladders of at most this many elements."""
        if elements > self._smallest:
            self._recentre(self._reference, max(self.order, elements))
        pool = self.pool if elements >= self._smallest else self._unweighted
        pool.goal = max(goal, _ABOVE_NOISE * noise_of(self.judge.sweep), _LEAST_GOAL)
        for _ in range(min(elements + 2, LIMITS.growing_patience)):
            errors = pool.least_errors[: elements + 1]
            if errors.min() <= pool.goal:
                pool.improve(int((errors <= pool.goal).argmax()))
                continue
            if errors.argmin() + 3 <= elements:
                pool.grow(elements)
            pool.improve(min(int(errors.argmin()) + 1, elements) + 1)

    @property
    def _bar(self) -> float:
        """The error on the few points under which a ladder may hold on all.

        Weights ask for more than the checks do, so with them it may hold well short of the goal.
        """
        return self.pool.goal * (3 if self._reweightings else 1.03)

    def _judge(self, trials: list[Trial]) -> None:
        """Notes those that hold. A fault in one that seemed to changes the weights or the goal."""
        self._rounds += 1
        if self._progress:
            self._progress(self._rounds / (self._rounds + 10))
        close = [trial for trial in trials if trial.error <= self._bar]
        for trial in sorted(close, key=lambda trial: (counted_size(trial), trial.error)):
            size = counted_size(trial)
            if trial.error > self._failed.get(size, math.inf):
                continue
            if size >= self._smallest and preferred_size(trial) >= self._preferred:
                continue
            response = self.judge.response(trial.rungs)
            within = self.judge.error(response) <= self.judge.tolerance
            if within and self.judge.is_faithful(trial.rungs, response):
                self.holding.append(trial)
                self.pool.goal = max(self.pool.goal, trial.error)
                continue
            self._failed[size] = (0.95 if within else 0.999) * trial.error
            if trial.error <= self.pool.goal and size < self._smallest:
                if self._reweightings < LIMITS.reweightings and self.judge.reweigh(response):
                    self._reweightings += 1
                    seeds = self.pool.frontier()[-8:] + self.holding[-2:]
                    self._new_pool(self.order)
                    self._start(seeds)
                    return
                if not self.holding:
                    self.pool.goal = self._failed[size]

    def results(self, keep: int = 0) -> tuple[Ladder | None, tuple[Ladder, ...]]:
        """The ladder that holds, if any, and the trade-off, which is fine up to `keep` elements.

        Ladders too small to hold are fitted for their RMS alone, without the checks' weights.
        """
        chosen = self._finished_holding() if self.holding else None
        split = chosen.size if chosen else MOST_ELEMENTS + 1
        smaller = [trial for trial in self._unweighted.frontier() if trial.size < split]
        listed = []
        for trial in _improving(smaller, math.inf, split, self._unweighted.goal):
            ladder = self.judge.finished(trial.rungs)
            if not self.judge.holds(ladder):
                listed.append(ladder)
            elif preferred_size(trial) < self._preferred:  # else extreme, or not the textbook's
                return ladder, (*listed, ladder)
        if chosen is None:
            return None, tuple(listed)
        larger = [trial for trial in self.pool.frontier() if trial.size > split]
        error = self.judge.whole.error(self.judge.response(chosen.rungs))
        better = _improving(larger, error, keep, self.pool.goal)
        more = (self.judge.finished(trial.rungs) for trial in better)
        return chosen, (*listed, chosen, *(m for m in more if m.faithful and m.rms < chosen.rms))

    def _finished_holding(self) -> Ladder:
        """Of the smallest that hold, the most like a textbook's, with its values fitted closely."""
        judge, known = self.judge, min(self.holding, key=preferred_size)
        close = (trial for trial in self.pool.trials.values() if trial.error <= self._bar)
        equals = [t for t in close if (t.size, preferred_size(t)) == (known.size, self._preferred)]
        equals.sort(key=lambda t: math.log(t.error + judge.tolerance / 10) + topology_penalty(t))
        dense = judge.whole.condensed(self._reference, LIMITS.polishing_points)
        for trial in (*equals[:3], known):
            close_fit = polished(trial, dense)
            ladder = judge.finished(close_fit.rungs)
            if counted_size(close_fit) <= counted_size(trial) and judge.holds(ladder):
                break
        else:
            ladder, close_fit = judge.finished(known.rungs), known
        if usual := with_stray(close_fit.rungs):
            other = judge.finished(polished(close_fit._replace(rungs=usual), dense).rungs)
            if judge.holds(other) and other.rms <= _CHANCE * ladder.rms + _LEAST_GOAL:
                return other
        return ladder
