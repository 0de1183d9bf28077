"""Plots of a study: its trends, the moving parts of its circuit, and attached figures."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lab.drawing.figures import COLOURS, MUTED, Picture, frequency_axis, house_style
from lab.drawing.overlays import LONGEST_LEGEND, WIDTH, colours, legend_below
from lab.study import display
from lab.study.family_circuit import FamilyCircuit, MovingPart
from lab.study.study import Study
from models.antenna.performance import FIGURES, Performance
from models.arrays import FloatArray
from models.errors import InputError
from models.families.trend import Trend

_LONGEST_NAME, _MOST_TRENDS, _COLUMNS = 32, 12, 4


@house_style()
def performance_figure(attached: Mapping[str, Performance]) -> Picture:
    """A plot for each figure that a device has; `attached` is by device."""
    names = [name for name in FIGURES if any(name in each for each in attached.values())]
    figure, axes = Picture.grid(len(names), len(names), size=(WIDTH, 3.0))
    palette = colours(attached)
    for one, name in zip(axes, names, strict=True):
        label, unit = FIGURES[name]
        one.set_ylabel(f"{label.capitalize()} ({'dBi' if unit else '%'})")
        for dut, each in attached.items():
            if curve := each.get(name):
                x, y = frequency_axis(one, curve.frequency), curve.values * (1 if unit else 100)
                one.plot(x, y, color=palette[dut], marker="o" if len(x) < 20 else "", markersize=3)
    legend_below(figure, [(dut, palette[dut], False) for dut in attached][:LONGEST_LEGEND])
    return figure


def band_trends(study: Study) -> list[Trend]:
    """The resonance and return loss of each band or dip, as far as two devices have it."""
    bands = sorted(study.bands, key=lambda band: -band.devices)[: _MOST_TRENDS // 2]
    kept = [band for band in study.bands if band in bands and band.devices > 1]
    return [study[f"{b.name}_{figure}"] for b in kept for figure in ("resonance", "return_loss_db")]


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
def trend_figure(study: Study, trends: Sequence[Trend], *, title: str = "") -> Picture:
    """A small plot for each: robust trends in colour with their law, the others grey and hollow."""
    if not trends:
        raise InputError("the study has no quantity with enough values to plot")
    figure, axes = _panels(len(trends), title)
    along = display.parameter_unit(study.selection)
    x = np.array([member.value for member in study.selection.members])
    for k, (one, trend) in enumerate(zip(axes, trends, strict=True)):
        _draw_trend(one, trend, x, along)
        if k >= len(trends) - _columns(len(trends)):
            one.set_xlabel(along.heading(study.selection.parameter[:_LONGEST_NAME]), fontsize=8)
    return figure


def part_colours(circuit: FamilyCircuit) -> dict[str, str]:
    """For the schematic and the curves alike; one for all, if there are too many to tell apart."""
    names = list(dict.fromkeys(part.name for part in circuit.moving))
    return {n: COLOURS[k if len(names) <= len(COLOURS) else 1] for k, n in enumerate(names)}


@house_style()
def moving_parts_figure(circuit: FamilyCircuit) -> Picture:
    """The law of each moving value. Along a single parameter, each device's own value is a dot."""
    parts = sorted(circuit.moving, key=lambda part: -part.share)[:_MOST_TRENDS]
    parts = [part for part in circuit.moving if part in parts]
    figure, axes = _panels(len(parts), "", tall=0.35)
    for one, part in zip(axes, parts, strict=True):
        _draw_part(one, circuit, part, part_colours(circuit)[part.name])
    return figure


def _draw_part(axes: Axes, circuit: FamilyCircuit, part: MovingPart, colour: str) -> None:
    selection, family = circuit.selection, circuit.family
    column = selection.parameters.index(part.parameter)
    place = [each.name for each in family.ladder.components].index(part.name)
    along = display.parameter_unit(selection, part.parameter)
    unit = display.unit_for([part.first, part.last], part.unit)
    grid = np.linspace(family.terms.low[column], family.terms.high[column], 40)
    law = np.array([circuit.at({part.parameter: x}).components[place].value for x in grid])
    axes.plot(grid / along.scale, law / unit.scale, color=colour)
    if not selection.others:
        value = {member.device.name: member.value for member in selection.members}
        x = np.array([value[dut] for dut in circuit.duts])
        own = np.array([device.own.components[place].value for device in family.devices])
        axes.plot(x / along.scale, own / unit.scale, "o", color=colour, mfc="white", ms=4)
    axes.set_xlabel(along.heading(part.parameter[:_LONGEST_NAME]), fontsize=8)
    _label(axes, unit.heading(part.name), f"{part.share:.0%} of the change, {part.place}", colour)


def _columns(count: int) -> int:
    """So that the rows are as even as they can be."""
    return -(-count // -(-count // _COLUMNS))


def _panels(count: int, title: str, tall: float = 0.0) -> tuple[Picture, list[Axes]]:
    """`tall` is more height for each row, in inches."""
    columns = _columns(count)
    size = (min(WIDTH, 4.5 * columns), tall + (1.45 if columns > 2 else 2.6))
    return Picture.grid(count, columns, size=size, margin=0.4, title=title)


def _label(axes: Axes, title: str, remark: str, colour: str) -> None:
    axes.set_title(title, fontsize=8.5, pad=13, y=1)
    axes.annotate(remark, (0, 1), (0, 4), "axes fraction", "offset points", size=7.5, color=colour)
    axes.tick_params(labelsize=7.5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))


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
        law = trend.law(grid) / unit.scale
        axes.plot(grid / along.scale, law, color=colour, linewidth=1.1, zorder=1)
    foster = trend.quantity.kind == "circuit"
    name = display.short_label(trend) if foster else trend.quantity.label.capitalize()
    verdict = "robust" if trend.robust else f"not robust: {trend.verdict}"
    _label(axes, unit.heading(name.replace("efficiency", "eff.")), verdict, colour)
    if margin := 0.07 * float(np.ptp(x)):
        axes.set_xlim((x.min() - margin) / along.scale, (x.max() + margin) / along.scale)
