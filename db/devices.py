"""Devices and families.

A device is one antenna in one shape. Later sweeps may add to what is known of it, a family or
another parameter, but never contradict it: that would rewrite the history of its earlier sweeps.
"""

import difflib
import re
import shlex
from collections import defaultdict
from collections.abc import Iterable

from sqlalchemy import ColumnElement, Connection, delete, exists, func, insert, select, update

from db.database import Database
from db.tables.devices import DeviceRow, FamilyRow, ParameterRow
from models.errors import DatabaseError, InputError
from models.geometry import Parameter, complete_geometry, format_parameter
from models.records import Device

_DEVICES = select(DeviceRow.id, DeviceRow.name, FamilyRow.name).outerjoin_from(DeviceRow, FamilyRow)
_PARAMETERS = select(
    ParameterRow.device_id,
    ParameterRow.name,
    ParameterRow.value,
    ParameterRow.unit,
    ParameterRow.derived,
).order_by(ParameterRow.device_id, ParameterRow.position)


def find_device(database: Database, dut: str) -> Device | None:
    with database.read() as session:
        found = device_named(session.connection(), dut)
    return found[1] if found else None


def device_in_any_case(database: Database, dut: str) -> Device | None:
    """As `find_device`, or else one whose name differs only in upper and lower case."""
    with database.read() as session:
        found = load_devices(session.connection(), func.lower(DeviceRow.name) == func.lower(dut))
    return min(found.values(), key=lambda device: device.name != dut, default=None)


def known_device(database: Database, dut: str) -> Device:
    """As `find_device`, but an unknown name is a DatabaseError."""
    with database.read() as session:
        key = device_id(database, dut)
        return load_devices(session.connection(), DeviceRow.id == key)[key]


def device_id(database: Database, dut: str) -> int:
    """The key of a device, for tables that refer to it. An unknown name is a DatabaseError."""
    _require_text(dut, "device")
    with database.read() as session:
        key = session.scalar(select(DeviceRow.id).where(DeviceRow.name == dut.strip()))
        if key is None:
            raise _unknown(database, "device", dut, session.scalars(select(DeviceRow.name)))
        return key


def family_id(database: Database, family: str) -> int:
    """The key of a family. An unknown name is a DatabaseError."""
    _require_text(family, "family")
    with database.read() as session:
        key = session.scalar(select(FamilyRow.id).where(FamilyRow.name == family.strip()))
        if key is None:
            raise _unknown(database, "family", family, family_names(database))
        return key


def family_names(database: Database) -> list[str]:
    """The families that have devices, sorted."""
    with database.read() as session:
        return sorted(session.scalars(select(FamilyRow.name).join(DeviceRow).distinct()))


def check_device(database: Database, device: Device) -> tuple[str, ...]:
    """What `add_sweep` would say of `device`, for asking before a measurement is made.

    Gives the warnings, or raises the DatabaseError.
    """
    known = find_device(database, device.name)
    with database.read() as session:
        return _merged(known, device)[1] + family_warnings(session.connection(), device.family)


def family_warnings(connection: Connection, family: str | None) -> tuple[str, ...]:
    """For a family about to start whose name is another's but for case and punctuation."""
    in_use = select(FamilyRow.name).where(exists().where(DeviceRow.family_id == FamilyRow.id))
    if family is None or connection.scalar(in_use.where(FamilyRow.name == family)):
        return ()
    return tuple(
        f"{family!r} starts a new family beside {name!r}, and they are studied apart; if that is "
        f"a slip, join them with `antlab edit DEVICE --family {shlex.quote(name)}`"
        for name in connection.scalars(in_use)
        if _folded(name) == _folded(family)
    )


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()


def _require_text(name: object, kind: str) -> None:
    if not isinstance(name, str):
        raise InputError(f"a {kind} is named by text, not by {type(name).__name__}")


def _unknown(database: Database, kind: str, name: str, names: Iterable[str]) -> DatabaseError:
    folded = {known.casefold(): known for known in names}
    close = [repr(folded[k]) for k in difflib.get_close_matches(name.casefold(), folded)]
    hint = f"did you mean {' or '.join(close)}?" if close else "`antlab list` shows what there is"
    return DatabaseError(f"there is no {kind} {name!r} in {database.name}; {hint}")


def load_devices(connection: Connection, condition: ColumnElement[bool]) -> dict[int, Device]:
    """By key, the devices that meet a condition on their table."""
    rows = connection.execute(_DEVICES.where(condition)).all()
    geometries: dict[int, dict[str, Parameter]] = defaultdict(dict)
    if rows:
        parameters = _PARAMETERS.join_from(ParameterRow, DeviceRow).where(condition)
        for key, name, value, unit, derived in connection.execute(parameters).all():
            geometries[key][name] = Parameter(value, unit, derived)
    return {key: Device(name, family, geometries[key]) for key, name, family in rows}


def device_named(connection: Connection, dut: str) -> tuple[int, Device] | None:
    return next(iter(load_devices(connection, DeviceRow.name == dut.strip()).items()), None)


def register_device(connection: Connection, device: Device) -> tuple[int, Device, tuple[str, ...]]:
    """Store what is new about `device`. Gives its key, all that is known of it, and warnings."""
    key, known = device_named(connection, device.name) or (None, None)
    merged, warnings = _merged(known, device)
    if key is None or merged != known:
        warnings += family_warnings(connection, merged.family)
        key = save_device(connection, key, merged)
    return key, merged, warnings


def save_device(connection: Connection, key: int | None, device: Device) -> int:
    """Write a new device, or over the one with this key."""
    values = {"name": device.name, "family_id": _family_key(connection, device.family)}
    if key is None:
        key = connection.execute(insert(DeviceRow).returning(DeviceRow.id), values).scalar_one()
    else:
        connection.execute(update(DeviceRow).where(DeviceRow.id == key), values)
        connection.execute(delete(ParameterRow).where(ParameterRow.device_id == key))
    if device.geometry:
        rows = [
            {"device_id": key, "name": name, "position": position, **vars(parameter)}
            for position, (name, parameter) in enumerate(device.geometry.items(), 1)
        ]
        connection.execute(insert(ParameterRow), rows)
    return key


def _family_key(connection: Connection, family: str | None) -> int | None:
    if family is None:
        return None
    key = connection.scalar(select(FamilyRow.id).where(FamilyRow.name == family))
    return key or connection.scalar(insert(FamilyRow).returning(FamilyRow.id), {"name": family})


def _merged(known: Device | None, given: Device) -> tuple[Device, tuple[str, ...]]:
    known = known or Device(given.name)
    clashes = [
        f"{name} = {format_parameter(known.geometry[name])}, not {format_parameter(parameter)}"
        for name, parameter in given.geometry.items()
        if name in known.geometry
        and not parameter.derived
        and not known.geometry[name].agrees_with(parameter)
    ]
    if known.family and given.family and known.family != given.family:
        clashes.insert(0, f"family {known.family!r}, not {given.family!r}")
    if clashes:
        raise DatabaseError(
            f"the device {known.name!r} is on record with {' and '.join(clashes)}. Give another "
            "shape a name of its own with --dut, or correct the record with `antlab edit`"
        )
    added = {name: p for name, p in given.geometry.items() if name not in known.geometry}
    geometry, warnings = complete_geometry({**known.geometry, **added})
    return Device(known.name, known.family or given.family, geometry), warnings
