"""Steps, pulses and eye diagrams, exact at every instant: each pole is integrated in closed form.

Every port ends in z0. The source is behind z0 too, so that a matched load would see `incident`.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from models.arrays import BoolArray, ComplexArray, FloatArray
from models.errors import InputError
from models.model import Model

_MOST_POINTS = 1_000_001
_SETTLED = 1e-3  # of the amplitude
_MOST_PERIODS = 5000  # of the top frequency, in a record whose length is not given
_TAPS = {7: 6, 9: 5, 11: 9, 15: 14}  # n and m of the customary polynomials x^n + x^m + 1
_MOST_SAMPLES = 2**22
_REACH = 2  # the eye is sought this many bits either side of the pulse response's peak


@dataclass(frozen=True, eq=False)
class Waveforms:
    """time, incident: (points,). voltage: (points, ports), with port `drive` driven.

    rise_time: of the source's linear edges, from 0 to 100%. pulse_width: None for a step.
    """

    time: FloatArray
    incident: FloatArray
    voltage: FloatArray
    drive: int
    amplitude: float
    rise_time: float
    pulse_width: float | None

    def figures(self, port: int) -> dict[str, Any]:
        """Levels at a port; and for a step that reaches it and stays, the timing of its edge.

        `delay_50` is from the source's 50% point to the port's.
        """
        voltage = self.voltage[:, port - 1]
        final, delay, rise_time = float(voltage[-1]), None, None
        transmitted = self.pulse_width is None and port != self.drive
        if transmitted and abs(final) > 0.5 * np.abs(voltage).max() > 1e-9:
            samples = (_crossing(level - voltage / final, 0, 1) for level in (0.1, 0.5, 0.9))
            start, middle, end = (each * float(self.time[1]) for each in samples)
            delay, rise_time = middle - self.rise_time / 2, end - start
        return {
            "port": port,
            "minimum": float(voltage.min()),
            "maximum": float(voltage.max()),
            "final": final,
            "delay_50": delay,
            "rise_10_90": rise_time,
        }


def waveforms(
    model: Model,
    *,
    drive: int = 1,
    amplitude: float = 1.0,
    rise_time: float | None = None,
    pulse_width: float | None = None,
    duration: float | None = None,
    points: int | None = None,
) -> Waveforms:
    """The voltage at every port for a step, or for a pulse that is `pulse_width` wide at 50%.

    By default an edge takes one period of the band's top frequency, and the record lasts until
    the response has settled.
    """
    _require_port(model, drive)
    _require_positive(amplitude=amplitude, duration=duration, pulse_width=pulse_width)
    rise_time = _edge_time(model, rise_time, pulse_width)
    if duration is None:
        busy = 2 * model.delay + (pulse_width or 0.0) + rise_time
        duration = 1.1 * busy + max(_settling_time(model, drive, rise_time), 4 * rise_time)
    if points is None:
        wanted = 20 * duration * max(model.band[1], 1 / rise_time)
        points = math.ceil(min(max(wanted, 1000), 200_000)) + 1
    if not 2 <= points <= _MOST_POINTS:
        raise InputError(f"the number of points must be from 2 to {_MOST_POINTS}, not {points}")
    time = np.linspace(0, duration, points)
    incident = np.clip(time / rise_time, 0, 1)
    voltage = _edge_response(model, drive, time - 2 * model.delay, rise_time)
    if pulse_width is not None:
        incident -= np.clip((time - pulse_width) / rise_time, 0, 1)
        voltage -= _edge_response(model, drive, time - 2 * model.delay - pulse_width, rise_time)
    voltage[:, drive - 1] += incident
    return Waveforms(
        time, amplitude * incident, amplitude * voltage, drive, amplitude, rise_time, pulse_width
    )


def _edge_response(model: Model, drive: int, time: FloatArray, rise_time: float) -> FloatArray:
    """The waves leaving the model behind its delay, (points, ports), for a unit edge at time 0."""
    rising = np.clip(time, 0, rise_time)
    since = np.maximum(time - rise_time, 0)
    waves = np.outer(rising / rise_time, model.constant[:, drive - 1])
    for pole, residue in zip(model.poles, model.residues[:, :, drive - 1], strict=True):
        if pole.imag >= 0:
            state = np.expm1(pole * rising) * np.exp(pole * since) / pole - rising
            weight = residue * (2 if pole.imag else 1) / (pole * rise_time)
            waves += np.outer(state, weight).real
    return waves


def _ringing(model: Model, drive: int, rise_time: float) -> ComplexArray:
    """The amplitude of each pole's exponential at the end of a unit edge: (order, ports)."""
    poles = model.poles[:, None]
    shape = np.expm1(poles * rise_time) / (poles**2 * rise_time)
    return np.asarray(model.residues[:, :, drive - 1] * shape)


