"""The phase of a sweep from a second file, for analysers that save one trace at a time."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from lab.formats.sweeps.columns import ANGLES, MAGNITUDES
from lab.formats.sweeps.datasets import require_finite
from lab.formats.sweeps.sweep_file import SweepText
from lab.formats.sweeps.tables.reader import read_table
from lab.formats.sweeps.traces import FileTrace
from lab.formats.workbooks import read_sheets
from models.errors import InputError


def phase_traces(magnitudes: list[FileTrace], file: SweepText) -> list[FileTrace]:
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
