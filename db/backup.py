"""Whole copies of a database, each of one instant, made while others go on writing.

A copy is made as a draft, which holds all that is confidential, so those that killed programs have
left are cleared away. Its writer first locks a marker beside it, and death releases the lock.
"""

import os
import re
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from sqlalchemy import Connection, MetaData, func, insert, select

from db import schema
from db.engines import Damaged, begin, connect_file, connected, explained, is_locked, locked
from db.location import Location, write_fault
from db.tables.base import now
from models.errors import DatabaseError

# Sees a finished copy before it takes its place; it may change it, or raise to discard it.
Review: TypeAlias = Callable[[Connection], None]

_ROWS_AT_ONCE = 200
_UNFINISHED = re.compile(r"antlab-unfinished-[0-9a-f]{16}\.(tmp|lock)")
_HIDDEN = re.compile(r"\.[0-9a-f]{16}\.tmp")  # a draft of release 1.0 or 1.1, which has no marker
_ABANDONED = 3600  # seconds without a change, where no lock can tell


def backup_path(source: Location, label: str = "backup") -> Path:
    """A dated name that is not taken: beside a SQLite file, else in the current folder."""
    if source.path is not None:
        folder, stem = source.path.parent, source.path.stem
    else:
        folder, stem = Path(), re.sub(r"\W", "_", source.name.rpartition("/")[2])
    name = f"{stem}-{label}-{now():%Y%m%dT%H%M%SZ}"
    path, number = folder / f"{name}.db", 1
    while path.exists():
        number += 1
        path = folder / f"{name}-{number}.db"
    return path


def copy_to_file(source: Location, target: Path, review: Review | None = None) -> None:
    """Write a checked SQLite file that stands alone, whole or not at all."""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with explained(Location(str(target), target.absolute())), _draft(target.parent) as draft:
            _fill(source, Location(str(target), path=draft), review)
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            draft.replace(target)
    except OSError as error:
        cause = write_fault(target.absolute()) or error.strerror
        raise DatabaseError(f"cannot write the backup {target}: {cause}") from error


def _fill(source: Location, draft: Location, review: Review | None) -> None:
    assert draft.path is not None
    if source.path is None:
        copy_tables(source, draft)
    else:
        with (
            explained(draft),
            closing(connect_file(draft.path, "rw")) as file,
            closing(connect_file(source.path, "rw")) as original,
        ):
            original.backup(file)
    with connected(draft) as copy:
        # Without a write-ahead log the copy can be read from a read-only disk.
        copy.exec_driver_sql("PRAGMA journal_mode = DELETE").close()
        with explained(source):
            verdict = copy.exec_driver_sql("PRAGMA integrity_check(1)").scalar_one()
        if verdict != "ok":
            raise Damaged(source, verdict.splitlines()[-1])
        if review:
            review(copy)


def copy_tables(source: Location, target: Location, review: Review | None = None) -> None:
    """Copy every row into an empty database of either kind, in one transaction."""
    with connected(target) as copy:
        begin(copy, write=True)
        if schema.stored_revision(copy, target) is not None:
            raise DatabaseError(f"{target.name} is in use already; copy to an empty database")
        with connected(source) as original:
            begin(original, write=False)
            schema.migrate(copy, schema.stored_revision(original, source) or schema.HEAD)
            _copy_rows(original, copy, target)
        if review:
            review(copy)
        copy.commit()


def _copy_rows(original: Connection, copy: Connection, target: Location) -> None:
    # Both sides are reflected, since before an upgrade the tables are not those of db.tables.
    old, new = MetaData(), MetaData()
    old.reflect(original)
    new.reflect(copy)
    for table in new.sorted_tables:
        if table.name == "alembic_version":
            continue
        query = select(old.tables[table.name]).order_by(*old.tables[table.name].primary_key)
        rows = original.execute(query.execution_options(yield_per=_ROWS_AT_ONCE))
        for batch in rows.mappings().partitions():
            with explained(target):
                copy.execute(insert(table), [dict(row) for row in batch])
        key = table.autoincrement_column
        if key is not None and target.path is None:
            counter = func.pg_get_serial_sequence(table.name, key.name)
            copy.execute(select(func.setval(counter, func.max(key))))


@contextmanager
def _draft(folder: Path) -> Iterator[Path]:
    """An empty file, which is removed afterwards unless it has been renamed."""
    clear_drafts(folder)
    draft = folder.absolute() / f"antlab-unfinished-{secrets.token_hex(8)}.tmp"
    marker = draft.with_suffix(".lock")
    marker.touch()
    with locked(marker):
        try:
            draft.touch()
            yield draft
        finally:
            _remove(draft)


def clear_drafts(folder: Path) -> None:
    """Remove those that nobody is writing. What cannot be removed now is left for the next run."""
    with suppress(OSError):
        for path in list(folder.absolute().iterdir()):
            with suppress(OSError):
                if _UNFINISHED.fullmatch(path.name):
                    draft, marker = path.with_suffix(".tmp"), path.with_suffix(".lock")
                    # A new marker with no draft may be about to be locked.
                    if (draft.exists() or _is_old(path)) and not is_locked(marker):
                        _remove(draft)
                        marker.unlink()
                elif _HIDDEN.fullmatch(path.name) and _is_old(path) and _is_database(path):
                    _remove(path)


def _is_old(path: Path) -> bool:
    return time.time() - path.stat().st_mtime > _ABANDONED


def _is_database(path: Path) -> bool:
    """One that was cut short may lack its first page, but then has a journal."""
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0" or Path(f"{path}-journal").exists()


def _remove(draft: Path) -> None:
    for file in reversed(Location(draft.name, draft).files):  # SQLite's logs hold data too
        file.unlink(missing_ok=True)
