"""Vector fitting: pole relocation and residues by linear least squares.

Gustavsen and Semlyen, IEEE Trans. Power Delivery 14(3), 1999, with the relaxed constraint of
Gustavsen, 21(3), 2006; every fit of S or Y relocates its poles here.
Complex rows viewed as floats are the real equations, ready for LAPACK.
"""

import functools

import numpy as np
from scipy.linalg import lapack

from models.arrays import ComplexArray, FloatArray
from models.fitting.samples import Samples
from models.rational import Rational, basis, companion, upper_half

_RIDGE = 1e-13  # a diagonal entry this small against its column marks a dependent column


def qr_factor(columns: FloatArray) -> FloatArray:
    """The square R of the QR factors of `columns.T`; `columns` is overwritten."""
    count, length = columns.shape
    if length < count:
        columns = np.hstack([columns, np.zeros((count, count - length))])
    factored, _, _ = lapack.dgeqrt(min(8, count), columns.T, overwrite_a=True)
    return np.asarray(factored[:count] * _upper_ones(count))


@functools.lru_cache(16)
def _upper_ones(count: int) -> FloatArray:
    return np.triu(np.ones((count, count)))


def solve_upper(upper: FloatArray, right: FloatArray) -> FloatArray:
    """Least squares with an R factor that may be singular: dependent columns get nothing."""
    if upper.size == 0:
        return np.zeros_like(right)
    norms = np.sqrt(np.einsum("ij,ij->j", upper, upper))
    if (np.abs(upper.diagonal()) > _RIDGE * norms).all():
        return np.asarray(lapack.dtrtrs(upper, right)[0])
    norms[norms == 0] = 1
    solution = np.linalg.lstsq(upper / norms, right, rcond=_RIDGE)[0]
    return np.asarray((solution.T / norms).T)


def reduced_problem(poles: ComplexArray, samples: Samples) -> tuple[FloatArray, FloatArray]:
    """R and Z such that the squared error is |R coefficients.T - Z|^2 plus a constant."""
    rows = np.vstack([basis(poles, samples.omega), samples.values]) * samples.weights
    size = len(rows) - len(samples.values)
    upper = qr_factor(rows.view(float))
    return upper[:size, :size], upper[:size, size:]


def fit_residues(poles: ComplexArray, samples: Samples) -> Rational:
    """The best function with these poles, passive or not."""
    return Rational(poles, solve_upper(*reduced_problem(poles, samples)).T, samples.layout)


def relocate(poles: ComplexArray, samples: Samples) -> tuple[Rational, ComplexArray]:
    """One iteration on S: the best function with these poles, and better poles."""
    weighted = samples.values * samples.weights
    coefficients, zeros = iterate(poles, samples.omega, samples.weights, weighted)
    return Rational(poles, coefficients, samples.layout), samples.stabilised(zeros)


def iterate(
    poles: ComplexArray,
    omega: FloatArray,
    weights: FloatArray | ComplexArray,
    weighted: ComplexArray,
    *,
    admittance: bool = False,
) -> tuple[FloatArray, ComplexArray]:
    """The best coefficients for these poles, (responses, count), and the next poles, stable or not.

    weighted: the responses times `weights`, (responses, points).
    admittance: as in Yousaf eqs. 3-6, with a last coefficient for s, and sigma not relaxed.
    """
    plain = basis(poles, omega)
    own = (np.vstack([plain, 1j * omega]) if admittance else plain) * weights
    size = len(own)
    uppers = [qr_factor(np.concatenate([own, plain * each]).view(float)) for each in weighted]
    # The last column of each system is the response itself, so the residues come for free.
    targets = np.array([upper[:size, -1] for upper in uppers]).T
    coefficients = solve_upper(uppers[0][:size, :size], targets).T

    system = np.concatenate([upper[size:, size:] for upper in uppers]).T
    if not admittance:  # sigma's constant is unknown too, and its mean real part is held at 1
        power, equations = np.abs(weights) ** 2, system
        system = np.zeros((len(equations) + 1, equations.shape[1] + 1))
        system[:-1, :-1], system[:-1, -1], system[-1, -1] = (
            equations,
            plain.real @ power,
            power.sum(),
        )
        system[:, -1] *= np.linalg.norm(weighted) or 1.0
    upper = qr_factor(system)
    sigma = solve_upper(upper[:-1, :-1], upper[:-1, -1])
    sigma = -sigma if admittance else sigma[:-1] / (sigma[-1] if abs(sigma[-1]) > 1e-8 else 1e-8)
    a, b = companion(poles)
    real, imaginary = lapack.dgeev(a - b[:, None] * sigma, 0, 0)[:2] if len(a) else (b, b)
    return coefficients, upper_half(real + 1j * imaginary)


def spread_poles(frequency: FloatArray, order: int, real: float) -> ComplexArray:
    """Lightly damped pairs at even quantiles of `frequency`; for an odd order, one at -`real`."""
    pairs = np.quantile(frequency, (np.arange(order // 2) + 0.5) / max(order // 2, 1))
    return np.concatenate([[-real] * (order % 2), pairs * (-0.01 + 1j)])
