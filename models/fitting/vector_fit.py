"""Vector fitting: pole relocation and residues by linear least squares.

Gustavsen and Semlyen, IEEE Trans. Power Delivery 14(3), 1999, with the relaxed constraint of
Gustavsen, 21(3), 2006. Complex rows viewed as floats are the real equations, ready for LAPACK.
"""

import numpy as np
from scipy.linalg import lapack

from models.arrays import ComplexArray, FloatArray
from models.fitting.samples import Samples
from models.rational import Rational, basis, companion, upper_half

_RIDGE = 1e-13  # keeps the triangles regular when poles coincide or points are few


def triangle(columns: FloatArray) -> FloatArray:
    """The square R of the QR factors of `columns.T`; `columns` is overwritten."""
    count, length = columns.shape
    if length < count:
        columns = np.hstack([columns, np.zeros((count, count - length))])
    factored, _, _ = lapack.dgeqrt(min(8, count), columns.T, overwrite_a=True)
    return np.asarray(np.triu(factored[:count]))


def solve_upper(upper: FloatArray, right: FloatArray) -> FloatArray:
    """Least squares on a triangle that may be singular: dependent columns get nothing."""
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
    upper = triangle(rows.view(float))
    return upper[:size, :size], upper[:size, size:]


def fit_residues(poles: ComplexArray, samples: Samples) -> Rational:
    """The best function with these poles, passive or not."""
    return Rational(poles, solve_upper(*reduced_problem(poles, samples)).T, samples.layout)


def relocate(poles: ComplexArray, samples: Samples) -> tuple[Rational, ComplexArray]:
    """One relaxed iteration: the best function with these poles, and better poles."""
    plain = basis(poles, samples.omega)
    size, weighted = len(plain), plain * samples.weights
    uppers = [
        triangle(np.vstack([weighted, weighted * response]).view(float))
        for response in samples.values
    ]
    # The last column of each system is the response itself, so the residues come for free.
    targets = np.stack([upper[:size, -1] for upper in uppers], axis=1)
    current = Rational(poles, solve_upper(uppers[0][:size, :size], targets).T, samples.layout)

    # Unknown: the coefficients of sigma, whose mean real part is held at 1.
    importance = np.linalg.norm(samples.values * samples.weights) or 1.0
    system = np.zeros((size + 1, size * len(uppers) + 1))
    system[:-1, :-1] = np.hstack([upper[size:, size:].T for upper in uppers])
    system[:, -1] = importance * np.append(
        plain.real @ samples.weights**2, samples.weights @ samples.weights
    )
    upper = triangle(system)
    sigma = solve_upper(upper[:-1, :-1], upper[:-1, -1])
    constant = sigma[-1] if abs(sigma[-1]) > 1e-8 else 1e-8
    return current, samples.stabilised(zeros_of(poles, sigma[:-1] / constant))


def zeros_of(poles: ComplexArray, coefficients: FloatArray) -> ComplexArray:
    """The zeros of 1 + coefficients . basis, as eigenvalues (Yousaf eq. 6)."""
    a, b = companion(poles)
    return upper_half(np.linalg.eigvals(a - np.outer(b, coefficients)).astype(complex))
