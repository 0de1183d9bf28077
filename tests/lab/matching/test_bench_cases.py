"""Matching behind lines and parts, from complex sources, and for several states.

Each loss is judged by ngspice, with the source and the true antenna as parts of the circuit.
"""

import numpy as np
import pytest

from lab.formats.sweeps.reading import read_sweep
from lab.matching.ladders import match
from models.errors import InputError
from models.matching.parts import sold_near
from models.sweep import Sweep
from tests.support.needs import shared, stub_file
from tests.support.ngspice import simulate

TWO = ("--elements", 2, "-o", "m.cir")


def case(name):
    return shared(f"cases/bench/{name}")


def ngspice_loss_db(netlist, source, antenna):
    """The worst over `antenna`, its impedance by frequency; each has a copy of the network."""

    def ohms(name, z, hertz, start, end):
        x, omega = z.imag or 1e-9, 2 * np.pi * hertz
        part = f"l{name} m{name} {end} {x / omega}"
        part = part if x > 0 else f"c{name} m{name} {end} {-1 / (x * omega)}"
        return f"r{name} {start} m{name} {z.real}\n{part}"

    cards = [netlist, "vs s 0 dc 0 ac 1", ".option noopac"]
    for k, (hertz, z) in enumerate(antenna.items()):
        cards += [ohms(f"s{k}", complex(source), hertz, "s", f"a{k}"), f"x{k} a{k} b{k} 0 match"]
        cards.append(ohms(f"t{k}", z, hertz, f"b{k}", "0"))
    frequency, z = np.array(list(antenna)), np.array(list(antenna.values()))
    analysis = f"ac lin {len(z)} {frequency[0]} {frequency[-1]}"
    rows, _ = simulate("\n".join(cards), analysis, " ".join(f"v(b{k})" for k in range(len(z))))
    volts = np.diagonal(rows[:, 1::2] + 1j * rows[:, 2::2])
    return -10 * np.log10((4 * source.real * z.real * np.abs(volts / z) ** 2).min())


def impedances(name, band):
    sweep, frequency = read_sweep(case(name)).sweep, np.linspace(*band, 9)
    s11 = np.interp(frequency, sweep.frequency, sweep.s11)
    return dict(zip(frequency, 50 * (1 + s11) / (1 - s11), strict=True))


@pytest.mark.parametrize(
    ("arguments", "truths", "source", "loss_db"),
    [
        ("pigtail_antenna.s1p --fixture pigtail_open.s1p", ["pigtail_truth.s1p"], 50, 0.17),
        ("through_parts.s1p --fixture fitted_parts.s2p", ["pigtail_truth.s1p"], 50, 0.17),
        ("state_free.s1p state_hand.s1p", ["state_free.s1p", "state_hand.s1p"], 50, 1.09),
        ("ifa.s1p --z0 30+j10 --band ISM2400", ["ifa.s1p"], 30 + 10j, 0.04),
        ("dipole915.s1p --z0 15-150j --band ISM915", ["dipole915.s1p"], 15 - 150j, 0.83),
    ],
)
def test_the_loss_is_that_of_ngspice_at_the_true_plane(
    antlab, tmp_path, arguments, truths, source, loss_db
):
    words = [case(word) if word.endswith(("1p", "2p")) else word for word in arguments.split()]
    result = antlab.json(
        "match", *words, *(() if "--band" in words else ("--band", "ISM868")), *TWO
    )
    assert result["loss_db"] == pytest.approx(loss_db, abs=0.015)
    assert not result["warnings"]
    netlist, band = (tmp_path / "m.cir").read_text(), result["by_band"][0]["band"]
    for truth, state in zip(truths, result["states"], strict=True):
        simulated = ngspice_loss_db(netlist, source, impedances(truth, band))
        assert state["loss_db"] == pytest.approx(simulated, abs=0.002)
    assert result["loss_db"] == max(state["loss_db"] for state in result["states"])
    assert bool(result["plane"]["fixture"]) == ("--fixture" in words)


def test_a_line_in_front_is_warned_of_until_it_is_taken_out():
    behind = case("pigtail_antenna.s1p")
    assert any("--fixture" in text for text in match(behind, "ISM868", elements=1).warnings)
    moved = match(behind, "ISM868", elements=1, port_extension="500ps")
    assert not moved.warnings
    assert "500 ps" in moved.netlist()


def test_unphysical_data_are_diagnosed_as_by_fit():
    path = shared("data/public/antennas/pcb_868_direct_v3.s1p")
    assert any("anticlockwise" in text for text in match(path, "ISM868", elements=1).warnings)


def test_a_bad_sample_does_not_choose_the_parts():
    clean = read_sweep(case("series_rlc.s1p")).sweep
    spiked = Sweep(clean.frequency, clean.s11 - 0.3 * (clean.frequency == 916e6))
    found, truth = (match(sweep, "ISM915", elements=1) for sweep in (spiked, clean))
    assert found.network.loss_db == pytest.approx(truth.network.loss_db, abs=1e-3)
    assert found.to_dict()["excluded"] == [916e6]
    kept = match(spiked, "ISM915", elements=1, keep_bad_samples=True)
    assert kept.network.loss_db > truth.network.loss_db + 0.02


@pytest.mark.parametrize("typed", [True, False])
def test_two_lossless_parts_match_one_reading_exactly(antlab, tmp_path, typed):
    antenna = ("--impedance", "6-25j") if typed else (case("spot.s1p"),)
    result = antlab.json("match", *antenna, "--band", "868MHz", "--lossless", *TWO)
    assert result["loss_db"] < 1e-3
    assert ngspice_loss_db((tmp_path / "m.cir").read_text(), 50, {868e6: 6 - 25j}) < 1e-3
    assert result["z0"] == 50


