"""A page of plots of one sweep with its model, or of several sweeps on the same axes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from lab.drawing import sweep_plots
from lab.drawing.figures import COLOURS, MUTED, PAGE_WIDTH, Picture, add_legend, house_style
from models.antenna.figures import marker_table
from models.antenna.impedance import marker
from models.antenna.multiport import undriven_ports
from models.arrays import decibels
from models.model import Model
from models.quantities import format_quantity
from models.sweep import Sweep, segment_at

WIDTH = 1.25 * PAGE_WIDTH
LONGEST_LEGEND, _LONGEST_NAME = 12, 32
_PANELS = {
    "overview": [["s11", "smith"], ["size", "power"], ["phase", "power"]],
    "match": [["s11", "smith"]],
    "input": [["size", "power"], ["phase", "power"]],
    "s11": [["s11"]],
    "vswr": [["vswr"]],
    "smith": [["smith"]],
    "impedance": [["resistance"], ["reactance"]],
    "admittance": [["size"], ["phase"]],
    "power": [["power"]],
}
_NEED_PHASE = {"smith", "size", "phase", "resistance", "reactance"}
_HEIGHTS = {
    "s11": 2.0,
    "vswr": 2.0,
    "smith": 3.2,
    "residual": 0.8,
    "resistance": 1.3,
    "reactance": 1.3,
}
_ABOVE_ANOTHER = ("size", "resistance")
_MOST_READINGS = 12
_LARGEST_MATRIX = 4  # ports; beyond it only what port 1 drives is drawn
_BAD_SAMPLES = "Bad samples, left out"


@dataclass(frozen=True, eq=False)
class PlottedSweep:
    """A sweep to draw, at port 1. Those of one `group`, such as a geometry, share a colour.

    excluded: the frequencies of its bad samples, which are drawn as crosses off the line.
    """

    label: str
    sweep: Sweep
    group: object
    dashed: bool = False
    model: Model | None = None
    excluded: tuple[float, ...] = ()

    @property
    def good(self) -> Sweep:
        """Without its bad samples, and on the reference impedance of any model."""
        good = self.sweep.without(self.excluded)
        return good.renormalised(self.model.z0) if self.model else good

    @property
    def bad(self) -> Sweep | None:
        return self.sweep.without(self.good.frequency.tolist()) if self.excluded else None


def colours(keys: Iterable[object]) -> dict[object, str]:
    """One for each key: the house colours while they last, else a ramp in the order given."""
    unlike = dict.fromkeys(keys)
    palette = COLOURS if len(unlike) <= len(COLOURS) else ramp(len(unlike))
    return dict(zip(unlike, palette, strict=False))


def ramp(count: int) -> list[str]:
    return [to_hex(colormaps["viridis"](share)) for share in np.linspace(0, 0.9, count)]


@house_style()
def overlay_figure(
    traces: Sequence[PlottedSweep],
    kind: str,
    *,
    vswr: float,
    title: str = "",
    at: Sequence[float] = (),
    size: tuple[float, float] | None = None,
) -> Picture:
    """`kind` is a key of _PANELS. What needs phase shows only the traces that have it.

    at: frequencies to mark, whose readings are listed under the plots.
    """
    rows = _layout(traces, kind)
    wide, readings = len(rows[0]) > 1, _readings(traces, at)
    heights = [_HEIGHTS.get(row[0], 1.0) for row in rows]
    height = max(3.0, 1.7 * sum(heights) - 0.4) + (not wide) + 0.17 * len(readings)
    size = size or (WIDTH if wide else PAGE_WIDTH, height)
    figure, (blank,) = Picture.grid(size=size, title=title)
    blank.remove()
    widths = [1.5 if "smith" in rows[0] else 1, 1] if wide else None
    if readings:
        rows, heights = [*rows, ["readings"] * len(rows[0])], [*heights, 0.11 * len(readings)]
    axes = figure.subplot_mosaic(rows, height_ratios=heights, width_ratios=widths)  # type: ignore[arg-type]
    if readings:
        _list_readings(axes.pop("readings"), readings)
    palette = colours(trace.group for trace in traces)
    for trace in traces:
        _draw(axes, trace, palette[trace.group], len(traces) > 1, at)
    _finish(axes, vswr, at)
    if len(traces) == 1:
        add_legend(next(iter(axes.values())))
        return figure
    some = np.unique(np.linspace(0, len(traces) - 1, LONGEST_LEGEND).round().astype(int))
    keys = [(traces[k].label, palette[traces[k].group], traces[k].dashed) for k in some]
    if {"s11", "vswr"} & set(axes):
        keys.append((f"VSWR {vswr:.3g}", MUTED, True))
    legend_below(figure, keys, crosses=any(trace.excluded for trace in traces))
    return figure


def _layout(traces: Sequence[PlottedSweep], kind: str) -> list[list[str]]:
    rows = _PANELS[kind]
    if not any(trace.sweep.has_phase for trace in traces):
        if set(rows[0]) <= _NEED_PHASE:
            traces[0].sweep.require_phase("this plot")
        return [list(dict.fromkeys(n for row in rows for n in row if n not in _NEED_PHASE))]
    if len(traces) == 1 and traces[0].model and kind in ("overview", "s11"):
        return [rows[0], ["residual", *rows[0][1:]], *rows[1:]]
    return rows


def _draw(
    axes: Mapping[str, Axes], trace: PlottedSweep, colour: str, named: bool, at: Sequence[float]
) -> None:
    good, bad = trace.good, trace.bad
    marked = sweep_plots.marked_points(good, at)
    modelled = sweep_plots.model_sweep(trace.model) if trace.model else None
    for panel, one in axes.items():
        if panel in _NEED_PHASE and not good.has_phase:
            continue
        if panel == "residual" and trace.model:
            sweep_plots.draw_residual(one, good, trace.model)
            continue
        sweep_plots.draw_panel(one, panel, good, modelled, colour=colour, dashed=trace.dashed)
        if bad:
            places = sweep_plots.coordinates(one, panel, bad)
            cross = colour if named else COLOURS[1]
            one.plot(*places, "x", color=cross, markersize=4.5, label=_BAD_SAMPLES)
        if marked and (panel != "power" or good.ports == 1):
            sweep_plots.draw_marked(one, panel, marked, at, colour if named else MUTED)


def _finish(axes: Mapping[str, Axes], vswr: float, at: Sequence[float]) -> None:
    for panel, level in {"s11": sweep_plots.limit_in_db(vswr), "vswr": vswr}.items():
        if panel in axes:
            label = f"VSWR {vswr:.3g}"
            axes[panel].axhline(level, color=MUTED, linewidth=0.8, linestyle="--", label=label)
    if "vswr" in axes:
        sweep_plots.scale_vswr(axes["vswr"], vswr)
    if "resistance" in axes:
        sweep_plots.scale_impedance(axes["resistance"], axes["reactance"])
    if "residual" in axes:
        axes["residual"].set_xlabel(axes["s11"].get_xlabel())
        axes["residual"].sharex(axes["s11"])
    for panel, one in axes.items():
        if panel in _ABOVE_ANOTHER or (panel == "s11" and "residual" in axes):
            one.xaxis.label.set_visible(False)
        if panel != "smith":
            sweep_plots.draw_marker_lines(one, at, numbered=panel not in ("residual", "phase"))


def _readings(traces: Sequence[PlottedSweep], at: Sequence[float]) -> list[list[str]]:
    """Headings, then a row for each marker on each trace that reaches it."""
    rows = []
    for number, frequency in enumerate(at, 1):
        for trace in traces:
            if segment_at(trace.good, frequency):
                headings, (row,) = marker_table([marker(trace.good, frequency)])
                rows.append([f"{number}: {row[0]}", _shortened(trace.label), *row[1:]])
    if not rows:
        return []
    listed = [[headings[0], "sweep", *headings[1:]], *rows[:_MOST_READINGS]]
    if len(traces) == 1:
        listed = [[row[0], *row[2:]] for row in listed]
    more = len(rows) - _MOST_READINGS
    return [*listed, [f"and {more} more"]] if more > 0 else listed


def _list_readings(axes: Axes, rows: Sequence[Sequence[str]]) -> None:
    axes.set_axis_off()
    widths = [max(len(row[k]) for row in rows if len(row) > 1) + 3 for k in range(len(rows[0]))]
    lefts = np.cumsum([0, *widths]) / max(sum(widths), 85)
    for k, row in enumerate(rows):
        for left, text in zip(lefts, row, strict=False):
            style = {"color": MUTED} if k == 0 else {}
            axes.text(left, 1 - (k + 0.5) / len(rows), text, style, fontsize=8, va="center")


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[:14]}...{name[-15:]}"


def legend_below(
    figure: Picture, keys: Sequence[tuple[str, str, bool]], *, crosses: bool = False
) -> None:
    """From each entry's text, colour and whether it is dashed; `crosses` explains bad samples."""
    texts = [_shortened(text) for text, _, _ in keys]
    handles = [Line2D([], [], color=c, linestyle="--" if dashed else "-") for _, c, dashed in keys]
    if crosses:
        texts.append(_BAD_SAMPLES)
        handles.append(Line2D([], [], color=MUTED, linestyle="", marker="x"))
    columns = int(figure.get_figwidth() / (0.75 + 0.07 * max(map(len, texts))))
    figure.legend(handles, texts, loc="outside lower center", ncols=columns, frameon=False)


