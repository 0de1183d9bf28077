"""The delay of a feed line: its rough size, and taking it out."""

import numpy as np

from models.deembedding import extend
from models.notices import Notice
from models.sweep import Sweep

NOT_ANTENNA = "beside the antenna, the sweep holds"  # starts the warnings of that code


def without_delay(sweep: Sweep, delay: float) -> Sweep:
    """The sweep at the far end of a matched line of this one-way delay on every port."""
    return extend(sweep, [delay]) if delay else sweep


def mean_delay(sweep: Sweep) -> float:
    """Half the group delay, weighted by power; negative where the phase runs anticlockwise."""
    if sweep.points < 2:
        return 0.0
    turns = sweep.s[1:] * sweep.s[:-1].conj()
    span = (np.abs(turns) * np.diff(sweep.frequency)[:, None, None]).sum()
    return float(-(np.abs(turns) * np.angle(turns)).sum() / (4 * np.pi * span)) if span else 0.0


def line_warnings(warnings: tuple[Notice, ...]) -> tuple[Notice, ...]:
    """Those about the feed, which hold for any circuit of the sweep."""
    return tuple(w for w in warnings if w.code in ("lossy-line", "not-antenna"))
