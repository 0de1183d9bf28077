"""The search over topologies: the best ladders found so far, and whose neighbours to try next."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from models.ladders.atoms import Atoms
from models.ladders.descent import Trial, descend
from models.ladders.moves import Neighbours
from models.ladders.rungs import Rungs, Shape, is_textbook, shape_of, size_of, tidied
from models.ladders.target import Target


class _Moves(NamedTuple):
    """How many of a ladder's neighbours to fit; new arms are of 1, 2 and 3 elements."""

    cuts: int
    moved_arms: int
    new_elements: int
    new_arms: tuple[int, int, int]


_GROWING = _Moves(2, 0, 1, (3, 1, 3))
_UNDER, _OVER = _Moves(2, 2, 1, (2, 1, 1)), _Moves(3, 1, 1, (1, 0, 0))  # the size aimed at
_CUTS = _Moves(3, 0, 0, (0, 0, 0))
_WIDE = _Moves(4, 2, 1, (6, 3, 6))  # most of which leave the textbook's forms and are not fitted
_PARENTS = 4  # while growing
# The price of an element in ln(error) while growing. It is low, since a ladder that has grown too
# far is pruned more easily than a small one is led out of a dead end.
_PRICE = 0.06
_CROWDING = 0.02  # added for each ladder of the same size that has had its turn
# Ladders of all but the same error are mostly one circuit redrawn: one's turn sets the others back.
_TWINS, _TWIN_PENALTY = 0.005, 0.05
_NEATNESS = 0.1  # what `untidiness` counts for while searching
_STAGES = ((1.0, 2), (0.35, 5), (0.15, 14))  # the share of a batch that goes on, and its steps
_SETTLED = 0.003  # a gain in ln(error) under which a descent is taken to be over
_USUAL_DECADES = 3.45  # from z0


