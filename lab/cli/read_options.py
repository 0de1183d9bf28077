"""The options of every command that reads a sweep from a file."""

import functools
from collections.abc import Callable
from typing import Any

import click

from lab.cli.options import PATH, quantity, stacked
from models.errors import InputError

_OPTIONS = {
    "port": click.option(
        "--port", type=int, metavar="N", help="Take only the reflection at this port."
    ),
    "trace": click.option(
        "--trace", type=int, metavar="N", help="Take only this sweep of a file with several."
    ),
    "phase": click.option(
        "--phase", type=PATH, metavar="FILE", help="The phase that goes with a file of magnitudes."
    ),
    "columns": click.option(
        "--columns",
        metavar="ROLES",
        help="What a table's columns hold, such as freq,db,deg. "
        "Roles: freq, re, im, db, mag, deg, rad, loss, vswr, r, x, skip.",
    ),
    "frequency_unit": click.option(
        "--frequency-unit", metavar="UNIT", help="Hz, kHz, MHz or GHz, if the file names none."
    ),
    "file_z0": click.option(
        "--file-z0",
        type=quantity("ohms", "ohm"),
        help="Reference impedance, if the file names none. Default: 50.",
    ),
    "symmetric": click.option(
        "--symmetric",
        is_flag=True,
        help="Complete a file of S11 and S21 alone, for a device that is alike from both ends.",
    ),
}


def read_options(command: Callable[..., None]) -> Callable[..., None]:
    """The reader's options, handed to the command as one `reading: ReadOptions`."""

    @functools.wraps(command)
    def with_reading(**arguments: Any) -> None:
        from lab.formats.sweeps.sweep_file import ReadOptions

        try:
            reading = ReadOptions(**{name: arguments.pop(name) for name in _OPTIONS})
        except InputError as error:
            raise click.UsageError(str(error)) from error
        command(reading=reading, **arguments)

    return stacked(*_OPTIONS.values())(with_reading)
