"""Vector fitting: pole relocation and residues by linear least squares.

Gustavsen and Semlyen, IEEE Trans. Power Delivery 14(3), 1999, with the relaxed constraint of
Gustavsen, 21(3), 2006; every fit of S or Y relocates its poles here.
Complex rows viewed as floats are the real equations, ready for LAPACK.
"""

import math

import numpy as np
from scipy.linalg import lapack

from models.arrays import ComplexArray, FloatArray
from models.fitting.samples import Samples
from models.rational import Rational, basis, dynamics

_DEPENDENT = 1e-13  # a diagonal entry of R this small against its column marks a dependent column
_WELL_APART = 1e-11  # the same, squared, down to which the normal equations keep five digits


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


def solve_upper(upper: FloatArray, right: FloatArray) -> FloatArray:
    """Least squares with an R factor that may be singular: dependent columns get nothing."""
    if upper.size == 0:
        return np.zeros_like(right)
    if min(map(abs, upper.diagonal().tolist())) > _DEPENDENT * lapack.dlange("M", upper):
        return np.asarray(lapack.dtrtrs(upper, right)[0])
    norms = np.linalg.norm(upper, axis=0)
    norms[norms == 0] = 1
    solution = np.linalg.lstsq(upper / norms, right, rcond=_DEPENDENT)[0]
    return np.asarray((solution.T / norms).T)


def fit_residues(poles: ComplexArray, samples: Samples) -> Rational:
    """The best function with these poles, passive or not."""
    return with_error(poles, samples)[0]


def with_error(poles: ComplexArray, samples: Samples) -> tuple[Rational, float]:
    """As `fit_residues`, and its RMS error."""
    rows = np.concatenate([basis(poles, samples.omega), samples.values])
    rows *= samples.weights
    size, upper = len(rows) - len(samples.values), qr_factor(rows.view(float))
    coefficients = solve_upper(upper[:size, :size], upper[:size, size:]).T
    return Rational(poles, coefficients, samples.layout), lapack.dlange("F", upper[size:, size:])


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
    coefficients = np.array([solve_upper(r[:size, :size], r[:size, -1]) for r in uppers])
    rest = uppers[0][size:, size:]
    if len(uppers) > 1:
        rest = qr_factor(np.concatenate([upper[size:, size:] for upper in uppers]).T)
    sigma = solve_upper(rest[:-1, :-1], rest[:-1, -1])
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
