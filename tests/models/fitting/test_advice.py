"""Each piece of advice is true: the cause is the real one, and the remedy works."""

import re

import numpy as np
import pytest

import lab
from models.errors import InputError
from models.fit import MAX_PORTS, FitSettings
from models.fitting.diagnosis import data_findings, line_warnings
from models.fitting.fitter import assess, fit_sweep
from models.sweep import Sweep
from tests.support import known_circuits as known
from tests.support.needs import shared

GRID = np.linspace(2e9, 3e9, 401)
ANTENNA = known.series_rlc(GRID, 45, 20e-9, 0.21e-12)


def said(sweep, **settings):
    return " ".join(fit_sweep(sweep, FitSettings(**settings)).warnings)


def public(name):
    return lab.fit(shared(f"data/public/antennas/{name}.s1p"))


@pytest.mark.parametrize(
    ("size", "time", "noise"), [(0.012, 30e-9, 0), (0.03, 12e-9, 1e-3), (0.02, 45e-9, 2e-3)]
)
def test_a_late_echo_is_followed(size, time, noise):
    sweep = known.noisy(known.with_echo(ANTENNA, size, time), np.random.default_rng(0), noise)
    fit = fit_sweep(sweep)
    (named,) = fit.warnings
    assert fit.rms <= 0.005
    assert f"an echo of {size} at {time * 1e9:.0f} ns" in named
    assert fit.order <= 2.4 * time * 1e9 + 6


def test_an_echo_in_a_two_port_is_followed():
    through = known.in_series(GRID, 30 + 1j * GRID / 1e8)
    assert fit_sweep(known.with_echo(Sweep(GRID, 0.9 * through.s), 0.02, 20e-9)).rms <= 0.005


def test_the_horn_is_more_than_one_resistor():
    fit = public("horn_wband")
    assert fit.rms <= 0.005
    assert fit.order <= 110


@pytest.mark.parametrize(
    ("points", "time", "remedy"), [(401, 90e-9, "120 at most"), (101, 40e-9, "more points")]
)
def test_an_echo_out_of_reach_is_named_with_its_order(points, time, remedy):
    sweep = known.with_echo(
        known.series_rlc(np.linspace(2e9, 3e9, points), 45, 2e-8, 21e-14), 0.02, time
    )
    text = said(sweep)
    found = re.search(r"an echo at (\d+) ns, which would take about (\d+) poles", text)
    assert int(found[1]) == pytest.approx(time * 1e9, abs=1)
    assert int(found[2]) == pytest.approx(2 * time * 1e9, rel=0.15)
    assert remedy in text


def test_the_order_advised_for_an_echo_reaches_the_tolerance():
    sweep = known.with_echo(ANTENNA, 0.012, 30e-9)
    text = " ".join(assess(fit_sweep(ANTENNA).model, sweep, FitSettings()).warnings)
    order = int(re.search(r"Try --order (\d+)", text)[1])
    assert fit_sweep(sweep, FitSettings(order=order)).rms < 0.005


def test_an_error_before_time_zero_is_the_calibrations():
    text = said(known.with_echo(ANTENNA, 0.02, -5e-9))
    assert re.search(r"before time zero, most at -5 ns, so the calibration .* no circuit can", text)
    assert "--" not in text


@pytest.mark.parametrize(
    ("name", "caveat"), [("patch", "no -10 dB band"), ("biquad", "where the data have 33.9 dB")]
)
def test_a_model_that_is_visibly_off_says_so_but_is_not_poor(name, caveat):
    fit = public(f"{name}_2g4_fieldfox")
    assert "before time zero, most at -5 ns" in fit.warnings[0]
    assert caveat in fit.warnings[1]
    assert not fit.poor


def test_a_lost_sign_of_x_is_named_and_more_points_are_not_advised():
    frequency = np.linspace(13.5e6, 15e6, 101)
    z = 40 + 600j * np.abs(frequency / 14.25e6 - 14.25e6 / frequency)
    text = said(known.from_impedance(frequency, z))
    assert "near 14.25 MHz" in text
    assert "|X| only" in text
    assert "points" not in text


def test_more_points_means_more_than_there_are():
    text = said(known.series_rlc(np.linspace(2e9, 3e9, 101), 45, 2e-8, 21e-14), order=52)
    assert "with 300 points or more" in text


@pytest.mark.parametrize("settings", [{"delay": "auto"}, {"delay": 1e-9}, {"band": (2.1e9, 2.9e9)}])
@pytest.mark.parametrize("fault", ["ripple", "gain", "anticlockwise"])
def test_an_option_that_was_given_is_not_advised(settings, fault):
    sweep = {
        "ripple": known.with_echo(known.with_echo(ANTENNA, 0.01, -80e-9), 0.01, 80e-9),
        "gain": Sweep(GRID, 1.9 * ANTENNA.s),
        "anticlockwise": known.delayed(ANTENNA, -1e-9),
    }[fault]
    text = " ".join(assess(fit_sweep(ANTENNA).model, sweep, FitSettings(**settings)).warnings)
    assert "RMS error" in text
    assert f"--{next(iter(settings))}" not in text


