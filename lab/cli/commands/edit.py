"""`antlab edit`."""

from typing import Any

import click

from lab.cli.options import database, json_option, sweep_option
from lab.cli.output import print_json, print_table, say, warn
from lab.cli.record_options import (
    DATE,
    DEVICE,
    condition_option,
    geometry_option,
    provenance_options,
    require_sweep,
)


@click.command("edit")
@click.argument("dut", required=False)
@click.option("--rename", type=DEVICE, help="The device's new name.")
@click.option("--family", metavar="NAME", help='Its family; "" for none.')
@geometry_option("Set a dimension, such as stub_length=10.8mm. May be repeated.")
@click.option("--remove", multiple=True, metavar="NAME", help="Drop a dimension. May be repeated.")
@sweep_option
@click.option("--operator", help="Who measured the sweep.")
@click.option("--note", help="The sweep's note.")
@condition_option("Set a condition of the sweep, or drop it by its name alone")
@provenance_options()
@click.option("--measured-at", type=DATE, help="When the sweep was measured (UTC).")
@click.option("--move-to", type=DEVICE, help="The device that the sweep is really of.")
@click.option("--history", is_flag=True, help="List every correction so far.")
@json_option
def command(dut: str | None, history: bool, as_json: bool, **changes: Any) -> None:
    """Correct what is recorded about a device or sweep.

    Name, family and geometry belong to the device, and so to all its sweeps. The rest applies to
    its latest sweep, or to --sweep. The data never change, and every old value is kept.

    \b
    Examples:
      antlab edit pifa-7mm --rename pifa-6.8mm -g stub_length=6.8mm
      antlab edit pifa-0mm --note "lid off"
      antlab edit --sweep 7 --move-to pifa-2.8mm
      antlab edit pifa-0mm --history
    """
    require_sweep(dut, changes["sweep_id"])
    if not history and all(v in (None, (), {}) for k, v in changes.items() if k != "sweep_id"):
        raise click.UsageError("say what to change, such as -g stub_length=6.8mm; or --history")
    from lab.store.editing import edit

    result = edit(database(), dut, **changes)
    warn(result.warnings)
    if as_json:
        print_json(result.to_dict())
    elif edits := result.history if history else result.changes:
        rows = [
            [
                f"{e.edited_at:%Y-%m-%d}",
                str(e.sweep_id or "all"),
                e.field,
                e.old or "-",
                e.new or "-",
            ]
            for e in edits
        ]
        print_table(["Date", "Sweep", "What", "Was", "Now"], rows, title=result.device.name, left=5)
    else:
        say("Nothing has been corrected." if history else "Nothing changed: the record says that.")
