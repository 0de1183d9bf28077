"""A pyvisa-sim file, with a resource for each trace: running it, and writing it from sweeps."""

import hashlib
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import pyvisa
import yaml

from instruments.calibration import STANDARDS
from instruments.families import driver_named
from instruments.mocks import dialogues
from instruments.mocks.registers import RegisterVna
from instruments.mocks.script import Script
from instruments.values import plain
from models.errors import InputError
from models.geometry import Geometry, complete_geometry, format_geometry, parse_geometry
from models.notices import Notice
from models.sweep import Sweep

_REMEDY = "make one with `antlab mock`"
_MOST_LISTED = 6
_HEADING = """\
# A simulated analyser for pyvisa-sim, written by antlab: antlab measure --sim THIS_FILE --dut NAME
# Each resource replays one trace. Its `trace`, `ports` and `geometry` are for antlab alone.
"""


@dataclass(frozen=True)
class Resource:
    """One of a simulator's resources, each of which replays one trace."""

    address: str
    device: str
    trace: str
    geometry: Geometry
    ports: int | None


class Simulator:
    """The instrument in the text of a pyvisa-sim file."""

    def __init__(self, text: str) -> None:
        try:
            document = yaml.load(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
            self._spec, self._devices = document["spec"], dict(document["devices"])
            self.resources = [_resource(*item) for item in document["resources"].items()]
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            where = f"line {mark.line + 1}: " if mark else ""
            raise InputError(f"{where}this is not valid YAML; {_REMEDY}") from None
        except InputError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
            raise InputError(
                f"this is not a pyvisa-sim file with spec, devices and resources; {_REMEDY}"
            ) from None
        if not self.resources or any(r.device not in self._devices for r in self.resources):
            raise InputError(f"every resource needs its device in the same file; {_REMEDY}")

    def named(self, name: str) -> Resource:
        """The trace of this name. That of a standard, such as "short", may be in any case."""
        for resource in sorted(self.resources, key=lambda r: r.trace != name):
            if name in (resource.trace, resource.trace.lower()):
                return resource
        raise InputError(
            f"the simulated instrument has no {name} to connect; "
            f"give `antlab mock` a file named {name}.s1p as well"
        )

    def choose(self, dut: str, geometry: Geometry) -> tuple[Resource, tuple[Notice, ...]]:
        """The trace with this geometry, else with this name, else the nearest, with a warning."""
        geometry = complete_geometry(geometry)[0]
        antennas = [r for r in self.resources if r.trace.lower() not in STANDARDS] or self.resources
        named = [r for r in self.resources if r.trace == dut]
        distances = [(_distance(geometry, r.geometry), r) for r in (*named, *antennas)]
        compared = [(distance, r) for distance, r in distances if distance is not None]
        if compared:
            distance, chosen = min(compared, key=lambda pair: pair[0])
            matches, wanted = distance == 0, format_geometry(geometry)
        else:
            chosen = (named or antennas)[0]
            matches, wanted = bool(named) or len(antennas) == 1, f"the device {dut!r}"
        if matches:
            return chosen, ()
        known = [format_geometry(r.geometry) or r.trace for r in antennas]
        listed = "; ".join([*known[:_MOST_LISTED], "..."] if known[_MOST_LISTED:] else known)
        cause = f"no simulated trace matches {wanted}, so {chosen.trace} is replayed"
        return chosen, (Notice("other-trace", cause, f"Choose with -g or --dut from: {listed}"),)

    @contextmanager
    def running(self, resource: Resource) -> Iterator[pyvisa.ResourceManager]:
        """A manager for this one resource, in the state that the file describes.

        PyVISA keeps a simulator, with its state, for each path; hence a new path every time.
        """
        try:
            device = dialogues.upgraded(self._devices[resource.device])
            emulator = "registers" in device and RegisterVna(**device["registers"])
        except (AttributeError, KeyError, TypeError, ValueError):
            raise InputError(f"the device {resource.device!r} is malformed; {_REMEDY}") from None
        if emulator:
            yield cast(pyvisa.ResourceManager, emulator)
            return
        document = {
            "spec": self._spec,
            "devices": {resource.device: device},
            "resources": {resource.address: {"device": resource.device}},
        }
        with tempfile.TemporaryDirectory(prefix="antlab-") as folder:
            path = Path(folder) / "instrument.yaml"
            text = yaml.dump(document, Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper))
            path.write_text(text, encoding="utf-8")
            try:
                manager = pyvisa.ResourceManager(f"{path}@sim")
            except Exception as error:  # pyvisa-sim raises whatever its parser met
                raise InputError(
                    f"pyvisa-sim cannot load the device {resource.device!r}; {_REMEDY}"
                ) from error
        with closing(manager):
            yield manager


