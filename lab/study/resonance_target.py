"""The size that puts a resonance on a frequency, from one sweep or from a family."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lab.study.data import FamilyData
from lab.study.predictor import Predictor
from lab.study.selection import Selection, listing
from lab.study.trimming import Step
from models.antenna.bands import Dip, find_bands, reflection_limit
from models.arrays import FloatArray
from models.errors import InputError
from models.families.dips import follow_dips, inner_dips
from models.families.targets import ANOTHER_MODE, Crossing, crossings, proportional, uncertainty_of
from models.geometry import Geometry, Parameter, tidy
from models.notices import Notice
from models.quantities import format_band, format_quantity
from models.records import Device, latest_of
from models.sweep import Sweep

_AGREEMENT = 0.002  # of the target: how far the predicted response may put the dip from the law


@dataclass(frozen=True)
class TuningGoal:
    """The arguments of `tune`."""

    resonance: float
    vswr: float
    resonant_length: bool
    tolerance: float

    def __post_init__(self) -> None:
        if self.resonance <= 0:
            raise InputError("the resonance must be a frequency above zero, such as 868MHz")
        if not 0 < (percent := 100 * self.tolerance) < 10:
            raise InputError(f"the tolerance must be between 0 and 10 %, not {percent:g} %")

    def __str__(self) -> str:
        return format_quantity(self.resonance, "Hz", 6)


@dataclass(frozen=True, eq=False)
class SizeEstimate:
    """steps: the sweeps that show the resonance. response, error: S11 at the crossing, and its RMS.

    geometry: from a value of the parameter; None where one sweep gives no size. The values are
        then shares of the present electrical length.
    """

    parameter: str
    crossing: Crossing
    steps: Sequence[Step]
    geometry: Callable[[float], Geometry] | None
    response: Sweep
    error: float | None
    extrapolated: bool
    warnings: Sequence[Notice]


def from_one_sweep(sweep: Sweep, device: Device, by: str | None, goal: TuningGoal) -> SizeEstimate:
    if not (dips := inner_dips(sweep)):
        raise InputError(
            f"{device.name} has no dip from {format_band(sweep.band)}; sweep more widely, and "
            "lower if it is still long"
        )

    def distance(dip: Dip) -> float:
        return abs(math.log(dip.resonance / goal.resonance))

    matched = [dip for dip in dips if _matched(dip, goal.vswr)]
    dip = min(matched or dips, key=distance)
    taken = format_quantity(dip.resonance, "Hz")
    if distance(dip) > math.log(ANOTHER_MODE):
        raise InputError(
            f"the nearest resonance of {device.name}, at {taken}, is too far from {goal} to be the "
            "same mode; check the target, or sweep more widely, and lower if it is still long"
        )
    warnings = []
    if any(distance(other) < 2 * distance(dip) for other in dips if other is not dip):
        cause = f"several dips are near {goal}: the one at {taken} is taken"
        warnings.append(Notice("several-dips", cause))
    name = _size_name(device, by, goal.resonant_length)
    length = device.geometry[name].value if goal.resonant_length else 1.0

    def geometry(value: float) -> Geometry:
        given = {key: p for key, p in device.geometry.items() if not p.derived}
        return given | {name: Parameter(value, device.geometry[name].unit)}

    return SizeEstimate(
        name,
        proportional(length, dip.resonance, uncertainty_of(sweep, dip), goal.resonance),
        [Step(device, length, dip.resonance)],
        geometry if goal.resonant_length else None,
        _scaled(sweep, goal.resonance / dip.resonance),
        None,
        True,
        warnings,
    )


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


def from_family(data: FamilyData, goal: TuningGoal) -> SizeEstimate:
    """Of the crossings that the predicted response bears out, the deepest among the devices."""
    selection = data.selection
    sweeps = {m.device.name: sweep for m, sweep in zip(selection.members, data.newest, strict=True)}
    with_dips = [m.device for m in selection.members if inner_dips(sweeps[m.device.name])]
    if len(with_dips) == 1:
        (device,) = with_dips
        alone = from_one_sweep(sweeps[device.name], device, selection.parameter, goal)
        note = Notice("one-dip", f"only {device.name} has a dip within its sweep")
        return replace(alone, warnings=[*data.warnings, note, *alone.warnings])
    try:
        own: Predictor | None = Predictor(data)
    except InputError:  # the sweeps share no band, as when each was narrowed to its own dip
        own = None
    candidates, spans = [], []
    for steps, noise, depth in _tracks(selection, data.newest):
        x, frequency = np.array([(step.value, step.resonance) for step in steps]).T
        found = crossings(x, frequency, noise, goal.resonance, goal.resonant_length, goal.tolerance)
        candidates += [((each.beyond, -depth), each, steps) for each in found]
        spans.append(" to ".join(format_quantity(f, "Hz") for f in np.sort(frequency)[[0, -1]]))

    def geometry(value: float) -> Geometry:
        return selection.geometry([value])

    solutions: list[SizeEstimate] = []
    objections = []
    for _, crossing, steps in sorted(candidates, key=lambda entry: entry[0]):
        if solutions and crossing.beyond:
            break
        outside = not selection.values[0] <= tidy(crossing.value) <= selection.values[-1]
        checked = _checked(selection, own, crossing, steps, sweeps, goal)
        if isinstance(checked, str):
            objections.append(f"near {selection.text(tidy(crossing.value, 3))}, {checked}")
            continue
        interpolated = own and checked[0].band == own.like.band
        notes = own.warnings if own and interpolated else data.warnings
        solutions.append(
            SizeEstimate(selection.parameter, crossing, steps, geometry, *checked, outside, notes)
        )
    if not solutions:
        reach = f"its resonances run from {listing(spans)}" if spans else "no dip can be followed"
        raise InputError(
            f"no {selection.parameter} near those built puts a resonance of {selection.family!r} "
            f"on {goal}: {'; '.join([*objections[:2], reach])}"
        )
    return replace(
        solutions[0], warnings=[*solutions[0].warnings, *_cautions(selection, solutions)]
    )


def _cautions(selection: Selection, solutions: Sequence[SizeEstimate]) -> Iterator[Notice]:
    first, latest = solutions[0], latest_of(member.latest for member in selection.members)
    if more := [selection.text(tidy(other.crossing.value)) for other in solutions[1:]]:
        yield Notice("other-sizes", f"a resonance is also on target at {listing(more)}")
    if latest.provenance.measured_at and all(step.sweep_id != latest.id for step in first.steps):
        cause = f"{latest.device.name}, measured last, does not show this resonance"
        yield Notice("resonance-lost", cause)
    if 2 * first.crossing.margin > np.ptp(selection.values) + first.crossing.beyond:
        cause = f"the devices are so few or unsteady that they hardly fix {selection.parameter}"
        yield Notice("vague-size", cause)


def _tracks(
    selection: Selection, sweeps: Sequence[Sweep]
) -> Iterator[tuple[list[Step], FloatArray, float]]:
    """Each dip that is seen at two values: its steps, their uncertainties and its mean depth."""
    for track in follow_dips([inner_dips(sweep) for sweep in sweeps], selection.table):
        seen = [(selection.members[k], sweeps[k], dip) for k, dip in enumerate(track) if dip]
        steps = [
            Step(m.device, m.value, dip.resonance, m.latest.provenance.measured_at, m.latest.id)
            for m, _, dip in seen
        ]
        if len({step.value for step in steps}) > 1:
            depth = float(np.mean([dip.return_loss_db for *_, dip in seen]))
            yield steps, np.array([uncertainty_of(sweep, dip) for _, sweep, dip in seen]), depth


def _checked(
    selection: Selection,
    predictor: Predictor | None,
    crossing: Crossing,
    steps: Sequence[Step],
    sweeps: Mapping[str, Sweep],
    goal: TuningGoal,
) -> tuple[Sweep, float | None] | str:
    """The response at a crossing and its error in S; or else what speaks against the crossing.

    Where interpolation cannot reach, the response is the nearest device's, scaled in frequency.
    """
    value, target, built = crossing.value, goal.resonance, np.array(selection.values)
    beside = {*built[built <= value][-1:], *built[built >= value][:1]}
    unbroken = beside <= {step.value for step in steps}
    if not unbroken and not crossing.beyond:
        return "the devices on either side do not show that resonance"
    reach = _AGREEMENT * target + (0 if crossing.beyond else crossing.error)
    dips, swept = [], False
    if predictor:
        predicted = predictor.at(selection.geometry([value]))
        sweep, error = predicted.sweep, predicted.error
        dips = [dip for dip in inner_dips(sweep) if abs(dip.resonance - target) <= reach]
        swept = sweep.band[0] < target < sweep.band[1]
    if not dips:
        if not unbroken or (swept and not crossing.beyond):
            return "the predicted response has no dip there"
        nearest = min(steps, key=lambda step: abs(step.value - value))
        sweep, error = _scaled(sweeps[nearest.device.name], target / nearest.resonance), None
        dips = inner_dips(sweep)
    dip = min(dips, key=lambda dip: abs(dip.resonance - target))
    bands = find_bands(sweep, goal.vswr)
    if _matched(dip, goal.vswr) and not any(band.low <= target <= band.high for band in bands):
        return "the predicted response has its band elsewhere"
    if bands and not _matched(dip, goal.vswr):
        return (
            f"a dip of only {dip.return_loss_db:.1f} dB passes, which is no band at VSWR "
            f"{goal.vswr:g} (a higher --vswr accepts it)"
        )
    return sweep, error


def _matched(dip: Dip, vswr: float) -> bool:
    return bool(10 ** (-dip.return_loss_db / 20) <= reflection_limit(vswr))


def _scaled(sweep: Sweep, factor: float) -> Sweep:
    return replace(sweep, frequency=sweep.frequency * factor)
