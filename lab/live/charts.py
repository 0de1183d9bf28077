"""Sweeps as the figures that plotly draws: plain dictionaries, in the house style."""

import html
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from lab.drawing.figures import COLOURS, GRID, INK, MUTED, frequency_scale
from lab.drawing.sweep_plots import (
    broken,
    entry_name,
    impedance_of,
    limit_in_db,
    marked_points,
    smith_grid,
    vswr_of,
)
from lab.study.limits import Limit
from models.antenna.bands import reflection_limit
from models.antenna.impedance import format_impedance
from models.arrays import ComplexArray, FloatArray, decibels
from models.sweep import Sweep

Chart = dict[str, Any]
Line = dict[str, Any]
Span = tuple[float, float]

_BUCKETS = 400  # about one to a pixel
_HIGHEST_VSWR = 10.0
# By a trace's role. A higher `zorder` lies on top.
_STYLES: dict[str, dict[str, Any]] = {
    "data": {"line": {"width": 2.4}, "zorder": 1},
    "predicted": {"line": {"width": 2.6}, "zorder": 1},
    "model": {"line": {"width": 1.5, "dash": "dash"}, "zorder": 2},
    "ghost": {"line": {"width": 1}, "opacity": 0.45},
    "member": {"line": {"width": 1.3}},
    "simulated": {"line": {"width": 1.3, "dash": "dot"}},
    "filled": {"line": {"width": 1.3}, "fill": "tonexty"},
    "limit": {"line": {"width": 3}, "zorder": 2},
    "excluded": {"mode": "markers", "marker": {"symbol": "x"}, "zorder": 1},
    "marker": {"mode": "markers", "marker": {"symbol": "diamond", "size": 10}, "zorder": 3},
}
_READABLE = ("data", "predicted", "member", "simulated", "filled")  # by pointing at them


@dataclass(frozen=True, eq=False)
class ChartTrace:
    """One reflection, on every chart; or a transmission, which has a chart of its own.

    role: a key of _STYLES. legend: its text there, if that is not the label; "" for none.
    """

    label: str
    sweep: Sweep
    role: str
    colour: str = COLOURS[0]
    legend: str | None = None
    through: bool = False


def marker_traces(sweep: Sweep, at: Sequence[float]) -> list[ChartTrace]:
    marked = marked_points(sweep, at)
    return [ChartTrace("", marked, "marker", INK)] if marked else []


def limit_traces(limits: Iterable[Limit]) -> list[ChartTrace]:
    """A level line over the range of each limit on the VSWR."""
    levels = [(each.band, reflection_limit(each.vswr)) for each in limits if each.vswr]
    lines = [Sweep(np.array(band), np.full(2, level), 50, False) for band, level in levels]
    return [ChartTrace("" if k else "Limit", line, "limit", INK) for k, line in enumerate(lines)]