class Pool:
    """The best values found for each topology of at most `most` elements.

    goal: the error that is good enough. textbook: whether only the textbook's forms are held.
    work: what has been spent, in about the seconds of a laptop. It is counted, never timed, so
        that the same input gives the same result.
    """

    def __init__(
        self, target: Target, atoms: Atoms, goal: float, most: int, *, textbook: bool = False
    ) -> None:
        self.textbook = textbook
        self.target, self.atoms, self.goal, self.most = target, atoms, goal, most
        self.trials: dict[Shape, Trial] = {}
        self.work = 0.0
        self._waiting: dict[int, dict[Shape, tuple[float, Trial]]] = defaultdict(dict)  # by size
        self._least: dict[int, float] = {}  # by size, the least error
        self._turns: Counter[int] = Counter()
        self._spent: set[Shape] = set()  # topologies that a second start did not better

    @property
    def least_error(self) -> float:
        return min(self._least.values())

    def _merit(self, trial: Trial) -> float:
        """Among ladders of one size, lower is better."""
        extreme = _PRICE * (counted_size(trial) - trial.size)
        return math.log(trial.error + self.goal / 10) + extreme + _NEATNESS * untidiness(trial)

    def _by_promise(self, trials: list[Trial]) -> list[Trial]:
        """By how far each is likely to end behind the best that is no larger."""
        errors = (self._least.get(size, math.inf) for size in range(self.most + 1))
        rivals, floor = list(itertools.accumulate(errors, min, initial=1.0))[1:], self.goal / 10
        return sorted(
            trials, key=lambda t: math.log((t.error + floor) / (rivals[t.size] + floor)) - t.gain
        )

    def _descend(
        self, ladders: Sequence[Rungs], steps: int, damping: Sequence[float] | None = None
    ) -> list[Trial]:
        size = max(map(size_of, ladders))
        each = size * (len(self.target.omega) + size) * 2.5e-8
        self.work += (steps + 2) * (1e-4 + len(ladders) * each) + 6e-5 * len(ladders)
        return descend(ladders, self.target, steps, enough=self.goal / 10, damping=damping)

    def race(self, ladders: Iterable[Rungs]) -> list[Trial]:
        """Fits all a little and the more promising further. Returns those that are a new best."""
        tidy = dict.fromkeys(tidied(rungs, self.target.centre) for rungs in ladders)
        shapes = ((rungs, shape_of(rungs)) for rungs in tidy if rungs)
        entrants = [r for r, shape in shapes if shape not in self._spent and self._allows(shape)]
        running = self._descend(entrants, _STAGES[0][1]) if entrants else []
        finished: list[Trial] = []
        for share, steps in _STAGES[1:]:
            ahead: dict[Shape, Trial] = {}
            for trial in self._by_promise(running):
                room = len(ahead) < max(2, share * len(entrants)) and trial.gain > _SETTLED
                if not (room and ahead.setdefault(trial.shape, trial) is trial):
                    finished.append(trial)
            rungs, damping = [t.rungs for t in ahead.values()], [t.damping for t in ahead.values()]
            running = self._descend(rungs, steps, damping) if ahead else []
        return [trial for trial in running + finished if self._admit(trial)]

    def _allows(self, shape: Shape) -> bool:
        size = sum([arm.bit_count() for rung in shape for arm in rung])
        return size <= self.most and (not self.textbook or is_textbook(shape))

    def adopt(self, trials: Iterable[Trial]) -> list[Trial]:
        """Takes in what another pool has fitted to the same target. As `race`."""
        return [trial for trial in trials if self._allows(trial.shape) and self._admit(trial)]

    def _admit(self, trial: Trial) -> bool:
        if not math.isfinite(trial.error):
            return False
        shape, waiting = trial.shape, self._waiting[trial.size]
        old = self.trials.get(shape)
        fresh = old is None or trial.error < 0.95 * old.error
        if not fresh and trial.gain < 3 * _SETTLED:
            self._spent.add(shape)
        if old is not None and trial.error >= old.error:
            return False
        self.trials[shape] = trial
        self._least[trial.size] = min(self._least.get(trial.size, math.inf), trial.error)
        if fresh or shape in waiting:
            waiting[shape] = self._merit(trial), trial
        return True

    def _next(self, size: int) -> tuple[float, Shape]:
        return min((merit, shape) for shape, (merit, _) in self._waiting[size].items())

    def _neighbours(self, size: int, moves: _Moves) -> list[Rungs]:
        """Of the best ladder of this size that has not had its turn."""
        if not self._waiting[size]:
            return []
        _, parent = self._waiting[size].pop(self._next(size)[1])
        self._turns[size] += 1
        for shape, (merit, twin) in self._waiting[size].items():
            if abs(twin.error / parent.error - 1) < _TWINS:
                self._waiting[size][shape] = merit + _TWIN_PENALTY, twin
        near = Neighbours(parent.rungs, self.target, self.atoms)
        self.work += 1.2e-3
        moves = _WIDE if self.textbook else moves
        if moves is _CUTS:
            return near.smaller(moves.cuts)
        return [
            *near.smaller(moves.cuts),
            *near.rearranged(moves.moved_arms),
            *near.with_new_element(moves.new_elements),
            *near.with_new_arm(moves.new_arms),
            *([parent.rungs] if parent.gain > 2 * _SETTLED else []),
        ]

    def grown(self, below: float = math.inf) -> list[Trial]:
        """One round from the ladders that give most for their size, if under `below`. As `race`."""

        def priority(size: int) -> float:
            return self._next(size)[0] + _PRICE * size + _CROWDING * self._turns[size]

        self.work += 1e-3
        ladders: list[Rungs] = []
        for _ in range(_PARENTS):
            if sizes := [
                size for size, waiting in self._waiting.items() if waiting and size < below
            ]:
                ladders += self._neighbours(min(sizes, key=priority), _GROWING)
        return self.race(ladders)

    def bettered(self, sizes: Iterable[int], aim: int) -> list[Trial]:
        """One round from a ladder of each of these sizes, towards the size `aim`. As `race`."""
        self.work += 1e-3
        each = (self._neighbours(size, _OVER if size > aim else _UNDER) for size in sizes)
        return self.race(rungs for ladders in each for rungs in ladders)

    def cut(self, sizes: Iterable[int]) -> list[Trial]:
        """One round in which a ladder of each of these sizes only loses elements. As `race`."""
        return self.race(rungs for size in sizes for rungs in self._neighbours(size, _CUTS))

    def frontier(self) -> list[Trial]:
        """One of each size, smallest first: the best, or a neater one that is nearly as good."""
        best: dict[int, Trial] = {}
        for trial in self.trials.values():
            if trial.error < 1.2 * self._least[trial.size] + self.goal / 30:
                best[trial.size] = min(best.get(trial.size, trial), trial, key=self._merit)
        return [best[size] for size in sorted(best)]


def counted_size(trial: Trial) -> int:
    """A value far from z0 counts as a few elements more, so it stays only where it saves more."""
    return trial.size + trial.size // 4 * (trial.decades > _USUAL_DECADES)


def preferred_size(trial: Trial) -> float:
    """Among ladders that hold, a textbook's is worth an element or two more."""
    return counted_size(trial) + (min(trial.size // 6, 2) + 0.2) * (not is_textbook(trial.shape))


def untidiness(trial: Trial) -> float:
    """How unlike a textbook's circuit it is, as the ln(error) that one would give to avoid that.

    The textbook has a short feed, then whole resonators or lone elements, with values near z0.
    """
    feed = sum([len(rung) + 0.5 for rung in trial.shape[:-1] if rung])
    pairs = sum([arm.bit_count() == 2 for rung in trial.shape for arm in rung])
    return 0.1 * (feed + pairs + trial.decades)
