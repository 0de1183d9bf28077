"""Where a signal reaches beyond the band that a model was fitted in."""

from collections.abc import Iterator

import numpy as np

from models.quantities import format_quantity
from models.transient.edges import Waveforms
from models.transient.eye import Eye

_MOSTLY = 0.5


def signal_warnings(signal: Waveforms | Eye, band: tuple[float, float]) -> tuple[str, ...]:
    """Outside its band a model is passive, but says nothing true of the device."""
    if isinstance(signal, Eye):
        held, step = signal.prbs / signal.bit_rate, signal.time[0, 1] - signal.time[0, 0]
    else:
        held, step = signal.pulse_width or signal.time[-1], signal.time[1]
    return (
        *_too_slow(band, held),
        *_too_fast(band[1], signal.rise_time),
        *(() if isinstance(signal, Eye) else _off_band(signal, band)),
        *_too_coarse(step, max(signal.rise_time, 0.5 / band[1])),
    )


def _too_slow(band: tuple[float, float], held: float) -> Iterator[str]:
    """`held`: the longest time for which the signal stays at one level."""
    low, high = band
    if low > high / 100 or low * held > 0.1:
        yield (
            f"the model starts at {format_quantity(low, 'Hz')} and says nothing true about DC: "
            "settled levels and slow drifts are extrapolated. If they matter, sweep from a lower "
            "frequency"
        )


def _too_fast(top: float, rise_time: float) -> Iterator[str]:
    if (knee := 0.5 / rise_time) > top * (1 + 1e-9):
        yield (
            f"an edge of {format_quantity(rise_time, 's')} reaches {format_quantity(knee, 'Hz')}, "
            f"and the model says nothing true above {format_quantity(top, 'Hz')}: use edges of "
            f"{format_quantity(0.5 / top, 's')} or longer, or sweep to a higher frequency"
        )


def _off_band(signal: Waveforms, band: tuple[float, float]) -> Iterator[str]:
    """By Parseval's theorem, from the spectrum of a trapezium."""
    if not (width := signal.pulse_width):
        return
    grid, rise = np.linspace(band[0], min(band[1], band[0] + 100 / width), 2001), signal.rise_time
    power = (width * np.sinc(grid * width) * np.sinc(grid * rise)) ** 2
    if (share := 2 * power.mean() * np.ptp(grid) / (width - rise / 3)) < _MOSTLY:
        yield (
            f"{100 * (1 - share):.0f} % of the pulse's energy lies outside the swept band, where "
            "the model is a guess, so its ringing and echoes may be invented. For the true "
            "reflections, use `antlab plot --kind time`"
        )


def _too_coarse(step: float, detail: float) -> Iterator[str]:
    if step > detail:
        yield (
            f"the points are {format_quantity(step, 's')} apart: each is exact, but edges and "
            "ringing between them are missed. Use a shorter record or more points, or slower edges"
        )
