"""The output of NEC, FEKO and openEMS."""

import subprocess

import numpy as np
import pytest

from lab.formats.sweeps.reading import read_sweep
from tests.support.needs import program
from tests.support.sweep_files import (
    Files,
    Z,
    assert_is_the_antenna,
    feko_output,
    impedance,
    nec_output,
    openems_signals,
)


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)


@pytest.mark.parametrize(
    ("text", "solver"),
    [
        (nec_output(), "NEC-2"),
        (nec_output("     1 *   6"), "NEC-2"),
        (nec_output("   1     6 2", banner="NUMERICAL ELECTROMAGNETICS CODE (NEC-5)"), "NEC-5"),
        (feko_output(), "FEKO"),
        (feko_output(load=75), "FEKO"),
    ],
)
def test_printed_output(files, text, solver):
    file = files.read(text, "a.out")
    assert_is_the_antenna(file)
    assert (file.provenance.origin, file.provenance.instrument) == ("simulated", solver)
    assert not file.warnings


def test_each_source_is_a_sweep(files):
    text = nec_output(sources=(1, 2))
    assert [file.label for file in files.read_all(text)] == ["source=port1", "source=port2"]
    second = files.read(text, port=2)
    np.testing.assert_allclose(second.sweep.s11, (2 * Z - 50) / (2 * Z + 50))
    assert "2 sources" in second.warnings[0]
    assert not second.geometry


def test_a_run_with_no_source_holds_no_sweep(files):
    assert "no input impedance" in files.refusal(nec_output(sources=()))


def test_nec2c_itself_with_steps_finer_than_it_prints(files, tmp_path):
    deck = "CE\nGW 1 21 0 0 -0.0238 0 0 0.0238 1e-5\nGE 0\nEX 0 1 11 0 1 0\n"
    files.write(deck + "FR 0 9 0 0 3000 0.0125\nXQ\nEN\n", "d.nec")
    subprocess.run([program("nec2c"), "-id.nec", "-od.out"], cwd=tmp_path, check=True)
    file = read_sweep(tmp_path / "d.out")
    assert file.sweep.frequency.tolist() == (3e9 + 12500 * np.arange(9)).tolist()
    resistance = (50 * (1 + file.sweep.s11) / (1 - file.sweep.s11)).real
    np.testing.assert_allclose(resistance, 68, atol=3)  # a thin dipole, just short of resonance
    assert not file.warnings


@pytest.mark.parametrize(
    ("voltages", "currents", "resistance"),
    [
        (["ut1"], ["it1"], 50),
        (["ut_1"], ["it_1"], 120),
        (["ut1A", "ut1B", "ut1C"], ["it1A", "it1B"], 50),
    ],
)
def test_openems_port_signals(files, tmp_path, voltages, currents, resistance):
    signals = zip(openems_signals(resistance=resistance), (voltages, currents), strict=True)
    paths = [files.write(text, f"port_{name}") for text, names in signals for name in names]
    for path in (tmp_path, *paths):
        file = read_sweep(path)
        z = impedance(file.sweep.frequency)
        np.testing.assert_allclose(file.sweep.s11, (z - 50) / (z + 50), atol=1e-5)
        assert file.sweep.band[0] < 550e6 < 1250e6 < file.sweep.band[1]
        assert (file.provenance.origin, file.warnings) == ("simulated", ())


def test_an_openems_run_that_is_unfinished_or_incomplete(files):
    voltage, current = openems_signals(samples=200)
    assert "port_it1, is not beside it" in files.refusal(voltage, "port_ut1")
    files.write(current, "port_it1")
    assert "run openEMS for longer" in files.read(voltage, "port_ut1").warnings[0]


def test_a_port_that_only_receives_is_passed_over(files, tmp_path):
    voltage, current = openems_signals()
    time, values = np.loadtxt(voltage.splitlines(), comments="%").T
    drawn = "".join(f"{t} {-v / 1000}\n" for t, v in zip(time, values, strict=True))
    for name, text in {"ut1": voltage, "it1": current, "it2": drawn}.items():
        files.write(text, f"port_{name}")
    assert "not excited" in files.refusal(voltage, "port_ut2")
    assert read_sweep(tmp_path).title == "port_ut1"
