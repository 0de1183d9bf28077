"""Turning stored sweeps into stored fits: as they arrive, again with new settings, or on demand."""

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

from db import jobs as queue
from db.database import Database
from db.engines import Damaged
from db.fits import add_fit, find_fit, latest_fit, load_fit
from db.presence import Presence
from db.studies import kept_circuit
from db.sweeps import find_sweeps, latest_sweep, latest_sweeps, load_sweep, sweep_record
from lab.files import PathLike
from lab.formats.spice.own import Fixes, read_own_circuit
from lab.worker.fit_task import (
    Fitted,
    attempt_fit,
    family_warnings,
    fit_own,
    fit_with_circuits,
    no_ladder_warnings,
    own_record,
)
from lab.worker.fitters import Fitters, finished, open_fitters
from models.circuits.own import OwnCircuit
from models.errors import DatabaseError, FitError, InputError
from models.families.circuit.family_ladder import KeptLadder
from models.fit import FORMS, FitSettings
from models.quantities import format_count
from models.records import FitRecord, SweepRecord
from models.summary import Rows, Summarised

POLL_SECONDS = 0.5
# A sweep that ends its own process is found out at the second try, which runs in a child. This
# limit is for one that takes the worker down even so, as when a whole container is stopped.
MAX_INTERRUPTIONS = 20


@dataclass(frozen=True)
class FitOutcome:
    """How one job ended: with a fit and its figures, or with the `reason` why there is none.

    order, rms: of the rational model. elements, ladder_rms: of its ladder, if it has one.
    own_rms: of the user's own circuit; or of a two-port's plain one, which has `elements`.
    """

    sweep_id: int
    dut: str
    status: Literal["fitted", "poor", "failed"]
    fit_id: int | None = None
    order: int | None = None
    rms: float | None = None
    reason: str = ""
    warnings: tuple[str, ...] = ()
    elements: int | None = None
    ladder_rms: float | None = None
    own_rms: float | None = None

    @classmethod
    def of(cls, sweep: SweepRecord, result: FitRecord | str) -> "FitOutcome":
        if isinstance(result, str):
            return cls(sweep.id, sweep.device.name, "failed", reason=result)
        fit, own, ladders = result.fit, result.ladder_fit or result.fit, result.ladders
        ladder, reason = (ladders.ladder, ladders.reason) if ladders else (None, None)
        unplain = no_ladder_warnings(reason, fit.model.ports)
        warnings = *own.warnings, *unplain, *family_warnings(result)
        plain = result.own.circuit.elements if result.own and not result.own.text else ()
        return cls(
            sweep.id,
            sweep.device.name,
            "poor" if fit.poor or (result.own or own).poor else "fitted",
            result.id,
            fit.order,
            fit.rms,
            warnings=result.own.warnings if result.own else warnings,
            elements=ladder.size if ladder else len(plain) or None,
            ladder_rms=ladder.rms if ladder else None,
            own_rms=result.own.rms if result.own else None,
        )

    @property
    def messages(self) -> tuple[str, ...]:
        """The failure or the warnings, each naming the sweep."""
        texts = (f"not fitted: {self.reason}",) if self.status == "failed" else self.warnings
        return tuple(f"{self.dut} (sweep {self.sweep_id}): {text}" for text in texts)

    def __str__(self) -> str:
        """The status, with the figures of the circuit that other commands now give."""
        if self.own_rms is not None:
            plain = self.elements and self.ladder_rms is None
            what = f"plain circuit of {format_count(self.elements or 0, 'part')}"
            return (
                f"{self.status}, {what if plain else 'your circuit'}, RMS error {self.own_rms:.2g}"
            )
        if self.elements:
            size = format_count(self.elements, "element")
            return f"{self.status}, ladder of {size}, RMS error {self.ladder_rms:.2g}"
        figures = f", order {self.order}, RMS error {self.rms:.2g}" if self.fit_id else ""
        return self.status + figures

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "warnings": list(self.warnings)}


