"""The search over topologies: best first, growing and shrinking, for a counted amount of work."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from models.ladders.descent import Trial, descend
from models.ladders.moves import Atoms, Neighbours
from models.ladders.rungs import Rungs, Shape, as_drawn, shape_of, size_of, tidied
from models.ladders.target import Target

USUAL_DECADES = 3.45  # an element farther from z0 counts as _EXTREME elements more
_EXTREME = 2
# The price of an element in ln(error) while growing. It is low, since a ladder that has grown too
# far is pruned more easily than a small one is led out of a dead end.
_GROWING_PRICE = 0.03
_PRICES = 0.01, 0.3  # the range of that price once the trade-off sets it
_OFF_SIZE = 0.5  # of the price: for each element more or fewer than the size aimed at
_CROWDING = 0.2  # of the price: for each ladder of the same size that has had its turn
_PARENTS = 2  # whose neighbours are fitted in one batch
_MOST_WAITING = 120
# How many neighbours to fit: cuts, moved arms, new elements, and new arms of 1, 2 and 3 elements.
_GROWING = 3, 1, 2, (3, 1, 3)
_UNDER, _OVER = (4, 3, 2, (4, 1, 2)), (8, 2, 1, (1, 0, 0))  # the size aimed at
_CUTS = 4
_STAGES = ((1.0, 3), (0.4, 6), (0.15, 12))  # the share of a batch that goes on, and its steps
_SETTLED = 0.003  # a gain in ln(error) under which a descent is taken to be over
_RETRIES = 2  # a topology is given up after this many fresh starts that did not better it


class Pool:
    """The best values found for each topology of at most `most` elements.

    goal: the error below which only size counts.
    work: what has been spent, in about the seconds of a laptop. It is counted, never timed, so
        that the same input gives the same result.
    """

    def __init__(self, target: Target, atoms: Atoms, goal: float, most: int) -> None:
        self.target, self.atoms, self.goal, self.most = target, atoms, goal, most
        self.trials: dict[Shape, Trial] = {}
        self.work = 0.0
        self._price, self._size = _GROWING_PRICE, 0
        self._open: dict[Shape, Trial] = {}
        self._turns: Counter[int] = Counter()
        self._failures: Counter[Shape] = Counter()

    @property
    def exhausted(self) -> bool:
        return not self._open

    def _cost(self, trial: Trial, hope: float = 0.0) -> float:
        size = counted_size(trial)
        off = abs(size - self._size) if self._size else 0
        error = math.log(trial.error + self.goal / 10) - hope
        return error + self._price * (size + _OFF_SIZE * off)

    def _descend(
        self, ladders: Sequence[Rungs], steps: int, damping: Sequence[float] | None = None
    ) -> list[Trial]:
        size = max(map(size_of, ladders))
        each = size * (len(self.target.omega) + size) * 1.8e-8
        self.work += (steps + 2) * (1e-4 + len(ladders) * each) + 3e-5 * len(ladders)
        return descend(ladders, self.target, steps, enough=self.goal / 10, damping=damping)

    def race(self, ladders: Iterable[Rungs]) -> list[Trial]:
        """Fits all a little and the more promising further. Returns those that are a new best."""
        tidy = dict.fromkeys(tidied(rungs, self.target.centre) for rungs in ladders)
        entrants = [
            rungs
            for rungs in tidy
            if 0 < size_of(rungs) <= self.most and self._failures[shape_of(rungs)] < _RETRIES
        ]
        running = self._descend(entrants, _STAGES[0][1]) if entrants else []
        finished: list[Trial] = []
        for share, steps in _STAGES[1:]:
            ahead: dict[Shape, Trial] = {}
            for trial in sorted(running, key=lambda trial: self._cost(trial, trial.gain)):
                shape = shape_of(trial.rungs)
                room = len(ahead) < max(2, share * len(entrants))
                if room and trial.gain > _SETTLED and shape not in ahead:
                    ahead[shape] = trial
                else:
                    finished.append(trial)
            rungs, damping = [t.rungs for t in ahead.values()], [t.damping for t in ahead.values()]
            running = self._descend(rungs, steps, damping) if ahead else []
        return [trial for trial in running + finished if self._admit(trial)]

    def _admit(self, trial: Trial) -> bool:
        shape = shape_of(trial.rungs)
        old = self.trials.get(shape)
        fresh = old is None or trial.error < 0.95 * old.error
        self._failures[shape] += not fresh
        if old is not None and trial.error >= old.error:
            return False
        self.trials[shape] = trial
        if fresh or shape in self._open:
            self._open[shape] = trial
        return True

    def _priority(self, trial: Trial) -> float:
        return self._cost(trial) + _CROWDING * self._price * self._turns[trial.size]

    def expand(self) -> list[Trial]:
        """Races the neighbours of the most promising ladders that have not had their turn."""
        ladders: list[Rungs] = []
        waiting = sorted(self._open.items(), key=lambda item: self._priority(item[1]))
        self._open = dict(waiting[_PARENTS:_MOST_WAITING])
        for _, parent in waiting[:_PARENTS]:
            self._turns[parent.size] += 1
            self.work += 1e-3
            near = Neighbours(parent.rungs, self.target, self.atoms)
            around = _OVER if parent.size > self._size else _UNDER
            cuts, swaps, elements, arms = around if self._size else _GROWING
            ladders += near.smaller(cuts) + near.rearranged(swaps)
            ladders += near.with_new_element(elements) + near.with_new_arm(arms)
            if parent.gain > 2 * _SETTLED:
                ladders.append(parent.rungs)
        return self.race(ladders)

    def frontier(self) -> list[Trial]:
        """The best of each size that beats all smaller ones, smallest first."""
        found: list[Trial] = []
        for trial in sorted(self.trials.values(), key=lambda trial: (trial.size, trial.error)):
            if not found or trial.error < found[-1].error:
                found.append(trial)
        return found

    def pruned(self, largest: int) -> Iterator[list[Trial]]:
        """Betters the small ladders, which the search passed in a hurry, by cutting larger ones."""
        for size in range(largest, 1, -2):
            ladders: list[Rungs] = []
            for wanted in (size, size - 1):
                if peers := [trial for trial in self.trials.values() if trial.size == wanted]:
                    best = min(peers, key=lambda trial: trial.error)
                    ladders += Neighbours(best.rungs, self.target, self.atoms).smaller(_CUTS)
            yield self.race(ladders)

    def aim(self, size: int) -> None:
        """From now on seeks the best ladder of this size, by way of its neighbours in size.

        An element is priced at what it gains thereabouts, so that those are compared fairly.
        """
        frontier = self.frontier()
        sizes = [trial.size for trial in frontier]
        errors = [math.log(trial.error + self.goal / 10) for trial in frontier]
        low, high = max(min(size, sizes[-1] - 1) - 2, 1), min(size + 2, sizes[-1])
        fall = float(np.interp(low, sizes, errors) - np.interp(high, sizes, errors))
        self._price = min(max(fall / max(high - low, 1), _PRICES[0]), _PRICES[1])
        if size != self._size:
            self._turns.clear()
        self._size = size


def counted_size(trial: Trial) -> int:
    return trial.size + _EXTREME * (trial.decades > USUAL_DECADES)


def untidiness(trial: Trial) -> float:
    """How unlike a textbook's circuit it is, as the ln(error) that one would give to avoid that.

    The textbook has few rungs, whole resonators or lone elements, and values near z0.
    """
    drawn = as_drawn(trial.rungs)
    pairs = sum(terms.count(0.0) == 1 for rung in drawn for terms in rung)
    return 0.1 * len([rung for rung in trial.rungs if rung]) + 0.15 * pairs + 0.1 * trial.decades
