import numpy as np
import pytest

import lab
from lab.formats.spice.writer import netlist
from models.circuits.circuit import Circuit
from models.circuits.foster import Branch, Foster, accepted_power, foster_of
from tests.support import ngspice
from tests.support.needs import STUB_LENGTHS, stub_file


@pytest.mark.parametrize("length", STUB_LENGTHS)
def test_the_total_is_necs_total_efficiency_plus_the_copper_loss(length):
    table = np.loadtxt(stub_file(length, "_efficiency.csv"), delimiter=",", skiprows=1)
    megahertz, radiation, total = table.T
    fit = lab.fit(stub_file(length), method="vf", order=12)
    power = accepted_power(foster_of(fit.model), megahertz * 1e6)
    assert len(power.by_resistor) == 12 + 1  # Yousaf eq. 17
    assert np.abs(power.total * radiation - total).max() < 0.002
    assert 0 < np.mean(power.total - total) < 0.005
    assert np.abs(power.normalised - total / total.max()).max() < 0.006


def test_each_resistor_takes_what_ngspice_says():
    foster = Foster(1e-3, 0.2e-12, (Branch(5.0, 30e-9), Branch(20.0, 20e-9, 1e-12, -1e-4)))
    deck = netlist(Circuit("foster", 1, foster.elements()))
    deck += f"vs src 0 ac {np.sqrt(8 * 50)}\nrs src n 50\nx1 n 0 antenna"  # 1 W available
    across = {"R0": "n", "R1": "n,x1.a1", "R2": "n,x1.a2", "RG2": "x1.b2"}
    rows, _ = ngspice.simulate(
        deck, "ac lin 11 1e9 2e9", " ".join(f"v({n})" for n in across.values())
    )
    squares = rows[:, 1::2] ** 2 + rows[:, 2::2] ** 2
    power = accepted_power(foster, rows[:, 0])
    assert list(power.by_resistor) == list(across)
    assert np.allclose(
        np.transpose(list(power.by_resistor.values())), squares / 2 / [1e3, 5, 20, -1e4]
    )
