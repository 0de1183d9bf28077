"""The values of many ladders, fitted at once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.arrays import FloatArray, IntArray
from models.ladders.limits import LIMITS, MOST_ELEMENTS
from models.ladders.network import Networks, Solver
from models.ladders.rungs import Rungs, Shape, shape_of, with_logs, with_values
from models.ladders.target import Target
from models.least_squares import (
    UPHILL,
    Cost,
    Derivatives,
    Penalties,
    levenberg_marquardt,
    log_cost,
    staying_near,
    sum_of_squares,
)

# What is minimised is ln(mean square error) plus a mild pull of each element's impedance towards
# z0, which grows firm beyond _ORDINARY, but yields to a value that the data put much farther
# still. Distances are in nepers, at the middle of the band.
_PULL, _FIRM_PULL = 1e-4, 0.05
_ORDINARY = 3.0 * math.log(10)
_YIELDING = 2.0
_FARTHEST = 9.0 * math.log(10)
_POLISHING_STIFFNESS = 2e-4  # only so that a value which the data leave free stays where it is
_NO_RIVALS = np.ones(MOST_ELEMENTS + 1)
SETTLED = 0.003  # a gain in ln(error) under which a descent is taken to be over


class Trial(NamedTuple):
    """A ladder with fitted values.

    error: its weighted RMS error. decades: how far its most extreme element lies from z0.
    gain: by how much the last steps of its descent lowered ln(error).
    """

    rungs: Rungs
    shape: Shape
    size: int
    error: float
    decades: float
    gain: float = 0.0


def pull(distance: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The penalty on each value, with half its first and second derivatives."""
    excess = distance - distance.clip(-_ORDINARY, _ORDINARY)
    give = 1 / (1 + (excess / _YIELDING) ** 2)
    firmness = _FIRM_PULL * give**2 * (excess != 0)
    penalty = _PULL * distance**2 + _FIRM_PULL * excess**2 * give
    return penalty, _PULL * distance + firmness * excess, _PULL + firmness


def misfit(solve: Solver, logs: FloatArray, target: Target) -> tuple[FloatArray, Derivatives]:
    """Of each circuit: the mean square error, and on demand its derivatives."""
    s11, jacobian = solve(logs)
    squares, derivatives = sum_of_squares(
        target.weighted(s11 - target.values),
        lambda: target.with_loss_weight(jacobian(target.factors)),
    )
    return squares + target.floor, derivatives


def penalised(solve: Solver, target: Target, enough: float, penalties: Penalties) -> Cost:
    """The cost for `levenberg_marquardt`: ln(mean square error), and penalties such as `pull`."""
    return log_cost(lambda logs: misfit(solve, logs, target), enough, penalties)


def descend(
    ladders: Sequence[Rungs],
    target: Target,
    steps: int,
    enough: float,
    culls: Sequence[int] = (),
    rivals: FloatArray = _NO_RIVALS,
) -> list[Trial]:
    """Each ladder after at most `steps` steps. An error well under `enough` is not pursued.

    culls: the steps after which half stop, namely those that will end farthest behind their rivals.
    rivals: by size, the error to beat.
    """
    running = networks = Networks(ladders, target.omega)
    offset = networks.offsets(target.centre)

    def pulled(own: FloatArray) -> Cost:
        return penalised(running.solve, target, enough, lambda logs: pull(logs + own))

    def cull(rows: IntArray, squares: FloatArray, gains: FloatArray) -> tuple[IntArray, Cost]:
        nonlocal running
        behind = np.log((np.sqrt(squares) + enough) / (rivals[running.sizes] + enough)) - gains
        order = np.where(gains > SETTLED, behind, np.inf).argsort(kind="stable")
        running = running.among(going := order[: max(len(order) // 2, 3)])
        return going, pulled(offset[rows[going]])

    start = (networks.logs + offset).clip(-_FARTHEST, _FARTHEST) - offset
    end = levenberg_marquardt(
        pulled(offset), start, steps, uphill=UPHILL, culls=dict.fromkeys(culls, cull)
    )
    errors, decades = np.sqrt(end.square), np.abs(end.x + offset).max(axis=1) / math.log(10)
    columns = (np.exp(end.x), networks.sizes, errors, decades, end.gain)
    return [
        Trial(with_values(rungs, values), shape_of(rungs), size, error, far, gain)
        for rungs, values, size, error, far, gain in zip(
            ladders, *(column.tolist() for column in columns), strict=True
        )
        if math.isfinite(error)
    ]


def polished(trial: Trial, target: Target) -> Trial:
    """With the values fitted as closely as they can be, and no longer pulled towards z0."""
    networks = Networks([trial.rungs], target.omega)
    penalties = staying_near(networks.logs, _POLISHING_STIFFNESS)
    cost = penalised(networks.solve, target, 1e-8, penalties)
    logs = levenberg_marquardt(cost, networks.logs, LIMITS.polishing_steps).x
    decades = float(np.abs(logs + networks.offsets(target.centre)).max()) / math.log(10)
    return trial._replace(rungs=with_logs(trial.rungs, logs[0]), decades=decades)
