import shutil
from pathlib import Path

import numpy as np
import pytest
import skrf

import lab
from tests.support import ngspice
from tests.support.needs import shared, stub_file

STUB = stub_file("10.8")


def read_network(path):
    network = skrf.Network()
    network.read_touchstone(str(path))
    return network


def test_fit_writes_a_netlist_and_needs_no_database(antlab, tmp_path):
    result = antlab.json("fit", STUB, "-o", "my-antenna.cir")
    assert [path.name for path in tmp_path.iterdir()] == ["my-antenna.cir"]
    text, data = Path("my-antenna.cir").read_text(), read_network(STUB)
    assert ".subckt my-antenna p1 ref" in text
    error = np.sqrt(np.mean(np.abs(ngspice.scattering(text, data.f) - data.s) ** 2))
    assert result["rms"] == pytest.approx(error, rel=1e-4)
    assert (result["passive"], result["warnings"], result["circuit"]["positive"]) == (
        True,
        [],
        True,
    )
    assert [round(band["resonance"], -7) for band in result["bands"]] == [880e6, 1840e6]


def test_the_json_poles_and_residues_are_the_model(antlab):
    result, data = antlab.json("fit", STUB), read_network(STUB)
    poles, residues = (np.array(result[key]) @ [1, 1j] for key in ("poles", "residues"))
    s11 = (residues[:, 0, 0] / (2j * np.pi * data.f[:, None] - poles)).sum(1) + result["constant"][
        0
    ][0]
    assert np.abs(s11 - data.s[:, 0, 0]).max() == pytest.approx(result["max_error"])


def test_the_python_call_takes_and_gives_a_network():
    data = read_network(STUB)
    fit = lab.fit(data)
    assert np.sqrt(np.mean(np.abs(fit.to_network(data.f).s - data.s) ** 2)) == pytest.approx(
        fit.rms
    )
    assert fit.rms == pytest.approx(lab.fit(STUB).rms)


@pytest.mark.parametrize("name", ["a b;.end.cir", "GND.cir"])
def test_an_awkward_file_name_stays_out_of_the_netlist(antlab, name):
    antlab("fit", STUB, "-o", name)
    assert ".subckt antenna p1 ref" in Path(name).read_text()


def test_fit_will_not_write_over_its_input(antlab):
    shutil.copy(STUB, "a.s1p")
    assert "is the input" in antlab("fit", "a.s1p", "-o", "a.s1p", status=1).stderr
    assert Path("a.s1p").read_bytes() == STUB.read_bytes()


def test_the_reference_plane_is_stated(antlab):
    assert "ideal line of 50 ps" in antlab("fit", STUB, "--delay", "50ps", "-o", "m.cir").stdout
    assert "ideal line of 50 ps" in Path("m.cir").read_text()


def test_power_goes_to_csv(antlab):
    result = antlab.json("fit", STUB, "--csv", "power.csv")
    table = np.genfromtxt("power.csv", delimiter=",", names=True)
    assert np.allclose(table["total"], 1 - np.abs(read_network(STUB).s[:, 0, 0]) ** 2, atol=0.03)
    assert np.allclose(sum(table[name] for name in table.dtype.names[3:]), table["total"])
    first = result["radiated_power"][0]
    assert sum(first["by_resistor"].values()) == pytest.approx(first["total"])


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--band", "1GHz"], 2, "LO:HI"),
        (["--order", "-1"], 2, "the order must be"),
        (["--delay", "soon"], 2, "not a number"),
        (["--method", "vf", "--starting-poles", "x"], 2, "not a list of poles"),
        (["--band", "5GHz:6GHz"], 1, "the sweep covers"),
        (["--circuit", "inverted", "-o", "m.cir"], 1, "use --circuit positive"),
    ],
)
def test_mistakes_get_a_message_and_leave_no_file(antlab, tmp_path, options, status, message):
    assert message in antlab("fit", STUB, *options, status=status).stderr
    assert not list(tmp_path.iterdir())


def test_show_before_and_after_the_worker(antlab):
    antlab("import", STUB, "--dut", "a", "--family", "f", "-g", "stub_length=10.8mm")
    waiting = antlab.json("show", "a")
    assert (waiting["status"], waiting["circuit"], len(waiting["bands"])) == ("pending", None, 2)
    assert "antlab worker" in waiting["warnings"][0]

    antlab("worker", "--once")
    shown = antlab.json("show", "a")
    assert shown["geometry"]["stub_length"] == {"value": 0.0108, "unit": "m"}
    assert shown["circuit"] == antlab.json("fit", STUB, "--circuit", "foster")["circuit"]
    assert shown["ladder"] == antlab.json("fit", STUB)["circuit"]
    assert antlab.json("show", "a", "--circuit", "positive")["circuit"]["positive"]
    text = antlab("show", "a").stdout
    assert "Ladder of" in text
    assert "Foster circuit" in antlab("show", "a", "--circuit", "foster").stdout
    assert "332.7 MHz" in text
    assert max(map(len, text.replace(str(STUB), "").splitlines())) <= 80


def test_a_measured_antenna_from_import_to_export(antlab):
    data = shared("data/public/antennas/gnss_l1_l5_dualband_znd.s1p")
    antlab("import", data, "--dut", "roof")
    antlab("worker", "--once")
    antlab("export", "roof", "--as", "GX1", "-o", "out")
    verdict = ngspice.check_netlist(Path("out/GX1.cir"), data)
    assert verdict["max_gain"] <= 1
    assert verdict["rms"] < 0.006


def test_no_result_is_written_over_a_database(antlab):
    antlab("import", STUB, "--dut", "a")
    assert "it is a database" in antlab("fit", STUB, "-o", "antlab.db", status=1).stderr
    assert antlab.json("show", "a")["points"] == 401
