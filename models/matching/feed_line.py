"""Whether a feed line lies between the plane of a sweep and the antenna."""

import itertools

import numpy as np

from models.antenna.smoothing import noise_of
from models.arrays import ComplexArray, FloatArray, IntArray
from models.fitting.diagnosis import mean_delay
from models.sweep import Sweep

_WINDOW = 1.22  # top over bottom frequency; one resonance describes most antennas across that
_FEWEST_POINTS, _MOST_POINTS, _MOST_WINDOWS = 12, 48, 16
_GOOD_FIT = 0.012  # RMS, beyond the noise
_BETTER = 2.5  # times the error with no line
_WORSE = 3.0  # times the error of two resonances with no line, unless the line gains _BETTER twice
# In periods at the best match. A probe's inductance or a pad's capacitance looks like up to 0.11.
_SHORTEST = 0.2


def feed_line_delay(sweep: Sweep, removed: float = 0.0) -> float:
    """The one-way delay of a line in front of a one-port, or 0 if none shows.

    Near one resonance the reflection is a circle, (a + b f) / (1 + c f), and a line winds that
    into a loop. So this is the delay that makes circles of the sweep, window by window.

    removed: the delay that was taken out of the sweep. Where too much, the result is negative.
    """
    frequency, s11 = sweep.frequency[sweep.frequency > 0], sweep.s11[sweep.frequency > 0]
    dip = frequency[np.abs(s11).argmin()]
    longest = max(1.3 * mean_delay(sweep), -removed / 2) + 0.3 / dip
    windows = _windows(frequency, dip)
    if max(longest, removed) * dip < _SHORTEST or not windows:
        return 0.0

    def errors(delays: FloatArray, resonances: int = 1) -> FloatArray:
        return np.array([_errors(frequency[k], s11[k], delays, resonances) for k in windows])

    delays = np.linspace(-removed, longest, 81 if removed else 41)
    coarse = errors(delays)
    good = coarse.min(axis=1) < _GOOD_FIT + 2 * noise_of(sweep)
    windows = list(itertools.compress(windows, good))
    if not windows:
        return 0.0
    best, step = delays[np.linalg.norm(coarse[good], axis=0).argmin()], delays[1] - delays[0]
    delays = best + step * np.linspace(-1, 1, 17)
    total = np.linalg.norm(errors(delays), axis=0)
    delay, error = float(delays[total.argmin()]), total.min()
    # A second resonance nearby winds the circle too, but then fits the sweep better than a line.
    one, two = (np.linalg.norm(errors(np.zeros(1), resonances)) for resonances in (1, 2))
    shows = one > _BETTER * error and (error < _WORSE * two or one > _BETTER**2 * error)
    return delay if shows and abs(delay) * dip > _SHORTEST else 0.0


def _windows(frequency: FloatArray, dip: float) -> list[IntArray]:
    """The points of each window; they overlap by half, and the first is centred on the dip."""
    steps = sorted(range(-_MOST_WINDOWS // 2, _MOST_WINDOWS // 2), key=abs)
    found = []
    for centre in dip * _WINDOW ** (np.array(steps) / 2):
        inside = np.flatnonzero(np.abs(np.log(frequency / centre)) <= np.log(_WINDOW) / 2)
        if frequency[0] <= centre <= frequency[-1] and len(inside) >= _FEWEST_POINTS:
            found.append(inside[:: -(-len(inside) // _MOST_POINTS)])
    return found


def _errors(
    frequency: FloatArray, s11: ComplexArray, delays: FloatArray, resonances: int
) -> FloatArray:
    """The RMS error of so many poles behind each delay, by Sanathanan and Koerner's steps."""
    powers = np.vander((frequency - frequency.mean()) / np.ptp(frequency), resonances + 1, True)
    data = (s11 * np.exp(4j * np.pi * np.outer(delays, frequency)))[..., None]
    terms = np.concatenate([powers + 0 * data, -powers[:, 1:] * data], axis=2)
    denominator = np.ones_like(data)
    for _ in range(4):
        weighted = (terms.conj() / np.abs(denominator).clip(1e-3) ** 2).swapaxes(1, 2)
        normal = weighted @ terms + 1e-12 * np.eye(terms.shape[2])
        above, below = np.split(np.linalg.solve(normal, weighted @ data), [resonances + 1], axis=1)
        denominator = 1 + powers[:, 1:] @ below
    misses = np.abs(powers @ above / denominator - data)
    return np.asarray(np.sqrt(np.mean(misses**2, axis=(1, 2))), dtype=float)
