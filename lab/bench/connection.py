"""Opening the instrument that a `Bench` names, real or simulated."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path
from typing import Any

from instruments.driver import Driver
from instruments.families import driver_named, identify
from instruments.link import Link
from instruments.mocks.simulator import Simulator
from instruments.visa import resource_manager, resource_name
from lab.bench.options import Bench, require_instrument
from lab.files import PathLike, refuse_to_replace
from lab.formats.text import naming, read_text
from lab.plane import Plane
from models.errors import InputError
from models.notices import Notice
from models.records import Device, Provenance
from models.sweep import Sweep
from models.version import VERSION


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
        if bench.transcript is not None:
            refuse_to_replace(bench.transcript, bench.sim)
        log = stack.enter_context(_transcript(bench.transcript))
        log(f"! antlab {VERSION}, {type(manager.visalib).__name__}, {source}")
        link = stack.enter_context(closing(Link(manager, address, timeout=bench.timeout, log=log)))
        yield Connection(bench, plane, link, *identify(link, bench.driver), source, trace, warnings)


@contextmanager
def _transcript(path: PathLike | None) -> Iterator[Callable[[str], None]]:
    """Each line is on disk at once, so that a transcript survives whatever it is to report."""
    if path is None:
        yield lambda line: None
        return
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
