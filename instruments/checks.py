"""Whether what an analyser answered is what was asked of it, and is a usable sweep."""

import math

import numpy as np

from instruments.link import numbers
from instruments.values import Settings, Trace
from models.errors import InstrumentError
from models.notices import Notice
from models.quantities import format_band, format_quantity
from models.records import CalibrationState
from models.sweep import Sweep

_MISSING = 1e30  # SCPI sends 9.91E37 for "not a number" and 9.9E37 for infinity
NAMES = {
    "start": ("start frequency", "Hz"),
    "stop": ("stop frequency", "Hz"),
    "points": ("number of points", ""),
    "if_bandwidth": ("IF bandwidth", "Hz"),
    "power_dbm": ("power in dBm", ""),
    "averages": ("number of averages", ""),
}


def truth(query: str, reply: str) -> bool:
    word = reply.upper().lstrip("+")
    if word not in ("1", "ON", "TRUE", "0", "OFF", "FALSE"):
        raise InstrumentError(f"{query} gave {reply[:60]!r}, which is neither on nor off")
    return word in ("1", "ON", "TRUE")


def finite(query: str, reply: str) -> float:
    value = float(numbers(query, [reply])[0])
    if not abs(value) < _MISSING:
        raise InstrumentError(f"{query} gave {value}, which is no setting")
    return value


def describe(settings: Settings) -> str:
    return f"{settings.points} points from {format_band((settings.start, settings.stop))}"


def earlier_errors(errors: list[str]) -> list[Notice]:
    cause = f"the instrument held errors from before: {'; '.join(errors)}"
    return [Notice("earlier-errors", cause)] if errors else []


def adjustments(changes: dict[str, float], settings: Settings) -> list[Notice]:
    """A warning for each setting that reads back otherwise than it was asked for."""
    warnings = []
    for name, wanted in changes.items():
        actual, (label, unit) = getattr(settings, name), NAMES[name]
        if actual is not None and not math.isclose(actual, wanted, rel_tol=1e-8, abs_tol=1e-3):
            used, asked = (
                format_quantity(value, unit, 9) if unit else f"{value:g}"
                for value in (actual, wanted)
            )
            cause = f"the instrument used {used} as the {label}, not {asked}"
            warnings.append(Notice(f"adjusted-{name.replace('_', '-')}", cause))
    return warnings


def after_new_grid(found: Settings, used: Settings) -> tuple[CalibrationState, list[Notice]]:
    """The state of an analyser that says "corrected" whatever its frequencies are."""
    if found.start <= used.start and used.stop <= found.stop:
        return "interpolated", []
    own = format_band((found.start, found.stop))
    cause = f"the band goes beyond the instrument's own ({own}), and it does not say"
    return "unknown", [Notice("extrapolated", f"{cause} when it extrapolates its correction")]


def assemble(
    traces: dict[str, Trace], settings: Settings, z0: float, *, segmented: bool
) -> tuple[Sweep, list[Notice]]:
    """The sweep from its traces, which come row by row, and any warnings."""
    frequency = next(iter(traces.values()))[0]
    points = max(2, len(frequency)) if segmented else settings.points
    for parameter, (axis, values) in traces.items():
        if not len(axis) == len(values) == points:
            raise InstrumentError(
                f"{parameter} has {len(values)} points where {points} were due: "
                "the sweep is incomplete; measure again"
            )
        if not (np.abs(axis) < _MISSING).all() or not np.array_equal(axis, frequency):
            raise InstrumentError(f"the frequencies of {parameter} are not those of the sweep")
        if len(missing := np.flatnonzero(~(np.abs(values) < _MISSING))):
            raise InstrumentError(
                f"{parameter} has no value (9.91E37 or NaN) at {len(missing)} of {len(values)} "
                f"points, first at {format_quantity(axis[missing[0]], 'Hz', 6)}; "
                "look for an overload or an unfinished sweep, and measure again"
            )
    ends = (settings.start, settings.stop)
    if frequency.min() < 0 or not (segmented or np.allclose(frequency[[0, -1]], ends, rtol=2e-5)):
        raise InstrumentError(
            f"the trace runs from {frequency[0]:g} to {frequency[-1]:g}, but the sweep from "
            f"{format_band(ends)}: the trace is stale or in the time domain; turn transforms off"
        )
    if frequency.min() == frequency.max():
        raise InstrumentError("the instrument is at a single frequency; set a span, or pass --band")
    if not 0 < z0 < _MISSING:
        raise InstrumentError(f"the instrument gave {z0:g} ohms as its reference impedance")
    ascending, first = np.unique(frequency, return_index=True)
    ports = math.isqrt(len(traces))
    s = np.stack([values[first] for _, values in traces.values()], axis=1)
    repeats = len(frequency) - len(ascending)
    cause = f"{repeats} points repeat a frequency and were left out"
    notes = [Notice("repeated-frequencies", cause)] if repeats else []
    return Sweep(ascending, s.reshape(-1, ports, ports), z0), notes
