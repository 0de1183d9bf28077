"""Taking a sweep on a real or simulated instrument, with the right calibration and plane."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from importlib.resources import files
from pathlib import Path
from typing import Any

from db.bench import calibration_owners, load_calibration
from db.database import Database
from instruments.calibration import correct, covers
from instruments.driver import Driver, UncalibratedError
from instruments.families import driver_named, identify, resource_manager, resource_name
from instruments.link import Link
from instruments.mocks.simulator import Simulator
from lab.bench.options import Bench, only_port, require_instrument
from lab.files import PathLike, refuse_to_replace
from lab.formats.text import naming, read_text
from lab.plane import Plane, move_plane
from models.calibration import Calibration
from models.errors import InputError
from models.notices import Notice
from models.records import Device, Provenance
from models.sweep import Sweep
from models.version import VERSION

_LIBREVNA_OF_1_0 = "dummy_serial"  # what release 1.0 recorded for any LibreVNA
_FRESH = timedelta(hours=24)
_SWITCH = {"corrected": "on", "interpolated": "on", "uncorrected": "off"}
_DOUBTS = {
    "uncorrected": "the sweep is uncorrected: it includes the errors of instrument and cable",
    "unknown": "it is not known whether the instrument's correction holds for this sweep",
}


@dataclass(frozen=True)
class Acquisition:
    """A sweep that is not stored yet. `raw` is what the instrument gave, if that differs."""

    sweep: Sweep
    provenance: Provenance
    warnings: tuple[Notice, ...] = ()
    raw: Sweep | None = None

    @property
    def uncorrected(self) -> bool:
        return self.provenance.calibration_state == "uncorrected"

    def warned(self, code: str, cause: str, remedy: str = "") -> "Acquisition":
        return replace(self, warnings=(*self.warnings, Notice(code, cause, remedy)))


@dataclass(frozen=True)
class Connection:
    """An open, identified instrument. `trace` is what a simulated one has connected."""

    bench: Bench
    plane: Plane
    link: Link
    driver: type[Driver]
    identity: str
    source: str
    trace: str | None
    warnings: tuple[Notice, ...]

    def sweep(self, **changes: Any) -> Acquisition:
        """As the instrument gives it. `changes` are to the fields of `bench`."""
        request = replace(self.bench, **changes).request()
        reading = self.driver(self.link, request, self.identity).measure()
        provenance = Provenance(
            source=self.source,
            instrument=self.identity,
            settings=reading.snapshot | ({"trace": self.trace} if self.trace else {}),
            calibration_state=reading.correction,
            measured_at=datetime.now(UTC),
            origin="simulated" if self.link.simulated else "measured",
        )
        taken = Acquisition(reading.sweep, provenance, self.warnings + reading.warnings)
        if self.trace and reading.warnings and (request.band or request.points):
            note = "a simulated instrument replays its trace at the frequencies it was made with"
            return taken.warned("fixed-trace", note)
        return taken


def simulator_names() -> tuple[str, ...]:
    """Of the simulated instruments that come with antlab."""
    names = (entry.name for entry in files("sim_configs").iterdir())
    return tuple(sorted(name.removesuffix(".yaml") for name in names if name.endswith(".yaml")))


def load_simulator(sim: PathLike) -> Simulator:
    if isinstance(sim, str) and sim in simulator_names():
        return Simulator((files("sim_configs") / f"{sim}.yaml").read_text(encoding="utf-8"))
    if not Path(sim).suffix and not Path(sim).is_file():
        raise InputError(
            f"there is no simulated instrument {os.fspath(sim)!r}; choose one of "
            f"{', '.join(simulator_names())}, or name a file from `antlab mock`"
        )
    text = read_text(sim)
    with naming(sim):
        return Simulator(text)


@contextmanager
def connect(bench: Bench, connected: Device | str) -> Iterator[Connection]:
    """`connected` tells a simulator what is on its port: a device, or the name of a trace."""
    # A mistake in the options is found before the instrument is touched.
    ports = require_instrument(bench).request().ports
    plane = Plane(bench.port_extension, bench.fixture, bench.gate)
    plane.check(len(ports))
    if bench.driver is not None:
        driver_named(bench.driver)
    with ExitStack() as stack:
        warnings: tuple[Notice, ...] = ()
        if bench.sim is not None:
            simulator = load_simulator(bench.sim)
            if isinstance(connected, str):
                resource = simulator.named(connected)
            else:
                resource, warnings = simulator.choose(connected.name, connected.geometry)
            if resource.ports and (max(ports) > resource.ports or bench.channel != 1):
                raise InputError(
                    f"the trace {resource.trace} is a {resource.ports}-port on channel 1; "
                    "`antlab mock` makes a simulated two-port from an .s2p file"
                )
            with naming(bench.sim):
                manager = stack.enter_context(simulator.running(resource))
            address, source, trace = resource.address, f"sim:{os.fspath(bench.sim)}", resource.trace
        else:
            address = source = resource_name(str(bench.resource))
            manager, trace = resource_manager(), None
        log = stack.enter_context(_transcript(bench))
        log(f"! antlab {VERSION}, {type(manager.visalib).__name__}, {source}")
        link = stack.enter_context(closing(Link(manager, address, timeout=bench.timeout, log=log)))
        yield Connection(bench, plane, link, *identify(link, bench.driver), source, trace, warnings)


@contextmanager
def _transcript(bench: Bench) -> Iterator[Callable[[str], None]]:
    """Each line is on disk at once, so that a transcript survives whatever it is to report."""
    if (path := bench.transcript) is None:
        yield lambda line: None
        return
    refuse_to_replace(path, bench.sim)
    try:
        if Path(path).is_file():
            with Path(path).open("rb") as existing:
                if b"\0" in existing.read(100):  # such as a database
                    raise InputError(f"cannot add the transcript to {path}: it is not text")
        file = Path(path).open("a", encoding="ascii", buffering=1)  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot write the transcript {path}: {error.strerror}") from error

    def log(line: str) -> None:
        shown = line if len(line) <= 400 else f"{line[:300]} ... ({len(line) - 2} characters)"
        time = datetime.now(UTC).time().isoformat("milliseconds")
        file.write(f"{time} {shown.encode('unicode_escape').decode()}\n")

    with file:
        yield log


def acquire(database: Database, bench: Bench, connected: Device | str) -> Acquisition:
    with connect(bench, connected) as connection:
        return corrected_sweep(database, connection)


def corrected_sweep(database: Database, connection: Connection) -> Acquisition:
    """A fresh sweep, corrected and moved to the plane as the connection's `bench` says."""
    bench = connection.bench
    if isinstance(bench.calibration, int):
        port, named = only_port(bench), load_calibration(database, bench.calibration)
        taken = _sweep_for(named, connection)
        own = named.port == port and _is_of(named.instrument, named.source, connection)
        if named.instrument and not own:
            cause = f"calibration {named.id} is of port {named.port} of {named.instrument}"
            taken = taken.warned("other-port", cause)
        taken = calibrated(taken, named)
    elif bench.calibration == "auto":
        taken = _with_own_calibration(database, connection)
    else:
        taken = connection.sweep()
    if doubt := _DOUBTS.get(state := taken.provenance.calibration_state):
        taken = taken.warned(f"correction-{state}", doubt)
    return at_plane(taken, connection.plane)


