"""Inductors and capacitors as they are bought: lossy, in preferred values, with parasitics."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import ComplexArray, FloatArray
from models.circuits.circuit import Element
from models.errors import InputError

Kind: TypeAlias = Literal["L", "C"]

# IEC 60063.
_E24 = (10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82)
SERIES = {"E12": (*_E24, 91)[::2], "E24": (*_E24, 91)}

SMALLEST_SOLD = {"L": 0.1e-9, "C": 0.05e-12}
# Above this frequency the smallest value allowed shrinks, since a line or a gap can stand in.
_LUMPED_LIMIT = 3e9
_REACTANCES = (0.025, 100e3)


@dataclass(frozen=True)
class Part:
    """One inductor or capacitor, in a form that a netlist holds exactly.

    An inductor is `value` in series with `resistance`; across both lie the capacitance
    `parasitic` and `conductance`. A capacitor is the dual: `value` with `conductance` across it,
    in series with `resistance` and the inductance `parasitic`. `name` is the vendor's, if any.
    """

    kind: Kind
    value: float
    resistance: float = 0.0
    conductance: float = 0.0
    parasitic: float = 0.0
    name: str | None = None

    def impedance(self, frequency: FloatArray, scale: ArrayLike = 1.0) -> ComplexArray:
        """In ohms, with the value multiplied by `scale`, which broadcasts against `frequency`."""
        s = 2j * np.pi * frequency
        main = s * self.value * np.asarray(scale)
        if self.kind == "L":
            z = 1 / (1 / (main + self.resistance) + s * self.parasitic + self.conductance)
        else:
            z = 1 / (main + self.conductance) + s * self.parasitic + self.resistance
        return np.asarray(z, dtype=complex)

    def elements(self, number: int, plus: str, minus: str) -> list[Element]:
        """The part between two nodes: Lk or Ck, then Rk, RPk and CPk or LSk where they exist."""
        chain = [(f"{self.kind}{number}", self.value), (f"R{number}", self.resistance)]
        if self.kind == "C":
            chain.append((f"LS{number}", self.parasitic))
        chain = [link for link in chain if link[1] > 0]
        nodes = [plus, *(f"n{number}{letter}" for letter in "ab"[: len(chain) - 1]), minus]
        found = [Element(name, (nodes[k], nodes[k + 1]), v) for k, (name, v) in enumerate(chain)]
        across = (plus, minus if self.kind == "L" else nodes[1])
        if self.conductance > 0:
            found.append(Element(f"RP{number}", across, 1 / self.conductance))
        if self.kind == "L" and self.parasitic > 0:
            found.append(Element(f"CP{number}", across, self.parasitic))
        return found


@dataclass(frozen=True)
class Losses:
    """The loss of every part, as a fixed series resistance, since SPICE has no constant Q.

    The resistance is the part's reactance at the centre of the bands over its Q, unless
    `resistance` gives it in ohms. `Losses(resistance=0)` is lossless.
    """

    inductor_q: float = 50.0
    capacitor_q: float = 200.0
    resistance: float | None = None

    def __post_init__(self) -> None:
        if not (self.inductor_q >= 1 and self.capacitor_q >= 1):
            raise InputError("the Q of a part must be 1 or more")
        if self.resistance is not None and not 0 <= self.resistance < math.inf:
            raise InputError("the series resistance of a part must be zero or more")

    def dissipation(self, kind: str) -> float:
        """1 / Q, or 0 where the resistance is given."""
        if self.resistance is not None:
            return 0.0
        return 1 / (self.inductor_q if kind == "L" else self.capacitor_q)

    def series_resistance(self, kind: str, value: ArrayLike, centre: float) -> FloatArray:
        return (self.resistance or 0.0) + self.dissipation(kind) * reactance(kind, value, centre)

    def part(self, kind: Kind, value: float, centre: float) -> Part:
        return Part(kind, value, float(self.series_resistance(kind, value, centre)))


LOSSLESS = Losses(resistance=0.0)


def reactance(kind: str, value: ArrayLike, frequency: float) -> FloatArray:
    """The magnitude, in ohms, of the reactance of an ideal part."""
    product = 2 * np.pi * frequency * np.asarray(value, dtype=float)
    return np.asarray(product if kind == "L" else 1 / product, dtype=float)


def value_of(kind: str, ohms: float, frequency: float) -> float:
    """The inverse of `reactance`."""
    return (ohms if kind == "L" else 1 / ohms) / (2 * math.pi * frequency)


def value_range(kind: str, centre: float) -> tuple[float, float]:
    """The smallest and largest value worth trying at a frequency."""
    low, high = sorted(value_of(kind, ohms, centre) for ohms in _REACTANCES)
    return max(low, SMALLEST_SOLD[kind] * min(1.0, _LUMPED_LIMIT / centre)), high


def preferred_values(series: str, low: float, high: float) -> FloatArray:
    """The values of an E series from `low` to `high`, ascending."""
    if series not in SERIES:
        raise InputError(f"{series!r} is not a series of values; choose {' or '.join(SERIES)}")
    decades = range(math.floor(math.log10(low)) - 2, math.ceil(math.log10(high)))
    values = np.array([float(f"{digits}e{d}") for d in decades for digits in SERIES[series]])
    return values[(values >= low * (1 - 1e-9)) & (values <= high * (1 + 1e-9))]


def sold_near(kind: str, value: float) -> list[float]:
    """The values sold on either side of `value`: E24, and under 1 nH or 1 pF steps of a tenth."""
    exponent = -10 if kind == "L" else -13
    tenths = [float(f"{k}e{exponent}") for k in range(1, 11)]
    sold = np.union1d(tenths, preferred_values("E24", tenths[-1], 2 * max(value, tenths[-1])))
    above = int(np.searchsorted(sold, value))
    return [float(each) for each in sold[max(above - 1, 0) : above + 1]]