@dataclass(frozen=True, repr=False)
class FitRun(Summarised):
    """The outcomes of a run of fits. `warnings` are about the run; each outcome has its own."""

    outcomes: tuple[FitOutcome, ...]
    warnings: tuple[str, ...] = ()

    def count(self, status: str) -> int:
        return sum(outcome.status == status for outcome in self.outcomes)

    @property
    def counts(self) -> dict[str, int]:
        return {status: self.count(status) for status in ("fitted", "poor", "failed")}

    def to_dict(self) -> dict[str, Any]:
        return {
            "counts": self.counts,
            "sweeps": [outcome.to_dict() for outcome in self.outcomes],
            "warnings": list(self.warnings),
        }

    def _headline(self) -> str:
        totals = (f"{count} {status}" for status, count in self.counts.items() if count)
        return ", ".join(totals) or "nothing to fit"

    def _table(self) -> Rows:
        rows = [[str(each.sweep_id), each.dut, str(each)] for each in self.outcomes]
        return [["sweep", "device", "outcome"], *rows]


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
            _dispatch(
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
    form: PathLike | None = None,
    fix: Fixes = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> FitRun:
    """Fit stored sweeps again. A new fit becomes the current one, and the older ones are kept.

    The sweeps are the latest of `dut` (or its `sweep_id`), or the latest of each device in
    `family`; with `status`, such as "failed", all of theirs that have it. They go through the
    queue, so a worker finishes what an interrupted refit leaves. Without `settings`, a device
    gets the parts of its family's circuit if there is one and it holds.

    form, fix: your own circuit or a template, as for `fit_circuit`. It becomes the circuit of
        `show` and `export`. It is fitted in this process, and not through the queue.
    """
    if form is None and fix:
        raise InputError("--fix holds a value of your own circuit or a template: add --circuit")
    if form in FORMS:
        raise InputError(f"every fit has the form {form}: ask `antlab show` or `export` for it")
    if form is not None and (jobs not in (None, 1) or scheduler):
        raise InputError("your own circuit is fitted here: leave out --jobs and --scheduler")
    chosen = _chosen(database, dut, family, status, sweep_id)
    usable = {r.id: r for r in chosen if r.has_phase and r.status != "withdrawn"}
    warnings = tuple(_why_not(record) for record in chosen if record.id not in usable)
    if warnings and not usable:
        hint = "" if chosen[0].has_phase else "; `antlab fit FILE --circuit` fits magnitudes"
        raise InputError(warnings[0] + hint)
    if form is not None:
        circuits = {r.ports: read_own_circuit(form, r.ports, fix) for r in usable.values()}
        done: list[FitOutcome] = []
        for record in usable.values():
            if progress:
                progress(len(done), len(usable))
            done.append(
                _refit_own(database, record, circuits[record.ports], settings or FitSettings())
            )
        return FitRun(tuple(done), warnings)
    with open_fitters(jobs, scheduler) as fitters:
        queued = queue.queue_fits(database, list(usable), settings or FitSettings())
        _dispatch(
            database,
            fitters,
            keep_waiting=lambda: (
                queue.count_open(database, queued) > 0
            ),  # for those that workers took
            on_outcome=lambda outcome: None,
            progress=progress,
            among=queued,
        )
    outcomes = [
        FitOutcome.of(usable[key], load_fit(database, fit) if fit else why or "it was withdrawn")
        for key, fit, why in queue.job_results(database, queued)
    ]
    return FitRun(tuple(outcomes), warnings)


def _refit_own(
    database: Database, record: SweepRecord, own: OwnCircuit, settings: FitSettings
) -> FitOutcome:
    """The usual fit is stored with it, so that every other form can still be had."""
    sweep = load_sweep(database, record.id)
    try:
        found, fit, *_ = fit_own(sweep, own, settings)
        usual = fit_with_circuits(sweep, settings, ladders=own.wiring.ports == 1)
        made = replace(usual, own=own_record(own, found, fit))
    except (FitError, InputError) as error:
        return FitOutcome.of(record, str(error))
    with database.write():
        queue.queue_fits(
            database, [record.id], settings
        )  # so that no earlier job displaces this fit
        return FitOutcome.of(record, _add(database, record.id, made))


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


def ensure_fit(
    database: Database, sweep_id: int, settings: FitSettings | None = None, *, ladders: bool = False
) -> FitRecord:
    """A stored fit of the sweep, made and stored now if there is none.

    Without `settings` it is the sweep's current fit. With them it is a fit with just those
    settings, which is stored as a comparison and never displaces the current one; it has
    ladders if `ladders` asks for them.
    Raises FitError with the reason if the sweep cannot be fitted, InputError if it has no phase.
    """
    if settings is not None:
        found = find_fit(database, sweep_id, settings, ladders=ladders)
        return found or _compare(database, sweep_id, settings, ladders)
    if stored := latest_fit(database, sweep_id):
        return stored
    record, sweep = sweep_record(database, sweep_id), load_sweep(database, sweep_id)
    sweep.require_phase("a circuit")
    result: Fitted | str = record.reason
    if record.status != "failed":
        result = attempt_fit(sweep, FitSettings(), circuit_to_try(database, record, FitSettings()))
    with database.write():
        if stored := latest_fit(database, sweep_id):  # a worker was quicker
            return stored
        if not isinstance(result, str):
            return _add(database, sweep_id, result)
        queue.record_failure(database, sweep_id, FitSettings(), result)
    raise FitError(
        f"sweep {sweep_id} of {record.device.name!r} could not be fitted: {result} "
        "(`antlab refit` tries again, with any settings)"
    )


def circuit_to_try(
    database: Database, record: SweepRecord, settings: FitSettings
) -> KeptLadder | None:
    """The family's circuit, unless the settings ask for something that it was not made for."""
    usual = replace(settings, keep_bad_samples=False) == FitSettings()
    return kept_circuit(database, record.device.family) if usual and record.ports == 1 else None


def _compare(database: Database, sweep_id: int, settings: FitSettings, ladders: bool) -> FitRecord:
    sweep = load_sweep(database, sweep_id)
    made = fit_with_circuits(sweep, settings, positive=False, ladders=ladders)
    with database.write():
        found = find_fit(database, sweep_id, settings, ladders=ladders)
        return found or _add(database, sweep_id, made, comparison=True)


def _add(database: Database, sweep_id: int, made: Fitted, *, comparison: bool = False) -> FitRecord:
    return add_fit(
        database,
        sweep_id,
        made.fit,
        made.circuits,
        ladders=made.ladders,
        ladder_fit=made.ladder_fit,
        own=made.own,
        comparison=comparison,
        version=made.version,
    )


def _dispatch(
    database: Database,
    fitters: Fitters,
    *,
    keep_waiting: Callable[[], bool],
    on_outcome: Callable[[FitOutcome], None],
    progress: Callable[[int, int], None] | None = None,
    among: range | None = None,
) -> None:
    """Work until no job is to be had and `keep_waiting` says no; `among` limits the jobs."""
    running: dict[Future[Fitted | str], queue.Job] = {}
    done = total = 0
    with Presence(database) as presence:
        try:
            while True:
                if progress:
                    total = total if done < total else done + queue.count_open(database, among)
                    progress(done, total)
                while len(running) < fitters.slots and (job := queue.take_job(presence, among)):
                    running[_start(database, fitters, job)] = job
                if not running:
                    if not keep_waiting():
                        return
                    time.sleep(POLL_SECONDS)
                for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                    if outcome := _store(database, running.pop(future), future.result()):
                        on_outcome(outcome)
                    done += 1
        except BaseException:
            with suppress(DatabaseError):  # failing this, they come back as a dead worker's do
                queue.release_jobs(database, presence.token)
            raise


def _start(database: Database, fitters: Fitters, job: queue.Job) -> Future[Fitted | str]:
    if job.interruptions >= MAX_INTERRUPTIONS:
        return finished(
            f"{job.interruptions} workers died while fitting it; "
            "if that was not the sweep's fault, try again with `antlab refit`"
        )
    try:
        sweep = load_sweep(database, job.sweep_id)
    except Damaged as error:
        return finished(str(error))
    kept = circuit_to_try(database, sweep_record(database, job.sweep_id), job.settings)
    return fitters.submit((sweep, job.settings, kept), suspect=job.interruptions > 0)


def _store(database: Database, job: queue.Job, result: Fitted | str) -> FitOutcome | None:
    """None if somebody else completed the job meanwhile."""
    with database.write():
        if not queue.is_open(database, job):
            return None
        sweep = sweep_record(database, job.sweep_id)
        if isinstance(result, str):
            queue.record_failure(database, job.sweep_id, job.settings, result)
            return FitOutcome.of(sweep, result)
        return FitOutcome.of(sweep, _add(database, job.sweep_id, result))
