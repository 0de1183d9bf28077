from pathlib import Path
from typing import Any

import click

from lab.cli import options
from lab.cli.fit_options import keep_bad_samples_option
from lab.cli.output import print_result, progress
from lab.cli.study_options import by_option, filter_options, foster_options


@click.command("report")
@click.argument("family")
@options.output_option("The HTML file.", required=True)
@by_option
@click.option("--baseline", metavar="DUT", help="The device to compare with. Default: the first.")
@options.bands_option("A band to cover")
@options.vswr_option
@keep_bad_samples_option
@filter_options()
@foster_options
@options.json_option
def command(family: str, output: Path, as_json: bool, **choices: Any) -> None:
    """Write a family's study as one HTML file, for internal use.

    It holds the findings, the family's circuit, the bands, and each device's own circuit. It
    shows geometry and internal names: for a customer, use `antlab export`.

    \b
    Examples:
      antlab report pifa -o pifa.html
      antlab report pifa -o pifa.html --band GSM900 --band GSM1800 --vswr 3
    """
    from lab.report.family import write_report

    with progress("Writing the report") as advance:
        report = write_report(options.database(), family, output, progress=advance, **choices)
    print_result(report, as_json, wrote=[report.output])