def test_typed_impedances_go_with_their_bands_or_are_states():
    dual = match(impedance=["20-30j", 80 + 40j], bands=["868MHz", "2.44GHz"], elements=2)
    for band, z in zip(dual.network.by_band, (20 - 30j, 80 + 40j), strict=True):
        simulated = ngspice_loss_db(dual.netlist(), 50, {band.band[0]: z})
        assert band.loss_db == pytest.approx(simulated, abs=0.002)
    states = match(impedance=[20 - 30j, 80 + 40j], bands="ISM868", elements=1)
    assert len(states.states) == 2
    assert "the same at every frequency" in states.warnings[0]


def test_a_balanced_antenna_lies_between_its_ports(antlab, tmp_path):
    tag = (case("tag.s2p"), "--band", "915MHz")
    assert "--balanced" in antlab("match", *tag, status=1).stderr
    result = antlab.json("match", *tag, "--balanced", "--z0", "12-200j", *TWO)
    (z,) = result["states"][0]["impedance"]
    assert (z["resistance"], z["reactance"]) == pytest.approx((20, 149.5), abs=0.05)
    simulated = ngspice_loss_db((tmp_path / "m.cir").read_text(), 12 - 200j, {915e6: 20 + 149.5j})
    assert result["loss_db"] == pytest.approx(simulated, abs=0.005)
    refused = antlab("match", case("nano_pair.s2p"), "--band", "915MHz", "--balanced", status=1)
    assert "one-path" in refused.stderr


@pytest.mark.parametrize("to_ground", [0, 0.002j])
def test_a_balanced_antenna_may_float_or_lean_on_the_ground(to_ground):
    y = 50 * (np.array([[1, -1], [-1, 1]]) / (20 + 150j) + np.diag([to_ground, 3 * to_ground]))
    sweep = Sweep([915e6], [np.linalg.solve(np.eye(2) + y, np.eye(2) - y)])
    found = match(sweep, "915MHz", balanced=True, elements=1).states[0].impedance(915e6)
    assert found == pytest.approx(1 / (1 / (20 + 150j) + 0.75 * to_ground))


def test_networks_are_ranked_by_the_loss_with_tolerances():
    def best(tolerance):
        return match(impedance="4-90j", bands="868MHz", elements=2, part_tolerance=tolerance)

    exact, loose = best(0), best(0.1)
    assert loose.network.ladder.topology != exact.network.ladder.topology
    scattered = [network.spread.percentile_95_db for network in loose.networks]
    assert scattered == sorted(scattered)
    assert exact.network.loss_db in [network.loss_db for network in loose.networks]


def test_buyable_values_stand_beside_ideal_ones(antlab, tmp_path):
    assert sold_near("C", 0.43e-12) == [0.4e-12, 0.5e-12]
    assert sold_near("L", 4.97e-9) == [4.7e-9, 5.1e-9]
    assert sold_near("C", 0.05e-12) == [0.1e-12]
    result = match(impedance=6 - 25j, bands=868e6, elements=2)
    sold = result.network.buyable
    for ideal, part in zip(result.network.ladder.parts, sold.ladder.parts, strict=True):
        assert part.value in sold_near(ideal.kind, ideal.value)
    assert result.to_dict()["buyable"]["loss_db"] == sold.loss_db >= result.network.loss_db
    assert len(repr(result)) < 100
    shown = antlab("match", "--impedance", "6-25j", "--band", "868MHz", "--plot", "p.svg", *TWO)
    assert ", ".join(sold.describe()) in shown.stdout


def test_states_may_be_files_devices_or_sweeps_of_one_device(antlab):
    free, hand, options = stub_file("10.8"), stub_file("6.8"), ("--band", "GSM900", "--elements", 1)
    antlab("import", free, "--dut", "tag")
    antlab("import", hand, "--dut", "tag")
    expected = antlab.json("match", free, hand, *options, "--plot", "p.svg")["parts"]
    assert antlab.json("match", free, "tag", *options)["parts"] == expected
    assert antlab.json("match", "tag", "--sweep", 1, "--sweep", 2, *options)["parts"] == expected


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "one of the two"),
        ({"source": stub_file("0"), "impedance": 50}, "one of the two"),
        ({"impedance": "-3+4j"}, "above zero"),
        ({"impedance": 20, "z0": "10j"}, "must be positive"),
        ({"impedance": [20, 30, 40], "bands": ["868MHz", "2GHz"]}, "each of the 2 bands"),
        ({"impedance": 20, "bands": ()}, "at least one"),
        ({"source": stub_file("0"), "balanced": True}, "two ports"),
        ({"source": [stub_file("0"), Sweep([2e9], [0.5])]}, "state 2: the band"),
        ({"source": 7}, "not int"),
    ],
)
def test_mistakes_are_named(arguments, words):
    with pytest.raises(InputError, match=words):
        match(**{"bands": "868MHz"} | arguments)


def test_an_extension_that_is_too_long_is_warned_of():
    def warnings(extension):
        found = match(case("pigtail_antenna.s1p"), ["ISM868"], elements=1, port_extension=extension)
        return [text for text in found.warnings if "too long" in text]

    assert warnings("500ps") == []
    assert "roughly 500 ps too long" in warnings("1ns")[0]


def test_a_frequency_between_coarse_points_has_the_antennas_own_resistance():
    frequency = np.linspace(1e6, 30e6, 101)
    omega = 2 * np.pi * frequency
    z = 1 + 1j * omega * 1.5e-6 + 1 / (1j * omega * 80e-12)
    found = match(Sweep(frequency, (z - 50) / (z + 50)), ["14.2MHz"], elements=1)
    s11 = found.load.reflection[0]
    assert (50 * (1 + s11) / (1 - s11)).real == pytest.approx(1, abs=0.005)
