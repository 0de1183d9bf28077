"""The loop that takes jobs from the queue, has them fitted and stores what comes back."""

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress

from db.database import Database
from db.engines import Damaged
from db.fits import add_fit
from db.jobs import Job, count_open, is_open, record_failure, release_jobs, take_job
from db.presence import Presence
from db.sweeps import load_sweep, sweep_record
from lab.worker.fit_task import Fitted
from lab.worker.fitters import Fitters, finished
from lab.worker.outcomes import FitOutcome
from models.errors import DatabaseError

POLL_SECONDS = 0.5
# A sweep that ends its own process is found out at the second try, which runs in a child. This
# limit is for one that takes the worker down even so, as when a whole container is stopped.
MAX_INTERRUPTIONS = 20


def dispatch(
    database: Database,
    fitters: Fitters,
    *,
    keep_waiting: Callable[[], bool],
    on_outcome: Callable[[FitOutcome], None],
    progress: Callable[[int, int], None] | None = None,
    among: range | None = None,
) -> None:
    """Work until no job is to be had and `keep_waiting` says no; `among` limits the jobs."""
    running: dict[Future[Fitted | str], Job] = {}
    done = total = 0
    with Presence(database) as presence:
        try:
            while True:
                if progress:
                    total = total if done < total else done + count_open(database, among)
                    progress(done, total)
                while len(running) < fitters.slots and (job := take_job(presence, among)):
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
                release_jobs(database, presence.token)
            raise


def _start(database: Database, fitters: Fitters, job: Job) -> Future[Fitted | str]:
    if job.interruptions >= MAX_INTERRUPTIONS:
        return finished(
            f"{job.interruptions} workers died while fitting it; "
            "if that was not the sweep's fault, try again with `antlab refit`"
        )
    try:
        sweep = load_sweep(database, job.sweep_id)
    except Damaged as error:
        return finished(str(error))
    return fitters.submit(sweep, job.settings, suspect=job.interruptions > 0)


def _store(database: Database, job: Job, result: Fitted | str) -> FitOutcome | None:
    """None if somebody else completed the job meanwhile."""
    with database.write():
        if not is_open(database, job):
            return None
        sweep = sweep_record(database, job.sweep_id)
        if isinstance(result, str):
            record_failure(database, job.sweep_id, job.settings, result)
            return FitOutcome.of(sweep, result)
        fit = add_fit(database, job.sweep_id, result.fit, result.circuits, version=result.version)
        return FitOutcome.of(sweep, fit)
