"""The files, devices, families and sweeps that a user names, screened and on one reference."""

import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

from db.database import Database
from db.devices import find_device, known_device
from db.sweeps import load_sweep, sweep_record
from lab.formats.sweeps.reading import Source, at_port, names_a_file, read_source, read_sweeps
from lab.formats.sweeps.sweep_file import ReadOptions, SweepFile
from lab.plane import Plane
from lab.study import selection
from lab.study.filters import Filters
from models.antenna.multiport import require_driven
from models.errors import DatabaseError, InputError
from models.fitting.diagnosis import gain_findings
from models.geometry import Geometry
from models.notices import Notice
from models.quantities import listing, several
from models.records import Provenance, SweepRecord, latest_of
from models.screening import Screened, screen
from models.sweep import Sweep, format_ranges, on_reference

Sources: TypeAlias = "Source | Sequence[Source]"


@dataclass(frozen=True, eq=False)
class Gathered:
    """A sweep under a label that tells it from the others. `record` is None for a file."""

    label: str
    sweep: Sweep
    provenance: Provenance
    geometry: Geometry
    record: SweepRecord | None = None
    warnings: tuple[Notice, ...] = ()


def gather(
    database: Database | None,
    sources: Sources,
    sweep_ids: Sequence[int] = (),
    *,
    by: str | None = None,
    filters: Filters,
    reading: ReadOptions,
) -> list[Gathered]:
    """In the order given. A source is a sweep or a file, else a device, else a family.

    A device stands for its sweeps among `sweep_ids`, or else for its latest; the other numbers
    follow. `reading.port` chooses the port of stored sweeps too.
    """
    if database is None and sweep_ids:
        raise InputError("--sweep names a stored sweep, so it needs a database")
    numbered = [sweep_record(database, key) for key in sweep_ids] if database else []
    found: list[Gathered | SweepRecord] = []
    for number, source in enumerate(several(sources), 1):
        if not isinstance(source, str | os.PathLike):
            found.append(_unstored(f"sweep {number}", read_source(source, reading)))
            continue
        name = os.fspath(source)
        if database is None or names_a_file(name):
            files = read_sweeps(name, reading)
            found += [_unstored(f"{Path(name).name} {file.label}".strip(), file) for file in files]
        else:
            own = [record for record in numbered if record.device.name == name.strip()]
            found += own or _stored(database, name, by, filters)
    found += numbered
    stored = {each.id: each for each in found if isinstance(each, SweepRecord)}
    loaded = stored_sweeps(database, list(stored.values()), reading.port) if database else []
    by_id = dict(zip(stored, loaded, strict=True))
    with_repeats = (each if isinstance(each, Gathered) else by_id[each.id] for each in found)
    gathered = list(dict.fromkeys(with_repeats))
    counts = Counter(each.label for each in gathered)
    for k, each in enumerate(gathered):
        folder = "" if each.record else Path(each.provenance.source).parent.name
        if folder and counts[each.label] > 1:
            gathered[k] = replace(each, label=f"{folder}/{each.label}")
    return gathered


def with_port(reading: ReadOptions | None, filters: Filters) -> ReadOptions:
    """A port may be chosen in either."""
    reading = reading or ReadOptions()
    return reading if filters.port == 1 else replace(reading, port=filters.port)


def names_of(sources: Sources) -> list[str]:
    """Of those that are not sweeps in memory."""
    return [os.fspath(each) for each in several(sources) if isinstance(each, str | os.PathLike)]


def stored_sweeps(
    database: Database, records: Sequence[SweepRecord], port: int | None
) -> list[Gathered]:
    with database.read():
        sweeps = [at_port(load_sweep(database, record.id), port) for record in records]
    return [
        Gathered(label, sweep, r.provenance, r.device.geometry, r)
        for label, r, sweep in zip(labels(records), records, sweeps, strict=True)
    ]


def family_sweeps(
    database: Database, family: str, by: str | None, filters: Filters, warnings: list[Notice]
) -> list[SweepRecord]:
    records = selection.like_conditions(
        selection.family_records(database, family, filters), warnings
    )
    return latest_by_origin(records, by or next(iter(selection.varying(records)), None))


def latest_by_origin(records: Sequence[SweepRecord], by: str | None) -> list[SweepRecord]:
    """Each device's latest simulated sweep and its latest other one, in the order of `by`."""
    groups = selection.grouped(
        records, lambda r: (r.device.name, r.provenance.origin == "simulated")
    )

    def place(record: SweepRecord) -> tuple[float, list[float], int]:
        geometry = record.device.geometry
        first = geometry[by].value if by and by in geometry else math.inf
        return first, [geometry[name].value for name in sorted(geometry)], record.id

    return sorted(map(latest_of, groups.values()), key=place)


