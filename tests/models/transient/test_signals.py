from dataclasses import replace

import numpy as np
import pytest

from lab.formats.spice.writer import netlist
from lab.formats.sweeps.reading import read_sweep
from models.circuits.synthesis import synthesise
from models.fitting.fitter import fit_sweep
from models.model import Model
from models.transient.signals import eye_diagram, prbs_bits, waveforms
from models.transient.validity import signal_warnings
from tests.support import ngspice
from tests.support.multiports import BAND, lowpass_file, one_pole, random_model
from tests.support.needs import stub_file

TAU = 1e-10


def in_ngspice(model, form, corners, time, drive=1):
    """Port voltages at `time`, for an incident wave given as (time, volts) corners."""
    nodes = [f"n{k + 1}" for k in range(model.ports)]
    source = " ".join(f"{t:.15g} {2 * v:.15g}" for t, v in corners)
    cards = [netlist(synthesise(model, form)), f"vs in 0 pwl({source})"]
    cards.append(f"x1 {' '.join(nodes)} 0 antenna")
    cards += [f"r{n} {n} {'in' if n == f'n{drive}' else 0} {model.z0}" for n in nodes]
    step = 0.002 / model.band[1]
    analysis = f"tran {step:g} {time[-1]:.15g} 0 {step:g}"
    rows, _ = ngspice.simulate("\n".join(cards), analysis, " ".join(f"v({n})" for n in nodes))
    return np.column_stack([np.interp(time, rows[:, 0], column) for column in rows.T[1:]])


def fitted(path):
    return fit_sweep(read_sweep(path).sweep).model


@pytest.mark.parametrize(
    ("make", "form", "drive"),
    [
        (lambda: fitted(stub_file("10.8")), "positive", 1),
        (lambda: fitted(lowpass_file()), "positive", 1),
        (lambda: fitted(lowpass_file()), "foster", 2),
        (lambda: replace(random_model(1, 3), delay=0.4e-9, z0=75.0), "positive", 2),
    ],
)
@pytest.mark.parametrize("width", [None, 0.9e-9])
def test_steps_and_pulses_agree_with_ngspice(make, form, drive, width):
    model = make()
    result = waveforms(model, drive=drive, amplitude=2, pulse_width=width, duration=4e-9)
    corners = [(0, 0), (result.rise_time, 2)]
    corners += [(width, 2), (width + result.rise_time, 0)] if width else []
    truth = in_ngspice(model, form, corners, result.time, drive)
    assert np.abs(result.voltage - truth).max() < 2 * 1e-3


def test_the_eye_agrees_with_one_measured_on_ngspices_run():
    model, rate = replace(fitted(lowpass_file()), delay=0.137e-9), 6e9
    eye = eye_diagram(model, rate)
    levels, lead = np.r_[0, eye.bits[-30:] - 0.5, eye.bits - 0.5, eye.bits[:5] - 0.5], 30 / rate
    corners = [
        corner
        for k in range(len(levels) - 1)
        for corner in ((k / rate, levels[k]), (k / rate + eye.rise_time, levels[k + 1]))
    ]
    offsets = np.linspace(-0.6, 0.6, 1201) / rate
    around = np.arange(127)[:, None] / rate + eye.centre + offsets
    time = np.r_[eye.time.ravel(), around.ravel()] + lead
    truth = in_ngspice(model, "positive", corners, time)[:, 1]
    assert np.abs(truth[: eye.time.size] - eye.voltage.ravel()).max() < 1e-3

    traces = truth[eye.time.size :].reshape(around.shape)
    ones, zeros = traces[eye.bits].min(axis=0), traces[~eye.bits].max(axis=0)
    assert eye.height == pytest.approx((ones - zeros).max(), abs=1e-3)
    assert eye.width * rate == pytest.approx(((ones > 0) & (zeros < 0)).sum() / 1000, abs=3e-3)


def test_the_step_of_one_pole_has_the_textbook_times():
    model = one_pole(TAU, 0.5, delay=1e-9)
    figures = waveforms(model, rise_time=TAU / 1000).figures(2)
    assert figures["final"] == pytest.approx(0.5, rel=1e-3)
    assert figures["delay_50"] - 2e-9 == pytest.approx(TAU * np.log(2), rel=3e-3, abs=0)
    assert figures["rise_10_90"] == pytest.approx(TAU * np.log(9), rel=3e-3, abs=0)


@pytest.mark.parametrize("gain", [1, -0.5])
@pytest.mark.parametrize("prbs", [7, 11])
def test_the_eye_of_one_pole_has_the_textbook_opening(gain, prbs):
    unit = 2 * TAU
    eye = eye_diagram(one_pole(TAU, gain), 1 / unit, prbs=prbs, rise_time=TAU / 1e4)
    left = np.exp(-unit / TAU)
    assert eye.height == pytest.approx(abs(gain) * (1 - 2 * left), rel=1e-3)
    assert eye.width / unit == pytest.approx(1 + TAU / unit * np.log(1 - left), rel=1e-3)
    assert eye.inverted == (gain < 0)


def test_a_line_longer_than_the_sequence_leaves_the_eye_fully_open():
    eye = eye_diagram(Model([], [], [[0, 1], [1, 0]], BAND, delay=100e-9), 1e9, amplitude=0.8)
    assert (eye.height, eye.width * 1e9) == pytest.approx((0.8, 1))
    assert (eye.latency - eye.rise_time / 2) * 1e9 == pytest.approx(200.5, abs=0.01)


def test_a_pole_slower_than_the_sequence_gives_the_periodic_state():
    eye = eye_diagram(one_pole(TAU), 1000 / TAU)
    assert eye.voltage.mean() == pytest.approx(0.5 / 127, rel=1e-3)
    assert (eye.height, eye.width) == (0, 0)


@pytest.mark.parametrize("degree", [7, 9, 11, 15])
def test_a_prbs_holds_every_word_but_zero_once(degree):
    bits = prbs_bits(degree)
    words = sum(np.roll(bits, k) * 2**k for k in range(degree))
    assert np.array_equal(np.sort(words), np.arange(1, 2**degree))


@pytest.mark.parametrize(
    ("band", "options", "expected"),
    [
        ((0, 3e9), {}, []),
        ((1e6, 3e9), {"duration": 1e-8}, []),
        ((1e6, 3e9), {"duration": 1e-6}, ["about DC"]),
        ((1e9, 3e9), {}, ["about DC"]),
        ((0, 3e9), {"rise_time": 1e-11}, ["above 3 GHz"]),
        ((0, 3e9), {"duration": 1e-7, "points": 11}, ["apart"]),
    ],
)
def test_what_lies_outside_the_band_is_warned_of(band, options, expected):
    warnings = signal_warnings(waveforms(replace(one_pole(TAU), band=band), **options), band)
    assert all(words in text for words, text in zip(expected, warnings, strict=True))
