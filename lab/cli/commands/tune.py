from typing import Any

import click

from lab.cli import options
from lab.cli.fit_options import keep_bad_samples_option
from lab.cli.output import print_result
from lab.cli.study_options import by_option, filter_options
from lab.cli.study_tables import print_tuning


@click.command("tune")
@click.argument("family", metavar="FAMILY_OR_DUT")
@click.option("--resonance", type=options.FREQUENCY, help="Put a resonance on this frequency.")
@options.bands_option("A band to cover")
@by_option
@options.trimming_options
@filter_options()
@keep_bad_samples_option
@options.vswr_option
@options.json_option
def command(family: str, as_json: bool, **choices: Any) -> None:
    """Find the size that hits a frequency or covers bands.

    It says how much to cut. A cut cannot be undone, so the size to cut to now stops short of the
    estimate by its uncertainty: sweep again, and ask again.

    \b
    Examples:
      antlab tune dipole-21m --resonance 7.15MHz --resonant-length
      antlab tune pifa --by stub_length --resonance 1.82GHz
      antlab tune pifa --band GSM900 --band GSM1800
    """
    if (choices["resonance"] is None) == (not choices["bands"]):
        raise click.UsageError("give one target: --resonance FREQUENCY, or --band once or more")
    from lab.study.tuning import tune

    tuning = tune(options.database(), family, **choices)
    print_result(tuning, as_json, print_tuning)
