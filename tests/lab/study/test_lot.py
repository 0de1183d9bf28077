import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lab
from lab.study.judged_lot import scatter_table
from lab.study.limits import Limit, judge, read_limits
from models.conditions import as_conditions
from models.errors import InputError
from models.quantities import format_quantity
from models.sweep import Sweep
from tests.support.families import add_device
from tests.support.lots import (
    GRID,
    LIMITS,
    add_lot,
    circuit_lot,
    two_batches,
    two_resonators,
    with_joint,
    write_lot,
)
from tests.support.needs import shared

DETUNED, OPEN, JOINT = "QX7303Z", "QX7305Z", "QX7308Z"


@pytest.fixture
def limits(tmp_path):
    (tmp_path / "limits.toml").write_text(LIMITS)
    return tmp_path / "limits.toml"


def flagged(sweeps):
    units = lab.lot(None, list(sweeps)).units
    return {number for number, unit in enumerate(units, 1) if unit.outlier}


def test_a_lot_gives_its_yield_its_reasons_and_its_spread(antlab, database, limits):
    add_lot(database, sweeps := circuit_lot())
    found = antlab.json("lot", "batch", "--limits", limits, "--check", status=1)
    units = {unit["name"]: unit for unit in found["units"]}
    assert found["yield"] == found["first_pass_yield"] == 18 / 20
    assert {name for name, unit in units.items() if not unit["passed"]} == {DETUNED, OPEN}
    assert {name for name, unit in units.items() if unit["outlier"]} == {DETUNED, OPEN, JOINT}
    assert "over its limit" in units[DETUNED]["reasons"][1]
    assert "no resonance at all" in units[OPEN]["reasons"]
    assert units[JOINT]["reasons"][0].startswith("return loss")
    assert "S11 differs from the others' by 0." in units[JOINT]["reasons"][-1]
    own = units[DETUNED]["bands"][1]["resonance"]
    assert f"the dip at {format_quantity(own, 'Hz')} is " in units[DETUNED]["reasons"][2]

    inside = (GRID >= 1790e6) & (GRID <= 1810e6)
    good = [name for name, unit in units.items() if unit["passed"]]
    sampled = np.array([np.abs(sweeps[name].s11[inside]).max() for name in good])
    band = found["bands"][1]
    assert band["worst_vswr"]["mean"] == pytest.approx(np.mean((1 + sampled) / (1 - sampled)), 0.05)
    dips = [units[name]["bands"][1]["resonance"] for name in good]
    mean, std = np.mean(dips), np.std(dips, ddof=1)
    assert (mean, std) == (pytest.approx(1800e6, abs=8e6), pytest.approx(7e6, rel=0.4))
    cpk = min(mean - 1770e6, 1830e6 - mean) / (3 * std)
    dips.append(units[DETUNED]["bands"][1]["resonance"])
    of_all = (30e6 - abs(np.mean(dips) - 1800e6)) / (3 * np.std(dips, ddof=1))
    assert band["resonance"] == pytest.approx(
        {"units": 18, "mean": mean, "std": std, "cpk": cpk, "cpk_all": of_all}
    )

    text = antlab("lot", "batch", "--limits", limits).stdout
    assert text.startswith("Yield 90.0 %: 18 of 20 units passed.")
    assert len(text.splitlines()) <= 30


@pytest.mark.parametrize("seed", range(3))
def test_the_faulty_units_alone_stand_out_through_cable_ripple(seed):
    assert flagged(circuit_lot(seed, 30, noise=0.004, ripple=0.006).values()) == {3, 5, 8}


def test_narrow_resonances_may_scatter_by_more_than_their_width():
    grid = np.linspace(800e6, 2000e6, 801)
    assert flagged(circuit_lot(1, 30, q=150, frequency=grid).values()) == {3, 5, 8}


def test_magnitudes_alone_and_a_bad_sample_change_nothing():
    sweeps = [Sweep(GRID, np.abs(s.s11), has_phase=False) for s in circuit_lot().values()]
    spike = sweeps[0].s11 + 0.4 * (np.abs(GRID - 903e6) < 1e6)
    assert flagged([replace(sweeps[0], s=spike), *sweeps[1:]]) == {3, 5, 8}


