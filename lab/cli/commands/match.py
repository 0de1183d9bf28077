"""`antlab match`."""

from pathlib import Path
from typing import Any

import click

from lab.cli import options
from lab.cli.fit_options import keep_bad_samples_option
from lab.cli.matching_options import lossless_option, seed_option
from lab.cli.matching_tables import print_match
from lab.cli.output import print_json, progress, say, warn
from lab.cli.plane_options import plane_options
from lab.cli.read_options import read_options

_OHMS = options.quantity("ohms", "ohm")


@click.command("match")
@click.argument("source", nargs=-1, metavar="[FILE_OR_DUT]...")
@options.bands_option("A band or one frequency to match", required=True, single=True)
@click.option(
    "--impedance",
    type=options.IMPEDANCE,
    multiple=True,
    help="The antenna's, such as 6-25j, in place of a sweep. Repeat it for each band or state.",
)
@click.option("--balanced", is_flag=True, help="The antenna lies between the sweep's two ports.")
@plane_options
@click.option(
    "--elements",
    type=click.IntRange(1, 8),
    default=4,
    metavar="N",
    help="The most parts to use. Default: 4.",
)
@lossless_option
@click.option(
    "--inductor-q", type=options.NUMBER, metavar="Q", help="At the bands' centre. Default: 50."
)
@click.option("--capacitor-q", type=options.NUMBER, metavar="Q", help="Likewise. Default: 200.")
@click.option("--resistance", type=_OHMS, help="In series with every part, in place of Q.")
@click.option(
    "--series",
    type=click.Choice(["E12", "E24"], case_sensitive=False),
    metavar="E12|E24",
    help="Use these preferred values.",
)
@click.option("--parts", type=options.PATH, metavar="FOLDER", help="Use these vendor .s2p parts.")
@click.option(
    "--part-tolerance",
    type=options.PERCENT,
    default="2%",
    help="Of the values; networks are ranked by the loss with it. Default: 2%.",
)
@click.option(
    "--efficiency",
    type=options.PATH,
    metavar="FILE",
    help="A table of the antenna's radiation efficiency.",
)
@click.option(
    "--z0",
    type=options.IMPEDANCE,
    help="Of the source, such as 50 or 30+10j. Default: the sweep's reference.",
)
@click.option(
    "--choose",
    type=click.IntRange(1),
    default=1,
    metavar="RANK",
    help="The network to write and draw. Default: 1.",
)
@options.output_option("Write the SPICE subcircuit: source, antenna, reference.")
@options.plot_option
@click.option("--schematic", type=options.PICTURE, help="Draw the network: .png, .svg or .pdf.")
@seed_option
@options.sweeps_option("This sweep, not the device's latest.")
@keep_bad_samples_option
@read_options
@options.json_option
def command(
    source: tuple[str, ...],
    plot: Path | None,
    schematic: Path | None,
    as_json: bool,
    **choices: Any,
) -> None:
    """Find a matching network for one or more bands.

    Searches every ladder of inductors and capacitors for the best worst-case total efficiency.
    Parts are lossy unless you say otherwise. Several sweeps, such as free and in the hand, get one
    network for all. A file needs no database.

    \b
    Examples:
      antlab match antenna.s1p --band GSM900 --band GSM1800 -o match.cir
      antlab match pifa-10.8mm --band 880MHz:960MHz --elements 2 --series E24
      antlab match antenna.s1p --band ISM868 --parts kit --plot match.png
      antlab match free.s1p hand.s1p --band ISM868 --fixture pigtail_open.s1p
      antlab match --impedance 6-25j --band 868MHz --z0 30+10j
    """
    from lab.matching.ladders import match
    from models.matching.parts import Losses

    names = ("inductor_q", "capacitor_q", "resistance")
    given = {name: value for name in names if (value := choices.pop(name)) is not None}
    if (choices["lossless"] and given) or ("resistance" in given and len(given) > 1):
        raise click.UsageError("give the losses one way: --lossless, --resistance or the Q options")
    if bool(source or choices["sweep_id"]) == bool(choices["impedance"]):
        raise click.UsageError("name a FILE_OR_DUT, or give the antenna's --impedance in its place")
    choices["part_tolerance"] /= 100
    losses = Losses(**given) if given else None
    by_number = choices["sweep_id"] and not source
    database = options.database() if by_number else options.database_for(*source)
    with progress("Searching") as report:
        result = match(source, losses=losses, database=database, progress=report, **choices)
    if plot:
        result.save_plot(plot)
    if schematic:
        result.save_schematic(schematic)
    warn(result.warnings)
    if as_json:
        print_json(result.to_dict())
        return
    print_match(result)
    for path in filter(None, (result.output, plot, schematic)):
        say(f"Wrote {path}")
