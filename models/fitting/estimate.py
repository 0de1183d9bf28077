"""A sweep's admittance terms (Yousaf eq. 2) as a statistical estimate, with its uncertainty.

Passivity is not enforced here. Enforcement moves each device's elements by its own small amount,
which a study would take for a trend; these are least-squares values, and are never exported.
Frequency is scaled by the top of the band and admittance by the reference impedance.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvals

from models.arrays import BoolArray, ComplexArray, FloatArray, rms
from models.fitting.samples import Samples
from models.fitting.vector_fit import qr_factor, relocate
from models.rational import Layout, Rational, upper_half, with_conjugates

LEAST_NOISE = 1e-6  # in S: no file is trusted further than its printed digits
_RELOCATIONS = 12
_POLISHING_STEPS = 12
_FARTHEST_POLE = 100.0


@dataclass(frozen=True, eq=False)
class Estimate:
    """terms: (2 order + 2,): the poles with conjugates, their residues, the constant, the slope.

    rms: of the fit, in S.
    white: what the fit leaves is uncorrelated noise, or nothing.
    deviations: (directions, 2 order + 2), independent one-sigma changes of `terms`.
    wide_deviations: the same if there may be resonances above the sweep that the fit lacks.
    """

    terms: ComplexArray
    rms: float
    white: bool
    deviations: ComplexArray
    wide_deviations: ComplexArray

    @property
    def order(self) -> int:
        return len(self.terms) // 2 - 1

    @property
    def poles(self) -> ComplexArray:
        return self.terms[: self.order]

    @property
    def residues(self) -> ComplexArray:
        return self.terms[self.order : -2]

    def reflection(self, omega: FloatArray) -> ComplexArray:
        return reflection_of(self.terms, omega)

    def reflection_poles(self) -> tuple[ComplexArray, ComplexArray, FloatArray]:
        """The poles of S11 above the real axis, their residues, and their standard uncertainties.

        They are where 1 + Y is zero. A change dY moves one by -dY / Y', and its residue is 2 / Y'.
        """
        order, (constant, slope) = self.order, self.terms[-2:]
        static = np.diag(np.append(self.poles, -1 - constant))
        static[:order, order], static[order, :order] = 1, -self.residues
        poles = eigvals(static, np.diag(np.append(np.ones(order), slope)))
        poles = poles[np.isfinite(poles) & (poles.imag > 1e-9)]
        with np.errstate(all="ignore"):  # an idle pole of Y has one of S11 right on it
            inverse = 1 / (poles[:, None] - self.poles)
            derivative = slope - inverse**2 @ self.residues
            changes = np.column_stack([inverse**2 * self.residues, inverse, poles**0, poles])
            moves = np.linalg.norm(changes @ self.deviations.T, axis=1) / np.abs(derivative)
            return poles, np.nan_to_num(2 / derivative), np.nan_to_num(moves, nan=np.inf)


def reflection_of(terms: ComplexArray, omega: FloatArray) -> ComplexArray:
    """S11 of admittance terms at scaled frequencies."""
    s, order = 1j * omega, len(terms) // 2 - 1
    y = (1 / (s[:, None] - terms[:order])) @ terms[order:-2] + terms[-2] + terms[-1] * s
    return np.asarray((1 - y) / (1 + y))


def _vector_fitted(samples: Samples, poles: ComplexArray) -> tuple[ComplexArray, float]:
    """The terms and RMS error reached from the upper-half `poles`.

    Each equation is weighted by dS/dY, so that it is the error in S that is made small.
    """
    s11, best, idle = samples.values, (np.zeros(2, complex), np.inf), 0
    weights, weighted = (1 + s11[0]) ** 2, (1 - s11) * (1 + s11)
    for _ in range(_RELOCATIONS):
        coefficients, _, zeros = relocate(poles, samples.omega, weights, weighted, admittance=True)
        terms = _terms(poles, coefficients[0])
        error = rms(reflection_of(terms, samples.omega) - s11)
        idle = idle + 1 if error > 0.99 * best[1] else 0
        best = (terms, error) if error < best[1] else best
        if idle == 2 or not len(poles):
            break
        poles = zeros / np.maximum(np.abs(zeros) / _FARTHEST_POLE, 1)
        poles = np.where(_allowed(poles), poles, -poles.conj() - 1e-9)
    return best


def estimate(samples: Samples, *starts: ComplexArray) -> Estimate:
    """The least-squares terms. A later set of starting poles must fit clearly better to be used."""
    terms, error = _vector_fitted(samples, upper_half(starts[0]))
    for start in starts[1:]:
        if error > 1.05 * max(samples.noise, LEAST_NOISE):
            other = _vector_fitted(samples, upper_half(start))
            terms, error = other if other[1] < 0.8 * error else (terms, error)
    terms = _polished(samples, terms)
    residual = samples.values[0] - reflection_of(terms, samples.omega)
    error, points = rms(residual), len(residual)
    likeness = abs(np.vdot(residual[1:], residual[:-1])) / max(points * error**2, 1e-300)
    # A misfit is correlated from point to point, and averages out far less than noise would.
    run = min((1 + likeness) / max(1 - likeness, 1e-9), max(points / len(terms), 1))
    sigma = max(error, LEAST_NOISE) * np.sqrt(run * points / max(2 * points - len(terms), 1))
    white = bool(error <= LEAST_NOISE or likeness < 0.5)
    # Within the band, resonances above it look like the next powers of s.
    narrow, wide = (
        moves * (sigma / singular)[:, None]
        for _, singular, moves in _linearised(samples, terms, residual, (2, 3))
    )
    return Estimate(terms, error, white, narrow, wide)


def _allowed(poles: ComplexArray) -> BoolArray:
    """Stable, or so near 0 Hz that the branch is an inductor whose R may be zero, give or take."""
    return np.asarray(
        (poles.real < 0) | ((poles.imag == 0) & (poles.real > 0) & (poles.real < 0.01))
    )


def _terms(poles: ComplexArray, coefficients: FloatArray) -> ComplexArray:
    """From the coefficients of `basis` and the slope; a conjugate follows its pole."""
    function = Rational(poles, coefficients[None, :-1], Layout(1, reciprocal=True))
    poles, residues = with_conjugates(poles, function.residues[0] * np.where(poles.imag, 1, 2))
    return np.concatenate([poles, residues, coefficients[-2:]])


def _linearised(
    samples: Samples, terms: ComplexArray, residual: ComplexArray, powers: tuple[int, ...] = ()
) -> Iterator[tuple[FloatArray, FloatArray, ComplexArray]]:
    """The SVD of dS/d(real parameters): `residual` along its left vectors, its singular values,
    and its right vectors as changes of `terms`.

    Then the same with `powers` of s as further parameters, which `terms` leaves at zero.
    """
    s, order, count = 1j * samples.omega, len(terms) // 2 - 1, len(terms)
    inverse = np.reciprocal(s - terms[:order, None])
    rows = [terms[order:-2, None] * inverse * inverse, inverse, s**0, s, *(s**n for n in powers)]
    jacobian, moves = np.vstack(rows), np.eye(count + len(powers), count, dtype=complex)
    upper_poles = np.flatnonzero(terms[:order].imag > 0)
    k = np.append(upper_poles, upper_poles + order)
    for each in (jacobian, moves):  # from a term and its conjugate to its real and imaginary part
        each[k], each[k + 1] = each[k] + each[k + 1], 1j * (each[k] - each[k + 1])
    jacobian *= -((1 + samples.values[0] - residual) ** 2) / 2
    # Through the small R of a QR factorisation, so that no long left vector is formed.
    upper = qr_factor(np.vstack([jacobian, residual]).view(float))
    norms = np.linalg.norm(upper, axis=0) + 1e-30
    for size in sorted({count, len(moves)}):
        left, singular, right = np.linalg.svd(upper[:size, :size] / norms[:size])
        changes = right @ (moves[:size] / norms[:size, None])
        yield upper[:size, -1] @ left, np.maximum(singular, 1e-12), changes


def _polished(samples: Samples, terms: ComplexArray) -> ComplexArray:
    """Levenberg-Marquardt on the error in S, which takes out vector fitting's bias under noise."""
    order, damping = len(terms) // 2 - 1, 1e-8
    residual = samples.values[0] - reflection_of(terms, samples.omega)
    for _ in range(_POLISHING_STEPS):
        projected, singular, directions = next(_linearised(samples, terms, residual))
        error = rms(residual)
        while damping < 1:
            trial = terms + (projected * singular / (singular**2 + damping)) @ directions
            same_side = np.sign(trial[:order].imag) == np.sign(terms[:order].imag)
            if same_side.all() and _allowed(trial[:order]).all():
                after = samples.values[0] - reflection_of(trial, samples.omega)
                if rms(after) < error:
                    terms, residual, damping = trial, after, damping / 100
                    break
            damping *= 30
        if rms(residual) >= error * (1 - 0.1 / len(residual)):
            break
    return terms
