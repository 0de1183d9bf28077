"""A guided session: each length of a list, or of a trim, is swept, stored and fitted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any, Literal, TypeAlias, get_args

from db.bench import update_session
from db.database import Database
from db.devices import check_device
from db.sweeps import sweep_record
from lab.bench import session_plan
from lab.bench.assessment import Change, Readout, change_since
from lab.bench.lists import parse_lengths
from lab.bench.measuring import Measurement, acquire_device, keep
from lab.bench.options import Bench, as_bench
from lab.bench.session_plan import OpenSession, Plan, TrimTarget, with_lengths
from lab.study.filters import OnlySweeps
from lab.study.trimming import TOLERANCE, Tuning
from lab.study.tuning import tune
from lab.worker.running import ensure_fit
from models.antenna.bands import DEFAULT_VSWR
from models.antenna.figures import Frequencies
from models.documents import attributes, plain
from models.errors import DatabaseError, FitError, InputError, InstrumentError
from models.geometry import STUB, GeometryLike, Parameter, as_geometry
from models.notices import Notice
from models.quantities import format_count, parse_quantity, parse_share
from models.records import Device, SweepRecord, checked_name
from models.table import Summarised, Table

Action: TypeAlias = Literal["sweep", "skip", "retake", "again", "quit"]
_MOST_CUTS = 8  # made unasked; more would mean that nobody is cutting
_MOST_FAILURES = 5  # in a row; a script that always answers "sweep" must not loop for ever


@dataclass(frozen=True)
class Take:
    """A sweep of a session.

    change: how the bands have moved from the device measured before it.
    replaces: the sweep that a retake withdrew.
    tuning: with a target, what to cut next; None if that cannot be said, with a warning.
    """

    measurement: Measurement
    change: Change | None
    replaces: int | None
    tuning: Tuning | None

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
            "change_from_previous": plain(change),
            "replaces_sweep_id": self.replaces,
            "tuning": plain(self.tuning),
        }


@dataclass(frozen=True)
class Turn:
    """What is due. "sweep" and "skip" apply to `device`; "retake" and "again" to `last`.

    device: None once all are done. It is the plan's `position`-th, and has `taken` sweeps. With a
        target it is what the advised cut would leave, and None if no cut is advised.
    tuning: the advice, once there is any.
    failure: why the last attempt gave no sweep, if it did not.
    """

    plan: Plan
    device: Device | None
    position: int
    taken: int
    last: SweepRecord | None
    failure: str | None
    tuning: Tuning | None = None


@dataclass(frozen=True, repr=False)
class Session(Summarised):
    """The sweeps of this run, and the devices that a later run would still measure.

    tuning: with a target, where the work stands.
    """

    id: int
    family: str
    plan: Plan
    resumed: bool
    takes: tuple[Take, ...]
    remaining: tuple[str, ...]
    tuning: Tuning | None

    @property
    def complete(self) -> bool:
        return not self.remaining and (self.plan.target is None or self.plan.reached)

    def _headline(self) -> str:
        state = "complete" if self.complete else "unfinished"
        advice = f". {self.tuning.advice}" if self.tuning else ""
        return f"{self.family}, {format_count(len(self.takes), 'sweep')}, {state}{advice}"

    def _table(self) -> Table:
        return Table(["sweeps"], [[take.measurement._headline()] for take in self.takes])

    def to_dict(self) -> dict[str, Any]:
        return {
            "session_id": self.id,
            "parameter": self.plan.by,
            **attributes(self, "family", "resumed", "remaining", "complete", "tuning"),
            "sweeps": plain(self.takes),
            "warnings": [w for take in self.takes for w in take.measurement.warnings],
        }


def run_session(
    database: Database,
    bench: Bench | str,
    *,
    family: str,
    lengths: str | Sequence[float | str] = (),
    resonance: float | str | None = None,
    resonant_length: bool = False,
    tolerance: float | str = TOLERANCE,
    by: str = STUB,
    dut: str | None = None,
    geometry: GeometryLike | None = None,
    repeats: int = 1,
    restart: bool = False,
    operator: str = "",
    note: str = "",
    vswr: float | str = DEFAULT_VSWR,
    at: Frequencies = (),
    keep_bad_samples: bool = False,
    begin: Callable[[OpenSession], None] | None = None,
    ask: Callable[[Turn], Action | float] | None = None,
    show: Callable[[Take], None] | None = None,
) -> Session:
    """Measure a family at each length, trim an antenna to a resonance, or resume either.

    lengths: in metres, or as text such as "10.8,6.8,2.8mm".
    resonance: the target, in place of lengths; `geometry` then has the length before the first
        cut. `resonant_length` and `tolerance` are as for `tune`.
    dut: what the devices' names begin with; by default the family's.
    begin: is told of the session before its first turn.
    ask: decides each turn. With a target, it may return the length that was really left, in
        metres. Without it, every length or advised cut is swept, and a failure is raised.
    show: is given each sweep once it is stored and fitted.
    """
    readout = Readout(vswr, at, keep_bad_samples)
    family = checked_name(family, "family")
    if repeats < 1:
        raise InputError(f"each length needs at least one sweep, not {repeats}")
    listed = parse_lengths(lengths) if isinstance(lengths, str) else lengths
    metres = [parse_quantity(length, "m") for length in listed]
    tolerance, target = parse_share(tolerance), None
    if resonance is not None:
        target = TrimTarget(parse_quantity(resonance, "Hz"), resonant_length, tolerance)
    elif resonant_length or tolerance != TOLERANCE:
        raise InputError("--resonant-length and --tolerance go with --resonance")
    given = as_geometry(geometry, {by: Parameter(0, "m")})
    wanted = with_lengths(Plan(by, (), repeats, dut or family, target), family, metres, given)
    session = session_plan.open_session(database, family, wanted, as_bench(bench), restart=restart)
    if begin is not None:
        begin(session)
    run = _Run(database, session, readout, {"operator": operator, "note": note})
    takes: list[Take] = []
    skipped: set[str] = set()
    failures: list[str] = []
    while True:
        turn = run.turn(skipped, failures[-1] if failures else None)
        action = ask(turn) if ask else "sweep"
        device = turn.device
        if not isinstance(action, str):
            if turn.plan.target is None:
                raise InputError("only a session with a --resonance takes the length that was cut")
            device = turn.plan.cut_to(action)
        elif action not in get_args(Action):
            raise InputError(f"ask must give a length or one of {get_args(Action)}, not {action!r}")
        elif action in ("retake", "again") and turn.last is not None:
            device = turn.last.device
        is_cut = device is not None and turn.position > len(turn.plan.devices)
        endless = ask is None and is_cut and len(turn.plan.devices) > _MOST_CUTS
        if action == "quit" or device is None or endless or (action == "skip" and is_cut):
            break
        if action == "skip":
            skipped.add(device.name)
            failures.clear()
            continue
        try:
            if turn.plan.target and action not in ("retake", "again"):
                run.record_cut(device)
            takes.append(run.take(device, turn.last if action == "retake" else None))
        except (InstrumentError, InputError) as error:
            failures.append(str(error))
            if ask is None or len(failures) == _MOST_FAILURES:
                raise
            continue
        failures.clear()
        if show is not None:
            show(takes[-1])
    plan, resumed = run.plan, session.kept is not None
    remaining = tuple(d.name for d in plan.devices if len(run.sweeps(d)) < plan.repeats)
    return Session(session.id, family, plan, resumed, tuple(takes), remaining, run.tuning)


class _Run:
    """Keeps no progress of its own: that is in the database, so none can be lost."""

    def __init__(
        self, database: Database, session: OpenSession, readout: Readout, about: dict[str, Any]
    ) -> None:
        self.database, self.session, self.readout, self.about = database, session, readout, about
        self.plan = session.plan
        self.tuning: Tuning | None = None
        self._advise()

    def sweeps(self, device: Device) -> list[SweepRecord]:
        return session_plan.sweeps_of(self.database, self.session.id, device)

    def turn(self, skipped: set[str], failure: str | None) -> Turn:
        tuning, plan = self.tuning, self.plan
        held = [self.sweeps(device) for device in plan.devices]
        last = max((r for records in held for r in records), key=lambda r: r.id, default=None)
        for k, (device, records) in enumerate(zip(plan.devices, held, strict=True), 1):
            if len(records) < plan.repeats and device.name not in skipped:
                return Turn(plan, device, k, len(records), last, failure, tuning)
        if tuning and not tuning.done and (tuning.cut or 0) > 0:
            advised = plan.cut_to(tuning.next[plan.by].value)
            return Turn(plan, advised, len(held) + 1, 0, last, failure, tuning)
        return Turn(plan, None, len(held), 0, last, failure, tuning)

    def record_cut(self, device: Device) -> None:
        """At once, for its sweep may fail. It takes the place of one that is not swept yet."""
        check_device(self.database, device)
        swept = {d.name: d for d in self.plan.devices if self.sweeps(d)}
        swept.setdefault(device.name, device)
        self._update(devices=tuple(swept.values()))

    def _update(self, options: dict[str, Any] | None = None, **changes: Any) -> None:
        """Keep the plan, and any options of the bench, for a later run."""
        self.plan = replace(self.plan, **changes)
        update_session(self.database, self.session.id, self.plan.to_dict(), options)

    def _advise(self) -> tuple[Notice, ...]:
        """Renew `tuning`, and give its warnings. The family may also hold another antenna."""
        plan, self.tuning = self.plan, None
        names = {record.id: d.name for d in plan.devices for record in self.sweeps(d)}
        if plan.target is None or not names:
            return ()
        try:
            found = tune(
                self.database,
                str(plan.devices[0].family),
                by=plan.by,
                filters=OnlySweeps(sweep_ids=frozenset(names)),
                vswr=self.readout.vswr,
                keep_bad_samples=self.readout.keep_bad_samples,
                **vars(plan.target),
            )
            if found.dut != (last := names[max(names)]):
                raise InputError(f"the resonance is followed only to {found.dut}, not {last}")
            self.tuning, warnings = found, found.warnings
        except (DatabaseError, FitError, InputError) as error:
            warnings = (Notice("no-advice", f"no cut can be advised: {error}"),)
        self._update(reached=bool(self.tuning and self.tuning.done))
        return warnings

    def take(self, device: Device, replaced: SweepRecord | None) -> Take:
        database, readout = self.database, self.readout
        taken = acquire_device(database, self.session.bench, device)
        settings = {**taken.provenance.settings, "session_id": self.session.id}
        kept = keep(database, taken, device, readout, replaced, settings=settings, **self.about)
        # The options are stored only once they have given a sweep, or a typo would stay.
        self._update(session_plan.stored_options(self.session.bench))
        warnings = kept.warnings
        try:
            ensure_fit(database, kept.record.id)
        except FitError as error:
            warnings += (Notice("not-fitted", str(error)),)
        record = sweep_record(database, kept.record.id)
        kept = replace(kept, record=record, warnings=warnings + self._advise())
        # The change is from the latest sweep of the nearest earlier length that has one.
        earlier = takewhile(lambda planned: planned.name != device.name, self.plan.devices)
        before = [each for planned in earlier for each in self.sweeps(planned)]
        change = change_since(database, before[-1], record, kept.sweep, readout) if before else None
        return Take(kept, change, replaced.id if replaced else None, self.tuning)
