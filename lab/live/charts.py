"""Sweeps as the figures that plotly draws: plain dictionaries, in the house style."""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

import numpy as np

from lab.drawing.figures import COLOURS, GRID, INK, MUTED, frequency_scale
from lab.drawing.sweep_plots import broken, smith_grid
from models.antenna.bands import reflection_limit
from models.antenna.decibels import decibels
from models.antenna.impedance import format_impedance
from models.arrays import ComplexArray, FloatArray
from models.sweep import Sweep

Chart = dict[str, Any]
Span = tuple[float, float]
Role = Literal["data", "model", "ghost", "excluded", "member", "predicted"]

_BUCKETS = 400  # about one to a pixel
_HIGHEST_VSWR = 10.0
_LINES: dict[Role, dict[str, Any]] = {
    "data": {"width": 2.4},
    "model": {"width": 1.5, "dash": "dash"},
    "ghost": {"width": 1},
    "member": {"width": 1.3},
    "predicted": {"width": 2.6},
}


@dataclass(frozen=True, eq=False)
class ChartTrace:
    """One one-port on every chart. The hover marker follows the first curve of a view."""

    label: str
    sweep: Sweep
    role: Role
    colour: str = COLOURS[0]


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
    curves: Sequence[ChartTrace],
    span: Span | None,
    vswr: float,
    kinds: Sequence[str],
    target: Span | None,
) -> dict[str, Any]:
    """The charts by name, and the readout at each point of the first curve."""
    span = span or (min(c.sweep.band[0] for c in curves), max(c.sweep.band[1] for c in curves))
    buckets = _BUCKETS // (1 + len(curves) // 12)
    shown = [replace(c, sweep=part) for c in curves if (part := thinned(c.sweep, span, buckets))]
    phased = [curve for curve in shown if curve.sweep.has_phase]
    plot = _FrequencyPlot(span, target)
    makers: dict[str, Callable[[], Chart | None]] = {
        "s11": lambda: plot.magnitude(shown, vswr),
        "vswr": lambda: plot.vswr(shown, vswr),
        "impedance": lambda: plot.impedance(phased) if phased else None,
        "smith": lambda: _smith(phased) if phased else None,
    }
    followed = shown[0].sweep if shown else None
    return {
        "charts": {kind: makers[kind]() for kind in kinds},
        "frequency": followed.frequency.tolist() if followed else [],
        "readout": _readout(shown[0]) if shown else [],
        "scale": plot.scale,
    }


