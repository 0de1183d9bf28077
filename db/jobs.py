"""The queue of fits, whose jobs are each completed exactly once, and the status that it sets.

Taking a job and storing its result are one transaction each. A worker that dies between them
leaves the job marked with its token; `db.presence` shows that it is dead, and the job goes back.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import bindparam, exists, func, select, update

from db.database import Database
from db.presence import Presence, is_alive
from db.statements import add_row, change, rows, scalar, scalars
from db.tables.base import MAX_ID, now
from db.tables.fits import CircuitRow, FitRow, JobRow
from db.tables.sweeps import SweepRow
from models.fit import FitSettings

# Left out unless they are set, so that the jobs that 1.0 queued still match their fits.
_SINCE_1_1 = ("keep_bad_samples", "elements")
ALL_JOBS = range(MAX_ID + 1)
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


def pack_settings(settings: FitSettings) -> dict[str, Any]:
    """Equal settings give equal dictionaries, before and after a trip through JSON."""
    packed = {name: v for name, v in vars(settings).items() if v or name not in _SINCE_1_1}
    if settings.band is not None:
        packed["band"] = list(settings.band)
    if settings.starting_poles is not None:
        packed["starting_poles"] = [[pole.real, pole.imag] for pole in settings.starting_poles]
    return packed


def unpack_settings(packed: dict[str, Any]) -> FitSettings:
    if poles := packed.get("starting_poles"):
        packed = packed | {"starting_poles": [complex(*pole) for pole in poles]}
    return FitSettings(**packed)


def enqueue(database: Database, sweep_id: int, settings: FitSettings) -> int:
    job = {"sweep_id": sweep_id, "settings": pack_settings(settings), "queued_at": now()}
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
            change(database, _JOB, key=row.id, state="running", worker=presence.token)
            return Job(row.id, row.sweep_id, unpack_settings(row.settings), row.interruptions)
    return None


def release_jobs(database: Database, token: int, *, interrupted: bool = False) -> None:
    """Put a worker's unfinished jobs back in the queue."""
    held = update(JobRow).filter_by(state="running", worker=token)
    count = JobRow.interruptions + int(interrupted)
    with database.write():
        change(database, held.values(state="waiting", worker=None, interruptions=count))


def open_jobs(database: Database, sweep_id: int, settings: FitSettings | None = None) -> list[int]:
    """The sweep's jobs that nobody has completed; with `settings`, those that ask for them."""
    wanted = settings and pack_settings(settings)
    return [key for key, packed in rows(database, _OPEN, key=sweep_id) if wanted in (None, packed)]


def complete_jobs(database: Database, sweep_id: int, settings: FitSettings, fit_id: int) -> None:
    """End the jobs that this fit answers, and earlier ones, whose fits would displace it."""
    if answered := open_jobs(database, sweep_id, settings):
        _close(database, answered, state="done", fit_id=fit_id)
        earlier = [key for key in open_jobs(database, sweep_id) if key < max(answered)]
        _close(database, earlier, state="cancelled", reason="a later refit took its place")
    update_status(database, sweep_id)


def fail_jobs(database: Database, sweep_id: int, settings: FitSettings, reason: str) -> None:
    _close(database, open_jobs(database, sweep_id, settings), state="failed", reason=reason)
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
    sweep = update(SweepRow).filter_by(id=sweep_id, withdrawn_at=None)
    change(database, sweep, status=status, reason=reason)


def _close(database: Database, jobs: list[int], **outcome: Any) -> None:
    for key in jobs:
        change(database, _JOB, key=key, **outcome, worker=None, finished_at=now())
