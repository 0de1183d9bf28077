from functools import partial
from pathlib import Path
from typing import Any

import click

from lab.cli import options
from lab.cli.fit_options import family_circuit_options, keep_bad_samples_option
from lab.cli.output import print_result, progress
from lab.cli.study_options import by_option, filter_options, foster_options
from lab.cli.study_tables import print_trends

_SWEEPS_SHOWN = 12


@click.command("trends")
@click.argument("family", metavar="FAMILY | DUT")
@by_option
@family_circuit_options
@click.option(
    "--elements",
    type=click.IntRange(min=1),
    metavar="N",
    help="Give the family the best ladder of at most N elements, and keep it.",
)
@click.option(
    "--no-circuit",
    "circuit",
    flag_value=False,
    default=True,
    help="Do without the circuit, which takes most of the time.",
)
@click.option("--band", type=options.BAND, help="Look only at this band, such as 800MHz:1GHz.")
@options.vswr_option
@options.csv_option()
@options.under(
    "More detail",
    click.option("--details", is_flag=True, help="List every moving part, and the Foster study."),
    click.option("--brief", is_flag=True, help="As --details, but only bands, poles, R0 and C0."),
    click.option("--values", is_flag=True, help="List every device's values too."),
)
@filter_options()
@keep_bad_samples_option
@foster_options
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
    """Find what a dimension does to the bands and the circuit.

    It says how each band and mode moves, and which parts of the family's circuit follow. Given one
    device, it shows how that drifts with a condition (--by temperature) or with time (--by time).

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
        own = ("by", "filters", "vswr", "band", "keep_bad_samples")
        found = drift(database, family, **{name: choices[name] for name in own})
        text, listed = "\n".join(found.findings), len(found.sweep_ids) <= _SWEEPS_SHOWN
        parts = (f"{text}\n", found._table()) if listed or values or details else (text,)
        print_result(found, as_json, *parts, wrote=[csv and found.write_csv(csv)])
        return
    if form and not choices["circuit"]:
        raise click.UsageError("--circuit and --no-circuit contradict each other")
    choices["circuit"] = form or choices["circuit"]
    with progress("Fitting the family") as advance:
        study = trends(database, family, progress=advance, **choices)
    show = partial(print_trends, brief=brief, details=details, values=values)
    print_result(study, as_json, show, wrote=[csv and study.write_csv(csv)])
