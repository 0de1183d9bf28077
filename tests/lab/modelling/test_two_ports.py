"""A two-port's plain circuit and its own figures, from the file to the export."""

import re
from dataclasses import replace

import numpy as np
import pytest

import lab
from lab.customer import exporting
from lab.formats.spice.writer import netlist
from models.arrays import rms
from models.circuits.circuit import Circuit, Element
from models.circuits.nodal import NodalSystem, circuit_response, values_of
from models.circuits.own import is_passive_circuit
from models.screening import screen
from models.sweep import Sweep
from models.two_ports import search
from models.two_ports.aims import Aims
from models.two_ports.figures import part_figures
from models.two_ports.moves import with_dc_paths
from tests.support import gnucap, ngspice
from tests.support.bundles import unexplained
from tests.support.needs import shared
from tests.support.two_ports import chain, dipole_pair, known_two_port, noisy, one_path

F = np.linspace(1e7, 1e9, 100)
S = 2j * np.pi * F
COARSE = np.linspace(5e4, 9e8, 101)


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


def test_an_esr_under_the_noise_is_not_given():
    hidden = part_figures(noisy(chain(F, 0.002 + S * 1e-9 + 1 / (S * 1e-10)), 1e-3), {})
    assert hidden.values["esr"] is None
    assert "ESR too low" in hidden.lines[0]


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


def coil(f, r, henries, farads, parallel):
    s = 2j * np.pi * f
    return 1 / (1 / (r + s * henries) + s * farads + 1 / parallel)


def windings(k, pads=True):
    f = np.linspace(1e6, 1e8, 201)
    s, m = 2j * np.pi * f, k * 2e-6
    first, second = (1 / (s * c) if pads else None for c in (2e-12, 3e-12))
    return chain(f, None, first, 0.5 + s * (1e-6 - m), s * m, 1 + s * (4e-6 - m), second)


def through(s21):
    return Sweep(F, s21[:, None, None] * (1 - np.eye(2)))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("f", "parts", "noise", "within"),
    [
        (COARSE, (2, 1e-5, 2e-12, 2e4), 1e-4, 0.05),
        (np.linspace(1e6, 1e9, 201), (1, 1e-6, 1e-12, 1e4), 1e-3, 0.12),
        (np.linspace(1e7, 3e9, 201), (1, 1e-7, 1e-13, 2e4), 1e-3, 0.12),
    ],
)
def test_a_coils_q_is_true_on_a_coarse_or_noisy_sweep(f, parts, noise, within, seed):
    found = part_figures(noisy(chain(f, coil(f, *parts)), noise, seed), {}).values
    z = coil(found["q_frequency"], *parts)
    assert found["q"] == pytest.approx(z.imag / z.real, rel=within)


@pytest.mark.parametrize(
    ("f", "esr", "esl", "farads", "shunt"),
    [
        (np.linspace(1e5, 3e7, 201), 0.5, 5e-9, 1e-4, True),
        (np.linspace(1e5, 3e7, 201), 2, 8e-9, 1e-5, False),
        (COARSE, 0.02, 1e-9, 1e-6, True),
    ],
)
def test_a_large_capacitor_is_a_capacitor(f, esr, esl, farads, shunt):
    z = esr + 2j * np.pi * f * esl + 1 / (2j * np.pi * f * farads)
    sweep = noisy(chain(f, *[None] * shunt, z), 1e-4)
    assert not screen(sweep).excluded
    assert not lab.fit(one_path(sweep)).excluded
    for each in (sweep, one_path(sweep)):
        found = part_figures(each, {})
        assert found.lines[0].startswith("A capacitor")
        assert found.values["capacitance"] == pytest.approx(farads, rel=0.2)
    assert part_figures(sweep, {}).values["esr"] == pytest.approx(esr, rel=0.1)


def test_a_first_sample_that_no_part_could_give_is_still_bad():
    s = noisy(chain(COARSE, 10 + 2e-8j * np.pi * COARSE), 1e-4).s.copy()
    s[0, 1, 0] = 0.2
    assert screen(Sweep(COARSE, s)).excluded == (5e4,)


