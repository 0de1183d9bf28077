"""What each release stored still opens, whole. `releases/` is never written again.

Each `antlab.db` has a row in every table, all from simulated antennas.
"""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from sqlalchemy import select

import lab
from db.studies import find_study
from db.tables.studies import StudyRow
from tests.support.databases import METADATA
from tests.support.needs import ROOT, STUB_LENGTHS, stub_file

RELEASE = ROOT / "tests/releases/1.0"


@pytest.fixture
def stored(antlab):
    """The command line, on a copy of the release's files."""
    shutil.copytree(RELEASE, ".", dirs_exist_ok=True)
    return antlab


def row_counts(path):
    with closing(sqlite3.connect(path)) as connection:
        tables = [
            name
            for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        ]
        return {
            name: connection.execute(f"SELECT count(*) FROM {name}").fetchone()[0]
            for name in tables
        }


@pytest.mark.parametrize("release", sorted(RELEASE.parent.iterdir()), ids=lambda path: path.name)
def test_no_row_is_lost_on_opening(stored, release):
    shutil.copytree(release, ".", dirs_exist_ok=True)
    before = row_counts("antlab.db")
    assert all(before.values())
    stored("backup", "-o", "copy.db")
    after = row_counts("copy.db")
    assert set(METADATA.tables) <= set(after)
    assert [name for name, count in before.items() if after[name] < count] == []


def test_the_records_are_as_they_were(stored):
    sweeps = {sweep["dut"]: sweep for sweep in stored.json("list", "--all")}
    others = {"scalar": "magnitude-only", "spare": "withdrawn", "waiting": "pending"}
    fitted = [*(f"pifa-{length}mm" for length in STUB_LENGTHS), "corrected", "lowpass"]
    assert {dut: s["status"] for dut, s in sweeps.items()} == dict.fromkeys(
        fitted, "fitted"
    ) | others
    assert sweeps["pifa-10.8mm"]["geometry"]["loop_length"]["value"] == pytest.approx(0.0066)
    assert sweeps["corrected"]["note"] == "corrected on the host"
    assert sweeps["spare"]["reason"] == "loose connector"
    (calibration,) = stored.json("calibrate", "list")
    assert calibration["calibration_id"] == sweeps["corrected"]["calibration_id"]
    assert calibration["check"]["passed"]


def test_the_sweeps_and_their_models_are_the_antennas(stored):
    with lab.open_database("antlab.db") as database:
        for length in STUB_LENGTHS:
            truth = lab.read_sweep(stub_file(length)).sweep
            view = lab.show(database, f"pifa-{length}mm")
            assert np.array_equal(lab.load_sweep(database, view.record.id).s, truth.s)
            error = np.abs(view.analysis.fit.response(truth.frequency) - truth.s)
            assert np.sqrt(np.mean(error**2)) == pytest.approx(view.analysis.fit.rms)
    assert stored.json("show", "pifa-0mm")["method"] == "vf"


def test_work_goes_on(stored):
    assert [sweep["dut"] for sweep in stored.json("worker", "--once")["sweeps"]] == ["waiting"]
    assert any(trend["robust"] for trend in stored.json("trends", "pifa", "--no-circuit")["trends"])
    assert (
        stored.json("measure", "--sim", "pna-uncalibrated", "--dut", "new")["calibration_id"] == 1
    )
    assert stored.json("measure", "--sim", "mock.yaml", "--dut", "mocked")["points"] > 10


def test_a_bundle_still_verifies_and_is_identified(stored):
    assert stored.json("verify", "ANT-100.zip")["passed"]
    (export,) = stored.json("exports", "--identify", "ANT-100.zip")
    assert (export["customer"], export["dut"]) == ("Acme", "pifa-10.8mm")


def test_what_1_1_added_is_as_it_was(antlab):
    shutil.copytree(RELEASE.parent / "1.1", ".", dirs_exist_ok=True)
    spiked, pigtail = (antlab.json("show", dut) for dut in ("spiked", "pigtail"))
    assert spiked["excluded"] == [780e6]
    values = {element["name"][0]: element["value"] for element in spiked["ladder"]["elements"]}
    assert values == pytest.approx({"R": 40, "L": 84.88e-9, "C": 0.3684e-12}, rel=1e-3, abs=0)
    assert "open.s1p" in pigtail["plane"]["fixture"][0]
    assert antlab.json("touchstone", "pigtail", "--raw", "-o", "raw.s1p")
    with lab.open_database("antlab.db") as database, database.read() as session:
        stored = find_study(database, session.scalars(select(StudyRow.digest)).one())
    middle = stored.ladder.at([0.0068])
    truth = lab.read_sweep(stub_file("6.8")).sweep
    assert np.abs(middle.s11(truth.frequency) - truth.s11).max() < 0.02
    assert antlab.json("verify", "ANT-100.zip")["passed"]
    assert antlab.json("exports", "--identify", "ANT-100.zip")[0]["customer"] == "Acme"
    assert antlab.json("measure", "--sim", "mock.yaml", "--dut", "mocked")["points"] == 101


def test_what_1_2_added_is_as_it_was(antlab):
    shutil.copytree(RELEASE.parent / "1.2", ".", dirs_exist_ok=True)
    warm = antlab.json("show", "warm")
    values = {value["name"]: value["value"] for value in warm["circuit"]["values"]}
    assert values == pytest.approx({"Rrad": 40, "Lwire": 85e-9, "Ctip": 0.37e-12}, rel=1e-3, abs=0)
    assert warm["conditions"]["temperature"]["value"] == 60
    assert len(antlab.json("show", "parts")["circuit"]["elements"]) == 2
    with closing(sqlite3.connect("antlab.db")) as connection:
        query = "SELECT name FROM lab_elements WHERE dut = 'pifa-0mm' AND form = 'ladder'"
        names = {name for (name,) in connection.execute(query)}
    kept = antlab.json("predict", "pifa", "-g", "stub_length=4.8mm")["circuit"]["elements"]
    assert {element["name"] for element in kept} == names
    assert antlab.json("lot", "lot")["yield"] == 1
    for bundle in ("ANT-100.zip", "ANT-7.zip"):
        assert antlab.json("verify", bundle)["passed"]
        assert antlab.json("exports", "--identify", bundle)[0]["customer"] == "Acme"
    raw = antlab.json("measure", "--sim", "mock.yaml", "--dut", "mocked", "--allow-uncalibrated")
    assert raw["points"] > 10
