"""The sweeps that a user names: any mix of files, devices, families and sweep numbers."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias, cast

from db.database import Database
from db.devices import find_device, known_device
from db.sweeps import load_sweep, sweep_record
from lab.formats.sweeps.reading import Source, at_port, names_a_file, read_source, read_sweeps
from lab.formats.sweeps.sweep_file import ReadOptions
from lab.study.filters import Filters
from lab.study.selection import (
    device_records,
    family_records,
    grouped,
    is_family,
    like_conditions,
    varying,
)
from models.errors import DatabaseError, InputError
from models.geometry import Geometry
from models.notices import Notice
from models.records import Provenance, SweepRecord, latest_of
from models.sweep import Sweep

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
    filters: Filters | None = None,
    reading: ReadOptions | None = None,
) -> list[Gathered]:
    """In the order given. A source is a sweep or a file, else a device, else a family.

    A device stands for its sweeps among `sweep_ids`, or else for its latest; the other numbers
    follow. `reading.port` chooses the port of stored sweeps too.
    """
    filters, reading = filters or Filters(), reading or ReadOptions()
    if database is None and sweep_ids:
        raise InputError("--sweep names a stored sweep, so it needs a database")
    numbered = [sweep_record(database, key) for key in sweep_ids] if database else []
    found: list[Gathered | SweepRecord] = []
    for number, source in enumerate(listed(sources), 1):
        if not isinstance(source, str | os.PathLike):
            given = read_source(source, reading)
            found.append(Gathered(f"sweep {number}", given.sweep, given.provenance, given.geometry))
            continue
        name = os.fspath(source)
        if database is None or names_a_file(name):
            found += _in_file(name, reading)
        else:
            own = [record for record in numbered if record.device.name == name.strip()]
            found += own or _stored(database, name, by, filters)
    stored = {each.id: each for each in [*found, *numbered] if isinstance(each, SweepRecord)}
    loaded = stored_sweeps(database, list(stored.values()), reading.port) if database else []
    waiting = dict(zip(stored, loaded, strict=True))
    gathered = [
        each if isinstance(each, Gathered) else waiting.pop(each.id)
        for each in [*found, *numbered]
        if isinstance(each, Gathered) or each.id in waiting
    ]
    counts = Counter(each.label for each in gathered)
    return [_with_folder(each) if counts[each.label] > 1 else each for each in gathered]


def with_port(reading: ReadOptions | None, filters: Filters) -> ReadOptions:
    """A port may be chosen in either."""
    reading = reading or ReadOptions()
    return reading if filters.port == 1 else replace(reading, port=filters.port)


def listed(sources: Sources) -> list[Source]:
    return list(sources) if isinstance(sources, list | tuple) else [cast("Source", sources)]


def names_of(sources: Sources) -> list[str]:
    """Of those that are not sweeps in memory."""
    return [os.fspath(each) for each in listed(sources) if isinstance(each, str | os.PathLike)]


def stored_sweeps(
    database: Database, records: Sequence[SweepRecord], port: int | None = None
) -> list[Gathered]:
    with database.read():
        sweeps = [at_port(load_sweep(database, record.id), port) for record in records]
    return [
        Gathered(label, sweep, r.provenance, r.device.geometry, r)
        for label, r, sweep in zip(labels(records), records, sweeps, strict=True)
    ]


def family_sweeps(
    database: Database,
    family: str,
    by: str | None,
    filters: Filters,
    warnings: list[Notice] | None = None,
) -> list[SweepRecord]:
    records = like_conditions(
        family_records(database, family, filters), [] if warnings is None else warnings
    )
    return latest_by_origin(records, by or next(iter(varying(records)), None))


def latest_by_origin(records: Sequence[SweepRecord], by: str | None) -> list[SweepRecord]:
    """Each device's latest simulated sweep and its latest other one, in the order of `by`."""
    groups = grouped(records, lambda r: (r.device.name, r.provenance.origin == "simulated"))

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


def _in_file(name: str, reading: ReadOptions) -> list[Gathered]:
    return [
        Gathered(
            f"{Path(name).name} {file.label}".strip(),
            file.sweep,
            file.provenance,
            file.geometry,
            warnings=file.warnings,
        )
        for file in read_sweeps(name, reading)
    ]


def _with_folder(each: Gathered) -> Gathered:
    folder = "" if each.record else Path(each.provenance.source).parent.name
    return replace(each, label=f"{folder}/{each.label}") if folder else each


def _stored(database: Database, name: str, by: str | None, filters: Filters) -> list[SweepRecord]:
    if find_device(database, name) is None:
        if is_family(database, name):
            return family_sweeps(database, name, by, filters)
        try:
            known_device(database, name)
        except DatabaseError as error:
            raise DatabaseError(f"{name!r} is no file and no family, and {error}") from None
    return [latest_of(device_records(database, name, filters))]
