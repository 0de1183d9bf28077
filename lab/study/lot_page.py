"""A lot on one page: the verdict, the envelope of its traces, and a histogram of each figure."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lab.drawing import figures
from lab.drawing.figures import COLOURS, INK, MUTED, PAGE_WIDTH, figure_svg, house_style, new_figure
from lab.drawing.pages import render_page
from lab.study.display import Unit, unit_for
from lab.study.lot import Lot
from lab.study.lot_tables import lot_summary, scatter_table, unit_tables
from models.antenna.bands import reflection_limit
from models.antenna.decibels import decibels
from models.version import VERSION

_MOST_TRACES, _MOST_POINTS = 7, 2000


def lot_page(lot: Lot) -> str:
    return render_page(
        "lot.html",
        lot=lot,
        summary=lot_summary(lot),
        units=unit_tables(lot),
        scatter=scatter_table(lot),
        envelope=_envelope(lot),
        histograms=_histograms(lot),
        version=VERSION,
    )


@house_style()
def _envelope(lot: Lot) -> str:
    figure, (axes,) = new_figure(size=(1.25 * PAGE_WIDTH, 3.4))
    grid = max((unit.sweep.frequency for unit in lot.units), key=len)
    grid = grid[:: 1 + len(grid) // _MOST_POINTS]
    grid = np.union1d(grid, [sum(gap) / 2 for unit in lot.units for gap in unit.sweep.gaps])
    x, traces = figures.frequency_axis(axes, grid), {}
    for u in lot.units:
        traces[u] = np.interp(grid, u.sweep.frequency, decibels(u.sweep.s11), np.nan, np.nan)
        for low, high in u.sweep.gaps:
            traces[u][(grid > low) & (grid < high)] = np.nan
    good = [trace for unit, trace in traces.items() if unit.passed and not unit.outlier]
    if good:
        edges = np.fmin.reduce(good), np.fmax.reduce(good)
        axes.fill_between(x, *edges, color=COLOURS[0], alpha=0.45, label=f"{len(good)} good units")
    others = sorted(
        (u for u in lot.units if u.outlier or not u.passed), key=lambda u: not u.outlier
    )
    for unit, colour in zip(others[:_MOST_TRACES], COLOURS[1:], strict=False):
        axes.plot(x, traces[unit], color=colour, linewidth=0.9, label=unit.name[:30])
    for k, limit in enumerate(band.limit for band in lot.bands if band.limit.vswr):
        level = [20 * np.log10(reflection_limit(limit.vswr or 0))] * 2
        ends = figures.frequency_axis(axes, np.array(limit.band))
        axes.plot(ends, level, color=INK, linewidth=2.5, label="" if k else "VSWR limit")
    axes.set(ylabel="|S11| (dB)", ylim=(max(axes.get_ylim()[0], -40), None), xlim=x[[0, -1]])
    figures.add_legend(axes, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure_svg(figure)


@house_style()
def _histograms(lot: Lot) -> str:
    figure, axes = new_figure(len(lot.bands), 2, size=(1.25 * PAGE_WIDTH, 1.9 * len(lot.bands)))
    for n, limit in enumerate(band.limit for band in lot.bands):
        _histogram(
            axes[2 * n], lot, n, "resonance", unit_for(limit.band, "Hz"), limit.resonance or ()
        )
        _histogram(
            axes[2 * n + 1], lot, n, "worst_vswr", Unit(1, ""), [limit.vswr] if limit.vswr else []
        )
        axes[2 * n].set(title=limit.name, ylabel="Units")
    return figure_svg(figure)


def _histogram(
    axes: Axes, lot: Lot, band: int, key: str, unit: Unit, limits: Sequence[float]
) -> None:
    """The scale is that of the ordinary units and the limits; a unit far beyond it is counted."""
    values = np.array([getattr(u.bands[band], key) for u in lot.units], float) / unit.scale
    odd, marks = np.array([u.outlier for u in lot.units]), np.array(limits) / unit.scale
    label = unit.heading("Resonance") if key == "resonance" else "Worst VSWR"
    usual = np.r_[values[~odd & np.isfinite(values)], marks]
    reach = np.ptp(usual) if len(usual) else np.nan
    shown = (values >= usual.min(initial=np.inf) - reach) & (values <= usual.max(initial=0) + reach)
    if shown.any():
        bins = np.histogram_bin_edges(np.r_[values[shown], marks], 30).tolist()
        parts = [values[shown & ~odd], values[shown & odd]]
        axes.hist(parts, bins, stacked=True, color=COLOURS[:2], edgecolor="white", linewidth=0.4)
    for mark in marks:
        axes.axvline(mark, color=MUTED, linestyle="--")
    axes.set_xlabel(label + (f"; {(~shown).sum()} not shown" if not shown.all() else ""))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
