"""Fitting stored sweeps again: by the queue, or here with a user's own circuit."""

from dataclasses import dataclass, replace

from db.database import Database
from db.fits import add_fit
from db.jobs import queue_fits
from db.sweeps import load_sweep
from lab.files import PathLike
from lab.formats.spice.own import Fixes
from lab.modelling.circuits import circuit_of
from lab.modelling.own import chosen_circuit
from lab.worker import running
from lab.worker.fit_task import Progress, fit_with_circuits
from lab.worker.running import FitOutcome, FitRun
from models.circuits.own import OwnCircuit
from models.errors import FitError, InputError
from models.fit import FitSettings
from models.records import OwnRecord, SweepRecord


@dataclass(frozen=True)
class OwnOutcome(FitOutcome):
    """own_rms: the error of the user's circuit."""

    own_rms: float = 0.0

    def __str__(self) -> str:
        return f"{self.status}, your circuit, RMS error {self.own_rms:.2g}"


def refit(
    database: Database,
    dut: str | None = None,
    *,
    family: str | None = None,
    status: str | None = None,
    sweep_id: int | None = None,
    settings: FitSettings | None = None,
    form: PathLike | None = None,
    fix: Fixes = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> FitRun:
    """Fit stored sweeps again. A new fit becomes the current one, and the older ones are kept.

    The sweeps are the latest of `dut` (or its `sweep_id`), or the latest of each device in
    `family`; with `status`, such as "failed", all of theirs that have it. They go through the
    queue, so a worker finishes what an interrupted refit leaves.

    form, fix: your own circuit or a template, as for `fit_circuit`. It becomes the circuit of
        `show` and `export`. It is fitted in this process, and not through the queue.
    """
    if form is None and not fix:
        return running.refit(
            database,
            dut,
            family=family,
            status=status,
            sweep_id=sweep_id,
            settings=settings,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    if jobs not in (None, 1) or scheduler:
        raise InputError("your own circuit is fitted here: leave out --jobs and --scheduler")
    records, outcomes = running._chosen(database, dut, family, status, sweep_id), []
    usable = [record for record in records if record.has_phase and record.status != "withdrawn"]
    warnings = tuple(running._why_not(record) for record in records if record not in usable)
    if warnings and not usable:
        hint = "" if records[0].has_phase else "; `antlab fit FILE --circuit` fits magnitudes"
        raise InputError(warnings[0] + hint)
    circuits = {record.ports: chosen_circuit(form, record.ports, fix) for record in usable}
    for done, record in enumerate(usable):
        if not isinstance(own := circuits[record.ports], OwnCircuit):
            raise InputError(f"every fit has the form {form}: ask `antlab show` or `export` for it")
        if progress:
            progress(done, len(usable))
        outcomes.append(_refit_own(database, record, own, settings or FitSettings()))
    return FitRun(tuple(outcomes), warnings)


def _refit_own(
    database: Database, record: SweepRecord, own: OwnCircuit, settings: FitSettings
) -> FitOutcome:
    """The usual fit is stored with it, so that every other form can still be had."""
    sweep = load_sweep(database, record.id)
    try:
        fitted, made = circuit_of(sweep, own, settings), fit_with_circuits(sweep, settings)
    except (FitError, InputError) as error:
        return FitOutcome.of(record, str(error))
    fit = fitted.fit
    kept = OwnRecord(
        own.text, fitted.circuit, fitted.values, fit.rms, fit.max_error, fit.poor, fit.warnings
    )
    with database.write():
        queue_fits(database, [record.id], settings)  # so that no earlier job displaces this fit
        stored = add_fit(
            database,
            record.id,
            made.fit,
            made.circuits,
            ladders=made.ladders,
            ladder_fit=made.ladder_fit,
            own=kept,
        )
    outcome = FitOutcome.of(record, stored)
    status = "poor" if fit.poor else outcome.status
    return OwnOutcome(
        **vars(replace(outcome, status=status, warnings=fit.warnings)), own_rms=fit.rms
    )
