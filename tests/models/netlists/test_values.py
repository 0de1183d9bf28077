import math

import numpy as np
import pytest

from lab.formats.spice.own import read_own_circuit
from models.errors import InputError
from models.netlists.fitting import fit_values
from models.netlists.judging import CircuitModel, model_of
from models.passivity import is_passive
from models.sweep import Sweep
from tests.support.ngspice import scattering
from tests.support.own_circuits import known_circuit

FREQUENCY = np.linspace(0.7e9, 1.3e9, 301)
S = 2j * np.pi * FREQUENCY
SERIES = 20 + S * 80e-9 + 1 / (S * 0.3e-12)


def measured(impedance, seed=0):
    noise = np.random.default_rng(seed).normal(0, 7e-4, (len(S), 2)) @ [1, 1j]
    return Sweep(FREQUENCY, (impedance - 50) / (impedance + 50) + noise)


def values_for(cards, sweep, fix=()):
    own = read_own_circuit(f".subckt x p1 ref\n{cards}\n.ends", 1, fix)
    return {value.name: value for value in fit_values(own, sweep).values}


@pytest.mark.parametrize("seed", range(9))
def test_a_known_circuit_reaches_the_noise_with_no_hints(seed):
    known = known_circuit(seed)
    sweep, noise = known.measured(seed)
    found = fit_values(read_own_circuit(known.blank, sweep.ports), sweep)
    assert found.rms < 1.005 * noise
    for value in found.values:
        if value.status == "fitted":
            assert abs(known.values[value.name] - value.value) < value.high - value.low


@pytest.mark.parametrize("has_phase", [True, False])
def test_the_intervals_hold_the_truth_about_as_often_as_they_say(has_phase):
    own, truth, inside = read_own_circuit("series-rlc", 1), (20, 80e-9, 0.3e-12), []
    for seed in range(80):
        s = measured(SERIES, seed).s
        sweep = Sweep(FREQUENCY, s if has_phase else np.abs(s), has_phase=has_phase)
        values = fit_values(own, sweep, np.log(truth), rounds=0).values
        inside += [v.low <= true <= v.high for v, true in zip(values, truth, strict=True)]
    assert 0.9 < np.mean(inside) < 0.995


def test_parts_in_series_cannot_be_told_apart_until_one_is_held():
    cards = "Ra p1 a ?\nRb a b ?\nL1 b c ?\nC1 c ref ?"
    values = values_for(cards, measured(SERIES))
    assert [(v.status, v.tied_to) for v in values.values()] == [
        ("tied", ("Rb",)),
        ("tied", ("Ra",)),
        ("fitted", ()),
        ("fitted", ()),
    ]
    held = values_for(cards, measured(SERIES), "Ra=5")
    assert (held["Ra"].value, held["Ra"].status, held["Rb"].status) == (5, "fixed", "fitted")
    assert held["Rb"].value == pytest.approx(15, rel=0.002)


def test_parts_that_are_not_there_run_to_zero_or_infinity_with_a_bound():
    values = values_for(
        "R1 p1 a ?\nL1 a b ?\nC1 b ref ?\nCx p1 ref ?\nRx p1 ref ?", measured(SERIES)
    )
    assert (values["Cx"].status, values["Rx"].status) == ("zero", "infinite")
    assert values["Cx"].low == 0 < values["Cx"].high < 2e-15
    assert 5e4 < values["Rx"].low < values["Rx"].high == math.inf


def test_magnitudes_leave_over_and_under_coupling_open_and_a_hint_chooses():
    sweep = Sweep(FREQUENCY, np.abs(measured(SERIES).s), has_phase=False)
    for hint, expected, other in (("10", 20, 125), ("200", 125, 20)):
        r = values_for(f"R1 p1 a {hint}\nL1 a b ?\nC1 b ref ?", sweep)["R1"]
        assert r.status == "ambiguous"
        assert (r.value, *r.alternatives) == pytest.approx((expected, other), rel=0.01)


def test_like_branches_that_may_be_exchanged_are_named():
    arms = [SERIES, 35 + S * 200e-9 + 1 / (S * 0.09e-12)]
    cards = "".join(f"R{k} p1 a{k} ?\nL{k} a{k} b{k} ?\nC{k} b{k} ref ?\n" for k in (1, 2))
    own = read_own_circuit(f".subckt x p1 ref\n{cards}.ends", 1)
    start = np.log([20, 80e-9, 0.3e-12, 35, 200e-9, 0.09e-12])
    r = fit_values(own, measured(1 / sum(1 / arm for arm in arms)), start, rounds=0).values[0]
    assert r.status == "ambiguous"
    assert (r.value, *r.alternatives) == pytest.approx((20, 35), rel=0.01)


def test_the_sign_of_a_coupling_that_one_port_cannot_see_is_no_ambiguity():
    impedance = S * 9e-9 - (S * 0.6 * 18e-9) ** 2 / (S * 36e-9 + 150)
    cards = "L1 p1 ref ?\nL2 a ref 36n\nR1 a ref ?\nK1 L1 L2 ?"
    k = values_for(cards, measured(impedance), "L2")["K1"]
    assert (k.status, k.alternatives) == ("fitted", ())
    assert k.value == pytest.approx(0.6, rel=0.01)


def test_wrong_hints_do_no_harm():
    values = values_for("R1 p1 a 1meg\nL1 a b 1m\nC1 b ref 1u", measured(SERIES))
    assert [v.value for v in values.values()] == pytest.approx([20, 80e-9, 0.3e-12], 0.002, 0)


def test_a_cable_of_many_wavelengths_is_found():
    sweep = measured(SERIES)
    sweep = Sweep(FREQUENCY, sweep.s11 * np.exp(-2 * S * 9e-9))
    values = values_for("T1 p1 ref x ref Z0=? TD=?\nR1 x a ?\nL1 a b ?\nC1 b ref ?", sweep)
    assert (values["T1.TD"].value, values["T1.Z0"].value) == pytest.approx((9e-9, 50), 0.002, 0)


def test_couplings_that_no_passive_coils_have_are_refused():
    coils = "".join(f"L{k} p1 ref ?\n" for k in (1, 2, 3))
    cards = f"{coils}Ka L1 L2 0.9\nKb L2 L3 0.9\nKc L1 L3 -0.9"
    with pytest.raises(InputError, match="no passive"):
        values_for(cards, measured(SERIES), ["Ka", "Kb", "Kc"])


def test_too_few_points_are_refused():
    with pytest.raises(InputError, match="3 points cannot fix 3 values"):
        fit_values(read_own_circuit("series-rlc", 1), Sweep(FREQUENCY[:3], [0.1, 0.2, 0.3]))


@pytest.mark.parametrize("seed", range(12))
def test_a_lumped_circuits_poles_give_its_response_far_outside_the_band(seed):
    known = known_circuit(seed)
    own = read_own_circuit(known.filled, 2 if "p2" in known.filled else 1)
    circuit = own.circuit(own.logs_of([value.hint for value in own.free]))
    model = model_of(circuit, known.frequency, tuple(known.frequency[[0, -1]]))
    assert is_passive(model)
    assert isinstance(model, CircuitModel) == ("TD" in known.filled)
    wide = np.linspace(0.01, 30, 50) * known.frequency[0]
    assert np.abs(model.response(wide) - scattering(known.filled, wide)).max() < 1e-6
