"""Making a short-open-load calibration, at the instrument or from files, and using it on files."""

import logging
import os
from collections.abc import Callable
from datetime import UTC, datetime

from db.calibrations import add_calibration, calibration_owners, load_calibration
from db.database import Database
from instruments.calibration import solve
from instruments.standards import STANDARDS, Kit
from lab.bench.assessment import Readout
from lab.bench.calibration_kit import read_kit
from lab.bench.connection import Acquisition, connect
from lab.bench.correcting import at_plane, calibrated
from lab.bench.measuring import Measurement, assessed, commit
from lab.bench.options import Bench, as_bench
from lab.bench.saver_calibration import read_saver_calibration
from lab.files import PathLike
from lab.formats.sweeps.reading import ReadOptions, SweepFile, read_sweep
from lab.plane import Delays, Fixtures, Gate, Plane
from models.calibration import Calibration, ErrorTerms
from models.errors import InputError, InstrumentError
from models.geometry import GeometryLike, as_geometry
from models.records import Device, Provenance
from models.sweep import Sweep

_DEFAULTS = ReadOptions()

_MOST_FAILURES = 5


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
    prompt: Callable[[str], object] | None = None,
    review: Callable[[str | None], str | None] | None = None,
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
    bench = as_bench(bench or Bench())
    definition = None if kit is None else read_kit(kit)
    if len(bench.request().ports) > 1:
        raise InputError("a short-open-load calibration is of one port; choose it with --port N")
    paths = [os.fspath(path) for path in (short, open, load) if path is not None]
    if len(paths) not in ((0, 3) if saver is None else (0,)):
        raise InputError("give all three of --short, --open and --load, or --saver alone")
    if saver is not None:
        files = {name: SweepFile(sweep) for name, sweep in read_saver_calibration(saver).items()}
        taken = _from_files(files, os.fspath(saver), bench)
    elif paths:
        files = {n: read_sweep(path, reading) for n, path in zip(STANDARDS, paths, strict=True)}
        taken = _from_files(files, ", ".join(paths), bench)
    elif bench.names_instrument:
        taken = _sweep(bench, definition, prompt, review)
    else:
        raise InputError("name an instrument, or the files of the short, the open and the load")
    terms, doubts = _solved(taken, definition)
    first = taken["short"].provenance
    warnings = [warning for one in taken.values() for warning in one.warnings]
    draft = Calibration(
        id=0,
        error_terms=terms,
        source=first.source,
        instrument=first.instrument,
        port=bench.request().ports[0] if bench.names_instrument else None,
        instrument_correction=first.calibration_state,
        kit="" if kit is None else os.fspath(kit),
        operator=operator,
        note=note,
        created_at=datetime.now(UTC),
        warnings=tuple(dict.fromkeys([*warnings, *doubts])),
    )
    return add_calibration(database, draft)


def _sweep(
    bench: Bench,
    kit: Kit | None,
    prompt: Callable[[str], object] | None,
    review: Callable[[str | None], str | None] | None,
) -> dict[str, Acquisition]:
    with connect(bench, STANDARDS[0]):  # a wrong address is found before anything is screwed on
        pass
    taken: dict[str, Acquisition] = {}
    failures = 0  # one must not cost the standards that are taken already
    while True:
        if due := [name for name in STANDARDS if name not in taken]:
            again = prompt(due[0]) if prompt else None
        else:
            again = review(_fault(taken, kit)) if review else None
        if isinstance(again, str) and again in taken:
            del taken[again]
        elif not due:
            return taken
        else:
            try:
                with connect(bench, due[0]) as connection:
                    taken[due[0]] = connection.sweep(allow_uncalibrated=True)
            except InstrumentError as error:
                if not (prompt and taken) or (failures := failures + 1) == _MOST_FAILURES:
                    raise
                logging.getLogger("antlab").warning("The %s was not swept: %s", due[0], error)


def _solved(taken: dict[str, Acquisition], kit: Kit | None) -> tuple[ErrorTerms, tuple[str, ...]]:
    if len({one.provenance.calibration_state == "uncorrected" for one in taken.values()}) > 1:
        raise InstrumentError("the instrument's correction was switched between the standards")
    sweeps = {name: one.sweep for name, one in taken.items()}
    return solve(sweeps, kit or Kit(sweeps["load"].z0))


def _fault(taken: dict[str, Acquisition], kit: Kit | None) -> str | None:
    try:
        return "; ".join(_solved(taken, kit)[1]) or None
    except (InputError, InstrumentError) as error:
        return str(error)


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
    return sweep if sweep.ports == 1 else sweep.reflection(bench.request().ports[0])


def list_calibrations(database: Database) -> list[Calibration]:
    """In the order in which they were made."""
    return [load_calibration(database, row[0]) for row in reversed(calibration_owners(database))]


def apply_calibration(
    database: Database,
    path: PathLike,
    *,
    dut: str,
    calibration: int | None = None,
    port_extension: Delays = None,
    fixture: Fixtures = None,
    family: str | None = None,
    geometry: GeometryLike | None = None,
    operator: str = "",
    note: str = "",
    reading: ReadOptions = _DEFAULTS,
    gate: Gate = None,
) -> Measurement:
    """Correct the raw sweep in a file, move its reference plane, or both; store it with the raw."""
    plane = Plane(port_extension, fixture, gate)
    if calibration is None and not plane:
        raise InputError(
            "there is nothing to apply; pass --calibration ID, --port-extension, --fixture "
            "or --gate"
        )
    file = read_sweep(path, reading)
    device = Device(dut, family, {**file.geometry, **as_geometry(geometry)})
    taken = Acquisition(file.sweep, file.provenance, file.warnings)
    if calibration is not None:
        taken = calibrated(taken, load_calibration(database, calibration))
    taken = at_plane(taken, plane)
    record, warnings = commit(database, taken, device, operator=operator, note=note)
    ports = tuple(range(1, taken.sweep.ports + 1))
    return assessed(database, record, taken.sweep, warnings, ports, Readout())
