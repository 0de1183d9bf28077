"""How well a sweep fixes the values of a ladder, given its topology."""

import numpy as np
from scipy.special import stdtrit

from models.antenna.smoothing import trace_noise
from models.arrays import ComplexArray, FloatArray
from models.ladders.target import Target

UNFIXED = 10.0  # in ln(value): no uncertainty is given as larger
_ABSORBED = 2.0  # times the misfit's power that shows: what the fitted values may have taken up
_LEAST_FREEDOM = 3  # with fewer numbers to spare, a small residual says nothing of the noise


def half_widths(jacobian: ComplexArray, s11: ComplexArray, target: Target) -> FloatArray:
    """Half the 95 % interval of each ln(value) of a ladder fitted to `target`, a whole sweep.

    jacobian: (values, points), dS11 / dln(value). s11: (points,), the ladder's.
    """
    rows, residual = target.weighted(jacobian).view(float), s11 - target.values
    if rows.shape[1] < len(rows) + _LEAST_FREEDOM:
        return np.full(len(rows), UNFIXED)
    sizes, vectors = np.linalg.eigh(rows @ rows.T)
    sizes = sizes.clip(1e-16 * sizes[-1] + 1e-300)
    level, freedom = residual_level(target.weighted(residual), len(rows))
    variance = level * (vectors**2 @ (1 / sizes))
    # The weights are not those of the noise, which is alike at every point and so may do more.
    twice = target.stretched(rows.view(complex) * target.weights).view(float)
    response = (vectors / sizes) @ (vectors.T @ twice)
    variance = np.maximum(variance, trace_noise(residual) ** 2 / 2 * (response**2).sum(axis=1))
    return np.asarray(np.minimum(stdtrit(freedom, 0.975) * np.sqrt(variance), UNFIXED))


def residual_level(residual: ComplexArray, values: int) -> tuple[float, float]:
    """The variance of the white noise that would disturb a fit as much, and its degrees of freedom.

    Noise averages out over the points. Misfit, being smooth, does not: it sits in the first few
    terms of the residual's Fourier series, which are the ones that the values respond to. So the
    level is taken from those terms wherever they stand above the rest.
    """
    power = np.abs(np.fft.fft(residual)) ** 2 / len(residual)
    reach = values // 2 + 2
    freedom, few = max(2 * len(power) - values, 1), 4 * reach + 2 - values
    level, low = float(power.sum()) / freedom, float(np.roll(power, reach)[: 2 * reach + 1].sum())
    if low / few <= level or len(power) <= 2 * reach:
        return level, freedom
    return low / few + _ABSORBED * max(low / few - 2 * level, 0), few
