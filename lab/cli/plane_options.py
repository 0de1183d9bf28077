"""The options that move the reference plane, alike in every command that takes a sweep."""

import click

from lab.cli.options import DELAY, PATH, stacked

port_extension_option = click.option(
    "--port-extension",
    type=DELAY,
    multiple=True,
    help="Move the reference plane out by this one-way delay, such as 120ps.",
)
fixture_option = click.option(
    "--fixture",
    type=PATH,
    metavar="FILE",
    multiple=True,
    help="Take out a cable, an adapter or fitted parts: their .s2p with port 1 at the analyser, "
    "or the .s1p of a line with its end open or shorted.",
)
plane_options = stacked(port_extension_option, fixture_option)
