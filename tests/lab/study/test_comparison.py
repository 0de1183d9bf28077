import csv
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