def thinned(sweep: Sweep, span: Span | None = None, buckets: int = _BUCKETS) -> Sweep | None:
    """The points within `span` and one beyond each end; None if that is all beyond.

    Of many, each bucket keeps its first and its least and greatest |S11|, so no dip is lost.
    """
    low, high = span or sweep.band
    if high < sweep.band[0] or low > sweep.band[1]:
        return None
    first = max(int(np.searchsorted(sweep.frequency, low, "right")) - 1, 0)
    kept = np.arange(first, min(int(np.searchsorted(sweep.frequency, high)) + 1, sweep.points))
    if len(kept) > 3 * buckets:
        width = -(-len(kept) // buckets)
        rows = np.pad(kept, (0, -len(kept) % width), "edge").reshape(-1, width)
        size, each = np.abs(sweep.s11)[rows], np.arange(len(rows))
        extremes = rows[each, size.argmin(axis=1)], rows[each, size.argmax(axis=1)]
        kept = np.unique(np.concatenate([rows[:, 0], *extremes, kept[-1:]]))
    return replace(sweep, frequency=sweep.frequency[kept], s=sweep.s[kept], _gaps=sweep.gaps)


def sweep_charts(
    traces: Sequence[ChartTrace],
    span: Span | None,
    vswr: float,
    kinds: Sequence[str],
    target: Span | None,
    port: int = 1,
) -> dict[str, Any]:
    """The charts by name, None for one that would be empty; and the first trace's readouts."""
    swept = [trace.sweep.band for trace in traces if trace.role != "limit"]
    span = span or (min(low for low, _ in swept), max(high for _, high in swept))
    buckets = _BUCKETS // (1 + len(traces) // 12)
    shown = [replace(t, sweep=part) for t in traces if (part := thinned(t.sweep, span, buckets))]
    own, through = ([t for t in shown if t.through == wanted] for wanted in (False, True))
    phased = [trace for trace in own if trace.sweep.has_phase]
    if not any(trace.role in _READABLE for trace in phased):
        phased = []  # earlier sweeps alone would pass for this one
    plot, name = _FrequencyPlot(span, target), entry_name((port, port))
    limits = {f"VSWR {vswr:.3g}": limit_in_db(vswr), "-10 dB": -10.0}
    makers: dict[str, Callable[[], object]] = {
        "s11": lambda: plot.magnitude(own, f"|{name}| (dB)", limits),
        "transmission": lambda: through and plot.magnitude(through, "Transmission (dB)", {}),
        "vswr": lambda: plot.vswr(own, vswr),
        "impedance": lambda: phased and plot.impedance(phased),
        "smith": lambda: phased and _smith(phased),
    }
    return {
        "charts": {kind: makers[kind]() or None for kind in kinds},
        "followed": shown[0].label if shown else "",
        "frequency": shown[0].sweep.frequency.tolist() if shown else [],
        "readout": _readout(shown[0]) if shown else [],
        "scale": plot.scale,
        "unit": plot.unit,
    }


class _FrequencyPlot:
    def __init__(self, span: Span, target: Span | None) -> None:
        self.span, self.target = span, target
        self.scale, self.unit = frequency_scale(span[1])

    def magnitude(self, traces: list[ChartTrace], title: str, limits: dict[str, float]) -> Chart:
        lines = [self._line(trace, decibels(trace.sweep.s11)) for trace in traces]
        return self._chart(lines, _axis(title), limits)

    def vswr(self, traces: list[ChartTrace], limit: float) -> Chart:
        lines = [self._line(replace(trace, legend=""), vswr_of(trace.sweep)) for trace in traces]
        least = min((vswr_of(trace.sweep).min() for trace in traces), default=1.0)
        top = max(_HIGHEST_VSWR, 1.2 * limit, 2 * float(least))
        return self._chart(lines, _axis("VSWR", range=[1, top]), {f"VSWR {limit:.3g}": limit})

    def impedance(self, traces: list[ChartTrace]) -> Chart:
        lines = []
        for trace in traces:
            z, drawn = impedance_of(trace.sweep), replace(trace, legend="")
            for name, part, colour in (("R", z.real, COLOURS[0]), ("X", z.imag, COLOURS[2])):
                if trace is traces[0]:
                    drawn = replace(trace, colour=colour, legend=name)
                lines.append(self._line(drawn, part))
        z = impedance_of(traces[0].sweep)
        reach = 1.5 * float(np.percentile(np.abs(z), 85))  # an open end must not flatten the rest
        low, high = min(max(z.imag.min(), -reach), 0), min(max(z.real.max(), z.imag.max()), reach)
        ends = [float(low - 0.08 * (high - low)), float(high + 0.08 * (high - low))]
        return self._chart(lines, _axis("R and X (\N{OHM SIGN})", range=ends), {})

    def _line(self, trace: ChartTrace, y: FloatArray) -> Line:
        return _line(trace, trace.sweep.frequency / self.scale, y)

    def _chart(self, lines: list[Line], y_axis: dict[str, Any], limits: dict[str, float]) -> Chart:
        font = {"size": 10, "color": MUTED}
        shapes: list[dict[str, Any]] = [
            {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": level, "y1": level}
            | {"line": {"color": MUTED, "width": 1.2, "dash": "dash"}, "layer": "above"}
            | {"label": {"text": text, "textposition": place, "font": font}}
            for (text, level), place in zip(limits.items(), ("end", "start"), strict=False)
        ]
        if self.target:
            low, high = (edge / self.scale for edge in self.target)
            shapes.append(
                {"type": "rect", "yref": "paper", "x0": low, "x1": high, "y0": 0, "y1": 1}
                | {"fillcolor": COLOURS[4], "opacity": 0.2, "line": {"width": 0}, "layer": "below"}
            )
        x_axis = _axis(f"Frequency ({self.unit})", range=[edge / self.scale for edge in self.span])
        several = len({line["meta"] for line in lines if "meta" in line}) > 1
        return _chart(
            lines,
            xaxis=x_axis,
            yaxis=y_axis | {"fixedrange": True},
            shapes=shapes,
            showlegend=True,
            hovermode="closest" if several else "x",
        )


def _smith(traces: list[ChartTrace]) -> Chart:
    hidden = {"visible": False, "range": [-1.17, 1.17], "constrain": "domain"}
    return _chart(
        [_line(trace, trace.sweep.s11.real, trace.sweep.s11.imag) for trace in traces],
        xaxis=hidden,
        yaxis=hidden | {"scaleanchor": "x"},
        showlegend=False,
        margin=dict.fromkeys("lrtb", 4),
        uirevision="kept",
        **_smith_grid(),
    )


@cache
def _smith_grid() -> dict[str, Any]:
    arcs, labels = smith_grid()
    rim = np.exp(2j * np.pi * np.linspace(0, 1, 121))

    def path(curves: list[ComplexArray], colour: str) -> dict[str, Any]:
        steps = "M".join("L".join(f"{z.real:.3f},{z.imag:.3f}" for z in each) for each in curves)
        line = {"color": colour, "width": 1}
        return {"type": "path", "path": f"M{steps}", "line": line, "layer": "below"}

    style = {"showarrow": False, "font": {"size": 9, "color": MUTED}}
    return {
        "shapes": [path(arcs, GRID), path([rim], MUTED)],
        "annotations": [{"x": at.real, "y": at.imag, "text": text} | style for at, text in labels],
    }


def _axis(title: str, **more: Any) -> dict[str, Any]:
    lines = {"gridcolor": GRID, "zerolinecolor": GRID, "linecolor": MUTED, "automargin": True}
    return {"title": {"text": title, "standoff": 6}, **lines, **more}


def _chart(lines: list[Line], **layout: Any) -> Chart:
    style = {
        "font": {"family": 'system-ui, "Segoe UI", Arial, sans-serif', "size": 12, "color": INK},
        "margin": {"l": 52, "r": 10, "t": 26, "b": 40},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "font": {"size": 10}},
        "hoverdistance": 60,
    }
    return {"data": lines, "layout": style | layout}


def _line(trace: ChartTrace, x: FloatArray, y: FloatArray) -> Line:
    """One that can be pointed at has its label as `meta`, and its frequencies as `customdata`."""
    xs, ys, at = (
        [None if math.isnan(value) else value for value in each.tolist()]
        for each in broken(trace.sweep, x.round(9), y.round(5), trace.sweep.frequency)
    )
    legend, style = trace.label if trace.legend is None else trace.legend, _STYLES[trace.role]
    line = {"x": xs, "y": ys, "mode": "lines" if len(xs) > 1 else "markers", "hoverinfo": "skip"}
    if trace.role in _READABLE:
        line |= {"meta": trace.label, "customdata": at, "hoverinfo": "none"}
    pens = {pen: {"color": trace.colour, **style.get(pen, {})} for pen in ("line", "marker")}
    # plotly reads tags, entities and %{templates} in every text.
    name = html.escape(legend, quote=False).replace("%", "&#37;")
    return {"name": name, "showlegend": bool(legend), **line, **style, **pens}


def _readout(trace: ChartTrace) -> list[str]:
    sweep = trace.sweep
    columns = sweep.frequency, decibels(sweep.s11), vswr_of(sweep), impedance_of(sweep)
    scale, unit = frequency_scale(sweep.band[1])
    return [
        f"{trace.label} at {f / scale:.6g} {unit}: {level:.2f} dB, "
        f"VSWR {'>999' if vswr > 998 else f'{vswr:.3g}'}"
        + (f", {format_impedance(z)} \N{OHM SIGN}" if sweep.has_phase else "")
        for f, level, vswr, z in zip(*columns, strict=True)
    ]
