"""The datasheet, and the notices that the other files share with it.

It plots the model, never the data.
"""

import math
from collections.abc import Sequence

import numpy as np

from lab.customer.public import CHECKSUMS, Caveat, FileNames, PublicModel
from lab.drawing.figures import COLOURS, PAGE_WIDTH, Picture, add_legend, house_style
from lab.drawing.pages import render_page
from lab.drawing.schematic import element_labels, has_schematic, schematic_figures
from lab.drawing.sweep_plots import coordinates, draw_panel, entry_name, entry_of, model_sweep
from lab.formats.spice.writer import is_coupled
from models.antenna.bands import Band, Dip, find_dips
from models.antenna.figures import port_figures
from models.antenna.tracking import counterparts, deepest
from models.arrays import decibels
from models.circuits.circuit import Circuit, shortest_delay
from models.model import Model
from models.quantities import format_quantity
from models.sweep import Sweep, format_ranges, format_swept
from models.table import Table

_CAVEATS: dict[Caveat, str] = {
    "poor": "Poor fit: this model does not follow its source data well.",
    "uncalibrated": "Uncalibrated: the source data were taken without error correction.",
    "predicted": "Predicted: this model was not fitted to data of the part itself.",
    "simulated": "Simulated: the source data were computed, not taken from a real part.",
}
_ONE_PATH = {
    "copied": "S22 and S12 were not measured: S11 and S21 are taken in their place.",
    "matched": "One port of two: this is S11 alone, with the reference impedance on port 2 as "
    "part of the model. It has no S21.",
}
_POLES_IN_BAND = "The circuit has an ideal line, so its poles describe it in the valid band alone."
_IDEAL = 1e-6  # in S at DC: closer than this to a short or an open is one, and to 0 is no path
_WIDTH = 1.15 * PAGE_WIDTH
_DIGITS = 5  # of a ladder's values
_MOST_ROWS = 8  # of the band table
_MOST_ON_ONE_PAGE = 80  # elements: more would be too small to read


def notices(public: PublicModel) -> list[str]:
    """A sentence for each caveat."""
    general = (_CAVEATS[caveat] for caveat in public.caveats if caveat in _CAVEATS)
    lines = [_POLES_IN_BAND] if shortest_delay(public.circuit) and not public.model.delay else []
    if public.gated:
        lines.append("Gated: echoes, if any, were taken out of the source data.")
    if gaps := public.model.gaps:
        lines.append(f"Not valid from {format_ranges(gaps)}, where there are no source data.")
    lines += [_ONE_PATH[public.one_path]] if public.one_path else []
    return [*general, *(f"Inaccurate: {text}." for text in public.inaccuracies), *lines]


def dc_notice(model: Model) -> str:
    """What the circuit is at 0 Hz. A port's resistance is with z0 on the others."""
    s = model.response(0.0)[0].real

    def seen(reflection: float) -> str:
        if abs(reflection) > 1 - _IDEAL:
            return "an open circuit" if reflection > 0 else "a short circuit"
        resistance = model.z0 * (1 + reflection) / (1 - reflection)
        return f"a resistance of {format_quantity(resistance, 'ohm', 3)}"

    if model.ports == 1:
        return f"At DC the model is {seen(s[0, 0])}."
    ports = "; ".join(f"port {k} is {seen(own)}" for k, own in enumerate(s.diagonal(), 1))
    passes = np.abs(s - np.diag(s.diagonal())).max() > _IDEAL
    return (
        f"At DC, with {model.z0:g} ohm on the other ports, {ports}. "
        f"{'DC passes' if passes else 'No DC passes'} between the ports."
    )


def band_table(model: Model, data: Sweep | None) -> Table:
    """The model's bands, or its best match; with `data`, also its errors there."""
    sweep, headings, table = model_sweep(model), list[str](), []
    for port in range(1, model.ports + 1):
        figures = port_figures(sweep, port=port)
        names, rows = figures.resonance_table()
        headings = max(headings, names, key=len)  # a best match has no bandwidths
        dips: Sequence[Band | Dip] = figures.bands or [figures.best_match]
        own = find_dips(sweep, port)
        like = dict(zip(own, counterparts(own, find_dips(data, port) if data else ()), strict=True))
        for dip, row in zip(map(deepest, dips), rows, strict=True):
            cells = _error_cells(dip, like[dip], data, port) if data else []
            table.append((dip.return_loss_db, str(port), row, cells))
    least = sorted((depth for depth, *_ in table), reverse=True)[:_MOST_ROWS][-1]
    rows = [
        [port, *row, *["none"] * (len(headings) - len(row)), *cells]
        for depth, port, row, cells in table
        if depth >= least
    ]
    extra = ["resonance error", "return loss error"] if data else []
    first = 0 if model.ports > 1 else 1  # a one-port needs no column for the port
    note = f"And {len(table) - len(rows)} shallower." if len(rows) < len(table) else ""
    return Table(["port", *headings, *extra][first:], [row[first:] for row in rows], "", 0, note)


