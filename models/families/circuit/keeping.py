"""Holding on to a family's ladder: for another set of devices, and for one more sweep."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from models.arrays import FloatArray, rms
from models.errors import FitError
from models.families.circuit.family_ladder import AS_WELL, FamilyLadder, KeptLadder, Valued, Wish
from models.families.circuit.fitting import refit_family_ladder, search_family_ladder
from models.families.circuit.laws import Devices, error_of
from models.families.circuit.own_values import OwnValues
from models.families.circuit.parts import nearest_examples, own_values, parts_like, retuned
from models.families.interpolation import LeftOut
from models.families.parameters import spanned, surrounded
from models.fit import Fit
from models.fitting.diagnosis import POOR_ERROR
from models.fitting.fitter import one_thread
from models.ladders.judging import Judge
from models.ladders.ladder import Ladder
from models.ladders.limits import MOST_POLES
from models.ladders.search import Progress
from models.ladders.target import Target
from models.sweep import Sweep

_CLEARLY_BETTER = 0.7  # of the kept ladder's error: only then are new names worth it
_FEW = 5  # of this many devices, one may be the odd one out
_ODD = 5  # times the error that is expected of a device
_ATTEMPTS = 4


class LadderChoice(NamedTuple):
    """The ladder for some devices.

    used: the devices that it is fitted to. The kept ladder does not hold for the others.
    searched: it is a new one. given_up: the kept one on these devices, if it is replaced.
    """

    family: FamilyLadder
    used: list[int]
    searched: bool
    given_up: FamilyLadder | None = None


def choose_ladder(
    devices: Devices, kept: KeptLadder | None, wish: Wish, progress: Progress
) -> LadderChoice:
    """The kept ladder for as long as it holds, or else a new one. FitError says why none fits."""
    # A trial step may overflow, and is then not taken.
    with one_thread(), np.errstate(all="ignore"):
        if kept is None:
            return _searched(devices, wish, progress)
        return _kept_or_new(devices, kept.family, wish, progress)


def _searched(devices: Devices, wish: Wish, progress: Progress) -> LadderChoice:
    """A search gives a faulty device parts and laws of its own, so it is repeated without it."""
    family = search_family_ladder(devices, wish, progress)
    if others := _without_odd(family, family, devices, wish):
        with suppress(FitError):
            again = search_family_ladder(devices.among(others.used), wish, lambda done: None)
            return LadderChoice(again, others.used, True)
    return LadderChoice(family, list(range(len(devices.x))), True)


def _kept_or_new(
    devices: Devices, kept: FamilyLadder, wish: Wish, progress: Progress
) -> LadderChoice:
    everyone, refitted = list(range(len(devices.x))), refit_family_ladder(kept, devices, wish.vary)
    limit = AS_WELL * max(kept.tolerance, kept.worst_rms, devices.noise)
    law_limit = max(limit, AS_WELL * kept.ladder.rms)
    # A device that is only a little over the limit still has something to tell the laws.
    each_holds = refitted.worst_rms < limit / _CLEARLY_BETTER
    holds = each_holds and refitted.ladder.rms <= law_limit
    best = LadderChoice(refitted, everyone, False)
    if holds and refitted.laws.keys() <= kept.laws.keys():
        return best
    if others := _without_odd(refitted, kept, devices, wish):
        # Between good neighbours the fault is the device's; beyond them, maybe the ladder's.
        odd = [k for k in everyone if k not in others.used]
        if each_holds or all(surrounded(devices.x[others.used], devices.x[k]) for k in odd):
            return others
        best = others
    elif holds or (each_holds and refitted.scatters):
        return best
    try:
        new = _searched(devices, wish, progress)
    except FitError:
        if best.family.own_rms > POOR_ERROR and not wish:
            raise
        return best
    if others:
        better = len(new.used) > len(others.used) and new.family.ladder.rms <= law_limit
    else:
        better = new.family.ladder.rms < _CLEARLY_BETTER * refitted.ladder.rms or (
            not each_holds and new.family.own_rms < _CLEARLY_BETTER * refitted.own_rms
        )
    return new._replace(given_up=refitted) if better else best


def _without_odd(
    fitted: FamilyLadder, start: FamilyLadder, devices: Devices, wish: Wish
) -> LadderChoice | None:
    """`start` refitted without the few devices that are unlike the rest, if there are such.

    fitted: the ladder on all of them. A device is odd if that ladder cannot be fitted to it alone,
    or if smooth laws through the others miss it by far more than they miss each other.
    """
    count, usual = len(devices.x), max(start.tolerance, devices.noise)
    own = np.array([device.own.rms for device in fitted.devices])
    misfits = np.flatnonzero(own > 2 * max(usual, float(np.median(own)))).tolist()
    trials = [misfits] if 0 < len(misfits) <= max(count // _FEW, 1) < count - 1 else []
    if count >= _FEW:
        errors = np.array([(d.law_rms, d.left_out_rms or 0) for d in fitted.devices]).T
        worst = [
            k for row in errors for k in np.argsort(-row)[:2].tolist() if row[k] > _ODD * usual
        ]
        trials += [[k] for k in dict.fromkeys(worst) if [k] != misfits]
    found = []
    for odd in trials:
        rest = [k for k in range(count) if k not in odd]
        if not spanned(devices.x[rest]):
            continue
        others = refit_family_ladder(start, devices.among(rest), wish.vary)
        left_out = left_out_of(others, devices.x[rest])
        misses = []
        for k in odd:
            miss = error_of(others.at(devices.x[k]), devices.sweeps[k])
            # Laws that go astray beyond the others are no fault of a device that some laws foresee.
            miss = min(miss, fitted.devices[k].left_out_rms or miss)
            misses.append(miss / max(left_out.expected(devices.x[k]) or 0, usual))
        smooth = not others.rough and min(misses) > _ODD
        if smooth or (odd is misfits and others.scatters):
            found.append((min(misses), LadderChoice(others, rest, False)))
    return max(found, key=lambda pair: pair[0])[1] if found else None


def left_out_of(family: FamilyLadder, x: FloatArray) -> LeftOut:
    """How well the laws predict each device from the others. x: (devices, parameters)."""
    tried = enumerate(device.left_out_rms for device in family.devices)
    errors = {row: error for row, error in tried if error is not None}
    inner = [e for row, e in errors.items() if surrounded(np.delete(x, row, axis=0), x[row])]
    return LeftOut(x, errors, rms(inner) if inner else None)


def with_new_values(known: KeptLadder | Ladder, sweep: Sweep, fit: Fit) -> Valued | None:
    """The parts of a family's circuit, or of one ladder, with values for a sweep and its `fit`.

    None if they do not hold the sweep as a ladder of its own would have to. A circuit or a size
    that the user has chosen may miss by as much as it misses the family's other devices.
    It starts from the nearest example; then retunes that, and then weights the faults.
    """
    if isinstance(known, KeptLadder):
        examples, low_loss = known.family.examples, known.family.low_loss
        allowed = AS_WELL * known.family.worst_rms if known.wish else 0.0
    else:
        examples, low_loss, allowed = [known], False, 0.0
    with one_thread(), np.errstate(all="ignore"), suppress(ArithmeticError, np.linalg.LinAlgError):
        judge = Judge(sweep, fit)
        # Where the data allow no model the usual tolerance, the limit is itself only an estimate.
        limit = max(allowed, judge.tolerance * (1 if fit.rms <= fit.settings.goal else AS_WELL))
        if low_loss:
            judge.weigh_loss()
        parts = parts_like(examples[0], judge.model.band, judge.sweep.z0, True)
        points = 60 + 4 * min(judge.model.order, MOST_POLES)
        for attempt in range(_ATTEMPTS):
            target = Target.stacked([judge.whole.condensed(judge.model, points)])
            if attempt == 0:
                logs = nearest = nearest_examples(parts, target, examples)
            starts = [logs, retuned(parts, target, nearest[0])[None]] if attempt == 1 else [logs]
            logs, _ = own_values(parts, target, starts)
            found = parts.valued(logs[0])
            if isinstance(found, OwnValues):
                if (error := error_of(found, judge.sweep)) <= limit:
                    return replace(found, rms=error)
                continue
            ladder = judge.finished(found.rungs, keep_order=True)
            if ladder.rms <= limit and ladder.faithful:
                return ladder
            if attempt:
                judge.reweigh(judge.response(found.rungs))
    return None
