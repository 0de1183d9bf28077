"""One ladder for a family, judged on known circuits whose values follow known laws."""

import itertools

import numpy as np
import pytest

from models.arrays import rms
from models.errors import FitError
from models.families.circuit.family_ladder import Wish
from models.families.circuit.keeping import choose_ladder
from models.families.circuit.laws import Devices
from models.sweep import Sweep
from tests.support.known_circuits import from_impedance, noisy
from tests.support.known_ladders import TEXTBOOK, textbook_sweep
from tests.support.wire_antennas import SHAPES, antenna, on_the_bench

LENGTHS = np.array([0, 3e-3, 7e-3, 10e-3])


def fit_family_ladder(sweeps, x):
    return choose_ladder(Devices(sweeps, x), None, Wish(), lambda done: None).family


def device(random=None, scatter=0.0, points=201, name="dual band", **factors):
    """The circuit with some values multiplied, and with noise if there is a `random`."""
    values = {key: value * factors.get(key, 1) for key, value in TEXTBOOK[name][1].items()}
    if random is None:
        return textbook_sweep(name, points, values)
    values = {key: value * (1 + scatter * random.normal()) for key, value in values.items()}
    return noisy(textbook_sweep(name, points, values), random, 1e-3)


def test_the_values_that_vary_are_found_with_their_slopes_and_predict():
    def at(x, *random):
        return device(*random, C2=np.exp(12 * x), R1=np.exp(-20 * x))

    random = np.random.default_rng(0)
    family = fit_family_ladder([at(x, random) for x in LENGTHS], LENGTHS)
    assert family.fixed == ("L1", "C1", "R2", "L2")
    tuning, loss = family.moving
    assert (tuning.name, loss.name) == ("C2", "R1")
    assert 11.8 < tuning.low < 12 < tuning.high < 12.2
    assert -21 < loss.low < -20 < loss.high < -19
    assert tuning.share + loss.share == pytest.approx(1)
    assert (tuning.frequency, loss.frequency) == pytest.approx((1.8e9, 0.9e9), rel=0.07)
    assert tuning.survives is not False
    assert not family.scatters
    assert family.left_out_rms < 0.002
    truth = at(5e-3)
    assert rms(family.at([5e-3]).s11(truth.frequency) - truth.s11) < 5e-4


@pytest.mark.parametrize("scatter", [0, 0.005])
def test_nothing_is_named_when_nothing_follows_the_geometry(scatter):
    random = np.random.default_rng(1)
    family = fit_family_ladder([device(random, scatter) for _ in range(6)], np.arange(6))
    assert not family.laws
    assert not family.moving
    assert family.scatters == bool(scatter)
    assert max(each.own.rms for each in family.devices) < 0.0015


def test_scatter_widens_the_interval_and_each_device_gets_its_own_values():
    random, x = np.random.default_rng(2), np.linspace(0, 0.01, 7)
    family = fit_family_ladder([device(random, 0.005, C2=np.exp(25 * v)) for v in x], x)
    first = family.moving[0]
    assert family.scatters
    assert first.name in ("L2", "C2")
    assert 0.3 < first.high - first.low < 15
    assert family.left_out_rms > family.ladder.rms > 3 * max(d.own.rms for d in family.devices)


def test_a_grid_tells_its_parameters_apart_on_unlike_sweeps():
    def at(a, b, *random, points=201):
        return device(*random, points=points, L1=1 + 0.05 * a, C2=1 / (1 + 0.08 * b))

    random, grid = np.random.default_rng(3), list(itertools.product(range(4), range(3)))
    sweeps = [at(a, b, random, points=101 + 20 * a) for a, b in grid]
    family = fit_family_ladder(sweeps, grid)
    assert [(value.name, value.parameter) for value in family.moving] == [("L1", 0), ("C2", 1)]
    truth = at(1.5, 0.5)
    assert rms(family.at([1.5, 0.5]).s11(truth.frequency) - truth.s11) < 0.002


def test_a_resonance_that_moves_by_many_widths_is_followed():
    random, x = np.random.default_rng(4), np.arange(4)
    sharp = {"name": "patch", "points": 401}
    sweeps = [device(random, L2=0.2 * np.exp(0.06 * (v - 1.5)), C2=5, **sharp) for v in x]
    family = fit_family_ladder(sweeps, x)
    assert [value.name for value in family.moving] == ["L2"]
    assert family.moving[0].slope == pytest.approx(0.06, rel=0.01)


def test_a_low_loss_follows_the_geometry_too():
    frequency, lengths = np.linspace(10e6, 60e6, 101), np.array([0.8, 0.9, 1, 1.1, 1.2])

    def whip(length):
        s, radiation = 2j * np.pi * frequency, 0.5 * (length * frequency / 27e6) ** 2
        return radiation + s * 100e-9 * length + 1 / (s * 5e-12 * length)

    family = fit_family_ladder([from_impedance(frequency, whip(x)) for x in lengths], lengths)
    s11 = family.at([0.85]).s11(frequency)
    assert (50 * (1 + s11) / (1 - s11)).real == pytest.approx(whip(0.85).real, rel=0.05)


def test_a_sound_device_at_the_end_of_a_wide_range_is_not_left_out():
    random, name = np.random.default_rng(0), "feed of an inverted-F"
    sizes = SHAPES[name].sizes
    sweeps = [on_the_bench(antenna(name, size), random, 0.002) for size in sizes]
    assert len(fit_family_ladder(sweeps, sizes).devices) == len(sizes)


def test_two_devices_give_a_straight_law_and_no_leave_one_out_error():
    family = fit_family_ladder([device(), device(L1=1.1)], [0, 1])
    assert family.laws == {"L1": pytest.approx((np.log(1.1) / 2,), rel=0.01)}
    assert family.left_out_rms is None


def test_where_no_ladder_fits_the_reason_is_given():
    sweep = device()
    active = Sweep(sweep.frequency, sweep.s11.conj())
    with pytest.raises(FitError, match="no passive circuit fits the devices"):
        fit_family_ladder([active, sweep, active], [0, 1, 2])
    with pytest.raises(FitError, match="change only together"):
        fit_family_ladder([sweep] * 3, [(0, 1), (1, 3), (2, 5)])
    with pytest.raises(FitError, match="do not change"):
        fit_family_ladder([sweep, sweep], [1, 1])
