"""Magnitude and phase saved as two files, as an analyser that exports its display gives them."""

from dataclasses import replace

import numpy as np

from lab.files import PathLike
from lab.formats.sweeps.columns import ANGLES, MAGNITUDES
from lab.formats.sweeps.datasets import require_finite
from lab.formats.sweeps.sweep_file import ReadOptions
from lab.formats.sweeps.tables.reader import read_table
from lab.formats.sweeps.trace_parts import Trace
from lab.formats.text import naming, read_text
from models.errors import InputError


def phase_traces(
    path: PathLike, magnitudes: list[Trace], options: ReadOptions, warnings: list[str]
) -> list[Trace]:
    """The angles in the file `path`, each on the points of the magnitudes that it belongs to."""
    if any(trace.column.role in (*ANGLES, "im", "complex") for trace in magnitudes):
        raise InputError("the file has its own phase; leave out --phase")
    text = read_text(path)
    roles = options.columns and tuple("deg" if r in MAGNITUDES else r for r in options.columns)
    with naming(path):
        traces, _ = read_table(text, replace(options, columns=roles), warnings)
        angles = [trace for trace in traces if trace.column.role in ANGLES]
        if not angles:
            raise InputError("the file given with --phase holds no phase")
        for angle in angles:
            require_finite(
                np.where(False if angle.gaps is None else angle.gaps, 0, angle.values), angle.lines
            )
    joined = [
        trace
        for magnitude in magnitudes
        if (trace := next(filter(None, (_beside(magnitude, angle) for angle in angles)), None))
    ]
    if not joined:
        raise InputError(
            f"the phase in {path} is not of the same parameter at the same frequencies; "
            "save both from one sweep"
        )
    return joined


def _beside(magnitude: Trace, angle: Trace) -> Trace | None:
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
    gaps = None if angle.gaps is None else angle.gaps[at]
    return Trace(column, magnitude.frequency, angle.values[at], magnitude.lines, gaps)
