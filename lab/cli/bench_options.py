"""The options of every command that talks to an instrument."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import click

from lab.cli.fit_options import at_option, keep_bad_samples_option
from lab.cli.options import BAND, FREQUENCY, PATH, TIME, parsed, stacked, vswr_option
from lab.cli.plane_options import fixture_option, gate_option, port_extension_option
from models.errors import InputError


def _dbm(text: str) -> float:
    from lab.bench.options import parse_dbm

    return parse_dbm(text)


def _calibration(text: str) -> int | str:
    if text.isascii() and text.isdigit():
        return int(text)
    if text.lower() not in ("auto", "none"):
        raise InputError(f"{text!r} is not a number from `antlab calibrate list`, auto or none")
    return text.lower()


_SWEEPING = {
    "resource": click.argument("resource", required=False),
    "sim": click.option(
        "--sim", metavar="NAME|FILE", help="A simulated instrument, or a file from `antlab mock`."
    ),
    "driver": click.option("--driver", metavar="NAME", help="Default: chosen from *IDN?."),
    "ports": click.option(
        "--port",
        "ports",
        type=int,
        multiple=True,
        metavar="N",
        help="The port. Default: 1. Give two for a full two-port.",
    ),
    "channel": click.option("--channel", type=int, metavar="N", help="The channel. Default: 1."),
    "band": click.option("--band", type=BAND, help="The range, such as 700MHz:2.5GHz or ISM868."),
    "points": click.option("--points", type=int, metavar="N", help="The number of points."),
    "if_bandwidth": click.option("--if-bandwidth", type=FREQUENCY, help="Such as 1kHz."),
    "power_dbm": click.option(
        "--power", "power_dbm", type=parsed("dbm", _dbm), help="Source power, such as -10dBm."
    ),
    "averages": click.option("--averages", type=int, metavar="N", help="Sweeps to average."),
    "timeout": click.option(
        "--timeout", type=TIME, help="Wait for a reply, besides the sweep's time. Default: 10s."
    ),
    "transcript": click.option(
        "--transcript", type=PATH, metavar="FILE", help="Append every command and reply to this."
    ),
}
_CORRECTING = {
    "calibration": click.option(
        "--calibration",
        type=parsed("id|auto|none", _calibration),
        help="A stored calibration. Default: auto, the latest of this instrument and port, "
        "if its own correction is off.",
    ),
    "port_extension": port_extension_option,
    "fixture": fixture_option,
    "gate": gate_option,
    "allow_uncalibrated": click.option(
        "--allow-uncalibrated", is_flag=True, help="Keep a sweep that has no correction."
    ),
}


def bench_options(
    *, required: bool = True, correcting: bool = True, only: Sequence[str] = ()
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """RESOURCE and the instrument's options, handed to the command as one `bench: Bench`."""
    options = _SWEEPING | (_CORRECTING if correcting else {})
    options = {name: options[name] for name in only or options}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_bench(**arguments: Any) -> None:
            from lab.bench.options import Bench

            values = {name: arguments.pop(name) for name in options}
            try:
                bench = Bench(**{k: v for k, v in values.items() if v not in (None, ())})
            except InputError as error:
                raise click.UsageError(str(error)) from error
            if required and not bench.names_instrument:
                raise click.UsageError("name the instrument: a RESOURCE, or --sim NAME")
            command(bench=bench, **arguments)

        return stacked(*options.values())(with_bench)

    return decorate


readout_options = stacked(vswr_option, at_option, keep_bad_samples_option)