@pytest.mark.parametrize(("k", "pads"), [(0.1, 1), (0.3, 1), (0.6, 1), (0.9, 1), (0.3, 0)])
def test_noisy_coils_come_back_as_two_separate_windings(k, pads):
    circuit = lab.fit_circuit(noisy(windings(k, pads), 1e-3)).circuit
    assert len(circuit.elements) == 5 + 2 * pads
    assert values(circuit, "L") == pytest.approx([1e-6, 4e-6], rel=0.01)
    assert values(circuit, "K") == pytest.approx([k], rel=0.01)


@pytest.mark.parametrize("first", [True, False])
def test_a_pad_at_one_end_does_not_change_the_q_of_a_one_path_file(first):
    z, pad = 3 + S * 1e-8, 1 / (S * 3e-13)
    found = part_figures(one_path(chain(F, None, pad, z) if first else chain(F, z, pad)), {})
    assert found.values["q"] == pytest.approx(z[-1].imag / 3, rel=0.03)
    assert "S11 and S21 alone" in found.lines[1]


def test_lines_attenuators_and_open_ports_are_called_so():
    cable = np.exp(-S * 1e-8 - 1.5 * np.sqrt(F / 1e9))
    for s21, kind, loss in [(cable, "line", 13.03), (0.1 + 0 * S, "attenuator", 20)]:
        found = part_figures(noisy(through(s21), 1e-4), {})
        assert (found.kind, found.values["top_loss_db"]) == (kind, pytest.approx(loss, abs=0.03))
    assert part_figures(through(1 / (1 + (F / 3e8) ** 4) + 0j), {}).kind == "filter"
    assert part_figures(noisy(Sweep(F, np.eye(2) + 0 * S[:, None, None]), 1e-3), {}).kind == (
        "isolated"
    )


def test_the_resistor_that_joins_the_pins_of_a_shunt_part_is_labelled(antlab):
    file = saved(known_two_port("shunt", 1)[0], "c.s2p")
    assert antlab("fit", file).stdout.count("a wire: joins the pins") == 1


def test_symmetric_is_offered_on_import_and_blamed_where_it_does_not_suit(antlab):
    uneven = saved(one_path(chain(F, S * 2e-8, 1 / (S * 4e-12))), "a.s2p")
    assert "--symmetric" in antlab("import", uneven, "--dut", "a").output
    assert "does not suit" in antlab.json("fit", uneven, "--symmetric")["warnings"][0]
    even = saved(one_path(noisy(chain(F, S * 2e-8), 1e-2)), "b.s2p")
    assert not lab.read_sweep(even, lab.ReadOptions(symmetric=True)).warnings


@pytest.mark.parametrize(
    ("sweep", "options", "said"),
    [
        (windings(-0.6), [], ["k -0.6", "but for the direction of a coupling"]),
        (
            one_path(chain(F, coil(F, 2, 1e-7, 1e-12, np.inf))),
            ["--symmetric"],
            ["An inductor in series: 100 nH", "Q 60.9", "S22 and S12 were not measured"],
        ),
        (
            one_path(noisy(chain(F, S * 3e-8, 1 / (S * 2e-11), S * 3e-8), 1e-3)),
            [],
            ["It has no S21"],
        ),
    ],
)
def test_a_datasheet_has_a_parts_own_figures_and_what_was_assumed(
    antlab, tmp_path, monkeypatch, sweep, options, said
):
    words = []
    monkeypatch.setattr(exporting, "scan", lambda *given: words.append(unexplained(*given[:2])))
    antlab("import", saved(sweep, "a.s2p"), "--dut", "unit", *options)
    exported = antlab("export", "unit", "--as", "P1", "-o", "out").output
    page = (tmp_path / "out" / "P1.html").read_text()
    assert words == [set()]
    assert [text for text in said if text not in page] == []
    assert "Negative values" not in page
    assert "BW is" not in page
    for output in (exported, antlab("show", "unit").output):
        assert ("--symmetric copied" in output) == bool(options)
