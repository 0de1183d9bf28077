from pathlib import Path

import click

from lab.cli import options
from lab.cli.output import print_result
from lab.cli.read_options import frequency_unit_option


@click.command("attach")
@click.argument("dut")
@click.argument("file", type=options.PATH, required=False)
@frequency_unit_option
@click.option("--undo", is_flag=True, help="Take the device's gain and efficiency out of use.")
@options.json_option
def command(
    dut: str, file: Path | None, frequency_unit: str | None, undo: bool, as_json: bool
) -> None:
    """Attach gain and efficiency from a table to a device.

    FILE is CSV or .xlsx. Its header names a frequency column and any of gain, realised gain, and
    radiation or total efficiency, with their units. `antlab trends` then includes them.

    \b
    Examples:
      antlab attach pifa-0mm chamber.csv
      antlab attach pifa-0mm --undo
    """
    if undo == (file is not None):
        raise click.UsageError("give a FILE to attach, or --undo")
    from lab.study.attaching import attach

    result = attach(options.database(), dut, file, frequency_unit=frequency_unit, undo=undo)
    gone = f"No longer in use for {dut}: {', '.join(sorted(result.performance))}."
    print_result(result, as_json, gone if undo else result._table())
