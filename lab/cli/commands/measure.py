"""`antlab measure`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from lab.cli.bench_options import bench_options, readout_options
from lab.cli.options import database, json_option
from lab.cli.output import print_json, warn
from lab.cli.record_options import record_options

if TYPE_CHECKING:
    from lab.bench.options import Bench


@click.command("measure")
@record_options(dut_required=True)
@bench_options()
@readout_options
@json_option
def command(bench: Bench, as_json: bool, **options: Any) -> None:
    """Take a sweep from a VNA and store it.

    Prints the impedance, Q and bandwidth at each resonance, and what has moved since the device's
    last sweep. RESOURCE is a VISA address or alias, or a serial port. The instrument's own set-up
    is used unless options change it, and is put back afterwards. An uncorrected sweep is refused.
    A simulated instrument replays the trace that -g or --dut names.

    \b
    Examples:
      antlab measure TCPIP0::vna::hislip0::INSTR --dut a1 -g stub_length=10.8mm
      antlab measure COM3 --dut whip --band 800MHz:1GHz --points 401 --at 868MHz
      antlab measure --sim pna --dut a2 --family pifa -g stub_length=6.8mm
    """
    from lab.bench.measuring import measure
    from lab.cli.bench_output import print_measurement

    measurement = measure(database(create=True), bench, **options)
    warn(measurement.warnings)
    if as_json:
        print_json(measurement.to_dict())
    else:
        print_measurement(measurement)
