import numpy as np
import pytest

from models.ladders.ladder import Component, Ladder


def test_a_pole_that_is_also_an_arm_s_own_has_its_residue():
    """With 50 ohm and 30 nH on both sides of the capacitor, R / L is a pole of S11 too."""
    values = ("L1", True, 30e-9), ("C2", False, 20e-12), ("R3", False, 50.0), ("L3", False, 30e-9)
    ladder = Ladder(tuple(Component(*each) for each in values), (1e7, 1e9))
    frequency = np.linspace(1e7, 1e9, 21)
    assert ladder.model.response(frequency)[:, 0, 0] == pytest.approx(
        ladder.s11(frequency), abs=1e-7
    )
