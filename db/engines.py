"""Connections, set up so that SQLite and PostgreSQL give the same guarantees.

A reader sees one snapshot and never waits. Writers take turns: each holds the database's one
write lock from its first statement, so that nothing it has read can change before it commits.
"""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, NullPool, QueuePool, create_engine, event
from sqlalchemy.exc import DBAPIError, IntegrityError

from db.location import Location, write_fault
from models.documents import strict_json
from models.errors import DatabaseError

WAIT_SECONDS = 120
_LOG_BYTES = 4_000_000  # the size of the write-ahead log at which SQLite too would checkpoint
WRITE_LOCK = int.from_bytes(b"antlab")
# The server is to notice within a minute that a machine has gone, and free its locks.
_SERVER_SETTINGS = (
    "SET TIME ZONE 'UTC'; SET extra_float_digits = 3; SET tcp_keepalives_idle = 20; "
    "SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3; "
    f"SET tcp_user_timeout = 50000; SET lock_timeout = '{WAIT_SECONDS}s'"
)


class Damaged(DatabaseError):
    """What was read is not what was written."""

    def __init__(self, location: Location, detail: str) -> None:
        super().__init__(
            f"{location.name} is corrupt ({detail}); keep a copy of it and go back to a backup"
        )


def make_engine(location: Location, mode: str = "rw") -> Engine:
    """`mode` is SQLite's: ro, rw, or rwc to create the file. A server heeds ro too."""
    if location.url is not None:
        return _server_engine(location.url, read_only=mode == "ro")
    assert location.path is not None
    # The last connection to close folds the log into the file, which a read-only one cannot do.
    # So that kind is not kept open between transactions.
    pool = {"poolclass": NullPool} if mode == "ro" else {"poolclass": QueuePool, "max_overflow": -1}
    creator = partial(connect_file, location.path, mode)
    return create_engine("sqlite://", creator=creator, json_serializer=strict_json, **pool)


@contextmanager
def connected(location: Location, mode: str = "rw") -> Iterator[Connection]:
    """A connection of its own, with its errors explained, for work on a database as a whole."""
    engine = make_engine(location, mode)
    try:
        with explained(location), engine.connect() as connection:
            yield connection
    finally:
        engine.dispose()


def connect_file(path: Path, mode: str, timeout: float = WAIT_SECONDS) -> sqlite3.Connection:
    """A connection that begins no transaction by itself."""
    address = path.as_uri().removeprefix("file:")
    if not address.startswith("///"):  # a Windows share: SQLite takes no host in a URI
        address = f"//{address}"
    connection = sqlite3.connect(
        f"file:{address}?mode={mode}",
        timeout=timeout,
        isolation_level=None,
        check_same_thread=False,
        uri=True,
    )
    connection.execute("PRAGMA foreign_keys = ON")
    return connection


def _server_engine(url: URL, *, read_only: bool) -> Engine:
    defaults = {"connect_timeout": "10", "application_name": "antlab", "client_encoding": "utf8"}
    try:
        engine = create_engine(
            url.set(query={**defaults, **url.query}),
            pool_pre_ping=True,
            max_overflow=-1,
            json_serializer=strict_json,
        )
    except ImportError:
        raise DatabaseError(
            "PostgreSQL needs an extra package: in antlab's folder, pip install '.[postgres]'"
        ) from None

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        connection.execute(_SERVER_SETTINGS)
        if read_only:
            connection.execute("SET default_transaction_read_only = on")
        connection.commit()

    return engine


def begin(connection: Connection, *, write: bool) -> None:
    """Start a transaction; the connection's `commit` or `rollback` ends it."""
    if connection.dialect.name != "sqlite":
        connection.exec_driver_sql(
            f"SELECT pg_advisory_xact_lock({WRITE_LOCK})"
            if write
            else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
        )
    elif write:
        _lock_file(connection)
    else:
        connection.exec_driver_sql("BEGIN")


