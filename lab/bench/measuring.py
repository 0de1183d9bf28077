"""Measuring a device into the database."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from db.database import Database
from db.devices import check_device, find_device
from db.sweeps import add_sweep
from lab.bench.assessment import (
    Change,
    Readout,
    Repeatability,
    change_since,
    last_sweep,
    port_warnings,
    repeat_warnings,
    repeatability,
)
from lab.bench.connection import Acquisition
from lab.bench.correcting import acquire
from lab.bench.options import Bench, as_bench
from lab.files import PathLike, write_file
from lab.formats.sweeps.touchstone.writer import write_touchstone
from lab.plane import Plane
from lab.study.limits import BandReading, judge, read_limits
from models.antenna.bands import DEFAULT_VSWR, Band
from models.antenna.figures import Frequencies, PortFigures, as_frequencies, port_figures
from models.conditions import ConditionsLike, as_conditions
from models.errors import DatabaseError
from models.geometry import GeometryLike, as_geometry
from models.quantities import format_quantity, parse_vswr
from models.records import Device, SweepRecord
from models.screening import screen
from models.summary import Rows, Summarised
from models.sweep import Sweep, format_swept, segment_at


@dataclass(frozen=True, repr=False)
class Measurement(Summarised):
    """A stored sweep, with the bands at its first port in which the VSWR is at most `vswr`.

    repeatability: over the device's sweeps that were taken alike, if there are several.
    figures: impedance, Q and bandwidths at each resonance, and the markers.
    excluded: the frequencies of bad samples, which are in `sweep` but in none of the figures.
    change: how the bands have moved since the device's last sweep, if it has one.
    readings: in each band of the limits, if any were given.
    """

    record: SweepRecord
    sweep: Sweep
    vswr: float
    bands: tuple[Band, ...]
    repeatability: Repeatability | None
    warnings: tuple[str, ...]
    figures: PortFigures
    excluded: tuple[float, ...]
    change: Change | None
    readings: tuple[BandReading, ...] = ()

    @property
    def reasons(self) -> tuple[str, ...]:
        """Why it fails its limits."""
        return tuple(reason for band in self.readings for reason in band.reasons)

    @property
    def passed(self) -> bool | None:
        """None without limits."""
        return not self.reasons if self.readings else None

    def to_dict(self) -> dict[str, Any]:
        return {
            **self.record.to_dict(),
            **self.figures.to_dict(),
            "plane": Plane.of(self.record.provenance).to_dict(),
            "excluded": list(self.excluded),
            "change": self.change.to_dict() if self.change else None,
            "repeatability": self.repeatability.to_dict() if self.repeatability else None,
            "passed": self.passed,
            "reasons": list(self.reasons),
            "readings": [band.to_dict() for band in self.readings],
            "warnings": list(self.warnings),
        }

    def _headline(self) -> str:
        found = ", ".join(format_quantity(band.resonance, "Hz", 5) for band in self.bands)
        bands = f"resonant at {found}" if found else f"no band at VSWR {self.vswr:g}"
        return f"sweep {self.record.id} of {self.record.device.name}, {bands}"

    def _table(self) -> Rows:
        headings, rows = self.figures.resonance_table()
        return [headings, *rows]


def measure(
    database: Database,
    bench: Bench | str,
    *,
    dut: str,
    family: str | None = None,
    geometry: GeometryLike | None = None,
    operator: str = "",
    note: str = "",
    vswr: float | str = DEFAULT_VSWR,
    at: Frequencies = (),
    keep_bad_samples: bool = False,
    limits: PathLike | None = None,
    conditions: ConditionsLike | None = None,
) -> Measurement:
    """Take a fresh sweep and commit it, with a snapshot of the instrument's set-up.

    at: frequencies for markers. keep_bad_samples: have spikes count in the figures too.
    limits: a limits file, as for `lot`. A sweep that fails is stored like any other.
    conditions: of this sweep, such as {"temperature": "85C"}.
    A simulated instrument replays the trace that has this geometry, or else this name.
    Raises InstrumentError, and stores nothing, if the sweep is uncorrected or not whole.
    """
    bench = as_bench(bench)
    readout = Readout(parse_vswr(vswr), as_frequencies(at), keep_bad_samples)
    wanted, stated = read_limits(limits), as_conditions(conditions)
    device = Device(dut, family, as_geometry(geometry))
    if known := find_device(database, device.name):
        device = replace(device, geometry=as_geometry(geometry, known.geometry))
    taken = acquire_device(database, bench, device)
    taken = replace(taken, provenance=replace(taken.provenance, conditions=stated))
    record, warnings = commit(database, taken, device, operator=operator, note=note)
    found = assessed(database, record, taken.sweep, warnings, bench.request().ports, readout)
    good = screen(taken.sweep.reflection(1), keep_bad_samples).sweep if wanted else taken.sweep
    return replace(found, readings=tuple(judge(good, limit) for limit in wanted))


def acquire_device(database: Database, bench: Bench, device: Device) -> Acquisition:
    """A sweep of a device, unless what is said of it contradicts its record."""
    check_device(database, device)
    known = find_device(database, device.name) or device
    return acquire(database, bench, replace(device, geometry={**known.geometry, **device.geometry}))


def commit(
    database: Database, taken: Acquisition, device: Device, *, operator: str, note: str
) -> tuple[SweepRecord, tuple[str, ...]]:
    """Store the sweep. If the database will not have it, it goes to a file that the error names."""
    provenance = replace(taken.provenance, operator=operator, note=note)
    try:
        added = add_sweep(database, taken.sweep, device, provenance, raw=taken.raw)
    except DatabaseError as error:
        rescue = Path(tempfile.mkdtemp(prefix="antlab-")) / f"sweep.s{taken.sweep.ports}p"
        write_file(rescue, write_touchstone(taken.sweep, [taken.provenance.instrument]))
        raise DatabaseError(f"{error}. The sweep is safe in {rescue}: import it later") from error
    return added.record, taken.warnings + added.warnings


def assessed(
    database: Database,
    record: SweepRecord,
    sweep: Sweep,
    warnings: tuple[str, ...],
    ports: tuple[int, ...],
    readout: Readout,
) -> Measurement:
    """What there is to say of a sweep once it is safe."""
    corrected = record.provenance.calibration_state != "uncorrected"
    doubts = port_warnings(sweep, ports, corrected=corrected)
    doubts += repeat_warnings(database, record, sweep)
    screened = screen(sweep, readout.keep_bad_samples)
    at = [frequency for frequency in readout.at if segment_at(screened.sweep, frequency)]
    if beyond := [format_quantity(f, "Hz", 6) for f in readout.at if f not in at]:
        doubts.append(f"no marker at {', '.join(beyond)}: the sweep covers {format_swept(sweep)}")
    figures = port_figures(screened.sweep, readout.vswr, at)
    earlier = last_sweep(database, record)
    return Measurement(
        record,
        sweep,
        readout.vswr,
        figures.bands,
        repeatability(database, record, sweep, readout),
        (*warnings, *doubts, *screened.warnings),
        figures,
        screened.excluded,
        change_since(database, earlier, record, sweep, readout) if earlier else None,
    )
