"""The ladders one step from a given one, ranked before any is fitted.

The first-order change in S11 of a new arm anywhere is known from one pass. Its worth is its
correlation with the residual, after taking out what the present values could do by themselves.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from models.arrays import ComplexArray, FloatArray
from models.ladders.atoms import Atoms
from models.ladders.limits import MoveCounts
from models.ladders.network import Networks
from models.ladders.rungs import Rung, Rungs, Terms, pattern, scaled, with_term
from models.ladders.target import Target

_RIDGE = 0.1  # of the mean square error: the price of moving a present value by one neper
_ONCE_TRIED = 0.7  # of its worth: what an atom counts for elsewhere once it has a place


class _Place(NamedTuple):
    """In rung `k`, or, with `behind`, across it: between the arms `front` and `behind`."""

    k: int
    front: Rung = ()
    behind: Rung | None = None
    added: int = 0

    def inserted(self, rungs: Rungs, arm: Terms) -> Rungs:
        new = [(*rungs[self.k], arm)] if self.behind is None else [self.front, (arm,), self.behind]
        return (*rungs[: self.k], *new, *rungs[self.k + 1 :])


def _replaced(rungs: Rungs, k: int, index: int, *arms: Terms) -> Rungs:
    return (*rungs[:k], (*rungs[k][:index], *arms, *rungs[k][index + 1 :]), *rungs[k + 1 :])


class Neighbours:
    """Of one fitted ladder."""

    def __init__(self, rungs: Rungs, target: Target, atoms: Atoms) -> None:
        self.rungs, self.target, self.atoms = rungs, target, atoms
        self.networks = Networks([rungs], target.omega)
        self.walk = self.networks.walk(self.networks.logs)
        self.residual = target.weighted(target.values - self.walk.s11[0])
        self.square = float(np.vdot(self.residual, self.residual).real) + target.floor + 1e-20
        jacobian = target.weighted(self.networks.jacobian(self.networks.logs, self.walk)[0])
        rows = jacobian.view(float)
        self.arms = [(k, index) for k, rung in enumerate(rungs) for index in range(len(rung))]
        normal = rows @ rows.T
        normal.flat[:: len(normal) + 1] += _RIDGE * self.square + 1e-14 * normal.trace()
        self._root = lapack.dtrtri(lapack.dpotrf(normal, lower=True)[0], lower=True)[0]
        # What the present values can do: nearly orthonormal rows, shorter where that is far.
        self._span = (self._root @ rows).view(complex)

    def best(self, counts: MoveCounts) -> list[Rungs]:
        """The most promising of each kind."""
        smaller, rearranged = self._smaller(counts.cuts), self._rearranged(counts.moved_arms)
        return smaller + rearranged + self._with_new_arm(counts.new_arms)

    def _worth(self, places: ComplexArray, shapes: ComplexArray) -> tuple[FloatArray, FloatArray]:
        """For the change places[i] * shapes[j]: its best amount, and the ln(error) it saves."""
        span, points, places = self._span, shapes.shape[1], places * self.target.factors
        left = self.residual - (span.view(float) @ self.residual.view(float)) @ span
        probes = places.conj()[:, None] * self.target.with_loss_weight(np.vstack([left, span]))
        products = probes.reshape(-1, points).view(float) @ shapes.view(float).T
        products = products.reshape(len(places), -1, len(shapes))
        whole = np.abs(places) ** 2 @ (np.abs(shapes) ** 2).T + 1e-300
        if self.target.loss_weight is not None:  # by (Re z)^2 = (|z|^2 + Re z^2) / 2
            more = (self.target.loss_weight**2 - 1) / 2
            squares = (more * places**2) @ (shapes**2).T
            whole += (more * np.abs(places) ** 2 @ (np.abs(shapes) ** 2).T + squares.real).clip(0)
        new = (whole - np.einsum("ijk,ijk->ik", products[:, 1:], products[:, 1:])).clip(0)
        # A change much larger than the residual is no longer of first order.
        amount = products[:, 0].clip(0) / (new + whole * min(2 * self.square, 0.1) + 1e-12 * whole)
        saved = (amount * products[:, 0] / self.square).clip(max=0.99)
        return amount, -np.log1p(-saved) / 2

    def _places(self) -> Iterator[_Place]:
        for k, rung in enumerate(self.rungs):
            yield _Place(k)
            if k == 0 and rung:
                yield _Place(k, (), rung)
            for index, terms in enumerate(rung):
                others = (*rung[:index], *rung[index + 1 :])
                if others:
                    yield _Place(k, others, (terms,))
                if len(others) > 1:
                    yield _Place(k, (terms,), others)
                if pattern(terms) in (2, 4):
                    half = scaled(terms, 0.5)
                    yield _Place(k, (half,), (half, *others), 1)
                    if others:
                        yield _Place(k, (half, *others), (half,), 1)

    def _sensitivities(self, places: list[_Place]) -> ComplexArray:
        """Of S11 to a small new arm at each place: (places, points)."""
        x, k = self.walk.x[:, 0], np.array([place.k for place in places])
        across = np.array([place.behind is not None for place in places])[:, None]
        arms = [terms for place in places for terms in place.behind or ()]
        owners = [row for row, place in enumerate(places) for _ in place.behind or ()]
        each = 1 / (np.reshape(arms, (-1, 3)) @ self.networks.powers)
        behind = (np.arange(len(places))[:, None] == owners) @ each
        seen = np.where(across, x[k + 2] + behind * x[k + 1], x[k + 1])
        return np.asarray(np.where((k[:, None] % 2 == 1) == across, 2, -2) * seen**2)

    def _with_new_arm(self, counts: tuple[int, int, int]) -> list[Rungs]:
        """The most promising with an arm of one, two and three elements more: `counts` of each."""
        if not any(counts):
            return []
        places = list(self._places())
        (atoms,) = np.nonzero(np.array([0, *counts])[self.atoms.sizes])
        amount, saved = self._worth(self._sensitivities(places), self.atoms.values[atoms])
        added = np.array([place.added for place in places])
        grown = []
        for size, count in enumerate(counts, 1):
            worth = np.where(self.atoms.sizes[atoms] == size, saved, 0) / (size + added[:, None])
            for _ in range(count):
                i, j = divmod(int(worth.argmax()), worth.shape[1])
                if worth[i, j] <= 0:
                    break
                arm = self.atoms.arm(atoms[j], float(amount[i, j]))
                grown.append(places[i].inserted(self.rungs, arm))
                worth[i, j if size == 1 else slice(None)] = 0
                worth[:, j] *= _ONCE_TRIED
        return grown

    def _smaller(self, count: int) -> list[Rungs]:
        """The most promising without an element or an arm.

        The harm is that of taking its value to nothing in a straight line while the others make up
        for it (Hassibi and Stork's saliency).
        """
        variances = iter((self._root**2).sum(axis=0).tolist())
        options: list[tuple[float, int, int, Rung]] = []
        for k, index in self.arms:
            terms = self.rungs[k][index]
            own = {term: next(variances) for term in range(3) if terms[term]}
            options.append((-min(own.values()) * len(own), k, index, ()))
            if len(own) > 1:
                options += [(-own[t], k, index, (with_term(terms, t, 0.0),)) for t in own]
        return [_replaced(self.rungs, k, i, *arms) for _, k, i, arms in sorted(options)[:count]]

    def _rearranged(self, count: int) -> list[Rungs]:
        """The most promising in which an arm has crossed the rung next to its own."""
        ends = range(-1, len(self.rungs))
        options = [
            (arm, k, to)
            for arm, (k, _) in enumerate(self.arms)
            for to in (k - 2, k + 2)
            if to in ends
        ]
        if not (options and count):
            return []
        (arms, old, new), squares = np.array(options).T, self.walk.x[:, 0] ** 2
        changes = (squares[new + 1] - squares[old + 1]) * self.walk.arms[0, arms]
        rows = self.target.weighted(changes).view(float)
        harm = 1.01 * (rows**2).sum(axis=1) - ((rows @ self._span.view(float).T) ** 2).sum(axis=1)
        found = []
        for arm, k, to in (options[best] for best in harm.argsort(kind="stable")[:count]):
            moved = [(), (), *_replaced(self.rungs, *self.arms[arm]), ()]
            moved[to + 2] += (self.rungs[k][self.arms[arm][1]],)
            found.append(tuple(moved))
        return found
