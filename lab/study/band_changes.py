"""How far each resonance of a family moves, whether or not it does so steadily."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lab.study.selection import Selection
from models.families.dips import band_label
from models.families.trend import Trend

_CLEAR = 7.0  # standard uncertainties by which the devices must differ, at the extremes


@dataclass(frozen=True)
class Change:
    """Of one quantity. first, last: at the least and the greatest value of the parameter that have
    it, as means over like devices. low, high: its extremes.

    real: the devices differ by more than noise, and than repeated sweeps, can explain.
    steady: its trend is robust.
    """

    first: float
    last: float
    low: float
    high: float
    real: bool
    steady: bool

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @classmethod
    def of(cls, trend: Trend | None, selection: Selection) -> Self | None:
        if trend is None or trend.n == 0:
            return None
        y, noise = np.array([trend.values, trend.uncertainties], float)
        x = np.array([member.value for member in selection.members])[np.isfinite(y)]
        noise, y = noise[np.isfinite(y)], y[np.isfinite(y)]
        error = max(noise[y.argmin()], noise[y.argmax()], (trend.repeatability or 0) / 2)
        first, last = (float(y[x == end].mean()) for end in (x[0], x[-1]))
        real = trend.robust or bool(np.ptp(y) > _CLEAR * error)
        return cls(first, last, float(y.min()), float(y.max()), real, trend.robust)


@dataclass(frozen=True)
class BandChange:
    """name: how its trends' names begin: `band2`, or `band1_dip3` where a band holds several dips.

    number: of the band. devices: how many have it. best: the one that is best matched there.
    bandwidth: None for one dip of several, or where every sweep cuts the band off.
    """

    name: str
    number: int
    devices: int
    best: str
    resonance: Change
    return_loss_db: Change
    bandwidth: Change | None

    @property
    def label(self) -> str:
        return band_label(self.name).capitalize()


def band_changes(selection: Selection, trends: Sequence[Trend]) -> tuple[BandChange, ...]:
    """By band, and by dip within one."""
    known, found = {trend.name: trend for trend in trends}, []
    for name in (key.removesuffix("_resonance") for key in known if key.endswith("_resonance")):
        resonance, depth, width = (
            Change.of(known.get(f"{name}_{figure}"), selection)
            for figure in ("resonance", "return_loss_db", "bandwidth")
        )
        if resonance and depth and f"{name}_dip1_resonance" not in known:
            depths = known[f"{name}_return_loss_db"]
            best = selection.members[depths.values.index(depth.high)].device.name
            number = depths.quantity.band_number or 0
            found.append(BandChange(name, number, depths.n, best, resonance, depth, width))
    return tuple(found)
