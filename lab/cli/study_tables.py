"""Studies, lots, comparisons, predictions and tunings as the terminal shows them."""

from __future__ import annotations

import lab
from lab.cli.output import print_tables, say
from models.geometry import Parameter, format_geometry, format_parameter, tidy
from models.quantities import format_count, format_quantity
from models.table import Table

_UNITS_SHOWN = 20


def print_trends(
    study: lab.Study, *, brief: bool = False, details: bool = False, values: bool = False
) -> None:
    """The findings. details: every quantity too. brief: the main ones. values: each device's."""
    from lab.study.family_circuit import moving_tables
    from lab.study.study import statistics_tables, value_tables
    from lab.study.wording import other_parts

    say("\n\n".join("\n".join(sentences) for sentences in study._paragraphs))
    circuit = study.circuit
    if circuit and (details or circuit.family.ladder.circuit.topology == "own"):
        from lab.modelling.circuit_tables import ladder_table, own_table
        from models.ladders.ladder import Ladder

        print_tables(*moving_tables(circuit), apart=True)
        say("", *other_parts(circuit), "")
        centre = circuit.family.ladder
        say("In the middle of the range")
        if isinstance(centre, Ladder):
            say(ladder_table(centre))
        else:
            say(own_table(centre.circuit, centre.values))
    if brief or details:
        print_tables(*statistics_tables(study, brief=brief), apart=True)
    if values and (study._statistics or not (brief or details)):
        print_tables(*value_tables(study), apart=True)


def print_lot(lot: lab.Lot) -> None:
    from lab.study.judged_lot import lot_summary, scatter_table, unit_tables

    tables = [table.head(_UNITS_SHOWN, "-o and --csv have them all") for table in unit_tables(lot)]
    say(f"{lot_summary(lot)}\n")
    print_tables(*tables, scatter_table(lot))


def print_comparison(comparison: lab.Comparison, check: bool) -> None:
    from lab.plane import Plane
    from lab.study.comparison_tables import band_tables, coverage_table, verdict

    if check:
        say(verdict(comparison))
    else:
        changes = f"; changes are from {comparison.baseline.label}"
        say(f"Bands at VSWR <= {comparison.vswr:g}{changes if comparison.devices[1:] else ''}.\n")
        print_tables(*band_tables(comparison, narrow=True))
    if len(planes := {str(Plane.of(device.provenance)) for device in comparison.devices}) == 1:
        say(f"Reference plane: {planes.pop()}.")
    if (z0 := comparison.baseline.sweep.z0) != 50:
        say(f"Reference impedance: {z0:g} ohm.")
    if comparison.passed is not None:
        say("", coverage_table((d.label, c) for d in comparison.devices for c in d.coverage))


def print_prediction(prediction: lab.Prediction) -> None:
    from lab.modelling.describing import describe_figures, describe_values
    from models.antenna.figures import port_figures
    from models.sweep import format_swept

    estimate, response = prediction.estimated_rms, prediction.response
    geometry, swept = format_geometry(prediction.geometry), format_swept(response)
    say(f"Predicted for {geometry}, {swept}, by {prediction.interpolation}.")
    if estimate is not None:
        say(f"Estimated RMS error in S: {estimate:.2g}, by leaving out one device at a time.")
    say("", *describe_figures(port_figures(response, prediction.vswr)), "")
    if fitted := prediction.fitted:
        if fitted.ladder:
            say(f"A ladder of {format_count(fitted.ladder.size, 'element')}:")
        say(*describe_values(fitted))
    else:
        say("The sweeps have no phase, so there is no circuit; --csv writes the |S11| curve.")


def print_tuning(tuning: lab.Tuning) -> None:
    from lab.modelling.describing import describe_figures
    from lab.study.comparison_tables import coverage_table
    from models.antenna.figures import marker_table, port_figures
    from models.antenna.impedance import marker

    if tuning.resonance is None:
        say(f"{format_geometry(tuning.geometry)} gives the lowest worst VSWR over these bands.\n")
        say(coverage_table(("predicted", each) for each in tuning.coverage))
    else:
        say(*_tuning_sentences(tuning, format_quantity(tuning.resonance, "Hz", 6)))
    if not tuning.geometry:
        return
    # The dip that was asked for comes first if the table of bands would not show it.
    figures, title = port_figures(tuning.response, tuning.vswr), "As predicted there"
    listed = [each.resonance for each in figures.bands or [figures.best_match]]
    if (dip := tuning.dip) and dip.resonance not in listed:
        headings, rows = marker_table([marker(tuning.response, dip.resonance)], [dip])
        say("", Table(["resonance", *headings[1:]], rows, title))
        title = "The other dips there"
    say("", *describe_figures(figures, title))


def _tuning_sentences(tuning: lab.Tuning, target: str) -> list[str]:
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
