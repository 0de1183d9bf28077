"""Devices and families.

A device is one antenna in one shape. Later sweeps may add to what is known of it, a family or
another parameter, but never contradict it: that would rewrite the history of its earlier sweeps.
"""

import difflib
import re
import shlex
from collections import defaultdict
from typing import Any

from sqlalchemy import Executable, bindparam, delete, exists, func, select, update

from db.database import Database, add_row, add_rows, change, rows, scalar, scalars
from db.tables.sweeps import DeviceRow, FamilyRow, ParameterRow
from models.errors import DatabaseError, InputError
from models.geometry import Parameter, complete_geometry, format_parameter
from models.notices import Notice
from models.records import Device

DEVICES = (
    select(DeviceRow.id, DeviceRow.name, FamilyRow.name, ParameterRow.name)
    .add_columns(ParameterRow.value, ParameterRow.unit, ParameterRow.derived)
    .select_from(DeviceRow)
    .outerjoin(FamilyRow)
    .outerjoin(ParameterRow)
    .order_by(ParameterRow.position)
)
_DEVICE = DEVICES.where(DeviceRow.name == bindparam("name"))
_DEVICE_ID = select(DeviceRow.id).where(DeviceRow.name == bindparam("name"))
_FAMILY_ID = select(FamilyRow.id).where(FamilyRow.name == bindparam("name"))
_FAMILIES = select(FamilyRow.name).where(exists().where(DeviceRow.family_id == FamilyRow.id))
_FAMILY_IN_USE = _FAMILIES.where(FamilyRow.name == bindparam("name"))


def find_device(database: Database, dut: str) -> Device | None:
    return next(iter(load_devices(database, _DEVICE, name=dut.strip()).values()), None)


def device_in_any_case(database: Database, dut: str) -> Device | None:
    """As `find_device`, or else one whose name differs only in upper and lower case."""
    found = load_devices(database, DEVICES.where(func.lower(DeviceRow.name) == func.lower(dut)))
    return min(found.values(), key=lambda device: device.name != dut, default=None)


def known_device(database: Database, dut: str) -> Device:
    """As `find_device`, but an unknown name is a DatabaseError."""
    key = device_id(database, dut)
    return load_devices(database, _DEVICE, name=dut.strip())[key]


def device_id(database: Database, dut: str) -> int:
    """The key of a device, for tables that refer to it. An unknown name is a DatabaseError."""
    return _key(database, "device", dut, _DEVICE_ID, select(DeviceRow.name))


def family_id(database: Database, family: str) -> int:
    """The key of a family. An unknown name is a DatabaseError."""
    return _key(database, "family", family, _FAMILY_ID, _FAMILIES)


def _key(database: Database, kind: str, name: object, query: Any, names: Any) -> int:
    if not isinstance(name, str):
        raise InputError(f"a {kind} is named by text, not by {type(name).__name__}")
    if key := scalar(database, query, name=name.strip()):
        return int(key)
    folded = {known.casefold(): known for known in scalars(database, names)}
    close = [repr(folded[k]) for k in difflib.get_close_matches(name.casefold(), folded)]
    hint = f"did you mean {' or '.join(close)}?" if close else "`antlab list` shows what there is"
    raise DatabaseError(f"there is no {kind} {name!r} in {database.name}; {hint}")


def family_names(database: Database) -> list[str]:
    """The families that have devices, sorted."""
    return sorted(scalars(database, _FAMILIES))


def check_device(database: Database, device: Device) -> tuple[Notice, ...]:
    """The warnings or the DatabaseError that `add_sweep` would give, before a sweep is taken."""
    known = find_device(database, device.name)
    return _merged(known, device)[1] + family_warnings(database, device.family)


def family_warnings(database: Database, family: str | None) -> tuple[Notice, ...]:
    """For a family about to start whose name is another's but for case and punctuation."""
    if family is None or scalar(database, _FAMILY_IN_USE, name=family):
        return ()
    return tuple(
        Notice(
            "similar-family",
            f"{family!r} starts a new family beside {name!r}, and they are studied apart",
            f"If that is a slip, join them with `antlab edit DEVICE --family {shlex.quote(name)}`",
        )
        for name in family_names(database)
        if _folded(name) == _folded(family)
    )


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()


def load_devices(database: Database, query: Executable, **bound: object) -> dict[int, Device]:
    """By key. `query` is `DEVICES` with a condition."""
    names, geometries = {}, defaultdict[int, dict[str, Parameter]](dict)
    for key, dut, family, name, *value in rows(database, query, **bound):
        names[key] = dut, family
        if name is not None:
            geometries[key][name] = Parameter(*value)
    return {key: Device(dut, family, geometries[key]) for key, (dut, family) in names.items()}


def register_device(database: Database, device: Device) -> tuple[int, Device, tuple[Notice, ...]]:
    """Store what is new about `device`. Gives its key, all that is known of it, and warnings."""
    key = scalar(database, _DEVICE_ID, name=device.name)
    known = key and find_device(database, device.name)
    merged, warnings = _merged(known, device)
    if merged != known:
        warnings += family_warnings(database, merged.family)
        key = save_device(database, key, merged)
    return key, merged, warnings


def save_device(database: Database, key: int | None, device: Device) -> int:
    """Write a new device, or over the one with this key."""
    family = device.family and (
        scalar(database, _FAMILY_ID, name=device.family)
        or add_row(database, FamilyRow, {"name": device.family})
    )
    row = {"name": device.name, "family_id": family}
    if key is None:
        key = add_row(database, DeviceRow, row)
    else:
        change(database, update(DeviceRow).filter_by(id=key), row)
        change(database, delete(ParameterRow).filter_by(device_id=key))
    parameters = [
        {"device_id": key, "name": name, "position": position, **vars(parameter)}
        for position, (name, parameter) in enumerate(device.geometry.items(), 1)
    ]
    add_rows(database, ParameterRow, parameters)
    return key


def _merged(known: Device | None, given: Device) -> tuple[Device, tuple[Notice, ...]]:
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
