"""What `fit`, `show` and the page say of a sweep and its circuit, as sentences and tables.

An empty sentence is a break between paragraphs.
"""

from typing import TypeAlias

from lab.modelling import circuit_tables as tables
from lab.modelling.analysis import SweepAnalysis, reference_plane
from lab.modelling.circuits import FittedCircuit
from models.antenna.figures import PortFigures
from models.quantities import format_count, format_quantity
from models.sweep import format_swept
from models.table import Table

Description: TypeAlias = list[str | Table]

_LONGEST_LIST = 60  # elements, of a circuit that was not asked for by name


def describe_figures(figures: PortFigures, title: str = "") -> Description:
    """Each band with its impedance, Q and bandwidths, then its edges, then any markers."""
    parts: Description = [Table(*figures.resonance_table(), title, left=0, note=figures.note)]
    parts += figures.edges() or [f"No band with VSWR <= {figures.vswr:.3g}."]
    return [*parts, "", Table(*figures.marker_table(), left=0)] if figures.markers else parts


def describe_sweep(analysis: SweepAnalysis) -> Description:
    """Each port's figures, what kind of part a two-port is, and the reference plane."""
    parts: Description = []
    part, ports = analysis.part, analysis.sweep.ports
    gap = [""] if analysis._is_antenna else []
    for port, figures in analysis.figures.items() if analysis._is_antenna else ():
        parts += gap if port > 1 else []
        parts += describe_figures(figures, f"Port {port}" if ports > 1 else "")
    for port in sorted(analysis.bands_by_port.keys() - analysis.figures.keys()):
        parts += [*gap, f"S{port}{port} was not measured, as on a one-path analyser."]
    parts += [*gap, *part.lines] if part else []
    if part and part.markers:
        parts.append(part._marker_table())
    elif analysis.at and not analysis._is_antenna:
        for port, figures in analysis.figures.items():
            parts.append(Table(*figures.marker_table(), f"Port {port}", left=0))
    fit, plane = analysis.fit, analysis.plane
    if analysis.sweep.z0 != 50 or (fit and fit.model.z0 != 50):
        parts.append(f"The figures are on {analysis.sweep.z0:g} ohm.")
    return [*parts, reference_plane(fit, plane) if fit else f"Reference plane: {plane}."]


def describe_values(fitted: FittedCircuit) -> Description:
    """The circuit's values, and a ladder's resonators."""
    if fitted.ladder:
        arms, resonators = tables.ladder_table(fitted.ladder), fitted.resonators
        return [arms, "", tables.resonator_table(resonators)] if resonators else [arms]
    if fitted.values:
        others = [] if fitted.text else ["Other circuits can fit as well, with other values."]
        return [tables.own_table(fitted.circuit, fitted.values), *others]
    return [tables.exact_table(fitted.circuit)]


def describe_circuit(
    fitted: FittedCircuit, *, details: bool = False, bands: bool = True
) -> Description:
    """Its kind and its error, a sentence each; then its values, errors by band and other sizes."""
    parts: Description = [*_kind_and_error(fitted, details), ""]
    if fitted.why_no_ladder and not details and len(fitted.circuit.elements) > _LONGEST_LIST:
        parts.append(f"The circuit ({fitted.circuit._headline()}) is listed with --details.")
    else:
        parts += describe_values(fitted)
    if bands and fitted.band_errors:
        parts += ["", tables.band_error_table(fitted.band_errors)]
    sizes, chosen = fitted.errors_by_size, fitted.ladder.size if fitted.ladder else 0
    if details and sizes:
        rows = [[str(size), f"{error:.2g}", "yes" if ok else "no"] for size, error, ok in sizes]
        headings = ["elements", "RMS error", "has every resonance and the loss"]
        parts += ["", Table(headings, rows, left=0)]
    elif len(sizes) > 1:
        lead = "Sizes for --elements"
        if fitted.text:
            lead = "Without --circuit, ladders of these sizes"
        parts += ["", f"{lead}: {tables.format_trade_off(sizes, chosen)}"]
    return parts


def _kind_and_error(fitted: FittedCircuit, details: bool) -> tuple[str, str]:
    fit, ladder = fitted.fit, fitted.ladder
    what = f"Passive model of order {fit.order}"
    if ladder:
        what = f"Ladder of {format_count(ladder.size, 'element')}, all positive and so passive"
    elif fitted.values:
        size = format_count(len(fitted.circuit.elements), "part")
        what = f"{'Your' if fitted.text else 'Plain'} circuit of {size}, passive"
    elif fit.settings.method == "afs":
        what += f", from {fit.samples} samples"
    error = f"RMS error {fit.rms:.2g} in {'S' if fitted.data.has_phase else '|S| alone'}"
    error += f" on {fit.model.z0:g} ohm (largest {fit.max_error:.2g})"
    if fit.admittance_rms is not None and (details or not ladder):
        error += f", {fit.admittance_rms:.2g} S in admittance"
    error += ": THE FIT IS POOR." if fit.poor else "."
    return f"{what}, {format_swept(fit.model)}.", error


def describe(analysis: SweepAnalysis, *, details: bool = False) -> Description:
    """The sweep, its circuit and the radiated power."""
    parts, fitted = describe_sweep(analysis), analysis.fitted
    if fitted is None:
        return parts
    parts += ["", *describe_circuit(fitted, details=details, bands=analysis._is_antenna)]
    exact = not (fitted.ladder or fitted.values)
    powers = analysis.power_at_resonances() if details or exact else []
    if shares := [f"{p['total']:.3f} W at {format_quantity(p['frequency'], 'Hz')}" for p in powers]:
        parts += ["", f"Radiated power of 1 W available, at most: {', '.join(shares)}."]
    return parts
