from pathlib import Path

import pytest

from db.database import open_database
from db.sweeps import find_sweeps, latest_sweep, load_sweep
from lab.store.editing import edit, withdraw
from lab.worker.running import run_worker
from models.errors import AntlabError, DatabaseError
from models.geometry import parse_geometry
from models.records import Device
from tests.support.databases import series_rlc, store


def test_a_correction_derives_again_and_keeps_the_old_values(database):
    store(database, "typo", "stub_length=18mm", "total_length=30mm", "gap=1mm", family="old")
    result = edit(
        database,
        "typo",
        rename="a",
        family="pifa",
        geometry=parse_geometry(["stub_length=10.8mm"]),
        remove=["gap"],
        note="lid off",
    )
    geometry = parse_geometry(["stub_length=10.8mm", "total_length=30mm", "loop_length=9.6mm"])
    record = latest_sweep(database, "a")
    assert (record.device, record.provenance.note) == (Device("a", "pifa", geometry), "lid off")
    assert {(e.field, e.old, e.new) for e in edit(database, "a").history} == {
        ("note", "", "lid off"),
        ("dut", "typo", "a"),
        ("family", "old", "pifa"),
        ("geometry.stub_length", "0.018 m", "0.0108 m"),
        ("geometry.loop_length", "0.006 m", "0.0096 m"),
        ("geometry.gap", "0.001 m", ""),
    }
    assert result.changes == result.history
    assert not store(database, "typo", "stub_length=18mm", unique=True).new
    assert edit(database, "a", family="").device.family is None


def test_a_sweep_moves_to_a_shape_of_its_own(database):
    for _ in range(3):
        store(database, "a", "gap=1mm", family="f")
    wider = parse_geometry(["gap=2mm"])
    assert not edit(database, "a", sweep_id=2, move_to="b", geometry=wider).warnings
    edit(database, "a", move_to="b")
    assert [(r.device.name, r.device.geometry["gap"].value) for r in find_sweeps(database)] == [
        ("a", 0.001),
        ("b", 0.002),
        ("b", 0.002),
    ]
    assert len(edit(database, "a").history) == 2
    assert "all sweeps" in edit(database, "b", sweep_id=2, family="g").warnings[0]


def test_corrections_are_made_together_or_not_at_all(database):
    store(database, "a", "stub_length=1mm", "loop_length=2mm")
    store(database, "b")
    before = find_sweeps(database)
    for mistake, message in [
        ({"rename": "b"}, "'b' already"),
        ({"remove": ["gap"]}, "no parameter 'gap'"),
        ({"remove": ["total_length"]}, "follows from"),
        ({"origin": "dreamt"}, "origin is one of"),
        ({"sweep_id": 2}, "is of 'b'"),
    ]:
        with pytest.raises(AntlabError, match=message):
            edit(database, "a", note="changed", **mistake)
    assert find_sweeps(database) == before
    assert edit(database, "a").history == ()


def test_a_withdrawn_sweep_is_out_of_use_but_whole(database):
    store(database)
    store(database, sweep=series_rlc(5))
    assert withdraw(database, "a", reason="loose").reason == "loose"
    assert [outcome.sweep_id for outcome in run_worker(database, once=True).outcomes] == [1]
    assert [latest_sweep(database, "a").id] == [r.id for r in find_sweeps(database)] == [1]
    assert (load_sweep(database, 2).s == series_rlc(5).s).all()
    assert store(database, sweep=series_rlc(5), unique=True).record.status == "withdrawn"
    withdraw(database, "a")
    with pytest.raises(DatabaseError, match="every sweep of 'a' is withdrawn"):
        latest_sweep(database, "a")
    with pytest.raises(AntlabError, match="choose one with --sweep"):
        withdraw(database, "a", undo=True)
    assert withdraw(database, "a", sweep_id=1, undo=True).status == "fitted"
    assert withdraw(database, "a", undo=True).status == "pending"
    assert [outcome.sweep_id for outcome in run_worker(database, once=True).outcomes] == [2]


def test_a_sweep_is_named_by_its_number_alone(antlab):
    with open_database("antlab.db", create=True) as database:
        store(database, calibration_state="uncorrected")
        store(database)
    (change,) = antlab.json("edit", "--sweep", "1", "--calibration-state", "corrected")["changes"]
    assert (change["sweep_id"], change["old"], change["new"]) == (1, "uncorrected", "corrected")
    assert antlab.json("withdraw", "--sweep", "1")["calibration_state"] == "corrected"
    assert [entry["sweep_id"] for entry in antlab.json("list")] == [2]
    assert "leave out" in antlab("refit", "--sweep", "2", "--family", "f", status=1).stderr
    antlab("withdraw", status=2)


def test_the_commands(antlab):
    with open_database("antlab.db", create=True) as database:
        store(database, "a" * 60, "stub_length=10.8mm", "feed_offset=2mm", family="pifa")
        store(database, "b")
    assert max(map(len, antlab("list").stdout.splitlines())) <= 80
    assert "0.0108 m" in antlab("edit", "a" * 60, "--rename", "a", "-g", "stub_length=1mm").stdout
    antlab("edit", "b", "--measured-at", "2020-03-01T23:30", "--operator", "x")
    assert len(antlab.json("edit", "b", "--history")["history"]) == 2
    [entry] = antlab.json("list", "--family", "pifa")
    assert (entry["dut"], entry["status"]) == ("a", "pending")
    assert entry["geometry"]["stub_length"] == {"value": 0.001, "unit": "m"}
    assert [entry["dut"] for entry in antlab.json("list", "--until", "2020-03-01")] == ["b"]
    assert antlab.json("list", "--until", "2020-03-01T23:00") == []
    antlab("withdraw", "b", "--reason", "loose")
    assert len(antlab.json("list")) == 1
    assert "Sweep 2, withdrawn: loose" in antlab("list", "--all").stdout
    assert antlab.json("withdraw", "b", "--undo")["status"] == "pending"
    for usage in (["edit", "b"], ["edit", "b", "-g", "gap"], ["list", "--since", "May"], ["refit"]):
        antlab(*usage, status=2)


@pytest.mark.parametrize(
    "command", ["list", "backup", "worker --once", "refit a", "withdraw a", "edit a --note n"]
)
def test_a_mistyped_path_creates_no_database(antlab, command):
    assert "no antlab database" in antlab("--db", "typo.db", *command.split(), status=1).stderr
    assert list(Path().iterdir()) == []
