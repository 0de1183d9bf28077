"""Levenberg-Marquardt for many small problems at once, and how far its results can be trusted.

scipy's least_squares takes one problem at a time, and its overhead would be most of a search.
Every array here has one row for each problem. The unknowns are logarithms of values.
"""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple, TypeAlias

import numpy as np

from models.arrays import ComplexArray, FloatArray, IntArray

UNFIXED = 10.0  # in ln(value): no uncertainty is given as larger
UPHILL = 3.0  # in a search, a step may raise the error about fourfold on its way

_ABSORBED = 2.0  # times the misfit's power that shows: what the fitted values may have taken up
_LONGEST_STEP = 1.5  # nepers
_FIRST_DAMPING = 0.2
_CONVERGED = 1e-3  # four steps that lower the cost by less end a descent
_EXACT_STEPS = 5  # times as many

# Half the Gauss-Newton Hessian, and half the gradient.
Derivatives: TypeAlias = Callable[[], tuple[FloatArray, FloatArray]]
# The cost, the mean square error, and on demand the derivatives of the cost.
Cost: TypeAlias = Callable[[FloatArray], tuple[FloatArray, FloatArray, Derivatives]]
# The penalty on each unknown, with half its first and second derivatives.
Penalties: TypeAlias = Callable[[FloatArray], tuple[FloatArray, FloatArray, FloatArray | float]]
# From the problems still running, the mean square that each expects after its next step, and how
# much more its ln(RMS error) is likely to fall: which of them go on, and the cost of those.
Culling: TypeAlias = Callable[[IntArray, FloatArray, FloatArray], tuple[IntArray, Cost]]


class Descent(NamedTuple):
    """The best point of each problem. gain: the fall in half the cost over the last four steps."""

    x: FloatArray
    square: FloatArray
    gain: FloatArray


def sum_of_squares(
    residual: FloatArray | ComplexArray, jacobian: Callable[[], FloatArray | ComplexArray]
) -> tuple[FloatArray, Derivatives]:
    """residual: (problems, ...). jacobian: its derivatives, (problems, unknowns, ...)."""
    errors = residual.reshape(len(residual), -1).view(float)

    def derivatives() -> tuple[FloatArray, FloatArray]:
        slopes = jacobian()
        rows: FloatArray = slopes.reshape(*slopes.shape[:2], -1).view(float)
        return rows @ rows.transpose(0, 2, 1), (rows @ errors[:, :, None])[:, :, 0]

    return np.einsum("ij,ij->i", errors, errors), derivatives


def staying_near(anchor: FloatArray, stiffness: float) -> Penalties:
    """stiffness: the cost of moving an unknown by 1."""

    def penalties(x: FloatArray) -> tuple[FloatArray, FloatArray, float]:
        return stiffness * (x - anchor) ** 2, stiffness * (x - anchor), stiffness

    return penalties


def log_cost(
    squares: Callable[[FloatArray], tuple[FloatArray, Derivatives]],
    enough: float,
    penalties: Penalties,
    scale: float = 1.0,
) -> Cost:
    """`scale` ln(mean square error), plus penalties. An error well under `enough` is not pursued.

    With the logarithm, one damping and one penalty suit a rough fit and a close one alike.
    """

    def cost(x: FloatArray) -> tuple[FloatArray, FloatArray, Derivatives]:
        (square, of_square), (penalty, pull, curvature) = squares(x), penalties(x)
        level = square + enough**2

        def derivatives() -> tuple[FloatArray, FloatArray]:
            (normal, slope), weight = of_square(), scale / level[:, None]
            normal *= weight[:, None]
            _diagonal(normal)[...] += curvature
            return normal, slope * weight + pull

        return scale * np.log(level) + penalty.sum(axis=1), square, derivatives

    return cost


