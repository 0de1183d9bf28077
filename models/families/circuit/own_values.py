"""A user's own circuit with values, which a family holds where it would hold a `Ladder`."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import ComplexArray, FloatArray
from models.circuits.circuit import Circuit
from models.circuits.own import FittedValue, OwnCircuit, PartValue, Status
from models.documents import attributes
from models.errors import InputError
from models.fit import LOOSE


@dataclass(frozen=True)
class OwnComponent:
    """As `Component`. A coupling's uncertainty is that of its inverse hyperbolic tangent."""

    name: str
    kind: str
    value: float
    unit: str
    uncertainty: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return {"series": False} | attributes(self, without=["kind"])


@dataclass(frozen=True)
class OwnValues:
    """components: one for each value, held or free. The rest is as in `Ladder`."""

    own: OwnCircuit
    components: tuple[OwnComponent, ...]
    band: tuple[float, float]
    z0: float = 50.0
    delay: float = 0.0
    rms: float = 0.0

    @classmethod
    def of(cls, own: OwnCircuit, values: Iterable[float], like: tuple[Any, ...]) -> Self:
        """`like` has the band, and any of the fields after it."""
        parts = zip(own.values, values, strict=True)
        return cls(own, tuple(OwnComponent(p.name, p.kind, v, p.unit) for p, v in parts), *like)

    @property
    def size(self) -> int:
        return len(self.own.wiring.elements)

    @property
    def term_names(self) -> tuple[str, ...]:
        return tuple(value.name for value in self.own.free)

    @property
    def term_powers(self) -> tuple[int, ...]:
        return (1,) * len(self.own.free)

    @cached_property
    def logs(self) -> FloatArray:
        return self.own.logs_of([p.value for p in self.components if p.name in self.term_names])

    @cached_property
    def circuit(self) -> Circuit:
        return self.own.circuit(self.logs, self.z0, 15)

    def s11(self, frequency: ArrayLike) -> ComplexArray:
        grid = np.atleast_1d(np.asarray(frequency, dtype=float)).clip(1e-9 * self.band[1])
        return np.asarray(self.own.solve(self.logs[None], grid, self.z0)[0][0, :, 0, 0])

    def with_uncertainties(self, widths: Iterable[float]) -> Self:
        width = {n: float(f"{w:.2g}") for n, w in zip(self.term_names, widths, strict=True)}
        parts = (replace(part, uncertainty=width.get(part.name)) for part in self.components)
        return replace(self, components=tuple(parts))

    @property
    def values(self) -> tuple[FittedValue, ...]:
        """With their intervals."""

        def described(part: OwnComponent) -> FittedValue:
            if part.uncertainty is None and part.name in self.term_names:
                return FittedValue(part.name, part.value, part.unit, 0.0, math.inf, "loose")
            width = part.uncertainty or 0.0
            low, high = (shifted(part, change) for change in (-width, width))
            status: Status = "fitted" if part.name in self.term_names else "fixed"
            status = "loose" if width >= LOOSE else status
            return FittedValue(part.name, part.value, part.unit, low, high, status)

        return tuple(map(described, self.components))


def shifted(part: Any, change: float) -> float:
    """A component's value after a law has added `change` to its logarithm.

    For a coupling that is its inverse hyperbolic tangent, which keeps it between -1 and 1.
    """
    if part.kind == "K":
        return math.tanh(math.atanh(min(max(part.value, -0.9999), 0.9999)) + change)
    return float(part.value * math.exp(change))


def named_values(own: OwnCircuit, names: Iterable[str]) -> tuple[str, ...]:
    """The free values that `--vary` names, in the netlist's order. A line's name means both."""
    found: set[PartValue] = set()
    for name in (each.strip() for each in names):
        keys = {name.lower(), f"{name.lower()}.td", f"{name.lower()}.z0"}
        if not (values := {value for value in own.free if value.name.lower() in keys}):
            known = ", ".join(value.name for value in own.free)
            raise InputError(f"cannot vary {name!r}: the values that are not held are {known}")
        found |= values
    return tuple(value.name for value in own.free if value in found)
