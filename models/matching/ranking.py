"""Which of the ladders found are worth showing, and how they stand their parts' tolerance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.antenna.decibels import power_db
from models.matching.cascade import cascade_of
from models.matching.ladder import NO_PARTS, MatchingLadder, Topology, without
from models.matching.load import Load

# A part is kept only if it lowers the loss by this much.
MIN_GAIN_PER_PART_DB = 0.01
_FULL, _ROUGH = (1000, 200), (200, 24)  # boards and frequencies of a Monte Carlo
_RUNNERS_UP = 3


@dataclass(frozen=True)
class Spread:
    """The worst loss over the bands when the values scatter: its median, the figure that 95 %
    of boards meet, and the highest met with."""

    median_db: float
    percentile_95_db: float
    worst_db: float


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
        simpler = filter(
            None, (distinct.get(without(ladder.topology, k)) for k in range(len(ladder.parts)))
        )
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
