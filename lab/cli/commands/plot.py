"""`antlab plot`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from lab.cli import options
from lab.cli.fit_options import at_option, circuit_option, elements_option, keep_bad_samples_option
from lab.cli.output import print_json, progress, say, warn
from lab.cli.plane_options import plane_options
from lab.cli.read_options import read_options
from lab.cli.record_options import family_option
from lab.cli.study_options import by_option, filter_options

_KINDS = (
    "overview",
    "s11",
    "vswr",
    "smith",
    "impedance",
    "admittance",
    "power",
    "schematic",
    "trends",
)


@click.command("plot")
@click.argument("sources", metavar="[FILE_OR_DUT_OR_FAMILY]...", nargs=-1)
@options.output_option("The picture: .png, .svg or .pdf.", required=True)
@click.option("--kind", type=click.Choice(_KINDS), default="overview", help="Default: overview.")
@family_option("A family, where a device or file has the same name.")
@options.sweeps_option("A stored sweep, in place of its device's latest.")
@click.option("--band", type=options.BAND, help="Show only these frequencies: GSM900, 0.8:1GHz.")
@at_option
@circuit_option
@elements_option
@keep_bad_samples_option
@plane_options
@by_option
@click.option(
    "--quantity", "quantities", multiple=True, metavar="NAME", help="For trends, such as C0 or f3."
)
@filter_options(port=False)
@options.vswr_option
@read_options
@options.json_option
def command(sources: tuple[str, ...], output: Path, as_json: bool, **choices: Any) -> None:
    """Plot files, devices, sweeps or a family, or draw a schematic.

    One sweep is shown with its model and the residual; several are overlaid. A device is shown
    with any simulated or measured sweep of the same geometry. Files need no database.

    \b
    Examples:
      antlab plot antenna.s1p -o antenna.png
      antlab plot pifa-10.8mm simulated.s1p --kind smith -o both.svg
      antlab plot --sweep 1 --sweep 2 --kind vswr --at 868MHz -o change.png
      antlab plot pifa --kind trends -o trends.pdf
      antlab plot pifa-10.8mm --kind schematic -o circuit.svg
    """
    stored = choices["family"] or choices["sweep_id"]
    if not sources and not stored:
        raise click.UsageError("name a file, a device, a family or a --sweep to plot")
    from lab.report.plotting import plot

    database = options.database() if stored else options.database_for(*sources)
    with progress("Plotting"):
        result = plot(database, sources, output, **choices)
    warn(result.warnings)
    if as_json:
        print_json(result.to_dict())
    else:
        say(f"Wrote {result.output}")
