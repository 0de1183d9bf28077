"""What the bench keeps beside sweeps: calibrations, which never change, and sessions' plans."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sqlalchemy import func, select, update

from db.database import Database, add_row, change, rows, scalar
from db.tables.base import MAX_ID, now
from db.tables.sweeps import CalibrationCheckRow, CalibrationRow, SessionRow, SweepRow
from models.calibration import Calibration, CheckRecord, ErrorTerms
from models.errors import DatabaseError

# The columns that are a field of a calibration as they stand.
_FACTS = ["source", "instrument", "port", "instrument_correction"]
_FACTS += ["kit", "operator", "note", "created_at"]


def add_calibration(database: Database, calibration: Calibration) -> Calibration:
    """Commit it; the result has its number."""
    errors = calibration.error_terms
    row = {name: getattr(calibration, name) for name in _FACTS}
    row |= {"z0": errors.z0, "frequency": errors.frequency.astype("<f8").tobytes()}
    row |= {name: getattr(errors, name).astype("<c16").tobytes() for name in ("terms", "standards")}
    return replace(calibration, id=add_row(database, CalibrationRow, row))


def add_check(database: Database, calibration_id: int, check: CheckRecord) -> None:
    add_row(database, CalibrationCheckRow, {"calibration_id": calibration_id, **vars(check)})


def calibration_owners(database: Database) -> Sequence[Any]:
    """The number, instrument, source and port of each calibration, the latest first."""
    row = CalibrationRow
    query = select(row.id, row.instrument, row.source, row.port)
    return rows(database, query.order_by(row.id.desc()))


def load_calibration(database: Database, calibration_id: int) -> Calibration:
    query = select(CalibrationRow.__table__).filter_by(id=calibration_id)
    if not (found := 0 < calibration_id <= MAX_ID and rows(database, query)):
        raise DatabaseError(
            f"there is no calibration {calibration_id} in {database.name}; "
            "see `antlab calibrate list`"
        )
    row, check = found[0], CalibrationCheckRow
    query = select(check.expected, check.max_error, check.tolerance, check.checked_at)
    checks = rows(database, query.filter_by(calibration_id=row.id).order_by(check.id))
    terms, standards = (np.frombuffer(b, "<c16").reshape(3, -1) for b in (row.terms, row.standards))
    errors = ErrorTerms(np.frombuffer(row.frequency, "<f8"), terms, standards, row.z0)
    facts = {name: getattr(row, name) for name in _FACTS}
    return Calibration(row.id, errors, **facts, check=CheckRecord(*checks[-1]) if checks else None)


def add_session(
    database: Database, family: str, plan: dict[str, Any], bench: dict[str, Any]
) -> int:
    row = {"family": family, "plan": plan, "bench": bench, "started_at": now()}
    return add_row(database, SessionRow, row)


def update_session(
    database: Database, session_id: int, plan: dict[str, Any], bench: dict[str, Any] | None
) -> None:
    """Without `bench`, that stays as it is."""
    values = {"plan": plan} if bench is None else {"plan": plan, "bench": bench}
    change(database, update(SessionRow).filter_by(id=session_id), values)


def find_sessions(database: Database, family: str) -> Sequence[Any]:
    """The number, plan and bench of the family's sessions, the latest first."""
    query = select(SessionRow.id, SessionRow.plan, SessionRow.bench).filter_by(family=family)
    return rows(database, query.order_by(SessionRow.id.desc()))


def sweep_before(database: Database, sweep_id: int, instrument: str) -> int | None:
    """The number of the instrument's last sweep before this one, withdrawn or not."""
    query = select(func.max(SweepRow.id)).where(SweepRow.instrument == instrument)
    key: int | None = scalar(database, query.where(SweepRow.id < sweep_id))
    return key
