from pathlib import Path

import click

from lab.cli import options
from lab.cli.output import print_json, progress, say
from lab.cli.study_tables import print_trends
from models.table import Table


@click.command("demo")
@click.argument("folder", metavar="[DIR]", type=options.PATH, default="antlab-demo")
@options.json_option
def command(folder: Path, as_json: bool) -> None:
    """Run the whole job on a simulated analyser.

    Measures four simulated antennas, fits them, finds their trends, and writes a report and a
    customer's model. It all goes into DIR (default: antlab-demo), which gets a database of its
    own whatever --db says.

    \b
    Examples:
      antlab demo
    """
    from lab.demonstration import FAMILY, demo
    from models.geometry import format_geometry

    with progress("Measuring, fitting and reporting") as advance:
        made = demo(folder, progress=advance)
    if as_json:
        print_json(made.to_dict())
        return
    rows = [[r.device.name, format_geometry(r.device.geometry), r.status] for r in made.sweeps]
    title = "Four simulated antennas, measured through a simulated PNA and fitted"
    say(Table(["device", "geometry", "status"], rows, title, left=3), "")
    print_trends(made.study)
    say(f"\nThe report is {made.report}; the model for a customer is in {made.bundle}.")
    antlab, last = f"antlab --db {_quoted(made.database)}", made.sweeps[-1].device.name
    say(
        "\nTry next:\n"
        f"  {antlab} serve\n"
        f"  {antlab} show {last}\n"
        f"  {antlab} predict {FAMILY} -g stub_length=4.8mm\n"
        f"  {antlab} match {last} --band 880:960MHz\n"
        f"  antlab verify {_quoted(made.bundle)}"
    )


def _quoted(path: Path) -> str:
    return f'"{path}"' if " " in str(path) else str(path)
