"""A rational model of S-parameters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import ComplexArray, FloatArray, frozen
from models.quantities import format_count, format_quantity, parse_quantity
from models.sweep import Ranges, Sweep, even_steps, format_swept
from models.table import Summarised

if TYPE_CHECKING:
    import skrf


@dataclass(frozen=True, eq=False, repr=False)
class Model(Summarised):
    """S(s) = (constant + sum of residues[k] / (s - poles[k])) * exp(-2 s delay), s = j 2 pi f.

    poles: (order,) in rad/s; a complex pole and its conjugate are both listed.
    residues: (order, ports, ports) in rad/s.
    constant: (ports, ports), real.
    band: the frequencies, in hertz, between which the model stands for the data.
    z0: the reference impedance, in ohms.
    delay: the one-way delay, in seconds, of an ideal line of impedance z0 before every port.
    gaps: the ranges within `band` that were not swept, where it stands for nothing.
    """

    poles: ComplexArray
    residues: ComplexArray
    constant: FloatArray
    band: tuple[float, float]
    z0: float = 50.0
    delay: float = 0.0
    gaps: Ranges = ()

    def __post_init__(self) -> None:
        constant, poles = frozen(np.atleast_2d(self.constant), float), frozen(self.poles, complex)
        residues = frozen(self.residues, complex).reshape(len(poles), *constant.shape)
        object.__setattr__(self, "poles", poles)
        object.__setattr__(self, "residues", residues)
        object.__setattr__(self, "constant", constant)

    @property
    def order(self) -> int:
        return len(self.poles)

    @property
    def ports(self) -> int:
        return len(self.constant)

    def _headline(self) -> str:
        line = f", behind {format_quantity(self.delay, 's')}" if self.delay else ""
        ports = format_count(self.ports, "port")
        return f"{ports}, order {self.order}, {format_swept(self)}, {self.z0:g} ohm{line}"

    def response(self, frequency: ArrayLike) -> ComplexArray:
        """S at frequencies in hertz: (points, ports, ports)."""
        given = np.atleast_1d(frequency)
        if given.dtype.kind == "U":
            given = np.array([parse_quantity(str(text), "Hz") for text in given])
        return self._response(np.asarray(given, dtype=float))

    def _response(self, frequency: FloatArray) -> ComplexArray:
        s = 2j * np.pi * frequency
        terms = (1 / (s[:, None] - self.poles)) @ self.residues.reshape(self.order, self.ports**2)
        response: ComplexArray = terms.reshape(-1, self.ports, self.ports) + self.constant
        if self.delay:
            response *= np.exp(-2 * s * self.delay)[:, None, None]
        return response

    def to_sweep(self, frequency: ArrayLike | None = None) -> Sweep:
        """The response at `frequency`; by default at 1001 even steps across each swept range."""
        grid = even_steps(self.band, self.gaps, 1001) if frequency is None else frequency
        grid = np.asarray(grid, float)
        gaps = tuple(gap for gap in self.gaps if not ((grid > gap[0]) & (grid < gap[1])).any())
        return Sweep(grid, self.response(grid), self.z0, _gaps=gaps or None)

    def to_network(self, frequency: ArrayLike | None = None) -> skrf.Network:
        """As `to_sweep`, for scikit-rf."""
        return self.to_sweep(frequency).to_network()
