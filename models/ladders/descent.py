"""The values of many ladders, fitted at once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from models.arrays import ComplexArray, FloatArray, IntArray
from models.ladders.network import Networks
from models.ladders.rungs import Rungs, Shape, shape_of, with_values
from models.ladders.target import Target
from models.least_squares import (
    Cost,
    Derivatives,
    Penalties,
    levenberg_marquardt,
    log_cost,
    normal_equations,
    staying_near,
)

__all__ = ["Derivatives", "levenberg_marquardt", "staying_near"]  # until their users have moved

# What is minimised is ln(mean square error) plus a mild pull of each element's impedance towards
# z0, which grows firm beyond _ORDINARY, but yields to a value that the data put much farther
# still. Distances are in nepers, at the middle of the band.
_PULL, _FIRM_PULL = 1e-4, 0.05
_ORDINARY = 3.0 * math.log(10)
_YIELDING = 2.0
_FARTHEST = 9.0 * math.log(10)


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
    damping: float = 0.0
    gain: float = 0.0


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
        normal, slope = normal_equations(target.stretched(shapes), residual)
        normal *= factors[:, :, None] * factors[:, None]
        return normal, slope * factors

    return np.einsum("ij,ij->i", residual, residual) + target.floor, derivatives


def penalised(networks: Solver, target: Target, enough: float, penalties: Penalties) -> Cost:
    """The cost for `levenberg_marquardt`: ln(mean square error), and penalties such as `pull`."""
    return log_cost(lambda logs: misfit(networks, logs, target), enough, penalties)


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
