"""The response and a passive circuit for a geometry that was never built."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from db.database import Database
from lab.files import PathLike
from lab.formats.spice.own import Fixes
from lab.formats.spice.writer import is_subcircuit_name, write_netlist
from lab.modelling.circuits import CircuitLike, FittedCircuit, circuit_of
from lab.study.data import FamilyData
from lab.study.filters import Filters, admits_all
from lab.study.kept import shared_ladder, wish_for
from lab.study.predictor import Prediction, Predictor
from lab.study.selection import Selection, family_records, independent, select
from models.antenna.bands import DEFAULT_VSWR
from models.errors import FitError, InputError
from models.families.circuit.family_ladder import Valued
from models.families.circuit.own_values import OwnValues
from models.fit import DEFAULT_TOLERANCE, FORMS, Fit, FitSettings, Form
from models.fitting.fitter import assess, fit_sweep
from models.geometry import Geometry, GeometryLike, as_geometry, complete_geometry, format_parameter
from models.ladders.ladder import Ladder
from models.netlists.judging import model_of
from models.notices import Notice
from models.quantities import BandLike, parse_band, parse_vswr
from models.records import SweepRecord
from models.sweep import Sweep, format_swept

_TOLERANCE = 0.001  # the fit should add little to the error of the interpolation
_TIED = 1e-3  # the share by which a tied parameter may be typed otherwise than its tie gives


def predict(
    database: Database,
    family: str,
    geometry: GeometryLike,
    *,
    band: BandLike | None = None,
    filters: Filters | None = None,
    form: CircuitLike = None,
    vswr: float = DEFAULT_VSWR,
    output: PathLike | None = None,
    keep_bad_samples: bool = False,
    fix: Fixes = (),
    vary: str | Iterable[str] = (),
    store: bool = True,
) -> Prediction:
    """`geometry`, such as `{"stub_length": "4.8mm"}`, may have several values that are new.

    band: the sweeps are cut to it first, so nothing outside it shapes the result.
    form: of the circuit; by default the family's ladder, which it then keeps. Where that does not
        hold it is another ladder, or else the `positive` circuit. Or your own circuit, with
        `fix` and `vary` as for `trends`. Unless `store` is false, the family keeps its circuit.
    output: for the netlist, which says that it is predicted and names neither family nor geometry.
    """
    edges = None if band is None else parse_band(band)
    wish = wish_for(None if form in FORMS else form, None, fix, vary)
    form = next((each for each in FORMS if each == form), None)
    filters = filters or Filters()
    records = family_records(database, family, filters)
    wanted = _in_family_units(geometry, records)
    selection, whole = _devices_for(database, family, wanted, records, filters)
    _check_ties(selection, wanted)
    data = FamilyData(database, selection, edges, None, keep_bad_samples, whole)
    shared = shared_ladder(data, wish=wish, store=store)
    if wish and shared.family is None:
        raise FitError(f"your circuit cannot be fitted to the family: {shared.why_no_circuit}")
    predictor = Predictor(data, shared)
    found = predictor.at(wanted)
    sweep, ladder, estimate, fitted = found.sweep, found._ladder, found.estimated_rms, None
    warnings = [*predictor.warnings, *found.warnings, *complete_geometry(wanted)[1]]
    ready = form is None or (form == "ladder" and isinstance(ladder, Ladder))
    if ladder and ready and sweep.has_phase:
        fitted = _as_fitted(ladder, sweep)
    elif sweep.has_phase or output is not None:
        sweep.require_phase("a predicted circuit")
        fitted = _circuit(sweep, form, 0.0 if ladder else estimate or 0.0)
        estimate = estimate if estimate is None else math.hypot(estimate, fitted.fit.rms)
        if shared.family and not ladder and fitted.ladder:
            cause = "the family's circuit does not hold here, so this has parts of its own"
            warnings.append(Notice("own-parts", cause))
    if fitted:
        found = replace(found, fitted=fitted, fit=fitted.rational, circuit=fitted.circuit)
        warnings += fitted.warnings
    notes = tuple(dict.fromkeys(warnings))
    prediction = replace(found, vswr=parse_vswr(vswr), estimated_rms=estimate, warnings=notes)
    if output is None or fitted is None:
        return prediction
    path = Path(output)
    name = path.stem if is_subcircuit_name(path.stem) else "antenna"
    written = write_netlist(path, fitted.circuit, name, _comments(prediction, fitted.fit))
    return replace(prediction, output=written)


def _devices_for(
    database: Database, family: str, wanted: Geometry, records: list[SweepRecord], filters: Filters
) -> tuple[Selection, bool]:
    """Those of `trends`, unless the geometry asks for others; and whether that is the whole family.

    The study is along a dimension whose value is new, if there is one.
    """

    def built(names: Sequence[str]) -> set[str]:
        like = Filters(geometry={name: wanted[name] for name in names})
        return {record.device.name for record in records if like.admits(record)}

    free, ties = independent(records, list(wanted))
    along = sorted((name for name in free if name in wanted), key=lambda name: bool(built([name])))
    by, tied = next(iter(along or wanted)), {tie.name for tie in ties}
    others = {name: p for name, p in wanted.items() if name != by and name not in tied}
    usual = select(database, family, by, filters, vary=None)
    if all(name in usual.others or usual.held.get(name) == p for name, p in others.items()):
        return usual, admits_all(filters)
    if len(built(list(others))) > 2:  # a row of devices differs from it in that dimension alone
        row = replace(filters, geometry={**filters.geometry, **others})
        return select(database, family, by, row), False
    return select(database, family, by, filters, vary=others), False


def _check_ties(selection: Selection, wanted: Geometry) -> None:
    known = {**selection.members[0].device.geometry, **wanted}
    whole = selection.geometry((known[name].value for name in selection.parameters), derived=True)
    for name, given in wanted.items():
        tied = whole.get(name, given).value
        if not math.isclose(given.value, tied, rel_tol=_TIED, abs_tol=1e-12):
            raise InputError(
                f"no device shows what {name} does by itself: with these values it is always "
                f"{format_parameter(whole[name])}, not {format_parameter(given)}"
            )


def _in_family_units(geometry: GeometryLike, records: list[SweepRecord]) -> Geometry:
    built = [(n, p) for record in records for n, p in record.device.geometry.items() if p.value]
    like, units = dict(built), {(name, p.unit) for name, p in built}
    if not (wanted := as_geometry(geometry, like)):
        raise InputError("give the geometry to predict, such as -g stub_length=4.8mm")
    for name, given in wanted.items():
        if given.value and name in like and (name, given.unit) not in units:
            raise InputError(
                f"{name} = {format_parameter(given)} is not in the family's unit; "
                f"write it like {format_parameter(like[name]).replace(' ', '')}"
            )
    return wanted


def _as_fitted(found: Valued, response: Sweep) -> FittedCircuit:
    circuit, grid = found.circuit, response.frequency
    model = found.model if isinstance(found, Ladder) else model_of(circuit, grid, found.band)
    fit = replace(assess(model, response, FitSettings()), warnings=())  # nothing was measured
    if isinstance(found, OwnValues):
        return FittedCircuit(circuit, fit, fit, response, values=found.values, text=found.own.text)
    ladder = replace(found, rms=fit.rms, faithful=True)
    return FittedCircuit(circuit, fit, fit, response, ladder, (ladder,))


def _circuit(sweep: Sweep, form: Form | None, error: float) -> FittedCircuit:
    """Fitted more closely than usual, so that it adds little to `error`, the interpolation's."""
    fit, tolerance = fit_sweep(sweep), max(_TOLERANCE, error / 5)
    if fit.rms > tolerance:
        tight = fit_sweep(sweep, FitSettings(tolerance=tolerance))
        fit = fit if tight.poor or tight.order > 2 * fit.order + 2 else tight
    usual = max(fit.tolerance, DEFAULT_TOLERANCE)
    closer = min(max(2 * _TOLERANCE, error / 2, 1.2 * fit.rms), usual)
    found = circuit_of(sweep, form, fit=replace(fit, tolerance=closer))
    if (found.why_no_ladder or found.fit.rms > closer) and closer < usual:
        found = circuit_of(sweep, form, fit=replace(fit, tolerance=usual))
    return replace(found, rational=fit)


def _comments(prediction: Prediction, fit: Fit) -> list[str]:
    estimate = prediction.estimated_rms
    beyond = " EXTRAPOLATED." if prediction.extrapolated else ""
    return [
        f"PREDICTED from neighbouring devices, not measured.{beyond}",
        f"Passive model, valid from {format_swept(fit.model)}.",
        f"Estimated RMS error in S on {fit.model.z0:g} ohm: "
        + ("unknown." if estimate is None else f"{estimate:.2g}."),
    ]
