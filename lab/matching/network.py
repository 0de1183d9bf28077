"""One matching network, and its figures in each band."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, TypeAlias

import numpy as np

from models.antenna.decibels import power_db
from models.circuits.circuit import UNITS, Circuit
from models.matching.cascade import cascade_of
from models.matching.ladder import MatchingLadder
from models.matching.load import Bands, Load, within
from models.matching.ranking import Spread, tolerance_spread
from models.quantities import format_part
from models.summary import Summarised


@dataclass(frozen=True)
class BandFigures:
    """The worst in one band. Loss is available over radiated power; both are positive."""

    band: tuple[float, float]
    loss_db: float
    return_loss_db: float


Figures: TypeAlias = tuple[BandFigures, ...]


@dataclass(frozen=True, eq=False, repr=False)
class MatchingNetwork(Summarised):
    """One ladder, with its figures and the circuit that its netlist holds.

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
        cascade = cascade_of(ladder, load)
        loss, back = power_db(cascade.loss[0]), power_db(np.abs(cascade.reflection[0]) ** 2)

        def figures(state: int, band: tuple[float, float]) -> BandFigures:
            inside = np.intersect1d(within(load.frequency, [band]), np.nonzero(load.state == state))
            return BandFigures(band, float(loss[inside].max()), -float(back[inside].max()))

        states = np.unique(load.state)
        by_state = tuple(tuple(figures(state, band) for band in bands) for state in states)
        spread = tolerance_spread(ladder, load, tolerance, seed)
        return cls(ladder, ladder.circuit(load.z0), by_state, spread)

    @property
    def by_band(self) -> Figures:
        """The worst over all states."""
        return tuple(
            BandFigures(first.band, *_worst([first, *others]))
            for first, *others in zip(*self.by_state, strict=True)
        )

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
        return figures_to_dict(self.by_band) | {
            "parts": parts,
            "spread": asdict(self.spread),
            "buyable": {"loss_db": sold.loss_db, "spread": asdict(sold.spread)},
        }


def format_source(z: complex) -> str:
    """Such as `50` or `30 + j10`."""
    return f"{z.real:g} {'-' if z.imag < 0 else '+'} j{abs(z.imag):g}" if z.imag else f"{z.real:g}"


def _worst(figures: Sequence[BandFigures]) -> tuple[float, float]:
    """The loss and the return loss."""
    return max(each.loss_db for each in figures), min(each.return_loss_db for each in figures)


def figures_to_dict(bands: Sequence[BandFigures]) -> dict[str, Any]:
    loss, return_loss = _worst(bands)
    return {
        "loss_db": loss,
        "total_efficiency": 10 ** (-loss / 10),
        "return_loss_db": return_loss,
        "by_band": [asdict(each) | {"band": list(each.band)} for each in bands],
    }
