"""A ladder of positive R, L and C, as a value, as a `Circuit` and as a `Model`."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import ComplexArray
from models.circuits.circuit import REFERENCE, UNITS, Circuit, Element, behind_line, port_node
from models.documents import attributes, plain
from models.errors import InputError
from models.ladders.network import pole_residue_form, s11_of
from models.ladders.rungs import Rungs, arms_of, rungs_of
from models.model import Model
from models.quantities import format_count, format_quantity
from models.rational import angular_scale
from models.table import Summarised, Table

# In a series arm and in a shunt arm: each element's term in 1 / (a + b s + c / s), and whether its
# value goes as that term (1) or as the inverse (-1).
_TERMS = {
    True: {"R": (0, -1), "L": (2, -1), "C": (1, 1)},
    False: {"R": (0, 1), "L": (1, 1), "C": (2, -1)},
}


@dataclass(frozen=True)
class Component:
    """One R, L or C of a ladder.

    name: its kind, then the number of its arm, counted from 1 at the port: `L2`.
    series: whether that arm is a series arm, else a shunt arm.
    value: in ohms, henries or farads.
    uncertainty: half the 95 % interval of ln(value), so 0.02 is +-2 %; None if not worked out.
        From about 0.7, a factor of 2, the sweep does not fix the value.
    """

    name: str
    series: bool
    value: float
    uncertainty: float | None = None

    @property
    def kind(self) -> str:
        return self.name[0]

    @property
    def arm(self) -> int:
        return int(self.name[1:])

    @property
    def unit(self) -> str:
        return UNITS[self.kind]

    @property
    def digits(self) -> int:
        """The significant digits that the uncertainty leaves, from 2 to 6."""
        if not self.uncertainty:
            return 6
        last = math.floor(math.log10(self.value * self.uncertainty))
        return min(max(math.floor(math.log10(self.value)) - last + 1, 2), 6)

    def to_dict(self) -> dict[str, Any]:
        return attributes(self) | {"unit": self.unit}


@dataclass(frozen=True)
class Arm:
    """One to three components of different kinds, in the order R, L, C.

    A series arm has them side by side between its two nodes. A shunt arm has them one after the
    other from its node to the reference. A series arm that comes last ends at the reference.
    """

    series: bool
    components: tuple[Component, ...]


@dataclass(frozen=True, repr=False)
class Ladder(Summarised):
    """Components by arm, from the port inwards. Positive values make it passive.

    band: the frequencies, in hertz, between which it stands for the data.
    delay: the one-way delay, in seconds, of an ideal line of impedance z0 in front of it.
    rms: its error in S11 on the data.
    faithful: it has every resonance of the data, and their loss where that is low.
    """

    components: tuple[Component, ...]
    band: tuple[float, float]
    z0: float = 50.0
    delay: float = 0.0
    rms: float = 0.0
    faithful: bool = True

    @property
    def size(self) -> int:
        return len(self.components)

    @cached_property
    def arms(self) -> tuple[Arm, ...]:
        groups = itertools.groupby(self.components, lambda part: (part.arm, part.series))
        return tuple(Arm(series, tuple(parts)) for (_, series), parts in groups)

    @cached_property
    def circuit(self) -> Circuit:
        """Nodes n1, n2, ... follow the series arms; m3a and m3b lie inside shunt arm 3."""
        elements: list[Element] = []
        node, nodes = port_node(1), (f"n{k}" for k in itertools.count(1))
        for number, arm in enumerate(self.arms, 1):
            if arm.series:
                ends = node, REFERENCE if number == len(self.arms) else next(nodes)
                elements += [Element(part.name, ends, part.value) for part in arm.components]
                node = ends[1]
                continue
            inner = [f"m{number}{letter}" for letter in "ab"[: len(arm.components) - 1]]
            chain = zip(arm.components, itertools.pairwise([node, *inner, REFERENCE]), strict=True)
            elements += [Element(part.name, ends, part.value) for part, ends in chain]
        return behind_line(Circuit("ladder", 1, tuple(elements), self.z0), self.delay)

    @cached_property
    def model(self) -> Model:
        """The same S11 in poles and residues."""
        poles, residues, constant = pole_residue_form(self.rungs)
        scale = angular_scale(self.band)
        return Model(
            poles * scale, residues * scale, np.array(constant), self.band, self.z0, self.delay
        )

    def s11(self, frequency: ArrayLike) -> ComplexArray:
        """At frequencies in hertz, from the values themselves: (points,)."""
        omega = 2 * np.pi * np.atleast_1d(np.asarray(frequency, dtype=float))
        bare = s11_of(self.rungs, omega / angular_scale(self.band))
        return np.asarray(bare * np.exp(-2j * omega * self.delay))

    @cached_property
    def rungs(self) -> Rungs:
        """The working form."""
        arms, units = [], _units(self.band, self.z0)
        for arm in self.arms:
            terms = [0.0, 0.0, 0.0]
            for part in arm.components:
                term, power = _TERMS[arm.series][part.kind]
                terms[term] = (part.value / units[part.kind]) ** power
            arms.append((arm.series, (terms[0], terms[1], terms[2])))
        return rungs_of(arms)

    @property
    def _in_term_order(self) -> list[Component]:
        return sorted(self.components, key=lambda p: (p.arm, _TERMS[p.series][p.kind]))

    @cached_property
    def term_names(self) -> tuple[str, ...]:
        """The component behind each value of the working form, in that form's order."""
        return tuple(part.name for part in self._in_term_order)

    @cached_property
    def term_powers(self) -> tuple[int, ...]:
        """In that order, 1 where the value goes as its term, and -1 where as the inverse."""
        return tuple(_TERMS[part.series][part.kind][1] for part in self._in_term_order)

    def with_uncertainties(self, widths: Iterable[float]) -> Self:
        """`widths` are in the order of `term_names`."""
        width = dict(zip(self.term_names, widths, strict=True))
        parts = (replace(p, uncertainty=float(f"{width[p.name]:.2g}")) for p in self.components)
        return replace(self, components=tuple(parts))

    def rounded(self, digits: int) -> Self:
        parts = (replace(p, value=float(f"{p.value:.{digits}g}")) for p in self.components)
        return replace(self, components=tuple(parts))

    @classmethod
    def from_rungs(
        cls, rungs: Rungs, band: tuple[float, float], z0: float, delay: float = 0.0
    ) -> Self:
        """The inverse of `rungs`."""
        components, units = [], _units(band, z0)
        for number, (series, terms) in enumerate(arms_of(rungs), 1):
            for kind, (term, power) in _TERMS[series].items():
                if terms[term]:
                    value = float(units[kind] * terms[term] ** power)
                    components.append(Component(f"{kind}{number}", series, value))
        return cls(tuple(components), band, z0, delay)

    @classmethod
    def from_circuit(cls, circuit: Circuit, band: tuple[float, float]) -> Self:
        """The inverse of `circuit`."""
        if circuit.topology != "ladder":
            raise InputError(f"a {circuit.topology} circuit is no ladder of plain R, L and C")
        parts = [element for element in circuit.elements if element.kind != "T"]
        components = []
        for _, group in itertools.groupby(parts, lambda element: element.name[1:]):
            arm = list(group)
            in_line = len(arm) > 1 or arm[0].nodes[1] != REFERENCE
            series = in_line and len({element.nodes for element in arm}) == 1
            components += [Component(element.name, series, element.value) for element in arm]
        delay = sum(element.value for element in circuit.elements if element.kind == "T")
        return cls(tuple(components), band, circuit.z0, delay)

    def _headline(self) -> str:
        return f"{format_count(self.size, 'element')}, RMS {self.rms:.2g}"

    def _table(self) -> Table:
        rows = [
            (p.name, "series" if p.series else "shunt", format_quantity(p.value, p.unit, p.digits))
            for p in self.components
        ]
        return Table(("element", "arm", "value"), rows, left=2)

    def to_dict(self) -> dict[str, Any]:
        own = attributes(self, "size", "rms", "faithful", "delay")
        return own | {"elements": plain(self.components)}


