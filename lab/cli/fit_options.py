"""The options that choose a fit and its circuit."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from lab.cli import options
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
_OWN_HELP = "netlist, with ? for each value to find, or a template such as patch."


def _own_option(flag: str, what: str, **settings: Any) -> options.Decorator:
    return options.under("Your own circuit", click.option(flag, help=what, **settings))


_fix_option = _own_option(
    "--fix",
    "Hold a part at this value, or at the netlist's. Repeatable.",
    multiple=True,
    metavar="PART[=VALUE]",
)
_vary_option = _own_option(
    "--vary", "A part that follows the geometry. Default: found.", multiple=True, metavar="PART"
)
template_option = _own_option(
    "--print-template",
    f"Print a template, to copy and change: {', '.join(TEMPLATES)}.",
    type=click.Choice(TEMPLATES),
    metavar="NAME",
    is_eager=True,
    expose_value=False,
    callback=_print_template,
)
_circuit = functools.partial(click.option, "--circuit", "form", metavar="MINE.cir|NAME")
circuit_option = _circuit(
    type=_CircuitChoice(FORMS + TEMPLATES),
    help="A form: ladder (plain R, L and C; a one-port's default), or the rational model as "
    f"positive, foster or inverted. Or your {_OWN_HELP}",
)
circuit_options = options.stacked(circuit_option, _fix_option)
own_circuit_options = options.stacked(
    _circuit(type=_CircuitChoice(TEMPLATES), help=f"Your {_OWN_HELP}"), _fix_option
)
predicted_circuit_options = options.stacked(circuit_options, _vary_option)
family_circuit_options = options.stacked(
    _circuit(
        type=_CircuitChoice(("new", *TEMPLATES)),
        help=f"new: search for a ladder again. Or your {_OWN_HELP} The family keeps it.",
    ),
    _fix_option,
    _vary_option,
)
elements_option = click.option(
    "--elements",
    type=click.IntRange(min=1),
    metavar="N",
    help="At most N elements. Default: the fewest that fit.",
)
keep_bad_samples_option = click.option(
    "--keep-bad-samples", is_flag=True, help="Keep spikes, dropouts and interference."
)
details_option = click.option(
    "--details", is_flag=True, help="Add each ladder size, radiated power and origin."
)
at_option = click.option(
    "--at",
    type=options.FREQUENCY,
    multiple=True,
    help="Give impedance, VSWR and Q here. Repeatable.",
)
parallel_options = options.under(
    "Running in parallel",
    click.option(
        "--jobs",
        type=click.IntRange(1, 1024),
        metavar="N",
        help="Fits at a time, each in a process. Default: 1, or the cluster's threads.",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Fit on this Dask cluster."),
)


def _poles(text: str) -> tuple[complex, ...]:
    try:
        return tuple(complex(item.replace(" ", "")) for item in text.split(","))
    except ValueError:
        raise InputError(f"{text!r} is not a list of poles like -8e6+8e8j,-1e7+1e9j") from None


_DELAY = options.parsed("auto|time", lambda text: text if text == "auto" else parse_delay(text))
delay_option = click.option("--delay", type=_DELAY, help="One-way feed line delay to take out.")
settings_options = options.gathered(
    "settings",
    FitSettings,
    elements_option,
    click.option("--band", type=options.BAND, help="Fit only this band: GSM900, or 800MHz:1GHz."),
    click.option(
        "--tolerance",
        type=options.NUMBER,
        help="RMS error in S. Default: 0.005, or what the data allow.",
    ),
    keep_bad_samples_option,
    options.under(
        options.FITTING,
        click.option(
            "--method",
            type=click.Choice(["auto", "vf", "afs"]),
            default="auto",
            help="vf: vector fitting of the admittance. afs: adaptive sampling. Default: auto.",
        ),
        click.option("--order", type=int, metavar="N", help="Number of poles. Default: chosen."),
        delay_option,
        click.option(
            "--starting-poles",
            type=options.parsed("poles", _poles),
            help="For vf, in Hz: -8e6+8e8j,-1e7+1e9j",
        ),
        click.option("--iterations", type=int, metavar="N", help="For vf: pole relocations."),
    ),
)


def fit_options(command: Callable[..., None]) -> Any:
    """The fitter's options, handed to the command as one `settings: FitSettings`."""

    @functools.wraps(command)
    def with_form(settings: FitSettings, **arguments: Any) -> None:
        source = click.get_current_context().get_parameter_source("method")
        open_form = arguments.get("form", "") is None and settings.elements is None
        if open_form and source != ParameterSource.DEFAULT:
            arguments["form"] = "positive"  # even `--method auto` asks for the rational model
        command(settings=settings, **arguments)

    return settings_options(with_form)
