"""Each device's own values on one topology, followed outwards from a device that has them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from models.arrays import FloatArray
from models.families.circuit.family_ladder import Valued
from models.families.circuit.parts import Parts
from models.fit import DEFAULT_TOLERANCE
from models.ladders.descent import misfit, penalised
from models.ladders.target import Target
from models.least_squares import levenberg_marquardt, staying_near

ENOUGH = DEFAULT_TOLERANCE / 20  # no error under this is pursued

# The cost of moving a value by a neper. A value that the sweep does not fix stays as it started.
_STIFFNESS = 0.3
_LOST = 2.5  # times the neighbour's error: a resonance has moved too far for a descent to follow
_RETUNINGS = 24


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
    nearest = [_best_row(parts, target.rows([k]), logs) for k in range(len(target.omega))]
    return np.array(nearest)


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
