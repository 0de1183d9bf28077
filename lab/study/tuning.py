"""Which value of a parameter puts a resonance on a frequency, or best covers some bands."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from db.database import Database
from db.devices import family_names, find_device
from db.sweeps import find_sweeps
from lab.study.data import FamilyData
from lab.study.filters import Filters
from lab.study.prediction import predictor_for, whole_geometry
from lab.study.predictor import Predictor, trust_warnings
from lab.study.resonance_target import Goal, Solution, from_family, from_one_sweep, tidy
from lab.study.selection import (
    Selection,
    family_records,
    like_conditions,
    listing,
    port_notes,
    select,
    varying,
)
from lab.study.trimming import TOLERANCE, Cut, least_value, plan_cut
from models.antenna.bands import DEFAULT_VSWR, Band, Dip, find_bands
from models.antenna.coverage import Coverage, coverage
from models.errors import DatabaseError, InputError
from models.families.dips import inner_dips
from models.families.targets import best_cover
from models.geometry import Geometry, Parameter, format_geometry, format_parameter, geometry_to_dict
from models.quantities import (
    BandLike,
    named_bands,
    parse_quantity,
    parse_share,
    parse_vswr,
)
from models.records import SweepRecord, latest_of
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
    dip: of `response`, the one that was asked for, whether or not it makes a band.
    done: it is within the tolerance. advice: what to do, in a sentence.
    """

    family: str
    parameter: str
    geometry: Geometry
    resonance: float | None
    resonance_error: float | None
    vswr: float
    bands: tuple[Band, ...]
    coverage: tuple[Coverage, ...]
    estimated_rms: float | None
    extrapolated: bool
    warnings: tuple[str, ...]
    interval: tuple[float, float] | None = None
    dut: str | None = None
    current: Geometry = field(default_factory=dict)
    measured_resonance: float | None = None
    length_change: float | None = None
    next: Geometry = field(default_factory=dict)
    cut: float | None = None
    done: bool = False
    advice: str = ""
    response: Sweep | None = field(default=None, compare=False)
    dip: Dip | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            **{key: value for key, value in vars(self).items() if key != "response"},
            **{
                key: geometry_to_dict(getattr(self, key)) for key in ("geometry", "current", "next")
            },
            "bands": [band.to_dict() for band in self.bands],
            "dip": self.dip and self.dip.to_dict(),
            "coverage": [each.to_dict() for each in self.coverage],
            "warnings": list(self.warnings),
        }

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
    if resonance is None:
        if find_device(database, family) and family.strip() not in family_names(database):
            raise InputError(f"{family} is one device, and it takes a family to cover --band")
        selection = select(database, family, by, filters)
        data = FamilyData(database, selection, keep_bad_samples=keep_bad_samples)
        return _covering(data, filters, wanted, vswr)
    tolerance = parse_share(tolerance)
    goal = Goal(parse_quantity(resonance, "Hz"), vswr, resonant_length, keep_bad_samples, tolerance)
    if goal.resonance <= 0:
        raise InputError("the resonance must be a frequency above zero, such as 868MHz")
    if not 0 < tolerance < 0.1:
        raise InputError(f"the tolerance must be between 0 and 10 %, not {100 * tolerance:g} %")
    records, warnings = _records(database, family, filters)
    if varying(records) and len((selection := select(database, family, by, filters)).values) > 1:
        return _advised(selection.family, _solved(database, selection, filters, goal), goal)
    record = latest_of(records)
    if any(each.device.name != record.device.name for each in records):
        warnings.append("the devices do not differ in that size, so only the last sweep is used")
    solution = from_one_sweep(database, record, by, filters.port, goal)
    warnings += [*port_notes(records, filters.port), *solution.warnings]
    name = record.device.family or record.device.name
    return _advised(name, replace(solution, warnings=warnings), goal)


def _records(
    database: Database, name: str, filters: Filters
) -> tuple[list[SweepRecord], list[str]]:
    """Of the family of that name, or else of the device."""
    device, warnings = find_device(database, name), list[str]()
    if device is None or name.strip() in family_names(database):
        return like_conditions(family_records(database, name, filters), warnings), warnings
    own = find_sweeps(database, dut=name, since=filters.since, until=filters.until)
    if not (own := [record for record in own if filters.admits(record)]):
        raise DatabaseError(f"no sweep of the device {name!r} is in use and passes the filters")
    if device.family and varying(find_sweeps(database, family=device.family)):
        warnings.append(
            f"only {device.name} is used; name its family, {device.family}, to use them all"
        )
    return like_conditions(own, warnings), warnings


