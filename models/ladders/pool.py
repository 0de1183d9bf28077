"""The search over topologies: best first, growing and shrinking, for a counted amount of work."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from models.ladders.descent import Trial, descend
from models.ladders.moves import Atoms, Neighbours
from models.ladders.rungs import Rungs, Shape, shape_of, size_of, tidied
from models.ladders.target import Target

USUAL_DECADES = 3.45  # an element farther from z0 counts as _EXTREME elements more
_EXTREME = 2
_PRICE = 0.09  # of an element, in ln(error)
_CROWDING = 0.02  # added for each ladder of the same size that has had its turn
_PARENTS = 2  # whose neighbours are fitted in one batch
_NEW_ARMS, _NEW_ELEMENTS = (4, 1, 3), 2
_CUTS, _CUTS_WITHIN_GOAL = 4, 10
_SWAPS = 0
_STAGES = ((1.0, 3), (0.4, 6), (0.15, 12))  # the share of a batch that goes on, and its steps
_SETTLED = 0.003  # a gain in ln(error) under which a descent is taken to be over
_RETRIES = 2  # a topology is given up after this many fresh starts that did not better it
_BELOW = 0.01
_OVER = 0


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
        self.price = _PRICE
        self._open: dict[Shape, Trial] = {}
        self._turns: Counter[int] = Counter()
        self._failures: Counter[Shape] = Counter()

    @property
    def exhausted(self) -> bool:
        return not self._open

    def _cost(self, trial: Trial, hope: float = 0.0) -> float:
        error = math.log((trial.error + 1e-12) / self.goal) - hope
        return max(error, _BELOW * error) + self.price * counted_size(trial)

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

    def _priority(self, shape: Shape) -> float:
        trial = self._open[shape]
        return self._cost(trial) + _CROWDING * self._turns[trial.size]

    def expand(self) -> list[Trial]:
        """Races the neighbours of the most promising ladders that have not had their turn."""
        ladders: list[Rungs] = []
        for _ in range(min(_PARENTS, len(self._open))):
            parent = self._open.pop(min(self._open, key=self._priority))
            self._turns[parent.size] += 1
            self.work += 1e-3
            near = Neighbours(parent.rungs, self.target, self.atoms)
            within = parent.error <= self.goal
            ladders += near.smaller(_CUTS_WITHIN_GOAL if within else _CUTS)
            ladders += near.rearranged(_SWAPS)
            if not within or _OVER:
                ladders += near.with_new_arm(_NEW_ARMS) + near.with_new_element(_NEW_ELEMENTS)
            if parent.gain > 2 * _SETTLED:
                ladders.append(parent.rungs)
        return self.race(ladders)


def counted_size(trial: Trial) -> int:
    return trial.size + _EXTREME * (trial.decades > USUAL_DECADES)
