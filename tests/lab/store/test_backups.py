from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import pytest

from db.database import open_database
from db.sweeps import add_sweep, find_sweeps, load_raw_sweep, load_sweep
from lab.store.backups import backup
from lab.store.editing import edit
from lab.worker.running import run_worker
from models.errors import DatabaseError
from models.records import Device, Provenance
from tests.support.databases import METADATA, folder_contents, series_rlc, sql, store
from tests.support.postgres import PASSWORD, server


def every_row(database):
    with database.read() as session:
        return {
            name: session.execute(table.select().order_by(*table.primary_key)).all()
            for name, table in METADATA.tables.items()
        }


def test_every_row_survives_a_backup_and_a_restore_to_a_server(database, tmp_path, request):
    time = datetime(2020, 3, 1, 23, 0, 0, 5, UTC)
    store(database, "a", "gap=1mm", family="f", measured_at=time, settings={"x": [1]})
    run_worker(database, once=True)
    edit(database, "a", note="n")
    url = server(request.config).new_database()
    assert backup(database, tmp_path / "copy.db").sweep_count == 1
    with open_database(tmp_path / "copy.db") as copy:
        assert every_row(copy) == every_row(database)
        assert PASSWORD not in backup(copy, url).output
        with pytest.raises(DatabaseError, match="in use already"):
            backup(copy, url, overwrite=True)
    with open_database(url) as restored:
        assert every_row(restored) == every_row(database)
        assert store(restored, "b", family="g").record.id == 2


def test_a_backup_holds_what_was_committed_and_waits_for_no_writer(database, tmp_path):
    store(database, "committed")
    with database.write(), ThreadPoolExecutor(1) as other:
        store(database, "under way")
        other.submit(backup, database, tmp_path / "out" / "copy.db").result()
    before = folder_contents(tmp_path / "out")
    with open_database(tmp_path / "out" / "copy.db") as copy:
        assert [record.device.name for record in find_sweeps(copy)] == ["committed"]
        assert folder_contents(tmp_path / "out") == before
        assert list(before) == ["copy.db"]
        store(copy)
    assert sql(tmp_path / "out" / "copy.db", "PRAGMA journal_mode") == [("wal",)]


def test_the_command_replaces_nothing_unasked(antlab):
    with open_database("antlab.db", create=True) as database:
        store(database)
    first, second = (antlab.json("backup")["output"] for _ in range(2))
    assert first != second
    assert antlab.json("--db", first, "list") == antlab.json("list")
    Path("notes.txt").write_text("mine")
    assert "--overwrite" in antlab("backup", "-o", "notes.txt", status=1).stderr
    assert Path("notes.txt").read_text() == "mine"
    assert "1 sweep to" in antlab("backup", "-o", first, "--overwrite").stdout
    with open_database(second) as busy:
        store(busy)
        for target, cause in ((second, "in use"), ("./antlab.db", "itself"), (".", "not a file")):
            assert cause in antlab("backup", "-o", target, "--overwrite", status=1).stderr


def flip_a_bit(location, sweep_id):
    [(data,)] = sql(location, f"SELECT s FROM sweep_data WHERE sweep_id = {sweep_id}")
    digits = (bytes([data[0] ^ 1]) + data[1:]).hex()
    value = f"decode('{digits}', 'hex')" if "://" in location else f"x'{digits}'"
    sql(location, f"UPDATE sweep_data SET s = {value} WHERE sweep_id = {sweep_id}")


def test_damaged_sweeps_are_named_and_the_good_backup_is_kept(database, location, antlab, request):
    for dut in "abcd":
        store(database, dut)
    command = ("--db", location, "backup", "-o")
    antlab(*command, "out/good.db")
    before = folder_contents("out")
    flip_a_bit(location, 2)
    sql(location, "DELETE FROM sweep_data WHERE sweep_id = 4")
    url = server(request.config).new_database()
    for rest in (["out/new.db"], [url], ["out/good.db", "--overwrite", "--skip-damaged"]):
        refusal = antlab(*command, *rest, status=1).stderr
        assert "sweep 2 (b) and sweep 4 (d) are not" in refusal
        assert "--skip-damaged" in refusal
    assert folder_contents("out") == before

    for rescue in ("rest.db", url):
        assert antlab.json(*command, rescue, "--skip-damaged")["damaged"] == [2, 4]
        with open_database(rescue) as saved:
            assert [load_sweep(saved, r.id).points for r in find_sweeps(saved)] == [41, 41]
            assert store(saved, "b", unique=True).record.id == 5
            assert backup(saved).damaged == ()
    assert len(find_sweeps(database)) == 4


def test_damaged_raw_data_are_found_too(database, location, tmp_path):
    add_sweep(database, series_rlc(), Device("a"), Provenance(), raw=series_rlc(20))
    assert load_raw_sweep(database, 1).s11[0] == series_rlc(20).s11[0]
    sql(location, "UPDATE sweep_data SET z0 = 51 WHERE raw")
    with pytest.raises(DatabaseError, match="raw data of sweep 1"):
        load_raw_sweep(database, 1)
    with pytest.raises(DatabaseError, match=r"sweep 1 \(a\)"):
        backup(database, tmp_path / "never.db")
