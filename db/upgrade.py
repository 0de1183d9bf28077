"""Bringing a database to the current schema: after a backup, and wholly or not at all."""

import logging

from sqlalchemy import Connection, insert

from db import schema
from db.arrays import fill_bands
from db.backup import backup_path, copy_to_file
from db.engines import begin, connected, explained
from db.location import Location
from db.tables.base import UpgradeRow, now
from models.errors import DatabaseError
from models.version import VERSION


def upgrade(place: Location) -> None:
    """Create or upgrade the schema. Of several programs that try at once, the first does it."""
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
    schema.migrate(connection, schema.HEAD)
    fill_bands(connection)
    if place.path and (broken := connection.exec_driver_sql("PRAGMA foreign_key_check").first()):
        raise DatabaseError(f"rows of {broken[0]} refer to rows of {broken[2]} that are gone")
    record = {"revision": schema.HEAD, "version": VERSION, "upgraded_at": now()}
    connection.execute(insert(UpgradeRow), record)
    connection.commit()
