"""The figures that a network is judged by, each at its worst over feeds and frequencies."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from models.antenna import diversity
from models.antenna.decibels import power_db
from models.arrays import FloatArray
from models.errors import InputError
from models.multiport.solver import Solution

# +1 where more is better.
SENSES = {
    "total_efficiency_db": 1,
    "return_loss_db": 1,
    "isolation_db": 1,
    "correlation": -1,
    "effective_diversity_gain_db": 1,
    "capacity": 1,
}
_OF_PAIRS = ("isolation_db", "correlation", "effective_diversity_gain_db")


@dataclass(frozen=True)
class Goal:
    """The weight of one unit of a figure. With a target, only the shortfall counts."""

    weight: float = 1.0
    target: float | None = None


def figure_names(feeds: int) -> list[str]:
    """The figures that exist for so many feeds."""
    return [name for name in SENSES if feeds > 1 or name not in _OF_PAIRS]


def require_figures(names: Iterable[str], feeds: int) -> None:
    for name in names:
        if name not in figure_names(feeds):
            raise InputError(f"the goal {name} needs two feeds or more, and there is one")


def figure(
    name: str, solution: Solution, snr_db: float, draws: int = diversity.DRAWS
) -> FloatArray:
    """One figure at its worst among the feeds, (..., points)."""
    radiation, apart = solution.radiation, ~np.eye(solution.s.shape[-1], dtype=bool)
    if name == "total_efficiency_db":
        return power_db(diversity.efficiencies(radiation).min(axis=-1))
    if name == "correlation":
        return np.asarray(diversity.correlations(radiation).max(axis=-1), dtype=float)
    if name == "effective_diversity_gain_db":
        return power_db(diversity.diversity_gains(radiation)[1])
    if name == "capacity":
        return diversity.capacity(radiation, snr_db, draws)
    entries = solution.s[..., apart if name == "isolation_db" else ~apart]
    return -power_db(np.abs(entries).max(axis=-1) ** 2)


def worst_of(name: str, values: FloatArray) -> FloatArray:
    """The worst value of a figure along the last axis."""
    return np.asarray(values.min(axis=-1) if SENSES[name] > 0 else values.max(axis=-1))


def worst_figures(
    names: Iterable[str], solution: Solution, snr_db: float, draws: int = diversity.DRAWS
) -> dict[str, FloatArray]:
    """Each figure at its worst over feeds and frequencies, (...)."""
    return {name: worst_of(name, figure(name, solution, snr_db, draws)) for name in names}


def cost_of(
    goals: Mapping[str, Goal], figures: Mapping[str, FloatArray], share: float = 1.0
) -> FloatArray:
    """The weighted sum that the optimiser lowers; a missed target counts by `share`."""
    terms = []
    for name, goal in goals.items():
        shortfall = SENSES[name] * ((goal.target or 0.0) - figures[name])
        if goal.target is not None:
            shortfall = share * shortfall.clip(min=0)
        terms.append(goal.weight * shortfall)
    return np.asarray(np.sum(terms, axis=0), dtype=float)
