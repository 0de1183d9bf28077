"""`antlab show`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from lab.cli import options
from lab.cli.fit_options import FORM
from lab.cli.output import print_json, say, warn
from lab.cli.tables import print_analysis

if TYPE_CHECKING:
    from models.fit import Form
    from models.records import SweepRecord


@click.command("show")
@click.argument("dut")
@options.sweep_option
@click.option("--circuit", "form", type=FORM, help="The form to list. Default: foster.")
@options.vswr_option
@options.power_option
@options.json_option
def command(
    dut: str, sweep_id: int | None, form: Form | None, vswr: float, csv: Path | None, as_json: bool
) -> None:
    """Show a device's bands, model and circuit elements.

    \b
    Examples:
      antlab show pifa-10.8mm
      antlab show pifa-10.8mm --vswr 2 --circuit positive
    """
    from lab.modelling.showing import show

    view = show(options.database(), dut, sweep_id=sweep_id, form=form, vswr=vswr)
    if csv:
        view.analysis.write_power(csv)
    warn(view.warnings)
    if as_json:
        print_json(view.to_dict())
        return
    _print_record(view.record)
    say()
    print_analysis(view.analysis)


def _print_record(record: SweepRecord) -> None:
    from models.geometry import format_geometry
    from models.quantities import format_band
    from models.records import format_time

    device, provenance = record.device, record.provenance
    facts = {
        "Device": device.name,
        "Family": device.family,
        "Geometry": format_geometry(device.geometry),
        "Sweep": f"{record.id}, {record.status}",
        "Points": f"{record.points}, {format_band(record.band)}",
        "Time": format_time(record.time),
        "Source": provenance.source,
        "Instrument": provenance.instrument,
        "Origin": provenance.origin,
        "Calibration": provenance.calibration_state,
        "Operator": provenance.operator,
        "Note": provenance.note,
    }
    for name, text in facts.items():
        if text:
            say(f"{name:12} {text}")
