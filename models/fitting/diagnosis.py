"""What is wrong with a sweep, whatever is done with it: each finding with its likely cause."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.antenna.smoothing import noise_of
from models.arrays import median, rms
from models.fit import FitSettings
from models.notices import Notice
from models.passivity import gains
from models.quantities import format_quantity
from models.sweep import Sweep

NOT_ANTENNA = "beside the antenna, the sweep holds"  # starts the warnings of that code
POOR_ERROR = 0.05  # calibrated sweeps of real antennas reach 0.04 or better
_ANY_GAIN, _SLIGHT_GAIN = 1.0005, 1.02  # the most that rounding causes, and that drift does
_LEAST_TURN = 0.1  # radians across the sweep: less may be a resistor's stray reactance
_LINE_TURNS = 1.5  # of the phase away from any dip: an antenna alone makes under one


@dataclass(frozen=True)
class Finding:
    """text: the fact and its cause, with no remedy. delay: of a line, one way, in seconds.

    For data that are not causal, the delay is negative, or 0 if no delay explains them.
    """

    kind: Literal["uncalibrated", "gain", "not_causal", "line"]
    text: str
    delay: float = 0.0


def data_findings(sweep: Sweep) -> tuple[Finding, ...]:
    """What shows without a fit."""
    if not sweep.has_phase or sweep.points < 10:
        return tuple(gain_findings(sweep))
    found = list(_unsigned(sweep)) or list(_anticlockwise(sweep))
    if not found and (delay := line_delay(sweep)):
        text = (
            f"the phase turns as behind a feed line of about {format_quantity(delay, 's', 2)}, so "
            "the sweep's reference plane is probably not at the antenna"
        )
        found.append(Finding("line", text, delay))
    return (*gain_findings(sweep), *found)


def is_poor(error: float, settings: FitSettings) -> bool:
    return error > (settings.tolerance or POOR_ERROR)


def asymmetry(sweep: Sweep) -> float:
    """The RMS error that no reciprocal model can go under."""
    return rms(sweep.s - sweep.s.mT) / 2


def gain_findings(sweep: Sweep) -> Iterator[Finding]:
    gain = gains(sweep.s)
    if gain.max() <= _ANY_GAIN:
        return
    name = "|S11|" if sweep.ports == 1 else "the gain (largest singular value of S)"
    found = (
        f"{name} is over 1 at {np.count_nonzero(gain > 1)} of {sweep.points} points, up to "
        f"{gain.max():.3f} at {format_quantity(sweep.frequency[gain.argmax()], 'Hz')}"
    )
    if gain.max() <= _SLIGHT_GAIN:
        yield Finding("gain", f"{found}: noise, calibration drift or solver error")
    else:
        yield Finding(
            "uncalibrated",
            f"{found}, which no passive model can follow: the sweep is uncalibrated, the solver "
            "has not converged or the device is active",
        )


def _anticlockwise(sweep: Sweep) -> Iterator[Finding]:
    """A passive trace can circle the origin backwards too, but it still bends clockwise."""
    delay, span = mean_delay(sweep), sweep.band[1] - sweep.band[0]
    if -4 * np.pi * delay * span < _LEAST_TURN or rms(sweep.s) < 3 * noise_of(sweep):
        return
    chords = np.diff(sweep.s[:: max(1, sweep.points // 100)], axis=0)
    if (chords[1:] * chords[:-1].conj()).imag.sum() > 0:
        yield Finding(
            "not_causal",
            "the phase runs anticlockwise overall, which no passive, causal device does: probably "
            "too much port extension or electrical delay, or a conjugated phase convention",
            delay,
        )


def _unsigned(sweep: Sweep) -> Iterator[Finding]:
    """A trace that comes to the real axis and turns straight back has lost the sign of X."""
    imaginary = sweep.s11.imag
    if sweep.ports > 1 or imaginary.min() * imaginary.max() < 0:
        return
    size, least = np.abs(imaginary), max(8 * noise_of(sweep), 1e-3)
    for k in map(int, np.flatnonzero((size[1:-1] <= size[:-2]) & (size[1:-1] < size[2:])) + 1):
        reach = min(k, sweep.points - 1 - k, max(3, sweep.points // 50))
        rise = min(size[k - reach], size[k + reach]) - size[k]
        if reach >= 3 and size[k] < rise / 3 and rise > least:
            # With the sign put back on one side, the corner must be gone.
            near, x = slice(k - reach, k + reach + 1), np.arange(-reach, reach + 1)
            as_is, *flipped = (
                np.polyfit(x, size[near] * signs, 2, full=True)[1].sum()
                for signs in (1, np.sign(x + 0.5), np.sign(x - 0.5))
            )
            if min(flipped) < as_is / 4:
                yield Finding(
                    "not_causal",
                    "the reactance falls to zero near "
                    f"{format_quantity(sweep.frequency[k], 'Hz')} and turns back without changing "
                    "sign, which no circuit does: the analyser or its file gives |X| only",
                )
                return


def mean_delay(sweep: Sweep) -> float:
    """Half the group delay, weighted by power; negative where the phase runs anticlockwise."""
    if sweep.points < 2:
        return 0.0
    turns = sweep.s[1:] * sweep.s[:-1].conj()
    span = (np.abs(turns) * np.diff(sweep.frequency)[:, None, None]).sum()
    return float(-(np.abs(turns) * np.angle(turns)).sum() / (4 * np.pi * span)) if span else 0.0


def line_delay(sweep: Sweep) -> float:
    """Roughly, and one way; 0 if no line shows.

    A line turns the phase at every frequency, and a resonance only at its own.
    """
    stride = max(1, sweep.points // 200)
    frequency, reflection = sweep.frequency[::stride], sweep.s11[::stride]
    turns = reflection[1:] * reflection[:-1].conj()
    delays = -np.angle(turns) / (4 * np.pi * np.diff(frequency))
    strong = np.sort(delays[np.abs(turns) >= median(np.abs(turns))])
    delay = float(strong[(len(strong) - 1) // 4])
    swept = sweep.band[1] - sweep.band[0] - sum(high - low for low, high in sweep.gaps)
    return delay if 2 * delay * swept > _LINE_TURNS else 0.0


def line_warnings(warnings: tuple[Notice, ...]) -> tuple[Notice, ...]:
    """Those about the feed, which hold for any circuit of the sweep."""
    return tuple(w for w in warnings if w.code in ("lossy-line", "not-antenna"))
