import itertools

import numpy as np
import pytest

from lab.formats.spice.writer import netlist
from lab.formats.sweeps.reading import read_sweep
from models.circuits.nodal import circuit_response
from models.errors import InputError
from models.matching.cascade import Cascade, SlotMasks, cascade_of
from models.matching.catalogue import any_parts, series_parts, snap_ladders
from models.matching.ladder import MatchingLadder, Slot, topologies
from models.matching.load import load_of
from models.matching.parts import LOSSLESS, Losses, Part, preferred_values, reactance, value_of
from models.matching.ranking import shortlist, tolerance_spread, worst_loss_db
from models.matching.search import search_ladders
from models.sweep import Sweep
from tests.support import ladders as truth
from tests.support.needs import shared, stub_file
from tests.support.ngspice import simulate

GSM = [(880e6, 960e6), (1710e6, 1880e6)]


@pytest.fixture(scope="module")
def sweep():
    return read_sweep(stub_file("10.8")).sweep


@pytest.fixture(scope="module")
def load(sweep):
    return load_of(sweep, GSM)


def resistor(ohms):
    return Sweep([0.9e9, 1.1e9], [(ohms - 50) / (ohms + 50)] * 2)


def random_ladder(topology, random):
    parts = []
    for slot in topology:
        value = value_of(slot.kind, 50 * np.exp(random.normal()), 1.3e9)
        parasitic = 0.05e-12 if slot.kind == "L" else 0.3e-9
        parts.append(Part(slot.kind, value, *random.random(3) * (2, 1e-4, parasitic)))
    return MatchingLadder(topology, tuple(parts))


def test_the_topologies_are_distinct_and_hold_every_plain_ladder():
    for size in (1, 2, 3, 4):
        found = topologies(size)
        plain = {
            tuple("sp"[slot.shunt] + slot.kind for slot in slots)
            for slots in found
            if not any(slot.trap for slot in slots)
        }
        assert len(set(found)) == len(found) == (4, 12, 32, 88)[size - 1]
        assert plain == set(truth.plain_ladders(size))


def test_the_cascade_equals_nodal_analysis_of_the_circuit(load):
    random, few = np.random.default_rng(0), load.at(load.spread(8))
    for topology in ((), *topologies(1), *topologies(2), *topologies(4)):
        ladder = random_ladder(topology, random)
        s11, s12, s21, s22 = circuit_response(ladder.circuit(50), few.frequency).reshape(-1, 4).T
        wave, cascade = s21 / (1 - s22 * few.reflection), cascade_of(ladder, few)
        gain = np.abs(wave) ** 2 * (1 - np.abs(few.reflection) ** 2)
        assert 1 / cascade.loss[0] == pytest.approx(gain, rel=1e-4)
        assert cascade.reflection[0] == pytest.approx(s11 + s12 * few.reflection * wave, abs=1e-5)


def test_the_slopes_equal_finite_differences(load):
    masks, few = SlotMasks.of(topologies(3)), load.at(load.spread(6))
    parts = np.random.default_rng(0).normal(size=(2, *masks.shunt.shape, len(few.frequency)))
    z = np.abs(parts[0]) + 1j * parts[1]
    here = Cascade(masks, z, few)
    for slot in range(3):
        moved = Cascade(masks, z * np.where(np.arange(3) == slot, 1 + 1e-7, 1)[:, None, None], few)
        assert (moved.incident - here.incident) / 1e-7 == pytest.approx(
            here.slopes(1)[slot], rel=1e-4
        )


def test_every_lossless_ladder_has_an_operating_point():
    cards = ["vs src 0 dc 1"]
    for k, topology in enumerate((*topologies(1), *topologies(3), *topologies(4))):
        parts = tuple(Part(s.kind, 1e-8 if s.kind == "L" else 1e-12) for s in topology)
        cards += [netlist(MatchingLadder(topology, parts).circuit(50), f"m{k}")]
        cards += [f"x{k} a{k} b{k} 0 m{k}", f"r{k} src a{k} 50", f"c{k} b{k} 0 1e-12"]
    _, log = simulate("\n".join(cards), "op", "v(src)")
    assert "singular" not in log.lower()
    assert "gmin" not in log.lower()


