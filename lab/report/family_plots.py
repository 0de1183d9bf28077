"""Plots of several sweeps on one set of axes, and of a study's trends."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from lab.drawing import sweep_plots
from lab.drawing.figures import (
    COLOURS,
    MUTED,
    PAGE_WIDTH,
    add_legend,
    frequency_axis,
    house_style,
    new_figure,
)
from lab.study import display
from lab.study.study import Study
from models.antenna.performance import FIGURES, Performance
from models.arrays import FloatArray
from models.errors import InputError
from models.model import Model
from models.sweep import Sweep
from models.trends.trend import Trend

WIDTH = 1.25 * PAGE_WIDTH
_PANELS = {
    "overview": [["s11", "smith"], ["size", "power"], ["phase", "power"]],
    "match": [["s11", "smith"]],
    "input": [["size", "power"], ["phase", "power"]],
    "s11": [["s11"]],
    "smith": [["smith"]],
    "admittance": [["size"], ["phase"]],
    "power": [["power"]],
}
_NEED_PHASE = {"smith", "size", "phase"}
_LONGEST_LEGEND, _LONGEST_NAME, _MOST_TRENDS = 12, 32, 12


@dataclass(frozen=True, eq=False)
class PlottedSweep:
    """A one-port to draw. Traces of one `group`, such as a geometry, share a colour."""

    label: str
    sweep: Sweep
    group: object
    dashed: bool = False
    model: Model | None = None


def colours(count: int) -> list[str]:
    """The house colours while they last, else a ramp in the order given."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return [to_hex(colormaps["viridis"](share)) for share in np.linspace(0, 0.9, count)]


@house_style()
def overlay_figure(
    traces: Sequence[PlottedSweep], kind: str, *, vswr: float, title: str = ""
) -> Figure:
    """`kind` is a key of _PANELS. What needs phase shows only the traces that have it."""
    rows = _PANELS[kind]
    if not any(trace.sweep.has_phase for trace in traces):
        if kind in ("smith", "admittance"):
            traces[0].sweep.require_phase("this plot")
        rows = [list(dict.fromkeys(n for row in rows for n in row if n not in _NEED_PHASE))]
    wide = len(rows[0]) > 1
    heights = [2.0 if "s11" in row or kind == "smith" else 1.0 for row in rows]
    height = 6.0 if kind == "smith" else max(3.0, 1.7 * sum(heights) - 0.4) + (not wide)
    figure, (blank,) = new_figure(size=(WIDTH if wide else PAGE_WIDTH, height), title=title)
    blank.remove()
    widths = [1.7 if "smith" in rows[0] else 1, 1] if wide else None
    axes = figure.subplot_mosaic(rows, height_ratios=heights, width_ratios=widths)  # type: ignore[arg-type]
    groups = list(dict.fromkeys(trace.group for trace in traces))
    palette = dict(zip(groups, colours(len(groups)), strict=True))
    for trace in traces:
        _draw(axes, trace, palette[trace.group], len(traces) > 1)
    if "s11" in axes:
        sweep_plots.draw_vswr_limit(axes["s11"], vswr)
    if "size" in axes:
        axes["size"].xaxis.label.set_visible(False)
    if len(traces) == 1:
        add_legend(next(iter(axes.values())))
        return figure
    some = np.unique(np.linspace(0, len(traces) - 1, _LONGEST_LEGEND).round().astype(int))
    keys = [(traces[k].label, palette[traces[k].group], traces[k].dashed) for k in some]
    _legend(figure, keys + [(f"VSWR {vswr:g}", MUTED, True)] * ("s11" in axes))
    return figure


def _draw(axes: Mapping[str, Axes], trace: PlottedSweep, colour: str, named: bool) -> None:
    sweep, model, label = trace.sweep, trace.model, "trace" * named
    if "s11" in axes:
        sweep_plots.draw_magnitude(axes["s11"], sweep, model, colour=colour, label=label)
    if "power" in axes:
        sweep_plots.draw_power(axes["power"], sweep, model, colour=colour, label=label)
    if "smith" in axes and sweep.has_phase:
        sweep_plots.draw_smith(axes["smith"], sweep, model, colour=colour, label=label)
    if "size" in axes and sweep.has_phase:
        sweep_plots.draw_admittance(
            axes["size"], axes["phase"], sweep, model, colour=colour, label=label
        )
    for line in [
        line for one in axes.values() for line in one.lines if line.get_label() == "trace"
    ]:
        line.set(label="_nolegend_", linestyle="--" if trace.dashed else "-")


def _legend(figure: Figure, keys: Sequence[tuple[str, str, bool]]) -> None:
    """Below the plots, from each entry's text, colour and whether it is dashed."""
    texts = [t if len(t) <= _LONGEST_NAME else f"{t[:14]}...{t[-15:]}" for t, _, _ in keys]
    columns = int(figure.get_figwidth() / (0.75 + 0.07 * max(map(len, texts))))
    handles = [
        Line2D([], [], color=colour, linestyle="--" if dashed else "-")
        for _, colour, dashed in keys
    ]
    legend = figure.legend(
        handles, ["label"] * len(keys), loc="outside lower center", ncols=columns, frameon=False
    )
    for text, name in zip(legend.get_texts(), texts, strict=True):
        text.set_text(name)


