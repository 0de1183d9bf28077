"""Knowing at once whether a worker is alive, without clocks or heartbeats.

A worker holds a lock that its death releases. On PostgreSQL that is an advisory lock of its own
connection. Beside a SQLite file it is the operating system's lock on an empty file.
"""

import re
import secrets
from contextlib import ExitStack, suppress
from itertools import filterfalse
from pathlib import Path
from typing import Self

from sqlalchemy import func, select, text

from db.database import Database
from db.engines import WRITE_LOCK, is_locked, locked
from db.statements import scalars


class Presence:
    """A worker's sign of life, under the random `token` that marks its jobs."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.token = secrets.randbits(63)
        self._held = ExitStack()

    def __enter__(self) -> Self:
        # Under the write lock, so that nobody clears away a file that is not locked yet.
        with self.database.write():
            if path := self.database.location.path:
                for marker in filterfalse(is_locked, _markers(path)):
                    with suppress(OSError):  # gone already, or on Windows being looked at
                        marker.unlink()
            self.renew()
        return self

    def __exit__(self, *error: object) -> None:
        self._held.close()

    def renew(self) -> None:
        """Take the lock, if it is not held or was lost, as when the server restarts."""
        if is_alive(self.database, self.token):
            return
        self._held.close()
        if path := self.database.location.path:
            self._held.enter_context(locked(_marker(path, self.token)))
        else:
            connection = self._held.enter_context(self.database.engine.connect())
            self._held.callback(connection.invalidate)  # the pool would keep it, lock and all
            connection.execute(select(func.pg_advisory_lock(self.token)))
            connection.commit()


def is_alive(database: Database, token: int) -> bool:
    if path := database.location.path:
        return is_locked(_marker(path, token))
    return token in _locks_held(database)


def worker_is_running(database: Database) -> bool:
    if path := database.location.path:
        return any(map(is_locked, _markers(path)))
    return bool(_locks_held(database))


def _locks_held(database: Database) -> set[int]:
    query = text(
        "SELECT classid::bigint << 32 | objid::bigint FROM pg_locks WHERE locktype = 'advisory' "
        "AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
    )
    return set(scalars(database, query)) - {WRITE_LOCK}


def _marker(path: Path, token: int) -> Path:
    return path.with_name(f"{path.name}-worker-{token:016x}")


def _markers(path: Path) -> list[Path]:
    pattern = re.compile(re.escape(path.name) + "-worker-[0-9a-f]{16}")
    return [marker for marker in path.parent.glob("*-worker-*") if pattern.fullmatch(marker.name)]
