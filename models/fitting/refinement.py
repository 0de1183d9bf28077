"""Poles and residues moved together, under a penalty on gain: Levenberg-Marquardt.

Enforcement alone keeps poles that were placed with no thought of passivity, and on a narrow
sweep that can cost a factor of ten in error. Here each step solves the linearised problem with
the gain limits as soft constraints, so it sees a limit before running into it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from models.arrays import ComplexArray, FloatArray, IntArray
from models.fitting.enforcement import ceiling, least_distance, margin_for
from models.fitting.low_loss import absorbed
from models.fitting.samples import Samples
from models.passivity import INFINITY, tangents
from models.rational import Rational, fractions

_POLE_PROBES = np.tan(np.linspace(-1.3, 1.3, 9))  # probes that move with a pole, in half-widths
_WATCHED = 0.9  # gains under this cannot reach 1 in a step that is accepted
_STIFFNESS = 30.0  # a gain of 1 + 1/_STIFFNESS at one probe costs as much as the whole error
_STIFFNESS_FOR_LOSS = 3000.0  # a low loss leaves the last enforcement no room
_PATIENCE = 30  # steps within which the goal must be in reach, at the rate of the last few


def refine(
    start: Rational,
    samples: Samples,
    *,
    goal: float = 0.0,
    iterations: int = 60,
    shorted: bool = False,
    loss_weights: FloatArray | None = None,
) -> Rational:
    """A nearby function of lower error whose gain is close to 1 or under; enforce it afterwards.

    Stops early once the error is under `goal`, or when it will clearly not get there.
    loss_weights: (points, ports), on the error in the power that each port absorbs, which then
        counts beside the error in S.
    """
    if start.order == 0:
        return start
    margin = margin_for(samples.error(start), samples)
    problem = _PoleProblem(samples, _fixed_probes(samples), margin, shorted, loss_weights)
    state = problem.state(start)
    ratios: list[float] = []  # of the cost after each of the last steps to that before it
    damping = max(state.error, 1e-12) ** 2
    stiffness = _STIFFNESS if loss_weights is None else _STIFFNESS_FOR_LOSS
    for _ in range(iterations):
        weight = stiffness * max(state.error, goal, 1e-12)
        system, before = problem.linearised(state), state.cost(weight)
        for rejected in range(8):
            trial = problem.state(problem.moved(state.rational, system.step(damping, weight)))
            if (cost := trial.cost(weight)) < before:
                damping = damping if rejected else max(damping / 4, 1e-14)
                break
            damping *= 6
        else:
            break
        state, ratios = trial, [*ratios[-3:], cost / before]
        rate = (1 - math.prod(ratios)) / len(ratios)
        hopeless = goal and len(ratios) > 1 and _PATIENCE * rate < 1 - goal / cost
        if cost < goal or hopeless or (len(ratios) == 4 and rate < 0.001):
            break
    return state.rational


def _fixed_probes(samples: Samples) -> FloatArray:
    low, high = samples.grid[0], samples.grid[-1]
    away = max(high - low, 1e-9) * 1.5 ** np.arange(-8.0, 60)
    below = low - away[away < low / 2]
    lower = low / 2 * 2.0 ** -np.arange(8 if low else 0)
    above = high + away[away < 300]
    return np.concatenate([[0], lower, below, samples.omega[::8], above, [INFINITY]])


class _Iterate(NamedTuple):
    """A function at the samples and then at all probes, and its gains at those that are watched.

    The first probes move with the poles, one row of _POLE_PROBES for each.
    power: the weighted errors in the power that each port absorbs, if they count.
    """

    rational: Rational
    terms: ComplexArray
    values: ComplexArray
    residual: ComplexArray
    power: FloatArray
    error: float
    watched: IntArray
    excess: FloatArray
    normals: ComplexArray

    def cost(self, weight: float) -> float:
        over = np.maximum(self.excess, 0)
        return math.sqrt(self.error**2 + weight**2 * (over @ over))


class _Linearised(NamedTuple):
    """Normal equations, and the tangent planes of the gain."""

    normal: FloatArray
    gradient: FloatArray
    planes: FloatArray
    excess: FloatArray

    def step(self, damping: float, weight: float) -> FloatArray:
        damped = self.normal.copy()
        damped.flat[:: len(damped) + 1] += damping
        upper, failed = lapack.dpotrf(damped, overwrite_a=True)
        if failed:
            return np.zeros(len(damped))
        # A product with the inverse is several times faster than so many triangular solves.
        inverse = lapack.dtrtri(upper)[0]
        planes, free = self.planes @ inverse, -self.gradient @ inverse
        excess = self.excess + planes @ free
        # Most planes never bind: start from those crossed, and add what the answer crosses.
        step, used = 0 * free, excess > 0
        for _ in range(4 if used.any() else 0):
            step, _ = least_distance(planes[used], excess[used], 1 / weight)
            crossed = ~used & (excess + planes @ step > 0)
            if not crossed.any():
                break
            used |= crossed
        return np.asarray(inverse @ (free + step))


@dataclass(frozen=True, eq=False)
class _PoleProblem:
    """Variables: the log of each pole's damping and its frequency, then each response's
    coefficients. A residue grows with its pole's damping, so that a peak keeps its height."""

    samples: Samples
    fixed: FloatArray
    margin: float
    shorted: bool
    loss_weights: FloatArray | None

    @cached_property
    def _absorbed(self) -> FloatArray:
        return absorbed(self.samples.layout.matrices(self.samples.values))

    def state(self, rational: Rational) -> _Iterate:
        poles, samples, points = rational.poles, self.samples, len(self.samples.omega)
        moving = poles.imag[:, None] - poles.real[:, None] * _POLE_PROBES
        omega = np.concatenate([samples.omega, moving.ravel(), self.fixed])
        terms = fractions(poles, omega)
        values, power = rational.values(terms), np.zeros(0)
        residual = (values[:, :points] - samples.values) * samples.weights
        if self.loss_weights is not None:
            lost = absorbed(samples.layout.matrices(values[:, :points]))
            power = ((self._absorbed - lost) * self.loss_weights).T.ravel()
        error = math.sqrt(np.vdot(residual, residual).real + power @ power)
        probes = omega[points:]
        probed = values[:, points:] * (probes >= 0)
        watched, sizes, normals = tangents(probed, samples.layout, _WATCHED)
        excess = sizes - ceiling(probes[watched], self.margin, poles, self.shorted)
        return _Iterate(rational, terms, values, residual, power, error, watched, excess, normals)

    def linearised(self, state: _Iterate) -> _Linearised:
        rational, points = state.rational, len(self.samples.omega)
        poles, order, count = rational.poles, rational.order, len(rational.poles)
        terms = np.concatenate([state.terms[:, :points], state.terms[:, points + state.watched]], 1)
        above, below, (paired,) = terms[:count], terms[count:], poles.imag.nonzero()
        width, residues = -poles.real[:, None], rational.residues[:, :, None]
        first, second = residues * above, residues.conj() * below
        first_slope, second_slope = first * above, second * below
        slope, turned = first_slope + second_slope, 1j * width[paired]
        by_frequency = turned * (first_slope - second_slope)[:, paired]
        by_pole = np.concatenate([first + second - width * slope, by_frequency], 1)
        constant = np.full((1, terms.shape[1]), 0j if self.shorted else 1)
        by_imaginary = turned * (above - below)[paired]
        by_own = np.concatenate([width * (above + below), by_imaginary, constant])

        size, unknowns = len(by_own), order + rational.coefficients.size
        normal, gradient = np.zeros((unknowns, unknowns)), np.zeros(unknowns)
        shared = (by_own[:, :points] * self.samples.weights).view(float)
        moving = np.multiply(by_pole[:, :, :points], self.samples.weights, order="C").view(float)
        gram = shared @ shared.T
        for k, residual in enumerate(np.ascontiguousarray(state.residual).view(float)):
            own = slice(order + k * size, order + (k + 1) * size)
            normal[:order, :order] += moving[k] @ moving[k].T
            normal[own, own], normal[:order, own] = gram, moving[k] @ shared.T  # the upper half
            gradient[:order] += moving[k] @ residual
            gradient[own] = shared @ residual
        if self.loss_weights is not None:
            # The power out of a driven port changes by Re(slope * change) with each response.
            layout = self.samples.layout
            s = 2 * layout.matrices(state.values[:, :points]).conj() * self.loss_weights[:, None]
            entries = layout.entries.reshape(-1, layout.ports, layout.ports).transpose(2, 0, 1)
            slopes = (entries @ s.T).transpose(1, 0, 2)[:, None]  # (responses, 1, ports, points)
            by_poles = (slopes * by_pole[:, :, None, :points]).sum(axis=0)
            parts = by_poles, slopes * by_own[:, None, :points]
            rows = np.concatenate([part.real.reshape(-1, len(state.power)) for part in parts])
            normal += rows @ rows.T
            gradient += rows @ state.power

        normals = state.normals.T[:, None]
        of_poles = (normals * by_pole[:, :, points:]).real.sum(axis=0)
        of_own = (normals * by_own[:, points:]).real.reshape(unknowns - order, -1)
        planes = np.concatenate([of_poles, of_own])
        # A probe that moves with a pole also sees the gain change along the frequency axis.
        rise = (state.normals.T * slope[:, :, points:].sum(axis=1)).imag.sum(axis=0)
        owner, slot = np.divmod(state.watched, len(_POLE_PROBES))
        drift = (owner == np.arange(count)[:, None]) * (width * rise)
        planes[:count] += drift * _POLE_PROBES[slot]
        planes[count:order] += drift[paired]
        return _Linearised(normal, gradient, planes.T, state.excess)

    def moved(self, rational: Rational, step: FloatArray) -> Rational:
        poles, count, order = rational.poles, len(rational.poles), rational.order
        (paired,), width = poles.imag.nonzero(), -poles.real
        frequency = poles.imag[paired] + step[count:order] * width[paired]
        moved = (-width * np.exp(np.maximum(np.minimum(step[:count], 2), -2))).astype(complex)
        moved.imag[paired] = np.maximum(np.abs(frequency), 1e-3 * width[paired])
        moved = self.samples.stabilised(moved)
        # A pole that crosses the real axis changes places with its conjugate.
        before = np.concatenate([width, width[paired], [1]])
        after = np.concatenate([-moved.real, np.copysign(moved.real[paired], frequency), [1]])
        change = step[order:].reshape(rational.coefficients.shape)
        return Rational(moved, (rational.coefficients / before + change) * after, rational.layout)
