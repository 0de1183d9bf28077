from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import lab
from lab.cli.options import PATH, checked, database, file_option, json_option, under
from lab.cli.output import print_result, printable, progress, say
from lab.cli.read_options import plane_options, read_options
from lab.cli.record_options import condition_option, provenance_options, record_options
from lab.store.name_pattern import parse_pattern

_ROWS_SHOWN = 20


@click.command("import")
@click.argument("paths", nargs=-1, type=PATH, metavar="FILE_OR_FOLDER...")
@click.option(
    "--pattern",
    type=checked("pattern", parse_pattern),
    help="Take geometry from file names: {NAME} is a number, {dut} and {family} text, * anything.",
)
@file_option(
    "--manifest",
    "A CSV or .xlsx table with a file column, and others for dut, family and dimensions.",
)
@record_options("The device; several files are repeats of it. Default: each file's name.")
@under(
    "What else to record",
    condition_option("A condition of the sweeps"),
    provenance_options("Default: what the header shows."),
)
@read_options
@plane_options
@json_option
def command(paths: tuple[Path, ...], as_json: bool, **options: Any) -> None:
    """Store sweeps from files and folders.

    Reads Touchstone, CITIfile, MDIF, workbooks, the tables of instruments and solvers, and the
    output of NEC, FEKO and openEMS; each variation of a solver's parameter sweep becomes a device.
    Importing twice adds nothing. A bad file stops no other, and makes the exit status 1.

    \b
    Examples:
      antlab import ant.s1p --dut pifa-7mm --family pifa -g stub_length=7mm
      antlab import sweeps --family pifa --pattern "pifa_{stub_length}mm"
      antlab import oven --dut a1 --pattern "t_{temp}C" --condition temp
      antlab import --manifest sweeps/manifest.csv
    """
    if not paths and options["manifest"] is None:
        raise click.UsageError("name the files or folders to import, or a --manifest")
    from lab.store.importing import import_files

    with progress("Importing") as report:
        result = import_files(database(create=True), paths, progress=report, **options)
    for label, refusals in (("Skipped", result.skipped[:_ROWS_SHOWN]), ("Error", result.failed)):
        for refusal in refusals:
            click.echo(f"{label}: {printable(refusal.reason)}", err=True)
    print_result(result, as_json, _print)
    if result.failed:
        raise click.exceptions.Exit(1)


def _print(result: lab.ImportResult) -> None:
    from lab.plane import Plane

    if table := result._table():
        say(table.head(_ROWS_SHOWN), "")
    say(f"{result.counts()}.")
    if planes := {str(plane) for r in result.added if (plane := Plane.of(r.provenance))}:
        say(f"Reference plane: {'; '.join(sorted(planes))}.")
    if any(record.status == "pending" for record in result.added):
        say("To fit what is new:\n  antlab worker --once")
