"""Turning stored sweeps into stored fits: as they arrive, again with new settings, or on demand."""

import time
from collections import defaultdict
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

from db import jobs as queue
from db.database import Database
from db.engines import Damaged
from db.fits import find_fit, latest_fit, load_fit, lot_ladders, store_fit
from db.studies import kept_circuit
from db.sweeps import find_sweeps, latest_sweep, load_sweep, sweep_record
from lab.files import PathLike
from lab.formats.spice.own import Fixes, read_own_circuit
from lab.worker import fit_task
from lab.worker.fit_task import chosen_fit, family_warnings, no_ladder_warnings
from lab.worker.fitters import Attempt, Fitters, Task, open_fitters
from models.circuits.own import OwnCircuit
from models.documents import Documented, attributes, plain
from models.errors import DatabaseError, FitError, InputError
from models.fit import FORMS, FitSettings
from models.notices import Notice
from models.quantities import format_count
from models.records import FitResult, SweepRecord, latest_of
from models.table import Summarised, Table

POLL_SECONDS = 0.5
# A sweep that ends its own process is found out at the second try, which runs in a child. This
# limit is for one that takes the worker down even so, as when a whole container is stopped.
MAX_INTERRUPTIONS = 20


@dataclass(frozen=True)
class FitOutcome(Documented):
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
    warnings: tuple[Notice, ...] = ()
    elements: int | None = None
    ladder_rms: float | None = None
    own_rms: float | None = None

    @classmethod
    def of(cls, sweep: SweepRecord, result: FitResult | str) -> "FitOutcome":
        if isinstance(result, str):
            return cls(sweep.id, sweep.device.name, "failed", reason=result)
        fit, ladder, chosen = result.fit, result.ladder, chosen_fit(result)
        no_ladder = no_ladder_warnings("" if result.own else result.why_no_ladder, fit.model.ports)
        return cls(
            sweep.id,
            sweep.device.name,
            "poor" if fit.poor or chosen.poor else "fitted",
            result.id,
            fit.order,
            fit.rms,
            warnings=(*chosen.warnings, *no_ladder, *family_warnings(result)),
            elements=ladder.size if ladder else result.sizes[-1][0] if result.sizes else None,
            ladder_rms=ladder.rms if ladder else None,
            own_rms=result.own_fit.rms if result.own_fit else None,
        )

    @property
    def messages(self) -> tuple[str, ...]:
        """The failure or the warnings, as lines that each name the sweep."""
        texts = (f"not fitted: {self.reason}",) if self.status == "failed" else self.warnings
        return tuple(f"{self.dut} (sweep {self.sweep_id}): {text}" for text in texts)

    def __str__(self) -> str:
        """The status, with the figures of the circuit that other commands now give."""
        what, error = f"order {self.order}", self.rms
        if self.own_rms is not None:
            what, error = "your circuit", self.own_rms
            if self.elements and self.ladder_rms is None:
                what = f"plain circuit of {format_count(self.elements, 'part')}"
        elif self.elements:
            what, error = f"ladder of {format_count(self.elements, 'element')}", self.ladder_rms
        return f"{self.status}, {what}, RMS error {error:.2g}" if self.fit_id else self.status


@dataclass(frozen=True, repr=False)
class FitRun(Summarised):
    """The outcomes of a run of fits. `warnings` are about the run; each outcome has its own."""

    outcomes: tuple[FitOutcome, ...]
    warnings: tuple[Notice, ...] = ()

    def count(self, status: str) -> int:
        return sum(outcome.status == status for outcome in self.outcomes)

    @property
    def counts(self) -> dict[str, int]:
        return {status: self.count(status) for status in ("fitted", "poor", "failed")}

    def to_dict(self) -> dict[str, Any]:
        return attributes(self, "counts", "warnings") | {"sweeps": plain(self.outcomes)}

    def _headline(self) -> str:
        totals = (f"{count} {status}" for status, count in self.counts.items() if count)
        return ", ".join(totals) or "nothing to fit"

    def _table(self) -> Table:
        rows = [[str(each.sweep_id), each.dut, str(each)] for each in self.outcomes]
        return Table(["sweep", "device", "outcome"], rows, left=3)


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
    # Ctrl-C is the ordinary end of a worker that waits for new sweeps.
    with (
        nullcontext() if once else suppress(KeyboardInterrupt),
        open_fitters(jobs, scheduler) as fitters,
        closing(work(database, fitters, lambda: not once, progress)) as results,
    ):
        for outcome in results:
            outcomes.append(outcome)
            if on_outcome:
                on_outcome(outcome)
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
    gets the parts of its family's circuit, or of another unit of its lot, if they hold.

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
    settings, outcomes = settings or FitSettings(), []
    if form is not None:
        circuits = {r.ports: read_own_circuit(form, r.ports, fix) for r in usable.values()}
        for done, record in enumerate(usable.values()):
            if progress:
                progress(done, len(usable))
            outcomes.append(_refit_own(database, record, circuits[record.ports], settings))
        return FitRun(tuple(outcomes), warnings)
    with open_fitters(jobs, scheduler) as fitters:
        queued = queue.queue_fits(database, list(usable), settings)
        # It waits for the jobs that other workers have taken, too.
        list(work(database, fitters, lambda: queue.count_open(database, queued), progress, queued))
    for key, fit, reason in queue.job_results(database, queued):
        result = load_fit(database, fit) if fit else reason or "it was withdrawn"
        outcomes.append(FitOutcome.of(usable[key], result))
    return FitRun(tuple(outcomes), warnings)


