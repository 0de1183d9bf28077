import click

from lab.cli.options import database, json_option, sweep_option
from lab.cli.output import print_json, say
from lab.cli.record_options import require_sweep


@click.command("withdraw")
@click.argument("dut", required=False)
@sweep_option
@click.option("--reason", default="", help="Why it is not to be used.")
@click.option("--undo", is_flag=True, help="Bring a withdrawn sweep back.")
@json_option
def command(dut: str | None, sweep_id: int | None, reason: str, undo: bool, as_json: bool) -> None:
    """Take a bad sweep out of use without destroying it.

    The device's previous sweep, if it has one, takes its place. `antlab list --all` still shows
    it, and importing its file again does not bring it back.

    \b
    Examples:
      antlab withdraw pifa-0mm --reason "loose connector"
      antlab withdraw --sweep 7 --undo
    """
    require_sweep(dut, sweep_id)
    from lab.store.editing import withdraw

    record = withdraw(database(), dut, sweep_id=sweep_id, reason=reason, undo=undo)
    if as_json:
        print_json(record.to_dict())
    elif undo:
        say(f"Sweep {record.id} of {record.device.name} is in use: {record.status}.")
    else:
        say(f"Sweep {record.id} of {record.device.name} is withdrawn. --undo brings it back.")
