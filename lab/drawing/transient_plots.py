"""Step and pulse responses, eye diagrams, and a sweep's reflections."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from lab.drawing.figures import COLOURS, MUTED, PAGE_WIDTH, Picture, add_legend, house_style
from lab.drawing.overlays import colours
from models.quantities import format_band, format_quantity
from models.transient.reflections import TimeResponse
from models.transient.signals import Eye, Waveforms

_MOST_TRACES = 512


@house_style()
def transient_figure(signal: Waveforms | Eye, band: tuple[float, float]) -> Picture:
    if isinstance(signal, Eye):
        rate = format_quantity(signal.bit_rate, "b/s")
        title = f"PRBS{signal.prbs} at {rate}, port {signal.drive} to port {signal.observe}"
    else:
        title = f"{'Step' if signal.pulse_width is None else 'Pulse'} into port {signal.drive}"
    figure, (axes,) = Picture.grid(size=(PAGE_WIDTH, 4.2), title=title)
    edges = format_quantity(signal.rise_time, "s", 3)
    axes.set_title(f"Edges of {edges}; the model holds from {format_band(band)}", color=MUTED)
    axes.set_ylabel("Voltage (V)")
    if isinstance(signal, Eye):
        _draw_eye(axes, signal)
    else:
        _draw_waveforms(axes, signal)
    add_legend(axes, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _time_scale(axes: Axes, span: float, label: str) -> float:
    """Labels the x axis in a unit that suits `span`, and gives that unit in seconds."""
    units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "\N{MICRO SIGN}s"), (1e-9, "ns"))
    scale, unit = next((pair for pair in units if span >= pair[0]), (1e-12, "ps"))
    axes.set_xlabel(f"{label} ({unit})")
    return scale


def _draw_waveforms(axes: Axes, signal: Waveforms) -> None:
    time = signal.time / _time_scale(axes, signal.time[-1], "Time")
    axes.plot(time, signal.incident, color=MUTED, linestyle="--", linewidth=1, label="Incident")
    for port, voltage in enumerate(signal.voltage.T, 1):
        axes.plot(time, voltage, label=f"Port {port}")
    axes.set_xmargin(0)


def _draw_eye(axes: Axes, eye: Eye) -> None:
    """Two bits of each trace, centred on the opening."""
    (bits, samples), unit = eye.voltage.shape, 1 / eye.bit_rate
    scale = _time_scale(axes, unit, "Time from the middle of the eye")
    centre = (eye.centre - eye.time[0, 0]) / unit * samples
    offsets = round(centre) + np.arange(-samples, samples + 1, max(1, samples // 256))
    traces = eye.voltage.take(samples * np.arange(bits)[:, None] + offsets, mode="wrap")
    if bits > _MOST_TRACES:  # an even choice, and every trace that bounds the opening
        margin = np.where(eye.bits != eye.inverted, 1, -1)[:, None] * traces
        ones, zeros = eye.bits[:, None], ~eye.bits[:, None]
        inner = [np.where(side, margin, np.inf).argmin(0) for side in (ones, zeros)]
        traces = traces[np.unique(np.r_[np.arange(0, bits, bits // _MOST_TRACES), *inner])]
    time = (offsets - centre) / samples * unit / scale
    lines = [np.column_stack([time, trace]) for trace in traces]
    axes.add_collection(LineCollection(lines, colors=COLOURS[0], linewidths=0.7, alpha=0.35))
    axes.autoscale_view()
    axes.set_xlim(-unit / scale, unit / scale)
    if not eye.height:
        axes.plot([], [], " ", label="The eye is closed")
    else:
        half, level = np.array([-0.5, 0.5]), eye.threshold
        best = np.full(2, (eye.latency - eye.centre) / scale)
        height, width = format_quantity(eye.height, "V", 3), format_quantity(eye.width, "s", 3)
        axes.plot(best, level + eye.height * half, "_-", color=COLOURS[1], label=f"Height {height}")
        span = eye.width / scale * half
        axes.plot(span, [level] * 2, "|-", color=COLOURS[2], label=f"Width {width}")


@house_style()
def reflections_figure(
    responses: Mapping[str, TimeResponse], speed: float | None, title: str
) -> Picture:
    """In decibels against nanoseconds; or against metres, given so many for each second."""
    figure, (axes,) = Picture.grid(size=(PAGE_WIDTH, 4.0), title=title)
    scale, end = speed or 1e9, 0.0
    for (label, each), colour in zip(responses.items(), colours(responses).values(), strict=True):
        level = 20 * np.log10(np.maximum(each.size, 1e-5))
        axes.plot(scale * each.time, level, color=colour, label=label if len(responses) > 1 else "")
        last = max((found.time for found in each.reflections), default=0.0)
        end = max(end, min(1.5 * last + 10 * each.resolution, each.time[-1]))
        for found in each.reflections:
            near = (other for other in each.reflections if abs(other.time - found.time) < end / 20)
            place = scale * found.time, 20 * np.log10(found.size)
            axes.plot(*place, "o", color=colour, markerfacecolor="white", markersize=4)
            if len(responses) == 1 and all(other.size <= found.size for other in near):
                text = f"{round(place[0], 2) + 0.0:g}"
                axes.annotate(text, place, (0, 5), textcoords="offset points", ha="center", size=8)
    first = min([0, *(found.time for each in responses.values() for found in each.reflections)])
    axes.set_xlim(scale * (first - end / 15), scale * end)
    axes.set(ylim=(-80, 6), ylabel="Reflection (dB)")
    axes.set_xlabel("Distance (m)" if speed else "Time, there and back (ns)")
    add_legend(axes)
    return figure
