"""Which files an import takes, and what their names and the manifest say about each."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from lab.files import PathLike
from lab.formats.sweeps.openems import port_file
from lab.formats.sweeps.reading import may_hold_sweep, suffix_kind
from lab.store.manifest import Entry, read_manifest
from lab.store.name_pattern import parse_pattern
from models.notices import Notice

_EDGE = r"(?:^|[ _.-]+)(?:{})(?![a-z])"
_PHASE_WORD = re.compile(_EDGE.format("phase|pha|deg|angle|ang"), re.IGNORECASE)
_MAGNITUDE_WORD = re.compile(_EDGE.format("db|magnitude|mag|logmag|log|v?swr|rl"), re.IGNORECASE)


def absolute(path: PathLike) -> Path:
    """Not resolved: a link's own name is the one that the user chose."""
    return Path(os.path.normpath(Path(path).absolute()))


def plan_import(
    paths: Iterable[PathLike],
    pattern: str | None,
    manifest: PathLike | None,
    phase: PathLike | None,
    fixtures: Iterable[object] = (),
) -> tuple[list[Entry], list[Notice]]:
    """The entries in the order given, folders in natural order, and warnings."""
    matcher = parse_pattern(pattern) if pattern else None
    aside = {absolute(p) for p in (manifest, phase, *fixtures) if isinstance(p, str | os.PathLike)}
    found = {absolute(entry.path): entry for path in paths for entry in _files(Path(path))}
    entries = [entry for path, entry in found.items() if path not in aside]
    warnings: list[Notice] = []
    if manifest is not None:
        rows, warnings = read_manifest(manifest)
        entries = _listed(entries, rows)
    elif phase is None:
        entries = _paired(entries)
    for k, entry in enumerate(entries):
        if matcher is None or entry.error or entry.skip:
            continue
        if match := matcher.match(absolute(entry.path)):
            texts, geometry = match[0] | entry.texts, match[1] | entry.geometry
            entries[k] = replace(entry, texts=texts, geometry=geometry)
        else:
            entries[k] = entry.left_out(f"the name does not fit the pattern {pattern!r}")
    return _named(entries), warnings


def _files(path: Path) -> list[Entry]:
    if not os.path.isdir(path):  # noqa: PTH112, since Path.is_dir raises on some bad names
        return [Entry(port_file(path) or path)]
    entries = []

    def unreadable(error: OSError) -> None:
        entries.append(Entry(Path(error.filename), error=f"{error.filename}: {error.strerror}"))

    for folder, folders, names in os.walk(path, onerror=unreadable):
        visible = (name for name in folders if not name.startswith((".", "__MACOSX")))
        folders[:] = sorted(visible, key=_natural)
        files = (Path(folder, name) for name in sorted(names, key=_natural) if name[0] not in ".~")
        here = [Entry(file, in_folder=True) for file in files if may_hold_sweep(file)]
        exported = {entry.path.stem: entry.path.name for entry in here if not entry.incidental}
        for entry in here:
            twin = entry.incidental and exported.get(entry.path.stem)
            entries.append(entry.left_out(f"{twin} is taken to hold its sweep") if twin else entry)
    return entries or [Entry(path, error=f"{path}: the folder holds no file of a sweep")]


def _natural(name: str) -> list[tuple[str, float]]:
    """So that `stub_2.8mm` comes before `stub_10mm`."""
    parts = re.findall(r"(\D*)(\d+(?:\.\d+)?|$)", name.lower())
    return [*((text, float(number or -1)) for text, number in parts), (name, 0)]


def _listed(entries: list[Entry], rows: list[Entry]) -> list[Entry]:
    """Every row's file, or those among `entries` if there are any; a bare name finds its file."""
    given = {absolute(entry.path): entry for entry in entries}
    by_name = defaultdict(list)
    for entry in entries:
        by_name[entry.path.name].append(entry.path)
    listed = []
    for row in rows:
        path, there = row.path, os.path.exists(row.path)  # noqa: PTH110
        if not there and len(by_name[path.name]) == 1:
            path = by_name[path.name][0]
        if not (entries and there) or absolute(path) in given:
            listed.append(replace(row, path=path))
    used = {absolute(entry.path) for entry in listed}
    used |= {absolute(entry.texts["phase"]) for entry in listed if "phase" in entry.texts}
    rest = (entry for path, entry in given.items() if path not in used)
    return listed + [e if e.error else e.left_out("the manifest does not list it") for e in rest]


def _paired(entries: list[Entry]) -> list[Entry]:
    """Join `x_db.csv` and `x_phase.csv` into one entry."""
    groups = defaultdict(list)
    for entry in entries:
        if suffix_kind(entry.path) == "table":
            stem = _MAGNITUDE_WORD.sub("", _PHASE_WORD.sub("", entry.path.stem))
            groups[entry.path.parent, stem.strip(" _.-")].append(entry.path)
    partners = {}
    for paths in groups.values():
        phases = [path for path in paths if _PHASE_WORD.search(path.stem)]
        others = [path for path in paths if path not in phases]
        if len(phases) == len(others) == 1:
            partners[others[0]] = phases[0]
    taken = set(partners.values())
    return [replace(e, partner=partners.get(e.path)) for e in entries if e.path not in taken]


def stem_of(path: Path) -> str:
    """openEMS calls every run's files the same, so the first port's go by their folder."""
    first = port_file(path) and re.fullmatch(r"port_ut_?1(B1?)?", path.name)
    return (first and absolute(path).parent.name) or path.stem


def _name_parts(path: Path) -> tuple[str, ...]:
    folders, stem = absolute(path).parent.parts, stem_of(path)
    return (*(folders if stem == path.stem else folders[:-1]), stem)


def _named(entries: list[Entry]) -> list[Entry]:
    """Each takes its stem, after as many of its folders as tell it from its namesakes."""
    parts = [_name_parts(entry.path) for entry in entries]
    folders = defaultdict(set)
    for entry, own in zip(entries, parts, strict=True):
        if not entry.skip:
            folders[own[-1]].add(own[1:-1])
    depths = {}
    for stem, places in folders.items():
        deepest = max(map(len, places))
        tell = (n for n in range(1, deepest + 1) if len({p[-n:] for p in places}) == len(places))
        depths[stem] = 0 if len(places) == 1 else next(tell, deepest)
    names = ("_".join(own[-1 - depths.get(own[-1], 0) :]) for own in parts)
    return [replace(entry, name=name) for entry, name in zip(entries, names, strict=True)]
