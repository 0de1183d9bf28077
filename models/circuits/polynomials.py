"""Real polynomials in decimal arithmetic of any precision; coefficients in ascending powers.

The poles of a narrow sweep crowd so closely that polynomials in floats keep no digit of them.
"""

import itertools
from collections.abc import Iterable, Sequence
from decimal import Decimal, getcontext
from typing import TypeAlias

import numpy as np

Polynomial: TypeAlias = list[Decimal]

ZERO, ONE, INFINITE = Decimal(0), Decimal(1), Decimal("Infinity")
_FAR = Decimal("1e60")


def value(p: Polynomial, x: Decimal) -> Decimal:
    total = ZERO
    for coefficient in reversed(p):
        total = total * x + coefficient
    return total


def add(p: Polynomial, q: Polynomial, times: Decimal = ONE) -> Polynomial:
    """p + times * q."""
    return [a + times * b for a, b in itertools.zip_longest(p, q, fillvalue=ZERO)]


def multiply(p: Polynomial, q: Polynomial) -> Polynomial:
    return list(np.convolve(np.array(p), np.array(q)))


def divide(p: Polynomial, q: Polynomial) -> tuple[Polynomial, Polynomial]:
    """Quotient and remainder."""
    rest, quotient = list(p), []
    while len(rest) >= len(q):
        quotient.append(factor := rest.pop() / q[-1])
        for k in range(1, len(q)):
            rest[-k] -= factor * q[-k - 1]
    return quotient[::-1], rest


def derivative(p: Polynomial) -> Polynomial:
    return [k * coefficient for k, coefficient in enumerate(p)][1:]


def on_axis(p: Polynomial) -> tuple[Polynomial, Polynomial]:
    """E and O with p(jw) = E(x) + jw O(x), in x = w^2."""
    turned = [-c if k % 4 > 1 else c for k, c in enumerate(p)]
    return turned[0::2], turned[1::2]


def minimum(
    top: Polynomial, bottom: Polynomial, grid: Sequence[Decimal] = ()
) -> tuple[Decimal, Decimal]:
    """Where, for x from 0 to infinity, top / bottom is least, and its value there.

    Both have one degree, and `bottom` is positive. Sturm's theorem proves that nothing lies
    lower than the best minimum so far, or else leads to a lower one. That is slow, so the search
    starts from the lowest dips on `grid`, which ascends.
    """
    where, least = min(
        (ZERO, top[0] / bottom[0]), (INFINITE, top[-1] / bottom[-1]), key=lambda m: m[1]
    )
    heights = [value(top, x) / value(bottom, x) for x in grid]
    dips = [k for k in range(1, len(grid) - 1) if heights[k] < min(heights[k - 1], heights[k + 1])]
    for k in sorted(dips, key=heights.__getitem__)[:2]:
        x = _descend(top, bottom, *grid[k - 1 : k + 2])
        if (height := value(top, x) / value(bottom, x)) < least:
            where, least = x, height
    for _ in top:
        level = least - abs(least) * Decimal("1e-25") - Decimal("1e-45")
        bracket = _negative_point(add(top, bottom, -level))
        if bracket is None:
            break
        where = _descend(top, bottom, *bracket)
        least = value(top, where) / value(bottom, where)
    return where, least


def _negative_point(p: Polynomial) -> tuple[Decimal, Decimal, Decimal] | None:
    """Ascending x with p positive, negative and positive; None if p has no positive root."""
    chain = [p, derivative(p)]
    while len(chain[-1]) > 1:
        rest = divide(chain[-2], chain[-1])[1]
        while rest and not rest[-1]:
            rest.pop()
        chain.append([-c for c in rest])

    def sign_changes(values: Iterable[Decimal]) -> int:
        return sum(a != b for a, b in itertools.pairwise(v > 0 for v in values if v))

    # At 0 and at infinity, a polynomial has the sign of its first and its last coefficient.
    at_zero = sign_changes(member[0] for member in chain if member)
    if at_zero == sign_changes(member[-1] for member in chain if member):
        return None
    low, high = 1 / _FAR, _FAR
    for _ in range(150):
        middle = _between(low, high)
        if value(p, middle) < 0:
            return low, middle, high
        no_root_below = sign_changes(value(member, middle) for member in chain) == at_zero
        low, high = (middle, high) if no_root_below else (low, middle)
    return None


def _between(a: Decimal, b: Decimal) -> Decimal:
    """Halfway, on a log scale while the two are far apart."""
    if 4 * min(a, b) > max(a, b):
        return (a + b) / 2
    return Decimal((float(a) * float(b)) ** 0.5)


def _descend(
    top: Polynomial, bottom: Polynomial, low: Decimal, x: Decimal, high: Decimal
) -> Decimal:
    """A local minimum between `low` and `high`, both higher than `x`: Newton, kept in bounds."""
    polynomials = [(p, derivative(p), derivative(derivative(p))) for p in (top, bottom)]
    close = Decimal(10) ** -(getcontext().prec // 2)
    height = value(top, x) / value(bottom, x)
    for _ in range(400):
        (t, t1, t2), (b, b1, b2) = ([value(p, x) for p in each] for each in polynomials)
        rise = t1 * b - t * b1
        bend = t2 * b - t * b2 - 2 * rise * b1 / b
        bound = low if rise > 0 else high
        trial = x - rise / bend if bend > 0 else bound
        if abs(trial - x) <= close * x:
            return trial
        narrow = 4 * min(x, bound) > max(x, bound) or abs(trial - x) < x / 1000
        if not (narrow and min(x, bound) < trial < max(x, bound)):
            trial = _between(x, bound)
        reached = value(top, trial) / value(bottom, trial)
        if reached <= height + abs(height) * close:
            low, high = (x, high) if trial > x else (low, x)
            x, height = trial, reached
        else:
            low, high = (low, trial) if trial > x else (trial, high)
    return x
