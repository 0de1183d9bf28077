"""Measuring a device into the database."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from db.database import Database
from db.devices import check_device, find_device
from db.sweeps import add_sweep
from lab.bench.assessment import Repeatability, port_warnings, repeat_warnings, repeatability
from lab.bench.connection import Acquisition
from lab.bench.correcting import acquire
from lab.bench.options import Bench
from lab.files import write_file
from lab.formats.sweeps.touchstone.writer import write_touchstone
from models.antenna.bands import DEFAULT_VSWR, Band, find_bands, reflection_limit
from models.errors import DatabaseError
from models.geometry import Geometry
from models.records import Device, SweepRecord
from models.sweep import Sweep


@dataclass(frozen=True)
class Measurement:
    """A stored sweep, with the bands at its first port in which the VSWR is at most `vswr`.

    repeatability: over the device's sweeps that were taken alike, if there are several.
    """

    record: SweepRecord
    sweep: Sweep
    vswr: float
    bands: tuple[Band, ...]
    repeatability: Repeatability | None
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return self.record.to_dict() | {
            "vswr": self.vswr,
            "bands": [band.to_dict() for band in self.bands],
            "repeatability": self.repeatability.to_dict() if self.repeatability else None,
            "warnings": list(self.warnings),
        }


def measure(
    database: Database,
    bench: Bench,
    *,
    dut: str,
    family: str | None = None,
    geometry: Geometry | None = None,
    operator: str = "",
    note: str = "",
    vswr: float = DEFAULT_VSWR,
) -> Measurement:
    """Take a fresh sweep and commit it, with a snapshot of the instrument's set-up.

    A simulated instrument replays the trace that has this geometry, or else this name.
    Raises InstrumentError, and stores nothing, if the sweep is uncorrected or not whole.
    """
    reflection_limit(vswr)
    device = Device(dut, family, geometry or {})
    taken = acquire_device(database, bench, device)
    record, warnings = commit(database, taken, device, operator=operator, note=note)
    return assessed(database, record, taken.sweep, warnings, bench.ports, vswr)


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
    vswr: float,
) -> Measurement:
    """What there is to say of a sweep once it is safe."""
    corrected = record.provenance.calibration_state != "uncorrected"
    doubts = port_warnings(sweep, ports, corrected=corrected)
    doubts += repeat_warnings(database, record, sweep)
    spread = repeatability(database, record, sweep, vswr)
    return Measurement(record, sweep, vswr, find_bands(sweep, vswr), spread, (*warnings, *doubts))
