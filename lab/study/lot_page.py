"""A lot on one page: the verdict, the envelope of its traces, and a histogram of each figure."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lab.drawing import figures
from lab.drawing.figures import COLOURS, INK, MUTED, Picture, house_style
from lab.drawing.overlays import WIDTH
from lab.drawing.pages import render_page
from lab.drawing.sweep_plots import coordinates, limit_in_db
from lab.study.display import Unit, unit_for
from lab.study.judged_lot import Lot, LotUnit, lot_summary, scatter_table, unit_tables
from models.sweep import Sweep

_MOST_POINTS = 2000


def lot_page(lot: Lot) -> str:
    return render_page(
        "lot.html",
        lot=lot,
        summary=lot_summary(lot),
        units=unit_tables(lot),
        scatter=scatter_table(lot),
        envelope=_envelope_figure(lot),
        histograms=histograms(lot),
    )


def envelope(lot: Lot) -> list[Sweep]:
    """The least and the greatest |S11| of the good units; nothing if no unit is good."""
    good = [unit.sweep for unit in lot.units if unit.passed and not unit.outlier]
    if not good:
        return []
    finest, sizes = max(good, key=lambda sweep: sweep.points), []
    grid = finest.frequency[:: 1 + finest.points // _MOST_POINTS]
    for sweep in good:
        sizes.append(np.interp(grid, sweep.frequency, np.abs(sweep.s11), np.nan, np.nan))
        for low, high in sweep.gaps:
            sizes[-1][(grid > low) & (grid < high)] = np.nan
    edges = np.fmin.reduce(sizes), np.fmax.reduce(sizes)
    return [replace(finest, frequency=grid, s=s, has_phase=False, _gaps=finest.gaps) for s in edges]


def odd_units(lot: Lot) -> list[tuple[LotUnit, str]]:
    """A few that failed or are unlike the rest, the latter first, each with its colour."""
    odd = sorted((u for u in lot.units if u.outlier or not u.passed), key=lambda u: not u.outlier)
    return list(zip(odd, COLOURS[1:], strict=False))


@house_style()
def _envelope_figure(lot: Lot) -> str:
    figure, (axes,) = Picture.grid(size=(WIDTH, 3.4))
    if edges := [coordinates(axes, "s11", edge) for edge in envelope(lot)]:
        count = sum(unit.passed and not unit.outlier for unit in lot.units)
        (x, low), (_, high), label = *edges, f"{count} good units"
        axes.fill_between(x, low, high, color=COLOURS[0], alpha=0.45, label=label)
    for unit, colour in odd_units(lot):
        line = coordinates(axes, "s11", unit.sweep)
        axes.plot(*line, color=colour, linewidth=0.9, label=unit.name[:30])
    swept = axes.get_xlim()
    for k, limit in enumerate(band.limit for band in lot.bands if band.limit.vswr):
        level = [limit_in_db(limit.vswr or 0)] * 2
        ends = figures.frequency_axis(axes, np.array(limit.band))
        axes.plot(ends, level, color=INK, linewidth=2.5, label="" if k else "VSWR limit")
    axes.set(ylabel="|S11| (dB)", ylim=(max(axes.get_ylim()[0], -40), None), xlim=swept)
    figures.add_legend(axes, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure.svg()


@house_style()
def histograms(lot: Lot) -> str:
    figure, axes = Picture.grid(2 * len(lot.bands), 2, size=(WIDTH, 1.9))
    for n, limit in enumerate(band.limit for band in lot.bands):
        left, right = axes[2 * n : 2 * n + 2]
        _histogram(left, lot, n, "resonance", unit_for(limit.band, "Hz"), limit.resonance or ())
        _histogram(right, lot, n, "worst_vswr", Unit(1, ""), [limit.vswr] if limit.vswr else [])
        left.set(title=limit.name, ylabel="Units")
    return figure.svg()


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
