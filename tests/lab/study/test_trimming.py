"""The next cut, where the size that is sought is known only roughly."""

import numpy as np
import pytest

from lab.study.trimming import Step, TuningGoal, advised, from_one_sweep
from models.families.targets import Crossing
from models.geometry import Parameter
from models.records import Device
from models.sweep import Sweep
from tests.support.families import resonator


@pytest.mark.parametrize(("clear", "amount"), [(True, 0.25), (False, 0.0)])
def test_a_part_of_the_way_is_cut_only_where_the_direction_is_clear(clear, amount):
    """The target lies 1 m away, give or take 3 m."""
    crossing = Crossing(value=20.0, error=150e6, slope=-50e6, beyond=1.0, clear=clear)
    steps, goal = [Step(Device("wire"), 21.0, 0.95e9)], TuningGoal(1e9, 2, False)
    found = advised(goal, "x", steps, crossing, resonator(1e9), lambda x: {"x": Parameter(x, "m")})
    assert not found.done
    assert (found.cut, found.next["x"].value) == pytest.approx((amount, 21 - amount))


@pytest.mark.parametrize(("off", "done"), [(0.0028, False), (0.0001, True)])
def test_a_sharp_dip_is_done_only_when_the_target_is_well_inside_it(off, done):
    f, resonance = np.linspace(7.05e6, 7.15e6, 801), 7.1e6 * (1 - off)
    z = 50 + 50j * 1400 * (f / resonance - resonance / f)
    sweep = Sweep(f, (z - 50) / (z + 50))
    assert from_one_sweep(sweep, Device("loop"), TuningGoal(7.1e6)).done is done
    assert from_one_sweep(sweep, Device("loop"), TuningGoal(7.1e6, tolerance=0.005)).done
