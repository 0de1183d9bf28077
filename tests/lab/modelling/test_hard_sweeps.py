"""Sweeps at the edges of what the screening, the delay search and the advice can tell."""

import numpy as np
import pytest

import antlab
from models.screening import screen
from tests.support.families import resonator
from tests.support.needs import shared


def behind_line(sweep, delay):
    return antlab.Sweep(sweep.frequency, sweep.s11 * np.exp(-4j * np.pi * sweep.frequency * delay))


@pytest.mark.parametrize("place", range(5, 46, 4))
def test_a_dropout_beside_a_resonance_is_found_on_a_short_sweep(place):
    frequency = np.linspace(2e9, 3e9, 51)
    clean = resonator(2.5e9, frequency, q=50, noise=5e-4, random=np.random.default_rng(place))
    found = screen(antlab.Sweep(frequency, clean.s11 * (np.arange(51) != place)))
    assert found.excluded == (frequency[place],) or (place == 25 and found.warnings)


def test_a_line_of_many_turns_is_found():
    sweep = behind_line(resonator(868e6, np.linspace(600e6, 1200e6, 801), q=8), 50e-9)
    fit = antlab.fit(sweep, delay="auto", order=2)
    assert fit.model.delay == pytest.approx(50e-9, rel=1e-3)


def test_a_cable_that_the_frequency_step_cannot_show_is_named():
    sweep = behind_line(resonator(433e6, np.linspace(100e6, 900e6, 101), q=3), 57e-9)
    assert "A cable of about 57 ns" in " ".join(antlab.fit(sweep, order=4).warnings)


def test_a_whip_that_is_swept_through_its_resonance_has_its_resistance_below_it():
    frequency = np.linspace(10e6, 300e6, 401)
    s = 2j * np.pi * frequency
    z = 0.3 + 30 * (frequency / 250e6) ** 2 + 1 / (s * 5e-12) + s * 80e-9
    noise = np.random.default_rng(0).normal(0, 1e-4, (401, 2)) @ [1, 1j]
    fit = antlab.fit(antlab.Sweep(frequency, (z - 50) / (z + 50) + noise))
    s11 = fit.response([60e6, 100e6]).ravel()
    assert (50 * (1 + s11) / (1 - s11)).real == pytest.approx([2.028, 5.1], rel=0.05)


def test_the_ladder_behind_a_lossy_line_gives_the_lines_true_length(tmp_path):
    path = shared("cases/fits/coax.s1p")
    result = antlab.fit_circuit(path, delay="auto", output=tmp_path / "coax.cir")
    assert result.circuit.topology == "ladder"
    assert "the feed line is 150 ns long" in result.warnings[0]
    assert "150 ns" in (tmp_path / "coax.cir").read_text()
