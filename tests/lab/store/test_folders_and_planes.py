"""What `import` makes of mixed folders, similar names, a reference plane and natural arguments."""

import sqlite3
from contextlib import closing
from datetime import date

import numpy as np
import pytest

import lab
from db.sweeps import load_raw_sweep
from models.geometry import Parameter
from tests.support import sweep_files as samples
from tests.support.sweep_files import DB, F, Files, S, rows, s1p


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)


@pytest.fixture
def store(tmp_path):
    with lab.open_database(tmp_path / "antlab.db", create=True) as opened:
        yield opened


def test_a_folder_gives_its_sweeps_and_skips_the_rest(antlab, files):
    voltage, current = samples.openems_signals()
    contents = {
        "a.s1p": s1p(),
        "a.out": samples.nec_output(),
        "b.out": samples.feko_output(),
        "c.ini": samples.kc901(),
        "d.xlsx": samples.workbook(a=[("Hz", "S11 dB"), *zip(F, DB, strict=True)]),
        "run/port_ut1": voltage,
        "run/port_it1": current,
        "values.txt": "76 78 80 82",
        "parts.xlsx": samples.workbook(a=[("Part", "Price"), ("SMA", 2)]),
        "desktop.ini": "[.ShellClassInfo]",
        "program.out": b"\x7fELF\0\0",
    }
    for name, content in contents.items():
        files.write(content, f"in/{name}")
    result = antlab.json("import", "in")
    assert [record["dut"] for record in result["added"]] == ["a", "b", "c", "d", "run"]
    assert len(result["skipped"]) == 3
    assert not antlab.json("import", "in/run/port_ut1", "in/run/port_it1")["added"]


def test_a_family_that_differs_only_in_case_is_questioned(antlab, files):
    for name, family, warned in (("a", "pifa", 0), ("b", "pifa", 0), ("c", "PIFA", 1)):
        result = antlab.json("import", files.write(s1p()), "--dut", name, "--family", family)
        assert ["beside 'pifa'" in text for text in result["warnings"]] == [True] * warned
    assert not antlab.json("edit", "c", "--family", "pifa")["warnings"]
    assert "beside 'pifa'" in antlab.json("edit", "c", "--family", "Pifa")["warnings"][0]
    measured = antlab("measure", "--sim", "pna", "--dut", "d", "--family", "piFA")
    assert "starts a new family" in measured.stderr


def test_a_unit_that_release_1_0_stored_as_typed(antlab, files):
    path = files.write(s1p())
    antlab("import", path, "-g", "gap=2.8mm")
    with closing(sqlite3.connect("antlab.db")) as connection, connection:
        connection.execute("UPDATE geometry SET value = 2.8, unit = 'MM'")
    assert antlab.json("list")[0]["geometry"] == {"gap": {"value": 0.0028, "unit": "m"}}
    assert not antlab.json("import", path, "-g", "gap=2,8mm")["warnings"]


def test_the_plane_is_moved_and_the_raw_data_kept(files, store):
    delay = np.exp(-2j * np.pi * F * 5e-10)
    behind, zero = S * delay**2, F * 0
    path = files.write("# Hz S RI R 50\n" + rows(F, behind.real, behind.imag), "in/a.s1p")
    line = rows(F, zero, zero, *(delay.real, delay.imag) * 2, zero, zero)
    fixture = files.write(f"# Hz S RI R 50\n{line}", "in/line.s2p")
    for source, plane in ((path, {"port_extension": "0.5NS"}), (path.parent, {"fixture": fixture})):
        (record,) = lab.import_files(store, source, dut=str(list(plane)), **plane).added
        np.testing.assert_allclose(lab.load_sweep(store, record.id).s11, S, atol=1e-12)
        np.testing.assert_array_equal(load_raw_sweep(store, record.id).s11, behind)
        assert record.provenance.settings.keys() == plane.keys()


def test_natural_arguments_and_short_reprs(files, store):
    path = files.write(s1p())
    assert repr(lab.read_sweep(path)) == "<SweepFile: 1-port, 11 points, 800 MHz to 1 GHz, 50 ohms>"
    result = lab.import_files(store, path, geometry={"gap": "4.8mm", "turns": 3})
    assert repr(result) == "<ImportResult: 1 added>"
    assert "gap=4.8mm" in result._repr_html_()
    edited = lab.edit(store, "a", geometry={"gap": 0.005}, remove="turns", measured_at="2026-03-01")
    assert edited.device.geometry == {"gap": Parameter(0.005, "m")}
    listed = lab.list_sweeps(store, since=date(2026, 3, 1), until="2026-03-01")
    assert repr(listed) == "<SweepList: 1 sweep, 1 pending>"
    lab.attach(store, "a", files.write("MHz,Gain (dBi)\n900,2\n", "g.csv"))
    assert (
        repr(lab.attach(store, "a", undo=True)) == "<AttachResult: gain_db no longer in use for a>"
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda store: lab.read_sweep(3),
        lambda store: lab.read_sweep("a.s1p", {"port": 1}),
        lambda store: lab.import_files(store, 3),
        lambda store: lab.import_files(store, "a.s1p", geometry=4.8),
        lambda store: lab.withdraw(store, 3),
        lambda store: lab.list_sweeps(store, since="yesterday"),
    ],
)
def test_a_wrong_argument_is_an_input_error(store, call):
    with pytest.raises(lab.InputError):
        call(store)
