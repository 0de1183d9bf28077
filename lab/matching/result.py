"""What a search for a matching network gives."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from lab.files import PathLike
from lab.formats.spice.writer import netlist
from lab.matching.inputs import State
from lab.plane import Plane
from models.antenna.decibels import power_db
from models.arrays import ComplexArray, FloatArray
from models.circuits.circuit import UNITS, Circuit
from models.matching.ladder import MatchingLadder
from models.matching.load import Bands, Load, power_wave, within
from models.matching.ranking import Spread, terminated, tolerance_spread
from models.quantities import format_band, format_part
from models.summary import Rows, Summarised
from models.sweep import Sweep


@dataclass(frozen=True)
class BandFigures:
    """The worst in one band. Loss is available over radiated power; both are positive."""

    band: tuple[float, float]
    loss_db: float
    return_loss_db: float


Figures: TypeAlias = tuple[BandFigures, ...]


@dataclass(frozen=True, eq=False, repr=False)
class MatchingNetwork(Summarised):
    """One ladder, with the figures of exactly the circuit that its netlist holds.

    by_state: for each state of the antenna, the figures of each band.
    buyable: the same with the nearest values that are sold; None if it is made of such already.
    """

    ladder: MatchingLadder
    circuit: Circuit
    by_state: tuple[Figures, ...]
    spread: Spread
    buyable: "MatchingNetwork | None" = None

    @classmethod
    def of(
        cls, ladder: MatchingLadder, load: Load, bands: Bands, tolerance: float, seed: int
    ) -> "MatchingNetwork":
        circuit = ladder.circuit(load.z0)
        reflection, gain = terminated(circuit, load.frequency, load.reflection, load.reactance)
        figures = _by_state(load, reflection, gain * load.efficiency, bands)
        return cls(ladder, circuit, figures, tolerance_spread(ladder, load, tolerance, seed))

    @property
    def by_band(self) -> Figures:
        """The worst over all states."""
        return _worst(self.by_state)

    @property
    def loss_db(self) -> float:
        """The worst over all bands and states."""
        return max(band.loss_db for band in self.by_band)

    def _headline(self) -> str:
        return f"{', '.join(self.describe())}; worst loss {self.loss_db:.2f} dB"

    def describe(self, digits: int = 4) -> list[str]:
        """Each arm from the source on, such as `series 4.7 nH || 1.2 pF`."""
        arms: list[str] = []
        for slot, part in zip(self.ladder.topology, self.ladder.parts, strict=True):
            text = part.name or format_part(part.value, UNITS[part.kind], digits)
            if slot.trap:
                arms[-1] += f" {'+' if slot.shunt else '||'} {text}"
            else:
                arms.append(f"{slot.position} {text}")
        return arms or ["no parts"]

    def to_dict(self) -> dict[str, Any]:
        ladder, sold = self.ladder, self.buyable or self
        slots = zip(ladder.topology, ladder.parts, ladder.terminals(), strict=True)
        parts = [
            {
                "name": f"{part.kind}{k + 1}",
                "kind": part.kind,
                "position": slot.position,
                "nodes": list(nodes),
                "value": part.value,
                "buyable_value": sold.ladder.parts[k].value,
                "resistance": part.resistance,
                "part_number": part.name,
            }
            for k, (slot, part, nodes) in enumerate(slots)
        ]
        return _figures_to_dict(self.by_band) | {
            "parts": parts,
            "spread": asdict(self.spread),
            "buyable": {"loss_db": sold.loss_db, "spread": asdict(sold.spread)},
        }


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
    warnings: tuple[str, ...]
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
        load = self.load
        return _by_state(load, power_wave(load.reflection, load.source), load.unmatched, self.bands)

    @property
    def before(self) -> Figures:
        """With no network, at the worst over all states."""
        return _worst(self.before_by_state)

    def _headline(self) -> str:
        before = max(band.loss_db for band in self.before)
        return f"{self.network._headline()}, from {before:.2f} dB"

    def _table(self) -> Rows:
        headings = ["", "From source to antenna", "Loss (dB)", "With tolerance", "To buy"]
        return [headings] + [
            [
                str(rank),
                ", ".join(network.describe()),
                f"{network.loss_db:.2f}",
                f"{network.spread.percentile_95_db:.2f}",
                ", ".join((network.buyable or network).describe()),
            ]
            for rank, network in enumerate(self.networks, 1)
        ]

    def netlist(self) -> str:
        """The chosen network as the subcircuit `match`."""
        comments = [
            f"Matching network for a source of {format_source(self.load.source)} ohms",
            "Pins: source, antenna, reference" + " (the antenna's other leg)" * self.balanced,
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
        from lab.drawing.figures import save_figure
        from lab.matching.plots import match_figure

        return save_figure(match_figure(self), path)

    def save_schematic(self, path: PathLike) -> Path:
        """The chosen network without its losses; p1 is the source and p2 the antenna."""
        from lab.drawing.schematic import save_schematic

        return save_schematic(self.network.ladder.outline(self.load.z0), path)

    def to_dict(self) -> dict[str, Any]:
        return self.network.to_dict() | {
            "before": _figures_to_dict(self.before),
            "networks": [network.to_dict() for network in self.networks],
            "chosen": self.chosen,
            "z0": self.load.z0,
            "source_reactance": self.load.reactance,
            "balanced": self.balanced,
            "plane": self.plane.to_dict(),
            "excluded": sorted({hertz for state in self.states for hertz in state.excluded}),
            "states": [
                _state_to_dict(*each)
                for each in zip(
                    self.states, self.before_by_state, self.network.by_state, strict=True
                )
            ],
            "counts_radiation": self.counts_radiation,
            "part_tolerance": self.part_tolerance,
            "seed": self.seed,
            "output": self.output and str(self.output),
            "warnings": list(self.warnings),
        }


def format_source(z: complex) -> str:
    """Such as `50` or `30 + j10`."""
    return f"{z.real:g}" + f" {'-' if z.imag < 0 else '+'} j{abs(z.imag):g}" * bool(z.imag)


def _by_state(
    load: Load, reflection: ComplexArray, efficiency: FloatArray, bands: Bands
) -> tuple[Figures, ...]:
    loss, return_loss = -power_db(efficiency), -power_db(np.abs(reflection) ** 2)

    def figures(state: int, band: tuple[float, float]) -> BandFigures:
        inside = within(load.frequency, [band])
        inside = inside[load.state[inside] == state]
        return BandFigures(band, float(loss[inside].max()), float(return_loss[inside].min()))

    return tuple(tuple(figures(k, band) for band in bands) for k in range(load.state[-1] + 1))


def _worst(by_state: Sequence[Figures]) -> Figures:
    return tuple(
        BandFigures(each[0].band, max(x.loss_db for x in each), min(x.return_loss_db for x in each))
        for each in zip(*by_state, strict=True)
    )


def _state_to_dict(state: State, before: Figures, after: Figures) -> dict[str, Any]:
    middles = [sum(each.band) / 2 for each in before]
    return _figures_to_dict(after) | {
        "name": state.name,
        "plane": state.plane.to_dict(),
        "impedance": [
            {"frequency": hertz, "resistance": z.real, "reactance": z.imag}
            for hertz, z in zip(middles, map(state.impedance, middles), strict=True)
        ],
        "before": _figures_to_dict(before),
    }


def _figures_to_dict(bands: Sequence[BandFigures]) -> dict[str, Any]:
    loss = max(band.loss_db for band in bands)
    return {
        "loss_db": loss,
        "total_efficiency": 10 ** (-loss / 10),
        "return_loss_db": min(band.return_loss_db for band in bands),
        "by_band": [asdict(each) | {"band": list(each.band)} for each in bands],
    }