def test_a_gap_in_a_sweep_is_not_bridged_into_a_fault():
    first, *rest = circuit_lot(faults=False).values()
    assert flagged([first.without(GRID[(GRID > 930e6) & (GRID < 1050e6)].tolist()), *rest]) == set()


def test_the_tails_of_a_lumpy_lot_are_no_faults():
    shifts = [*np.random.default_rng(0).normal(0, 5e6, 22), 22e6, 23e6, 24e6, 29e6, 30e6]
    assert flagged(two_resonators(high=1800e6 + shift) for shift in shifts) == set()


def test_what_a_reconnection_could_do_is_no_fault():
    same = two_resonators()
    assert (
        flagged([*[same] * 9, replace(same, s=same.s11 + 0.01), two_resonators(900.1e6)]) == set()
    )


def test_ordinary_failures_stay_in_the_statistics(limits):
    limits.write_text('[[band]]\nrange = "890-910MHz"\nresonance = "898-904MHz"')
    found = lab.lot(None, list(circuit_lot(faults=False).values()), limits=limits)
    assert found.yield_ < 0.8
    assert found.bands[0].resonance.units == 20
    assert found.bands[0].resonance.cpk < 0.5


def test_too_few_units_or_points_and_two_lots_are_warned_of():
    assert "it takes 5 units" in lab.lot(None, [two_resonators()] * 4).warnings[0]
    assert "under 5 points" in lab.lot(None, [two_resonators(frequency=GRID[::8])] * 5).warnings[0]
    other = [two_resonators(high=1900e6 + 1e6 * k) for k in range(8)]
    mixed = lab.lot(None, [*circuit_lot(faults=False).values(), *other])
    assert "two lots mixed" in mixed.warnings[0]
    assert not mixed.passed


def test_a_retest_supersedes_a_failure_and_the_first_pass_is_kept(antlab, database, limits):
    add_lot(database, circuit_lot(units=6))
    add_lot(database, {OPEN: two_resonators(), DETUNED: two_resonators()})
    found = antlab.json("lot", "batch", "--limits", limits, "--check")
    assert (found["yield"], found["first_pass_yield"], len(found["units"])) == (1, 4 / 6, 6)
    assert "At the first test it was 66.7 %" in antlab("lot", "batch", "--limits", limits).stdout


def test_a_retest_counts_under_any_condition(database, limits):
    cool, warm = as_conditions("temperature=23C"), as_conditions("temperature=24C")
    add_lot(database, circuit_lot(units=4), conditions=cool)
    add_lot(database, {"QX7301Z": two_resonators(high=1700e6)}, conditions=warm)
    add_lot(database, {DETUNED: two_resonators()})
    found = lab.lot(database, "batch", limits=limits)
    assert [unit.name for unit in found.units if not unit.passed] == ["QX7301Z"]
    assert f"QX7301Z and {DETUNED}: judged under other conditions" in found.warnings[0]
    chosen = lab.lot(database, "batch", limits=limits, filters={"conditions": cool})
    assert [unit.name for unit in chosen.units if not unit.passed] == [DETUNED]
    assert f"QX7301Z and {DETUNED}: a later sweep" in chosen.warnings[0]
    alone = lab.lot(database, ["QX7301Z", "QX7302Z"], filters={"conditions": cool})
    assert "QX7301Z: a later sweep" in alone.warnings[0]
    add_lot(database, {"qx7302z": two_resonators()}, "second")
    both = lab.lot(database, ["batch", "second"], limits=limits)
    assert both.yield_ == 4 / 5
    assert any("QX7302Z and qx7302z: these differ only in case" in w for w in both.warnings)


def test_every_output_says_the_conditions(antlab, database):
    add_lot(database, circuit_lot(units=3, faults=False), conditions={"state": "hand"})
    assert "state=hand." in antlab("lot", "batch", "-o", "a.html", "--csv", "a.csv").stdout
    assert "Swept at state=hand." in Path("a.html").read_text(encoding="utf-8")
    assert Path("a.csv").read_text().count("state=hand") == 3
    assert antlab.json("lot", "batch")["units"][0]["conditions"]["state"]["value"] == "hand"


