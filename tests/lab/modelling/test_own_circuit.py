import json
from pathlib import Path

import numpy as np
import pytest

import lab
from lab.customer import exporting
from lab.formats.spice.own import template_text
from lab.formats.sweeps.touchstone.writer import write_touchstone
from models.arrays import rms
from models.sweep import Sweep
from tests.support import gnucap
from tests.support.bundles import unexplained
from tests.support.needs import stub_file
from tests.support.ngspice import scattering
from tests.support.own_circuits import known_circuit
from tests.support.wire_dipoles import nec_dipole

FREQUENCY = np.linspace(2e9, 3e9, 201)
MINE = """* the stub is from Falconer's notebook
.subckt osprey_b feed_pt rtn
Lprobe feed_pt cavity {}
Rrad cavity rtn {}
Lstub_6p8mm cavity rtn {}
Cpatch cavity rtn {}
.ends
"""
TRUTH = (1.5e-9, 55, 0.12e-9, 35e-12)
BLANK = MINE.format(*"????")


def patch(extra="", frequency=FREQUENCY):
    return Sweep(
        frequency, scattering(MINE.format(*TRUTH).replace(".ends", f"{extra}.ends"), frequency)
    )


@pytest.fixture
def bench(antlab):
    Path("patch.s1p").write_text(write_touchstone(patch()))
    Path("mine.cir").write_text(BLANK)
    return antlab


def test_the_written_netlist_keeps_the_users_names_and_runs_in_both_simulators(bench):
    printed = bench(
        "fit", "patch.s1p", "--circuit", "mine.cir", "--fix", "rrad=55", "-o", "out.cir"
    )
    rows = [line.split() for line in printed.stdout.splitlines()]
    assert ["Rrad", "cavity", "rtn", "55", "ohm", "held"] in rows
    assert ["Cpatch", "cavity", "rtn", "35", "pF", "+-0.01%"] in rows
    assert not printed.stderr
    text = Path("out.cir").read_text()
    assert ".subckt osprey_b feed_pt rtn\nLprobe feed_pt cavity 1.5e-09\n" in text
    assert np.abs(scattering(text, FREQUENCY) - patch().s).max() < 1e-6
    assert np.abs(gnucap.reflection(text, FREQUENCY) - patch().s11).max() < 1e-4


def test_a_template_can_be_printed_and_gives_the_same_values(bench):
    Path("copy.cir").write_text(bench("fit", "--print-template", "patch").stdout)
    for circuit in ("patch", "copy.cir"):
        document = bench.json("fit", "patch.s1p", "--circuit", circuit)
        assert [v["value"] for v in document["circuit"]["values"]] == pytest.approx(TRUTH, 1e-5, 0)
        assert (document["passive"], document["order"]) == (True, 3)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("--circuit lost.cir", 2, "is no file, nor one of"),
        ("--fix Rrad=5", 1, "add --circuit"),
        ("--circuit patch --delay 1ns", 1, "put a line (T) in it"),
        ("--circuit patch --order 4", 1, "sets the size"),
        ("--circuit coupled-coils", 1, "has 3 pins"),
        ("--circuit mine.cir -o mine.cir", 1, "is the input"),
    ],
)
def test_a_mistake_gets_its_cause(bench, arguments, status, message):
    assert message in bench("fit", "patch.s1p", *arguments.split(), status=status).stderr
    assert Path("mine.cir").read_text() == BLANK


@pytest.mark.parametrize(("ohms", "henries", "poor"), [(30, 2e-7, True), (900, 2e-5, False)])
def test_a_missing_resonance_is_named_beside_the_ladders_error(ohms, henries, poor):
    farads = 1 / (2 * np.pi * 2.8e9) ** 2 / henries
    sweep = patch(f"R9 feed_pt x {ohms}\nL9 x y {henries}\nC9 y rtn {farads}\n")
    result = lab.fit_circuit(sweep, form="patch")
    (said,) = (text for text in result.warnings if "cannot follow" in text)
    assert "a searched ladder of 7 elements" in said
    assert float(said.split("resonance at ")[1].split()[0]) == pytest.approx(2.8, abs=0.02)
    assert result.fit.poor == poor
    assert result.fit.rms == pytest.approx(
        rms(scattering(lab.netlist(result), FREQUENCY) - sweep.s)
    )


