"""A sweep's admittance terms (Yousaf eq. 2) as a statistical estimate, with its uncertainty.

Passivity is not enforced here. Enforcement moves each device's elements by its own small amount,
which a study would take for a trend; these are least-squares values, and are never exported.
Frequency is scaled by the top of the band and admittance by the reference impedance.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lstsq

from models.antenna.smoothing import trace_noise
from models.arrays import BoolArray, ComplexArray, FloatArray, rms
from models.fitting.samples import Samples
from models.fitting.vector_fit import zeros_of
from models.rational import basis, upper_half
from models.sweep import Sweep

LEAST_NOISE = 1e-6  # in S: no file is trusted further than its printed digits
_RELOCATIONS = 12
_POLISHING_STEPS = 12
_FARTHEST_POLE = 100.0


@dataclass(frozen=True, eq=False)
class Trace:
    """The points that are fitted. omega: (points,), at most 1. s11: (points,)."""

    omega: FloatArray
    s11: ComplexArray
    noise: float

    @classmethod
    def of(cls, sweep: Sweep, top: float, points: int) -> Trace:
        """About `points` points of a one-port, with `top` hertz as the unit of frequency."""
        samples = Samples.of(sweep, reciprocal=True).thinned(points)
        noise = max(np.sqrt(2) * trace_noise(sweep.s11), LEAST_NOISE)
        return cls(samples.omega * sweep.band[1] / top, samples.values[0], noise)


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


def reflection_of(terms: ComplexArray, omega: FloatArray) -> ComplexArray:
    """S11 of admittance terms at scaled frequencies."""
    s, order = 1j * omega, len(terms) // 2 - 1
    y = (1 / (s[:, None] - terms[:order])) @ terms[order:-2] + terms[-2] + terms[-1] * s
    return np.asarray((1 - y) / (1 + y))


def spread_poles(trace: Trace, order: int) -> ComplexArray:
    """Lightly damped pairs across the band, and a real pole if `order` is odd; upper half."""
    pairs = np.quantile(trace.omega, (np.arange(order // 2) + 0.5) / max(order // 2, 1))
    real = [-np.median(trace.omega)] * (order % 2)
    return np.concatenate([real, pairs * (-0.01 + 1j)])


def vector_fit(trace: Trace, poles: ComplexArray) -> tuple[ComplexArray, float]:
    """The terms and RMS error reached from the upper-half `poles` (Yousaf eqs. 3-6).

    Each equation is weighted by dS/dY, so that it is the error in S that is made small.
    """
    s, above, below = 1j * trace.omega, 1 - trace.s11, 1 + trace.s11
    best: tuple[ComplexArray, float] = (np.zeros(2, complex), np.inf)
    idle = 0
    for _ in range(_RELOCATIONS):
        plain = basis(poles, trace.omega)
        own, data = np.vstack([plain, s]) * below**2, above * below
        terms = _terms(poles, _least_squares(own, data))
        error = rms(reflection_of(terms, trace.omega) - trace.s11)
        idle = idle + 1 if error > 0.99 * best[1] else 0
        best = (terms, error) if error < best[1] else best
        if idle == 2 or not len(poles):
            break
        sigma = _least_squares(np.vstack([own, -plain[:-1] * data]), data)[len(own) :]
        poles = zeros_of(poles, sigma)
        poles = poles / np.maximum(np.abs(poles) / _FARTHEST_POLE, 1)
        poles = np.where(_allowed(poles), poles, -poles.conj() - 1e-9)
    return best


def estimate(trace: Trace, *starts: ComplexArray) -> Estimate:
    """The least-squares terms. A later set of starting poles must fit clearly better to be used."""
    terms, error = vector_fit(trace, upper_half(starts[0]))
    for start in starts[1:]:
        if error > 1.05 * trace.noise:
            other = vector_fit(trace, upper_half(start))
            terms, error = other if other[1] < 0.8 * error else (terms, error)
    terms = _polished(trace, terms)
    residual = trace.s11 - reflection_of(terms, trace.omega)
    error, points = rms(residual), len(residual)
    likeness = abs(np.vdot(residual[1:], residual[:-1])) / max(points * error**2, 1e-300)
    # A misfit is correlated from point to point, and averages out far less than noise would.
    run = min((1 + likeness) / max(1 - likeness, 1e-9), max(points / len(terms), 1))
    sigma = max(error, LEAST_NOISE) * np.sqrt(run * points / max(2 * points - len(terms), 1))
    white = bool(error <= LEAST_NOISE or likeness < 0.5)
    # Within the band, resonances above it look like the next powers of s.
    both = [_linearised(trace, terms, residual, powers) for powers in ((), (2, 3))]
    narrow, wide = (moves * (sigma / singular)[:, None] for _, singular, moves in both)
    return Estimate(terms, error, white, narrow, wide)


def _allowed(poles: ComplexArray) -> BoolArray:
    """Stable, or so near 0 Hz that the branch is an inductor whose R may be zero, give or take."""
    return np.asarray(
        (poles.real < 0) | ((poles.imag == 0) & (poles.real > 0) & (poles.real < 0.01))
    )


def _least_squares(rows: ComplexArray, target: ComplexArray) -> FloatArray:
    """Real x with x @ rows nearest to `target`."""
    matrix = np.ascontiguousarray(rows).view(float).T
    norms = np.linalg.norm(matrix, axis=0) + 1e-300
    solution = lstsq(
        matrix / norms, target.view(float), 1e-12, check_finite=False, lapack_driver="gelsy"
    )[0]
    return np.asarray(solution / norms)


def _terms(poles: ComplexArray, coefficients: FloatArray) -> ComplexArray:
    """From the coefficients of `basis` and the slope; a conjugate follows its pole."""
    paired = poles.imag != 0
    residues = coefficients[: len(poles)] * np.where(paired, 1, 2 + 0j)
    residues[paired] += 1j * coefficients[len(poles) : -2]
    kept = np.column_stack([np.ones(len(poles), bool), paired])
    both = [np.column_stack([part, part.conj()])[kept] for part in (poles, residues)]
    return np.concatenate([*both, coefficients[-2:]])


def _linearised(
    trace: Trace, terms: ComplexArray, residual: ComplexArray, unknown_powers: tuple[int, ...] = ()
) -> tuple[FloatArray, FloatArray, ComplexArray]:
    """The SVD of dS/d(real parameters): `residual` along its left vectors, its singular values,
    and its right vectors as changes of `terms`.

    `unknown_powers` of s are further parameters of the admittance, which `terms` leaves at zero.
    """
    s, order = 1j * trace.omega, len(terms) // 2 - 1
    moves = np.eye(len(terms), dtype=complex)
    for pole in np.flatnonzero(terms[:order].imag > 0):
        for k in (pole, pole + order):
            moves[k : k + 2, k : k + 2] = [[1, 1], [1j, -1j]]
    inverse = 1 / (s - terms[:order, None])
    by_term = np.vstack([terms[order:-2, None] * inverse**2, inverse, np.ones_like(s), s])
    by_parameter = np.vstack([moves @ by_term, *(s**power for power in unknown_powers)])
    moves = np.vstack([moves, np.zeros((len(unknown_powers), len(terms)))])
    jacobian = (by_parameter * -((1 + trace.s11 - residual) ** 2) / 2).view(float)
    norms = np.linalg.norm(jacobian, axis=1, keepdims=True) + 1e-30
    # Through the small triangle of a QR factorisation, so that no long left vector is formed.
    columns = np.vstack([jacobian / norms, residual.view(float)]).T
    triangle = np.asarray(np.linalg.qr(columns, mode="r"))
    left, singular, right = np.linalg.svd(triangle[:-1, :-1], full_matrices=False)
    return triangle[:-1, -1] @ left, np.maximum(singular, 1e-12), right @ (moves / norms)


def _polished(trace: Trace, terms: ComplexArray) -> ComplexArray:
    """Levenberg-Marquardt on the error in S, which takes out vector fitting's bias under noise."""
    order, damping = len(terms) // 2 - 1, 1e-8
    residual = trace.s11 - reflection_of(terms, trace.omega)
    for _ in range(_POLISHING_STEPS):
        projected, singular, directions = _linearised(trace, terms, residual)
        error = rms(residual)
        while damping < 1:
            trial = terms + (projected * singular / (singular**2 + damping)) @ directions
            same_side = np.sign(trial[:order].imag) == np.sign(terms[:order].imag)
            if same_side.all() and _allowed(trial[:order]).all():
                after = trace.s11 - reflection_of(trial, trace.omega)
                if rms(after) < error:
                    terms, residual, damping = trial, after, damping / 100
                    break
            damping *= 30
        if rms(residual) >= error * (1 - 0.1 / len(residual)):
            break
    return terms
