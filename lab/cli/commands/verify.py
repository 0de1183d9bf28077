from pathlib import Path

import click

from lab.cli.options import PATH, json_option
from lab.cli.output import print_result
from models.errors import ExportError


@click.command("verify")
@click.argument("bundle", type=PATH)
@json_option
def command(bundle: Path, as_json: bool) -> None:
    """Check an exported folder or zip; needs no database.

    Checks the checksums and passivity, and the netlist against the Touchstone file: by ngspice
    where it is installed. The exit status is 1 if any check fails.

    \b
    Examples:
      antlab verify ant-100.zip
      antlab verify returned/ant-100 --json
    """
    from lab.customer.verification import verify

    result = verify(bundle)
    verdict = f"\n{result.name} passes every check." if result.passed else ""
    print_result(result, as_json, result._table(), verdict)
    if failed := ", ".join(check.name for check in result.checks if not check.passed):
        raise ExportError(f"{bundle} fails on {failed}; do not use it, but export it again")
