"""Kinds and values for the free parts of a network, by particle swarm."""

from collections.abc import Callable, Mapping

import numpy as np

from models.arrays import ComplexArray, FloatArray, IntArray
from models.errors import InputError
from models.matching.parts import preferred_values
from models.multiport.design import KINDS, Choice, Place
from models.multiport.figures import Goal, cost_of, worst_figures
from models.multiport.solver import NetworkSolver
from models.multiport.swarm import particle_swarm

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
