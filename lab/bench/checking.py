"""Measuring something known: to check a calibration, or to find a port extension."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from db.bench import add_check, load_calibration
from db.database import Database
from instruments.calibration import STANDARDS, Kit, Standard, Termination, reflection_of
from lab.bench.acquiring import Acquisition, acquire, at_plane, calibrated
from lab.bench.calibrating import reflection_at
from lab.bench.calibration_files import read_kit
from lab.bench.options import Bench, only_port
from lab.files import PathLike
from lab.formats.sweeps.reading import read_sweep
from lab.formats.sweeps.sweep_file import ReadOptions
from lab.plane import Plane
from models.arrays import rms
from models.calibration import CheckRecord
from models.deembedding import find_line
from models.documents import Documented
from models.errors import InputError
from models.notices import Notice
from models.quantities import parse_quantity
from models.records import Device

_POOR_LINE = 0.05  # RMS in S from a matched line
_LOSSY_DB = 0.25  # one way


@dataclass(frozen=True)
class CalibrationCheck(CheckRecord):
    """`max_error` is found at `frequency`. Without `calibration_id`, the instrument's own."""

    frequency: float
    rms: float
    calibration_id: int | None
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class PortExtension(Documented):
    """A one-way delay, the RMS in S that it leaves unexplained, and the largest one-way loss."""

    delay: float
    rms: float
    loss_db: float
    warnings: tuple[Notice, ...]


def check_calibration(
    database: Database,
    bench: Bench,
    expect: str,
    file: PathLike | None,
    kit: PathLike | None,
    tolerance: float,
    reading: ReadOptions,
) -> CalibrationCheck:
    """Sweep a known device, or read its raw `file`, and compare the corrected S11 with the truth.

    expect: "load", "short" or "open" (of `kit`, else ideal), a resistance such as "75ohm", or
        the file of its S11.
    The result is kept with the stored calibration that was used, if one was.
    """
    if not 0 < tolerance < math.inf:
        raise InputError(f"the tolerance must be positive, not {tolerance}")
    definition = None if kit is None else read_kit(kit)
    other = None if expect in STANDARDS else _known(expect)
    connected = expect if other is None else Device(Path(expect).stem or "load")
    only_port(bench)
    taken = _read(database, bench, file, reading) if file else acquire(database, bench, connected)
    sweep, number = taken.sweep, taken.provenance.calibration_id
    known = other or (definition or Kit(sweep.z0)).standard(expect)
    error = np.abs(sweep.s11 - reflection_of(known, sweep.frequency, sweep.z0))
    check = CheckRecord(expect, float(error.max()), tolerance, datetime.now(UTC))
    if number is not None:
        add_check(database, number, check)
    where = float(sweep.frequency[error.argmax()])
    return CalibrationCheck(
        **vars(check),
        frequency=where,
        rms=rms(error),
        calibration_id=number,
        warnings=taken.warnings,
    )


def _known(text: str) -> Standard:
    if Path(text).is_file():
        return read_sweep(text).sweep
    with suppress(InputError):
        if (resistance := parse_quantity(text, "ohm")) >= 0:
            return Termination(resistance)
    raise InputError(f"{text!r} is not load, short, open, a resistance like 75ohm, or a file")


def find_port_extension(
    database: Database, bench: Bench, file: PathLike | None, reading: ReadOptions
) -> PortExtension:
    """The delay from the calibrated plane to an open or a short at the end of a cable or track."""
    only_port(bench)
    bench = replace(bench, port_extension=())
    taken = _read(database, bench, file, reading) if file else acquire(database, bench, "open")
    line = find_line(taken.sweep)
    loss = float(line.loss_db(taken.sweep.frequency).max())
    if line.rms > _POOR_LINE:
        cause = f"a line leaves {line.rms:.2g} RMS in S11"
        taken = taken.warned("poor-line", cause, "Better calibrate at its end")
    if loss > _LOSSY_DB:
        cause = f"the line loses up to {loss:.2f} dB one way, which an extension leaves in"
        remedy = "To take that out too, give the file of this sweep as --fixture"
        taken = taken.warned("lossy-extension", cause, remedy)
    if not line.certain:
        cause = "the sweep is too narrow to be sure of the delay"
        taken = taken.warned("uncertain-delay", cause, "Sweep more widely")
    if line.delay < -1e-12:
        cause = "the delay is negative: is the port extended already, or the sweep coarse?"
        taken = taken.warned("negative-delay", cause)
    return PortExtension(line.delay, line.rms, loss, taken.warnings)


def _read(database: Database, bench: Bench, file: PathLike, reading: ReadOptions) -> Acquisition:
    if bench.names_instrument:
        raise InputError("name an instrument or --file, not both")
    read = read_sweep(file, reading)
    read.sweep.require_phase("this comparison")
    taken = Acquisition(reflection_at(read.sweep, bench), read.provenance, read.warnings)
    if isinstance(bench.calibration, int):
        taken = calibrated(taken, load_calibration(database, bench.calibration))
    return at_plane(taken, Plane(bench.port_extension, bench.fixture, bench.gate))
