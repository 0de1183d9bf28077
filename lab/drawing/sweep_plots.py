"""Plots of a sweep and its model. Each `draw_` function adds to axes that it is handed.

Data are a wide, pale line and the model a thin, dark one on top, which also reads in grey.
Draw within `house_style`.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import FuncFormatter, NullFormatter

from lab.drawing.figures import COLOURS, GRID, INK, MUTED, frequency_axis
from models.antenna.bands import reflection_limit
from models.antenna.impedance import marker
from models.arrays import ComplexArray, FloatArray, decibels
from models.model import Model
from models.quantities import format_quantity
from models.sweep import Sweep, even_steps, segment_at

_FLOOR = 1e-6  # in |S|: keeps an exact open, short or fit on the plot
_HIGHEST_VSWR = 1000.0
_WIDE_RANGE = 300  # largest over smallest resistance, from which the scale is logarithmic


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


def impedance_of(sweep: Sweep) -> ComplexArray:
    """At port 1. It stays finite and above zero at an exact open or short."""
    parts = 1 + sweep.s11, 1 - sweep.s11
    voltage, current = (np.where(np.abs(part) < _FLOOR, _FLOOR, part) for part in parts)
    return np.asarray(sweep.z0 * voltage / current)


def vswr_of(sweep: Sweep) -> FloatArray:
    size = np.abs(sweep.s11)
    return np.asarray((1 + size) / np.maximum(1 - size, 2 / _HIGHEST_VSWR))


def limit_in_db(vswr: float) -> float:
    return float(20 * np.log10(reflection_limit(vswr)))


def _accepted(sweep: Sweep) -> FloatArray:
    """The per cent of the power available at port 1 that no port gives back.

    It is radiated or lost as heat, so it bounds the radiated power from above (Yousaf eq. 18).
    """
    return np.asarray(100 * (1 - (np.abs(sweep.s[:, :, 0]) ** 2).sum(axis=1)))


# By panel: the label of its y axis, and what it shows of port 1.
_QUANTITIES: dict[str, tuple[str, Callable[[Sweep], FloatArray]]] = {
    "s11": ("|S11| (dB)", lambda one: decibels(one.s11)),
    "vswr": ("VSWR", vswr_of),
    "resistance": ("R (\N{OHM SIGN})", lambda one: impedance_of(one).real),
    "reactance": ("X (\N{OHM SIGN})", lambda one: impedance_of(one).imag),
    "size": ("|Y| (mS)", lambda one: 1e3 / np.abs(impedance_of(one))),
    "phase": ("Phase of Y (degrees)", lambda one: -np.degrees(np.angle(impedance_of(one)))),
    "power": ("Radiated power, at most (%)", _accepted),
}


def coordinates(axes: Axes, panel: str, sweep: Sweep) -> list[FloatArray]:
    """The sweep's line, broken at its gaps, on a Smith chart or on a panel of _QUANTITIES."""
    if panel == "smith":
        return broken(sweep, sweep.s11.real, sweep.s11.imag)
    return broken(sweep, frequency_axis(axes, sweep.frequency), _QUANTITIES[panel][1](sweep))


def draw_panel(
    axes: Axes,
    panel: str,
    sweep: Sweep,
    modelled: Sweep | None = None,
    *,
    colour: str = COLOURS[0],
    dashed: bool = False,
) -> None:
    """Port 1. On a Smith chart it runs from a dot at the lowest frequency to a square."""
    data = coordinates(axes, panel, sweep)
    if modelled is None:
        style = ".-" if sweep.points < 3 else "--" if dashed else "-"
        axes.plot(*data, style, color=colour, label="Data")
    else:
        axes.plot(*data, color=colour, linewidth=3.2, alpha=0.35, label="Data")
        axes.plot(*coordinates(axes, panel, modelled), color=INK, linewidth=1.0, label="Model")
    if panel == "smith":
        if axes.axison:
            _draw_smith_grid(axes, sweep)
        for end, shape in ((sweep.s11[0], "o"), (sweep.s11[-1], "s")):
            axes.plot(end.real, end.imag, shape, color=colour, markersize=4)
        return
    axes.set_ylabel(_QUANTITIES[panel][0])
    if panel == "power":
        axes.set_ylim(min(0.0, axes.dataLim.y0), 102)


def entry_of(sweep: Sweep, entry: tuple[int, int]) -> Sweep:
    """One entry of the matrix, to draw as if it were S11. Its row and column count from 1."""
    return replace(sweep, s=sweep.s[:, entry[0] - 1, entry[1] - 1])


def entry_name(entry: tuple[int, int]) -> str:
    """`S21`, or `S10,1` where digits alone would be ambiguous."""
    return f"S{entry[0]}{',' if max(entry) > 9 else ''}{entry[1]}"


def draw_residual(axes: Axes, sweep: Sweep, model: Model) -> None:
    """|model - data| across the model's band: the largest entry's, if there are several ports."""
    data = sweep.renormalised(model.z0).within(model.band)
    residual = np.abs(model.response(data.frequency) - data.s).max(axis=(1, 2))
    x = frequency_axis(axes, data.frequency)
    axes.plot(*broken(data, x, residual), color=COLOURS[1], linewidth=1.0)
    axes.set(ylabel="Residual", ylim=(0, max(1.1 * residual.max(), _FLOOR)))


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


def draw_marked(axes: Axes, panel: str, marked: Sweep, at: Sequence[float], colour: str) -> None:
    """A dot at each marker, which on a Smith chart has its number in `at` beside it."""
    x, y = coordinates(axes, panel, marked)
    axes.plot(x, y, "o", color=colour, markerfacecolor="white", markersize=4.5, zorder=3)
    if panel == "smith":
        for frequency, s11 in zip(marked.frequency, marked.s11, strict=True):
            number = str(list(at).index(frequency) + 1)
            axes.annotate(number, (s11.real, s11.imag), (4, 4), textcoords="offset points", size=8)


def draw_marker_lines(axes: Axes, at: Sequence[float], *, numbered: bool) -> None:
    for number, x in enumerate(frequency_axis(axes, np.array(at)) if at else (), 1):
        axes.axvline(x, color=MUTED, linewidth=0.6, linestyle=":")
        if numbered:
            above = axes.get_xaxis_transform()
            axes.text(x, 1.01, str(number), transform=above, ha="center", va="bottom", size=8)


def scale_vswr(axes: Axes, limit: float) -> None:
    """From 1 to a little over the limit, or over the best match."""
    best = max(np.nanmin(line.get_ydata()) for line in axes.lines)
    axes.set_ylim(1, max(min(2 * limit, 1.1 * axes.dataLim.y1), 2 * best if best > limit else 0))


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


def _draw_smith_grid(axes: Axes, sweep: Sweep) -> None:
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
    low, high = (format_quantity(edge, "Hz") for edge in sweep.band)
    key = f"\N{BLACK CIRCLE} {low} to \N{BLACK SQUARE} {high}, on {sweep.z0:g} \N{OHM SIGN}"
    axes.text(0, -1.2, key, ha="center", va="top", fontsize=7.5, color=MUTED)
