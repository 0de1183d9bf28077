"""The one interface of all analysers: take a fresh sweep, and leave the set-up as it was found."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from instruments import checks
from instruments.link import Link, NoReplyError
from instruments.values import NUMBER, Assumption, Reading, Request, Settings, Trace, plain
from models.arrays import ComplexArray
from models.errors import InstrumentError
from models.notices import Notice
from models.records import CalibrationState
from models.sweep import Sweep

# A full four-port correction sweeps four times for one trace; half as much again is margin.
_SWEEP_MARGIN = 4 * 1.5
_BEST_TO_WORST = ("corrected", "interpolated", "unknown", "uncorrected")
_GRID = ("start", "stop", "points")  # the settings that fix the frequencies
UNSETTABLE = {
    "power_dbm": "this instrument's drive level is not set in dBm; leave out --power",
    "if_bandwidth": "this instrument's IF bandwidth is not set from here; leave out --if-bandwidth",
}


class UncalibratedError(InstrumentError):
    """The instrument's correction is off, and the request does not allow that."""


class Driver(ABC):
    """One measurement on one analyser. A family fills in the steps; `measure` runs them.

    Whatever a step changes, it first registers the way back with `on_exit`, or uses `change`.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    identity: ClassVar[str]  # a regular expression for the start of "maker,model"
    two_port: ClassVar[bool] = True
    always_raw: ClassVar[bool] = False  # it ignores its panel: the range and the calibration
    last_command: ClassVar[str | None] = None  # hands the instrument back to its panel
    reports_interpolation = False
    tells_correction = True  # whether it says if its correction is on
    point_time: ClassVar[float] = 2e-4  # seconds a point, besides the IF filter's own time
    _headers: Mapping[str, str] = {}  # the command for each field of `Settings` that has one

    def __init__(self, link: Link, request: Request, identity: str = "") -> None:
        self.link, self.request = link, request
        self.model, _, self.firmware = [*identity.split(","), "", "", ""][1:4]
        self.snapshot: dict[str, Any] = {}
        self.warnings: list[Notice] = []
        self.segmented = False  # then start, stop and points need not describe the axis
        self._swept: dict[str, Trace] = {}
        self._undo: list[str | Callable[[], object]] = []
        self._unanswered: set[str] = set()

    def assumptions(self) -> list[Assumption]:
        """What `antlab instruments RESOURCE` tests."""
        return [
            Assumption(f"it tells the {checks.NAMES[name][0]}", f"{header}?", NUMBER)
            for name, header in self._headers.items()
        ]

    def errors(self) -> list[str]:
        """Empty the instrument's error queue, if it has one."""
        return []

    @abstractmethod
    def prepare(self) -> None:
        """Check the mode, and find or add a trace for each of `request.parameters`."""

    def settings(self) -> Settings:
        told = {name: self.number(f"{header}?") for name, header in self._headers.items()}
        grid = told["start"], told["stop"], round(told["points"])
        averages = max(1, round(told.get("averages", 1)))
        return Settings(*grid, told["if_bandwidth"], told.get("power_dbm"), averages)

    def apply(self, changes: dict[str, float], found: Settings) -> None:
        """Set these fields of `Settings`."""
        # The old values are those read before any change: a new start can push the stop along.
        for name, header in self._headers.items():
            if name in changes:
                self.on_exit(f"{header} {plain(getattr(found, name))}")
                self.link.write(f"{header} {plain(changes[name])}")

    @abstractmethod
    def correction_on(self) -> bool:
        """False if it is certain that no correction is applied."""

    @abstractmethod
    def sweep(self, settings: Settings) -> None:
        """Start afresh, and return when the sweep and all its averages are complete."""

    def trace(self, parameter: str, settings: Settings) -> Trace:
        """Of a parameter such as S21. A family that reads while it sweeps fills `_swept`."""
        return self._swept[parameter]

    def correction(self, parameter: str) -> CalibrationState:
        """The state of the trace just read, given that correction is on."""
        return "corrected"

    def impedance(self) -> float:
        """The reference impedance in ohms."""
        return 50.0

    def measure(self) -> Reading:
        """Take the sweep. The set-up is put back after an error or Ctrl-C too."""
        self.warnings += checks.earlier_errors(self.errors())
        try:
            sweep, state = self._acquire()
            self.warnings += self._restore()
        except InstrumentError as error:
            sentences = [str(error)]
            with suppress(InstrumentError):
                if queued := self.errors():
                    sentences.append(f"The instrument reported {'; '.join(queued)}")
            raise type(error)(". ".join([*sentences, *self._restore()])) from error
        except BaseException:
            for remark in self._restore():
                logging.getLogger(__name__).warning(remark)
            raise
        return Reading(sweep, state, self.snapshot, tuple(dict.fromkeys(self.warnings)))

    def on_exit(self, step: str | Callable[[], object]) -> None:
        """Register a command or function that undoes a change. They run last first."""
        self._undo.append(step)

    def change(self, header: str, value: object, *, usually: object = None) -> None:
        """Set a value for the time of the measurement.

        usually: what to go back to if the instrument does not say what it was.
        """
        query = f"{header}?"
        before = self.link.query(query) if usually is None else self.optional(query) or usually
        self.on_exit(f"{header} {before}")
        self.link.write(f"{header} {value}")

    def refuse(self, *, ports: int, settings: tuple[str, ...] = ()) -> None:
        """For an instrument with one channel, so many ports, and none of these `Settings`."""
        if self.request.channel != 1:
            raise InstrumentError(f"the {self.name} driver uses one channel; leave out --channel")
        if max(self.request.ports) > ports:
            which = "reflection at port 1 only" if ports == 1 else f"ports 1 to {ports}"
            raise InstrumentError(f"the {self.name} driver measures {which}; check --port")
        for name in self.request.changes.keys() & settings:
            raise InstrumentError(UNSETTABLE[name])

    def averaged(self, sweep: Callable[[], ComplexArray], count: int) -> ComplexArray:
        """The mean of so many sweeps, for an instrument whose own averaging is not used."""
        return np.asarray(np.mean([sweep() for _ in range(count)], axis=0), complex)

    def partly_corrected(self, parameter: str, kind: str) -> CalibrationState:
        cause = f"{parameter} has a {kind} correction, which may not be a full one"
        self._warn("partial-correction", cause)
        return "unknown"

    def number(self, query: str) -> float:
        return checks.finite(query, self.link.query(query))

    def flag(self, query: str) -> bool:
        return checks.truth(query, self.link.query(query))

    def optional(self, query: str) -> str | None:
        """The reply to a query that a model may lack, or None. The refusal is not a fault."""
        if query in self._unanswered:
            return None
        self.check("before " + query)
        if (reply := self.ask(query)) is None:
            self._unanswered.add(query)
        return reply

    def ask(self, query: str) -> str | None:
        """The reply, or None after a short wait, with the error that this causes cleared."""
        if (reply := self.link.probe(query)) is None:
            with suppress(NoReplyError):
                self.errors()
        return reply

    def check(self, when: str) -> None:
        if errors := self.errors():
            raise InstrumentError(f"the instrument reported {'; '.join(errors)} {when}")

    def confirm(self) -> None:
        """Return once the instrument has carried out all that was sent."""
        self.check("afterwards")

    def sweep_timeout(self, settings: Settings, reported: float = 0.0) -> float:
        """Seconds to wait for all averages, given the sweep time that the instrument reports."""
        filtering = 1 / settings.if_bandwidth if settings.if_bandwidth else 1e-3
        once = max(reported, settings.points * (filtering + self.point_time))
        return self.link.timeout + _SWEEP_MARGIN * once * settings.averages

    def wait(self, timeout: float, query: str = "*OPC?") -> None:
        """Return once the sweep is complete."""
        reply = self.link.query(query, timeout=timeout)
        if reply.lstrip("+") != "1":
            raise InstrumentError(f"{query} gave {reply[:60]!r}: the sweep may be incomplete")

    def resume_correction(self, command: str) -> None:
        """A range outside the calibration can switch correction off for good."""
        if not self.correction_on():
            self.link.write(command)

    def _warn(self, code: str, cause: str, remedy: str = "") -> None:
        self.warnings.append(Notice(code, cause, remedy))

    def _acquire(self) -> tuple[Sweep, CalibrationState]:
        request = self.request
        self.prepare()
        self.check("while the traces were set up; has it the ports and channel asked for?")
        settings = found = self.settings()
        is_on = was_on = self.correction_on()
        if request.changes:
            self.apply(request.changes, found)
            self.check("while the settings were changed")
            settings, is_on = self.settings(), self.correction_on()
            self.warnings += checks.adjustments(request.changes, settings)
        changed = any(getattr(settings, name) != getattr(found, name) for name in _GRID)
        if not is_on:
            self._uncorrected(found, was_on)
        self.sweep(settings)
        self.check("during the sweep")
        traces, states = {}, []
        for parameter in request.parameters:
            traces[parameter] = self.trace(parameter, settings)
            states.append(self.correction(parameter) if is_on else "uncorrected")
        z0 = self.impedance()
        self.check("while the data were read")
        state = max(states, key=_BEST_TO_WORST.index)
        if is_on and state == "uncorrected":
            self._uncorrected(found, changed, request.parameters[states.index(state)])
        if state == "corrected" and changed and not self.reports_interpolation:
            state, doubts = checks.after_new_grid(found, settings)
            self.warnings += doubts
        sweep, notes = checks.assemble(traces, settings, z0, segmented=self.segmented)
        self.warnings += notes
        self.snapshot |= {
            "driver": self.name,
            "parameters": list(request.parameters),
            "band": list(sweep.band),
            "points": sweep.points,
            "if_bandwidth": settings.if_bandwidth,
            "power_dbm": settings.power_dbm,
            "averages": settings.averages,
            "transfer": "binary" if self.link.binary else "text",
            "instrument_correction": state,
        }
        return sweep, state

    def _uncorrected(self, found: Settings, by_request: bool, parameter: str = "") -> None:
        cause = f"the instrument's correction is off{parameter and ' for ' + parameter}"
        if by_request:
            cause += f" with the settings asked for (its own are {checks.describe(found)})"
        if not self.request.allow_uncalibrated:
            remedy = f"{cause}; calibrate it, at its panel or with `antlab calibrate`"
            if self.always_raw:
                remedy = "this instrument sends only raw data; run `antlab calibrate` on it first"
            raise UncalibratedError(f"{remedy}, or pass --allow-uncalibrated to keep the raw sweep")
        if by_request:
            self._warn("correction-off", cause)

    def _restore(self) -> list[Notice]:
        """Undo every change; the result says what went wrong, if anything."""
        failures, steps = list[InstrumentError](), list(self._undo)
        if self._undo:
            self._undo.insert(0, self.confirm)
            if self.last_command:
                self._undo.insert(0, self.last_command)
        # One failure may be a busy instrument; after two, waiting for more helps nobody.
        while self._undo and len(failures) < 2:
            step = self._undo[-1]  # it stays listed until it is done, in case of Ctrl-C
            try:
                if isinstance(step, str):
                    self.link.write(step)
                else:
                    step()
            except InstrumentError as error:
                failures.append(error)
            self._undo.pop()

        def again(link: Link) -> list[Notice]:
            self.link, self._undo = link, steps  # all of them: a dead link takes writes in silence
            warnings, link.unrestored = self._restore(), None
            return warnings

        self.link.unrestored = again if failures else None
        doubt, remedy = "The set-up may not be as it was", "Check the trigger and the traces"
        return [Notice("not-restored", f"{doubt}: {error}", remedy) for error in failures[:1]]
