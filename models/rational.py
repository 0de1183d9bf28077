"""The fitter's working form of a rational function, in frequency scaled by the top of the band.

A function is constant + sum of c / (s - p) + conj(c) / (s - conj(p)), over the poles p on or
above the real axis. It is linear in real coefficients: Re c of every pole, Im c of the complex
ones, and the constant. Several responses (the entries of an S matrix) share the poles.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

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
        if not self.reciprocal:
            return units.reshape(self.ports**2, -1)
        rows, columns = np.triu_indices(self.ports)
        pairs: FloatArray = units[rows, columns] + units[columns, rows]
        return np.asarray(pairs / np.linalg.norm(pairs, axis=1, keepdims=True))

    def responses(self, matrices: ComplexArray) -> ComplexArray:
        """(points, ports, ports) to (responses, points)."""
        return self.entries @ matrices.reshape(len(matrices), self.ports**2).T

    def matrices(self, responses: ComplexArray) -> ComplexArray:
        """(responses, points) to (points, ports, ports)."""
        return (responses.T @ self.entries).reshape(-1, self.ports, self.ports)


def order_of(poles: ComplexArray) -> int:
    """The number of poles, conjugates included."""
    return len(poles) + int(np.count_nonzero(poles.imag))


def upper_half(poles: ComplexArray) -> ComplexArray:
    """One pole of each conjugate pair, and the real ones, in ascending frequency."""
    kept = np.asarray(poles[poles.imag >= 0], dtype=complex)
    return kept[np.lexsort((kept.real, kept.imag))]


def basis(poles: ComplexArray, omega: FloatArray) -> ComplexArray:
    """The function that each real coefficient multiplies: (order + 1, points)."""
    s, count, paired = 1j * omega, len(poles), poles.imag != 0
    above, below = np.reciprocal(s - poles[:, None]), np.reciprocal(s - poles.conj()[:, None])
    rows = np.empty((order_of(poles) + 1, len(omega)), complex)
    np.add(above, below, out=rows[:count])
    np.multiply((above - below)[paired], 1j, out=rows[count:-1])
    rows[-1] = 1
    return rows


def companion(poles: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """Real A and b such that inv(sI - A) b is `basis` without its constant row."""
    first = np.flatnonzero(poles.imag)
    second = len(poles) + np.arange(len(first))
    a = np.diag(np.concatenate([poles.real, poles.real[first]]))
    a[first, second], a[second, first] = poles.imag[first], -poles.imag[first]
    return a, np.concatenate([np.full(len(poles), 2.0), np.zeros(len(first))])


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
        residues[:, self.poles.imag != 0] += 1j * self.coefficients[:, count:-1]
        return residues

    def __call__(self, omega: FloatArray) -> ComplexArray:
        """(responses, points)."""
        poles, residues = self._both_halves
        return np.asarray(residues @ np.reciprocal(1j * omega - poles) + self.coefficients[:, -1:])

    @cached_property
    def _both_halves(self) -> tuple[ComplexArray, ComplexArray]:
        poles = np.concatenate([self.poles, self.poles.conj()])[:, None]
        return poles, np.concatenate([self.residues, self.residues.conj()], axis=1)

    def state_space(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Real A, B, C, D of the S matrix, with order * ports states."""
        ports, (a, b) = self.layout.ports, companion(self.poles)
        blocks = (self.coefficients.T @ self.layout.entries).reshape(-1, ports, ports)
        c = blocks[:-1].transpose(1, 0, 2).reshape(ports, -1)
        identity = np.eye(ports)
        a, b = (np.kron(m, identity).astype(float) for m in (a, b[:, None]))
        return a, b, c, blocks[-1]

    def to_model(self, band: tuple[float, float], z0: float) -> Model:
        """In rad/s, each complex pole followed by its conjugate."""
        scale, matrices = angular_scale(band), self.layout.matrices(self.residues)
        poles: list[complex] = []
        residues: list[ComplexArray] = []
        for k in np.lexsort((self.poles.real, self.poles.imag)):
            pole, residue = self.poles[k], matrices[k]
            poles += [pole, pole.conjugate()] if pole.imag else [pole]
            residues += [residue, residue.conj()] if pole.imag else [2 * residue]
        constant = (self.coefficients[:, -1] @ self.layout.entries).reshape(self.layout.ports, -1)
        return Model(np.array(poles) * scale, np.array(residues) * scale, constant, band, z0)

    @classmethod
    def from_residues(
        cls, poles: ComplexArray, residues: ComplexArray, constant: FloatArray, layout: Layout
    ) -> Rational:
        """The inverse of `residues`; `constant` is (responses,)."""
        parts = [residues.real, residues.imag[:, poles.imag != 0], constant[:, None]]
        return cls(poles, np.hstack(parts), layout)

    @classmethod
    def from_model(cls, model: Model) -> Rational:
        """The model behind its delay."""
        scale, layout = angular_scale(model.band), Layout(model.ports, reciprocal=False)
        kept = model.poles.imag >= 0
        poles = model.poles[kept] / scale
        residues = layout.responses(model.residues[kept]) / np.where(poles.imag, scale, 2 * scale)
        return cls.from_residues(poles, residues, model.constant.ravel(), layout)


def angular_scale(band: tuple[float, float]) -> float:
    """The angular frequency that is 1 in the working form."""
    return 2 * np.pi * (band[1] or 1.0)