@pytest.mark.parametrize(
    ("size", "words"), [(0.0055, "seldom matters"), (0.02, "stays at 0.02"), (0.6, "do not rely")]
)
def test_the_wording_follows_the_size_of_the_error(size, words):
    sweep = known.with_echo(ANTENNA, size, -9e-9)
    assert words in " ".join(assess(fit_sweep(ANTENNA).model, sweep, FitSettings()).warnings)


@pytest.mark.parametrize("seed", range(4))
def test_an_automatic_delay_makes_no_fit_worse(seed):
    rng = np.random.default_rng(seed)
    sweep = known.delayed(known.random_ladder(rng, GRID[::2], 2), rng.uniform(0, 1.5e-9))
    sweep = known.noisy(known.with_echo(sweep, 0.008 * (seed % 2), -4e-9), rng, 1e-3)
    plain, auto = fit_sweep(sweep), fit_sweep(sweep, FitSettings(delay="auto"))
    assert auto.rms <= 1.05 * plain.rms + 1e-5
    assert auto.order <= plain.order or auto.rms < 0.8 * plain.rms


def test_the_length_of_a_lossy_coax_is_found():
    frequency = np.linspace(3e6, 30e6, 401)
    s = 2j * np.pi * frequency
    y = 1 / (60 + s * 18e-6 + 1 / (s * 28e-12)) + 1 / (90 + s * 19e-6 + 1 / (s * 2.9e-12))
    bare = known.delayed(known.from_impedance(frequency, 1 / y), 150e-9).s11
    sweep = Sweep(frequency, bare * np.exp(-0.56 * np.sqrt(frequency / 30e6)))
    fit = lab.fit(known.noisy(sweep, np.random.default_rng(0), 1e-3), delay="auto")
    assert "the feed line is 150 ns long and loses 2.4 dB" in fit.warnings[0]
    assert fit.model.delay == pytest.approx(150e-9, rel=0.045)
    assert (fit.rms <= 0.005, fit.order <= 13) == (True, True)


@pytest.mark.parametrize(
    ("sweep", "kinds"),
    [
        (ANTENNA, []),
        (known.series_rlc(GRID, 20, 20e-9, 0.21e-12), []),
        (known.series_rlc(GRID, 90, 20e-9, 0.21e-12), []),
        (Sweep(GRID, 1.9 * ANTENNA.s), ["uncalibrated"]),
        (Sweep(GRID, ANTENNA.s.conj()), ["not_causal"]),
        (known.delayed(ANTENNA, -1e-9), ["not_causal"]),
        (known.delayed(ANTENNA, 3e-9), ["line"]),
    ],
)
def test_what_the_data_alone_show(sweep, kinds):
    assert [finding.kind for finding in data_findings(sweep)] == kinds


@pytest.mark.parametrize(
    ("sweep", "settings", "code"),
    [
        (Sweep(GRID, 1.9 * ANTENNA.s), {}, "uncalibrated"),
        (known.delayed(ANTENNA, -1e-9), {}, "not-causal"),
        (known.with_echo(ANTENNA, 0.03, 12e-9), {}, "not-antenna"),
        (known.with_echo(ANTENNA, 0.03, 12e-9), {"order": 2}, "over-tolerance"),
        (known.with_resonance(ANTENNA, 2.2e9, 3e6, 0.03), {"order": 2}, "missed-resonance"),
        (Sweep(GRID, ANTENNA.s11 + 0.2 * (GRID[99] == GRID)), {}, "bad-samples"),
    ],
)
def test_a_warning_has_its_code_and_names_flags_only_in_its_remedy(sweep, settings, code):
    warnings = fit_sweep(sweep, FitSettings(**settings)).warnings
    (notice,) = (each for each in warnings if each.code == code)
    assert "--" in notice.remedy
    assert not any("--" in each.cause for each in warnings)
    assert line_warnings(warnings) == ((notice,) if code == "not-antenna" else ())


def test_too_many_ports_are_refused_before_any_work():
    with pytest.raises(InputError, match=f"{MAX_PORTS} ports at most, and the data have 64"):
        lab.fit(Sweep(GRID[:30], np.zeros((30, 64, 64))))


def test_text_for_a_band_and_short_reprs():
    fit = lab.fit(ANTENNA, band="2.4-2.5GHz")
    assert fit.settings.band == (2.4e9, 2.5e9)
    assert re.fullmatch(r"<Fit: order 2, RMS \S+, 2.4 GHz to 2.5 GHz>", repr(fit))
    assert repr(fit.model) == "<Model: 1 port, order 2, 2.4 GHz to 2.5 GHz, 50 ohm>"
    assert repr(ANTENNA) == "<Sweep: 1 port, 401 points, 2 GHz to 3 GHz, 50 ohm>"
    assert "2.456 GHz" in fit._repr_html_()
    assert lab.fit(ANTENNA, band="ISM2400").model.band[0] == 2.4e9
