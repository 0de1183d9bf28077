"""Taking a sweep with the right stored calibration and reference plane, or refusing it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from db.calibrations import calibration_owners, load_calibration
from db.database import Database
from instruments.calibration import correct
from instruments.driver import UncalibratedError
from instruments.standards import covers
from lab.bench.connection import Acquisition, Connection, connect
from lab.bench.options import Bench
from lab.plane import Plane, move_plane
from models.calibration import Calibration
from models.errors import InputError
from models.records import Device

_LIBREVNA_OF_1_0 = "dummy_serial"  # what release 1.0 recorded for any LibreVNA
_FRESH = timedelta(hours=24)
_SWITCH = {"corrected": "on", "interpolated": "on", "uncorrected": "off"}
_DOUBTS = {
    "uncorrected": "the sweep is uncorrected: it includes the errors of instrument and cable",
    "unknown": "it is not known whether the instrument's correction holds for this sweep",
}


def acquire(database: Database, bench: Bench, connected: Device | str) -> Acquisition:
    """A fresh sweep, corrected and moved to the plane as `bench` says."""
    plane = Plane(bench.port_extension, bench.fixture, bench.gate)
    plane.check(len(bench.request().ports))
    number = bench.calibration
    named = load_calibration(database, number) if isinstance(number, int) else None
    if named and len(bench.request().ports) > 1:
        raise InputError("a stored calibration corrects one port; choose it with --port N")
    with connect(bench, connected) as connection:
        own = _calibrations_of(database, connection) if number == "auto" else []
        usable = [c for c in own if c.instrument_correction == "uncorrected"]
        if connection.driver.always_raw and (named or usable) and not bench.band:
            terms = (named or usable[0]).error_terms
            grid = replace(bench, band=terms.band, points=bench.points or len(terms.frequency))
            connection = replace(connection, bench=grid)
        elif connection.driver.always_raw and (named or usable):
            connection = replace(connection, bench=_ending_at(bench, named or usable[0]))
        try:
            taken = connection.sweep(allow_uncalibrated=bool(named or usable))
        except UncalibratedError as error:
            loose = [row[0] for row in calibration_owners(database) if not row[1]]
            if not loose or number != "auto":
                raise
            raise UncalibratedError(
                f"{error}. If calibration {loose[0]}, made from files, is of this instrument "
                f"and port, pass --calibration {loose[0]}"
            ) from None
    if named:
        taken = calibrated(_warned(taken, _other_port_warnings(named, connection)), named)
    elif taken.provenance.calibration_state == "uncorrected" and usable:
        fitting = [c for c in usable if covers(c.error_terms.frequency, taken.sweep.frequency)]
        chosen = (fitting or usable)[0]
        if chosen is not usable[0]:
            remark = f"the latest calibration, {usable[0].id}, does not cover this sweep"
            taken = _warned(taken, [f"{remark}, so {chosen.id} is used: is the cable the same?"])
        try:
            taken = calibrated(taken, chosen)
        except InputError as error:
            if not bench.allow_uncalibrated:
                raise
            taken = _warned(taken, [str(error)])
    elif own and own[0].instrument_correction != "uncorrected":
        # The instrument may have been calibrated anew since, which nothing here can tell.
        remark = f"calibration {own[0].id} was made on top of the instrument's own correction"
        taken = _warned(taken, [f"{remark}, so it is applied only with --calibration {own[0].id}"])
    elif usable and taken.provenance.calibration_state == "unknown":
        remark = f"calibration {usable[0].id} is for uncorrected sweeps, which this one may not be"
        taken = _warned(
            taken, [f"{remark}, so it is applied only with --calibration {usable[0].id}"]
        )
    doubt = _DOUBTS.get(taken.provenance.calibration_state)
    return at_plane(_warned(taken, [doubt] if doubt else []), plane)


def _ending_at(bench: Bench, calibration: Calibration) -> Bench:
    """Steps of whole hertz end a sweep a little early, and so the calibration of this very band."""
    (low, high), frequency = bench.request().band or (0, 0), calibration.error_terms.frequency
    near = 0 < high - frequency[-1] < len(frequency) and low < frequency[-1]
    return replace(bench, band=(low, float(frequency[-1]))) if near else bench


def calibrated(taken: Acquisition, calibration: Calibration) -> Acquisition:
    """The sweep corrected by a stored calibration, with the raw data beside it."""
    name = f"calibration {calibration.id}"
    then = _SWITCH.get(calibration.instrument_correction)
    now = _SWITCH.get(taken.provenance.calibration_state)
    if then and now and then != now:
        raise InputError(
            f"{name} was made with the instrument's correction {then}, but this sweep has it "
            f"{now}; switch it {then}, or calibrate again"
        )
    try:
        sweep, new_state, remarks = correct(taken.sweep, calibration.error_terms)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    warnings = list(remarks)
    if now == "on" and then is None:
        warnings.append(f"the sweep was corrected already; {name} must have been made likewise")
    age = abs((taken.provenance.measured_at or calibration.created_at) - calibration.created_at)
    if calibration.instrument and age > _FRESH:
        warnings.append(f"{name} is {age / _FRESH:.1f} days old; see `antlab calibrate check`")
    if calibration.check and not calibration.check.passed:
        warnings.append(
            f"{name} failed its last check, by {calibration.check.max_error:.3f} in S11"
        )
    provenance = replace(
        taken.provenance, calibration_state=new_state, calibration_id=calibration.id
    )
    return Acquisition(sweep, provenance, (*taken.warnings, *warnings), taken.sweep)


def at_plane(taken: Acquisition, plane: Plane) -> Acquisition:
    """The sweep moved to the plane, with the raw data beside it."""
    return replace(move_plane(taken, plane), raw=taken.raw or taken.sweep) if plane else taken


def _calibrations_of(database: Database, connection: Connection) -> list[Calibration]:
    """Those of this very instrument and port, the latest first."""
    return [
        load_calibration(database, number)
        for number, instrument, source, port in calibration_owners(database)
        if _is_of(instrument, source, connection)
        and (port,) == tuple(connection.bench.request().ports)
    ]


def _is_of(identity: str, source: str, connection: Connection) -> bool:
    """By model and serial number, which outlast a firmware update; with no number, by address."""
    made, here = ([*text.split(","), "", ""][1:3] for text in (identity, connection.identity))
    if made[1] == _LIBREVNA_OF_1_0 and "LibreVNA" in here[0]:
        return source == connection.source
    return made == here and (made[1] not in ("", "0") or source == connection.source)


def _other_port_warnings(calibration: Calibration, connection: Connection) -> list[str]:
    instrument, port = calibration.instrument, calibration.port
    same_port = port == connection.bench.request().ports[0]
    if not instrument or (same_port and _is_of(instrument, calibration.source, connection)):
        return []
    return [f"calibration {calibration.id} is of port {port} of {instrument}"]


def _warned(taken: Acquisition, warnings: Sequence[str]) -> Acquisition:
    return replace(taken, warnings=(*taken.warnings, *warnings))