def _refit_own(
    database: Database, record: SweepRecord, own: OwnCircuit, settings: FitSettings
) -> FitOutcome:
    sweep = load_sweep(database, record.id)
    try:
        result = fit_task.with_exact_circuits(fit_task.own_result(sweep, own, settings))
    except (FitError, InputError) as error:
        return FitOutcome.of(record, str(error))
    with database.write():
        queue.queue_fits(database, [record.id], settings)  # so that no earlier job displaces it
        return FitOutcome.of(record, store_fit(database, record.id, result))


def _chosen(
    database: Database, dut: str | None, family: str | None, status: str | None, key: int | None
) -> list[SweepRecord]:
    if family is None and status is None:
        return [latest_sweep(database, dut, key)]
    if key is not None:
        raise InputError("--sweep names one sweep; leave out --family and --status")
    records = find_sweeps(database, dut=dut, family=family, status=status)
    if status is not None:
        return records
    by_device = defaultdict(list)
    for record in records:
        by_device[record.device.name].append(record)
    return [latest_of(own) for own in by_device.values()]


def _why_not(record: SweepRecord) -> Notice:
    sweep = f"sweep {record.id} of {record.device.name!r}"
    if record.has_phase:
        remedy = "Bring it back with `antlab withdraw --undo`"
        return Notice("withdrawn", f"{sweep} is withdrawn", remedy)
    return Notice("no-phase", f"{sweep} holds magnitude only, and a circuit needs phase")


def ensure_fit(
    database: Database, sweep_id: int, settings: FitSettings | None = None, *, search: bool = False
) -> FitResult:
    """A stored fit of the sweep, made and stored now if there is none.

    Without `settings` it is the sweep's current fit. With them it is a fit with just those
    settings, which is stored as a comparison and never displaces the current one; a plain circuit
    is sought if `search` asks for it.
    Raises FitError with the reason if the sweep cannot be fitted, InputError if it has no phase.
    """

    def stored() -> FitResult | None:
        if settings is None:
            return latest_fit(database, sweep_id)
        return find_fit(database, sweep_id, settings, searched=search)

    if found := stored():
        return found
    record, sweep = sweep_record(database, sweep_id), load_sweep(database, sweep_id)
    sweep.require_phase("a circuit")
    result: Attempt = record.reason
    if settings:
        result = fit_task.rational_result(sweep, settings)
        result = fit_task.with_search(result, sweep, settings.elements) if search else result
    elif record.status != "failed":
        result = fit_task.attempt_fit(sweep, FitSettings(), _known(database, record, FitSettings()))
    with database.write():
        if found := stored():  # another process was quicker
            return found
        if not isinstance(result, str):
            return store_fit(database, sweep_id, result, comparison=settings is not None)
        queue.end_jobs(database, sweep_id, FitSettings(), result)
    raise FitError(
        f"sweep {sweep_id} of {record.device.name!r} could not be fitted: {result} "
        "(`antlab refit` tries again, with any settings)"
    )


def takes_known_parts(record: SweepRecord, settings: FitSettings) -> bool:
    """Not if the settings ask for something that the family's circuits were not made for."""
    usual = replace(settings, keep_bad_samples=False) == FitSettings()
    return usual and record.ports == 1 and record.device.family is not None


def _known(database: Database, record: SweepRecord, settings: FitSettings) -> fit_task.Known:
    if not takes_known_parts(record, settings):
        return ()
    return kept_circuit(database, record.device.family) or lot_ladders(database, record)


def work(
    database: Database,
    fitters: Fitters,
    keep_waiting: Callable[[], object],
    progress: Callable[[int, int], None] | None = None,
    among: range = queue.ALL_JOBS,
) -> Generator[FitOutcome, None, None]:
    """Each result as it is committed, until no job is to be had and `keep_waiting` says no.

    among: the only jobs to take.
    """
    running: dict[Future[Attempt], tuple[queue.Job, SweepRecord]] = {}
    done = total = 0
    with queue.Presence(database) as presence:
        try:
            while True:
                if progress:
                    total = total if done < total else done + queue.count_open(database, among)
                    progress(done, total)
                while len(running) < fitters.slots and (job := queue.take_job(presence, among)):
                    record, task = _task(database, job)
                    running[fitters.submit(task, suspect=job.interruptions > 0)] = job, record
                if not running:
                    if not keep_waiting():
                        return
                    time.sleep(POLL_SECONDS)
                for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                    job, record = running.pop(future)
                    if (result := _store(database, job, future.result())) is not None:
                        yield FitOutcome.of(record, result)
                    done += 1
        except BaseException:
            with suppress(DatabaseError):  # failing this, they come back as a dead worker's do
                queue.release_jobs(database, presence.token)
            raise


def _task(database: Database, job: queue.Job) -> tuple[SweepRecord, Task | str]:
    """The job's sweep, and what to fit or else the reason why it is not fitted."""
    with database.read():
        record = sweep_record(database, job.sweep_id)
        if job.interruptions >= MAX_INTERRUPTIONS:
            return record, (
                f"{job.interruptions} workers died while fitting it; "
                "if that was not the sweep's fault, try again with `antlab refit`"
            )
        try:
            sweep = load_sweep(database, record.id)
        except Damaged as error:
            return record, str(error)
        return record, (sweep, job.settings, _known(database, record, job.settings))


def _store(database: Database, job: queue.Job, result: Attempt) -> Attempt | None:
    """None if somebody else completed the job meanwhile."""
    with database.write():
        if job.id not in queue.open_jobs(database, job.sweep_id):
            return None
        if isinstance(result, str):
            queue.end_jobs(database, job.sweep_id, job.settings, result)
            return result
        return store_fit(database, job.sweep_id, result)
