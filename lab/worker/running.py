"""Turning stored sweeps into stored fits: as they arrive, again with new settings, or on demand."""

from collections.abc import Callable

from db.database import Database
from db.fits import add_fit, find_fit, latest_fit, load_fit
from db.jobs import count_open, job_results, queue_fits, record_failure
from db.sweeps import find_sweeps, latest_sweep, latest_sweeps, load_sweep, sweep_record
from lab.worker.dispatch import dispatch
from lab.worker.fit_task import attempt_fit, fit_with_circuits
from lab.worker.fitters import open_fitters
from lab.worker.outcomes import FitOutcome, FitRun
from models.errors import FitError, InputError
from models.fit import FitSettings
from models.records import FitRecord, SweepRecord


def run_worker(
    database: Database,
    *,
    once: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_outcome: Callable[[FitOutcome], None] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> FitRun:
    """Fit every sweep in the queue, and go on with new ones until Ctrl-C unless `once`.

    Any number of workers may share a database, and any may be killed at any moment. A sweep
    that cannot be fitted is recorded as failed, with the reason, and is no error of the worker.

    jobs: fits at a time, each in a process of its own if more than one. By default one, or as
        many as the cluster has threads.
    scheduler: the address of a Dask scheduler, to fit there.
    on_outcome: called as each result is committed.
    """
    outcomes = []

    def note(outcome: FitOutcome) -> None:
        outcomes.append(outcome)
        if on_outcome:
            on_outcome(outcome)

    try:
        with open_fitters(jobs, scheduler) as fitters:
            dispatch(
                database, fitters, keep_waiting=lambda: not once, on_outcome=note, progress=progress
            )
    except KeyboardInterrupt:
        if once:
            raise
    return FitRun(tuple(outcomes))


def refit(
    database: Database,
    dut: str | None = None,
    *,
    family: str | None = None,
    status: str | None = None,
    sweep_id: int | None = None,
    settings: FitSettings | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> FitRun:
    """Fit stored sweeps again. A new fit becomes the current one, and the older ones are kept.

    The sweeps are the latest of `dut` (or its `sweep_id`), or the latest of each device in
    `family`; with `status`, such as "failed", all of theirs that have it. They go through the
    queue, so a worker finishes what an interrupted refit leaves.
    """
    chosen = _chosen(database, dut, family, status, sweep_id)
    usable = {r.id: r for r in chosen if r.has_phase and r.status != "withdrawn"}
    warnings = tuple(_why_not(record) for record in chosen if record.id not in usable)
    if warnings and not usable:
        raise InputError(warnings[0])
    with open_fitters(jobs, scheduler) as fitters:
        queued = queue_fits(database, list(usable), settings or FitSettings())
        dispatch(
            database,
            fitters,
            keep_waiting=lambda: count_open(database, queued) > 0,  # for those that workers took
            on_outcome=lambda outcome: None,
            progress=progress,
            among=queued,
        )
    outcomes = [
        FitOutcome.of(usable[key], load_fit(database, fit) if fit else why or "it was withdrawn")
        for key, fit, why in job_results(database, queued)
    ]
    return FitRun(tuple(outcomes), warnings)


def _chosen(
    database: Database, dut: str | None, family: str | None, status: str | None, key: int | None
) -> list[SweepRecord]:
    if family is None and status is None:
        return [latest_sweep(database, dut, key)]
    if key is not None:
        raise InputError("--sweep names one sweep; leave out --family and --status")
    if status is not None:
        return find_sweeps(database, dut=dut, family=family, status=status)
    return latest_sweeps(database, dut=dut, family=family)


def _why_not(record: SweepRecord) -> str:
    cause = "holds magnitude only, and a circuit needs phase"
    if record.has_phase:
        cause = "is withdrawn; bring it back with `antlab withdraw --undo`"
    return f"sweep {record.id} of {record.device.name!r} {cause}"


def ensure_fit(database: Database, sweep_id: int, settings: FitSettings | None = None) -> FitRecord:
    """A stored fit of the sweep, made and stored now if there is none.

    Without `settings` it is the sweep's current fit. With them it is a fit with just those
    settings, which is stored as a comparison and never displaces the current one.
    Raises FitError with the reason if the sweep cannot be fitted, InputError if it has no phase.
    """
    if settings is not None:
        return find_fit(database, sweep_id, settings) or _compare(database, sweep_id, settings)
    if stored := latest_fit(database, sweep_id):
        return stored
    record, sweep = sweep_record(database, sweep_id), load_sweep(database, sweep_id)
    sweep.require_phase("a circuit")
    result = record.reason if record.status == "failed" else attempt_fit(sweep, FitSettings())
    with database.write():
        if stored := latest_fit(database, sweep_id):  # a worker was quicker
            return stored
        if not isinstance(result, str):
            return add_fit(database, sweep_id, result.fit, result.circuits)
        record_failure(database, sweep_id, FitSettings(), result)
    raise FitError(
        f"sweep {sweep_id} of {record.device.name!r} could not be fitted: {result} "
        "(`antlab refit` tries again, with any settings)"
    )


def _compare(database: Database, sweep_id: int, settings: FitSettings) -> FitRecord:
    made = fit_with_circuits(load_sweep(database, sweep_id), settings, positive=False)
    with database.write():
        return find_fit(database, sweep_id, settings) or add_fit(
            database, sweep_id, made.fit, made.circuits, comparison=True
        )
