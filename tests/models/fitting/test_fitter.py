import numpy as np
import pytest
from hypothesis import given, strategies as st

import lab
from lab.formats.sweeps.reading import read_sweep
from models.circuits.synthesis import synthesise
from models.errors import FitError, InputError
from models.fit import FitSettings
from models.fitting.fitter import fit_sweep
from models.fitting.samples import Samples
from models.fitting.vector_fit import scan
from models.sweep import Sweep
from tests.support import known_circuits as known
from tests.support.needs import STUB_LENGTHS, stub_file

GRID = np.linspace(0.5e9, 2e9, 401)
RLC = {"R1": 30.0, "L1": 20e-9, "C1": 1e-12}


def rlc(frequency=GRID, z0=50.0):
    return known.series_rlc(frequency, *RLC.values(), z0)


def stub(length="10.8"):
    return read_sweep(stub_file(length)).sweep


def values(fit, form="positive"):
    return {element.name: element.value for element in synthesise(fit.model, form).elements}


def sampled_gain(model):
    """On a dense grid, which knows nothing of the Hamiltonian test."""
    top = model.band[1]
    grid = np.concatenate([np.linspace(0, 3 * top, 20001), top * np.logspace(-6, 6, 4001)])
    return np.linalg.svd(model.response(grid), compute_uv=False).max()


@pytest.mark.parametrize(
    "sweep",
    [
        rlc(),
        rlc(z0=75.0),
        rlc(np.linspace(0, 3e9, 301)),
        rlc(np.geomspace(1e3, 3e10, 301)),
        rlc(np.concatenate([np.linspace(0.8e9, 1e9, 50), np.linspace(1.7e9, 1.8e9, 200)])),
        rlc(np.linspace(0.8e9, 1.4e9, 5)),
        rlc(np.linspace(0.5e9, 2e9, 100_001)),
    ],
    ids=["plain", "75 ohm", "from 0 Hz", "log", "segments", "5 points", "100001 points"],
)
def test_a_series_rlc_comes_back_as_its_three_values(sweep):
    fit = fit_sweep(sweep)
    assert values(fit) == pytest.approx(RLC, rel=1e-6, abs=0)
    assert [w for w in fit.warnings if "too few points: 5" not in w and "not swept" not in w] == []


@pytest.mark.parametrize("method", ["auto", "vf"])
@pytest.mark.parametrize(
    "parts", [(30.0, 20e-9, 1e-12), (50.0, 2e-9, 10e-12)], ids=["rings", "overdamped"]
)
def test_at_order_two_also(method, parts):
    fit = fit_sweep(known.series_rlc(GRID, *parts), FitSettings(method, order=2))
    assert list(values(fit, "foster").values()) == pytest.approx(parts, rel=1e-6, abs=0)


@pytest.mark.parametrize("noise", [0.002, 0.02])
def test_noise_adds_no_element(noise):
    fit = fit_sweep(known.noisy(rlc(), np.random.default_rng(1), noise))
    assert values(fit) == pytest.approx(RLC, rel=0.02, abs=0)


def test_noise_leaves_an_overdamped_circuit_its_three_values():
    parts = (50.0, 2e-9, 10e-12)
    fit = fit_sweep(known.noisy(known.series_rlc(GRID, *parts), np.random.default_rng(1), 1e-3))
    assert list(values(fit).values()) == pytest.approx(parts, rel=0.02, abs=0)


@pytest.mark.parametrize("span", [0.001, 0.1])
def test_a_q_of_ten_thousand(span):
    omega = 2 * np.pi * 1e9
    parts = (50.0, 100 * 1e4 / omega, 1 / (100 * 1e4 * omega))
    sweep = known.series_rlc(np.linspace(1 - span, 1 + span, 2001) * 1e9, *parts)
    fit = fit_sweep(known.noisy(sweep, np.random.default_rng(2), 1e-3))
    assert list(values(fit).values()) == pytest.approx(parts, rel=0.01, abs=0)


@pytest.mark.parametrize("reflection", [1.0, -1.0, 0.0, 1 / 3])
def test_open_short_and_load_are_one_resistor(reflection):
    fit = fit_sweep(Sweep(GRID, np.full(len(GRID), reflection)))
    (resistance,) = values(fit).values()
    assert (resistance - 50) / (resistance + 50) == pytest.approx(reflection, abs=1e-6)
    assert (fit.order, fit.warnings) == (0, ())


@pytest.mark.parametrize("method", ["auto", "vf"])
@pytest.mark.parametrize("length", STUB_LENGTHS)
def test_order_twelve_beats_the_papers_admittance_error(method, length):
    sweep = stub(length)
    fit = fit_sweep(sweep, FitSettings(method, order=12))
    y_model, y_data = ((1 - s) / (50 * (1 + s)) for s in (fit.response(sweep.frequency), sweep.s))
    assert fit.admittance_rms == pytest.approx(np.sqrt(np.mean(np.abs(y_model - y_data) ** 2)))
    assert fit.order == 12
    assert fit.admittance_rms < 3.46e-4
    assert sampled_gain(fit.model) <= 1 + 1e-9


