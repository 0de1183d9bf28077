"""The arms that a ladder may gain, and the first ladders that sums of them give."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from models.arrays import ComplexArray, FloatArray, IntArray
from models.circuits.admittance import admittance_of
from models.errors import FitError
from models.ladders.network import powers_of
from models.ladders.rungs import Rung, Rungs, Terms, pattern, scaled
from models.ladders.target import Target
from models.model import Model
from models.rational import angular_scale

_LONGEST_START = 4  # arms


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
    def of(cls, target: Target, model: Model) -> Atoms:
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
