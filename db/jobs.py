"""The queue of fits, whose jobs are each completed exactly once, and the status that it sets.

Taking a job and storing its result are one transaction each. A worker that dies between them
leaves the job marked with its token, and the next worker puts that job back.

A worker is known to be alive, without clocks or heartbeats, by a lock that its death releases. On
PostgreSQL that is an advisory lock of its own connection. Beside a SQLite file it is the operating
system's lock on an empty file.
"""

import re
import secrets
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import filterfalse
from pathlib import Path
from typing import Any, Self

from sqlalchemy import bindparam, exists, func, select, text, update

from db.database import Database, add_row, change, rows, scalar, scalars
from db.engines import WRITE_LOCK, is_locked, locked
from db.tables.base import MAX_ID, now
from db.tables.fits import CircuitRow, FitRow, JobRow
from db.tables.sweeps import SweepRow
from models.fit import FitSettings

ALL_JOBS = range(MAX_ID + 1)
_OVERTAKEN = "a later refit took its place"
_NOT_WITHDRAWN = (
    select(SweepRow.withdrawn_at).where(SweepRow.id == JobRow.sweep_id).scalar_subquery().is_(None)
)
_AMONG = JobRow.id.between(bindparam("first"), bindparam("last"))
_NEXT = (
    select(JobRow.id, JobRow.sweep_id, JobRow.settings, JobRow.interruptions)
    .where(JobRow.state == "waiting", _NOT_WITHDRAWN, _AMONG)
    .order_by(JobRow.interruptions, JobRow.id)
    .limit(1)
)
_HOLDERS = select(JobRow.worker).filter_by(state="running").distinct()
_JOB = update(JobRow).filter_by(id=bindparam("key"))
_SWEEP_IN_USE = update(SweepRow).filter_by(id=bindparam("key"), withdrawn_at=None)
_OPEN = select(JobRow.id, JobRow.settings).filter_by(sweep_id=bindparam("key"), finished_at=None)
_IS_POOR = (
    select(FitRow.poor | exists().where(CircuitRow.fit_id == FitRow.id, CircuitRow.poor.is_(True)))
    .where(FitRow.sweep_id == bindparam("key"), ~FitRow.comparison)
    .order_by(FitRow.id.desc())
)


@dataclass(frozen=True)
class Job:
    """`interruptions` counts the workers that died while they had it."""

    id: int
    sweep_id: int
    settings: FitSettings
    interruptions: int


class Presence:
    """A worker's sign of life, under the random `token` that marks its jobs."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.token = secrets.randbits(63)
        self._held = ExitStack()

    def __enter__(self) -> Self:
        # Under the write lock, so that nobody clears away a file that is not locked yet.
        with self.database.write():
            if path := self.database.location.path:
                for marker in filterfalse(is_locked, _markers(path)):
                    with suppress(OSError):  # gone already, or on Windows being looked at
                        marker.unlink()
            self.renew()
        return self

    def __exit__(self, *error: object) -> None:
        self._held.close()

    def renew(self) -> None:
        """Take the lock, if it is not held or was lost, as when the server restarts."""
        if is_alive(self.database, self.token):
            return
        self._held.close()
        if path := self.database.location.path:
            self._held.enter_context(locked(_marker(path, self.token)))
        else:
            connection = self._held.enter_context(self.database.engine.connect())
            self._held.callback(connection.invalidate)  # the pool would keep it, lock and all
            connection.execute(select(func.pg_advisory_lock(self.token)))
            connection.commit()


def is_alive(database: Database, token: int) -> bool:
    if path := database.location.path:
        return is_locked(_marker(path, token))
    return token in _locks_held(database)


def worker_is_running(database: Database) -> bool:
    if path := database.location.path:
        return any(map(is_locked, _markers(path)))
    return bool(_locks_held(database))


def _locks_held(database: Database) -> set[int]:
    query = text(
        "SELECT classid::bigint << 32 | objid::bigint FROM pg_locks WHERE locktype = 'advisory' "
        "AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
    )
    return set(scalars(database, query)) - {WRITE_LOCK}


def _marker(path: Path, token: int) -> Path:
    return path.with_name(f"{path.name}-worker-{token:016x}")


def _markers(path: Path) -> list[Path]:
    pattern = re.compile(re.escape(path.name) + "-worker-[0-9a-f]{16}")
    return [marker for marker in path.parent.glob("*-worker-*") if pattern.fullmatch(marker.name)]


def enqueue(database: Database, sweep_id: int, settings: FitSettings) -> int:
    job = {"sweep_id": sweep_id, "settings": settings, "queued_at": now()}
    return add_row(database, JobRow, job | {"state": "waiting", "interruptions": 0, "reason": ""})


def queue_fits(database: Database, sweep_ids: Sequence[int], settings: FitSettings) -> range:
    """Ask for a new fit of each sweep. Writers take turns, so the jobs' keys are a range."""
    with database.write():
        keys = [enqueue(database, sweep_id, settings) for sweep_id in sweep_ids]
        for sweep_id in sweep_ids:
            update_status(database, sweep_id)
    return range(keys[0], keys[-1] + 1) if keys else range(0)


