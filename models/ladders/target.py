"""What a ladder is fitted to: a few weighted points for the sweep, and the cost of a miss."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.arrays import ComplexArray, FloatArray, IntArray, evenly_along
from models.fitting.samples import Samples
from models.ladders.network import Solver
from models.least_squares import Cost, Derivatives, Penalties, log_cost, sum_of_squares
from models.model import Model
from models.rational import angular_scale
from models.sweep import Sweep

# What is minimised is ln(mean square error) plus a mild pull of each element's impedance towards
# z0, which grows firm beyond _ORDINARY, but yields to a value that the data put much farther
# still. Distances are in nepers, at the middle of the band.
_PULL, _FIRM_PULL = 1e-4, 0.05
_ORDINARY = 3.0 * math.log(10)
_YIELDING = 2.0


@dataclass(frozen=True, eq=False)
class Target:
    """omega, values, weights: (points,); omega is 1 at the top of the band.

    For a family they are (devices, points), and each ladder of a batch has its own device.

    floor: what the points leave out, so that the weighted mean square error on the whole sweep
        is about floor + sum |weights (S11 - values)|^2. A family has one for each device.
    centre: the middle of the band, where elements are compared with z0.
    loss_weight: (points,), how many times more an error in |S11| weighs than one in phase. A low
        loss needs the first far closer than a small ladder could give the second. None for 1.
    """

    omega: FloatArray
    values: ComplexArray
    weights: FloatArray
    floor: float | FloatArray
    centre: float
    loss_weight: FloatArray | None = None

    @property
    def low_loss(self) -> bool:
        """Whether the loss is so low that it has a weight of its own."""
        return self.loss_weight is not None

    @cached_property
    def factors(self) -> FloatArray | ComplexArray:
        """The weights; for a low loss, turned so that an error in |S11| comes out real."""
        if self.loss_weight is None:
            return self.weights
        return np.asarray(self.weights * np.exp(-1j * np.angle(self.values)))

    def with_loss_weight(self, turned: ComplexArray) -> ComplexArray:
        """In place: errors that have been multiplied by `factors`, now fully weighted."""
        if self.loss_weight is not None:
            turned.real[...] *= _lined_up(self.loss_weight, turned)
        return turned

    def weighted(self, errors: ComplexArray) -> ComplexArray:
        return self.with_loss_weight(errors * _lined_up(self.factors, errors))

    def error(self, s11: ComplexArray) -> float:
        """The weighted RMS error of one response."""
        return math.hypot(math.sqrt(self.floor), np.linalg.norm(self.weighted(s11 - self.values)))

    @classmethod
    def of_family(cls, sweeps: Sequence[Sweep], band: tuple[float, float], count: int) -> Target:
        """At most `count` points of each sweep."""
        targets = []
        for sweep in sweeps:
            few = Samples.of(sweep, reciprocal=False).thinned(count)
            omega = few.omega * sweep.band[1] / band[1]
            targets.append(cls(omega, few.values[0], few.weights, 0, centre_of(band)))
        return cls.stacked(targets)

    @classmethod
    def stacked(cls, targets: Sequence[Target]) -> Target:
        """Of a family, from that of each device. The shorter are filled up with idle points."""
        shape = len(targets), max(len(target.omega) for target in targets)
        omega, values, weights = np.ones(shape), np.zeros(shape, complex), np.zeros(shape)
        loss_weight = np.ones(shape)
        for k, own in enumerate(targets):
            filled = k, slice(len(own.omega))
            omega[filled], values[filled], weights[filled] = own.omega, own.values, own.weights
            loss_weight[filled] = 1 if own.loss_weight is None else own.loss_weight
        floor = np.array([target.floor for target in targets])
        low_loss, centre = any(own.low_loss for own in targets), targets[0].centre
        return cls(omega, values, weights, floor, centre, loss_weight if low_loss else None)

    def rows(self, devices: IntArray | list[int], step: int = 1) -> Target:
        """Of some of a family's devices, and every so many of their points."""
        chosen = devices, slice(None, None, step)
        points = self.omega[chosen], self.values[chosen], self.weights[chosen]
        loss_weight = None if self.loss_weight is None else self.loss_weight[chosen]
        return Target(*points, np.asarray(self.floor)[devices], self.centre, loss_weight)

    def condensed(self, model: Model, count: int) -> Target:
        """About `count` points, closest where `model`, a rational fit of the sweep, turns.

        Each is the model plus the local mean of what it leaves over, so no sample is ignored and
        the noise averages out.
        """
        if len(self.omega) <= count:
            return self
        frequency = self.omega * angular_scale(model.band) / (2 * np.pi)
        index = np.arange(len(frequency))
        turn = pole_angles(model, frequency)
        chosen = evenly_along(index / index[-1] + 1.5 * turn / max(turn[-1], np.pi), count)
        smooth = model.response(frequency)[:, 0, 0]
        # For a low loss, the part along the radius and that around it are averaged apart.
        unit = np.exp(1j * np.angle(smooth)) if self.low_loss else np.ones(len(smooth))
        left = ((self.values - smooth) / unit).view(float).reshape(-1, 2)
        along = self.weights if self.loss_weight is None else self.weights * self.loss_weight
        means, weights, floor = local_means(left, np.stack([along, self.weights], axis=1), chosen)
        values = smooth[chosen] + means @ [1, 1j] * unit[chosen]
        loss_weight = weights[:, 0] / weights[:, 1] if self.low_loss else None
        return Target(self.omega[chosen], values, weights[:, 1], floor, self.centre, loss_weight)


def pole_angles(model: Model, frequency: FloatArray) -> FloatArray:
    """By how much the poles have turned the phase since the first frequency, in radians."""
    poles = model.poles[model.poles.imag >= 0, None] / (2 * np.pi)
    angles = np.arctan((frequency - poles.imag) / -poles.real).sum(axis=0)
    return np.asarray(angles - angles[0])


def local_means(
    values: FloatArray, weights: FloatArray, chosen: IntArray
) -> tuple[FloatArray, FloatArray, float]:
    """(points, columns) twice, at the `chosen` points alone; and the sum of squares that is lost.

    A smooth curve then has nearly the same weighted sum of squared errors on the few as on all.
    """
    beyond = np.interp(np.arange(len(values)), chosen, np.arange(len(chosen)))[:, None] % 1

    def gathered(each: FloatArray) -> FloatArray:
        """Each point is shared between the two chosen ones beside it."""
        upper = np.add.reduceat(each * beyond, chosen)
        return np.asarray(np.add.reduceat(each, chosen) - upper + np.roll(upper, 1, axis=0))

    mass = gathered(weights**2)
    means = gathered(values * weights**2) / mass
    # Such a mean flattens a curve by a twelfth of its second difference, which is put back.
    widths = np.diff(chosen, prepend=0)[1:-1, None]
    means[1:-1] -= np.diff(means, 2, axis=0) * (1 - 1 / widths**2) / 12
    lost = ((values * weights) ** 2).sum() - (mass * means**2).sum()
    return means, np.sqrt(mass), max(float(lost), 0.0)


def _lined_up(each_point: NDArray[Any], errors: ComplexArray) -> NDArray[Any]:
    """A family's (devices, points) goes with derivatives too, (devices, values, points)."""
    return each_point[:, None] if each_point.ndim == 2 and errors.ndim == 3 else each_point


def centre_of(band: tuple[float, float]) -> float:
    """The geometric mean, of at most the top two decades."""
    return math.sqrt(max(band[0] / band[1], 0.01))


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