def _solved(database: Database, selection: Selection, filters: Filters, goal: Goal) -> Solution:
    """Among the devices, the response is what `predict` gives, and an odd device is left out."""
    solution = from_family(database, selection, goal)
    if solution.error is None or solution.extrapolated:
        return solution
    value = tidy(solution.crossing.value)
    data = FamilyData(database, selection, keep_bad_samples=goal.keep_bad_samples)
    predictor = _as_predict(data, value, filters)
    if (usual := _without_odd(selection, predictor)) != selection:
        solution = from_family(database, usual, goal)
    found = predictor.at(whole_geometry(selection, [tidy(solution.crossing.value)]))
    warnings = [*solution.warnings, *predictor.shared.warnings, *trust_warnings(found.error)]
    return replace(solution, response=found.sweep, error=found.error, warnings=warnings)


def _as_predict(data: FamilyData, value: float, filters: Filters) -> Predictor:
    selection, keep = data.selection, data.keep_bad_samples
    geometry = selection.geometry([value])
    return predictor_for(
        data.database, selection.family, geometry, filters, None, keep, store=False
    )[0]


def _without_odd(selection: Selection, predictor: Predictor) -> Selection:
    usual = (each for each in selection.members if each.device.name not in predictor.shared.odd)
    return replace(selection, members=tuple(usual))


def _covering(
    data: FamilyData, filters: Filters, wanted: Mapping[str, tuple[float, float]], vswr: float
) -> Tuning:
    selection = data.selection
    predictor = _as_predict(data, selection.values[0], filters)
    # The size is sought by interpolation alone, which is quick whatever the circuit does.
    usual = Predictor(replace(data, selection=_without_odd(selection, predictor)))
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
        warnings.append("the best value is at an end of the range; one beyond may be better")
    else:
        value = tidy(value)
    geometry = selection.geometry([value])
    found = predictor.at(whole_geometry(selection, [value]))
    sweep, error = found.sweep, found.error
    covered = tuple(coverage(sweep, name, band, vswr) for name, band in wanted.items())
    if short := [each.name for each in covered if not each.covered]:
        warnings.append(f"even there, {listing(short)} is not covered at VSWR {vswr:g}")
    answer = selection.family, selection.parameter, geometry, None, None
    notes = (*warnings, *trust_warnings(error))
    return Tuning(
        *answer, vswr, find_bands(sweep, vswr), covered, error, False, notes, response=sweep
    )


def _advised(family: str, solution: Solution, goal: Goal) -> Tuning:
    crossing, sized = solution.crossing, solution.geometry
    cut = plan_cut(solution.steps, crossing, goal.resonance, goal.tolerance)
    device, change = cut.current.record.device, cut.current.resonance / goal.resonance - 1
    low, high = crossing.value - crossing.margin, crossing.value + crossing.margin
    following = sized(tidy(cut.next) if cut.amount else cut.next) if sized else {}
    warnings, last = list(solution.warnings), max(solution.steps, key=lambda step: step.record.id)
    passed = (last.resonance / goal.resonance - 1) * change < 0
    if passed and not cut.done and last.record.provenance.measured_at is None:
        warnings.append(
            f"{last.record.device.name}, which was stored last, is already past the target; "
            f"this advice is for {device.name}"
        )
    # A device that is done is itself the answer, where the estimate would be another size.
    apart = (
        abs((crossing.value - cut.current.value) * crossing.slope) > goal.tolerance * goal.resonance
    )
    return Tuning(
        family,
        solution.parameter,
        sized(cut.current.value if cut.done and apart else tidy(crossing.value)) if sized else {},
        goal.resonance,
        crossing.error if sized else None,
        goal.vswr,
        find_bands(solution.response, goal.vswr),
        (),
        solution.error,
        solution.extrapolated,
        tuple(warnings),
        interval=(max(low, least_value(solution.steps)), high) if sized else None,
        dut=device.name,
        current={name: p for name, p in device.geometry.items() if not p.derived},
        measured_resonance=cut.current.resonance,
        length_change=change,
        next=following,
        cut=cut.amount if sized else None,
        done=cut.done,
        response=solution.response,
        dip=min(
            inner_dips(solution.response),
            key=lambda dip: abs(dip.resonance - goal.resonance),
            default=None,
        ),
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