@pytest.mark.parametrize(
    ("template", "truth", "band"),
    [
        ("crystal-2port", (20, 0.01, 2.533e-14, 4e-12, 1e-12, 2e-12), (9.99e6, 10.05e6)),
        ("capacitor", (0.1, 5e-10, 1e-9), (1e6, 3e9)),
        ("loop", (1, 1.5e-6, 5e-12, 2e4), (1e6, 1e8)),
        ("coupled-coils", (1, 1e-6, 5e-12, 2, 2e-6, 8e-12, 0.3), (1e6, 1e8)),
        ("inverted-f", (4e-9, 40e-9, 0.7e-12, 8), (0.7e9, 1.1e9)),
    ],
)
def test_a_template_settles_every_value_of_its_own_device(template, truth, band):
    frequency = np.linspace(*band, 1601)
    s = scattering(template_text(template).replace("?", "{}").format(*truth), frequency)
    noise = np.random.default_rng(3).normal(0, 7e-4, (*s.shape, 2)) @ [1, 1j]
    result = lab.fit_circuit(Sweep(frequency, s + noise), form=template)
    assert [v.value for v in result.fitted.values] == pytest.approx(truth, 0.02, 0)
    assert {v.status for v in result.fitted.values} == {"fitted"}
    assert "cannot follow" not in " ".join(result.warnings)


def test_no_bound_is_claimed_for_a_value_that_the_others_mask():
    text = template_text("inverted-f").replace("p1 ref\n", "in ref\nLfeed in p1 ?\n", 1)
    values = lab.fit_circuit(stub_file(0), form=text).fitted.values
    assert not {value.status for value in values} & {"zero", "infinite"}


def test_magnitudes_alone_are_fitted_with_a_warning():
    s = 2j * np.pi * FREQUENCY
    z = 20 + s * 40e-9 + 1 / (s * 0.1e-12)
    sweep = Sweep(FREQUENCY, np.abs((z - 50) / (z + 50)), has_phase=False)
    result = lab.fit_circuit(sweep, form="series-rlc")
    assert result.fit.rms < 1e-6
    assert "magnitude only" in result.warnings[0]
    assert "other values fit as well, such as Rs = 125 ohm" in result.warnings[1]
    assert json.dumps(result.to_dict())


def test_a_file_of_magnitudes_is_fitted_but_its_circuit_is_neither_stored_nor_exported(antlab):
    rows = zip(FREQUENCY, 20 * np.log10(np.abs(patch().s11)), strict=True)
    Path("db.csv").write_text("Frequency (Hz),S11 (dB)\n" + "".join(f"{f},{y}\n" for f, y in rows))
    printed = antlab("fit", "db.csv", "--circuit", "patch")
    assert "in |S| alone" in printed.stdout
    assert "needs phase" not in printed.stderr
    antlab("import", "db.csv", "--dut", "unit")
    assert "fits magnitudes" in antlab("refit", "unit", "--circuit", "patch", status=1).stderr
    export = "export", "unit", "--circuit", "patch", "--as", "A-1", "-o", "out"
    assert "phase" in antlab(*export, status=1).stderr


def test_a_sweep_from_dc_is_fitted_although_a_node_floats_there():
    frequency = np.linspace(0, 1e9, 101)
    admittance = 2j * np.pi * frequency * 2e-12
    sweep = Sweep(frequency, (1 - 50 * admittance) / (1 + 50 * admittance))
    text = ".subckt x p1 ref\nC1 p1 a 4p\nC2 a ref ?\n.ends"
    result = lab.fit_circuit(sweep, form=text, fix="C1")
    assert (result.fitted.values[1].value, result.fit.rms) == pytest.approx((4e-12, 0), 1e-5, 1e-8)


