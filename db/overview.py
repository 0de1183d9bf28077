"""A large database at a glance, without reading every record."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, func, join, or_, outerjoin, select, true

from db.database import Database
from db.tables.devices import DeviceRow, FamilyRow, ParameterRow
from db.tables.fits import FitRow, JobRow
from db.tables.studies import FamilyCircuitRow
from db.tables.sweeps import EditRow, SweepRow

_SWEPT = join(SweepRow, DeviceRow).outerjoin(FamilyRow, FamilyRow.id == DeviceRow.family_id)


@dataclass(frozen=True)
class FamilyCounts:
    """statuses: how many of its sweeps have each."""

    name: str
    devices: int
    statuses: Counter[str]


def change_mark(database: Database) -> tuple[object, ...]:
    """Differs after any new sweep, fit, failure, correction, withdrawal or kept circuit."""
    marks: tuple[ColumnElement[Any], ...] = (
        *(func.max(table.id) for table in (SweepRow, FitRow, EditRow, JobRow, FamilyCircuitRow)),
        func.max(JobRow.finished_at),
        func.count(ParameterRow.device_id),
        func.count(DeviceRow.family_id),
    )
    with database.read() as session:
        return tuple(session.execute(select(*(select(m).scalar_subquery() for m in marks))).one())


def family_counts(database: Database, search: str = "") -> list[FamilyCounts]:
    """The families that have a device which `find_devices` finds; the last swept first."""
    owners = (
        select(DeviceRow.family_id)
        .select_from(outerjoin(DeviceRow, FamilyRow))
        .where(_found(search))
    )
    members = select(FamilyRow.name).select_from(_SWEPT)
    members = members.where(FamilyRow.id.in_(owners.correlate(None))).group_by(FamilyRow.name)
    devices = members.add_columns(func.count(DeviceRow.id.distinct()))
    by_status = members.add_columns(SweepRow.status, func.count()).group_by(SweepRow.status)
    statuses: defaultdict[str, Counter[str]] = defaultdict(Counter)
    with database.read() as session:
        for name, status, count in session.execute(by_status):
            statuses[name][status] = count
        rows = session.execute(devices.order_by(func.max(SweepRow.id).desc()))
        return [FamilyCounts(name, count, statuses[name]) for name, count in rows]


def find_devices(database: Database, search: str = "") -> list[str]:
    """The last swept first. Each word is in the name, the family, or a sweep's note or status."""
    query = select(DeviceRow.name).select_from(_SWEPT).where(_found(search))
    query = query.group_by(DeviceRow.name).order_by(func.max(SweepRow.id).desc())
    with database.read() as session:
        return list(session.connection().scalars(query))


def _found(search: str) -> ColumnElement[bool]:
    condition: ColumnElement[bool] = true()
    for word in search.split():
        said = SweepRow.note.icontains(word, autoescape=True) | (SweepRow.status == word.lower())
        condition &= or_(
            DeviceRow.name.icontains(word, autoescape=True),
            FamilyRow.name.icontains(word, autoescape=True),
            DeviceRow.id.in_(select(SweepRow.device_id).where(said).correlate(None)),
        )
    return condition
