"""The options that the commands on a family share."""

import click

from lab.cli.fit_options import delay_option
from lab.cli.options import FILTERS, FITTING, Decorator, gathered, parsed, under
from lab.cli.record_options import condition_option, date_options, geometry_option
from lab.study.filters import Filters, parse_range

by_option = click.option(
    "--by",
    metavar="PARAMETER",
    help="The dimension that varies. Default: the one with most values.",
)
foster_options = under(
    FITTING,
    click.option(
        "--order", type=int, metavar="N", help="Poles of the Foster circuits. Default: chosen."
    ),
    delay_option,
)
_range_option = click.option(
    "--range",
    "ranges",
    type=parsed("name=lo:hi", parse_range),
    multiple=True,
    help="Only devices in this range: stub_length=2mm:8mm.",
)
_origin_option = click.option(
    "--origin",
    type=click.Choice(["measured", "simulated"]),
    metavar="ORIGIN",
    help="Only measured or only simulated sweeps.",
)
_port_option = click.option(
    "--port", type=int, default=1, metavar="N", help="The port of a multiport. Default: 1."
)


def filter_options(*, geometry: bool = True, port: bool = True) -> Decorator:
    """The filters, handed to the command as one `filters: Filters`.

    A command that has a `-g` or `--port` of its own leaves that one out.
    """
    options = [_range_option, condition_option("Only sweeps under this condition")]
    options += [date_options, _origin_option]
    if geometry:
        options.insert(0, geometry_option("Only devices with this value. Repeatable."))
    if port:
        options.append(_port_option)
    return gathered("filters", Filters, under(FILTERS, *options))
