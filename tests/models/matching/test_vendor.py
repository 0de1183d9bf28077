import numpy as np
import pytest

from lab.formats.sweeps.reading import read_sweep
from models.errors import InputError
from models.matching.parts import Part
from models.matching.vendor import fit_part
from models.sweep import Sweep
from tests.support.ladders import part_sweep
from tests.support.needs import shared

BANDS = [(880e6, 960e6), (1710e6, 1880e6)]


@pytest.mark.parametrize("shunt", [False, True])
@pytest.mark.parametrize(
    "part", [Part("L", 12e-9, 0.9, 5e-5, 0.08e-12), Part("C", 2.2e-12, 0.25, 2e-5, 0.4e-9)]
)
def test_a_known_part_is_recovered(part, shunt):
    found = fit_part(part_sweep(part, shunt), BANDS, "name")
    assert (found.kind, found.name) == (part.kind, "name")
    for field in ("value", "resistance", "conductance", "parasitic"):
        assert getattr(found, field) == pytest.approx(getattr(part, field), rel=0.01, abs=0)


@pytest.mark.parametrize(
    ("name", "nominal", "bands"),
    [("murata_9n9", 9.9e-9, BANDS), ("coilcraft_39n", 39e-9, [(400e6, 470e6)])],
)
def test_real_inductors_keep_their_value_and_their_loss(name, nominal, bands):
    sweep = read_sweep(shared(f"data/public/multiport/inductor_{name}.s2p")).sweep
    part, inside = fit_part(sweep, bands, name), sweep.within(bands[-1])
    z = inside.to_network().a[:, 0, 1]
    assert part.value == pytest.approx(nominal, rel=0.07)
    assert part.impedance(inside.frequency).imag == pytest.approx(z.imag, rel=0.005)
    assert part.impedance(inside.frequency).real == pytest.approx(z.real, rel=0.1)


def test_a_part_past_its_self_resonance_is_refused():
    with pytest.raises(InputError, match="self-resonance"):
        fit_part(part_sweep(Part("L", 100e-9, 5, 0, 0.15e-12)), BANDS, "x")


def test_a_part_that_resonates_far_below_the_bands_is_refused():
    with pytest.raises(InputError, match="self-resonance"):
        fit_part(part_sweep(Part("C", 1e-8, 0.05, 0, 0.5e-9)), BANDS, "x")


def test_what_is_no_single_part_is_refused():
    frequency = np.linspace(1e8, 3e9, 59)
    line = np.exp(-2j * np.pi * frequency * 0.07e-9)[:, None, None] * [[0, 1], [1, 0]]
    filter_ = read_sweep(shared("data/public/multiport/lowpass_lfcn2352.s2p")).sweep
    for sweep in (Sweep(frequency, line), filter_):
        with pytest.raises(InputError, match="no single part"):
            fit_part(sweep, BANDS[:1], "x")
