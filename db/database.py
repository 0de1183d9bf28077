"""Opening and upgrading the database, its transactions, and running a statement in them."""

import logging
import os
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any, cast

from sqlalchemy import Connection, CursorResult, Executable, insert
from sqlalchemy.orm import Session

from db import schema
from db.backup import backup_path, clear_drafts, copy_to_file
from db.engines import Damaged, begin, checkpoint, connected, explained, is_lost, make_engine
from db.location import Location, parse_location, warn_if_shared, write_fault
from db.tables.base import Base, Numbered, UpgradeRow, now
from models.errors import DatabaseError
from models.version import VERSION

# Checking reads the whole file. In a larger one, damage is reported where it is met.
_CHECKED_ON_OPEN_BYTES = 32_000_000


class NoDatabase(DatabaseError):
    """There is none at that place yet."""


class _OpenTransaction(threading.local):
    session: Session | None = None
    writing: bool = False
    # A caller that goes on after an inner error must not believe that the rest was committed.
    lost: DatabaseError | None = None


class Database(AbstractContextManager["Database"]):
    """An open SQLite or PostgreSQL database, from `open_database`. Threads may share it."""

    def __init__(self, location: Location, *, read_only: bool = False) -> None:
        self.location = location
        self.engine = make_engine(location, "ro" if read_only else "rw")
        self.read_only = read_only
        self._open = _OpenTransaction()

    @property
    def name(self) -> str:
        """The path or URL, without any password."""
        return self.location.name

    def read(self) -> AbstractContextManager[Session]:
        """One snapshot, without waiting for writers. Inside another transaction, that one."""
        session = self._open.session
        return nullcontext(session) if session else self._transaction(write=False)

    def write(self) -> AbstractContextManager[Session]:
        """A transaction that commits at the end of the block, or not at all on an error.

        Writers take turns, so looking and then inserting is safe; do nothing slow inside.
        Within another `write` it is a savepoint: an error undoes the inner block alone, and
        several calls of `add_sweep` and the like commit as one.
        """
        if self.read_only:
            raise DatabaseError(f"{self.name} was opened read-only, so nothing can be stored")
        if self._open.session and self._open.writing:
            return self._savepoint(self._open.session)
        return self._transaction(write=True)

    @contextmanager
    def _savepoint(self, session: Session) -> Iterator[Session]:
        if self._open.lost:
            raise self._open.lost
        connection = connection_of(session)
        try:
            with explained(self.location), connection.begin_nested():
                yield session
        except DatabaseError as error:
            if is_lost(connection):
                self._open.lost = error
            raise

    @contextmanager
    def _transaction(self, *, write: bool) -> Iterator[Session]:
        outer = self._open.session  # a snapshot, within which this one writes
        try:
            with explained(self.location), self.engine.connect() as connection:
                begin(connection, write=write)
                with Session(connection, join_transaction_mode="rollback_only") as session:
                    self._open.session, self._open.writing = session, write
                    yield session
                    if write:
                        if self._open.lost:
                            raise self._open.lost
                        session.flush()
                        connection.commit()
        finally:
            self._open.session, self._open.writing, self._open.lost = outer, False, None
        if write and self.location.path:
            checkpoint(self.location.path)

    def close(self) -> None:
        self.engine.dispose()

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Database({self.name!r})"


def connection_of(session: Session) -> Connection:
    """Without the ORM's bookkeeping, which takes longer than most statements do."""
    return cast(Connection, session.bind)


def rows(database: Database, query: Executable, **bound: object) -> Sequence[Any]:
    with database.read() as session:
        return connection_of(session).execute(query, bound).all()


def scalars(database: Database, query: Executable, **bound: object) -> list[Any]:
    """The first column."""
    return [row[0] for row in rows(database, query, **bound)]


def scalar(database: Database, query: Executable, **bound: object) -> Any:
    """The first value of the first row; None if there is no row."""
    return next(iter(scalars(database, query, **bound)), None)


def change(database: Database, statement: Executable, values: Any = None) -> CursorResult[Any]:
    """An INSERT, UPDATE or DELETE, in this thread's open `write` or else in one of its own."""
    with database.read() if database._open.writing else database.write() as session:
        return connection_of(session).execute(statement, values)


_insert = cache(insert)


def add_row(database: Database, table: type[Numbered], row: Mapping[str, Any]) -> int:
    """Gives its `id`."""
    added: Any = change(database, _insert(table.__table__), row)
    return int(added.inserted_primary_key.id)


def add_rows(database: Database, table: type[Base], new: Sequence[Mapping[str, Any]]) -> None:
    if new:
        change(database, _insert(table.__table__), new)


