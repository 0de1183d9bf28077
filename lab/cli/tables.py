"""Bands, fits and circuits as the terminal shows them."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from typing import TYPE_CHECKING

from lab.cli.output import print_table, say
from models.circuits.circuit import Circuit, InvertedCircuit
from models.fit import LOOSE
from models.quantities import format_count, format_part, format_quantity

if TYPE_CHECKING:
    from lab.modelling.analysis import SweepAnalysis
    from lab.modelling.circuits import FittedCircuit
    from models.antenna.figures import PortFigures

_LONGEST_LIST = 60  # elements, of a circuit that was not asked for by name


def print_figures(figures: PortFigures, title: str = "") -> None:
    """Each band with its impedance, Q and bandwidths, then its edges, then any markers."""
    print_table(*figures.resonance_table(), title=title, left=0)
    if figures.note:
        say(figures.note)
    for line in figures.edges() or [f"No band with VSWR <= {figures.vswr:.3g}."]:
        say(line)
    if figures.markers:
        say()
        print_table(*figures.marker_table(), left=0)


def print_fitted(fitted: FittedCircuit, *, details: bool = False, bands: bool = True) -> None:
    """A circuit's error against the data, then its values."""
    from lab.modelling import summaries
    from models.sweep import format_swept

    fit, ladder = fitted.fit, fitted.ladder
    sampled = f", from {fit.samples} samples" if fit.settings.method == "afs" else ""
    what = f"Passive model of order {fit.order}{sampled}"
    if ladder:
        what = f"Ladder of {format_count(ladder.size, 'element')}, all positive and so passive"
    elif fitted.values:
        size = format_count(len(fitted.circuit.elements), "part")
        what = f"{'Your' if fitted.text else 'Plain'} circuit of {size}, passive"
    measure, in_y = "S" if fitted.data.has_phase else "|S| alone", ""
    if fit.admittance_rms is not None and (details or not ladder):
        in_y = f", {fit.admittance_rms:.2g} S in admittance"
    say(f"{what}, {format_swept(fit.model)}.")
    errors = (
        f"{fit.rms:.2g} in {measure} on {fit.model.z0:g} ohm (largest {fit.max_error:.2g}){in_y}"
    )
    say(f"RMS error {errors}{': THE FIT IS POOR' * fit.poor}.")
    say()
    if ladder:
        print_ladder(fitted)
    elif fitted.values:
        print_table(*summaries.own_table(fitted.circuit, fitted.values), left=2)
        if not fitted.text:
            say("Other circuits can fit as well, with other values.")
    elif fitted.why_no_ladder and not details and len(fitted.circuit.elements) > _LONGEST_LIST:
        say(f"The circuit ({fitted.circuit._headline()}) is listed with --details.")
    else:
        print_circuit(fitted.circuit)
    if bands and fitted.band_errors:
        say()
        print_table(*summaries.band_error_table(fitted.band_errors), left=0)
    sizes = fitted.errors_by_size
    if details and sizes:
        rows = [[str(size), f"{error:.2g}", "yes" if ok else "no"] for size, error, ok in sizes]
        say()
        print_table(["elements", "RMS error", "has every resonance and the loss"], rows, left=0)
    elif len(sizes) > 1:
        say()
        lead = (
            "Without --circuit, ladders of these sizes" if fitted.text else "Sizes for --elements"
        )
        say(f"{lead}: {summaries.format_trade_off(sizes, ladder.size if ladder else 0)}")


def print_ladder(fitted: FittedCircuit) -> None:
    """Its values and its resonators."""
    from lab.modelling.summaries import ladder_table, resonator_table

    ladder = fitted.ladder
    assert ladder is not None
    line = f"Behind a line of {format_quantity(ladder.delay, 's')}:" if ladder.delay else ""
    print_table(*ladder_table(ladder), title=line)
    loose = any((part.uncertainty or 0) >= LOOSE for part in ladder.components)
    say(
        "|| is in parallel, + in series; +- is a 95 % interval"
        f"{'; the sweep does not fix a value with ~' * loose}. "
        "Other topologies can fit as well, with other values."
    )
    if fitted.resonators:
        say()
        print_table(*resonator_table(fitted.resonators))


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


def print_analysis(analysis: SweepAnalysis, *, details: bool = False) -> None:
    from lab.modelling.summaries import reference_plane

    part = analysis.part
    antenna = part is None or part.kind == "antennas"
    for port, figures in analysis.figures.items() if antenna else ():
        if port > 1:
            say()
        print_figures(figures, f"Port {port}" if analysis.sweep.ports > 1 else "")
    for port in sorted(analysis.bands_by_port.keys() - analysis.figures.keys()):
        say("\n" * antenna + f"S{port}{port} was not measured, as on a one-path analyser.")
    if part:
        say("\n" * antenna + "\n".join(part.lines))
        if part.markers:
            print_table(*part.marker_table(), left=0)
        for port, figures in (
            analysis.figures.items() if analysis.at and not (antenna or part.markers) else ()
        ):
            print_table(*figures.marker_table(), title=f"Port {port}", left=0)
    if analysis.sweep.z0 != 50 or (analysis.fit and analysis.fit.model.z0 != 50):
        say(f"The figures are on {analysis.sweep.z0:g} ohm.")
    fitted = analysis.fitted
    if fitted is None:
        say(f"Reference plane: {analysis.plane}.")
        return
    say(reference_plane(fitted.fit, analysis.plane))
    say()
    print_fitted(fitted, details=details, bands=antenna)
    if (details or not (fitted.ladder or fitted.values)) and (
        powers := analysis.power_at_resonances()
    ):
        shares = (f"{p['total']:.3f} W at {format_quantity(p['frequency'], 'Hz')}" for p in powers)
        say()
        say(f"Radiated power of 1 W available, at most: {', '.join(shares)}.")
