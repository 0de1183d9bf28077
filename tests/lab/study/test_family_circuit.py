import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from db.studies import kept_circuit
from lab.study.prediction import predict
from lab.study.trends import trends
from models.arrays import rms
from models.errors import FitError
from models.sweep import Sweep
from tests.support.families import (
    GRID,
    add_device,
    ladder_sweep,
    names_the_resonator,
    nec_stub,
    parametric_s11,
    resonator,
)
from tests.support.needs import program

PATCH = {"L0": 1.5e-9, "R1": 55.0, "L1": 0.4e-9, "C1": 25e-12}


def patch(millimetres, **options):
    """C1 grows by 1 % for each millimetre."""
    return ladder_sweep(PATCH | {"C1": 25e-12 * np.exp(0.01 * millimetres)}, GRID[::4], **options)


def add_patches(database, name="length", family="f"):
    for x in (0, 2, 5, 8):
        add_device(database, f"d{x}", patch(x), f"{name}={x}mm", family=family)


def test_the_stub_family_s_parametric_circuit_agrees_with_nec(stubs, tmp_path):
    study = trends(stubs, "pifa", by="stub_length")
    assert study.circuit.family.ladder.size <= 22
    assert 0 < len(study.circuit.laws) <= 8
    for length in (1.4, 4.8, 8.8):
        truth = nec_stub(length, tmp_path)
        found = parametric_s11(study.netlist(), truth.frequency, stub_length=f"{length}m")
        assert rms(found - truth.s11) < 0.005


@pytest.mark.parametrize(("seed", "varied"), [(0, True), (2, False)])
def test_the_resonator_that_varies_is_named_and_no_other(database, seed, varied):
    assert names_the_resonator(database, trends, seed, varied)


def test_trends_leads_with_the_moving_part_and_stores_it(antlab, database):
    add_patches(database)
    first, text = trends(database, "f"), antlab("trends", "f").stdout
    (part,) = first.circuit.moving
    assert (part.name[0], part.band_number, part.share, len(part.resonator)) == ("C", 1, 1, 3)
    assert (part.first, part.slope) == pytest.approx((25e-12, 10), rel=1e-3, abs=0)
    assert f"it takes {part.name} from 25 pF to 27.1 pF." in " ".join(text.split())
    assert text.count("belong to the antenna") == 1
    assert "Verdict" not in text
    assert len(text.splitlines()) <= 24
    again = trends(database, "f")
    assert (again.stored, again.circuit.family) == (True, first.circuit.family)
    assert antlab.json("trends", "f")["circuit"]["moving"][0]["name"] == part.name


def test_a_reader_stores_nothing_and_gets_the_response_at_any_size(database):
    add_patches(database)
    study = trends(database, "f", store=False)
    assert not trends(database, "f", circuit=False).stored
    truth = patch(3.3)
    assert kept_circuit(database, "f") is None
    assert rms(predict(database, "f", {"length": "3.3mm"}).sweep.s11 - truth.s11) < 1e-3
    assert rms(study.circuit.at({"length": "3.3mm"}).s11(truth.frequency) - truth.s11) < 1e-3


def test_the_parametric_circuit_is_internal_and_can_be_stepped(antlab, database):
    add_patches(database)
    antlab("predict", "f", "--parametric", "-g", "length=1mm", "-o", "f.cir")
    netlist = Path("f.cir").read_text()
    assert ".subckt f p1 ref params: length=0.001\n" in netlist
    assert ("INTERNAL" in netlist, "valid from 0 to 0.008" in netlist) == (True, True)
    steps = "".join(
        f"alterparam size={x}m\nreset\nac lin 1 1.55e9 1.55e9\nprint real(v(a)) imag(v(a))\n"
        for x in (1, 7)
    )
    deck = "t\n.include f.cir\n.param size=0\nv1 s 0 ac 2\nr1 s a 50\nx1 a 0 f length={size}\n"
    Path("step.cir").write_text(f"{deck}.control\n{steps}quit\n.endc\n.end\n")
    log = subprocess.run([program("ngspice"), "-b", "step.cir"], capture_output=True, text=True)
    parts = [float(line.split("=")[1]) for line in log.stdout.splitlines() if "v(a)) =" in line]
    at = np.array([1.55e9])
    truth = [ladder_sweep(PATCH | {"C1": 25e-12 * np.exp(0.01 * x)}, at).s11[0] for x in (1, 7)]
    assert np.reshape(parts, (2, 2)) @ [1, 1j] - 1 == pytest.approx(truth, abs=1e-3)
    far = antlab("predict", "f", "--parametric", "-g", "length=13mm", status=1)
    assert "too far outside" in far.stderr
    for absurd in (-1e3, 4.8):
        assert np.abs(parametric_s11(netlist, GRID[::40], length=absurd)).max() <= 1


@pytest.mark.parametrize(
    ("name", "given"), [("L1", "L1"), ("m", "x_m"), ("2 arm}\u00e9", "x_2_arm")]
)
def test_any_name_gives_a_parameter_that_spice_takes(database, name, given):
    add_patches(database, name, family="my f\u00e4mily .end")
    netlist, truth = trends(database, "my f\u00e4mily .end").netlist(), patch(6)
    assert rms(parametric_s11(netlist, truth.frequency, **{given: 0.006}) - truth.s11) < 1e-3


def test_where_no_ladder_fits_the_bands_are_still_given(antlab, database):
    for x in (70, 72, 74):
        sweep = resonator(72e9 / x)
        add_device(database, f"d{x}", Sweep(sweep.frequency, sweep.s11.conj()), f"length={x}mm")
    study = trends(database, "f", order=2)
    assert (study.circuit, study.bands[0].resonance.steady) == (None, True)
    assert study.findings[-1].startswith("There is no circuit")
    with pytest.raises(FitError, match="has no circuit"):
        study.netlist()


def test_a_family_s_name_with_a_hyphen_is_one_that_ngspice_takes(database):
    for length in (1, 3, 5):
        sweep = resonator(1e9 + 1e7 * length, np.linspace(0.8e9, 1.3e9, 61))
        add_device(database, f"d{length}", sweep, f"length={length}mm", family="ant-a.2")
    netlist = trends(database, "ant-a.2").netlist()
    assert ".subckt ant_a_2 p1 ref params:" in netlist


def test_only_findings_are_named_and_the_foster_names_are_marked(antlab, stubs):
    circuit = trends(stubs, "pifa").circuit
    named = {part.name for part in circuit.moving}
    assert set() < named < set(circuit.laws)
    assert all(low * high > 0 for low, high in (part.slope_interval for part in circuit.moving))
    text = antlab("--db", stubs.name, "trends", "pifa", "--details").stdout
    foster = text[text.index("follow stub_length robustly") :]
    assert "Foster R5" in foster
    assert not re.search(r"(?<!Foster)\s[RLC]\d\b(?! changes)", foster.replace("\n", " "))


def test_two_devices_name_no_part(database):
    for x in (0, 8):
        add_device(database, f"d{x}", patch(x), f"length={x}mm")
    study = trends(database, "f")
    assert (len(study.circuit.laws), study.circuit.moving) == (1, ())
    assert study.findings[-1].startswith("It takes more devices")


def test_a_ladder_that_misses_is_not_called_a_fit(antlab, stubs):
    study = trends(stubs, "pifa", elements=5, store=False)
    assert study.circuit.family.ladder.size <= 5
    assert study.circuit.family.ladder.rms > 0.05
    assert "misses all 4 devices" in next(study.circuit.sentences())
