"""The plans of guided sessions, and what an instrument measured last."""

from typing import Any

from sqlalchemy import func, select, update

from db.database import Database
from db.tables.base import now
from db.tables.sessions import SessionRow
from db.tables.sweeps import SweepRow


def add_session(
    database: Database, family: str, plan: dict[str, Any], bench: dict[str, Any]
) -> int:
    row = SessionRow(family=family, plan=plan, bench=bench, started_at=now())
    with database.write() as session:
        session.add(row)
        session.flush()
        return row.id


def update_session(
    database: Database, session_id: int, plan: dict[str, Any], bench: dict[str, Any] | None
) -> None:
    """Without `bench`, that stays as it is."""
    values = {"plan": plan} if bench is None else {"plan": plan, "bench": bench}
    row = update(SessionRow).where(SessionRow.id == session_id)
    with database.write() as session:
        session.execute(row.values(values))


def find_sessions(
    database: Database, family: str
) -> list[tuple[int, dict[str, Any], dict[str, Any]]]:
    """The number, plan and bench of the family's sessions, the latest first."""
    query = select(SessionRow.id, SessionRow.plan, SessionRow.bench)
    query = query.where(SessionRow.family == family).order_by(SessionRow.id.desc())
    with database.read() as session:
        return [(key, plan, bench) for key, plan, bench in session.execute(query)]


def sweep_before(database: Database, sweep_id: int, instrument: str) -> int | None:
    """The number of the instrument's last sweep before this one, withdrawn or not."""
    query = select(func.max(SweepRow.id))
    query = query.where(SweepRow.id < sweep_id, SweepRow.instrument == instrument)
    with database.read() as session:
        return session.scalar(query)
