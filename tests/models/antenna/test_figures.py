import numpy as np
import pytest

from models.antenna.agreement import band_errors
from models.antenna.figures import port_figures
from models.antenna.impedance import format_impedance, marker
from models.errors import InputError
from models.model import Model
from models.sweep import Sweep

GRID = np.linspace(0.8e9, 1.25e9, 401)


def series_rlc(q, resistance=35.0, centre=1e9, grid=GRID, noise=0.0, seed=0):
    z = resistance * (1 + 1j * q * (grid / centre - centre / grid))
    scatter = np.random.default_rng(seed).normal(0, noise, (len(grid), 2)) @ [1, 1j]
    return Sweep(grid, (z - 50) / (z + 50) + scatter)


def series_model(q, resistance=35.0, centre=1e9):
    """S = 1 - 100 s / (L s^2 + (R + 50) s + 1 / C)."""
    omega = 2 * np.pi * centre
    inductance = q * resistance / omega
    poles = np.roots([1, (resistance + 50) / inductance, omega**2])
    return Model(poles, -100 / inductance * poles / (poles - poles[::-1]), 1.0, (0.8e9, 1.25e9))


@pytest.mark.parametrize("points", [11, 401])
@pytest.mark.parametrize("at", [0.8e9, 1e9, 1.0517e9])
def test_a_series_resonator_reads_its_textbook_values(points, at):
    found = marker(series_rlc(30, grid=np.linspace(0.8e9, 1.25e9, points)), at)
    assert found.impedance == pytest.approx(35 * (1 + 30j * (at / 1e9 - 1e9 / at)), rel=2e-3)
    assert found.q == pytest.approx(30 * max(at / 1e9, 1e9 / at), rel=2e-3)


@pytest.mark.parametrize(("q", "noise", "within"), [(3.3, 0.002, 0.02), (30, 0.01, 0.08)])
def test_q_stands_up_to_noise(q, noise, within):
    for seed in range(10):
        found = marker(series_rlc(q, noise=noise, seed=seed), "1GHz")
        assert found.q == pytest.approx(q, rel=within)
        assert found.impedance == pytest.approx(35, abs=150 * noise)


def test_a_resonance_three_points_wide_is_not_smoothed_away():
    assert marker(series_rlc(700, noise=0.001), 1e9).q == pytest.approx(700, rel=0.02)


def test_q_at_an_antiresonance_is_that_of_the_tank():
    z = 200 / (1 + 20j * (GRID / 1e9 - 1e9 / GRID))
    assert marker(Sweep(GRID, (z - 50) / (z + 50)), 1e9).q == pytest.approx(20, rel=2e-3)


def test_no_q_is_given_where_noise_hides_the_resistance():
    assert marker(series_rlc(5e4, 0.01, noise=0.005), 0.85e9).q is None


@pytest.mark.parametrize("points", [1, 2, 3, 4, 50])
@pytest.mark.parametrize("s", [0, 1, -1, 1.2])
def test_loads_opens_and_shorts_have_figures(points, s):
    figures = port_figures(Sweep(GRID[:points], np.full(points, s)), at=GRID[0])
    assert figures.marker_table()[1][0][2] == ("1.00" if s == 0 else ">999")


def test_both_bandwidths_name_their_thresholds():
    figures = port_figures(series_rlc(30), at=["1.1GHz"])
    assert figures.resonance_table() == (
        ["resonance", "return loss", "VSWR", "R + jX (ohm)", "Q", "BW -10 dB", "BW VSWR 5"],
        [["1 GHz", "15.1 dB", "1.43", "35.0 + j0.0", "30", "22.39 MHz", "69.83 MHz"]],
    )
    (band,) = figures.band_dicts()
    vswr = (1 + 0.1**0.5) / (1 - 0.1**0.5)
    reactance = np.sqrt(50 * 35 * (vswr + 1 / vswr) - 35**2 - 50**2)
    assert band["bandwidth_10db"] == pytest.approx(1e9 * reactance / (30 * 35), rel=2e-3)
    assert port_figures(series_rlc(30, 15)).band_dicts()[0]["bandwidth_10db"] == 0


@pytest.mark.parametrize("noise", [1e-12, 0.002])
def test_a_flat_trace_or_a_slope_has_no_resonance(noise):
    flat, slope = series_rlc(0, 40, noise=noise), series_rlc(1, centre=1.4e9, noise=noise)
    for figures in map(port_figures, (flat, slope)):
        assert not figures.best_match.resonant
        assert figures.resonance_table()[1][0][0].startswith("(")
    assert port_figures(flat).resonances[0].q == 0
    assert port_figures(series_rlc(1, noise=noise)).bands[0].resonant


def test_magnitudes_alone_give_no_impedance():
    sweep = series_rlc(30)
    (at,) = port_figures(Sweep(GRID, np.abs(sweep.s), has_phase=False), at=1.01e9).markers
    assert (at.impedance, at.q) == (None, None)
    assert at.vswr == pytest.approx(marker(sweep, 1.01e9).vswr, rel=2e-3)


def test_a_marker_outside_the_sweep_is_refused():
    with pytest.raises(InputError, match="the sweep covers 800 MHz"):
        marker(series_rlc(30), 915)


def test_impedances_are_written_to_three_digits():
    written = [format_impedance(z) for z in (35 - 0.01j, 0.5831 - 1162.4j, 149.2 + 13.04j)]
    assert written == ["35.0 + j0.0", "0.583 - j1162", "149 + j13.0"]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (series_model(30), ""),
        (series_model(30, 36), ""),
        (series_model(30, 47), "30.2 dB where the data have 15"),
        (series_model(42, 25), "no -10 dB band"),
        (series_model(30, centre=1.008e9), "MHz too high"),
        (series_model(45), "VSWR 5 bandwidth is 46.6 MHz"),
    ],
)
def test_a_model_that_is_visibly_off_gets_a_caveat(model, words):
    (error,) = band_errors(series_rlc(30, noise=0.001), model)
    assert words in error.caveat
    assert bool(words) == bool(error.caveat)
