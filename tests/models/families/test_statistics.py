import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from models.families.judging import judge
from models.families.statistics import fit_law, fit_line, pearson, spearman
from models.families.trend import Quantity, Series

X = np.array([1.0, 3.8, 7.8, 11.8])


@given(st.integers(0, 10_000), st.integers(3, 12))
def test_lines_and_correlations_agree_with_scipy(seed, n):
    random = np.random.default_rng(seed)
    x, y = (
        np.arange(n) // 2 + (np.arange(n) == 1) * 0.5,
        random.normal(size=n).round(1) + np.arange(n) / 7,
    )
    line, truth = fit_line(x, y, np.zeros(n)), stats.linregress(x, y)
    half = stats.t.ppf(0.975, n - 2) * truth.stderr
    assert line.interval == pytest.approx((truth.slope - half, truth.slope + half), abs=1e-6)
    assert line.p_value == pytest.approx(truth.pvalue, abs=1e-6)
    assert pearson(x, y) == pytest.approx(truth.rvalue)
    assert spearman(x, y) == pytest.approx(stats.spearmanr(x, y).statistic)


def test_an_interval_is_never_narrower_than_the_known_noise():
    line = fit_line(X, 2 * X, np.full(4, 10.0))
    assert line.interval[0] < 0 < line.interval[1]


@pytest.mark.parametrize(
    ("form", "y", "coefficients"),
    [
        ("linear", 3 - 2 * X, (3, -2)),
        ("quadratic", 3 + X + 0.2 * X**2, (3, 1, 0.2)),
        ("inverse", 3 + 2 / X, (3, 2)),
        ("power", -3 * X**0.5, (-3, 0.5)),
        ("exponential", 3 * np.exp(-0.2 * X), (3, -0.2)),
    ],
)
def test_each_law_is_told_from_the_others(form, y, coefficients):
    law = fit_law(X, y, np.full(4, 1e-6))
    assert (law.form, law.coefficients) == (form, pytest.approx(coefficients))


def series(values, noise=1e-3, **options):
    values = np.asarray(values, float)
    return Series(Quantity("q", "q", "", "circuit"), values, np.full(len(values), noise), **options)


def verdict(one, x=X, device_of=None, **options):
    device_of = np.arange(len(x)) if device_of is None else np.array(device_of)
    return judge([one], np.array(x, float), device_of, **options)[0]


def test_two_points_are_not_a_correlation():
    trend = verdict(series([1, 2, 1.01, 2.01]), x=[1, 2, 1, 2])
    assert (trend.verdict, trend.slope, trend.pearson, trend.n) == ("too few", None, None, 4)


def test_each_check_can_fail_alone():
    assert verdict(series(X)).verdict == "robust"
    assert verdict(series(X, noise=3)).verdict == "noise"
    assert verdict(series(X, by_order={12: (-X, np.zeros(4))})).verdict == "order"
    assert verdict(series([1, 9, 2, 8])).verdict == "unsteady"
    assert verdict(series(X), confounded=True).verdict == "confounded"


def test_repeats_are_one_point_and_set_the_bar():
    steady = verdict(series([*(X - 0.1), *(X + 0.1)]), device_of=[0, 1, 2, 3] * 2)
    assert (steady.robust, steady.n, steady.repeatability) == (True, 4, pytest.approx(0.02**0.5))
    assert verdict(series([*(X - 3), *(X + 3)]), device_of=[0, 1, 2, 3] * 2).verdict == "repeats"


def test_devices_that_merely_scatter_seldom_show_a_trend():
    """Twelve quantities at n = 4: a plain 5% test would find one in 46% of such families."""
    random, fooled = np.random.default_rng(0), 0
    for _ in range(40):
        family = [series(100 + random.normal(size=4), peers="element") for _ in range(12)]
        fooled += any(trend.robust for trend in judge(family, X, np.arange(4)))
    assert fooled <= 2


def test_a_slope_within_the_scatter_of_like_quantities_is_scatter():
    """Its own four points lie on a line by luck; those of its peers show how devices differ."""
    peers = [series(100 + k * np.array([1, -1, 1, -1]), peers="element") for k in (1, 2, 3)]
    straight = series(100 + 0.2 * X, peers="element")
    assert verdict(straight).verdict == "robust"
    assert judge([straight, *peers], X, np.arange(4))[0].verdict == "scatter"


def test_a_slope_that_one_of_many_quantities_would_show_is_chance():
    marginal, unsteady = series([1, 5.6, 6.6, 12.5]), series([1, 9, 2, 8])
    assert 0.01 < verdict(marginal).p_value < 0.05
    assert judge([marginal, unsteady], X, np.arange(4))[0].verdict == "robust"
    assert judge([marginal, *[unsteady] * 20], X, np.arange(4))[0].verdict == "chance"
    assert judge([marginal] * 10 + [unsteady] * 10, X, np.arange(4))[0].verdict == "robust"


def test_a_slope_far_above_the_scatter_of_its_peers_is_no_chance():
    steady = [series(100 + 0.01 * np.array([1, -1, 1, -1]), peers="element")] * 20
    marginal = series([101, 105.6, 106.6, 112.5], peers="element")
    assert judge([marginal, *steady, *[series([1, 9, 2, 8])] * 20], X, np.arange(4))[0].robust


def test_three_points_that_bend_are_robust_only_beside_steady_peers():
    bent, steady = series([31, 32, 39], peers="element"), series([5, 5, 5], peers="element")
    assert verdict(bent, x=[1, 2, 3]).verdict == "unsteady"
    assert judge([bent, *[steady] * 4], np.array([1.0, 2, 3]), np.arange(3))[0].robust


def test_an_element_that_is_zero_to_round_off_is_absent():
    assert verdict(series(1e-6 * X, settled=True)).verdict == "absent"
    assert verdict(series(1e-6 * X)).verdict == "noise"
