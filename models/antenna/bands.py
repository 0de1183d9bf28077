"""Where an antenna is matched: its dips, its bands at a VSWR (Yousaf et al., Table 1), and how
well it covers a band that it is meant for."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from models.antenna.impedance import loss_and_vswr
from models.antenna.smoothing import by_flanks, smoothed, trace_noise
from models.arrays import FloatArray, runs
from models.documents import Documented, attributes
from models.quantities import parse_vswr
from models.sweep import Sweep, even_steps, segments

DEFAULT_VSWR = 5.0
VSWR_AT_10_DB = parse_vswr("10dB")
_RIPPLE = 0.03  # in |S|: a dip less prominent than this is ripple on the side of another
_MATCHED_DB = 10.0  # the usual limit of a band: a return loss that is of use, resonance or not
_SMALLEST = 1e-6  # in |S|: keeps the return loss of a perfect match finite
_FLAT = 0.002  # in |S|: a trace that varies by less has no resonance
_NULL = 10 ** (-30 / 20)  # in |S|: under this, the least error decides the depth between samples


@dataclass(frozen=True)
class Dip(Documented):
    """A minimum of |S11|: its frequency in hertz, and the return loss there (positive).

    depth_is_bound: the dip goes deeper between two samples, by more than they can show.
    resonant: false for the lowest point of a flat trace, or of one still falling at its end.
    """

    resonance: float
    return_loss_db: float
    depth_is_bound: bool = False
    resonant: bool = True


@dataclass(frozen=True)
class Band:
    """An unbroken range of frequencies, in hertz, over which the VSWR is within a limit.

    resonance, return_loss_db, depth_is_bound, resonant: of the deepest dip.
    low_cut_off, high_cut_off: the sweep ends here and the band does not, so `bandwidth` is
        a lower bound.
    dips: every distinct dip in the band, by frequency; if it has none, its lowest point.
    """

    resonance: float
    return_loss_db: float
    low: float
    high: float
    low_cut_off: bool = False
    high_cut_off: bool = False
    dips: tuple[Dip, ...] = ()
    depth_is_bound: bool = False
    resonant: bool = True

    @property
    def bandwidth(self) -> float:
        return self.high - self.low

    @property
    def cut_off(self) -> bool:
        return self.low_cut_off or self.high_cut_off

    def to_dict(self) -> dict[str, Any]:
        return attributes(self) | {"bandwidth": self.bandwidth}


@dataclass(frozen=True)
class Coverage(Documented):
    """name, band: as asked for, and its edges in hertz.

    swept: the share of the band that the sweep spans.
    fraction: the share that is known to be within the VSWR.
    covered: all of it is; None if too little was swept to tell.
    worst_vswr, worst_return_loss_db: over the swept part; None if there is none.
    """

    name: str
    band: tuple[float, float]
    swept: float
    fraction: float
    covered: bool | None
    worst_vswr: float | None
    worst_return_loss_db: float | None


def reflection_limit(vswr: float) -> float:
    """The |S11| at which the VSWR is `vswr`."""
    vswr = parse_vswr(vswr)
    return (vswr - 1) / (vswr + 1)


def find_bands(sweep: Sweep, vswr: float = DEFAULT_VSWR, port: int = 1) -> tuple[Band, ...]:
    """The bands by frequency, interpolated between samples; none if the VSWR is never reached.

    Noise neither splits a band nor makes one, and ripple on a band's skirt is not a band. Nor is
    a match that only improves towards an end of the sweep, unless it reaches 10 dB there.
    A gap in the sweep cuts a band off, as its ends do.
    """
    if sweep.gaps:
        return tuple(band for part in segments(sweep) for band in find_bands(part, vswr, port))
    limit, frequency = reflection_limit(vswr), sweep.frequency
    (magnitude, noise, found), bands = _dips(sweep, port), []
    for first, last in _runs(magnitude, limit, 3 * noise):
        inside = [k for k in found if first <= k <= last]
        if not inside or magnitude[inside].min() > limit - 2 * noise:
            continue
        dips = [found[k] for k in inside if found[k].resonant] or [found[k] for k in inside]
        best = max(dips, key=lambda dip: dip.return_loss_db)
        ends = first == 0, last == sweep.points - 1
        if ends[0] != ends[1] and not best.resonant and best.return_loss_db < _MATCHED_DB:
            continue
        # Each edge lies between the run's outermost sample and the next one, if there is one.
        edges = [first, max(first - 1, 0)], [last, min(last + 1, sweep.points - 1)]
        low, high = (float(np.interp(limit, magnitude[k], frequency[k])) for k in edges)
        resonance, marks = min(max(best.resonance, low), high), (best.depth_is_bound, best.resonant)
        bands.append(Band(resonance, best.return_loss_db, low, high, *ends, tuple(dips), *marks))
    return tuple(bands)


def find_dips(sweep: Sweep, port: int = 1) -> tuple[Dip, ...]:
    """Every distinct dip by frequency, however shallow its match; there is always one.

    A trace that is still falling where the sweep ends has a dip at that very frequency.
    """
    return tuple(dip for part in segments(sweep) for dip in _dips(part, port)[2].values())


@lru_cache(8)  # the bands at two limits and the best match are all asked of one sweep
def _dips(sweep: Sweep, port: int) -> tuple[FloatArray, float, dict[int, Dip]]:
    """The smoothed |S|, the noise that is left on it, and the dips by their lowest sample."""
    raw = np.abs(sweep.reflection(port).s11)
    (magnitude, noise), raw_noise = smoothed(sweep, port), trace_noise(raw)
    found = {k: _dip(sweep, magnitude, noise, k) for k in _minima(magnitude, noise)}
    for k, dip in found.items():
        if dip.resonant and (located := by_flanks(sweep.frequency, raw, k, raw_noise)):
            found[k] = replace(dip, resonance=located[0])
    return magnitude, noise, found


def best_match(sweep: Sweep, port: int = 1) -> Dip:
    """The deepest dip: what to report of an antenna that has no band."""
    return max(find_dips(sweep, port), key=lambda dip: dip.return_loss_db)


def across(sweep: Sweep, band: tuple[float, float]) -> tuple[FloatArray, FloatArray]:
    """Frequencies and |S11| over the swept part of `band`, its two ends interpolated."""
    if sweep.gaps:
        grids, magnitudes = zip(*(across(part, band) for part in segments(sweep)), strict=True)
        return np.concatenate(grids), np.concatenate(magnitudes)
    low, high = max(band[0], sweep.band[0]), min(band[1], sweep.band[1])
    if low >= high:
        return np.zeros(0), np.zeros(0)
    grid = even_steps((low, high), (), 2, sweep.frequency)
    return grid, np.interp(grid, sweep.frequency, smoothed(sweep)[0])


def coverage(sweep: Sweep, name: str, band: tuple[float, float], vswr: float) -> Coverage:
    """Of `band` by the first port of `sweep`."""
    limit, width = reflection_limit(vswr), band[1] - band[0]
    grid, magnitude = across(sweep, band)
    if not len(grid):
        return Coverage(name, band, 0.0, 0.0, None, None, None)
    lower, upper = np.sort([magnitude[:-1], magnitude[1:]], axis=0)
    shares = np.clip((limit - lower) / np.maximum(upper - lower, 1e-12), 0, 1)
    steps = np.where(np.isin(grid[:-1], [low for low, _ in sweep.gaps]), 0, np.diff(grid))
    swept, worst = float(steps.sum() / width), float(magnitude.max())
    covered = False if worst > limit else True if swept > 1 - 1e-9 else None
    fraction = 1.0 if covered else float(shares @ steps / width)
    loss, worst_vswr = loss_and_vswr(worst)
    return Coverage(name, band, swept, fraction, covered, worst_vswr, loss)


def _runs(magnitude: FloatArray, limit: float, slack: float) -> list[tuple[int, int]]:
    """First and last index of each run within `limit`; gaps within `slack` of it are bridged."""
    found: list[tuple[int, int]] = []
    for first, after in runs(magnitude <= limit):
        bridged = found and magnitude[found[-1][1] : first].max() <= limit + slack
        found.append((found.pop()[0] if bridged else first, after - 1))
    return found


def _minima(magnitude: FloatArray, noise: float) -> list[int]:
    """Indices of the minima from which the trace rises clearly before it falls any lower."""
    slope = np.sign(magnitude[1:] - magnitude[:-1])
    turns = [*np.flatnonzero(slope[1:] != slope[:-1]) + 1, len(magnitude) - 1]
    rise, minima, lowest, peak, falling = max(_RIPPLE, 7 * noise), [], 0, 0.0, True
    for k in map(int, turns):
        value, least = magnitude.item(k), magnitude.item(lowest)
        if falling and value < least:
            lowest = k
        elif falling and value > least + rise:
            minima.append(lowest)
            peak, falling = value, False
        elif not falling and value < peak - rise:
            lowest, falling = k, True
        elif not falling:
            peak = max(peak, value)
    return [*minima, lowest] if falling else minima


def _dip(sweep: Sweep, magnitude: FloatArray, noise: float, k: int) -> Dip:
    """The minimum between the samples around `k`, no deeper than they can show.

    That is up to 10 dB below the deepest sample. Magnitudes alone, often rounded in decibels,
    show only 6 dB more, and nothing of a null; nor do samples show what is under their noise.
    """
    resonance, depth = _vertex(sweep.frequency, magnitude, k)
    sample = float(magnitude[k])
    nearest = sample / (3 if sweep.has_phase else 2)
    trusted = sweep.has_phase and depth >= max(nearest, min(5 * noise, _NULL))
    shown = depth if trusted else max(depth, nearest, min(sample, _NULL))
    bound = shown > max(1.06 * depth, _SMALLEST)  # by half a decibel
    rises = min(magnitude[: k + 1].max(), magnitude[k:].max()) - sample
    resonant = bool(rises > 5 * noise and np.ptp(magnitude) > max(_FLAT, 10 * noise))
    if resonant and rises < _RIPPLE:
        resonant = _turns_within(sweep.frequency, magnitude, k)
    return Dip(resonance, -20 * math.log10(max(shown, _SMALLEST)), bound, resonant)


def _turns_within(frequency: FloatArray, magnitude: FloatArray, k: int) -> bool:
    """Whether a minimum near an end of the sweep is the bottom of a dip, or ripple on a slope.

    The flank tells: it is fitted, well past the size of ripple, by the parabola of `_vertex`.
    """
    (high,) = (magnitude > magnitude[k] + 4 * _RIPPLE).nonzero()
    near = slice(high[high < k].max(initial=-1) + 1, high[high > k].min(initial=len(magnitude)))
    x, power = frequency[near] - frequency[k], magnitude[near].clip(0, 0.99) ** 2
    if len(x) < 8 or not len(high):  # too sharp for ripple, or too shallow to have a flank
        return True
    bend, slope, _ = np.polyfit(x / np.ptp(x), power / (1 - power), 2)
    return bool(bend > 0 and x[0] < -slope / (2 * bend) * np.ptp(x) < x[-1])


def _vertex(frequency: FloatArray, magnitude: FloatArray, k: int) -> tuple[float, float]:
    """The frequency and |S| of the minimum around sample `k`.

    For one resonator |S|^2 / (1 - |S|^2) is a parabola in frequency, so that is interpolated
    wherever the neighbours still lie well inside the dip.
    """
    resonance, depth = float(frequency[k]), float(magnitude[k])
    if 0 < k < len(frequency) - 1:
        wide = 1 < k < len(frequency) - 2 and magnitude[k - 2 : k + 3].max() < 0.7
        near = np.arange(k - 2, k + 3) if wide else np.arange(k - 1, k + 2)
        short, gap = np.sort(np.diff(frequency[k - 1 : k + 2]))
        if gap > 3 * short and frequency[0] <= resonance - gap < resonance + gap <= frequency[-1]:
            # Beside a gap that bad samples left, close points would multiply their noise.
            near = np.abs(frequency[:, None] - resonance - [-gap, 0, gap]).argmin(axis=0)
        step = (frequency[k + 1] - frequency[k - 1]) / 2
        x, power = (frequency[near] - resonance) / step, magnitude[near] ** 2
        bend = 1.0 if power.max() < 0.8 else 0.0
        curve = np.linalg.solve(np.vander(x), power / (1 - bend * power))
        turns = np.roots(np.polyder(curve))
        before, after = (frequency[[k - 1, k + 1]] - resonance) / step
        turns = turns.real[(turns.imag == 0) & (turns.real > before) & (turns.real < after)]
        if len(turns):
            values = np.polyval(curve, turns)
            resonance += float(turns[values.argmin()] * step)
            least = float(values.min())
            if least > 0:
                depth = min(depth, math.sqrt(least / (1 + bend * least)))
            elif depth < 0.3:  # a null; under a shallower sample, the curve has only overshot
                depth = 0.0
    return resonance, depth
