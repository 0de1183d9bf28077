"""`antlab fit`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from lab.cli import options
from lab.cli.fit_options import circuit_option, fit_options
from lab.cli.output import print_json, progress, say, warn
from lab.cli.read_options import read_options
from lab.cli.tables import print_analysis

if TYPE_CHECKING:
    from lab.formats.sweeps.sweep_file import ReadOptions
    from models.fit import FitSettings, Form


@click.command("fit")
@click.argument("file", type=options.PATH)
@options.output_option("Write the circuit as a SPICE subcircuit.")
@circuit_option
@fit_options
@options.vswr_option
@options.power_option
@read_options
@options.json_option
def command(
    file: Path,
    output: Path | None,
    form: Form,
    settings: FitSettings,
    vswr: float,
    csv: Path | None,
    reading: ReadOptions,
    as_json: bool,
) -> None:
    """Fit a passive circuit to a file, with no database.

    \b
    Examples:
      antlab fit antenna.s1p -o antenna.cir
      antlab fit antenna.s1p --band 800MHz:1GHz --circuit foster
      antlab fit antenna.s1p --method vf --order 12 --iterations 3
    """
    from lab.files import refuse_to_replace
    from lab.modelling.analysis import analyse

    if csv:
        refuse_to_replace(csv, file)
    with progress("Fitting"):
        analysis = analyse(
            file, settings=settings, reading=reading, form=form, vswr=vswr, output=output
        )
    if csv:
        analysis.write_power(csv)
    warn(analysis.warnings)
    if as_json:
        print_json(analysis.to_dict())
        return
    print_analysis(analysis)
    if output:
        say(f"\nWrote {output}")
