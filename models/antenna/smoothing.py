"""The noise on a trace, and as much smoothing as that noise justifies."""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.arrays import ComplexArray, FloatArray, median, rms
from models.sweep import Sweep

_MEDIAN_OF_UNIT_NORMAL, _MEDIAN_OF_COMPLEX_NORMAL = 0.6745, 1.1774  # of their magnitudes
SIXTH_DIFFERENCE = np.array([1.0, -6, 15, -20, 15, -6, 1])
NO_NOISE = 1e-5  # no analyser has so little: it is the rounding of a solver's file


def trace_noise(values: FloatArray | ComplexArray, fewest: int = 30) -> float:
    """The standard deviation of white noise on real values, or on each part of complex ones.

    Sixth differences along the first axis cancel the smooth trace, and their median ignores sharp
    resonances. A trace of under `fewest` points, too short to tell noise from shape, has none.
    """
    if len(values) < fewest:
        return 0.0
    usual = _MEDIAN_OF_COMPLEX_NORMAL if values.dtype.kind == "c" else _MEDIAN_OF_UNIT_NORMAL
    rough = [np.correlate(each, SIXTH_DIFFERENCE) for each in values.reshape(len(values), -1).T]
    return rms(median(np.abs(rough).T)) / (usual * math.hypot(*SIXTH_DIFFERENCE))


@lru_cache(8)
def noise_of(sweep: Sweep) -> float:
    """The RMS noise in S; on a coarse sweep, what is not smooth."""
    return 2**0.5 * trace_noise(sweep.s, fewest=12)


def proven_noise(sweep: Sweep) -> float:
    """As `noise_of`, but 0 where that may be shape, which grows when points are left out."""
    noise, halved = noise_of(sweep), 2**0.5 * trace_noise(sweep.s[::2], fewest=24)
    return noise if 0 < halved < 3 * noise else 0.0


@lru_cache(8)  # its dips, its coverage of each band and a model's errors are all read from it
def smoothed(sweep: Sweep, port: int = 1) -> tuple[FloatArray, float]:
    """|S| at a port with its noise taken down, and the noise that is left.

    The gaps that bad samples leave are bridged first: a step in the trace would end the smoothing,
    and noise would then place a flat dip.
    """
    magnitude, frequency = np.abs(sweep.reflection(port).s11), sweep.frequency
    noise, count = trace_noise(magnitude), len(magnitude)
    if noise <= NO_NOISE or (steps := np.diff(frequency)).max() < 1.5 * steps.min():
        return _smoothed(magnitude, noise)
    usual = median(sliding_window_view(np.pad(steps, 2, "reflect"), 5).T)
    missing = np.rint(steps / usual).astype(int) - 1
    missing[(missing < 0) | (missing > count / 3)] = 0  # the gap between two segments is meant
    position = np.arange(count) + np.append(0, np.cumsum(missing))
    even = np.interp(np.arange(position[-1] + 1), position, magnitude)
    for k in np.flatnonzero(missing > 2):
        near = slice(max(k - missing[k] - 4, 0), k + missing[k] + 6)
        curve = np.polynomial.Polynomial.fit(position[near], magnitude[near] ** 2, 4)
        gap = np.arange(position[k] + 1, position[k + 1])
        even[gap] = np.sqrt(np.maximum(curve(gap), 0))
    trace, left = _smoothed(even, noise)
    return trace[position], left


def _smoothed(magnitude: FloatArray, noise: float) -> tuple[FloatArray, float]:
    """Local parabolas (Savitzky and Golay, 1964) over |S|^2, which is smooth even through a null.

    Their window doubles for as long as noise explains the change from every narrower one.
    scipy.signal has the filter, but its import takes longer than a command that lists bands.
    """
    steps, half = [(magnitude, noise)], 2
    chance = np.sqrt(2 * np.log(len(magnitude))) + 1  # deviations that noise hardly ever reaches
    while noise > NO_NOISE and half < min(len(magnitude) / 16, 200):
        (basis, solve), power = _parabola(half), magnitude**2
        weights = solve[-1]
        first = basis[:half] @ (solve @ power[: len(basis)])
        last = basis[-half:] @ (solve @ power[-len(basis) :])
        power = np.concatenate([first, np.convolve(power, weights, "valid"), last])
        trial = np.sqrt(np.maximum(power, (magnitude.min() / 2) ** 2))
        left = noise * float(np.linalg.norm(weights))
        if any(np.abs(trial - old).max() > chance * np.sqrt(s**2 - left**2) for old, s in steps):
            break
        steps.append((trial, left))
        half *= 2
    return steps[-1]


