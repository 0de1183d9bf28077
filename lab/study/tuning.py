"""Which value of a parameter puts a resonance on a frequency, or best covers some bands."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from db.database import Database
from db.sweeps import find_sweeps
from lab.study.data import FamilyData, load_comparable
from lab.study.documents import attributes
from lab.study.filters import Filters, admits_all
from lab.study.kept import shared_ladder
from lab.study.predictor import Predictor, trust_warnings
from lab.study.resonance_target import SizeEstimate, TuningGoal, from_family, from_one_sweep
from lab.study.selection import (
    device_records,
    family_records,
    is_only_device,
    like_conditions,
    listing,
    select,
    varying,
)
from lab.study.trimming import TOLERANCE, Cut, least_value, plan_cut
from models.antenna.bands import DEFAULT_VSWR, Band, Dip, find_bands
from models.antenna.coverage import Coverage, coverage
from models.errors import InputError
from models.families.dips import inner_dips
from models.families.targets import best_cover
from models.geometry import Geometry, Parameter, format_geometry, format_parameter, tidy
from models.notices import Notice
from models.quantities import BandLike, named_bands, parse_quantity, parse_share, parse_vswr
from models.records import Device, latest_of
from models.summary import Summarised
from models.sweep import Sweep, format_swept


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
        names = (each.name for each in fields(self) if each.name != "response")
        return attributes(self, *names, "bands", "dip")

    def _headline(self) -> str:
        return "; ".join(filter(None, [format_geometry(self.geometry), self.advice]))


def tune(
    database: Database,
    family: str,
    *,
    by: str | None = None,
    resonance: float | str | None = None,
    bands: Sequence[BandLike] = (),
    filters: Filters | None = None,
    vswr: float = DEFAULT_VSWR,
    resonant_length: bool = False,
    tolerance: float | str = TOLERANCE,
    keep_bad_samples: bool = False,
) -> Tuning:
    """Give a `resonance`, or `bands` as `compare` takes them. `family` may name one device.

    A resonance is followed beyond the devices for as long as its interval says something. One
    sweep gives the change in electrical length. Bands are covered within the range of the devices:
    the value is that with the lowest worst VSWR over all of them.

    resonant_length: the parameter is the length that resonates, as of a dipole and not of a stub,
        so that one sweep gives a size too.
    tolerance: how near the target is done: `"0.3%"`, or a share of the frequency.
    """
    wanted, filters, vswr = named_bands(bands), filters or Filters(), parse_vswr(vswr)
    if (resonance is None) == (not wanted):
        raise InputError("give one target: --resonance FREQUENCY, or --band once or more")
    one_device, warnings = is_only_device(database, family), list[Notice]()

    def loaded() -> FamilyData:
        selection = select(database, family, by, filters)
        return FamilyData(database, selection, keep_bad_samples=keep_bad_samples)

    if resonance is None:
        if one_device:
            raise InputError(f"{family} is one device, and it takes a family to cover --band")
        return _covering(loaded(), filters, wanted, vswr)

    goal = TuningGoal(
        parse_quantity(resonance, "Hz"), vswr, resonant_length, parse_share(tolerance)
    )
    records = (device_records if one_device else family_records)(database, family, filters)
    records = like_conditions(records, warnings)
    if varying(records) and len((data := loaded()).selection.values) > 1:
        return _advised(data.selection.family, _solved(data, filters, goal), goal)
    device = (record := latest_of(records)).device
    if one_device and device.family and varying(find_sweeps(database, family=device.family)):
        remedy = f"Name its family, {device.family}, to use them all"
        warnings.append(Notice("one-device", f"only {device.name} is used", remedy))
    if any(each.device.name != device.name for each in records):
        cause = "the devices do not differ in that size, so only the last sweep is used"
        warnings.append(Notice("one-size", cause))
    (sweep,), notes = load_comparable(database, [record], filters.port, keep_bad_samples)
    tuning = _advised(device.family or device.name, from_one_sweep(sweep, device, by, goal), goal)
    return replace(tuning, warnings=(*warnings, *notes, *tuning.warnings))


def tune_sweep(
    sweep: Sweep,
    device: Device,
    *,
    resonance: float,
    resonant_length: bool = False,
    vswr: float = DEFAULT_VSWR,
) -> Tuning:
    """What `tune` gives for one sweep that is not stored: a one-port without bad samples."""
    goal = TuningGoal(resonance, vswr, resonant_length, TOLERANCE)
    return _advised(device.family or device.name, from_one_sweep(sweep, device, None, goal), goal)


def _solved(data: FamilyData, filters: Filters, goal: TuningGoal) -> SizeEstimate:
    """Among the devices, the response is what `predict` gives, and an odd device is left out."""
    solution = from_family(data, goal)
    if solution.error is None or solution.extrapolated:
        return solution
    predictor, usual = _as_predict(data, filters)
    if usual.selection != data.selection:
        solution = from_family(usual, goal)
    found = predictor.at(data.selection.geometry([tidy(solution.crossing.value)]))
    warnings = [*solution.warnings, *predictor.shared.warnings, *trust_warnings(found.error)]
    return replace(solution, response=found.sweep, error=found.error, warnings=warnings)


def _as_predict(data: FamilyData, filters: Filters) -> tuple[Predictor, FamilyData]:
    """The predictor of `predict`, which has all of a grid; and the data without its odd devices."""
    selection = data.selection
    grid = select(data.database, selection.family, selection.parameter, filters, vary=None)
    whole = replace(data, selection=grid, whole=admits_all(filters))
    predictor = Predictor(whole, shared_ladder(whole, store=False))
    usual = (each for each in selection.members if each.device.name not in predictor.shared.odd)
    return predictor, replace(data, selection=replace(selection, members=tuple(usual)))


def _covering(
    data: FamilyData, filters: Filters, wanted: Mapping[str, tuple[float, float]], vswr: float
) -> Tuning:
    selection = data.selection
    predictor, data = _as_predict(data, filters)
    # The size is sought by interpolation alone, which is quick whatever the circuit does.
    usual = Predictor(data)
    warnings = list(dict.fromkeys([*usual.warnings, *predictor.shared.warnings]))
    span = usual.span(selection.parameter)
    for name, band in wanted.items():
        if coverage(predictor.like, name, band, vswr).swept < 1 - 1e-9:
            swept = format_swept(predictor.like)
            raise InputError(f"{name} is not within the {swept} that the family's sweeps share")
    value = best_cover(
        lambda at: usual.at(selection.geometry([at])).sweep,
        np.array([each for each in selection.values if span[0] <= each <= span[1]]),
        list(wanted.values()),
    )
    if value in span:
        cause = "the best value is at an end of the range; one beyond may be better"
        warnings.append(Notice("end-of-range", cause))
    else:
        value = tidy(value)
    geometry = selection.geometry([value])
    found = predictor.at(geometry)
    covered = tuple(coverage(found.sweep, name, band, vswr) for name, band in wanted.items())
    if short := listing(each.name for each in covered if not each.covered):
        cause = f"even there, {short} is not covered at VSWR {vswr:g}"
        warnings.append(Notice("not-covered", cause))
    family, name = selection.family, selection.parameter
    notes = (*warnings, *trust_warnings(found.error))
    return Tuning(family, name, geometry, vswr, found.sweep, found.error, False, notes, covered)


def _advised(family: str, solution: SizeEstimate, goal: TuningGoal) -> Tuning:
    crossing, sized = solution.crossing, solution.geometry
    cut = plan_cut(solution.steps, crossing, goal.resonance, goal.tolerance)
    device, change = cut.current.device, cut.current.resonance / goal.resonance - 1
    low, high = crossing.value - crossing.margin, crossing.value + crossing.margin
    following = sized(tidy(cut.next) if cut.amount else cut.next) if sized else {}
    warnings, last = list(solution.warnings), max(solution.steps, key=lambda step: step.sweep_id)
    passed = (last.resonance / goal.resonance - 1) * change < 0
    if passed and not cut.done and last.measured_at is None:
        cause = f"{last.device.name}, which was stored last, is already past the target"
        warnings.append(Notice("past-target", f"{cause}; this advice is for {device.name}"))
    # A device that is done is itself the answer, where the estimate would be another size.
    apart = abs((crossing.value - cut.current.value) * crossing.slope) / goal.resonance
    size = cut.current.value if cut.done and apart > goal.tolerance else tidy(crossing.value)
    return Tuning(
        family,
        solution.parameter,
        sized(size) if sized else {},
        goal.vswr,
        solution.response,
        solution.error,
        solution.extrapolated,
        tuple(warnings),
        resonance=goal.resonance,
        resonance_error=crossing.error if sized else None,
        interval=(max(low, least_value(solution.steps)), high) if sized else None,
        dut=device.name,
        current={name: p for name, p in device.geometry.items() if not p.derived},
        measured_resonance=cut.current.resonance,
        length_change=change,
        next=following,
        cut=cut.amount if sized else None,
        done=cut.done,
        advice=_advice(cut, change, solution.parameter, following),
    )


def _advice(cut: Cut, change: float, parameter: str, following: Geometry) -> str:
    if cut.done:
        return f"Done: it is within {100 * abs(change):.2f} % of the target."
    if not following:
        way = "shorter" if change < 0 else "longer"
        return f"Make it {100 * abs(change):.1f} % {way} electrically."
    size = following[parameter]
    where = format_geometry({parameter: size})
    amount = format_parameter(Parameter(tidy(abs(cut.amount), 3), size.unit))
    if cut.amount > 0:
        return f"Cut {amount} more, to {where}, and sweep again."
    if cut.amount < 0:
        return f"It is past the target: go back {amount}, to {where}, and sweep again."
    return "The uncertainty is larger than the way left to go, so no cut is safe."
