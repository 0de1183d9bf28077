"""A user's own circuit: its wiring, and the values that are to be found."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import BoolArray, ComplexArray, FloatArray
from models.circuits.circuit import UNITS, Circuit
from models.circuits.nodal import NodalSystem, values_of
from models.documents import attributes

Status: TypeAlias = Literal["fitted", "fixed", "loose", "tied", "zero", "infinite", "ambiguous"]

MAX_PARTS, MAX_NODES = 40, 24
LEAK = 1e-15  # a few times the rounding of a float


@dataclass(frozen=True)
class PartValue:
    """One value of a user's circuit.

    name: the part's; a line has two values, such as `T1.TD` and `T1.Z0`.
    kind: R, L, C, K, T for a line's delay, or Z for its impedance.
    hint: the number in the netlist, or None for `?`. fixed: it is held at the hint.
    """

    name: str
    kind: str
    hint: float | None = None
    fixed: bool = False

    @property
    def unit(self) -> str:
        return UNITS.get(self.kind, "ohm")


@dataclass(frozen=True)
class FittedValue:
    """One value of a user's circuit in SI units, with its 95 % interval from `low` to `high`.

    name: the part's; a line has two values, such as `T1.TD` and `T1.Z0`.
    status: `fitted`, or `fixed` by the user. Otherwise the sweep does not settle it: it is `loose`;
        or `tied` to other values, so that only their combination is known; or it may as well be
        `zero` or `infinite`; or it is `ambiguous`, and the interval is that of this solution alone.
    tied_to: the names of those other values.
    alternatives: what it is in each other set of values that fits as well.
    """

    name: str
    value: float
    unit: str
    low: float
    high: float
    status: Status
    tied_to: tuple[str, ...] = ()
    alternatives: tuple[float, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """JSON has no infinity, so an interval with no upper end has None."""
        return attributes(self) | {"high": None if np.isinf(self.high) else self.high}


@dataclass(frozen=True)
class OwnCircuit:
    """name: of the subcircuit. text: the netlist as it was written, with its comments.

    wiring: the parts, nodes and pins under the user's names. Its values mean nothing.
    values: in the order of `values_of`: one for each part, and then each line's impedance.

    `logs` below has one entry for each of `free`: the logarithm of the value in SI units, or the
    inverse hyperbolic tangent of a coupling. So any real numbers are positive parts with |k| < 1.
    """

    name: str
    wiring: Circuit
    values: tuple[PartValue, ...]
    text: str = ""

    @property
    def free(self) -> tuple[PartValue, ...]:
        return tuple(value for value in self.values if not value.fixed)

    @cached_property
    def kinds(self) -> np.ndarray[tuple[int], np.dtype[np.str_]]:
        """Of the free values."""
        return np.array([value.kind for value in self.free], "U1")

    @cached_property
    def _is_free(self) -> BoolArray:
        return np.array([not value.fixed for value in self.values])

    @cached_property
    def _systems(self) -> dict[float, NodalSystem]:
        return {}

    def logs_of(self, free_values: ArrayLike) -> FloatArray:
        """Along the last axis. A coupling of 1 is taken as just under it."""
        logs, coupling = np.array(free_values, float), self.kinds == "K"
        logs[..., coupling] = np.arctanh(logs[..., coupling].clip(-0.9999, 0.9999))
        logs[..., ~coupling] = np.log(logs[..., ~coupling])
        return logs

    def all_values(self, logs: FloatArray) -> FloatArray:
        """The free and the fixed ones, along the last axis."""
        values = np.empty((*logs.shape[:-1], len(self.values)))
        values[...] = [value.hint or 0.0 for value in self.values]
        values[..., self._is_free] = np.where(self.kinds == "K", np.tanh(logs), np.exp(logs))
        return values

    def circuit(self, logs: FloatArray, z0: float = 50.0, digits: int = 17) -> Circuit:
        """With these values, the free ones cut to so many digits."""
        values = [
            float(number) if value.fixed else float(f"{number:.{digits}g}")
            for value, number in zip(self.values, self.all_values(logs), strict=True)
        ]
        impedances = iter(values[len(self.wiring.elements) :])
        elements = (
            replace(part, value=value, impedance=next(impedances) if part.kind == "T" else None)
            for part, value in zip(self.wiring.elements, values, strict=False)
        )
        return replace(self.wiring, elements=tuple(elements), z0=z0)

    def solve(
        self, logs: FloatArray, frequency: FloatArray, z0: float = 50.0
    ) -> tuple[ComplexArray, Callable[[], ComplexArray]]:
        """S, (batch, points, ports, ports), and on demand its exact Jacobian in `logs`.

        logs: (batch, free). frequency: (points,) or (batch, points), in hertz and above 0.
        The Jacobian is (batch, free, points, ports, ports).
        """
        if z0 not in self._systems:
            self._systems[z0] = NodalSystem(replace(self.wiring, z0=z0), LEAK)
        response, of_all = self._systems[z0].solve(self.all_values(logs), frequency)

        def jacobian() -> ComplexArray:
            slopes, coupling = of_all()[:, self._is_free], self.kinds == "K"
            slopes[:, coupling] /= np.cosh(logs[:, coupling, None, None, None]) ** 2
            return slopes

        return response, jacobian

    def passive(self, logs: FloatArray) -> BoolArray:
        """For each row of `logs`. Only three or more coupled inductors can make it false."""
        return _stores_energy(self.wiring, self.all_values(logs))


def is_passive_circuit(circuit: Circuit) -> bool:
    """A proof for all frequencies: by Tellegen's theorem, passive parts make a passive circuit.

    A positive R, L or C is passive, and so is a line of positive delay and impedance. Coupled
    inductors are if their matrix of couplings has no negative eigenvalue.
    """
    values, kinds = values_of(circuit), [element.kind for element in circuit.elements]
    sizes = np.delete(values, [k for k, kind in enumerate(kinds) if kind == "K"])
    if "G" in kinds or not (np.isfinite(values).all() and (sizes > 0).all()):
        return False
    return bool(_stores_energy(circuit, values[None])[0])


def _stores_energy(circuit: Circuit, values: FloatArray) -> BoolArray:
    """Whether no currents can give the coupled inductors a negative energy."""
    couplings = {k: e.nodes for k, e in enumerate(circuit.elements) if e.kind == "K"}
    coils = sorted({name for pair in couplings.values() for name in pair})
    matrix = np.tile(np.eye(len(coils)), (len(values), 1, 1))
    for k, pair in couplings.items():
        first, second = map(coils.index, pair)
        matrix[:, [first, second], [second, first]] += np.nan_to_num(values[:, k, None])
    return np.asarray((np.linalg.eigvalsh(matrix) > -1e-14).all(axis=1))
