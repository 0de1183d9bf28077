"""Plots of a sweep and its model. Each `draw_` function adds to axes that it is handed.

Data are a wide, pale line and the model a thin, dark one on top, which also reads in grey.
Either may be None. `colour` and `label` tell several sweeps on one set of axes apart.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import FuncFormatter, NullFormatter

from lab.drawing.figures import (
    COLOURS,
    GRID,
    INK,
    MUTED,
    PAGE_WIDTH,
    add_legend,
    frequency_axis,
    house_style,
    new_figure,
)
from models.antenna.decibels import decibels
from models.antenna.figures import marker_table
from models.antenna.impedance import marker
from models.antenna.multiport import undriven_ports
from models.arrays import ComplexArray, FloatArray
from models.errors import InputError
from models.gaps import even_steps
from models.model import Model
from models.quantities import format_quantity
from models.sweep import Sweep, segment_at

_FLOOR = 1e-6  # in |S|: keeps an exact open, short or fit on the plot
_LARGEST_MATRIX = 4  # ports; beyond it only what port 1 drives is drawn
_HIGHEST_VSWR = 1000.0
_WIDE_RANGE = 300  # largest over smallest resistance, from which the scale is logarithmic
BAD_SAMPLES = "Bad samples, left out"


def model_sweep(model: Model) -> Sweep:
    """The model across its band, with more points wherever a pole makes it turn sharply."""
    low, high = model.band
    poles = model.poles[model.poles.imag > 0] / (2 * np.pi)
    sharp = poles[-poles.real < (high - low) / 100]
    close = (sharp.imag[:, None] + sharp.real[:, None] * np.tan(np.linspace(-1.5, 1.5, 41))).ravel()
    return model.to_sweep(even_steps(model.band, model.gaps, 601, close))


def broken(sweep: Sweep, *curves: FloatArray) -> list[FloatArray]:
    """Values at the sweep's points, with a NaN at each gap, so that no line is drawn across it."""
    after = np.searchsorted(sweep.frequency, [high for _, high in sweep.gaps])
    return [np.insert(curve, after, np.nan) for curve in curves]


def _impedance(sweep: Sweep) -> ComplexArray:
    s = sweep.s11
    return np.asarray(sweep.z0 * (1 + s) / np.where(np.abs(1 - s) < _FLOOR, _FLOOR, 1 - s))


def _admittance(sweep: Sweep) -> ComplexArray:
    s = sweep.s11
    return np.asarray((1 - s) / (sweep.z0 * np.where(np.abs(1 + s) < _FLOOR, _FLOOR, 1 + s)))


def _vswr(sweep: Sweep) -> FloatArray:
    size = np.abs(sweep.s11)
    return np.asarray((1 + size) / np.maximum(1 - size, 2 / _HIGHEST_VSWR))


def _accepted(sweep: Sweep) -> FloatArray:
    """The per cent of the power available at port 1 that no port gives back.

    It is radiated or lost as heat, so it bounds the radiated power from above (Yousaf eq. 18).
    """
    return np.asarray(100 * (1 - (np.abs(sweep.s[:, :, 0]) ** 2).sum(axis=1)))


# By panel: the label of its y axis, and what it shows of port 1.
_QUANTITIES: dict[str, tuple[str, Callable[[Sweep], FloatArray]]] = {
    "s11": ("|S11| (dB)", lambda one: decibels(one.s11)),
    "vswr": ("VSWR", _vswr),
    "resistance": ("R (\N{OHM SIGN})", lambda one: _impedance(one).real),
    "reactance": ("X (\N{OHM SIGN})", lambda one: _impedance(one).imag),
    "size": ("|Y| (mS)", lambda one: 1e3 * np.abs(_admittance(one))),
    "phase": ("Phase of Y (degrees)", lambda one: np.degrees(np.angle(_admittance(one)))),
    "power": ("Radiated power, at most (%)", _accepted),
}


