"""What a dimension does to an antenna's modes must not change with the noise."""

import numpy as np
import pytest

from lab.study.trends import trends
from models.arrays import rms
from tests.support.families import GRID, add_device, add_grid, parametric_s11, resonator
from tests.support.wire_antennas import add_shape, antenna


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
