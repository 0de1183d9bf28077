from typing import Any

import click

from lab.cli import record_options
from lab.cli.options import database, json_option, sweep_option, under
from lab.cli.output import print_result
from lab.cli.record_options import DATE, DEVICE


@click.command("edit")
@click.argument("dut", required=False)
@sweep_option
@click.option("--history", is_flag=True, help="List every correction so far.")
@json_option
@under(
    "The device",
    click.option("--rename", type=DEVICE, help="Its new name."),
    click.option("--family", metavar="NAME", help='Its family; "" for none.'),
    record_options.geometry_option("Set a dimension, such as stub_length=10.8mm. Repeatable."),
    click.option("--remove", multiple=True, metavar="NAME", help="Drop a dimension. Repeatable."),
)
@under(
    "The sweep",
    click.option("--operator", help="Who measured it."),
    click.option("--note", help="Its note."),
    record_options.condition_option("Drop a condition by name, or set one"),
    record_options.provenance_options(),
    click.option("--measured-at", type=DATE, help="When it was measured (UTC)."),
    click.option("--move-to", type=DEVICE, help="The device that it is really of."),
)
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
    record_options.require_sweep(dut, changes["sweep_id"])
    if not history and all(v in (None, (), {}) for k, v in changes.items() if k != "sweep_id"):
        raise click.UsageError("say what to change, such as -g stub_length=6.8mm; or --history")
    from lab.store.editing import edit

    result = edit(database(), dut, **changes)
    nothing = "Nothing has been corrected." if history else "Nothing changed: the record says that."
    print_result(result, as_json, result._table(history=history) or nothing)
