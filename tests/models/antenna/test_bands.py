import numpy as np
import pytest
from hypothesis import given, strategies as st

from models.antenna.bands import best_match, find_bands, find_dips
from models.antenna.figures import format_return_loss
from models.errors import InputError
from models.sweep import Sweep

GRID = np.linspace(0.5e9, 1.5e9, 401)


def resonator(frequency, resistance=35.0, centre=1.0013e9, reactance=600.0):
    z = resistance + 1j * reactance * (frequency / centre - centre / frequency)
    return (z - 50) / (z + 50)


def exact_bandwidth(vswr, resistance=35.0, centre=1.0013e9, reactance=600.0):
    """The series resonator's reactance at the edges is +-x, and they lie centre x / X apart."""
    x = np.sqrt(50 * resistance * (vswr + 1 / vswr) - resistance**2 - 50**2)
    return centre * x / reactance


@given(st.floats(20, 120), st.floats(0.9e9, 1.1e9), st.sampled_from([3.0, 5.0]))
def test_a_series_resonator_has_its_textbook_figures(resistance, centre, vswr):
    (band,) = find_bands(Sweep(GRID, resonator(GRID, resistance, centre)), vswr)
    assert band.resonance == pytest.approx(centre, abs=2e4)
    assert band.bandwidth == pytest.approx(exact_bandwidth(vswr, resistance, centre), rel=3e-3)
    depth = abs(resistance - 50) / (resistance + 50)
    assert 10 ** (-band.return_loss_db / 20) == pytest.approx(
        depth, abs=1e-3 if depth > 1e-3 else 0.02
    )
    assert not band.cut_off


def test_a_coarse_sweep_is_interpolated():
    grid = np.linspace(0.5e9, 1.5e9, 30)
    (band,) = find_bands(Sweep(grid, np.abs(resonator(grid)), has_phase=False))
    assert band.resonance == pytest.approx(1.0013e9, abs=1e6)
    assert band.return_loss_db == pytest.approx(-20 * np.log10(15 / 85), abs=0.5)


@pytest.mark.parametrize("points", [201, 1601, 20001])
@pytest.mark.parametrize("noise", [0.002, 0.02])
def test_noise_neither_splits_nor_makes_a_band(points, noise):
    grid = np.linspace(0.5e9, 1.5e9, points)
    for seed in range(8):
        scatter = np.random.default_rng(seed).normal(0, noise, (points, 2)) @ [1, 1j]
        (band,) = find_bands(Sweep(grid, resonator(grid) + scatter))
        assert band.bandwidth == pytest.approx(exact_bandwidth(5), rel=0.06)
        assert band.return_loss_db == pytest.approx(15.07, abs=100 * noise)
        assert len(band.dips) == 1


def test_ripple_on_the_skirts_is_not_a_band():
    s = resonator(GRID, reactance=200) * (1 + 0.025 * np.sin(GRID / 3e6))
    assert np.count_nonzero(np.diff(np.abs(s) < 2 / 3)) > 2
    (band,) = find_bands(Sweep(GRID, s))
    assert band.bandwidth == pytest.approx(exact_bandwidth(5, reactance=200), rel=0.1)


def test_two_dips_share_a_band_until_the_limit_parts_them():
    sweep = Sweep(GRID, resonator(GRID, 40, 0.95e9) * resonator(GRID, 30, 1.08e9))
    (band,) = find_bands(sweep)
    assert len(band.dips) == 2
    assert band.resonance == band.dips[0].resonance
    assert [b.resonance for b in find_bands(sweep, 1.8)] == [d.resonance for d in band.dips]


def test_a_band_that_the_sweep_cuts_off_is_marked():
    grid = GRID[GRID > 0.98e9]
    (band,) = find_bands(Sweep(grid, resonator(grid)))
    assert (band.low, band.low_cut_off, band.high_cut_off) == (grid[0], True, False)


@pytest.mark.parametrize("top", [0.93e9, 0.95e9, 0.965e9])
@pytest.mark.parametrize("ripple", [0, 0.005, 0.012])
def test_the_skirt_of_a_band_beyond_the_sweep_is_no_band(top, ripple):
    grid = np.linspace(0.5e9, top, 801)
    for phase in np.arange(6):
        s = resonator(grid, reactance=500) + ripple * np.exp(1j * (phase - grid / 1e6))
        assert abs(s[-1]) < 0.7
        assert find_bands(Sweep(grid, s), 6) == ()
        assert not best_match(Sweep(grid, s)).resonant


def test_a_good_match_at_the_edge_is_a_band_without_a_resonance():
    grid = GRID[GRID < 0.99e9]
    (band,) = find_bands(Sweep(grid, resonator(grid)))
    assert (band.high_cut_off, band.resonant) == (True, False)


@pytest.mark.parametrize("beyond", [3e6, 10e6, 30e6])
def test_a_shallow_dip_just_inside_the_edge_keeps_its_resonance(beyond):
    grid = np.linspace(0.5e9, 1.0013e9 + beyond, 801)
    (band,) = find_bands(Sweep(grid, resonator(grid, resistance=15, reactance=300)))
    assert (band.high_cut_off, band.resonant) == (True, True)
    assert band.resonance == pytest.approx(1.0013e9, rel=1e-4)


def test_a_bands_resonance_is_its_dip_though_the_edge_is_better_matched():
    grid = GRID[GRID < 1.078e9]
    sweep = Sweep(grid, resonator(grid, 25, 0.95e9) * resonator(grid, 50, 1.08e9))
    (band,) = find_bands(sweep)
    assert best_match(sweep).resonance == grid[-1]
    assert (band.resonant, len(band.dips)) == (True, 1)
    assert band.resonance == pytest.approx(0.95e9, rel=0.005)


def test_an_antenna_that_never_reaches_the_vswr_still_has_a_best_match():
    sweep = Sweep(GRID, resonator(GRID, resistance=5))
    assert find_bands(sweep) == ()
    assert best_match(sweep).resonance == pytest.approx(1.0013e9, abs=1e5)


@pytest.mark.parametrize("points", [1, 2, 3, 100])
def test_a_perfect_load_is_one_band_with_a_finite_return_loss(points):
    sweep = Sweep(GRID[:points], np.zeros(points))
    (band,) = find_bands(sweep)
    assert (band.low_cut_off, band.high_cut_off, band.return_loss_db) == (True, True, 120)
    assert len(find_dips(sweep)) == 1


def test_the_port_is_chosen():
    s = np.zeros((len(GRID), 2, 2), complex)
    s[:, 0, 0], s[:, 1, 1] = 1, resonator(GRID)
    assert [len(find_bands(Sweep(GRID, s), port=port)) for port in (1, 2)] == [0, 1]


def test_a_depth_that_the_samples_cannot_show_is_a_bound():
    s = resonator(GRID, resistance=49.8, centre=1.0009e9)  # 54 dB
    deepest = -20 * np.log10(np.abs(s).min())
    (band,) = find_bands(Sweep(GRID, np.abs(s), has_phase=False))
    assert (band.return_loss_db, band.depth_is_bound) == (pytest.approx(deepest), True)
    assert format_return_loss(band) == f">{deepest:.1f} dB"
    (band,) = find_bands(Sweep(GRID, resonator(GRID)))
    assert format_return_loss(band) == "15.1 dB"


@pytest.mark.parametrize("vswr", [1, 0.5, np.nan, np.inf])
def test_an_impossible_vswr_is_refused(vswr):
    with pytest.raises(InputError, match="above 1"):
        find_bands(Sweep(GRID, resonator(GRID)), vswr)
