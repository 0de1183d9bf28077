"""Echoes: named, gated out and shown against time, on antennas whose truth is known."""

import numpy as np
import pytest

from models.arrays import rms
from models.errors import InputError
from models.fitting.fitter import fit_sweep
from models.fitting.gating import gated
from models.fitting.separation import separate
from models.quantities import parse_gate
from models.screening import screen
from models.sweep import Sweep
from models.transient.reflections import time_response
from tests.support.echoes import FREQUENCY, NOISE, benched, known_antenna, two_segments
from tests.support.known_circuits import (
    delayed,
    from_impedance,
    in_series,
    noisy,
    series_rlc,
    with_echo,
)


def resonator(q, frequency=FREQUENCY, centre=1.4e9):
    return from_impedance(frequency, 40 * (1 + 1j * q * (frequency / centre - centre / frequency)))


@pytest.mark.parametrize("seed", range(5))
def test_an_echo_is_named_and_gated_out_and_a_clean_sweep_has_none(seed):
    truth, _ = known_antenna(seed)
    (sweep, size, time), clean = benched(truth, seed), benched(truth, seed, echo=False)[0]
    (echo,) = separate(sweep).echoes
    assert (echo.size, echo.time) == pytest.approx((size, time), rel=0.02)
    assert any(str(echo) in text and "--gate auto" in text for text in fit_sweep(sweep).warnings)
    assert rms(gated(sweep, None)[0].s - clean.s) < NOISE / 3
    assert fit_sweep(clean).warnings == ()
    same, (note,) = gated(clean, None)
    assert np.array_equal(same.s, clean.s)
    assert "no echo" in note


@pytest.mark.parametrize("span", [None, (-1e-9, 5e-9)])
def test_a_gate_keeps_long_ringing_and_the_ends_of_the_sweep(span):
    truth = resonator(150)  # it rings for longer than the echo takes
    assert np.abs(gated(with_echo(truth, 0.04, 12e-9), span)[0].s - truth.s).max() < 5e-4


def test_two_echoes_and_one_that_passes_through_the_antenna():
    truth = resonator(8)
    wall = 0.04 * (1 - truth.s11) ** 2 * np.exp(-2j * np.pi * FREQUENCY * 30e-9)
    sweep = with_echo(Sweep(FREQUENCY, truth.s11 + wall), 0.03, 9e-9)
    assert rms(gated(sweep, None)[0].s - truth.s) < 1e-3


def test_a_span_keeps_what_is_in_it():
    truth = delayed(resonator(5), 7e-9)
    sweep = with_echo(with_echo(truth, 0.1, 4e-9), 0.03, 40e-9)
    assert rms(gated(sweep, (10e-9, 30e-9))[0].s - truth.s) < 2e-3
    assert rms(gated(sweep, (0, 30e-9))[0].s - with_echo(truth, 0.1, 4e-9).s) < 2e-3
    assert np.abs(gated(sweep, (2e-9, 6e-9))[0].s) == pytest.approx(0.1, abs=0.005)


_NARROW = np.linspace(1.3e9, 1.5e9, 201)
_ECHOING = with_echo(resonator(8), 0.04, 12e-9)


@pytest.mark.parametrize(
    ("sweep", "span", "cause"),
    [
        (with_echo(resonator(20, _NARROW), 0.05, 8e-9), None, "cannot be told from the antenna"),
        (with_echo(resonator(8), 0.3, 12e-9), None, "reflect that late"),
        (noisy(resonator(8), np.random.default_rng(1), 0.1), None, "no small model"),
        (_ECHOING, (0, 0.5e-9), "too short"),
        (_ECHOING, (0, 300e-9), "repeats after 200 ns"),
        (_ECHOING, (0, 12e-9), "cuts through the echo"),
        (resonator(40), (2e-9, 30e-9), "rings on"),
        (two_segments(), None, "was not swept"),
        (resonator(8, FREQUENCY[::20]), None, "32 points"),
        (in_series(FREQUENCY, 10 + 0 * FREQUENCY), None, "--port"),
    ],
)
def test_a_gate_refuses_what_it_cannot_tell_apart(sweep, span, cause):
    with pytest.raises(InputError, match=cause):
        gated(sweep, span)


def test_how_a_gate_is_typed():
    assert parse_gate("2:10ns") == parse_gate((2e-9, "10ns")) == (2e-9, 10e-9)
    assert parse_gate("-500ps:4ns") == (-5e-10, 4e-9)
    for wrong, cause in (("5ns", "such as"), ("9ns:2ns", "earlier"), ("0:10", "did you mean")):
        with pytest.raises(InputError, match=cause):
            parse_gate(wrong)


@pytest.mark.parametrize("frequency", [FREQUENCY, np.geomspace(6e8, 26e8, 400)])
def test_reflections_have_their_time_size_and_distance(frequency):
    empty = Sweep(frequency, np.zeros(len(frequency)))
    sweep = noisy(
        with_echo(with_echo(empty, 0.8, 20e-9), 0.01, 6e-9), np.random.default_rng(0), 1e-3
    )
    found = [(r.time, r.size, r.distance) for r in time_response(sweep, 0.66).reflections]
    assert np.ravel(found) == pytest.approx([6e-9, 0.01, 0.5936, 20e-9, 0.8, 1.979], rel=0.02)


def test_narrow_modes_of_noiseless_data_are_kept_and_a_spike_is_not():
    frequency = np.linspace(4e8, 16e8, 121)
    modes = [(7.7e8, 300), (8.03e8, 400), (8.39e8, 350), (8.72e8, 500), (9.01e8, 300)]
    y = sum(1 / (60 * (1 + 1j * q * (frequency / f - f / frequency))) for f, q in modes)
    s = from_impedance(frequency, 1 / (y + 1 / (12 - 1.2e11j / frequency))).s11.round(7)
    s[100] += 0.1
    screened = screen(Sweep(frequency, s))
    assert screened.excluded == (frequency[100],)
    assert "finer steps" in screened.warnings[0]


@pytest.mark.parametrize(("value", "poor"), [(0.1, True), (0.0, False), (0.9, False)])
def test_a_fit_without_the_best_match_is_poor_unless_that_was_dropped(value, poor):
    s = noisy(series_rlc(_NARROW, 10, 20e-9, 0.65e-12), np.random.default_rng(0), NOISE).s11.copy()
    s[40] = value
    fit = fit_sweep(Sweep(_NARROW, s))
    assert (fit.excluded, fit.poor) == ((_NARROW[40],), poor)
    assert any("best match" in text for text in fit.warnings) == poor


def test_an_antenna_behind_a_connector_and_a_lossy_cable_is_not_gated_away():
    far = delayed(resonator(0.4), 10e-9)
    with pytest.raises(InputError, match="cannot be told from the antenna"):
        gated(Sweep(FREQUENCY, 0.15 + 0.09 * far.s11 / rms(far.s11)), None)


def test_a_logarithmic_sweep_is_shown_against_time_only_if_its_steps_suffice():
    frequency = np.geomspace(1e7, 3e9, 201)
    near, far = (Sweep(frequency, 0.3 * np.exp(-2j * np.pi * frequency * t)) for t in (1e-9, 4e-8))
    (found,) = time_response(near).reflections
    assert (found.time, found.size) == pytest.approx((1e-9, 0.3), rel=0.02)
    with pytest.raises(InputError, match="needs even steps"):
        time_response(far)
