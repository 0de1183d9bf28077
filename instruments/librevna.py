"""The LibreVNA, through the SCPI server of its GUI, version 1.6.0 or later."""

import re
import time
from collections.abc import Mapping
from functools import partial

import numpy as np

from instruments.driver import Driver
from instruments.link import NoReplyError, numbers
from instruments.values import NUMBER, SWITCH, Assumption, Settings, Trace
from models.arrays import FloatArray
from models.errors import InstrumentError
from models.records import CalibrationState

OWN_TRACE = "ANTLAB_"  # what the names of our traces begin with
_STATUS_BITS = {32: "a command error", 16: "an execution error"}
_SAME = 1e-5  # in S: traces come with six digits
_POLL = 0.05  # seconds


class LibreVna(Driver):
    name = "librevna"
    title = "LibreVNA"
    identity = r"LibreVNA,"
    _headers: Mapping[str, str] = {
        "start": "VNA:FREQ:START",
        "stop": "VNA:FREQ:STOP",
        "points": "VNA:ACQ:POINTS",
        "if_bandwidth": "VNA:ACQ:IFBW",
        "power_dbm": "VNA:STIM:LVL",
        "averages": "VNA:ACQ:AVG",
    }

    def assumptions(self) -> list[Assumption]:
        return [
            Assumption("the GUI is 1.6.0 or later", "*ESR?", NUMBER),
            Assumption("a device is connected", "DEV:CONN?", "(?!Not connected)."),
            Assumption("it is in VNA mode", "DEV:MODE?", "VNA"),
            Assumption("it is in a frequency sweep", "VNA:SWEEP?", "FREQUENCY"),
            *super().assumptions(),
            Assumption("it tells if it is sweeping", "VNA:ACQ:RUN?", SWITCH),
            Assumption("it names the calibration", "VNA:CAL:ACTIVE?", r"None|\w+_\d"),
            Assumption("it lists its traces", "VNA:TRAC:LIST?", "", "cannot follow the screen"),
        ]

    def errors(self) -> list[str]:
        try:
            status = round(self.number("*ESR?"))
        except InstrumentError as error:
            raise type(error)(f"{error} (LibreVNA-GUI must be 1.6.0 or later)") from error
        return [meaning for bit, meaning in _STATUS_BITS.items() if status & bit]

    def prepare(self) -> None:
        """We add our own traces: nothing tells if another has maths, or is a file."""
        self.refuse(ports=2)
        if self.link.query("DEV:CONN?").lower() == "not connected":
            raise InstrumentError("LibreVNA-GUI runs, but has no device; connect one in the GUI")
        if self.link.query("DEV:MODE?") != "VNA" or self.link.query("VNA:SWEEP?") != "FREQUENCY":
            raise InstrumentError("LibreVNA-GUI is not in a VNA frequency sweep; select one")
        # First in, last out: every other change, and its undoing, can start or stop the sweep.
        self.on_exit("VNA:ACQ:RUN" if self.flag("VNA:ACQ:RUN?") else "VNA:ACQ:STOP")
        listed = (self.optional("VNA:TRAC:LIST?") or "").split(",")
        self.shown: dict[str, str] = {}  # the engineer's live trace of each parameter
        for name in listed:
            if name.isascii() and name.isidentifier() and not name.startswith(OWN_TRACE):
                kind = (self.optional(f"VNA:TRAC:TYPE? {name}") or "").upper()
                if kind == "OVERWRITE" and not self._is("PAUSED", name):
                    self.shown.setdefault(self.optional(f"VNA:TRAC:PARAM? {name}") or "", name)
        for parameter in self.request.parameters:
            if (name := OWN_TRACE + parameter) not in listed:
                self.on_exit(partial(self._delete, name))
                self.link.write(f"VNA:TRAC:NEW {name}")
            self.link.write(f"VNA:TRAC:PARAM {name} {parameter}")

    def _is(self, what: str, trace: str) -> bool:
        return self.optional(f"VNA:TRAC:{what}? {trace}") == "TRUE"

    def _delete(self, name: str) -> None:
        self.check("afterwards")
        self.link.write(f"VNA:TRAC:DEL {name}")
        if self.errors():
            self._warn("trace-left", f"this GUI cannot delete the trace {name}, so it is reused")

    def correction_on(self) -> bool:
        self.snapshot["correction_indicator"] = active = self.link.query("VNA:CAL:ACTIVE?")
        return active.lower() != "none"

    def correction(self, parameter: str) -> CalibrationState:
        method, _, ports = self.snapshot["correction_indicator"].upper().partition("_")
        if ports and not set(parameter[1:]) <= set(ports):
            return "uncorrected"
        full = ("SOLT", "TRL", "OSL") if parameter[1] == parameter[2] else ("SOLT", "TRL")
        return "corrected" if method in full and ports else "unknown"

    def sweep(self, settings: Settings) -> None:
        self.link.write("VNA:ACQ:STOP")  # a single sweep starts afresh only from rest
        self.change("VNA:ACQ:SINGLE", "TRUE")
        timeout = self.sweep_timeout(settings)
        deadline = time.monotonic() + timeout
        self.link.query("*OPC?", timeout=timeout)
        while not self.flag("VNA:ACQ:FIN?"):
            if time.monotonic() > deadline:
                raise NoReplyError(
                    f"the sweep did not finish within {timeout:.3g} s; allow longer with --timeout"
                )
            time.sleep(_POLL)

    def trace(self, parameter: str, settings: Settings) -> Trace:
        """De-embedded if the trace on the screen is, and compared with that."""
        own, shown = OWN_TRACE + parameter, self.shown.get(parameter)
        if shown and self._is("DEEMB:ACT", shown) and self._is("DEEMB:AVAIL", own):
            self.on_exit(f"VNA:TRAC:DEEMB:ACT {own} FALSE")
            self.link.write(f"VNA:TRAC:DEEMB:ACT {own} TRUE")
            self.snapshot["deembedding"] = True
            cause = "the GUI's de-embedding is in the sweep, which is taken to be on 50 ohm"
            self._warn("panel-deembedding", cause)
        frequency, values = self._read(own)
        if not len(values):
            raise InstrumentError(f"the trace {own} is empty; measure again")
        if shown:
            seen = self._read(shown)[1]
            if seen.shape != values.shape or np.abs(seen - values).max() > _SAME:
                cause = f"the sweep differs from the trace {shown} on the screen"
                self._warn("unlike-screen", f"{cause}, which has maths or comes from a file")
        return _unrounded(frequency, settings), values

    def _read(self, name: str) -> Trace:
        query = f"VNA:TRAC:DATA? {name}"
        rows = [row.split(",") for row in re.findall(r"\[([^][]*)\]", self.link.query(query))]
        if any(len(row) != 3 for row in rows):
            raise InstrumentError(f"{query} gave no complete trace; measure again")
        table = numbers(query, [field for row in rows for field in row]).reshape(-1, 3)
        return table[:, 0], table[:, 1:].copy().view(complex)[:, 0]


def _unrounded(frequency: FloatArray, settings: Settings) -> FloatArray:
    """The exact axis, where the one sent is that axis cut to six digits (10 kHz at 2.4 GHz)."""
    if settings.start > 0 and all(float(f"{value:.6g}") == value for value in frequency):
        for spacing in (np.linspace, np.geomspace):
            exact: FloatArray = spacing(settings.start, settings.stop, len(frequency))
            if np.allclose(frequency, exact, rtol=5.1e-6, atol=1):
                return exact
    return frequency
