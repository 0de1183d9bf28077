"""`antlab export`."""

from typing import Any

import click

from lab.cli.fit_options import circuit_options, fit_options
from lab.cli.options import (
    database,
    json_option,
    limits_option,
    output_option,
    overwrite_option,
    sweep_option,
)
from lab.cli.output import print_json, print_table, say, warn
from lab.cli.record_options import condition_option, geometry_option
from models.quantities import format_count


@click.command("export")
@click.argument("source", metavar="DUT")
@click.option(
    "--as", "name", required=True, metavar="PUBLIC_NAME", help="The name that the customer sees."
)
@output_option("A new folder, or a name that ends in .zip.", required=True)
@click.option("--customer", default="", metavar="NAME", help="Who gets it; for the record alone.")
@click.option("--plane", default="", help="The reference plane in words, for the datasheet.")
@click.option("--supplier", default="", metavar="NAME", help="Who issues it, for the datasheet.")
@click.option("--revision", default="", help="Its revision, for the datasheet.")
@click.option("--date", default="", help="Its date of issue, for the datasheet. Default: none.")
@click.option("--terms", default="", help="Terms of use, for the datasheet and the netlists.")
@sweep_option
@geometry_option("Predict the model at this geometry; DUT then names a family.")
@click.option(
    "--spread", is_flag=True, help="Model a whole lot, with corners; DUT then names a family."
)
@limits_option
@condition_option("With --spread, only sweeps under this condition")
@click.option(
    "--dc", type=click.Choice(["open", "short"]), help="What the antenna is at DC; so is the model."
)
@circuit_options
@fit_options
@click.option("--allow-poor", is_flag=True, help="Export a poor fit, marked as such.")
@click.option("--allow-uncalibrated", is_flag=True, help="Export uncorrected data, marked as such.")
@click.option("--allow-predicted", is_flag=True, help="Export a prediction, marked as such.")
@overwrite_option
@json_option
def command(source: str, as_json: bool, **options: Any) -> None:
    """Write a model for a customer, with nothing private in it.

    The bundle holds PUBLIC_NAME.cir, an LTspice library and symbol, a Touchstone file computed
    from the model, its poles and residues, a test bench, a datasheet and checksums. A one-port's
    circuit is its stored ladder. With --band the model is fitted to that band alone, and a warning
    names any other resonance that it reveals all the same.

    \b
    Examples:
      antlab export pifa-10.8mm --as ANT-100 -o ant-100.zip --customer Acme
      antlab export pifa-10.8mm --as ANT-GSM -o ant-gsm --band 880:960MHz
      antlab export pifa-10.8mm --as ANT-S -o ant-s --elements 9 --revision B
      antlab export pifa -g stub_length=4.8mm --allow-predicted --as B1 -o b1
      antlab export lot7 --spread --limits limits.toml --as ANT_7 -o ant7.zip
    """
    from lab.customer.exporting import export
    from models.gaps import format_ranges, swept_ranges

    result = export(database(), source, **options)
    warn(result.warnings)
    if as_json:
        print_json(result.to_dict())
        return
    record = result.record
    error = "unknown" if record.rms is None else f"{record.rms:g}"
    assert result.circuit is not None
    size = format_count(len(result.circuit.elements), "element")
    kinds = {"ladder": f"ladder of {size}", "own": f"your circuit of {size}, renamed"}
    kinds |= {"plain": f"plain circuit of {size}"}
    kinds["spread"] = f"ladder of {size} with the lot's spread"
    kind = kinds.get(record.form, f"order {record.order}")
    valid = format_ranges(swept_ranges(record.band, result.model.gaps if result.model else ()))
    say(f"{record.name}: passive, {kind}, RMS error {error}, from {valid}.")
    say(f"Marked {' and '.join(record.caveats)}.\n" if record.caveats else "")
    print_table(
        ["File", "SHA-256"], ([name, value[:16]] for name, value in record.files.items()), left=2
    )
    say(f"\nWritten to {options['output']} and recorded as export {record.id}.")
