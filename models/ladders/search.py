"""From a sweep and its rational fit to the smallest ladder that is as good, and the trade-off."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from models.antenna.smoothing import noise_of
from models.arrays import ComplexArray, FloatArray, rms
from models.errors import InputError
from models.fit import DEFAULT_TOLERANCE, Fit
from models.fitting.checks import Checks, absorbed
from models.fitting.delay import without_delay
from models.fitting.fitter import fitted_sweep, one_thread
from models.ladders.atoms import Atoms, foster_starts, starts
from models.ladders.descent import Trial, descend
from models.ladders.ladder import Ladder, LadderFit, pick
from models.ladders.network import Networks, logs_of
from models.ladders.poles import poles_of
from models.ladders.pool import Pool, counted_size, preferred_size, untidiness
from models.ladders.rungs import Rungs, as_drawn
from models.ladders.target import Target
from models.ladders.uncertainty import half_widths
from models.quantities import format_count
from models.rational import angular_scale
from models.sweep import Sweep

Progress: TypeAlias = Callable[[float], None]

MOST_ELEMENTS = 70
MOST_POLES = 44  # a ladder takes about 1.6 elements a pole
_PLATEAU_SLACK = 1.1  # over the rational fit's error, where the data allow no model the tolerance
_WORTH_LISTING = 0.97, 0.8  # of the error before it: below the chosen size, and above
_STRAY = 10  # times its RMS error: how far a ladder may leave the rational fit between samples
_POINTS, _POINTS_A_POLE = 22, 3  # that stand for the sweep in the search
_REWEIGHTINGS = 4
_NEARLY_OPEN = 1e-3  # in S: nearer to an open, the data do not tell R
_JUDGING = 5e-4  # the work of checking a ladder on a thousand points
_PATIENCE, _MOST_PATIENCE = 7e-4, 0.35  # the work without a smaller ladder that ends the pruning
_LARGEST_TEXTBOOK, _TEXTBOOK_WORK = 18, 5e-3  # elements, and the work for each
# The sizes, counted from the one aimed at, whose ladders have their turn together. The rows follow
# one another; the empty one grows whatever is most promising from _BEHIND elements below.
_WINDOWS = (2, 1, 1, 0, 0, -1), (-6, -5, -4, -3, -2), (-3, -2, -1, -1, 0, 1), ()
_BEHIND = 3
_ROUNDING = 2e-5  # in S: what cutting the values short may change


def fit_ladder(
    sweep: Sweep, fit: Fit, *, elements: int | None = None, progress: Progress | None = None
) -> LadderFit:
    """The smallest ladder that holds the tolerance and the checks of `fit`, a fit of this sweep.

    With `elements`, the best of at most that many, whatever its error. `progress` is told the
    share of the work that is done. The same input always gives the same ladder.
    """
    if sweep.ports != 1:
        raise InputError("a ladder is for one-ports: choose one with --port")
    if elements is not None and elements < 1:
        raise InputError(f"--elements must be 1 or more, not {elements}")
    with one_thread():
        search = LadderSearch(sweep, fit, progress)
        search.grow()
        search.try_textbook()
        search.prune()
        if elements is not None:
            search.pursue(elements, search.tolerance if fit.settings.tolerance else 0.0)
        chosen, trade_off = search.results(keep=elements or 0)
    if elements is not None:
        chosen = pick(trade_off, elements=elements, tolerance=fit.settings.tolerance)
    if progress:
        progress(1.0)
    reason = None if chosen else _reason(trade_off, search.tolerance, fit)
    return LadderFit(chosen, trade_off, search.tolerance, reason)


def _reason(trade_off: tuple[Ladder, ...], tolerance: float, fit: Fit) -> str:
    if fit.order > MOST_POLES:
        return (
            f"the sweep takes {fit.order} poles, which would be a ladder of over {MOST_ELEMENTS} "
            "elements"
        )
    best = min(trade_off, key=lambda ladder: ladder.rms)
    size = format_count(best.size, "element")
    if best.rms <= tolerance:
        return f"the best ladder found, of {size}, misses a resonance or the low loss of the sweep"
    return f"the best ladder found, of {size}, has RMS {best.rms:.3g}, over {tolerance:.3g}"


def _improving(trials: list[Trial], error: float, fine: int, goal: float) -> Iterator[Trial]:
    """Those that beat the one before: a little up to `fine` elements, and clearly beyond."""
    for trial in trials:
        if trial.error + goal / 30 < _WORTH_LISTING[trial.size > fine] * (error + goal / 30):
            error = trial.error
            yield trial


class LadderSearch:
    """Runs a `Pool` on a few points, and judges what it finds on the whole sweep."""

    def __init__(self, sweep: Sweep, fit: Fit, progress: Progress | None = None) -> None:
        self.delay, self.model = fit.model.delay, replace(fit.model, delay=0.0)
        self.sweep = without_delay(fitted_sweep(sweep, fit), self.delay)
        self.reference = self.model.response(self.sweep.frequency)[:, 0, 0]
        self.checks = Checks.of(self.sweep, self.reference, fit.settings.tolerance)
        goal = fit.settings.goal
        self.tolerance = goal if fit.rms <= goal else _PLATEAU_SLACK * fit.rms
        self.holding: list[Trial] = []
        self._progress, self._done, self._reweightings = progress, 0.0, 0
        self._weigh(np.ones(self.sweep.points), None, 0.0)
        self._plain = self.pool

    def _weigh(self, weights: FloatArray, on_loss: FloatArray | None, work: float) -> None:
        """Starts a pool for these weights; `on_loss` are those of the error in |S11| alone."""
        stretch = None if on_loss is None else np.maximum(on_loss / weights, 1)
        self.weights, self.whole = weights, Target.of(self.sweep, self.model.band, weights, stretch)
        points = _POINTS * (1 if on_loss is None else 2) + _POINTS_A_POLE * min(
            self.model.order, MOST_POLES
        )
        target = self.whole.condensed(self.model, points)
        # Weights also raise the error of the rational fit, which is what a ladder can hope for.
        raised = self.whole.error(self.reference) ** 2 - rms(self.reference - self.sweep.s11) ** 2
        goal = math.sqrt(self.tolerance**2 + max(raised, 0))
        most = min(MOST_ELEMENTS, 2 * self.sweep.points)
        self.pool = Pool(target, Atoms.of(target, self.model), goal, most)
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
        order = self.model.order
        most = 0.4 + 0.006 * order**2 if order <= MOST_POLES else 0.1
        self._start(seeds)
        least, since = math.inf, 0.0
        while not self.holding and self._going(min(most, 0.5 + 2.5 * since), most, 0.6):
            error = self.pool.least_error / self.pool.goal
            if not 0.97 * least < error <= least:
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
        if self.model.order > _LARGEST_TEXTBOOK * 2 // 3:
            return
        lane = Pool(pool.target, pool.atoms, pool.goal, end + 2, textbook=True)
        lane.adopt(pool.trials.values())
        while lane.trials and lane.work < _TEXTBOOK_WORK * end and self.pool is pool:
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
            patience = min(_PATIENCE * smallest * (smallest + 8), _MOST_PATIENCE)
            if not self._going(min(since + patience, start + 3 * patience), start + 3 * patience):
                break
            aim = smallest - 1
            sizes = [aim + k for k in next(windows)]
            self._judge(self.pool.bettered(sizes, aim) if sizes else self.pool.grown(aim - _BEHIND))
            if self._smallest < smallest:
                smallest, since = self._smallest, self.pool.work
        if self._plain is not self.pool:
            self._plain.race(trial.rungs for trial in self.pool.frontier())
        # The small ladders, which the search passed in a hurry, gain from pruning larger ones.
        for top in range(min(smallest, self._plain.frontier()[-1].size), 1, -4):
            trials = self._plain.bettered(range(top, top - 4, -1), 0)
            if self._plain is self.pool:
                self._judge(trials)

    def pursue(self, elements: int, goal: float) -> None:
        """Goes on towards `goal`, or the noise, with ladders of about this many elements."""
        pool = self.pool if elements >= self._smallest else self._plain
        pool.goal = max(goal, noise_of(self.sweep), 1e-5)
        end = pool.work + min(0.1 + 0.015 * elements, 0.6)
        windows = itertools.cycle(filter(None, _WINDOWS))
        while pool.work < end and pool.least_error > pool.goal / 2:
            aim = min(elements, pool.frontier()[-1].size)
            pool.bettered([aim + k for k in next(windows)], aim)

    def _going(self, until: float, scale: float, share: float = 0.95) -> bool:
        if self._progress:
            self._done = max(self._done, share * min(self.pool.work / scale, 1))
            self._progress(self._done)
        return self.pool.work < until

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
            self.pool.work += _JUDGING * (1 + self.sweep.points / 1000)
            response = self._response(trial.rungs)
            within = rms(response - self.sweep.s11) <= self.tolerance
            if within and self._faithful(trial.rungs, response):
                self.holding.append(trial)
                self.pool.goal = max(self.pool.goal, trial.error)
                continue
            self._failed[size] = (0.95 if within else 0.999) * trial.error
            if trial.error <= self.pool.goal and size < self._smallest:
                if self._reweighed(response):
                    return
                if not self.holding:
                    self.pool.goal = self._failed[size]

    def _reweighed(self, response: ComplexArray) -> bool:
        weights = replace(self.checks, slack=math.inf).weights(response)
        weights, on_loss = np.maximum(self.weights, weights), self.whole.stretch is not None
        changed = bool((weights > 1.5 * self.weights).any())
        if not on_loss and self.checks.loss_excess(response) > 1:
            changed = on_loss = True
        if self._reweightings == _REWEIGHTINGS or not changed:
            return False
        self._reweightings += 1
        seeds = [trial.rungs for trial in self.pool.frontier()[-8:] + self.holding[-2:]]
        loss_weights = 2 * self.checks.loss_weights[:, 0]  # the loss moves twice as far as |S11|
        if on_loss:  # R is the loss over |1 - S11|^2, so near an open the phase counts too
            gap = np.abs(1 - self.sweep.s11) + _NEARLY_OPEN
            weights = np.maximum(weights, loss_weights * absorbed(self.sweep.s)[:, 0] / gap)
        self._weigh(weights, loss_weights if on_loss else None, self.pool.work)
        self._start(seeds)
        return True

    def _response(self, rungs: Rungs) -> ComplexArray:
        networks = Networks([rungs], self.whole.omega)
        return np.asarray(networks.s11(networks.logs)[0])

    def _faithful(self, rungs: Rungs, response: ComplexArray) -> bool:
        """It passes the checks, and hides no resonance of its own between two samples."""
        checks, error = self.checks, rms(response - self.sweep.s11)
        if error > max(self.tolerance, DEFAULT_TOLERANCE):  # as if that tolerance had been asked
            checks = replace(Checks.of(self.sweep, tolerance=error), excused=checks.excused)
        if checks.faults(response):
            return False
        omega, poles = self.whole.omega, poles_of(rungs)
        step = np.interp(poles.imag, omega, np.gradient(omega), left=0, right=0)
        sharp = poles.imag[(-poles.real < step / 2) & (poles.imag > 0)]
        if not len(sharp):
            return True
        networks = Networks([rungs], sharp)
        expected = self.model.response(sharp * angular_scale(self.model.band) / (2 * np.pi))
        stray = np.abs(networks.s11(networks.logs) - expected.T).max()
        return bool(stray < _STRAY * max(self.tolerance, error))

    def results(self, keep: int = 0) -> tuple[Ladder | None, tuple[Ladder, ...]]:
        """The ladder that holds, if any, and the trade-off, which is fine up to `keep` elements.

        Ladders too small to hold are fitted for their RMS alone, without the checks' weights.
        """
        chosen = self._finished_holding() if self.holding else None
        split = chosen.size if chosen else MOST_ELEMENTS + 1
        smaller = [trial for trial in self._plain.frontier() if trial.size < split]
        listed = []
        for trial in _improving(smaller, math.inf, split, self._plain.goal):
            ladder = self._finished(trial.rungs)
            if not (ladder.faithful and ladder.rms <= self.tolerance):
                listed.append(ladder)
            elif (
                preferred_size(trial) < self._preferred
            ):  # else passed over, for its extreme values or its form
                return ladder, (*listed, ladder)
        if chosen is None:
            return None, tuple(listed)
        larger = [trial for trial in self.pool.frontier() if trial.size > split]
        error = self.whole.error(self._response(chosen.rungs))
        more = (self._finished(t.rungs) for t in _improving(larger, error, keep, self.pool.goal))
        return chosen, (*listed, chosen, *(m for m in more if m.faithful and m.rms < chosen.rms))

    def _finished_holding(self) -> Ladder:
        """Of the smallest that hold, the most like a textbook's, with its values fitted closely."""
        equals = [trial for trial in self.holding if preferred_size(trial) <= self._preferred]
        floor = self.tolerance / 10
        trial = min(equals, key=lambda t: math.log(t.error + floor) + untidiness(t))
        dense = self.whole.condensed(self.model, 500)
        (polished,) = descend([trial.rungs], dense, 25, enough=1e-8, tether=2e-4)
        if counted_size(polished) <= counted_size(trial):
            ladder = self._finished(polished.rungs)
            if ladder.faithful and ladder.rms <= self.tolerance:
                return ladder
        return self._finished(trial.rungs)

    def _finished(self, rungs: Rungs) -> Ladder:
        """As it is drawn, with short values, their uncertainties, and its error."""
        exact = Ladder.from_rungs(as_drawn(rungs), self.model.band, self.sweep.z0)
        networks = Networks([exact.rungs], self.whole.omega)
        walk = networks.walk(networks.logs)
        jacobian, response = networks.jacobian(networks.logs, walk)[0], walk.s11[0]
        widths = half_widths(jacobian, response, self.whole)

        error = rms(response - self.sweep.s11)
        room = self.tolerance - error if error <= self.tolerance else math.inf
        allowed = np.minimum(min(_ROUNDING, room), (1 - np.abs(response) ** 2) / 200 + 1e-9)
        for digits in range(4, 15):
            short = exact.rounded(digits)
            (change,) = logs_of(short.rungs) - networks.logs
            if (np.abs(change @ jacobian) <= allowed).all():
                break
        short = short.with_uncertainties(np.hypot(widths, 2 * change))
        response = self._response(short.rungs)
        error, faithful = rms(response - self.sweep.s11), self._faithful(short.rungs, response)
        return replace(short, delay=self.delay, rms=error, faithful=faithful)
