"""A pyvisa-sim file from sweeps: one resource for each thing that can be connected."""

import hashlib
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import yaml

from instruments.families import driver_named
from instruments.mocks import dialogues
from instruments.mocks.script import Script
from instruments.values import plain
from models.errors import InputError
from models.geometry import Geometry
from models.sweep import Sweep

_HEADING = """\
# A simulated analyser for pyvisa-sim, written by antlab: antlab measure --sim THIS_FILE --dut NAME
# Each resource replays one trace. Its `trace`, `ports` and `geometry` are for antlab alone.
"""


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
