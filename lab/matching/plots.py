"""The plot of a matching network."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lab.drawing.figures import (
    COLOURS,
    MUTED,
    frequency_axis,
    house_style,
    new_figure,
)
from lab.drawing.sweep_plots import draw_magnitude, draw_smith
from models.antenna.decibels import power_db
from models.matching.load import Bands, interpolated
from models.matching.ranking import terminated
from models.sweep import Sweep

if TYPE_CHECKING:
    from lab.matching.result import Match

_MARGIN = 0.25  # of the span of the bands, shown on either side


@house_style()
def match_figure(result: Match) -> Figure:
    """Before and after: the efficiency of each network, and the reflection of the chosen one."""
    figure, (efficiency, smith, magnitude, key) = new_figure(
        2, 2, widths=(1.5, 1), title="Matching network"
    )
    load, bands = result.load, [each.band for each in result.before]
    low, high = load.frequency[[0, -1]]
    reach = _MARGIN * (high - low)
    wider = np.linspace(max(low - reach, low / 2), high + reach, 600).clip(*result.sweep.band)
    frequency = np.union1d(wider, load.frequency)
    s11 = interpolated(result.sweep, frequency)[:, 0, 0]
    radiated = np.interp(frequency, load.frequency, load.efficiency)
    x = frequency_axis(efficiency, frequency)
    efficiency.plot(
        x, power_db((1 - np.abs(s11) ** 2) * radiated), "--", color=MUTED, label="before"
    )
    before = Sweep(frequency, s11, load.z0)
    draw_magnitude(magnitude, before, colour=MUTED, label="before")
    for rank, network in enumerate(result.networks, 1):
        reflection, gain = terminated(network.circuit, frequency, s11)
        colour, chosen = COLOURS[(rank - 1) % len(COLOURS)], rank == result.chosen
        summary = f"{rank}: {network.loss_db:.2f} dB"
        label = "\n    ".join([summary, *(network.describe(3) if chosen else ())])
        width = 1.8 if chosen else 0.8
        efficiency.plot(x, power_db(gain * radiated), color=colour, linewidth=width, label=label)
        if not chosen:
            continue
        after = Sweep(frequency, reflection, load.z0)
        draw_magnitude(magnitude, after, colour=colour, label="after")
        for run in np.unique(load.run):
            band = tuple(load.frequency[load.run == run][[0, -1]])
            first = not smith.lines
            draw_smith(smith, before.within(band), colour=MUTED)
            if first:  # its key names the ends of this band alone
                smith.texts[-1].set_text(
                    "within the bands, from \N{BLACK CIRCLE} to \N{BLACK SQUARE}"
                )
            draw_smith(smith, after.within(band), colour=colour)
    deepest = max(band.loss_db for band in (*result.before, *result.network.by_band))
    efficiency.set(ylim=(-1.3 * deepest - 0.5, 0.02 * deepest), ylabel="Total efficiency (dB)")
    magnitude.set_ylim(max(magnitude.get_ylim()[0], -40), 0)
    _shade(bands, efficiency, magnitude)
    key.set_axis_off()
    key.legend(*efficiency.get_legend_handles_labels(), loc="center", frameon=False)
    return figure


def _shade(bands: Bands, *panels: Axes) -> None:
    for axes in panels:
        for band in bands:
            axes.axvspan(*frequency_axis(axes, np.array(band)), color=MUTED, alpha=0.1, linewidth=0)