@pytest.mark.parametrize(("second", "place"), [(6, 908e6), (12, 909.5e6), (6, 914e6)])
def test_a_second_batch_does_not_flatter_cpk(limits, second, place):
    limits.write_text('[[band]]\nrange = "890-910MHz"\nresonance = "890-910MHz"')
    places, sweeps = two_batches(30 - second, second, place)
    found = lab.lot(None, sweeps, limits=limits)
    scatter, mean = found.bands[0].resonance, places.mean()
    cpk = min(mean - 890e6, 910e6 - mean) / (3 * places.std(ddof=1))
    assert scatter.cpk_all == pytest.approx(cpk, rel=0.03)
    assert scatter.std == pytest.approx(places[places < 910e6].std(ddof=1), rel=0.05)
    assert f"{scatter.cpk_all:.2f}" in scatter_table(found).rows[0]
    assert "two lots mixed" in found.warnings[0]


@pytest.mark.parametrize("grid", [np.linspace(2.3e9, 2.5e9, 201), np.linspace(0.7e9, 2.7e9, 201)])
def test_another_antenna_fails_without_limits(grid):
    stranger = two_resonators(2.4e9, 5e9, frequency=grid)
    found = lab.lot(None, [*circuit_lot(units=3, faults=False).values(), stranger])
    assert [unit.passed for unit in found.units] == [True, True, True, False]
    assert scatter_table(found).rows[0][2] == "3"


@pytest.mark.parametrize(("level", "ripple"), [(0.93, 0.02), (0.93, 0.04), (0.65, 0.03)])
def test_ripple_on_an_open_connector_is_no_resonance(level, ripple):
    f = np.linspace(700e6, 1100e6, 201)
    size = level * (1 - ripple * np.cos(2 * np.pi * (f - 900e6) * 12e-9))
    limit = Limit("a", (890e6, 910e6), None, (890e6, 910e6))
    assert judge(Sweep(f, size * np.exp(-2e-8j * f)), limit).reasons == ("no resonance near a",)
    assert judge(with_joint(two_resonators(), 200), limit).resonance  # a poor match is still one


def test_a_simulation_is_no_unit_and_a_condition_chooses(database, limits):
    add_lot(database, circuit_lot(units=6, faults=False))
    add_device(database, "design", two_resonators(), family="batch", origin="simulated")
    add_lot(database, {OPEN: two_resonators(high=1700e6)}, conditions={"state": "hand"})
    found = lab.lot(database, "batch", limits=limits)
    assert (len(found.units), found.yield_) == (6, 5 / 6)
    assert "simulated" in found.warnings[0]
    assert f"{OPEN}: judged under other conditions" in found.warnings[1]
    held = lab.lot(database, "batch", limits=limits, filters={"conditions": {"state": "hand"}})
    assert (len(held.units), held.yield_) == (1, 0)


