"""The options of every command that takes a sweep: how to read it, and where its plane lies."""

from typing import Any

import click

from lab.cli import options
from lab.cli.options import checked, gathered, parsed, under
from models.errors import InputError
from models.quantities import parse_delay, parse_gate


def _reading(**values: Any) -> object:
    from lab.formats.sweeps.sweep_file import ReadOptions

    return ReadOptions(**values)


frequency_unit_option = click.option(
    "--frequency-unit", metavar="UNIT", help="Hz, kHz, MHz or GHz, if the file names none."
)
_options = under(
    options.READING,
    click.option("--port", type=int, metavar="N", help="Take only the reflection at this port."),
    click.option("--trace", type=int, metavar="N", help="Take only this one of a file's sweeps."),
    options.file_option("--phase", "The phase that goes with a file of magnitudes."),
    click.option(
        "--columns",
        metavar="ROLES",
        help="A table's columns, such as freq,db,deg. "
        "The other roles: re, im, mag, rad, loss, vswr, r, x, skip.",
    ),
    frequency_unit_option,
    click.option(
        "--file-z0", type=options.REFERENCE, help="Its reference, if it names none. Default: 50."
    ),
    click.option(
        "--symmetric", is_flag=True, help="Take S22 = S11 and S12 = S21 if it lacks them."
    ),
)
read_options = gathered("reading", _reading, _options)  # the command gets a ReadOptions
unit_option = click.option(
    "--frequency-unit",
    "reading",
    type=parsed("unit", lambda unit: _reading(frequency_unit=unit or None)),
    default="",
    help="Hz, kHz, MHz or GHz, for files that name none.",
)


def _delay(text: str) -> float:
    if text.lower().endswith((".s1p", ".s2p")):
        raise InputError(f"this takes a time, such as 120ps; give {text} as --fixture")
    return parse_delay(text)


plane_options = under(
    options.PLANE,
    click.option(
        "--port-extension",
        type=parsed("time", _delay),
        multiple=True,
        help="Take out this one-way delay, such as 120ps.",
    ),
    click.option(
        "--fixture",
        type=options.PATH,
        metavar="FILE",
        multiple=True,
        help="Take out a cable or adapter: its .s2p (port 1 at the VNA), or its .s1p with the end "
        "open or shorted.",
    ),
    click.option(
        "--gate",
        type=checked("auto|start:stop", parse_gate),
        help="Take out echoes (auto), or keep only this span of round-trip time, such as 0:10ns.",
    ),
)
