"""A two-port's plain circuit and its own figures, from the file to the export."""

import re
from dataclasses import replace

import numpy as np
import pytest

import lab
from lab.formats.spice.writer import netlist
from models.arrays import rms
from models.circuits.circuit import Circuit, Element
from models.circuits.nodal import NodalSystem, circuit_response, values_of
from models.circuits.own import is_passive_circuit
from models.sweep import Sweep
from models.two_ports import search
from models.two_ports.aims import Aims
from models.two_ports.figures import part_figures
from models.two_ports.moves import with_dc_paths
from tests.support import gnucap, ngspice
from tests.support.needs import shared
from tests.support.two_ports import chain, dipole_pair, known_two_port, noisy, one_path

F = np.linspace(1e7, 1e9, 100)
S = 2j * np.pi * F


def case(name):
    return shared(f"cases/two_ports/{name}.s2p")


def saved(sweep, path):
    columns = sweep.s.transpose(0, 2, 1).reshape(sweep.points, -1).view(float)
    np.savetxt(path, np.c_[sweep.frequency, columns], header="Hz S RI R 50")
    return path


def values(circuit, kind):
    return sorted(e.value for e in circuit.elements if e.kind == kind)


def series_impedance(s):
    return 100 * (1 / s[:, 1, 0] - 1)


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("inductor_pi", {"R": [1.5], "L": [4.7e-9], "C": [2e-14, 6e-14, 6e-14]}),
        ("coil_pair", {"R": [0.6, 0.9], "L": [1.2e-6, 1.8e-6], "K": [0.15]}),
        ("capacitor_series", {"R": [0.004], "L": [6e-10], "C": [1e-5]}),
    ],
)
def test_a_known_part_comes_back_as_its_true_circuit(name, truth):
    result = lab.fit_circuit(case(name))
    for kind in "RLCK":
        assert values(result.circuit, kind) == pytest.approx(truth.get(kind, []), rel=1e-3, abs=0)
    assert not result.warnings


def test_a_bulk_capacitors_esr_is_held_and_a_misfit_is_not_blamed_on_noise():
    result = lab.fit_circuit(case("bulk_capacitor"))
    ours = series_impedance(result.fit.response(result.sweep.frequency))
    theirs = series_impedance(result.sweep.s)
    assert ours.real == pytest.approx(theirs.real, rel=0.05)
    assert np.abs(ours / theirs - 1).max() < 0.05
    assert not result.warnings
    (warning,) = result.fitted.rational.warnings
    assert "the model's misfit" in warning


def test_the_true_values_of_noisy_coils_lie_in_their_intervals():
    sweep, size, truth = known_two_port("coils", 5)
    found = {v.name.lower(): v for v in lab.fit_circuit(noisy(sweep, 1e-3)).fitted.values}
    assert len(found) == size
    for name, value in truth.items():
        part = found["k1" if name == "k" else name]
        width = part.high - part.low
        assert abs(part.value - value) < width < 0.01 * value


def test_a_filters_stop_band_is_held_where_the_rms_error_hides_it():
    leak = chain(F, 1 / (S * 2e-14), 50 + 0 * S).s[:, 1, 0]
    s = chain(F, 1 / (1 / (S * 3e-6) + 1 / 6000), 1 / (S * 1e-12)).s.copy()
    s[:, [0, 1], [1, 0]] += leak[:, None]
    result = lab.fit_circuit(Sweep(F, 0.99 * s))
    ratio = np.abs(result.fit.response(F) / (0.99 * s))[:, 1, 0][np.abs(s[:, 1, 0]) > 0.01]
    assert result.circuit.topology == "plain"
    assert np.abs(20 * np.log10(ratio)).max() < 1


@pytest.mark.parametrize("kind", ["capacitor", "shunt"])
def test_no_part_is_added_to_follow_noise(kind):
    sweep, size, _ = known_two_port(kind, 102)
    assert len(lab.fit_circuit(noisy(sweep, 1e-3, 102)).circuit.elements) == size


