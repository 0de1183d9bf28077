"""Kinds and values for the free parts of a network, by hundreds of small particle swarms.

The best network often lies in a narrow valley beside wide, mediocre ones, which one large swarm
overlooks. So many small swarms each settle somewhere, and the better ones go on. In the later
rounds a particle moves by the difference between two others' best positions, as in differential
evolution, since that follows the sharp ridge of a worst case where a plain swarm stalls.
"""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from models.arrays import ComplexArray, FloatArray, IntArray
from models.errors import InputError
from models.matching.parts import preferred_values
from models.multiport.design import KINDS, Choice, Place
from models.multiport.figures import Goal, cost_of, worst_figures
from models.multiport.solver import NetworkSolver

Costs: TypeAlias = Callable[[FloatArray], FloatArray]

FRONT_FIGURES = ("total_efficiency_db", "correlation")
_ENTRIES_PER_BATCH = 500_000
_DRAWS = 200  # of the channel, for the capacity within the swarm
_DIGITS = 4
_RANGE_WIDTH = 12  # on a part's axis, where a single value has the width 1
# A heavy weight on a target hides the valleys of the cost that reach the target only at their end.
# So some swarms search with that weight scaled down, and pass on what they find.
_RELAXATIONS = (1.0, 0.2, 0.04)
# Each point of a Pareto front is the best efficiency under its own limit of correlation.
_LIMITS = (0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1)
_PENALTY_DB = 100.0  # for each unit of correlation over the limit
_PARTICLES = 10
_ROUNDS = ((600, 25), (160, 50), (48, 80), (12, 150))  # swarms in all, and steps
_FEWEST_SWARMS = 2  # for each objective
_ACCELERATION, _INERTIA, _MAX_VELOCITY = 1.5, 0.6, 0.3


class _Axis:
    """One coordinate from 0 to 1 for one part: its choices side by side.

    They lie in order round the Smith chart, so that neighbours act alike. Within a range the
    scale is logarithmic.
    """

    def __init__(self, place: Place, series: str | None, solver: NetworkSolver) -> None:
        self.place, self.solver = place, solver
        self.choices = sorted(place.choices, key=lambda c: (KINDS.index(c.kind), c.low))
        widths = [1 if c.low == c.high else _RANGE_WIDTH for c in self.choices]
        self.edges = np.cumsum([0, *widths]) / sum(widths)
        self.allowed: dict[int, FloatArray] = {}
        for k, choice in enumerate(self.choices):
            if series and choice.low < choice.high:
                self.allowed[k] = preferred_values(series, choice.low, choice.high)
                if not len(self.allowed[k]):
                    raise InputError(f"no {series} value lies in {choice}; widen {place.name}")

    def decode(self, x: FloatArray) -> tuple[IntArray, FloatArray]:
        """The index of the choice at each coordinate, and the value."""
        index = np.searchsorted(self.edges[1:-1], x, side="right")
        along = (x - self.edges[index]) / np.diff(self.edges)[index]
        low, high = np.array([(choice.low, choice.high) for choice in self.choices])[index].T
        values = low ** (1 - along) * high**along
        for k, allowed in self.allowed.items():
            halfway = np.sqrt(allowed[1:] * allowed[:-1])
            values[index == k] = allowed[np.searchsorted(halfway, values[index == k])]
        return index, values

    def choice(self, x: float) -> Choice:
        (index,), (value,) = self.decode(np.array([x]))
        choice = self.choices[index]
        rounded = min(max(float(f"{value:.{_DIGITS}g}"), choice.low), choice.high)
        return Choice(choice.kind, rounded, rounded)

    def reflection(self, x: FloatArray) -> ComplexArray:
        """Of the part at each coordinate: (coordinates, points)."""
        index, values = self.decode(x)
        found = np.empty((len(x), len(self.solver.antenna.frequency)), dtype=complex)
        for k, choice in enumerate(self.choices):
            found[index == k] = self.solver.reflection(self.place, choice.kind, values[index == k])
        return found


