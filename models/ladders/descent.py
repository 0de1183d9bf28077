"""Levenberg-Marquardt on the logarithms of the values, for many ladders at once.

scipy's least_squares takes one problem at a time, and its overhead would be most of the search.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from models.arrays import ComplexArray, FloatArray, IntArray
from models.ladders.network import Networks
from models.ladders.rungs import Rungs, Shape, shape_of, with_values
from models.ladders.target import Target

# What is minimised is ln(mean square error) plus a mild pull of each element's impedance towards
# z0, which grows firm beyond _ORDINARY, but yields to a value that the data put much farther
# still. Distances are in nepers, at the middle of the band.
_PULL, _FIRM_PULL = 1e-4, 0.05
_ORDINARY = 3.0 * math.log(10)
_YIELDING = 2.0
_FARTHEST = 9.0 * math.log(10)
_LONGEST_STEP = 1.5
_FIRST_DAMPING = 0.2
_CONVERGED = 1e-3  # four steps that lower the cost by less end a descent
_EXACT_STEPS = 5  # times as many

# Gives half the Gauss-Newton Hessian, and half the gradient.
Derivatives: TypeAlias = Callable[[], tuple[FloatArray, FloatArray]]
Penalties: TypeAlias = Callable[[FloatArray], tuple[FloatArray, FloatArray, FloatArray]]


class Trial(NamedTuple):
    """A ladder with fitted values.

    error: its weighted RMS error. decades: how far its most extreme element lies from z0.
    damping: where the descent stood. gain: by how much its last steps lowered ln(error).
    """

    rungs: Rungs
    shape: Shape
    size: int
    error: float
    decades: float
    damping: float
    gain: float


def distances(logs: FloatArray, term: IntArray, centre: float) -> FloatArray:
    """Of each element's impedance from z0, in nepers, give or take the sign."""
    return np.asarray(logs + np.array([0, 1, -1])[term] * math.log(centre))


