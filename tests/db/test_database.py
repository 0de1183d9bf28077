import os
import shutil
import sqlite3
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
from sqlalchemy import text

from db import engines
from db.backup import copy_to_file
from db.database import NoDatabase, open_database
from db.sweeps import count_sweeps, find_sweeps, load_sweep
from models.errors import DatabaseError
from models.version import VERSION
from tests.support.databases import finish, folder_contents, series_rlc, sql, start, store
from tests.support.postgres import PASSWORD, server


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "lab.db"
    with open_database(path, create=True) as database:
        store(database, sweep=series_rlc(points=4001))
    return path


def refused(location, message, folder):
    before = folder_contents(folder)
    for create in (False, True):
        with pytest.raises(DatabaseError, match=message):
            open_database(location, create=create)
    assert folder_contents(folder) == before


def test_reading_creates_nothing(location, tmp_path):
    with pytest.raises(NoDatabase, match="there is no antlab database"):
        open_database(location)
    assert folder_contents(tmp_path) == {}


def test_sqlite_is_in_wal_mode_under_any_name(tmp_path):
    path = tmp_path / "new folder" / "50% #1 \N{OHM SIGN}.db"
    open_database(path, create=True).close()
    open_database(f"sqlite:///{path}").close()
    assert list(path.parent.iterdir()) == [path]
    assert sql(path, "PRAGMA journal_mode") == [("wal",)]


def test_another_programs_database_is_refused(location, tmp_path):
    sql(
        location,
        "CREATE TABLE sweeps (id integer)",
        "CREATE TABLE alembic_version (version_num text)",
        "INSERT INTO alembic_version VALUES ('0001')",
    )
    refused(location, "not an antlab database", tmp_path)


def test_a_newer_database_is_refused_with_both_versions(location, tmp_path):
    open_database(location, create=True).close()
    sql(
        location,
        "UPDATE alembic_version SET version_num = '0999'",
        "INSERT INTO antlab_upgrades VALUES ('0999', '7.1.0', '2030-01-01 00:00:00')",
    )
    refused(location, rf"newer antlab \(antlab 7\.1\.0, schema 0999\).*{VERSION}", tmp_path)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: b"# MHz S RI R 50\n" * 50, "not a database"),
        (lambda data: b"\n", "not a database"),
        (lambda data: data[: len(data) // 2], "corrupt"),
        (lambda data: data[:-1000], "corrupt"),
        (lambda data: data[:40960] + b"\xff" * 8192 + data[49152:], "corrupt"),
    ],
)
def test_a_damaged_file_is_refused(file, spoil, message):
    file.write_bytes(spoil(file.read_bytes()))
    refused(file, message, file.parent)


def test_one_flipped_bit_in_a_sweep_is_noticed(file):
    data = bytearray(file.read_bytes())
    data[data.index(series_rlc(points=4001).s[2000].tobytes())] ^= 1
    file.write_bytes(data)
    with open_database(file) as database, pytest.raises(DatabaseError, match=r"corrupt.*sweep 1"):
        load_sweep(database, 1)


def test_paths_that_cannot_be_a_database(file):
    for path, message in (
        (file.parent, "not a file"),
        (file / "a.db", "cannot create"),
        ("", "name"),
    ):
        with pytest.raises(DatabaseError, match=message):
            open_database(path, create=True)


def test_opening_a_current_database_imports_nothing_slow(file):
    script = (
        "import sys, db.database, db.sweeps;"
        "db.sweeps.find_sweeps(db.database.open_database(sys.argv[1]));"
        "print({'alembic', 'numpy'} & sys.modules.keys())"
    )
    assert finish(start("-c", script, file)) == "set()\n"


def test_an_error_undoes_its_own_block_alone(database):
    def fail_after_storing(dut):
        with database.write():
            store(database, dut)
            raise KeyError

    with pytest.raises(KeyError):
        fail_after_storing("lost")
    with database.write():
        store(database, "first")
        with pytest.raises(KeyError):
            fail_after_storing("lost")
        store(database, "second")
    assert [record.device.name for record in find_sweeps(database)] == ["first", "second"]


def test_a_callers_own_sql_commits_with_an_inner_block_or_is_undone_with_it(database, location):
    store(database)
    with database.write():
        with database.write() as session:
            session.execute(text("UPDATE sweeps SET note = 'kept'"))
        with suppress(KeyError), database.write() as session:
            session.execute(text("UPDATE sweeps SET note = 'undone'"))
            raise KeyError
    assert sql(location, "SELECT note FROM sweeps") == [("kept",)]


def test_a_batch_whose_transaction_is_lost_does_not_pass_for_committed(database, location):
    def batch():
        with database.write() as session:
            store(database, "first")
            if database.location.path:  # the disk is full
                session.connection().exec_driver_sql("PRAGMA max_page_count = 1")
            else:
                pid = session.connection().exec_driver_sql("SELECT pg_backend_pid()").scalar()
                sql(location, f"SELECT pg_terminate_backend({pid}, 5000)")
            for points in (9001, 3):
                with suppress(DatabaseError):
                    store(database, sweep=series_rlc(points=points))

    with pytest.raises(DatabaseError, match=r"disk is full|terminating connection"):
        batch()
    assert count_sweeps(database) == 0


def test_a_reader_has_one_snapshot_and_waits_for_no_writer(database):
    with ThreadPoolExecutor(1) as other:
        with database.write():
            store(database)
            assert other.submit(count_sweeps, database).result() == 0
        with database.read():
            assert count_sweeps(database) == 1
            other.submit(store, database).result()
            assert count_sweeps(database) == 1
    assert count_sweeps(database) == 2


