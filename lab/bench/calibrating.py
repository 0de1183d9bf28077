"""Making a short-open-load calibration, at the instrument or from files, and using it on files."""

import logging
import os
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from db.bench import add_calibration, calibration_owners, load_calibration
from db.database import Database
from instruments.calibration import STANDARDS, Kit, solve
from lab.bench.acquiring import Acquisition, at_plane, calibrated, connect
from lab.bench.assessment import Readout
from lab.bench.calibration_files import read_kit, read_saver_calibration
from lab.bench.measuring import Measurement, keep
from lab.bench.options import Bench, as_bench, only_port
from lab.files import PathLike
from lab.formats.sweeps.reading import read_sweep
from lab.formats.sweeps.sweep_file import ReadOptions, SweepFile
from lab.plane import Plane
from models.calibration import Calibration, ErrorTerms
from models.errors import InputError, InstrumentError
from models.notices import Notice
from models.records import Device, Provenance
from models.sweep import Sweep

Prompt = Callable[[str], object]
Review = Callable[[str | None], str | None]
_DEFAULTS = ReadOptions()
_MOST_FAILURES = 5


class Standards:
    """The sweeps of the short, open and load so far, on their way to a calibration."""

    def __init__(self, kit: PathLike | None) -> None:
        self._kit_file, self._kit = os.fspath(kit or ""), None if kit is None else read_kit(kit)
        self.taken: dict[str, Acquisition] = {}

    @property
    def due(self) -> str | None:
        return next((name for name in STANDARDS if name not in self.taken), None)

    def fault(self) -> str | None:
        """What is wrong with them, once all three are taken."""
        try:
            return "; ".join(self._solved()[1]) or None
        except (InputError, InstrumentError) as error:
            return str(error)

    def store(self, database: Database, bench: Bench, operator: str, note: str) -> Calibration:
        terms, doubts = self._solved()
        first = self.taken["short"].provenance
        warnings = [warning for one in self.taken.values() for warning in one.warnings]
        draft = Calibration(
            id=0,
            error_terms=terms,
            source=first.source,
            instrument=first.instrument,
            port=only_port(bench) if bench.names_instrument else None,
            instrument_correction=first.calibration_state,
            kit=self._kit_file,
            operator=operator,
            note=note,
            created_at=datetime.now(UTC),
            warnings=tuple(dict.fromkeys([*warnings, *doubts])),
        )
        return add_calibration(database, draft)

    def _solved(self) -> tuple[ErrorTerms, tuple[Notice, ...]]:
        if self.due:
            raise InputError(f"the {self.due} has not been swept yet")
        if len({one.uncorrected for one in self.taken.values()}) > 1:
            raise InstrumentError("the instrument's correction was switched between the standards")
        sweeps = {name: one.sweep for name, one in self.taken.items()}
        return solve(sweeps, self._kit or Kit(sweeps["load"].z0))


def calibrate(
    database: Database,
    bench: Bench | str | None = None,
    *,
    short: PathLike | None = None,
    open: PathLike | None = None,
    load: PathLike | None = None,
    saver: PathLike | None = None,
    kit: PathLike | None = None,
    operator: str = "",
    note: str = "",
    reading: ReadOptions = _DEFAULTS,
    prompt: Prompt | None = None,
    review: Review | None = None,
) -> Calibration:
    """Solve and store a one-port calibration, from an instrument or from files.

    bench: the instrument that sweeps the standards. With files it is only asked who it is, so
        that the calibration is applied to its later uncorrected sweeps.
    short, open, load: files with the raw sweep of each standard, read as `reading` says.
    saver: in their place, a NanoVNA-Saver .cal file, which holds all three.
    kit: a TOML file that defines the standards; otherwise they are ideal, on the sweeps' z0.
    prompt: called with "short", "open" and "load" in turn; it returns once that is connected. If
        it returns the name of a standard that has been swept, that one is taken again first.
    review: called once all three are swept, with what is wrong with them or None. It returns the
        name of a standard to take again, or None to finish.
    """
    bench, standards = as_bench(bench or Bench()), Standards(kit)
    only_port(bench)
    paths = [os.fspath(path) for path in (short, open, load) if path is not None]
    if len(paths) not in ((0, 3) if saver is None else (0,)):
        raise InputError("give all three of --short, --open and --load, or --saver alone")
    if saver is not None:
        files = {name: SweepFile(sweep) for name, sweep in read_saver_calibration(saver).items()}
        standards.taken = _from_files(files, os.fspath(saver), bench)
    elif paths:
        files = {n: read_sweep(path, reading) for n, path in zip(STANDARDS, paths, strict=True)}
        standards.taken = _from_files(files, ", ".join(paths), bench)
    elif bench.names_instrument:
        _sweep(bench, standards, prompt, review)
    else:
        raise InputError("name an instrument, or the files of the short, the open and the load")
    return standards.store(database, bench, operator, note)


def _sweep(
    bench: Bench, standards: Standards, prompt: Prompt | None, review: Review | None
) -> None:
    with connect(bench, STANDARDS[0]):  # a wrong address is found before anything is screwed on
        pass
    taken, failures = standards.taken, 0  # a failure must not cost the standards before it
    while True:
        if due := standards.due:
            again = prompt(due) if prompt else None
        else:
            again = review(standards.fault()) if review else None
        if isinstance(again, str) and again in taken:
            del taken[again]
        elif not due:
            return
        else:
            try:
                with connect(bench, due) as connection:
                    taken[due] = connection.sweep(allow_uncalibrated=True)
            except InstrumentError as error:
                if not (prompt and taken) or (failures := failures + 1) == _MOST_FAILURES:
                    raise
                logging.getLogger("antlab").warning("The %s was not swept: %s", due, error)


def _from_files(files: dict[str, SweepFile], source: str, bench: Bench) -> dict[str, Acquisition]:
    if bench.request().changes:
        raise InputError(
            "files are used as they were swept: leave out --band, --points, --if-bandwidth, "
            "--power and --averages"
        )
    provenance = Provenance(source=source)
    if bench.names_instrument:
        with connect(bench, Device("standards")) as connection:
            provenance = Provenance(connection.source, connection.identity, {}, "uncorrected")
    return {
        name: Acquisition(reflection_at(file.sweep, bench), provenance, file.warnings)
        for name, file in files.items()
    }


def reflection_at(sweep: Sweep, bench: Bench) -> Sweep:
    """The one-port in a file: itself, or the reflection at the bench's port if it has several."""
    return sweep if sweep.ports == 1 else sweep.reflection(only_port(bench))


def list_calibrations(database: Database) -> list[Calibration]:
    """In the order in which they were made."""
    return [load_calibration(database, row[0]) for row in reversed(calibration_owners(database))]


def apply_calibration(
    database: Database,
    path: PathLike,
    device: Device,
    calibration: int | None,
    plane: Plane,
    reading: ReadOptions,
    **about: Any,
) -> Measurement:
    """Correct the raw sweep in a file, move its reference plane, or both; store it with the raw."""
    if calibration is None and not plane:
        raise InputError(
            "there is nothing to apply; pass --calibration ID, --port-extension, --fixture "
            "or --gate"
        )
    file = read_sweep(path, reading)
    device = replace(device, geometry={**file.geometry, **device.geometry})
    taken = Acquisition(file.sweep, file.provenance, file.warnings)
    if calibration is not None:
        taken = calibrated(taken, load_calibration(database, calibration))
    return keep(database, at_plane(taken, plane), device, Readout(), **about)
