"""S11 of many ladders at once, and its exact derivatives, from one pass along each.

Voltage and current take turns in x[k] = x[k + 2] + W[k] x[k + 1], run back from the far end, W[k]
being the impedance or admittance of rung k. With a = x[0] + x[1], S11 is (x[0] - x[1]) / a, and a
change in a rung moves it by 2 x[k + 1]^2 dW / a^2, negated for a shunt rung.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.ladders.rungs import Rungs

_LOWEST = 1e-9  # stands in for 0 Hz, where c / s has no value


class Walk(NamedTuple):
    """arms: (ladders, arms, points), each arm's W. x: (rungs + 2, ladders, points), over a."""

    arms: ComplexArray
    x: ComplexArray

    @property
    def s11(self) -> ComplexArray:
        return np.asarray(self.x[0] - self.x[1])


class Networks:
    """Ladders of any topologies, padded to one size.

    omega: scaled frequencies, (points,) or for each its own, (ladders, points).
    logs: (ladders, values), the logarithm of each term, arm by arm; `used` is false for padding.
    term: (ladders, values), 0 for a, 1 for b and 2 for c. arm: the arm that each is in.
    """

    def __init__(self, ladders: Sequence[Rungs], omega: FloatArray) -> None:
        count = len(ladders)
        most = max(sum(map(len, rungs)) for rungs in ladders)
        terms, self.rung = np.zeros((count, most, 3)), np.zeros((count, most), np.intp)
        for row, rungs in enumerate(ladders):
            places = [k for k, rung in enumerate(rungs) for _ in rung]
            self.rung[row, : len(places)] = places
            terms[row, : len(places)] = [arm for rung in rungs for arm in rung]
        flat = terms.reshape(count, -1)
        self.sizes = np.count_nonzero(flat, axis=1)
        slots = np.argsort(flat == 0, axis=1, kind="stable")[:, : self.sizes.max()]
        rows = np.arange(count)[:, None]
        self.used = flat[rows, slots] > 0
        self.logs = np.log(np.where(self.used, flat[rows, slots], 1))
        self.arm, self.term = np.divmod(slots, 3)

        lengths = np.array([len(rungs) for rungs in ladders])
        self._length = int(lengths.max())
        self._ends_first = np.asarray((self._length - lengths) % 2 == 0)
        there = np.asarray(terms.any(axis=2))
        self._padding = np.zeros_like(terms)
        self._padding[~there, 0] = 1
        self._members = (self.rung[:, None] == np.arange(self._length)[:, None]) & there[:, None]
        self._members = self._members.astype(float)
        self._slots = slots + 3 * most * rows
        self._arm_of_value = self.arm + most * rows
        self._x_of_arm = (self.rung + 1) * count + rows
        self._sign = np.where(self.rung[rows, self.arm] % 2, 2.0, -2.0) * self.used
        self._power_of_value = self.term + 3 * rows * (omega.ndim - 1)
        self.powers = powers_of(omega)

    def walk(self, logs: FloatArray) -> Walk:
        terms = np.zeros(self._padding.shape)
        terms.ravel()[self._slots] = np.exp(logs) * self.used
        terms += self._padding
        arms = (terms @ self.powers.view(float)).view(complex)
        np.reciprocal(arms, out=arms)
        rungs = (self._members @ arms.view(float)).view(complex)
        x = np.empty((self._length + 2, *arms.shape[::2]), complex)
        x[-2], x[-1] = self._ends_first[:, None], ~self._ends_first[:, None]
        for k in range(self._length - 1, -1, -1):
            np.multiply(rungs[:, k], x[k + 1], out=x[k])
            x[k] += x[k + 2]
        x *= 1 / (x[0] + x[1])
        return Walk(arms, x)

    def s11(self, logs: FloatArray) -> ComplexArray:
        """(ladders, points)."""
        return self.walk(logs).s11

    def slopes(
        self, logs: FloatArray, walk: Walk, weights: FloatArray | ComplexArray | float = 1.0
    ) -> tuple[ComplexArray, FloatArray]:
        """Weighted dS11 / dlogs in two factors: (ladders, values, points) and (ladders, values)."""
        points = walk.x.shape[2]
        through = walk.x.reshape(-1, points)[self._x_of_arm]
        through *= walk.arms
        through *= through
        shapes = through.reshape(-1, points)[self._arm_of_value]
        factors = self.powers * np.atleast_1d(weights)[..., None, :]
        shapes *= factors.reshape(-1, points)[self._power_of_value]
        return shapes, self._sign * np.exp(logs)

    def jacobian(self, logs: FloatArray, walk: Walk) -> ComplexArray:
        """dS11 / dlogs: (ladders, values, points)."""
        shapes, factors = self.slopes(logs, walk)
        return np.asarray(shapes * factors[:, :, None])


def powers_of(omega: FloatArray) -> ComplexArray:
    """1, s and 1 / s: (..., 3, points)."""
    s = 1j * np.where(omega == 0, _LOWEST, omega)
    return np.stack([np.ones_like(s), s, 1 / s], axis=-2)


def logs_of(rungs: Rungs) -> FloatArray:
    """The logarithms of one ladder's terms, in the order that `Networks` has them."""
    return np.log([term for rung in rungs for terms in rung for term in terms if term])
