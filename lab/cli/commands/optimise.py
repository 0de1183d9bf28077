from pathlib import Path
from typing import Any

import click

from lab.cli import options
from lab.cli.output import print_result, progress


@click.command("optimise")
@click.argument("design", type=options.PATH)
@options.bands_option("A band to judge, in place of the design's", single=True)
@options.lossless_option
@click.option("--pareto", is_flag=True, help="Also trade efficiency against correlation.")
@options.output_option("Write the design with the chosen values, for evaluate.")
@options.plot_option
@options.seed_option
@options.json_option
def command(design: Path, plot: Path | None, as_json: bool, **choices: Any) -> None:
    """Choose the parts on a multi-port antenna.

    DESIGN is a .toml file in which parts have ranges or lists of values. A particle swarm picks
    their kinds and values for the design's goals, or else for the worst total efficiency.

    \b
    Examples:
      antlab optimise design.toml -o best.toml
      antlab optimise design.toml --pareto --plot front.png
    """
    from lab.cli.matching_tables import print_optimisation
    from lab.multiport.optimisation import optimise

    with progress("Optimising") as report:
        result = optimise(design, progress=report, **choices)
    written = [result.output, plot and result.save_plot(plot)]
    print_result(result, as_json, print_optimisation, wrote=written)
