"""What a search for a matching network gives."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lab.files import PathLike
from lab.formats.spice.writer import netlist
from lab.matching.inputs import State
from lab.plane import Plane
from models.documents import attributes
from models.matching.load import Load
from models.matching.ranking import Figures, MatchingNetwork, figures_to_dict, format_source
from models.notices import Notice
from models.quantities import format_band
from models.sweep import Sweep
from models.table import Summarised, Table


@dataclass(frozen=True, eq=False, repr=False)
class Match(Summarised):
    """networks: the recommended one first, then the runners-up and the best with fewer parts.

    chosen: the rank, from 1, of the network that is written and drawn.
    states: the antenna, as each sweep has it. load: all of them within the bands.
    balanced: whether the antenna lies between two ports.
    """

    networks: tuple[MatchingNetwork, ...]
    chosen: int
    states: tuple[State, ...]
    bands: tuple[tuple[float, float], ...]
    load: Load
    balanced: bool
    part_tolerance: float
    seed: int
    warnings: tuple[Notice, ...]
    _unmatched: MatchingNetwork
    output: Path | None = None

    @property
    def network(self) -> MatchingNetwork:
        return self.networks[self.chosen - 1]

    @property
    def sweep(self) -> Sweep:
        """The antenna in its first state, on the resistance of the source."""
        return self.states[0].sweep.renormalised(self.load.z0)

    @property
    def plane(self) -> Plane:
        """Where the parts go, as the first state has it."""
        return self.states[0].plane

    @property
    def counts_radiation(self) -> bool:
        """Whether the losses include the antenna's own."""
        return any(state.efficiency is not None for state in self.states)

    @property
    def before_by_state(self) -> tuple[Figures, ...]:
        """With no network."""
        return self._unmatched.by_state

    @property
    def before(self) -> Figures:
        """With no network, at the worst over all states."""
        return self._unmatched.by_band

    def _headline(self) -> str:
        return f"{self.network._headline()}, from {self._unmatched.loss_db:.2f} dB"

    def _table(self) -> Table:
        """A row for each arm, with the network's figures in its first."""
        rows = []
        for rank, network in enumerate(self.networks, 1):
            block = [["", arm, "", ""] for arm in network.describe()]
            block[0][0] = f"{rank}*" if rank == self.chosen else str(rank)
            block[0][2:] = f"{network.loss_db:.2f}", f"{network.spread.percentile_95_db:.2f}"
            if sold := network.buyable:
                for row, arm in zip(block, sold.describe(), strict=True):
                    row += [arm.partition(" ")[2] if sold.ladder.parts else "-", ""]
                block[0][-1] = f"{sold.loss_db:.2f}"
            rows += block
        scatter = f"{100 * self.part_tolerance:g}% parts"
        headings = ["", "From source to antenna", "Loss (dB)", scatter, "To buy", "Loss"]
        return Table(headings[: len(rows[0])], rows, left=2)

    def netlist(self) -> str:
        """The chosen network as the subcircuit `match`."""
        reference = "reference (the antenna's other leg)" if self.balanced else "reference"
        comments = [
            f"Matching network for a source of {format_source(self.load.source)} ohms",
            f"Pins: source, antenna, {reference}",
            f"Reference plane: {self.plane}",
            f"From the source: {', '.join(self.network.describe(6))}",
            *(
                f"Worst loss, {format_band(each.band)}: {each.loss_db:.3f} dB"
                for each in self.network.by_band
            ),
        ]
        return netlist(self.network.circuit, "match", comments)

    def save_plot(self, path: PathLike) -> Path:
        """Before and after, as PNG, SVG or PDF."""
        from lab.matching.plots import match_figure

        figure = match_figure(self.states, self.bands, self.load, self.networks, self.chosen)
        return figure.save(path)

    def save_schematic(self, path: PathLike) -> Path:
        """The chosen network without its losses; p1 is the source and p2 the antenna."""
        from lab.drawing.schematic import schematic_figure

        return schematic_figure(self.network.ladder.outline(self.load.z0)).save(path)

    def to_dict(self) -> dict[str, Any]:
        return self.network.to_dict() | {
            "before": figures_to_dict(self.before),
            **attributes(self, "networks", "chosen", "balanced", "plane"),
            "z0": self.load.z0,
            "source_reactance": self.load.reactance,
            "excluded": sorted({hertz for state in self.states for hertz in state.excluded}),
            "states": [
                *map(_state_to_dict, self.states, self.before_by_state, self.network.by_state)
            ],
            **attributes(self, "counts_radiation", "part_tolerance", "seed", "output", "warnings"),
        }


def _state_to_dict(state: State, before: Figures, after: Figures) -> dict[str, Any]:
    middles = [sum(each.band) / 2 for each in before]
    return figures_to_dict(after) | {
        "name": state.name,
        "plane": state.plane.to_dict(),
        "impedance": [
            {"frequency": hertz, "resistance": z.real, "reactance": z.imag}
            for hertz, z in zip(middles, map(state.impedance, middles), strict=True)
        ],
        "before": figures_to_dict(before),
    }
