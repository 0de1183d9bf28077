"""Running one statement, in this thread's open transaction or else in one of its own.

They bypass the ORM's session, which takes longer than most of these statements do.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from sqlalchemy import Executable, insert

from db.database import Database
from db.tables.base import Base


def rows(database: Database, query: Executable, **bound: object) -> Sequence[Any]:
    with database.read() as session:
        return session.connection().execute(query, bound).all()


def scalars(database: Database, query: Executable, **bound: object) -> list[Any]:
    """The first column."""
    return [row[0] for row in rows(database, query, **bound)]


def scalar(database: Database, query: Executable, **bound: object) -> Any:
    """The first value of the first row; None if there is no row."""
    return next(iter(scalars(database, query, **bound)), None)


def change(database: Database, statement: Executable, **values: object) -> None:
    """An UPDATE or DELETE. This and those below belong inside the caller's `write`."""
    with database.read() as session:
        session.connection().execute(statement, values)


def add_row(database: Database, table: type[Base], row: Mapping[str, Any]) -> int:
    """Gives its `id`."""
    return int(scalar(database, _insert_numbered(table), **row))


def add_rows(database: Database, table: type[Base], new: Sequence[Mapping[str, Any]]) -> None:
    if new:
        with database.read() as session:
            session.connection().execute(_insert(table), new)


_insert = cache(insert)


@cache
def _insert_numbered(table: type[Base]) -> Executable:
    return insert(table).returning(table.__table__.c.id)
