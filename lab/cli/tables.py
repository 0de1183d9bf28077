"""Bands, fits and circuits as the terminal shows them."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from lab.cli.output import print_table, say
from models.circuits.circuit import Circuit, InvertedCircuit
from models.quantities import format_band, format_count, format_part, format_quantity

if TYPE_CHECKING:
    from lab.modelling.analysis import Analysis
    from models.antenna.bands import Band
    from models.antenna.figures import PortFigures
    from models.fit import Fit


def print_figures(figures: PortFigures, title: str = "") -> None:
    """Each band with its impedance, Q and bandwidths, then its edges, then any markers."""
    print_table(*figures.resonance_table(), title=title, left=0)
    for line in figures.edges() or [f"No band with VSWR <= {figures.vswr:.3g}."]:
        say(line)
    if figures.markers:
        say()
        print_table(*figures.marker_table(), left=0)


def print_bands(bands: Sequence[Band], title: str = "") -> None:
    """An edge that the sweep cuts off is marked with < or >."""
    from models.antenna.bands import format_return_loss

    def hertz(value: float, mark: str = "") -> str:
        return mark + format_quantity(value, "Hz", 5)

    rows = [
        [
            hertz(band.resonance),
            format_return_loss(band),
            hertz(band.low, "<" * band.low_cut_off),
            hertz(band.high, ">" * band.high_cut_off),
            ">" * band.cut_off + format_quantity(band.bandwidth, "Hz"),
        ]
        for band in bands
    ]
    print_table(["resonance", "return loss", "from", "to", "bandwidth"], rows, title=title, left=0)


def print_fit(fit: Fit) -> None:
    from lab.modelling.summaries import reference_plane

    in_y = "" if fit.admittance_rms is None else f", {fit.admittance_rms:.2g} S in admittance"
    sampled = f", from {fit.samples} samples" if fit.settings.method == "afs" else ""
    say(
        f"Passive model of order {fit.order}{sampled}, {format_band(fit.model.band)}, "
        f"{fit.model.z0:g} ohm."
    )
    say(f"RMS error {fit.rms:.2g} in S (largest {fit.max_error:.2g}){in_y}.")
    if fit.settings.delay is not None:
        say(reference_plane(fit))


def print_circuit(circuit: Circuit) -> None:
    """A row for each branch or section: the elements whose names end alike."""
    kinds = Counter(element.kind for element in circuit.elements)
    negative = sum(e.value < 0 for e in circuit.elements if e.kind in "RLC")
    signs = (
        f"{negative} negative"
        if negative
        else "all positive"
        if circuit.positive
        else "with controlled sources"
    )
    size = format_count(kinds.total(), "element")
    title = f"{circuit.topology.capitalize()} circuit of {size}, {signs}"
    if circuit.topology == "state-space":
        say(f"{title}: " + ", ".join(f"{count} {kind}" for kind, count in kinds.items()) + ".")
        return
    rows: dict[str, dict[str, str]] = defaultdict(dict)
    for element in circuit.elements:
        column, row = re.split(r"(?=\d)", element.name, maxsplit=1)
        if column != "K":
            rows[row][column] = format_part(element.value, element.unit)
    used = dict.fromkeys(column for row in rows.values() for column in row)
    columns = sorted(
        used, key=lambda column: ("TRLC".index(column[0]) + 9 * (column == "RG"), column)
    )
    label = "section" if circuit.topology == "brune" else "branch"
    cells = [[name, *(row.get(column, "") for column in columns)] for name, row in rows.items()]
    print_table(
        [label, *columns], cells, title=title + ("; LA and LB coupled, k = 1" if kinds["K"] else "")
    )
    if isinstance(circuit, InvertedCircuit):
        say(f"Inverting the negative resistances changed S11 by {circuit.error:.2g} RMS.")


def print_analysis(analysis: Analysis) -> None:
    for port, bands in analysis.bands.items():
        where = f" at port {port}" if analysis.sweep.ports > 1 else ""
        if bands:
            print_bands(bands, f"Bands{where} with VSWR <= {analysis.vswr:g}")
        elif where:
            say(f"No band{where} with VSWR <= {analysis.vswr:g}.")
        else:
            best = analysis.best_match
            say(
                f"No band with VSWR <= {analysis.vswr:g}; the best return loss is "
                f"{best.return_loss_db:.1f} dB at {format_quantity(best.resonance, 'Hz', 5)}."
            )
        say()
    if analysis.fit:
        print_fit(analysis.fit)
    if powers := analysis.power_at_resonances():
        shares = (f"{p['total']:.3f} W at {format_quantity(p['frequency'], 'Hz')}" for p in powers)
        say(f"Radiated power of 1 W available, at most: {', '.join(shares)}.")
    if analysis.circuit:
        say()
        print_circuit(analysis.circuit)
