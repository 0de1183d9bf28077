"""From a sweep and its rational fit to a ladder that is as good, and all the smaller ones."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from models.arrays import rms
from models.errors import InputError
from models.fit import Fit
from models.fitting.delay import without_delay
from models.ladders.descent import descend
from models.ladders.ladder import Ladder, LadderFit, pick
from models.ladders.moves import Atoms, starts
from models.ladders.network import Networks
from models.ladders.pool import Pool
from models.ladders.rungs import as_drawn
from models.ladders.target import Target
from models.ladders.uncertainty import half_widths
from models.rational import angular_scale
from models.sweep import Sweep


def fit_ladder(
    sweep: Sweep,
    fit: Fit,
    *,
    elements: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> LadderFit:
    """The smallest ladder that holds the tolerance of `fit`, a rational fit of this one-port."""
    if sweep.ports != 1:
        raise InputError("a ladder is for one-ports: choose one with --port")
    model = fit.model
    delay = fit.settings.delay if isinstance(fit.settings.delay, int | float) else model.delay
    sweep = without_delay(sweep.within(model.band), delay)
    tolerance = max(fit.tolerance, fit.rms)
    with threadpool_limits(1):
        full = Target.of(sweep, np.ones(sweep.points), model.band)
        target = full.condensed(model, 30 + 4 * fit.order)
        atoms = Atoms.of(target, model.poles / angular_scale(model.band))
        pool = Pool(target, atoms, 0.995 * tolerance, elements or 60)
        pool.race(starts(target, atoms))
        first = None
        solved = 1000
        while not pool.exhausted and pool.work < (
            min(1, 2 * first + 0.05) if first is not None else 2
        ):
            pool.expand()
            within = (t.size for t in pool.trials.values() if t.error <= pool.goal)
            solved = min(within, default=1000)
            if first is None and solved < 1000:
                first = pool.work
            if progress:
                progress(min(pool.work / 2, 1))
        found: list[Ladder] = []
        for trial in sorted(pool.trials.values(), key=lambda t: (t.size, t.error)):
            if trial.size > solved or (found and found[-1].size == trial.size):
                continue
            rungs = as_drawn(descend([trial.rungs], target, 20, enough=1e-7)[0].rungs)
            ladder = Ladder.from_rungs(rungs, model.band, sweep.z0)
            networks = Networks([rungs], full.omega)
            walk = networks.walk(networks.logs)
            residual = walk.s11[0] - full.values
            widths = half_widths(networks.jacobian(networks.logs, walk)[0], residual, full.weights)
            width = dict(zip(ladder.term_names, widths.tolist(), strict=True))
            parts = tuple(replace(p, uncertainty=width[p.name]) for p in ladder.components)
            if rms(residual) < (found[-1].rms if found else math.inf):
                found.append(
                    replace(ladder, components=parts, rms=rms(residual), delay=model.delay)
                )
    chosen = pick(found, elements=elements, tolerance=None if elements else tolerance)
    reason = f"no ladder of plain R, L and C reaches RMS {tolerance:.2g}"
    return LadderFit(chosen, tuple(found), tolerance, None if chosen else reason)
