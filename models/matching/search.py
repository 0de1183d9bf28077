"""The search over topologies and values for the least worst-case loss.

Every topology gets random starts, and starts from the best ladders with one part fewer. All
descend a few steps on a few frequencies; the better ones go on, on more frequencies.

The unknowns `x`, (ladders, slots), are the logarithms of the reactances at the centre frequency,
in units of z0. The cost is the logarithm of the p-norm over frequency of the excess loss
(available over radiated power, less 1), which tends to the worst case as p grows.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from models.arrays import FloatArray, IntArray
from models.least_squares import Cost, Derivatives, levenberg_marquardt
from models.matching.cascade import Cascade, SlotMasks, cascade_of
from models.matching.catalogue import PartRange
from models.matching.ladder import MatchingLadder, Topology, topologies, without
from models.matching.load import Load
from models.matching.parts import reactance, value_of

_STARTS_PER_PART = 18  # for each topology
_MOST_STARTS = 7000
_SEEDS_PER_PARENT = 3
_DIGITS = 6
_ENTRIES_PER_BATCH = 24_000  # small enough for the processor's cache
_FLOOR = 1e-4  # excess loss below this, 0.0004 dB, is not worth chasing
_LEADERS, _PEAKS = 4, 8  # so many worst points of so many ladders join a polishing stage's sample


@dataclass(frozen=True)
class _Stage:
    """One round of the search: its frequencies, its norm and steps, and the ladders it keeps."""

    points: int
    p: int
    steps: int
    survivors: int
    per_topology: int
    polishing: bool = False


_STAGES = (
    _Stage(12, 2, 9, 1200, 24),
    _Stage(20, 8, 14, 200, 4),
    _Stage(48, 64, 24, 48, 2),
    _Stage(64, 256, 6, 32, 2, polishing=True),
    _Stage(64, 2048, 10, 32, 2, polishing=True),
)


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
    count = min(_MOST_STARTS, len(shapes) * size * _STARTS_PER_PART)
    starts = [(k, None) for k in np.resize(random.permutation(len(shapes)), count)]
    grown = list(_grown(shapes, parents, load)) * _SEEDS_PER_PARENT
    shape = np.array([k for k, _ in (*starts, *grown)])
    x = _random_reactances(size, len(shape), load, random)
    if grown:
        inherited = np.array([values for _, values in grown])
        x[count:] = np.where(np.isnan(inherited), x[count:], inherited)

    def ladders(most: int) -> list[MatchingLadder]:
        return [_ladder(shapes[k], x[row], load, space) for row, k in enumerate(shape[:most])]

    peaks: list[int] = []
    for stage in _STAGES:
        if stage.polishing:  # a noisy sweep has its worst points between those of the sample
            for ladder in ladders(_LEADERS):
                peaks.extend(cascade_of(ladder, load).loss[0].argsort()[-_PEAKS:])
        sample = load.at(np.unique([*load.spread(stage.points), *peaks]))
        worst = _descend(masks.take(shape), x, sample, space, stage)
        keep = _survivors(shape, x, worst, stage)
        shape, x = shape[keep], x[keep]
    return ladders(len(x))


def _descend(
    masks: SlotMasks, x: FloatArray, load: Load, space: PartRange, stage: _Stage
) -> FloatArray:
    """Improves `x` in place, and gives the worst loss of each ladder."""
    worst = np.empty(len(x))
    batches = min(len(x), 1 + x.size * len(load.frequency) // _ENTRIES_PER_BATCH)
    for batch in np.array_split(np.arange(len(x)), batches):
        some, exact = masks.take(batch), stage.polishing
        cost, bounds = _cost(some, load, space, stage.p), space.bounds(some, load.z0)
        found = levenberg_marquardt(cost, x[batch], stage.steps, bounds=bounds, exact=exact)
        x[batch], worst[batch] = found.x, found.square
    return worst


def _cost(masks: SlotMasks, load: Load, space: PartRange, p: int) -> Cost:
    """With each ladder's worst loss, as a power ratio, in place of a mean square error.

    The curvature of each point is taken from the reflected wave alone, as in Gauss-Newton.
    """
    ratio, fixed = load.frequency / load.centre, (space.losses.resistance or 0.0) / load.z0
    coil, capacitor = (space.losses.dissipation(kind) for kind in "LC")
    unit = np.where(masks.capacitor[..., None], capacitor - 1j / ratio, coil + 1j * ratio)

    def cost(x: FloatArray) -> tuple[FloatArray, FloatArray, Derivatives]:
        scaled = unit * np.exp(x.T)[..., None]
        cascade = Cascade(masks, scaled + fixed, load)
        excess = np.maximum(cascade.loss - 1, 0) + _FLOOR
        peak = excess.max(axis=1, keepdims=True)
        weight = np.exp(np.maximum(p * np.log(excess / peak), -60))
        total = weight.sum(axis=1, keepdims=True)
        weight /= total

        def derivatives() -> tuple[FloatArray, FloatArray]:
            scale = 1 / (2 * cascade.radiated * excess)
            share = scaled / (scaled + fixed) if fixed else 1
            incident, reflected = (share * cascade.slopes(sign) for sign in (1, -1))
            each = ((incident * cascade.incident.conj()).real * scale).swapaxes(0, 1)
            gradient = each @ weight[..., None]
            of_norm = (each - gradient) * np.sqrt((p - 1) * weight)[:, None]
            of_points = (reflected * np.sqrt(weight * scale)).swapaxes(0, 1).copy().view(float)
            rows = np.concatenate([of_norm, of_points], axis=2)
            return rows @ rows.swapaxes(1, 2), gradient[..., 0]

        return 2 * (np.log(peak) + np.log(total) / p)[:, 0], cascade.loss.max(axis=1), derivatives

    return cost


def _random_reactances(
    size: int, count: int, load: Load, random: np.random.Generator
) -> FloatArray:
    """Around z0, and further out the further the antenna or the source is from it."""
    accepted = min(np.min(1 - np.abs(load.reflection) ** 2), (load.z0 / abs(load.source)) ** 2)
    reach = 1.4 - 0.15 * np.log(accepted)
    return random.normal(0, reach, (count, size))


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
        if not peers or np.abs(x[peers] - x[k]).max(axis=1).min() > 0.1:
            peers.append(k)
            order.append(k)
            if len(order) == stage.survivors:
                break
    return np.array(order)


def _ladder(topology: Topology, x: FloatArray, load: Load, space: PartRange) -> MatchingLadder:
    parts = []
    for slot, ohms in zip(topology, load.z0 * np.exp(x), strict=True):
        value = float(f"{value_of(slot.kind, ohms, load.centre):.{_DIGITS}g}")
        parts.append(space.losses.part(slot.kind, value, load.centre))
    return MatchingLadder(topology, tuple(parts))
