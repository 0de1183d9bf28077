"""`antlab trends`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from lab.cli import options
from lab.cli.fit_options import delay_option, family_circuit_options, keep_bad_samples_option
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
@family_circuit_options
@click.option(
    "--elements",
    type=click.IntRange(min=1),
    metavar="N",
    help="Give the family the best ladder of at most N elements, and keep it.",
)
@click.option("--details", is_flag=True, help="List every moving part, and the Foster study.")
@click.option("--brief", is_flag=True, help="As --details, but only bands, poles, R0 and C0.")
@click.option("--values", is_flag=True, help="List every device's values too.")
@options.csv_option()
@options.json_option
def command(
    family: str,
    form: Path | str | None,
    details: bool,
    brief: bool,
    values: bool,
    csv: Path | None,
    as_json: bool,
    **choices: Any,
) -> None:
    """Find what a dimension does to the bands, the modes and the circuit.

    It says how each band moves, which of the antenna's modes are retuned, and where in one
    circuit for the whole family that happens. The family keeps that circuit.

    \b
    Examples:
      antlab trends pifa --by stub_length
      antlab trends pifa --range stub_length=2mm:11mm --details --csv trends.csv
      antlab trends patch --circuit patch --vary Cpatch
      antlab trends patch --by length -g width=30mm --since 2026-03-01
    """
    from lab.study.trends import trends

    if form and not choices["circuit"]:
        raise click.UsageError("--circuit and --no-circuit contradict each other")
    choices["circuit"] = form or choices["circuit"]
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
