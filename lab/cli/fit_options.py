"""The options that choose a fit and its circuit."""

import functools
from collections.abc import Callable
from typing import Any

import click

from lab.cli.options import BAND, FREQUENCY, parsed, stacked
from models.errors import InputError
from models.quantities import parse_delay

FORM = click.Choice(["positive", "foster", "inverted"])
circuit_option = click.option(
    "--circuit",
    "form",
    type=FORM,
    default="positive",
    help="positive: no negative value (default). foster: RLCG branches, or a pi of them. "
    "inverted: Foster with its negative resistances inverted.",
)
at_option = click.option(
    "--at",
    type=FREQUENCY,
    multiple=True,
    help="A marker: impedance, VSWR and Q at this frequency. May be repeated.",
)


def _delay(text: str) -> float | str:
    return text if text == "auto" else parse_delay(text)


def _poles(text: str) -> tuple[complex, ...]:
    try:
        return tuple(complex(item.replace(" ", "")) for item in text.split(","))
    except ValueError:
        raise InputError(f"{text!r} is not a list of poles like -8e6+8e8j,-1e7+1e9j") from None


delay_option = click.option(
    "--delay", type=parsed("auto|time", _delay), help="One-way feed line delay to take out."
)
_FIT_OPTIONS = {
    "method": click.option(
        "--method",
        type=click.Choice(["auto", "vf", "afs"]),
        default="auto",
        help="auto (default); vf: vector fitting of the admittance; afs: adaptive sampling.",
    ),
    "order": click.option("--order", type=int, help="Number of poles. Default: chosen."),
    "tolerance": click.option(
        "--tolerance", type=float, help="RMS error in S. Default: 0.005, or what the data allow."
    ),
    "band": click.option("--band", type=BAND, help="Fit only this band, such as 800MHz:1GHz."),
    "delay": delay_option,
    "starting_poles": click.option(
        "--starting-poles", type=parsed("poles", _poles), help="For vf, in Hz: -8e6+8e8j,-1e7+1e9j"
    ),
    "iterations": click.option("--iterations", type=int, help="For vf: pole relocations."),
}


def fit_options(command: Callable[..., None]) -> Callable[..., None]:
    """The fitter's options, handed to the command as one `settings: FitSettings`."""

    @functools.wraps(command)
    def with_settings(**arguments: Any) -> None:
        from models.fit import FitSettings

        try:
            settings = FitSettings(**{name: arguments.pop(name) for name in _FIT_OPTIONS})
        except InputError as error:
            raise click.UsageError(str(error)) from error
        command(settings=settings, **arguments)

    return stacked(*_FIT_OPTIONS.values())(with_settings)
