"""`antlab evaluate`."""

from pathlib import Path
from typing import Any

import click

from lab.cli import options
from lab.cli.matching_options import lossless_option
from lab.cli.matching_tables import print_evaluation, print_pattern_summary
from lab.cli.output import print_json, say, warn
from lab.cli.read_options import read_options


@click.command("evaluate")
@click.argument("source", metavar="FILE_OR_DUT")
@options.bands_option("A band to judge, in place of a design's", single=True)
@lossless_option
@options.csv_option("Write the combined far field of each feed.")
@options.plot_option
@options.sweep_option
@read_options
@options.json_option
def command(
    source: str, csv: Path | None, plot: Path | None, as_json: bool, **choices: Any
) -> None:
    """Efficiency, gain, polarisation and diversity of a multi-port antenna.

    FILE is a design (.toml) that names the antenna's files and the network on its ports; or an
    N-port sweep or stored device, which gets a feed on every port; or a far field of CST, HFSS
    or NEC.

    \b
    Examples:
      antlab evaluate design.toml --plot design.png
      antlab evaluate pair.s2p --band WIFI2.4
      antlab evaluate farfield.ffs
    """
    from lab.formats.patterns.reading import is_pattern_file
    from lab.formats.sweeps.sweep_file import ReadOptions
    from lab.multiport.evaluation import evaluate
    from lab.multiport.preparation import is_design

    database = None if is_design(source) else options.database_for(source)
    if database is None and is_pattern_file(source):
        if csv or plot or any(value and value != ReadOptions() for value in choices.values()):
            raise click.UsageError("a far field alone takes only --json; name it in a design")
        _far_field_alone(source, as_json)
        return
    result = evaluate(source, database=database, **choices)
    if csv:
        result.write_csv(csv)
    if plot:
        result.save_plot(plot)
    warn(result.warnings)
    if as_json:
        print_json(result.to_dict())
        return
    print_evaluation(result)
    for path in filter(None, (csv, plot)):
        say(f"Wrote {path}")


def _far_field_alone(path: str, as_json: bool) -> None:
    from lab.multiport.far_fields import evaluate_pattern

    summary = evaluate_pattern(path)
    warn(summary.warnings)
    if as_json:
        print_json(summary.to_dict())
    else:
        print_pattern_summary(summary)