def parts_of(ladder: Ladder) -> list[tuple[str, bool]]:
    """Equal for two ladders that differ only in their values."""
    return [(part.name, part.series) for part in ladder.components]


def _units(band: tuple[float, float], z0: float) -> dict[str, float]:
    """The R, L and C that are 1 in the working form."""
    omega = angular_scale(band)
    return {"R": z0, "L": z0 / omega, "C": 1 / (z0 * omega)}


@dataclass(frozen=True)
class LadderFit:
    """What the search found.

    ladder: the one to use; None if none holds, and then `reason` says why.
    trade_off: the best ladder of each size that beats all smaller ones, smallest first.
    tolerance: the RMS error in S11 that the search was held to.
    """

    ladder: Ladder | None
    trade_off: tuple[Ladder, ...]
    tolerance: float
    reason: str | None = None


def pick(
    trade_off: Iterable[Ladder], *, elements: int | None = None, tolerance: float | None = None
) -> Ladder | None:
    """The smallest faithful ladder within `tolerance`, or the best of at most `elements`.

    With both, the first where it is small enough, else the second. None if there is no such.
    """
    allowed = [ladder for ladder in trade_off if elements is None or ladder.size <= elements]
    if tolerance is not None:
        within = [ladder for ladder in allowed if ladder.faithful and ladder.rms <= tolerance]
        if within or elements is None:
            return min(within, key=lambda ladder: ladder.size, default=None)
    return max(allowed, key=lambda ladder: ladder.size, default=None)
