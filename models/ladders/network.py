"""S11 of ladders from one pass along each: for many at once with its derivatives, or as poles.

Voltage and current take turns in x[k] = x[k + 2] + W[k] x[k + 1], run back from the far end, W[k]
being the impedance or admittance of rung k. With a = x[0] + x[1], S11 is (x[0] - x[1]) / a, and a
change in a rung moves it by 2 x[k + 1]^2 dW / a^2, negated for a shunt rung.
"""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import ComplexArray, FloatArray, IntArray
from models.ladders.rungs import Rungs
from models.rational import with_conjugates

_LOWEST = 1e-9  # stands in for 0 Hz, where c / s has no value
_IDLE = 1e-13  # a pole that moves S11 by less cannot be seen from the port
_BESIDE = 1e-5  # of its damping

Jacobian: TypeAlias = Callable[[ArrayLike], ComplexArray]
# From the logarithms of a batch of circuits to their S11, (circuits, points), and its `jacobian`.
Solver: TypeAlias = Callable[[FloatArray], tuple[ComplexArray, Jacobian]]


class Walk(NamedTuple):
    """arms: (ladders, arms, points), each arm's W. x: (rungs + 2, ladders, points), over a."""

    arms: ComplexArray
    x: ComplexArray
    s11: ComplexArray


class Networks:
    """Ladders of any topologies, padded to one size.

    omega: scaled frequencies, (points,) or for each its own, (ladders, points).
    logs: (ladders, values), the logarithm of each term, arm by arm; `used` is false for padding.
    term: (ladders, values), 0 for a, 1 for b and 2 for c. arm: the arm that each is in.
    """

    def __init__(self, ladders: Sequence[Rungs], omega: FloatArray) -> None:
        places = [[k for k, rung in enumerate(rungs) for _ in rung] for rungs in ladders]
        counts = np.array([len(each) for each in places])
        there = np.arange(counts.max()) < counts[:, None]
        terms, self.rung = np.zeros((*there.shape, 3)), np.zeros(there.shape, np.intp)
        self.rung[there] = list(chain.from_iterable(places))
        terms[there] = [arm for rungs in ladders for rung in rungs for arm in rung]
        flat, rows = terms.reshape(len(ladders), -1), np.arange(len(ladders))[:, None]
        self.sizes = (flat > 0).sum(axis=1)
        slots = (flat == 0).argsort(axis=1, kind="stable")[:, : self.sizes.max()]
        values = flat[rows, slots]
        self.used = values > 0
        self.logs = np.log(values + ~self.used)
        self.arm, self.term = np.divmod(slots, 3)
        self._sign = (4.0 * (self.rung[rows, self.arm] % 2) - 2) * self.used

        lengths = np.array([len(rungs) for rungs in ladders])
        self._ends_first = np.asarray((lengths.max() - lengths) % 2 == 0)
        self._padding = ~there[:, :, None] * np.array([1.0, 0, 0])
        self._members = 1.0 * (self.rung[:, None] == np.arange(lengths.max())[:, None])
        self._members *= there[:, None]
        self.powers = powers_of(omega)
        self._index()

    def _index(self) -> None:
        """Indices into flattened arrays, which are several times quicker than pairs of indices."""
        count, arms = len(self.rung), self.rung[0].size
        rows = np.arange(count)[:, None]
        self._arm_of_value = self.arm + arms * rows
        self._slots = 3 * self._arm_of_value + self.term
        self._x_of_arm = (self.rung + 1) * count + rows
        self._power_of_value = self.term + 3 * rows * (self.powers.ndim - 2)

    def among(self, rows: IntArray) -> Self:
        """Some of these ladders, which must all have the same frequencies."""
        some = copy.copy(self)
        vars(some).update((name, a[rows]) for name, a in vars(self).items() if name != "powers")
        some._index()
        return some

    @property
    def orders(self) -> IntArray:
        """The power of s in each term: (ladders, values), and 0 for padding."""
        return np.asarray(np.array([0, 1, -1])[self.term] * self.used)

    def offsets(self, centre: float) -> FloatArray:
        """Added to `logs`, these give the nepers between each element's impedance and z0."""
        return np.asarray(self.orders * np.log(centre))

    def walk(self, logs: FloatArray) -> Walk:
        terms = np.zeros(self._padding.shape)
        terms.ravel()[self._slots] = np.exp(logs) * self.used
        terms += self._padding
        arms = (terms @ self.powers.view(float)).view(complex)
        np.reciprocal(arms, out=arms)
        rungs = (self._members @ arms.view(float)).view(complex).swapaxes(0, 1)
        x = np.empty((len(rungs) + 2, *rungs.shape[1:]), complex)
        x[-2], x[-1] = self._ends_first[:, None], ~self._ends_first[:, None]
        far, near = x[-1], x[-2]
        for rung, new in zip(rungs[::-1], x[-3::-1], strict=True):
            np.multiply(rung, near, out=new)
            new += far
            far, near = near, new
        x *= np.reciprocal(near + far)
        return Walk(arms, x, x[0] - x[1])

    def jacobian(self, logs: FloatArray, walk: Walk, weights: ArrayLike = 1.0) -> ComplexArray:
        """dS11 / dlogs, times the weight of each point: (ladders, values, points)."""
        points = walk.x.shape[2]
        through = walk.x.reshape(-1, points).take(self._x_of_arm, axis=0)
        through *= walk.arms
        through *= through
        slopes = through.reshape(-1, points).take(self._arm_of_value, axis=0)
        factors = self.powers * np.atleast_1d(weights)[..., None, :]
        slopes *= factors.reshape(-1, points).take(self._power_of_value, axis=0)
        slopes.view(float)[...] *= (self._sign * np.exp(logs))[:, :, None]
        return np.asarray(slopes)

    def solve(self, logs: FloatArray) -> tuple[ComplexArray, Jacobian]:
        walk = self.walk(logs)
        return walk.s11, partial(self.jacobian, logs, walk)


