"""Correcting what is said about devices and sweeps. Every change keeps the value it replaced.

Changes belong inside the caller's `write`.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from sqlalchemy import (
    ColumnElement,
    delete,
    or_,
    select,
    update,
)

from db import devices
from db.database import Database
from db.jobs import update_status
from db.statements import add_row, change, rows
from db.sweeps import add_conditions, sweep_record
from db.tables.base import now
from db.tables.devices import DeviceRow, FamilyRow
from db.tables.sweeps import ConditionRow, EditRow, SweepRow
from models.conditions import Conditions, format_conditions
from models.errors import DatabaseError
from models.records import Device, Edit, SweepRecord, format_time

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
    return _log(database, device, None, _described(known), _described(device))


def change_sweep(
    database: Database, record: SweepRecord, changes: Mapping[str, str | datetime]
) -> list[Edit]:
    """Set any of `operator`, `note`, `origin`, `calibration_state` and `measured_at`."""
    change(database, update(SweepRow).filter_by(id=record.id), **changes)
    old = {name: _text(getattr(record.provenance, name)) for name in changes}
    return _log(database, record.device, record.id, old, {n: _text(v) for n, v in changes.items()})


def change_conditions(database: Database, record: SweepRecord, new: Conditions) -> list[Edit]:
    """Make these all of the sweep's conditions."""
    change(database, delete(ConditionRow).filter_by(sweep_id=record.id))
    add_conditions(database, record.id, new)
    was, set_to = (
        {"conditions": format_conditions(c)} for c in (record.provenance.conditions, new)
    )
    return _log(database, record.device, record.id, was, set_to)


def move_sweep(database: Database, record: SweepRecord, dut: str) -> list[Edit]:
    """Give a sweep to another device. A new one starts with the same family and geometry."""
    owner = devices.find_device(database, dut) or replace(record.device, name=dut)
    key = devices.register_device(database, owner)[0]
    change(database, update(SweepRow).filter_by(id=record.id), device_id=key)
    return _log(
        database, record.device, record.id, {"dut": record.device.name}, {"dut": owner.name}
    )


def set_withdrawn(database: Database, sweep_id: int, withdrawn: bool, reason: str = "") -> None:
    """Hide a sweep from all that picks sweeps, or bring it back. Its data and fits stay."""
    with database.write():
        before, sweep = sweep_record(database, sweep_id), update(SweepRow).filter_by(id=sweep_id)
        if withdrawn:
            change(database, sweep, withdrawn_at=now(), status="withdrawn", reason=reason)
        else:
            change(database, sweep, withdrawn_at=None)
            update_status(database, sweep_id)
        old, new = (
            {"status": f"{record.status}: {record.reason}" if record.reason else record.status}
            for record in (before, sweep_record(database, sweep_id))
        )
        _log(database, before.device, sweep_id, old, new)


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
    return {d.name: d.family for d in devices.load_devices(database, _ever_in(family)).values()}


def _ever_in(family: str) -> ColumnElement[bool]:
    moved = select(EditRow.device_id).filter_by(field="family", old_value=family).correlate(None)
    own = select(FamilyRow.id).filter_by(name=family).correlate(None)
    return or_(DeviceRow.family_id.in_(own), DeviceRow.id.in_(moved))


def _text(value: str | datetime | None) -> str:
    return (format_time(value) if isinstance(value, datetime) else value) or ""


def _described(device: Device) -> dict[str, str]:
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
