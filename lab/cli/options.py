"""Options and value types that several commands share, so that one idea has one spelling."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

import lab
from models import quantities
from models.errors import DatabaseError, InputError

Decorator = Callable[[Any], Any]

# Headings in `--help` that several commands share.
FILTERS = "Choosing the sweeps"
PLANE = "Moving the reference plane"
FITTING = "Vector fitting"
READING = "Reading a file"


def parsed(name: str, parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """A click type, shown as `name`, for a parser that raises InputError: bad usage, status 2."""

    def convert(value: Any) -> Any:
        try:
            return parse(value) if isinstance(value, str) else value
        except InputError as error:
            raise click.BadParameter(str(error)) from error

    convert.__name__ = name
    return convert


def checked(name: str, check: Callable[[str], object]) -> Callable[[str], Any]:
    """Like `parsed`, but the command gets the text as it was typed."""

    def unchanged(text: str) -> str:
        check(text)
        return text

    return parsed(name, unchanged)


def quantity(name: str, unit: str) -> Callable[[str], Any]:
    """A click type for a value such as `2.4GHz`, given to the command in SI base units."""
    return parsed(name, lambda text: quantities.parse_quantity(text, unit))


def _picture(text: str) -> Path:
    from lab.drawing.figures import figure_format

    figure_format(text)
    return Path(text)


PICTURE = parsed("file", _picture)
FREQUENCY = quantity("frequency", "Hz")
TIME = quantity("time", "s")
NUMBER = quantity("number", "")
PERCENT = parsed(
    "percent", lambda text: quantities.parse_share(f"{text}%")
)  # 2 and 2% both give 0.02
IMPEDANCE = parsed("ohms", quantities.parse_impedance)
REFERENCE = parsed("ohms", quantities.parse_reference)
BAND = parsed("name|lo:hi", quantities.parse_band)
PATH = click.Path(path_type=Path)


def stacked(*decorators: Decorator) -> Decorator:
    """Several options as one decorator, listed in `--help` in this order."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def under(heading: str, *options: Decorator) -> Decorator:
    """Several options as one decorator, which `--help` lists under a heading of their own."""

    def apply(command: Any) -> Any:
        for option in _add(command, options):
            vars(option)["heading"] = heading
        return command

    return apply


def gathered(argument: str, build: Callable[..., object], *options: Decorator) -> Decorator:
    """Options that reach the command as one argument, which `build` makes from their values.

    An InputError from `build` is bad usage, status 2.
    """

    def apply(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def gathering(**arguments: Any) -> None:
            try:
                arguments[argument] = build(**{name: arguments.pop(name) for name in names})
            except InputError as error:
                raise click.UsageError(str(error)) from error
            command(**arguments)

        names = [str(option.name) for option in _add(gathering, options)]
        return gathering

    return apply


def _add(command: Callable[..., Any], options: Sequence[Decorator]) -> list[click.Parameter]:
    """Gives the function these options, and returns the objects that click made of them."""
    parameters: list[click.Parameter] = vars(command).setdefault("__click_params__", [])
    before = len(parameters)
    stacked(*options)(command)
    return parameters[before:]


def database(*, create: bool = False) -> lab.Database:
    """The database that `--db` names, closed when the command ends. Only writers may create it."""
    from db.database import open_database

    context = click.get_current_context()
    return context.with_resource(open_database(context.find_root().obj, create=create))


def database_for(*sources: str) -> lab.Database | None:
    """The database, unless every source is a file: these commands take files or stored names."""
    from lab.formats.sweeps.reading import names_a_file, suffix_kind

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
        like_a_file = suffix_kind(Path(name)) or name.lower().endswith(".toml")
        if like_a_file and find_device(opened, name) is None:
            raise InputError(f"{name}: there is no such file, nor such a device in {opened.name}")
    return opened


def choice_option(flag: str, choices: Sequence[str], what: str, **settings: Any) -> Decorator:
    """With the choices in its text, since beside the flag they would widen that whole column."""
    text = f"One of {', '.join(choices)}. {what}"
    return click.option(flag, type=click.Choice(choices), metavar="NAME", help=text, **settings)


def file_option(flag: str, what: str) -> Decorator:
    return click.option(flag, type=PATH, metavar="FILE", help=what)


def csv_option(what: str = "Write the figures as CSV.") -> Decorator:
    return file_option("--csv", what)


def bands_option(what: str, *, required: bool = False, single: bool = False) -> Decorator:
    """Bands to cover, which reach the command as typed, so that a name stays a name.

    single: one frequency will do for a band.
    """
    name = "name|lo:hi|frequency" if single else "name|lo:hi"
    return click.option(
        "--band",
        "bands",
        type=checked(name, lambda text: quantities.parse_band(text, single=single)),
        multiple=True,
        required=required,
        help=f"{what}, such as GSM900 or 880:960MHz. Repeatable.",
    )


def sweeps_option(what: str, name: str = "sweep_id") -> Decorator:
    return click.option(
        "--sweep", name, type=int, multiple=True, metavar="ID", help=f"{what} Repeatable."
    )


def output_option(what: str, *, required: bool = False) -> Decorator:
    return click.option("-o", "--output", type=PATH, required=required, help=what)


limits_option = click.option(
    "--limits",
    type=PATH,
    metavar="LIMITS.toml",
    help="The VSWR and resonance that a unit must meet.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
lossless_option = click.option("--lossless", is_flag=True, help="Take the parts as ideal.")
seed_option = click.option(
    "--seed", type=click.IntRange(0), default=0, metavar="N", help="The search's seed. Default: 0."
)
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace what is there already.")
z0_option = click.option(
    "--z0", type=REFERENCE, help="Reference for the figures. Default: the sweep's."
)
vswr_option = click.option(
    "--vswr",
    type=parsed("vswr", quantities.parse_vswr),
    default=5.0,
    help="The VSWR at a band's edges. Default: 5.",
)
sweep_option = click.option(
    "--sweep", "sweep_id", type=int, metavar="ID", help="This sweep, not the device's latest."
)
power_option = csv_option("Write the power in each resistor as CSV.")
plot_option = click.option("--plot", type=PICTURE, help="Draw the result: .png, .svg or .pdf.")
trimming_options = stacked(
    click.option(
        "--resonant-length",
        is_flag=True,
        help="The length is the one that resonates (a dipole, not a stub): one sweep gives a cut.",
    ),
    click.option(
        "--tolerance",
        type=PERCENT,
        default="0.3",
        help="Stop when this near the target. Default: 0.3.",
    ),
)
