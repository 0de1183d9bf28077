"""A family on the engineer's own circuit."""

import re
from pathlib import Path

import numpy as np
import pytest

from db.studies import kept_circuit
from lab.formats.spice.own import read_own_circuit
from lab.study.prediction import predict
from lab.study.trends import trends
from models.arrays import rms
from models.errors import InputError
from models.sweep import Sweep
from tests.support.families import add_device, parametric_s11
from tests.support.wire_antennas import add_shape, antenna, on_the_bench

FREQUENCY = np.linspace(0.8e9, 2.4e9, 161)
STUB = """* the secret stub trick
.subckt my_patch feed gnd_plane
Lprobe_x feed a ?
Rrad a gnd_plane ?
Lp a gnd_plane ?
Cp a gnd_plane ?
Tstub_6p8mm a gnd_plane tip gnd_plane Z0=? TD=?
.ends
"""
COUPLED = """.subckt loop p1 ref
Lfeed p1 ref ?
Lring a ref 20n
Rring a b ?
Cring b ref ?
K1 Lfeed Lring ?
.ends
"""


def response(text, values, seed=None):
    own = read_own_circuit(text, 1)
    sweep = Sweep(FREQUENCY, own.solve(own.logs_of([values]), FREQUENCY)[0][0])
    return sweep if seed is None else on_the_bench(sweep, np.random.default_rng(seed), 1e-3)


def stub(millimetres, seed=None):
    return response(STUB, [1.5e-9, 60, 0.8e-9, 10e-12, 12e-12 * millimetres, 35], seed)


def add_stub(database, *lengths):
    for x in lengths:
        add_device(database, f"d{x}", stub(x, x), f"length={x}mm")


@pytest.fixture
def mine(antlab, database):
    Path("mine.cir").write_text(STUB)
    add_stub(database, 4, 5, 6, 7, 8)


def test_the_value_that_moves_is_found_and_every_command_uses_the_circuit(antlab, database, mine):
    found = antlab.json("trends", "f", "--circuit", "mine.cir")
    (part,) = found["circuit"]["moving"]
    assert (part["name"], found["circuit"]["topology"]) == ("Tstub_6p8mm.TD", "own")
    assert (part["first"], part["last"]) == pytest.approx((48e-12, 96e-12), rel=0.03, abs=0)
    assert "Your circuit fits all 5 devices" in antlab("trends", "f", "--details").stdout

    netlist = antlab("predict", "f", "--parametric").stdout
    assert rms(parametric_s11(netlist, FREQUENCY, length=0.0055) - stub(5.5).s11) < 0.002
    predicted = predict(database, "f", {"length": "5.5mm"})
    assert rms(parametric_s11(netlist, FREQUENCY, length=0.0055) - predicted.sweep.s11) < 1e-6
    assert "Rrad" in antlab("predict", "f", "-g", "length=5.5mm").stdout

    add_stub(database, 9)
    assert "your circuit" in antlab("worker", "--once").stdout.splitlines()[-2]
    shown = antlab("show", "d9")
    assert ("Tstub_6p8mm.TD" in shown.stdout, shown.stderr) == (True, "")
    assert trends(database, "f").circuit.moving[0].last == pytest.approx(108e-12, rel=0.03, abs=0)

    antlab("report", "f", "-o", "f.html")
    assert "Tstub_6p8mm" in Path("f.html").read_text()
    antlab("export", "f", "-g", "length=5.5mm", "--allow-predicted", "--as", "ANT", "-o", "out")
    antlab("verify", "out")
    bundle = "".join(file.read_text(errors="replace") for file in Path("out").iterdir()).lower()
    assert not re.search("6p8|secret|gnd_plane|my_patch|lprobe", bundle)
    assert antlab.json("trends", "f", "--circuit", "new")["circuit"]["topology"] == "ladder"


def test_vary_and_fix_are_obeyed_and_kept(antlab, database, mine):
    options = "--circuit", "mine.cir", "--vary", "tstub_6p8mm", "--vary", "Rrad", "--fix", "Cp=10p"
    antlab("trends", "f", *options)
    add_stub(database, 9)
    circuit = trends(database, "f").circuit
    assert set(circuit.laws) == {"Rrad", "Tstub_6p8mm.TD", "Tstub_6p8mm.Z0"}
    assert [part.name for part in circuit.moving] == ["Tstub_6p8mm.TD"]
    assert {part.name: part.value for part in circuit.at([0.005]).components}["Cp"] == 10e-12
    assert "cannot vary 'Cp'" in antlab("trends", "f", *options, "--vary", "Cp", status=1).stderr
    assert "add --circuit" in antlab("trends", "f", "--vary", "Cp", status=1).stderr


def test_a_wrong_choice_of_what_varies_is_not_called_a_fit(database, mine):
    study = trends(database, "f", circuit=STUB, vary="Rrad")
    assert "reach only RMS" in next(study.circuit.sentences())
    assert study.circuit.moving == ()
    assert rms(predict(database, "f", {"length": "5.5mm"}).sweep.s11 - stub(5.5).s11) < 0.005


