"""What a killed backup or upgrade leaves is cleared away, and what a live one writes is not."""

import os
import shutil
import subprocess

import pytest

from db.database import open_database
from db.sweeps import count_sweeps
from lab.store.backups import backup
from tests.support.databases import finish, start, store
from tests.support.needs import ROOT

# It stops with the whole database in its draft, and goes on when it is given a line.
HALTED = """
import sys
from db import backup, database

def halted(source, draft, review, fill=backup._fill):
    fill(source, draft, review)
    print("copied", flush=True)
    input()

backup._fill = halted
with database.open_database(sys.argv[1]) as opened:
    backup.copy_to_file(opened.location, backup.Path(sys.argv[2]))
"""


def halted(source, target):
    process = start("-c", HALTED, source, target, stdin=subprocess.PIPE)
    assert process.stdout.readline() == "copied\n"
    return process


def kill(process):
    process.kill()
    finish(process, status=None)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture
def file(tmp_path):
    with open_database(tmp_path / "lab" / "lab.db", create=True) as database:
        store(database)
    return tmp_path / "lab" / "lab.db"


def test_the_next_backup_clears_a_killed_one_and_leaves_a_live_one(file, tmp_path):
    out = tmp_path / "out"
    live = halted(file, out / "live.db")
    try:
        writing = names(out)
        kill(halted(file, out / "dead.db"))
        left = set(names(out)) - set(writing)
        assert any((out / name).stat().st_size for name in left)
        assert not any(name.startswith(".") for name in left)
        for name in writing:
            os.utime(out / name, (0, 0))  # however long it has taken
        with open_database(file) as database:
            backup(database, out / "next.db")
        assert names(out) == [*writing, "next.db"]
        live.stdin.write("\n")
    finally:
        finish(live)
    assert names(out) == ["live.db", "next.db"]
    with open_database(out / "live.db") as copy:
        assert count_sweeps(copy) == 1


def test_opening_a_database_clears_its_folder_unless_it_is_only_read(file):
    kill(halted(file, file.with_name("dead.db")))
    open_database(file, read_only=True).close()
    assert any("unfinished" in name for name in names(file.parent))
    open_database(file).close()
    assert not any("unfinished" in name for name in names(file.parent))


def test_a_killed_upgrade_leaves_nothing_once_it_is_run_again(tmp_path):
    old = shutil.copy(min((ROOT / "tests" / "releases").rglob("*.db")), tmp_path / "old.db")
    kill(halted(old, tmp_path / "never.db"))
    assert any("unfinished" in name for name in names(tmp_path))
    open_database(old).close()
    assert [name[:10] for name in names(tmp_path)] == ["old-schema", "old.db"]


def test_the_hidden_copies_of_earlier_releases_go_once_they_are_old(file):
    whole, torn, fresh, foreign = (file.with_name(f".{k:016x}.tmp") for k in range(4))
    for copy in (whole, fresh, file.with_name(".mine.tmp")):
        shutil.copy(file, copy)
    torn.write_bytes(bytes(4096) + file.read_bytes()[4096:])  # its first page is written last
    torn.with_name(f"{torn.name}-journal").write_bytes(b"")
    foreign.write_text("another program's")
    file.with_name(f"antlab-unfinished-{0:016x}.lock").touch()  # killed before it began
    for path in set(file.parent.iterdir()) - {fresh}:
        os.utime(path, (0, 0))
    shutil.copy(file, file.with_name(f"antlab-unfinished-{2:016x}.tmp"))  # its marker was deleted
    starting = file.with_name(f"antlab-unfinished-{1:016x}.lock")  # not locked yet
    starting.touch()
    open_database(file).close()
    assert names(file.parent) == [fresh.name, foreign.name, ".mine.tmp", starting.name, "lab.db"]
