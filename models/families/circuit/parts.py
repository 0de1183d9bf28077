"""A circuit whose values are yet to be found, and how each device's own values are found.

It is a searched ladder, or the user's own circuit. Both are fitted in the same way: the unknowns,
`logs`, are logarithms of scaled values.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import ComplexArray, FloatArray
from models.circuits.own import OwnCircuit
from models.families.circuit.family_ladder import Valued
from models.families.circuit.own_values import OwnValues
from models.fit import DEFAULT_TOLERANCE
from models.ladders.ladder import Ladder
from models.ladders.network import Jacobian, Networks, Solver, logs_of
from models.ladders.rungs import Rungs, with_logs
from models.ladders.target import Target, misfit, penalised
from models.least_squares import levenberg_marquardt, staying_near
from models.netlists.search import magnitudes

ENOUGH = DEFAULT_TOLERANCE / 20  # no error under this is pursued

# The cost of moving a value by a neper. A value that the sweep does not fix stays as it started.
_STIFFNESS = 0.3
_LOST = 2.5  # times the neighbour's error: a resonance has moved too far for a descent to follow
_RETUNINGS = 24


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


def own_values(
    parts: Parts, target: Target, starts: Sequence[FloatArray]
) -> tuple[FloatArray, FloatArray]:
    """The logarithms and the error of each device, from the best of several (devices, values)."""
    logs, errors = starts[0].copy(), np.full(len(starts[0]), np.inf)
    solve = parts.solver(target.omega)
    for start in starts:
        cost = penalised(solve, target, ENOUGH, staying_near(start, _STIFFNESS))
        end = levenberg_marquardt(cost, start, 8)
        better = np.sqrt(end.square) < 0.9 * errors
        logs[better], errors[better] = end.x[better], np.sqrt(end.square[better])
    return logs, errors


def nearest_examples(parts: Parts, target: Target, examples: Sequence[Valued]) -> FloatArray:
    """For each device, the logarithms of the example that fits it best: (devices, values)."""
    logs = np.array([parts.logs_of(each) for each in examples])
    devices = (target.rows([k], step=2) for k in range(len(target.omega)))  # enough to rank them
    return np.array([_best_row(parts, device, logs) for device in devices])


def _best_row(parts: Parts, target: Target, logs: FloatArray) -> FloatArray:
    """For the target's one device."""
    squares = misfit(parts.solver(np.repeat(target.omega, len(logs), axis=0)), logs, target)[0]
    return np.asarray(logs[np.nan_to_num(squares, nan=np.inf).argmin()])


def followed(
    parts: Parts, start: FloatArray, target: Target, places: FloatArray, first: int
) -> tuple[FloatArray, FloatArray]:
    """As `own_values`, from `start`, which fits device `first`. places: (devices, parameters)."""
    gaps = np.linalg.norm(places[:, None] - places, axis=2)
    logs = np.tile(start, (len(places), 1))
    errors, done = np.zeros(len(places)), np.arange(len(places)) == first
    logs[done], errors[done] = own_values(parts, target.rows([first]), [logs[done]])
    retunings = _RETUNINGS
    while not done.all():
        (known,), (left,) = np.nonzero(done), np.nonzero(~done)
        between = gaps[left][:, known]
        nearest, reach = known[between.argmin(axis=1)], between.min(axis=1)
        soon = reach <= max(1.2 * reach.min(), np.sort(reach)[: len(places) // 8 + 1][-1])
        batch, nearest = left[soon], nearest[soon]
        starts = [logs[nearest]]
        if len(known) > 1:
            spread = places[known] - places[known].mean(axis=0)
            slopes = np.linalg.lstsq(spread, logs[known] - logs[known].mean(axis=0), rcond=0.05)[0]
            steps = (places[batch] - places[nearest]) @ slopes
            starts.insert(0, logs[nearest] + steps.clip(-1, 1))
        logs[batch], errors[batch] = own_values(parts, target.rows(batch), starts)
        for device, neighbour in zip(batch, nearest, strict=True):
            if retunings and errors[device] > _LOST * max(errors[neighbour], 10 * ENOUGH):
                retunings -= 1
                own = target.rows([device])
                starts = [logs[[device]], retuned(parts, own, logs[neighbour])[None]]
                logs[[device]], errors[[device]] = own_values(parts, own, starts)
        done[batch] = True
    return logs, errors


def retuned(parts: Parts, target: Target, logs: FloatArray) -> FloatArray:
    """By trial, the whole circuit and then its resonators moved in frequency to fit one device."""
    moves = parts.retunings()
    shifts = np.linspace(-0.35, 0.35, 57)[:, None] * min(np.ptp(target.omega), 0.7)
    for _ in range(3):
        logs = _best_row(parts, target, np.concatenate([logs + shifts * move for move in moves]))
    return logs
