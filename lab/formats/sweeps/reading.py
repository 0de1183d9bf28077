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
from lab.formats.sweeps.datasets import Dataset, reference_of, split_repeats, to_sweep
from lab.formats.sweeps.headers import design_variables, numeric_geometry, provenance_of
from lab.formats.sweeps.mdif import is_mdif, read_mdif
from lab.formats.sweeps.phase_file import phase_traces
from lab.formats.sweeps.sweep_file import ReadOptions, SweepFile
from lab.formats.sweeps.tables.reader import read_table
from lab.formats.sweeps.touchstone.reader import ports_in_suffix, read_touchstone
from lab.formats.sweeps.touchstone.syntax import is_touchstone
from lab.formats.sweeps.trace_parts import Trace
from lab.formats.sweeps.traces import assemble
from lab.formats.text import naming, read_text
from models.errors import InputError
from models.sweep import Sweep

if TYPE_CHECKING:
    import skrf

__all__ = ["ReadOptions", "Source", "SweepFile", "read_source", "read_sweep", "read_sweeps"]

Source: TypeAlias = "PathLike | Sweep | skrf.Network"

NO_PHASE = (
    "magnitude only: this gives bands and trends, but a circuit needs phase; "
    "if that is in a second file, name it with --phase"
)
_MOST_COMMENTS = 500
_REFERENCE = re.compile(
    r"(?i)(?:\bz[0o]|\b(?:ref\w*\.?|system|port) imp\w*\.?)[\s:=,;]+(\d+(?:\.\d+)?)(?![\d.]|,\d)"
)


def read_source(source: Source, reading: ReadOptions | None = None) -> SweepFile:
    """A sweep from a file, a `Sweep` or a scikit-rf `Network`; for the last two, `port` applies."""
    if isinstance(source, str | os.PathLike):
        return read_sweep(source, reading)
    warnings: tuple[str, ...] = ()
    if isinstance(source, Sweep):
        sweep = source
    elif all(hasattr(source, name) for name in ("f", "s", "z0")):
        sweep = Sweep.from_network(source)
        if (np.asarray(source.z0) != sweep.z0).any():
            warnings = (
                f"the reference is not one real impedance: renormalised to {sweep.z0:g} ohms",
            )
    else:
        raise InputError(f"a sweep is a path, a Sweep or a Network, not {type(source).__name__}")
    return SweepFile(
        sweep.reflection(reading.port) if reading and reading.port else sweep, warnings
    )


def read_sweep(path: PathLike, reading: ReadOptions | None = None) -> SweepFile:
    """A Touchstone, CITIfile, MDIF or table file: its `sweep`, `warnings` and `geometry`.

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


def read_sweeps(path: PathLike, reading: ReadOptions | None = None) -> tuple[SweepFile, ...]:
    """Every sweep in a file, such as the variations of a solver's parameter sweep."""
    options, about_text = reading or ReadOptions(), list[str]()
    text = read_text(path, warnings=about_text)
    # Overflow is found in the results, where its line is known.
    with naming(path), np.errstate(all="ignore"):
        datasets, comments = _datasets(text, Path(path).suffix, options)
        datasets = [one for data in datasets for one in split_repeats(data)]
        chosen = datasets
        if options.trace is not None:
            if options.trace > len(datasets):
                raise InputError(f"there is no trace {options.trace}: it holds {len(datasets)}")
            chosen = [datasets[options.trace - 1]]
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
    return tuple(
        SweepFile(
            sweep,
            (*about_text, *warnings, *([] if sweep.has_phase else [NO_PHASE])),
            numeric_geometry(shared | data.variables),
            " ".join(f"{n}={value}" for n, value in data.variables.items() if n in differing),
            provenance,
            data.title,
        )
        for data, (sweep, warnings) in zip(chosen, sweeps, strict=True)
    )


def _datasets(text: str, suffix: str, options: ReadOptions) -> tuple[list[Dataset], list[str]]:
    warnings: list[str] = []
    named_so = suffix.lower() in (".ts", ".snp") or ports_in_suffix(suffix) is not None
    if is_citi(text):
        traces, comments = read_citi(text)
    elif is_mdif(text):
        traces, comments = read_mdif(text, options, warnings)
    elif is_touchstone(text, named_so=named_so):
        if options.phase is not None:
            raise InputError("a Touchstone file has its own phase; leave out --phase")
        return read_touchstone(text, suffix, options)
    else:
        traces, comments = _table(text, options, warnings, named_so=named_so)
    if options.phase is not None:
        traces += phase_traces(options.phase, traces, options, warnings)
    stated = next((float(m[1]) for line in comments if (m := _REFERENCE.match(line))), None)
    datasets = assemble(traces, reference_of(stated or None, options, warnings), options.port)
    shared = tuple(dict.fromkeys(warnings))
    return [replace(data, warnings=shared + data.warnings) for data in datasets], comments


def _table(
    text: str, options: ReadOptions, warnings: list[str], *, named_so: bool
) -> tuple[list[Trace], list[str]]:
    try:
        return read_table(text, options, warnings)
    except InputError as error:
        if named_so and "no header names" in str(error):
            hint = "the option line, such as '# GHz S RI R 50', is missing"
            raise InputError(f"{hint}: {error}") from None
        raise