@pytest.mark.parametrize("table", [known.YOUSAF, known.DEJEAN_I, known.DEJEAN_II])
def test_the_papers_tables_come_back_from_their_own_sweeps(table):
    r0, c0, branches, _ = table
    found = values(
        fit_sweep(known.table_sweep(table), FitSettings("vf", 2 * len(branches))), "foster"
    )
    assert (found.pop("R0"), found.pop("C0")) == pytest.approx((r0, c0), rel=1e-4, abs=0)
    rows = sorted(np.reshape(list(found.values()), (-1, 4)).tolist(), key=lambda row: row[1])
    assert np.allclose(rows, sorted(branches, key=lambda row: row[1]), rtol=1e-4, atol=0)


def test_the_papers_starting_poles_and_three_iterations():
    poles = tuple(f * (-0.01 + 1j) for f in (0.8e9, 1e9, 1.3e9, 1.4e9, 1.9e9, 2e9))
    fit = fit_sweep(stub(), FitSettings("vf", starting_poles=poles, iterations=3))
    assert fit.order == 12
    assert fit.admittance_rms < 3.46e-4


def test_the_papers_method_finds_an_order_that_meets_the_tolerance():
    fit = fit_sweep(stub(), FitSettings("vf"))
    assert fit.rms <= 0.005
    assert fit.order <= 12


def test_a_negative_c0_is_dropped_and_brings_no_pole():
    y = (1 - rlc().s11) / (50 * (1 + rlc().s11)) - 2j * np.pi * GRID * 2e-14
    fit = fit_sweep(known.from_impedance(GRID, 1 / y), FitSettings("vf", order=2))
    assert (fit.model.order, fit.rms < 0.02) == (2, True)


def test_without_iterations_the_starting_poles_stay():
    pole = (-30 / 40e-9 + 1j * np.sqrt(1 / 20e-21 - (30 / 40e-9) ** 2)) / (2 * np.pi)
    right, wrong = (
        fit_sweep(rlc(), FitSettings("vf", starting_poles=(p,), iterations=0))
        for p in (pole, 1.5 * pole)
    )
    assert right.rms < 1e-9 < 1e-3 < wrong.rms


def test_a_short_at_infinity_gives_the_automatic_fit_a_c0():
    found = values(fit_sweep(known.table_sweep(known.YOUSAF), FitSettings(order=13)), "foster")
    assert found["C0"] == pytest.approx(0.36e-12, rel=1e-4, abs=0)


@given(
    seed=st.integers(0, 2**32),
    stages=st.integers(1, 7),
    span=st.sampled_from([0.002, 0.05, 0.5, 0.95]),
    noise=st.sampled_from([0.0, 1e-3, 1e-2]),
    centre=st.sampled_from([1e5, 1e9, 9e10]),
)
def test_random_passive_circuits_with_noise(seed, stages, span, noise, centre):
    rng = np.random.default_rng(seed)
    truth = known.random_ladder(rng, np.linspace(1 - span, 1 + span, 301) * centre, stages)
    fit = fit_sweep(known.noisy(truth, rng, noise))
    assert fit.rms <= max(0.005, 1.3 * noise)
    assert np.sqrt(np.mean(np.abs(fit.response(truth.frequency) - truth.s) ** 2)) < max(
        0.006, noise
    )
    assert fit.order <= 2 * stages + 2
    assert sampled_gain(fit.model) <= 1 + 1e-9
    assert synthesise(fit.model).positive


def test_the_same_input_gives_the_same_bits():
    first, second = (lab.fit(stub_file("0")).model for _ in range(2))
    assert first.poles.tobytes() == second.poles.tobytes()
    assert first.residues.tobytes() == second.residues.tobytes()


def test_a_tighter_tolerance_is_met_with_more_poles():
    loose, tight = (fit_sweep(stub(), FitSettings(tolerance=t)) for t in (0.02, 1e-4))
    assert 1e-4 < loose.rms <= 0.02
    assert tight.rms <= 1e-4
    assert loose.order < tight.order


def test_a_band_hides_the_rest_of_the_sweep():
    sweep, settings = stub(), FitSettings(band=(0.8e9, 1e9))
    spoiled = Sweep(sweep.frequency, np.where(sweep.frequency > 1e9, 0.1, sweep.s11))
    first, second = fit_sweep(sweep, settings), fit_sweep(spoiled, settings)
    assert np.array_equal(first.model.poles, second.model.poles)
    assert 0.8e9 <= first.model.band[0] < first.model.band[1] <= 1e9


def test_a_long_feed_line_is_fitted_without_being_asked():
    fit = fit_sweep(known.delayed(stub(), 5e-9))
    assert fit.rms <= 0.005
    assert sampled_gain(fit.model) <= 1


@pytest.mark.parametrize("delay", [2e-9, "auto"])
def test_a_delay_becomes_a_line(delay):
    sweep = known.delayed(rlc(), 2e-9)
    fit = fit_sweep(sweep, FitSettings(delay=delay))
    assert values(fit) == pytest.approx({"T1": 2e-9, **RLC}, rel=1e-5, abs=0)
    assert np.abs(fit.response(GRID) - sweep.s).max() < 1e-5