def test_a_resistor_gets_the_textbook_l_section():
    load = load_of(resistor(200), [(0.9999e9, 1.0001e9)])
    best = shortlist(search_ladders(load, any_parts(LOSSLESS, 1e9), 2, 0), load)[0]
    assert [slot.position for slot in best.topology] == ["series", "shunt"]
    ohms = [reactance(part.kind, part.value, 1e9) for part in best.parts]
    assert ohms == pytest.approx([50 * 3**0.5, 200 / 3**0.5], rel=2e-3)


def test_a_matched_antenna_gets_no_parts():
    load = load_of(resistor(50), [(0.95e9, 1.05e9)])
    assert shortlist(search_ladders(load, any_parts(Losses(), 1e9), 2, 0), load) == [
        MatchingLadder((), ())
    ]


@pytest.mark.parametrize(
    ("name", "bands", "q"),
    [
        ("gnss_l1_l5_dualband_znd.s1p", [(1164e6, 1189e6), (1563e6, 1588e6)], (1e30, 1e30)),
        ("optenni_example_1g9.s1p", [(880e6, 960e6), (1710e6, 2170e6)], (50, 200)),
        ("lwa_dipole_ew_fieldfox.s1p", [(30e6, 80e6)], (50, 200)),
    ],
)
def test_brute_force_finds_nothing_better_on_real_antennas(name, bands, q):
    sweep = read_sweep(shared(f"data/public/antennas/{name}")).sweep
    load = load_of(sweep, bands)
    found = search_ladders(load, any_parts(Losses(*q), load.centre), 3, 0)
    best = truth.brute_force(sweep, bands, 3, q, trials=1000, polished=1)
    assert min(worst_loss_db(ladder, load) for ladder in found) < best + 0.003


def test_snapping_does_as_well_as_trying_every_preferred_value(sweep, load):
    losses = Losses()
    found = search_ladders(load, any_parts(losses, load.centre), 3, 0)
    snapped = snap_ladders(found, series_parts("E12", losses, load.centre), load)
    values = {"L": preferred_values("E12", 1e-9, 4e-8), "C": preferred_values("E12", 3e-13, 1e-11)}
    few, best = load.at(load.spread(10)), np.inf
    for arms in truth.plain_ladders(3):
        axes = [reactance(kind, values[kind], load.centre) for _, kind in arms]
        ohms = np.array(list(itertools.product(*axes))).T
        loss = truth.worst_loss_db(
            arms, ohms, few.frequency, few.reflection, load.centre, (50, 200)
        )
        best = min(best, loss.min())
    assert min(worst_loss_db(ladder, load) for ladder in snapped) < best + 0.005


def test_preferred_values():
    assert preferred_values("E12", 1e-9, 1e-8) * 1e9 == pytest.approx(
        [1, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2, 10]
    )
    assert len(preferred_values("E24", 1e-12, 99e-12)) == 48


def test_the_monte_carlo_follows_the_closed_form_for_one_coil():
    load = load_of(resistor(50), [(0.999999e9, 1e9)])
    coil = MatchingLadder((Slot(False, "L"),), (Part("L", value_of("L", 100, 1e9)),))
    spread = tolerance_spread(coil, load, 0.1, seed=0)
    expected = [10 * np.log10(1 + scale**2) for scale in (1, 1.09, 1.1)]
    assert [spread.median_db, spread.percentile_95_db, spread.worst_db] == pytest.approx(
        expected, abs=0.03
    )


def test_a_trap_that_resonates_in_a_band_is_never_offered():
    load = load_of(resistor(50 + 40j), [(0.9e9, 1.1e9)])
    helpful = Part("C", value_of("C", 40, 1e9))
    notch = (Part("L", value_of("L", 1e-4, 1.003e9)), Part("C", value_of("C", 1e-4, 1.003e9)))
    slots = (Slot(False, "L"), Slot(False, "C", trap=True), Slot(False, "C"))
    ladder = MatchingLadder(slots, (*notch, helpful))
    assert worst_loss_db(ladder, load) < 0.1
    assert ladder not in shortlist([ladder], load)


def test_the_load_holds_the_edges_and_every_point_between(sweep, load):
    assert set(truth.sample(sweep, GSM)[0]) <= set(load.frequency)
    assert set(np.ravel(GSM)) <= set(load.frequency[load.spread(12)])
    assert len(set(load_of(sweep, [(880e6, 960e6), (900e6, 990e6), (1.8e9, 1.9e9)]).run)) == 2


def test_an_antenna_that_accepts_nothing_is_refused():
    with pytest.raises(InputError, match="accepts no power"):
        load_of(Sweep([1e9, 2e9], [0.5, 1.02]), [(1e9, 2e9)])
