"""Reflections against time, straight from a sweep: an analyser's band-pass time domain."""

from dataclasses import dataclass

import numpy as np

from models.antenna.pattern import SPEED_OF_LIGHT
from models.antenna.smoothing import noise_of
from models.arrays import FloatArray, rms
from models.deembedding import resampled
from models.errors import InputError
from models.sweep import Sweep, format_ranges

_FEWEST_POINTS, _MOST_LISTED, _PADDING = 16, 12, 8
_WINDOW, _SIDE_LOBES = ("kaiser", 7.5), 10 ** (-52 / 20)  # a little over those of that window
_OVER_NOISE = 4.0  # times the median: noise reaches that once in 65 000 points
_FAINTEST, _MISSED = 1e-3, 0.005  # in S


@dataclass(frozen=True)
class Reflection:
    """time: there and back, in seconds. size: in S. distance: one way, in metres, if known."""

    time: float
    size: float
    distance: float | None


@dataclass(frozen=True, eq=False)
class TimeResponse:
    """size: at each `time`, scaled so that a lone reflection peaks at its |S11|."""

    time: FloatArray
    size: FloatArray
    reflections: tuple[Reflection, ...]
    resolution: float


def distance_of(velocity_factor: float) -> float:
    """Metres one way for each second there and back."""
    if not 0 < velocity_factor <= 1:
        raise InputError(
            f"a velocity factor is over 0 and at most 1, such as 0.66, not {velocity_factor:g}"
        )
    return SPEED_OF_LIGHT * velocity_factor / 2


def time_response(sweep: Sweep, velocity_factor: float | None = None) -> TimeResponse:
    """Of the first port, over all the time that the frequency step can show."""
    from scipy.signal import find_peaks, get_window

    sweep.require_phase("a plot against time")
    if sweep.gaps:
        raise InputError(
            f"a plot against time needs an unbroken sweep, and {format_ranges(sweep.gaps)} was "
            "not swept: choose one segment with --band"
        )
    if sweep.points < _FEWEST_POINTS:
        raise InputError(f"a plot against time needs {_FEWEST_POINTS} points, not {sweep.points}")
    _require_fine_steps(sweep.reflection(1))
    grid = np.linspace(*sweep.band, sweep.points)
    even = Sweep(grid, resampled(sweep.reflection(1), grid), sweep.z0).to_network()
    count = _PADDING * sweep.points
    _, response = even.impulse_response(window=_WINDOW, pad=count - sweep.points, bandpass=True)
    # scikit-rf puts time zero in the middle, but little can come before it.
    early, period = count // 8, 1 / (grid[1] - grid[0])
    size = np.roll(np.abs(response), early - count // 2) * count
    size /= get_window(_WINDOW, sweep.points).sum()
    time = (np.arange(count) - early) * period / count
    least = max(_SIDE_LOBES * size.max(), _OVER_NOISE * np.median(size), _FAINTEST)
    peaks = find_peaks(size, prominence=least)[0]
    speed = None if velocity_factor is None else distance_of(velocity_factor)
    found = []
    for k in sorted(sorted(peaks, key=lambda k: -size[k])[:_MOST_LISTED]):
        before, top, after = size[k - 1 : k + 2]
        at = float(time[k] + period / count * (after - before) / (4 * top - 2 * (before + after)))
        found.append(Reflection(at, float(top), speed and speed * at))
    return TimeResponse(time, size, tuple(found), 2 / float(np.ptp(grid)))


def _require_fine_steps(sweep: Sweep) -> None:
    """Uneven steps are made even, which invents reflections unless the trace is smooth on them."""
    steps = np.diff(sweep.frequency)
    if steps.max() < 1.5 * steps.mean():
        return

    def missed(stride: int) -> float:
        some = Sweep(sweep.frequency[::stride], sweep.s[::stride], sweep.z0)
        between = sweep.within(some.band)
        return rms(resampled(some, between.frequency) - between.s) + 1e-12

    # Each halving of the steps should gain as much as the one before.
    if missed(2) ** 2 / missed(4) > 3 * noise_of(sweep) + _MISSED:
        raise InputError(
            "a plot against time needs even steps, or finer ones than this trace has at its "
            "widest: sweep linearly, or choose the finely swept part with --band"
        )
