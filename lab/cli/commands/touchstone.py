from pathlib import Path

import click

from lab.cli.options import database, json_option, output_option, sweep_option
from lab.cli.output import print_result
from lab.cli.record_options import require_sweep


@click.command("touchstone")
@click.argument("dut", required=False)
@sweep_option
@click.option(
    "--raw", is_flag=True, help="The data before antlab's calibration or change of plane."
)
@output_option("The .sNp file to write. Default: standard output.")
@json_option
def command(
    dut: str | None, sweep_id: int | None, raw: bool, output: Path | None, as_json: bool
) -> None:
    """Write a stored sweep as Touchstone, at full precision.

    The comments hold the device's name, geometry and history: for a customer, use export.

    \b
    Examples:
      antlab touchstone pifa-6.8mm -o pifa.s1p
      antlab touchstone --sweep 7 --raw -o raw.s1p
    """
    require_sweep(dut, sweep_id)
    from lab.store.retrieving import touchstone

    result = touchstone(database(), dut, sweep_id=sweep_id, raw=raw, output=output)
    if output is None:
        print_result(result, as_json, lambda _: click.echo(result.text, nl=False))
    else:
        what = f"sweep {result.record.id} of {result.record.device.name}"
        print_result(result, as_json, f"Wrote {what} to {result.output}.")
