"""Vector fitting, with no thought of passivity: pole relocation, and fits of rising order.

Gustavsen and Semlyen, IEEE Trans. Power Delivery 14(3), 1999, with the relaxed constraint of
Gustavsen, 21(3), 2006; every fit of S or Y relocates its poles here.
Complex rows viewed as floats are the real equations, ready for LAPACK.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.linalg import lapack

from models.arrays import ComplexArray, FloatArray
from models.fit import MAX_ORDER
from models.fitting.samples import Samples
from models.rational import Rational, basis, dynamics

_DEPENDENT = 1e-13  # a diagonal entry of R this small against its column marks a dependent column
_WELL_APART = 1e-11  # the same, squared, down to which the normal equations keep five digits
_EXACT = 1e-12  # an RMS error that is only rounding


@dataclass(frozen=True, eq=False)
class Candidate:
    """A function and its RMS error."""

    rational: Rational
    error: float

    @property
    def order(self) -> int:
        return self.rational.order

    @classmethod
    def of(cls, rational: Rational, samples: Samples) -> Self:
        return cls(rational, samples.error(rational))


def best_of(*candidates: Candidate) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.error)


def qr_factor(columns: FloatArray) -> FloatArray:
    """The square R of the QR factors of `columns.T`; `columns` may be overwritten.

    Cholesky's factor of the normal equations is that R in under half the time, but with half the
    digits. So Householder's reflections are kept for columns that are nearly dependent.
    """
    (count, length), normal = columns.shape, columns @ columns.T
    upper: FloatArray
    upper, failed = lapack.dpotrf(normal)
    if not failed and (upper.diagonal() ** 2 / normal.diagonal()).min() > _WELL_APART:
        return upper
    if length < count:
        columns = np.hstack([columns, np.zeros((count, count - length))])
    upper = lapack.dgeqrf(columns.T, lwork=32 * count, overwrite_a=True)[0]
    return np.triu(upper[:count])


def _solve_upper(upper: FloatArray, right: FloatArray) -> FloatArray:
    """Least squares with an R factor that may be singular: dependent columns get nothing."""
    if upper.size == 0:
        return np.zeros_like(right)
    if min(map(abs, upper.diagonal().tolist())) > _DEPENDENT * lapack.dlange("M", upper):
        return np.asarray(lapack.dtrtrs(upper, right)[0])
    norms = np.linalg.norm(upper, axis=0)
    norms[norms == 0] = 1
    solution = np.linalg.lstsq(upper / norms, right, rcond=_DEPENDENT)[0]
    return np.asarray((solution.T / norms).T)


def fit_residues(poles: ComplexArray, samples: Samples) -> Candidate:
    """The best function with these poles, passive or not."""
    rows = np.concatenate([basis(poles, samples.omega), samples.values])
    rows *= samples.weights
    size, upper = len(rows) - len(samples.values), qr_factor(rows.view(float))
    coefficients = _solve_upper(upper[:size, :size], upper[:size, size:]).T
    error = lapack.dlange("F", upper[size:, size:])
    return Candidate(Rational(poles, coefficients, samples.layout), error)


def relocate(
    poles: ComplexArray,
    omega: FloatArray,
    weights: FloatArray | ComplexArray,
    weighted: ComplexArray,
    *,
    admittance: bool = False,
) -> tuple[FloatArray, float, ComplexArray]:
    """The best coefficients for these poles, (responses, count), their error, and the next poles.

    Those are on or above the real axis, and may be unstable.
    weighted: the responses times `weights`, (responses, points).
    admittance: as in Yousaf eqs. 3-6, with a last coefficient for s, and sigma not relaxed.
    """
    plain = basis(poles, omega)
    own = (np.vstack([plain, 1j * omega]) if admittance else plain) * weights
    size, means = len(own), np.zeros(len(plain) - 1)
    if not admittance:
        # Relaxation holds sigma's mean real part at 1, in place of its constant. That is the
        # plain method in a basis whose functions have a mean real part of 0.
        sums = own.view(float) @ own[-1].view(float)
        means = sums[:-1] / sums[-1]
        plain[:-1] -= means[:, None]
    uppers = [qr_factor(np.concatenate([own, plain * each]).view(float)) for each in weighted]
    # The last column of each system is the response itself, so the residues come for free.
    coefficients = np.array([_solve_upper(r[:size, :size], r[:size, -1]) for r in uppers])
    rest = uppers[0][size:, size:]
    if len(uppers) > 1:
        rest = qr_factor(np.concatenate([upper[size:, size:] for upper in uppers]).T)
    sigma = _solve_upper(rest[:-1, :-1], rest[:-1, -1])
    constant = 1 + float(sigma @ means)
    zeros = zeros_of(poles, sigma / (-constant if abs(constant) > 1e-8 else -1e-8))
    return coefficients, math.sqrt(rest[:, -1] @ rest[:, -1]), zeros


def zeros_of(poles: ComplexArray, coefficients: FloatArray) -> ComplexArray:
    """Those on or above the real axis, of the function with these coefficients and a constant 1."""
    if not len(poles):
        return poles
    a = dynamics(poles)
    a[: len(poles)] -= 2 * coefficients
    real, imaginary = lapack.dgeev(a, 0, 0)[:2]
    return np.asarray((real + 1j * imaginary)[imaginary >= 0])


def spread_poles(frequency: FloatArray, order: int, real: float) -> ComplexArray:
    """Lightly damped pairs at even quantiles of `frequency`; for an odd order, one at -`real`."""
    pairs = np.quantile(frequency, (np.arange(order // 2) + 0.5) / max(order // 2, 1))
    return np.concatenate([[-real] * (order % 2), pairs * (-0.01 + 1j)])


def grown(rational: Rational, samples: Samples, by: int) -> ComplexArray:
    """The poles with `by` more: pairs where the error gathers, and a real one if `by` is odd."""
    poles, omega = rational.poles.tolist(), samples.omega
    if by % 2:
        poles.append(-(1 + 0.37 * (2 * len(poles) - rational.order)))
    power = (np.abs((rational(omega) - samples.values) * samples.weights) ** 2).sum(axis=0)
    reach = max(1, len(omega) // (2 * rational.order + 8))
    triangle = reach - np.abs(np.arange(-reach, reach + 1.0))
    for _ in range(by // 2):
        worst = int(np.correlate(power, triangle, "full")[reach:-reach].argmax())
        low, high = max(worst - reach, 0), min(worst + reach, len(omega) - 1)
        width = (omega[high] - omega[low]) / 2 * (1 + len(poles) / 100)  # never the same twice
        poles.append(complex(-width, max(omega[worst], width)))
        power[max(worst - 2 * reach, 0) : worst + 2 * reach + 1] = 0
    return samples.stabilised(np.array(poles, complex))


def settled(poles: ComplexArray, samples: Samples, iterations: int) -> Candidate:
    """The best of up to `iterations` relocations, which need not be the last."""
    tried: list[Candidate] = []
    weighted = samples.values * samples.weights
    for _ in range(iterations):
        coefficients, error, zeros = relocate(poles, samples.omega, samples.weights, weighted)
        tried.append(Candidate(Rational(poles, coefficients, samples.layout), error))
        if error < _EXACT or (len(tried) > 2 and abs(error - tried[-2].error) < 0.02 * error):
            return best_of(*tried)
        poles = samples.stabilised(zeros)
    return best_of(*tried, fit_residues(poles, samples))


def scan(samples: Samples, top: int = MAX_ORDER) -> Iterator[Candidate]:
    """Orders 0, 1, 2, 4, ... up to `top`, with errors taken on the working set."""
    top = min(top, len(samples.omega) - 1)  # two equations a point, two unknowns a pole
    candidate = larger(None, samples.working_set(0), 0)
    yield candidate
    while (order := candidate.order) < top:
        step = min(1 if order < 2 else 2 * max(1, order // 16), top - order)
        candidate = larger(candidate.rational, samples.working_set(order + step), step)
        yield candidate


@lru_cache(64)  # the search for echoes takes the same steps as the fit before it
def larger(rational: Rational | None, samples: Samples, by: int) -> Candidate:
    """The fit with `by` poles more; after None, a constant."""
    if rational is None:
        return fit_residues(np.zeros(0, complex), samples)
    return settled(grown(rational, samples, by), samples, 2)