def test_a_weak_s21_that_is_over_a_decibel_off_is_a_fault():
    sweep = chain(F, None, 50 + 0 * S, 2000 + 0 * S, 50 + 0 * S)
    aims, through = Aims(sweep, lab.fit(sweep)), 1 - np.eye(2)
    assert not aims.faults(sweep.s * (1 + 0.05 * through))
    assert aims.faults(sweep.s * (1 + 0.15 * through)) == ["S21"]


def test_a_resonance_between_two_samples_is_noticed():
    sweep = chain(F, 20 + S * 1e-8)
    part = Element("R1", ("p1", "n1"), 20), Element("L1", ("n1", "p2"), 1e-8)
    tuned = 1 / (2 * np.pi * 505e6) ** 2 / 1e-2
    trap = Element("L2", ("p1", "n2"), 1e-2), Element("C2", ("n2", "ref"), tuned)
    aims = Aims(sweep, lab.fit(sweep))
    assert not aims.strays(Circuit("plain", 2, part))
    assert aims.strays(Circuit("plain", 2, part + trap))


def test_two_dipoles_get_a_small_circuit_that_both_simulators_run():
    sweep = noisy(dipole_pair(points=61), 1e-3)
    result = lab.fit_circuit(sweep)
    circuit, text = result.circuit, netlist(result.circuit)
    assert is_passive_circuit(circuit)
    assert len(circuit.elements) <= 16
    assert np.abs(values(circuit, "K")).max(initial=0) < 0.999
    simulated = ngspice.scattering(text, sweep.frequency)
    assert rms(simulated - sweep.s) == pytest.approx(result.fit.rms, rel=0.01)
    assert result.fit.rms <= 0.005
    ended = re.sub(r"(?m)^(\.subckt \S+ p1) p2 ref$", r"\1 ref\nRend p2 ref 50", text)
    assert np.abs(gnucap.reflection(ended, sweep.frequency) - simulated[:, 0, 0]).max() < 1e-4
    first = result.part.values["isolation"][0]
    inside = sweep.within((first["low"], first["high"])).s[:, 1, 0]
    assert first["isolation_db"] == pytest.approx(-20 * np.log10(np.abs(inside).max()), abs=0.1)


@pytest.mark.parametrize(
    "wiring",
    [
        [("C1", "p1", "n1"), ("C2", "n1", "ref"), ("C3", "n1", "p2")],  # no path for DC
        [("L1", "p1", "ref"), ("L2", "p1", "p2"), ("L3", "p2", "ref")],  # a loop of coils
    ],
)
def test_spice_finds_an_operating_point(wiring):
    parts = (Element(name, (a, b), 5e-12 if name[0] == "C" else 2e-8) for name, a, b in wiring)
    bare = Circuit("plain", 2, tuple(parts))
    circuit = with_dc_paths(bare)
    deck = f"{netlist(circuit)}\nv1 in 0 1\nr1 in a 50\nr2 b 0 50\nx1 a b 0 antenna"
    assert "singular" not in ngspice.simulate(deck, "op", "v(a)")[1]
    assert len(circuit.elements) == 4
    assert rms(ngspice.scattering(netlist(circuit), F) - circuit_response(bare, F)) < 1e-6


def test_the_compact_equations_give_the_same_response_and_derivatives():
    wiring = [("L1", "p1", "a", 2e-8), ("L2", "a", "ref", 1e-8), ("L3", "p2", "ref", 3e-8)]
    wiring += [("C1", "a", "p2", 2e-12), ("R1", "a", "ref", 80), ("K1", "L2", "L3", -0.4)]
    circuit = Circuit("plain", 2, tuple(Element(n, (a, b), x) for n, a, b, x in wiring))
    (full, of_full), (compact, of_compact) = (
        NodalSystem(circuit, compact=flag).solve(values_of(circuit)[None], F) for flag in (0, 1)
    )
    assert np.abs(compact - full).max() < 1e-12
    assert np.abs(of_compact() - of_full()).max() < 1e-12


