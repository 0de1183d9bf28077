from pathlib import Path
from typing import Any, get_args

import click

from lab.cli import options
from lab.cli.fit_options import at_option, circuit_option, elements_option, keep_bad_samples_option
from lab.cli.output import print_result, progress
from lab.cli.read_options import plane_options, read_options
from lab.cli.record_options import family_option
from lab.cli.study_options import by_option, filter_options
from lab.report import Kind


@click.command("plot")
@click.argument("sources", metavar="[FILE_OR_DUT_OR_FAMILY]...", nargs=-1)
@options.output_option("The picture: .png, .svg or .pdf.", required=True)
@options.choice_option("--kind", get_args(Kind), "Default: overview.", default="overview")
@family_option("A family, where a device or file has the same name.")
@options.sweeps_option("A stored sweep, in place of its device's latest.")
@click.option("--band", type=options.BAND, help="Show only these frequencies: GSM900, 0.8:1GHz.")
@at_option
@options.vswr_option
@options.z0_option
@click.option(
    "--velocity-factor",
    type=float,
    metavar="FACTOR",
    help="With --kind time: show distance along a cable of this factor, such as 0.66.",
)
@keep_bad_samples_option
@options.under("Choosing the circuit", circuit_option, elements_option)
@options.under(
    "With --kind trends",
    by_option,
    click.option("--quantity", "quantities", multiple=True, metavar="NAME", help="Such as C0."),
)
@plane_options
@filter_options(port=False)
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
      antlab plot feed.s1p --kind time --velocity-factor 0.66 -o fault.png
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
    nothing = "No reflection stands clear of the noise." if result.kind == "time" else ""
    print_result(result, as_json, result._table() or nothing, wrote=[result.output])
