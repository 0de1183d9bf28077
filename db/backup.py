"""Whole copies of a database, each of one instant, made while others go on writing."""

import os
import re
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TypeAlias

from sqlalchemy import Connection, MetaData, func, insert, select

from db import schema
from db.drafts import new_draft
from db.engines import Damaged, begin, connect_file, explained, make_engine
from db.location import Location
from db.storage import write_fault
from db.tables.base import now
from models.errors import DatabaseError

# Sees a finished copy before it takes its place; it may change it, or raise to discard it.
Review: TypeAlias = Callable[[Connection], None]

_ROWS_AT_ONCE = 200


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
        with explained(Location(str(target), target.absolute())), new_draft(target.parent) as draft:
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
    engine = make_engine(draft)
    try:
        with explained(draft), engine.connect() as copy:
            # Without a write-ahead log the copy can be read from a read-only disk.
            copy.exec_driver_sql("PRAGMA journal_mode = DELETE").close()
            with explained(source):
                verdict = copy.exec_driver_sql("PRAGMA integrity_check(1)").scalar_one()
            if verdict != "ok":
                raise Damaged(source, verdict.splitlines()[-1])
            if review:
                review(copy)
    finally:
        engine.dispose()


def copy_tables(source: Location, target: Location, review: Review | None = None) -> None:
    """Copy every row into an empty database of either kind, in one transaction."""
    from db.migrations.runner import migrate

    reader, writer = make_engine(source), make_engine(target)
    try:
        with explained(target), writer.connect() as copy:
            begin(copy, write=True)
            if schema.stored_revision(copy, target) is not None:
                raise DatabaseError(f"{target.name} is in use already; copy to an empty database")
            with explained(source), reader.connect() as original:
                begin(original, write=False)
                migrate(copy, schema.stored_revision(original, source) or schema.HEAD)
                _copy_rows(original, copy, target)
            if review:
                review(copy)
            copy.commit()
    finally:
        reader.dispose()
        writer.dispose()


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
