"""A large database at a glance, without reading every record."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import Any

from sqlalchemy import ColumnElement, func, select

from db.database import Database, rows
from db.jobs import worker_is_running
from db.tables.fits import FitRow, JobRow
from db.tables.studies import AttachmentRow, FamilyCircuitRow
from db.tables.sweeps import BandRow, DeviceRow, EditRow, FamilyRow, ParameterRow, SweepRow
from models.geometry import Parameter, format_geometry
from models.records import StoredBand


@dataclass(frozen=True)
class ListedDevice:
    """A device as its latest sweep shows it. sweeps: how many it has, withdrawn ones too."""

    name: str
    family: str
    geometry: str
    status: str
    calibration_state: str
    time: datetime
    sweeps: int


def change_mark(database: Database) -> tuple[object, ...]:
    """Differs after any change that a page shows, and when a worker starts or stops."""
    tables = SweepRow, FitRow, EditRow, JobRow, FamilyCircuitRow, AttachmentRow
    marks: tuple[ColumnElement[Any], ...] = (
        *(func.max(table.id) for table in tables),
        func.count(AttachmentRow.withdrawn_at),
        func.max(JobRow.finished_at),
        func.count(ParameterRow.device_id),
        func.count(DeviceRow.family_id),
    )
    [found] = rows(database, select(*(select(mark).scalar_subquery() for mark in marks)))
    return *found, worker_is_running(database)


def list_devices(database: Database, search: str = "") -> list[ListedDevice]:
    """The last swept first. Each word is in the name, family, geometry, status or a sweep's note.

    The words are matched here, since SQLite folds the case of ASCII letters alone.
    """
    owners = select(DeviceRow.id, DeviceRow.name, FamilyRow.name).outerjoin(FamilyRow)
    sizes = select(ParameterRow.device_id, ParameterRow.name, ParameterRow.value, ParameterRow.unit)
    sweeps = select(SweepRow.device_id, SweepRow.id, SweepRow.measured_at, SweepRow.stored_at)
    sweeps = sweeps.add_columns(SweepRow.status, SweepRow.calibration_state, SweepRow.note)
    worded = cache(lambda name, value, unit: format_geometry({name: Parameter(value, unit)}))
    geometries, histories = defaultdict(list), defaultdict[int, list[Any]](list)
    with database.read():
        names = {key: (name, family or "") for key, name, family in rows(database, owners)}
        for key, *size in rows(database, sizes.order_by(ParameterRow.position)):
            geometries[key].append(worded(*size))
        for row in rows(database, sweeps.order_by(SweepRow.id)):
            histories[row.device_id].append(row)
    words, found = search.casefold().split(), {}
    for key, history in histories.items():
        in_use = [row for row in history if row.status != "withdrawn"] or history
        if all(row.measured_at for row in in_use):  # the rule of `in_order`
            in_use.sort(key=lambda row: row.measured_at)
        _, last, measured, stored, status, calibration, _ = in_use[-1]
        shown = *names[key], ", ".join(geometries[key]), status
        raw = "uncalibrated" if calibration == "uncorrected" else ""
        text = " ".join([*shown, raw, *(row.note for row in history)]).casefold()
        if all(word in text for word in words):
            time = measured or stored
            found[time, last] = ListedDevice(*shown, calibration, time, len(history))
    return [found[key] for key in sorted(found, reverse=True)]


def stored_bands(database: Database, first: int, last: int) -> dict[int, list[StoredBand]]:
    """Of the sweeps with these numbers and between, in the order of port and frequency."""
    row, found = BandRow, defaultdict(list)
    query = select(row.sweep_id, row.port, row.resonance, row.return_loss_db, row.low, row.high)
    query = query.where(row.sweep_id.between(first, last)).order_by(row.port, row.band)
    for key, *band in rows(database, query):
        found[key].append(StoredBand(*band))
    return found
