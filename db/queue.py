"""The steps that keep the queue of fits and a sweep's status true, inside a caller's write."""

from typing import Any

from sqlalchemy import Connection, exists, insert, select, update

from db.tables.base import now
from db.tables.fits import CircuitRow, FitRow, JobRow
from db.tables.sweeps import SweepRow
from models.fit import FitSettings

_INSERT = insert(JobRow).returning(JobRow.id)
# Left out unless they are set, so that the jobs that 1.0 queued still match their fits.
_SINCE_1_1 = ("keep_bad_samples", "elements")


def pack_settings(settings: FitSettings) -> dict[str, Any]:
    """Equal settings give equal dictionaries, before and after a trip through JSON."""
    packed = {name: v for name, v in vars(settings).items() if v or name not in _SINCE_1_1}
    if settings.band is not None:
        packed["band"] = list(settings.band)
    if settings.starting_poles is not None:
        packed["starting_poles"] = [[pole.real, pole.imag] for pole in settings.starting_poles]
    return packed


def unpack_settings(packed: dict[str, Any]) -> FitSettings:
    values = dict(packed)
    if values.get("band") is not None:
        values["band"] = tuple(values["band"])
    if values.get("starting_poles") is not None:
        values["starting_poles"] = tuple(complex(*pole) for pole in values["starting_poles"])
    return FitSettings(**values)


def enqueue(connection: Connection, sweep_id: int, settings: FitSettings) -> int:
    job = {"sweep_id": sweep_id, "settings": pack_settings(settings), "queued_at": now()}
    job |= {"state": "waiting", "interruptions": 0, "reason": ""}
    return connection.execute(_INSERT, job).scalar_one()


def complete_jobs(
    connection: Connection, sweep_id: int, settings: FitSettings, fit_id: int
) -> None:
    """End the jobs that this fit answers, and earlier ones, whose fits would displace it."""
    if answered := _open_jobs(connection, sweep_id, settings):
        _close(connection, answered, state="done", fit_id=fit_id)
        earlier = [key for key in _open_jobs(connection, sweep_id) if key < max(answered)]
        _close(connection, earlier, state="cancelled", reason="a later refit took its place")
    update_status(connection, sweep_id)


def fail_jobs(connection: Connection, sweep_id: int, settings: FitSettings, reason: str) -> None:
    _close(connection, _open_jobs(connection, sweep_id, settings), state="failed", reason=reason)
    update_status(connection, sweep_id)


def update_status(connection: Connection, sweep_id: int) -> None:
    """Set the status from the sweep's fits and jobs. A failed refit leaves a good fit standing."""
    poor_ladder = exists().where(CircuitRow.fit_id == FitRow.id, CircuitRow.poor.is_(True))
    fits = select(FitRow.poor | poor_ladder).where(FitRow.sweep_id == sweep_id, ~FitRow.comparison)
    poor = connection.scalar(fits.order_by(FitRow.id.desc()).limit(1))
    if poor is not None:
        status, reason = "poor" if poor else "fitted", ""
    elif _open_jobs(connection, sweep_id):
        status, reason = "pending", ""
    else:
        jobs = select(JobRow.reason).where(JobRow.sweep_id == sweep_id).order_by(JobRow.id.desc())
        last = connection.scalar(jobs)
        # Every sweep with phase has had a job.
        status, reason = ("magnitude-only", "") if last is None else ("failed", last)
    sweep = update(SweepRow).where(SweepRow.id == sweep_id, SweepRow.withdrawn_at.is_(None))
    connection.execute(sweep, {"status": status, "reason": reason})


def _open_jobs(
    connection: Connection, sweep_id: int, settings: FitSettings | None = None
) -> list[int]:
    jobs = select(JobRow.id, JobRow.settings).filter_by(sweep_id=sweep_id, finished_at=None)
    wanted = pack_settings(settings) if settings else None
    return [key for key, packed in connection.execute(jobs) if wanted in (None, packed)]


def _close(connection: Connection, jobs: list[int], **outcome: Any) -> None:
    if jobs:
        values = {**outcome, "worker": None, "finished_at": now()}
        connection.execute(update(JobRow).where(JobRow.id.in_(jobs)), values)
