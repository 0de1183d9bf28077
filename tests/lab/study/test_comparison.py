import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from lab.formats.csv_table import csv_text
from lab.formats.sweeps.reading import read_sweep
from lab.study.comparison import compare
from tests.support.families import (
    CIRCUIT,
    GRID,
    add_device,
    add_linear,
    circuit_sweep,
    linear_sweep,
    resonator,
)
from tests.support.needs import stub_file


def test_changes_are_from_the_baseline(stubs):
    def sampled(length):
        """The high band by counting samples, which lie 4.5 MHz apart."""
        high = read_sweep(stub_file(length)).sweep.within((1.4e9, 2.5e9))
        size = np.abs(high.s11)
        return np.array(
            [
                high.frequency[size.argmin()],
                -20 * np.log10(size.min()),
                4.5e6 * (size <= 2 / 3).sum(),
            ]
        )

    assert compare(stubs, "pifa").baseline.label == "pifa-0mm"
    changes = compare(stubs, "pifa", baseline="pifa-2.8mm").devices[-1].bands[1].changes
    error = np.array(list(changes.values())) - (sampled("10.8") - sampled("2.8"))
    assert (np.abs(error) < [4.5e6, 0.01, 9e6]).all()


def test_coverage_of_named_and_typed_bands(stubs):
    comparison = compare(stubs, "pifa", bands=["GSM 1800", "1.2:1.3GHz", (2.6e9, 2.7e9)], vswr=3.5)
    covered = [[each.covered for each in device.coverage] for device in comparison.devices]
    assert covered == [[True, False, None]] * 2 + [[False, False, None]] * 2


def test_cut_off_and_missed_bands_are_marked(antlab, database):
    add_linear(database, [1])
    add_device(database, "short", linear_sweep(2, GRID[GRID < 1.92e9]), "length=2mm")
    add_device(database, "weak", circuit_sweep(CIRCUIT | {"R1": 3}), "length=3mm")
    _, short, weak = antlab.json("compare", "f")["devices"]
    assert (short["bands"][1]["high_cut_off"], short["bands"][1]["bandwidth_change"]) == (
        True,
        None,
    )
    assert (weak["bands"][0]["bandwidth"], weak["bands"][0]["low"]) == (0, None)
    assert ":>1915" in antlab("compare", "f", "--band", "GSM900").stdout
    assert "not among" in antlab("compare", "f", "--baseline", "other", status=1).output
    assert "GSM900" in antlab("compare", "f", "--band", "GSM9", status=2).output


@pytest.mark.parametrize("command", ["compare", "trends"])
def test_names_stay_text_in_csv(antlab, database, command):
    names = ["=cmd()", "<script>", '@a,"b"']
    for x, name in enumerate(names):
        add_device(database, name, linear_sweep(x), f"+length={x}mm")
    antlab(command, "f", "--csv", "out.csv")
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert {row["dut"] for row in rows} == {"'=cmd()", "<script>", '\'@a,"b"'}
    assert not any(cell.startswith("+") for row in rows for cell in [*row, *row.values()])


def test_a_formula_cannot_hide_behind_a_separator_and_numbers_stay_numbers():
    assert (
        csv_text([{"a": "x;=1", "b": " -2", "c": -2.5, "d": None}]) == "a,b,c,d\nx;'=1,' -2,-2.5,\n"
    )


def write_series_rlc(path, capacitance=1.5e-12, spike=0.0):
    """35 ohm and 20 nH; gives the resonance."""
    f = np.linspace(0.6e9, 1.3e9, 401)
    z = 35 + 2j * np.pi * f * 20e-9 + 1 / (2j * np.pi * f * capacitance)
    s = (z - 50) / (z + 50)
    s[185] += spike
    Path(path).parent.mkdir(exist_ok=True)
    np.savetxt(path, np.column_stack([f, s.real, s.imag]), header="Hz S RI R 50")
    return 1 / (2 * np.pi * np.sqrt(20e-9 * capacitance))


