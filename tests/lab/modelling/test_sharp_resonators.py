"""A crystal is far from 50 ohm nearly everywhere, and its dip is a few hundred hertz wide."""

import numpy as np
import pytest

import antlab

R, L, C, C0 = 12.0, 8e-3, 15.44e-15, 3.9e-12
SERIES = 1 / (2 * np.pi * np.sqrt(L * C))


@pytest.fixture(scope="module")
def crystal():
    f = np.linspace(0.9995 * SERIES, 1.003 * SERIES, 1601)
    s = 2j * np.pi * f
    z = 1 / (1 / (R + s * L + 1 / (s * C)) + s * C0)
    noise = np.random.default_rng(0).normal(0, 5e-4, (len(f), 2)) @ [1, 1j]
    return antlab.fit_circuit(antlab.Sweep(f, (z - 50) / (z + 50) + noise), at="14.32045MHz")


def test_no_other_reference_is_advised(crystal):
    assert "far-from-z0" not in [warning.code for warning in crystal.warnings]


def test_frequencies_have_the_digits_to_place_the_dip(crystal):
    figures = crystal.figures[1]
    shown = float(figures.resonance_table()[1][0][0].removesuffix(" MHz"))
    assert shown * 1e6 == pytest.approx(SERIES, abs=20)
    assert figures.marker_table()[1][0][0] == "14.32045 MHz"
