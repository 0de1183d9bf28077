"""Plots of a multi-port antenna with its network, and of a Pareto front."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from lab.drawing.figures import COLOURS, Picture, add_legend, frequency_axis, house_style
from models.antenna.pattern import Grid, isotropic_power
from models.arrays import FloatArray, power_db
from models.matching.load import Bands, within
from models.multiport.figures import FeedFigures, PairFigures
from models.quantities import format_quantity

_LEAST_DEPTH_DB, _DEPTH_DB = 10, 30  # of a cut
_LEAST_SPAN = 0.2  # of any other axis, so that rounding does not fill it


@house_style()
def evaluation_figure(
    frequency: FloatArray,
    bands: Bands,
    grid: Grid | None,
    feeds: Sequence[FeedFigures],
    pairs: Sequence[PairFigures],
    gains: tuple[FloatArray | None, FloatArray | None],
    worst: Mapping[str, float],
    front: Sequence[tuple[float, float]],
) -> Picture:
    """Efficiency and match; with several feeds correlation and diversity gain; with patterns
    two cuts at the middle frequency; and the Pareto front if there is one.

    gains: the apparent and the effective diversity gain. front: (correlation, efficiency in dB).
    """
    charts = {
        "Total efficiency (dB)": {f.name: power_db(f.total_efficiency) for f in feeds},
        "Return loss (dB)": {f.name: f.return_loss_db for f in feeds},
    }
    if "correlation" in worst:
        pair = max(pairs, key=lambda each: each.correlation.max())
        label = "far fields" if grid else "with losses"
        charts["Correlation"] = {label: pair.correlation, "S-parameters": pair.correlation_from_s}
        named = zip(("apparent", "effective"), gains, strict=True)
        charts["Diversity gain (dB)"] = {name: gain for name, gain in named if gain is not None}
    charts = {
        title: known
        for title, curves in charts.items()
        if (known := {name: curve for name, curve in curves.items() if not np.isnan(curve).any()})
    }
    count = len(charts) + 2 * (grid is not None) + bool(front)
    figure, panels = Picture.grid(count, 2, margin=0.4)
    axes = iter(panels)
    for (title, curves), panel in zip(charts.items(), axes, strict=False):
        _curves(panel, frequency, bands, curves, title)
        if title == "Correlation":
            panel.set(title=" and ".join(pair.feeds), ylim=(0, None))
    if grid is not None:
        _cuts(next(axes), next(axes), frequency, grid, feeds)
    if front:
        panel = next(axes)
        panel.plot(*np.transpose(front), "o-", label="front")
        chosen = (worst["correlation"], worst["total_efficiency_db"])
        panel.plot(*chosen, "*", markersize=11, label="chosen")
        panel.set(xlabel="Worst correlation", ylabel="Worst total efficiency (dB)")
        add_legend(panel)
    return figure


def _curves(
    axes: Axes, frequency: FloatArray, bands: Bands, curves: dict[str, FloatArray], label: str
) -> None:
    x = frequency_axis(axes, frequency)
    style = "o-" if len(x) <= 25 else "-"
    for k, (name, values) in enumerate(curves.items()):
        for number, band in enumerate(bands):
            points = within(frequency, [band])
            colour, text = COLOURS[k % len(COLOURS)], "" if number else name
            axes.plot(x[points], values[points], style, markersize=3, color=colour, label=text)
    low, high = axes.get_ylim()
    pad = max(_LEAST_SPAN - (high - low), 0) / 2
    axes.set(ylabel=label, xmargin=0.03, ylim=(low - pad, high + pad))
    axes.locator_params(axis="x", nbins=5)
    add_legend(axes)


def _cuts(
    across: Axes, down: Axes, frequency: FloatArray, grid: Grid, feeds: Sequence[FeedFigures]
) -> None:
    theta, phi, point = grid.theta, grid.phi, len(frequency) // 2
    row, back = np.abs(theta - 90).argmin(), np.abs(phi - phi[0] - 180).argmin()
    has_level = not np.isnan(feeds[0].total_efficiency).any()
    for feed in feeds:
        assert feed.beam is not None
        gain = power_db(isotropic_power(feed.beam.field[point]))
        if not has_level:
            gain += feed.beam.directivity_db[point] - gain.max()
        across.plot([*phi, phi[0] + 360], [*gain[row], gain[row, 0]], label=feed.name)
        down.plot([*-theta[::-1], *theta], [*gain[::-1, back], *gain[:, 0]])
    where = format_quantity(frequency[point], "Hz")
    across.set_title(f"{where}, theta {theta[row]:g} deg")
    across.set(xlabel="Phi (deg)", xticks=range(0, 361, 90))
    down.set_title(f"{where}, phi {phi[0]:g} deg")
    down.set(xlabel="Theta (deg)", xticks=range(-180, 181, 90))
    for axes in (across, down):
        low, high = axes.dataLim.intervaly
        depth = min(max(high - low + 1, _LEAST_DEPTH_DB), _DEPTH_DB)
        axes.set_ylabel("Realised gain (dBi)" if has_level else "Directivity (dBi)")
        axes.set(ylim=(high - depth, high + 1), xmargin=0)
    add_legend(across)
