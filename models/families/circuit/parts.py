"""A circuit whose values are yet to be found: a searched ladder, or the user's own.

Laws are fitted to both in the same way. The unknowns, `logs`, are logarithms of scaled values.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.circuits.own import OwnCircuit
from models.families.circuit.family_ladder import Valued
from models.families.circuit.own_values import OwnValues
from models.ladders.descent import distances
from models.ladders.ladder import Ladder
from models.ladders.network import Networks, logs_of
from models.ladders.rungs import Rungs, with_logs


@dataclass(frozen=True, eq=False)
class LadderParts:
    """band, z0: the scales of the working form `rungs`."""

    rungs: Rungs
    band: tuple[float, float]
    z0: float

    def networks(self, omega: FloatArray) -> Networks:
        """One for each row of `omega`."""
        return Networks([self.rungs] * len(omega), omega)

    def valued(self, logs: FloatArray) -> Ladder:
        return Ladder.from_rungs(with_logs(self.rungs, logs), self.band, self.z0)

    def logs_of(self, ladder: Valued) -> FloatArray:
        assert isinstance(ladder, Ladder)
        if (ladder.band, ladder.z0) != (self.band, self.z0):  # a copy loses the cached `rungs`
            ladder = replace(ladder, band=self.band, z0=self.z0)
        return logs_of(ladder.rungs)

    def offsets(self, centre: float) -> FloatArray:
        """Added to `logs`, these give how far each value is from an ordinary one."""
        term = Networks([self.rungs], np.ones(1)).term[0]
        return distances(np.zeros(len(term)), term, centre)

    def retunings(self) -> list[FloatArray]:
        """Changes of `logs` that lower the whole response in frequency, or one resonator."""
        single = Networks([self.rungs], np.ones(1))
        arm, lower = single.arm[0], np.array([0.0, 1, -1])[single.term[0]]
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

    def networks(self, omega: FloatArray) -> OwnNetworks:
        return OwnNetworks(self, omega.clip(1e-9) * self.band[1])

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


class _Solved(NamedTuple):
    s11: ComplexArray
    jacobian: Callable[[], ComplexArray]


@dataclass(frozen=True, eq=False)
class OwnNetworks:
    """The nodal engine behind the calls of `Networks`. frequency: (rows, points)."""

    parts: OwnParts
    frequency: FloatArray

    def walk(self, logs: FloatArray) -> _Solved:
        parts = self.parts
        s, of_s = parts.own.solve((parts.usual + logs).clip(-80, 80), self.frequency, parts.z0)
        s11 = s[..., 0, 0]
        if parts.has_phase:
            return _Solved(s11, lambda: of_s()[..., 0, 0])
        turn = np.exp(-1j * np.angle(s11))[:, None]
        return _Solved(np.abs(s11) + 0j, lambda: (of_s()[..., 0, 0] * turn).real + 0j)

    def s11(self, logs: FloatArray) -> ComplexArray:
        return self.walk(logs).s11

    def jacobian(self, logs: FloatArray, walk: _Solved) -> ComplexArray:
        return walk.jacobian()

    def slopes(
        self, logs: FloatArray, walk: _Solved, weights: FloatArray | ComplexArray
    ) -> tuple[ComplexArray, FloatArray]:
        return np.ascontiguousarray(walk.jacobian() * weights[..., None, :]), np.ones(logs.shape)
