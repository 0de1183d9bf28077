"""Storing sweeps and finding them again. A sweep's data are never changed or deleted."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import datetime
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from sqlalchemy import ColumnElement, and_, bindparam, func, select, true

from db.database import Database, add_row, add_rows, connection_of, rows, scalar
from db.devices import DEVICES, device_id, family_id, load_devices, register_device
from db.engines import Damaged
from db.jobs import enqueue
from db.tables.base import MAX_ID, now
from db.tables.fits import FitRow
from db.tables.sweeps import BandRow, ConditionRow, DeviceRow, FamilyRow, SweepDataRow, SweepRow
from models.conditions import Conditions, format_condition
from models.errors import DatabaseError, InputError
from models.fit import FitSettings
from models.geometry import Parameter
from models.notices import Notice
from models.records import STATUSES, AddedSweep, Device, Provenance, SweepRecord, latest_of

if TYPE_CHECKING:
    from models.sweep import Sweep

CURRENT_FIT = (
    select(func.max(FitRow.id))
    .where(FitRow.sweep_id == SweepRow.id, ~FitRow.comparison)
    .correlate(SweepRow)
    .scalar_subquery()
)
_RECORDS = (
    select(SweepRow.__table__, FitRow.id.label("fit_id"), FitRow.fit_order.label("order"))
    .add_columns(FitRow.rms)
    .outerjoin_from(SweepRow, FitRow, FitRow.id == CURRENT_FIT)
    .order_by(SweepRow.id)
)
_COLUMNS = _RECORDS.selected_columns.keys()
# The columns that are a field of a provenance, and of a record, as they stand.
_PROVENANCE = [f.name for f in fields(Provenance) if f.name not in ("comments", "conditions")]
_FACTS = ["id", "status", "ports", "points", "z0", "has_phase", "stored_at", "reason"]
_FACTS += ["fit_id", "order", "rms"]
_NUMBERED = SweepRow.id == bindparam("key")
_CONDITIONS = select(ConditionRow.__table__).join(SweepRow).order_by(ConditionRow.name)
_COPIES = (
    select(SweepRow.id, DeviceRow.name)
    .join_from(SweepRow, DeviceRow)
    .where(SweepRow.digest == bindparam("digest"))
    .where((DeviceRow.name == bindparam("dut")) | (SweepRow.stored_as == bindparam("dut")))
    .order_by(SweepRow.id)
)


def add_sweep(
    database: Database,
    sweep: Sweep,
    device: Device,
    provenance: Provenance,
    *,
    raw: Sweep | None = None,
    unique: bool = False,
) -> AddedSweep:
    """Commit a sweep and, if it has phase, queue it for a fit.

    The device's geometry is completed here, and the warnings of that are returned. A known
    device gains any family or parameter that it lacked; one that contradicts the record is a
    DatabaseError (`db.devices.check_device` tells beforehand).

    raw: the data before correction on the host or a change of plane, kept beside the sweep.
    unique: add nothing if these very data were stored for this device before, even if that
        sweep has been withdrawn or the device renamed since.
    """
    from db.arrays import band_rows, checksum, pack_sweep

    digest = checksum(sweep, sweep.has_phase)
    with database.write():
        if unique and (copies := rows(database, _COPIES, digest=digest, dut=device.name)):
            return _already_stored(database, device, *copies[0])
        key, device, warnings = register_device(database, device)
        row = {name: getattr(provenance, name) for name in (*_PROVENANCE, "comments")}
        row |= {name: getattr(sweep, name) for name in ("ports", "points", "z0", "has_phase")}
        row |= {"status": "pending" if sweep.has_phase else "magnitude-only", "reason": ""}
        row |= {"device_id": key, "band_low": sweep.band[0], "band_high": sweep.band[1]}
        row |= {"stored_as": device.name, "stored_at": now(), "digest": digest}
        row["settings"] = dict(provenance.settings)
        sweep_id = add_row(database, SweepRow, row)
        arrays = [{"sweep_id": sweep_id, "raw": False, "digest": None, **pack_sweep(sweep)}]
        if raw is not None:
            kept = {"digest": checksum(raw, sweep.has_phase), **pack_sweep(raw)}
            arrays.append({"sweep_id": sweep_id, "raw": True, **kept})
        add_rows(database, SweepDataRow, arrays)
        add_conditions(database, sweep_id, provenance.conditions)
        add_rows(database, BandRow, band_rows(sweep_id, sweep))
        if sweep.has_phase:
            enqueue(database, sweep_id, FitSettings())
    record = _record(row | {"id": sweep_id}, device, provenance.conditions)
    return AddedSweep(record, True, warnings)


def add_conditions(database: Database, sweep_id: int, conditions: Conditions) -> None:
    for name, given in conditions.items():
        value, unit = (None, "") if isinstance(given, str) else (given.value, given.unit)
        row = {"name": name, "value": value, "unit": unit, "text": format_condition(given)}
        add_rows(database, ConditionRow, [{"sweep_id": sweep_id, **row}])


def _already_stored(database: Database, device: Device, sweep_id: int, owner: str) -> AddedSweep:
    """A second import may fill gaps in the record, but must not undo a correction to it."""
    try:
        warnings = register_device(database, device)[2] if owner == device.name else ()
    except DatabaseError as clash:
        text = f"the sweep is stored already and stays as it is: {clash}"
        warnings = (Notice("stored-already", text),)
    return AddedSweep(sweep_record(database, sweep_id), False, warnings)


def find_sweeps(
    database: Database,
    *,
    dut: str | None = None,
    family: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
    status: str | None = None,
    operator: str | None = None,
    withdrawn: bool = False,
) -> list[SweepRecord]:
    """The sweeps that meet every condition given, in the order they were stored.

    An unknown device or family is a DatabaseError that suggests a near name.
    since, until: limits on `SweepRecord.time`, both included.
    withdrawn: include withdrawn sweeps, as `status="withdrawn"` also does.
    """
    if status is not None and status not in STATUSES:
        raise InputError(f"there is no status {status!r}: choose from {', '.join(STATUSES)}")
    time = func.coalesce(SweepRow.measured_at, SweepRow.stored_at)
    where: list[ColumnElement[bool]] = []
    if dut is not None:
        where.append(SweepRow.device_id == device_id(database, dut))
    if family is not None:
        members = select(DeviceRow.id).where(DeviceRow.family_id == family_id(database, family))
        where.append(SweepRow.device_id.in_(members.correlate(None)))
    if since is not None:
        where.append(time >= since)
    if until is not None:
        where.append(time <= until)
    if operator is not None:
        where.append(SweepRow.operator == operator)
    if status is not None:
        where.append(SweepRow.status == status)
    elif not withdrawn:
        where.append(SweepRow.withdrawn_at.is_(None))
    return _records(database, and_(true(), *where))


def stored_sources(database: Database) -> Sequence[Any]:
    """The source, checksum, device and family of every sweep, withdrawn ones included."""
    query = select(SweepRow.source, SweepRow.digest, DeviceRow.name, FamilyRow.name)
    query = query.join_from(SweepRow, DeviceRow).outerjoin(FamilyRow)
    return rows(database, query.order_by(SweepRow.id))


def count_sweeps(database: Database) -> int:
    """All of them, withdrawn or not."""
    return int(scalar(database, select(func.count(SweepRow.id))))


def sweep_record(database: Database, sweep_id: int) -> SweepRecord:
    """One sweep by its number, withdrawn or not."""
    if 0 < sweep_id <= MAX_ID and (found := _records(database, _NUMBERED, key=sweep_id)):
        return found[0]
    raise _no_sweep(database, sweep_id)


def latest_sweep(database: Database, dut: str | None, sweep_id: int | None = None) -> SweepRecord:
    """The device's latest sweep that is not withdrawn, by `models.records.latest_of`.

    With `sweep_id`, that sweep, which may be withdrawn, and must be the device's if one is named.
    """
    if dut is None:
        if sweep_id is None:
            raise InputError("name a device, or a sweep with --sweep ID")
        return sweep_record(database, sweep_id)
    if sweep_id is not None:
        device_id(database, dut)
        record = sweep_record(database, sweep_id)
        if record.device.name != dut.strip():
            raise DatabaseError(f"sweep {sweep_id} is of {record.device.name!r}, not of {dut!r}")
        return record
    records = find_sweeps(database, dut=dut, withdrawn=True)
    if kept := [record for record in records if record.status != "withdrawn"]:
        return latest_of(kept)
    if records:
        raise DatabaseError(
            f"every sweep of {dut!r} is withdrawn; name one with --sweep {records[-1].id}, "
            "or bring it back with `antlab withdraw --undo`"
        )
    raise DatabaseError(f"the device {dut!r} has no sweep; measure or import one")


def load_sweep(database: Database, sweep_id: int | str) -> Sweep:
    """The data, bit for bit as they were stored: by number, or the latest of a named device."""
    if isinstance(sweep_id, str):
        sweep_id = latest_sweep(database, sweep_id).id
    if (sweep := _load(database, sweep_id, raw=False)) is None:
        raise _no_sweep(database, sweep_id)
    return sweep


def load_raw_sweep(database: Database, sweep_id: int) -> Sweep | None:
    """The data as they came, if the sweep was corrected on the host or its plane was moved."""
    return _load(database, sweep_id, raw=True)


def _load(database: Database, sweep_id: int, *, raw: bool) -> Sweep | None:
    from db.arrays import ChecksumError, stored_sweep

    try:
        with database.read() as session:
            possible = 0 < sweep_id <= MAX_ID
            return stored_sweep(connection_of(session), sweep_id, raw) if possible else None
    except ChecksumError:
        what = f"the {'raw data' if raw else 'data'} of sweep {sweep_id}"
        raise Damaged(database.location, f"{what} are not those that were stored") from None


def _no_sweep(database: Database, sweep_id: int) -> DatabaseError:
    return DatabaseError(f"there is no sweep {sweep_id} in {database.name}; see `antlab list`")


def _records(database: Database, where: ColumnElement[bool], **bound: object) -> list[SweepRecord]:
    conditions: dict[int, dict[str, Parameter | str]] = defaultdict(dict)
    sweeps, their_devices, their_conditions = _queries(where)
    with database.read():
        found = [dict(zip(_COLUMNS, row, strict=True)) for row in rows(database, sweeps, **bound)]
        devices = load_devices(database, their_devices, **bound)
        for key, name, value, unit, text in rows(database, their_conditions, **bound):
            conditions[key][name] = text if value is None else Parameter(value, unit)
    return [_record(row, devices[row["device_id"]], conditions[row["id"]]) for row in found]


@lru_cache(8)  # building them takes longer than running them for one sweep
def _queries(where: ColumnElement[bool]) -> tuple[Any, Any, Any]:
    owners = DeviceRow.id.in_(select(SweepRow.device_id).where(where))
    return _RECORDS.where(where), DEVICES.where(owners), _CONDITIONS.where(where)


def _record(row: Mapping[str, Any], device: Device, conditions: Conditions) -> SweepRecord:
    known = {name: row[name] for name in _PROVENANCE}
    provenance = Provenance(**known, comments=tuple(row["comments"]), conditions=conditions)
    facts = {name: row[name] for name in _FACTS if name in row}
    band = row["band_low"], row["band_high"]
    return SweepRecord(device=device, provenance=provenance, band=band, **facts)
