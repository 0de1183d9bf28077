import numpy as np
import pytest
from hypothesis import given, strategies as st

from models.fitting.enforcement import enforce, least_distance, proven
from models.fitting.samples import Samples
from models.model import Model
from models.passivity import is_passive, peak_gain, violations
from models.rational import Rational

BAND = (1e9, 2e9)


def resonance(height, frequency, q, constant=0.0):
    """S = constant + height at `frequency`, exactly: a band-pass shape."""
    omega = 2 * np.pi * frequency
    pole = omega * (-1 / (2 * q) + 1j * np.sqrt(1 - 1 / (4 * q * q)))
    residue = height * omega / q * pole / (2j * pole.imag)
    return Model([pole, pole.conjugate()], [residue, residue.conjugate()], constant, BAND)


def random_model(rng, ports, pairs):
    poles = 2e9 * np.pi * 10 ** rng.uniform(-1, 1, pairs) * (1j - 10 ** rng.uniform(-3, 0, pairs))
    residues = rng.normal(size=(pairs, ports, ports, 2)) @ [1, 1j] * poles.real[:, None, None] / 2
    constant = rng.normal(size=(ports, ports)) / 4
    return Model([*poles, *poles.conj()], [*residues, *residues.conj()], constant, BAND)


@pytest.mark.parametrize("frequency", [1e4, 1.5e9, 3e12])
@pytest.mark.parametrize("q", [0.7, 1e6])
def test_a_part_in_a_million_of_gain_is_found_anywhere(frequency, q):
    assert is_passive(resonance(1 - 1e-6, frequency, q))
    assert not is_passive(resonance(1 + 1e-6, frequency, q))
    assert peak_gain(resonance(1 + 1e-6, frequency, q)) == pytest.approx(1 + 1e-6, abs=1e-8)


@pytest.mark.parametrize("constant", [0.0, -1.0])
def test_the_hamiltonian_alone_finds_a_sharp_peak(constant):
    model = resonance(1.0001 - constant, 7.3e9, 1e4, constant)
    found = violations(Rational.from_model(model), 1 + 1e-9) * BAND[1]
    assert found.size
    assert found == pytest.approx(7.3e9, rel=1e-3)


def test_lossless_is_passive_and_unstable_is_not():
    lossless = resonance(2.0, 1.5e9, 5.0, -1.0)
    assert is_passive(lossless)
    unstable = Model(-lossless.poles, 0.1 * lossless.residues, 0.0, BAND)
    assert not is_passive(unstable)
    assert peak_gain(unstable) == np.inf


@given(seed=st.integers(0, 2**32), ports=st.integers(1, 3), pairs=st.integers(1, 5))
def test_the_peak_is_that_of_a_dense_search(seed, ports, pairs):
    model = random_model(np.random.default_rng(seed), ports, pairs)
    near = [p.imag + p.real * np.linspace(-5, 5, 401) for p in model.poles[:pairs]]
    grid = np.abs(np.concatenate([*near, np.geomspace(1e5, 1e15, 2001)])) / (2 * np.pi)
    sampled = np.linalg.svd(model.response(grid), compute_uv=False).max()
    assert sampled * (1 - 1e-9) <= peak_gain(model) <= sampled * 1.001


@given(seed=st.integers(0, 2**32), ports=st.integers(1, 2))
def test_enforcement_beats_scaling(seed, ports):
    model = random_model(np.random.default_rng(seed), ports, 3)
    samples, start = Samples.of(model.to_sweep(), reciprocal=False), Rational.from_model(model)
    scaled = Rational(start.poles, start.coefficients / max(peak_gain(model), 1), start.layout)
    mended = proven(enforce(start, samples), samples)
    assert is_passive(mended.to_model(BAND, 50.0))
    assert samples.error(mended) <= samples.error(scaled) + 1e-3


def test_a_peak_that_the_grid_misses_is_still_mended(monkeypatch):
    model = resonance(1.2, 1.5e9, 100)
    samples = Samples.of(model.to_sweep(), reciprocal=False)
    with monkeypatch.context() as patch:
        patch.setattr("models.passivity.probe_grid", lambda poles: np.array([0, 1e-3, 1e8, 1e9]))
        unproven = enforce(Rational.from_model(model), samples)
    assert abs(unproven(np.array([0.75])).item()) > 1.1
    assert 0.99 < abs(proven(unproven, samples)(np.array([0.75])).item()) <= 1


def test_least_distance_finds_the_corner_of_two_planes():
    planes, excess = np.array([[1.0, 0], [0, -2.0], [1, 1]]), np.array([1.0, 4.0, -5.0])
    assert least_distance(planes, excess)[0] == pytest.approx([-1, 2])
