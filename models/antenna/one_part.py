"""One part between two ports, in series or in shunt, and a sweep of S11 and S21 alone."""

from dataclasses import replace

import numpy as np

from models.antenna.multiport import undriven_ports
from models.antenna.smoothing import trace_noise
from models.arrays import ComplexArray, rms
from models.notices import Notice
from models.sweep import Sweep

SERIES, SHUNT = 1, -1
_PADS = 0.6  # in S: how far pads and leads may take a sweep from that of the part alone
ONE_PATH = Notice(
    "one-path",
    "S12 and S22 were not measured, as on a one-path analyser, so the circuit is of S11 alone, "
    "with port 2 matched",
    "If the device is alike from both ends, as a single part is, read the file with --symmetric "
    "for its two-port; otherwise measure it turned round too",
)
# Files and databases hold this very text as a comment, so it cannot be reworded.
MIRRORED = Notice(
    "mirrored", "S22 and S12 were not measured: --symmetric copied them from S11 and S21"
)


def is_cut(sweep: Sweep) -> bool:
    """Whether S21 is no more than its noise."""
    return rms(sweep.s[:, 1, 0]) <= min(2 * trace_noise(sweep.s[:, 1, 0]), 0.03)


def mounting(sweep: Sweep) -> int:
    """SERIES, SHUNT or 0, by how far the sweep is from S21 = 1 -+ S11, as for a lone part.

    Pads spoil that at the top of a wide sweep, so its lowest quarter counts most.
    """
    back, through = sweep.s[:, :, 0].T
    low = slice(sweep.points // 4 + 1)
    for sign in () if is_cut(sweep) else (SERIES, SHUNT):
        gap = np.abs(through + sign * back - 1)
        # A short line or a filter has as much of the other arm, and an open port has no S21.
        own = min(np.abs(through - sign * back - 1)[low].max(), 9 * np.abs(through).max())
        pure = gap[low].max() < own / 6 and (gap < np.abs(through) / 5)[low].all()
        if gap[low].max() < min(own, _PADS) / 3 and (pure or gap.max() < _PADS):
            return sign
    return 0


def arm(s: ComplexArray, sign: int) -> tuple[ComplexArray, ComplexArray]:
    """Z / z0 of a pi's series arm, or Y z0 of a tee's shunt arm: the part without its pads.

    s: (points, 3), with S11, S21 and S22. The second result is the derivative in each.
    """
    first, through, second = 1 + sign * s[:, 0], s[:, 1] + 1e-30, 1 + sign * s[:, 2]
    value = (first * second - through**2) / (2 * through)
    slopes = np.array([sign * second / 2, -through - value, sign * first / 2]) / through
    return value, slopes.T


def entries(s: ComplexArray) -> ComplexArray:
    """S11, the mean of S21 and S12, and S22, along the last axis."""
    flat = s.reshape(*s.shape[:-2], 4)
    return np.asarray((flat[..., [0, 1, 3]] + flat[..., [0, 2, 3]]) / 2)


def is_one_path(sweep: Sweep) -> bool:
    """Whether S12 and S22 were not measured."""
    return sweep.ports == 2 and sweep.points > 1 and undriven_ports(sweep.s, ideal=True) == [1]


def as_measured(sweep: Sweep) -> Sweep:
    """Itself; but of a one-path sweep S11, since no circuit may be fitted to its blanks."""
    return sweep.reflection(1) if is_one_path(sweep) else sweep


def mirrored(sweep: Sweep) -> Sweep:
    """With S22 = S11 and S12 = S21."""
    return replace(sweep, s=np.stack([sweep.s[:, :, 0], sweep.s[:, ::-1, 0]], axis=2))
