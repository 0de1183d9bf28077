"""Straight lines, correlations and simple laws through a few points.

By hand because scipy.stats takes no known uncertainties, and half a second to import.
"""

import math
from dataclasses import dataclass

import numpy as np

from models.arrays import FloatArray, rms

FORMULAS = {
    "linear": "a + b x",
    "quadratic": "a + b x + c x^2",
    "inverse": "a + b / x",
    "power": "a x^b",
    "exponential": "a exp(b x)",
}


@dataclass(frozen=True)
class FittedLine:
    """y = intercept + slope x by least squares.

    error: the standard error of the slope from the scatter about the line; NaN with two points.
    noise: the same from the points' known uncertainties.
    """

    slope: float
    intercept: float
    error: float
    noise: float
    freedom: int

    @property
    def interval(self) -> tuple[float, float]:
        """95% for the slope by Student's t, and never narrower than the known noise allows."""
        from scipy.special import stdtrit

        half = max(float(stdtrit(self.freedom, 0.975)) * self.error, 1.96 * self.noise)
        return self.slope - half, self.slope + half

    @property
    def p_value(self) -> float:
        """The two-sided chance of such a slope if there is none; goes with `interval`."""
        from scipy.special import ndtr, stdtr

        size = abs(self.slope)
        by_scatter = stdtr(self.freedom, -size / max(self.error, 1e-100 * size, 1e-300))
        return 2 * float(max(by_scatter, ndtr(-size / max(self.noise, 1e-100 * size, 1e-300))))


@dataclass(frozen=True)
class Law:
    """form: a key of FORMULAS. coefficients: its a, b and perhaps c, in SI base units."""

    form: str
    coefficients: tuple[float, ...]

    def __call__(self, x: FloatArray) -> FloatArray:
        a, b, *_ = self.coefficients
        if self.form == "inverse":
            return a + b / x
        if self.form == "power":
            return a * x**b
        if self.form == "exponential":
            return a * np.exp(b * x)
        return np.asarray(np.polynomial.polynomial.polyval(x, self.coefficients))


def fit_line(x: FloatArray, y: FloatArray, uncertainty: FloatArray) -> FittedLine:
    """`x` must hold two distinct values or more."""
    centred = x - x.mean()
    weights, freedom = centred / (centred @ centred), len(x) - 2
    slope = float(weights @ (y - y.mean()))
    scatter = np.linalg.norm(y - y.mean() - slope * centred)
    error = float(scatter * np.linalg.norm(weights) / np.sqrt(freedom)) if freedom else math.nan
    noise = float(np.linalg.norm(weights * uncertainty))
    return FittedLine(slope, float(y.mean() - slope * x.mean()), error, noise, freedom)


def pearson(x: FloatArray, y: FloatArray) -> float | None:
    """None if either is constant."""
    if np.ptp(x) == 0 or np.ptp(y) == 0:
        return None
    return float(np.corrcoef(x, y)[0, 1])


def spearman(x: FloatArray, y: FloatArray) -> float | None:
    """Pearson's coefficient of the ranks; ties share the mean of theirs."""
    return pearson(_ranks(x), _ranks(y))


def _ranks(values: FloatArray) -> FloatArray:
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - (counts - 1) / 2)[which])


def smooth_scatter(x: FloatArray, y: FloatArray) -> tuple[float, int]:
    """The standard deviation about a parabola, or a line if points are few, and its freedom."""
    degree = 2 if len(x) > 3 and len(np.unique(x)) > 2 else 1
    scaled, freedom = (x - x.mean()) / np.ptp(x), len(x) - degree - 1
    residual = y - np.polyval(np.polyfit(scaled, y, degree), scaled)
    return float(np.linalg.norm(residual) / np.sqrt(freedom)), freedom


def fit_law(x: FloatArray, y: FloatArray, uncertainty: FloatArray) -> Law:
    """The simplest law through three distinct x or more.

    A line stands unless it misses by more than the noise and a curve misses four times less.
    """
    known = rms(uncertainty)
    line = fit_line(x, y, uncertainty)
    laws, sign = [Law("linear", (line.intercept, line.slope))], float(np.sign(y[0]))
    if (x > 0).all():
        line = fit_line(1 / x, y, uncertainty)
        laws.append(Law("inverse", (line.intercept, line.slope)))
    if (y * sign > 0).all():
        for form, along in [("exponential", x), *([("power", np.log(x))] if x.min() > 0 else [])]:
            line = fit_line(along, np.log(y * sign), uncertainty)
            if max(abs(line.intercept), np.abs(line.slope * along).max()) < 300:
                laws.append(Law(form, (sign * math.exp(line.intercept), line.slope)))
    if len(np.unique(x)) > 3:
        parabola = np.polynomial.Polynomial.fit(x, y, 2).convert().coef
        laws.append(Law("quadratic", (*map(float, parabola), 0.0, 0.0)[:3]))

    def miss(law: Law) -> float:
        return float(np.linalg.norm(y - law(x)) / np.sqrt(len(x) - len(law.coefficients)))

    curve = min(laws, key=lambda law: max(miss(law), known) * len(law.coefficients) ** 2)
    return curve if miss(laws[0]) > max(2 * known, 4 * miss(curve)) else laws[0]


def without_others(
    x: FloatArray, y: FloatArray, others: FloatArray
) -> tuple[FloatArray, int, float]:
    """`y` less what other parameters, (devices, parameters), add to it, by multiple regression.

    Each gets a parabola, if there are devices to spare for that, or else a line. Also gives the
    degrees of freedom that this takes, and the factor by which it widens the errors of a slope.
    """
    if len(x) < 3 or not np.ptp(x) or not np.ptp(others, axis=0).any():
        return y, 0, 1.0
    others = others[:, np.ptp(others, axis=0) > 0]
    terms = (others - others.mean(axis=0)) / np.ptp(others, axis=0)
    if len(x) > 2 * terms.shape[1] + 5:
        terms = np.hstack([terms, terms**2 - np.mean(terms**2, axis=0)])
    along = (x - x.mean()) / np.ptp(x)
    weights, _, rank, _ = np.linalg.lstsq(np.column_stack([along, terms]), y - y.mean(), rcond=1e-9)
    own = along - terms @ np.linalg.lstsq(terms, along, rcond=1e-9)[0]
    inflation = float(np.linalg.norm(along) / (np.linalg.norm(own) + 1e-9))
    return y - terms @ weights[1:], int(rank) - 1, inflation


def runs_one_way(x: FloatArray, y: FloatArray) -> bool:
    """Whether `y` rises or falls along `x`, with no more than a quarter of its range against it."""
    _, which, counts = np.unique(x, return_inverse=True, return_counts=True)
    steps = np.diff(np.bincount(which, y) / counts)
    return bool(min(steps[steps > 0].sum(), -steps[steps < 0].sum()) <= np.ptp(y) / 4)
