"""`antlab exports`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from lab.cli.options import database, json_option
from lab.cli.output import print_json, print_table, say
from lab.cli.record_options import date_options, dut_option, family_option

if TYPE_CHECKING:
    from models.export_record import ExportRecord


@click.command("exports")
@click.option(
    "--identify",
    metavar="PATH_OR_HASH",
    help="Only the exports that this bundle, file or SHA-256 came from.",
)
@click.option("--customer", metavar="NAME", help="Only this customer's.")
@dut_option("Only this device's.")
@family_option("Only this family's.")
@date_options
@json_option
def command(as_json: bool, **conditions: Any) -> None:
    """List who got which model, or identify a returned file.

    A file is known by its hash, under any name and with either kind of line ends. Times are UTC.

    \b
    Examples:
      antlab exports
      antlab exports --customer Acme --json
      antlab exports --identify returned/model.cir
    """
    from lab.customer.history import exports

    records = exports(database(), **conditions)
    if as_json:
        print_json([record.to_dict() for record in records])
    elif records:
        _print(records)
    else:
        say("No export matches." if any(conditions.values()) else "Nothing has been exported.")


def _print(records: list[ExportRecord]) -> None:
    from models.geometry import format_geometry

    rows = [
        [
            str(r.id),
            f"{r.exported_at:%Y-%m-%d %H:%M}",
            r.customer,
            r.name,
            r.dut
            or f"{r.family} {'(spread)' if r.form == 'spread' else format_geometry(r.geometry)}",
            r.checksum[:8],
        ]
        for r in records
    ]
    print_table(["Export", "Time", "Customer", "Public name", "Device", "Checksum"], rows, left=6)
    for record in records:
        if record.caveats:
            say(f"Export {record.id} is marked {' and '.join(record.caveats)}.")
        if record.status == "withdrawn":
            say(
                f"Export {record.id} is of sweep {record.sweep_id}, which has since been withdrawn."
            )
