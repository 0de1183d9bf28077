"""The one reader of sweeps: it tells the format from the text, never from the name alone."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np

from lab.files import PathLike
from lab.formats.messages import Warnings, require_finite
from lab.formats.sweeps import citi, mdif, openems, solvers
from lab.formats.sweeps.columns import ANGLES, MAGNITUDES
from lab.formats.sweeps.datasets import Dataset, split_repeats, to_sweep
from lab.formats.sweeps.headers import design_variables, numeric_geometry, provenance_of
from lab.formats.sweeps.sweep_file import (
    NotASweep,
    ReadOptions,
    SweepFile,
    SweepText,
    UnnamedColumns,
)
from lab.formats.sweeps.tables.names import is_kc901
from lab.formats.sweeps.tables.reader import read_table
from lab.formats.sweeps.touchstone.reader import read_touchstone
from lab.formats.sweeps.touchstone.syntax import SUFFIXES, is_touchstone
from lab.formats.sweeps.traces import FileTrace, assemble
from lab.formats.text import naming
from lab.formats.workbooks import read_sheets
from models.antenna.multiport import require_driven
from models.antenna.one_part import MIRRORED, is_one_path, mirrored
from models.antenna.smoothing import noise_of
from models.errors import InputError
from models.notices import Notice
from models.sweep import Sweep

if TYPE_CHECKING:
    import skrf


Source: TypeAlias = "PathLike | Sweep | SweepFile | skrf.Network"

SHEET = "sheet"  # tells the sweeps of a workbook apart, as a design variable would
_MOST_COMMENTS = 500


class SweepFormat(NamedTuple):
    """suffixes: a regular expression. They pick files from a folder; the text decides the format.

    banner: what a file must have near its start to be picked, if other programs use its suffixes.
    """

    name: str
    suffixes: str
    recognises: Callable[[SweepText], bool]
    read: Callable[[SweepText], list[Dataset]]
    banner: bytes = b""


def _assembled(read: Callable[[SweepText], list[FileTrace]], file: SweepText) -> list[Dataset]:
    """For a format that lists its parameters one by one, and may have the phase in another file."""
    traces = read(file)
    return assemble(traces + _phase_traces(traces, file), file)


_citi, _mdif, _nec, _feko, _table = (
    partial(_assembled, read)
    for read in (citi.read_citi, mdif.read_mdif, solvers.read_nec, solvers.read_feko, read_table)
)
TABLE = SweepFormat("table", "csv|tsv|txt|tab|dat|prn", lambda file: True, _table)
# In the order in which they are tried.
FORMATS = (
    SweepFormat("CITIfile", "cti|citi", citi.is_citi, _citi),
    SweepFormat("MDIF", "mdf|mdif", mdif.is_mdif, _mdif),
    SweepFormat("Touchstone", SUFFIXES, is_touchstone, read_touchstone),
    SweepFormat("openEMS", "", openems.is_openems, openems.read_openems),
    SweepFormat("NEC", "out|nout|4out", solvers.is_nec, _nec, b"NUMERICAL ELECTROMAGNETICS CODE"),
    SweepFormat("FEKO", "out", solvers.is_feko, _feko, rb"\bFEKO\b"),
    SweepFormat("KC901", "ini", is_kc901, _table, rb"\[Curve\]"),
    TABLE,
)


def suffix_kind(path: Path) -> Literal["network", "table", "workbook", "shared", ""]:
    """`network` is used for sweeps alone and `shared` by many programs; empty if it is unknown."""
    suffix = path.suffix[1:].lower()
    for each in FORMATS:
        if suffix and re.fullmatch(each.suffixes, suffix):
            return "shared" if each.banner else "table" if each is TABLE else "network"
    return "workbook" if suffix in ("xlsx", "xlsm") else ""


def may_hold_sweep(path: Path) -> bool:
    """Whether a file in a folder is worth reading. One file stands for an openEMS port."""
    if path.is_fifo():
        return False
    if port := openems.port_file(path):
        return port == path
    if suffix_kind(path) == "shared":
        banners = b"(?i)" + b"|".join(each.banner for each in FORMATS if each.banner)
        with suppress(OSError), path.open("rb") as file:
            return re.search(banners, file.read(20_000).replace(b"\0", b"")) is not None
    return bool(suffix_kind(path))


def checked_options(reading: ReadOptions | None) -> ReadOptions:
    if not isinstance(reading, ReadOptions | None):
        raise InputError(f"reading must be like ReadOptions(port=1), not {reading!r}")
    return reading or ReadOptions()


def read_source(source: Source, reading: ReadOptions | None = None) -> SweepFile:
    """A sweep from a file, a `Sweep` or a scikit-rf `Network`; for the last two, `port` applies."""
    if isinstance(source, str | os.PathLike):
        return read_sweep(source, reading)
    held = getattr(source, "sweep", source)  # a result, such as a prediction, holds its sweep
    if isinstance(source, SweepFile):
        file = source
    elif isinstance(held, Sweep):
        file = SweepFile(held)
    elif all(hasattr(source, name) for name in ("f", "s", "z0")):
        file = SweepFile(Sweep.from_network(source))
        if (np.asarray(source.z0) != (z0 := file.sweep.z0)).any():
            cause = f"the reference is not one real impedance: renormalised to {z0:g} ohms"
            file = replace(file, warnings=(Notice("renormalised", cause),))
    else:
        raise InputError(f"a sweep is a path, a Sweep or a Network, not {type(source).__name__}")
    options = checked_options(reading)
    return _completed(replace(file, sweep=at_port(file.sweep, options.port)), options)


def _completed(file: SweepFile, options: ReadOptions) -> SweepFile:
    """With S12 and S22 filled in, if --symmetric asks. A comment records that they are copies."""
    if not options.symmetric:
        return file
    if file.sweep.ports != 2:
        raise InputError("--symmetric completes a two-port file of S11 and S21: leave it out")
    if not is_one_path(file.sweep):
        unused = Notice("unused-option", "the file has S12 and S22", "--symmetric changes nothing")
        return replace(file, warnings=(*file.warnings, unused))
    provenance = replace(file.provenance, comments=(*file.comments, MIRRORED))
    warnings = Warnings(each for each in file.warnings if each.code != "undriven-port")
    back, through = file.sweep.s[:, :, 0].T
    gain = np.maximum(abs(back + through), abs(back - through))
    excess = (gain - np.hypot(abs(back), abs(through)).clip(1)).max()
    if file.sweep.has_phase and excess > 0.02 + 5 * noise_of(file.sweep):
        warnings.add(
            "not-symmetric",
            f"the copies of S11 and S21 give this device a gain of {gain.max():.2f}, so its ends "
            "differ. Suspect that before the calibration",
            "--symmetric does not suit it: leave the option out, or measure it turned round too",
        )
    return replace(file, sweep=mirrored(file.sweep), provenance=provenance, warnings=(*warnings,))


def at_port(sweep: Sweep, port: int | None) -> Sweep:
    """The reflection at a port that was measured; with no port, the whole sweep."""
    if port is None:
        return sweep
    require_driven(sweep.s, port - 1)
    return sweep.reflection(port)


def names_a_file(name: PathLike) -> bool:
    """Whether this is a file or an openEMS run's folder, and so not the name of a device."""
    if os.path.isdir(name):  # noqa: PTH112, since Path's tests raise on some bad names
        return bool(openems.port_files(name))
    return os.path.exists(name)  # noqa: PTH110


