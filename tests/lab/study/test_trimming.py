"""The next cut, where the size that is sought is known only roughly."""

import pytest

from lab.study.trimming import Step, TuningGoal, advised
from models.families.targets import Crossing
from models.geometry import Parameter
from models.records import Device
from tests.support.families import resonator


@pytest.mark.parametrize(("clear", "amount"), [(True, 0.25), (False, 0.0)])
def test_a_part_of_the_way_is_cut_only_where_the_direction_is_clear(clear, amount):
    """The target lies 1 m away, give or take 3 m."""
    crossing = Crossing(value=20.0, error=150e6, slope=-50e6, beyond=1.0, clear=clear)
    steps, goal = [Step(Device("wire"), 21.0, 0.95e9)], TuningGoal(1e9, 2, False)
    found = advised(goal, "x", steps, crossing, resonator(1e9), lambda x: {"x": Parameter(x, "m")})
    assert not found.done
    assert (found.cut, found.next["x"].value) == pytest.approx((amount, 21 - amount))
