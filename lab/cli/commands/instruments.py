from __future__ import annotations

from dataclasses import replace

import click

import lab
from lab.cli.bench_options import link_options
from lab.cli.options import json_option
from lab.cli.output import print_json, say, warn
from models.errors import InstrumentError
from models.table import Table

_TRANSCRIPT = "antlab-transcript.log"


@click.command("instruments")
@click.option(
    "--discover", is_flag=True, help="Also look for attached ones; this broadcasts on the network."
)
@link_options
@json_option
def command(bench: lab.Bench, discover: bool, as_json: bool) -> None:
    """List the supported VNAs, or check one.

    With a RESOURCE, it reads that instrument without changing it, writes antlab-transcript.log
    for a bug report, and exits with status 1 if an assumption of the driver fails.

    \b
    Examples:
      antlab instruments
      antlab instruments --discover
      antlab instruments TCPIP0::vna::hislip0::INSTR
    """
    if bench.names_instrument and discover:
        raise click.UsageError("name an instrument or pass --discover, not both")
    if bench.names_instrument:
        _check(replace(bench, transcript=bench.transcript or _TRANSCRIPT), as_json)
    elif bench != type(bench)():
        raise click.UsageError("name the instrument to check: a RESOURCE, or --sim NAME")
    else:
        _list(discover, as_json)


def _check(bench: lab.Bench, as_json: bool) -> None:
    from lab.bench.listing import check_instrument

    report = f"For a bug report, attach {bench.transcript}; it has the address and serial number"
    try:
        check = check_instrument(bench)
    except InstrumentError as error:
        raise InstrumentError(f"{error}. {report}") from error
    warn(check.warnings)
    if as_json:
        print_json(check.to_dict() | {"transcript": str(bench.transcript)})
    else:
        say(f"{check.identity}: {check._headline()}.", "", check._table(), "")
        for verdict in check.verdicts:
            if verdict.result == "worked around":
                say(f"Without {verdict.query}, antlab {verdict.fallback}.")
        if check.passed:
            say(f"As it is set up: {check.set_up}.")
            say("Triggering and data transfer are not tested: `antlab measure` does that.")
            say(f"{report}.")
    if not check.passed:
        failed = "; ".join(v.assumption for v in check.verdicts if v.result == "fails")
        raise click.ClickException(f"the driver needs that {failed}. {report}")


def _list(discover: bool, as_json: bool) -> None:
    from lab.bench.listing import list_instruments

    found = list_instruments(discover=discover)
    if as_json:
        print_json(found.to_dict())
        return
    say(found._table())
    others = [name for name in found.simulated if name not in (d.name for d in found.supported)]
    say(f"\nEach driver's name serves for --sim, as does {', '.join(others)}.")
    say("The drivers follow manuals and published code; none has been run on hardware.")
    say("Check yours with `antlab instruments RESOURCE`.")
    if found.attached:
        rows = [
            [a.resource, a.identity or "not identified", a.driver or ""] for a in found.attached
        ]
        say("", Table(["attached", "identity", "driver"], rows, left=3))
    elif discover:
        say("\nNothing was found. An instrument on a raw socket or another subnet never is.")
