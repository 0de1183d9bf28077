"""The fitter's working form of a rational function, in frequency scaled by the top of the band.

A function is constant + sum of c / (s - p) + conj(c) / (s - conj(p)), over the poles p on or
above the real axis. It is linear in real coefficients: Re c of every pole, Im c of the complex
ones, and the constant. Several responses (the entries of an S matrix) share the poles.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.model import Model


@dataclass(frozen=True, eq=False)
class Layout:
    """Which entries of an S matrix are fitted: all, or one of each reciprocal pair."""

    ports: int
    reciprocal: bool

    @cached_property
    def entries(self) -> FloatArray:
        """(responses, ports**2), with orthonormal rows so that errors keep their size."""
        units = np.eye(self.ports**2).reshape(self.ports, self.ports, -1)
        if not self.reciprocal or self.ports == 1:
            return units.reshape(self.ports**2, -1)
        pairs = (units + units.swapaxes(0, 1))[np.triu_indices(self.ports)]
        return np.asarray(pairs / np.linalg.norm(pairs, axis=1, keepdims=True))

    def responses(self, matrices: ComplexArray) -> ComplexArray:
        """(points, ports, ports) to (responses, points)."""
        return self.entries @ matrices.reshape(len(matrices), self.ports**2).T

    def matrices(self, responses: ComplexArray) -> ComplexArray:
        """(responses, points) to (points, ports, ports)."""
        flat = responses.T @ self.entries if self.ports > 1 else responses
        return flat.reshape(-1, self.ports, self.ports)


def order_of(poles: ComplexArray) -> int:
    """The number of poles, conjugates included."""
    return len(poles) + int(np.count_nonzero(poles.imag))


def upper_half(poles: ComplexArray) -> ComplexArray:
    """One pole of each conjugate pair, and the real ones, in ascending frequency."""
    kept = np.asarray(poles[poles.imag >= 0], dtype=complex)
    return kept[np.lexsort((kept.real, kept.imag))]


def with_conjugates(poles: ComplexArray, terms: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """The poles on or above the real axis by frequency, each complex one before its conjugate.

    terms: one for each pole, along the first axis. They are ordered and conjugated alike.
    """
    index = np.lexsort((poles.real, poles.imag))
    index = index.repeat(1 + np.sign(poles.imag[index]).astype(int))
    poles, terms = poles[index].astype(complex), terms[index].astype(complex)
    (second,) = (poles.imag != 0).nonzero()
    for each in (poles, terms):
        each[second[1::2]] = each[second[1::2]].conj()
    terms.imag[poles.imag == 0] = 0
    return poles, terms


def fractions(poles: ComplexArray, omega: FloatArray) -> ComplexArray:
    """1 / (s - p) for each pole, and then for each one's conjugate: (2 count, points)."""
    terms = 1j * omega - np.concatenate([poles, poles.conj()])[:, None]
    return np.reciprocal(terms, out=terms)


def basis(poles: ComplexArray, omega: FloatArray) -> ComplexArray:
    """The function that each real coefficient multiplies: (order + 1, points)."""
    count, (paired,) = len(poles), poles.imag.nonzero()
    both = fractions(poles, omega)
    rows = np.empty((count + len(paired) + 1, len(omega)), complex)
    np.add(both[:count], both[count:], out=rows[:count])
    np.multiply((both[:count] - both[count:])[paired], 1j, out=rows[count:-1])
    rows[-1] = 1
    return rows


def dynamics(poles: ComplexArray) -> FloatArray:
    """The real A for which inv(sI - A) b is `basis` without its constant row.

    That b is 2 for each pole, and then 0 for each that is complex.
    """
    a, second = np.zeros((order_of(poles),) * 2), len(poles)
    for k, pole in enumerate(poles.tolist()):
        a[k, k] = pole.real
        if pole.imag:
            a[second, second], a[k, second], a[second, k] = pole.real, pole.imag, -pole.imag
            second += 1
    return a


@dataclass(frozen=True, eq=False)
class Rational:
    """poles: (count,), on or above the real axis. coefficients: (responses, order + 1)."""

    poles: ComplexArray
    coefficients: FloatArray
    layout: Layout

    @property
    def order(self) -> int:
        return int(self.coefficients.shape[1]) - 1

    @cached_property
    def residues(self) -> ComplexArray:
        """The c of each pole: (responses, count). For a real pole that is half its residue."""
        count = len(self.poles)
        residues = self.coefficients[:, :count].astype(complex)
        residues.imag[:, self.poles.imag != 0] = self.coefficients[:, count:-1]
        return residues

    def __call__(self, omega: FloatArray) -> ComplexArray:
        """(responses, points)."""
        return self.values(fractions(self.poles, omega))

    def values(self, terms: ComplexArray) -> ComplexArray:
        """From the `fractions` of its poles."""
        both = np.concatenate([self.residues, self.residues.conj()], axis=1)
        return np.asarray(both @ terms + self.coefficients[:, -1:])

    def state_space(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Real A, B, C, D of the S matrix, with order * ports states."""
        ports, identity = self.layout.ports, np.eye(self.layout.ports)
        blocks = (self.coefficients.T @ self.layout.entries).reshape(-1, ports, ports)
        a = dynamics(self.poles)[:, None, :, None] * identity[:, None]
        b = 2.0 * (np.arange(self.order) < len(self.poles))[:, None, None] * identity
        c, states = blocks[:-1].transpose(1, 0, 2), self.order * ports
        return a.reshape(states, states), b.reshape(-1, ports), c.reshape(ports, -1), blocks[-1]

    def to_model(self, band: tuple[float, float], z0: float) -> Model:
        """In rad/s, each complex pole followed by its conjugate."""
        scale, ports = angular_scale(band), self.layout.ports
        poles, residues = with_conjugates(self.poles, self.layout.matrices(self.residues))
        residues[poles.imag == 0] *= 2
        constant = (self.coefficients[:, -1] @ self.layout.entries).reshape(ports, ports)
        return Model(poles * scale, residues * scale, constant, band, z0)

    @classmethod
    def from_model(cls, model: Model) -> Self:
        """The model behind its delay."""
        scale, layout = angular_scale(model.band), Layout(model.ports, reciprocal=False)
        kept = model.poles.imag >= 0
        poles = model.poles[kept] / scale
        residues = layout.responses(model.residues[kept]) / np.where(poles.imag, scale, 2 * scale)
        parts = [residues.real, residues.imag[:, poles.imag != 0], model.constant.reshape(-1, 1)]
        return cls(poles, np.hstack(parts), layout)


def angular_scale(band: tuple[float, float]) -> float:
    """The angular frequency that is 1 in the working form."""
    return 2 * np.pi * (band[1] or 1.0)