def choose_parts(
    solver: NetworkSolver,
    goals: Mapping[str, Goal] | None,
    snr_db: float,
    series: str | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> list[tuple[Choice, ...]]:
    """The best choices that each swarm found for the weighted goals.

    goals: None for choices that trade efficiency against correlation; some may be dominated.
    series: E12 or E24, to take values from within each range.
    """
    axes = [_Axis(place, series, solver) for place in solver.network.places]

    def judge(candidates: FloatArray) -> FloatArray:
        parts = [axis.reflection(x) for axis, x in zip(axes, candidates.T, strict=True)]
        response = solver.solve(np.stack(parts, axis=-1))
        return _objectives(goals, worst_figures(goals or FRONT_FIGURES, response, snr_db, _DRAWS))

    def costs(position: FloatArray) -> FloatArray:
        candidates = position.reshape(-1, len(axes))
        entries = candidates.size * len(axes) * len(solver.antenna.frequency)
        batches = np.array_split(candidates, 1 + entries // _ENTRIES_PER_BATCH)
        return np.concatenate(list(map(judge, batches))).reshape(*position.shape[:2], -1)

    winners = particle_swarm(costs, len(axes), seed, progress)
    return [tuple(axis.choice(x) for axis, x in zip(axes, row, strict=True)) for row in winners]


def _objectives(goals: Mapping[str, Goal] | None, figures: Mapping[str, FloatArray]) -> FloatArray:
    """The costs to minimise, (candidates, objectives)."""
    if goals is None:
        over = np.maximum(figures["correlation"][:, None] - _LIMITS, 0)
        return np.asarray(_PENALTY_DB * over - figures["total_efficiency_db"][:, None], dtype=float)
    scales = _RELAXATIONS if any(goal.target is not None for goal in goals.values()) else (1.0,)
    return np.stack([cost_of(goals, figures, scale) for scale in scales], axis=-1)


def pareto_front(efficiency_db: FloatArray, correlation: FloatArray) -> list[int]:
    """The points that no other beats on both counts, from the least correlated up.

    Points within 0.01 of each other on either count are taken as repeats.
    """
    front: list[int] = []
    for k in np.lexsort((-efficiency_db, correlation.round(2))).tolist():
        if not front or efficiency_db[k] > efficiency_db[front[-1]] + 0.01:
            front.append(k)
    return front


class _Swarms:
    """Each particle's best position, (swarms, particles, dimensions), and its costs there."""

    def __init__(self, costs: Costs, start: FloatArray) -> None:
        self._costs = costs
        self.best, self.cost = start.copy(), costs(start)
        self.objective: IntArray = np.arange(len(start)) % self.cost.shape[2]

    def own(self, cost: FloatArray) -> FloatArray:
        """Of the costs under every objective, those under each swarm's own."""
        return cost[np.arange(len(cost)), :, self.objective]

    def members(self, particles: IntArray) -> FloatArray:
        return np.take_along_axis(self.best, particles[..., None], axis=1)

    def leaders(self) -> FloatArray:
        return self.members(self.own(self.cost).argmin(axis=1, keepdims=True))

    def visit(self, position: FloatArray) -> None:
        cost = self._costs(position)
        better = self.own(cost) < self.own(self.cost)
        self.best[better], self.cost[better] = position[better], cost[better]

    def select(self, swarms: int) -> None:
        """Each objective takes copies of the swarms that serve it best, whichever they ran for."""
        objectives = self.cost.shape[2]
        each = max(_FEWEST_SWARMS, swarms // objectives)
        kept = self.cost.min(axis=1).argsort(axis=0, kind="stable")[:each].ravel()
        self.best, self.cost = self.best[kept], self.cost[kept]
        self.objective = np.arange(len(kept)) % objectives


def particle_swarm(
    costs: Costs, dimensions: int, seed: int, progress: Callable[[int, int], None] | None = None
) -> FloatArray:
    """The best position in the unit cube of each swarm that lasted: (swarms, dimensions).

    costs: from positions (swarms, particles, dimensions) to (swarms, particles, objectives).
    Every objective is minimised, by swarms of its own.
    """
    random = np.random.default_rng(seed)
    position = random.random((_ROUNDS[0][0], _PARTICLES, dimensions))
    velocity = random.uniform(-_MAX_VELOCITY, _MAX_VELOCITY, position.shape)
    swarms = _Swarms(costs, position)
    done, total = 0, sum(count * steps for count, steps in _ROUNDS)
    for number, (count, steps) in enumerate(_ROUNDS):
        if number:
            swarms.select(count)
        for _ in range(steps):
            if number:
                position = _by_difference(swarms, random)
            else:
                position, velocity = _by_velocity(swarms, position, velocity, random)
            swarms.visit(position)
            done += count
            if progress:
                progress(done, total)
    return swarms.leaders()[:, 0]


def _by_velocity(
    swarms: _Swarms, position: FloatArray, velocity: FloatArray, random: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    own, social = _ACCELERATION * random.random((2, *position.shape))
    pull = own * (swarms.best - position) + social * (swarms.leaders() - position)
    velocity = np.clip(_INERTIA * velocity + pull, -_MAX_VELOCITY, _MAX_VELOCITY)
    inside = np.clip(position + velocity, 0, 1)
    return inside, np.where(inside == position + velocity, velocity, -velocity / 2)


def _by_difference(swarms: _Swarms, random: np.random.Generator) -> FloatArray:
    size = swarms.best.shape[:2]
    ranking = swarms.own(swarms.cost).argsort(axis=1)
    leader = np.take_along_axis(ranking, random.integers(0, 2, size), axis=1)
    first = random.integers(0, _PARTICLES, size)
    second = (first + random.integers(1, _PARTICLES, size)) % _PARTICLES
    step = swarms.members(leader) - swarms.best + swarms.members(first) - swarms.members(second)
    # Jitter of every size keeps so small a swarm from collapsing into a plane.
    jitter = random.normal(size=step.shape) * 10 ** random.uniform(-5, -1, (*size, 1))
    return np.asarray(swarms.best + random.uniform(0.4, 1.2, (*size, 1)) * step + jitter).clip(0, 1)