def test_a_writer_that_never_finishes_is_named(file, monkeypatch):
    monkeypatch.setattr(engines, "WAIT_SECONDS", 0)
    with open_database(file) as one, open_database(file) as other, one.write():  # noqa: SIM117
        with pytest.raises(DatabaseError, match="another program has been writing"):
            store(other)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://lab:wrong-{secret}@{host}/postgres",
        "postgres://lab:{secret}@{host}/missing",
        "postgresql+psycopg2://lab:{secret}@{host}/postgres",
        "postgresql://lab@{host}/postgres?password={secret}",
        "postgresql://lab:{secret}@{host}/postgres?no_such_option=1",
        "postgresql://lab:{secret}@127.0.0.1:port/postgres",
        "postgresql://lab:a@{secret}@{host}/postgres",
        "postgresql://{host}/postgres?password=a@{secret}",
        "postgresql:/lab:{secret}@{host}/postgres",
        "mysql://lab:{secret}@{host}/postgres",
        "host=127.0.0.1 password={secret}",
    ],
)
def test_passwords_are_never_printed(request, url):
    host = f"127.0.0.1:{server(request.config).port}"
    with pytest.raises(DatabaseError) as caught:
        open_database(url.format(secret=PASSWORD, host=host))
    assert PASSWORD not in "".join(traceback.format_exception(caught.value))


def test_a_database_can_be_shown_without_its_password(database):
    assert PASSWORD not in f"{database!r} {database.location!r} {database.engine!r}"


def test_a_read_only_database_follows_writers_and_cannot_write(database, location):
    with open_database(location, read_only=True) as reader:
        store(database)
        assert count_sweeps(reader) == 1
        with pytest.raises(DatabaseError, match="opened read-only"):
            store(reader)
        with pytest.raises(DatabaseError, match="read-only"), reader.read() as session:
            session.connection().exec_driver_sql("DELETE FROM jobs")
        with pytest.raises(Exception, match=r"read-?only"), reader.engine.begin() as connection:
            connection.exec_driver_sql("DELETE FROM jobs")


def test_a_reader_does_not_keep_a_writer_from_folding_its_log_into_the_file(file, tmp_path):
    with open_database(file, read_only=True) as reader:
        assert count_sweeps(reader) == 1
        with open_database(file) as writer:
            store(writer)
        assert sql(shutil.copy(file, tmp_path / "copy.db"), "SELECT max(id) FROM sweeps") == [(2,)]


def test_no_commit_can_fall_into_a_checkpoint_and_the_log_stays_short(file, monkeypatch):
    """That is what SQLite's WAL-reset bug needs."""
    connect, could_commit = engines.connect_file, []

    def try_to_write(statement):
        if "wal_checkpoint" in statement:
            could_commit.append(False)
            with suppress(sqlite3.OperationalError), closing(connect(file, "rw", 0)) as other:
                other.execute("BEGIN IMMEDIATE")
                could_commit[-1] = True

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(try_to_write)
        return connection

    monkeypatch.setattr(engines, "connect_file", traced)
    with open_database(file) as database:
        for k in range(14):
            store(database, sweep=series_rlc(k + 1, points=40_001))  # 1 MB
            assert Path(f"{file}-wal").stat().st_size < 5.5e6
        with database.write() as session:
            assert session.connection().exec_driver_sql("PRAGMA wal_autocheckpoint").scalar() == 0
    assert len(could_commit) >= 3
    assert not any(could_commit)


@pytest.mark.parametrize(
    ("folder", "said"),
    [
        ("OneDrive - Acme/lab", "synchronised folder (OneDrive)"),
        ("Dropbox", "synchronised folder (Dropbox)"),
        ("synced/deep", "synchronised folder (Syncthing)"),
        ("lab share/x", "network share"),
        ("lab share/local", None),
        ("Dropbox antenna tests", None),
    ],
)
def test_a_shared_or_synchronised_place_draws_one_warning(
    tmp_path, monkeypatch, caplog, folder, said
):
    if os.name == "nt" and "share" in folder:
        pytest.skip("Windows has no table of mounts")
    (tmp_path / "synced" / ".stfolder").mkdir(parents=True)
    mounts = {"lab\\040share": "cifs", "lab\\040share/local": "ext4"}
    lines = (f"source {tmp_path}/{place} {kind} rw 0 0\n" for place, kind in mounts.items())
    (tmp_path / "mounts").write_text("".join(lines))
    monkeypatch.setattr("db.location._MOUNTS", tmp_path / "mounts")
    for _ in range(2):
        with open_database(tmp_path / folder / "lab.db", create=True) as database:
            copy_to_file(database.location, tmp_path / folder / "backup.db")
        open_database(tmp_path / folder / "backup.db").close()
    assert [said in message for message in caplog.messages] == [True] * bool(said)


@pytest.mark.parametrize("cause", ["is read-only", "disk is full"])
def test_a_read_only_folder_or_a_full_disk_is_named(tmp_path, monkeypatch, cause):
    """The system is made to say so, since root may write anywhere."""
    monkeypatch.setattr(engines, "connect_file", lambda *_: sqlite3.connect(tmp_path / "no/such"))
    monkeypatch.setattr(os, "access", lambda *_: cause != "is read-only")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    with pytest.raises(DatabaseError, match=cause):
        open_database(tmp_path / "lab.db", create=True)