def s11_of(rungs: Rungs, omega: FloatArray) -> ComplexArray:
    """Of one ladder: (points,)."""
    networks = Networks([rungs], omega)
    return np.asarray(networks.solve(networks.logs)[0][0])


def powers_of(omega: FloatArray) -> ComplexArray:
    """1, s and 1 / s: (..., 3, points)."""
    powers, omega = np.zeros((3, *omega.shape), complex), omega + _LOWEST * (omega == 0)
    powers.real[0], powers.imag[1], powers.imag[2] = 1, omega, -1 / omega
    return np.ascontiguousarray(powers.swapaxes(0, -2))


def logs_of(rungs: Rungs) -> FloatArray:
    """The logarithms of one ladder's terms, in the order that `Networks` has them."""
    return np.log([term for rung in rungs for terms in rung for term in terms if term])


def poles_of(rungs: Rungs) -> ComplexArray:
    """The natural frequencies, with z0 across the port, on or above the real axis.

    The unknowns are x[k] of each rung, and each arm's output y with its integral q. The equations
    (static + s dynamic) u = 0 are solved about s = 1, where a passive circuit has no pole.
    """
    arms = [(k, terms) for k, rung in enumerate(rungs) for terms in rung]
    count = len(rungs)
    size = count + 1 + 2 * len(arms)
    static, dynamic = np.zeros((2, size, size))
    static[range(count), range(count)] = 1
    static[range(count - 1), range(2, count + 1)] = -1
    static[count, :2] = 1
    for index, (k, (a, b, c)) in enumerate(arms):
        y, q = count + 1 + 2 * index, count + 2 + 2 * index
        static[k, y] = static[y, k + 1] = -1
        static[y, y], dynamic[y, y], static[y, q] = a, b, c
        static[q, y], (dynamic if c else static)[q, q] = -1, 1
    states = np.flatnonzero(dynamic.diagonal())
    inverse = np.linalg.solve(static + dynamic, dynamic[:, states])[states]
    shifted = np.linalg.eigvals(inverse).astype(complex)
    poles = 1 - 1 / shifted[np.argsort(-np.abs(shifted))[: _order(rungs)]]
    return np.asarray(poles[poles.imag >= 0])


def _order(rungs: Rungs) -> int:
    """Reactive elements, less one for each loop of capacitors and each cut of inductors.

    That is the degree of a = x[0] + x[1] with the arms' denominators multiplied out.
    """
    order, near, far = 0, 0.0, -np.inf  # the powers of s by which x[k + 1] and x[k + 2] grow
    for rung in reversed(rungs):
        growth = max((-1 if b else 0 if a else 1 for a, b, _ in rung), default=-np.inf)
        near, far = max(far, near + growth), near
        order += sum((2 if b else 1 if a else 0) if c else int(b > 0) for a, b, c in rung)
    return order + int(max(near, far))


def _waves(rungs: Rungs, s: ComplexArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """The incident wave a, its derivative in s, and the reflected wave, at any complex s."""
    near, far, near_slope, far_slope = np.ones_like(s), *np.zeros((3, len(s)), complex)
    for rung in reversed(rungs):
        arms = [(1 / (a + b * s + c / s), c / s**2 - b) for a, b, c in rung]
        w, slope = sum(arm for arm, _ in arms), sum(arm**2 * change for arm, change in arms)
        near_slope, far_slope = far_slope + w * near_slope + slope * near, near_slope
        near, far = far + w * near, near
    return near + far, near_slope + far_slope, near - far


def pole_residue_form(rungs: Rungs) -> tuple[ComplexArray, ComplexArray, float]:
    """Poles, each complex one followed by its conjugate; their residues; and S11 at infinity."""
    upper = poles_of(rungs)
    with np.errstate(all="ignore"):  # a pole hidden from the port may be an arm's own
        for _ in range(2):
            incident, slope, reflected = _waves(rungs, upper)
            step = incident / slope
            upper = np.where(np.abs(step) < 1e-3 * -upper.real, upper - step, upper)
        incident, slope, reflected = _waves(rungs, upper)
        found = reflected / slope
        # A pole that is also an arm's own is no zero of the wave: its residue is a limit.
        nudge = _BESIDE * np.abs(upper.real)
        sides = (_waves(rungs, upper + side * nudge) for side in (1, -1))
        above, below = (back / forth for forth, _, back in sides)
        limit = nudge * (above - below) / 2
        shared = ~(np.abs(incident / slope) < nudge) | ~np.isfinite(found)
        found = np.nan_to_num(found, posinf=0, neginf=0)
        found = np.where(shared & (np.abs(limit) > nudge / 10), limit, found)
        seen = np.abs(found) > _IDLE * np.abs(upper.real)
    return *with_conjugates(upper[seen], found[seen]), _at_infinity(rungs)


def _at_infinity(rungs: Rungs) -> float:
    ratio = np.inf  # x[k + 1] / x[k + 2], an impedance or an admittance
    for rung in reversed(rungs):
        w = sum(0.0 if b else 1 / a if a else np.inf for a, b, _ in rung)
        ratio = w + (1 / ratio if ratio else np.inf)
    return 1 - 2 / (1 + ratio)
