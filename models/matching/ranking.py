"""Judging ladders: their figures in each band and with real parts, and which are worth showing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from models.arrays import power_db
from models.circuits.circuit import UNITS, Circuit
from models.documents import attributes, plain
from models.matching.cascade import cascade_of
from models.matching.ladder import NO_PARTS, MatchingLadder, Topology, without
from models.matching.load import Bands, Load, within
from models.quantities import format_part
from models.table import Summarised

MIN_GAIN_PER_PART_DB = 0.01  # a part is kept only if it lowers the loss by this much
_FULL, _ROUGH = (1000, 200), (200, 24)  # boards and frequencies of a Monte Carlo
_RUNNERS_UP = 3


@dataclass(frozen=True)
class Spread:
    """The worst loss over the bands when the values scatter: its median, the figure that 95 %
    of boards meet, and the highest met with."""

    median_db: float
    percentile_95_db: float
    worst_db: float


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
        return tuple(_worst(states) for states in zip(*self.by_state, strict=True))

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
            "spread": plain(self.spread),
            "buyable": attributes(sold, "loss_db", "spread"),
        }


def format_source(z: complex) -> str:
    """Such as `50` or `30 + j10`."""
    return f"{z.real:g} {'-' if z.imag < 0 else '+'} j{abs(z.imag):g}" if z.imag else f"{z.real:g}"


def _worst(figures: Sequence[BandFigures]) -> BandFigures:
    loss = max(each.loss_db for each in figures)
    return BandFigures(figures[0].band, loss, min(each.return_loss_db for each in figures))


def figures_to_dict(bands: Sequence[BandFigures]) -> dict[str, Any]:
    worst = _worst(bands)
    return {
        "loss_db": worst.loss_db,
        "total_efficiency": 10 ** (-worst.loss_db / 10),
        "return_loss_db": worst.return_loss_db,
        "by_band": plain(bands),
    }


def worst_loss_db(ladder: MatchingLadder, load: Load) -> float:
    return float(power_db(cascade_of(ladder, load).loss.max()))


def shortlist(
    ladders: Sequence[MatchingLadder], load: Load, tolerance: float = 0.0, seed: int = 0
) -> list[MatchingLadder]:
    """The few best ladders and the best of each smaller size; the winner comes first.

    They are judged by the loss that 95 % of boards meet with parts of the given tolerance. The
    best with exact values is kept too. The plain wire takes part, and wins where no part helps.
    """
    losses = {
        ladder: worst_loss_db(ladder, load)
        for ladder in (NO_PARTS, *ladders)
        if not _traps_a_band(ladder, load)
    }

    def score(ladder: MatchingLadder, size: tuple[int, int] | None) -> float:
        loss = losses[ladder]
        if tolerance and size:
            loss = tolerance_spread(ladder, load, tolerance, seed, size).percentile_95_db
        return loss + MIN_GAIN_PER_PART_DB * len(ladder.parts)

    distinct: dict[Topology, MatchingLadder] = {}
    for ladder in sorted(losses, key=lambda x: score(x, _ROUGH)):
        if ladder.topology in distinct:
            continue
        fewest = min((len(kept.parts) for kept in distinct.values()), default=len(ladder.parts))
        if len(distinct) >= _RUNNERS_UP and len(ladder.parts) >= fewest:
            continue
        smaller = (without(ladder.topology, k) for k in range(len(ladder.parts)))
        simpler = [distinct[topology] for topology in smaller if topology in distinct]
        if any(losses[ladder] > losses[kept] - MIN_GAIN_PER_PART_DB / 2 for kept in simpler):
            continue
        if not distinct or (ladder.parts and not _has_needless_part(ladder, losses[ladder], load)):
            distinct[ladder.topology] = ladder
        if not ladder.parts:
            break
    kept, exact = list(distinct.values()), min(losses, key=lambda x: score(x, None))
    if score(exact, None) < min(score(x, None) for x in kept) - MIN_GAIN_PER_PART_DB:
        kept.append(exact)
    return sorted(kept, key=lambda x: score(x, _FULL))


def _has_needless_part(ladder: MatchingLadder, loss_db: float, load: Load) -> bool:
    rest = (worst_loss_db(ladder.without(k), load) for k in range(len(ladder.parts)))
    return min(rest) < loss_db + MIN_GAIN_PER_PART_DB


def _traps_a_band(ladder: MatchingLadder, load: Load) -> bool:
    """Whether a trap resonates inside a band, where its notch could hide between two points."""
    same_run = np.diff(load.run) == 0
    for k, slot in enumerate(ladder.topology):
        if slot.trap:
            loop = sum(part.impedance(load.frequency).imag for part in ladder.parts[k - 1 : k + 1])
            if (np.diff(np.sign(loop))[same_run] != 0).any():
                return True
    return False


def tolerance_spread(
    ladder: MatchingLadder, load: Load, tolerance: float, seed: int, size: tuple[int, int] = _FULL
) -> Spread:
    """Monte Carlo, with each value drawn evenly from within the fraction `tolerance` of it."""
    boards, points = size
    scale = np.random.default_rng(seed).uniform(-1, 1, (len(ladder.parts), boards)) * tolerance + 1
    sample = load.at(np.union1d(load.spread(points), cascade_of(ladder, load).loss.argmax()))
    batches = np.array_split(scale, 1 + boards * len(sample.frequency) // 10_000, axis=1)
    worst = np.concatenate([cascade_of(ladder, sample, some).loss.max(axis=1) for some in batches])
    return Spread(*np.percentile(power_db(worst), [50, 95, 100]).tolist())
