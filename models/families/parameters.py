"""How a family's parameters lie: which follow from others, and where a device is among the rest.

A table of them is (devices, parameters), in SI base units.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import FloatArray, IntArray

_PRINTED = 2e-4  # of a parameter's range: what is left of a tie after a solver rounds its values
_COLLINEAR = 0.9  # a correlation between two parameters beyond which they are confounded
_MANY = 8  # free parameters, beyond which sums of them are not tried


@dataclass(frozen=True)
class Tie:
    """name = offset + the sum of weight x parameter; if `power`, so among their logarithms."""

    name: str
    offset: float
    weights: Mapping[str, float]
    power: bool = False

    def __call__(self, values: Mapping[str, float]) -> float:
        if self.power:
            factors = (max(values[name], 1e-300) ** w for name, w in self.weights.items())
            return math.exp(self.offset) * math.prod(factors)
        return self.offset + sum(w * values[name] for name, w in self.weights.items())


def find_ties(columns: Mapping[str, FloatArray]) -> list[Tie]:
    """The parameters that follow, in every device, from others that come earlier in `columns`."""
    free: list[str] = []
    ties: list[Tie] = []
    for name in columns:
        sizes = (1, 2, 3) if len(free) <= _MANY else (1,)
        groups = itertools.chain(*(itertools.combinations(free, size) for size in sizes))
        groups = itertools.chain(groups, [(tie.name,) for tie in ties])
        found = (_tie(name, group, columns, power) for group in groups for power in (False, True))
        if tie := next(filter(None, found), None):
            ties.append(tie)
        else:
            free.append(name)
    return ties


def _tie(
    name: str, sources: Sequence[str], columns: Mapping[str, FloatArray], power: bool
) -> Tie | None:
    table = np.unique(np.column_stack([columns[each] for each in (*sources, name)]), axis=0)
    # Without a device to spare anything fits; but two devices can only ever show one parameter.
    if (len(table) < len(sources) + 2 and len(sources) > 1) or (power and table.min() <= 0):
        return None
    table = np.log(table) if power else table
    mean, span = table.mean(axis=0), np.ptp(table, axis=0)
    scaled = (table - mean) / span
    weights = np.linalg.lstsq(scaled[:, :-1], scaled[:, -1], rcond=None)[0]
    if np.abs(scaled[:, :-1] @ weights - scaled[:, -1]).max() > _PRINTED:
        return None
    weights = weights * span[-1] / span[:-1]
    offset = float(mean[-1] - mean[:-1] @ weights)
    return Tie(name, offset, dict(zip(sources, weights.tolist(), strict=True)), power)


def spanned(x: FloatArray) -> bool:
    """Whether the devices differ in every parameter, and not just along one line or plane."""
    if len(x) < 2:
        return False
    return bool(np.linalg.matrix_rank((x - x[0]) / usual_steps(x), tol=1e-6) == x.shape[1])


def separable(x: FloatArray) -> bool:
    """Whether a regression can tell the effect of each parameter from those of the others."""
    count = len(np.unique(x, axis=0))
    whole_grid = count == math.prod(len(np.unique(column)) for column in x.T)
    if (count < x.shape[1] + 3 and not whole_grid) or not np.ptp(x, axis=0).all():
        return False
    return bool(np.linalg.eigvalsh(np.corrcoef(x.T)).min() > 1 - _COLLINEAR)


def usual_steps(x: FloatArray) -> FloatArray:
    """Of each parameter: the unit in which a grid is square and scattered devices spread evenly."""
    levels = np.array([len(np.unique(column)) for column in x.T])
    even = max(len(x) ** (1 / x.shape[1]), 2)
    span = np.ptp(x, axis=0)
    return np.asarray(np.where(span > 0, span, 1) / np.clip(levels - 1, 1, 2 * even))


def powers(x: FloatArray, degree: int) -> IntArray:
    """(terms, parameters): the exponents of a polynomial, as far as the devices can show them."""
    most = [min(degree, len(np.unique(column)) - 1) for column in x.T]
    terms = [np.zeros(x.shape[1], int)]
    for size in range(1, degree + 1):
        for factors in itertools.combinations_with_replacement(range(x.shape[1]), size):
            terms.append(np.bincount(factors, minlength=x.shape[1]))
    return np.array([term for term in terms if (term <= most).all()])


def surrounded(x: FloatArray, at: FloatArray) -> bool:
    """Whether `at` lies among the devices, in their convex hull, and so needs no extrapolation."""
    scaled = (x - at) / usual_steps(x)
    if x.shape[1] == 1:
        return bool(scaled.min() < 1e-8 and scaled.max() > -1e-8)
    from scipy.optimize import nnls

    rows = np.vstack([scaled.T, np.ones(len(x))])
    return bool(nnls(rows, np.eye(len(rows))[-1])[1] < 1e-7)


def evenly(count: int, most: int) -> list[int]:
    """The indices of `count` items, or `most` of them spaced evenly from the first to the last."""
    return [round(place) for place in np.linspace(0, count - 1, min(most, count))]


def walk(x: FloatArray) -> list[int]:
    """An order of the devices in which each is near the one before."""
    places, order = x / usual_steps(x), [0]
    left = list(range(1, len(x)))
    while left:
        distance = np.linalg.norm(places[left] - places[order[-1]], axis=1)
        order.append(left.pop(int(distance.argmin())))
    return order
