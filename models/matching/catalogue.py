"""From ladders of any value to ladders of the parts that are to hand."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import ComplexArray, FloatArray, IntArray
from models.matching.cascade import Cascade, SlotMasks, cascade_of
from models.matching.ladder import MatchingLadder
from models.matching.load import Load
from models.matching.parts import (
    Kind,
    Losses,
    Part,
    preferred_values,
    reactance,
    sold_near,
    value_range,
)

_KINDS: tuple[Kind, ...] = ("L", "C")
_COMBINATIONS = 1300  # tried around one ladder at a time
_POINTS = 32
_MOVES = 4
_KEPT = 3


@dataclass(frozen=True)
class PartRange:
    """The parts to choose from: their losses, and by kind the range of reactance in ohms."""

    losses: Losses
    reactances: Mapping[str, tuple[float, float]]

    def bounds(self, masks: SlotMasks, z0: float) -> tuple[FloatArray, FloatArray]:
        ohms = [self.reactances.get(kind, (z0, z0)) for kind in "LC"]
        coil, capacitor = np.log(ohms) - np.log(z0)
        low, high = (np.where(masks.capacitor.T, capacitor[k], coil[k]) for k in (0, 1))
        return low, high


def any_parts(losses: Losses, centre: float) -> PartRange:
    """Parts of any practical value."""
    ends = {kind: reactance(kind, value_range(kind, centre), centre) for kind in _KINDS}
    return PartRange(losses, {kind: (min(ohms), max(ohms)) for kind, ohms in ends.items()})


def series_parts(series: str, losses: Losses, centre: float) -> list[Part]:
    """Every practical inductor and capacitor of an E series."""
    return [
        losses.part(kind, float(value), centre)
        for kind in _KINDS
        for value in preferred_values(series, *value_range(kind, centre))
    ]


def range_of(parts: Sequence[Part], centre: float) -> PartRange:
    """Parts of any value within the range of `parts`, with their median Q."""
    ends, q = {}, {}
    for kind in sorted({part.kind for part in parts}):
        z = _at(centre, [part for part in parts if part.kind == kind])
        ends[str(kind)] = (float(np.abs(z).min()), float(np.abs(z).max()))
        q[kind] = max(1.0, float(np.median(np.abs(z.imag) / (z.real + 1e-9))))
    return PartRange(Losses(q.get("L", 1.0), q.get("C", 1.0)), ends)


def snap_ladders(
    ladders: Sequence[MatchingLadder], parts: Sequence[Part], load: Load
) -> list[MatchingLadder]:
    """The best ladders of `parts` near those given.

    Rounding each value alone can lose decibels, so every combination of the neighbouring parts
    is tried, and again around the best one until it stays put.
    """
    sample = load.at(load.spread(_POINTS))
    stock = {kind: _Stock([p for p in parts if p.kind == kind], sample) for kind in _KINDS}
    return [snapped for ladder in ladders for snapped in _snap(ladder, stock, sample)]


def buyable(ladder: MatchingLadder, losses: Losses, load: Load) -> MatchingLadder:
    """Each value rounded to one that is sold: up or down, whichever serves the whole best."""
    sample = load.at(load.spread(4 * _POINTS))
    near = [
        [losses.part(part.kind, value, load.centre) for value in sold_near(part.kind, part.value)]
        for part in ladder.parts
    ]
    choices = [MatchingLadder(ladder.topology, parts) for parts in itertools.product(*near)]
    return min(choices, key=lambda choice: cascade_of(choice, sample).loss.max())


def _at(frequency: float, parts: Sequence[Part]) -> ComplexArray:
    return np.array([part.impedance(np.array(frequency)) for part in parts], dtype=complex)


class _Stock:
    """The parts of one kind in order of reactance, with their impedances: (parts, points)."""

    def __init__(self, parts: list[Part], load: Load) -> None:
        ohms = np.abs(_at(load.centre, parts))
        self.parts = [parts[k] for k in np.argsort(ohms, kind="stable")]
        self.ohms: FloatArray = np.sort(ohms)
        self.impedance = np.array([p.impedance(load.frequency) for p in self.parts]) / load.z0

    def around(self, ohms: float, count: int) -> IntArray:
        """The indices of so many parts, with the nearest in their middle."""
        nearest = int(np.argmin(np.abs(np.log(self.ohms / ohms))))
        first = max(0, min(nearest - count // 2, len(self.parts) - count))
        return np.arange(first, min(first + count, len(self.parts)))


def _snap(ladder: MatchingLadder, stock: dict[Kind, _Stock], load: Load) -> list[MatchingLadder]:
    stocks = [stock[slot.kind] for slot in ladder.topology]
    masks, width = SlotMasks.of([ladder.topology]), max(3, int(_COMBINATIONS ** (1 / len(stocks))))
    for _ in range(_MOVES):
        ohms = np.abs(_at(load.centre, ladder.parts))
        axes = [each.around(x, width) for each, x in zip(stocks, ohms, strict=True)]
        grid = np.array(np.meshgrid(*axes)).reshape(len(stocks), -1)
        impedance = np.array([each.impedance[row] for each, row in zip(stocks, grid, strict=True)])
        # A few points bound the loss from below, and rule out most combinations cheaply.
        few = np.unique(np.linspace(0, len(load.frequency) - 1, 6).astype(np.intp))
        bound = Cascade(masks, impedance[..., few], load.at(few)).loss.max(axis=1)
        candidates = np.argsort(bound, kind="stable")[: max(64, len(bound) // 8)]
        worst = Cascade(masks, impedance[:, candidates], load).loss.max(axis=1)
        best = []
        for row in grid.T[candidates[np.argsort(worst, kind="stable")[:_KEPT]]]:
            parts = tuple(each.parts[k] for each, k in zip(stocks, row, strict=True))
            best.append(MatchingLadder(ladder.topology, parts))
        if best[0] == ladder:
            break
        ladder = best[0]
    return best
