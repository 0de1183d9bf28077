"""The next cut, where the size that is sought is known only roughly."""

import pytest

from lab.study.trimming import Step, plan_cut
from models.families.targets import Crossing
from models.records import Device


@pytest.mark.parametrize(("clear", "amount"), [(True, 0.25), (False, 0.0)])
def test_a_part_of_the_way_is_cut_only_where_the_direction_is_clear(clear, amount):
    """The target lies 1 m away, give or take 3 m."""
    crossing = Crossing(value=20.0, error=150e6, slope=-50e6, beyond=1.0, clear=clear)
    cut = plan_cut([Step(Device("wire"), 21.0, 0.95e9)], crossing, 1e9, 0.003)
    assert not cut.done
    if clear:
        assert (cut.amount, cut.next) == pytest.approx((amount, 21 - amount))
    else:
        assert cut.amount <= 0
        assert cut.next >= 21
