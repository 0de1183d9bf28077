"""Poles and residues moved together, under a penalty on gain: Levenberg-Marquardt.

Enforcement alone keeps poles that were placed with no thought of passivity, and on a narrow
sweep that can cost a factor of ten in error. Here each step solves the linearised problem with
the gain limits as soft constraints, so it sees a limit before running into it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from models.arrays import ComplexArray, FloatArray, IntArray
from models.fitting.enforcement import ceiling, least_distance, margin_for
from models.fitting.samples import Samples
from models.passivity import INFINITY, tangents
from models.rational import Rational

_POLE_PROBES = np.tan(np.linspace(-1.3, 1.3, 9))  # probes that move with a pole, in half-widths
_WATCHED = 0.9  # gains under this cannot reach 1 in a step that is accepted
_STIFFNESS = 30.0  # a gain of 1 + 1/_STIFFNESS at one probe costs as much as the whole error
_STIFFNESS_FOR_LOSS = 3000.0  # a low loss leaves the last enforcement no room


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
    problem = _Problem(samples, _fixed_probes(samples), margin, shorted, loss_weights)
    state, history = problem.state(start), []
    damping = max(state.error, 1e-12) ** 2
    stiffness = _STIFFNESS if loss_weights is None else _STIFFNESS_FOR_LOSS
    for _ in range(iterations):
        weight = stiffness * max(state.error, goal, 1e-12)
        system = problem.linearised(state)
        cost = state.cost(weight)
        for _ in range(8):
            trial = problem.state(problem.moved(state.rational, system.step(damping, weight)))
            if trial.cost(weight) < cost:
                break
            damping *= 6
        else:
            break
        state, damping = trial, max(damping / 5, 1e-14)
        history.append(state.cost(weight) / cost)
        if state.cost(weight) < goal:
            break
        if len(history) >= 5:
            gained = 1 - np.prod(history[-4:])
            if gained < 0.005 or (goal and gained < 0.1 * (1 - goal / state.cost(weight))):
                break
    return state.rational


def _fixed_probes(samples: Samples) -> FloatArray:
    low, high = samples.grid[0], samples.grid[-1]
    away = max(high - low, 1e-9) * 1.5 ** np.arange(-8.0, 60)
    below = low - away[away < low / 2]
    lower = low / 2 * 2.0 ** -np.arange(8 if low else 0)
    return np.concatenate(
        [[0], lower, below, samples.omega[::8], high + away[away < 300], [INFINITY]]
    )


@dataclass(frozen=True, eq=False)
class _State:
    """A function with its weighted residuals and its gains at the probes that are watched.

    probes: (watched,). owner: the pole that each moves with, or -1. offset: in its half-widths.
    power: the weighted errors in reflected and transmitted power, (count,), if they count.
    power_slopes: their change with each response is Re(slope * change), (responses, ports, points).
    """

    rational: Rational
    fractions: tuple[ComplexArray, ComplexArray]
    residual: ComplexArray
    error: float
    probes: FloatArray
    owner: IntArray
    offset: FloatArray
    excess: FloatArray
    normals: ComplexArray
    power: FloatArray
    power_slopes: ComplexArray

    def cost(self, weight: float) -> float:
        return float(np.hypot(self.error, weight * np.linalg.norm(np.maximum(self.excess, 0))))


@dataclass(frozen=True, eq=False)
class _Linearised:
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
        whitened = lapack.dtrtrs(upper, np.vstack([self.planes, -self.gradient]).T, trans=1)[0].T
        planes, free = whitened[:-1], whitened[-1]
        excess = self.excess + planes @ free
        # Most planes never bind: start from those crossed, and add what the answer crosses.
        step, used = np.zeros_like(free), excess > 0
        for _ in range(4):
            step, _ = least_distance(planes[used], excess[used], 1 / weight)
            crossed = ~used & (excess + planes @ step > 0)
            if not crossed.any():
                break
            used |= crossed
        return np.asarray(lapack.dtrtrs(upper, free + step)[0])


@dataclass(frozen=True, eq=False)
class _Problem:
    """Variables: the log of each pole's damping and its frequency, then each response's
    coefficients. A residue grows with its pole's damping, so that a peak keeps its height."""

    samples: Samples
    fixed: FloatArray
    margin: float
    shorted: bool
    loss_weights: FloatArray | None

    def _power(self, values: ComplexArray) -> tuple[FloatArray, ComplexArray]:
        layout, weights = self.samples.layout, self.loss_weights
        if weights is None:
            return np.zeros(0), np.zeros(0, complex)
        s, data = layout.matrices(values), layout.matrices(self.samples.values)
        errors = (np.abs(s) ** 2 - np.abs(data) ** 2).sum(axis=1) * weights
        columns = [2 * s.conj() * (weights * port)[:, None, :] for port in np.eye(layout.ports)]
        return errors.T.ravel(), np.stack([layout.responses(each) for each in columns], axis=1)

    def state(self, rational: Rational) -> _State:
        poles, samples, points = rational.poles, self.samples, len(self.samples.omega)
        moving = poles.imag[:, None] - poles.real[:, None] * _POLE_PROBES
        owner, slot = np.nonzero(moving > 0)
        probes = np.concatenate([moving[owner, slot], self.fixed])
        s = 1j * np.concatenate([samples.omega, probes])
        above, below = np.reciprocal(s - poles[:, None]), np.reciprocal(s - poles.conj()[:, None])
        residues = rational.residues
        values = residues @ above + residues.conj() @ below + rational.coefficients[:, -1:]
        residual = (values[:, :points] - samples.values) * samples.weights
        point, sizes, normals = tangents(values[:, points:], rational.layout, _WATCHED)
        columns = np.concatenate([np.arange(points), points + point])
        still, (power, power_slopes) = np.zeros(len(self.fixed)), self._power(values[:, :points])
        return _State(
            rational,
            (above[:, columns], below[:, columns]),
            residual,
            float(np.hypot(np.linalg.norm(residual), np.linalg.norm(power))),
            probes[point],
            np.concatenate([owner, still.astype(np.intp) - 1])[point],
            np.concatenate([_POLE_PROBES[slot], still])[point],
            sizes - ceiling(probes[point], self.margin, poles, self.shorted),
            normals,
            power,
            power_slopes,
        )

    def linearised(self, state: _State) -> _Linearised:
        rational, weights, points = state.rational, self.samples.weights, len(self.samples.omega)
        (above, below), poles = state.fractions, rational.poles
        paired, width = poles.imag != 0, -poles.real[:, None]
        residues = rational.residues[:, :, None]
        first, second = residues * above, residues.conj() * below
        first_slope, second_slope = first * above, second * below
        slope = first_slope + second_slope
        by_pole = np.concatenate(
            [
                first + second - width * slope,
                (1j * width * (first_slope - second_slope))[:, paired],
            ],
            axis=1,
        )
        constant = np.full((1, above.shape[1]), 0.0 if self.shorted else 1.0)
        linear = np.vstack(
            [width * (above + below), (1j * width * (above - below))[paired], constant]
        )

        order, size, responses = rational.order, len(linear), len(by_pole)
        normal, gradient = (
            np.zeros((order + size * responses,) * 2),
            np.zeros(order + size * responses),
        )
        shared = np.multiply(linear[:, :points], weights, order="C").view(float)
        gram = shared @ shared.T
        for k, residual in enumerate(np.ascontiguousarray(state.residual).view(float)):
            own = slice(order + k * size, order + (k + 1) * size)
            moving = np.multiply(by_pole[k, :, :points], weights, order="C").view(float)
            normal[:order, :order] += moving @ moving.T
            normal[own, own], normal[:order, own] = gram, moving @ shared.T
            normal[own, :order] = normal[:order, own].T
            gradient[:order] += moving @ residual
            gradient[own] = shared @ residual
        if len(state.power):
            by_poles = np.einsum("kpc,knc->npc", state.power_slopes, by_pole[:, :, :points])
            by_own = state.power_slopes[:, None] * linear[:, None, :points]
            rows = np.vstack(
                [part.real.reshape(-1, len(state.power)) for part in (by_poles, by_own)]
            )
            normal += rows @ rows.T
            gradient += rows @ state.power

        pole_planes = np.einsum("ck,knc->cn", state.normals, by_pole[:, :, points:]).real
        (attached,) = np.nonzero(state.owner >= 0)
        owner = state.owner[attached]
        rise = np.einsum("ck,kc->c", state.normals, slope[:, :, points:].sum(axis=1)).imag
        drift = rise[attached] * width[owner, 0]
        pole_planes[attached, owner] += drift * state.offset[attached]
        column = len(poles) + np.cumsum(paired) - 1
        pole_planes[attached[paired[owner]], column[owner[paired[owner]]]] += drift[paired[owner]]
        own_planes = (state.normals[:, :, None] * linear.T[points:, None, :]).real
        planes = np.hstack([pole_planes, own_planes.reshape(len(pole_planes), size * responses)])
        return _Linearised(normal, gradient, planes, state.excess)

    def moved(self, rational: Rational, step: FloatArray) -> Rational:
        poles, count, order = rational.poles, len(rational.poles), rational.order
        paired, width = poles.imag != 0, -poles.real
        frequency = poles.imag.copy()
        frequency[paired] += step[count:order] * width[paired]
        mirrored = frequency[paired] < 0
        frequency[paired] = np.maximum(np.abs(frequency[paired]), 1e-3 * width[paired])
        moved = self.samples.stabilised(
            -width * np.exp(np.clip(step[:count], -2, 2)) + 1j * frequency
        )

        def per_coefficient(values: FloatArray) -> FloatArray:
            return np.concatenate([values, values[paired], [1]])

        change = step[order:].reshape(rational.coefficients.shape)
        coefficients = rational.coefficients / per_coefficient(width) + change
        coefficients[:, count:-1][:, mirrored] *= -1
        return Rational(moved, coefficients * per_coefficient(-moved.real), rational.layout)