def _curve(axes: Axes, panel: str, sweep: Sweep) -> tuple[FloatArray, FloatArray]:
    if panel == "smith":
        return sweep.s11.real, sweep.s11.imag
    return frequency_axis(axes, sweep.frequency), _QUANTITIES[panel][1](sweep)


@house_style()
def draw_panel(
    axes: Axes,
    panel: str,
    sweep: Sweep | None,
    model: Model | None = None,
    *,
    colour: str = COLOURS[0],
    label: str = "",
) -> None:
    """Port 1 on a Smith chart, or one of _QUANTITIES against frequency."""
    if panel == "smith":
        draw_smith(axes, sweep, model, colour=colour, label=label)
        return
    _draw_pair(axes, sweep, model, lambda one: _curve(axes, panel, one), colour, label)
    axes.set_ylabel(_QUANTITIES[panel][0])
    if panel == "power":
        axes.set_ylim(min(0.0, axes.dataLim.y0), 102)


@house_style()
def draw_bad_samples(axes: Axes, panel: str, bad: Sweep, colour: str) -> None:
    axes.plot(*_curve(axes, panel, bad), "x", color=colour, markersize=4.5, label=BAD_SAMPLES)


def marked_points(sweep: Sweep, at: Sequence[float]) -> Sweep | None:
    """What the markers read, at those of their frequencies that the one-port reaches."""
    inside = sorted({f for f in at if segment_at(sweep, f)})
    s = [
        10 ** (-read.return_loss_db / 20)
        if read.impedance is None
        else (read.impedance - sweep.z0) / (read.impedance + sweep.z0)
        for read in (marker(sweep, frequency) for frequency in inside)
    ]
    return Sweep(np.array(inside), np.array(s), sweep.z0, sweep.has_phase) if inside else None


@house_style()
def draw_marked(axes: Axes, panel: str, marked: Sweep, at: Sequence[float], colour: str) -> None:
    """A dot at each marker, which on a Smith chart has its number in `at` beside it."""
    x, y = _curve(axes, panel, marked)
    axes.plot(x, y, "o", color=colour, markerfacecolor="white", markersize=4.5, zorder=3)
    if panel == "smith":
        for frequency, *place in zip(marked.frequency, x, y, strict=True):
            number = str(list(at).index(frequency) + 1)
            axes.annotate(number, (place[0], place[1]), (4, 4), textcoords="offset points", size=8)


@house_style()
def draw_marker_lines(axes: Axes, at: Sequence[float], *, numbered: bool) -> None:
    for number, x in enumerate(frequency_axis(axes, np.array(at)) if at else (), 1):
        axes.axvline(x, color=MUTED, linewidth=0.6, linestyle=":")
        if numbered:
            above = axes.get_xaxis_transform()
            axes.text(x, 1.01, str(number), transform=above, ha="center", va="bottom", size=8)


@house_style()
def scale_vswr(axes: Axes, limit: float) -> None:
    """From 1 to a little over the limit, or over the best match, with a line at the limit."""
    axes.axhline(limit, color=MUTED, linewidth=0.8, linestyle="--", label=f"VSWR {limit:.3g}")
    best = max(np.nanmin(line.get_ydata()) for line in axes.lines)
    axes.set_ylim(1, max(min(2 * limit, 1.1 * axes.dataLim.y1), 2 * best if best > limit else 0))


@house_style()
def scale_impedance(resistance: Axes, reactance: Axes) -> None:
    """Logarithmic where an antiresonance or a short antenna would flatten all the rest."""
    plain = FuncFormatter(lambda value, _: f"{value:g}".replace("-", "\N{MINUS SIGN}"))
    low, high = resistance.dataLim.intervaly
    if 0 < _WIDE_RANGE * low < high:
        resistance.set_yscale("log")
    elif high > 1000:
        resistance.set_yscale("symlog", linthresh=10)
    if np.abs(reactance.dataLim.intervaly).max() > 1000:
        reactance.set_yscale("symlog", linthresh=100)
    for axes in (resistance, reactance):
        if axes.get_yscale() != "linear":
            axes.yaxis.set(major_formatter=plain, minor_formatter=NullFormatter())
    if reactance.dataLim.y0 < 0 < reactance.dataLim.y1:
        reactance.axhline(0, color=MUTED, linewidth=0.8)


