"""What a small RMS error used to hide: bad samples, narrow or weak resonances, and low loss."""

import numpy as np
import pytest

import lab
from lab.formats.sweeps.reading import read_sweep
from models.fit import FitSettings
from models.fitting.checks import Checks
from models.fitting.fitter import assess, fit_sweep, fitted_sweep
from models.sweep import Sweep
from tests.support import known_circuits as known
from tests.support.needs import shared

GRID = np.linspace(700e6, 1100e6, 505)
ANTENNA = known.series_rlc(GRID, 35, 20e-9, 1.5e-12)


def case(name):
    return lab.fit(shared(f"cases/fits/{name}"))


def impedance(s):
    """Of a one-port, or of a part in series between two ports."""
    return 50 * (1 + s[:, 0, 0]) / (1 - s[:, 0, 0]) if s.shape[1] == 1 else 100 / s[:, 1, 0] - 100


def faulty(kind):
    rng = np.random.default_rng(5)
    s = known.noisy(ANTENNA, rng, 1e-3).s11.copy()
    bad = {"spikes": [0, 101, 303, 404], "dropout": [60], "burst": list(range(221, 252))}[kind]
    s[bad] = 1e-3 if kind == "dropout" else s[bad] + 0.12 * np.exp(7j * rng.random(len(bad)))
    return Sweep(GRID, s), tuple(GRID[bad])


@pytest.mark.parametrize("kind", ["spikes", "dropout", "burst"])
def test_bad_samples_leave_the_antenna_as_it_is(kind):
    sweep, bad = faulty(kind)
    fit = fit_sweep(sweep)
    (band,) = fit.bands
    assert band.resonance == pytest.approx(918.88e6, rel=2e-4)
    assert band.return_loss_db == pytest.approx(15.07, abs=0.05)
    assert (fit.order, fit.excluded, fit.poor, len(fit.warnings)) == (2, bad, False, 1)
    assert fit.model.band == sweep.band
    assert fit.rms < 1.1e-3
    assert fitted_sweep(sweep, fit).points == 505 - len(bad)


def test_bad_samples_can_be_kept():
    fit = lab.fit(faulty("dropout")[0], keep_bad_samples=True)
    assert fit.excluded == ()
    assert abs(fit.response(GRID[60]).item()) < 0.01
    assert "kept as asked" in fit.warnings[0]


@pytest.mark.parametrize(
    ("name", "frequency", "level"),
    [("missed_band.s1p", 432.98e6, -6.03), ("weak_dip.s1p", 2e9, -0.84)],
)
def test_the_narrow_and_the_weak_resonance(name, frequency, level):
    fit, data = case(name), read_sweep(shared(f"cases/fits/{name}")).sweep
    sample = data.frequency[np.abs(data.frequency - frequency).argmin()]
    assert 20 * np.log10(abs(fit.response(sample).item())) == pytest.approx(level, abs=0.02)
    assert (fit.order, fit.poor) == (4, False)


@pytest.mark.parametrize("seed", range(16))
def test_every_resonance_clear_of_the_noise_is_in_the_model(seed):
    rng = np.random.default_rng(seed)
    frequency = np.linspace(0.5e9, 1.5e9, rng.choice([401, 1601, 4001]))
    step, noise = frequency[1] - frequency[0], rng.choice([0, 1e-4, 1e-3])
    plain = known.random_ladder(rng, frequency, rng.integers(1, 3))
    centre, width = rng.uniform(0.6e9, 1.4e9), step * 10 ** rng.uniform(-0.6, 1.1)
    truth = known.with_resonance(
        plain, centre, width, max(10 ** rng.uniform(-2.2, -0.7), 30 * noise)
    )
    if seed % 4 == 3:
        plain, truth = (known.in_series(frequency, impedance(each.s)) for each in (plain, truth))
    fit = fit_sweep(known.noisy(truth, rng, noise))
    near = np.abs(frequency - centre) < width + step
    missed = np.abs(fit.response(frequency) - truth.s)[near].max()
    assert missed < 0.3 * np.abs(truth.s - plain.s).max()
    assert (fit.poor, fit.excluded) == (False, ())


