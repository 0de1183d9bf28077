"""The options that the commands on a family share."""

import functools
from collections.abc import Callable
from typing import Any

import click

from lab.cli.options import Command, parsed, stacked
from lab.cli.record_options import condition_option, date_options, geometry_option
from lab.study.filters import Filters, parse_range

by_option = click.option(
    "--by", metavar="PARAMETER", help="Such as stub_length. Default: the one with most values."
)


def filter_options(*, geometry: bool = True, port: bool = True) -> Callable[[Command], Any]:
    """The filters, handed to the command as one `filters: Filters`.

    A command that has a `-g` or `--port` of its own leaves that one out.
    """
    own = {
        "geometry": geometry and geometry_option("Only devices with this value. May be repeated."),
        "ranges": click.option(
            "--range",
            "ranges",
            type=parsed("name=lo:hi", parse_range),
            multiple=True,
            help="Only devices in this range, such as stub_length=2mm:8mm.",
        ),
        "conditions": condition_option("Only sweeps under this condition"),
        "since": date_options,
        "origin": click.option(
            "--origin", type=click.Choice(["measured", "simulated"]), help="Only such sweeps."
        ),
        "port": port
        and click.option(
            "--port", type=int, default=1, metavar="N", help="The port of a multiport. Default: 1."
        ),
    }
    used = {name: option for name, option in own.items() if callable(option)}

    def decorate(command: Command) -> Any:
        @functools.wraps(command)
        def with_filters(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in [*used, "until"]}
            given["ranges"] = dict(given["ranges"])
            command(filters=Filters(**given), **arguments)

        return stacked(*used.values())(with_filters)

    return decorate
