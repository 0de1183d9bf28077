"""How far a circuit is from a sweep, and descending from many starts at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from models.arrays import ComplexArray, FloatArray, IntArray
from models.circuits.own import OwnCircuit
from models.least_squares import (
    Derivatives,
    levenberg_marquardt,
    log_cost,
    normal_equations,
    staying_near,
)
from models.rational import Layout
from models.sweep import Sweep

EXACT = 1e-7  # in S: no smaller error is pursued, or believed
_FARTHEST = 10 * np.log(10)  # from a neutral value: beyond it, simulators lose their digits
_TIGHTEST = np.arctanh(0.99999)  # a coupling


class Misfit:
    """Against the points of a sweep above 0 Hz; against their magnitudes if it has no phase."""

    def __init__(self, own: OwnCircuit, sweep: Sweep) -> None:
        self.own, self.sweep = own, sweep
        self._entries = Layout(sweep.ports, reciprocal=True).entries.T
        self._data = self._responses(sweep.s)
        self.numbers = self._data.size * (2 if sweep.has_phase else 1)

    def at(self, points: IntArray) -> Misfit:
        sweep = self.sweep
        return Misfit(
            self.own, replace(sweep, frequency=sweep.frequency[points], s=sweep.s[points])
        )

    def _responses(self, s: ComplexArray) -> ComplexArray:
        """With S21 and S12 as one: (..., points, responses)."""
        flat = s.reshape(-1, self.sweep.ports**2)
        return (flat @ self._entries if self.sweep.ports > 1 else flat).reshape(*s.shape[:-2], -1)

    def residual(self, logs: FloatArray) -> tuple[ComplexArray, Callable[[], ComplexArray]]:
        """(batch, points, responses), and on demand its Jacobian with the values second."""
        s, jacobian = self.own.solve(logs, self.sweep.frequency, self.sweep.z0)
        if self.sweep.has_phase:
            return self._responses(s) - self._data, lambda: self._responses(jacobian())
        turn = np.exp(-1j * np.angle(s))
        return (
            self._responses(np.abs(s) + 0j) - self._data,
            lambda: self._responses((jacobian() * turn[:, None]).real + 0j),
        )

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
            errors = share * residual.reshape(len(logs), -1).view(float)
            square = np.where(self.own.passive(logs), (errors**2).sum(axis=1) + EXACT**2, np.inf)
            return np.fmin(square, np.inf), lambda: normal_equations(
                share * jacobian().reshape(*logs.shape, -1), errors
            )

        cost = log_cost(squares, 0.0, staying_near(anchor, pull), scale)
        found = levenberg_marquardt(cost, starts, steps, bounds=(centre - reach, centre + reach))
        order = np.argsort(found.square, kind="stable")
        return found.x[order], found.square[order]
