"""`antlab export`."""

from typing import Any

import click

from lab.cli.fit_options import circuit_option, fit_options
from lab.cli.options import database, json_option, output_option, overwrite_option, sweep_option
from lab.cli.output import print_json, print_table, say, warn
from lab.cli.record_options import geometry_option
from models.quantities import format_band


@click.command("export")
@click.argument("source", metavar="DUT")
@click.option(
    "--as", "name", required=True, metavar="PUBLIC_NAME", help="The name that the customer sees."
)
@output_option("A new folder, or a name that ends in .zip.", required=True)
@click.option("--customer", default="", metavar="NAME", help="Who gets it; for the record alone.")
@click.option("--plane", default="", help="The reference plane in words, for the datasheet.")
@sweep_option
@geometry_option("Predict the model at this geometry; DUT then names a family.")
@circuit_option
@fit_options
@click.option("--allow-poor", is_flag=True, help="Export a poor fit, marked as such.")
@click.option("--allow-uncalibrated", is_flag=True, help="Export uncorrected data, marked as such.")
@click.option("--allow-predicted", is_flag=True, help="Export a prediction, marked as such.")
@overwrite_option
@json_option
def command(source: str, as_json: bool, **options: Any) -> None:
    """Write a model for a customer, with nothing private in it.

    The bundle holds PUBLIC_NAME.cir, an LTspice library and symbol, a Touchstone file computed
    from the model, its poles and residues, a test bench, a datasheet and checksums. With --band
    the model is fitted to that band alone, so that other resonances are not disclosed.

    \b
    Examples:
      antlab export pifa-10.8mm --as ANT-100 -o ant-100.zip --customer Acme
      antlab export pifa-10.8mm --as ANT-GSM -o ant-gsm --band 880:960MHz
      antlab export pifa -g stub_length=4.8mm --allow-predicted --as B1 -o b1
    """
    from lab.customer.exporting import export

    result = export(database(), source, **options)
    warn(result.warnings)
    if as_json:
        print_json(result.to_dict())
        return
    record = result.record
    error = "unknown" if record.rms is None else f"{record.rms:g}"
    say(
        f"{record.name}: passive, order {record.order}, RMS error {error}, from "
        f"{format_band(record.band)}.{''.join(f' Marked {c}.' for c in record.caveats)}\n"
    )
    print_table(
        ["File", "SHA-256"], ([name, value[:16]] for name, value in record.files.items()), left=2
    )
    say(f"\nWritten to {options['output']} and recorded as export {record.id}.")
