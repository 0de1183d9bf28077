"""Where a signal reaches beyond the band that a model was fitted in."""

import numpy as np

from models.notices import Notice
from models.quantities import format_quantity
from models.transient.signals import Eye, Waveforms


def signal_warnings(signal: Waveforms | Eye, band: tuple[float, float]) -> tuple[Notice, ...]:
    """Outside its band a model is passive, but says nothing true of the device."""
    (low, top), rise, found = band, signal.rise_time, []
    # `held` is the longest time for which the signal stays at one level.
    if isinstance(signal, Eye):
        held, width = signal.prbs / signal.bit_rate, None
    else:
        held, width = signal.pulse_width or signal.time[-1], signal.pulse_width
    # A record longer than the time constant of the lowest frequency shows what lies below it.
    if low > top / 100 or 2 * np.pi * low * held > 1:
        cause = (
            f"the model starts at {format_quantity(low, 'Hz')} and says nothing true about DC: "
            "settled levels and slow drifts are extrapolated"
        )
        found.append(Notice("below-band", cause, "If they matter, sweep from a lower frequency"))
    if (knee := 0.5 / rise) > top * (1 + 1e-9):
        cause = (
            f"an edge of {format_quantity(rise, 's')} reaches {format_quantity(knee, 'Hz')}, "
            f"and the model says nothing true above {format_quantity(top, 'Hz')}"
        )
        remedy = f"Use edges of {format_quantity(0.5 / top, 's')} or longer, or sweep higher"
        found.append(Notice("above-band", cause, remedy))
    if width and (share := _energy_within(band, width, rise)) < 0.5:
        cause = (
            f"{100 * (1 - share):.0f} % of the pulse's energy lies outside the swept band, where "
            "the model is a guess, so its ringing and echoes may be invented"
        )
        remedy = "For the true reflections, use `antlab plot --kind time`"
        found.append(Notice("pulse-off-band", cause, remedy))
    if (step := signal.time.flat[1] - signal.time.flat[0]) > max(rise, 0.5 / top):
        cause = (
            f"the points are {format_quantity(step, 's')} apart: each is exact, but edges and "
            "ringing between them are missed"
        )
        remedy = "Use a shorter record or more points, or slower edges"
        found.append(Notice("coarse-record", cause, remedy))
    return tuple(found)


def _energy_within(band: tuple[float, float], width: float, rise: float) -> float:
    """The share of a pulse's energy, by Parseval's theorem from the spectrum of a trapezium."""
    grid = np.linspace(band[0], min(band[1], band[0] + 100 / width), 2001)
    power = (width * np.sinc(grid * width) * np.sinc(grid * rise)) ** 2
    return float(2 * power.mean() * np.ptp(grid) / (width - rise / 3))