def read_sweep(path: PathLike, reading: ReadOptions | None = None) -> SweepFile:
    """The sweep in a file: its `sweep`, `warnings` and `geometry`.

    Reads Touchstone, CITIfile, MDIF, tables, workbooks, and the output of NEC, FEKO and openEMS.
    Errors name the file and line.
    """
    files = read_sweeps(path, reading)
    if len(files) > 1:
        labels = [f"{k}: {f.label or f.title}" for k, f in enumerate(files[:8], 1) if f.title]
        listed = f" ({'; '.join(labels)}{'; ...' if files[8:] else ''})" if labels else ""
        raise InputError(
            f"{path} holds {len(files)} sweeps{listed}; choose one with --trace N, "
            "or store them all with antlab import"
        )
    return files[0]


def read_sweeps(
    path: PathLike, reading: ReadOptions | None = None, *, content: bytes | None = None
) -> tuple[SweepFile, ...]:
    """Every sweep in a file, such as the variations of a solver's parameter sweep.

    content: the file's bytes, if they are at hand; `path` then only names it.
    """
    options = checked_options(reading)
    # Overflow is found in the results, where its line is known.
    with np.errstate(all="ignore"):
        datasets, comments = _read_datasets(path, content, options)
        datasets = [one for data in datasets for one in split_repeats(data)]
        with naming(path):
            if options.trace is None:
                chosen = [data for data in datasets if options.port in data.ports] or datasets
            elif not (chosen := datasets[options.trace - 1 : options.trace]):
                raise InputError(f"there is no trace {options.trace}: it holds {len(datasets)}")
            sweeps = [to_sweep(data, options.port) for data in chosen]
    kept = tuple([comment[:10_000] for comment in comments if comment][:_MOST_COMMENTS])
    provenance, shared = provenance_of(kept, os.fspath(path), options.port), design_variables(kept)
    first = datasets[0].variables
    differing = {n for data in datasets for n, v in data.variables.items() if first.get(n) != v}
    files = []
    for data, (sweep, warnings) in zip(chosen, sweeps, strict=True):
        own = {name: value for name, value in data.variables.items() if name != SHEET}
        geometry = numeric_geometry(shared | own)
        label = " ".join(f"{n}={value}" for n, value in data.variables.items() if n in differing)
        file = SweepFile(sweep, tuple(warnings), geometry, label, provenance, data.title)
        files.append(_completed(file, options))
    return tuple(files)