def test_files_give_a_page_and_a_table_in_which_names_stay_text(antlab, limits):
    sweeps = circuit_lot(units=10)
    sweeps["=1+$a$&b"] = sweeps.pop(OPEN)
    write_lot("sweeps", sweeps)
    files = sorted(Path("sweeps").iterdir())
    antlab("lot", *files, "--limits", limits, "-o", "lot.html", "--csv", "lot.csv")
    page = Path("lot.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 2
    assert page.count("=1+$a$&amp;b") == 2  # in the legend and among the failures
    rows = list(csv.DictReader(Path("lot.csv").read_text().splitlines()))
    assert (len(rows), rows[0]["name"], rows[0]["passed"]) == (10, "'=1+$a$&b", "false")
    assert float(rows[1]["band1_resonance"]) == pytest.approx(900e6, rel=0.02)
    assert "is the input" in antlab("lot", *files, "--csv", files[0], status=1).stderr
    assert not Path("antlab.db").exists()


@pytest.mark.parametrize("command", ["lot", "compare"])
def test_a_repeated_warning_is_said_once(antlab, command):
    files = sorted(shared("cases/lots/drift_log").iterdir())
    (warning,) = antlab.json(command, *files)["warnings"]
    assert "and 8 more: |S11| is over 1" in warning


def test_the_log_of_a_run_is_no_sweep(antlab):
    found = antlab.json("import", shared("cases/lots/logged_run"))
    assert (len(found["added"]), len(found["skipped"])) == (1, 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[[band]]\nrange = "890-910"', "range in .* give its unit"),
        ("# nothing", "it has no band"),
        ('[band]\nrange = "GSM900"', "two brackets"),
        ("[[band]]\nvswr = 2", "lacks the key range"),
        ('[[band]]\nrange = "GSM900"\nVSWR = 2', "did you mean vswr"),
        ('[[band]]\nrange = "GSM900"\nvswr = 0.5', r"vswr in \[\[band\]\] 1: the VSWR must"),
        ('[[band]]\nrange = "GSM900"\nresonance = "900MHz"', "resonance in .* is not a band"),
        ('[[band]]\nrange = "GSM900"\nresonance = "890-910"', "check both units"),
    ],
)
def test_a_bad_limits_file_is_refused_with_its_cause(limits, text, cause):
    limits.write_text(text)
    with pytest.raises(InputError, match=f"limits.toml: .*{cause}"):
        read_limits(limits)


def test_nothing_passes_unseen():
    sweep = two_resonators()
    assert "not all within the sweep" in judge(sweep, Limit("a", (2.0e9, 2.2e9), 900)).reasons[0]
    assert judge(sweep, Limit("a", (1.25e9, 1.3e9))).reasons == ("no resonance near a",)
    ripple = replace(sweep, s=sweep.s11 * (1 - 0.12 * np.exp(-(((GRID - 1060e6) / 15e6) ** 2))))
    reasons = judge(ripple, Limit("a", (1.0e9, 1.1e9), None, (1.04e9, 1.08e9))).reasons
    assert "under its limit" in reasons[0]


def test_noise_on_an_open_connector_is_no_resonance():
    limit = Limit("a", (1.9e9, 2.1e9), None, (1.9e9, 2.1e9))
    assert judge(circuit_lot()[OPEN], limit).reasons == ("no resonance near a",)


def test_measure_says_pass_or_fail_first(antlab, limits):
    limits.write_text('[[band]]\nrange = "1800-1840MHz"\nresonance = "1830-1860MHz"')
    measure = "measure", "--sim", "pna", "--limits", limits, "--check", "--dut"
    assert antlab(*measure, "a", "-g", "stub_length=10.8mm").stdout.startswith("PASS a")
    failed = antlab.json(*measure, "b", "-g", "stub_length=0mm", status=1)
    assert (failed["passed"], failed["sweep_id"]) == (False, 2)
    antlab("measure", "--sim", "pna", "--dut", "a", "--check", status=2)


def test_a_session_takes_one_serial_number_after_another(antlab, database, limits):
    sweeps = circuit_lot(units=5)
    write_lot("sweeps", sweeps)
    antlab("mock", *Path("sweeps").iterdir(), "-o", "bench.yaml")
    add_device(database, "stranger", two_resonators(), family="other")
    session = "session", "--sim", "bench.yaml", "--family", "batch", "--limits", limits
    run = antlab(
        *session, "--json", input=f"QX7301Z\r\n\n{OPEN}\nstranger\nQX7302Z\nq\n{DETUNED}\n"
    )
    assert json.loads(run.stdout)["yield"] == 2 / 3
    for said in ("PASS QX7301Z", f"FAIL {OPEN}: VSWR", "NOT TESTED stranger"):
        assert said in run.stderr
    assert "it is a unit of 'other'" in run.stderr
    run = antlab(*session, "--condition", "temp=24C", input=f"{DETUNED}\nqx7301z\n")
    assert "2 of 4 units passed" in run.stdout
    assert "temp=24C" in run.stdout
    assert "QX7301Z is on record, so this is a retest" in run.stderr
    assert "leave out --lengths" in antlab(*session, "--lengths", "1mm", status=2).stderr
