"""The resonators of a ladder, and the band that each one tunes."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.antenna.bands import Band
from models.arrays import FloatArray
from models.documents import Documented
from models.ladders.ladder import Component, Ladder
from models.ladders.network import Networks
from models.rational import angular_scale

_LEAST_SHARE = 0.15  # of a band's tuning: a resonator with less serves no band
_BEYOND = 1.7  # a resonator this far above or below a band is only a reactance to it


@dataclass(frozen=True)
class Resonator(Documented):
    """An L and a C, with the R that damps them if there is one.

    elements: their names. kind: whether they are in `series` or in `parallel`.
    frequency, q, resistance: of these elements alone, in hertz and ohms. The rest of the ladder
        pulls and loads them, so the dip that they make lies elsewhere.
    band: the band nearby that moves most when they are retuned, else the one they lie in.
    """

    elements: tuple[str, ...]
    kind: Literal["series", "parallel"]
    frequency: float
    q: float | None
    resistance: float | None
    band: Band | None = None


def resonators(ladder: Ladder, bands: Sequence[Band] = ()) -> tuple[Resonator, ...]:
    """By frequency. `bands` are the antenna's, from `find_bands`.

    An L and a C that serve no band and resonate outside the sweep are only a reactance.
    """
    shares = tuning_shares(ladder, [band.resonance for band in bands] or ladder.band[1:])
    found = []
    for in_series, parts in groups(ladder):
        value = {part.kind: part.value for part in parts}
        if "L" not in value or "C" not in value:
            continue
        impedance, resistance = math.sqrt(value["L"] / value["C"]), value.get("R")
        names = tuple(part.name for part in parts)
        share = shares[[ladder.term_names.index(name) for name in names]].sum(axis=0)
        frequency = 1 / (2 * math.pi * math.sqrt(value["L"] * value["C"]))
        near = [max(frequency / b.resonance, b.resonance / frequency) < _BEYOND for b in bands]
        served = next((band for band in bands if band.low <= frequency <= band.high), None)
        if bands and (share * near).max() >= _LEAST_SHARE:
            served = bands[int((share * near).argmax())]
        if served is None and not ladder.band[0] <= frequency <= ladder.band[1]:
            continue
        kind: Literal["series", "parallel"] = "series" if in_series else "parallel"
        q = resistance and (impedance / resistance if in_series else resistance / impedance)
        found.append(Resonator(names, kind, frequency, q, resistance, served))
    return tuple(sorted(found, key=lambda resonator: resonator.frequency))


def groups(ladder: Ladder) -> Iterator[tuple[bool, tuple[Component, ...]]]:
    """(in series, elements): each arm of several, and the lone elements of like arms in a row."""
    for series, run in itertools.groupby(ladder.arms, lambda arm: arm.series):
        arms = [arm.components for arm in run]
        yield series, tuple(parts[0] for parts in arms if len(parts) == 1)
        yield from ((not series, parts) for parts in arms if len(parts) > 1)


def tuning_shares(ladder: Ladder, frequency: Sequence[float]) -> FloatArray:
    """By how many per cent the trace at each frequency moves down for 1 % more of each L and C.

    (values, frequencies), in the order of `term_names`. A column adds up to 1, since scaling every
    L and C alike scales the frequency.
    """
    omega = 2 * np.pi * np.array(frequency) / angular_scale(ladder.band)
    networks = Networks([ladder.rungs], omega)
    slopes = networks.jacobian(networks.logs, networks.walk(networks.logs))[0] * networks.orders.T
    total = slopes.sum(axis=0)
    return np.asarray((slopes * total.conj()).real / (np.abs(total) ** 2 + 1e-300))
