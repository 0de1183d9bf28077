"""One order for a whole family, and the family's estimates at it and at its neighbours."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.arrays import ComplexArray
from models.errors import InputError
from models.fitting.estimate import LEAST_NOISE, Estimate, estimate
from models.fitting.order import lowest_near_plateau, stalled
from models.fitting.samples import Samples
from models.fitting.vector_fit import spread_poles
from models.sweep import Sweep

HIGHEST_ORDER = 36
_GOOD = 5e-4  # an RMS error in S at which the elements in the band have settled
_USABLE = 0.03  # above this error, a stall means that the order is still too low
_SCAN_POINTS, _FIT_POINTS = 300, 800
_CHANCE = 25.0  # a fall in chi-squared that two poles fitted to noise hardly ever bring


@dataclass(frozen=True, eq=False)
class FamilyFit:
    """Estimates by order, one a sweep.

    order: the one that is reported; the others are its neighbours.
    band: that of the fit, in hertz; its top is the estimates' unit of frequency.
    complete: `order` leaves only noise, so that higher orders have nothing to add.
    """

    order: int
    estimates: dict[int, list[Estimate]]
    band: tuple[float, float]
    z0: float
    complete: bool


def fit_family(
    sweeps: Sequence[Sweep],
    order: int | None = None,
    *,
    neighbours: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> FamilyFit:
    """Fit one-ports of one band and reference impedance, given in the order of the parameter.

    Each fit starts from the poles of the sweep next to it, so that like stays with like. The
    neighbours are two and four poles more, and two fewer if that fits nearly as well.
    """
    band = min(sweep.band[0] for sweep in sweeps), max(sweep.band[1] for sweep in sweeps)
    points = min(sweep.points for sweep in sweeps)
    highest = points // 2 - 5
    if highest < (order or 2):
        raise InputError(
            f"{points} points are too few for a circuit of order {order or 2} and its neighbours: "
            f"that takes {2 * (order or 2) + 10}"
        )
    if order is None:
        chosen = sorted({0, len(sweeps) // 2, len(sweeps) - 1})
        scanned = [_prepared(sweeps[k], band[1], _SCAN_POINTS) for k in chosen]
        order = _choose_order(scanned, min(highest, HIGHEST_ORDER))
    traces = [_prepared(sweep, band[1], _FIT_POINTS) for sweep in sweeps]
    orders = [n for n in (order, order + 2, order + 4, order - 2) if n > 0][
        : 4 if neighbours else 1
    ]
    estimates: dict[int, list[Estimate]] = {}
    for done, n in enumerate(orders, 1):
        estimates[n] = _chain(traces, n, estimates.get(n - 2))
        if progress:
            progress(done, len(orders))
    own = estimates[order]
    if order - 2 in estimates and _error(estimates[order - 2]) > 1.5 * _error(own):
        del estimates[order - 2]
    complete = neighbours and _complete(own, estimates[order + 2], min(points, _FIT_POINTS))
    return FamilyFit(order, dict(sorted(estimates.items())), band, sweeps[0].z0, complete)


def _prepared(sweep: Sweep, top: float, points: int) -> Samples:
    """About `points` points of a one-port, with `top` hertz as the unit of frequency."""
    samples = Samples.of(sweep, reciprocal=True).thinned(points)
    return replace(samples, omega=samples.omega * sweep.band[1] / top)


def _spread(trace: Samples, order: int) -> ComplexArray:
    return spread_poles(trace.omega, order, real=float(np.median(trace.omega)))


def _error(estimates: Sequence[Estimate]) -> float:
    """A geometric mean, so that one bad sweep does not speak for the family."""
    return float(np.exp(np.mean([np.log(max(e.rms, LEAST_NOISE)) for e in estimates])))


def _complete(own: Sequence[Estimate], higher: Sequence[Estimate], points: int) -> bool:
    chance = _CHANCE / np.sqrt(len(own)) + 4
    unimproved = (_error(higher) / _error(own)) ** 2 > 1 - chance / (2 * points)
    return bool(unimproved and np.mean([e.white for e in own]) > 0.6)


def _choose_order(traces: Sequence[Samples], highest: int) -> int:
    """The order that leaves only noise if there is one within reach, else the lowest good one."""
    fits: dict[int, list[Estimate]] = {}
    errors: dict[int, float] = {}
    for order in [*range(1, min(highest + 2, 16) + 1), *range(18, highest + 3, 2)]:
        below = fits.get(order - 2, [None] * len(traces))
        fits[order] = [_grown(t, order, e) for t, e in zip(traces, below, strict=True)]
        errors[order] = _error(fits[order])
        if order > 2 and _complete(fits[order - 2], fits[order], len(traces[0].omega)):
            return lowest_near_plateau({n: e for n, e in errors.items() if n <= order - 2}, 0.0)
        count = sum(n > order - 6 for n in errors)  # the last six poles
        earlier = min(list(errors.values())[:-count], default=np.inf)
        if earlier <= _GOOD or (earlier < _USABLE and stalled(list(errors.values()), count, 0.8)):
            break
    return lowest_near_plateau({n: e for n, e in errors.items() if n <= highest}, _GOOD)


def _grown(trace: Samples, order: int, below: Estimate | None) -> Estimate:
    """From the estimate of two poles fewer, with a new pair where that misses most."""
    fresh = _spread(trace, order)
    if below is None:
        return estimate(trace, fresh)
    worst = trace.omega[np.abs(below.reflection(trace.omega) - trace.values[0]).argmax()]
    return estimate(trace, np.append(below.poles, max(worst, 0.01) * (-0.02 + 1j)), fresh)


def _chain(traces: Sequence[Samples], order: int, below: list[Estimate] | None) -> list[Estimate]:
    """Outwards from the middle sweep, and back again wherever a neighbour did much better."""
    middle, count = len(traces) // 2, len(traces)
    trace = traces[middle]
    smaller = below[middle] if below else _grown(trace, order - 2, None) if order > 2 else None
    found = {middle: _grown(trace, order, smaller)}
    steps = [(k, k - 1) for k in range(middle + 1, count)]
    steps += [(k, k + 1) for k in range(middle - 1, -1, -1)]
    for k, inner in steps:
        found[k] = estimate(traces[k], found[inner].poles, _spread(traces[k], order))
    for outer, k in [*reversed(steps), *((inner, k) for k, inner in steps)]:
        if found[k].rms > 1.5 * max(found[outer].rms, LEAST_NOISE):
            again = estimate(traces[k], found[outer].poles)
            found[k] = again if again.rms < 0.8 * found[k].rms else found[k]
    return [found[k] for k in range(count)]
