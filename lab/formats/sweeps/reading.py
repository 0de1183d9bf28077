"""The one reader of sweeps: it tells the format from the text, never from the name alone."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from lab.files import PathLike
from lab.formats.sweeps.citi import is_citi, read_citi
from lab.formats.sweeps.columns import ANGLES, MAGNITUDES
from lab.formats.sweeps.datasets import (
    UNDRIVEN,
    Dataset,
    reference_of,
    require_finite,
    split_repeats,
    to_sweep,
)
from lab.formats.sweeps.headers import design_variables, numeric_geometry, provenance_of
from lab.formats.sweeps.mdif import is_mdif, read_mdif
from lab.formats.sweeps.openems import is_openems_folder, is_openems_signal, read_openems
from lab.formats.sweeps.solvers import (
    is_feko_output,
    is_nec_output,
    read_feko_output,
    read_nec_output,
)
from lab.formats.sweeps.sweep_file import (
    NotASweep,
    ReadOptions,
    SweepFile,
    UnnamedColumns,
    checked_options,
)
from lab.formats.sweeps.tables.reader import read_table
from lab.formats.sweeps.touchstone.reader import ports_in_suffix, read_touchstone
from lab.formats.sweeps.touchstone.syntax import is_touchstone
from lab.formats.sweeps.traces import FileTrace, assemble
from lab.formats.text import naming
from lab.formats.workbooks import read_sheets
from models.antenna.multiport import require_driven
from models.antenna.one_part import MIRRORED, is_one_path, mirrored
from models.antenna.smoothing import noise_of
from models.errors import InputError
from models.sweep import Sweep

if TYPE_CHECKING:
    import skrf

__all__ = [
    "ReadOptions",
    "Source",
    "SweepFile",
    "at_port",
    "names_a_file",
    "read_source",
    "read_sweep",
    "read_sweeps",
]

Source: TypeAlias = "PathLike | Sweep | SweepFile | skrf.Network"

NO_PHASE = (
    "magnitude only: this gives bands and trends, but a circuit needs phase; "
    "if that is in a second file, name it with --phase"
)
_UNLIKE = (
    "--symmetric does not suit this device: the copies of S11 and S21 give it a gain of {:.2f}, "
    "so its ends differ. Suspect that before the calibration: leave the option out, or measure "
    "it turned round too"
)
_MOST_COMMENTS = 500
_SHEET = "sheet"  # tells the sweeps of a workbook apart, as a design variable would
_REFERENCE = re.compile(
    r"(?i)(?:\bz[0o]|\b(?:ref\w*\.?|system|port) imp\w*\.?)[\s:=,;]+(\d+(?:\.\d+)?)(?![\d.]|,\d)"
)


def read_source(source: Source, reading: ReadOptions | None = None) -> SweepFile:
    """A sweep from a file, a `Sweep` or a scikit-rf `Network`; for the last two, `port` applies."""
    if isinstance(source, str | os.PathLike):
        return read_sweep(source, reading)
    warnings: tuple[str, ...] = ()
    if isinstance(source, SweepFile):
        return _as_asked(source, checked_options(reading))
    if isinstance(
        held := getattr(source, "sweep", source), Sweep
    ):  # or a result's, as a prediction's
        sweep = held
    elif all(hasattr(source, name) for name in ("f", "s", "z0")):
        sweep = Sweep.from_network(source)
        if (np.asarray(source.z0) != sweep.z0).any():
            warnings = (
                f"the reference is not one real impedance: renormalised to {sweep.z0:g} ohms",
            )
    else:
        raise InputError(f"a sweep is a path, a Sweep or a Network, not {type(source).__name__}")
    return _as_asked(SweepFile(sweep, warnings), checked_options(reading))


def _as_asked(file: SweepFile, options: ReadOptions) -> SweepFile:
    return _completed(replace(file, sweep=at_port(file.sweep, options.port)), options)


def _completed(file: SweepFile, options: ReadOptions) -> SweepFile:
    """What was assumed stays with the sweep, among its comments."""
    if not options.symmetric:
        return file
    if file.sweep.ports != 2:
        raise InputError("--symmetric completes a two-port file of S11 and S21: leave it out")
    if not is_one_path(file.sweep):
        unused = "--symmetric changes nothing, since the file has S12 and S22"
        return replace(file, warnings=(*file.warnings, unused))
    provenance = replace(file.provenance, comments=(*file.comments, MIRRORED))
    warnings = tuple(text for text in file.warnings if not text.startswith(UNDRIVEN))
    back, through = file.sweep.s[:, :, 0].T
    gain = np.maximum(abs(back + through), abs(back - through))
    if (gain - np.hypot(abs(back), abs(through)).clip(1)).max() > 0.02 + 5 * noise_of(file.sweep):
        warnings += (_UNLIKE.format(gain.max()),) * file.sweep.has_phase
    return replace(file, sweep=mirrored(file.sweep), provenance=provenance, warnings=warnings)


def at_port(sweep: Sweep, port: int | None) -> Sweep:
    """The reflection at a port that was measured; with no port, the whole sweep."""
    if port is None:
        return sweep
    require_driven(sweep.s, port - 1)
    return sweep.reflection(port)


def names_a_file(name: PathLike) -> bool:
    """Whether this is a file or an openEMS run's folder, and so not the name of a device."""
    return is_openems_folder(name) or (os.path.exists(name) and not os.path.isdir(name))  # noqa: PTH110, PTH112


