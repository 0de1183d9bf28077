"""Fitting many ladders at once, keeping the best so far, and whose neighbours to try next."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from models.arrays import FloatArray, IntArray
from models.ladders.limits import LIMITS, MOST_ELEMENTS, MoveCounts
from models.ladders.moves import Atoms, Neighbours
from models.ladders.network import Networks
from models.ladders.rungs import Rungs, Shape, is_textbook, shape_of, tidied, with_logs, with_values
from models.ladders.target import Target, penalised, pull
from models.least_squares import UPHILL, Cost, levenberg_marquardt, staying_near

_SETTLED = 0.003  # a gain in ln(error) under which a descent is taken to be over
_FARTHEST = 9.0 * math.log(10)  # from z0, in nepers: no descent starts beyond
_POLISHING_STIFFNESS = 2e-4  # only so that a value which the data leave free stays where it is
_NO_RIVALS = np.ones(MOST_ELEMENTS + 1)
_USUAL_DECADES = 3.45  # from z0


class Trial(NamedTuple):
    """A ladder with fitted values.

    error: its weighted RMS error. decades: how far its most extreme element lies from z0.
    gain: by how much the last steps of its descent lowered ln(error).
    """

    rungs: Rungs
    shape: Shape
    size: int
    error: float
    decades: float
    gain: float = 0.0


def descend(
    ladders: Sequence[Rungs],
    target: Target,
    steps: int,
    enough: float,
    culls: Sequence[int] = (),
    rivals: FloatArray = _NO_RIVALS,
) -> list[Trial]:
    """Each ladder after at most `steps` steps. An error well under `enough` is not pursued.

    culls: the steps after which half stop, namely those that will end farthest behind their rivals.
    rivals: by size, the error to beat.
    """
    running = networks = Networks(ladders, target.omega)
    offset = networks.offsets(target.centre)

    def pulled(own: FloatArray) -> Cost:
        return penalised(running.solve, target, enough, lambda logs: pull(logs + own))

    def cull(rows: IntArray, squares: FloatArray, gains: FloatArray) -> tuple[IntArray, Cost]:
        nonlocal running
        behind = np.log((np.sqrt(squares) + enough) / (rivals[running.sizes] + enough)) - gains
        order = np.where(gains > _SETTLED, behind, np.inf).argsort(kind="stable")
        running = running.among(going := order[: max(len(order) // 2, 3)])
        return going, pulled(offset[rows[going]])

    start = (networks.logs + offset).clip(-_FARTHEST, _FARTHEST) - offset
    end = levenberg_marquardt(
        pulled(offset), start, steps, uphill=UPHILL, culls=dict.fromkeys(culls, cull)
    )
    errors, decades = np.sqrt(end.square), np.abs(end.x + offset).max(axis=1) / math.log(10)
    columns = (np.exp(end.x), networks.sizes, errors, decades, end.gain)
    return [
        Trial(with_values(rungs, values), shape_of(rungs), size, error, far, gain)
        for rungs, values, size, error, far, gain in zip(
            ladders, *(column.tolist() for column in columns), strict=True
        )
        if math.isfinite(error)
    ]


def polished(trial: Trial, target: Target) -> Trial:
    """With the values fitted as closely as they can be, and no longer pulled towards z0."""
    networks = Networks([trial.rungs], target.omega)
    penalties = staying_near(networks.logs, _POLISHING_STIFFNESS)
    cost = penalised(networks.solve, target, 1e-8, penalties)
    logs = levenberg_marquardt(cost, networks.logs, LIMITS.polishing_steps).x
    decades = float(np.abs(logs + networks.offsets(target.centre)).max()) / math.log(10)
    return trial._replace(rungs=with_logs(trial.rungs, logs[0]), decades=decades)


class Pool:
    """The best values found for each topology of at most `most` elements.

    goal: the error that is good enough. textbook: whether only the textbook's forms are held.
    Each round returns the ladders that are the best of their topology so far.
    """

    def __init__(self, target: Target, atoms: Atoms, goal: float, most: int) -> None:
        self.target, self.atoms, self.goal, self.most = target, atoms, goal, most
        self.textbook, self._wide = False, True
        self.trials: dict[Shape, Trial] = {}
        self.least_errors = np.full(most + 1, np.inf)  # by size
        # By size, the `merit` of each topology whose neighbours have not been tried.
        self._waiting: dict[int, dict[Shape, float]] = defaultdict(dict)
        self._turns: Counter[int] = Counter()
        self._starts: Counter[Shape] = Counter()

    def merit(self, trial: Trial) -> float:
        """Among ladders of one size, lower is better. Of equivalent circuits the plainest wins."""
        extreme = LIMITS.price * (counted_size(trial) - trial.size)
        return math.log(trial.error + self.goal / 10) + extreme + topology_penalty(trial) / 30

    def race(self, ladders: Iterable[Rungs]) -> list[Trial]:
        """One round: fits all a little, and the more promising further."""
        entrants = []
        for rungs in dict.fromkeys(tidied(rungs, self.target.centre) for rungs in ladders):
            shape = shape_of(rungs)
            if self._starts[shape] < LIMITS.starts and self._allows(shape):
                self._starts[shape] += 1
                entrants.append(rungs)
        if not entrants:
            return []
        rivals = np.minimum.accumulate(self.least_errors).clip(max=1)
        fitted = descend(entrants, self.target, LIMITS.steps, self.goal / 10, LIMITS.culls, rivals)
        return self.adopt(fitted)

    def _allows(self, shape: Shape) -> bool:
        size = sum([arm.bit_count() for rung in shape for arm in rung])
        return 0 < size <= self.most and (not self.textbook or is_textbook(shape))

    def adopt(self, trials: Iterable[Trial]) -> list[Trial]:
        """Takes in ladders that are fitted to this target, and returns the new bests among them."""
        new = []
        for trial in trials:
            shape, waiting = trial.shape, self._waiting[trial.size]
            old = self.trials[shape].error if shape in self.trials else math.inf
            if trial.error < old:
                new.append(trial)
                self.trials[shape] = trial
                self.least_errors[trial.size] = min(self.least_errors[trial.size], trial.error)
                if trial.error < 0.95 * old or shape in waiting:
                    waiting[shape], self._starts[shape] = self.merit(trial), 1
        return new

    def textbook_forms(self, most: int) -> Pool:
        """A pool of these alone, in which the other forms cannot outrun them."""
        pool = Pool(self.target, self.atoms, self.goal, min(most, self.most))
        pool.textbook = True
        pool.adopt(trial for trial in self.trials.values() if pool._allows(trial.shape))
        return pool

    def _neighbours(self, size: int, counts: MoveCounts) -> list[Rungs]:
        """Of the best ladder of this size that has not had its turn; with it, if still falling."""
        if not (waiting := self._waiting[size]):
            return []
        parent = self.trials[min(waiting, key=waiting.__getitem__)]
        del waiting[parent.shape]
        self._turns[size] += 1
        counts = LIMITS.textbook if self.textbook else counts
        near = Neighbours(parent.rungs, self.target, self.atoms).best(counts)
        return [parent.rungs, *near] if parent.gain > 2 * _SETTLED else near

    def grow(self, below: float = math.inf, idle: int = 0) -> list[Trial]:
        """One round from the ladders that give most for their size, if that is under `below`.

        idle: the rounds since the last gain.
        """
        price = LIMITS.price / 2.0 ** (idle // LIMITS.stalled)

        def priority(size: int) -> float:
            """Three turns of one size count as an element more, so that no size takes them all."""
            elements = size + self._turns[size] / 3
            return min(self._waiting[size].values()) + price * elements

        ladders: list[Rungs] = []
        for _ in range(LIMITS.parents):
            if sizes := [size for size, some in self._waiting.items() if some and size < below]:
                ladders += self._neighbours(min(sizes, key=priority), LIMITS.growing)
        return self.race(ladders)

    def improve(self, top: int) -> list[Trial]:
        """One round for a good ladder of under `top` elements, from ladders of up to that size."""
        self._wide = not self._wide and top < LIMITS.small
        ladders, count = self._neighbours(top, LIMITS.shrinking), LIMITS.pruning_parents
        spacing, counts = min(top / 2 / count, 1), LIMITS.many if self._wide else LIMITS.few
        for k in range(0, count - 1, 2 if self._wide else 1):
            ladders += self._neighbours(top - 1 - int(k * spacing), counts)
        return self.race(ladders)

    def cut(self, sizes: Iterable[int]) -> list[Trial]:
        """One round in which a ladder of each of these sizes only loses elements."""
        return self.race(r for size in sizes for r in self._neighbours(size, MoveCounts(2)))

    def frontier(self, count: int = 1) -> list[Trial]:
        """The best `count` of each size, smallest first."""
        near = defaultdict(list)
        for trial in self.trials.values():
            if trial.error < 1.2 * self.least_errors[trial.size] + self.goal / 100:
                near[trial.size].append(trial)
        return [t for size in sorted(near) for t in sorted(near[size], key=self.merit)[:count]]


def counted_size(trial: Trial) -> int:
    """A value far from z0 counts as a quarter more elements, so it stays only where it saves more.

    One resonator with its stray is exempt: it is as far from z0 as its Q puts it.
    """
    return trial.size + ((trial.size - 1) // 4 if trial.decades > _USUAL_DECADES else 0)


def preferred_size(trial: Trial) -> float:
    """Among ladders that hold, a textbook's is worth an element or two more."""
    return counted_size(trial) + (min(trial.size // 6, 2) + 0.2) * (not is_textbook(trial.shape))


def topology_penalty(trial: Trial) -> float:
    """How unlike a textbook's circuit it is, as the ln(error) that one would give to avoid that.

    The textbook has a short feed, then whole resonators or lone elements, with values near z0.
    """
    feed = sum([len(rung) + 0.5 for rung in trial.shape[:-1] if rung])
    pairs = sum([arm.bit_count() == 2 for rung in trial.shape for arm in rung])
    return 0.1 * (feed + pairs + trial.decades)
