import shutil
from datetime import UTC
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from db import schema
from db.backup import copy_tables
from db.database import open_database
from db.engines import make_engine
from db.exports import find_exports
from db.fits import latest_fit
from db.location import parse_location
from db.sweeps import find_sweeps, load_sweep
from models.errors import DatabaseError
from tests.support.databases import METADATA, add_fit, some_fit, sql, store
from tests.support.needs import ROOT

# On SQLite this rebuilds a table that others refer to.
NEW_COLUMN = """
    with op.batch_alter_table("sweeps") as table:
        table.add_column(sa.Column("humidity", sa.Double))
        table.alter_column("note", nullable=True)
"""


def test_the_migrations_build_just_the_tables_that_the_code_declares(database):
    with database.read() as session:
        context = MigrationContext.configure(session.connection(), opts={"compare_type": True})
        assert compare_metadata(context, METADATA) == []


def test_revisions_count_up_to_the_head():
    revisions = [script.revision for script in ScriptDirectory(schema.SCRIPTS).walk_revisions()]
    assert revisions == [f"{number:04}" for number in range(int(schema.HEAD), 0, -1)]


@pytest.fixture
def next_release(location, tmp_path, monkeypatch):
    """Fills a database; the function then installs a release with one more migration."""
    monkeypatch.chdir(tmp_path)
    with open_database(location, create=True) as database:
        store(database, "a", "gap=1mm", family="f")
        add_fit(database, 1, some_fit(), {})

    def install(body):
        scripts, head = shutil.copytree(schema.SCRIPTS, tmp_path / "scripts"), schema.HEAD
        revision = f"{int(head) + 1:04}"
        (scripts / "versions" / f"{revision}_next.py").write_text(
            f"import sqlalchemy as sa\nfrom alembic import op\n"
            f"revision, down_revision = {revision!r}, {head!r}\ndef upgrade():{body}"
        )
        monkeypatch.setattr(schema, "SCRIPTS", scripts)
        monkeypatch.setattr(schema, "HEAD", revision)
        return head

    return install


def test_an_older_database_is_backed_up_and_upgraded_once(location, next_release, caplog):
    old = next_release(NEW_COLUMN)
    for _ in range(2):
        with open_database(location) as database:
            assert latest_fit(database, find_sweeps(database)[0].id).fit.rms == 0.001
    assert sql(location, "SELECT id, humidity FROM sweeps") == [(1, None)]
    [backup] = Path().glob(f"*-schema-{old}-*.db")
    assert backup.name in caplog.text
    assert sql(backup, "SELECT * FROM alembic_version") == [(old,)]
    assert sql(backup, "SELECT rms FROM fits") == [(0.001,)]


@pytest.mark.parametrize("fault", ["SELECT * FROM missing", "DELETE FROM devices"])
def test_a_failed_upgrade_changes_nothing(location, next_release, fault):
    before = sql(location, "SELECT * FROM sweeps, devices, alembic_version")
    next_release(f"{NEW_COLUMN}    op.execute({fault!r})")
    with pytest.raises(DatabaseError, match="was undone"):
        open_database(location)
    assert sql(location, "SELECT * FROM sweeps, devices, alembic_version") == before


def test_no_backup_no_upgrade(location, next_release, monkeypatch):
    old = next_release(NEW_COLUMN)
    Path("file").touch()
    monkeypatch.setattr("db.database.backup_path", lambda *_: Path("file", "backup.db"))
    with pytest.raises(DatabaseError, match="cannot write the backup"):
        open_database(location)
    assert sql(location, "SELECT * FROM alembic_version") == [(old,)]


def test_reading_alone_upgrades_nothing(location, next_release):
    old = next_release(NEW_COLUMN)
    with pytest.raises(DatabaseError, match=r"earlier antlab.*antlab list"):
        open_database(location, read_only=True)
    assert sql(location, "SELECT * FROM alembic_version") == [(old,)]
    assert list(Path().glob("*-schema-*")) == []


def rows_by_table(location):
    """Each table's rows in the order of its key, as the database itself describes them."""
    engine, found = make_engine(parse_location(location)), sa.MetaData()
    with engine.connect() as connection:
        found.reflect(connection)
        rows = {
            name: connection.execute(table.select().order_by(*table.primary_key)).mappings().all()
            for name, table in found.tables.items()
        }
    engine.dispose()
    return rows


@pytest.mark.parametrize(
    "release", sorted((ROOT / "tests/releases").iterdir()), ids=lambda p: p.name
)
def test_every_value_that_a_release_stored_survives(location, tmp_path, monkeypatch, release):
    monkeypatch.chdir(tmp_path)
    original = shutil.copy(release / "antlab.db", "original.db")
    (tmp_path / "lab.db").touch()
    copy_tables(parse_location(original), parse_location(location))  # in its own schema
    before = rows_by_table(location)
    assert before.pop("alembic_version") == rows_by_table(original)["alembic_version"]
    with open_database(location) as database:
        after = rows_by_table(location)
        for name, rows in before.items():
            kept = [
                {key: new[key] for key in old} for old, new in zip(rows, after[name], strict=False)
            ]
            assert kept == rows, name
        records = find_sweeps(database, withdrawn=True)
        assert len(records) == len(before["sweeps"]) > 0
        for record in records:
            assert load_sweep(database, record.id).points == record.points
            if record.fit_id:
                assert latest_fit(database, record.id).fit.rms == record.rms
        assert len(find_exports(database)) == len(before["exports"])
        add_fit(database, store(database, "new").record.id, some_fit(), {})
    measured = [row["measured_at"] for row in rows_by_table(original)["sweeps"]]
    assert [r.provenance.measured_at for r in records] == [
        t and t.replace(tzinfo=UTC) for t in measured
    ]
