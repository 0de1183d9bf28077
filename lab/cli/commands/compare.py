from pathlib import Path
from typing import Any

import click

from lab.cli import options
from lab.cli.fit_options import keep_bad_samples_option
from lab.cli.output import print_result
from lab.cli.read_options import read_options
from lab.cli.study_options import by_option, filter_options
from lab.cli.study_tables import print_comparison


@click.command("compare")
@click.argument("sources", metavar="FAMILY | (FILE_OR_DUT)...", nargs=-1)
@options.sweeps_option("A stored sweep to compare.", "sweep_ids")
@click.option("--baseline", metavar="DUT", help="The one to compare with. Default: the first.")
@options.bands_option("A band to cover")
@click.option("--check", is_flag=True, help="Exit with status 1 unless every band is covered.")
@by_option
@filter_options(port=False)
@options.vswr_option
@options.z0_option
@keep_bad_samples_option
@options.csv_option()
@read_options
@options.json_option
def command(
    sources: tuple[str, ...], check: bool, csv: Path | None, as_json: bool, **choices: Any
) -> None:
    """Compare bands of files, devices or a family; check coverage.

    A device named alone is compared with its sweep before. RL is the return loss.

    \b
    Examples:
      antlab compare before.s1p after.s1p
      antlab compare pifa --baseline pifa-0mm
      antlab compare unit-17 --band GSM900 --vswr 3 --check
    """
    if not (sources or choices["sweep_ids"]):
        raise click.UsageError("name a family, or files, devices or sweeps to compare")
    if check and not choices["bands"]:
        raise click.UsageError("--check needs the bands to be covered: give --band once or more")
    from lab.files import refuse_to_replace
    from lab.study.comparison import compare

    refuse_to_replace(csv, *sources)
    database = options.database() if choices["sweep_ids"] else options.database_for(*sources)
    comparison = compare(database, sources, **choices)
    written = csv and comparison.write_csv(csv)
    print_result(comparison, as_json, lambda found: print_comparison(found, check), wrote=[written])
    if check and not comparison.passed:
        raise click.exceptions.Exit(1)
