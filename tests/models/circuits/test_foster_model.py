import numpy as np
import pytest

from models.circuits.foster import Branch, Foster, model_of_foster
from models.model import Model


@pytest.mark.parametrize("capacitance", [0.0, 1e-12])
def test_the_model_has_the_circuits_reflection(capacitance):
    ringing, overdamped = Branch(5, 20e-9, 1e-12, 1e-4), Branch(900, 1e-9, 2e-12, 1e-3)
    foster = Foster(0.002, capacitance, (Branch(30, 8e-9), overdamped, ringing))
    like = Model(np.zeros(0), np.zeros(0), 0.0, (1e8, 3e9), 75.0, 1e-10)
    frequency = np.geomspace(1e6, 1e11, 50)
    y = 75 * foster.admittance(frequency)
    expected = (1 - y) / (1 + y) * np.exp(-4j * np.pi * frequency * like.delay)
    assert (
        np.abs(model_of_foster(foster, like).response(frequency)[:, 0, 0] - expected).max() < 1e-9
    )
