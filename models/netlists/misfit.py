"""How far a circuit is from a sweep, and descending from many starts at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from models.arrays import ComplexArray, FloatArray, IntArray, rms
from models.circuits.own import OwnCircuit
from models.least_squares import (
    Derivatives,
    levenberg_marquardt,
    log_cost,
    staying_near,
    sum_of_squares,
)
from models.rational import Layout
from models.sweep import Sweep

EXACT = 1e-7  # in S: no smaller error is pursued, or believed
_FARTHEST = 10 * np.log(10)  # from a neutral value: beyond it, simulators lose their digits
_TIGHTEST = np.arctanh(0.99999)  # a coupling


def magnitudes(
    s: ComplexArray, jacobian: Callable[[], ComplexArray]
) -> tuple[ComplexArray, Callable[[], ComplexArray]]:
    """From what `OwnCircuit.solve` gives, the same for |S|."""
    turn = np.exp(-1j * np.angle(s))[:, None]
    return np.abs(s) + 0j, lambda: (jacobian() * turn).real + 0j


class Misfit:
    """Against the points of a sweep above 0 Hz; against their magnitudes if it has no phase."""

    def __init__(self, own: OwnCircuit, sweep: Sweep) -> None:
        self.own, self.sweep = own, sweep
        self._entries = Layout(sweep.ports, reciprocal=True).entries.T
        self._data = self._responses(sweep.s)
        self.numbers = self._data.size * (2 if sweep.has_phase else 1)

    def at(self, points: IntArray) -> Misfit:
        frequency, s = self.sweep.frequency[points], self.sweep.s[points]
        return Misfit(self.own, replace(self.sweep, frequency=frequency, s=s))

    def _responses(self, s: ComplexArray) -> ComplexArray:
        """With S21 and S12 as one: (..., points, responses)."""
        flat = s.reshape(-1, self.sweep.ports**2)
        return (flat @ self._entries if self.sweep.ports > 1 else flat).reshape(*s.shape[:-2], -1)

    def residual(self, logs: FloatArray) -> tuple[ComplexArray, Callable[[], ComplexArray]]:
        """(batch, points, responses), and on demand its Jacobian with the values second."""
        solved = self.own.solve(logs, self.sweep.frequency, self.sweep.z0)
        s, jacobian = solved if self.sweep.has_phase else magnitudes(*solved)
        return self._responses(s) - self._data, lambda: self._responses(jacobian())

    def squares(self, rows: FloatArray) -> FloatArray:
        """The mean square error of each row of logs; one at a time, since a sweep may be long."""
        return np.array([rms(self.residual(row[None])[0]) ** 2 for row in rows])

    def descend(
        self, starts: FloatArray, steps: int, anchor: FloatArray, pull: float, scale: float = 1.0
    ) -> tuple[FloatArray, FloatArray]:
        """The rows after at most `steps` steps, best first, and their mean square errors.

        The cost is `scale` ln(mean square), plus `pull` times the squared distance from `anchor`,
        which keeps a value that the data leave free from running away.
        """
        reach = np.where(self.own.kinds == "K", _TIGHTEST, _FARTHEST)
        centre, share = anchor * (self.own.kinds != "K"), self.numbers**-0.5

        def squares(logs: FloatArray) -> tuple[FloatArray, Derivatives]:
            residual, jacobian = self.residual(np.nan_to_num(logs))
            square, derivatives = sum_of_squares(share * residual, lambda: share * jacobian())
            valid = self.own.passive(logs) & np.isfinite(square)
            return np.where(valid, square + EXACT**2, np.inf), derivatives

        cost = log_cost(squares, 0.0, staying_near(anchor, pull), scale)
        found = levenberg_marquardt(cost, starts, steps, bounds=(centre - reach, centre + reach))
        order = np.argsort(found.square, kind="stable")
        return found.x[order], found.square[order]
