"""From a two-port and its rational fit to the smallest circuit of plain parts that is as good."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

from models.arrays import rms
from models.circuits.circuit import Circuit
from models.circuits.own import OwnCircuit, is_passive_circuit
from models.errors import FitError
from models.netlists.fitting import response_of
from models.netlists.search import EXACT
from models.two_ports.aims import Aims, Points
from models.two_ports.descent import Attempt, descend
from models.two_ports.moves import Moves, arms_for
from models.two_ports.seeds import filters, from_ladders, from_templates

MOST_PARTS = 70
MOST_WORK = 15.0  # as `descend` counts it
_MOST_PRUNING = 10.0  # a circuit that took more to grow is too large for a few parts to matter
_LEAST_PATIENCE = 1.5  # work without a gain of 5 %, before any circuit holds
# The price of a part in ln(error): to choose among moves; to grow, far and near by turns; to prune.
_PRICE, _GROWING, _PRUNING = 0.05, (0.015, 0.06), 0.12
_HOPEFUL = 2.0  # times the best error of its size, after the first few steps
_NEARLY_SYMMETRIC = 3.0  # tolerances: what other values in the same wiring may make up for
_TURN = 0.1  # and of each turn that a circuit has had already
_MOST_WEIGHINGS = 8  # faults that may raise the weights
_ATTEMPTS = 4  # fresh starts
_EFFORT, _MOST_EFFORT = 0.008, 3.5  # work at which they end: the first times size squared
_CHANCE = 1.02  # times the error: what noise may give one wiring over another
_KEPT = 3  # circuits of each size
_TRUE_PART = 3.0  # a part that cuts the error so many times is in the device, needed or not


def _patience(size: int) -> float:
    """The work without a gain that is spent on improving a circuit of this size that holds."""
    return min(0.002 * size**2, 0.6)


class TwoPortSearch:
    """Keeps the best few circuits of each size, and grows and cuts the most promising.

    holding: those that passed every check. passable: those that do as well as the rational fit.
    checks: those that some circuit has failed, and that are weighted since.
    symmetric: every move is made on both sides, and the data are made symmetric.
    points: what the pool is fitted to. measured: the same, never made symmetric.
    closest: by size, the circuit with the least RMS error.
    """

    def __init__(self, aims: Aims, progress: Callable[[int, int], None] | None = None) -> None:
        self.aims, self.progress, self.work = aims, progress, 0.0
        self.arms = arms_for(aims.model, *aims.sweep.band)
        self.checks: list[str] = []
        self.pool: dict[int, list[Attempt]] = {}
        self.holding: list[Attempt] = []
        self.passable: list[Attempt] = []
        self.closest: dict[int, Attempt] = {}
        self.symmetric = aims.uneven < _NEARLY_SYMMETRIC * aims.tolerance
        self.points = aims.points(symmetric=self.symmetric)
        self.measured = aims.points()

    def run(self, templates: Sequence[OwnCircuit]) -> Attempt | None:
        """The circuit to use, or None if none does as well as the rational fit."""
        known = list(from_templates(templates, self.aims, self.points))
        seeds, mirror = [*known, *filters(self.aims)], self.symmetric
        self._race(seeds, 8, 8)
        self._judge()
        if not self.holding and (ladders := list(from_ladders(self.aims))):
            seeds = ladders
            self._restart(seeds, 4)
        self._grow(MOST_WORK)
        if mirror and not self.holding:
            self._break_symmetry()
            self._grow(MOST_WORK)
        self._prune()
        # Where a circuit ends depends much on where it began, so other seeds have their turn.
        for attempt in range(_ATTEMPTS if self.holding else 0):
            best = self._best
            if self.work > (limit := min(_EFFORT * best.size**2, _MOST_EFFORT)):
                break
            self.symmetric = mirror and attempt < _ATTEMPTS // 2
            self._restart(seeds[attempt::_ATTEMPTS], 4)
            self._grow(limit)
            if self._best is not best:
                self._prune()
        if self.holding:
            return self._as_known(known) or self._best
        return min(self.passable, key=lambda t: self._cost(t, _PRUNING), default=None)

    def within(self, parts: int) -> Attempt:
        """The least RMS error that so many parts reach, whatever the checks say."""
        self.symmetric, self.points, self.pool = False, self.aims.points(plain=True), {}
        seeds = [trial.circuit for size, trial in self.closest.items() if size <= parts + 6]
        self._race([*seeds, *(s for s in filters(self.aims) if len(s.elements) <= 3)], MOST_PARTS)
        for size in [*range(parts + 6, parts, -1), *range(parts - 2, parts + 2)] * 4:
            if rivals := self.pool.get(size):
                trial = min(rivals, key=lambda t: self._cost(t) + _TURN * t.turns)
                self._move(trial, size <= parts)
        small = [trial for size, trial in self.closest.items() if size <= parts]
        if not small:
            raise FitError(f"no circuit of {parts} joins the two ports: raise --elements")
        return min(small, key=lambda trial: trial.rms)

    def _as_known(self, templates: Sequence[Circuit]) -> Attempt | None:
        """A template, or part of one, that is as small as the best and as good but for chance."""
        aims, at, size = self.aims, self.measured, self._best.size
        for template in (each for each in templates if len(each.elements) >= size):
            limit = _CHANCE * self._descend(self._best.circuit, 8, at).error + EXACT
            trial = self._descend(template, 30, at)
            while trial.error < limit and trial.size > size:
                ways = itertools.chain(*Moves(trial.circuit, at, False).cut(3, 0))
                cuts = (self._descend(each, 8, at) for each in ways if each.elements)
                trial = min(cuts, key=lambda t: t.error, default=Attempt(template))
            if trial.error < limit and not aims.strays(trial.circuit):
                s = response_of(trial.circuit, aims.sweep.frequency)
                if is_passive_circuit(trial.circuit) and not aims.faults(s):
                    return trial
        return None

    def _grow(self, limit: float) -> None:
        """Until a new circuit holds, or the error stalls, or the work reaches `limit`."""
        least, start, prices = math.inf, self.work, itertools.cycle(_GROWING)
        since, checks, found = start, len(self.checks), len(self.holding)
        most = self._best.size if found else MOST_PARTS
        while len(self.holding) == found and (trials := self._of_sizes(1, most + 1)):
            error, price = min(trial.error for trial in trials), next(prices)
            if error < 0.95 * least or checks < len(self.checks):
                least, since, checks = error, self.work, len(self.checks)
            spare = 0.3 if self.passable or self.symmetric else 2.0
            patience = _patience(most) if found else _LEAST_PATIENCE + spare * (since - start)
            if self.work > min(since + patience, limit):
                return
            if self.symmetric and not self.checks and error < self.aims.uneven / 5:
                return  # what is left is the difference between the two sides
            trial = min(trials, key=lambda t: self._cost(t, price) + _TURN * t.turns)
            self._expand(trial, grow=trial.size < most)

    def _prune(self) -> None:
        """Sides that differ in the data need not keep the same parts."""
        self._shrink()
        if self.holding and self.symmetric and not self.aims.even and self.work < _MOST_PRUNING:
            self._break_symmetry(self._best.circuit)
            self._shrink()

    def _break_symmetry(self, *more: Circuit) -> None:
        self.symmetric = False
        self._restart([*self._leaders, *more])

    def _shrink(self) -> None:
        """For as long as smaller circuits that hold keep turning up."""
        merit, since = math.inf, self.work
        while self.holding:
            best = self._best
            if self._merit(best) < merit - 0.5:
                merit, since = self._merit(best), self.work
            near = self._of_sizes(best.size - 4, best.size + 2)
            if not near or self.work > min(since + _patience(best.size), _MOST_PRUNING):
                return
            costs = [
                math.log(max(t.error, best.error)) + _PRUNING * (t.size + t.turns) for t in near
            ]
            trial = near[costs.index(min(costs))]
            self._expand(trial, grow=trial.size <= best.size)

    def _of_sizes(self, least: int, most: int) -> list[Attempt]:
        return [trial for size in range(least, most + 1) for trial in self.pool.get(size, ())]

    @property
    def _leaders(self) -> list[Circuit]:
        """The best of each size, for the few sizes that give most for their parts."""
        firsts = sorted((each[0] for each in self.pool.values()), key=self._cost)
        return [trial.circuit for trial in firsts[:5]]

    @property
    def _best(self) -> Attempt:
        return min(self.holding, key=self._merit)

    def _merit(self, trial: Attempt) -> float:
        """Its size, unless it leaves so little error that its parts must be the device's own."""
        error = max(trial.error / self.aims.tolerance, 0.01)
        return trial.size + min(math.log(error, _TRUE_PART), 0) + 0.01 * error

    def _cost(self, trial: Attempt, price: float = _PRICE) -> float:
        return math.log(trial.error + self.aims.tolerance / 100) + price * trial.size

    def _descend(self, circuit: Circuit, steps: int, points: Points | None = None) -> Attempt:
        trial = descend(circuit, points or self.points, steps, self.aims.tolerance / 100)
        self.work += trial.work
        return trial

    def _race(self, circuits: Iterable[Circuit], winners: int, steps: int = 4) -> None:
        """A few steps for each, and many more for the best, which then join the pool."""
        wanted = (each for each in circuits if 0 < len(each.elements) <= MOST_PARTS)
        trials = sorted((self._descend(each, steps) for each in wanted), key=self._cost)
        for trial in trials[:winners]:
            rivals = self.pool.get(trial.size)
            if trial.error < (_HOPEFUL * rivals[0].error if rivals else math.inf):
                self._keep(self._descend(trial.circuit, 14))

    def _keep(self, trial: Attempt) -> None:
        """Unless it only repeats a circuit, with or without a few idle parts."""
        if trial.rms <= self.closest.get(trial.size, trial).rms:
            self.closest[trial.size] = trial
        for old in self._of_sizes(trial.size - 3, trial.size):
            if abs(old.error - trial.error) < 0.003 * old.error + EXACT:
                return
        rivals = [*self.pool.get(trial.size, ()), trial]
        self.pool[trial.size] = sorted(rivals, key=lambda each: each.error)[:_KEPT]

    def _expand(self, trial: Attempt, *, grow: bool) -> None:
        if self.progress:
            self.progress(min(round(100 * self.work / MOST_WORK), 100), 100)
        self._move(trial, grow)
        self._judge()

    def _move(self, trial: Attempt, grow: bool) -> None:
        moves, turn = Moves(trial.circuit, self.points, self.symmetric), trial.turns
        trial.turns += 1
        self.work += 2e-3
        ways = ([self._descend(c, 0) for c in each if c.elements] for each in moves.cut(3, turn))
        self._race((min(way, key=self._cost).circuit for way in ways if way), 1 if grow else 2, 3)
        if grow:
            self.work += 2e-9 * trial.size**3 * len(self.points.frequency)
            self._race(moves.grown(self.arms, (4, 2, 2), turn), 2)

    def _restart(self, seeds: Sequence[Circuit], winners: int = 6) -> None:
        """With an empty pool, and points for the present weights and symmetry."""
        self.points = self.aims.points(symmetric=self.symmetric)
        self.measured, self.pool = self.aims.points(), {}
        self._race(seeds, winners, 8)
        self.passable = [self._descend(t.circuit, 0, self.measured) for t in self.passable]

    def _judge(self) -> None:
        """On the whole sweep, those that seem within the tolerance. A fault raises the weights."""
        aims = self.aims
        for found in self._of_sizes(1, MOST_PARTS):
            if found.judged or found.rms > 1.02 * aims.tolerance:
                continue
            if self.holding and self._merit(found) >= self._merit(self._best):
                continue
            found.judged, trial = True, found
            if self.symmetric and not aims.even:
                trial = self._descend(found.circuit, 12, self.measured)
            s = response_of(trial.circuit, aims.sweep.frequency)
            self.work += 2e-3 + aims.sweep.points * (5e-6 + 5e-7 * trial.size)
            faults = aims.faults(s)
            if not (faults and aims.faults(s, lenient=True)):
                if is_passive_circuit(trial.circuit) and not aims.strays(trial.circuit):
                    trial.rms = rms(s - aims.sweep.s)
                    (self.passable if faults else self.holding).append(trial)
                else:
                    found.turns += 10
            faults = [fault for fault in faults if fault != "error"]
            # A circuit that meets the weighted goal and yet fails shows that the weights are low.
            light = trial.error < 0.8 * aims.tolerance and len(self.checks) < _MOST_WEIGHINGS
            if not self.holding and (again := [f for f in faults if light or f not in self.checks]):
                self.checks += again
                aims.weigh(s, again)
                self._restart([*self._leaders, found.circuit])
                self._judge()
                return
