"""`antlab trends`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from lab.cli import options
from lab.cli.fit_options import delay_option
from lab.cli.output import print_json, progress, say, warn
from lab.cli.study_options import by_option, filter_options
from lab.cli.study_tables import print_trends, print_values


@click.command("trends")
@click.argument("family")
@by_option
@filter_options()
@options.vswr_option
@click.option("--order", type=int, help="Poles of every device's circuit. Default: chosen.")
@click.option("--band", type=options.BAND, help="Look only at this band, such as 800MHz:1GHz.")
@delay_option
@click.option("--brief", is_flag=True, help="List only bands, poles, R0 and C0.")
@click.option("--values", is_flag=True, help="List every device's values too.")
@options.csv_option()
@options.json_option
def command(
    family: str, brief: bool, values: bool, csv: Path | None, as_json: bool, **choices: Any
) -> None:
    """Find what changes with a dimension, and what holds.

    Every device is fitted at one order, and its bands and circuit elements are set against the
    parameter. A trend is robust only if it stands clear of noise, neighbouring orders, repeated
    sweeps and the scatter between devices. The result is stored.

    \b
    Examples:
      antlab trends pifa --by stub_length
      antlab trends pifa --range stub_length=2mm:11mm --csv trends.csv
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
    print_trends(study, brief=brief)
    if values and len(study.selection.values) > 2:
        say()
        print_values(study)
    if csv:
        say(f"\nWrote {csv}")