def test_the_zeros_of_a_one_path_analyser_are_not_fitted():
    s = np.zeros((len(FREQUENCY), 2, 2))
    s[:, :, 0] = 0.5
    with pytest.raises(lab.InputError, match="never driven"):
        lab.fit_circuit(Sweep(FREQUENCY, s), form="inductor")


@pytest.mark.parametrize("length", [0.06, 2.0])
def test_the_dipole_template_follows_nec2c(length):
    sweep = nec_dipole(length)
    result = lab.fit_circuit(sweep, form="dipole")
    assert rms(scattering(lab.netlist(result), sweep.frequency) - sweep.s) < 0.003


def test_the_schematic_has_the_users_names(bench):
    bench("plot", "patch.s1p", "--circuit", "mine.cir", "--kind", "schematic", "-o", "mine.svg")
    picture = Path("mine.svg").read_text()
    assert all(text in picture for text in ("Lstub_6p8mm", "feed_pt", "35 pF"))


@pytest.fixture
def stored(bench):
    bench("import", Path("patch.s1p").rename("data.s1p"), "--dut", "unit")
    return lambda *more, status=0: bench("export", "unit", "-o", "out", *more, status=status)


def test_an_export_has_the_circuit_and_none_of_its_names(stored, antlab):
    stored("--circuit", "mine.cir", "--as", "ANT-1")
    everything = "".join(path.read_text().lower() for path in Path("out").iterdir())
    for word in ("osprey", "falconer", "6p8mm", "feed_pt", "cavity", "lprobe", "rtn"):
        assert word not in everything
    text = Path("out/ANT-1.cir").read_text()
    assert "L1 p1 n1 1.5e-09\nR2 n1 ref 55.0\n" in text
    assert np.abs(scattering(text, FREQUENCY) - patch().s).max() < 1e-6
    antlab("verify", "out")


def test_the_leak_check_knows_the_names(stored, monkeypatch):
    refusal = stored("--circuit", "mine.cir", "--as", "osprey_b2", status=1).stderr
    assert "repeats the name of your subcircuit" in refusal
    monkeypatch.setattr("lab.customer.candidate.numbered", lambda circuit: circuit)
    refusal = stored("--circuit", "mine.cir", "--as", "ANT-1", status=1).stderr
    assert "would give away the name of a" in refusal
    assert not Path("out").exists()


def test_an_export_refuses_a_poor_circuit(stored):
    assert "--allow-poor" in stored("--circuit", "series-rlc", "--as", "A-1", status=1).stderr


def test_a_job_that_was_waiting_does_not_displace_the_circuit(stored, antlab):
    antlab("refit", "unit", "--circuit", "mine.cir", "--band", "2.2GHz:2.8GHz")
    antlab("worker", "--once")
    assert antlab.json("show", "unit")["circuit"]["topology"] == "own"


@pytest.mark.parametrize("seed", [1003, 1004, 1015])  # with K or T, and with the usual pin names
def test_an_honest_bundle_has_no_word_that_the_leak_check_could_refuse(antlab, monkeypatch, seed):
    known, words = known_circuit(seed), []
    sweep, _ = known.measured(seed)
    data = Path(f"data.s{sweep.ports}p")
    data.write_text(write_touchstone(sweep))
    antlab("import", data, "--dut", "unit")
    monkeypatch.setattr(exporting, "scan", lambda *given: words.append(unexplained(*given[:2])))
    lab.export("antlab.db", "unit", name="ANT-1", output="out", form=known.filled)
    assert words == [set()]
    assert lab.verify("out").passed


STUB = "Tstub_9mm feed_pt rtn tip rtn Z0={} TD={}\n"


@pytest.fixture
def stubbed(antlab):
    """A patch with an open stub, stored with its own circuit."""
    Path("data.s1p").write_text(write_touchstone(patch(STUB.format(80, 3e-11))))
    text = MINE.format("1n", *"???").replace(".ends", STUB.format(*"??") + ".ends")
    Path("mine.cir").write_text(text)
    antlab("import", "data.s1p", "--dut", "unit")
    assert "fitted, your circuit" in antlab("refit", "unit", "--circuit", "mine.cir").stdout
    return antlab