def open_database(
    location: str | os.PathLike[str], *, create: bool = False, read_only: bool = False
) -> Database:
    """Open a SQLite file or a PostgreSQL URL; use the result in a `with` block.

    A database of an earlier release is backed up and then upgraded. One that is newer, corrupt
    or another program's is refused untouched. Without `create`, so is a missing or empty one.
    read_only: nothing is ever written, so one that needs the upgrade is refused too.
    """
    place = parse_location(location)
    revision = _revision_at(place)
    if revision is None and (read_only or not create):
        raise NoDatabase(
            f"there is no antlab database at {place.name}: check --db and ANTLAB_DB, "
            "or start one with `antlab import` or `antlab measure`"
        )
    if revision is None and place.path is not None:
        try:
            place.path.parent.mkdir(parents=True, exist_ok=True)
            warn_if_shared(place.path)
        except OSError as error:
            cause = write_fault(place.path) or error.strerror
            raise DatabaseError(f"cannot create {place.name}: {cause}") from error
    if place.path is not None and not read_only:
        clear_drafts(place.path.parent)
    if revision != schema.HEAD:
        if read_only:
            raise DatabaseError(
                f"{place.name} was written by an earlier antlab, and reading alone does not "
                "upgrade it; run `antlab list` on it once, which makes a backup and upgrades it"
            )
        _upgrade(place)
    return Database(place, read_only=read_only)


def _revision_at(place: Location) -> str | None:
    """The schema's revision, or None where there is nothing yet. It changes nothing."""
    path, mode, size = place.path, "rw", 0
    if path is not None:
        try:
            if not path.exists():
                return None
            if not path.is_file():
                raise DatabaseError(f"{place.name} is not a file; name one, such as antlab.db")
            size = path.stat().st_size
            # Closing a writable connection would fold a leftover log into the file.
            mode = "ro" if Path(f"{path}-wal").exists() else "rw"
        except OSError as error:
            raise DatabaseError(f"cannot open {place.name}: {error.strerror}") from error

    def pragma(name: str) -> Any:
        return connection.exec_driver_sql(f"PRAGMA {name}").scalar()

    with connected(place, mode) as connection:
        begin(connection, write=False)
        revision = schema.stored_revision(connection, place)
        if path and pragma("journal_mode") == "wal":
            warn_if_shared(path)  # a backup has no log, and is safe anywhere
        # SQLite would fill up a file that ends inside a page with zeros.
        if size and mode == "rw" and size % pragma("page_size"):
            raise Damaged(place, "it is cut short, or is not a database")
        checked = path and (size <= _CHECKED_ON_OPEN_BYTES or revision != schema.HEAD)
        if checked and (verdict := pragma("quick_check(1)")) != "ok":
            raise Damaged(place, verdict.splitlines()[-1])
        return revision


def _upgrade(place: Location) -> None:
    """Create or upgrade the schema, wholly or not at all. Of several programs the first does it."""
    with connected(place, "rwc") as connection:
        if place.path is not None:
            # SQLite alters a table by rebuilding it; the keys are checked at the end instead.
            connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
            # Without this, a view would stop the rebuilt table from taking the old name.
            connection.exec_driver_sql("PRAGMA legacy_alter_table = ON")
            connection.rollback()
        begin(connection, write=True)
        revision = schema.stored_revision(connection, place)
        if revision is None:
            _apply(connection, place)
        elif revision != schema.HEAD:
            _upgrade_from(revision, connection, place)


def _upgrade_from(revision: str, connection: Connection, place: Location) -> None:
    backup = backup_path(place, f"schema-{revision}")
    copy_to_file(place, backup)
    try:
        with explained(place):
            _apply(connection, place)
    except DatabaseError as error:
        raise DatabaseError(
            f"the upgrade from schema {revision} to {schema.HEAD} failed and was undone, so the "
            f"earlier antlab can still use the database. A backup is in {backup}. Cause: {error}"
        ) from error
    logging.getLogger("antlab").warning(
        "Upgraded %s to schema %s. The earlier state is kept in %s", place.name, schema.HEAD, backup
    )


def _apply(connection: Connection, place: Location) -> None:
    from db.arrays import fill_bands  # opening a current database does not wait for numpy

    schema.migrate(connection, schema.HEAD)
    fill_bands(connection)
    if place.path and (broken := connection.exec_driver_sql("PRAGMA foreign_key_check").first()):
        raise DatabaseError(f"rows of {broken[0]} refer to rows of {broken[2]} that are gone")
    record = {"revision": schema.HEAD, "version": VERSION, "upgraded_at": now()}
    connection.execute(insert(UpgradeRow), record)
    connection.commit()