@cache
def _parabola(half: int) -> tuple[FloatArray, FloatArray]:
    basis = np.vander(np.linspace(-1, 1, 2 * half + 1), 3)
    return basis, np.asarray(np.linalg.pinv(basis), float)


def by_flanks(
    frequency: FloatArray, magnitude: FloatArray, centre: int, noise: float
) -> tuple[float, float] | None:
    """The frequency of the noisy dip at sample `centre`, and its standard uncertainty.

    The bottom of a broad dip is flat, so its flanks place it far better. |S|^2 / (1 - |S|^2) is
    nearly a parabola for one resonator. A quartic is fitted to it over ever wider windows, while
    noise explains what is left. A misfit shifts the minimum before it shows, so the last window
    but one is taken, and the last only adds to the uncertainty. None if there are no two such.
    """
    if noise <= NO_NOISE or not 0 < centre < len(frequency) - 1:
        return None
    count, offset = len(frequency), frequency - frequency[centre]
    away = np.abs(np.arange(count) - centre)
    # A window holds the points up to `half` away, and ends before any of total reflection.
    halves = np.array(sorted({int(4 * (count / 4) ** (k / 15) + 1e-9) for k in range(16)}))
    halves = halves[: np.searchsorted(halves, away.max()) + 1]
    halves = halves[halves < away[magnitude > 0.99].min(initial=count + 1)]
    if len(halves) < 2 or np.count_nonzero(away <= halves[0]) < 8:
        return None
    near, step = away <= halves[-1], (offset[centre + 1] - offset[centre - 1]) / 2
    inside, power = away[near] <= halves[:, None], magnitude[near] ** 2
    wanted, weight = power / (1 - power), (1 - power) ** 4 / (4 * (power + noise**2) * noise**2)
    # The normal equations of all windows at once, from their moments in t = offset / (half step).
    powers = np.vander(offset[near] / step, 9, increasing=True) * weight[:, None]
    scales, degree = 1.0 / halves[:, None] ** np.arange(9.0), np.arange(4, -1, -1)
    normals = (inside @ powers * scales)[:, degree[:, None] + degree] * (1 + 1e-14 * np.eye(5))
    right = (inside * wanted @ powers * scales)[:, degree]
    curves = np.linalg.solve(normals, right[:, :, None])[:, :, 0]
    points = inside.sum(axis=1)
    misfit = (inside @ (weight * wanted**2) - np.vecdot(curves, right)) / points
    explained, found = np.logical_and.accumulate(misfit <= 1.2 + 3 * np.sqrt(2 / points)), []
    for k in np.flatnonzero(explained)[::-1]:
        curve, reach, ends = curves[k], halves[k] * step, offset[near][inside[k]][[0, -1]]
        turn = float(min(np.roots(curve[:-1] * [4, 3, 2, 1]), key=abs, default=1).real)
        bend = float(curve[:3] @ [12 * turn**2, 6 * turn, 2])
        if abs(turn) < 0.5 and ends[0] < turn * reach < ends[1] and bend > 0:
            change = np.array([4 * turn**3, 3 * turn**2, 2 * turn, 1, 0]) * reach / bend
            variance = abs(change @ np.linalg.solve(normals[k], change))
            found.append((frequency[centre] + turn * reach, variance**0.5))
        if len(found) == 2:
            (wider, _), (resonance, uncertainty) = found
            return float(resonance), float(np.hypot(uncertainty, wider - resonance))
    return None
