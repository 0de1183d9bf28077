"""How well an antenna covers a band that it is meant for."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from models.antenna.bands import reflection_limit
from models.antenna.impedance import loss_and_vswr
from models.antenna.smoothing import smoothed
from models.arrays import FloatArray
from models.sweep import Sweep, segments


@dataclass(frozen=True)
class Coverage:
    """name, band: as asked for, and its edges in hertz.

    swept: the share of the band that the sweep spans.
    fraction: the share that is known to be within the VSWR.
    covered: all of it is; None if too little was swept to tell.
    worst_vswr, worst_return_loss_db: over the swept part; None if there is none.
    """

    name: str
    band: tuple[float, float]
    swept: float
    fraction: float
    covered: bool | None
    worst_vswr: float | None
    worst_return_loss_db: float | None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def across(sweep: Sweep, band: tuple[float, float]) -> tuple[FloatArray, FloatArray]:
    """Frequencies and |S11| over the swept part of `band`, its two ends interpolated."""
    if sweep.gaps:
        grids, magnitudes = zip(*(across(part, band) for part in segments(sweep)), strict=True)
        return np.concatenate(grids), np.concatenate(magnitudes)
    low, high = max(band[0], sweep.band[0]), min(band[1], sweep.band[1])
    if low >= high:
        return np.zeros(0), np.zeros(0)
    inner = sweep.frequency[(sweep.frequency > low) & (sweep.frequency < high)]
    grid = np.concatenate([[low], inner, [high]])
    return grid, np.interp(grid, sweep.frequency, smoothed(sweep)[0])


def coverage(sweep: Sweep, name: str, band: tuple[float, float], vswr: float) -> Coverage:
    """Of `band` by the first port of `sweep`."""
    limit, width = reflection_limit(vswr), band[1] - band[0]
    grid, magnitude = across(sweep, band)
    if not len(grid):
        return Coverage(name, band, 0.0, 0.0, None, None, None)
    lower, upper = np.sort([magnitude[:-1], magnitude[1:]], axis=0)
    shares = np.clip((limit - lower) / np.maximum(upper - lower, 1e-12), 0, 1)
    steps = np.where(np.isin(grid[:-1], [low for low, _ in sweep.gaps]), 0, np.diff(grid))
    swept, worst = float(steps.sum() / width), float(magnitude.max())
    covered = False if worst > limit else True if swept > 1 - 1e-9 else None
    fraction = 1.0 if covered else float(shares @ steps / width)
    loss, worst_vswr = loss_and_vswr(worst)
    return Coverage(name, band, swept, fraction, covered, worst_vswr, loss)
