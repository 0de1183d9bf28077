"""The output of NEC, FEKO and openEMS."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

from lab.formats.sweeps.reading import read_sweep, read_sweeps
from models.errors import InputError
from tests.support.needs import program
from tests.support.sweep_files import (
    F,
    Z,
    assert_is_the_antenna,
    feko_output,
    impedance,
    nec_output,
    openems_signals,
)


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


def impedance_of(file):
    return file.sweep.z0 * (1 + file.sweep.s11) / (1 - file.sweep.s11)


def feko_solution(name, f, z):
    """A frequency is stated only where it changes, and old versions name no configuration."""
    text = f" CONFIGURATION: {name}\n" if name else ""
    text += f" Frequency in Hz:    FREQ =    {f:.5E}\n" if f else ""
    row = f"{z.real:.15E} {z.imag:.15E} {abs(z):.4E} 1.00"
    return f"{text} DATA OF THE VOLTAGE SOURCE NO. 1\n Impedance in Ohm {row}\n"


@pytest.mark.parametrize("order", ["in turn", "by frequency", "adjoining bands"])
def test_each_feko_configuration_is_a_sweep(files, order):
    second = F + 220e6 if order == "adjoining bands" else F
    stated = [None] * len(F) if order == "by frequency" else second
    bare = [feko_solution("Bare", f, z) for f, z in zip(F, Z, strict=True)]
    loaded = [feko_solution("Loaded", f, z + 30) for f, z in zip(stated, Z, strict=True)]
    blocks = bare + loaded if stated[0] else map("".join, zip(bare, loaded, strict=True))
    text = "".join(blocks)
    one, two = files.read_all(text, "a.out")
    assert_is_the_antenna(one)
    assert two.sweep.frequency.tolist() == second.tolist()
    np.testing.assert_allclose(impedance_of(two), Z + 30)
    assert [one.label, two.label] == ["configuration=Bare", "configuration=Loaded"]
    assert (one.warnings, one.geometry) == ((), {})
    with pytest.raises(InputError, match="holds 2 sweeps"):
        read_sweep(files.write(text, "a.out"))


def test_feko_solutions_without_names_keep_their_own_reference_or_are_refused(files):
    for file in files.read_all(feko_output(75) + feko_output(100), "a.out"):
        assert_is_the_antenna(file)
    pairs = (
        feko_solution("", f, z) + feko_solution("", None, z + 30) for f, z in zip(F, Z, strict=True)
    )
    assert "several sweeps" in files.refusal("".join(pairs), "a.out")


def test_each_feko_configuration_has_its_own_ports_and_kind_of_result(files):
    parts = {"On50": feko_output(50), "On75": feko_output(75), "Plain": feko_output()}
    found = files.read_all("".join(f" CONFIGURATION: {n}\n{t}" for n, t in parts.items()), "a.out")
    assert [file.sweep.z0 for file in found] == [50, 75, 50]
    for file in found:
        assert_is_the_antenna(file)


@pytest.mark.parametrize(
    ("cards", "counts"),
    [
        ("FR 0 3 0 0 280 10|XQ|LD 4 1 11 11 30 0|FR 0 4 0 0 310 10|XQ", [3, 4]),
        ("FR 0 3 0 0 280 10|XQ|FR 0 4 0 0 310 10|XQ", [7]),
        ("|".join(f"LD 4 1 11 11 {k} 0|FR 0 1 0 0 {280 + k} 0|XQ" for k in range(3)), [3]),
    ],
    ids=["a new load", "a second range", "a load that follows the frequency"],
)
def test_a_nec_model_that_changes_between_sweeps_gives_a_sweep_for_each(
    files, tmp_path, cards, counts
):
    deck = f"CE|GW 1 21 0 0 -0.238 0 0 0.238 1e-4|GE 0|EX 0 1 11 0 1 0|{cards}|EN|"
    files.write(deck.replace("|", "\n"), "d.nec")
    subprocess.run([program("nec2c"), "-id.nec", "-od.out"], cwd=tmp_path, check=True)
    assert [file.sweep.points for file in read_sweeps(tmp_path / "d.out")] == counts


def test_several_structures_are_never_one_sweep(tmp_path):
    decks = (
        f"CE\nGW 1 9 0 0 -{size} 0 0 {size} 0.001\nGE 0\nEX 0 1 5 0 1 0\nFR 0 1 0 0 {f} 0\nXQ\n"
        for size, f in ((0.24, 300), (0.14, 500), (0.1, 700))
    )
    (tmp_path / "a.nec").write_text("NX\n".join(decks) + "EN\n")
    subprocess.run([program("nec2c"), "-i", "a.nec", "-o", "a.out"], cwd=tmp_path, check=True)
    assert [file.sweep.points for file in read_sweeps(tmp_path / "a.out")] == [1, 1, 1]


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


def test_the_files_that_openems_itself_wrote_of_a_dipole():
    folder = Path(__file__).with_name("openems_dipole")
    file = read_sweep(folder)
    frequency, z = file.sweep.frequency, impedance_of(file)
    signals = (np.loadtxt(folder / f"port_{kind}t1", comments="%").T for kind in "ui")
    voltage, current = (np.exp(-2j * np.pi * np.outer(frequency, t)) @ v for t, v in signals)
    np.testing.assert_allclose(z, voltage / current, rtol=1e-5)
    # A thick half-wave dipole resonates a little under c / 2l, which is 1.07 GHz, near 73 ohms.
    resonance = np.argmax((z.imag > 0) & (frequency > 3e8))
    assert frequency[resonance] == pytest.approx(0.97e9, rel=0.03)
    assert z[resonance].real == pytest.approx(73, rel=0.1)
    assert (file.provenance.instrument, file.warnings) == ("openEMS", ())


def test_an_openems_run_that_is_unfinished_or_incomplete(files):
    voltage, current = openems_signals(samples=200)
    assert "port_it1, is not beside it" in files.refusal(voltage, "port_ut1")
    files.write(current, "port_it1")
    assert "Run openEMS for longer" in files.read(voltage, "port_ut1").warnings[0]


def test_a_port_that_only_receives_is_passed_over(files, tmp_path):
    voltage, current = openems_signals()
    time, values = np.loadtxt(voltage.splitlines(), comments="%").T
    drawn = "".join(f"{t} {-v / 1000}\n" for t, v in zip(time, values, strict=True))
    for name, text in {"ut1": voltage, "it1": current, "it2": drawn}.items():
        files.write(text, f"port_{name}")
    assert "not excited" in files.refusal(voltage, "port_ut2")
    assert read_sweep(tmp_path).title == "port_ut1"