def test_files_need_no_database(antlab):
    before, after = write_series_rlc("a/x.s1p"), write_series_rlc("b/x.s1p", 1.4e-12)
    result = antlab.json("compare", "a/x.s1p", "b/x.s1p")
    assert [device["label"] for device in result["devices"]] == ["a/x.s1p", "b/x.s1p"]
    (band,) = result["devices"][1]["bands"]
    assert band["resonance_change"] == pytest.approx(after - before, abs=0.1e6)
    assert (band["resistance"], band["reactance"]) == pytest.approx((35, 0), abs=0.1)
    assert not Path("antlab.db").exists()
    assert "is the input" in antlab("compare", "a/x.s1p", "--csv", "a/x.s1p", status=1).output


def test_devices_sweeps_and_files_mix(antlab):
    resonances = [
        write_series_rlc(f"{k}.s1p", c) for k, c in enumerate([1.5e-12, 1.4e-12, 1.3e-12])
    ]
    for k in range(3):
        antlab("import", f"{k}.s1p", "--dut", "whip")

    def compared(*words):
        devices = antlab.json("compare", *words)["devices"]
        found = [device["bands"][0]["resonance"] for device in devices]
        return [int(np.abs(np.subtract(resonances, f)).argmin()) for f in found]

    assert compared("whip") == [1, 2]
    assert compared("whip", "--band", "ISM915") == [2]
    assert compared("--sweep", 3, "--sweep", 1) == [2, 0]
    assert compared("whip", "1.s1p", "--sweep", 1) == [0, 1]
    assert "whip #3" in antlab("compare", "whip").stdout
    assert "no file and no family" in antlab("compare", "whop", status=1).output


def test_the_check_passes_only_what_is_swept_and_covered(antlab):
    write_series_rlc("good.s1p", spike=0.6)
    write_series_rlc("off.s1p", 1.1e-12)
    check = ("--band", "ISM915", "--vswr", "2", "--check")
    passed = antlab("compare", "good.s1p", *check)
    assert passed.stdout.startswith("PASS")
    assert "good.s1p: " in passed.stderr
    antlab("compare", "good.s1p", *check, "--keep-bad-samples", status=1)
    failed = antlab("compare", "good.s1p", "off.s1p", *check, status=1).stdout
    assert failed.startswith("FAIL at VSWR <= 2: off.s1p misses ISM915")
    beyond = antlab.json("compare", "good.s1p", "--band", "GSM1800", "--check", status=1)
    assert beyond["passed"] is False
    antlab("compare", "good.s1p", "--check", status=2)


def test_a_change_in_which_dip_is_deepest_is_no_move(antlab):
    f = np.linspace(0.8e9, 1.1e9, 601)
    for name, depths in {"a": (0.5, 0.45), "b": (0.45, 0.5)}.items():
        dips = (
            d * np.exp(-(((f - at) / 15e6) ** 2))
            for d, at in zip(depths, (0.92e9, 0.98e9), strict=True)
        )
        size = 0.6 - sum(dips) + 3 * ((f - 0.95e9) / 0.5e9) ** 2
        np.savetxt(f"{name}.s1p", np.column_stack([f, size, -f / 1e7]), header="Hz S MA R 50")
    (band,) = antlab.json("compare", "a.s1p", "b.s1p")["devices"][1]["bands"]
    assert abs(band["resonance_change"]) < 1e6


def test_ripple_on_an_open_connector_is_no_resonance():
    good = resonator(1e9)
    ripple = 0.98 + 0.006 * np.cos(2 * np.pi * good.frequency / 0.15e9)
    found = compare(None, [good, replace(good, s=ripple + 0j)])
    assert [len(device.bands) for device in found.devices] == [1, 0]
    assert [warning.code for warning in found.warnings] == ["no-resonance"]
