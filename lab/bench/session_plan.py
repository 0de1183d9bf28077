"""What a guided session is to measure, how far it has come, and how it is taken up again."""

import math
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from db.bench import add_session, find_sessions
from db.database import Database
from db.devices import check_device, find_device
from db.sweeps import find_sweeps
from lab.bench.options import Bench, require_instrument
from lab.study.trimming import TuningGoal
from models.documents import Documented
from models.errors import InputError
from models.geometry import STUB, Geometry, Parameter, format_parameter
from models.notices import Notice
from models.quantities import several
from models.records import Device, SweepRecord


@dataclass(frozen=True)
class TrimTarget:
    """The arguments of `tune` that say what a session trims towards."""

    resonance: float
    resonant_length: bool
    tolerance: float

    def __post_init__(self) -> None:
        TuningGoal(self.resonance, tolerance=self.tolerance)  # which refuses what `tune` would


@dataclass(frozen=True)
class Plan(Documented):
    """The devices in the order of measuring, and how many sweeps each is to have.

    With a `target`, each cut adds a device, named from `prefix`, until it is `reached`.
    """

    by: str
    devices: tuple[Device, ...]
    repeats: int
    prefix: str = ""
    target: TrimTarget | None = None
    reached: bool = False

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Plan":
        devices = tuple(
            Device(d["dut"], d["family"], {n: Parameter(**p) for n, p in d["geometry"].items()})
            for d in stored["devices"]
        )
        target = TrimTarget(**stored["target"]) if stored.get("target") else None
        return replace(cls(**stored), devices=devices, target=target)

    def device_at(self, length: float, family: str | None, fixed: Geometry) -> Device:
        """Each length is a device of its own, named like pifa-2.8mm; the name has every digit."""
        size = Parameter(float(f"{length:.6g}") + 0.0, "m")
        name = f"{self.prefix}-{format_parameter(size).replace(' ', '')}"
        return Device(name, family, {self.by: size, **fixed})

    def cut_to(self, length: float) -> Device:
        if not 0 <= length < math.inf:
            raise InputError(f"{self.by} cannot be {length:g} m")
        first = self.devices[0]
        fixed = {name: p for name, p in first.geometry.items() if name != self.by and not p.derived}
        return self.device_at(length, first.family, fixed)

    def continues(self, stored: "Plan") -> bool:
        """Whether giving this plan again means the stored session."""
        if self.target is None or stored.target is None:
            return (self.devices, self.target) == (stored.devices, stored.target)
        alike = self.target.resonance == stored.target.resonance
        return alike and self.devices == stored.devices[: len(self.devices)]


@dataclass(frozen=True)
class OpenSession:
    """kept: the fields of `bench` that a resumed session brought with it; None for a new one."""

    id: int
    plan: Plan
    bench: Bench
    kept: tuple[str, ...] | None
    warnings: tuple[Notice, ...] = ()


def with_lengths(plan: Plan, family: str, lengths: Sequence[float], geometry: Geometry) -> Plan:
    """The plan with a device for each length. One without any can only resume a session."""
    by, target = plan.by, plan.target
    if target and not lengths:
        sizes = [name for name, p in geometry.items() if p.unit == "m" and not p.derived]
        by = sizes[0] if by == STUB and len(sizes) == 1 else by
        if geometry and by not in sizes:
            raise InputError(f"give the length before the first cut, such as -g {by}=86mm")
        lengths = [geometry[by].value] if geometry else []
        geometry = {name: p for name, p in geometry.items() if name != by}
    if target and len(lengths) > 1:
        raise InputError("with --resonance, give only the length before the first cut")
    if by in geometry:
        raise InputError(f"{by} takes its values from --lengths; leave it out of -g")
    plan = replace(plan, by=by)
    devices = tuple(plan.device_at(length, family, geometry) for length in lengths)
    if len({device.name for device in devices}) < len(devices):
        raise InputError("a length is listed twice; to sweep each several times, pass --repeats")
    return replace(plan, devices=devices)


def sweeps_of(database: Database, session_id: int, device: Device) -> list[SweepRecord]:
    """What the session has taken of a device, less what was withdrawn."""
    if find_device(database, device.name) is None:
        return []
    records = find_sweeps(database, dut=device.name)
    return [r for r in records if r.provenance.settings.get("session_id") == session_id]


def open_session(
    database: Database, family: str, plan: Plan, bench: Bench, *, restart: bool
) -> OpenSession:
    """A new session, or an unfinished one taken up again.

    That is the family's latest session with this plan or, without lengths or a target, its latest
    of all. Its instrument and options hold unless `bench` gives others.
    """
    fixtures = several(bench.fixture)
    files = tuple(str(Path(f).resolve()) for f in fixtures if isinstance(f, str | os.PathLike))
    if len(files) < len(fixtures):
        raise InputError("give a session's --fixture as a file, so that it can be resumed")
    bench = replace(bench, fixture=files)  # the same plane from any folder
    stored = [(k, Plan.from_dict(p), b) for k, p, b in find_sessions(database, family)]
    alike = [s for s in stored if not (plan.devices or plan.target) or plan.continues(s[1])]
    if alike and not restart:
        number, old, options = alike[0]
        counts = [len(sweeps_of(database, number, device)) for device in old.devices]
        unfinished = min(counts) < old.repeats or (old.target and not old.reached)
        # With nothing measured yet there is nothing to keep in step with, a mistyped option least.
        if unfinished and (any(counts) or not (plan.devices and bench.names_instrument)):
            kept = _kept(options, bench)
            repeats = plan.repeats if plan.devices and plan.repeats > 1 else old.repeats
            old = replace(old, repeats=repeats, target=plan.target or old.target)
            return OpenSession(number, old, replace(bench, **kept), (*kept,))
    if not plan.devices:
        which = " with this target" if plan.target else ""
        raise InputError(
            f"{family!r} has no unfinished session{which}; to "
            "begin one, give --lengths, or --resonance and the present length, as -g length=86mm"
        )
    require_instrument(bench)
    warnings = [warning for device in plan.devices for warning in check_device(database, device)]
    number = add_session(database, family, plan.to_dict(), stored_options(bench))
    return OpenSession(number, plan, bench, None, tuple(dict.fromkeys(warnings)))


def stored_options(bench: Bench) -> dict[str, Any]:
    """What differs from the defaults, as JSON values."""
    plain = replace(bench, sim=bench.sim and os.fspath(bench.sim), transcript=None)
    defaults = asdict(Bench())
    return {name: value for name, value in asdict(plain).items() if value != defaults[name]}


def _kept(stored: dict[str, Any], given: Bench) -> dict[str, Any]:
    """The stored options that `given` does not replace."""
    instrument = ("resource", "sim", "driver") if given.names_instrument else ()
    replaced = {*stored_options(given), *instrument}
    kept = {name: value for name, value in stored.items() if name not in replaced}
    return {name: tuple(v) if isinstance(v, list) else v for name, v in kept.items()}
