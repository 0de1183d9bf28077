"""The search over topologies and values for the least worst-case loss.

Every topology gets random starts, and starts from the best ladders with one part fewer. All
descend a few steps on a few frequencies; the better ones go on, on more frequencies.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from models.arrays import FloatArray, IntArray
from models.matching.cascade import SlotMasks, ladder_loss
from models.matching.descent import PartRange, descend
from models.matching.ladder import MatchingLadder, Topology, topologies, without
from models.matching.load import Load
from models.matching.parts import reactance, value_of

_STARTS_PER_PART = {1: 6, 2: 20, 3: 20, 4: 16}  # for each topology
_MOST_STARTS = 7000
_SEEDS_PER_PARENT = 3
_DIGITS = 6


@dataclass(frozen=True)
class _Stage:
    """One round of the search: its frequencies, its steps at each p, and the ladders it keeps."""

    points: int
    schedule: dict[int, int]
    survivors: int
    per_topology: int


_STAGES = (
    _Stage(12, {2: 9}, 1200, 24),
    _Stage(20, {4: 8, 16: 8}, 200, 4),
    _Stage(48, {16: 12, 64: 16}, 48, 2),
)
_POLISH = _Stage(128, {64: 12, 256: 16, 2048: 20}, 16, 1)


def search_ladders(
    load: Load,
    space: PartRange,
    parts: int,
    seed: int,
    progress: Callable[[int, int], None] | None = None,
) -> list[MatchingLadder]:
    """Locally best ladders of 1 to `parts` parts; within a size, the most promising first."""
    random = np.random.default_rng(seed)
    found: list[MatchingLadder] = []
    parents: list[MatchingLadder] = []
    for size in range(1, parts + 1):
        shapes = [t for t in topologies(size) if all(s.kind in space.reactances for s in t)]
        parents = _search_size(shapes, parents, load, space, random)
        found += parents
        if progress:
            progress(size, parts)
    return found


def _search_size(
    shapes: list[Topology],
    parents: list[MatchingLadder],
    load: Load,
    space: PartRange,
    random: np.random.Generator,
) -> list[MatchingLadder]:
    size, masks = len(shapes[0]), SlotMasks.of(shapes)
    count = min(_MOST_STARTS, len(shapes) * size * _STARTS_PER_PART.get(size, 16))
    starts = [(k, None) for k in np.resize(random.permutation(len(shapes)), count)]
    grown = list(_grown(shapes, parents, load)) * _SEEDS_PER_PARENT
    shape = np.array([k for k, _ in (*starts, *grown)])
    x = _random_reactances(size, len(shape), load, random)
    if grown:
        inherited = np.array([values for _, values in grown]).T
        x[:, count:] = np.where(np.isnan(inherited), x[:, count:], inherited)
    for stage in _STAGES:
        sample = load.at(load.spread(stage.points))
        x, worst = descend(masks.take(shape), x, sample, space, stage.schedule)
        keep = _survivors(shape, x, worst, stage)
        shape, x = shape[keep], x[:, keep]

    def ladders() -> list[MatchingLadder]:
        return [
            _ladder(shapes[k], values, load, space) for k, values in zip(shape, x.T, strict=True)
        ]

    best, points = slice(_POLISH.survivors), load.spread(_POLISH.points)
    for _ in range(3):  # a noisy sweep has its worst points between those of the sample
        sample = load.at(points)
        x[:, best], _worst = descend(
            masks.take(shape[best]), x[:, best], sample, space, _POLISH.schedule
        )
        losses = np.concatenate([ladder_loss(ladder, load) for ladder in ladders()[best]])
        missed = losses.max(axis=1) > 1.0002 * losses[:, points].max(axis=1)
        if not missed.any():
            break
        points = np.union1d(points, _peaks(losses[missed]))
    return ladders()


def _random_reactances(
    size: int, count: int, load: Load, random: np.random.Generator
) -> FloatArray:
    """Around z0, and further out the further the antenna or the source is from it."""
    accepted = min(np.min(1 - np.abs(load.reflection) ** 2), (load.z0 / abs(load.source)) ** 2)
    reach = 1.4 - 0.15 * np.log(accepted)
    return random.normal(0, reach, (size, count))


def _grown(
    shapes: list[Topology], parents: list[MatchingLadder], load: Load
) -> Iterator[tuple[int, FloatArray]]:
    """Each way to add a part to a parent: the topology, and the values with NaN for the new one."""
    known: dict[Topology, list[FloatArray]] = {}
    for parent in parents:
        ohms = np.array([reactance(part.kind, part.value, load.centre) for part in parent.parts])
        known.setdefault(parent.topology, []).append(np.log(ohms / load.z0))
    for k, topology in enumerate(shapes):
        for slot in range(len(topology)):
            for values in known.get(without(topology, slot), ()):
                yield k, np.insert(values, slot, np.nan)


def _survivors(shape: IntArray, x: FloatArray, worst: FloatArray, stage: _Stage) -> IntArray:
    """The best ladders, without those that have converged on a better one."""
    kept: dict[int, list[int]] = {}
    order: list[int] = []
    for k in np.argsort(worst, kind="stable").tolist():
        peers = kept.setdefault(int(shape[k]), [])
        if len(peers) >= stage.per_topology:
            continue
        if not peers or np.abs(x[:, peers] - x[:, k, None]).max(axis=0).min() > 0.1:
            peers.append(k)
            order.append(k)
            if len(order) == stage.survivors:
                break
    return np.array(order)


def _peaks(losses: FloatArray) -> IntArray:
    """The worst point of each ladder in each of sixteen parts of the bands."""
    parts = np.array_split(np.arange(losses.shape[1]), 16)
    return np.concatenate([points[losses[:, points].argmax(axis=1)] for points in parts])


def _ladder(topology: Topology, x: FloatArray, load: Load, space: PartRange) -> MatchingLadder:
    parts = []
    for slot, ohms in zip(topology, load.z0 * np.exp(x), strict=True):
        value = float(f"{value_of(slot.kind, ohms, load.centre):.{_DIGITS}g}")
        parts.append(space.losses.part(slot.kind, value, load.centre))
    return MatchingLadder(topology, tuple(parts))
