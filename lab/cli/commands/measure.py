from __future__ import annotations

import shlex
import time
from typing import Any

import click

import lab
from lab.cli.bench_options import bench_options, readout_options, require_source
from lab.cli.bench_output import print_line, print_measurement
from lab.cli.options import database, json_option, limits_option, parsed, under
from lab.cli.output import print_json, say, warn
from lab.cli.record_options import condition_option, record_options
from models.quantities import parse_duration

_DURATION = parsed("time", parse_duration)


@click.command("measure")
@record_options(dut_required=True)
@bench_options
@under(
    "Limits and repeats",
    limits_option,
    click.option("--check", is_flag=True, help="Exit with status 1 if a sweep fails the limits."),
    click.option("--repeats", type=click.IntRange(1), metavar="N", help="N sweeps, a line each."),
    click.option("--interval", type=_DURATION, help="Between repeats, such as 30s, 5min or 2h."),
    condition_option("A condition of this sweep"),
)
@readout_options
@json_option
def command(
    bench: lab.Bench,
    check: bool,
    repeats: int | None,
    interval: float | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Take a sweep from a VNA and store it.

    RESOURCE is a VISA address or alias, or a serial port. The analyser's own set-up is used unless
    options change it, and is put back afterwards. An uncorrected sweep is refused.

    \b
    Examples:
      antlab measure TCPIP0::vna::hislip0::INSTR --dut a1 -g stub_length=10.8mm
      antlab measure COM3 --dut whip --band 800MHz:1GHz --points 401 --at 868MHz
      antlab measure --sim pna --dut a2 --family pifa -g stub_length=6.8mm
      antlab measure COM3 --dut SN017 --family lot7 --limits limits.toml
    """
    require_source(bench)
    if check and options["limits"] is None:
        raise click.UsageError("--check needs the limits to check against: give --limits")
    if interval is not None and repeats is None:
        raise click.UsageError("--interval needs the number of sweeps: give --repeats")
    from lab.bench.measuring import measure

    opened, start = database(create=True), time.monotonic()
    documents, said = list[dict[str, Any]](), set[str]()
    for number in range(repeats or 1):
        time.sleep(max(start + number * (interval or 0) - time.monotonic(), 0))
        measurement = measure(opened, bench, **options)
        documents.append(measurement.to_dict())
        warn(text for text in measurement.warnings if text.code not in said)
        said |= {text.code for text in measurement.warnings}
        if not as_json:
            (print_line if repeats else print_measurement)(measurement)
    if as_json:
        print_json({"sweeps": documents} if repeats else documents[0])
    elif repeats:
        say(f"To see the drift:\n  antlab trends {shlex.quote(options['dut'])} --by time")
    if check and not all(document["passed"] for document in documents):
        raise click.exceptions.Exit(1)
