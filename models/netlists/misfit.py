"""How far a circuit is from a sweep, and descending from many starts at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from models.arrays import ComplexArray, FloatArray, IntArray
from models.circuits.own import OwnCircuit
from models.ladders.descent import Derivatives, levenberg_marquardt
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
        centre, identity = anchor * (self.own.kinds != "K"), np.eye(len(anchor))

        def evaluate(logs: FloatArray) -> tuple[FloatArray, FloatArray, Derivatives]:
            bounded = np.nan_to_num(logs).clip(centre - reach, centre + reach)
            residual, jacobian = self.residual(bounded)
            errors = residual.reshape(len(logs), -1).view(float)
            total = np.einsum("ij,ij->i", errors, errors) + self.numbers * EXACT**2

            def derivatives() -> tuple[FloatArray, FloatArray]:
                rows = jacobian().reshape(*logs.shape, -1).view(float)
                rows *= (logs == bounded)[:, :, None]
                weight = scale / total[:, None, None]
                normal, slope = rows @ rows.transpose(0, 2, 1), rows @ errors[:, :, None]
                return weight * normal + pull * identity, (weight * slope)[..., 0] + pull * away

            away = logs - anchor
            cost = scale * np.log(total) + pull * (away**2).sum(axis=1)
            square = np.where(self.own.passive(bounded), total / self.numbers, np.inf)
            return np.where(np.isfinite(square), cost, np.inf), square, derivatives

        found = levenberg_marquardt(evaluate, starts, steps)
        order = np.argsort(found.square, kind="stable")
        return found.x[order].clip(centre - reach, centre + reach), found.square[order]
