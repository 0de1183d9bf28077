import numpy as np
import pytest

from models.errors import InputError
from models.families.foster import circuit_series
from models.families.judging import judge
from models.fitting.family import fit_family
from tests.support.families import CIRCUIT, GRID, LENGTHS, circuit_sweep, random_circuit

LAWS = [
    lambda u: 1 + 0.25 * u,
    lambda u: 1 - 0.2 * u**2,
    lambda u: np.exp(0.3 * u),
    lambda u: 1 / (1 + u / 3),
]


def study(circuits, noise=0.0, random=None):
    family = fit_family([circuit_sweep(each, GRID[::2], noise, random) for each in circuits])
    found = judge(circuit_series(family), LENGTHS, np.arange(4))
    return family, {trend.name: trend for trend in found}


def robust_elements(trends):
    return {
        name for name, t in trends.items() if t.robust and name[0] in "RLCG" and "/" not in name
    }


@pytest.mark.parametrize("noise", [0, 5e-4])
@pytest.mark.parametrize("seed", range(6))
def test_one_varied_element_is_found_and_no_other(seed, noise):
    random = np.random.default_rng(seed)
    circuit = random_circuit(random)
    name = str(random.choice([key for key in circuit if key[0] != "G"]))
    truth = circuit[name] * LAWS[seed % 4](LENGTHS / LENGTHS[-1])
    _, trends = study([circuit | {name: value} for value in truth], noise, random)
    assert robust_elements(trends) == {name}
    assert {t.quantity.branch_number for t in trends.values() if t.robust} == {int(name[1]) or None}
    trend = trends[name]
    assert trend.law(LENGTHS) == pytest.approx(truth, rel=0.05 if noise else 2e-3, abs=0)
    assert (np.abs(trend.values - truth) < 4 * np.array(trend.uncertainties)).all()


def test_a_family_of_like_devices_has_no_trend():
    _, trends = study([CIRCUIT] * 4, 2e-3, np.random.default_rng(1))
    assert not any(trend.robust for trend in trends.values())


def test_a_branch_is_followed_when_its_pair_splits_into_real_poles():
    resistances = [300.0, 600.0, 900.0, 1200.0]  # critical damping is at 715 ohms
    family, trends = study([CIRCUIT | {"R1": value} for value in resistances])
    assert [np.count_nonzero(e.poles.imag == 0) for e in family.estimates[4]] == [0, 0, 2, 2]
    assert trends["R1"].values == pytest.approx(resistances, rel=1e-4)
    assert trends["f1"].values[2:] == (None, None)
    assert robust_elements(trends) == {"R1"}


def test_a_branch_is_followed_as_it_crosses_another():
    capacitances = np.array([220, 160, 90, 75]) * 1e-15  # from 1.39 to 2.37 GHz, past 1.9 GHz
    _, trends = study([CIRCUIT | {"C1": value} for value in capacitances])
    (moving,) = robust_elements(trends)
    assert trends[moving].values == pytest.approx(capacitances, rel=1e-4, abs=0)


def test_too_few_points_are_named():
    with pytest.raises(InputError, match="11 points are too few"):
        fit_family([circuit_sweep(CIRCUIT, GRID[::40])])
