from pathlib import Path
from typing import Any

import click

from lab.cli.options import PATH, json_option, output_option
from lab.cli.output import print_result
from lab.cli.read_options import read_options
from models.errors import InputError


@click.command("mock")
@click.argument("files", nargs=-1, required=True, type=PATH)
@output_option("The pyvisa-sim YAML file to write.", required=True)
@click.option("--driver", default="pna", metavar="NAME", help="The family to mimic. Default: pna.")
@click.option(
    "-g",
    "--geometry",
    multiple=True,
    metavar="NAME=VALUES",
    help="A value for each file in turn, such as stub_length=0,2.8mm. Repeatable.",
)
@click.option("--uncalibrated", is_flag=True, help="The instrument reports no correction.")
@read_options
@json_option
def command(files: tuple[Path, ...], geometry: tuple[str, ...], as_json: bool, **rest: Any) -> None:
    """Make a simulated VNA that replays your own sweeps.

    Each file becomes a trace, which `measure --sim` finds by its geometry or by the file's name
    as --dut. Files named short, open and load serve `antlab calibrate`.

    \b
    Examples:
      antlab mock antenna.s1p -o vna.yaml
      antlab mock a.s1p b.s1p -g stub_length=0,2.8mm --driver ena -o vna.yaml
    """
    from lab.bench.lists import parse_geometries
    from lab.bench.mocking import mock

    try:
        geometries = parse_geometries(geometry, len(files))
    except InputError as error:
        raise click.BadParameter(str(error), param_hint="'-g'") from error
    made = mock(files, geometries=geometries, **rest)
    wrote = f"\nWrote {made.output}, a simulated {made.driver}: give it to --sim."
    print_result(made, as_json, made._table(), wrote)
