import re
import shutil
from datetime import UTC, datetime

import numpy as np
import pytest

import lab
from db.backup import copy_tables
from db.database import open_database
from db.location import parse_location
from models.antenna.bands import find_bands
from models.conditions import as_conditions
from models.sweep import Sweep
from tests.support.databases import series_rlc, sql, store
from tests.support.lots import open_connector, two_resonators
from tests.support.needs import ROOT

MANUAL = (ROOT / "docs/database.md").read_text(encoding="utf-8")


def test_the_views_have_bands_geometry_and_conditions(database, location):
    late, early = (datetime(2026, month, 1, tzinfo=UTC) for month in (3, 2))
    hot = as_conditions(["temperature=85C", "state=it's; --"])
    store(database, "a", "gap=1mm", sweep=two_resonators(), measured_at=late, conditions=hot)
    store(database, "a", measured_at=early)
    store(database, "b", sweep=open_connector(series_rlc().frequency))
    lab.withdraw(database, sweep_id=store(database, "b").record.id)
    assert sql(location, "SELECT sweep_id FROM lab_sweeps WHERE latest ORDER BY 1") == [(1,), (3,)]
    bands = sql(
        location, "SELECT resonance, bandwidth FROM lab_bands WHERE latest ORDER BY dut, band"
    )
    assert [f for f, _ in bands[:2]] == pytest.approx([900e6, 1800e6], rel=0.01)
    assert bands[2:] == [(None, 0)]
    assert sql(location, "SELECT DISTINCT dut, name, value FROM lab_geometry") == [
        ("a", "gap", 1e-3)
    ]
    rows = sql(location, "SELECT value, text FROM lab_conditions ORDER BY name")
    assert rows == [(None, "it's; --"), (85, "85C")]


def test_list_shows_and_filters_by_one_and_the_same_band(database, location, antlab):
    store(database, "dual", sweep=two_resonators())  # 16 and 19 dB
    store(database, "poor", sweep=series_rlc(5))

    def listed(*options):
        return [row["dut"] for row in antlab.json("--db", location, "list", *options)]

    assert listed("--resonance", "GSM900") == listed("--return-loss", "18dB") == ["dual"]
    assert listed("--resonance", "GSM900", "--return-loss", "18dB") == []
    assert listed("--return-loss", "0:10dB") == ["poor"]
    assert re.search(r"poor +1125 +2 ", antlab("--db", location, "list").stdout)


@pytest.mark.parametrize("s", [[0.5], [0, 0, 0], [1e200, -1e200, 1e300] * 20])
def test_a_sweep_is_stored_whatever_its_figures(database, s):
    assert store(database, sweep=Sweep(np.arange(len(s)), s)).new


def test_a_failure_of_the_arithmetic_loses_no_sweep(database, monkeypatch):
    monkeypatch.setattr("db.arrays._bands", lambda *_: np.linalg.inv([[0]]))
    store(database)
    assert lab.list_sweeps(database)[0].bands == ()


@pytest.mark.parametrize("release", ["1.0", "1.1"])
def test_an_upgrade_fills_the_views_that_the_manual_promises(
    location, tmp_path, monkeypatch, release
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab.db").touch()
    old = shutil.copy(ROOT / "tests/releases" / release / "antlab.db", "old.db")
    copy_tables(parse_location(old), parse_location(location))
    with open_database(location) as database:
        records = lab.list_sweeps(database, withdrawn=True)
        assert all(record.bands for record in records)
        expected = [band.resonance for band in find_bands(lab.load_sweep(database, records[0].id))]
        assert [band.resonance for band in records[0].bands] == pytest.approx(expected)
        lab.backup(database, "copy.db")
    views = re.findall(r"(?m)^\| `(lab_\w+)` \| (.*) \|$", MANUAL)
    assert len(views) == 5
    for view, columns in views:
        names = ", ".join(["sweep_id, dut, family, latest", *re.findall(r"`(\w+)`", columns)])
        rows = sql(location, f"SELECT {names} FROM {view}")
        assert len(rows) == len(sql("copy.db", f"SELECT * FROM {view}"))
        assert rows or view == "lab_conditions"
    for query in re.findall(r"(?s)```sql\n(.*?)```", MANUAL):
        assert sql(location, query)
