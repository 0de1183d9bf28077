"""A circuit whose values are yet to be found: a searched ladder, or the user's own.

Laws are fitted to both in the same way. The unknowns, `logs`, are logarithms of scaled values.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import ComplexArray, FloatArray
from models.circuits.own import OwnCircuit
from models.families.circuit.family_ladder import Valued
from models.families.circuit.own_values import OwnValues
from models.ladders.ladder import Ladder
from models.ladders.network import Jacobian, Networks, Solver, logs_of
from models.ladders.rungs import Rungs, with_logs
from models.netlists.misfit import magnitudes


@dataclass(frozen=True, eq=False)
class LadderParts:
    """band, z0: the scales of the working form `rungs`."""

    rungs: Rungs
    band: tuple[float, float]
    z0: float

    def solver(self, omega: FloatArray) -> Solver:
        """For a batch with one circuit for each row of `omega`."""
        return Networks([self.rungs] * len(omega), omega).solve

    def valued(self, logs: FloatArray) -> Ladder:
        return Ladder.from_rungs(with_logs(self.rungs, logs), self.band, self.z0)

    def logs_of(self, ladder: Valued) -> FloatArray:
        assert isinstance(ladder, Ladder)
        if (ladder.band, ladder.z0) != (self.band, self.z0):  # a copy loses the cached `rungs`
            ladder = replace(ladder, band=self.band, z0=self.z0)
        return logs_of(ladder.rungs)

    def offsets(self, centre: float) -> FloatArray:
        """Added to `logs`, these give how far each value is from an ordinary one."""
        return np.asarray(Networks([self.rungs], np.ones(1)).offsets(centre)[0])

    def retunings(self) -> list[FloatArray]:
        """Changes of `logs` that lower the whole response in frequency, or one resonator."""
        single = Networks([self.rungs], np.ones(1))
        arm, lower = single.arm[0], single.orders[0].astype(float)
        lone = np.bincount(arm)[arm] == 1
        group = np.where(lone, -1 - single.rung[0, arm], arm)
        moves = (lower * (group == each) for each in np.unique(group))
        return [lower, *(move for move in moves if np.ptp(move) == 2)]


@dataclass(frozen=True, eq=False)
class OwnParts:
    """usual: the circuit's own logs for one device, from which `logs` count.

    has_phase: false if only |S11| is to be fitted.
    """

    own: OwnCircuit
    usual: FloatArray
    band: tuple[float, float]
    z0: float
    has_phase: bool

    def solver(self, omega: FloatArray) -> Solver:
        frequency = omega.clip(1e-9) * self.band[1]

        def solve(logs: FloatArray) -> tuple[ComplexArray, Jacobian]:
            solved = self.own.solve((self.usual + logs).clip(-80, 80), frequency, self.z0)
            s, jacobian = solved if self.has_phase else magnitudes(*solved)

            def weighted(weights: ArrayLike) -> ComplexArray:
                slopes = jacobian()[..., 0, 0] * np.atleast_1d(weights)[..., None, :]
                return np.ascontiguousarray(slopes)

            return s[..., 0, 0], weighted

        return solve

    def valued(self, logs: FloatArray) -> OwnValues:
        values = self.own.all_values(self.usual + logs).tolist()
        return OwnValues.of(self.own, values, (self.band, self.z0))

    def logs_of(self, values: Valued) -> FloatArray:
        assert isinstance(values, OwnValues)
        return values.logs - self.usual

    def offsets(self, centre: float) -> FloatArray:
        return np.zeros(len(self.usual))

    def retunings(self) -> list[FloatArray]:
        lower = np.isin(self.own.kinds, [*"LCT"]).astype(float)
        return [lower, *(2 * np.diag(lower)[lower > 0])]


Parts: TypeAlias = LadderParts | OwnParts


def parts_like(circuit: Valued, band: tuple[float, float], z0: float, has_phase: bool) -> Parts:
    if isinstance(circuit, OwnValues):
        return OwnParts(circuit.own, circuit.logs, band, z0, has_phase)
    return LadderParts(replace(circuit, band=band, z0=z0).rungs, band, z0)
