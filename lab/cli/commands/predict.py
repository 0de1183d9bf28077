"""`antlab predict`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lab.cli import options
from lab.cli.fit_options import delay_option, keep_bad_samples_option, predicted_circuit_options
from lab.cli.output import print_description, print_json, print_result, progress, say, warn
from lab.cli.record_options import geometry_option
from lab.cli.study_options import filter_options
from models.geometry import Geometry, format_geometry
from models.quantities import format_count

if TYPE_CHECKING:
    from lab.study.predictor import Prediction


@click.command("predict")
@click.argument("family")
@geometry_option("The value of each parameter that varies.")
@options.output_option("Write the circuit as a SPICE subcircuit.")
@click.option(
    "--parametric", is_flag=True, help="Write one subcircuit whose parameters are the geometry."
)
@delay_option
@click.option("--band", type=options.BAND, help="Predict only this band, such as 800MHz:1GHz.")
@predicted_circuit_options
@filter_options(geometry=False)
@keep_bad_samples_option
@options.vswr_option
@options.csv_option("Write the predicted S11 as CSV.")
@options.json_option
def command(
    family: str,
    parametric: bool,
    delay: float | str | None,
    csv: Path | None,
    as_json: bool,
    **choices: Any,
) -> None:
    """Predict S11 and a passive circuit for a size never built.

    The error is estimated by predicting each device from the others. Sweeps without phase give
    |S11| and the bands.

    \b
    Examples:
      antlab predict pifa -g stub_length=4.8mm -o predicted.cir
      antlab predict patch -g length=28mm -g width=30mm
      antlab predict pifa --parametric -o pifa.cir
    """
    if parametric:
        if csv or (form := choices.pop("form")) in ("positive", "foster", "inverted"):
            raise click.UsageError(
                "--parametric gives the family's circuit alone: no --csv, and no other form"
            )
        circuit = True if form in (None, "ladder") else form
        _parametric(family, as_json, delay=delay, circuit=circuit, **choices)
        return
    if not choices["geometry"]:
        raise click.UsageError("give the geometry, such as -g stub_length=4.8mm, or --parametric")
    if delay is not None:
        raise click.UsageError("--delay goes with --parametric")
    from lab.study.prediction import predict

    prediction = predict(options.database(), family, **choices)
    written = [prediction.output, csv and prediction.write_csv(csv)]
    print_result(prediction, as_json, _print, wrote=written)


def _print(prediction: Prediction) -> None:
    from lab.modelling.describing import describe_figures, describe_values
    from models.antenna.figures import port_figures
    from models.sweep import format_swept

    estimate, response = prediction.estimated_rms, prediction.response
    say(
        f"Predicted for {format_geometry(prediction.geometry)}, {format_swept(response)}, by "
        f"{prediction.interpolation}."
    )
    if estimate is not None:
        say(f"Estimated RMS error in S: {estimate:.2g}, by leaving out one device at a time.")
    say()
    print_description(describe_figures(port_figures(response, prediction.vswr)))
    say()
    if fitted := prediction.fitted:
        if fitted.ladder:
            say(f"A ladder of {format_count(fitted.ladder.size, 'element')}:")
        print_description(describe_values(fitted))
    else:
        say("The sweeps have no phase, so there is no circuit; --csv writes the |S11| curve.")


def _parametric(
    family: str, as_json: bool, geometry: Geometry, output: Path | None, **choices: Any
) -> None:
    """Without a file the netlist is printed. A geometry gives the parameters' default values."""
    from lab.files import write_file
    from lab.study.trends import trends

    with progress("Fitting the family") as advance:
        study = trends(options.database(), family, progress=advance, **choices)
    warn(study.warnings)
    netlist, circuit = study.netlist(geometry), study.circuit
    assert circuit is not None
    written = write_file(output, netlist) if output else None
    if as_json:
        document = {"family": study.selection.family, "circuit": circuit.to_dict()}
        path = str(written) if written else None
        print_json({**document, "netlist": netlist, "output": path, "warnings": study.warnings})
    elif written:
        say("\n".join(circuit.sentences()))
        say(f"Wrote {written}. It names the geometry, so it is for internal use.")
    else:
        click.echo(netlist, nl=False)
