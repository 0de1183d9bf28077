import re
from pathlib import Path

import pytest

from lab.formats.sweeps.reading import FORMATS, may_hold_sweep, suffix_kind
from lab.formats.sweeps.sweep_file import ReadOptions, SweepText
from tests.support import sweep_files as made
from tests.support.sweep_files import DB, F, rows


@pytest.mark.parametrize(
    ("name", "text", "known_as", "kind"),
    [
        ("a.S1P", made.s1p(), "Touchstone", "network"),
        ("a.txt", made.s1p(), "Touchstone", "table"),
        ("a.cti", "CITIFILE A.01.00\n", "CITIfile", "network"),
        ("a.mdif", "BEGIN ACDATA\n% F n11x n11y\n", "MDIF", "network"),
        ("a.out", made.nec_output(), "NEC", "shared"),
        ("a.out", made.feko_output(), "FEKO", "shared"),
        ("a.ini", made.kc901(), "KC901", "shared"),
        ("port_ut1", made.openems_signals(16)[0], "openEMS", ""),
        ("a.prn", "Hz dB\n" + rows(F, DB), "table", "table"),
    ],
    ids=range(9),
)
def test_a_file_is_picked_by_its_suffix_and_known_by_its_text(files, name, text, known_as, kind):
    path = files.write(text, name)
    assert (may_hold_sweep(path), suffix_kind(path)) == (True, kind)
    file = SweepText(text, path, ReadOptions())
    assert next(each.name for each in FORMATS if each.recognises(file)) == known_as


def test_the_files_of_other_programs_are_not_picked(files):
    for name in ("desktop.ini", "slurm.out", "a.png", "README", "port_it1"):
        assert not may_hold_sweep(files.write("[Settings]\n", name))
    assert suffix_kind(Path("a.XLSX")) == "workbook"


def test_a_warning_keeps_its_flag_in_the_remedy(files):
    text = "Frequency,S11\n" + rows(F / 10, DB, delimiter=",")
    warnings = files.read(text, "a.csv").warnings
    assert [each.code for each in warnings] == ["guessed-unit", "guessed-columns", "no-phase"]
    flags = [re.findall(r"--[a-z-]+", each.remedy) for each in warnings]
    assert flags == [["--frequency-unit"], ["--columns"], ["--phase"]]
    assert not any("--" in each.cause for each in warnings)
