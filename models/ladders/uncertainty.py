"""How well a sweep fixes the values of a ladder, given its topology."""

import numpy as np
from scipy.special import stdtrit

from models.arrays import ComplexArray, FloatArray

UNFIXED = 10.0  # in ln(value): no uncertainty is given as larger


def half_widths(jacobian: ComplexArray, residual: ComplexArray, weights: FloatArray) -> FloatArray:
    """Half the 95 % interval of each ln(value), for a fit by weighted least squares.

    jacobian: (values, points), dS11 / dln(value). residual, weights: (points,).
    """
    rows = (jacobian * weights).view(float)
    variance, freedom = residual_level(residual, len(rows))
    sizes, vectors = np.linalg.eigh(rows @ rows.T)
    sizes = sizes.clip(1e-16 * sizes[-1] + 1e-300)
    # The noise is alike at every point, whatever its weight.
    response = (vectors / sizes) @ (vectors.T @ (rows * np.repeat(weights, 2)))
    spread = np.sqrt(variance * np.maximum((response**2).sum(axis=1), vectors**2 @ (1 / sizes)))
    return np.asarray(np.minimum(stdtrit(freedom, 0.975) * spread, UNFIXED))


def residual_level(residual: ComplexArray, values: int) -> tuple[float, float]:
    """The variance of the white noise that would disturb a fit as much, and its degrees of freedom.

    Noise averages out over the points. Misfit, being smooth, does not: it sits in the first few
    terms of the residual's Fourier series, which are the ones that the values respond to. So the
    level is taken from those terms wherever they stand above the rest.
    """
    power = np.abs(np.fft.fft(residual)) ** 2 / len(residual)
    reach = values // 2 + 2
    levels = []
    for terms in (power, np.roll(power, reach)[: 2 * reach + 1]):
        freedom = max(2 * len(terms) - values, 1)
        levels.append((float(terms.sum()) / freedom, float(freedom)))
    return max(levels)
