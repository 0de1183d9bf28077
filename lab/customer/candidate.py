"""The model that an export is to hold, with the private side of where it came from."""

import math
from dataclasses import dataclass, replace

import numpy as np

from db.database import Database
from db.sweeps import latest_sweep, load_sweep, sweep_record
from lab.customer.public import Caveat, PublicModel
from lab.worker.running import ensure_fit
from models.arrays import rms
from models.circuits.foster import foster_of, model_of_foster
from models.circuits.inversion import inverted
from models.circuits.synthesis import synthesise
from models.errors import ExportError
from models.fit import Fit, FitSettings, Form
from models.fitting.diagnosis import is_poor
from models.fitting.fitter import fit_sweep
from models.geometry import Geometry
from models.passivity import is_passive
from models.records import SweepRecord
from models.sweep import Sweep


@dataclass(frozen=True, eq=False)
class Candidate:
    """sources: the sweeps behind the fit. data: those in its band; None for a prediction."""

    fit: Fit
    sources: tuple[SweepRecord, ...]
    data: Sweep | None
    fit_id: int | None
    error: float | None
    warnings: tuple[str, ...]


def exportable_sweep(database: Database, dut: str, sweep_id: int | None) -> SweepRecord:
    record = latest_sweep(database, dut, sweep_id)
    if record.status == "withdrawn":
        raise ExportError(
            f"sweep {record.id} is withdrawn, so it is not exported; "
            "`antlab withdraw --undo` brings it back"
        )
    return record


def measured(database: Database, record: SweepRecord, settings: FitSettings) -> Candidate:
    """The sweep's current fit or, with any setting given, one made with those alone.

    So with a band nothing is taken over from the fit of the whole sweep, not even its order.
    """
    stored = ensure_fit(database, record.id, None if settings == FitSettings() else settings)
    fit = stored.fit
    data = load_sweep(database, record.id).within(fit.model.band)
    record = sweep_record(database, record.id)  # its status may have just changed
    return Candidate(fit, (record,), data, stored.id, fit.rms, fit.warnings)


def predicted(
    database: Database, family: str, geometry: Geometry, settings: FitSettings
) -> Candidate:
    from lab.study.prediction import predict

    prediction = predict(database, family, geometry, band=settings.band)
    if any(record.ports > 1 for record in prediction.sources):
        raise ExportError(
            f"the family {family!r} has multiports, and a prediction is of one port alone; "
            "export a device that was swept"
        )
    fit, error = prediction.fit, prediction.estimated_rms
    if replace(settings, band=None) != FitSettings():
        fit = fit_sweep(prediction.sweep, settings)
        error = error and math.hypot(error, fit.rms)
    warnings = tuple(dict.fromkeys((*prediction.warnings, *fit.warnings)))
    return Candidate(fit, prediction.sources, None, None, error, warnings)


def publish(candidate: Candidate, name: str, plane: str, form: Form) -> PublicModel:
    """The one step from private to public: only what is picked here can reach a bundle."""
    fit, data = candidate.fit, candidate.data
    model, error, worst = fit.model, candidate.error, None
    if not is_passive(model):
        raise ExportError(
            "the model is not passive, and no flag exports it; `antlab refit` makes a new one"
        )
    circuit = synthesise(model, form, fit.tolerance)
    if form == "inverted":  # the one form that changes the response, so it is judged anew
        model = model_of_foster(inverted(foster_of(model)), model)
        error = error and error + circuit.error
    if data is not None:
        errors = np.abs(model.response(data.frequency) - data.s)
        error, worst = rms(errors), float(errors.max())
    found: dict[Caveat, bool] = {
        # A loose --tolerance must not be a way round the flag.
        "poor": fit.poor or is_poor(error or 0.0, FitSettings()),
        "uncalibrated": any(
            r.provenance.calibration_state == "uncorrected" for r in candidate.sources
        ),
        "predicted": data is None,
    }
    caveats = tuple(caveat for caveat, applies in found.items() if applies)
    circuit = replace(circuit, error=0.0)
    return PublicModel(name, model, circuit, _rounded_up(error), _rounded_up(worst), caveats, plane)


def _rounded_up(error: float | None) -> float | None:
    """To two digits, and never to less than the Touchstone file resolves."""
    if error is None or not math.isfinite(error):
        return None
    step = 10.0 ** (math.floor(math.log10(max(error, 1e-9))) - 1)
    return float(f"{max(math.ceil(error / step), 10) * step:.1e}")
