import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import lab
from models.conditions import as_conditions, format_conditions
from models.errors import InputError
from tests.support.families import add_device
from tests.support.lots import two_resonators, write_lot


def store(database, scale, *conditions, name="a", geometry=(), **provenance):
    sweep, stated = two_resonators(900e6 * scale, 1800e6 * scale), as_conditions(conditions)
    return add_device(database, name, sweep, *geometry, conditions=stated, **provenance)


@pytest.mark.parametrize("text", ["85C", "85 \N{DEGREE SIGN}C", "85", "358.15K", "185F", "85degc"])
def test_a_temperature_is_one_value_however_it_is_typed(text):
    assert format_conditions(as_conditions([f"Temperature={text}"])) == "temperature=85C"


@pytest.mark.parametrize("given", ["state=", "time=3", "temp=-300C", "a=1 a=2", "=1", "a=\x1b"])
def test_a_bad_condition_is_refused(given):
    with pytest.raises(InputError):
        as_conditions(given.split(" "))


def test_the_drift_with_temperature_is_per_kelvin(antlab):
    scales = {t: 1 - 60e-6 * (t - 25) for t in (25, -40, 85, -10, 55)}
    write_lot("oven", {f"t_{t}C": two_resonators(900e6 * k, 1800e6 * k) for t, k in scales.items()})
    pattern = "--pattern", "t_{temperature}C"
    antlab("import", "oven", "--dut", "a", *pattern, "--condition", "temperature")
    found = antlab.json("trends", "a", "--by", "temperature")
    assert (found["unit"], found["values"]) == ("K", [-40, -10, 25, 55, 85])
    assert [band["slope"] for band in found["bands"]] == pytest.approx([-54e3, -108e3], rel=0.03)
    assert "kHz per K" in antlab("trends", "a").stdout
    assert "temperature=85C" in antlab("show", "a", "--sweep", found["sweep_ids"][-1]).stdout
    listed = antlab.json("list", "--condition", "temperature=185F")
    assert [(row["geometry"], row["conditions"]["temperature"]["value"]) for row in listed] == [
        ({}, 85)
    ]
    again = antlab("import", "oven/t_25C.s1p", "--dut", "a", "--condition", "temperature=20C")
    assert "`antlab edit --condition` changes that" in again.stderr
    antlab("edit", "--sweep", listed[0]["sweep_id"], "--condition", "temperature")
    assert "having no temperature" in antlab("trends", "a", "--by", "temperature").stderr
    assert "use --by temperature or time" in antlab("trends", "a", "--by", "x", status=1).stderr


def test_the_drift_with_time_needs_times_of_measurement(database):
    for k in range(6):
        when = datetime(2026, 3, 1, tzinfo=UTC) + timedelta(hours=k)
        store(database, 1 + 1e-4 * k, measured_at=when)
        store(database, 1 + 1e-4 * k, name="undated")
    dated, undated = lab.drift(database, "a", "time"), lab.drift(database, "undated", "time")
    assert (dated.unit, dated.bands[0].slope) == ("s", pytest.approx(90e3 / 3600, rel=0.05))
    assert "per hour" in dated.findings[1]
    assert (undated.unit, undated.bands[0].slope) == ("sweep", pytest.approx(90e3, rel=0.05))


def test_scatter_is_no_drift_and_a_curve_no_line(database):
    for k, jitter in enumerate([0, 3, -2, 1, -3, 2, 0]):
        store(database, 1 + 1e-4 * jitter)
        store(database, 1 - 0.01 * np.exp(-k), name="warming")
    assert "no steady drift" in lab.drift(database, "a").findings[1]
    assert "follows a curve" in lab.drift(database, "warming").findings[1]


def test_states_are_set_side_by_side_and_other_conditions_held(database):
    store(database, 1, "state=free", "temperature=25C")
    store(database, 0.98, "state=hand", "temperature=25C")
    store(database, 0.9, "state=hand", "temperature=85C")
    found = lab.drift(database, "a", "state")
    assert "At hand: -18.1 MHz" in found.findings[1]
    assert found.bands[0].slope is None
    assert "only the sweeps at temperature=25C" in found.warnings[0]


def test_no_study_pools_unlike_conditions_silently(database):
    for size in (10, 11, 12):
        own = {"name": f"a{size}", "geometry": [f"size={size}mm"]}
        store(database, 10 / size, "state=free", **own)
        if size < 12:
            store(database, 9 / size, "state=hand", **own)
    study = lab.trends(database, "f", circuit=False)
    assert study["band1_resonance"].values[0] == pytest.approx(900e6, rel=0.01)
    for found in (study, lab.compare(database, "f"), lab.tune(database, "f", resonance="780MHz")):
        assert any("state=hand are left out" in warning for warning in found.warnings)
    assert "the conditions differ" in lab.compare(database, ["a10", "a12"]).warnings[0]
    store(database, 10 / 13, "state=wall", name="a13", geometry=["size=13mm"])
    assert "unlike conditions" in lab.compare(database, "f").warnings[1]


def test_an_export_names_the_conditions_to_its_sender_alone(database, tmp_path):
    store(database, 1, "state=gloved")
    found = lab.export(database, "a", name="ANT-1", output=tmp_path / "out")
    assert "taken at state=gloved" in found.warnings[0]
    assert not any(b"gloved" in file.read_bytes() for file in (tmp_path / "out").iterdir())


def test_measure_repeats_at_an_interval_and_warns_once(antlab, monkeypatch):
    waits = []
    monkeypatch.setattr(time, "sleep", waits.append)
    measure = "measure", "--sim", "pna", "--dut", "a"
    run = antlab(*measure, "--repeats", 3, "--interval", "2h", "--condition", "state=hand")
    assert [round(wait / 3600) for wait in waits if wait > 1800] == [2, 4]  # the clock stood still
    assert run.stdout.count("resonant at") == 3
    assert run.stderr.count("equals the previous one") == 1
    free = antlab.json(*measure)
    assert (free["repeatability"], free["change"]["unlike"]) == (None, ["at state=hand"])
    antlab(*measure, "--interval", "1s", status=2)
