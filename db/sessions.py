"""The plans of guided sessions, and what an instrument measured last."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import func, select, update

from db.database import Database, add_row, change, rows, scalar
from db.tables.base import now
from db.tables.sweeps import SessionRow, SweepRow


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