class _FrequencyPlot:
    def __init__(self, span: Span, target: Span | None) -> None:
        self.span, self.target = span, target
        self.scale, self.unit = frequency_scale(span[1])

    def magnitude(self, curves: Sequence[ChartTrace], vswr: float) -> Chart:
        traces = [self._trace(curve, decibels(curve.sweep.s11)) for curve in curves]
        limit = float(decibels(np.array(reflection_limit(vswr))))
        limits = {"-10 dB": -10.0, f"VSWR {vswr:.3g}": limit}
        return self._chart(traces, "|S11| (dB)", limits, legend=True)

    def vswr(self, curves: Sequence[ChartTrace], vswr: float) -> Chart:
        traces = [self._trace(curve, _vswr(curve.sweep.s11)) for curve in curves]
        least = min((_vswr(curve.sweep.s11).min() for curve in curves), default=1.0)
        top = max(_HIGHEST_VSWR, 1.2 * vswr, 2 * float(least))
        return self._chart(traces, "VSWR", {f"VSWR {vswr:.3g}": vswr}, y_range=[1, top])

    def impedance(self, curves: Sequence[ChartTrace]) -> Chart:
        traces = []
        for curve in curves:
            z, own = _impedance(curve.sweep), curve is curves[0]
            for name, part, colour in (("R", z.real, COLOURS[0]), ("X", z.imag, COLOURS[2])):
                trace = self._trace(replace(curve, colour=colour) if own else curve, part)
                traces.append(trace | {"name": name, "showlegend": own, "meta": own})
        z = _impedance(curves[0].sweep)
        reach = 1.5 * float(np.percentile(np.abs(z), 85))  # an open end must not flatten the rest
        low, high = max(z.imag.min(), -reach), min(max(z.real.max(), z.imag.max()), reach)
        margin = 0.08 * (high - min(low, 0))
        y_range = [float(min(low, 0) - margin), float(high + margin)]
        return self._chart(traces, "R and X (\N{OHM SIGN})", {}, y_range=y_range, legend=True)

    def _trace(self, curve: ChartTrace, y: FloatArray) -> dict[str, Any]:
        return _trace(curve, curve.sweep.frequency / self.scale, y)

    def _chart(
        self,
        traces: list[dict[str, Any]],
        title: str,
        limits: dict[str, float],
        *,
        y_range: list[float] | None = None,
        legend: bool = False,
    ) -> Chart:
        font = {"size": 10, "color": MUTED}
        shapes: list[dict[str, Any]] = [
            {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": level, "y1": level}
            | {"line": {"color": MUTED, "width": 1, "dash": "dot"}, "layer": "below"}
            | {"label": {"text": text, "textposition": "end", "font": font}}
            for text, level in limits.items()
        ]
        if self.target:
            low, high = (edge / self.scale for edge in self.target)
            shapes.append(
                {"type": "rect", "yref": "paper", "x0": low, "x1": high, "y0": 0, "y1": 1}
                | {"fillcolor": COLOURS[4], "opacity": 0.2, "line": {"width": 0}, "layer": "below"}
            )
        x_range = [edge / self.scale for edge in self.span]
        return chart(
            traces,
            xaxis=axis(f"Frequency ({self.unit})", range=x_range),
            yaxis=axis(title, fixedrange=True, **({"range": y_range} if y_range else {})),
            shapes=shapes,
            showlegend=legend,
            hovermode="x",
        )


def _smith(curves: Sequence[ChartTrace]) -> Chart:
    traces = [_trace(curve, curve.sweep.s11.real, curve.sweep.s11.imag) for curve in curves]
    hidden = {"visible": False, "range": [-1.17, 1.17]}
    return chart(
        traces,
        xaxis=hidden,
        yaxis=hidden | {"scaleanchor": "x"},
        showlegend=False,
        hovermode="closest",
        hoverdistance=60,
        margin=dict.fromkeys("lrtb", 4),
        uirevision="kept",
        **_smith_grid(),
    )


@cache
def _smith_grid() -> dict[str, Any]:
    arcs, labels = smith_grid()
    rim = np.exp(2j * np.pi * np.linspace(0, 1, 121))

    def path(points: ComplexArray, colour: str) -> dict[str, Any]:
        steps = "L".join(f"{point.real:.4f},{point.imag:.4f}" for point in points)
        line = {"color": colour, "width": 1}
        return {"type": "path", "path": f"M{steps}", "line": line, "layer": "below"}

    style = {"showarrow": False, "font": {"size": 9, "color": MUTED}}
    return {
        "shapes": [*(path(arc, GRID) for arc in arcs), path(rim, MUTED)],
        "annotations": [{"x": at.real, "y": at.imag, "text": text} | style for at, text in labels],
    }


def axis(title: str, **more: Any) -> dict[str, Any]:
    lines = {"gridcolor": GRID, "zerolinecolor": GRID, "linecolor": MUTED, "automargin": True}
    return {"title": {"text": literal(title), "standoff": 6}, **lines, **more}


def chart(traces: list[dict[str, Any]], **layout: Any) -> Chart:
    style = {
        "font": {"family": 'system-ui, "Segoe UI", Arial, sans-serif', "size": 12, "color": INK},
        "margin": {"l": 52, "r": 10, "t": 26, "b": 40},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "font": {"size": 11}},
    }
    return {"data": traces, "layout": style | layout}


def literal(text: str) -> str:
    """plotly reads tags and entities in every text."""
    return html.escape(text, quote=False)


def _trace(curve: ChartTrace, x: FloatArray, y: FloatArray) -> dict[str, Any]:
    """`meta` marks what the hover marker follows, and `customdata` is the frequency."""
    followed = curve.role in ("data", "predicted")
    xs, ys, at = (
        [None if math.isnan(value) else value for value in each.tolist()]
        for each in broken(curve.sweep, x.round(9), y.round(5), curve.sweep.frequency)
    )
    trace: dict[str, Any] = {"name": literal(curve.label), "x": xs, "y": ys}
    trace |= {"showlegend": bool(curve.label), "meta": followed, "hoverinfo": "skip"}
    if curve.role == "excluded":
        return trace | {"mode": "markers", "marker": {"symbol": "x", "color": curve.colour}}
    if followed:
        trace |= {"customdata": at, "hoverinfo": "none"}
    return trace | {
        "mode": "lines" if curve.sweep.points > 1 else "markers",
        "line": {"color": curve.colour, **_LINES[curve.role]},
        "opacity": 0.45 if curve.role == "ghost" else 1,
        "zorder": {"ghost": 0, "member": 0, "model": 2}.get(curve.role, 1),
    }


def _vswr(s11: ComplexArray) -> FloatArray:
    size = np.minimum(np.abs(s11), 0.998)
    return np.asarray((1 + size) / (1 - size))


def _impedance(sweep: Sweep) -> ComplexArray:
    return np.asarray(sweep.z0 * (1 + sweep.s11) / np.where(sweep.s11 == 1, 1e-9, 1 - sweep.s11))


def _readout(curve: ChartTrace) -> list[str]:
    sweep = curve.sweep
    columns = zip(
        sweep.frequency, decibels(sweep.s11), _vswr(sweep.s11), _impedance(sweep), strict=True
    )
    scale, unit = frequency_scale(sweep.band[1])
    return [
        f"{curve.label} at {f / scale:.6g} {unit}: {level:.2f} dB, "
        f"VSWR {'>999' if vswr > 998 else f'{vswr:.3g}'}"
        + f", {format_impedance(z)} \N{OHM SIGN}"
        * sweep.has_phase
        for f, level, vswr, z in columns
    ]
