"""The search, judged on circuits whose values are known."""

import numpy as np
import pytest

from lab.formats.sweeps.reading import read_source
from models.arrays import rms
from models.errors import InputError
from models.fitting.fitter import fit_sweep
from models.ladders.limits import SearchLimits
from models.ladders.search import LadderSearch, fit_ladder
from models.sweep import Sweep
from tests.support.known_circuits import delayed, from_impedance, noisy, random_ladder
from tests.support.known_ladders import (
    TEXTBOOK,
    covered,
    ladders_of,
    parallel,
    resonator,
    textbook_sweep,
)
from tests.support.needs import shared


def values_of(ladder):
    return {part.name: part.value for part in ladder.components}


def impedance(ladder, frequency):
    s11 = ladder.s11(frequency)
    return 50 * (1 + s11) / (1 - s11)


@pytest.mark.parametrize("name", TEXTBOOK)
def test_textbook_circuits_come_back_in_their_usual_forms(name):
    sweep = noisy(textbook_sweep(name), np.random.default_rng(1), 2e-4)
    assert values_of(ladders_of(sweep).ladder) == pytest.approx(TEXTBOOK[name][1], rel=0.01, abs=0)


@pytest.mark.parametrize("series", [True, False])
@pytest.mark.parametrize("seed", range(32))
def test_a_resonator_of_high_q_comes_back_as_itself(seed, series):
    sweep, values = resonator(seed, series, stray=seed % 4 > 0, noise=seed // 16 * 1e-3)
    ladder = ladders_of(sweep).ladder
    assert values_of(ladder) == pytest.approx(values, rel=0.01, abs=0)
    assert {arm.series for arm in ladder.arms} == {not series}


def test_a_tank_behind_a_capacitor_stays_so_where_its_loss_shows_it():
    frequency = np.linspace(0.8e9, 1.2e9, 801)
    s = 2j * np.pi * frequency
    tank = parallel(400.0, s * 0.8e-9, 1 / (s * 30e-12))
    ladder = ladders_of(from_impedance(frequency, tank + 1 / (s * 6e-12))).ladder
    expected = {"R1": 400, "L1": 0.8e-9, "C1": 30e-12, "C2": 6e-12}
    assert values_of(ladder) == pytest.approx(expected, rel=1e-3, abs=0)


def test_a_simulated_dipole_is_a_feed_a_tank_and_a_capacitor():
    sweep = read_source(shared("data/public/antennas/sim_hfss_dipole_2g4.s1p"), None).sweep
    expected = TEXTBOOK["dipole"][1]
    assert values_of(ladders_of(sweep).ladder) == pytest.approx(expected, rel=0.02, abs=0)


@pytest.mark.parametrize("points", [6, 9])
def test_a_large_ladder_keeps_growing_although_each_element_does_little(points, monkeypatch):
    path = shared("data/public/families/biquad_distance/biquad_20mm.s1p")
    sweep = read_source(path, None).sweep
    monkeypatch.setattr("models.ladders.search.LIMITS", SearchLimits(points=points))
    search = LadderSearch(sweep, fit_sweep(sweep))
    search.grow()
    assert search.holding


@pytest.fixture(scope="module")
def antenna():
    random = np.random.default_rng(5)
    sweep = noisy(random_ladder(random, np.linspace(0.7e9, 2.5e9, 301), 4), random, 1e-3)
    return sweep, ladders_of(sweep)


def test_the_ladder_holds_and_the_trade_off_tells_the_truth(antenna):
    sweep, found = antenna
    assert found.ladder in found.trade_off
    assert found.ladder.size <= 13
    assert found.ladder.rms <= found.tolerance == 0.005
    sizes = [ladder.size for ladder in found.trade_off]
    assert sizes == sorted(set(sizes))
    assert sizes[0] == 1
    for ladder in found.trade_off:
        assert ladder.rms == pytest.approx(rms(ladder.model.response(sweep.frequency) - sweep.s))
        assert ladder.size >= found.ladder.size or ladder.rms > 0.005 or not ladder.faithful


def test_the_same_input_gives_the_same_ladders_and_progress_only_rises(antenna):
    sweep, found = antenna
    shares = []
    assert fit_ladder(sweep, fit_sweep(sweep), progress=shares.append) == found
    assert shares == sorted(shares)
    assert 0 <= shares[0] < shares[-1] == 1


def test_a_size_or_a_tolerance_picks_a_smaller_ladder(antenna):
    sweep, found = antenna
    listed = [ladder for ladder in found.trade_off if ladder.size <= 6][-1]
    small = ladders_of(sweep, elements=6).ladder
    assert small.size <= 6
    assert small.rms <= 1.02 * listed.rms
    loose = ladders_of(sweep, tolerance=0.05).ladder
    assert loose.size < found.ladder.size
    assert loose.rms <= 0.05


def test_more_elements_than_the_noise_supports_are_not_used():
    sweep = noisy(textbook_sweep("series RLC"), np.random.default_rng(0), 1e-3)
    assert ladders_of(sweep, elements=12).ladder.size == 3


def test_a_line_stands_in_front_and_bad_samples_and_other_bands_are_left_out():
    sweep = delayed(noisy(textbook_sweep("patch"), np.random.default_rng(0), 5e-4), 3e-9)
    s11 = sweep.s11.copy()
    s11[[40, 133]] += 0.2
    s11[-10:] = 0
    ladder = ladders_of(Sweep(sweep.frequency, s11), delay=3e-9, band=(2.2e9, 2.66e9)).ladder
    assert values_of(ladder) == pytest.approx(TEXTBOOK["patch"][1], rel=0.01, abs=0)
    assert (ladder.circuit.elements[0].name, ladder.circuit.elements[0].value) == ("T1", 3e-9)
    assert ladder.rms < 6e-4


@pytest.mark.parametrize("seed", range(4))
def test_a_narrow_weak_resonance_is_kept(seed):
    random, frequency = np.random.default_rng(seed), np.linspace(0.5e9, 3e9, 2001)
    centre, q = random.uniform(1.5e9, 2.8e9), random.uniform(100, 500)

    def mode(resistance, q, centre):
        return resistance * (1 + 1j * q * (frequency / centre - centre / frequency))

    truth = from_impedance(frequency, parallel(mode(40, 5, 0.9e9), mode(3000, q, centre)))
    found = ladders_of(noisy(truth, random, 5e-4))
    assert found.ladder.size == 6
    assert np.abs(found.ladder.s11(frequency) - truth.s11).max() < 0.002
    (without,) = (ladder for ladder in found.trade_off if ladder.size == 3)
    assert without.rms < 0.005
    assert not without.faithful


@pytest.mark.parametrize(
    ("name", "frequency", "resistance"),
    [("whip", 27e6, 0.583), ("nfc_coil", 13.56e6, 0.671), ("low_loss_strap", 20e6, 0.00325)],
)
def test_a_low_loss_is_right(name, frequency, resistance):
    sweep = read_source(shared(f"cases/fits/{name}.s1p"), None).sweep
    ladder = ladders_of(sweep).ladder
    assert impedance(ladder, frequency).real == pytest.approx(resistance, rel=0.05)
    assert ladder.size <= 10


def test_a_coil_with_skin_effect_is_its_capacitance_across_an_inductor_and_its_losses():
    frequency = np.linspace(2e6, 80e6, 101)
    s = 2j * np.pi * frequency
    truth = parallel(0.2 * np.sqrt(frequency / 1e6) + s * 1.2e-6, 1 / (s * 6e-12))
    ladder = ladders_of(from_impedance(frequency, truth)).ladder
    across, *winding = ladder.arms
    assert not across.series
    assert values_of(ladder)["C1"] == pytest.approx(6e-12, rel=0.01, abs=0)
    assert {part.kind for arm in winding for part in arm.components} == {"R", "L"}
    assert impedance(ladder, frequency[:50]).real == pytest.approx(truth[:50].real, rel=0.05)


def test_uncertainties_cover_the_truth_and_are_not_idle():
    cases = [("series RLC", 3e-3, 0), ("patch", 3e-4, 0), ("patch", 1e-3, 2e-3)]
    inside = np.concatenate(
        [covered(n, seed, *errors) for n, *errors in cases for seed in range(4)]
    )
    assert len(inside) == 44
    assert inside.mean() >= 0.85
    sweep = noisy(textbook_sweep("series RLC"), np.random.default_rng(0), 1e-3)
    assert all(1e-4 < part.uncertainty < 1e-3 for part in ladders_of(sweep).ladder.components)


def test_too_few_points_fix_no_value():
    ladder = ladders_of(textbook_sweep("series RLC", points=2)).ladder
    assert all(part.uncertainty > 1 for part in ladder.components)


def test_a_late_echo_has_no_ladder_and_the_reason_is_given():
    sweep = textbook_sweep("series RLC", points=401)
    echo = 0.02 * np.exp(-2j * np.pi * sweep.frequency * 80e-9)
    found = ladders_of(Sweep(sweep.frequency, sweep.s11 + echo))
    assert found.ladder is None
    assert "poles" in found.reason
    assert found.trade_off[-1].rms == pytest.approx(0.02, rel=0.1)


def test_what_cannot_be_a_ladder_is_refused():
    sweep = textbook_sweep("series RLC")
    with pytest.raises(InputError, match="1 or more"):
        fit_ladder(sweep, fit_sweep(sweep), elements=0)
    with pytest.raises(InputError, match="one-ports"):
        fit_ladder(Sweep(sweep.frequency, sweep.s * np.eye(2)), fit_sweep(sweep))
