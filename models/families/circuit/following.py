"""Each device's own values on one topology, followed outwards from a device that has them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from models.arrays import FloatArray
from models.ladders.descent import descend, misfit
from models.ladders.network import Networks, logs_of
from models.ladders.rungs import Rungs, with_values
from models.ladders.target import Target

_TETHER = 0.3  # keeps the values that a sweep leaves open where its neighbour has them
_LOST = 2.5  # times the neighbour's error: a resonance has moved too far for a descent to follow
_RETUNINGS = 24


def own_values(
    rungs: Rungs, target: Target, starts: Sequence[FloatArray], enough: float
) -> tuple[FloatArray, FloatArray]:
    """The logarithms and the error of each device, from the best of several (devices, values)."""
    logs, errors = starts[0].copy(), np.full(len(starts[0]), np.inf)
    for start in starts:
        ladders = [with_values(rungs, row) for row in np.exp(start).tolist()]
        trials = descend(ladders, target, 8, enough=enough, tether=_TETHER)
        found = np.array([trial.error for trial in trials])
        better = found < 0.9 * errors
        logs[better] = np.array([logs_of(trial.rungs) for trial in trials])[better]
        errors[better] = found[better]
    return logs, errors


def nearest_examples(rungs: Rungs, target: Target, examples: FloatArray) -> FloatArray:
    """For each device, the one of `examples`, (examples, values), that fits it best."""
    networks = Networks([rungs] * len(target.omega), target.omega)
    squares = [
        misfit(networks, np.tile(row, (len(target.omega), 1)), target)[0] for row in examples
    ]
    return np.asarray(examples[np.nan_to_num(squares, nan=np.inf).argmin(axis=0)])


def followed(
    rungs: Rungs, target: Target, places: FloatArray, first: int, enough: float
) -> tuple[FloatArray, FloatArray]:
    """As `own_values`, from `rungs`, which fits device `first`. places: (devices, parameters)."""
    gaps = np.linalg.norm(places[:, None] - places, axis=2)
    logs = np.tile(logs_of(rungs), (len(places), 1))
    errors, done = np.zeros(len(places)), np.arange(len(places)) == first
    logs[done], errors[done] = own_values(
        rungs, target.rows(np.array([first])), [logs[done]], enough
    )
    retunings = _RETUNINGS
    while not done.all():
        (known,), (left,) = np.nonzero(done), np.nonzero(~done)
        nearest, reach = (
            known[gaps[left][:, known].argmin(axis=1)],
            gaps[left][:, known].min(axis=1),
        )
        soon = reach <= max(1.2 * reach.min(), np.sort(reach)[: len(places) // 8 + 1][-1])
        wave, nearest = left[soon], nearest[soon]
        starts = [logs[nearest]]
        if len(known) > 1:
            spread = places[known] - places[known].mean(axis=0)
            slopes = np.linalg.lstsq(spread, logs[known] - logs[known].mean(axis=0), rcond=0.05)[0]
            starts.insert(
                0, logs[nearest] + ((places[wave] - places[nearest]) @ slopes).clip(-1, 1)
            )
        logs[wave], errors[wave] = own_values(rungs, target.rows(wave), starts, enough)
        for device, neighbour in zip(wave, nearest, strict=True):
            if retunings and errors[device] > _LOST * max(errors[neighbour], 10 * enough):
                retunings -= 1
                own = target.rows(np.array([device]))
                starts = [logs[[device]], retuned(rungs, own, logs[neighbour])[None]]
                logs[[device]], errors[[device]] = own_values(rungs, own, starts, enough)
        done[wave] = True
    return logs, errors


def retuned(rungs: Rungs, target: Target, logs: FloatArray) -> FloatArray:
    """By trial, the whole ladder and then its resonators moved in frequency to fit one device."""
    omega, single = target.omega[0], Networks([rungs], np.ones(1))
    arm, lower = single.arm[0], np.array([0, 1, -1])[single.term[0]]
    lone = np.bincount(arm)[arm] == 1
    group = np.where(lone, -1 - single.rung[0, arm], arm)
    moves = [lower, *(move for g in np.unique(group) if np.ptp(move := lower * (group == g)) == 2)]
    shifts = np.linspace(-0.35, 0.35, 57) * min(np.ptp(omega), 0.7)
    networks = Networks([rungs] * len(shifts), omega)
    for _ in range(3):
        tried = [logs + shifts[:, None] * move for move in moves]
        errors = [np.abs(target.weighted(networks.s11(t) - target.values)) ** 2 for t in tried]
        logs = np.concatenate(tried)[np.concatenate(errors).sum(axis=1).argmin()]
    return logs
