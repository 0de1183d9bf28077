from pathlib import Path
from typing import Any

import click

from lab.cli import options
from lab.cli.fit_options import delay_option, keep_bad_samples_option, predicted_circuit_options
from lab.cli.output import print_json, print_result, progress, say, warn
from lab.cli.record_options import geometry_option
from lab.cli.study_options import filter_options
from lab.cli.study_tables import print_prediction
from models.geometry import Geometry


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
    print_result(prediction, as_json, print_prediction, wrote=written)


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
        print_json({**document, "netlist": netlist, "output": written, "warnings": study.warnings})
    elif written:
        say(*circuit.sentences())
        say(f"Wrote {written}. It names the geometry, so it is for internal use.")
    else:
        click.echo(netlist, nl=False)
