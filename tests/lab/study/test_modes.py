"""What a dimension does to an antenna's modes must not change with the noise."""

import re

import numpy as np
import pytest

from lab.study.trends import trends
from models.arrays import rms
from models.sweep import Sweep
from tests.support.families import (
    GRID,
    add_device,
    add_grid,
    ladder_sweep,
    parametric_s11,
    resonator,
)
from tests.support.wire_antennas import add_shape, antenna, on_the_bench


@pytest.mark.parametrize("seed", [0, 1])
def test_a_stub_retunes_one_mode_and_leaves_the_other(antlab, database, seed):
    add_shape(database, "parasitic stub", seed)
    found = antlab.json("trends", "f")
    low, high = found["modes"]
    assert (low["moves"], low["band"], high["moves"], high["band"]) == (
        False,
        "band1",
        True,
        "band2",
    )
    assert (low["first"], low["last"]) == pytest.approx((857.2e6, 857.7e6), abs=1.5e6)
    assert (high["first"], high["last"]) == pytest.approx((2313e6, 1680e6), abs=4e6)
    assert (high["q"]["verdict"], high["q"]["last"]) == ("stays", pytest.approx(8.2, abs=0.2))
    assert found["bands"][0]["resonance"]["steady"]  # though it moves by only 5 MHz
    assert (found["circuit"]["scatters"], found["circuit"]["rms"] < 0.004) == (False, True)
    truth = antenna("parasitic stub", 35)
    netlist = antlab("predict", "f", "--parametric").stdout
    assert rms(parametric_s11(netlist, truth.frequency, size=0.035) - truth.s11) < 0.006


@pytest.mark.parametrize("seed", range(3))
def test_the_stub_family_has_three_modes_and_all_move(database, seed):
    add_shape(database, "stub family", seed)
    modes = trends(database, "f", circuit=False).modes
    assert [(mode.moves, mode.band_number) for mode in modes] == [(True, 1), (True, 1), (True, 2)]
    assert [mode.first for mode in modes] == pytest.approx([840.8e6, 1156e6, 1766e6], rel=0.007)
    assert [mode.last for mode in modes] == pytest.approx([829.9e6, 1165e6, 1800e6], rel=0.007)


def test_a_flexed_cable_moves_no_mode_and_no_part(database):
    add_shape(database, "parasitic stub", 0, still=True, ripple=0.004)
    study = trends(database, "f")
    assert [mode.moves for mode in study.modes] == [False, False]
    assert study.circuit.moving == ()


def test_the_modes_do_not_depend_on_the_foster_order(database):
    add_shape(database, "stub family", 0)
    usual, low = (trends(database, "f", circuit=False, order=n).modes for n in (None, 4))
    assert [m.first for m in low] == pytest.approx([m.first for m in usual], rel=1e-3)


def test_a_change_of_q_alone_is_told_from_a_retuning(database):
    for k, q in enumerate((10, 12, 14, 16, 18)):
        sweep = resonator(1.5e9, q=q, noise=0.002, random=np.random.default_rng(k))
        add_device(database, f"d{k}", sweep, f"gap={k + 1}mm")
    study = trends(database, "f", circuit=False)
    (mode,) = study.modes
    assert (mode.moves, mode.q.verdict, mode.coupling.verdict) == (False, "changes", "stays")
    assert (mode.q.first, mode.q.last) == pytest.approx((10 * 40 / 90, 18 * 40 / 90), rel=0.01)
    assert "gap does not retune the mode of band 1" in " ".join(study.findings)


def test_each_parameter_of_a_grid_has_its_own_modes(antlab, database):
    add_grid(database, frequency=GRID[::2], noise=1e-3, random=np.random.default_rng(0))
    found = antlab.json("trends", "f", "--no-circuit")
    assert [mode["moves"] for mode in found["modes"]] == [True, False]
    assert [mode["moves"] for mode in found["effects"][0]["modes"]] == [False, True]


def add_pairs(database, pairs, seed=0, resistances=None):
    """Two resonators side by side, at these frequencies in GHz."""
    random = np.random.default_rng(seed)
    for k, (pair, resistance) in enumerate(
        zip(pairs, resistances or [45] * len(pairs), strict=True)
    ):
        arms = [resonator(1e9 * f, resistance=resistance, q=720 / resistance).s11 for f in pair]
        y = sum((1 - s) / (1 + s) for s in arms)
        sweep = on_the_bench(Sweep(GRID[::2], (1 - y) / (1 + y)), random)
        add_device(database, f"d{k}", sweep, f"x={k + 1}mm")


def test_a_mode_that_turns_back_is_not_given_by_its_ends(database):
    add_pairs(database, [(1, 2 - 0.08 * (1 - (k / 3 - 1) ** 2)) for k in range(7)])
    text = " ".join(trends(database, "f", circuit=False).findings)
    assert re.search(
        r"retunes the mode of band 2 there and back, between 19[12]\d and (199|200)\d MHz", text
    )


def test_modes_that_cross_change_their_bands(database):
    random = np.random.default_rng(0)
    for k in range(7):
        values = {"L0": 1e-10}
        for n, (f, r, q) in enumerate([(1.5e9, 45, 12), (1.79e9 - 0.11e9 * k, 30, 60)], 1):
            omega = 2 * np.pi * f
            values |= {f"R{n}": r, f"L{n}": r / (q * omega), f"C{n}": q / (r * omega)}
        add_device(database, f"d{k}", ladder_sweep(values, GRID, 0.002, random), f"x={k + 1}mm")
    (mode,) = (each for each in trends(database, "f", circuit=False).modes if each.moves)
    assert (mode.first, mode.last) == pytest.approx((1.79e9, 1.13e9), rel=0.005)
    assert mode.band > mode.last_band > ""


@pytest.mark.parametrize(("count", "seed"), [(3, 0), (3, 1), (4, 2)])
def test_the_scatter_of_a_few_devices_moves_no_part(database, count, seed):
    add_pairs(database, (1, 2) * np.random.default_rng(seed).normal(1, 0.005, (count, 2)), seed)
    assert trends(database, "f").circuit.moving == ()


def test_a_family_that_passes_through_a_perfect_match_has_a_best_one(database):
    add_pairs(database, [(1.5,)] * 5, resistances=[34, 42, 50, 60, 72])
    assert "d2 (x=3mm) matches best" in " ".join(trends(database, "f", circuit=False).findings)
