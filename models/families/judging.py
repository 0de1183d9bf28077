"""Which trends hold: against noise, model order, repeats and the scatter between devices.

A study has a handful of devices and dozens of quantities, so a small p-value alone would mark
several trends by chance. A slope must also stand well clear of every error that can be known
apart from its own few points.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gammaincinv

from models.arrays import BoolArray, FloatArray, IntArray
from models.families import statistics
from models.families.trend import Series, Trend

_SIGMAS = 5.0  # standard errors by which a slope must stand out
_ORDER_AGREEMENT = 0.35  # the share by which a neighbouring order's slope may differ
_BEND_RATIO = 50.0  # times the spread of steady peers by which three points must move
_FALSE_DISCOVERY_RATE = 0.1
_SIGNIFICANCE = 0.05
_MOST_INFLATION = 10.0  # of an error by other parameters: beyond it the devices cannot part them
_ROUND_OFF = 0.02  # of its uncertainty: an element under this in every device is not there
_UNTESTED = ("absent", "too few", "noise")


@dataclass(frozen=True, eq=False)
class _Points:
    """One point a device. repeats: how many sweeps were averaged for it.

    y: `measured`, less what other parameters add to it. That takes `spent` degrees of freedom, and
        multiplies the errors of the slope by `inflation`.
    """

    x: FloatArray
    y: FloatArray
    uncertainty: FloatArray
    repeats: FloatArray
    present: BoolArray
    repeatability: float | None
    measured: FloatArray
    spent: int
    inflation: float

    @property
    def enough(self) -> bool:
        spare = len(self.x) - self.spent >= 3 and self.inflation < _MOST_INFLATION
        return spare and len(np.unique(self.x)) >= (2 if self.spent else 3)

    @property
    def size(self) -> float:
        return float(np.abs(self.y).mean())

    @cached_property
    def law(self) -> statistics.Law:
        return statistics.fit_law(self.x, self.y, self.uncertainty)

    def line(self, uncertainty: FloatArray | float | None = None) -> statistics.FittedLine:
        given = self.uncertainty if uncertainty is None else uncertainty
        line = statistics.fit_line(self.x, self.y, np.broadcast_to(given, self.x.shape))
        freedom = line.freedom - self.spent
        error = line.error * self.inflation * np.sqrt(line.freedom / max(freedom, 1))
        return replace(line, error=float(error), noise=line.noise * self.inflation, freedom=freedom)


def judge(
    series: Sequence[Series],
    x: FloatArray,
    device_of: IntArray,
    *,
    confounded: bool = False,
    covariates: FloatArray | None = None,
) -> tuple[Trend, ...]:
    """x: (devices,), the parameter. device_of: (sweeps,), the index in `x` of each sweep.

    covariates: (devices, parameters), others that vary too, and whose effects are taken out.
    """
    held = np.empty((len(x), 0)) if covariates is None else covariates

    def points_of(own: Series, values: FloatArray, uncertainties: FloatArray) -> _Points:
        devices = device_of if own.sweeps is None else device_of[own.sweeps]
        return _by_device(values, uncertainties, devices, x, held)

    points = [points_of(each, each.values, each.uncertainties) for each in series]
    groups = {
        group: [own for each, own in zip(series, points, strict=True) if each.peers == group]
        for group in {each.peers for each in series if each.peers}
    }
    scatters = {group: _shared_scatter(peers) for group, peers in groups.items()}
    trends, significant = [], []
    for each, own in zip(series, points, strict=True):
        others = {n: points_of(each, *found) for n, found in each.by_order.items()}
        group = each.peers or ""
        scatter, bends = scatters.get(group), _bends_without_scatter(own, groups.get(group, []))
        trends.append(_trend(each, own, others, 0.0 if bends else scatter or 0.0, bends))
        significant.append(bends or _exceeds_peer_scatter(own, scatter))
    tested = [k for k, trend in enumerate(trends) if trend.verdict not in _UNTESTED]
    p_values = {k: _p_value(points[k]) for k in tested}
    threshold = _benjamini_hochberg(list(p_values.values()))
    for k, p_value in p_values.items():
        chance = p_value > threshold and not significant[k]
        if trends[k].robust and (confounded or chance):
            trends[k] = replace(trends[k], verdict="chance" if chance else "confounded", law=None)
    return tuple(trends)


def _by_device(
    values: FloatArray, errors: FloatArray, device_of: IntArray, x: FloatArray, held: FloatArray
) -> _Points:
    """Sweeps of one device are not independent evidence of a trend, so they become one point."""
    good = (np.abs(values) < 1e100) & (errors < 1e100)
    which, values = device_of[good], values[good]
    counts = np.bincount(which, minlength=len(x)).astype(float)
    means = np.bincount(which, values, len(x)) / np.maximum(counts, 1)
    variances = np.bincount(which, errors[good] ** 2, len(x)) / np.maximum(counts, 1)
    present = counts > 0
    freedom = len(values) - int(present.sum())
    spread = float(np.linalg.norm(values - means[which]) / np.sqrt(freedom)) if freedom else None
    measured, uncertainty = means[present], np.sqrt(variances[present])
    x, repeats = x[present], counts[present]
    y, spent, inflation = statistics.without_others(x, measured, held[present])
    return _Points(x, y, uncertainty, repeats, present, spread, measured, spent, inflation)


def _shared_scatter(peers: Sequence[_Points]) -> float:
    """The typical relative departure of such quantities from a smooth curve, beyond their noise.

    Four points say little about their own scatter; a dozen like quantities say much more.
    """
    found = []
    for points in peers:
        if points.enough and points.uncertainty.max() < 0.05 * points.size:
            scatter, freedom = statistics.smooth_scatter(points.x, points.y)
            median_of_chi_squared = 2 * gammaincinv(freedom / 2, 0.5) / freedom
            excess = scatter**2 / median_of_chi_squared - np.mean(points.uncertainty**2)
            found.append(np.sqrt(max(excess, 0)) / points.size)
    return float(np.median(found)) if found else 0.0


def _trend(
    series: Series, points: _Points, others: dict[int, _Points], scatter: float, bends: bool
) -> Trend:
    def listed(values: FloatArray) -> tuple[float | None, ...]:
        remaining = iter(values.tolist())
        return tuple(next(remaining) if there else None for there in points.present)

    x, y = points.x, points.y
    if series.settled and len(y) and (np.abs(y) < _ROUND_OFF * points.uncertainty).all():
        nothing = (None,) * len(points.present)
        return Trend(series.quantity, nothing, nothing, "absent", 0)
    values, uncertainties = listed(points.measured), listed(points.uncertainty)
    trend = Trend(series.quantity, values, uncertainties, "too few", len(x))
    if not points.enough:
        return trend
    line = points.line()
    lines = {order: other.line() if other.enough else None for order, other in others.items()}
    clear = abs(line.slope) / _SIGMAS
    if clear <= line.noise:
        verdict = "noise"
    elif not all(_agrees(line, other, series.settled) for other in lines.values()):
        verdict = "order"
    elif clear < points.line((points.repeatability or 0) / np.sqrt(points.repeats)).noise:
        verdict = "repeats"
    elif not bends and _p_value(points) > _SIGNIFICANCE:
        verdict = "unsteady"
    else:
        spread = min(scatter * points.size, _most_scatter(points))
        verdict = "scatter" if clear < points.line(spread).noise else "robust"
    return replace(
        trend,
        verdict=verdict,
        slope=line.slope,
        intercept=line.intercept,
        slope_interval=line.interval,
        p_value=line.p_value,
        pearson=statistics.pearson(x, y),
        spearman=statistics.spearman(x, y),
        repeatability=points.repeatability,
        law=points.law if verdict == "robust" else None,
        order_slopes=tuple((n, other.slope if other else None) for n, other in lines.items()),
    )


def _most_scatter(points: _Points) -> float:
    """The upper 95 % limit of their own scatter, if they are enough to tell.

    A quantity that is itself this smooth is not held to peers that only bend more.
    """
    scatter, freedom = statistics.smooth_scatter(points.x, points.y)
    if (freedom := freedom - points.spent) < 3:
        return np.inf
    return float(scatter * np.sqrt(freedom / (2 * gammaincinv(freedom / 2, _SIGNIFICANCE))))


def _agrees(
    line: statistics.FittedLine, other: statistics.FittedLine | None, settled: bool
) -> bool:
    if other is None:
        return settled
    allowed = _ORDER_AGREEMENT * abs(line.slope) + (3 * other.noise if settled else 0)
    return abs(other.slope - line.slope) <= allowed


def _p_value(points: _Points) -> float:
    """The p-value of the slope against the scatter about a line, or about a one-way curve.

    Curvature is no evidence against a trend, though the scatter about a line counts it so.
    """
    x, y, line = points.x, points.y, points.line()
    if points.spent or not statistics.runs_one_way(x, y):
        return line.p_value
    law = points.law
    about_law = float(np.linalg.norm(y - law(x))), len(x) - len(law.coefficients)
    scatter, freedom = statistics.smooth_scatter(x, y)
    curves = [(scatter, freedom), (about_law[0] / np.sqrt(about_law[1]), about_law[1])]
    lines = [replace(line, error=points.line(s).noise, freedom=free) for s, free in curves]
    return min(each.p_value for each in (line, *lines))


def _exceeds_peer_scatter(points: _Points, scatter: float | None) -> bool:
    """Whether the slope is so far above the scatter of its peers that chance cannot explain it."""
    if scatter is None or len(points.x) < 4:
        return False
    line = points.line(np.hypot(scatter * points.size, points.uncertainty))
    return abs(line.slope) > 2 * _SIGMAS * line.noise


def _bends_without_scatter(points: _Points, peers: Sequence[_Points]) -> bool:
    """Whether three points run one way, by far more than like quantities differ at all.

    Three points cannot tell a bend from scatter. But where two or more peers stay put from one
    device to the next, the devices do not scatter, and so it is a bend.
    """
    if len(points.x) != 3 or not points.enough or not points.size:
        return False
    steps = np.diff(points.y[np.argsort(points.x)]) / points.size
    spreads = sorted(
        max(np.ptp(peer.y), peer.uncertainty.max()) / peer.size
        for peer in peers
        if peer.enough and peer.size
    )
    steady = spreads[max(1, len(spreads) // 4)] if len(spreads) > 3 else np.inf
    return bool(steps[0] * steps[1] > 0 and abs(steps.sum()) > _BEND_RATIO * steady)


def _benjamini_hochberg(p_values: Sequence[float]) -> float:
    """The largest p-value that passes Benjamini and Hochberg's (1995) control of false finds."""
    ordered = np.sort(p_values)
    ranks = np.arange(1, len(ordered) + 1) / max(len(ordered), 1)
    return float(ordered[ordered <= _FALSE_DISCOVERY_RATE * ranks].max(initial=0))