def test_where_no_plain_circuit_holds_the_rational_one_is_given_with_the_reason(monkeypatch):
    sweep = known_two_port("skin", 1)[0]
    for changed, options, reason in [
        (replace(sweep, s=sweep.s * [[1, 0.5], [1, 1]]), {}, "not reciprocal"),
        (sweep.within(tuple(sweep.frequency[[100, 107]])), {}, "8 points"),
        (sweep, {"delay": 1e-13}, "--delay"),
        (replace(sweep, s=1.3 * sweep.s), {}, "no passive model"),
    ]:
        result = lab.fit_circuit(changed, **options)
        assert result.circuit.topology == "state-space"
        assert reason in result.fitted.why_no_ladder
    monkeypatch.setattr(search, "MOST_WORK", 0)
    result = lab.fit_circuit(
        lab.read_sweep(shared("data/public/multiport/mimo_ifa_pair_hfss.s2p")), band="2.3-2.6GHz"
    )
    assert result.circuit.topology == "state-space"
    assert "not one of plain parts: the best that was found" in result.warnings[-1]


def test_elements_gives_a_smaller_circuit_from_the_trade_off():
    listed = dict(each[:2] for each in lab.fit_circuit(case("coil_pair")).fitted.sizes)
    result = lab.fit_circuit(case("coil_pair"), elements=3)
    assert len(result.circuit.elements) == 3
    assert result.fit.rms == pytest.approx(listed[3], rel=0.1)
    assert "--elements" in result.warnings[0]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "kind", ["inductor", "capacitor", "shunt", "coils", "low-pass", "band-pass"]
)
def test_a_part_is_named_with_its_own_figures(kind, seed):
    sweep, _, truth = known_two_port(kind, seed)
    found = part_figures(noisy(sweep, 2e-5, seed), {}).values
    for name, value in truth.items():
        assert found[name] == (value if name == "shape" else pytest.approx(value, rel=0.03, abs=0))


def test_an_inductors_q_and_resonance_and_a_filters_edge_are_the_true_ones():
    z = 1 / (1 / (2 + S * 1e-7) + S * 1e-12)
    found = part_figures(chain(F, z), {}, [F[9]])
    assert found.values["q"] == pytest.approx((z.imag / z.real).max())
    assert found.values["self_resonance"] == pytest.approx(503.3e6, rel=1e-3)
    assert found.markers[F[9]] == pytest.approx(z[9])
    x = 1j * F / 3e8
    edge = part_figures(chain(F, 50 * x, 25 / x, 50 * x), {}).values
    assert (edge["low"], edge["high"]) == (None, pytest.approx(3e8, rel=1e-3))


def test_an_esr_under_the_noise_is_not_given_and_a_line_is_no_part():
    hidden = part_figures(noisy(chain(F, 0.002 + S * 1e-9 + 1 / (S * 1e-10)), 1e-3), {})
    assert hidden.values["esr"] is None
    assert "ESR too low" in hidden.lines[0]
    for delay in (1e-11, 1e-9):
        assert not part_figures(Sweep(F, np.exp(-S * delay)[:, None, None] * (1 - np.eye(2))), {})


def test_noise_does_not_raise_the_highest_q():
    f = np.linspace(1e6, 1e9, 5001)
    found = part_figures(noisy(chain(f, 1 + 2j * np.pi * f * 3e-8), 1e-3), {}).values
    assert found["q"] == pytest.approx(2 * np.pi * found["q_frequency"] * 3e-8, rel=0.04)


def test_a_crystal_has_its_motional_values():
    f, motional = np.linspace(9.99e6, 10.04e6, 401), 1 / (0.0127 * (2 * np.pi * 1e7) ** 2)
    s = 2j * np.pi * f
    found = part_figures(chain(f, 1 / (1 / (15 + s * 0.0127 + 1 / (s * motional)) + s * 4e-12)), {})
    assert found.lines[0].startswith("A series resonator")
    assert found.values["capacitance"] == pytest.approx(motional, rel=0.03, abs=0)


def test_data_that_a_circuit_follows_to_the_last_digit_give_that_circuit():
    assert values(lab.fit_circuit(chain(F, 100 + 0 * S)).circuit, "R") == [pytest.approx(100)]


