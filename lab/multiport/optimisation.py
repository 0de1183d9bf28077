"""Choosing the free parts of a design."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lab.files import PathLike, refuse_to_replace, write_file
from lab.multiport.design_file import format_design, is_design, read_design
from lab.multiport.evaluation import Evaluation, evaluation_of, parts_table, place_to_dict
from lab.multiport.preparation import Design
from models.arrays import IntArray
from models.documents import attributes
from models.errors import InputError
from models.matching.load import band_edges, centre_of, within
from models.multiport.design import Network
from models.multiport.figures import OF_PAIRS, SENSES, Goal, cost_of, worst_figures
from models.multiport.solver import NetworkSolver
from models.multiport.tuning import FRONT_FIGURES, choose_parts, pareto_front
from models.notices import Notice
from models.quantities import BandLike
from models.table import Summarised, Table

_POINTS = 11  # that the swarm judges; its winners are then judged on all
_SLACK = 1e-3  # by which rounding the values may miss a target


@dataclass(frozen=True)
class TradeOff:
    """A point of the Pareto front; both figures are at their worst over the bands."""

    network: Network
    total_efficiency_db: float
    correlation: float


@dataclass(frozen=True, eq=False, repr=False)
class Optimisation(Summarised):
    """evaluation: of the best network for the goals. front: empty unless it was asked for."""

    evaluation: Evaluation
    goals: Mapping[str, Goal]
    front: tuple[TradeOff, ...]
    seed: int
    output: Path | None
    warnings: tuple[Notice, ...]

    @property
    def bands(self) -> tuple[tuple[float, float], ...]:
        return self.evaluation.bands

    def _headline(self) -> str:
        return self.evaluation._headline()

    def _table(self) -> Table:
        return parts_table(self.evaluation.network)

    def save_plot(self, path: PathLike) -> Path:
        """The figures of the best network, and the front, as PNG, SVG or PDF."""
        front = [(point.correlation, point.total_efficiency_db) for point in self.front]
        return self.evaluation._save_plot(path, front)

    def to_dict(self) -> dict[str, Any]:
        front = [
            attributes(point, "total_efficiency_db", "correlation")
            | {"parts": [place_to_dict(place) for place in point.network.places]}
            for point in self.front
        ]
        own = attributes(self, "goals", "seed", "output", "warnings")
        return self.evaluation.to_dict() | own | {"front": front}


def optimise(
    source: PathLike,
    *,
    bands: BandLike | Sequence[BandLike] = (),
    lossless: bool = False,
    pareto: bool = False,
    seed: int = 0,
    output: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Optimisation:
    """Choose kinds and values for the parts of a design that have a range or a list.

    Without goals in the design, the goal is the worst total efficiency.
    bands, lossless: as for `evaluate`.
    pareto: also find the front of that efficiency against the worst correlation.
    output: write the design there with the chosen values, ready for `evaluate`.
    """
    design = read_design(source, band_edges(bands), lossless) if is_design(source) else None
    if design is None or not any(place.free for place in design.network.places):
        raise InputError(
            f"{source} leaves nothing to choose; give a design (.toml) with a [[part]] whose value "
            'is a range or a list, such as ["1nH:50nH", "0.2pF:10pF", "open"]'
        )
    refuse_to_replace(output, *design.inputs)
    goals, centre = design.goals or {"total_efficiency_db": Goal()}, centre_of(design.bands)
    names = [*goals, *(FRONT_FIGURES if pareto else ())]
    if len(design.network.feeds) == 1 and (lacking := [n for n in names if n in OF_PAIRS]):
        raise InputError(f"the goal {lacking[0]} needs two feeds or more, and there is one")
    solver = NetworkSolver(design.antenna.at(_sample(design)), design.network, centre)
    found = choose_parts(solver, goals, design.snr_db, design.series, seed, progress)
    if pareto:
        found += choose_parts(solver, None, design.snr_db, design.series, seed, progress)
    networks = [design.network.with_choices(choices) for choices in dict.fromkeys(found)]
    responses = (NetworkSolver(design.antenna, network, centre).solve() for network in networks)
    each = [worst_figures(names, response, design.snr_db) for response in responses]
    figures = {name: np.array([worst[name] for worst in each]) for name in names}
    best = networks[int(np.argmin(cost_of(goals, figures)))]
    front = []
    if pareto:
        efficiency, correlation = (figures[name] for name in FRONT_FIGURES)
        points = pareto_front(efficiency, correlation)
        front = [TradeOff(networks[k], float(efficiency[k]), float(correlation[k])) for k in points]
    evaluation = evaluation_of(design, best)
    warnings = (
        *evaluation.warnings,
        *_missed(goals, evaluation),
        *_at_limits(design.network, best),
    )
    written = write_file(output, format_design(design, best, source, output)) if output else None
    return Optimisation(evaluation, goals, tuple(front), seed, written, warnings)


def _sample(design: Design) -> IntArray:
    """Evenly spread points of each band, with its first and last."""
    share = max(3, _POINTS // len(design.bands))
    inside = [within(design.antenna.frequency, [band]) for band in design.bands]
    picked = [
        points[np.linspace(0, len(points) - 1, share).round().astype(int)] for points in inside
    ]
    return np.unique(np.concatenate(picked))


def _missed(goals: Mapping[str, Goal], evaluation: Evaluation) -> Iterator[Notice]:
    for name, goal in goals.items():
        reached = evaluation.worst[name]
        if goal.target is not None and SENSES[name] * (goal.target - reached) > _SLACK:
            cause = f"{name} reaches {reached:.3g}, not its target of {goal.target:g}"
            yield Notice("target-missed", cause, "Raise its weight, or allow more parts or values")


def _at_limits(free: Network, chosen: Network) -> Iterator[Notice]:
    for place, (fixed,) in zip(free.places, (p.choices for p in chosen.places), strict=True):
        for choice in place.choices:
            at_end = np.isclose(fixed.low, (choice.low, choice.high), rtol=2e-3, atol=0).any()
            if at_end and choice.kind == fixed.kind and choice.low < choice.high:
                cause = f"{place.name} lies at the end of its range {choice}"
                yield Notice("range-end", cause, "A wider one may do better")