@house_style()
def matrix_figure(
    sweep: Sweep, model: Model | None = None, *, title: str = "", at: Sequence[float] = ()
) -> Picture:
    """|S| of an N-port, a plot for each entry that was measured; beyond four ports, one column."""
    ports, blank = sweep.ports, undriven_ports(sweep.s, ideal=True)
    driven = [k + 1 for k in range(ports) if k not in blank]
    shown = driven[:1] if ports > _LARGEST_MATRIX else driven
    entries = [(row, column) for row in range(1, ports + 1) for column in shown]
    columns = min(ports, _LARGEST_MATRIX)
    figure, axes = Picture.grid(len(entries), columns, size=(WIDTH, 1.9), margin=1, title=title)
    sweeps = [sweep.renormalised(model.z0), sweep_plots.model_sweep(model)] if model else [sweep]
    for k, (one, entry) in enumerate(zip(axes, entries, strict=True)):
        own = [sweep_plots.entry_of(each, entry) for each in sweeps if max(entry) <= each.ports]
        sweep_plots.draw_panel(one, "s11", *own)
        one.set_ylabel(f"|{sweep_plots.entry_name(entry)}| (dB)")
        sweep_plots.draw_marker_lines(one, at, numbered=False)
        one.set_title("\n".join(_reading(sweep, entry, f) for f in at), fontsize=7.5)
        one.xaxis.label.set_visible(k >= len(entries) - columns)
    add_legend(axes[0])
    return figure


def _reading(sweep: Sweep, entry: tuple[int, int], frequency: float) -> str:
    where = format_quantity(frequency, "Hz", 5)
    if entry[0] == entry[1]:
        _, ((_, loss, vswr, impedance, q),) = marker_table([marker(sweep, frequency, entry[0])])
        return f"{where}: return loss {loss}, VSWR {vswr}\n{impedance} \N{OHM SIGN}, Q {q}"
    level = np.interp(frequency, sweep.frequency, decibels(sweep.s[:, entry[0] - 1, entry[1] - 1]))
    return f"{where}: {level:.2f} dB"
