"""Brune's synthesis: any passive one-port from positive R, L, C and perfectly coupled inductors.

O. Brune, J. Math. Phys. 10, 1931. Each cycle takes out the least resistance over all frequencies
in series, then the lossless section that the frequency of that minimum calls for.

The poles of a narrow sweep crowd so closely that polynomials in floats keep no digit of them. So
they are lists of decimals of any precision, in ascending powers.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Context, Decimal, getcontext, localcontext
from typing import TypeAlias

import numpy as np

from models.circuits.circuit import REFERENCE, Element, port_node
from models.model import Model
from models.rational import angular_scale

Polynomial: TypeAlias = list[Decimal]

ZERO, ONE, INFINITE = Decimal(0), Decimal(1), Decimal("Infinity")
_FAR = Decimal("1e60")


def brune_elements(model: Model, shrink: float, digits: int, *, dual: bool) -> tuple[Element, ...]:
    """The ladder of a one-port behind its delay, from the port inwards.

    S is first multiplied by `shrink`, which must leave its gain strictly under 1: then the
    impedance has no pole or zero on the axis, and every node of the ladder has a DC path.
    `dual` takes out shunt conductances instead, which gives another ladder of the same response.
    Raises ArithmeticError or gives wrong values if `digits` are too few.
    """
    ladder = _BruneLadder(model.z0, angular_scale(model.band))
    # Minima are first sought at the squares of four frequencies from each pole to the next.
    ringing = np.unique(model.poles.imag[model.poles.imag > 0]) / ladder.omega
    between = np.linspace(ringing[:-1], ringing[1:], 4, endpoint=False).T.ravel()
    grid = [Decimal(f"{each**2:.12g}") for each in between]
    with localcontext(Context(prec=digits)):
        top, bottom = _impedance(model, ladder.omega, Decimal(shrink))
        while len(top) > 1:
            top, bottom = _cycle(top, bottom, ladder, dual, grid)
        ladder.add("R", top[0] / bottom[0], series=False)
    return tuple(ladder.elements)


def _impedance(model: Model, omega: float, shrink: Decimal) -> tuple[Polynomial, Polynomial]:
    """Numerator and denominator of Z / z0 = (1 + S) / (1 - S) in scaled frequency."""
    top, bottom = [Decimal(model.constant.item())], [ONE]
    for pole, residue in zip(model.poles / omega, model.residues[:, 0, 0] / omega, strict=True):
        a, b, c, d = (Decimal(x) for x in (residue.real, residue.imag, pole.real, pole.imag))
        if d < 0:
            continue
        over = [-2 * (a * c + b * d), 2 * a] if d else [a]
        under = [c * c + d * d, -2 * c, ONE] if d else [-c, ONE]
        top = _add(_multiply(top, under), _multiply(over, bottom))
        bottom = _multiply(bottom, under)
    return _add(bottom, top, shrink), _add(bottom, top, -shrink)


def _real_product(p: Polynomial, q: Polynomial) -> Polynomial:
    """Re p(jw) conj(q(jw)), in x = w^2."""
    (p_even, p_odd), (q_even, q_odd) = _on_axis(p), _on_axis(q)
    return _add(_multiply(p_even, q_even), [ZERO, *_multiply(p_odd, q_odd)])


def _ratio_over_s(p: Polynomial, q: Polynomial, x: Decimal) -> Decimal:
    """Im(p / q) / w, at w^2 = x."""
    p_even, p_odd, q_even, q_odd = (_value(part, x) for part in (*_on_axis(p), *_on_axis(q)))
    return (p_odd * q_even - p_even * q_odd) / (q_even * q_even + x * q_odd * q_odd)


def _cycle(
    top: Polynomial, bottom: Polynomial, ladder: _BruneLadder, dual: bool, grid: list[Decimal]
) -> tuple[Polynomial, Polynomial]:
    """Adds one section to the ladder, and returns the impedance that remains."""
    way = -1 if dual else 1  # the dual cycle takes the same first steps on the admittance
    top, bottom = (top, bottom)[::way]
    x, least = _minimum(_real_product(top, bottom), _real_product(bottom, bottom), grid)
    top = _add(top, bottom, -least)
    if abs(least) > Decimal("1e-24"):  # less is a tie between two minima
        ladder.add("R", 1 / least if dual else least, series=not dual)
    if x in (ZERO, INFINITE):
        if x == ZERO:
            kind, size = "LC"[dual], top[1] / bottom[0]
            top, bottom = top[1:], _add(bottom, top[1:], -1 / size)[1:]
        else:
            kind, size = "CL"[dual], bottom[-1] / top[-2]
            top, bottom = top[:-1], _add(bottom, [ZERO, *top[:-1]], -size)[:-1]
        ladder.add(kind, size, series=dual)
        return (bottom, top) if dual else (top, bottom)
    top, bottom = (top, bottom)[::way]

    # A T of three inductors, one of them negative, with a capacitor in its leg.
    resonator = [x, ZERO, ONE]
    first = _ratio_over_s(top, bottom, x)
    top = _divide(_add(top, [ZERO, *bottom], -first), resonator)[0]
    leg = 1 / _ratio_over_s(bottom, top, x)
    bottom = _divide(_add(bottom, [ZERO, *top], -1 / leg), resonator)[0]
    last = -first * leg / (first + leg)
    ladder.section(first + leg, leg + last, 1 / (leg * x))
    return _add(top, [ZERO, *bottom], -last)[:-1], bottom


@dataclass
class _BruneLadder:
    """Collects elements given in units of z0 and of the scaled frequency."""

    z0: float
    omega: float
    node: str = port_node(1)
    stage: int = 1
    elements: list[Element] = field(default_factory=list)

    def _put(self, prefix: str, nodes: tuple[str, str], scaled: Decimal) -> None:
        unit = {"R": self.z0, "L": self.z0 / self.omega, "C": 1 / (self.z0 * self.omega)}[prefix[0]]
        self.elements.append(Element(f"{prefix}{self.stage}", nodes, float(scaled) * unit))

    def add(self, kind: str, scaled: Decimal, *, series: bool) -> None:
        """A resistor starts a section, and any other element ends it."""
        beyond = f"{'a' if kind == 'R' else 'b'}{self.stage}"
        self._put(kind, (self.node, beyond if series else REFERENCE), scaled)
        self.node = beyond if series else self.node
        self.stage += kind != "R"

    def section(self, primary: Decimal, secondary: Decimal, capacitance: Decimal) -> None:
        k = self.stage
        self._put("LA", (self.node, f"m{k}"), primary)
        self._put("LB", (f"b{k}", f"m{k}"), secondary)
        self.elements.append(Element(f"K{k}", (f"LA{k}", f"LB{k}"), 1.0))
        self._put("C", (f"m{k}", REFERENCE), capacitance)
        self.node, self.stage = f"b{k}", k + 1


def _value(p: Polynomial, x: Decimal) -> Decimal:
    total = ZERO
    for coefficient in reversed(p):
        total = total * x + coefficient
    return total


def _add(p: Polynomial, q: Polynomial, times: Decimal = ONE) -> Polynomial:
    """p + times * q."""
    return [a + times * b for a, b in itertools.zip_longest(p, q, fillvalue=ZERO)]


def _multiply(p: Polynomial, q: Polynomial) -> Polynomial:
    return list(np.convolve(np.array(p), np.array(q)))


def _divide(p: Polynomial, q: Polynomial) -> tuple[Polynomial, Polynomial]:
    """Quotient and remainder."""
    rest, quotient = list(p), []
    while len(rest) >= len(q):
        quotient.append(factor := rest.pop() / q[-1])
        for k in range(1, len(q)):
            rest[-k] -= factor * q[-k - 1]
    return quotient[::-1], rest


def _derivative(p: Polynomial) -> Polynomial:
    return [k * coefficient for k, coefficient in enumerate(p)][1:]


def _on_axis(p: Polynomial) -> tuple[Polynomial, Polynomial]:
    """E and O with p(jw) = E(x) + jw O(x), in x = w^2."""
    turned = [-c if k % 4 > 1 else c for k, c in enumerate(p)]
    return turned[0::2], turned[1::2]


def _minimum(top: Polynomial, bottom: Polynomial, grid: list[Decimal]) -> tuple[Decimal, Decimal]:
    """Where, for x from 0 to infinity, top / bottom is least, and its value there.

    Both have one degree, and `bottom` is positive. Sturm's theorem proves that nothing lies
    lower than the best minimum so far, or else leads to a lower one. That is slow, so the search
    starts from the lowest dips on `grid`, which ascends.
    """
    ends = (ZERO, top[0] / bottom[0]), (INFINITE, top[-1] / bottom[-1])
    where, least = min(ends, key=lambda end: end[1])
    heights = [_value(top, x) / _value(bottom, x) for x in grid]
    dips = [k for k in range(1, len(grid) - 1) if heights[k] < min(heights[k - 1], heights[k + 1])]
    for k in sorted(dips, key=heights.__getitem__)[:2]:
        x = _descend(top, bottom, *grid[k - 1 : k + 2])
        if (height := _value(top, x) / _value(bottom, x)) < least:
            where, least = x, height
    for _ in top:
        level = least - abs(least) * Decimal("1e-25") - Decimal("1e-45")
        bracket = _negative_point(_add(top, bottom, -level))
        if bracket is None:
            break
        where = _descend(top, bottom, *bracket)
        least = _value(top, where) / _value(bottom, where)
    return where, least


def _negative_point(p: Polynomial) -> tuple[Decimal, Decimal, Decimal] | None:
    """Ascending x with p positive, negative and positive; None if p has no positive root."""
    chain = [p, _derivative(p)]
    while len(chain[-1]) > 1:
        rest = _divide(chain[-2], chain[-1])[1]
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
        if _value(p, middle) < 0:
            return low, middle, high
        no_root_below = sign_changes(_value(member, middle) for member in chain) == at_zero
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
    polynomials = [(p, _derivative(p), _derivative(_derivative(p))) for p in (top, bottom)]
    close = Decimal(10) ** -(getcontext().prec // 2)
    height = _value(top, x) / _value(bottom, x)
    for _ in range(400):
        (t, t1, t2), (b, b1, b2) = ([_value(p, x) for p in each] for each in polynomials)
        rise = t1 * b - t * b1
        bend = t2 * b - t * b2 - 2 * rise * b1 / b
        bound = low if rise > 0 else high
        trial = x - rise / bend if bend > 0 else bound
        if abs(trial - x) <= close * x:
            return trial
        narrow = 4 * min(x, bound) > max(x, bound) or abs(trial - x) < x / 1000
        if not (narrow and min(x, bound) < trial < max(x, bound)):
            trial = _between(x, bound)
        reached = _value(top, trial) / _value(bottom, trial)
        if reached <= height + abs(height) * close:
            low, high = (x, high) if trial > x else (low, x)
            x, height = trial, reached
        else:
            low, high = (low, trial) if trial > x else (trial, high)
    return x
