"""The options of every command that reads a sweep from a file."""

from typing import Any

import click

from lab.cli.help import READING
from lab.cli.options import PATH, gathered, quantity, under


def _reading(**values: Any) -> object:
    from lab.formats.sweeps.sweep_file import ReadOptions

    return ReadOptions(**values)


_options = under(
    READING,
    click.option("--port", type=int, metavar="N", help="Take only the reflection at this port."),
    click.option("--trace", type=int, metavar="N", help="Take only this one of a file's sweeps."),
    click.option(
        "--phase", type=PATH, metavar="FILE", help="The phase that goes with a file of magnitudes."
    ),
    click.option(
        "--columns",
        metavar="ROLES",
        help="A table's columns, such as freq,db,deg. "
        "The other roles: re, im, mag, rad, loss, vswr, r, x, skip.",
    ),
    click.option(
        "--frequency-unit", metavar="UNIT", help="Hz, kHz, MHz or GHz, if the file names none."
    ),
    click.option(
        "--file-z0",
        type=quantity("ohms", "ohm"),
        help="Its reference, if it names none. Default: 50.",
    ),
    click.option(
        "--symmetric", is_flag=True, help="Take S22 = S11 and S12 = S21 if it lacks them."
    ),
)
read_options = gathered("reading", _reading, _options)  # the command gets a ReadOptions