def test_a_negative_delay_moves_the_plane_and_says_so():
    fit = fit_sweep(known.delayed(rlc(), -1e-9), FitSettings(delay=-1e-9))
    assert values(fit) == pytest.approx(RLC, rel=1e-6, abs=0)
    assert "reference plane is 1 ns nearer" in fit.warnings[0]


@pytest.mark.parametrize(
    ("sweep", "cause", "remedy"),
    [
        (Sweep(GRID, 1.3 * rlc().s), "|S11| is over 1", "Calibrate"),
        (known.delayed(rlc(), -1e-9), "anticlockwise", "--delay"),
        (known.noisy(rlc(), np.random.default_rng(0), 0.1), "the fit is poor", "IF bandwidth"),
    ],
    ids=["gain", "anticlockwise", "noise"],
)
def test_unphysical_data_get_a_passive_model_and_a_diagnosis(sweep, cause, remedy):
    fit = fit_sweep(sweep)
    assert any(cause in warning and remedy in warning for warning in fit.warnings), fit.warnings
    assert fit.poor
    assert fit.order <= 14
    assert sampled_gain(fit.model) <= 1 + 1e-9


def test_an_order_that_is_too_low_is_named_as_the_cause():
    assert "Raise --order" in "".join(fit_sweep(stub(), FitSettings(order=2)).warnings)


@pytest.mark.parametrize(
    ("sweep", "options", "error", "message"),
    [
        (rlc(GRID[:1]), {}, InputError, "at least 2 points"),
        (rlc(GRID[:5]), {"order": 6}, InputError, "too few points"),
        (rlc(), {"band": (3e9, 4e9)}, InputError, "the sweep covers 500 MHz to 2 GHz"),
        (Sweep(GRID, np.abs(rlc().s), has_phase=False), {}, InputError, "needs phase"),
        (Sweep(GRID, 1e6 * rlc().s), {}, InputError, "not S-parameters"),
        (Sweep(GRID, -np.ones(401)), {"method": "vf", "order": 2}, FitError, "perfect short"),
        (rlc(), {"method": "vf", "order": 4, "starting_poles": (-1 + 1j,)}, InputError, "number 2"),
        (rlc(), {"iterations": 3}, InputError, "belong to method='vf'"),
        (rlc(), {"tolerance": float("nan")}, InputError, "between 0 and 1"),
        (rlc(), {"method": "magic"}, InputError, "no method"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(sweep, options, error, message):
    with pytest.raises(error, match=message):
        lab.fit(sweep, **options)


def two_port(s21_scale=1.0, s12_scale=1.0):
    """A series RLC between two ports."""
    s = 2j * np.pi * GRID
    z = 5 + s * 20e-9 + 1 / (s * 1e-12)
    through, back = 100 / (z + 100), z / (z + 100)
    return Sweep(
        GRID, np.moveaxis([[back, s12_scale * through], [s21_scale * through, back]], 2, 0)
    )


def test_a_reciprocal_two_port_gets_a_symmetric_model_despite_noise():
    fit = fit_sweep(known.noisy(two_port(), np.random.default_rng(3), 1e-3))
    assert (fit.order, fit.rms < 1.2e-3) == (2, True)
    assert np.array_equal(fit.model.residues, fit.model.residues.transpose(0, 2, 1))
    assert sampled_gain(fit.model) <= 1


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_fit_knows_its_error_whichever_way_each_response_is_factored(noise):
    # The exact S11 leaves its columns dependent, and the noisy S22 does not.
    noisy = known.noisy(two_port(), np.random.default_rng(0), noise)
    sweep = Sweep(GRID, np.where([False, True], noisy.s, two_port().s))
    samples = Samples.of(sweep, reciprocal=False).working_set(6)
    for fit in scan(samples, 6):
        assert fit.error == pytest.approx(samples.error(fit.rational), abs=1e-9)


def test_an_isolator_keeps_its_direction():
    sweep = two_port(s12_scale=0.1)
    fit = fit_sweep(Sweep(GRID, 0.7 * sweep.s))
    assert np.abs(fit.response(GRID) - 0.7 * sweep.s).max() < 1e-3
    assert "not reciprocal" in fit.warnings[0]


def test_an_amplifier_is_recognised():
    fit = fit_sweep(two_port(s21_scale=3))
    assert "the device is active" in fit.warnings[0]
    assert fit.poor
    assert sampled_gain(fit.model) <= 1


@given(
    seed=st.integers(0, 2**32), points=st.integers(2, 30), size=st.sampled_from([1e-12, 0.3, 10])
)
def test_even_random_numbers_get_a_passive_model(seed, points, size):
    s11 = np.random.default_rng(seed).normal(size=(points, 2)) @ [size, size * 1j]
    fit = fit_sweep(Sweep(np.linspace(0, 1e9, points), s11))
    assert sampled_gain(fit.model) <= 1 + 1e-9
    assert fit.poor or fit.rms <= 0.05