def pull(distance: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The penalty on each value, with half its first and second derivatives."""
    excess = distance - distance.clip(-_ORDINARY, _ORDINARY)
    give = 1 / (1 + (excess / _YIELDING) ** 2)
    firmness = _FIRM_PULL * give**2 * (excess != 0)
    penalty = _PULL * distance**2 + _FIRM_PULL * excess**2 * give
    return penalty, _PULL * distance + firmness * excess, _PULL + firmness


class Solver(Protocol):
    """S11 of a batch of circuits and its derivatives, as `Networks` gives them for ladders."""

    def walk(self, logs: FloatArray) -> Any: ...

    def s11(self, logs: FloatArray) -> ComplexArray: ...

    def jacobian(self, logs: FloatArray, walk: Any) -> ComplexArray: ...

    def slopes(
        self, logs: FloatArray, walk: Any, weights: FloatArray | ComplexArray
    ) -> tuple[ComplexArray, FloatArray]: ...


def misfit(networks: Solver, logs: FloatArray, target: Target) -> tuple[FloatArray, Derivatives]:
    """Of each ladder: the mean square error, and on demand its derivatives."""
    walk = networks.walk(logs)
    residual = target.weighted(walk.s11 - target.values).view(float)

    def derivatives() -> tuple[FloatArray, FloatArray]:
        shapes, factors = networks.slopes(logs, walk, target.factors)
        rows = target.stretched(shapes).view(float)
        normal = rows @ rows.transpose(0, 2, 1)
        normal *= factors[:, :, None] * factors[:, None]
        return normal, (rows @ residual[:, :, None])[:, :, 0] * factors

    return np.einsum("ij,ij->i", residual, residual) + target.floor, derivatives


class Descent(NamedTuple):
    """Where each problem ended. gain: the fall in half the cost over the last steps."""

    x: FloatArray
    square: FloatArray
    damping: FloatArray
    gain: FloatArray


@np.errstate(all="ignore")  # a wild step overflows, and is then refused like any bad one
def levenberg_marquardt(
    evaluate: Callable[[FloatArray], tuple[FloatArray, FloatArray, Derivatives]],
    start: FloatArray,
    steps: int,
    damping: Sequence[float] | None = None,
    *,
    exact: bool = False,
) -> Descent:
    """start: (problems, unknowns). `evaluate` gives the cost, mean square and derivatives.

    exact: follow a narrow valley to its end. A search gives up after four steps that gain little,
        even if they were only refused for being too long.
    """
    x, diagonal = start.copy(), np.arange(start.shape[1])
    lam = np.full(len(x), _FIRST_DAMPING) if damping is None else np.minimum(damping, 10.0)
    cost, square, derivatives = evaluate(x)
    normal, slope = derivatives()
    history, better = [cost], np.zeros(len(x), bool)
    window, enough = (12, _CONVERGED / 100) if exact else (4, _CONVERGED)
    for _ in range(steps * (_EXACT_STEPS if exact else 1)):
        if better.any():
            new_normal, new_slope = derivatives()
            normal[better], slope[better] = new_normal[better], new_slope[better]
        damped = normal.copy()
        damped[:, diagonal, diagonal] *= 1 + 1e-13  # never singular, however stiff
        damped[:, diagonal, diagonal] += lam[:, None]
        step = np.linalg.solve(damped, -slope[:, :, None])[:, :, 0]
        moved = x + step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        new_cost, new_square, derivatives = evaluate(moved)
        better = new_cost < cost
        x[better], square[better] = moved[better], new_square[better]
        cost = np.where(better, new_cost, cost)
        lam = lam * np.where(better, 0.4, 5.0)
        history.append(cost)
        if len(history) > window and (history[-1 - window] - cost).max() < enough:
            break
    return Descent(x, square, lam, (history[max(len(history) - 5, 0)] - cost) / 2)


def staying_near(start: FloatArray, stiffness: float) -> Penalties:
    """In place of `pull`. stiffness: the cost of moving a value by a neper."""

    def penalties(logs: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        moved = logs - start
        return stiffness * moved**2, stiffness * moved, np.full(moved.shape, stiffness)

    return penalties


def penalised(
    networks: Solver,
    target: Target,
    enough: float,
    penalties: Penalties,
) -> Callable[[FloatArray], tuple[FloatArray, FloatArray, Derivatives]]:
    """The cost for `levenberg_marquardt`: ln(mean square error), and penalties such as `pull`."""

    def evaluate(logs: FloatArray) -> tuple[FloatArray, FloatArray, Derivatives]:
        square, of_square = misfit(networks, logs, target)
        level, diagonal = square + enough**2, np.arange(logs.shape[1])
        penalty, pulled, curvature = penalties(logs)

        def derivatives() -> tuple[FloatArray, FloatArray]:
            normal, slope = of_square()
            normal /= level[:, None, None]
            normal[:, diagonal, diagonal] += curvature
            return normal, slope / level[:, None] + pulled

        return np.log(level) + penalty.sum(axis=1), square, derivatives

    return evaluate


def descend(
    ladders: Sequence[Rungs],
    target: Target,
    steps: int,
    *,
    enough: float,
    damping: Sequence[float] | None = None,
    stiffness: float = 0.0,
) -> list[Trial]:
    """Each ladder after at most `steps` steps. An error well under `enough` is not pursued.

    With a `stiffness`, the values are held near their start and not pulled towards z0.
    """
    networks = Networks(ladders, target.omega)
    offset = distances(0 * networks.logs, networks.term, target.centre) * networks.used
    start = (networks.logs + offset).clip(-_FARTHEST, _FARTHEST) - offset
    penalties = staying_near(start, stiffness) if stiffness else lambda logs: pull(logs + offset)
    evaluate = penalised(networks, target, enough, penalties)
    logs, square, lam, gains = levenberg_marquardt(evaluate, start, steps, damping)
    decades = np.abs(logs + offset).max(axis=1) / math.log(10)
    figures = np.array([np.sqrt(square), decades, lam, gains]).T.tolist()
    rows = zip(ladders, np.exp(logs).tolist(), networks.sizes.tolist(), figures, strict=True)
    return [
        Trial(with_values(rungs, values), shape_of(rungs), size, *rest)
        for rungs, values, size, rest in rows
    ]
