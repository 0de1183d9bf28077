"""From ladders of any value to ladders of the parts that are to hand."""

import itertools
from collections.abc import Sequence

import numpy as np

from models.arrays import ComplexArray, FloatArray, IntArray
from models.matching.cascade import Cascade, SlotMasks, ladder_loss
from models.matching.descent import PartRange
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
_LADDERS_PER_SIZE = 32
_POINTS = 32
_MOVES = 4
_KEPT = 3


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
    found: list[MatchingLadder] = []
    for size in sorted({len(ladder.parts) for ladder in ladders}):
        for ladder in [each for each in ladders if len(each.parts) == size][:_LADDERS_PER_SIZE]:
            found += _snap(ladder, [stock[slot.kind] for slot in ladder.topology], sample)
    return found


def buyable(ladder: MatchingLadder, losses: Losses, load: Load) -> MatchingLadder:
    """Each value rounded to one that is sold: up or down, whichever serves the whole best."""
    if not ladder.parts:
        return ladder
    sample = load.at(load.spread(4 * _POINTS))
    near = [
        [losses.part(part.kind, value, load.centre) for value in sold_near(part.kind, part.value)]
        for part in ladder.parts
    ]
    choices = [MatchingLadder(ladder.topology, parts) for parts in itertools.product(*near)]
    return min(choices, key=lambda choice: ladder_loss(choice, sample).max())


def _at(frequency: float, parts: Sequence[Part]) -> ComplexArray:
    return np.array([part.impedance(np.array(frequency)) for part in parts], dtype=complex)


class _Stock:
    """The parts of one kind in order of reactance, with their impedances: (parts, points)."""

    def __init__(self, parts: list[Part], load: Load) -> None:
        ohms = np.abs(_at(load.centre, parts))
        self.parts = [parts[k] for k in np.argsort(ohms, kind="stable")]
        self.ohms: FloatArray = np.sort(ohms)
        self.impedance = np.array([p.impedance(load.frequency) for p in self.parts]) / load.z0

    def nearest(self, ohms: float) -> int:
        return int(np.argmin(np.abs(np.log(self.ohms / ohms))))

    def around(self, index: int, count: int) -> IntArray:
        first = max(0, min(index - count // 2, len(self.parts) - count))
        return np.arange(first, min(first + count, len(self.parts)))


def _snap(ladder: MatchingLadder, stocks: list[_Stock], load: Load) -> list[MatchingLadder]:
    masks, width = SlotMasks.of([ladder.topology]), max(3, int(_COMBINATIONS ** (1 / len(stocks))))
    ideal = np.abs(_at(load.centre, ladder.parts))
    here = [stock.nearest(ohms) for stock, ohms in zip(stocks, ideal, strict=True)]
    for _ in range(_MOVES):
        axes = [stock.around(index, width) for stock, index in zip(stocks, here, strict=True)]
        grid = np.array(np.meshgrid(*axes)).reshape(len(stocks), -1)
        impedance = np.array(
            [stock.impedance[row] for stock, row in zip(stocks, grid, strict=True)]
        )
        # A few points bound the loss from below, and rule out most combinations cheaply.
        few = np.unique(np.linspace(0, len(load.frequency) - 1, 6).astype(np.intp))
        bound = Cascade(masks, impedance[..., few], load.at(few)).loss.max(axis=1)
        candidates = np.argsort(bound, kind="stable")[: max(64, len(bound) // 8)]
        worst = Cascade(masks, impedance[:, candidates], load).loss.max(axis=1)
        best = grid[:, candidates[np.argsort(worst, kind="stable")[:_KEPT]]].T.tolist()
        if best[0] == here:
            break
        here = best[0]
    return [
        MatchingLadder(ladder.topology, tuple(s.parts[k] for s, k in zip(stocks, row, strict=True)))
        for row in best
    ]
