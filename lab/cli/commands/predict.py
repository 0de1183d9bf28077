"""`antlab predict`."""

from __future__ import annotations

from typing import Any

import click

from lab.cli import options
from lab.cli.fit_options import circuit_option
from lab.cli.output import print_json, say, warn
from lab.cli.record_options import geometry_option
from lab.cli.study_options import filter_options
from lab.cli.tables import print_bands, print_circuit
from models.geometry import format_geometry
from models.quantities import format_band


@click.command("predict")
@click.argument("family")
@geometry_option("The new value, and those of other parameters that vary.", required=True)
@options.output_option("Write the circuit as a SPICE subcircuit.")
@click.option("--band", type=options.BAND, help="Predict only this band, such as 800MHz:1GHz.")
@circuit_option
@filter_options(geometry=False)
@options.vswr_option
@options.json_option
def command(family: str, as_json: bool, **choices: Any) -> None:
    """Predict a passive circuit for a size never built.

    The error is estimated by predicting each device from the others.

    \b
    Examples:
      antlab predict pifa -g stub_length=4.8mm -o predicted.cir
      antlab predict patch -g length=28mm -g width=30mm
    """
    from lab.study.prediction import predict

    prediction = predict(options.database(), family, **choices)
    warn(prediction.warnings)
    if as_json:
        print_json(prediction.to_dict())
        return
    estimate = prediction.estimated_rms
    say(
        f"Predicted for {format_geometry(prediction.geometry)} by {prediction.interpolation}: a "
        f"passive model of order {prediction.fit.order}, {format_band(prediction.fit.model.band)}."
    )
    if estimate is not None:
        say(f"Estimated RMS error in S: {estimate:.2g}, by leaving out one device at a time.")
    if bands := prediction.bands:
        say()
        print_bands(bands, f"Bands with VSWR <= {prediction.vswr:g}")
    say()
    print_circuit(prediction.circuit)
    if prediction.output:
        say(f"\nWrote {prediction.output}")
