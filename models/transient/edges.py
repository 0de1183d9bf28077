"""Step and pulse responses, exact at every instant: each pole is integrated in closed form.

Every port ends in z0. The source is behind z0 too, so that a matched load would see `incident`.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.errors import InputError
from models.model import Model

MOST_POINTS = 1_000_001
_SETTLED = 1e-3  # of the amplitude
_MOST_PERIODS = 5000  # of the top frequency, in a record whose length is not given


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
            start, middle, end = (self._reaches(voltage / final, x) for x in (0.1, 0.5, 0.9))
            delay, rise_time = middle - self.rise_time / 2, end - start
        return {
            "port": port,
            "minimum": float(voltage.min()),
            "maximum": float(voltage.max()),
            "final": final,
            "delay_50": delay,
            "rise_10_90": rise_time,
        }

    def _reaches(self, values: FloatArray, level: float) -> float:
        after = int((values >= level).argmax())
        return float(
            np.interp(level, values[after - 1 : after + 1], self.time[after - 1 : after + 1])
        )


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
    require_port(model, drive)
    require_positive(amplitude=amplitude, duration=duration, pulse_width=pulse_width)
    rise_time = edge_time(model, rise_time, pulse_width)
    if duration is None:
        busy = 2 * model.delay + (pulse_width or 0.0) + rise_time
        duration = 1.1 * busy + max(_settling_time(model, drive, rise_time), 4 * rise_time)
    if points is None:
        wanted = 20 * duration * max(model.band[1], 1 / rise_time)
        points = math.ceil(min(max(wanted, 1000), 200_000)) + 1
    if not 2 <= points <= MOST_POINTS:
        raise InputError(f"the number of points must be from 2 to {MOST_POINTS}, not {points}")
    time = np.linspace(0, duration, points)
    incident = np.clip(time / rise_time, 0, 1)
    voltage = edge_response(model, drive, time - 2 * model.delay, rise_time)
    if pulse_width is not None:
        incident -= np.clip((time - pulse_width) / rise_time, 0, 1)
        voltage -= edge_response(model, drive, time - 2 * model.delay - pulse_width, rise_time)
    voltage[:, drive - 1] += incident
    return Waveforms(
        time, amplitude * incident, amplitude * voltage, drive, amplitude, rise_time, pulse_width
    )


def edge_response(model: Model, drive: int, time: FloatArray, rise_time: float) -> FloatArray:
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


def ringing(model: Model, drive: int, rise_time: float) -> ComplexArray:
    """The amplitude of each pole's exponential at the end of a unit edge: (order, ports)."""
    poles = model.poles[:, None]
    shape = np.expm1(poles * rise_time) / (poles**2 * rise_time)
    return np.asarray(model.residues[:, :, drive - 1] * shape)


def _settling_time(model: Model, drive: int, rise_time: float) -> float:
    sizes = np.abs(ringing(model, drive, rise_time)).max(axis=1, initial=0)
    times = np.log(np.maximum(2 * sizes / _SETTLED, 1)) / -model.poles.real
    return min(float(times.max(initial=0)), _MOST_PERIODS / model.band[1])


def edge_time(model: Model, rise_time: float | None, width: float | None) -> float:
    """`rise_time` if it fits in a pulse or bit of this width, or else the default."""
    require_positive(rise_time=rise_time)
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


def require_port(model: Model, port: int) -> None:
    if not 1 <= port <= model.ports:
        raise InputError(f"there is no port {port}: the model has {model.ports}")


def require_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 1e-18 <= value <= 1e18:
            raise InputError(
                f"the {name.replace('_', ' ')} must be positive, from 1e-18 to 1e18, not {value:g}"
            )