@house_style()
def draw_magnitude(
    axes: Axes,
    sweep: Sweep | None,
    model: Model | None = None,
    *,
    entry: tuple[int, int] = (1, 1),
    colour: str = COLOURS[0],
    label: str = "",
) -> None:
    """|S11| in decibels, or another `entry` (row, column) of the matrix, counted from 1."""

    def curve(one: Sweep) -> tuple[FloatArray, FloatArray]:
        return frequency_axis(axes, one.frequency), decibels(one.s[:, entry[0] - 1, entry[1] - 1])

    _draw_pair(axes, sweep, model, curve, colour, label)
    axes.set_ylabel(f"|{entry_name(entry)}| (dB)")


@house_style()
def draw_residual(axes: Axes, sweep: Sweep, model: Model) -> None:
    """|model - data| across the model's band: the largest entry's, if there are several ports."""
    data = sweep.renormalised(model.z0).within(model.band)
    residual = np.abs(model.response(data.frequency) - data.s).max(axis=(1, 2))
    x = frequency_axis(axes, data.frequency)
    axes.plot(*broken(data, x, residual), color=COLOURS[1], linewidth=1.0)
    axes.set_ylabel("Residual")
    axes.set_ylim(0, max(1.1 * residual.max(), _FLOOR))


@house_style()
def draw_vswr_limit(axes: Axes, vswr: float) -> None:
    """A dashed line on a decibel plot at the |S11| of that VSWR."""
    level = 20 * np.log10((vswr - 1) / (vswr + 1))
    axes.axhline(level, color=MUTED, linewidth=0.8, linestyle="--", label=f"VSWR {vswr:.3g}")


@house_style()
def draw_smith(
    axes: Axes,
    sweep: Sweep | None,
    model: Model | None = None,
    *,
    colour: str = COLOURS[0],
    label: str = "",
) -> None:
    """S11, from a dot at the lowest frequency to a square at the highest."""
    if sweep is not None:
        sweep.require_phase("a Smith chart")
    first = axes.axison
    if first:
        _draw_smith_grid(axes)

    def curve(one: Sweep) -> tuple[FloatArray, FloatArray]:
        return one.s11.real, one.s11.imag

    shown = _draw_pair(axes, sweep, model, curve, colour, label)
    x, y = curve(shown)
    for end, shape in ((0, "o"), (-1, "s")):
        axes.plot(x[end], y[end], shape, color=colour, markersize=4)
    if first:
        low, high = (format_quantity(edge, "Hz") for edge in shown.band)
        key = f"\N{BLACK CIRCLE} {low} to \N{BLACK SQUARE} {high}, on {shown.z0:g} \N{OHM SIGN}"
        axes.text(0, -1.2, key, ha="center", va="top", fontsize=7.5, color=MUTED)


