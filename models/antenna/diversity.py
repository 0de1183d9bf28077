"""Correlation, diversity gain and capacity, for signals that arrive evenly from all directions.

`radiation` is always (..., feeds, feeds): the overlap of the far fields of the feeds, each with
1 W available. Its diagonal holds the total efficiencies. Equations are Karlsson and Carlsson's.
"""

import math
from functools import cache

import numpy as np

from models.arrays import ComplexArray, FloatArray

OUTAGE = 0.01
DRAWS = 4000
_TINY = 1e-30
_MOST_FOR_MINORS = 8


def efficiencies(radiation: ComplexArray) -> FloatArray:
    """(..., feeds)."""
    return np.maximum(np.diagonal(radiation, axis1=-2, axis2=-1).real, _TINY)


def correlations(radiation: ComplexArray) -> FloatArray:
    """|rho| of eq. 4 for each pair of feeds, (..., pairs), in the order of `np.triu_indices`.

    Its square is the envelope correlation.
    """
    first, second = np.triu_indices(radiation.shape[-1], 1)
    power = efficiencies(radiation)
    ratio = np.abs(radiation[..., first, second]) / np.sqrt(power[..., first] * power[..., second])
    return np.asarray(np.minimum(ratio, 1), dtype=float)


def correlations_from_s(s: ComplexArray) -> FloatArray:
    """|rho| from the S of the feeds, true only if antenna and network are lossless.

    For two feeds its square is |S11* S12 + S21* S22|^2 over
    (1 - |S11|^2 - |S21|^2)(1 - |S22|^2 - |S12|^2), which the paper misprints as eq. 5.
    """
    return correlations(np.eye(s.shape[-1]) - s.conj().mT @ s)


def selection_gain(branches: int) -> float:
    """The diversity gain, as a power ratio, of selection among uncorrelated Rayleigh branches."""
    return math.log1p(-(OUTAGE ** (1 / branches))) / math.log1p(-OUTAGE)


def diversity_gains(radiation: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """The apparent gain of eq. 6, and the effective gain, which counts the best efficiency.

    Eq. 6 falls to 0 as the correlation nears 1, where selection still gives one branch's signal;
    so the apparent gain is held at 1 or more.
    """
    worst = correlations(radiation).max(axis=-1, initial=0)
    apparent = np.maximum(selection_gain(radiation.shape[-1]) * np.sqrt(1 - worst**2), 1)
    return apparent, apparent * efficiencies(radiation).max(axis=-1)


def capacity(radiation: ComplexArray, snr_db: float, draws: int = DRAWS) -> FloatArray:
    """Mean Shannon capacity in bit/s/Hz, from as many ideal transmit antennas as there are feeds.

    The mean of log2 det(I + snr / N * radiation * H H^H) over a fixed set of Rayleigh channels H;
    `snr_db` is what one lossless antenna would receive.
    """
    size = radiation.shape[-1]
    strengths = np.maximum(np.linalg.eigvalsh(radiation), 0) * 10 ** (snr_db / 10) / size
    channels, rows = _channels(size, draws), strengths.reshape(-1, size)
    if size <= _MOST_FOR_MINORS:
        subsets, minors = _minors(size, draws)
        products = np.where(subsets, rows[:, None, :], 1).prod(axis=-1)
        mean = np.log2(products @ minors).mean(axis=-1)
    else:
        logs = (np.linalg.slogdet(np.eye(size) + row[:, None] * channels)[1] for row in rows)
        mean = np.array([each.mean() for each in logs]) / math.log(2)
    return np.asarray(mean, dtype=float).reshape(radiation.shape[:-2])


@cache
def _channels(size: int, draws: int) -> ComplexArray:
    """H H^H for each draw, scaled so that the mean power is exact."""
    parts = np.random.default_rng(0).normal(size=(2, draws, size, size))
    channel = parts[0] + 1j * parts[1]
    channel /= np.sqrt(np.mean(np.abs(channel) ** 2, axis=0))
    return np.asarray(channel @ channel.conj().mT, dtype=complex)


@cache
def _minors(size: int, draws: int) -> tuple[FloatArray, FloatArray]:
    """det(I + D W) is the sum, over subsets, of D's product there times W's principal minor."""
    subsets = (np.arange(2**size)[:, None] >> np.arange(size)) & 1
    channels = _channels(size, draws)
    minors = [np.linalg.det(channels[:, keep][:, :, keep]).real for keep in subsets.astype(bool)]
    return subsets.astype(float), np.array(minors)
