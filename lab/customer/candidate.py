"""The model that an export is to hold, with the private side of where it came from."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from db.database import Database
from db.fits import latest_fit
from db.sweeps import latest_sweep, load_sweep, sweep_record
from lab.customer.datasheet import band_table
from lab.customer.disclosure import discreet_ladder, revealed
from lab.customer.public import Caveat, PublicModel
from lab.formats.messages import Warnings
from lab.modelling.analysis import SweepAnalysis
from lab.modelling.circuits import CircuitLike, FittedCircuit, circuit_of, stored_circuit
from lab.plane import Plane
from lab.study.prediction import predict
from lab.worker.fit_task import ladder_fit
from models.antenna.agreement import band_errors
from models.antenna.one_part import MIRRORED, is_one_path
from models.arrays import rms
from models.circuits.circuit import numbered
from models.circuits.foster import foster_of, inverted, model_of_foster
from models.circuits.own import OwnCircuit
from models.conditions import format_conditions
from models.errors import AntlabError, ExportError, InputError
from models.families.spread import LotModel
from models.fit import FitSettings
from models.fitting.diagnosis import is_poor
from models.geometry import Geometry, GeometryLike
from models.ladders.at_dc import AtDC, is_at_dc, ladders_at_dc
from models.notices import Notice
from models.passivity import is_passive
from models.records import Origin, SweepRecord
from models.sweep import Sweep
from models.table import Table

_AS_WELL = 1.05  # if a ladder misses the tolerance, one held at DC may have this times its error


@dataclass(frozen=True, eq=False)
class PrivateModel:
    """sources: the stored sweeps behind it. whole: their response before it was cut to a band.

    error: RMS against the part; an estimate for a prediction, which alone has a `geometry`.
    spread, scatter: as a PublicModel has them. faults: where the spread is not that of the units.
    """

    fitted: FittedCircuit
    sources: tuple[SweepRecord, ...]
    whole: Sweep
    error: float | None
    warnings: tuple[Notice, ...]
    geometry: Geometry | None = None
    spread: LotModel | None = None
    scatter: Table | None = None
    faults: tuple[str, ...] = ()


def measured(
    database: Database, dut: str, sweep_id: int | None, form: CircuitLike, settings: FitSettings
) -> PrivateModel:
    """The stored circuit or, with a band or another setting, one made with those alone.

    With a band, nothing is taken from the fit of the whole sweep, not even its order.
    """
    record = latest_sweep(database, dut, sweep_id)
    if record.status == "withdrawn":
        raise ExportError(
            f"sweep {record.id} is withdrawn, so it is not exported; "
            "`antlab withdraw --undo` brings it back"
        )
    whole = load_sweep(database, record.id)
    whole.require_phase("an exported circuit")
    fitted = discreet_ladder(stored_circuit(database, record.id, form, settings), whole)
    record = sweep_record(database, record.id)  # its status may have just changed
    warnings, current = Warnings(fitted.warnings), latest_fit(database, record.id)
    origin = record.provenance
    from_analyser = origin.origin == "measured" and "::" in origin.source
    if from_analyser and origin.calibration_state == "unknown":
        cause = "the analyser could not say whether it was calibrated: make sure that it was"
        warnings.add("calibration-unknown", cause)
    if form is None and current and current.own and not fitted.values:
        cause = "with these options it is not your own circuit"
        warnings.add("not-own-circuit", cause, "Name that with --circuit")
    if MIRRORED in origin.comments:
        warnings.append(MIRRORED)
    if stated := format_conditions(origin.conditions):
        cause = f"sweep {record.id} was taken at {stated}; the bundle does not say so"
        warnings.add("conditions-unstated", cause)
    return PrivateModel(fitted, (record,), whole, fitted.fit.rms, tuple(warnings))


def predicted(
    database: Database,
    family: str,
    geometry: GeometryLike,
    form: CircuitLike,
    settings: FitSettings,
) -> PrivateModel:
    """A circuit of fixed values, since the family's parametric one would reveal the geometry."""
    plain = replace(settings, band=None) == FitSettings()
    own = isinstance(form, OwnCircuit)  # an export never makes it the family's circuit
    prediction = predict(
        database, family, geometry, band=settings.band, form=form if plain else None, store=not own
    )
    if any(record.ports > 1 for record in prediction.sources):
        raise ExportError(
            f"the family {family!r} has multiports, and a prediction is of one port alone; "
            "export a device that was swept"
        )
    sweep = whole = prediction.sweep
    sweep.require_phase("an exported circuit")
    if settings.band is not None:
        with suppress(AntlabError):  # the sweeps may have no more than that band in common
            whole = predict(database, family, geometry).sweep
    fitted, error = prediction.fitted, prediction.estimated_rms
    if fitted is None or not plain:
        fitted = circuit_of(sweep, form, settings)
    elif fitted.ladder and len(fitted.trade_off) == 1 and revealed(fitted.fit.model, whole):
        # The family's ladder reveals another band. One found for this geometry alone may not.
        other = discreet_ladder(circuit_of(sweep, form), whole)
        fitted = fitted if revealed(other.fit.model, whole) else other
    fitted = discreet_ladder(fitted, whole)
    if error is not None and fitted is not prediction.fitted:
        error = math.hypot(error, fitted.fit.rms)
    warnings = tuple(dict.fromkeys((*prediction.warnings, *fitted.warnings)))
    return PrivateModel(fitted, prediction.sources, whole, error, warnings, prediction.geometry)


