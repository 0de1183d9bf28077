"""Where a sweep made of segments was not swept.

A gap is a step far wider than those on both sides of it. A logarithmic sweep has none. Nor has an
adaptive one, whose steps change by degrees, or are as wide for a stretch elsewhere.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from models.arrays import FloatArray
from models.quantities import format_band

Ranges: TypeAlias = tuple[tuple[float, float], ...]

_WIDER = 5.0  # times the even steps beside it
_UNEVEN = 4.0  # times as much again, beside steps that are not even
_MOST_CHANNELS = 40  # among more points, a few like steps turn up by chance


def find_gaps(frequency: FloatArray) -> Ranges:
    """The last frequency before each gap, and the first after it."""
    steps = np.diff(frequency)
    if len(steps) < 3 or steps.max() <= _WIDER * steps.min():
        return ()
    ratios = np.diff(np.log(np.maximum(frequency, frequency[1] / 1e3)))
    beside = np.minimum(np.append(steps[1:], np.inf), np.append(np.inf, steps[:-1]))
    stretches = [sliding_window_view(each, 3).min(axis=1) for each in (steps, ratios)]
    return tuple(
        (float(frequency[k]), float(frequency[k + 1]))
        for k in np.flatnonzero(steps > _WIDER * beside)
        if steps[k] > _WIDER * _usual(steps[:k][::-1])
        and ratios[k] > _WIDER * _usual(ratios[k + 1 :])
        and not ((stretches[0] > _as_wide(steps, int(k))) & (stretches[1] > ratios[k] / 2)).any()
    )


def _as_wide(steps: FloatArray, k: int) -> float:
    """Steps elsewhere that excuse step `k`; between two even segments they must nearly equal it."""
    sides = steps[max(k - 4, 0) : k], steps[k + 1 : k + 5]
    even = all(len(side) == 4 and side.max() < 1.1 * side.min() for side in sides)
    return float(steps[k] * (0.8 if even else 0.5))


def _usual(steps: FloatArray) -> float:
    """The step on one side, nearest first; a single frequency may lie before its segment."""
    for pair in (steps[:2], steps[1:3]):
        if len(pair) == 2 and pair.max() < 1.1 * pair.min():
            return float(pair.max())
    few = len(steps) < _MOST_CHANNELS
    for count in (2, 3, 4):  # a few channels of one band, and then the end or the next gap
        own, after = steps[:count], steps[count : count + 1]
        if (
            few
            and len(own) == count
            and own.max() < 2 * own.min()
            and (after > 10 * own.max()).all()
        ):
            return 2 * float(own.max())
    return _UNEVEN * float(steps[:5].max(initial=0))


def swept_ranges(band: tuple[float, float], gaps: Sequence[tuple[float, float]]) -> Ranges:
    """What the gaps leave of `band`."""
    edges = [-np.inf, *(edge for gap in gaps for edge in gap), np.inf]
    parts = zip(edges[::2], edges[1::2], strict=True)
    cut = ((max(low, band[0]), min(high, band[1])) for low, high in parts)
    return tuple((low, high) for low, high in cut if low <= high)


def format_ranges(ranges: Sequence[tuple[float, float]]) -> str:
    return " and ".join(map(format_band, ranges))


def even_steps(
    band: tuple[float, float], gaps: Ranges, count: int, more: ArrayLike = ()
) -> FloatArray:
    """So many frequencies across each range that was swept, and those of `more` within them."""
    extra, parts = np.asarray(more, float), []
    for low, high in swept_ranges(band, gaps):
        parts += [np.linspace(low, high, count), extra[(extra > low) & (extra < high)]]
    return np.unique(np.concatenate(parts))