def test_a_stored_circuit_comes_back_as_it_was_fitted_and_the_ladder_is_still_there(stubbed):
    direct = stubbed.json("fit", "data.s1p", "--circuit", "mine.cir")
    Path("mine.cir").unlink()
    shown = stubbed.json("show", "unit")
    assert [shown[key] for key in ("circuit", "rms", "warnings")] == [
        direct[key] for key in ("circuit", "rms", "warnings")
    ]
    assert shown["circuit"]["elements"][-1]["impedance"] == pytest.approx(80, 1e-3)
    assert "Tstub_9mm.TD" in stubbed("show", "unit").stdout
    assert stubbed.json("show", "unit", "--circuit", "ladder")["circuit"]["topology"] == "ladder"
    stubbed("refit", "unit")
    assert stubbed.json("show", "unit")["ladder"]["topology"] == "ladder"


def test_a_stored_circuit_with_a_line_is_exported_without_its_names(stubbed):
    refusal = stubbed("export", "unit", "-o", "out", "--as", "X-Tstub_9mm", status=1).stderr
    assert "repeats the name of a part" in refusal
    assert "time step" in stubbed("export", "unit", "-o", "out", "--as", "ANT-1").stderr
    everything = "".join(path.read_text().lower() for path in Path("out").iterdir())
    assert not [word for word in ("osprey", "9mm", "feed_pt", "falconer") if word in everything]
    assert "in the valid band alone" in Path("out/ANT-1.json").read_text()
    text, truth = Path("out/ANT-1.cir").read_text(), patch(STUB.format(80, 3e-11))
    assert np.abs(scattering(text, FREQUENCY) - truth.s).max() < 1e-5
    stubbed("verify", "out")
    for changed, fault in (
        (text.replace("Z0=", "Z0=1"), "the netlist and the model differ"),
        (text.replace(".ends", "R9 p1 ref -1e12\n.ends"), "not of passive parts alone"),
    ):
        Path("out/ANT-1.cir").write_text(changed)
        assert fault in " ".join(stubbed("verify", "out", status=1).stdout.split())


def test_a_poor_circuit_marks_the_sweep_and_a_failed_one_changes_nothing(stubbed):
    (outcome,) = stubbed.json("refit", "unit", "--circuit", "series-rlc")["sweeps"]
    assert (outcome["status"], stubbed.json("show", "unit")["status"]) == ("poor", "poor")
    assert "cannot follow" in " ".join(outcome["warnings"])
    for arguments, message in (
        ("--circuit patch --band 2GHz:2.02GHz", "points"),
        ("--circuit patch --jobs 2", "leave out --jobs"),
        ("--fix Rrad=5", "add --circuit"),
    ):
        assert message in stubbed("refit", "unit", *arguments.split(), status=1).stderr
    with pytest.raises(lab.InputError, match="every fit has the form foster"):
        lab.refit("antlab.db", "unit", form="foster")
    assert stubbed.json("show", "unit")["circuit"]["values"][0]["name"] == "Rs"


def test_an_interval_with_no_end_is_stored_and_is_null_in_json(stored, antlab):
    Path("more.cir").write_text(BLANK.replace(".ends", "Rtwin cavity rtn ?\n.ends"))
    antlab("refit", "unit", "--circuit", "more.cir")
    twin = antlab.json("show", "unit")["circuit"]["values"][-1]
    assert (twin["status"], twin["tied_to"], twin["high"]) == ("tied", ["Rrad"], None)
    with lab.open_database("antlab.db") as database:
        assert lab.show(database, "unit").default.fitted.values[-1].high == np.inf


def test_an_error_within_tolerance_but_above_the_noise_is_named():
    (said,) = lab.fit_circuit(patch("C9 feed_pt rtn 30f\n"), form="patch").warnings
    assert "may lie outside the intervals" in said
