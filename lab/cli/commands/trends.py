"""`antlab trends`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from lab.cli import options
from lab.cli.fit_options import delay_option, keep_bad_samples_option
from lab.cli.output import print_json, progress, say, warn
from lab.cli.study_options import by_option, filter_options
from lab.cli.study_tables import print_trends, print_values


@click.command("trends")
@click.argument("family")
@by_option
@filter_options()
@options.vswr_option
@click.option(
    "--order", type=int, help="Poles of the Foster circuits of --details. Default: chosen."
)
@click.option("--band", type=options.BAND, help="Look only at this band, such as 800MHz:1GHz.")
@delay_option
@keep_bad_samples_option
@click.option(
    "--no-circuit",
    "circuit",
    flag_value=False,
    default=True,
    help="Do without the circuit for the family, which takes most of the time.",
)
@click.option("--details", is_flag=True, help="List every quantity, with its verdict.")
@click.option("--brief", is_flag=True, help="As --details, but only bands, poles, R0 and C0.")
@click.option("--values", is_flag=True, help="List every device's values too.")
@options.csv_option()
@options.json_option
def command(
    family: str,
    details: bool,
    brief: bool,
    values: bool,
    csv: Path | None,
    as_json: bool,
    **choices: Any,
) -> None:
    """Find what a dimension does to the bands and the circuit.

    It says how each band moves, which device matches best, and which values of one circuit for
    the whole family follow the dimension. The result is stored.

    \b
    Examples:
      antlab trends pifa --by stub_length
      antlab trends pifa --range stub_length=2mm:11mm --details --csv trends.csv
      antlab trends patch --by length -g width=30mm --since 2026-03-01
    """
    from lab.study.trends import trends

    with progress("Fitting the family") as advance:
        study = trends(options.database(), family, progress=advance, **choices)
    if csv:
        study.write_csv(csv)
    warn(study.warnings)
    if as_json:
        print_json(study.to_dict())
        return
    print_trends(study, brief=brief, details=details)
    if values and (study.summary != study.findings or not (brief or details)):
        say()
        print_values(study)
    if csv:
        say(f"\nWrote {csv}")