def _lock_file(connection: Connection) -> None:
    """Take SQLite's write lock, in WAL mode and with every commit flushed to the disk.

    SQLite's own waiting backs off to 100 ms, which starves a bench beside a busy import, cannot
    be interrupted, and does not cover the change of journal mode. So the waiting is done here.
    """
    driver = connection.connection.driver_connection
    assert isinstance(driver, sqlite3.Connection)
    deadline = time.monotonic() + WAIT_SECONDS
    driver.execute("PRAGMA busy_timeout = 0")
    try:
        while True:
            try:
                if not connection.info.get("prepared"):
                    driver.execute("PRAGMA journal_mode = WAL").fetchall()
                    driver.execute("PRAGMA synchronous = FULL")
                    driver.execute("PRAGMA wal_autocheckpoint = 0")  # see `checkpoint`
                    driver.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")
                    connection.info["prepared"] = True
                driver.execute("BEGIN IMMEDIATE")
                break
            except sqlite3.OperationalError as error:
                if not is_busy(error) or time.monotonic() > deadline:
                    raise
                time.sleep(0.002)
    finally:
        driver.execute(f"PRAGMA busy_timeout = {WAIT_SECONDS * 1000}")
    connection.begin()


def checkpoint(path: Path) -> None:
    """Fold a long write-ahead log into the file, while holding the write lock.

    SQLite's own checkpoints start after the lock is released. Before 3.51.3, a commit by another
    connection at that instant can corrupt the file (the "WAL-reset bug" of sqlite.org/wal.html).
    If the lock is taken or the disk is full, the log stays valid and a later commit tries again.
    """
    with suppress(OSError, sqlite3.Error):
        if Path(f"{path}-wal").stat().st_size > _LOG_BYTES:
            with (
                closing(connect_file(path, "rw", timeout=0)) as lock,
                closing(connect_file(path, "rw", timeout=0)) as copier,
            ):
                lock.execute("BEGIN IMMEDIATE")
                copier.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()


@contextmanager
def locked(marker: Path) -> Iterator[None]:
    """Hold the operating system's lock on an empty file, and remove the file afterwards.

    Death releases the lock. It is taken through SQLite, so that it is the same on Windows.
    """
    try:
        with closing(connect_file(marker, "rwc")) as lock:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
            yield
    finally:
        with suppress(OSError):  # gone already, or on Windows being looked at: cleared later
            marker.unlink()


def is_locked(marker: Path) -> bool:
    try:
        with closing(connect_file(marker, "ro", timeout=0)) as probe:
            probe.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return is_busy(error)
    return False


def is_lost(connection: Connection) -> bool:
    """Whether a transaction has ended by itself, as on a full disk or a broken connection."""
    if connection.invalidated:
        return True
    driver = connection.connection.driver_connection
    return isinstance(driver, sqlite3.Connection) and not driver.in_transaction


def is_busy(error: BaseException) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


@contextmanager
def explained(location: Location) -> Iterator[None]:
    """Turn a driver's errors into a DatabaseError with the cause and the remedy."""
    try:
        yield
    except (DBAPIError, sqlite3.Error) as error:
        cause: BaseException = getattr(error, "orig", None) or error
        if isinstance(cause.__context__, DBAPIError):  # a rollback failed over an earlier error
            cause = cause.__context__.orig or cause
        detail = location.redact(str(cause).strip().partition("\n")[0])
        name, code = location.name, getattr(cause, "sqlite_errorname", "")
        if code.startswith("SQLITE_CORRUPT"):
            raise Damaged(location, detail) from error
        fault = write_fault(location.path) if location.path else None
        state = getattr(cause, "sqlstate", "")
        if code == "SQLITE_NOTADB":
            message = f"{name} is not a database, or its start is damaged; check --db"
        elif code == "SQLITE_FULL" or state == "53100":
            message = f"cannot write to {name}: the disk is full; free some space and try again"
        elif fault and code.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_IOERR")):
            message = f"cannot use {name}, beside which SQLite keeps a log even to read: {fault}"
        elif state == "25006":
            message = f"{name} is read-only for this connection; use a login that may write"
        elif code.startswith("SQLITE_READONLY"):
            message = (
                f"{name} is read-only, or its -wal or -shm file is; make all of them writable, "
                "or work on a copy from `antlab backup`"
            )
        elif is_busy(cause) or state == "55P03":
            message = (
                f"another program has been writing to {name} for {WAIT_SECONDS} s; "
                "close it or let it finish, then try again"
            )
        elif isinstance(error, IntegrityError):
            message = f"{name} refused the change: {detail}"
        elif location.path is None:
            message = f"cannot use {name}: {detail}; check the URL and the server"
        else:
            message = f"cannot use {name}: {detail}; check the file, its permissions and the disk"
        # A server's error is not chained, since it has not been cleared of passwords.
        raise DatabaseError(message) from (error if location.path else None)
