import numpy as np
import pytest

from lab.formats.sweeps.reading import read_sweep
from models.deembedding import extend
from models.matching.feed_line import feed_line_delay
from models.sweep import Sweep
from tests.support.needs import stub_file


@pytest.mark.parametrize("delay", [0, 0.5e-9, 5e-9])
def test_a_line_shows_in_front_of_a_simulated_antenna(delay):
    behind = extend(read_sweep(stub_file("10.8")).sweep, [-delay])
    assert feed_line_delay(behind) == pytest.approx(delay, abs=0.08e-9)


def test_lumped_antennas_with_strays_seldom_look_like_a_line():
    random, found = np.random.default_rng(0), 0
    for trial in range(60):
        f = np.linspace(*1 + np.array([-1, 1]) * random.uniform(0.04, 0.6), 201)
        centres = [1, *random.uniform(0.6, 1.8, random.integers(3))]
        y = sum(
            1 / (random.uniform(10, 120) * (1 + 1j * random.uniform(2, 40) * (f / f0 - f0 / f)))
            for f0 in centres
        )
        z = (1 / y if trial % 2 else 2500 * y) + 1j * f * random.uniform(0, 40)
        z = 1 / (1 / z + 1j * f * random.uniform(0, 0.01))
        noise = random.normal(size=(201, 2)) @ [0.001, 0.001j]
        found += feed_line_delay(Sweep(f * 1e9, (z - 50) / (z + 50) + noise)) > 0
    assert found <= 1