def _resource(address: str, entry: dict[str, Any]) -> Resource:
    items = [f"{name}={value}" for name, value in (entry.get("geometry") or {}).items()]
    device = str(entry["device"])
    geometry = complete_geometry(parse_geometry(items))[0]
    ports = int(entry["ports"]) if "ports" in entry else None
    return Resource(address, device, str(entry.get("trace", device)), geometry, ports)


def _distance(wanted: Geometry, held: Geometry) -> float | None:
    """Zero if they agree on the parameters that they share; None if they share none."""
    shared = [(wanted[name], held[name]) for name in wanted if name in held]
    if not shared:
        return None
    unequal = [(a, b) for a, b in shared if not a.agrees_with(b)]
    return sum(abs(a.value - b.value) + (a.unit != b.unit) for a, b in unequal)


@dataclass(frozen=True)
class MockTrace:
    """A sweep to replay, and the name and geometry by which it is chosen."""

    name: str
    sweep: Sweep
    geometry: Geometry = field(default_factory=dict)


def mock_yaml(driver: str, traces: Sequence[MockTrace], *, corrected: bool = True) -> str:
    """The text of the file. The same traces always give the same text."""
    family = driver_named(driver)
    # A serial number of its own keeps one mock's calibration from being applied to another.
    content = b"".join(trace.sweep.s.round(6).astype("<c8").tobytes() for trace in traces)
    serial = "SIM" + hashlib.sha256(content).hexdigest()[:6].upper()
    resources, devices = {}, {}
    shared: list[dict[str, Any]] = []
    for k, trace in enumerate(traces, 1):
        sweep = trace.sweep
        sweep.require_phase("a simulated analyser")
        if sweep.points < 2:
            raise InputError(f"{trace.name} has one point, and a sweep needs at least two")
        if sweep.ports > (2 if family.two_port else 1):
            raise InputError(
                f"{trace.name} has {sweep.ports} ports, too many for a simulated {family.title}; "
                "choose one with --port N"
            )
        sweep = sweep if driver in dialogues.TELL_IMPEDANCE else sweep.renormalised(50)
        script = Script(sweep, serial, corrected)
        if driver in dialogues.SEND_NO_FREQUENCIES and not script.is_linear:
            raise InputError(
                f"{trace.name}: this instrument sends no frequencies, so it can replay only "
                "evenly spaced ones; choose another --driver"
            )
        getattr(dialogues, driver.replace("-", "_"))(script)
        devices[f"device{k}"] = device = script.device()
        if device["properties"] not in shared:
            shared.append(device["properties"])
        device["properties"] = shared[shared.index(device["properties"])]  # written as an alias
        # No name under .invalid resolves, should one ever be given to a real VISA library.
        on_lan = script.interface.startswith("TCPIP")
        address = f"TCPIP0::trace{k}.invalid::inst0::INSTR" if on_lan else f"ASRL{k}::INSTR"
        geometry = {name: f"{plain(p.value)}{p.unit}" for name, p in trace.geometry.items()}
        resources[address] = {
            "device": f"device{k}",
            "trace": trace.name,
            "ports": sweep.ports,
            "geometry": geometry,
        }
    document = {"spec": "1.1", "resources": resources, "devices": devices}
    return _HEADING + yaml.dump(
        document, Dumper=_Dumper, sort_keys=False, width=sys.maxsize, default_flow_style=None
    )


class _Dumper(yaml.SafeDumper):
    """Line ends are written as escapes, so that they survive any editor and any checkout."""

    def choose_scalar_style(self) -> Any:
        return '"' if "\n" in self.event.value else super().choose_scalar_style()  # type: ignore