def test_a_circuit_that_cannot_follow_is_kept_and_set_beside_a_ladder(database):
    add_shape(database, "parasitic stub", 0, sizes=(34, 36, 38))
    study = trends(database, "f", circuit="series-rlc")
    assert "Your circuit misses all 3 devices" in next(study.circuit.sentences())
    assert any("cannot follow" in text and "searched ladder" in text for text in study.warnings)
    assert kept_circuit(database, "f").wish.own.name


def test_an_export_does_not_make_its_circuit_the_family_s(antlab, database, mine):
    at = "-g", "length=5.5mm", "--allow-predicted", "--as", "ANT", "-o", "out"
    antlab("export", "f", "--circuit", "mine.cir", *at)
    assert (kept_circuit(database, "f"), "TD=" in Path("out/ANT.cir").read_text()) == (None, True)


def test_a_coupling_follows_the_geometry_and_stays_under_one(database):
    for gap in (1, 2, 3, 4, 5):
        values = [6e-9, 20e-9, 3, 0.55e-12, 0.6 * np.exp(-0.2 * gap)]
        add_device(database, f"d{gap}", response(COUPLED, values, gap), f"gap={gap}mm")
    study = trends(database, "f", circuit=COUPLED, fix="Lring")
    (part,) = study.circuit.moving
    assert part.name == "K1"
    assert (abs(part.first), part.slope) == pytest.approx((0.491, -200), rel=0.05)
    truth = response(COUPLED, [6e-9, 20e-9, 3, 0.55e-12, 0.6 * np.exp(-0.5)])
    assert rms(parametric_s11(study.netlist(), FREQUENCY, gap=0.0025) - truth.s11) < 0.005
    shared = COUPLED.replace(".ends", "L3 c ref 9n\nR3 c ref 1k\nK2 L3 Lring 0.01\n.ends")
    with pytest.raises(InputError, match="shares a coil"):
        trends(database, "f", circuit=shared, fix=["Lring", "L3", "R3", "K2"]).netlist()


def test_a_family_of_magnitudes_gets_its_laws(database):
    for x in (0, 1, 2, 3):
        s11 = response("patch", [1.5e-9, 60, 0.8e-9, 10e-12 * np.exp(0.05 * x)], x).s11
        add_device(database, f"d{x}", Sweep(FREQUENCY, np.abs(s11), has_phase=False), f"w={x}mm")
    study = trends(database, "f", circuit="patch", vary="Cpatch")
    assert study.circuit.moving[0].slope == pytest.approx(50, rel=0.02)
    assert any("magnitude only, so the circuit's phase" in text for text in study.warnings)
    found = predict(database, "f", {"w": "1.5mm"})
    truth = response("patch", [1.5e-9, 60, 0.8e-9, 10e-12 * np.exp(0.075)])
    assert (found.circuit, rms(found.sweep.s11 - np.abs(truth.s11)) < 0.002) == (None, True)


def test_the_dipole_template_follows_wire_dipoles_of_five_lengths(database):
    add_shape(database, "dipole", 0)
    study = trends(database, "f", circuit="dipole", band="600:1200MHz")
    truth = antenna("dipole", 142).within((600e6, 1200e6))
    assert rms(parametric_s11(study.netlist(), truth.frequency, size=0.142) - truth.s11) < 0.01
    assert all(part.slope > 0 for part in study.circuit.moving if part.unit != "ohm")


def test_a_value_in_proportion_to_a_size_is_found_exactly_over_a_wide_range(database):
    frequency = np.linspace(20e6, 400e6, 161)

    def sweep(x, seed=None):
        own = read_own_circuit("series-rlc", 1)
        s = own.solve(own.logs_of([[20, 100e-9, x * 10e-12]]), frequency)[0][0]
        clean = Sweep(frequency, s)
        return clean if seed is None else on_the_bench(clean, np.random.default_rng(seed), 1e-3)

    for x in (1, 3, 8, 14, 20):
        add_device(database, f"d{x}", sweep(x, x), f"x={x}mm")
    study = trends(database, "f", circuit="series-rlc")
    (part,) = study.circuit.moving
    assert (part.first, part.last) == pytest.approx((10e-12, 200e-12), rel=0.005, abs=0)
    assert list(study.circuit.laws) == [part.name]
    assert rms(parametric_s11(study.netlist(), frequency, x=0.002) - sweep(2).s11) < 0.001
    assert trends(database, "f").circuit.family == study.circuit.family


def test_the_worker_finds_the_values_that_fit_finds(antlab, database, mine):
    antlab("trends", "f", "--circuit", "mine.cir", "--fix", "Tstub_6p8mm.Z0=35")
    antlab("worker", "--once")
    for x in (4, 7):
        values = {v["name"]: v for v in antlab.json("show", f"d{x}")["circuit"]["values"]}
        delay = values["Tstub_6p8mm.TD"]
        assert abs(delay["value"] - 12e-12 * x) < delay["high"] - delay["low"] < 5e-12


@pytest.mark.parametrize("name", ["My_Patch-2", "ANT-6p8mm"])
def test_a_circuit_s_names_stay_private_when_another_form_is_exported(antlab, mine, name):
    antlab("trends", "f", "--circuit", "mine.cir")
    options = "--circuit", "positive", "--as", name, "-o", "out"
    assert "private" in antlab("export", "d5", *options, status=1).stderr
