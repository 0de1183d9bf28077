"""`antlab fit`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lab.cli import options
from lab.cli.fit_options import (
    at_option,
    circuit_options,
    details_option,
    fit_options,
    template_option,
)
from lab.cli.output import print_json, progress, say, warn
from lab.cli.plane_options import plane_options
from lab.cli.read_options import read_options
from lab.cli.tables import print_description

if TYPE_CHECKING:
    from models.fit import FitSettings


@click.command("fit")
@click.argument("file", type=options.PATH)
@options.output_option("Write the circuit as a SPICE subcircuit.")
@at_option
@circuit_options
@template_option
@fit_options
@plane_options
@options.vswr_option
@options.z0_option
@options.power_option
@read_options
@details_option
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

    if csv:
        refuse_to_replace(csv, file)
    with progress("Fitting") as advance:
        analysis = fit_circuit(file, **vars(settings), **others, progress=advance)
    if csv:
        analysis.write_power(csv)
    warn(analysis.warnings)
    if as_json:
        print_json(analysis.to_dict())
        return
    print_description(describe(analysis, details=details))
    if analysis.output and analysis.circuit:
        variant = gnucap_path(analysis.output, analysis.circuit)
        say(f"\nWrote {analysis.output}" + (f" and, for gnucap, {variant}" if variant else ""))
