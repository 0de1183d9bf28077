"""Storing the sweeps of files and folders."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from db.arrays import checksum
from db.database import Database
from db.sweeps import add_sweep, stored_sources
from lab.files import PathLike
from lab.formats.sweeps.reading import read_sweeps
from lab.formats.sweeps.sweep_file import (
    NotASweep,
    ReadOptions,
    SweepFile,
    UnnamedColumns,
    checked_options,
)
from lab.plane import Delays, Fixtures, Gate, Plane, move_plane
from lab.store.import_plan import Entry, absolute, plan_import, stem_of
from lab.store.listing import sweep_rows
from models.conditions import (
    Conditions,
    ConditionsLike,
    as_conditions,
    format_condition,
    split_conditions,
)
from models.errors import DatabaseError, InputError
from models.geometry import Geometry, GeometryLike, Parameter, as_geometry, format_parameter
from models.records import CalibrationState, Device, Origin, Provenance, SweepRecord
from models.summary import Rows, Summarised
from models.sweep import Sweep

# One transaction takes this much at most: commits are slow, and other writers wait for it.
_BATCH_SWEEPS, _BATCH_BYTES = 50, 20_000_000


@dataclass(frozen=True)
class Refusal:
    """A file that was not stored; `reason` is a whole message that names it."""

    source: str
    reason: str


@dataclass(frozen=True, repr=False)
class ImportResult(Summarised):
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
    warnings: tuple[str, ...]

    def counts(self) -> str:
        """Such as `3 added, 1 skipped`."""
        rest = {"stored already": self.existing, "skipped": self.skipped, "failed": self.failed}
        texts = [f"{len(files)} {what}" for what, files in rest.items() if files]
        return ", ".join([f"{len(self.added)} added", *texts])

    def _headline(self) -> str:
        return self.counts()

    def _table(self) -> Rows:
        return sweep_rows(self.added + self.existing)

    def to_dict(self) -> dict[str, Any]:
        return {
            "added": [record.to_dict() for record in self.added],
            "existing": [record.to_dict() for record in self.existing],
            "failed": [vars(refusal) for refusal in self.failed],
            "skipped": [vars(refusal) for refusal in self.skipped],
            "warnings": list(self.warnings),
        }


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
    arguments, then the file's own comments. A device that nothing names takes its file's stem.

    geometry: such as {"stub_length": "4.8mm"}.
    pattern: such as `pifa_{stub_length}mm.s1p`; `{dut}` and `{family}` take text, `*` anything.
    manifest: a CSV file or workbook with a `file` column; without `paths`, all that it lists.
    port_extension, fixture: a line's one-way delay, and a two-port, to take out of every sweep.
        The file's own data are kept as the raw sweep.
    gate: `auto` to take out echoes likewise, or the times to keep, such as `"0:10ns"`.
    conditions: of every sweep, such as {"temperature": "85C"}. A name alone, as in ["temperature"],
        takes each sweep's own value from the pattern or manifest.
    """
    paths = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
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
    texts = {"dut": dut, "family": family, "operator": operator, "note": note}
    stated = {"origin": origin, "calibration_state": calibration_state}
    run = _Import(
        database,
        {name: text for name, text in texts.items() if text},
        as_geometry(geometry),
        {name: value for name, value in stated.items() if value},
        reading,
        plane,
        *split_conditions(conditions),
    )
    for done, entry in enumerate(entries, 1):
        run.take(entry)
        if progress is not None:
            progress(done, len(entries))
    run.commit()
    if not (run.added or run.existing or run.failed):
        run.failed, run.skipped = run.skipped, []
    for text, files in run.warnings.items():
        more = f" and {len(files) - 1} more" if len(files) > 1 else ""
        warnings.append(f"{next(iter(files))}{more}: {text}")
    return ImportResult(
        tuple(run.added),
        tuple(run.existing),
        tuple(run.failed),
        tuple(run.skipped),
        tuple(warnings),
    )


class _Pending(NamedTuple):
    entry: Entry
    sweep: Sweep
    raw: Sweep | None
    device: Device
    provenance: Provenance
    warnings: list[str]


