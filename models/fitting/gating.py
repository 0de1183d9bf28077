"""Gating in time: a one-port without its echoes, or with only what comes within a span of time.

A plain window would spoil both ends of the sweep and cut a sharp resonance short. Here echoes are
fitted beside the antenna and subtracted, so the antenna, and the noise, stay as they were measured.
"""

from dataclasses import replace

import numpy as np

from models.arrays import ComplexArray, FloatArray, rms
from models.errors import InputError
from models.fit import DEFAULT_TOLERANCE
from models.fitting.diagnosis import POOR_ERROR
from models.fitting.echoes import FEWEST_POINTS
from models.fitting.fitter import one_thread
from models.fitting.separation import LEAST_TURNS, Separation, format_echoes, separate
from models.notices import Notice
from models.quantities import format_quantity
from models.screening import screen
from models.sweep import Sweep, format_ranges

_OVER_NOISE = 12.0  # times the median power in time: noise reaches that once in 4000 points
_WIDER = "Sweep a wider span, or calibrate beyond what reflects"


def gated(sweep: Sweep, span: tuple[float, float] | None) -> tuple[Sweep, tuple[Notice, ...]]:
    """Without the echoes, or without what lies outside `span` seconds; and what was done."""
    sweep.require_phase("a gate")
    if sweep.ports > 1:
        raise InputError(f"a gate is for one port, and the sweep has {sweep.ports}: use --port")
    if sweep.gaps:
        raise InputError(
            f"a gate needs an unbroken sweep, and {format_ranges(sweep.gaps)} was not swept"
        )
    good = screen(sweep).sweep
    if good.points < FEWEST_POINTS:
        raise InputError(
            f"a gate needs {FEWEST_POINTS} points or more, and there are {good.points}"
        )
    with one_thread():
        found = separate(good)
        removed, done = _outside(found, sweep, good, span) if span else _echoes(found, sweep)
    return replace(sweep, s=sweep.s11 - removed), (Notice("gated", done),)


def _time(seconds: float) -> str:
    return format_quantity(seconds, "s", 3)


def _echoes(found: Separation, sweep: Sweep) -> tuple[ComplexArray, str]:
    nearest = _time(LEAST_TURNS / float(np.ptp(sweep.band)))
    if found.too_large:
        raise InputError(
            f"{format_echoes(found.echoes)} cannot be told from the antenna, which may itself "
            "reflect that late. If it is no part of it, give the time to keep as --gate START:STOP"
        )
    if found.echoes:
        waves = found.parts(sweep.frequency)[1]
        return waves.sum(axis=0), f"the gate took out {format_echoes(found.echoes)}"
    if found.error > POOR_ERROR:
        raise InputError(
            "echoes cannot be told from the antenna: no small model with a few echoes follows this "
            f"sweep (RMS error {found.error:.2g}). Look at it with `antlab plot --kind time`"
        )
    if near := found.with_near_echo():
        if (near.echoes[0].time - near.arrival) * float(np.ptp(sweep.band)) >= LEAST_TURNS:
            return _echoes(near, sweep)
        raise InputError(
            f"what may be {format_echoes(near.echoes)} cannot be told from the antenna: this sweep "
            f"parts only what is {nearest} or more apart. {_WIDER}"
        )
    note = f"the gate found no echo and changed nothing; one within {nearest} of the antenna would "
    return np.zeros(sweep.points, complex), note + "pass for a part of it"


def _outside(
    found: Separation, sweep: Sweep, good: Sweep, span: tuple[float, float]
) -> tuple[ComplexArray, str]:
    """The antenna and each echo are kept or removed whole; a window takes only what is left."""
    (start, stop), turn = span, 1 / float(np.ptp(good.band))
    period, gate = turn * (good.points - 1), f"the gate from {_time(start)} to {_time(stop)}"
    if stop - start < LEAST_TURNS * turn:
        raise InputError(
            f"{gate} is too short: this sweep cannot tell apart what is under "
            f"{_time(LEAST_TURNS * turn)} apart. {_WIDER}"
        )
    if stop - start >= period or start >= period:
        raise InputError(
            f"{gate} reaches too far: at this frequency step, time repeats after {_time(period)}. "
            "Shorten it, or sweep with more points"
        )
    for echo in found.echoes:
        if min(abs(echo.time - start), abs(echo.time - stop)) < turn / 2:
            raise InputError(f"an edge of {gate} cuts through the echo of {echo}: move that edge")
    antenna, waves = found.parts(good.frequency)
    has_antenna = start - turn <= found.arrival <= stop
    tapered = antenna * np.hanning(good.points)
    inside = tapered - _beyond(good.frequency, tapered, span, 0.0)
    cut = stop < found.arrival + LEAST_TURNS * turn if has_antenna else rms(inside) > POOR_ERROR / 2
    if cut or found.error > POOR_ERROR:
        raise InputError(
            f"what lies outside {gate} cannot be told from the antenna, whose reflection starts at "
            f"{_time(found.arrival)} and rings on. Look at it with `antlab plot --kind time`"
        )
    rest = _beyond(good.frequency, good.s11 - antenna - waves.sum(axis=0), span, _OVER_NOISE)
    out = [not start <= echo.time <= stop for echo in found.echoes]
    antenna, waves = found.parts(sweep.frequency)
    removed = waves[out].sum(axis=0) + np.interp(sweep.frequency, good.frequency, rest)
    taken = [echo for echo, outside in zip(found.echoes, out, strict=True) if outside]
    what = [format_echoes(taken)] if taken else []
    if not has_antenna:
        removed += antenna
        what.append(f"the main reflection, at {_time(found.arrival)}")
    if rms(rest) > DEFAULT_TOLERANCE / 5:
        what.append(f"ripple of {rms(rest):.2g}, least well at the ends of the sweep")
    note = f"the gate took out {', and '.join(what) or 'nothing'}"
    return removed, f"{note}; the antenna's own ringing is kept whole" if has_antenna else note


def _beyond(
    frequency: FloatArray, values: ComplexArray, span: tuple[float, float], least: float
) -> ComplexArray:
    """What comes outside the span, with over `least` times the median power.

    So the noise can stay: a fit would take a trace without it for exact.
    """
    count = len(frequency)
    grid = np.linspace(frequency[0], frequency[-1], count)
    spectrum = np.fft.ifft(np.interp(grid, frequency, values))
    period, power = 1 / (grid[1] - grid[0]), np.abs(spectrum) ** 2
    outside = (np.arange(count) * period / count - span[0]) % period > span[1] - span[0]
    spectrum *= outside & (power >= least * np.median(power))
    return np.asarray(np.interp(frequency, grid, np.fft.fft(spectrum)))
