"""Brune's synthesis: any passive one-port from positive R, L, C and perfectly coupled inductors.

O. Brune, J. Math. Phys. 10, 1931. Each cycle takes out the least resistance over all frequencies
in series, then the lossless section that the frequency of that minimum calls for.
"""

from __future__ import annotations

import decimal
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from models.circuits import polynomials as poly
from models.circuits.circuit import REFERENCE, Element, port_node
from models.circuits.polynomials import INFINITE, ONE, ZERO, Polynomial
from models.model import Model


def brune_elements(
    model: Model, shrink: float, digits: int, *, dual: bool = False
) -> tuple[Element, ...]:
    """The ladder of a one-port behind its delay, from the port inwards.

    S is first multiplied by `shrink`, which must leave its gain strictly under 1: then the
    impedance has no pole or zero on the axis, and every node of the ladder has a DC path.
    `dual` takes out shunt conductances instead, which gives another ladder of the same response.
    Raises ArithmeticError or gives wrong values if `digits` are too few.
    """
    ladder = _BruneLadder(model.z0, 2 * np.pi * (model.band[1] or 1.0))
    with decimal.localcontext(decimal.Context(prec=digits)):
        top, bottom = _impedance(model, ladder.omega, Decimal(shrink))
        grid = _grid(model, ladder.omega)
        while len(top) > 1:
            top, bottom = _cycle(top, bottom, ladder, dual, grid)
        ladder.add("R", top[0] / bottom[0], series=False)
    return tuple(ladder.elements)


def _grid(model: Model, omega: float) -> list[Decimal]:
    """Squares of scaled frequencies, four from each pole to the next, where minima are likely."""
    ringing = np.unique(model.poles.imag[model.poles.imag > 0]) / omega
    between = np.linspace(ringing[:-1], ringing[1:], 4, endpoint=False).T.ravel()
    return [Decimal(f"{each**2:.12g}") for each in between]


def _impedance(model: Model, omega: float, shrink: Decimal) -> tuple[Polynomial, Polynomial]:
    """Numerator and denominator of Z / z0 = (1 + S) / (1 - S) in scaled frequency."""
    top, bottom = [Decimal(model.constant.item())], [ONE]
    for pole, residue in zip(model.poles / omega, model.residues[:, 0, 0] / omega, strict=True):
        a, b, c, d = (Decimal(x) for x in (residue.real, residue.imag, pole.real, pole.imag))
        if d < 0:
            continue
        over, under = (
            ([-2 * (a * c + b * d), 2 * a], [c * c + d * d, -2 * c, ONE]) if d else ([a], [-c, ONE])
        )
        top = poly.add(poly.multiply(top, under), poly.multiply(over, bottom))
        bottom = poly.multiply(bottom, under)
    return poly.add(bottom, top, shrink), poly.add(bottom, top, -shrink)


def _real_product(p: Polynomial, q: Polynomial) -> Polynomial:
    """Re p(jw) conj(q(jw)), in x = w^2."""
    (p_even, p_odd), (q_even, q_odd) = poly.on_axis(p), poly.on_axis(q)
    return poly.add(poly.multiply(p_even, q_even), [ZERO, *poly.multiply(p_odd, q_odd)])


def _ratio_over_s(p: Polynomial, q: Polynomial, x: Decimal) -> Decimal:
    """Im(p / q) / w, at w^2 = x."""
    p_even, p_odd, q_even, q_odd = (
        poly.value(part, x) for part in (*poly.on_axis(p), *poly.on_axis(q))
    )
    return (p_odd * q_even - p_even * q_odd) / (q_even * q_even + x * q_odd * q_odd)


def _cycle(
    top: Polynomial, bottom: Polynomial, ladder: _BruneLadder, dual: bool, grid: list[Decimal]
) -> tuple[Polynomial, Polynomial]:
    """Adds one section to the ladder, and returns the impedance that remains."""
    way = -1 if dual else 1  # the dual cycle takes the same first steps on the admittance
    top, bottom = (top, bottom)[::way]
    x, least = poly.minimum(_real_product(top, bottom), _real_product(bottom, bottom), grid)
    top = poly.add(top, bottom, -least)
    if abs(least) > Decimal("1e-24"):  # less is a tie between two minima
        ladder.add("R", 1 / least if dual else least, series=not dual)
    if x in (ZERO, INFINITE):
        if x == ZERO:
            kind, size = "LC"[dual], top[1] / bottom[0]
            top, bottom = top[1:], poly.add(bottom, top[1:], -1 / size)[1:]
        else:
            kind, size = "CL"[dual], bottom[-1] / top[-2]
            top, bottom = top[:-1], poly.add(bottom, [ZERO, *top[:-1]], -size)[:-1]
        ladder.add(kind, size, series=dual)
        return (bottom, top) if dual else (top, bottom)
    top, bottom = (top, bottom)[::way]

    # A T of three inductors, one of them negative, with a capacitor in its leg.
    resonator = [x, ZERO, ONE]
    first = _ratio_over_s(top, bottom, x)
    top = poly.divide(poly.add(top, [ZERO, *bottom], -first), resonator)[0]
    leg = 1 / _ratio_over_s(bottom, top, x)
    bottom = poly.divide(poly.add(bottom, [ZERO, *top], -1 / leg), resonator)[0]
    last = -first * leg / (first + leg)
    ladder.section(first + leg, leg + last, 1 / (leg * x))
    return poly.add(top, [ZERO, *bottom], -last)[:-1], bottom


@dataclass
class _BruneLadder:
    """Collects elements given in units of z0 and of the scaled frequency."""

    z0: float
    omega: float
    node: str = port_node(1)
    stage: int = 1
    elements: list[Element] = field(default_factory=list)

    def _add(self, prefix: str, nodes: tuple[str, str], scaled: Decimal) -> None:
        unit = {"R": self.z0, "L": self.z0 / self.omega, "C": 1 / (self.z0 * self.omega)}[prefix[0]]
        self.elements.append(Element(f"{prefix}{self.stage}", nodes, float(scaled) * unit))

    def add(self, kind: str, scaled: Decimal, *, series: bool) -> None:
        """A resistor starts a section, and any other element ends it."""
        beyond = f"{'a' if kind == 'R' else 'b'}{self.stage}"
        self._add(kind, (self.node, beyond if series else REFERENCE), scaled)
        self.node = beyond if series else self.node
        self.stage += kind != "R"

    def section(self, primary: Decimal, secondary: Decimal, capacitance: Decimal) -> None:
        k = self.stage
        self._add("LA", (self.node, f"m{k}"), primary)
        self._add("LB", (f"b{k}", f"m{k}"), secondary)
        self.elements.append(Element(f"K{k}", (f"LA{k}", f"LB{k}"), 1.0))
        self._add("C", (f"m{k}", REFERENCE), capacitance)
        self.node, self.stage = f"b{k}", k + 1
