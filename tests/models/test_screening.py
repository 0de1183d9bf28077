import numpy as np
import pytest

from models.antenna.bands import find_bands
from models.screening import screen
from models.sweep import Sweep
from tests.support import known_circuits as known

GRID = np.linspace(700e6, 1100e6, 505)
STEP = GRID[1] - GRID[0]
CLEAN = known.series_rlc(GRID, 35, 20e-9, 1.5e-12)


def antenna(rng, frequency=GRID):
    """A random one, at times behind a cable, with the noise of a good or a cheap analyser."""
    sweep = known.random_ladder(rng, frequency, rng.integers(1, 4))
    return known.delayed(sweep, rng.choice([0, 4e-9])), rng.choice([0, 1e-4, 1e-3])


def spoiled(sweep, kind, rng):
    """The sweep with a fault in S11, and the frequencies of it."""
    s, start = sweep.s.copy(), rng.integers(20, sweep.points - 60)
    bad = {
        "spikes": np.sort(rng.choice(sweep.points, 4, replace=False)),
        "adjacent spikes": start + np.arange(3),
        "first point": np.array([0]),
        "last point": np.array([sweep.points - 1]),
        "dropout": np.array([start]),
        "long dropout": start + np.arange(12),
        "burst": start + np.arange(30),
    }[kind]
    errors = rng.uniform(0.06, 0.2, len(bad)) * np.exp(2j * np.pi * rng.random(len(bad)))
    s[bad, 0, 0] = 0 if "dropout" in kind else s[bad, 0, 0] + errors
    return Sweep(sweep.frequency, s), tuple(sweep.frequency[bad])


KINDS = [
    "spikes",
    "adjacent spikes",
    "first point",
    "last point",
    "dropout",
    "long dropout",
    "burst",
]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("frequency", [GRID, np.geomspace(5e8, 1.2e9, 401)], ids=["even", "log"])
def test_exactly_the_bad_samples_are_left_out(kind, frequency):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        truth, noise = antenna(rng, frequency)
        sweep, bad = spoiled(known.noisy(truth, rng, noise), kind, rng)
        found = screen(sweep)
        assert found.excluded == bad, seed
        assert found.sweep.points == sweep.points - len(bad)
        assert "--keep-bad-samples" in found.warnings[0]


@pytest.mark.parametrize("kind", ["spikes", "dropout", "burst"])
def test_in_a_multiport_and_without_phase(kind):
    rng = np.random.default_rng(1)
    pair = known.noisy(known.in_series(GRID, 5 + 1j * GRID / 1e7), rng, 1e-3)
    sweep, bad = spoiled(pair, kind, rng)
    assert screen(sweep).excluded == bad
    sweep, bad = spoiled(known.noisy(CLEAN, rng, 1e-3), kind, rng)
    found = screen(Sweep(GRID, np.abs(sweep.s), has_phase=False))
    assert set(found.excluded) <= set(bad)
    (band,) = find_bands(found.sweep)
    assert (band.resonance, band.return_loss_db) == pytest.approx((918.88e6, 15.07), rel=0.005)


def test_a_long_dropout_with_noise_on_it_is_left_out_whole():
    s = CLEAN.s11.copy()
    s[100:140] = 0
    sweep = known.noisy(Sweep(GRID, s), np.random.default_rng(0), 1e-3)
    assert screen(sweep).excluded == tuple(GRID[100:140])


@pytest.mark.parametrize("half_width", [0.1, 0.3, 1, 3])
def test_a_real_resonance_is_kept_however_few_points_it_has(half_width):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        truth, noise = antenna(rng)
        sweep = known.with_resonance(truth, rng.uniform(750e6, 1050e6), half_width * STEP, 0.4)
        assert screen(known.noisy(sweep, rng, noise)).excluded == (), seed


def test_a_spike_on_the_flank_of_a_narrow_resonance():
    s = known.with_resonance(CLEAN, GRID[200], 2 * STEP, 0.5).s11.copy()
    s[202] += 0.1
    sweep = known.noisy(Sweep(GRID, s), np.random.default_rng(0), 1e-3)
    assert screen(sweep).excluded == (GRID[202],)


def test_a_resonance_that_shows_in_one_sample_alone_is_not_dropped_silently():
    sweep = known.with_resonance(CLEAN, GRID[100], 0.002 * STEP, 0.3)
    (warning,) = screen(known.noisy(sweep, np.random.default_rng(0), 1e-3)).warnings
    assert "779.37 MHz" in warning
    assert "A real resonance under" in warning


def test_without_phase_a_dip_of_two_points_is_kept():
    sweep = known.with_resonance(CLEAN, GRID[100] + STEP / 2, 0.2 * STEP, 0.6)
    sweep = known.noisy(sweep, np.random.default_rng(0), 2e-3)
    assert screen(Sweep(GRID, np.abs(sweep.s), has_phase=False)).excluded == ()


@pytest.mark.parametrize("change", ["step", "noisier", "none"])
def test_a_change_of_the_analysers_range_is_no_bad_sample(change):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        truth, noise = antenna(rng)
        upper = known.noisy(truth, rng, 0.015).s11 if change == "noisier" else truth.s11
        s = np.where(rng.uniform(800e6, 1e9) < GRID, upper + 0.03 * (change == "step"), truth.s11)
        sweep = known.noisy(Sweep(GRID, s), rng, noise)
        assert screen(sweep).sweep is sweep, seed


def test_kept_samples_are_still_named():
    sweep, _ = spoiled(CLEAN, "dropout", np.random.default_rng(0))
    found = screen(sweep, keep=True)
    assert (found.sweep, found.excluded) == (sweep, ())
    assert "1 bad sample" in found.warnings[0]
    assert "--keep" not in found.warnings[0]


@pytest.mark.parametrize("start", [221, 262, 290])
def test_the_gap_of_a_burst_does_not_move_a_flat_dip(start):
    for seed in range(5):
        sweep = known.noisy(CLEAN, np.random.default_rng(seed), 1e-3)
        (band,) = find_bands(sweep.without(GRID[start : start + 31]))
        assert band.resonance == pytest.approx(918.88e6, abs=3e6)
        assert band.return_loss_db == pytest.approx(15.07, abs=0.1)