def _with_own_calibration(database: Database, connection: Connection) -> Acquisition:
    """An uncorrected sweep gets the latest calibration of this instrument and port that fits."""
    owners, ports = calibration_owners(database), connection.bench.request().ports
    own = [
        load_calibration(database, number)
        for number, instrument, source, port in owners
        if (port,) == ports and _is_of(instrument, source, connection)
    ]
    usable = [c for c in own if c.instrument_correction == "uncorrected"]
    try:
        taken = _sweep_for(usable[0], connection) if usable else connection.sweep()
    except UncalibratedError as error:
        if loose := [number for number, instrument, *_ in owners if not instrument]:
            raise UncalibratedError(
                f"{error}. If calibration {loose[0]}, made from files, is of this instrument "
                f"and port, pass --calibration {loose[0]}"
            ) from None
        raise
    if taken.uncorrected and usable:
        fitting = [c for c in usable if covers(c.error_terms.frequency, taken.sweep.frequency)]
        if (chosen := (fitting or usable)[0]) is not usable[0]:
            cause = f"the latest calibration, {usable[0].id}, does not cover this sweep"
            cause += f", so {chosen.id} is used"
            taken = taken.warned("older-calibration", cause, "Check that the cable is the same")
        try:
            return calibrated(taken, chosen)
        except InputError as error:
            if not connection.bench.allow_uncalibrated:
                raise
            cause, _, remedy = str(error).partition("; ")
            return taken.warned("calibration-unused", cause, remedy.capitalize())
    if own and own[0].instrument_correction != "uncorrected":
        # The instrument may have been calibrated anew since, which nothing here can tell.
        number, why = own[0].id, "was made on top of the instrument's own correction"
    elif usable and taken.provenance.calibration_state == "unknown":
        number, why = usable[0].id, "is for uncorrected sweeps, which this one may not be"
    else:
        return taken
    remedy = f"It is applied only with --calibration {number}"
    return taken.warned("calibration-unused", f"calibration {number} {why}", remedy)