def _read_datasets(
    path: PathLike, content: bytes | None, options: ReadOptions
) -> tuple[list[Dataset], list[str]]:
    """The datasets and comments of a file, of all a workbook's sheets, or of an openEMS run."""
    warnings, found, refusals = Warnings(), [], []
    if isinstance(path, str | os.PathLike) and openems.port_files(path):
        run = SweepText("", Path(path), options)
        with naming(path):
            return openems.read_openems(run), run.comments
    for sheet in read_sheets(path, warnings, content):
        file = SweepText(sheet.text, Path(path), options)
        reader = next(each.read for each in FORMATS if each.recognises(file))
        try:
            with sheet.naming(path):
                found.append((sheet.name, file, reader(file)))
        except (NotASweep, UnnamedColumns) as refusal:
            refusals.append(refusal)
            warnings.add("left-out", f"the sheet {sheet.name!r} names no sweep, and is left out")
    if not found:
        raise next((each for each in refusals if isinstance(each, UnnamedColumns)), refusals[0])
    datasets = []
    for name, file, own in found:
        label, shared = {SHEET: name} if found[1:] else {}, dict.fromkeys(warnings + file.warnings)
        datasets += [
            replace(data, variables=label | data.variables, warnings=(*shared, *data.warnings))
            for data in own
        ]
    return datasets, [comment for _, file, _ in found for comment in file.comments]


def _phase_traces(magnitudes: list[FileTrace], file: SweepText) -> list[FileTrace]:
    """The angles in the file given with --phase, each on the points of its magnitudes."""
    if (path := file.options.phase) is None:
        return []
    if any(trace.column.role in (*ANGLES, "im", "complex") for trace in magnitudes):
        raise InputError("the file has its own phase; leave out --phase")
    sheet, roles = read_sheets(path, Warnings())[0], file.options.columns
    roles = roles and tuple("deg" if role in MAGNITUDES else role for role in roles)
    options = replace(file.options, columns=roles)
    with sheet.naming(path):
        traces = read_table(SweepText(sheet.text, Path(path), options, warnings=file.warnings))
        angles = [trace for trace in traces if trace.column.role in ANGLES]
        if not angles:
            raise InputError("the file given with --phase holds no phase")
        for angle in angles:
            if angle.fault:
                raise angle.fault
            require_finite(np.where(angle.empty, 0, angle.values), angle.lines)
    matches = (next(filter(None, (_beside(each, a) for a in angles)), None) for each in magnitudes)
    if not (joined := list(filter(None, matches))):
        raise InputError(
            f"the phase in {path} is not of the same parameter at the same frequencies; "
            "save both from one sweep"
        )
    return joined


def _beside(magnitude: FileTrace, angle: FileTrace) -> FileTrace | None:
    """The angle at each point of `magnitude`; None if it is of something else."""
    entries = {magnitude.column.entry, angle.column.entry} - {None}
    if len(entries) > 1 or magnitude.column.variables != angle.column.variables:
        return None
    order = np.argsort(angle.frequency, kind="stable")
    at = np.searchsorted(angle.frequency[order], magnitude.frequency * (1 - 1e-9))
    at = order[np.minimum(at, len(order) - 1)]
    if not np.allclose(angle.frequency[at], magnitude.frequency, rtol=1e-9):
        return None
    column, gaps = replace(angle.column, entry=magnitude.column.entry), angle.empty[at]
    return FileTrace(column, magnitude.frequency, angle.values[at], magnitude.lines, gaps)
