"""The ladders to try: the first ones, and those one step from a given one, ranked without a fit.

Both are made of `Atoms`. The first-order change in S11 of a new arm anywhere is known from one
pass. Its worth is its correlation with the residual, less what the present values could do alone.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from models.arrays import ComplexArray, FloatArray, IntArray
from models.circuits.admittance import admittance_of
from models.errors import FitError
from models.ladders.limits import MoveCounts
from models.ladders.network import Networks, powers_of
from models.ladders.rungs import Rung, Rungs, Terms, pattern, scaled, with_term
from models.ladders.target import Target
from models.model import Model
from models.rational import angular_scale

_LONGEST_START = 4  # arms
_RIDGE = 0.1  # of the mean square error: the price of moving a present value by one neper
_ONCE_TRIED = 0.7  # of its worth: what an atom counts for elsewhere once it has a place


@dataclass(frozen=True, eq=False)
class Atoms:
    """The arms to try. terms: (atoms, 3). values: (atoms, points), their W. sizes: elements.

    foster: the indices of those that sum to the impedance in Foster's form, and to the admittance.
    """

    terms: FloatArray
    values: ComplexArray
    sizes: IntArray
    foster: tuple[IntArray, ...]

    @classmethod
    def of(cls, target: Target, model: Model) -> Self:
        """Single elements, pairs, and resonators of several widths and of a rational fit."""
        omega = target.omega
        low = max(omega[0], omega[1] / 2)
        terms = [(1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)]
        foster, scale = [], angular_scale(model.band)
        for sign in (-1, 1):
            first = len(terms)
            dual = replace(model, residues=sign * model.residues, constant=sign * model.constant)
            with suppress(FitError, np.linalg.LinAlgError):
                terms += _arms_with(admittance_of(dual).poles / scale)
            foster.append(np.r_[:3, first : len(terms)])
        poles = model.poles / scale
        terms += _arms_with(poles[poles.imag != 0])
        terms += _arms_with(-np.geomspace(low / 2, 2, 3 + int(math.log(1 / low))) + 0j)
        for count in (2, 5, 11):
            edges = np.interp(np.linspace(0, 1, count + 1), np.linspace(0, 1, len(omega)), omega)
            widths = 1.5 * np.gradient(edges)
            terms += [(1, 1 / w, f**2 / w) for f, w in zip(edges.clip(low), widths, strict=True)]
        # Lossless pairs resonate outside the band, by up to a neper.
        for outside in np.exp(np.minimum(np.array([0.03, 0.1, 0.3, 1]) * math.log(1 / low), 1)):
            terms += [(0, 1, (low / outside) ** 2), (0, 1, outside**2)]
        table = np.array(terms, dtype=float)
        values = 1 / (table @ powers_of(omega))
        return cls(table, values, np.count_nonzero(table, axis=1), tuple(foster))

    def arm(self, index: int, amount: float) -> Terms:
        a, b, c = self.terms[index].tolist()
        return scaled((a, b, c), amount)


def _arms_with(poles: ComplexArray) -> Iterator[Terms]:
    """A resonator for each complex pair, and both the low and the high pass for a real pole."""
    for pole in poles[(poles.imag >= 0) & (np.abs(poles) > 1e-9)]:
        size = abs(pole)
        if pole.imag:
            width = max(-2 * pole.real, 1e-7 * size)
            yield 1.0, 1 / width, size**2 / width
        else:
            yield from ((1.0, 1 / size, 0.0), (1.0, 0.0, size))


def _immittances(target: Target) -> Iterator[tuple[Rungs, ComplexArray]]:
    """Z, then Y: the empty rungs before it, and the s for which it is (1 + s) / (1 - s)."""
    yield (), target.values
    yield ((),), -target.values


def starts(target: Target, atoms: Atoms) -> Iterator[Rungs]:
    """A resistor, and the textbook forms: a sum of a few atoms, at the port or behind a feed."""
    yield (((1.0, 0.0, 0.0),),)
    whole, every = np.flatnonzero(atoms.sizes != 2), np.arange(len(atoms.sizes))
    coil = np.flatnonzero(atoms.terms[:, 1] == 0)  # in series arms: R and L alone
    for lead, s in _immittances(target):
        sums = _Sums(target, atoms, 1 + s, 1 - s)
        singles = sums.best(every[:3])
        yield from ((*lead, rung) for rung in (singles, *sums.short(whole), *sums.short(every)))
        for feed in singles:
            if pattern(feed) != 1:
                rest = (1 + s) - (1 - s) / (np.array(feed) @ powers_of(target.omega))
                behind = _Sums(target, atoms, 1 - s, rest)
                for chosen in (every, coil) if target.low_loss and lead else (every,):
                    yield from ((*lead, (feed,), rung) for rung in behind.short(chosen))


def foster_starts(target: Target, atoms: Atoms) -> Iterator[Rungs]:
    """The nearest that positive values come to the rational fit's two Foster forms."""
    for (lead, s), own in zip(_immittances(target), atoms.foster, strict=True):
        yield (*lead, _Sums(target, atoms, 1 + s, 1 - s).best(own))


class _Sums:
    """Rungs near top / bottom, by non-negative least squares on the error that they make in S11."""

    def __init__(
        self, target: Target, atoms: Atoms, top: ComplexArray, bottom: ComplexArray
    ) -> None:
        self.atoms, self.wanted = atoms, target.weighted(top * bottom).view(float)
        columns = target.weighted(atoms.values * bottom**2).view(float)
        self.norms = np.linalg.norm(columns, axis=1) + 1e-300
        self.columns = columns / self.norms[:, None]

    def _fitted(self, chosen: IntArray) -> tuple[IntArray, Rung]:
        """Those of the chosen atoms that are used, largest first, and their rung."""
        try:
            amounts = nnls(self.columns[chosen].T, self.wanted)[0]
        except RuntimeError:  # out of iterations, on atoms that are nearly alike
            return chosen[:0], ()
        order = np.argsort(-amounts, kind="stable")[: np.count_nonzero(amounts > 1e-9)]
        used, amounts = chosen[order], amounts[order] / self.norms[chosen[order]]
        return used, tuple(map(self.atoms.arm, used.tolist(), amounts.tolist()))

    def best(self, chosen: IntArray) -> Rung:
        return self._fitted(chosen)[1]

    def short(self, chosen: IntArray) -> Iterator[Rung]:
        """Ever shorter, down to one arm."""
        for most in (len(chosen), 2 * _LONGEST_START, *range(_LONGEST_START, 0, -1)):
            if len(chosen):
                chosen, rung = self._fitted(chosen[:most])
                if len(rung) <= _LONGEST_START:
                    yield rung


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