def test_any_model_that_lacks_a_resonance_is_poor_and_says_where():
    sweep, model = known.with_resonance(ANTENNA, 800e6, 1e6, 0.02), fit_sweep(ANTENNA).model
    fit = assess(model, sweep, FitSettings())
    assert fit.poor
    assert fit.rms < 0.005
    assert "misses a resonance at 800" in fit.warnings[0]
    # A loose tolerance, or a reference that lacks it too, excuses it.
    response = model.response(GRID)
    assert not assess(model, sweep, FitSettings(tolerance=0.02)).poor
    assert Checks.of(sweep, reference=response).faults(response) == ()
    weights = Checks.of(sweep).weights(response)
    assert GRID[weights.argmax()] == pytest.approx(800e6, abs=1e6)
    assert weights.min() == 1


@pytest.mark.parametrize(
    ("name", "frequency", "resistance", "q"),
    [
        ("whip.s1p", [27e6], [0.583], None),
        ("nfc_coil.s1p", [13.56e6], [0.671], [202]),
        ("low_loss_strap.s1p", [20e6, 30e6], [0.00325, 0.0083], None),
        ("inductor.s2p", [100e6, 433e6], None, [18.5, 43.9]),
    ],
)
def test_r_and_q_of_the_low_loss_cases(name, frequency, resistance, q):
    fit = case(name)
    z = impedance(fit.response(frequency))
    assert resistance is None or z.real == pytest.approx(resistance, rel=0.04)
    assert q is None or z.imag / z.real == pytest.approx(q, rel=0.04)
    assert fit.warnings == ()


def low_loss(kind, rng):
    u = np.linspace(rng.uniform(0.2, 0.4), 1, 201)
    x, q, angle = 50 * 10 ** rng.uniform(-0.3, 0.6), rng.uniform(50, 400), rng.uniform(0.5, 1) * u
    coil = 1 / (1 / (1j * x * u + x / q * (0.2 + np.sqrt(2j * u))) + 0.5j * u / x)
    z = {
        "whip": -300j / np.tan(angle) + 8 * angle**2 + 0.3,
        "strap": 1j * x * np.tan(angle) + x / q * (u**4 + 0.05 * np.sqrt(u)),
    }.get(kind, coil)
    make = known.in_series if kind == "series coil" else known.from_impedance
    return make(u * 10 ** rng.uniform(7, 9.5), z), z


@pytest.mark.parametrize("kind", ["coil", "whip", "strap", "series coil"])
@pytest.mark.parametrize("seed", range(3))
def test_r_and_q_are_within_five_per_cent(kind, seed):
    sweep, truth = low_loss(kind, np.random.default_rng(seed))
    z = impedance(fit_sweep(sweep).response(sweep.frequency))
    assert z.real == pytest.approx(truth.real, rel=0.05)
    assert z.imag / z.real == pytest.approx(truth.imag / truth.real, rel=0.05)


@pytest.mark.parametrize("kind", ["coil", "whip", "strap"])
@pytest.mark.parametrize("noise", [1e-5, 1e-3])
def test_under_noise_r_is_right_or_called_uncertain_and_no_noise_is_fitted(kind, noise):
    rng = np.random.default_rng(4)
    sweep, truth = low_loss(kind, rng)
    fit = fit_sweep(known.noisy(sweep, rng, noise))
    right = impedance(fit.response(sweep.frequency)).real == pytest.approx(truth.real, rel=0.05)
    assert right or any("R and Q are uncertain by" in warning for warning in fit.warnings)
    assert fit.order <= (3 if noise > 1e-4 else 6)
    assert not fit.poor


@pytest.mark.parametrize("noise", [3e-4, 3e-3])
def test_noise_near_total_reflection_adds_no_pole_to_an_ordinary_antenna(noise):
    sweep = known.series_rlc(np.linspace(1e7, 3e9, 801), 35, 20e-9, 1.5e-12)
    fit = fit_sweep(known.noisy(sweep, np.random.default_rng(0), noise))
    assert fit.order == 2
    assert not any("uncertain" in warning for warning in fit.warnings)
