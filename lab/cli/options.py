"""Options and value types that several commands share, so that one idea has one spelling."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from models.errors import DatabaseError, InputError
from models.quantities import (
    parse_band,
    parse_impedance,
    parse_quantity,
    parse_reference,
    parse_vswr,
)

if TYPE_CHECKING:
    from db.database import Database

_FILE_NAME = re.compile(r"(?i)\.(s\d+p|ts|cti|csv|txt|toml|xlsx|out|ini)$")

Command = TypeVar("Command", bound=Callable[..., Any])


def parsed(name: str, parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """A click type, shown as `name`, for a parser that raises InputError: bad usage, status 2."""

    def convert(value: Any) -> Any:
        try:
            return parse(value) if isinstance(value, str) else value
        except InputError as error:
            raise click.BadParameter(str(error)) from error

    convert.__name__ = name
    return convert


def quantity(name: str, unit: str) -> Callable[[str], Any]:
    """A click type for a value such as `2.4GHz`, given to the command in SI base units."""
    return parsed(name, lambda text: parse_quantity(text, unit))


def _picture(text: str) -> Path:
    from lab.drawing.figures import figure_format

    figure_format(text)
    return Path(text)


PICTURE = parsed("file", _picture)
FREQUENCY = quantity("frequency", "Hz")
TIME = quantity("time", "s")
NUMBER = quantity("number", "")
PERCENT = parsed("percent", lambda text: parse_quantity(text.rstrip("% "), ""))  # 0.3% is 0.3
IMPEDANCE = parsed("ohms", parse_impedance)
BAND = parsed("name|lo:hi", parse_band)
PATH = click.Path(path_type=Path)


def stacked(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """Several options as one decorator, listed in `--help` in this order."""

    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def database(*, create: bool = False) -> Database:
    """The database that `--db` names, closed when the command ends. Only writers may create it."""
    from db.database import open_database

    context = click.get_current_context()
    return context.with_resource(open_database(context.find_root().obj, create=create))


def database_for(*sources: str) -> Database | None:
    """The database, unless every source is a file: these commands take files or stored names."""
    from lab.formats.sweeps.reading import names_a_file

    names = [source for source in sources if not names_a_file(source)]
    if not names:
        return None
    from db.devices import find_device

    try:
        opened = database()
    except DatabaseError as error:
        raise InputError(
            f"{names[0]}: there is no such file, nor such a device: {error}"
        ) from error
    for name in names:
        if _FILE_NAME.search(name) and find_device(opened, name) is None:
            raise InputError(f"{name}: there is no such file, nor such a device in {opened.name}")
    return opened


def csv_option(what: str = "Write the figures as CSV.") -> Callable[[Command], Command]:
    return click.option("--csv", type=PATH, metavar="FILE", help=what)


def bands_option(
    what: str, *, required: bool = False, single: bool = False
) -> Callable[[Command], Command]:
    """Bands to cover, which reach the command as typed, so that a name stays a name.

    single: one frequency will do for a band.
    """

    def checked(text: str) -> str:
        parse_band(text, single=single)
        return text

    return click.option(
        "--band",
        "bands",
        type=parsed("name|lo:hi" + "|frequency" * single, checked),
        multiple=True,
        required=required,
        help=f"{what}, such as GSM900 or 880MHz:960MHz. May be repeated.",
    )


def sweeps_option(what: str, name: str = "sweep_id") -> Callable[[Command], Command]:
    return click.option(
        "--sweep", name, type=int, multiple=True, metavar="ID", help=f"{what} May be repeated."
    )


def output_option(what: str, *, required: bool = False) -> Callable[[Command], Command]:
    return click.option("-o", "--output", type=PATH, required=required, help=what)


limits_option = click.option(
    "--limits",
    type=PATH,
    metavar="LIMITS.toml",
    help="The VSWR and resonance that a unit must meet.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace what is there already.")
z0_option = click.option(
    "--z0",
    type=parsed("ohms", parse_reference),
    help="The reference impedance for the figures, such as 75. Default: the sweep's own.",
)
vswr_option = click.option(
    "--vswr",
    type=parsed("vswr", parse_vswr),
    default=5.0,
    show_default=True,
    help="The VSWR that sets the edges of a band, such as 2 or 2:1.",
)
sweep_option = click.option(
    "--sweep", "sweep_id", type=int, metavar="ID", help="This sweep, not the device's latest."
)
power_option = csv_option("Write the power in each resistor against frequency.")
plot_option = click.option("--plot", type=PICTURE, help="Draw the result: .png, .svg or .pdf.")