def test_a_marker_gives_the_equivalent_part(antlab):
    z = 20 + S * 1e-8 + 1 / (S * 1e-11)
    file = saved(Sweep(F, (z - 50) / (z + 50)), "one.s1p")
    low, high = antlab.json("fit", file, "--at", "100MHz", "--at", "900MHz")["markers"]
    assert (low["inductance"], high["capacitance"]) == (None, None)
    assert low["capacitance"] == pytest.approx(-1 / (S[9].imag * z[9].imag), rel=1e-3, abs=0)
    assert "j38.9 (6.87 nH)" in antlab("fit", file, "--at", "900MHz").stdout


def test_the_blanks_of_a_one_path_file_are_never_fitted(antlab):
    plain = antlab.json("fit", case("choke_one_path"))
    assert plain["ports"] == 1
    assert ["--symmetric" in text for text in plain["warnings"]] == [True]
    assert plain["part"]["self_resonance"] == pytest.approx(9e6, rel=0.01)
    whole = antlab.json("fit", case("choke_one_path"), "--symmetric", "--at", "9MHz")
    parts = {e["name"]: e["value"] for e in whole["circuit"]["elements"]}
    assert parts.keys() == {"R1", "L1", "C1"}
    assert parts["R1"] * (parts["C1"] / parts["L1"]) ** 0.5 == pytest.approx(0.8, rel=0.01)
    assert whole["part"]["markers"][0]["resistance"] == pytest.approx(5000, rel=0.01)
    assert not any("measured" in text for text in whole["warnings"])
    assert (
        "--symmetric"
        in antlab("fit", case("choke_one_path"), "--circuit", "inductor", status=1).stderr
    )


def test_symmetric_changes_nothing_that_was_measured(antlab):
    sweep, reading = chain(F, 10 + S * 1e-8, 1 / (S * 1e-12)), lab.ReadOptions(symmetric=True)
    file = lab.read_sweep(saved(sweep, "full.s2p"), reading)
    assert np.allclose(file.sweep.s, sweep.s)
    assert "changes nothing" in file.warnings[0]
    assert "--symmetric" in lab.read_sweep(saved(one_path(sweep), "a.s2p"), reading).comments[-1]
    assert (
        "two-port"
        in antlab("fit", saved(sweep.reflection(1), "a.s1p"), "--symmetric", status=1).stderr
    )
    antlab("fit", "a.s2p", "--symmetric", "--port", "1", status=2)


def test_it_is_one_circuit_in_fit_the_worker_show_the_schematic_and_export(antlab, tmp_path):
    fitted = antlab.json("fit", case("coil_pair"))["circuit"]
    antlab("import", case("coil_pair"), "--dut", "secret-coils")
    assert "plain circuit of 5 parts" in antlab("worker", "--once").output
    assert antlab.json("show", "secret-coils")["circuit"] == fitted
    shown = antlab("show", "secret-coils").stdout
    assert "k 0.15" in shown
    assert "VSWR" not in shown
    assert antlab.json("show", "secret-coils", "--circuit", "foster")["circuit"]["topology"] == "pi"
    assert len(antlab.json("show", "secret-coils", "--elements", "3")["circuit"]["elements"]) == 3
    antlab("plot", "secret-coils", "--kind", "schematic", "-o", "c.svg")
    assert "K1 couples L1 and L2" in (tmp_path / "c.svg").read_text()
    assert (
        "plain circuit of 5" in antlab("export", "secret-coils", "--as", "T1", "-o", "out").stdout
    )
    cards = (tmp_path / "out" / "T1.cir").read_text()
    for part in fitted["elements"]:
        assert f"{part['name']} {' '.join(part['nodes'])} {part['value']!r}" in cards
    antlab("verify", "out")


def test_a_stored_one_path_sweep_has_the_circuit_of_its_first_port(antlab):
    antlab("import", case("choke_one_path"), "--dut", "choke")
    antlab("worker", "--once")
    shown = antlab.json("show", "choke")
    assert (shown["ladder"]["topology"], shown["part"]["kind"]) == ("ladder", "inductor")
    assert "ladder of" in antlab("export", "choke", "--as", "X1", "-o", "out").stdout
    antlab("plot", "choke", "-o", "choke.png")
