"""How much to cut: where the work stands, and a next size that cannot be too short."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from models.antenna.bands import DEFAULT_VSWR, Band, Coverage, Dip, find_bands, reflection_limit
from models.documents import attributes
from models.errors import InputError
from models.families.dips import inner_dips
from models.families.targets import ANOTHER_MODE, Crossing, proportional, uncertainty_of
from models.geometry import Geometry, Parameter, format_geometry, format_parameter, tidy
from models.notices import Notice
from models.quantities import format_band, format_quantity, listing
from models.records import Device
from models.sweep import Sweep
from models.table import Summarised

TOLERANCE = 0.003  # of the frequency: a resonance this near its target is done
_DEEP = 4.0  # dB: a shallower dip barely reaches VSWR 5, so its band is narrow whatever its Q
_LAST_CUT = 1.5  # times the 95 % margin, when that lies within the tolerance


@dataclass(frozen=True)
class TuningGoal:
    """The arguments of `tune`."""

    resonance: float
    vswr: float = DEFAULT_VSWR
    resonant_length: bool = False
    tolerance: float = TOLERANCE

    def __post_init__(self) -> None:
        if self.resonance <= 0:
            raise InputError("the resonance must be a frequency above zero, such as 868MHz")
        if not 0 < (percent := 100 * self.tolerance) < 10:
            raise InputError(f"the tolerance must be between 0 and 10 %, not {percent:g} %")

    def __str__(self) -> str:
        return format_quantity(self.resonance, "Hz", 6)

    def narrowed(self, response: Sweep) -> "TuningGoal":
        """For a sharp dip the default is a fifth of its band, where a matched one has VSWR 2."""
        bands = [b for b in find_bands(response) if b.return_loss_db > _DEEP and not b.cut_off]
        if self.tolerance != TOLERANCE or not bands:
            return self
        band = min(bands, key=lambda b: abs(b.resonance - self.resonance))
        return replace(self, tolerance=min(TOLERANCE, band.bandwidth / 5 / band.resonance))

    def is_matched(self, dip: Dip) -> bool:
        return bool(10 ** (-dip.return_loss_db / 20) <= reflection_limit(self.vswr))


@dataclass(frozen=True)
class Step:
    """One sweep: the value of the parameter, and the resonance that is being tuned, in hertz."""

    device: Device
    value: float
    resonance: float
    measured_at: datetime | None = None
    sweep_id: int = 0


@dataclass(frozen=True, repr=False)
class Tuning(Summarised):
    """geometry: the answer, ready for `predict`; empty if one sweep cannot give a size.

    response, bands, coverage: as predicted there. estimated_rms: the error in S to expect of that.
    resonance: the target in hertz, if that was the question. Only then is the rest given.
    resonance_error, interval: 95 % limits, on the resonance in hertz and on the parameter.
    dut, current, measured_resonance: the device at which the work stands.
    length_change: of its electrical length, to reach the target: -0.05 is 5 % shorter.
    next: the geometry to cut to now, which stops short of the answer by its uncertainty.
    cut: how much that takes off; negative if the device is already past the target.
    done: it is within the tolerance. advice: what to do, in a sentence.
    """

    family: str
    parameter: str
    geometry: Geometry
    vswr: float
    response: Sweep = field(compare=False)
    estimated_rms: float | None
    extrapolated: bool
    warnings: tuple[Notice, ...]
    coverage: tuple[Coverage, ...] = ()
    resonance: float | None = None
    resonance_error: float | None = None
    interval: tuple[float, float] | None = None
    dut: str | None = None
    current: Geometry = field(default_factory=dict)
    measured_resonance: float | None = None
    length_change: float | None = None
    next: Geometry = field(default_factory=dict)
    cut: float | None = None
    done: bool = False
    advice: str = ""
    _tolerance: float = TOLERANCE

    @property
    def bands(self) -> tuple[Band, ...]:
        return find_bands(self.response, self.vswr)

    @property
    def dip(self) -> Dip | None:
        """Of `response`, the one that was asked for, whether or not it makes a band."""
        if (target := self.resonance) is None:
            return None
        return min(inner_dips(self.response), key=lambda d: abs(d.resonance - target), default=None)

    def to_dict(self) -> dict[str, Any]:
        return attributes(self, without=["response"]) | attributes(self, "bands", "dip")

    def _headline(self) -> str:
        return "; ".join(filter(None, [format_geometry(self.geometry), self.advice]))


def from_one_sweep(sweep: Sweep, device: Device, goal: TuningGoal, by: str | None = None) -> Tuning:
    """`sweep` is a one-port without bad samples. It need not be stored."""
    if not (dips := inner_dips(sweep)):
        raise InputError(
            f"{device.name} has no dip from {format_band(sweep.band)}; sweep more widely, and "
            "lower if it is still long"
        )

    def distance(dip: Dip) -> float:
        return abs(math.log(dip.resonance / goal.resonance))

    matched = [dip for dip in dips if goal.is_matched(dip)]
    dip = min(matched or dips, key=distance)
    taken = format_quantity(dip.resonance, "Hz")
    if distance(dip) > math.log(ANOTHER_MODE):
        raise InputError(
            f"the nearest resonance of {device.name}, at {taken}, is too far from {goal} to be the "
            "same mode; check the target, or sweep more widely, and lower if it is still long"
        )
    name = _size_name(device, by, goal.resonant_length)
    length = device.geometry[name].value if goal.resonant_length else 1.0

    def geometry(value: float) -> Geometry:
        given = {key: p for key, p in device.geometry.items() if not p.derived}
        return given | {name: Parameter(value, device.geometry[name].unit)}

    crossing = proportional(length, dip.resonance, uncertainty_of(sweep, dip), goal.resonance)
    steps, sized = [Step(device, length, dip.resonance)], geometry if goal.resonant_length else None
    response = scaled(sweep, goal.resonance / dip.resonance)
    tuning = advised(goal, name, steps, crossing, response, sized)
    if any(distance(other) < 2 * distance(dip) for other in dips if other is not dip):
        cause = f"several dips are near {goal}: the one at {taken} is taken"
        return replace(tuning, warnings=(Notice("several-dips", cause), *tuning.warnings))
    return tuning


def _size_name(device: Device, by: str | None, needed: bool) -> str:
    """The parameter that a single device is trimmed by; "" if that is not clear, nor needed."""
    given = [name for name, p in device.geometry.items() if not p.derived]
    names = [by] if by else [n for n in given if device.geometry[n].unit == "m"] or given
    if (by and by not in device.geometry) or (needed and not names):
        raise InputError(
            f"{device.name} has no {by or 'length'}; give it one, as in "
            f"`antlab edit {device.name} -g {by or 'length'}=82mm`"
        )
    if needed and len(names) > 1:
        raise InputError(f"say with --by which is the resonant length: {listing(names, 10)}")
    if needed and device.geometry[names[0]].value <= 0:
        raise InputError(f"{names[0]} is not above zero, so it cannot be the resonant length")
    return names[0] if len(names) == 1 else ""


def advised(
    goal: TuningGoal,
    parameter: str,
    steps: Sequence[Step],
    crossing: Crossing,
    response: Sweep,
    sized: Callable[[float], Geometry] | None,
) -> Tuning:
    """The answer at `crossing`, as extrapolated with an unknown error in S.

    sized: the geometry at a value of the parameter. None where one sweep gives no size; the values
        are then shares of the present electrical length.
    """
    goal = goal.narrowed(response)
    current, way = _standing(steps, crossing, goal)
    device, change = current.device, current.resonance / goal.resonance - 1
    done = abs(change) <= goal.tolerance
    # A size cannot go below zero, but an offset can.
    least = 0.0 if all(step.value >= 0 for step in steps) else -math.inf
    value = current.value if done else max(_safe_value(current, way, crossing, goal), least)
    cut = 0.0 if done else way * (value - current.value)
    following = sized(tidy(value) if cut else value) if sized else {}
    warnings, last = [], max(steps, key=lambda step: step.sweep_id)
    passed = (last.resonance / goal.resonance - 1) * change < 0
    if passed and not done and last.measured_at is None:
        cause = f"{last.device.name}, which was stored last, is already past the target"
        warnings.append(Notice("past-target", f"{cause}; this advice is for {device.name}"))
    # A device that is done is itself the answer, where the estimate would be another size.
    apart = abs((crossing.value - current.value) * crossing.slope) / goal.resonance
    size = current.value if done and apart > goal.tolerance else tidy(crossing.value)
    interval = max(crossing.value - crossing.margin, least), crossing.value + crossing.margin
    return Tuning(
        device.family or device.name,
        parameter,
        sized(size) if sized else {},
        goal.vswr,
        response,
        estimated_rms=None,
        extrapolated=True,
        warnings=tuple(warnings),
        resonance=goal.resonance,
        resonance_error=crossing.error if sized else None,
        interval=interval if sized else None,
        dut=device.name,
        current={name: p for name, p in device.geometry.items() if not p.derived},
        measured_resonance=current.resonance,
        length_change=change,
        next=following,
        cut=cut if sized else None,
        done=done,
        advice=_advice(done, cut, change, parameter, following),
        _tolerance=goal.tolerance,
    )


def _standing(steps: Sequence[Step], crossing: Crossing, goal: TuningGoal) -> tuple[Step, float]:
    """The step at which the work stands, and the sign with which a cut changes the value.

    Sweeps that say when they were measured show which way the cuts go, and which is the last.
    Otherwise cutting is taken to raise the resonance, and the present device is the one that is
    nearest the target without having passed it.
    If the resonance rises with the dimension, that is not the length of a wire, so it may be
    changed in either direction.
    """
    timed = all(step.measured_at for step in steps)
    history = sorted(steps, key=lambda step: (step.measured_at, step.sweep_id)) if timed else []
    ways = {
        math.copysign(1, after.value - before.value)
        for before, after in itertools.pairwise(history)
        if after.value != before.value
    }
    way = math.copysign(1, crossing.slope)
    if len(ways) == 1:
        way = ways.pop()
    elif crossing.slope > 0 and crossing.beyond:
        way = math.copysign(1, crossing.value - steps[0].value)

    def miss(step: Step) -> float:
        return abs(step.resonance / goal.resonance - 1)

    usable = [s for s in steps if way * (crossing.value - s.value) > 0 or miss(s) <= goal.tolerance]
    return history[-1] if timed else min(usable or steps, key=miss), way


def _safe_value(current: Step, way: float, crossing: Crossing, goal: TuningGoal) -> float:
    """It stops short of `crossing` by its margin, since a cut cannot be undone."""
    margin, allowed = crossing.margin, goal.tolerance * goal.resonance / abs(crossing.slope)
    if margin <= allowed:  # the last cut, which should land inside the tolerance
        margin = min(_LAST_CUT * margin, allowed / 2)
    left = way * (crossing.value - current.value)
    if left > 0:  # a part of the way is safe, if the way itself is clear
        part = min(0.5, left / (left + margin)) if crossing.clear else 0.0
        margin = min(margin, (1 - part) * left)
    return crossing.value - way * margin


def _advice(done: bool, cut: float, change: float, parameter: str, following: Geometry) -> str:
    if done:
        return f"Done: it is within {100 * abs(change):.2f} % of the target."
    if not following:
        way, form = "shorter" if change < 0 else "longer", ".1f" if abs(change) > 1e-3 else ".2g"
        return f"Make it {100 * abs(change):{form}} % {way} electrically."
    size = following[parameter]
    where = format_geometry({parameter: size})
    amount = format_parameter(Parameter(tidy(abs(cut), 3), size.unit))
    if cut > 0:
        return f"Cut {amount} more, to {where}, and sweep again."
    if cut < 0:
        return f"It is past the target: go back {amount}, to {where}, and sweep again."
    return "The uncertainty is larger than the way left to go, so no cut is safe."


def scaled(sweep: Sweep, factor: float) -> Sweep:
    return replace(sweep, frequency=sweep.frequency * factor)
