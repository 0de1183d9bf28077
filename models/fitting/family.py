"""A family's admittance terms (Yousaf eq. 2) at one order and its neighbours, with uncertainties.

Passivity is not enforced here. Enforcement moves each device's elements by its own small amount,
which a study would take for a trend; these are least-squares values, and are never exported.
Frequency is scaled by the top of the band and admittance by the reference impedance.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigvals

from models.arrays import BoolArray, ComplexArray, FloatArray, rms
from models.errors import InputError
from models.fitting.order import lowest_near_plateau, stalled
from models.fitting.samples import Samples
from models.fitting.vector_fit import qr_factor, relocate, spread_poles
from models.rational import Layout, Rational, upper_half, with_conjugates
from models.sweep import Sweep

HIGHEST_ORDER = 36
_GOOD = 5e-4  # an RMS error in S at which the elements in the band have settled
_USABLE = 0.03  # above this error, a stall means that the order is still too low
_SCAN_POINTS, _FIT_POINTS = 300, 800
_CHANCE = 25.0  # a fall in chi-squared that two poles fitted to noise hardly ever bring
_LEAST_NOISE = 1e-6  # in S: no file is trusted further than its printed digits
_RELOCATIONS = 12
_POLISHING_STEPS = 12
_FARTHEST_POLE = 100.0


@dataclass(frozen=True, eq=False)
class Estimate:
    """terms: (2 order + 2,): the poles with conjugates, their residues, the constant, the slope.

    rms: of the fit, in S.
    white: what the fit leaves is uncorrelated noise, or nothing.
    deviations: (directions, 2 order + 2), independent one-sigma changes of `terms`.
    wide_deviations: the same if there may be resonances above the sweep that the fit lacks.
    """

    terms: ComplexArray
    rms: float
    white: bool
    deviations: ComplexArray
    wide_deviations: ComplexArray

    @property
    def order(self) -> int:
        return len(self.terms) // 2 - 1

    @property
    def poles(self) -> ComplexArray:
        return self.terms[: self.order]

    @property
    def residues(self) -> ComplexArray:
        return self.terms[self.order : -2]

    def reflection(self, omega: FloatArray) -> ComplexArray:
        return _reflection(self.terms, omega)

    def reflection_poles(self) -> tuple[ComplexArray, ComplexArray, FloatArray]:
        """The poles of S11 above the real axis, their residues, and their standard uncertainties.

        They are where 1 + Y is zero. A change dY moves one by -dY / Y', and its residue is 2 / Y'.
        """
        order, (constant, slope) = self.order, self.terms[-2:]
        static = np.diag(np.append(self.poles, -1 - constant))
        static[:order, order], static[order, :order] = 1, -self.residues
        poles = eigvals(static, np.diag(np.append(np.ones(order), slope)))
        poles = poles[np.isfinite(poles) & (poles.imag > 1e-9)]
        with np.errstate(all="ignore"):  # an idle pole of Y has one of S11 right on it
            inverse = 1 / (poles[:, None] - self.poles)
            derivative = slope - inverse**2 @ self.residues
            changes = np.column_stack([inverse**2 * self.residues, inverse, poles**0, poles])
            moves = np.linalg.norm(changes @ self.deviations.T, axis=1) / np.abs(derivative)
            return poles, np.nan_to_num(2 / derivative), np.nan_to_num(moves, nan=np.inf)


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
    progress: Callable[[float], None] | None = None,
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
    around = (order + 2, order + 4, order - 2) if neighbours else ()
    orders = [n for n in (order, *around) if n > 0]
    estimates: dict[int, list[Estimate]] = {}
    for done, n in enumerate(orders, 1):
        estimates[n] = _chain(traces, n, estimates.get(n - 2))
        if progress:
            progress(done / len(orders))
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
    return float(np.exp(np.mean([np.log(max(e.rms, _LEAST_NOISE)) for e in estimates])))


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
        return _estimate(trace, fresh)
    worst = trace.omega[np.abs(below.reflection(trace.omega) - trace.values[0]).argmax()]
    return _estimate(trace, np.append(below.poles, max(worst, 0.01) * (-0.02 + 1j)), fresh)


def _chain(traces: Sequence[Samples], order: int, below: list[Estimate] | None) -> list[Estimate]:
    """Outwards from the middle sweep, and back again wherever a neighbour did much better."""
    middle, count = len(traces) // 2, len(traces)
    trace = traces[middle]
    smaller = below[middle] if below else _grown(trace, order - 2, None) if order > 2 else None
    found = {middle: _grown(trace, order, smaller)}
    steps = [(k, k - 1) for k in range(middle + 1, count)]
    steps += [(k, k + 1) for k in range(middle - 1, -1, -1)]
    for k, inner in steps:
        found[k] = _estimate(traces[k], found[inner].poles, _spread(traces[k], order))
    for outer, k in [*reversed(steps), *((inner, k) for k, inner in steps)]:
        if found[k].rms > 1.5 * max(found[outer].rms, _LEAST_NOISE):
            again = _estimate(traces[k], found[outer].poles)
            found[k] = again if again.rms < 0.8 * found[k].rms else found[k]
    return [found[k] for k in range(count)]


def _reflection(terms: ComplexArray, omega: FloatArray) -> ComplexArray:
    """S11 of admittance terms at scaled frequencies."""
    s, order = 1j * omega, len(terms) // 2 - 1
    y = (1 / (s[:, None] - terms[:order])) @ terms[order:-2] + terms[-2] + terms[-1] * s
    return np.asarray((1 - y) / (1 + y))


def _vector_fitted(samples: Samples, poles: ComplexArray) -> tuple[ComplexArray, float]:
    """The terms and RMS error reached from the upper-half `poles`.

    Each equation is weighted by dS/dY, so that it is the error in S that is made small.
    """
    s11, best, idle = samples.values, (np.zeros(2, complex), np.inf), 0
    weights, weighted = (1 + s11[0]) ** 2, (1 - s11) * (1 + s11)
    for _ in range(_RELOCATIONS):
        coefficients, _, zeros = relocate(poles, samples.omega, weights, weighted, admittance=True)
        terms = _terms(poles, coefficients[0])
        error = rms(_reflection(terms, samples.omega) - s11)
        idle = idle + 1 if error > 0.99 * best[1] else 0
        best = (terms, error) if error < best[1] else best
        if idle == 2 or not len(poles):
            break
        poles = zeros / np.maximum(np.abs(zeros) / _FARTHEST_POLE, 1)
        poles = np.where(_allowed(poles), poles, -poles.conj() - 1e-9)
    return best


def _estimate(samples: Samples, *starts: ComplexArray) -> Estimate:
    """The least-squares terms. A later set of starting poles must fit clearly better to be used."""
    terms, error = _vector_fitted(samples, upper_half(starts[0]))
    for start in starts[1:]:
        if error > 1.05 * max(samples.noise, _LEAST_NOISE):
            other = _vector_fitted(samples, upper_half(start))
            terms, error = other if other[1] < 0.8 * error else (terms, error)
    terms = _polished(samples, terms)
    residual = samples.values[0] - _reflection(terms, samples.omega)
    error, points = rms(residual), len(residual)
    likeness = abs(np.vdot(residual[1:], residual[:-1])) / max(points * error**2, 1e-300)
    # A misfit is correlated from point to point, and averages out far less than noise would.
    run = min((1 + likeness) / max(1 - likeness, 1e-9), max(points / len(terms), 1))
    sigma = max(error, _LEAST_NOISE) * np.sqrt(run * points / max(2 * points - len(terms), 1))
    white = bool(error <= _LEAST_NOISE or likeness < 0.5)
    # Within the band, resonances above it look like the next powers of s.
    narrow, wide = (
        moves * (sigma / singular)[:, None]
        for _, singular, moves in _linearised(samples, terms, residual, (2, 3))
    )
    return Estimate(terms, error, white, narrow, wide)


def _allowed(poles: ComplexArray) -> BoolArray:
    """Stable, or so near 0 Hz that the branch is an inductor whose R may be zero, give or take."""
    near_zero = (poles.imag == 0) & (poles.real > 0) & (poles.real < 0.01)
    return np.asarray((poles.real < 0) | near_zero)


def _terms(poles: ComplexArray, coefficients: FloatArray) -> ComplexArray:
    """From the coefficients of `basis` and the slope; a conjugate follows its pole."""
    function = Rational(poles, coefficients[None, :-1], Layout(1, reciprocal=True))
    poles, residues = with_conjugates(poles, function.residues[0] * np.where(poles.imag, 1, 2))
    return np.concatenate([poles, residues, coefficients[-2:]])


def _linearised(
    samples: Samples, terms: ComplexArray, residual: ComplexArray, powers: tuple[int, ...] = ()
) -> Iterator[tuple[FloatArray, FloatArray, ComplexArray]]:
    """The SVD of dS/d(real parameters): `residual` along its left vectors, its singular values,
    and its right vectors as changes of `terms`.

    Then the same with `powers` of s as further parameters, which `terms` leaves at zero.
    """
    s, order, count = 1j * samples.omega, len(terms) // 2 - 1, len(terms)
    inverse = np.reciprocal(s - terms[:order, None])
    rows = [terms[order:-2, None] * inverse * inverse, inverse, s**0, s, *(s**n for n in powers)]
    jacobian, moves = np.vstack(rows), np.eye(count + len(powers), count, dtype=complex)
    upper_poles = np.flatnonzero(terms[:order].imag > 0)
    k = np.append(upper_poles, upper_poles + order)
    for each in (jacobian, moves):  # from a term and its conjugate to its real and imaginary part
        each[k], each[k + 1] = each[k] + each[k + 1], 1j * (each[k] - each[k + 1])
    jacobian *= -((1 + samples.values[0] - residual) ** 2) / 2
    # Through the small R of a QR factorisation, so that no long left vector is formed.
    upper = qr_factor(np.vstack([jacobian, residual]).view(float))
    norms = np.linalg.norm(upper, axis=0) + 1e-30
    for size in sorted({count, len(moves)}):
        left, singular, right = np.linalg.svd(upper[:size, :size] / norms[:size])
        changes = right @ (moves[:size] / norms[:size, None])
        yield upper[:size, -1] @ left, np.maximum(singular, 1e-12), changes


def _polished(samples: Samples, terms: ComplexArray) -> ComplexArray:
    """Levenberg-Marquardt on the error in S, which takes out vector fitting's bias under noise."""
    order, damping = len(terms) // 2 - 1, 1e-8
    residual = samples.values[0] - _reflection(terms, samples.omega)
    for _ in range(_POLISHING_STEPS):
        projected, singular, directions = next(_linearised(samples, terms, residual))
        error = rms(residual)
        while damping < 1:
            trial = terms + (projected * singular / (singular**2 + damping)) @ directions
            same_side = np.sign(trial[:order].imag) == np.sign(terms[:order].imag)
            if same_side.all() and _allowed(trial[:order]).all():
                after = samples.values[0] - _reflection(trial, samples.omega)
                if rms(after) < error:
                    terms, residual, damping = trial, after, damping / 100
                    break
            damping *= 30
        if rms(residual) >= error * (1 - 0.1 / len(residual)):
            break
    return terms