def count_open(database: Database, among: range = ALL_JOBS) -> int:
    """How many jobs are waiting or running. Those of withdrawn sweeps are on hold."""
    query = select(func.count()).where(JobRow.state.in_(("waiting", "running")), _NOT_WITHDRAWN)
    return int(scalar(database, query.where(_AMONG), first=among.start, last=among.stop - 1))


def take_job(presence: Presence, among: range = ALL_JOBS) -> Job | None:
    """The oldest waiting job. Those of dead workers come last, so that they hold up no other."""
    database = presence.database
    with database.write():
        presence.renew()
        for token in scalars(database, _HOLDERS):
            if token is not None and not is_alive(database, token):
                release_jobs(database, token, interrupted=True)
        for row in rows(database, _NEXT, first=among.start, last=among.stop - 1):
            change(database, _JOB, {"key": row.id, "state": "running", "worker": presence.token})
            return Job(*row)
    return None


def release_jobs(database: Database, token: int, *, interrupted: bool = False) -> None:
    """Put a worker's unfinished jobs back in the queue."""
    held = update(JobRow).filter_by(state="running", worker=token)
    count = JobRow.interruptions + int(interrupted)
    change(database, held.values(state="waiting", worker=None, interruptions=count))


def open_jobs(database: Database, sweep_id: int) -> dict[int, FitSettings]:
    """What each job of the sweep asks for, of those that nobody has completed."""
    return dict(rows(database, _OPEN, key=sweep_id))


def end_jobs(database: Database, sweep_id: int, settings: FitSettings, outcome: int | str) -> None:
    """End the jobs that ask for these settings, with a fit's number or the reason for having none.

    A fit also cancels the sweep's earlier jobs, whose fits would displace it.
    """
    jobs = open_jobs(database, sweep_id)
    answered = [key for key in jobs if jobs[key] == settings]
    for key in jobs:
        ended = {"key": key, "worker": None, "finished_at": now()}
        if key in answered and isinstance(outcome, str):
            change(database, _JOB, ended | {"state": "failed", "reason": outcome})
        elif key in answered:
            change(database, _JOB, ended | {"state": "done", "fit_id": outcome})
        elif isinstance(outcome, int) and key < max(answered, default=0):
            change(database, _JOB, ended | {"state": "cancelled", "reason": _OVERTAKEN})
    update_status(database, sweep_id)


def job_results(database: Database, among: range) -> Sequence[Any]:
    """For each job its sweep, and its fit or else the reason why it has none."""
    query = select(JobRow.sweep_id, JobRow.fit_id, JobRow.reason).where(_AMONG)
    return rows(database, query.order_by(JobRow.id), first=among.start, last=among.stop - 1)


def update_status(database: Database, sweep_id: int) -> None:
    """Set the status from the sweep's fits and jobs. A failed refit leaves a good fit standing."""
    if (poor := scalar(database, _IS_POOR, key=sweep_id)) is not None:
        status, reason = "poor" if poor else "fitted", ""
    elif open_jobs(database, sweep_id):
        status, reason = "pending", ""
    else:
        jobs = select(JobRow.reason).filter_by(sweep_id=sweep_id).order_by(JobRow.id.desc())
        last = scalar(database, jobs)
        # Every sweep with phase has had a job.
        status, reason = ("magnitude-only", "") if last is None else ("failed", last)
    change(database, _SWEEP_IN_USE, {"key": sweep_id, "status": status, "reason": reason})
