"""A guided session: one length after another is swept, stored, fitted and set against the last."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

from db.database import Database
from db.sweeps import sweep_record
from lab.bench.assessment import Change, Readout, change_since
from lab.bench.measuring import Measurement, acquire_device, assessed, commit
from lab.bench.options import Bench
from lab.bench.session_plan import OpenSession, Plan, make_plan, open_session, remember, sweeps_of
from lab.store.editing import withdraw
from lab.worker.running import ensure_fit
from models.antenna.bands import DEFAULT_VSWR
from models.antenna.figures import Frequencies, as_frequencies
from models.errors import FitError, InputError, InstrumentError
from models.geometry import STUB, Geometry
from models.quantities import parse_vswr
from models.records import Device, SweepRecord, checked_name

Action: TypeAlias = Literal["sweep", "skip", "retake", "again", "quit"]
_MOST_FAILURES = 5  # in a row; a script that always answers "sweep" must not loop for ever


@dataclass(frozen=True)
class Take:
    """A sweep of a session.

    change: how the bands have moved from the device measured before it.
    replaces: the sweep that a retake withdrew.
    """

    measurement: Measurement
    change: Change | None
    replaces: int | None

    def to_dict(self) -> dict[str, Any]:
        change, count = self.change, len(self.measurement.bands)
        same: list[Any] = [None] * count
        if change is not None:
            figures = change.earlier_figures
            known: dict[object, Any] = dict(zip(figures.bands, figures.band_dicts(), strict=True))
            same = [known.get(shift.before) for shift in change.shifts[:count]]
        return self.measurement.to_dict() | {
            "previous_dut": change and change.since.device.name,
            "previous_bands": same,
            "change_from_previous": change and change.to_dict(),
            "replaces_sweep_id": self.replaces,
        }


@dataclass(frozen=True)
class Turn:
    """What is due. "sweep" and "skip" apply to `device`; "retake" and "again" to `last`.

    device: None once all are done. It is the plan's `position`-th, and has `taken` sweeps.
    failure: why the last attempt gave no sweep, if it did not.
    """

    plan: Plan
    device: Device | None
    position: int
    taken: int
    last: SweepRecord | None
    failure: str | None


@dataclass(frozen=True)
class Session:
    """The sweeps of this run, and the devices that a later run would still measure."""

    id: int
    family: str
    plan: Plan
    resumed: bool
    takes: tuple[Take, ...]
    remaining: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {
            "session_id": self.id,
            "family": self.family,
            "parameter": self.plan.by,
            "resumed": self.resumed,
            "sweeps": [take.to_dict() for take in self.takes],
            "remaining": list(self.remaining),
            "warnings": [w for take in self.takes for w in take.measurement.warnings],
        }


def run_session(
    database: Database,
    bench: Bench,
    *,
    family: str,
    lengths: Sequence[float] = (),
    by: str = STUB,
    dut: str | None = None,
    geometry: Geometry | None = None,
    repeats: int = 1,
    restart: bool = False,
    operator: str = "",
    note: str = "",
    vswr: float | str = DEFAULT_VSWR,
    at: Frequencies = (),
    keep_bad_samples: bool = False,
    begin: Callable[[OpenSession], None] | None = None,
    ask: Callable[[Turn], Action] | None = None,
    show: Callable[[Take], None] | None = None,
) -> Session:
    """Measure a family at each length, in metres, or resume its unfinished session.

    dut: what the devices' names begin with; by default the family's.
    begin: is told of the session before its first turn.
    ask: decides each turn. Without it every length is swept, and a failure is raised.
    show: is given each sweep once it is stored and fitted.
    """
    readout = Readout(parse_vswr(vswr), as_frequencies(at), keep_bad_samples)
    family = checked_name(family, "family")
    if repeats < 1:
        raise InputError(f"each length needs at least one sweep, not {repeats}")
    wanted = make_plan(family, dut or family, lengths, by, geometry or {}, repeats)
    session = open_session(
        database, family, wanted if wanted.devices else None, bench, restart=restart
    )
    if begin is not None:
        begin(session)
    run = _Run(database, session, operator, note, readout)
    takes: list[Take] = []
    skipped: set[str] = set()
    failures: list[str] = []
    while True:
        turn = run.turn(skipped, failures[-1] if failures else None)
        action = ask(turn) if ask else "sweep"
        again = action in ("retake", "again") and turn.last is not None
        device = turn.last.device if again and turn.last else turn.device
        if action == "quit" or device is None:
            break
        if action == "skip":
            skipped.add(device.name)
            failures.clear()
            continue
        try:
            takes.append(run.take(device, turn.last if action == "retake" else None))
        except (InstrumentError, InputError) as error:
            failures.append(str(error))
            if ask is None or len(failures) == _MOST_FAILURES:
                raise
            continue
        failures.clear()
        if show is not None:
            show(takes[-1])
    plan, resumed = session.plan, session.kept is not None
    remaining = [d.name for d in plan.devices if len(run.sweeps(d)) < plan.repeats]
    return Session(session.id, family, plan, resumed, tuple(takes), tuple(remaining))


@dataclass(frozen=True)
class _Run:
    """Keeps no progress of its own: that is read from the database, so none can be lost."""

    database: Database
    session: OpenSession
    operator: str
    note: str
    readout: Readout

    def sweeps(self, device: Device) -> list[SweepRecord]:
        return sweeps_of(self.database, self.session.id, device)

    def turn(self, skipped: set[str], failure: str | None) -> Turn:
        plan = self.session.plan
        held = [self.sweeps(device) for device in plan.devices]
        last = max((r for records in held for r in records), key=lambda r: r.id, default=None)
        for k, (device, records) in enumerate(zip(plan.devices, held, strict=True), 1):
            if len(records) < plan.repeats and device.name not in skipped:
                return Turn(plan, device, k, len(records), last, failure)
        return Turn(plan, None, len(held), 0, last, failure)

    def take(self, device: Device, replaced: SweepRecord | None) -> Take:
        database, bench = self.database, self.session.bench
        taken = acquire_device(database, bench, device)
        settings = {**taken.provenance.settings, "session_id": self.session.id}
        taken = replace(taken, provenance=replace(taken.provenance, settings=settings))
        record, warnings = commit(database, taken, device, operator=self.operator, note=self.note)
        if replaced is not None:
            withdraw(database, device.name, sweep_id=replaced.id, reason=f"retaken as {record.id}")
        remember(database, self.session)
        try:
            ensure_fit(database, record.id)
        except FitError as error:
            warnings += (str(error),)
        record = sweep_record(database, record.id)
        ports, readout = bench.request().ports, self.readout
        measurement = assessed(database, record, taken.sweep, warnings, ports, readout)
        before = self._before(device)
        change = change_since(database, before, record, taken.sweep, readout) if before else None
        return Take(measurement, change, replaced.id if replaced else None)

    def _before(self, device: Device) -> SweepRecord | None:
        """The latest sweep of the nearest earlier length that has one."""
        devices = self.session.plan.devices
        earlier = devices[: [planned.name for planned in devices].index(device.name)]
        return next((records[-1] for d in reversed(earlier) if (records := self.sweeps(d))), None)
