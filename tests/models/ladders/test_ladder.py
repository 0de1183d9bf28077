"""A ladder's three forms agree with each other and with simulators, for any topology."""

import numpy as np
import pytest

from lab.formats.spice.writer import netlist
from models.antenna.bands import find_bands
from models.circuits.nodal import circuit_response
from models.errors import InputError
from models.ladders.ladder import Component, Ladder, pick
from models.ladders.network import Networks
from models.ladders.resonators import resonators
from models.ladders.rungs import as_drawn, rungs_of, tidied
from models.passivity import is_passive
from tests.support import gnucap, ngspice
from tests.support.known_ladders import TEXTBOOK, textbook_sweep

BAND = 0.5e9, 2e9
FREQUENCY = np.linspace(*BAND, 31)


def random_rungs(seed):
    """Any arms in any order, mostly lone reactances, which are what upsets a simulator at DC."""
    random, arms = np.random.default_rng(seed), []
    for _ in range(random.integers(2, 12)):
        present = random.choice([1, 2, 2, 2, 4, 4, 3, 5, 6, 7]) >> np.arange(3) & 1
        terms = present * 10 ** random.uniform(-1.3, 1.3, 3)
        arms.append((bool(random.integers(2)), tuple(terms.tolist())))
    return rungs_of(arms)


def random_ladder(seed, delay=0.0):
    return Ladder.from_rungs(as_drawn(tidied(random_rungs(seed), 0.5)), BAND, 50.0, delay)


@pytest.mark.parametrize("seed", range(60))
def test_values_circuit_and_model_give_one_passive_response(seed):
    ladder = random_ladder(seed, delay=seed % 2 * 1e-9)
    wide = np.geomspace(1e6, 1e12, 40)
    expected = circuit_response(ladder.circuit, wide)[:, 0, 0]
    assert ladder.circuit.positive
    assert ladder.s11(wide) == pytest.approx(expected, abs=1e-7)
    assert ladder.model.response(wide)[:, 0, 0] == pytest.approx(expected, abs=1e-7)
    assert is_passive(ladder.model)
    assert Ladder.from_circuit(ladder.circuit, BAND) == ladder


@pytest.mark.parametrize("seed", range(10))
def test_tidying_and_drawing_keep_the_response_but_for_a_token_loss(seed):
    raw = Ladder.from_rungs(random_rungs(seed), BAND, 50.0)
    assert random_ladder(seed).s11(FREQUENCY) == pytest.approx(raw.s11(FREQUENCY), abs=0.02)


@pytest.mark.parametrize("seed", range(12))
def test_simulators_solve_any_ladder_at_dc_and_agree(seed):
    ladder = random_ladder(seed)
    text = netlist(ladder.circuit, "ladder")
    deck = f"{text}\nX1 p 0 ladder\nV1 in 0 DC 1\nRs in p 50"
    rows, log = ngspice.simulate(deck, "op", "v(p)")
    bias = (1 + ladder.s11(0)[0].real) / 2
    assert "singular" not in log
    assert rows[0, -1] == pytest.approx(bias, abs=1e-6)
    assert gnucap.bias(text) == pytest.approx(bias, abs=1e-4)
    assert gnucap.reflection(text, FREQUENCY) == pytest.approx(ladder.s11(FREQUENCY), abs=1e-4)


def test_derivatives_are_exact_in_a_batch_of_unlike_ladders():
    networks = Networks([random_rungs(seed) for seed in range(6)], FREQUENCY / BAND[1])
    step = 1e-6 * np.random.default_rng(0).normal(size=networks.logs.shape)
    change = networks.walk(networks.logs + step).s11 - networks.walk(networks.logs - step).s11
    jacobian = networks.jacobian(networks.logs, networks.walk(networks.logs))
    assert np.einsum("lv,lvp->lp", 2 * step, jacobian) == pytest.approx(change, abs=1e-12)


def test_resonators_have_their_frequency_q_and_band():
    _, values, band = TEXTBOOK["dual band"]
    ladder = Ladder(tuple(Component(name, False, value) for name, value in values.items()), band)
    bands = find_bands(textbook_sweep("dual band"), 2)
    low, high = resonators(ladder, bands)
    assert (low.elements, low.kind, low.resistance) == (("R1", "L1", "C1"), "series", 45)
    assert (low.frequency, low.q) == pytest.approx((898.74e6, 8.031), rel=1e-4)
    assert (low.band, high.band) == bands


def test_a_tank_far_above_the_band_that_it_tunes_is_listed_with_that_band():
    _, values, band = TEXTBOOK["dipole"]
    ladder = Ladder(tuple(Component(n, n != "C3", value) for n, value in values.items()), band)
    bands = find_bands(textbook_sweep("dipole"), 2)
    (tank,) = resonators(ladder, bands)
    assert (tank.kind, tank.band) == ("parallel", bands[0])
    assert (tank.frequency, tank.q) == pytest.approx((3.5767e9, 2.818), rel=1e-3)


def test_picking_from_the_trade_off():
    def entry(size, rms, faithful=True):
        parts = tuple(Component(f"R{k + 1}", False, 1.0) for k in range(size))
        return Ladder(parts, BAND, rms=rms, faithful=faithful)

    trade_off = entry(3, 0.1), entry(5, 0.004, faithful=False), entry(8, 0.003)
    assert pick(trade_off, elements=7).size == 5
    assert pick(trade_off, tolerance=0.005).size == 8
    assert pick(trade_off, elements=8, tolerance=0.2).size == 3
    assert pick(trade_off, tolerance=0.001) is pick(trade_off, elements=2) is None


@pytest.mark.parametrize(("uncertainty", "digits"), [(0.5, 2), (0.01, 3), (0.0002, 5), (None, 6)])
def test_digits_follow_the_uncertainty(uncertainty, digits):
    assert Component("L1", True, 1.4937e-9, uncertainty).digits == digits


def test_another_circuit_is_not_taken_for_a_ladder():
    circuit = random_ladder(0).circuit
    with pytest.raises(InputError, match="brune circuit is no ladder"):
        Ladder.from_circuit(type(circuit)("brune", 1, circuit.elements), BAND)
