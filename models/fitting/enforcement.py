"""Passivity as a convex problem in the residues, solved by cutting planes."""

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from models import passivity
from models.arrays import ComplexArray, FloatArray
from models.fitting.samples import MANY_POINTS, Samples
from models.fitting.vector_fit import qr_factor
from models.rational import Rational, basis

_ROUNDS = 40


def margin_for(error: float, samples: Samples) -> float:
    """How far under 1 the gain is held: enough to end the search, too little to cost accuracy."""
    return max(min(error / 10, samples.margin), 20 * passivity.ROUNDING)


def least_distance(
    planes: FloatArray, excess: FloatArray, softness: float = 0.0
) -> tuple[FloatArray, FloatArray]:
    """The shortest z with planes @ z + excess <= 0, and each plane's multiplier.

    With `softness`, a plane may be missed by t at the cost of (t / softness)^2.
    Lawson and Hanson, Solving Least Squares Problems, chapter 23.
    """
    if not (excess > 0).any():
        return np.zeros(planes.shape[1]), np.zeros(len(planes))
    norms = np.sqrt(np.vecdot(planes, planes) + softness**2) + 1e-300
    size = (excess / norms).max()
    slack = [softness * np.eye(len(planes))] if softness else []
    system = np.concatenate([planes.T, *slack, excess[None] / size]) / norms
    target = np.zeros(len(system))
    target[-1] = 1
    try:
        weights, distance = nnls(system, target, maxiter=20 * len(planes) + 100)
    except RuntimeError:  # the solver cycled; the callers go on from no step at all
        return np.zeros(planes.shape[1]), np.zeros(len(planes))
    multipliers = weights * size / (norms * max(distance**2, 1e-16))
    return -multipliers @ planes, multipliers


def proven(rational: Rational, samples: Samples) -> Rational:
    """A result of `enforce`, mended if the exact test finds a peak that the grid missed."""
    shorted = rational.layout.ports == 1 and rational.coefficients[0, -1] == -1
    if passivity.violations(rational, _limit(0, shorted)).size:
        return enforce(rational, samples, shorted=shorted, proof=True)
    return rational


def enforce(
    start: Rational, samples: Samples, *, shorted: bool = False, proof: bool = False
) -> Rational:
    """The function with the poles of `start` that fits best among the passive ones.

    `shorted` holds S at -1 at infinite frequency, which gives the circuit a shunt capacitor.
    Peaks are sought on a grid and, with `proof`, by the slower exact test as well.
    """
    samples = samples.thinned(max(MANY_POINTS, 20 * start.order))
    poles, layout = start.poles, start.layout
    grid, free = passivity.probe_grid(poles), slice(None, -1 if shorted else None)
    upper, best, error = _anchored_problem(start, samples, grid, shorted)
    margin = margin_for(error, samples)
    planes, excess = np.zeros((0, best[:, free].size)), np.zeros(0)
    rational = Rational(poles, best, layout)

    for round_ in range(_ROUNDS if planes.shape[1] else 0):
        where, height = passivity.peaks(rational, grid)
        if height.max() <= _limit(margin, shorted):
            found = passivity.violations(rational, _limit(0, shorted)) if proof else np.zeros(0)
            if not found.size:
                return rational
            grid = np.union1d(grid, found)
            where, height = passivity.peaks(rational, grid)
        where = where[height > 1 - 2 * margin]
        if round_ < 2:  # the first planes fence in whole stretches, which saves rounds
            where = np.concatenate([where, grid[round_::2]])
        if shorted:
            where = where[where < passivity.INFINITY]
        rows = basis(poles, where)
        point, _, normals = passivity.tangents(rational.coefficients @ rows, layout, 1 - 2 * margin)
        cuts = (normals[:, :, None] * rows.T[point, None, :]).real
        reach = np.einsum("ckn,kn->c", cuts, best) - ceiling(where[point], margin, poles, shorted)
        flat = cuts[:, :, free].reshape(-1, len(upper))
        whitened = lapack.dtrtrs(upper, flat.T, trans=1)[0].T.reshape(len(cuts), -1)
        planes, excess = np.vstack([planes, whitened]), np.append(excess, reach)

        step, multipliers = least_distance(planes, excess)
        coefficients = best.copy()
        coefficients[:, free] += lapack.dtrtrs(upper, step.reshape(len(best), -1).T)[0].T
        rational = Rational(poles, coefficients, layout)
        kept = (multipliers > 0) | (np.arange(len(planes)) >= len(planes) - 60 * layout.ports)
        planes, excess = planes[kept], excess[kept]

    peak = passivity.highest_peak(rational) if proof else passivity.peaks(rational)[1].max()
    if peak <= _limit(0, shorted):
        return rational
    return Rational(poles, rational.coefficients * (1 - margin) / peak, layout)


def ceiling(omega: FloatArray, margin: float, poles: ComplexArray, shorted: bool) -> FloatArray:
    """The gain allowed. Towards a short at infinity the margin fades as the loss itself does."""
    if not shorted:
        return np.full(len(omega), 1 - margin)
    return np.asarray(1 - margin / (1 + (omega / np.abs(poles).max()) ** 2))


def _limit(margin: float, shorted: bool) -> float:
    return 1 + passivity.ROUNDING / 10 if shorted else 1 - max(margin / 10, 10 * passivity.ROUNDING)


def _anchored_problem(
    start: Rational, samples: Samples, grid: FloatArray, shorted: bool
) -> tuple[FloatArray, FloatArray, float]:
    """R, the unconstrained optimum, and the error of `start`.

    Outside the band the data hardly bind the function, and the planes would chase it for ever. So
    there is a faint pull towards `start` at every frequency of the grid.
    """
    rows, points = basis(start.poles, np.concatenate([samples.omega, grid])), len(samples.omega)
    values = (start.coefficients @ rows.view(float)).view(complex)
    error = float(np.linalg.norm((values[:, :points] - samples.values) * samples.weights))
    held = values[:, points:]
    held /= np.maximum(np.linalg.norm(held, axis=0) / np.sqrt(start.layout.ports), 1)
    values[:, :points] = samples.values
    if shorted:
        rows, values = rows[:-1], values + 1
    system, size = np.concatenate([rows, values]), len(rows)
    pull = max(0.05 * error, 1e-12) / np.sqrt(len(grid))
    system *= np.concatenate([samples.weights, np.full(len(grid), pull)])
    real = system.view(float)
    ridge = np.eye(len(real), size) * 1e-12 * np.sqrt(np.vecdot(real, real))[:, None]
    both = qr_factor(np.concatenate([real, ridge], axis=1))
    upper = np.asfortranarray(both[:size, :size])
    best = lapack.dtrtrs(upper, both[:size, size:])[0].T if size else np.zeros((1, 0))
    return upper, np.hstack([best, [[-1]]]) if shorted else np.ascontiguousarray(best), error
