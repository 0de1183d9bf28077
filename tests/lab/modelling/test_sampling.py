import re
import subprocess
import sys

import numpy as np
import pytest

from lab.modelling.fitting import fit_response
from models.arrays import rms
from models.errors import InputError
from models.passivity import is_passive
from tests.support.multiports import BAND, random_model
from tests.support.needs import ROOT, program, stub_file

DENSE = np.linspace(*BAND, 1777)
EXAMPLES = ROOT / "examples" / "adaptive_sampling"


def impedance(frequency, q=30, centre=1.2e9):
    return 35 * (1 + 1j * q * (frequency / centre - centre / frequency))


def reflection(frequency, z0=50, **options):
    return 1 - 2 * z0 / (impedance(frequency, **options) + z0)


def error(fit, truth, frequency=DENSE):
    return rms(fit.response(frequency)[:, 0, 0] - truth(frequency))


@pytest.mark.parametrize(
    ("parameter", "response"),
    [("s", lambda f: reflection(f, 75)), ("z", impedance), ("y", lambda f: 1 / impedance(f))],
)
def test_a_resonator_given_in_any_parameter(parameter, response):
    fit = fit_response(response, BAND, parameter=parameter, z0=75)
    assert (fit.order, fit.poor, fit.warnings, fit.model.z0) == (2, False, (), 75)
    assert error(fit, lambda f: reflection(f, 75)) < 1e-6


def test_every_call_is_counted_reported_and_new():
    model, asked, reports = random_model(5, 2, symmetric=True), [], []
    fit = fit_response(
        lambda f: asked.append(f) or model.response(f), BAND, progress=lambda *a: reports.append(a)
    )
    assert fit.samples == len(asked) == len(set(asked)) < 20
    assert (min(asked), max(asked)) == BAND
    assert reports == [(k + 1, 100) for k in range(fit.samples)]
    assert rms(fit.response(DENSE) - model.response(DENSE)) < 1e-3
    assert is_passive(fit.model)


def test_a_resonance_at_the_foot_of_a_band_of_six_decades():
    def truth(frequency):
        return reflection(frequency, q=5, centre=1e5)

    assert error(fit_response(truth, (1e3, 1e9)), truth, np.geomspace(1e3, 1e9, 500)) < 1e-4


def test_a_line_whose_ripple_would_hide_between_even_samples():
    def truth(frequency):
        return 0.8 * np.exp(-2j * np.pi * frequency * 8e-9)

    fit = fit_response(truth, (1e9, 3e9))
    assert error(fit, truth, np.linspace(1e9, 3e9, 777)) < 1e-3


def test_running_out_of_samples_is_said_and_still_gives_a_passive_model():
    rng = np.random.default_rng(0)
    fit = fit_response(lambda f: 0.9 * reflection(f) + 0.01 * rng.normal(), BAND, max_samples=20)
    assert (fit.samples, fit.poor) == (20, True)
    assert "max_samples=20" in fit.warnings[0]
    assert fit.rms > 1e-3
    assert is_passive(fit.model)


def test_an_active_response_is_diagnosed():
    fit = fit_response(lambda f: 1.2 * reflection(f), BAND)
    assert fit.poor
    assert is_passive(fit.model)
    assert any("over 1" in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    ("response", "options", "message"),
    [
        (lambda f: None, {}, "missing"),
        (lambda f: np.nan, {}, "at 100 MHz.*NaN"),
        (lambda f: "open", {}, "not a number"),
        (lambda f: [0.1, 0.2], {}, "square matrix"),
        (lambda f: 0.1 if f < 1e9 else np.eye(2), {}, "as before"),
        (impedance, {}, "parameter='z'"),
        (reflection, {"parameter": "h"}, "no parameter"),
        (reflection, {"max_samples": 3}, "8 or more"),
        (reflection, {"tolerance": 0}, "tolerance"),
        (reflection, {"z0": -50}, "positive"),
        (reflection, {"band": (2e9, 1e9)}, "lower to a higher"),
        (reflection, {"band": (1e9, np.inf)}, "finite"),
    ],
)
def test_bad_input(response, options, message):
    with pytest.raises(InputError, match=message):
        fit_response(response, **{"band": BAND, **options})


def run(script, *arguments):
    command = [sys.executable, EXAMPLES / script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_the_example_that_drives_nec2c(tmp_path):
    program("nec2c")
    text = run("drive_nec2c.py", "-o", tmp_path / "model.cir")
    assert int(re.search(r"(\d+) solutions", text)[1]) == text.count(" MHz ") <= 19
    assert float(re.search(r"401 points.*error (\S+)", text)[1]) < 1e-3
    assert ".subckt" in (tmp_path / "model.cir").read_text()


def test_the_comparison_with_vector_fitting():
    rows = [line.split()[-5:] for line in run("compare.py", stub_file("0")).splitlines()[2:]]
    assert [int(row[0]) <= 19 for row in rows] == [True, False, True]
    assert all(float(row[2]) <= 1e-3 for row in rows)
