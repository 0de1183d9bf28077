"""Storing the sweeps of files and folders."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from db.arrays import checksum
from db.database import Database
from db.sweeps import add_sweep, stored_sources
from lab.files import PathLike
from lab.formats.messages import Warnings
from lab.formats.sweeps.reading import checked_options, read_sweeps
from lab.formats.sweeps.sweep_file import NotASweep, ReadOptions, SweepFile, UnnamedColumns
from lab.plane import Delays, Fixtures, Gate, Plane, move_plane
from lab.store.import_plan import absolute, plan_import, stem_of
from lab.store.manifest import Entry
from models.conditions import ConditionsLike, as_conditions, format_condition, split_conditions
from models.documents import Documented
from models.errors import DatabaseError, InputError
from models.geometry import Geometry, GeometryLike, as_geometry, format_geometry, format_parameter
from models.notices import Notice, about
from models.quantities import format_quantity, several
from models.records import CalibrationState, Device, Origin, Provenance, SweepRecord
from models.sweep import Sweep
from models.table import Summarised, Table

# One transaction takes this much at most: commits are slow, and other writers wait for it.
_BATCH_SWEEPS, _BATCH_BYTES = 50, 20_000_000
_FACTS = ("operator", "note", "origin", "calibration_state")  # of a provenance


@dataclass(frozen=True)
class Refusal:
    """A file that was not stored; `reason` is a whole message that names it."""

    source: str
    reason: str


@dataclass(frozen=True, repr=False)
class ImportResult(Summarised, Documented):
    """What became of every file.

    added: the sweeps that are new.
    existing: those that were stored before, and stay as they are.
    failed: files that could not be read or stored.
    skipped: files in a folder that are no sweeps, or that the pattern or manifest leaves out.
    """

    added: tuple[SweepRecord, ...]
    existing: tuple[SweepRecord, ...]
    failed: tuple[Refusal, ...]
    skipped: tuple[Refusal, ...]
    warnings: tuple[Notice, ...]

    def counts(self) -> str:
        """Such as `3 added, 1 skipped`."""
        rest = {"stored already": self.existing, "skipped": self.skipped, "failed": self.failed}
        texts = [f"{len(files)} {what}" for what, files in rest.items() if files]
        return ", ".join([f"{len(self.added)} added", *texts])

    def _headline(self) -> str:
        return self.counts()

    def _table(self) -> Table | None:
        """Of the new sweeps."""
        rows = []
        for record in self.added:
            sizes = record.device.geometry
            geometry = format_geometry(sizes) if len(sizes) <= 3 else f"{len(sizes)} parameters"
            band = " - ".join(format_quantity(edge, "Hz") for edge in record.band)
            rows.append([str(record.id), record.device.name, geometry, band, str(record.ports)])
        headings = ["Sweep", "Device", "Geometry", "Band", "Ports"]
        return Table(headings, rows, left=4) if rows else None


def import_files(
    database: Database,
    paths: PathLike | Iterable[PathLike] = (),
    *,
    dut: str | None = None,
    family: str | None = None,
    geometry: GeometryLike | None = None,
    operator: str = "",
    note: str = "",
    pattern: str | None = None,
    manifest: PathLike | None = None,
    origin: Origin | None = None,
    calibration_state: CalibrationState | None = None,
    reading: ReadOptions | None = None,
    port_extension: Delays = None,
    fixture: Fixtures = None,
    progress: Callable[[int, int], None] | None = None,
    conditions: ConditionsLike | None = None,
    gate: Gate = None,
) -> ImportResult:
    """Store every sweep in the files and folders, and queue those with phase for a fit.

    A bad file is listed in `failed` and stops no other. Data that were imported before add nothing.
    The more specific source of a name or dimension wins: a manifest, then a pattern, then these
    arguments, then the file's own comments. A device that nothing names takes its file's stem,
    after its family's name if another family has a device of that name.

    geometry: such as {"stub_length": "4.8mm"}.
    pattern: such as `pifa_{stub_length}mm.s1p`; `{dut}` and `{family}` take text, `*` anything.
    manifest: a CSV file or workbook with a `file` column; without `paths`, all that it lists.
    port_extension, fixture: a line's one-way delay, and a two-port, to take out of every sweep.
        The file's own data are kept as the raw sweep.
    gate: `auto` to take out echoes likewise, or the times to keep, such as `"0:10ns"`.
    conditions: of every sweep, such as {"temperature": "85C"}. A name alone, as in ["temperature"],
        takes each sweep's own value from the pattern or manifest.
    """
    paths = several(paths)
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"files and folders are named by paths, not by {type(path).__name__}")
    if not paths and manifest is None:
        raise InputError("there is nothing to import: name files, folders or a manifest")
    reading, plane = checked_options(reading), Plane(port_extension, fixture, gate)
    plane.check(max(len(plane.port_extension), len(plane.fixture), 1))
    entries, warnings = plan_import(paths, pattern, manifest, reading.phase, plane.fixture)
    if reading.phase is not None and len(entries) > 1:
        raise InputError("--phase goes with one file; for several, give a manifest a phase column")
    said = {"dut": dut, "family": family, "operator": operator, "note": note}
    said |= {"origin": origin, "calibration_state": calibration_state}
    said = {name: text for name, text in said.items() if text}
    run = _Import(database, said, as_geometry(geometry), reading, plane, conditions)
    for done, entry in enumerate(entries, 1):
        run.take(entry)
        if progress is not None:
            progress(done, len(entries))
    run.commit()
    if not (run.added or run.existing or run.failed):
        run.failed, run.skipped = run.skipped, []
    for notice, (first, *more) in run.warnings.items():
        warnings.append(about(f"{first} and {len(more)} more" if more else first, notice))
    outcomes = tuple(run.added), tuple(run.existing), tuple(run.failed), tuple(run.skipped)
    return ImportResult(*outcomes, tuple(warnings))


class _Pending(NamedTuple):
    entry: Entry
    sweep: Sweep
    raw: Sweep | None
    device: Device
    provenance: Provenance
    warnings: Warnings


@dataclass
class _Import:
    """One import under way: files are read one by one and committed in batches."""

    database: Database
    said: dict[str, Any]  # of every file: its dut, family and fields of its provenance
    geometry: Geometry
    reading: ReadOptions
    plane: Plane
    conditions: ConditionsLike | None

    def __post_init__(self) -> None:
        # The conditions with a value, and the names of those that a pattern or manifest gives.
        self._stated, self._from_fields = split_conditions(self.conditions)
        self.added, self.existing = list[SweepRecord](), list[SweepRecord]()
        self.failed, self.skipped = list[Refusal](), list[Refusal]()
        # For each warning, the files that it is about, in order and each once.
        self.warnings: dict[Notice, dict[str, None]] = defaultdict(dict)
        self._batch: list[_Pending] = []
        self._copies: dict[tuple[str, str], list[str]] = defaultdict(list)  # by file and checksum
        self._devices: dict[str, tuple[str, str | None]] = {}  # each one's last file, and family
        for source, digest, dut, family in stored_sources(self.database):
            self._copies[source, digest].append(dut)
            self._devices[dut] = source, family

    def take(self, entry: Entry) -> None:
        # Closing any handle on an open SQLite file drops this process's POSIX locks on it.
        if Path(os.path.realpath(entry.path)) in self.database.location.files:
            entry = replace(entry, skip=f"{entry.path}: it is part of the database")
        if entry.skip or entry.error:
            refusals = self.skipped if entry.skip else self.failed
            refusals.append(Refusal(_source(entry), entry.skip or entry.error))
            return
        own: dict[str, Any] = {n: int(t) for n, t in entry.texts.items() if n in ("port", "trace")}
        own["phase"] = entry.partner or entry.texts.get("phase", self.reading.phase)
        options = replace(self.reading, **own)
        try:
            files = read_sweeps(entry.path, options)
            if entry.incidental and all(file.sweep.points == 1 for file in files):
                cause = "it holds one frequency; name the file to store that"
                raise NotASweep(f"{entry.path}: {cause}")
        except InputError as error:
            if entry.partner:  # their names pair them but their contents do not
                self.take(replace(entry, partner=None))
                self.take(replace(entry, path=entry.partner, name=entry.partner.stem, partner=None))
                return
            passed = entry.optional and isinstance(error, NotASweep)
            passed |= entry.incidental and isinstance(error, UnnamedColumns)
            (self.skipped if passed else self.failed).append(Refusal(_source(entry), str(error)))
            return
        try:
            for number, file in enumerate(files, 1):
                self._queue(entry, options, file, number if len(files) > 1 else None)
        except InputError as error:
            self.failed.append(Refusal(_source(entry), f"{entry.path}: {error}"))

    def _queue(
        self, entry: Entry, options: ReadOptions, read: SweepFile, number: int | None
    ) -> None:
        """number: of the sweep in its file, if that has several."""
        said = {"operator": "", "note": ""} | self.said | entry.texts
        settings = {n: v for n, v in vars(options).items() if v is not None and v is not False}
        if options.phase is not None:
            settings["phase"] = _printable(absolute(options.phase))
        facts: dict[str, Any] = {name: said[name] for name in _FACTS if name in said}
        provenance = replace(read.provenance, source=_source(entry), settings=settings, **facts)
        file = move_plane(replace(read, provenance=provenance), self.plane)
        warnings = Warnings(file.warnings)
        if entry.partner:
            warnings.add("paired-files", f"the phase is taken from {entry.partner.name}")
        if name := said.get("dut"):
            name = "_".join([name, *file.label.split()]) if number else name
        else:
            name = self._name(entry, file, number or options.trace, options.port, warnings)
        geometry = self._geometry(entry, file, number is not None, warnings)
        provenance, geometry = self._conditions(file.provenance, geometry)
        device, raw = Device(name, said.get("family"), geometry), read.sweep if self.plane else None
        self._batch.append(_Pending(entry, file.sweep, raw, device, provenance, warnings))
        size = sum(pending.sweep.s.nbytes for pending in self._batch)
        if len(self._batch) >= _BATCH_SWEEPS or size >= _BATCH_BYTES:
            self.commit()

    def _conditions(self, given: Provenance, geometry: Geometry) -> tuple[Provenance, Geometry]:
        """A pattern or manifest gives conditions as geometry: move them to the provenance."""
        fields, rest = {name.lower(): name for name in geometry}, dict(geometry)
        if lacking := [name for name in self._from_fields if name not in fields]:
            raise InputError(
                f"no pattern or manifest gives its {lacking[0]}; write --condition NAME=VALUE"
            )
        own = {name: format_condition(rest.pop(fields[name])) for name in self._from_fields}
        return replace(given, conditions={**self._stated, **as_conditions(own)}), rest

    def _name(
        self, entry: Entry, file: SweepFile, trace: int | None, port: int | None, warnings: Warnings
    ) -> str:
        """For a device that the user has not named."""
        source, family = _source(entry), (self.said | entry.texts).get("family", "").strip() or None
        values = re.sub(r"(?:^| )[^=]*=", "_", file.label)
        name = _printable(entry.name) + (values or (f"_trace{trace}" if trace else ""))
        name += f"_port{port}" if (port or 1) > 1 else ""
        if known := self._copies.get((source, checksum(file.sweep, file.sweep.has_phase))):
            return name if name in known else known[-1]  # it may have been renamed since
        if entry.name != stem_of(entry.path):
            warnings.add(
                "same-file-name",
                "files of one name lie in several folders, so their devices take the folders' "
                "names too",
                "If they are repeats of one device, use --pattern '{dut}'",
            )
        other = self._devices.get(name, ("", None))[1]
        if family and other not in (None, family):
            name = f"{family}_{name}"
            warnings.add(
                "name-taken",
                f"the family {other!r} has a device of the same name, so the name in {family!r} "
                f"starts with {family + '_'!r}",
                "`antlab edit --rename` changes it",
            )
        if self._devices.setdefault(name, (source, family))[0] != source:
            warnings.add(
                "repeat",
                "another file gave a device of this name, and this is stored as a repeat of it",
                "If it is not, see `antlab edit --help`",
            )
        return name

    def _geometry(
        self, entry: Entry, file: SweepFile, one_of_many: bool, warnings: Warnings
    ) -> Geometry:
        geometry = dict(file.geometry)
        for name, value in (*self.geometry.items(), *entry.geometry.items()):
            other = geometry.get(name, value)
            if f" {name}=" in f" {file.label}" and one_of_many:
                raise InputError(f"the file itself varies {name}; give no value for that")
            if other.unit == value.unit and not other.agrees_with(value):
                warnings.add(
                    "two-values",
                    f"{name} is given as both {format_parameter(other)} and "
                    f"{format_parameter(value)}: the second, more specific, is stored",
                )
            geometry[name] = value
        return geometry

    def commit(self) -> None:
        batch, self._batch = self._batch, []
        with self.database.write() if batch else nullcontext():
            for entry, sweep, raw, device, provenance, warnings in batch:
                try:
                    added = add_sweep(
                        self.database, sweep, device, provenance, raw=raw, unique=True
                    )
                except DatabaseError as error:
                    self.failed.append(Refusal(provenance.source, f"{entry.path}: {error}"))
                    continue
                (self.added if added.new else self.existing).append(added.record)
                said = warnings if added.new else self._not_applied(entry, added.record, provenance)
                for notice in (*said, *added.warnings):
                    self.warnings[notice][str(entry.path)] = None

    def _not_applied(self, entry: Entry, stored: SweepRecord, new: Provenance) -> list[Notice]:
        """What the user says of a sweep that is stored already, if the record says otherwise."""
        said = self.said | entry.texts | ({"conditions": new.conditions} if new.conditions else {})
        return [
            Notice(
                "stored-already",
                f"the sweep is stored already and keeps its {name.replace('_', ' ')}",
                f"`antlab edit --{name.replace('_', '-').removesuffix('s')}` changes that",
            )
            for name in (*_FACTS, "conditions")
            if name in said and said[name] != getattr(stored.provenance, name)
        ]


def _source(entry: Entry) -> str:
    return _printable(absolute(entry.path))


def _printable(name: PathLike) -> str:
    """A name whose bytes are in no known encoding must still fit a database."""
    return os.fspath(name).encode(errors="replace").decode()
