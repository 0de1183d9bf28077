"""The options that choose a fit and its circuit."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from lab.cli.options import BAND, FREQUENCY, NUMBER, parsed, stacked
from models.errors import InputError
from models.fit import FORMS, TEMPLATES, FitSettings
from models.quantities import parse_delay


class _CircuitChoice(click.Choice[str]):
    """A form, a template, or else the path of a netlist."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value not in self.choices and os.path.exists(value):  # noqa: PTH110, as any text may come
            return Path(value)
        if str(value).lower() not in self.choices:
            self.fail(f"{value!r} is no file, nor one of {', '.join(self.choices)}", param, ctx)
        return value.lower()


def _print_template(context: click.Context, _: click.Parameter, name: str | None) -> None:
    if name:
        from lab.formats.spice.own import template_text

        click.echo(template_text(name), nl=False)
        context.exit()


FORM = click.Choice(FORMS)
_FORMS_HELP = (
    "ladder: plain R, L and C, the default for a one-port. positive: the rational model with "
    "no negative value. foster: RLCG branches, or a pi of them. "
    "inverted: Foster with its negative resistances inverted. A two-port's default is a circuit "
    "of plain R, L, C and K."
)
_OWN_HELP = (
    f"Your own netlist, with ? for each value to find, or a template: {', '.join(TEMPLATES)}."
)
_fix_option = click.option(
    "--fix",
    multiple=True,
    metavar="PART[=VALUE]",
    help="Hold a value of your circuit, as given or as in the netlist. May be repeated.",
)
_circuit = functools.partial(click.option, "--circuit", "form", metavar="MINE.cir|NAME")
circuit_option = _circuit(type=_CircuitChoice(FORMS + TEMPLATES), help=f"{_FORMS_HELP} {_OWN_HELP}")
circuit_options = stacked(circuit_option, _fix_option)
own_circuit_options = stacked(_circuit(type=_CircuitChoice(TEMPLATES), help=_OWN_HELP), _fix_option)
_vary_option = click.option(
    "--vary",
    multiple=True,
    metavar="PART",
    help="A value of your circuit that follows the geometry. Default: they are found.",
)
predicted_circuit_options = stacked(circuit_options, _vary_option)
family_circuit_options = stacked(
    _circuit(
        type=_CircuitChoice(("new", *TEMPLATES)),
        help=f"new: search for the family's ladder again. {_OWN_HELP} The family keeps it.",
    ),
    _fix_option,
    _vary_option,
)
template_option = click.option(
    "--print-template",
    type=click.Choice(TEMPLATES),
    metavar="TEMPLATE",
    is_eager=True,
    expose_value=False,
    callback=_print_template,
    help="Print a template's netlist, to copy and change.",
)
elements_option = click.option(
    "--elements",
    type=click.IntRange(min=1),
    metavar="N",
    help="The best circuit of at most N elements. Default: the smallest within the tolerance.",
)
keep_bad_samples_option = click.option(
    "--keep-bad-samples", is_flag=True, help="Do not leave out spikes, dropouts and interference."
)
details_option = click.option(
    "--details", is_flag=True, help="Say all: every size of ladder, radiated power, origin."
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
    "elements": elements_option,
    "method": click.option(
        "--method",
        type=click.Choice(["auto", "vf", "afs"]),
        default="auto",
        help="auto (default); vf: vector fitting of the admittance; afs: adaptive sampling.",
    ),
    "order": click.option("--order", type=int, help="Number of poles. Default: chosen."),
    "tolerance": click.option(
        "--tolerance", type=NUMBER, help="RMS error in S. Default: 0.005, or what the data allow."
    ),
    "band": click.option("--band", type=BAND, help="Fit only this band: GSM900, or 800MHz:1GHz."),
    "delay": delay_option,
    "starting_poles": click.option(
        "--starting-poles", type=parsed("poles", _poles), help="For vf, in Hz: -8e6+8e8j,-1e7+1e9j"
    ),
    "iterations": click.option("--iterations", type=int, help="For vf: pole relocations."),
    "keep_bad_samples": keep_bad_samples_option,
}


def fit_options(command: Callable[..., None]) -> Callable[..., None]:
    """The fitter's options, handed to the command as one `settings: FitSettings`."""

    @functools.wraps(command)
    def with_settings(**arguments: Any) -> None:
        named = (
            click.get_current_context().get_parameter_source("method") != ParameterSource.DEFAULT
        )
        if named and arguments.get("form", "") is None and arguments["elements"] is None:
            arguments["form"] = "positive"  # even `--method auto` asks for the rational model
        try:
            settings = FitSettings(**{name: arguments.pop(name) for name in _FIT_OPTIONS})
        except InputError as error:
            raise click.UsageError(str(error)) from error
        command(settings=settings, **arguments)

    return stacked(*_FIT_OPTIONS.values())(with_settings)
