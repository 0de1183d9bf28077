"""A stored sweep back out as Touchstone."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from db.database import Database
from db.sweeps import latest_sweep, load_raw_sweep, load_sweep
from lab.files import PathLike, refuse_to_replace, write_file
from lab.formats.messages import Warnings
from lab.formats.sweeps.touchstone.reader import ports_in_suffix
from lab.formats.sweeps.touchstone.writer import write_touchstone
from lab.plane import Plane
from models.documents import attributes, format_time
from models.errors import DatabaseError, InputError
from models.notices import Notice
from models.records import SweepRecord
from models.sweep import Sweep
from models.table import Summarised
from models.version import VERSION


@dataclass(frozen=True, eq=False, repr=False)
class TouchstoneResult(Summarised):
    """A sweep and its Touchstone text, with the file that was written if one was asked for."""

    record: SweepRecord
    sweep: Sweep
    raw: bool
    text: str
    output: Path | None
    warnings: tuple[Notice, ...]

    @property
    def plane(self) -> Plane:
        return Plane() if self.raw else Plane.of(self.record.provenance)

    def _headline(self) -> str:
        what = f"sweep {self.record.id} of {self.record.device.name}{', raw' if self.raw else ''}"
        return f"{what}, in {self.output}" if self.output else what

    def to_dict(self) -> dict[str, Any]:
        return {
            "sweep_id": self.record.id,
            "dut": self.record.device.name,
            **attributes(self.sweep, "ports", "points", "z0"),
            **attributes(self, "raw", "plane", "output", "warnings"),
            "text": None if self.output else self.text,
        }


def touchstone(
    database: Database,
    dut: str | int | None = None,
    *,
    sweep_id: int | None = None,
    raw: bool = False,
    output: PathLike | None = None,
) -> TouchstoneResult:
    """A device's latest sweep, or any by its number, as Touchstone 1 that reads back bit for bit.

    raw: the data as they came, before antlab's own calibration, port extension or fixture.
    """
    if isinstance(dut, int):
        dut, sweep_id = None, dut
    record = latest_sweep(database, dut, sweep_id)
    refuse_to_replace(output, record.provenance.source)
    sweep = load_raw_sweep(database, record.id) if raw else load_sweep(database, record.id)
    if sweep is None:
        raise DatabaseError(
            f"sweep {record.id} has no separate raw data, since antlab applied no calibration, "
            "port extension or fixture to it; leave out --raw"
        )
    if output is not None and ports_in_suffix(Path(output).suffix) not in (None, sweep.ports):
        raise InputError(
            f"other programs would misread {output}: the sweep is a {sweep.ports}-port, so end "
            f"the name in .s{sweep.ports}p"
        )
    warnings = Warnings()
    if not sweep.has_phase:
        warnings.add("no-phase", "the sweep holds magnitude only: the angles are written as zero")
    if record.status == "withdrawn":
        cause = f"sweep {record.id} is withdrawn: {record.reason}"
        warnings.add("withdrawn", cause.removesuffix(": "))
    text = write_touchstone(sweep, _comments(record, raw))
    path = None if output is None else write_file(output, text)
    return TouchstoneResult(record, sweep, raw, text, path, tuple(warnings))


def _comments(record: SweepRecord, raw: bool) -> list[str]:
    """In the form that `lab.formats.sweeps.headers` reads, so that an import recovers them."""
    device, provenance = record.device, record.provenance
    plane = Plane.of(provenance)
    corrected_here = provenance.calibration_id is not None or not plane
    fields = {
        "Date": format_time(provenance.measured_at),
        "Origin": provenance.origin,
        "Instrument": provenance.instrument,
        "Calibration": "uncorrected" if raw and corrected_here else provenance.calibration_state,
        "Reference plane": str(plane) if plane and not raw else "",
        "Device": device.name,
        "Family": device.family,
        "Operator": provenance.operator,
        "Note": provenance.note,
        "Withdrawn": (record.reason or "yes") if record.status == "withdrawn" else "",
    }
    lines = [f"Sweep {record.id}{', raw' if raw else ''}, written by antlab {VERSION}"]
    lines += [f"{name}: {' '.join(text.split())}" for name, text in fields.items() if text]
    given = [f"  {n} = {p.value!r}{p.unit}" for n, p in device.geometry.items() if not p.derived]
    return lines + (["Variables:", *given] if given else [])
