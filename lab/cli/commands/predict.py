"""`antlab predict`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from lab.cli import options
from lab.cli.fit_options import circuit_option
from lab.cli.output import print_json, say, warn
from lab.cli.record_options import geometry_option
from lab.cli.study_options import filter_options, keep_option
from lab.cli.tables import print_circuit, print_figures
from models.geometry import format_geometry
from models.quantities import format_band


@click.command("predict")
@click.argument("family")
@geometry_option("The value of each parameter that varies.", required=True)
@options.output_option("Write the circuit as a SPICE subcircuit.")
@click.option("--band", type=options.BAND, help="Predict only this band, such as 800MHz:1GHz.")
@circuit_option
@filter_options(geometry=False)
@keep_option
@options.vswr_option
@options.csv_option("Write the predicted S11 as CSV.")
@options.json_option
def command(family: str, csv: Path | None, as_json: bool, **choices: Any) -> None:
    """Predict S11 and a passive circuit for a size never built.

    The error is estimated by predicting each device from the others. Sweeps without phase give
    |S11| and the bands.

    \b
    Examples:
      antlab predict pifa -g stub_length=4.8mm -o predicted.cir
      antlab predict patch -g length=28mm -g width=30mm
    """
    from lab.study.prediction import predict
    from models.antenna.figures import port_figures

    prediction = predict(options.database(), family, **choices)
    if csv:
        prediction.write_csv(csv)
    warn(prediction.warnings)
    if as_json:
        print_json(prediction.to_dict())
        return
    estimate, response = prediction.estimated_rms, prediction.response
    say(
        f"Predicted for {format_geometry(prediction.geometry)}, {format_band(response.band)}, by "
        f"{prediction.interpolation}."
    )
    if estimate is not None:
        say(f"Estimated RMS error in S: {estimate:.2g}, by leaving out one device at a time.")
    say()
    print_figures(port_figures(response, prediction.vswr))
    say()
    if prediction.circuit:
        print_circuit(prediction.circuit)
    else:
        say("The sweeps have no phase, so there is no circuit; --csv writes the |S11| curve.")
    for path in filter(None, [prediction.output, csv]):
        say(f"\nWrote {path}")
