"""A passive circuit for a geometry that was never built."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from db.database import Database
from lab.files import PathLike, write_file
from lab.formats.spice.writer import is_subcircuit_name, netlist
from lab.modelling.summaries import circuit_to_dict, fit_to_dict
from lab.study.alignment import on_one_reference, shared_band
from lab.study.filters import Filters
from lab.study.selection import Member, Selection, family_records, listing, select, varying
from models.antenna.bands import DEFAULT_VSWR, Band, find_bands
from models.circuits.circuit import Circuit
from models.circuits.synthesis import synthesise
from models.errors import InputError
from models.fit import Fit, FitSettings, Form
from models.fitting.fitter import fit_sweep
from models.geometry import (
    LOOP,
    STUB,
    TOTAL,
    Geometry,
    complete_geometry,
    format_parameter,
    geometry_to_dict,
)
from models.quantities import format_band
from models.records import SweepRecord
from models.sweep import Sweep
from models.trends.interpolation import Interpolant, interpolate

_TOLERANCE = 0.001  # the fit should add little to the error of the interpolation
_ROUGH = 0.02


@dataclass(frozen=True, eq=False)
class Prediction:
    """sweep: S11 as interpolated; `fit` and `circuit` are of that, and `bands` of the model.

    estimated_rms: the error in S to expect against a real device, from leaving out one value at
        a time, with the fit's own; None if the family has only two values.
    leave_one_out: that error for each value of the parameter.
    sources: the stored sweeps that it comes from. output: the netlist, if one was written.
    """

    family: str
    parameter: str
    geometry: Geometry
    sweep: Sweep
    fit: Fit
    circuit: Circuit
    vswr: float
    interpolation: str
    estimated_rms: float | None
    leave_one_out: dict[float, float]
    extrapolated: bool
    sources: tuple[SweepRecord, ...]
    warnings: tuple[str, ...]
    output: Path | None = None

    @property
    def bands(self) -> tuple[Band, ...]:
        return find_bands(self.fit.model.to_sweep(self.sweep.frequency), self.vswr)

    def to_dict(self) -> dict[str, Any]:
        return {
            "family": self.family,
            "parameter": self.parameter,
            "geometry": geometry_to_dict(self.geometry),
            "sweep_ids": [record.id for record in self.sources],
            "interpolation": self.interpolation,
            "estimated_rms": self.estimated_rms,
            "leave_one_out": [{"value": x, "rms": e} for x, e in self.leave_one_out.items()],
            "extrapolated": self.extrapolated,
            **fit_to_dict(self.fit),
            "vswr": self.vswr,
            "bands": [band.to_dict() for band in self.bands],
            "circuit": circuit_to_dict(self.circuit),
            "output": str(self.output) if self.output else None,
            "warnings": list(self.warnings),
        }


def predict(
    database: Database,
    family: str,
    geometry: Geometry,
    *,
    band: tuple[float, float] | None = None,
    filters: Filters | None = None,
    form: Form = "positive",
    vswr: float = DEFAULT_VSWR,
    output: PathLike | None = None,
) -> Prediction:
    """One parameter of `geometry` may be new; the others must have values that were built.

    band: in hertz. The sweeps are cut to it first, so nothing outside it shapes the result.
    output: for the netlist, which says that it is predicted and names neither family nor geometry.
    """
    filters = filters or Filters()
    by, held = _split(database, family, geometry, filters)
    selection = select(
        database, family, by, replace(filters, geometry={**filters.geometry, **held})
    )
    wanted = geometry[by]
    if wanted.value and wanted.unit != selection.unit:
        raise InputError(
            f"{by} = {format_parameter(wanted)} is not in the family's unit; "
            f"write it like {selection.text(selection.values[-1]).replace(' ', '')}"
        )
    interpolant, sources, warnings = family_interpolant(database, selection, wanted.value, band)
    sweep = interpolant.sweep(wanted.value)
    sweep.require_phase("a predicted circuit")
    extrapolated = not interpolant.x[0] <= float(f"{wanted.value:.10g}") <= interpolant.x[-1]
    if extrapolated:
        warnings.append(extrapolation_warning(selection, interpolant, wanted.value))
    error = interpolant.error(wanted.value if extrapolated else interpolant.x[0])
    fit = _tight_fit(sweep, error or 0.0)
    estimate = None if error is None else math.hypot(error, fit.rms)
    warnings += [*trust_warnings(estimate), *complete_geometry(geometry)[1], *fit.warnings]
    prediction = Prediction(
        selection.family,
        by,
        dict(geometry),
        sweep,
        fit,
        synthesise(fit.model, form),
        vswr,
        interpolant.method,
        estimate,
        {float(interpolant.x[k]): each for k, each in interpolant.errors.items()},
        extrapolated,
        sources,
        tuple(warnings),
    )
    return prediction if output is None else _written(prediction, Path(output))


def family_interpolant(
    database: Database,
    selection: Selection,
    at: float | None = None,
    band: tuple[float, float] | None = None,
) -> tuple[Interpolant, tuple[SweepRecord, ...], list[str]]:
    """Through each device's latest sweep; with the sweeps that were used, and the warnings."""
    members = [m for m in selection.members if m.latest.has_phase]
    members = members if len({m.value for m in members}) > 1 else list(selection.members)
    warnings = list(selection.warnings)
    if flat := [m.device.name for m in selection.members if m not in members]:
        warnings.append(f"{listing(flat)}: left out for having no phase")
    if band:
        members = _reaching(members, band, warnings)
    loaded = [selection.load(database, member.latest) for member in members]
    sweeps, notes = on_one_reference([sweep.within(band) if band else sweep for sweep in loaded])
    shared = shared_band(sweeps, [member.device.name for member in members])
    used = [members[k] for k in shared.sweeps]
    values = [member.value for member in used]
    if len(set(values)) < 2:
        raise InputError(
            f"it takes sweeps of one band at two values of {selection.parameter} or more, and "
            f"the family {selection.family!r} has {len(set(values))}; add another device"
        )
    with threadpool_limits(1):
        interpolant = interpolate(values, list(shared.sweeps.values()), at)
    return interpolant, tuple(m.latest for m in used), [*warnings, *notes, *shared.warnings]


