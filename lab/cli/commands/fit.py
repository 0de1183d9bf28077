from pathlib import Path
from typing import Any

import click

from lab.cli import fit_options, options
from lab.cli.output import print_result, progress, say
from lab.cli.read_options import plane_options, read_options
from models.fit import FitSettings


@click.command("fit")
@click.argument("file", type=options.PATH)
@options.output_option("Write the circuit as a SPICE subcircuit.")
@fit_options.at_option
@fit_options.circuit_options
@fit_options.template_option
@fit_options.fit_options
@plane_options
@options.vswr_option
@options.z0_option
@options.power_option
@read_options
@fit_options.details_option
@options.json_option
def command(
    file: Path, settings: FitSettings, csv: Path | None, details: bool, as_json: bool, **others: Any
) -> None:
    """Give a file's bands, impedance and equivalent circuit.

    FILE is Touchstone, CSV or another sweep. It needs no database.

    \b
    Examples:
      antlab fit antenna.s1p -o antenna.cir
      antlab fit antenna.s1p --elements 7 --at 868MHz
      antlab fit antenna.s1p --band 800MHz:1GHz --circuit foster
      antlab fit antenna.s1p --circuit patch --fix Lfeed=1.2nH
      antlab fit antenna.s1p --circuit mine.cir -o fitted.cir
      antlab fit antenna.s1p --method vf --order 12 --iterations 3
    """
    from lab.files import refuse_to_replace
    from lab.formats.spice.writer import gnucap_path
    from lab.modelling.analysis import fit_circuit
    from lab.modelling.describing import describe

    refuse_to_replace(csv, file)
    with progress("Fitting") as advance:
        analysis = fit_circuit(file, **vars(settings), **others, progress=advance)
    if csv:
        analysis.write_power(csv)
    print_result(analysis, as_json, lambda _: say(*describe(analysis, details=details)))
    if analysis.output and analysis.circuit and not as_json:
        variant = gnucap_path(analysis.output, analysis.circuit)
        say(f"\nWrote {analysis.output}" + (f" and, for gnucap, {variant}" if variant else ""))
