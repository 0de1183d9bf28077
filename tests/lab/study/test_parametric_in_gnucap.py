"""A family's parametric netlist in a second simulator."""

import numpy as np
import pytest

from lab.study.trends import trends
from tests.support import gnucap
from tests.support.families import GRID, add_device, instance, ladder_sweep, parametric_s11

FREQUENCY = np.linspace(GRID[0], GRID[-1], 25)


def patch(millimetres, frequency):
    parts = {"L0": 1.5e-9, "R1": 55.0, "L1": 0.4e-9, "C1": 25e-12 * np.exp(0.01 * millimetres)}
    return ladder_sweep(parts, frequency)


@pytest.mark.parametrize(("name", "given"), [("length", "length"), ("m", "x_m")])
def test_gnucap_follows_the_dimension_and_holds_it_as_ngspice_does(database, name, given):
    for x in (0, 2, 5, 8):
        add_device(database, f"d{x}", patch(x, GRID[::4]), f"{name}={x}mm", family="f")
    netlist = trends(database, "f").netlist()
    # The default is the middle of the range, and the laws are held from half a range beyond it.
    for values, size in (({}, 4), ({given: "1m"}, 1), ({given: "7m"}, 7), ({given: 1}, 12)):
        found = gnucap.reflection(instance(netlist, **values), FREQUENCY)
        assert found == pytest.approx(patch(size, FREQUENCY).s11, abs=2e-3)
        assert found == pytest.approx(parametric_s11(netlist, FREQUENCY, **values), abs=1e-5)
