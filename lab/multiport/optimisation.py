"""Choosing the free parts of a design."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lab.files import PathLike, refuse_to_replace, write_file
from lab.multiport.design_file import format_design
from lab.multiport.evaluation import Evaluation, evaluation_of, place_to_dict
from lab.multiport.preparation import Setup, is_design, set_up_design
from models.arrays import IntArray
from models.errors import InputError
from models.matching.load import band_edges, within
from models.multiport.design import Network
from models.multiport.figures import SENSES, Goal, cost_of, require_figures, worst_figures
from models.multiport.solver import Solver
from models.multiport.tuning import FRONT_FIGURES, Tuner, pareto_front
from models.quantities import BandLike
from models.summary import Rows, Summarised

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
    warnings: tuple[str, ...]

    @property
    def bands(self) -> tuple[tuple[float, float], ...]:
        return self.evaluation.bands

    def _headline(self) -> str:
        return self.evaluation._headline()

    def _table(self) -> Rows:
        places = self.evaluation.network.places
        return [["Part", "Value"], *([place.name, str(place.choices[0])] for place in places)]

    def save_plot(self, path: PathLike) -> Path:
        """The figures of the best network, and the front, as PNG, SVG or PDF."""
        from lab.drawing.figures import save_figure
        from lab.multiport.plots import evaluation_figure

        return save_figure(evaluation_figure(self.evaluation, self.front), path)

    def to_dict(self) -> dict[str, Any]:
        return self.evaluation.to_dict() | {
            "goals": {k: {"weight": g.weight, "target": g.target} for k, g in self.goals.items()},
            "front": [
                {
                    "total_efficiency_db": point.total_efficiency_db,
                    "correlation": point.correlation,
                    "parts": [place_to_dict(place) for place in point.network.places],
                }
                for point in self.front
            ],
            "seed": self.seed,
            "output": self.output and str(self.output),
            "warnings": list(self.warnings),
        }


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
    if not is_design(source):
        raise _nothing_to_choose(source)
    setup, design = set_up_design(source, band_edges(bands), lossless)
    if not any(place.free for place in setup.network.places):
        raise _nothing_to_choose(source)
    if output is not None:
        for file in setup.inputs:
            refuse_to_replace(output, file)
    goals = design.goals or {"total_efficiency_db": Goal()}
    names = [*goals, *(FRONT_FIGURES if pareto else ())]
    require_figures(names, len(setup.network.feeds))
    solver = Solver(setup.antenna.at(_sample(setup)), setup.network, setup.centre)
    tuner = Tuner(solver, setup.snr_db, design.series, seed, progress)
    found = [*tuner.best(goals), *(tuner.front() if pareto else ())]
    networks = [setup.network.with_choices(choices) for choices in dict.fromkeys(found)]
    solutions = (Solver(setup.antenna, network, setup.centre).solve() for network in networks)
    each = [worst_figures(names, solution, setup.snr_db) for solution in solutions]
    figures = {name: np.array([worst[name] for worst in each]) for name in names}
    best = networks[int(np.argmin(cost_of(goals, figures)))]
    front = []
    if pareto:
        efficiency, correlation = (figures[name] for name in FRONT_FIGURES)
        points = pareto_front(efficiency, correlation)
        front = [TradeOff(networks[k], float(efficiency[k]), float(correlation[k])) for k in points]
    evaluation = evaluation_of(setup, best)
    warnings = (*evaluation.warnings, *_missed(goals, evaluation), *_at_limits(setup.network, best))
    written = None
    if output is not None:
        written = write_file(output, format_design(design, best, Path(output).parent))
    return Optimisation(evaluation, goals, tuple(front), seed, written, warnings)


def _nothing_to_choose(source: PathLike) -> InputError:
    return InputError(
        f"{source} leaves nothing to choose; give a design (.toml) with a [[part]] whose value "
        'is a range or a list, such as ["1nH:50nH", "0.2pF:10pF", "open"]'
    )


def _sample(setup: Setup) -> IntArray:
    """Evenly spread points of each band, with its first and last."""
    share = max(3, _POINTS // len(setup.bands))
    inside = [within(setup.antenna.frequency, [band]) for band in setup.bands]
    picked = [
        points[np.linspace(0, len(points) - 1, share).round().astype(int)] for points in inside
    ]
    return np.unique(np.concatenate(picked))


def _missed(goals: Mapping[str, Goal], evaluation: Evaluation) -> list[str]:
    return [
        f"{name} reaches {evaluation.worst[name]:.3g}, not its target of {goal.target:g}; "
        "raise its weight, or allow more parts or values"
        for name, goal in goals.items()
        if goal.target is not None
        and SENSES[name] * (goal.target - evaluation.worst[name]) > _SLACK
    ]


def _at_limits(free: Network, chosen: Network) -> list[str]:
    return [
        f"{place.name} lies at the end of its range {choice}; a wider one may do better"
        for place, fixed in zip(free.places, chosen.places, strict=True)
        for choice in place.choices
        if choice.kind == fixed.choices[0].kind
        and choice.low < choice.high
        and np.isclose(fixed.choices[0].low, (choice.low, choice.high), rtol=2e-3, atol=0).any()
    ]
