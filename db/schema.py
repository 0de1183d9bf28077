"""Telling what a database is. It needs no Alembic, which is slow to import."""

from pathlib import Path
from pkgutil import iter_modules

from sqlalchemy import Connection, inspect, select

from db.engines import Damaged
from db.location import Location
from db.tables.upgrades import UpgradeRow
from models.errors import DatabaseError
from models.version import VERSION

# The last migration in db/migrations/versions. Revisions are four digits, counting up.
_VERSIONS = Path(__file__).parent / "migrations" / "versions"
HEAD = max(module.name[:4] for module in iter_modules([str(_VERSIONS)]))


def stored_revision(connection: Connection, place: Location) -> str | None:
    """The revision, or None for an empty database. A foreign or newer one is refused."""
    inspector = inspect(connection)
    tables = set(inspector.get_table_names())
    if not tables and not inspector.get_view_names():
        return None
    if not {UpgradeRow.__tablename__, "alembic_version"} <= tables:
        raise DatabaseError(
            f"{place.name} is not an antlab database: it holds another program's tables. "
            "It was left as it is; name another with --db"
        )
    revisions = connection.exec_driver_sql("SELECT version_num FROM alembic_version").all()
    if len(revisions) != 1:
        raise Damaged(place, "its schema has no revision")
    revision = str(revisions[0][0])
    if not (len(revision) == 4 and revision.isdecimal() and "0001" <= revision <= HEAD):
        version = connection.scalar(select(UpgradeRow.version).filter_by(revision=revision))
        writer = f"antlab {version}, " if version else ""
        raise DatabaseError(
            f"{place.name} was written by a newer antlab ({writer}schema {revision}) than this "
            f"one (antlab {VERSION}, schema {HEAD}). It was left as it is; upgrade antlab"
        )
    return revision
