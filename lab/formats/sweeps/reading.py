"""The one reader of sweeps: it tells the format from the text, never from the name alone."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from lab.files import PathLike
from lab.formats.messages import Warnings
from lab.formats.sweeps.datasets import split_repeats, to_sweep
from lab.formats.sweeps.headers import design_variables, numeric_geometry, provenance_of
from lab.formats.sweeps.known import SHEET, read_datasets
from lab.formats.sweeps.openems import is_openems_folder
from lab.formats.sweeps.sweep_file import ReadOptions, SweepFile, checked_options
from lab.formats.text import naming
from models.antenna.multiport import require_driven
from models.antenna.one_part import MIRRORED, is_one_path, mirrored
from models.antenna.smoothing import noise_of
from models.errors import InputError
from models.notices import Notice
from models.sweep import Sweep

if TYPE_CHECKING:
    import skrf


Source: TypeAlias = "PathLike | Sweep | SweepFile | skrf.Network"

NO_PHASE = Notice(
    "no-phase",
    "magnitude only: this gives bands and trends, but a circuit needs phase",
    "If that is in a second file, name it with --phase",
)
_MOST_COMMENTS = 500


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
    return is_openems_folder(name) or (os.path.exists(name) and not os.path.isdir(name))  # noqa: PTH110, PTH112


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
        datasets, comments = read_datasets(path, content, options)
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
    files = (
        SweepFile(
            sweep,
            (*warnings, *([] if sweep.has_phase else [NO_PHASE])),
            numeric_geometry(shared | {n: v for n, v in data.variables.items() if n != SHEET}),
            " ".join(f"{n}={value}" for n, value in data.variables.items() if n in differing),
            provenance,
            data.title,
        )
        for data, (sweep, warnings) in zip(chosen, sweeps, strict=True)
    )
    return tuple(_completed(file, options) for file in files)
