"""Resonances in the residual of a fit: a sharp bend that one stable pole explains."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from models.arrays import ComplexArray, FloatArray

_CLEAR = 5.0  # times the median of the residual around it: noise gets there once in 10^7 points
_OWN_SHARE = 0.1  # if the residual bends under this share of the data, the model has the resonance
_REACH = 8  # blocks on each side of a resonance that must trace its circle
_NARROWEST = 0.015  # half-width, in blocks: a narrower one is one sample alone
FEWEST_BLOCKS = 2 * _REACH + 4


@dataclass(frozen=True)
class Resonance:
    """frequency, half_width: in hertz. height: the most that it moves a sample of S."""

    frequency: float
    half_width: float
    height: float


def _bend(values: ComplexArray) -> FloatArray:
    """How far each point but the two at the ends lies from the mean of its neighbours."""
    bends = np.abs(values[1:-1] - (values[2:] + values[:-2]) * 0.5)
    return np.asarray(reduce(np.maximum, bends.T))


def resonances_in(
    frequency: FloatArray, residual: ComplexArray, data: ComplexArray, weakest: float
) -> Iterator[Resonance]:
    """Those about a point wide or narrower; the points may be means over blocks.

    residual, data: (points, entries of S).
    """
    bend = _bend(residual)
    if bend.max() < weakest / 3:  # a resonance bends the trace by a third of its height or more
        return
    middle = len(bend) // 2
    bend[0] = bend[-1] = 0  # what lies at the very end traces no circle
    (sharp,) = (bend > max(_CLEAR * np.partition(bend, middle)[middle], weakest / 3)).nonzero()
    seen = np.zeros(len(bend), bool)
    for k in sorted(sharp.tolist(), key=bend.item, reverse=True):
        if seen[k]:
            continue
        seen[max(k - 3, 0) : k + 4] = True
        around = np.sort(bend[max(k - 3 * _REACH, 0) : k + 3 * _REACH + 1])
        level = float(around[len(around) // 2])
        if bend[k] < _CLEAR * level or bend[k] < _OWN_SHARE * _bend(data[k : k + 3])[0]:
            continue
        near = slice(max(k + 1 - _REACH, 0), k + 2 + _REACH)
        entry = np.abs(residual[k + 1] - (residual[k] + residual[k + 2]) / 2).argmax()
        step = (frequency[k + 2] - frequency[k]) / 2
        # Ripple has bends too, but as large again in the blocks around.
        wide = slice(max(k - 3 * _REACH, 0), k + 3 * _REACH + 3)
        x, wide_x = ((frequency[part] - frequency[k + 1]) / step for part in (near, wide))
        smooth = _parabolas(wide_x)
        if bend[k] < 1.5 * _ripple(residual[wide, entry], smooth):
            continue
        if (circle := _circle(x, residual[near, entry], level)) is None:
            continue
        pole, residue = circle
        term = residue / (wide_x - pole)
        ripple = _ripple(residual[wide, entry] - term, smooth)
        height, inside = float(np.abs(term).max()), min(k, len(bend) - k)
        if height > max(weakest, _CLEAR * ripple) and _NARROWEST < pole.imag < inside:
            yield Resonance(float(frequency[k + 1] + pole.real * step), pole.imag * step, height)


def _parabolas(x: FloatArray) -> FloatArray:
    """An orthonormal basis of them: (points, 3)."""
    line = x - x.sum() / len(x)
    square = line * line
    square -= square.sum() / len(x) + line * (square @ line) / square.sum()
    rows = np.array([x**0, line, square])
    return np.asarray(rows.T / np.sqrt(np.vecdot(rows, rows)))


def _ripple(values: ComplexArray, smooth: FloatArray) -> float:
    return float(np.sort(np.abs(values - values @ smooth @ smooth.T))[len(values) // 2])


def _circle(x: FloatArray, y: ComplexArray, noise: float) -> tuple[complex, complex] | None:
    """The p and r of a term r / (x - p), if that explains y better than a spike or a step."""
    smooth = _parabolas(x)
    rough_y = y - y @ smooth @ smooth.T

    def explained(shapes: ComplexArray) -> tuple[int, float, complex]:
        along = shapes @ smooth
        sizes = np.maximum((np.vecdot(shapes, shapes) - np.vecdot(along, along)).real, 1e-12)
        overlaps = np.vecdot(shapes, rough_y)
        k = int((np.abs(overlaps) ** 2 / sizes).argmax())
        return k, abs(overlaps[k]) ** 2 / sizes[k], overlaps[k] / sizes[k]

    total = float(np.vdot(rough_y, rough_y).real)
    pole, grid = 0.25j, np.arange(-6, 7) / 6
    for shift, widening in ((1.2, 2.7), (0.2, 0.7), (0.04, 0.15)):
        poles = (
            pole.real + shift * grid[:, None] + 1j * pole.imag * np.exp(widening * grid)
        ).ravel()
        k, energy, residue = explained(np.reciprocal(x - poles[:, None]))
        # It must explain 85 % of what is not noise; on the coarser grids, somewhat less.
        if total - energy > (0.15 + shift / 10) * total + 1.5 * len(x) * noise**2:
            return None
        pole = complex(poles[k])
    rival = explained(np.vstack([np.eye(len(x)), np.tri(len(x))[:-1]]).astype(complex))[1]
    return (pole, residue) if energy - rival > 10 * noise**2 else None
