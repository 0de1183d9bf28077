from pathlib import Path
from typing import Any

import click

from lab.cli import fit_options, options
from lab.cli.output import print_json, say, warn
from models.conditions import format_conditions
from models.documents import format_time
from models.fit import Form
from models.geometry import format_geometry
from models.quantities import format_band
from models.records import SweepRecord


@click.command("show")
@click.argument("dut")
@options.sweep_option
@fit_options.at_option
@click.option(
    "--circuit", "form", type=fit_options.FORM, help="The form to list. Default: ladder or yours."
)
@fit_options.elements_option
@fit_options.keep_bad_samples_option
@options.vswr_option
@options.z0_option
@options.power_option
@fit_options.details_option
@options.json_option
def command(
    dut: str, form: Form | None, csv: Path | None, details: bool, as_json: bool, **others: Any
) -> None:
    """Show a device's bands, impedance and equivalent circuit.

    \b
    Examples:
      antlab show pifa-10.8mm
      antlab show pifa-10.8mm --at 915MHz --vswr 2 --circuit foster
    """
    from lab.modelling.describing import describe
    from lab.modelling.showing import show
    from lab.worker.fit_task import no_ladder_warnings

    view = show(options.database(), dut, form=form, **others)
    if csv:
        view.analysis.write_power(csv)
    if as_json:
        warn(view.warnings)
        print_json(view.to_dict())
        return
    analysis = view.analysis if form else view._listed
    warn(analysis.warnings)
    _print_record(view.record, details)
    say("", *describe(analysis, details=details))
    if (fitted := view.default.fitted) and form is None:
        for note in no_ladder_warnings(fitted.why_no_ladder, fitted.circuit.ports):
            say(f"\nT{note[1:]}.")


def _print_record(record: SweepRecord, details: bool) -> None:
    device, provenance = record.device, record.provenance
    facts = {
        "Device": device.name,
        "Family": device.family,
        "Geometry": format_geometry(device.geometry),
        "Sweep": f"{record.id}, {record.status}",
        "Conditions": format_conditions(provenance.conditions),
        "Points": f"{record.points}, {format_band(record.band)}",
        "Time": format_time(record.time),
        "Source": provenance.source,
        "Instrument": provenance.instrument,
        "Origin": provenance.origin,
        "Calibration": provenance.calibration_state,
        "Operator": provenance.operator,
        "Note": provenance.note,
    }
    routine = {"Source", "Instrument", "Operator"} | {n for n in facts if facts[n] == "unknown"}
    for name, text in facts.items():
        if text and (details or name not in routine):
            say(f"{name:12} {text}")
