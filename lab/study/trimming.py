"""How much to cut: where the work stands, and a next size that cannot be too short."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from models.families.targets import Crossing
from models.records import Device

TOLERANCE = 0.003  # of the frequency: a resonance this near its target is done
_LAST_CUT = 1.5  # times the 95 % margin, when that lies within the tolerance


@dataclass(frozen=True)
class Step:
    """One sweep: the value of the parameter, and the resonance that is being tuned, in hertz."""

    device: Device
    value: float
    resonance: float
    measured_at: datetime | None = None
    sweep_id: int = 0


@dataclass(frozen=True)
class Cut:
    """current: where the work stands. next: the value to go to now.

    amount: how far that is in the direction of cutting; negative if `current` is past the target.
    """

    current: Step
    next: float
    amount: float
    done: bool


def least_value(steps: Sequence[Step]) -> float:
    """A size cannot go below zero, but an offset can."""
    return 0.0 if all(step.value >= 0 for step in steps) else -math.inf


def plan_cut(steps: Sequence[Step], crossing: Crossing, target: float, tolerance: float) -> Cut:
    """The next value stops short of `crossing` by its margin, since a cut cannot be undone.

    Sweeps that say when they were measured show which way the cuts go, and which is the last.
    Otherwise cutting is taken to raise the resonance, and the present device is the one that is
    nearest the target without having passed it.
    If the resonance rises with the dimension, that is not the length of a wire, so it may be
    changed in either direction.
    """
    timed = all(step.measured_at for step in steps)
    history = sorted(steps, key=lambda step: (step.measured_at, step.sweep_id)) if timed else []
    ways = {
        math.copysign(1, after.value - before.value)
        for before, after in itertools.pairwise(history)
        if after.value != before.value
    }
    way = math.copysign(1, crossing.slope)
    if len(ways) == 1:
        way = ways.pop()
    elif crossing.slope > 0 and crossing.beyond:
        way = math.copysign(1, crossing.value - steps[0].value)

    def miss(step: Step) -> float:
        return abs(step.resonance / target - 1)

    def ahead(step: Step) -> float:
        return way * (crossing.value - step.value)

    usable = [step for step in steps if ahead(step) > 0 or miss(step) <= tolerance]
    current = history[-1] if timed else min(usable or steps, key=miss)
    if miss(current) <= tolerance:
        return Cut(current, current.value, 0.0, True)
    margin, allowed = crossing.margin, tolerance * target / abs(crossing.slope)
    if margin <= allowed:  # the last cut, which should land inside the tolerance
        margin = min(_LAST_CUT * margin, allowed / 2)
    if (left := ahead(current)) > 0:  # a part of the way is safe, if the way itself is clear
        part = min(0.5, left / (left + margin)) if crossing.clear else 0.0
        margin = min(margin, (1 - part) * left)
    value = max(crossing.value - way * margin, least_value(steps))
    return Cut(current, value, way * (value - current.value), False)
