"""What a guided session is to measure, how far it has come, and how it is taken up again."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from db.database import Database
from db.devices import check_device, find_device
from db.sessions import add_session, find_sessions, update_session
from db.sweeps import find_sweeps
from lab.bench.options import Bench
from lab.plane import Plane
from models.errors import InputError
from models.geometry import Geometry, Parameter, format_parameter
from models.records import Device, SweepRecord


@dataclass(frozen=True)
class Plan:
    """The devices in the order of measuring, and how many sweeps each is to have."""

    by: str
    devices: tuple[Device, ...]
    repeats: int

    def to_dict(self) -> dict[str, Any]:
        return {
            "by": self.by,
            "devices": [d.to_dict() for d in self.devices],
            "repeats": self.repeats,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Plan":
        devices = tuple(
            Device(d["dut"], d["family"], {n: Parameter(**p) for n, p in d["geometry"].items()})
            for d in stored["devices"]
        )
        return cls(stored["by"], devices, stored["repeats"])


@dataclass(frozen=True)
class OpenSession:
    """kept: the fields of `bench` that a resumed session brought with it; None for a new one."""

    id: int
    plan: Plan
    bench: Bench
    kept: tuple[str, ...] | None


def make_plan(
    family: str, prefix: str, lengths: Sequence[float], by: str, geometry: Geometry, repeats: int
) -> Plan:
    """Each length is a device of its own, named like pifa-2.8mm."""
    if by in geometry:
        raise InputError(f"{by} takes its values from --lengths; leave it out of -g")
    devices = tuple(
        Device(f"{prefix}-{format_parameter(p).replace(' ', '')}", family, {by: p, **geometry})
        for p in (Parameter(length + 0.0, "m") for length in lengths)
    )
    if len({device.name for device in devices}) < len(devices):
        raise InputError("a length is listed twice; to sweep each several times, pass --repeats")
    return Plan(by, devices, repeats)


def sweeps_of(database: Database, session_id: int, device: Device) -> list[SweepRecord]:
    """What the session has taken of a device, less what was withdrawn."""
    if find_device(database, device.name) is None:
        return []
    records = find_sweeps(database, dut=device.name)
    return [r for r in records if r.provenance.settings.get("session_id") == session_id]


def open_session(
    database: Database, family: str, plan: Plan | None, bench: Bench, *, restart: bool
) -> OpenSession:
    """A new session, or an unfinished one taken up again.

    That is the family's latest session with this plan or, without a plan, its latest of all.
    Its instrument and options hold unless `bench` gives others.
    """
    stored = [(k, Plan.from_dict(p), b) for k, p, b in find_sessions(database, family)]
    alike = [s for s in stored if plan is None or s[1].devices == plan.devices]
    if alike and not restart:
        number, old, options = alike[0]
        counts = [len(sweeps_of(database, number, device)) for device in old.devices]
        # With nothing measured yet there is nothing to keep in step with, a mistyped option least.
        if min(counts) < old.repeats and (any(counts) or not (plan and bench.names_instrument)):
            kept = _kept(options, bench)
            bench = replace(bench, **kept)
            return OpenSession(number, plan if plan and plan.repeats > 1 else old, bench, (*kept,))
    if plan is None:
        raise InputError(f"{family!r} has no unfinished session; give --lengths to begin one")
    if not bench.names_instrument:
        raise InputError("name the instrument: a RESOURCE, or --sim NAME")
    for device in plan.devices:
        check_device(database, device)
    number = add_session(database, family, plan.to_dict(), _options(bench))
    return OpenSession(number, plan, bench, None)


def remember(database: Database, session: OpenSession) -> None:
    """Keep the options for a later run. They must have given a sweep, or a typo would persist."""
    update_session(database, session.id, session.plan.to_dict(), _options(session.bench))


def _options(bench: Bench) -> dict[str, Any]:
    """What differs from the defaults, as JSON values."""
    fixtures = Plane(fixture=bench.fixture).fixture
    files = tuple(str(Path(f).resolve()) for f in fixtures if isinstance(f, str | os.PathLike))
    if len(files) < len(fixtures):
        raise InputError("give a session's --fixture as a file, so that it can be resumed")
    plain = replace(bench, sim=bench.sim and os.fspath(bench.sim), transcript=None, fixture=files)
    defaults = asdict(Bench())
    return {name: value for name, value in asdict(plain).items() if value != defaults[name]}


def _kept(stored: dict[str, Any], given: Bench) -> dict[str, Any]:
    """The stored options that `given` does not replace."""
    replaced = {
        *_options(given),
        *(("resource", "sim", "driver") if given.names_instrument else ()),
    }
    kept = {name: value for name, value in stored.items() if name not in replaced}
    return {name: tuple(v) if isinstance(v, list) else v for name, v in kept.items()}
