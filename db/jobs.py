"""Handing out the queue's jobs, so that each is completed exactly once.

Taking a job and storing its result are one transaction each. A worker that dies between them
leaves the job marked with its token; `db.presence` shows that it is dead, and the job goes back.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, func, select, true, update

from db.database import Database
from db.presence import Presence, is_alive
from db.queue import enqueue, fail_jobs, unpack_settings, update_status
from db.tables.fits import JobRow
from db.tables.sweeps import SweepRow
from models.fit import FitSettings

_NOT_WITHDRAWN = (
    select(SweepRow.withdrawn_at).where(SweepRow.id == JobRow.sweep_id).scalar_subquery().is_(None)
)


@dataclass(frozen=True)
class Job:
    """`interruptions` counts the workers that died while they had it."""

    id: int
    sweep_id: int
    settings: FitSettings
    interruptions: int


def queue_fits(database: Database, sweep_ids: Sequence[int], settings: FitSettings) -> range:
    """Ask for a new fit of each sweep. Writers take turns, so the jobs' keys are a range."""
    with database.write() as session:
        connection, keys = session.connection(), []
        for sweep_id in sweep_ids:
            keys.append(enqueue(connection, sweep_id, settings))
            update_status(connection, sweep_id)
    return range(keys[0], keys[-1] + 1) if keys else range(0)


def count_open(database: Database, among: range | None = None) -> int:
    """How many jobs are waiting or running. Those of withdrawn sweeps are on hold."""
    query = select(func.count()).where(JobRow.state.in_(("waiting", "running")), _NOT_WITHDRAWN)
    with database.read() as session:
        return session.connection().execute(query.where(_within(among))).scalar_one()


def take_job(presence: Presence, among: range | None = None) -> Job | None:
    """The oldest waiting job. Those of dead workers come last, so that they hold up no other."""
    database = presence.database
    query = select(JobRow.id, JobRow.sweep_id, JobRow.settings, JobRow.interruptions)
    query = query.where(JobRow.state == "waiting", _NOT_WITHDRAWN, _within(among))
    with database.write() as session:
        connection = session.connection()
        presence.renew()
        holders = select(JobRow.worker).where(JobRow.state == "running").distinct()
        for token in connection.scalars(holders).all():
            if token is not None and not is_alive(database, token):
                release_jobs(database, token, interrupted=True)
        row = connection.execute(query.order_by(JobRow.interruptions, JobRow.id).limit(1)).first()
        if row is None:
            return None
        taken = {"state": "running", "worker": presence.token}
        connection.execute(update(JobRow).where(JobRow.id == row.id), taken)
    return Job(row.id, row.sweep_id, unpack_settings(row.settings), row.interruptions)


def release_jobs(database: Database, token: int, *, interrupted: bool = False) -> None:
    """Put a worker's unfinished jobs back in the queue."""
    held = update(JobRow).where(JobRow.state == "running", JobRow.worker == token)
    count = JobRow.interruptions + int(interrupted)
    with database.write() as session:
        session.connection().execute(held.values(state="waiting", worker=None, interruptions=count))


def is_open(database: Database, job: Job) -> bool:
    """False once anybody has completed it. Ask in the `write` that stores the result."""
    with database.read() as session:
        query = select(JobRow.finished_at).where(JobRow.id == job.id)
        return session.connection().scalar(query) is None


def record_failure(database: Database, sweep_id: int, settings: FitSettings, reason: str) -> None:
    with database.write() as session:
        fail_jobs(session.connection(), sweep_id, settings, reason)


def job_results(database: Database, among: range) -> list[tuple[int, int | None, str]]:
    """For each job its sweep, and its fit or else the reason why it has none."""
    query = select(JobRow.sweep_id, JobRow.fit_id, JobRow.reason).where(_within(among))
    with database.read() as session:
        rows = session.connection().execute(query.order_by(JobRow.id))
        return [(sweep_id, fit_id, reason) for sweep_id, fit_id, reason in rows]


def _within(among: range | None) -> ColumnElement[bool]:
    return true() if among is None else JobRow.id.between(among.start, among.stop - 1)
