"""The options of every command that talks to an instrument."""

from __future__ import annotations

from typing import Any

import click

import lab
from lab.cli import options
from lab.cli.fit_options import at_option, keep_bad_samples_option
from lab.cli.options import gathered, parsed, stacked, under
from lab.cli.read_options import plane_options


def _calibration(text: str) -> int | str:
    return int(text) if text.isdecimal() else text.lower()


_INSTRUMENT = stacked(
    click.argument("resource", required=False),
    click.option("--sim", metavar="NAME|FILE", help="A simulated VNA, or a file from `mock`."),
)
_RANGE = stacked(
    click.option("--band", type=options.BAND, help="The range, such as 700MHz:2.5GHz or ISM868."),
    click.option("--points", type=int, metavar="N", help="The number of points."),
)
_LINK = under(
    "The analyser",
    click.option("--driver", metavar="NAME", help="Its family. Default: found from *IDN?."),
    click.option(
        "--port", "ports", type=int, multiple=True, metavar="N", help="Default: 1. Two: a two-port."
    ),
    click.option("--channel", type=int, metavar="N", help="Its channel. Default: 1."),
    click.option(
        "--timeout", type=options.TIME, help="For a reply, beyond a sweep's time. Default: 10s."
    ),
    options.file_option("--transcript", "Append all commands and replies."),
)
_SETTINGS = under(
    "The analyser",
    click.option("--if-bandwidth", type=options.FREQUENCY, help="IF bandwidth, such as 1kHz."),
    click.option("--power", "power_dbm", metavar="DBM", help="Source power, such as -10dBm."),
    click.option("--averages", type=int, metavar="N", help="Sweeps to average."),
)
_CALIBRATION = under(
    "Calibration",
    click.option(
        "--calibration",
        type=parsed("id|auto|none", _calibration),
        help="A stored calibration. Default: auto, the latest of this instrument and port, "
        "if its own correction is off.",
    ),
    click.option("--allow-uncalibrated", is_flag=True, help="Keep a sweep that has no correction."),
)


def _bench(**values: Any) -> lab.Bench:
    from lab.bench.options import Bench

    return Bench(**{name: value for name, value in values.items() if value not in (None, ())})


def require_source(bench: lab.Bench, file: object = None, instead: str = "") -> None:
    """`instead` names the options that give a `file`."""
    if not (bench.names_instrument or file):
        other = f"; or give {instead}" if instead else ""
        raise click.UsageError(f"name the instrument: a RESOURCE, or --sim NAME{other}")


# Each gives the command RESOURCE and its options as one argument, `bench`.
link_options = gathered("bench", _bench, _INSTRUMENT, _LINK)
sweeping_options = gathered("bench", _bench, _INSTRUMENT, _RANGE, _SETTINGS, _LINK)
bench_options = gathered(
    "bench", _bench, _INSTRUMENT, _RANGE, _SETTINGS, _LINK, _CALIBRATION, plane_options
)
readout_options = under("The figures", options.vswr_option, at_option, keep_bad_samples_option)
kit_option = options.file_option("--kit", "The standards' definitions, in TOML. Default: ideal.")
