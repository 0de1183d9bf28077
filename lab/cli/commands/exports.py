from typing import Any

import click

from lab.cli.options import database, json_option
from lab.cli.output import print_json, say
from lab.cli.record_options import date_options, dut_option, family_option


@click.command("exports")
@click.option("--identify", metavar="PATH_OR_HASH", help="Find where a returned file came from.")
@click.option("--customer", metavar="NAME", help="Only this customer's.")
@dut_option("Only this device's.")
@family_option("Only this family's.")
@date_options
@json_option
def command(as_json: bool, **conditions: Any) -> None:
    """List who got which model, or identify a returned file.

    A bundle, a file or its SHA-256 is known under any name and with either kind of line ends.
    Times are UTC.

    \b
    Examples:
      antlab exports
      antlab exports --customer Acme --json
      antlab exports --identify returned/model.cir
    """
    from lab.customer.history import ExportList, exports

    records = exports(database(), **conditions)
    if as_json:
        print_json([record.to_dict() for record in records])
    elif records:
        say(ExportList(records)._table())
    else:
        say("No export matches." if any(conditions.values()) else "Nothing has been exported.")
