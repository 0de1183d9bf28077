from pathlib import Path
from typing import Any

import click

from lab.cli import options
from lab.cli.output import print_result
from lab.cli.read_options import read_options


@click.command("evaluate")
@click.argument("source", metavar="FILE_OR_DUT")
@options.bands_option("A band to judge, in place of a design's", single=True)
@options.lossless_option
@options.csv_option("Write the combined far field of each feed.")
@options.plot_option
@options.sweep_option
@read_options
@options.json_option
def command(
    source: str, csv: Path | None, plot: Path | None, as_json: bool, **choices: Any
) -> None:
    """Give a multi-port antenna's efficiency, gain and diversity.

    Name a design (.toml), which lists the antenna's files and the network on its ports; or an
    N-port sweep or device, to feed every port; or a far field from CST, HFSS or NEC.

    \b
    Examples:
      antlab evaluate design.toml --plot design.png
      antlab evaluate pair.s2p --band WIFI2.4
      antlab evaluate farfield.ffs
    """
    from lab.cli.matching_tables import print_evaluation, print_pattern_summary
    from lab.formats.patterns.reading import is_pattern_file
    from lab.formats.sweeps.sweep_file import ReadOptions
    from lab.multiport.design_file import is_design
    from lab.multiport.evaluation import evaluate
    from lab.multiport.far_fields import evaluate_pattern

    database = None if is_design(source) else options.database_for(source)
    if database is None and is_pattern_file(source):
        if csv or plot or any(value and value != ReadOptions() for value in choices.values()):
            raise click.UsageError("a far field alone takes only --json; name it in a design")
        print_result(evaluate_pattern(source), as_json, print_pattern_summary)
        return
    result = evaluate(source, database=database, **choices)
    written = [csv and result.write_csv(csv), plot and result.save_plot(plot)]
    print_result(result, as_json, print_evaluation, wrote=written)
