"""Array types, and the array helpers that the whole package shares."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

FloatArray: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[np.complex128]
IntArray: TypeAlias = NDArray[np.intp]
BoolArray: TypeAlias = NDArray[np.bool_]


def frozen(values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """A read-only copy, so that a frozen dataclass is frozen all the way down."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def rms(values: ArrayLike) -> float:
    """Root mean square of the magnitudes of all entries."""
    flat = np.ravel(values)
    return math.sqrt(np.vdot(flat, flat).real / flat.size) if flat.size else math.nan


def median(values: FloatArray) -> FloatArray:
    """Along the first axis. For short arrays, this is several times faster than numpy's."""
    ordered = np.sort(values, axis=0)
    return np.asarray((ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2)


def halved(values: NDArray[Any]) -> NDArray[Any]:
    """The mean of each two neighbours along the first axis; an odd last one is dropped."""
    even = len(values) // 2 * 2
    return np.asarray((values[:even:2] + values[1:even:2]) * 0.5)


def evenly_along(position: FloatArray, count: int) -> IntArray:
    """About `count` indices, from the first to the last, at even steps of a rising `position`."""
    index = np.arange(len(position))
    wanted = position[0] + np.arange(count) * ((position[-1] - position[0]) / (count - 1))
    nearest = np.rint(np.interp(wanted, position, index)).astype(np.intp)
    return index if count >= len(index) else np.bincount(nearest).nonzero()[0]


def runs(marked: BoolArray, gap: int = 0) -> list[tuple[int, int]]:
    """The start and the end (exclusive) of each marked run, across gaps of up to `gap` points."""
    (index,) = marked.nonzero()
    apart = index[1:] - index[:-1] > gap + 1
    starts, ends = [*index[:1], *index[1:][apart]], [*index[:-1][apart], *index[-1:]]
    return [(int(start), int(last) + 1) for start, last in zip(starts, ends, strict=True)]


def power_db(ratio: ArrayLike) -> FloatArray:
    """Never under -300 dB, so that a null can be printed and plotted."""
    return np.asarray(10 * np.log10(np.maximum(ratio, 1e-30)), dtype=float)


def decibels(values: ComplexArray) -> FloatArray:
    """Of S-parameters. An exact zero reads -120 dB, and so stays on a plot."""
    return np.asarray(20 * np.log10(np.maximum(np.abs(values), 1e-6)))
