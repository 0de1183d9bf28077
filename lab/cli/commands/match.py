from pathlib import Path
from typing import Any

import click

from lab.cli import options
from lab.cli.fit_options import keep_bad_samples_option
from lab.cli.options import IMPEDANCE, NUMBER, PATH
from lab.cli.output import print_result, progress
from lab.cli.read_options import plane_options, read_options

_part_options = options.under(
    "The parts",
    click.option(
        "--series",
        type=click.Choice(["E12", "E24"], case_sensitive=False),
        metavar="E12|E24",
        help="Use these preferred values.",
    ),
    click.option("--parts", type=PATH, metavar="FOLDER", help="Use these vendor .s2p parts."),
    click.option(
        "--part-tolerance",
        type=options.PERCENT,
        default="2%",
        help="Rank by the loss with this scatter. Default: 2%.",
    ),
    click.option("--inductor-q", type=NUMBER, metavar="Q", help="Q at mid-band. Default: 50."),
    click.option("--capacitor-q", type=NUMBER, metavar="Q", help="Q at mid-band. Default: 200."),
    click.option(
        "--resistance",
        type=options.quantity("ohms", "ohm"),
        help="In series with every part, in place of Q.",
    ),
    options.lossless_option,
)
_antenna_options = options.under(
    "The antenna",
    click.option(
        "--impedance",
        type=IMPEDANCE,
        multiple=True,
        help="In place of a sweep, such as 6-25j. Repeat it for each band or state.",
    ),
    click.option("--balanced", is_flag=True, help="It lies between the sweep's two ports."),
    options.file_option("--efficiency", "Its radiation efficiency table."),
    options.sweeps_option("This sweep, not the device's latest."),
    keep_bad_samples_option,
)


@click.command("match")
@click.argument("source", nargs=-1, metavar="[FILE_OR_DUT]...")
@options.bands_option("A band or one frequency to match", required=True, single=True)
@click.option(
    "--elements",
    type=click.IntRange(1, 8),
    default=4,
    metavar="N",
    help="The most parts to use. Default: 4.",
)
@click.option("--z0", type=IMPEDANCE, help="The source, such as 30+10j. Default: the sweep's.")
@options.output_option("Write the SPICE subcircuit: source, antenna, reference.")
@options.plot_option
@click.option("--schematic", type=options.PICTURE, help="Draw the network: .png, .svg or .pdf.")
@click.option(
    "--choose",
    type=click.IntRange(1),
    default=1,
    metavar="RANK",
    help="The network to write and draw. Default: 1.",
)
@options.seed_option
@options.json_option
@_part_options
@_antenna_options
@plane_options
@read_options
def command(
    source: tuple[str, ...],
    plot: Path | None,
    schematic: Path | None,
    as_json: bool,
    **choices: Any,
) -> None:
    """Find a matching network for one or more bands.

    It searches every ladder of lossy inductors and capacitors for the best worst-case efficiency.
    Several sweeps, such as free and in the hand, get one network for all.

    \b
    Examples:
      antlab match antenna.s1p --band GSM900 --band GSM1800 -o match.cir
      antlab match pifa-10.8mm --band 880MHz:960MHz --elements 2 --series E24
      antlab match antenna.s1p --band ISM868 --parts kit --plot match.png
      antlab match free.s1p hand.s1p --band ISM868 --fixture pigtail_open.s1p
      antlab match --impedance 6-25j --band 868MHz --z0 30+10j
    """
    from lab.cli.matching_tables import print_match
    from lab.matching.ladders import match
    from models.matching.parts import Losses

    names = ("inductor_q", "capacitor_q", "resistance")
    given = {name: value for name in names if (value := choices.pop(name)) is not None}
    if (choices["lossless"] and given) or ("resistance" in given and len(given) > 1):
        raise click.UsageError("give the losses one way: --lossless, --resistance or the Q options")
    if bool(source or choices["sweep_id"]) == bool(choices["impedance"]):
        raise click.UsageError("name a FILE_OR_DUT, or give the antenna's --impedance in its place")
    losses = Losses(**given) if given else None
    by_number = choices["sweep_id"] and not source
    database = options.database() if by_number else options.database_for(*source)
    with progress("Searching") as report:
        result = match(source, losses=losses, database=database, progress=report, **choices)
    drawn = [plot and result.save_plot(plot), schematic and result.save_schematic(schematic)]
    print_result(result, as_json, print_match, wrote=[result.output, *drawn])
