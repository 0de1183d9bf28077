"""Each device's own values on one topology, followed outwards from a device that has them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from models.arrays import FloatArray
from models.families.circuit.family_ladder import FamilyLadder
from models.families.circuit.parts import Parts
from models.ladders.descent import misfit, penalised
from models.ladders.target import Target
from models.least_squares import levenberg_marquardt, staying_near

# The cost of moving a value by a neper. A value that the sweep does not fix stays as it started.
_STIFFNESS = 0.3
_LOST = 2.5  # times the neighbour's error: a resonance has moved too far for a descent to follow
_RETUNINGS = 24


def own_values(
    parts: Parts, target: Target, starts: Sequence[FloatArray], enough: float
) -> tuple[FloatArray, FloatArray]:
    """The logarithms and the error of each device, from the best of several (devices, values)."""
    logs, errors = starts[0].copy(), np.full(len(starts[0]), np.inf)
    networks = parts.networks(target.omega)
    for start in starts:
        cost = penalised(networks, target, enough, staying_near(start, _STIFFNESS))
        end = levenberg_marquardt(cost, start, 8)
        better = np.sqrt(end.square) < 0.9 * errors
        logs[better], errors[better] = end.x[better], np.sqrt(end.square[better])
    return logs, errors


def nearest_examples(parts: Parts, target: Target, family: FamilyLadder) -> FloatArray:
    """For each device, those of the values that `family` has met which fit it best."""
    examples = np.array([parts.logs_of(each) for each in family.examples()])
    networks, count = parts.networks(target.omega), len(target.omega)
    squares = [misfit(networks, np.tile(row, (count, 1)), target)[0] for row in examples]
    return np.asarray(examples[np.nan_to_num(squares, nan=np.inf).argmin(axis=0)])


def followed(
    parts: Parts, start: FloatArray, target: Target, places: FloatArray, first: int, enough: float
) -> tuple[FloatArray, FloatArray]:
    """As `own_values`, from `start`, which fits device `first`. places: (devices, parameters)."""
    gaps = np.linalg.norm(places[:, None] - places, axis=2)
    logs = np.tile(start, (len(places), 1))
    errors, done = np.zeros(len(places)), np.arange(len(places)) == first
    logs[done], errors[done] = own_values(
        parts, target.rows(np.array([first])), [logs[done]], enough
    )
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
        logs[batch], errors[batch] = own_values(parts, target.rows(batch), starts, enough)
        for device, neighbour in zip(batch, nearest, strict=True):
            if retunings and errors[device] > _LOST * max(errors[neighbour], 10 * enough):
                retunings -= 1
                own = target.rows(np.array([device]))
                starts = [logs[[device]], retuned(parts, own, logs[neighbour])[None]]
                logs[[device]], errors[[device]] = own_values(parts, own, starts, enough)
        done[batch] = True
    return logs, errors


def retuned(parts: Parts, target: Target, logs: FloatArray) -> FloatArray:
    """By trial, the whole circuit and then its resonators moved in frequency to fit one device."""
    omega, moves = target.omega[0], parts.retunings()
    shifts = np.linspace(-0.35, 0.35, 57) * min(np.ptp(omega), 0.7)
    networks = parts.networks(np.tile(omega, (len(shifts), 1)))
    for _ in range(3):
        tried = [logs + shifts[:, None] * move for move in moves]
        errors = [np.abs(target.weighted(networks.s11(t) - target.values)) ** 2 for t in tried]
        logs = np.concatenate(tried)[np.concatenate(errors).sum(axis=1).argmin()]
    return logs
