"""Measuring a device into the database."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from db.database import Database
from db.devices import check_device, find_device
from db.sweeps import add_sweep
from lab.bench import assessment
from lab.bench.acquiring import Acquisition, acquire
from lab.bench.assessment import Change, Readout, Repeatability
from lab.bench.options import Bench, as_bench
from lab.files import PathLike, write_file
from lab.formats.sweeps.touchstone.writer import write_touchstone
from lab.plane import Plane
from lab.store.editing import withdraw
from lab.study.limits import BandReading
from models.antenna.bands import DEFAULT_VSWR, Band
from models.antenna.figures import Frequencies, PortFigures
from models.conditions import ConditionsLike, as_conditions
from models.documents import attributes
from models.errors import DatabaseError
from models.geometry import GeometryLike, as_geometry
from models.notices import Notice
from models.quantities import format_quantity
from models.records import Device, SweepRecord
from models.sweep import Sweep
from models.table import Summarised, Table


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
    warnings: tuple[Notice, ...]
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
            **attributes(self, "excluded", "change", "repeatability"),
            **attributes(self, "passed", "reasons", "readings", "warnings"),
        }

    def _headline(self) -> str:
        found = ", ".join(format_quantity(b.resonance, "Hz", 5) for b in self.bands if b.resonant)
        bands = f"resonant at {found}" if found else f"no resonance within VSWR {self.vswr:g}"
        return f"sweep {self.record.id} of {self.record.device.name}, {bands}"

    def _table(self) -> Table:
        return Table(*self.figures.resonance_table(), left=0)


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
    readout, stated = Readout(vswr, at, keep_bad_samples, limits), as_conditions(conditions)
    device = Device(dut, family)
    known = find_device(database, device.name) or device
    device = replace(device, geometry=as_geometry(geometry, known.geometry))
    taken = acquire_device(database, as_bench(bench), device)
    return keep(database, taken, device, readout, operator=operator, note=note, conditions=stated)


def acquire_device(database: Database, bench: Bench, device: Device) -> Acquisition:
    """A sweep of a device, unless what is said of it contradicts its record."""
    check_device(database, device)
    known = find_device(database, device.name) or device
    return acquire(database, bench, replace(device, geometry={**known.geometry, **device.geometry}))


def keep(
    database: Database,
    taken: Acquisition,
    device: Device,
    readout: Readout,
    replaces: SweepRecord | None = None,
    **about: Any,
) -> Measurement:
    """Store a sweep, and only then assess it. Every sweep from the bench is stored here.

    replaces: a sweep to withdraw. about: fields of its `Provenance`, such as the note.
    If the database will not have it, it goes to a file that the error names.
    """
    check_device(database, device)
    sweep, provenance = taken.sweep, replace(taken.provenance, **about)
    try:
        added = add_sweep(database, sweep, device, provenance, raw=taken.raw)
    except DatabaseError as error:
        rescue = Path(tempfile.mkdtemp(prefix="antlab-")) / f"sweep.s{sweep.ports}p"
        write_file(rescue, write_touchstone(sweep, [provenance.instrument]))
        raise DatabaseError(f"{error}. The sweep is safe in {rescue}: import it later") from error
    record = added.record
    if replaces is not None:
        withdraw(database, sweep_id=replaces.id, reason=f"retaken as {record.id}")
    found, earlier = readout.inspect(taken), assessment.last_sweep(database, record)
    repeated = assessment.repeat_warnings(database, record, sweep)
    return Measurement(
        record,
        sweep,
        readout.vswr,
        found.figures.bands,
        assessment.repeatability(database, record, sweep, readout),
        (*taken.warnings, *added.warnings, *found.warnings, *repeated),
        found.figures,
        found.excluded,
        assessment.change_since(database, earlier, record, sweep, readout) if earlier else None,
        found.readings,
    )
