"""Error terms, standards and port extension against known circuits and scikit-rf."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

from instruments.calibration import Kit, Termination, correct, reflection_of, solve
from models.errors import InputError
from models.sweep import Sweep
from tests.support.fake_vnas import device

F = np.linspace(0.5e9, 3e9, 201)
IDEAL = {"short": -1.0, "open": 1.0, "load": 0.0}


def seen(s, f=F, delay=4e-9, match=0.2):
    """Through a cable of this round-trip delay, with a mismatch at each end."""
    turn = np.exp(-2j * np.pi * f * delay)
    return Sweep(f, 0.05j + 0.8 * turn * s / (1 - match * turn * s))


def terms(standards=IDEAL, kit=None, **box):
    return solve({name: seen(s, **box) for name, s in standards.items()}, kit or Kit())[0]


@given(st.floats(0, 3e-8), st.complex_numbers(max_magnitude=0.6))
def test_any_error_box_is_removed(delay, match):
    box = {"f": F[::20], "delay": delay, "match": match}
    sweep, state, warnings = correct(seen(device("S11", F[::20]), **box), terms(**box))
    np.testing.assert_allclose(sweep.s11, device("S11", F[::20]), atol=1e-12)
    assert (state, warnings) == ("corrected", ())


def test_real_standards_need_their_definitions():
    omega = 2 * np.pi * F
    z = {"short": 1j * omega * 80e-12, "open": 1 / (1j * omega * (50e-15 + 2e-24 * F)), "load": 52}
    line = np.exp(-2j * omega * 30e-12)
    actual = {name: line * (value - 50) / (value + 50) for name, value in z.items()}
    kit = Kit(
        50,
        {
            "short": Termination(0, inductance=(80e-12,), delay=30e-12),
            "open": Termination(math.inf, capacitance=(50e-15, 2e-24), delay=30e-12),
            "load": Termination(52, delay=30e-12),
        },
    )
    raw, truth = seen(device("S11", F)), device("S11", F)
    np.testing.assert_allclose(correct(raw, terms(actual, kit))[0].s11, truth, atol=1e-12)
    assert np.abs(correct(raw, terms(actual))[0].s11 - truth).max() > 0.5


def test_a_lossy_offset_agrees_with_a_line_of_distributed_elements():
    delay, loss, z0, omega = 31.8e-12, 2.36e9, 49.0, 2 * np.pi * F
    series = (1 + 1j) * loss * delay * np.sqrt(F / 1e9) + 1j * omega * delay * z0
    shunt = 1j * omega * delay / z0
    z = np.sqrt(series / shunt) * np.tanh(np.sqrt(series * shunt))
    found = Termination(0, delay=delay, loss=loss, z0=z0).reflection(F, 50)
    np.testing.assert_allclose(found, (z - 50) / (z + 50), atol=3e-5)


def test_other_frequencies_are_interpolated_even_behind_a_long_cable():
    f = np.linspace(0.77e9, 2.9e9, 333)
    sweep, state, warnings = correct(seen(device("S11", f), f, 15e-9), terms(delay=15e-9))
    np.testing.assert_allclose(sweep.s11, device("S11", f), atol=1e-9)
    assert (state, warnings) == ("interpolated", ())
    assert correct(seen(0.5, F[10:50:2]), terms())[1] == "corrected"


def test_terms_that_their_points_do_not_resolve_are_not_interpolated():
    ripple = 0.2 * np.cos(2 * np.pi * F * 35e-9)
    errors = solve({name: Sweep(F, s + ripple) for name, s in IDEAL.items()}, Kit())[0]
    with pytest.raises(InputError, match="too far apart"):
        correct(Sweep(F[1:] - 3e6, np.zeros(200)), errors)


@pytest.mark.parametrize("band", [(0.499e9, 3e9), (1e9, 3.001e9)])
def test_nothing_is_extrapolated(band):
    f = np.linspace(*band, 11)
    with pytest.raises(InputError, match="never extrapolated"):
        correct(seen(0.1, f), terms())
    with pytest.raises(InputError, match="is defined from"):
        reflection_of(Sweep(F, np.zeros(201)), f, 50)


@pytest.mark.parametrize(
    ("standards", "message"),
    [
        ({"short": 1, "open": 1.001, "load": 0}, "the short and the open measure alike"),
        ({"short": 1, "open": 1.001, "load": 1.002}, "measure alike"),
        ({"short": -1, "open": 0, "load": 1}, "exchanged"),
    ],
)
def test_standards_that_were_mixed_up_are_refused(standards, message):
    with pytest.raises(InputError, match=message):
        terms(standards)


def test_standards_on_different_frequencies_are_refused():
    with pytest.raises(InputError, match="the load was swept at other frequencies"):
        solve({"short": seen(-1), "open": seen(1), "load": seen(0, F + 1e6)}, Kit())
