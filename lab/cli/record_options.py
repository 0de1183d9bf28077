"""The options that say what a sweep is of, and those that pick sweeps out again."""

import click

from lab.cli.options import Decorator, checked, choice_option, parsed, stacked
from models.conditions import as_conditions
from models.errors import InputError
from models.geometry import parse_geometry
from models.quantities import parse_time
from models.records import CALIBRATION_STATES, ORIGINS, STATUSES, checked_name


def _geometry(context: click.Context, option: click.Parameter, items: tuple[str, ...]) -> object:
    try:
        return parse_geometry(items)
    except InputError as error:
        raise click.BadParameter(str(error)) from error


DEVICE = parsed("name", lambda text: checked_name(text, "device"))
_FAMILY = parsed("name", lambda text: checked_name(text, "family"))
_CONDITION = checked("name=value", lambda text: as_conditions(text if "=" in text else f"{text}=0"))
DATE = parsed("date", parse_time)


def dut_option(what: str, *, required: bool = False) -> Decorator:
    return click.option("--dut", type=DEVICE, required=required, help=what)


def family_option(what: str = "The family of the device.") -> Decorator:
    return click.option("--family", type=_FAMILY, help=what)


def geometry_option(what: str = "A dimension, such as length=21mm. Repeatable.") -> Decorator:
    """`-g`, as `geometry: Geometry`: empty if not given, and not yet completed."""
    return click.option(
        "-g", "--geometry", multiple=True, metavar="NAME=VALUE", callback=_geometry, help=what
    )


def condition_option(what: str) -> Decorator:
    """`--condition`, as `conditions: tuple[str, ...]`. `import` and `edit` take a name alone."""
    return click.option(
        "--condition",
        "conditions",
        type=_CONDITION,
        multiple=True,
        help=f"{what}, such as temperature=85C. Repeatable.",
    )


def status_option(what: str) -> Decorator:
    return choice_option("--status", STATUSES, what)


def provenance_options(default: str = "") -> Decorator:
    """default: a sentence that ends the help of both."""
    return stacked(
        choice_option("--origin", ORIGINS, default),
        choice_option("--calibration-state", CALIBRATION_STATES, default),
    )


def require_sweep(dut: str | None, sweep_id: int | None) -> None:
    """For a command on one stored sweep, where either of the two is enough."""
    if dut is None and sweep_id is None:
        raise click.UsageError("name a device, or a sweep with --sweep ID")


def record_options(
    dut_help: str = "The name of the device.", *, dut_required: bool = False
) -> Decorator:
    """What a command that stores a sweep records with it."""
    return stacked(
        dut_option(dut_help, required=dut_required),
        family_option(),
        geometry_option(),
        click.option("--operator", default="", help="Who measured it."),
        click.option("--note", default="", help="Anything else to keep with the sweep."),
    )


# Gives `since` and `until`: datetime in UTC, or None. Both ends are included.
date_options = stacked(
    click.option("--since", type=DATE, help="From this date or time (UTC): 2026-03-01."),
    click.option(
        "--until",
        type=parsed("date", lambda text: parse_time(text, end_of_day=True)),
        help="Up to and including this date or time (UTC).",
    ),
)