def _error_cells(dip: Dip, like: Dip | None, data: Sweep, port: int) -> list[str]:
    """The model's dip less the same dip of the data; or less the data there, if they have none."""
    if like is None or not (like.resonant and dip.resonant):
        there = np.interp(dip.resonance, data.frequency, np.abs(data.reflection(port).s11))
        depth = dip.return_loss_db + float(decibels(np.asarray(there)))
        moved = "no dip in the data"
    else:
        shift, depth = dip.resonance - like.resonance, dip.return_loss_db - like.return_loss_db
        decimals = max(0, 4 - math.floor(math.log10(max(dip.resonance, 1) / 1e6)))  # five digits
        moved = f"{shift / 1e6:+z.{decimals}f} MHz"
    return [moved, f"{depth:+z.1f} dB"]


def step_notice(circuit: Circuit) -> str:
    """ngspice's ideal line does not hold the time step under its delay, and stalls beyond it."""
    if not shortest_delay(circuit):
        return ""
    limit = format_quantity(shortest_delay(circuit) / 2, "s", 2)
    return f"The model has an ideal line: in a transient run, limit the time step to {limit}."


def datasheet(public: PublicModel) -> str:
    circuit = public.circuit
    ladder, size = circuit.topology == "ladder", len(circuit.elements)
    # A ladder is there to be read, if need be on a second page. Any other is scaled to fit on one.
    scaled = not ladder and size <= _MOST_ON_ONE_PAGE
    width = max(PAGE_WIDTH, 0.9 + 1.2 * math.sqrt(size)) if scaled else _WIDTH
    labels = element_labels(circuit, _DIGITS) if ladder else None
    sheets = []
    if has_schematic(circuit):
        height = math.inf if scaled else 2.0  # inches: a page can end between two sheets
        sheets = schematic_figures(circuit, width=width, height=height, labels=labels)
    return render_page(
        "datasheet.html",
        public=public,
        model=public.model,
        valid=format_swept(public.model),
        circuit=circuit,
        files=FileNames(public.name, circuit.ports),
        checksums=CHECKSUMS,
        notices=notices(public),
        dc_notice=dc_notice(public.model),
        step_notice=step_notice(circuit),
        coupled=is_coupled(circuit),
        negative=sum(e.value < 0 and e.kind not in "GK" for e in circuit.elements),
        reversed=any(e.value < 0 and e.kind == "K" for e in circuit.elements),
        plot=_plot(public),
        sheets=[sheet.svg() for sheet in sheets],
        scaled=scaled,
        exact=ladder and all(float(f"{e.value:.{_DIGITS}g}") == e.value for e in circuit.elements),
    )


@house_style()
def _plot(public: PublicModel) -> str:
    sweep = model_sweep(public.model)
    figure, (magnitude, smith) = Picture.grid(2, 2, size=(_WIDTH, 2.1), widths=[2.3, 1])
    for port in range(1, min(sweep.ports, len(COLOURS)) + 1):
        line = coordinates(magnitude, "s11", entry_of(sweep, (port, 1)))
        magnitude.plot(*line, label=entry_name((port, 1)))
    magnitude.set_ylabel("|S| (dB)" if sweep.ports > 1 else "|S11| (dB)")
    if sweep.ports > 1:
        add_legend(magnitude)
    if spread := public.spread:  # of the model: the units' own envelope is made of single curves
        sizes = np.quantile(np.abs(spread.responses(spread.draws)), [0.005, 0.995], axis=0)
        edges = [Sweep(spread.frequency, size, _gaps=sweep.gaps) for size in sizes]
        (x, low), (_, high) = (coordinates(magnitude, "s11", edge) for edge in edges)
        magnitude.fill_between(x, low, high, color=COLOURS[0], alpha=0.3, linewidth=0)
    draw_panel(smith, "smith", sweep)
    return figure.svg()