def _settling_time(model: Model, drive: int, rise_time: float) -> float:
    sizes = np.abs(_ringing(model, drive, rise_time)).max(axis=1, initial=0)
    times = np.log(np.maximum(2 * sizes / _SETTLED, 1)) / -model.poles.real
    return min(float(times.max(initial=0)), _MOST_PERIODS / model.band[1])


def _edge_time(model: Model, rise_time: float | None, width: float | None) -> float:
    """`rise_time` if it fits in a pulse or bit of this width, or else the default."""
    _require_positive(rise_time=rise_time)
    if (model.poles.real >= 0).any():
        raise InputError("the model has an unstable pole, so its response never settles")
    if rise_time is None:
        return min(1 / model.band[1], (width or math.inf) / 2)
    if width is not None and rise_time > width * (1 + 1e-12):
        raise InputError(
            f"a rise time of {rise_time:.3g} s does not fit in a pulse or bit of {width:.3g} s: "
            "shorten --rise-time"
        )
    return rise_time


def _require_port(model: Model, port: int) -> None:
    if not 1 <= port <= model.ports:
        raise InputError(f"there is no port {port}: the model has {model.ports}")


def _require_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 1e-18 <= value <= 1e18:
            raise InputError(
                f"the {name.replace('_', ' ')} must be positive, from 1e-18 to 1e18, not {value:g}"
            )


@dataclass(frozen=True, eq=False)
class Eye:
    """One period of a PRBS that has been repeating for ever, as received, and the opening of its
    eye, with no noise or jitter (Kim et al., Fig. 9).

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
    _require_port(model, drive)
    _require_port(model, observe)
    if observe == drive:
        raise InputError(f"port {drive} is the driven one: choose another with --observe")
    _require_positive(bit_rate=bit_rate, amplitude=amplitude)
    bits, unit = prbs_bits(prbs), 1 / bit_rate
    usual = max(_edge_time(model, None, unit), unit / 10)
    rise_time = usual if rise_time is None else _edge_time(model, rise_time, unit)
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
    tails = _ringing(model, drive, rise_time)[:, observe - 1] * np.expm1(poles * unit)
    tails *= np.exp(poles * (unit - rise_time)) / -np.expm1(poles * unit * len(time))
    by_bit = np.exp(np.roll(starts, 2) * poles) * tails
    pulse = (by_bit @ np.exp(poles[:, None] * time[0])).real
    early = time[:2].ravel()
    rise, fall = (_edge_response(model, drive, early - t, rise_time) for t in (0, unit))
    pulse[:2] += (rise - fall)[:, observe - 1].reshape(2, -1)
    return np.asarray(pulse)


def _crossing(margin: FloatArray, at: int, step: int) -> float:
    """Where, in samples, `margin` first falls to zero on one side of `at`."""
    while 0 <= at + step < len(margin):
        if margin[at + step] <= 0:
            return float(at + step * margin[at] / (margin[at] - margin[at + step]))
        at += step
    return at
