"""The layout of a command's `--help`: everyday options first, then the others under headings."""

import functools
import itertools
import re

import click

# Groups that few users need come last, in this order. Others keep the order of the source.
FILTERS = "Choosing the sweeps"
PLANE = "Moving the reference plane"
FITTING = "Vector fitting"
READING = "Reading a file"
_LAST = (FILTERS, PLANE, FITTING, READING)
_EVERYDAY = "Options"
_RANGE = re.compile(r"  \[[-\d.<=]*x[-\d.<>=]*\]$")  # click's [x>=1], which an error gives in time


def with_headings(command: click.Command) -> click.Command:
    """Makes the command, or each of a group's, list its options as `options.under` groups them."""
    if isinstance(command, click.Group):
        for inner in command.commands.values():
            with_headings(inner)
    else:
        command.params = _by_heading(command.params)  # the manual's reference follows this order
        command.format_options = functools.partial(_write_options, command)  # type: ignore[method-assign]
    return command


def _heading(parameter: click.Parameter) -> str:
    return getattr(parameter, "heading", _EVERYDAY)


def _by_heading(parameters: list[click.Parameter]) -> list[click.Parameter]:
    own = [heading for heading in map(_heading, parameters) if heading not in _LAST]
    order = [_EVERYDAY, *own, *_LAST]
    return sorted(parameters, key=lambda parameter: order.index(_heading(parameter)))


def _write_options(
    command: click.Command, context: click.Context, formatter: click.HelpFormatter
) -> None:
    options = [p for p in command.get_params(context) if isinstance(p, click.Option)]
    for heading, group in itertools.groupby(_by_heading([*options]), _heading):
        records = filter(None, (option.get_help_record(context) for option in group))
        with formatter.section(heading):
            formatter.write_dl([(flags, _RANGE.sub("", text)) for flags, text in records])