def labels(records: Sequence[SweepRecord]) -> list[str]:
    """The device's name; with the origin where those differ, and the number where that is alike."""
    mixed = len({record.provenance.origin == "simulated" for record in records}) > 1
    names = [r.device.name for r in records]
    for k, origin in enumerate(r.provenance.origin for r in records):
        if mixed and origin != "unknown":
            names[k] += f" ({origin})"
    counts = Counter(names)
    return [f"{n} #{r.id}" if counts[n] > 1 else n for n, r in zip(names, records, strict=True)]


def load_comparable(
    database: Database, records: Sequence[SweepRecord], port: int, keep_bad_samples: bool
) -> tuple[list[Sweep], list[Notice]]:
    """`comparable` for stored sweeps, whatever their conditions."""
    found = stored_sweeps(database, records, None if port == 1 else port)
    return comparable(found, keep_bad_samples, conditions=False)[1:]


def comparable(
    found: Sequence[Gathered],
    keep_bad_samples: bool,
    *,
    conditions: bool = True,
    z0: float | str | None = None,
) -> tuple[list[Screened], list[Sweep], list[Notice]]:
    """Each first port without its bad samples; the same on one reference; and the warnings.

    conditions: warn if those differ.
    """
    for each in found:
        require_driven(each.sweep.s, 0)
    screened = [screen(each.sweep.reflection(1), keep_bad_samples) for each in found]
    sweeps, warnings = on_one_reference([on_reference(each.sweep, z0) for each in screened])
    stated = dict.fromkeys(selection.conditions_of(each.record) for each in found if each.record)
    if conditions and len(stated) > 1:
        warnings.append(Notice("unlike-conditions", f"the conditions differ: {listing(stated)}"))
    pairs = zip(found, screened, strict=True)
    faults = ((each.label, fault) for each, own in pairs for fault in _faults(each, own))
    warnings += selection.said_once(faults)
    if any(each.sweep.ports > 1 for each in found):  # a chosen port has left one-ports
        cause = "of a multiport, only the reflection at port 1 is used"
        warnings.append(Notice("first-port", cause, "Choose another with --port"))
    planes = {str(Plane.of(each.provenance)): each.label for each in reversed(found)}
    if len(planes) > 1:
        where = "; ".join(f"{label}: {plane}" for plane, label in reversed(planes.items()))
        cause = f"the reference planes differ ({where}), which will pass for a change"
        warnings.append(Notice("unlike-planes", cause))
    return screened, sweeps, warnings


def _faults(found: Gathered, screened: Screened) -> Iterator[Notice]:
    yield from (*found.warnings, *screened.warnings)
    if gain := [f.text for f in gain_findings(screened.sweep) if f.kind == "uncalibrated"]:
        yield Notice("uncalibrated", gain[0])
    elif found.provenance.calibration_state == "uncorrected":
        yield Notice("no-calibration", "measured without calibration")
    if gaps := screened.sweep.gaps:
        yield Notice("gaps", f"{format_ranges(gaps)} was not swept")


def on_one_reference(sweeps: Sequence[Sweep]) -> tuple[list[Sweep], list[Notice]]:
    """On the commonest reference impedance, as far as they have the phase that this takes."""
    counts = Counter(sweep.z0 for sweep in sweeps)
    z0 = max(counts, key=lambda value: (counts[value], value == 50))
    moved = [sweep.renormalised(z0) if sweep.has_phase else sweep for sweep in sweeps]
    if len(counts) == 1:
        return moved, []
    stuck = ", except those without phase" if any(sweep.z0 != z0 for sweep in moved) else ""
    cause = f"the reference impedances differ: all are renormalised to {z0:g} ohm{stuck}"
    return moved, [Notice("unlike-references", cause)]


def _unstored(label: str, file: SweepFile) -> Gathered:
    return Gathered(label, file.sweep, file.provenance, file.geometry, None, file.warnings)


def _stored(database: Database, name: str, by: str | None, filters: Filters) -> list[SweepRecord]:
    if find_device(database, name) is None:
        if selection.is_family(database, name):
            return family_sweeps(database, name, by, filters, [])
        try:
            known_device(database, name)
        except DatabaseError as error:
            if Path(name).is_dir():
                raise InputError(f"{name} is a folder: name its files, or import it") from None
            raise DatabaseError(f"{name!r} is no file and no family, and {error}") from None
    return [latest_of(selection.device_records(database, name, filters))]
