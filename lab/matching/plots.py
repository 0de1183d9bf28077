"""The plot of a matching network."""

import itertools
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from lab.drawing.figures import COLOURS, MUTED, Picture, frequency_axis, house_style
from lab.drawing.sweep_plots import broken, coordinates, draw_panel
from lab.matching.inputs import State
from models.arrays import power_db
from models.deembedding import resampled
from models.matching.cascade import cascade_of
from models.matching.ladder import NO_PARTS
from models.matching.load import Bands, Load
from models.matching.ranking import MatchingNetwork, format_source
from models.sweep import Sweep, segments

_MARGIN = 0.25  # of the span of the bands, shown on either side
_LEAST_MARGIN = 0.03  # of the frequency
_FLOOR_DB = -40
_DASHES = ("-", "--", ":", "-.")


@house_style()
def match_figure(
    states: Sequence[State],
    bands: Bands,
    load: Load,
    networks: Sequence[MatchingNetwork],
    chosen: int,
) -> Picture:
    """Before and after: the efficiency of each network, and the reflection of rank `chosen`."""
    figure, panels = Picture.grid(4, 2, margin=1.2, title="Matching network", widths=(1.5, 1))
    efficiency, smith, magnitude, key = panels
    low, high = load.frequency.min(), load.frequency.max()
    reach = max(_MARGIN * (high - low), _LEAST_MARGIN * high)
    wider = np.linspace(max(low - reach, low / 2), high + reach, 600)
    for k, state in enumerate(states):
        own = load.at(np.flatnonzero(load.state == k))
        near = [wider.clip(*part.band) for part in segments(state.sweep)]
        frequency = np.union1d(np.concatenate(near), own.frequency)
        frequency = frequency[(frequency >= wider[0]) & (frequency <= wider[-1])]
        s = resampled(state.sweep, frequency)
        sweep = Sweep(frequency, s, state.sweep.z0, _gaps=state.sweep.gaps).renormalised(load.z0)
        radiated = np.interp(frequency, own.frequency, own.efficiency)
        shown = replace(own, frequency=frequency, reflection=sweep.s11, efficiency=radiated)
        # A state shows in the dashes of its lines, and a network in their colour.
        style: dict[str, Any] = {"linestyle": _DASHES[k % len(_DASHES)]}
        style["marker"] = "o" if len(frequency) == 1 else ""
        name = f", {PurePath(state.name).name[-30:]}" if len(states) > 1 else ""
        curves = [(NO_PARTS, MUTED, f"before{name}", True)]
        for rank, network in enumerate(networks, 1):
            if (main := rank == chosen) or not name:
                loss = max(band.loss_db for band in network.by_state[k])
                arms = network.describe(3) if main and k == len(states) - 1 else ()
                label = "\n    ".join([f"{rank}{name}: {loss:.2f} dB", *arms])
                curves.append((network.ladder, COLOURS[(rank - 1) % len(COLOURS)], label, main))
        for ladder, colour, label, main in curves:
            cascade, x = cascade_of(ladder, shown), frequency_axis(efficiency, frequency)
            line = {"color": colour, "linewidth": 1.8 if main else 0.8, **style}
            efficiency.plot(*broken(sweep, x, -power_db(cascade.loss[0])), label=label, **line)
            if main:
                matched = replace(sweep, s=cascade.reflection[0])
                x, level = coordinates(magnitude, "s11", matched)
                magnitude.plot(x, level.clip(_FLOOR_DB), **line)
                for band in bands:
                    draw_panel(smith, "smith", matched.within(band), colour=colour)
    centre = f"the centre is a match to {format_source(load.source)} \N{OHM SIGN}"
    smith.texts[-1].set_text(f"in band, \N{BLACK CIRCLE} to \N{BLACK SQUARE}; {centre}")
    magnitude.set_ylabel("Reflection at the source (dB)")
    deepest = max(-float(power_db(load.unmatched.min())), networks[chosen - 1].loss_db)
    efficiency.set(ylim=(-1.3 * deepest - 0.5, 0.02 * deepest), ylabel="Total efficiency (dB)")
    magnitude.set_ylim(max(magnitude.get_ylim()[0], _FLOOR_DB - 1), 0)
    for axes, band in itertools.product((efficiency, magnitude), bands):
        edges = frequency_axis(axes, np.array(band))
        axes.axvspan(*edges, color=MUTED, alpha=0.1, linewidth=3 if band[0] == band[1] else 0)
    key.set_axis_off()
    plane = textwrap.fill(f"Reference plane: {states[0].plane}", 36)
    handles, labels = efficiency.get_legend_handles_labels()
    key.legend(handles, labels, loc="center", frameon=False, title=plane, title_fontsize=7.5)
    return figure