def publish(candidate: PrivateModel, name: str, form: CircuitLike) -> PublicModel:
    """The one step from private to public: only what is picked here can reach a bundle."""
    fit, circuit = candidate.fitted.fit, candidate.fitted.circuit
    data = None if candidate.geometry else candidate.fitted.data
    model, error, worst = fit.model, candidate.error, None
    if candidate.fitted.text:
        circuit = numbered(circuit)  # the user's names are private
    if not is_passive(model):
        raise ExportError(
            "the model is not passive, and no flag exports it; `antlab refit` makes a new one"
        )
    if form == "inverted":  # the one form that changes the response, so it is judged anew
        model = model_of_foster(inverted(foster_of(model)), model)
        error = error and error + circuit.error
    if data is not None:
        errors = np.abs(model.response(data.frequency) - data.s)
        error, worst = rms(errors), float(errors.max())
    # A loose --tolerance must not be a way round it.
    poor = fit.poor or is_poor(error or 0.0, FitSettings())
    if candidate.spread:  # a lot is judged by its units, each at its own setting
        error, worst = candidate.spread.rms, candidate.spread.max_error
    by_band = band_errors(candidate.fitted.data, model)
    inaccuracies = (*(band.caveat for band in by_band if band.caveat), *candidate.faults)
    provenances = [record.provenance for record in candidate.sources]
    planes = [Plane.of(provenance) for provenance in provenances]
    origins = {provenance.origin for provenance in provenances}
    origin: Origin = next(o for o in ("simulated", "unknown", "measured") if o in origins)
    found: dict[Caveat, bool] = {
        "poor": poor or is_poor(error or 0.0, FitSettings()),
        "uncalibrated": any(p.calibration_state == "uncorrected" for p in provenances),
        "predicted": data is None,
        "simulated": origin == "simulated",
        "inaccurate": bool(inaccuracies),
    }
    backwards = isinstance(fit.settings.delay, float) and fit.settings.delay < 0
    copied, matched = any(MIRRORED in p.comments for p in provenances), is_one_path(candidate.whole)
    part = SweepAnalysis(model.to_sweep(candidate.fitted.data.frequency), None).part
    device = SweepAnalysis(candidate.whole, None, excluded=fit.excluded).part if matched else part
    return PublicModel(
        name,
        model,
        replace(circuit, error=0.0),
        _rounded_up(error),
        _rounded_up(worst),
        tuple(caveat for caveat, applies in found.items() if applies),
        origin=origin,
        de_embedded=backwards or any(p.port_extension or p.fixture for p in planes),
        gated=any(plane.gate for plane in planes),
        excluded=len(fit.excluded),
        bands=None if device and device.kind != "antennas" else band_table(model, data),
        inaccuracies=inaccuracies,
        spread=candidate.spread,
        scatter=candidate.scatter,
        part=part.lines if part else (),
        one_path="matched" if matched else "copied" if copied else "",
    )


def _rounded_up(error: float | None) -> float | None:
    """To two digits, and never to less than the Touchstone file resolves."""
    if error is None or not math.isfinite(error):
        return None
    step = 10.0 ** (math.floor(math.log10(max(error, 1e-9))) - 1)
    return float(f"{max(math.ceil(error / step), 10) * step:.1e}")


def held_at_dc(candidate: PrivateModel, wanted: AtDC | None) -> PrivateModel:
    """With a ladder that is open or shorted at DC, and fits as well."""
    if wanted is None:
        return candidate
    fitted = candidate.fitted
    if fitted.fit.model.ports > 1:
        raise InputError("--dc is for one-ports: the datasheet says what a multiport is at DC")
    if fitted.ladder is None:
        if abs(fitted.fit.model.response(0.0)[0, 0, 0] - (1 if wanted == "open" else -1)) < 1e-9:
            return candidate
        part = "series capacitor" if wanted == "open" else "shunt inductor"
        remedy = f"give it a {part}" if fitted.values else "ask for one with --circuit ladder"
        raise ExportError(
            f"the circuit is no {wanted} at DC, and only a ladder can be made so: {remedy}"
        )
    if is_at_dc(fitted.ladder, wanted):
        return candidate
    # A prediction's ladder has no error against its own response, and is to stay close to it.
    limit = fitted.fit.tolerance / 5 if candidate.geometry else fitted.fit.tolerance
    limit = max(limit, _AS_WELL * fitted.ladder.rms)
    ladders = ladders_at_dc(fitted.ladder, fitted.data, fitted.rational, wanted)
    good = [e for e in ladders if e.rms <= limit and (e.faithful or not fitted.ladder.faithful)]
    if not good:
        raise ExportError(f"no ladder was found that is {wanted} at DC and still fits the sweep")
    ladder = next((each for each in good if not revealed(each.model, candidate.whole)), good[0])
    fit = ladder_fit(ladder, fitted.data, fitted.fit.settings, fitted.fit.tolerance)
    fit = replace(fit, excluded=fitted.fit.excluded)
    held = replace(fitted, circuit=ladder.circuit, fit=fit, ladder=ladder, trade_off=(ladder,))
    error = candidate.error and math.hypot(candidate.error, fit.rms)
    return replace(candidate, fitted=held, error=error if candidate.geometry else fit.rms)
