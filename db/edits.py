"""Correcting what is said about devices and sweeps. Every change keeps the value it replaced.

Changes belong inside the caller's `write`.
"""

from collections.abc import Mapping
from dataclasses import replace

from sqlalchemy import ColumnElement, delete, or_, select, update

from db import devices
from db.database import Database, add_row, change, rows
from db.jobs import update_status
from db.sweeps import add_conditions, sweep_record
from db.tables.base import now
from db.tables.sweeps import ConditionRow, DeviceRow, EditRow, FamilyRow, SweepRow
from models.conditions import Conditions, format_conditions
from models.documents import format_time
from models.errors import DatabaseError
from models.records import Device, Edit, SweepRecord

_Texts = Mapping[str, str]


def change_device(database: Database, dut: str, device: Device) -> list[Edit]:
    """Make `device` the record of `dut`: its name, family and whole geometry."""
    known = devices.known_device(database, dut)
    if device.name != known.name and devices.find_device(database, device.name):
        raise DatabaseError(
            f"there is a device {device.name!r} already; choose another name, "
            "or give it a sweep with --sweep ID --move-to NAME"
        )
    devices.save_device(database, devices.device_id(database, dut), device)
    return _log(database, device, None, _device_texts(known), _device_texts(device))


def change_sweep(
    database: Database,
    record: SweepRecord,
    columns: Mapping[str, object],
    conditions: Conditions | None = None,
    dut: str | None = None,
) -> list[Edit]:
    """Set columns of the sweep, such as `note` or `withdrawn_at`. Its data and fits stay.

    conditions: all that it is to have.
    dut: the device to give it to. A new one starts with the same family and geometry.
    """
    if dut is not None:
        owner = devices.find_device(database, dut) or replace(record.device, name=dut)
        columns = {**columns, "device_id": devices.register_device(database, owner)[0]}
    if columns:
        change(database, update(SweepRow).filter_by(id=record.id), columns)
    if "withdrawn_at" in columns:
        update_status(database, record.id)
    if conditions is not None:
        change(database, delete(ConditionRow).filter_by(sweep_id=record.id))
        add_conditions(database, record.id, conditions)
    new = _sweep_texts(sweep_record(database, record.id))
    return _log(database, record.device, record.id, _sweep_texts(record), new)


def find_edits(database: Database, dut: str | None, family: str | None = None) -> list[Edit]:
    """The corrections to a device and to the sweeps that it has or had, oldest first.

    With a `family`, those to every device that is or was in it instead.
    """
    chosen = _ever_in(family) if family else DeviceRow.id == devices.device_id(database, dut or "")
    keys = select(DeviceRow.id).where(chosen)
    sweeps = select(SweepRow.id).where(SweepRow.device_id.in_(keys))
    row = EditRow
    query = select(row.sweep_id, row.field, row.old_value, row.new_value, row.edited_at)
    query = query.where(row.device_id.in_(keys) | row.sweep_id.in_(sweeps)).order_by(row.id)
    return [Edit(*found) for found in rows(database, query)]


def ever_in_family(database: Database, family: str) -> dict[str, str | None]:
    """The devices that are or were in a family, each with the family that it is in now."""
    query = select(DeviceRow.name, FamilyRow.name).outerjoin(FamilyRow)
    return dict(rows(database, query.where(_ever_in(family))))


def _ever_in(family: str) -> ColumnElement[bool]:
    moved = select(EditRow.device_id).filter_by(field="family", old_value=family).correlate(None)
    own = select(FamilyRow.id).filter_by(name=family).correlate(None)
    return or_(DeviceRow.family_id.in_(own), DeviceRow.id.in_(moved))


def _sweep_texts(record: SweepRecord) -> dict[str, str]:
    known = record.provenance
    return {
        **{name: getattr(known, name) for name in ("operator", "note", "origin")},
        "measured_at": format_time(known.measured_at) or "",
        "calibration_state": known.calibration_state,
        "conditions": format_conditions(known.conditions),
        "dut": record.device.name,
        "status": f"{record.status}: {record.reason}" if record.reason else record.status,
    }


def _device_texts(device: Device) -> dict[str, str]:
    geometry = {
        f"geometry.{n}": f"{p.value!r} {p.unit}".strip() for n, p in device.geometry.items()
    }
    return {"dut": device.name, "family": device.family or "", **geometry}


def _log(
    database: Database, device: Device, sweep_id: int | None, old: _Texts, new: _Texts
) -> list[Edit]:
    edits = [
        Edit(sweep_id, name, old.get(name, ""), new.get(name, ""), now())
        for name in {**old, **new}
        if old.get(name, "") != new.get(name, "")
    ]
    owner = {"device_id": devices.device_id(database, device.name), "sweep_id": sweep_id}
    for edit in edits:
        row = {"field": edit.field, "old_value": edit.old, "new_value": edit.new}
        add_row(database, EditRow, {**owner, **row, "edited_at": edit.edited_at})
    return edits