def _reaching(
    members: list[Member], band: tuple[float, float], warnings: list[str]
) -> list[Member]:
    inside = [m for m in members if m.latest.band[0] < band[1] and m.latest.band[1] > band[0]]
    if not inside:
        raise InputError(f"no sweep of the family has points from {format_band(band)}")
    if outside := [member.device.name for member in members if member not in inside]:
        warnings.append(f"{listing(outside)}: left out for having no points in the band")
    return inside


def extrapolation_warning(selection: Selection, interpolant: Interpolant, value: float) -> str:
    low, high = (selection.text(float(interpolant.x[end])) for end in (0, -1))
    return (
        f"{selection.parameter} = {selection.text(value)} is outside the {low} to {high} of the "
        "devices: this is extrapolation, and may be far worse than its estimate"
    )


def trust_warnings(estimate: float | None) -> list[str]:
    if estimate is None:
        return ["two values leave none to test against, so the error is unknown"]
    rough = (
        f"expect an RMS error near {estimate:.2g}: the devices are too far apart, or too unlike, "
        "for more than a rough guide"
    )
    return [rough] if estimate > _ROUGH else []


def _split(
    database: Database, family: str, geometry: Geometry, filters: Filters
) -> tuple[str, Geometry]:
    """The parameter to interpolate along, and those that choose the devices."""
    if not geometry:
        raise InputError("give the geometry to predict, such as -g stub_length=4.8mm")
    records = family_records(database, family, filters)
    new = [
        name
        for name, wanted in geometry.items()
        if not any(Filters(geometry={name: wanted}).admits(record) for record in records)
    ]
    candidates = new or [name for name in varying(records) if name in geometry] or list(geometry)
    follows = {LOOP} if STUB in candidates and TOTAL not in new else set()
    if len(set(new) - follows) > 1:
        raise InputError(
            f"{listing(new)} all have values that no device has; only one parameter can be new"
        )
    by = next(name for name in candidates if name not in follows)
    return by, {name: p for name, p in geometry.items() if name != by and name not in follows}


def _tight_fit(sweep: Sweep, error: float) -> Fit:
    """The usual fit, or a closer one where the interpolation deserves it and the data allow."""
    usual, tolerance = fit_sweep(sweep), max(_TOLERANCE, error / 5)
    if usual.rms <= tolerance:
        return usual
    tight = fit_sweep(sweep, FitSettings(tolerance=tolerance))
    return usual if tight.poor else tight


def _written(prediction: Prediction, path: Path) -> Prediction:
    fit, estimate = prediction.fit, prediction.estimated_rms
    comments = [
        "PREDICTED from neighbouring devices, not measured."
        + " EXTRAPOLATED." * prediction.extrapolated,
        f"Passive model of order {fit.order}, valid from {format_band(fit.model.band)}.",
        f"Estimated RMS error in S on {fit.model.z0:g} ohm: "
        + ("unknown." if estimate is None else f"{estimate:.2g}."),
    ]
    name = path.stem if is_subcircuit_name(path.stem) else "antenna"
    return replace(prediction, output=write_file(path, netlist(prediction.circuit, name, comments)))
