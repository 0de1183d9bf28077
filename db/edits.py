"""Correcting what is said about devices and sweeps. Every change keeps the value it replaced."""

from collections.abc import Mapping
from datetime import datetime

from sqlalchemy import ColumnElement, Connection, delete, insert, or_, select, update

from db.database import Database
from db.devices import (
    device_id,
    device_named,
    known_device,
    register_device,
    save_device,
)
from db.queue import update_status
from db.sweeps import add_conditions, sweep_record
from db.tables.base import now
from db.tables.devices import DeviceRow, FamilyRow
from db.tables.sweeps import ConditionRow, EditRow, SweepRow
from models.conditions import Conditions, format_conditions
from models.errors import DatabaseError
from models.records import Device, Edit, format_time


def change_device(database: Database, dut: str, device: Device) -> list[Edit]:
    """Make `device` the record of `dut`: its name, family and whole geometry."""
    with database.write() as session:
        connection, key = session.connection(), device_id(database, dut)
        known = known_device(database, dut)
        if device.name != known.name and device_named(connection, device.name):
            raise DatabaseError(
                f"there is a device {device.name!r} already; choose another name, "
                "or give it a sweep with --sweep ID --move-to NAME"
            )
        save_device(connection, key, device)
        return _log(connection, key, None, _described(known), _described(device))


def change_sweep(
    database: Database, sweep_id: int, changes: Mapping[str, str | datetime]
) -> list[Edit]:
    """Set any of `operator`, `note`, `origin`, `calibration_state` and `measured_at`."""
    with database.write() as session:
        connection, record = session.connection(), sweep_record(database, sweep_id)
        old = {name: _text(getattr(record.provenance, name)) for name in changes}
        new = {name: _text(value) for name, value in changes.items()}
        connection.execute(update(SweepRow).where(SweepRow.id == sweep_id), changes)
        return _log(connection, device_id(database, record.device.name), sweep_id, old, new)


def change_conditions(database: Database, sweep_id: int, conditions: Conditions) -> list[Edit]:
    """Make these all of the sweep's conditions."""
    with database.write() as session:
        connection, record = session.connection(), sweep_record(database, sweep_id)
        connection.execute(delete(ConditionRow).where(ConditionRow.sweep_id == sweep_id))
        add_conditions(connection, sweep_id, conditions)
        old, new = (
            {"conditions": format_conditions(c)} for c in (record.provenance.conditions, conditions)
        )
        return _log(connection, device_id(database, record.device.name), sweep_id, old, new)


def move_sweep(database: Database, sweep_id: int, dut: str) -> list[Edit]:
    """Give a sweep to another device. A new one starts with the same family and geometry."""
    with database.write() as session:
        connection, old = session.connection(), sweep_record(database, sweep_id).device
        new = Device(dut, old.family, old.geometry)
        key = (device_named(connection, dut) or register_device(connection, new))[0]
        connection.execute(update(SweepRow).where(SweepRow.id == sweep_id), {"device_id": key})
        owner = device_id(database, old.name)
        return _log(connection, owner, sweep_id, {"dut": old.name}, {"dut": new.name})


def set_withdrawn(database: Database, sweep_id: int, withdrawn: bool, reason: str = "") -> None:
    """Hide a sweep from all that picks sweeps, or bring it back. Its data and fits stay."""
    with database.write() as session:
        connection, before = session.connection(), sweep_record(database, sweep_id)
        sweep = update(SweepRow).where(SweepRow.id == sweep_id)
        if withdrawn:
            values = {"withdrawn_at": now(), "status": "withdrawn", "reason": reason}
            connection.execute(sweep, values)
        else:
            connection.execute(sweep, {"withdrawn_at": None})
            update_status(connection, sweep_id)
        old, new = (
            {"status": f"{record.status}: {record.reason}" if record.reason else record.status}
            for record in (before, sweep_record(database, sweep_id))
        )
        _log(connection, device_id(database, before.device.name), sweep_id, old, new)


def find_edits(database: Database, dut: str | None, family: str | None = None) -> list[Edit]:
    """The corrections to a device and to the sweeps that it has or had, oldest first.

    With a `family`, those to every device that is or was in it instead.
    """
    query = select(
        EditRow.sweep_id, EditRow.field, EditRow.old_value, EditRow.new_value, EditRow.edited_at
    )
    with database.read() as session:
        chosen = _ever_in(family) if family else DeviceRow.id == device_id(database, dut or "")
        keys = select(DeviceRow.id).where(chosen)
        sweeps = select(SweepRow.id).where(SweepRow.device_id.in_(keys))
        query = query.where(or_(EditRow.device_id.in_(keys), EditRow.sweep_id.in_(sweeps)))
        return [Edit(*row) for row in session.execute(query.order_by(EditRow.id))]


def ever_in_family(database: Database, family: str) -> dict[str, str | None]:
    """The devices that are or were in a family, each with the family that it is in now."""
    query = select(DeviceRow.name, FamilyRow.name).outerjoin(FamilyRow).where(_ever_in(family))
    with database.read() as session:
        return {row[0]: row[1] for row in session.execute(query)}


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
    connection: Connection,
    key: int,
    sweep_id: int | None,
    old: Mapping[str, str],
    new: Mapping[str, str],
) -> list[Edit]:
    edits = [
        Edit(sweep_id, name, old.get(name, ""), new.get(name, ""), now())
        for name in {**old, **new}
        if old.get(name, "") != new.get(name, "")
    ]
    for edit in edits:
        row = {"device_id": key, "sweep_id": sweep_id, "field": edit.field}
        row |= {"old_value": edit.old, "new_value": edit.new}
        connection.execute(insert(EditRow), {**row, "edited_at": edit.edited_at})
    return edits
