from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from lab.formats.sweeps.reading import read_sweep
from models.arrays import rms
from models.fit import FitSettings
from models.fitting import afs
from models.fitting.afs import Sampler
from models.fitting.fitter import fit_sweep
from models.passivity import is_passive
from tests.support.multiports import BAND, random_model
from tests.support.needs import STUB_LENGTHS, shared, stub_file

AFS = FitSettings(method="afs")


def stub(length="10.8"):
    return read_sweep(stub_file(length)).sweep


@pytest.mark.parametrize("length", STUB_LENGTHS)
def test_the_stub_antennas_take_no_more_samples_than_the_papers_19(length):
    fit = fit_sweep(stub(length), AFS)
    assert fit.samples <= 19
    assert fit.rms < 1e-3
    assert is_passive(fit.model)


@pytest.mark.parametrize("length", STUB_LENGTHS)
def test_the_points_not_counted_have_no_part_in_the_model(length):
    sweep, asked = stub(length), []

    def lookup(frequency):
        asked.append(frequency)
        return sweep.s[np.searchsorted(sweep.frequency, frequency)]

    blind = afs.sample_adaptively(lookup, sweep.frequency, AFS, z0=50, max_samples=100)
    model, samples = afs.fit_adaptive(sweep, AFS)
    assert samples <= len(asked) == len(set(asked)) <= 19
    assert rms(blind.model.response(sweep.frequency) - sweep.s) < 1e-3

    sampler = Sampler(sweep.frequency, lambda index: sweep.s[index], 1e-3)
    while sampler.count < samples:
        sampler.take(sampler.proposal())
    shift = np.full(sweep.points, 1e-5)
    shift[list(sampler.taken)] = 0
    other, _ = afs.fit_adaptive(replace(sweep, s=sweep.s + shift[:, None, None]), AFS)
    assert rms(other.response(sweep.frequency) - model.response(sweep.frequency)) < 1e-6


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(1, 3), st.booleans())
def test_known_models_are_found_and_reciprocity_is_kept(seed, ports, symmetric):
    sweep = random_model(seed, ports, symmetric=symmetric).to_sweep(np.linspace(*BAND, 301))
    model, samples = afs.fit_adaptive(sweep, AFS)
    assert rms(model.response(sweep.frequency) - sweep.s) < 1e-3
    assert samples <= 24
    assert model.order <= 8
    assert np.array_equal(model.residues, model.residues.mT) == (symmetric or ports == 1)


def test_order_and_tolerance_are_honoured():
    loose, tight = (fit_sweep(stub(), replace(AFS, tolerance=e)) for e in (0.03, 1e-4))
    assert 1e-3 < loose.rms <= 0.03
    assert tight.rms <= 1e-4
    assert loose.order < tight.order
    assert loose.samples < tight.samples
    assert [fit_sweep(stub(), replace(AFS, order=n)).order for n in (0, 5, 16)] == [0, 5, 16]


def test_noise_is_averaged_and_not_fitted():
    clean, rng = stub(), np.random.default_rng(0)
    noise = 0.005 * rng.normal(size=(clean.points, 1, 1, 2)) @ [1, 1j]
    fit = fit_sweep(replace(clean, s=clean.s + noise), AFS)
    assert rms(fit.response(clean.frequency) - clean.s) < 1.2 * rms(noise)
    assert fit.order <= 12
    assert fit.samples < 100


@pytest.mark.parametrize("step", [25, 20, 16])
def test_a_coarse_sweep_is_not_mistaken_for_a_noisy_one(step):
    whole = stub()
    fit = fit_sweep(replace(whole, frequency=whole.frequency[::step], s=whole.s[::step]), AFS)
    assert fit.rms < 1e-3
    assert rms(fit.response(whole.frequency) - whole.s) < 2e-3


def test_a_narrow_dip_that_the_first_samples_miss_is_found_in_a_recorded_sweep():
    sweep = stub()
    pole = 2 * np.pi * (-1e5 + 1j * sweep.frequency[317])
    s = 2j * np.pi * sweep.frequency
    notch = 1 + 0.2 * pole.real * 2 * s / ((s - pole) * (s - pole.conjugate()))
    assert fit_sweep(replace(sweep, s=sweep.s11 * notch), AFS).rms < 1e-3


@pytest.mark.parametrize("points", [2, 3, 6])
def test_a_sweep_of_a_few_points_is_used_whole(points):
    fit = fit_sweep(random_model(0, 1).to_sweep(np.linspace(*BAND, points)), AFS)
    assert fit.samples == points
    assert is_passive(fit.model)


@pytest.mark.parametrize(
    ("name", "limit"),
    [("antennas/gnss_l1_l5_dualband_znd.s1p", 0.006), ("multiport/resonator_36mm_pnax.s2p", 0.01)],
)
def test_measured_sweeps(name, limit):
    sweep = read_sweep(shared(f"data/public/{name}")).sweep
    fit = fit_sweep(sweep, AFS)
    assert fit.rms < limit
    assert fit.samples < sweep.points / 3
