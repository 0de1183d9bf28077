from pathlib import Path
from typing import Any

import click

from lab.cli import options
from lab.cli.fit_options import keep_bad_samples_option
from lab.cli.output import print_result
from lab.cli.read_options import read_options
from lab.cli.study_options import filter_options
from lab.cli.study_tables import print_lot


@click.command("lot")
@click.argument("sources", metavar="FAMILY | FILE...", nargs=-1, required=True)
@options.limits_option
@click.option(
    "--check",
    is_flag=True,
    help="Exit with status 1 if a unit fails or, without limits, is unlike the rest.",
)
@options.output_option("Write a page with the envelope and histograms, as .html.")
@options.csv_option("Write a row for each unit.")
@filter_options(port=False)
@options.z0_option
@keep_bad_samples_option
@read_options
@options.json_option
def command(
    sources: tuple[str, ...],
    check: bool,
    output: Path | None,
    csv: Path | None,
    as_json: bool,
    **choices: Any,
) -> None:
    """Give a lot's yield and spread, and find the odd units.

    Each device of the family, or each file, is a unit. A retest supersedes a failure. In the
    limits file, each [[band]] has a range such as "1820-1860MHz", and may have a vswr to meet over
    that range and a resonance, the range in which its dip must lie.

    \b
    Examples:
      antlab lot lot7 --limits limits.toml -o lot7.html
      antlab lot sweeps/*.s1p --limits limits.toml --check --csv units.csv
    """
    from lab.files import refuse_to_replace
    from lab.study.lot import lot

    for target in (output, csv):
        refuse_to_replace(target, *sources, choices["limits"])
    found = lot(options.database_for(*sources), sources, output=output, **choices)
    print_result(found, as_json, print_lot, wrote=[output, csv and found.write_csv(csv)])
    if check and not found.passed:
        raise click.exceptions.Exit(1)
