"""The eye diagram of a PRBS that has been repeating for ever (Kim et al., Fig. 9)."""

import math
from dataclasses import dataclass

import numpy as np

from models.arrays import BoolArray, FloatArray
from models.errors import InputError
from models.model import Model
from models.transient.edges import (
    edge_response,
    edge_time,
    require_port,
    require_positive,
    ringing,
)

_TAPS = {7: 6, 9: 5, 11: 9, 15: 14}  # n and m of the customary polynomials x^n + x^m + 1
_MOST_SAMPLES = 2**22
_REACH = 2  # the eye is sought this many bits either side of the pulse response's peak


@dataclass(frozen=True, eq=False)
class Eye:
    """One period of the received signal, and the opening of its eye, with no noise or jitter.

    time, voltage: (bits, samples in a bit); bit k is sent from k / bit_rate on.
    amplitude: from the low to the high level, which lie either side of 0 V, into a matched load.
    height: the lowest one less the highest zero at the best instant; 0 if the eye is closed.
    threshold: the middle of that opening. width: how long no trace crosses it, in seconds.
    latency, centre: from the start of a bit at the source to the best instant, and to the middle
        of the width.
    inverted: a one arrives as the lower level.
    """

    time: FloatArray
    voltage: FloatArray
    bits: BoolArray
    bit_rate: float
    drive: int
    observe: int
    amplitude: float
    rise_time: float
    height: float
    width: float
    threshold: float
    latency: float
    centre: float
    inverted: bool

    @property
    def prbs(self) -> int:
        return len(self.bits).bit_length()


def prbs_bits(degree: int) -> BoolArray:
    """One period, 2^degree - 1 bits, starting with its longest run of ones."""
    if degree not in _TAPS:
        raise InputError(f"there is no PRBS{degree}: choose {', '.join(map(str, _TAPS))}")
    bits = [True] * degree
    while len(bits) < 2**degree - 1:
        bits.append(bits[-degree] != bits[-_TAPS[degree]])
    return np.array(bits)


def eye_diagram(
    model: Model,
    bit_rate: float,
    *,
    prbs: int = 7,
    drive: int = 1,
    observe: int | None = None,
    amplitude: float = 1.0,
    rise_time: float | None = None,
) -> Eye:
    """Non-return-to-zero bits into port `drive`, seen at `observe`: by default the first other.

    By default an edge takes one period of the band's top frequency, held to 0.1 to 0.5 of a bit.
    """
    if model.ports == 1:
        raise InputError(
            "an eye diagram needs a path from one port to another, and the model has one port; "
            "leave out --bit-rate for its step response"
        )
    observe = (2 if drive == 1 else 1) if observe is None else observe
    require_port(model, drive)
    require_port(model, observe)
    if observe == drive:
        raise InputError(f"port {drive} is the driven one: choose another with --observe")
    require_positive(bit_rate=bit_rate, amplitude=amplitude)
    bits, unit = prbs_bits(prbs), 1 / bit_rate
    usual = max(edge_time(model, None, unit), unit / 10)
    rise_time = usual if rise_time is None else edge_time(model, rise_time, unit)
    wanted = max(128, 16 * unit * model.band[1])
    samples = 2 * math.ceil(min(wanted, 2048, _MOST_SAMPLES // len(bits)) / 2)
    time = (np.arange(len(bits))[:, None] + np.arange(samples) / samples) * unit

    pulse = _repeating_pulse(model, drive, observe, time, rise_time)
    levels = np.fft.rfft(amplitude * (bits - 0.5))[:, None]
    voltage = np.fft.irfft(levels * np.fft.rfft(pulse, axis=0), len(bits), axis=0)

    peak = int(np.abs(pulse).argmax())
    sign, first = math.copysign(1, pulse.flat[peak]), peak // samples - _REACH
    sent = [np.roll(bits, lag) for lag in range(first, first + 2 * _REACH + 1)]
    ones = np.concatenate([(sign * voltage[ones]).min(axis=0) for ones in sent])
    zeros = np.concatenate([(sign * voltage[~ones]).max(axis=0) for ones in sent])
    best = int((ones - zeros).argmax())
    height, threshold = float(ones[best] - zeros[best]), float(ones[best] + zeros[best]) / 2
    if height > 1e-12 * np.abs(ones).max():
        margin = np.minimum(ones - threshold, threshold - zeros)
        start, end = _crossing(margin, best, -1), _crossing(margin, best, 1)
        # Where the height is the same for a while, the instant nearest the middle is best.
        (level,) = np.nonzero(ones - zeros >= height * (1 - 1e-6))
        best = int(level[np.abs(level - (start + end) / 2).argmin()])
    else:
        height = threshold = 0.0
        start = end = best = peak - first * samples
    origin, step = first * unit + 2 * model.delay, unit / samples
    return Eye(
        time + 2 * model.delay,
        voltage,
        bits,
        bit_rate,
        drive,
        observe,
        amplitude,
        rise_time,
        height=height,
        width=(end - start) * step,
        threshold=sign * threshold,
        latency=origin + best * step,
        centre=origin + (start + end) / 2 * step,
        inverted=sign < 0,
    )


def _repeating_pulse(
    model: Model, drive: int, observe: int, time: FloatArray, rise_time: float
) -> FloatArray:
    """The response to one bit in every period, on `time`, (bits, samples), behind the delay.

    From two bits on a pulse is a sum of exponentials, so earlier periods are geometric series.
    """
    poles, unit, starts = model.poles, time[1, 0], time[:, :1]
    tails = ringing(model, drive, rise_time)[:, observe - 1] * np.expm1(poles * unit)
    tails *= np.exp(poles * (unit - rise_time)) / -np.expm1(poles * unit * len(time))
    by_bit = np.exp(np.roll(starts, 2) * poles) * tails
    pulse = (by_bit @ np.exp(poles[:, None] * time[0])).real
    early = time[:2].ravel()
    rise, fall = (edge_response(model, drive, early - t, rise_time) for t in (0, unit))
    pulse[:2] += (rise - fall)[:, observe - 1].reshape(2, -1)
    return np.asarray(pulse)


def _crossing(margin: FloatArray, at: int, step: int) -> float:
    """Where, in samples, `margin` first falls to zero on one side of `at`."""
    while 0 <= at + step < len(margin):
        if margin[at + step] <= 0:
            return float(at + step * margin[at] / (margin[at] - margin[at + step]))
        at += step
    return at
