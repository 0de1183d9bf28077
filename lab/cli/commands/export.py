from typing import Any

import click

from lab.cli import options
from lab.cli.fit_options import circuit_options, fit_options
from lab.cli.options import under
from lab.cli.output import print_result
from lab.cli.record_options import condition_option, geometry_option


@click.command("export")
@click.argument("source", metavar="DUT")
@click.option("--as", "name", required=True, metavar="NAME", help="The name the customer sees.")
@options.output_option("A new folder, or a name that ends in .zip.", required=True)
@click.option("--customer", default="", metavar="NAME", help="Who gets it; for the record alone.")
@options.sweep_option
@click.option(
    "--dc",
    type=click.Choice(["open", "short"]),
    help="What the antenna is at DC; the model is made so.",
)
@options.overwrite_option
@options.json_option
@under(
    "The datasheet",
    click.option("--plane", default="", help="The reference plane, in words."),
    click.option("--supplier", default="", metavar="NAME", help="Who issues it."),
    click.option("--revision", default="", help="Its revision."),
    click.option("--date", default="", help="Its date of issue. Default: none."),
    click.option("--terms", default="", help="Terms of use; also in the netlists."),
)
@under(
    "A lot or a prediction (DUT names a family)",
    click.option("--spread", is_flag=True, help="Model a whole lot, with corners."),
    options.limits_option,
    condition_option("With --spread, only sweeps under this condition"),
    geometry_option("Predict the model at this geometry."),
)
@under(
    "Exporting with a caveat, which the datasheet states",
    click.option("--allow-poor", is_flag=True, help="Export a poor fit."),
    click.option("--allow-uncalibrated", is_flag=True, help="Export uncorrected data."),
    click.option("--allow-predicted", is_flag=True, help="Export a prediction."),
)
@circuit_options
@fit_options
def command(source: str, as_json: bool, **choices: Any) -> None:
    """Write a model for a customer, with nothing private in it.

    The bundle holds NAME.cir, LTspice and Touchstone files, the poles, a test bench and a
    datasheet. With --band the model is fitted to that band alone.

    \b
    Examples:
      antlab export pifa-10.8mm --as ANT-100 -o ant-100.zip --customer Acme
      antlab export pifa-10.8mm --as ANT-GSM -o ant-gsm --band 880:960MHz
      antlab export pifa -g stub_length=4.8mm --allow-predicted --as B1 -o b1
      antlab export lot7 --spread --limits limits.toml --as ANT_7 -o ant7.zip
    """
    from lab.customer.exporting import export

    result = export(options.database(), source, **choices)
    written = f"\nWritten to {choices['output']} and recorded as export {result.record.id}."
    print_result(result, as_json, result._summary(), result._table(), written)