@house_style()
def residual_figure(
    sweep: Sweep, model: Model, *, vswr: float, title: str = "", height: float = 4.4
) -> Figure:
    """S11 of the data and the model, over their difference."""
    figure, (upper, lower) = new_figure(
        2, size=(WIDTH, height), title=title, heights=[2, 1], share_x=True
    )
    sweep_plots.draw_magnitude(upper, sweep, model)
    sweep_plots.draw_vswr_limit(upper, vswr)
    add_legend(upper)
    sweep_plots.draw_residual(lower, sweep, model)
    lower.set_ylabel("Residual")
    upper.xaxis.label.set_visible(False)
    return figure


@house_style()
def performance_figure(attached: Mapping[str, Performance]) -> Figure:
    """A plot for each figure that a device has; `attached` is by device."""
    names = [name for name in FIGURES if any(name in each for each in attached.values())]
    figure, axes = new_figure(1, len(names), size=(WIDTH, 3.0))
    palette = dict(zip(attached, colours(len(attached)), strict=True))
    for one, name in zip(axes, names, strict=True):
        label, unit = FIGURES[name]
        one.set_ylabel(f"{label.capitalize()} ({'dBi' if unit else '%'})")
        for dut, each in attached.items():
            if curve := each.get(name):
                x, y = frequency_axis(one, curve.frequency), curve.values * (1 if unit else 100)
                one.plot(x, y, color=palette[dut], marker="o" if len(x) < 20 else "", markersize=3)
    _legend(figure, [(dut, colour, False) for dut, colour in palette.items()][:_LONGEST_LEGEND])
    return figure


def chosen_trends(study: Study, names: Sequence[str] = ()) -> list[Trend]:
    """Those named; by default a dozen, chosen from the robust and the headline ones."""
    known = {trend.name: trend for trend in study.trends}
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"the study has no quantity {unknown[0]!r}; it has {', '.join(known)}")
    if names:
        return [known[name] for name in dict.fromkeys(names)]
    drawn = [trend for trend in study.trends if trend.n >= min(2, len(study.selection.members))]

    def rank(trend: Trend) -> int:
        quantity = trend.quantity
        if display.is_headline(trend):
            return 0 if trend.robust or trend.name == "C0" else 2 + (trend.verdict == "noise")
        element = quantity.kind == "circuit" and quantity.unit in ("ohm", "H", "F")
        if quantity.kind in ("power", "performance"):
            return 2 if trend.robust else 4
        return 5 if not trend.robust or quantity.kind == "band" else 1 if element else 4

    kept = sorted((trend for trend in drawn if rank(trend) < 5), key=rank)[:_MOST_TRENDS]
    return [trend for trend in drawn if trend in kept]


@house_style()
def trend_figure(study: Study, trends: Sequence[Trend], *, title: str = "") -> Figure:
    """A small plot for each: robust trends in colour with their law, the others grey and hollow."""
    if not trends:
        raise InputError("the study has no quantity with enough values to plot")
    columns = min(len(trends), 4)
    rows = -(-len(trends) // columns)
    size = (min(WIDTH, 4.5 * columns), 0.4 + rows * (1.45 if columns > 2 else 3.0))
    figure, axes = new_figure(rows, columns, size=size, title=title)
    along = display.parameter_unit(study.selection)
    x = np.array([member.value for member in study.selection.members])
    for k, (one, trend) in enumerate(zip(axes, trends, strict=False)):
        _draw_trend(one, trend, x, along)
        if k >= len(trends) - columns:
            one.set_xlabel(along.heading(study.selection.parameter[:_LONGEST_NAME]), fontsize=8)
    for spare in axes[len(trends) :]:
        spare.remove()
    return figure


def _draw_trend(axes: Axes, trend: Trend, x: FloatArray, along: display.Unit) -> None:
    unit, colour = display.trend_unit(trend), COLOURS[0] if trend.robust else MUTED
    y, error = np.array([trend.values, trend.uncertainties], float) / unit.scale
    face = colour if trend.robust else "white"
    axes.errorbar(
        x / along.scale, y, 2 * error, fmt="o", color=colour, mfc=face, ms=4, elinewidth=0.8
    )
    if trend.law:
        known = x[np.isfinite(y)]
        grid = np.linspace(known.min(), known.max(), 40)
        axes.plot(
            grid / along.scale, trend.law(grid) / unit.scale, color=colour, linewidth=1.1, zorder=1
        )
    name = trend.name if trend.quantity.kind == "circuit" else trend.quantity.label.capitalize()
    verdict = "robust" if trend.robust else f"not robust: {trend.verdict}"
    axes.set_title(unit.heading(name.replace("efficiency", "eff.")), fontsize=8.5, pad=13, y=1)
    axes.annotate(verdict, (0, 1), (0, 4), "axes fraction", "offset points", size=7.5, color=colour)
    axes.tick_params(labelsize=7.5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    if margin := 0.07 * float(np.ptp(x)):
        axes.set_xlim((x.min() - margin) / along.scale, (x.max() + margin) / along.scale)