@np.errstate(all="ignore")  # a wild step overflows, and is then refused like any bad one
def levenberg_marquardt(
    evaluate: Cost,
    start: FloatArray,
    steps: int,
    *,
    bounds: tuple[FloatArray, FloatArray] | None = None,
    exact: bool = False,
    uphill: float = 0.0,
    culls: Mapping[int, Culling] = MappingProxyType({}),
) -> Descent:
    """At most `steps` steps from `start`, (problems, unknowns).

    bounds: the least and the most of each unknown. Do not give them together with `culls`.
    exact: follow a narrow valley to its end. A search gives up after four steps that gain little,
        even if they were only refused for being too long.
    uphill: how far above the best cost so far a step may land. In a curved valley a long step ends
        on the slope, and the next comes down farther on than two short ones would have gone
        (Transtrum and Sethna, 2012).
    culls: by the number of steps taken, what chooses the problems that go on.
    """
    x = start.clip(*bounds) if bounds else start.copy()
    damping = np.full(len(x), _FIRST_DAMPING)
    least, square, derivatives = evaluate(x)
    best_x, best_square, history = x.copy(), square.copy(), [least]
    normal, slope = derivatives() if steps else (x, x)
    running, taken = np.arange(len(x)), np.zeros(len(x), bool)
    window, enough = (12, _CONVERGED / 100) if exact else (4, _CONVERGED)
    for done in range(steps * (_EXACT_STEPS if exact else 1)):
        if taken.any():
            new_normal, new_slope = derivatives()
            new_normal[~taken], new_slope[~taken] = normal[~taken], slope[~taken]
            normal, slope = new_normal, new_slope
        damped, downhill = normal.copy(), -slope
        if bounds:  # an unknown that presses against its bound is held there
            free = np.where(slope > 0, x > bounds[0], x < bounds[1])
            damped, downhill = damped * (free[:, None] & free[:, :, None]), downhill * free
        diagonal = _diagonal(damped)
        diagonal += 1e-13 * diagonal + damping[running, None]  # never singular, however stiff
        step = np.linalg.solve(damped, downhill[:, :, None])[:, :, 0]
        if done in culls:
            best = best_square[running]
            expected = np.fmin(square * (1 + (step * slope).sum(axis=1)).clip(1e-3), best)
            lately = (history[max(done - 2, 0)] - least)[running] / 2
            going, evaluate = culls[done](running, expected, (np.log(best / expected) + lately) / 2)
            running, x, square = running[going], x[going], square[going]
            normal, slope, step = normal[going], slope[going], step[going]
        moved = x + step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        moved = moved.clip(*bounds) if bounds else moved
        cost, new_square, derivatives = evaluate(moved)
        better, taken = cost < least[running], cost < least[running] + uphill
        x[taken], square[taken] = moved[taken], new_square[taken]
        rows, least = running[better], least.copy()
        best_x[rows], least[rows], best_square[rows] = x[better], cost[better], square[better]
        damping[running] *= np.where(better, 0.4, np.where(taken, 1.5, 5.0))
        history.append(least)
        if len(history) > window and (history[-1 - window] - least).max() < enough:
            break
    gain = (history[max(len(history) - 5, 0)] - history[-1]) / 2
    return Descent(best_x, best_square, gain)


def residual_level(residual: ComplexArray, values: int) -> tuple[float, float]:
    """The variance of the white noise that would disturb a fit as much, and its degrees of freedom.

    Noise averages out over the points. Misfit, being smooth, does not: it sits in the first few
    terms of the residual's Fourier series, which are the ones that the values respond to. So the
    level is taken from those terms wherever they stand above the rest.
    """
    power = np.abs(np.fft.fft(residual)) ** 2 / len(residual)
    reach = values // 2 + 2
    freedom, few = max(2 * len(power) - values, 1), 4 * reach + 2 - values
    level, low = float(power.sum()) / freedom, float(np.roll(power, reach)[: 2 * reach + 1].sum())
    if low / few <= level or len(power) <= 2 * reach:
        return level, freedom
    return low / few + _ABSORBED * max(low / few - 2 * level, 0), few


def _diagonal(matrices: FloatArray) -> FloatArray:
    """A view that can be written to."""
    return np.asarray(np.einsum("ijj->ij", matrices))