@dataclass
class _Import:
    """One import under way: files are read one by one and committed in batches."""

    database: Database
    texts: dict[str, str]
    geometry: Geometry
    stated: dict[str, Any]
    reading: ReadOptions
    plane: Plane
    conditions: Conditions
    from_fields: Sequence[str]  # conditions that come in the guise of geometry
    added: list[SweepRecord] = field(default_factory=list)
    existing: list[SweepRecord] = field(default_factory=list)
    failed: list[Refusal] = field(default_factory=list)
    skipped: list[Refusal] = field(default_factory=list)
    # For each text, the files that it is about, in order and each once.
    warnings: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))
    _batch: list[_Pending] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._seen: dict[str, list[Any]] = defaultdict(list)  # by source
        self._sources: dict[str, str] = {}  # device: its last source
        for stored in stored_sources(self.database):
            self._seen[stored.source].append(stored)
            self._sources[stored[2]] = stored.source

    def take(self, entry: Entry) -> None:
        # Closing any handle on an open SQLite file drops this process's POSIX locks on it.
        if Path(os.path.realpath(entry.path)) in self.database.location.files:
            entry = replace(entry, skip=f"{entry.path}: it is part of the database")
        if entry.skip or entry.error:
            refusals = self.skipped if entry.skip else self.failed
            refusals.append(Refusal(_source(entry), entry.skip or entry.error))
            return
        options = self._options(entry)
        if entry.partner is not None:
            self._take_pair(entry, options)
            return
        try:
            files = read_sweeps(entry.path, options)
            if entry.incidental and all(file.sweep.points == 1 for file in files):
                raise NotASweep(
                    f"{entry.path}: it holds one frequency; name the file to store that"
                )
            self._queue(entry, options, files)
        except InputError as error:
            passed = entry.optional and isinstance(error, NotASweep)
            passed |= entry.incidental and isinstance(error, UnnamedColumns)
            (self.skipped if passed else self.failed).append(Refusal(_source(entry), str(error)))

    def _take_pair(self, entry: Entry, options: ReadOptions) -> None:
        """Two files that their names pair; if their contents do not, each stands alone."""
        assert entry.partner is not None
        options = replace(options, phase=entry.partner)
        try:
            files = read_sweeps(entry.path, options)
        except InputError:
            self.take(replace(entry, partner=None))
            self.take(replace(entry, path=entry.partner, name=entry.partner.stem, partner=None))
            return
        joined = f"the phase is taken from {entry.partner.name}"
        self._queue(entry, options, [replace(f, warnings=(joined, *f.warnings)) for f in files])

    def _options(self, entry: Entry) -> ReadOptions:
        own: dict[str, Any] = {
            n: int(entry.texts[n]) for n in ("port", "trace") if n in entry.texts
        }
        return replace(self.reading, **own, phase=entry.texts.get("phase", self.reading.phase))

    def _queue(self, entry: Entry, options: ReadOptions, files: Sequence[SweepFile]) -> None:
        texts = self.texts | entry.texts
        settings = {n: v for n, v in vars(options).items() if v is not None and v is not False}
        if options.phase is not None:
            settings["phase"] = _printable(os.fspath(absolute(options.phase)))
        facts = {"source": _source(entry), "settings": settings, **self.stated}
        facts |= {"operator": texts.get("operator", ""), "note": texts.get("note", "")}
        for number, read in enumerate(files, 1):
            try:
                file = move_plane(
                    replace(read, provenance=replace(read.provenance, **facts)), self.plane
                )
                warnings = list(file.warnings)
                name = self._name(
                    entry, file, options, number if len(files) > 1 else None, warnings
                )
                geometry = dict(self._geometry(entry, file, len(files) > 1, warnings))
                provenance = replace(file.provenance, conditions=self._conditions(geometry))
                device = Device(name, texts.get("family"), geometry)
            except InputError as error:
                self.failed.append(Refusal(_source(entry), f"{entry.path}: {error}"))
                return
            raw = read.sweep if self.plane else None
            self._batch.append(_Pending(entry, file.sweep, raw, device, provenance, warnings))
            size = sum(pending.sweep.s.nbytes for pending in self._batch)
            if len(self._batch) >= _BATCH_SWEEPS or size >= _BATCH_BYTES:
                self.commit()

    def _conditions(self, geometry: dict[str, Parameter]) -> Conditions:
        """Those that the pattern or manifest gave are taken out of `geometry`."""
        fields = {name.lower(): name for name in geometry}
        if lacking := [name for name in self.from_fields if name not in fields]:
            raise InputError(
                f"no pattern or manifest gives its {lacking[0]}; write --condition NAME=VALUE"
            )
        own = {name: format_condition(geometry.pop(fields[name])) for name in self.from_fields}
        return {**self.conditions, **as_conditions(own)}

    def _name(
        self,
        entry: Entry,
        file: SweepFile,
        options: ReadOptions,
        number: int | None,
        warnings: list[str],
    ) -> str:
        if given := entry.texts.get("dut") or self.texts.get("dut"):
            return "_".join([given, *file.label.split()]) if number else given
        source = _source(entry)
        trace = number or options.trace
        values = re.sub(r"(?:^| )[^=]*=", "_", file.label)
        name = _printable(entry.name) + (values or (f"_trace{trace}" if trace else ""))
        name += f"_port{options.port}" if (options.port or 1) > 1 else ""
        if source in self._seen:
            data = checksum(file.sweep, file.sweep.has_phase)
            known = [stored[2] for stored in self._seen[source] if stored.digest == data]
            if known and name not in known:
                return str(known[-1])  # whatever it was called then, or has been renamed to
        if entry.name != stem_of(entry.path):
            warnings.append(
                "files of one name lie in several folders, so their devices take the folders' "
                "names too; if they are repeats of one device, use --pattern '{dut}'"
            )
        if self._sources.setdefault(name, source) != source:
            warnings.append(
                "another file gave a device of this name, and this is stored as a repeat of it; "
                "if it is not, see antlab edit --help"
            )
        return name

    def _geometry(
        self, entry: Entry, file: SweepFile, several: bool, warnings: list[str]
    ) -> Geometry:
        geometry = dict(file.geometry)
        for given in (self.geometry, entry.geometry):
            for name, value in given.items():
                other = geometry.get(name, value)
                if f" {name}=" in f" {file.label}" and several:
                    raise InputError(f"the file itself varies {name}; give no value for that")
                if other.unit == value.unit and not other.agrees_with(value):
                    warnings.append(
                        f"{name} is given as both {format_parameter(other)} and "
                        f"{format_parameter(value)}: the second, more specific, is stored"
                    )
                geometry[name] = value
        return geometry

    def commit(self) -> None:
        batch, self._batch = self._batch, []
        if not batch:
            return
        with self.database.write():
            for entry, sweep, raw, device, provenance, warnings in batch:
                try:
                    outcome = add_sweep(
                        self.database, sweep, device, provenance, raw=raw, unique=True
                    )
                except DatabaseError as error:
                    self.failed.append(Refusal(provenance.source, f"{entry.path}: {error}"))
                    continue
                (self.added if outcome.new else self.existing).append(outcome.record)
                texts = (
                    warnings
                    if outcome.new
                    else self._not_applied(entry, outcome.record, provenance)
                )
                for text in (*texts, *outcome.warnings):
                    self.warnings[text][str(entry.path)] = None

    def _not_applied(self, entry: Entry, stored: SweepRecord, new: Provenance) -> list[str]:
        """What the user says of a sweep that is stored already, if the record says otherwise."""
        said = self.texts | entry.texts | self.stated
        said |= {"conditions": new.conditions} if new.conditions else {}
        return [
            f"the sweep is stored already and keeps its {name.replace('_', ' ')}; "
            f"`antlab edit --{name.replace('_', '-').removesuffix('s')}` changes that"
            for name in ("operator", "note", "origin", "calibration_state", "conditions")
            if name in said and said[name] != getattr(stored.provenance, name)
        ]


def _source(entry: Entry) -> str:
    return _printable(os.fspath(absolute(entry.path)))


def _printable(name: str) -> str:
    """A name whose bytes are in no known encoding must still fit a database."""
    return name.encode(errors="replace").decode()