def _sweep_for(calibration: Calibration, connection: Connection) -> Acquisition:
    """An instrument that has no range of its own is swept at the calibration's frequencies."""
    band, points = connection.bench.request().band, connection.bench.points
    frequency = calibration.error_terms.frequency
    if connection.driver.always_raw and not band:
        band, points = calibration.error_terms.band, points or len(frequency)
    elif connection.driver.always_raw and band and band[0] < frequency[-1] < band[1]:
        # Steps of whole hertz end a sweep a little early, and so the calibration of this very band.
        band = (band[0], float(frequency[-1])) if band[1] - frequency[-1] < len(frequency) else band
    return connection.sweep(band=band, points=points, allow_uncalibrated=True)


def calibrated(taken: Acquisition, calibration: Calibration) -> Acquisition:
    """The sweep corrected by a stored calibration, with the raw data beside it."""
    name, before = f"calibration {calibration.id}", taken.provenance
    then, now = map(_SWITCH.get, (calibration.instrument_correction, before.calibration_state))
    if then and now and then != now:
        raise InputError(
            f"{name} was made with the instrument's correction {then}, but this sweep has it "
            f"{now}; switch it {then}, or calibrate again"
        )
    with naming(name):
        sweep, state, warnings = correct(taken.sweep, calibration.error_terms)
    provenance = replace(before, calibration_state=state, calibration_id=calibration.id)
    taken = Acquisition(sweep, provenance, taken.warnings + warnings, taken.sweep)
    if now == "on" and then is None:
        cause = f"the sweep was corrected already; {name} must have been made likewise"
        taken = taken.warned("corrected-twice", cause)
    age = abs((before.measured_at or calibration.created_at) - calibration.created_at)
    if calibration.instrument and age > _FRESH:
        cause = f"{name} is {age / _FRESH:.1f} days old"
        taken = taken.warned("old-calibration", cause, "See `antlab calibrate check`")
    if calibration.check and not calibration.check.passed:
        cause = f"{name} failed its last check, by {calibration.check.max_error:.3f} in S11"
        taken = taken.warned("failed-check", cause)
    return taken


def at_plane(taken: Acquisition, plane: Plane) -> Acquisition:
    """The sweep moved to the plane, with the raw data beside it."""
    return replace(move_plane(taken, plane), raw=taken.raw or taken.sweep) if plane else taken


def format_correction(about: Provenance) -> str:
    """Such as "corrected by calibration 2"."""
    state = about.calibration_state.replace("unknown", "correction unknown")
    return f"{state} by calibration {about.calibration_id}" if about.calibration_id else state


def _is_of(identity: str, source: str, connection: Connection) -> bool:
    """By model and serial number, which outlast a firmware update; with no number, by address."""
    made, here = ([*text.split(","), "", ""][1:3] for text in (identity, connection.identity))
    if made[1] == _LIBREVNA_OF_1_0 and "LibreVNA" in here[0]:
        return source == connection.source
    return made == here and (made[1] not in ("", "0") or source == connection.source)
