"""The formats of sweeps, each with its suffixes, its marks and its reader, and their use."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from lab.files import PathLike
from lab.formats.messages import Warnings, require_finite
from lab.formats.sweeps import citi, mdif, openems, solvers
from lab.formats.sweeps.columns import ANGLES, MAGNITUDES
from lab.formats.sweeps.datasets import Dataset
from lab.formats.sweeps.sweep_file import NotASweep, ReadOptions, SweepText, UnnamedColumns
from lab.formats.sweeps.tables.instruments import is_kc901
from lab.formats.sweeps.tables.reader import read_table
from lab.formats.sweeps.touchstone.reader import read_touchstone
from lab.formats.sweeps.touchstone.syntax import SUFFIXES, is_touchstone
from lab.formats.sweeps.traces import FileTrace, assemble
from lab.formats.text import naming
from lab.formats.workbooks import read_sheets
from models.errors import InputError

SHEET = "sheet"  # tells the sweeps of a workbook apart, as a design variable would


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


def read_datasets(
    path: PathLike, content: bytes | None, options: ReadOptions
) -> tuple[list[Dataset], list[str]]:
    """The datasets and comments of a file, of all a workbook's sheets, or of an openEMS run."""
    warnings, found, refusals = Warnings(), [], []
    if isinstance(path, str | os.PathLike) and openems.is_openems_folder(path):
        run = SweepText("", Path(path), options)
        with naming(path):
            return openems.read_openems(run), run.comments
    for sheet in read_sheets(path, warnings=warnings, content=content):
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
    sheet, roles = read_sheets(path)[0], file.options.columns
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
    column = replace(angle.column, entry=magnitude.column.entry)
    return FileTrace(
        column, magnitude.frequency, angle.values[at], magnitude.lines, angle.empty[at]
    )
