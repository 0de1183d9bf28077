"""`antlab tune`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from lab.cli import options
from lab.cli.fit_options import keep_bad_samples_option
from lab.cli.output import print_description, print_result, print_tables, say
from lab.cli.study_options import by_option, filter_options
from models.geometry import Parameter, format_geometry, format_parameter, tidy
from models.quantities import format_quantity
from models.table import Table

if TYPE_CHECKING:
    from lab.study.trimming import Tuning


@click.command("tune")
@click.argument("family", metavar="FAMILY_OR_DUT")
@click.option("--resonance", type=options.FREQUENCY, help="Put a resonance on this frequency.")
@options.bands_option("A band to cover")
@by_option
@click.option(
    "--resonant-length",
    is_flag=True,
    help="The parameter is the length that resonates (a dipole, not a stub): one sweep will do.",
)
@click.option(
    "--tolerance",
    type=options.PERCENT,
    default="0.3",
    metavar="PERCENT",
    help="Stop when this near the target. Default: 0.3.",
)
@filter_options()
@keep_bad_samples_option
@options.vswr_option
@options.json_option
def command(family: str, tolerance: float, as_json: bool, **choices: Any) -> None:
    """Find the size that hits a frequency or covers bands.

    It says how much to cut. A cut cannot be undone, so the size to cut to now stops short of the
    estimate by its uncertainty: sweep again, and ask again.

    \b
    Examples:
      antlab tune dipole-21m --resonance 7.15MHz --resonant-length
      antlab tune pifa --by stub_length --resonance 1.82GHz
      antlab tune pifa --band GSM900 --band GSM1800
    """
    if (choices["resonance"] is None) == (not choices["bands"]):
        raise click.UsageError("give one target: --resonance FREQUENCY, or --band once or more")
    from lab.study.tuning import tune

    tuning = tune(options.database(), family, tolerance=tolerance / 100, **choices)
    print_result(tuning, as_json, _print)


def _print(tuning: Tuning) -> None:
    from lab.study.comparison_tables import coverage_table

    if tuning.resonance is None:
        say(f"{format_geometry(tuning.geometry)} gives the lowest worst VSWR over these bands.\n")
        print_tables(coverage_table(("predicted", each) for each in tuning.coverage))
    else:
        say("\n".join(_sentences(tuning, format_quantity(tuning.resonance, "Hz", 6))))
    if tuning.geometry:
        say()
        _print_response(tuning)


def _print_response(tuning: Tuning) -> None:
    """The dip that was asked for comes first if the table of bands would not show it."""
    from lab.modelling.describing import describe_figures
    from models.antenna.figures import marker_table, port_figures
    from models.antenna.impedance import marker

    figures, title = port_figures(tuning.response, tuning.vswr), "As predicted there"
    listed = [each.resonance for each in figures.bands or [figures.best_match]]
    if (dip := tuning.dip) and dip.resonance not in listed:
        headings, rows = marker_table([marker(tuning.response, dip.resonance)], [dip])
        print_tables(Table(["resonance", *headings[1:]], rows, title))
        say()
        title = "The other dips there"
    print_description(describe_figures(figures, title))


def _sentences(tuning: Tuning, target: str) -> list[str]:
    now = format_quantity(tuning.measured_resonance or 0, "Hz", 5)
    state = f"{tuning.dut} resonates at {now}. {tuning.advice}"
    if tuning.interval is None:
        return [
            state,
            "For a size, sweep a second one; or add --resonant-length if the dimension is the "
            "whole length that resonates, and not a stub.",
        ]
    unit = tuning.geometry[tuning.parameter].unit
    low, high = (format_parameter(Parameter(tidy(x, 4), unit)) for x in tuning.interval)
    beyond = ", extrapolated" if tuning.extrapolated else ""
    error = format_quantity(tuning.resonance_error or 0, "Hz", 2)
    return [
        f"{format_geometry(tuning.geometry)} puts a resonance on {target}, give or take {error}; "
        f"the right size is between {low} and {high} (95 %{beyond}).",
        state,
    ]
