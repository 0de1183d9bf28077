"""Correcting the record after the event. The data of a sweep are never touched."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Any

from db import edits
from db.database import Database
from db.devices import family_warnings, known_device
from db.sweeps import find_sweeps, latest_sweep
from models.conditions import ConditionsLike, split_conditions
from models.documents import attributes
from models.errors import InputError
from models.geometry import Geometry, GeometryLike, as_geometry, complete_geometry
from models.notices import Notice
from models.quantities import format_count, parse_time, several
from models.records import CalibrationState, Device, Edit, Origin, SweepRecord
from models.table import Summarised, Table


@dataclass(frozen=True, repr=False)
class Edited(Summarised):
    """A device as it now stands, with what was just changed and all that ever was."""

    device: Device
    changes: tuple[Edit, ...]
    history: tuple[Edit, ...]
    warnings: tuple[Notice, ...]

    def _headline(self) -> str:
        return f"{self.device.name}, {format_count(len(self.changes), 'change')}"

    def _table(self, *, history: bool = False) -> Table | None:
        rows = []
        for change in self.history if history else self.changes:
            day, sweep = f"{change.edited_at:%Y-%m-%d}", str(change.sweep_id or "all")
            rows.append([day, sweep, change.field, change.old or "-", change.new or "-"])
        headings = ["Date", "Sweep", "What", "Was", "Now"]
        return Table(headings, rows, self.device.name, left=5) if rows else None

    def to_dict(self) -> dict[str, Any]:
        return self.device.to_dict() | attributes(self, "changes", "history", "warnings")


def edit(
    database: Database,
    dut: str | None = None,
    *,
    rename: str | None = None,
    family: str | None = None,
    geometry: GeometryLike | None = None,
    remove: str | Iterable[str] = (),
    sweep_id: int | None = None,
    operator: str | None = None,
    note: str | None = None,
    origin: Origin | None = None,
    calibration_state: CalibrationState | None = None,
    measured_at: date | str | None = None,
    move_to: str | None = None,
    conditions: ConditionsLike | None = None,
) -> Edited:
    """Make all of the corrections, or none. What is left at None stays as it is.

    To the device, and so to all its sweeps: `rename`; `family`, "" for none; `geometry`, the
    parameters to set, like {"stub_length": "4.8mm"}; `remove`, those to drop. A derived length is
    worked out anew.
    To its latest sweep, or `sweep_id`: `operator`, `note`, `origin`, `calibration_state`,
    `measured_at`, `conditions` (a name alone drops one), and `move_to`, the device that the sweep
    is really of. The device's corrections then go to that.
    """
    time = None if measured_at is None else parse_time(measured_at)
    given = {"operator": operator, "note": note, "origin": origin, "measured_at": time}
    given["calibration_state"] = calibration_state
    fields: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    changes: list[Edit] = []
    with database.write():
        if dut is None or fields or conditions or move_to is not None or sweep_id is not None:
            record = latest_sweep(database, dut, sweep_id)
            replace(record.provenance, **fields)  # refuses a value that is not allowed
            stated, dropped = split_conditions(conditions)
            kept = dict(record.provenance.conditions)
            if unknown := [name for name in dropped if kept.pop(name, None) is None]:
                raise InputError(f"sweep {record.id} has no condition {unknown[0]!r} to drop")
            changes += edits.change_sweep(database, record, fields, {**kept, **stated}, move_to)
            dut = record.device.name if move_to is None else move_to
        known = known_device(database, dut)
        removed = several(remove)
        parameters, warnings = _corrected(known, as_geometry(geometry, known.geometry), removed)
        device = Device(
            known.name if rename is None else rename,
            known.family if family is None else family.strip() or None,
            parameters,
        )
        warnings += family_warnings(database, device.family)
        changes += (to_device := edits.change_device(database, dut, device))
        if to_device and sweep_id is not None and len(find_sweeps(database, dut=device.name)) > 1:
            cause = "name, family and geometry belong to the device, so all sweeps of "
            remedy = "--move-to gives one sweep a device of its own"
            warnings += (Notice("all-sweeps", f"{cause}{device.name!r} changed", remedy),)
        history = edits.find_edits(database, device.name)
    return Edited(device, tuple(changes), tuple(history), warnings)


def _corrected(
    device: Device, geometry: Geometry, remove: tuple[str, ...]
) -> tuple[Geometry, tuple[Notice, ...]]:
    for name in remove:
        if name not in device.geometry:
            has = ", ".join(device.geometry) or "none"
            raise InputError(f"{device.name!r} has no parameter {name!r}; it has {has}")
    kept = {name: p for name, p in device.geometry.items() if name not in remove}
    complete, warnings = complete_geometry({**kept, **geometry})
    for name in remove:
        if name in complete and name not in geometry:
            raise InputError(f"{name} follows from the other two lengths; remove one of those too")
    return complete, warnings


def withdraw(
    database: Database,
    dut: str | None = None,
    *,
    sweep_id: int | None = None,
    reason: str = "",
    undo: bool = False,
) -> SweepRecord:
    """Take a device's latest sweep, or `sweep_id`, out of use without destroying it.

    With `undo`, bring back `sweep_id`, which may be left out if only one sweep is withdrawn.
    Gives the sweep as it now stands.
    """
    with database.write():
        if undo and dut is not None and sweep_id is None:
            sweep_id = _only_withdrawn(database, dut)
        record = latest_sweep(database, dut, sweep_id)
        if record.status == "withdrawn" and not reason:
            reason = record.reason
        out = {"withdrawn_at": datetime.now(UTC), "status": "withdrawn", "reason": reason}
        edits.change_sweep(database, record, {"withdrawn_at": None} if undo else out)
        return latest_sweep(database, dut, record.id)


def _only_withdrawn(database: Database, dut: str) -> int:
    keys = [record.id for record in find_sweeps(database, dut=dut, status="withdrawn")]
    if not keys:
        raise InputError(f"no sweep of {dut!r} is withdrawn")
    if len(keys) > 1:
        listed = ", ".join(map(str, keys))
        raise InputError(f"sweeps {listed} of {dut!r} are withdrawn; choose one with --sweep")
    return keys[0]
