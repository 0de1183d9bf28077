"""Holding on to a family's ladder: for another set of devices, and for one more sweep."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from models.errors import FitError
from models.families.circuit.devices import Devices
from models.families.circuit.family_ladder import AS_WELL, FamilyLadder, KeptLadder
from models.families.circuit.fitting import (
    example_logs,
    refit_family_ladder,
    search_family_ladder,
)
from models.families.circuit.following import nearest_examples, own_values, retuned
from models.families.circuit.search import ENOUGH
from models.families.parameters import spanned, surrounded
from models.fit import Fit
from models.fitting.diagnosis import POOR_ERROR
from models.fitting.fitter import one_thread
from models.ladders.judging import Judge
from models.ladders.ladder import Ladder, LadderFit
from models.ladders.rungs import with_logs
from models.ladders.search import MOST_POLES, Progress
from models.ladders.target import Target
from models.sweep import Sweep

_CLEARLY_BETTER = 0.7  # of the kept ladder's error: only then are new names worth it
_FEW = 5  # of this many devices, one may be the odd one out
_ATTEMPTS = 4


class Choice(NamedTuple):
    """The ladder for some devices.

    used: the devices that it is fitted to. The kept ladder does not hold for the others.
    searched: it is a new one. given_up: the kept one on these devices, if it is replaced.
    """

    family: FamilyLadder
    used: list[int]
    searched: bool
    given_up: FamilyLadder | None = None


def choose_ladder(
    devices: Devices, kept: KeptLadder | None, elements: int | None, progress: Progress
) -> Choice:
    """The kept ladder for as long as it holds, or else a new one. FitError says why none fits."""
    # A trial step may overflow, and is then not taken.
    with one_thread(), np.errstate(all="ignore"):
        everyone = list(range(len(devices.x)))
        if kept is None:
            return Choice(search_family_ladder(devices, elements, progress), everyone, True)
        return _kept_or_new(devices, kept.family, elements, progress)


def _kept_or_new(
    devices: Devices, kept: FamilyLadder, elements: int | None, progress: Progress
) -> Choice:
    everyone, refitted = list(range(len(devices.x))), refit_family_ladder(kept, devices)
    best = Choice(refitted, everyone, False)
    limit = AS_WELL * max(kept.tolerance, kept.worst_rms, devices.noise)
    law_limit = max(limit, AS_WELL * kept.ladder.rms)
    odd = [k for k in everyone if refitted.devices[k].own.rms > limit]
    if not odd and (refitted.ladder.rms <= law_limit or refitted.scatters):
        return best
    rest = [k for k in everyone if k not in odd]
    if 0 < len(odd) <= max(len(everyone) // _FEW, 1) < len(rest) and spanned(devices.x[rest]):
        # A device that is only a little over the limit still has something to tell the laws.
        if refitted.worst_rms < limit / _CLEARLY_BETTER and refitted.ladder.rms <= law_limit:
            return best
        others = refit_family_ladder(kept, devices.among(rest))
        if others.ladder.rms <= law_limit or others.scatters:
            best = Choice(others, rest, False)
            # Between good neighbours the fault is the device's; beyond them, maybe the ladder's.
            if all(surrounded(devices.x[rest], devices.x[k]) for k in odd):
                return best
    try:
        new = search_family_ladder(devices, elements, progress)
    except FitError:
        if best.family.own_rms > POOR_ERROR and not elements:
            raise
        return best
    if len(best.used) < len(everyone):
        better = new.ladder.rms <= law_limit
    else:
        better = new.ladder.rms < _CLEARLY_BETTER * refitted.ladder.rms or (
            bool(odd) and new.own_rms < _CLEARLY_BETTER * refitted.own_rms
        )
    return Choice(new, everyone, True, refitted) if better else best


def on_kept_ladder(kept: KeptLadder, sweep: Sweep, fit: Fit) -> LadderFit | None:
    """The family's parts with values for one sweep, whose rational fit is `fit`.

    None if that does not hold the sweep as a ladder of its own would have to. Where the user has
    chosen the size, it need only do as well as it does on the family's other devices.
    """
    with one_thread(), np.errstate(all="ignore"), suppress(ArithmeticError, np.linalg.LinAlgError):
        judge, family = Judge(sweep, fit), kept.family
        # Where the data allow no model the usual tolerance, the limit is itself only an estimate.
        limit = judge.tolerance * (1 if fit.rms <= fit.settings.goal else AS_WELL)
        if kept.elements:
            limit = max(limit, AS_WELL * family.worst_rms)
        if family.low_loss:
            judge.weigh_loss()
        for ladder in _attempts(family, judge):
            if ladder.rms <= limit and (ladder.faithful or kept.elements):
                return LadderFit(ladder, (ladder,), max(judge.tolerance, ladder.rms))
    return None


def _attempts(family: FamilyLadder, judge: Judge) -> Iterator[Ladder]:
    """From the nearest of the family's devices; then retuned, and with the faults weighted."""
    like = replace(family.ladder, band=judge.model.band, z0=judge.sweep.z0)
    rungs, points = like.rungs, 60 + 4 * min(judge.model.order, MOST_POLES)
    logs = None
    for attempt in range(_ATTEMPTS):
        target = Target.stacked([judge.whole.condensed(judge.model, points)])
        nearest = nearest_examples(rungs, target, example_logs(family, like.band, like.z0))
        starts = [nearest if logs is None else logs]
        if attempt == 1:
            starts.append(retuned(rungs, target, nearest[0])[None])
        logs, _ = own_values(rungs, target, starts, ENOUGH)
        found = with_logs(rungs, logs[0])
        yield judge.finished(found, keep_order=True)
        if attempt:
            judge.reweigh(judge.response(found))
