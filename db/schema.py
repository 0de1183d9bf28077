"""Telling which schema a database has, and bringing it to another by the migrations."""

import threading
from pathlib import Path
from pkgutil import iter_modules

from sqlalchemy import Connection, inspect, select

from db.engines import Damaged
from db.location import Location
from db.tables.base import UpgradeRow
from models.errors import DatabaseError
from models.version import VERSION

SCRIPTS = Path(__file__).parent / "migrations"
# The last migration. Revisions are four digits, counting up.
HEAD = max(module.name[:4] for module in iter_modules([str(SCRIPTS / "versions")]))
_ONE_AT_A_TIME = threading.Lock()  # Alembic keeps its context in module globals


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


def migrate(connection: Connection, revision: str) -> None:
    """Run the migrations up to `revision`, in the caller's transaction."""
    from alembic import command  # slow to import, and seldom needed
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    with _ONE_AT_A_TIME:
        command.upgrade(config, revision)
