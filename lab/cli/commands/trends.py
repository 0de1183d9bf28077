"""`antlab trends`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lab.cli import options
from lab.cli.fit_options import delay_option, family_circuit_options, keep_bad_samples_option
from lab.cli.output import print_json, print_tables, progress, say, warn
from lab.cli.study_options import by_option, filter_options
from lab.cli.study_tables import print_trends

if TYPE_CHECKING:
    from lab.study.drift import Drift

_SWEEPS_SHOWN = 12


def _report_drift(found: Drift, values: bool, csv: Path | None, as_json: bool) -> None:
    if csv:
        found.write_csv(csv)
    warn(found.warnings)
    if as_json:
        print_json(found.to_dict())
        return
    say("\n".join(found.findings))
    if values or len(found.sweep_ids) <= _SWEEPS_SHOWN:
        say()
        print_tables(found._table())
    if csv:
        say(f"\nWrote {csv}")


@click.command("trends")
@click.argument("family", metavar="FAMILY | DUT")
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
    circuit for the whole family that happens. The family keeps that circuit. Of one device, it
    gives the drift --by a condition of its sweeps, or --by time.

    \b
    Examples:
      antlab trends pifa --by stub_length
      antlab trends pifa --range stub_length=2mm:11mm --details --csv trends.csv
      antlab trends patch --circuit patch --vary Cpatch
      antlab trends patch --by length -g width=30mm --since 2026-03-01
      antlab trends whip --by temperature
    """
    from lab.study.drift import drift, is_drift
    from lab.study.trends import trends

    database = options.database()
    if is_drift(database, family, choices["by"]):
        if form or any(choices[name] for name in ("order", "delay", "elements", "vary", "fix")):
            raise click.UsageError("the drift of one device has no circuit: leave out its options")
        own = {
            name: choices[name] for name in ("by", "filters", "vswr", "band", "keep_bad_samples")
        }
        _report_drift(drift(database, family, **own), values or details, csv, as_json)
        return
    if form and not choices["circuit"]:
        raise click.UsageError("--circuit and --no-circuit contradict each other")
    choices["circuit"] = form or choices["circuit"]
    with progress("Fitting the family") as advance:
        study = trends(database, family, progress=advance, **choices)
    if csv:
        study.write_csv(csv)
    warn(study.warnings)
    if as_json:
        print_json(study.to_dict())
        return
    print_trends(study, brief=brief, details=details, values=values)
    if csv:
        say(f"\nWrote {csv}")