@house_style()
def matrix_figure(
    sweep: Sweep | None, model: Model | None = None, *, title: str = "", at: Sequence[float] = ()
) -> Figure:
    """|S| of an N-port, a plot for each entry that was measured; beyond four ports, one column."""
    shown = _either(sweep, model)
    ports, blank = shown.ports, undriven_ports(shown.s, ideal=True)
    driven = [k + 1 for k in range(ports) if k not in blank]
    entries = list(
        itertools.product(range(1, ports + 1), driven[: 1 if ports > _LARGEST_MATRIX else None])
    )
    columns = min(ports, _LARGEST_MATRIX)
    rows = -(-len(entries) // columns)
    figure, axes = new_figure(rows, columns, size=(1.25 * PAGE_WIDTH, 1 + 1.9 * rows), title=title)
    for k, (one, entry) in enumerate(zip(axes, entries, strict=False)):
        draw_magnitude(
            one, sweep, model if model and max(entry) <= model.ports else None, entry=entry
        )
        draw_marker_lines(one, at, numbered=False)
        one.set_title("\n".join(_reading(shown, entry, f) for f in at), fontsize=7.5)
        one.xaxis.label.set_visible(k >= len(entries) - columns)
    for spare in axes[len(entries) :]:
        spare.remove()
    add_legend(axes[0])
    return figure


def _reading(sweep: Sweep, entry: tuple[int, int], frequency: float) -> str:
    where = format_quantity(frequency, "Hz", 5)
    if entry[0] == entry[1]:
        _, ((_, loss, vswr, impedance, q),) = marker_table([marker(sweep, frequency, entry[0])])
        return f"{where}: return loss {loss}, VSWR {vswr}\n{impedance} \N{OHM SIGN}, Q {q}"
    level = np.interp(frequency, sweep.frequency, decibels(sweep.s[:, entry[0] - 1, entry[1] - 1]))
    return f"{where}: {level:.2f} dB"


def entry_name(entry: tuple[int, int]) -> str:
    """`S21`, or `S10,1` where digits alone would be ambiguous."""
    return f"S{entry[0]}{',' if max(entry) > 9 else ''}{entry[1]}"


def _either(sweep: Sweep | None, model: Model | None) -> Sweep:
    if sweep is not None:
        return sweep
    if model is None:
        raise InputError("there is nothing to plot: give a sweep, a model or both")
    return model_sweep(model)


def _draw_pair(
    axes: Axes,
    sweep: Sweep | None,
    model: Model | None,
    curve: Callable[[Sweep], tuple[FloatArray, FloatArray]],
    colour: str,
    label: str,
) -> Sweep:
    """Draws the `curve` of each; gives the data, or without them the model's sweep."""

    def line(one: Sweep) -> list[FloatArray]:
        return broken(one, *curve(one))

    shown = _either(sweep, model)
    if sweep is None or model is None:
        name = label or ("Data" if model is None else "Model")
        axes.plot(*line(shown), color=colour, label=name, marker="." if shown.points < 3 else "")
        return shown
    data_name, model_name = ("_nolegend_", label) if label else ("Data", "Model")
    shown = sweep.renormalised(model.z0)
    axes.plot(*line(shown), color=colour, linewidth=3.2, alpha=0.35, label=data_name)
    axes.plot(
        *line(model_sweep(model)), color=colour if label else INK, linewidth=1.0, label=model_name
    )
    return shown


def smith_grid() -> tuple[list[ComplexArray], list[tuple[complex, str]]]:
    """The arcs inside a Smith chart's rim, and its labels with their places."""
    along = np.tan(np.linspace(0, np.pi / 2, 120, endpoint=False))
    steps = (0.2, 0.5, 1.0, 2.0, 5.0)
    lines = [along + 0j, *(r + 1j * np.r_[-along[::-1], along] for r in steps)]
    lines += [along + 1j * sign * x for x in steps for sign in (1, -1)]
    labels = [((r - 1) / (r + 1) + 0.04j, f"{r:g}") for r in steps]
    for x, (sign, mark) in itertools.product(steps, ((1, "+"), (-1, "\N{MINUS SIGN}"))):
        labels.append((1.08 * (1j * sign * x - 1) / (1j * sign * x + 1), f"{mark}j{x:g}"))
    return [np.r_[(z - 1) / (z + 1), 1] for z in lines], labels


def _draw_smith_grid(axes: Axes) -> None:
    axes.set(aspect="equal", xlim=(-1.3, 1.3), ylim=(-1.32, 1.18))
    axes.set_axis_off()
    axes.add_patch(Circle((0, 0), 1, fill=False, color=MUTED, linewidth=0.8))
    arcs, labels = smith_grid()
    for arc in arcs:
        axes.plot(arc.real, arc.imag, color=GRID, linewidth=0.6, zorder=0)
    small = {"fontsize": 6.5, "color": MUTED, "va": "center", "zorder": 1}
    for place, text in labels:
        beside = abs(place) > 1 and abs(place.real) > 0.1
        side = ("right" if place.real < 0 else "left") if beside else "center"
        axes.text(place.real, place.imag, text, {**small, "ha": side})