def read_sweep(path: PathLike, reading: ReadOptions | None = None) -> SweepFile:
    """The sweep in a file: its `sweep`, `warnings` and `geometry`.

    Reads Touchstone, CITIfile, MDIF, tables, workbooks, and the output of NEC, FEKO and openEMS.
    Errors name the file and line.
    """
    files = read_sweeps(path, reading)
    if len(files) > 1:
        labels = [f"{k}: {f.label or f.title}" for k, f in enumerate(files[:8], 1) if f.title]
        listed = f" ({'; '.join(labels)}{'; ...' * (len(files) > 8)})" if labels else ""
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
    options, about_text = checked_options(reading), list[str]()
    # Overflow is found in the results, where its line is known.
    with np.errstate(all="ignore"):
        datasets, comments = _file_datasets(path, content, options, about_text)
        datasets = [one for data in datasets for one in split_repeats(data)]
        with naming(path):
            chosen = _chosen(datasets, options)
            sweeps = [to_sweep(data, options.port) for data in chosen]
    kept = tuple([comment[:10_000] for comment in comments if comment][:_MOST_COMMENTS])
    provenance = provenance_of(kept, os.fspath(path), options.port)
    shared = design_variables(kept)
    differing = {
        name
        for data in datasets
        for name, value in data.variables.items()
        if datasets[0].variables.get(name) != value
    }
    files = (
        SweepFile(
            sweep,
            (*about_text, *warnings, *([] if sweep.has_phase else [NO_PHASE])),
            numeric_geometry(shared | {n: v for n, v in data.variables.items() if n != _SHEET}),
            " ".join(f"{n}={value}" for n, value in data.variables.items() if n in differing),
            provenance,
            data.title,
        )
        for data, (sweep, warnings) in zip(chosen, sweeps, strict=True)
    )
    return tuple(_completed(file, options) for file in files)


def _chosen(datasets: list[Dataset], options: ReadOptions) -> list[Dataset]:
    if options.trace is None:
        return [data for data in datasets if options.port in data.ports] or datasets
    if options.trace > len(datasets):
        raise InputError(f"there is no trace {options.trace}: it holds {len(datasets)}")
    return [datasets[options.trace - 1]]


def _file_datasets(
    path: PathLike, content: bytes | None, options: ReadOptions, warnings: list[str]
) -> tuple[list[Dataset], list[str]]:
    """The datasets and comments of a file, of all a workbook's sheets, or of an openEMS run."""
    if isinstance(path, str | os.PathLike) and is_openems_folder(path):
        with naming(path):
            return read_openems(Path(path), options)
    sheets = read_sheets(path, warnings=warnings, content=content)
    found, comments, refusals = {}, [], []
    for sheet in sheets:
        try:
            with sheet.naming(path):
                found[sheet.name], own = _datasets(sheet.text, Path(path), options)
            comments += own
        except (NotASweep, UnnamedColumns) as refusal:
            refusals.append((sheet.name, refusal))
    if not found:
        raise next((r for _, r in refusals if isinstance(r, UnnamedColumns)), refusals[0][1])
    warnings += [f"the sheet {name!r} names no sweep, and is left out" for name, _ in refusals]
    return [
        replace(data, variables={_SHEET: name} | data.variables) if len(found) > 1 else data
        for name, datasets in found.items()
        for data in datasets
    ], comments


def _datasets(text: str, path: Path, options: ReadOptions) -> tuple[list[Dataset], list[str]]:
    warnings: list[str] = []
    suffix = path.suffix
    named_so = suffix.lower() in (".ts", ".snp") or ports_in_suffix(suffix) is not None
    if is_citi(text):
        traces, comments = read_citi(text)
    elif is_mdif(text):
        traces, comments = read_mdif(text, options, warnings)
    elif is_touchstone(text, named_so=named_so):
        if options.phase is not None:
            raise InputError("a Touchstone file has its own phase; leave out --phase")
        return read_touchstone(text, suffix, options)
    elif is_openems_signal(text):
        return read_openems(path, options)
    elif is_nec_output(text):
        traces, comments = read_nec_output(text, warnings)
    elif is_feko_output(text):
        traces, comments = read_feko_output(text, warnings)
    else:
        traces, comments = _table(text, options, warnings, named_so=named_so)
    if options.phase is not None:
        traces += _phase_traces(options.phase, traces, options, warnings)
    stated = next((float(m[1]) for line in comments if (m := _REFERENCE.match(line))), None)
    datasets = assemble(traces, reference_of(stated or None, options, warnings), options.port)
    shared = tuple(dict.fromkeys(warnings))
    return [replace(data, warnings=shared + data.warnings) for data in datasets], comments


def _table(
    text: str, options: ReadOptions, warnings: list[str], *, named_so: bool
) -> tuple[list[FileTrace], list[str]]:
    try:
        return read_table(text, options, warnings)
    except UnnamedColumns as error:
        if named_so:
            hint = "the option line, such as '# GHz S RI R 50', is missing"
            raise InputError(f"{hint}: {error}") from None
        raise


def _phase_traces(
    path: PathLike, magnitudes: list[FileTrace], options: ReadOptions, warnings: list[str]
) -> list[FileTrace]:
    """The angles in the file `path`, each on the points of the magnitudes that it belongs to."""
    if any(trace.column.role in (*ANGLES, "im", "complex") for trace in magnitudes):
        raise InputError("the file has its own phase; leave out --phase")
    sheet = read_sheets(path)[0]
    roles = options.columns and tuple("deg" if r in MAGNITUDES else r for r in options.columns)
    with sheet.naming(path):
        traces, _ = read_table(sheet.text, replace(options, columns=roles), warnings)
        angles = [trace for trace in traces if trace.column.role in ANGLES]
        if not angles:
            raise InputError("the file given with --phase holds no phase")
        for angle in angles:
            if angle.fault:
                raise angle.fault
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
    gaps = None if angle.gaps is None else angle.gaps[at]
    return FileTrace(column, magnitude.frequency, angle.values[at], magnitude.lines, gaps)
