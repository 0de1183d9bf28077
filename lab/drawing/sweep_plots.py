"""Plots of one sweep and its model. Each `draw_` function adds to axes that it is handed.

Data are a wide, pale line and the model a thin, dark one on top, which also reads in grey.
Either may be None. `colour` and `label` tell several sweeps on one set of axes apart.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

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
from models.arrays import ComplexArray, FloatArray
from models.errors import InputError
from models.model import Model
from models.quantities import format_quantity
from models.sweep import Sweep

_FLOOR = 1e-6  # in |S|: keeps an exact zero on the plot
_LARGEST_MATRIX = 4  # ports; beyond it only what port 1 drives is drawn


def decibels(values: ComplexArray) -> FloatArray:
    return np.asarray(20 * np.log10(np.maximum(np.abs(values), _FLOOR)))


def model_sweep(model: Model) -> Sweep:
    """The model across its band, with more points wherever a pole makes it turn sharply."""
    low, high = model.band
    poles = model.poles[model.poles.imag > 0] / (2 * np.pi)
    sharp = poles[-poles.real < (high - low) / 100]
    close = (sharp.imag[:, None] + sharp.real[:, None] * np.tan(np.linspace(-1.5, 1.5, 41))).ravel()
    inside = close[(close > low) & (close < high)]
    return model.to_sweep(np.union1d(np.linspace(low, high, 601), inside))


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
def draw_residual(axes: Axes, sweep: Sweep, model: Model, *, colour: str = COLOURS[1]) -> None:
    """|model - data| across the model's band: the largest entry's, if there are several ports."""
    data = sweep.renormalised(model.z0).within(model.band)
    residual = np.abs(model.response(data.frequency) - data.s).max(axis=(1, 2))
    axes.plot(frequency_axis(axes, data.frequency), residual, color=colour, linewidth=1.0)
    axes.set_ylabel("|model - data|")
    axes.set_ylim(0, max(1.1 * residual.max(), _FLOOR))


@house_style()
def draw_vswr_limit(axes: Axes, vswr: float) -> None:
    """A dashed line on a decibel plot at the |S11| of that VSWR."""
    level = 20 * np.log10((vswr - 1) / (vswr + 1))
    axes.axhline(level, color=MUTED, linewidth=0.8, linestyle="--", label=f"VSWR {vswr:g}")


@house_style()
def draw_smith(
    axes: Axes,
    sweep: Sweep | None,
    model: Model | None = None,
    *,
    port: int = 1,
    colour: str = COLOURS[0],
    label: str = "",
) -> None:
    """The reflection at `port`, from a dot at the lowest frequency to a square at the highest."""
    if sweep is not None:
        sweep.require_phase("a Smith chart")
    first = axes.axison
    if first:
        _draw_smith_grid(axes)

    def curve(one: Sweep) -> tuple[FloatArray, FloatArray]:
        reflection = one.reflection(port).s11
        return reflection.real, reflection.imag

    shown = _draw_pair(axes, sweep, model, curve, colour, label)
    x, y = curve(shown)
    for end, marker in ((0, "o"), (-1, "s")):
        axes.plot(x[end], y[end], marker, color=colour, markersize=4)
    if first:
        low, high = (format_quantity(edge, "Hz") for edge in shown.band)
        key = f"\N{BLACK CIRCLE} {low} to \N{BLACK SQUARE} {high}, on {shown.z0:g} \N{OHM SIGN}"
        axes.text(0, -1.2, key, ha="center", va="top", fontsize=7.5, color=MUTED)


@house_style()
def draw_admittance(
    magnitude: Axes,
    phase: Axes,
    sweep: Sweep | None,
    model: Model | None = None,
    *,
    port: int = 1,
    colour: str = COLOURS[0],
    label: str = "",
) -> None:
    """The input admittance at `port`, any other ports ending in the reference impedance."""
    if sweep is not None:
        sweep.require_phase("the admittance")

    def admittance(one: Sweep) -> ComplexArray:
        s = one.reflection(port).s11
        return np.asarray((1 - s) / (one.z0 * np.where(np.abs(1 + s) < _FLOOR, _FLOOR, 1 + s)))

    def size(one: Sweep) -> tuple[FloatArray, FloatArray]:
        return frequency_axis(magnitude, one.frequency), 1e3 * np.abs(admittance(one))

    def angle(one: Sweep) -> tuple[FloatArray, FloatArray]:
        return frequency_axis(phase, one.frequency), np.degrees(np.angle(admittance(one)))

    _draw_pair(magnitude, sweep, model, size, colour, label)
    _draw_pair(phase, sweep, model, angle, colour, label)
    magnitude.set_ylabel("|Y| (mS)")
    phase.set_ylabel("Phase of Y (degrees)")


@house_style()
def draw_power(
    axes: Axes,
    sweep: Sweep | None,
    model: Model | None = None,
    *,
    port: int = 1,
    colour: str = COLOURS[0],
    label: str = "",
) -> None:
    """The share of the power available at `port` that no port gives back.

    It is radiated or lost as heat, so it bounds the radiated power from above (Yousaf eq. 18).
    """

    def curve(one: Sweep) -> tuple[FloatArray, FloatArray]:
        returned = (np.abs(one.s[:, :, port - 1]) ** 2).sum(axis=1)
        return frequency_axis(axes, one.frequency), 100 * (1 - returned)

    _draw_pair(axes, sweep, model, curve, colour, label)
    axes.set_ylabel("Radiated power, at most (%)")
    axes.set_ylim(min(0.0, axes.dataLim.y0), 102)


@house_style()
def sweep_figure(
    sweep: Sweep, model: Model | None = None, *, title: str = "", vswr: float = 5.0, port: int = 1
) -> Figure:
    """Every plot of one port on one page; those that need phase are left out if there is none."""
    sweep.reflection(port)
    rows = [
        ["s", "smith"],
        ["residual" if model else "s", "smith"],
        ["y", "power"],
        ["phase", "power"],
    ]
    figure, (blank,) = new_figure(
        size=(1.25 * PAGE_WIDTH, 7.4 if sweep.has_phase else 3.4), title=title
    )
    blank.remove()
    if sweep.has_phase:
        axes = figure.subplot_mosaic(rows, height_ratios=[2.2, 1, 1.3, 1.3], width_ratios=[1.3, 1])  # type: ignore[arg-type]
        draw_smith(axes["smith"], sweep, model, port=port)
        draw_admittance(axes["y"], axes["phase"], sweep, model, port=port)
    else:
        axes = figure.subplot_mosaic([["s", "power"]])
    draw_magnitude(axes["s"], sweep, model, entry=(port, port))
    draw_vswr_limit(axes["s"], vswr)
    add_legend(axes["s"])
    draw_power(axes["power"], sweep, model, port=port)
    if model is not None:
        draw_residual(axes["residual"], sweep, model)
        axes["residual"].set_xlabel(axes["s"].get_xlabel())
        axes["residual"].sharex(axes["s"])
    for upper, lower in (("s", "residual"), ("y", "phase")):
        if lower in axes:
            axes[upper].xaxis.label.set_visible(False)
    return figure


@house_style()
def matrix_figure(sweep: Sweep | None, model: Model | None = None, *, title: str = "") -> Figure:
    """|S| of an N-port, a plot for each entry; beyond four ports, for the first column's."""
    ports = _either(sweep, model).ports
    entries = list(itertools.product(range(1, ports + 1), range(1, ports + 1)))
    if ports > _LARGEST_MATRIX:
        entries = [entry for entry in entries if entry[1] == 1]
    columns = min(ports, _LARGEST_MATRIX)
    rows = -(-len(entries) // columns)
    figure, axes = new_figure(rows, columns, size=(1.25 * PAGE_WIDTH, 1 + 1.9 * rows), title=title)
    for k, (one, entry) in enumerate(zip(axes, entries, strict=False)):
        draw_magnitude(one, sweep, model, entry=entry)
        one.xaxis.label.set_visible(k >= len(entries) - columns)
    for spare in axes[len(entries) :]:
        spare.remove()
    add_legend(axes[0])
    return figure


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
    shown = _either(sweep, model)
    if sweep is None or model is None:
        name = label or ("Data" if model is None else "Model")
        axes.plot(*curve(shown), color=colour, label=name, marker="." if shown.points < 3 else "")
        return shown
    data_name, model_name = ("_nolegend_", label) if label else ("Data", "Model")
    shown = sweep.renormalised(model.z0)
    axes.plot(*curve(shown), color=colour, linewidth=3.2, alpha=0.35, label=data_name)
    axes.plot(
        *curve(model_sweep(model)), color=colour if label else INK, linewidth=1.0, label=model_name
    )
    return shown


def _draw_smith_grid(axes: Axes) -> None:
    axes.set(aspect="equal", xlim=(-1.3, 1.3), ylim=(-1.32, 1.18))
    axes.set_axis_off()
    axes.add_patch(Circle((0, 0), 1, fill=False, color=MUTED, linewidth=0.8))
    along = np.tan(np.linspace(0, np.pi / 2, 120, endpoint=False))
    steps = (0.2, 0.5, 1.0, 2.0, 5.0)
    arcs = [along + 0j, *(r + 1j * np.r_[-along[::-1], along] for r in steps)]
    arcs += [along + 1j * sign * x for x in steps for sign in (1, -1)]
    for z in arcs:
        arc = np.r_[(z - 1) / (z + 1), 1]
        axes.plot(arc.real, arc.imag, color=GRID, linewidth=0.6, zorder=0)
    small = {"fontsize": 6.5, "color": MUTED, "ha": "center", "va": "center", "zorder": 1}
    for step in steps:
        axes.text((step - 1) / (step + 1), 0.04, f"{step:g}", small)
        for sign, mark in ((1, "+"), (-1, "\N{MINUS SIGN}")):
            rim = 1.08 * (1j * sign * step - 1) / (1j * sign * step + 1)
            side = "center" if step == 1 else "right" if step < 1 else "left"
            axes.text(rim.real, rim.imag, f"{mark}j{step:g}", {**small, "ha": side})
