"""What a search for a matching network gives."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lab.files import PathLike
from lab.formats.spice.writer import netlist
from models.antenna.decibels import power_db
from models.arrays import ComplexArray, FloatArray
from models.circuits.circuit import UNITS, Circuit
from models.matching.ladder import MatchingLadder
from models.matching.load import Bands, Load, within
from models.matching.ranking import Spread, terminated, tolerance_spread
from models.quantities import format_band, format_part
from models.sweep import Sweep


@dataclass(frozen=True)
class BandFigures:
    """The worst in one band. Loss is available over radiated power; both are positive."""

    band: tuple[float, float]
    loss_db: float
    return_loss_db: float


@dataclass(frozen=True, eq=False)
class MatchingNetwork:
    """One ladder, with the figures of exactly the circuit that its netlist holds."""

    ladder: MatchingLadder
    circuit: Circuit
    by_band: tuple[BandFigures, ...]
    spread: Spread

    @classmethod
    def of(
        cls, ladder: MatchingLadder, load: Load, bands: Bands, tolerance: float, seed: int
    ) -> "MatchingNetwork":
        circuit = ladder.circuit(load.z0)
        reflection, gain = terminated(circuit, load.frequency, load.reflection)
        figures = band_figures(load.frequency, reflection, gain * load.efficiency, bands)
        return cls(ladder, circuit, figures, tolerance_spread(ladder, load, tolerance, seed))

    @property
    def loss_db(self) -> float:
        """The worst over all bands."""
        return max(band.loss_db for band in self.by_band)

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
        slots = zip(self.ladder.topology, self.ladder.parts, self.ladder.terminals(), strict=True)
        parts = [
            {
                "name": f"{part.kind}{number}",
                "kind": part.kind,
                "position": slot.position,
                "nodes": list(nodes),
                "value": part.value,
                "resistance": part.resistance,
                "part_number": part.name,
            }
            for number, (slot, part, nodes) in enumerate(slots, 1)
        ]
        return _figures_to_dict(self.by_band) | {"parts": parts, "spread": asdict(self.spread)}


@dataclass(frozen=True, eq=False)
class Match:
    """networks: the best first, then the runners-up and the best with fewer parts.

    chosen: the rank, from 1, of the network that is written and drawn.
    sweep: the antenna, on the impedance of the source. load: the same within the bands.
    counts_radiation: whether the losses include the antenna's own.
    """

    networks: tuple[MatchingNetwork, ...]
    chosen: int
    before: tuple[BandFigures, ...]
    sweep: Sweep
    load: Load
    counts_radiation: bool
    part_tolerance: float
    seed: int
    warnings: tuple[str, ...]
    output: Path | None = None

    @property
    def network(self) -> MatchingNetwork:
        return self.networks[self.chosen - 1]

    def netlist(self) -> str:
        """The chosen network as the subcircuit `match`."""
        comments = [
            f"Matching network for a source of {self.load.z0:g} ohms",
            "Pins: source, antenna, reference",
            f"From the source: {', '.join(self.network.describe(6))}",
            *(
                f"Worst loss from {format_band(each.band)}: {each.loss_db:.3f} dB"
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
            "counts_radiation": self.counts_radiation,
            "part_tolerance": self.part_tolerance,
            "seed": self.seed,
            "output": self.output and str(self.output),
            "warnings": list(self.warnings),
        }


def band_figures(
    frequency: FloatArray, reflection: ComplexArray, efficiency: FloatArray, bands: Bands
) -> tuple[BandFigures, ...]:
    loss, return_loss = -power_db(efficiency), -power_db(np.abs(reflection) ** 2)
    points = [within(frequency, [band]) for band in bands]
    return tuple(
        BandFigures(band, float(loss[inside].max()), float(return_loss[inside].min()))
        for band, inside in zip(bands, points, strict=True)
    )


def _figures_to_dict(bands: Sequence[BandFigures]) -> dict[str, Any]:
    loss = max(band.loss_db for band in bands)
    return {
        "loss_db": loss,
        "total_efficiency": 10 ** (-loss / 10),
        "return_loss_db": min(band.return_loss_db for band in bands),
        "by_band": [asdict(each) | {"band": list(each.band)} for each in bands],
    }
