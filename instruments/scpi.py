"""What the SCPI analysers have in common."""

import re
from dataclasses import replace
from typing import ClassVar

from instruments import checks
from instruments.driver import UNSETTABLE, Driver
from instruments.link import Link
from instruments.values import STATE_UNKNOWN, SWITCH, Assumption, Request, Settings, Trace, plain
from models.errors import InstrumentError
from models.records import CalibrationState

_QUEUE_DEPTH = 100
_UNTERMINATED = "-420,"  # this error comes from our own look for the LF that may follow a block


class ScpiDriver(Driver):
    """Settings, the error queue, waiting and 64-bit transfer. Traces and triggers differ."""

    binary_format: ClassVar[str] = "REAL,64"
    numbered_channels: ClassVar[bool] = True
    correction_switch: ClassVar[str] = "CORR:STAT"
    may_lack_correction_switch: ClassVar[bool] = False
    switch_means_corrected: ClassVar[bool] = True  # and not, perhaps, by a through alone
    # It may hold {channel} and {port}. Without one, the impedance is taken to be 50 ohm.
    impedance_query: ClassVar[str | None] = "SENS:CORR:IMP:INP:MAGN?"
    bandwidth_header: ClassVar[str] = "BWID"
    averaging_header: ClassVar[str] = "AVER:MODE"  # by point or by sweep
    has_error_queue: bool | None = True  # None: it is used if it answers
    averages_on_host: ClassVar[bool] = False

    def __init__(self, link: Link, request: Request, identity: str = "") -> None:
        super().__init__(link, request, identity)
        if request.channel != 1 and not self.numbered_channels:
            raise InstrumentError(f"a {self.title} has one channel; leave out --channel")
        self.channel = str(request.channel) if self.numbered_channels else ""
        self.sense, self.calculate = f"SENS{self.channel}", f"CALC{self.channel}"
        self.snapshot["channel"] = request.channel
        self.block = "<f8"  # what a block of data holds
        self._headers = {
            "start": f"{self.sense}:FREQ:STAR",
            "stop": f"{self.sense}:FREQ:STOP",
            "points": f"{self.sense}:SWE:POIN",
            "if_bandwidth": f"{self.sense}:{self.bandwidth_header}",
        }

    def assumptions(self) -> list[Assumption]:
        """Those that all these families share; each adds its own."""
        sense, spare = self.sense, "goes without" if type(self).has_error_queue is None else ""
        unknown = STATE_UNKNOWN if self.may_lack_correction_switch else ""
        kind, switch = f"{sense}:SWE:TYPE?", f"{sense}:{self.correction_switch}?"
        common = [
            Assumption("it has an error queue", "SYST:ERR?", r"[+-]?\d|no error", spare),
            Assumption("it is in a frequency sweep", kind, "LIN|LOG|.?SEG", "checks the axis"),
            *super().assumptions(),
            Assumption("it tells if correction is on", switch, SWITCH, unknown),
        ]
        if self.impedance_query:
            query = self.impedance_query.format(channel=self.channel, port=self.request.ports[0])
            common.append(Assumption("it tells its impedance", query, r"\+?\d", "takes 50 ohm"))
        return common

    def errors(self) -> list[str]:
        errors: list[str] = []
        while self.has_error_queue is not False and len(errors) < _QUEUE_DEPTH:
            if self.has_error_queue:
                reply = self.link.query("SYST:ERR?", accept=self.is_error_entry)
            else:
                reply = self.link.probe("SYST:ERR?") or ""
                self.has_error_queue = self.is_error_entry(reply)
            if not self.has_error_queue or re.match(r"[+-]?0\b|no error", reply, re.IGNORECASE):
                break
            errors.append(reply)
        return [error for error in dict.fromkeys(errors) if not error.startswith(_UNTERMINATED)]

    def confirm(self) -> None:
        super().confirm()
        if not self.has_error_queue:
            self.link.query("*IDN?", accept=lambda text: "," in text)

    def is_error_entry(self, reply: str) -> bool:
        return re.match(r"[+-]?\d{1,9}\s*,\s*[\"'A-Za-z]|[+-]?0$", reply) is not None

    def require_frequency_sweep(self) -> None:
        """Asked first, because in other modes even the query of the start frequency can hang."""
        kind = (self.optional(f"{self.sense}:SWE:TYPE?") or "").upper()
        if not kind:
            return  # the axis is checked against start and stop in any case
        self.segmented = "SEG" in kind
        if not (self.segmented or kind.startswith(("LIN", "LOG"))):
            raise InstrumentError(
                f"channel {self.channel} is in a {kind} sweep; set a frequency sweep at the "
                "instrument, or name another --channel"
            )
        if self.segmented and (self.request.band or self.request.points):
            raise InstrumentError("--band and --points do not apply to a segmented sweep")
        self.snapshot["sweep_type"] = kind

    def settings(self) -> Settings:
        found = super().settings()
        power = next((self.number(f"{header}?") for header in self.power_headers()), None)
        return replace(found, power_dbm=power, averages=self.averages())

    def power_headers(self) -> list[str]:
        """What sets the power, in dBm, of the ports asked for."""
        return [f"SOUR{self.channel}:POW"]

    def averages(self) -> int:
        averaging = self.flag(f"{self.sense}:AVER:STAT?")
        return max(1, round(self.number(f"{self.sense}:AVER:COUN?"))) if averaging else 1

    def apply(self, changes: dict[str, float], found: Settings) -> None:
        if self.correction_on():
            self.on_exit(lambda: self.resume_correction(f"{self.sense}:{self.correction_switch} 1"))
        super().apply(changes, found)
        if "power_dbm" in changes:
            if not (headers := self.power_headers()):
                raise InstrumentError(UNSETTABLE["power_dbm"])
            for header in headers:
                self.change(header, plain(changes["power_dbm"]))
        if "averages" in changes and not self.averages_on_host:
            self.set_averages(round(changes["averages"]))

    def set_averages(self, count: int) -> None:
        if count > 1:
            self.change(f"{self.sense}:AVER:COUN", count)
        self.change(f"{self.sense}:AVER:STAT", int(count > 1))

    def correction_on(self) -> bool:
        query = f"{self.sense}:{self.correction_switch}?"
        reply = (self.optional if self.may_lack_correction_switch else self.link.query)(query)
        self.tells_correction = reply is not None
        return reply is None or checks.truth(query, reply)

    def correction(self, parameter: str) -> CalibrationState:
        return "corrected" if self.tells_correction and self.switch_means_corrected else "unknown"

    def impedance(self) -> float:
        if self.impedance_query is None:
            return 50.0
        queries = {
            self.impedance_query.format(channel=self.channel, port=port)
            for port in self.request.ports
        }
        values = {self._ohms(query) for query in sorted(queries)}
        if len(values) > 1:
            raise InstrumentError("the ports have different reference impedances; make them equal")
        return values.pop()

    def _ohms(self, query: str) -> float:
        """The reply may be missing, or add a reactance."""
        reply = self.optional(query)
        try:
            resistance, *reactance = map(float, (reply or "").split(","))
        except ValueError:
            if not self.link.simulated:  # a simulator that lacks the query holds 50-ohm data
                cause = f"{query} gave {reply[:40] if reply else 'no reply'}, so the reference"
                self._warn("assumed-impedance", f"{cause} impedance is taken to be 50 ohm")
            return 50.0
        if any(reactance):
            raise InstrumentError(f"the reference impedance is complex ({reply}); set a real one")
        return resistance

    def sweep_time(self) -> float:
        """In seconds, or 0 if the instrument does not say."""
        query = f"{self.sense}:SWE:TIME?"
        if not (reply := self.optional(query)):
            return 0.0
        self.snapshot["sweep_time"] = seconds = checks.finite(query, reply)
        return seconds

    def sweeps_needed(self, settings: Settings) -> int:
        """One, if the instrument averages point by point. If in doubt, more sweeps do no harm."""
        query = f"{self.sense}:{self.averaging_header}?"
        mode = self.optional(query) if settings.averages > 1 else None
        return 1 if (mode or "").upper().startswith("POIN") else settings.averages

    def restart_averages(self, settings: Settings) -> None:
        if settings.averages > 1:
            self.link.write(f"{self.sense}:AVER:CLE")

    def choose_format(self) -> None:
        """Ask for 64-bit blocks, in whatever byte order the instrument is set to."""
        self.change("FORM:DATA", self.binary_format)
        self.block = ">f8" if self.link.query("FORM:BORD?").upper().startswith("NORM") else "<f8"

    def trigger_any_channel(self, scope: str) -> None:
        """An instrument that triggers only its active channel might leave ours unswept."""
        if (self.optional("TRIG:SCOP?") or "").upper().startswith("ACT"):
            self.change("TRIG:SCOP", scope)

    def arrays(self, axis: str, data: str, points: int) -> Trace:
        """The replies to a query for frequencies and one for real and imaginary parts."""
        count = None if self.segmented else points
        frequency = self.link.query_array(axis, count, block=self.block)
        values = self.link.query_array(data, 2 * len(frequency), block=self.block)
        return frequency, values.view(complex)


def unquoted(reply: str) -> str:
    """The text of a SCPI string, in which a doubled quote stands for one."""
    text = reply.strip()
    quote = text[:1]
    return text[1:-1].replace(quote * 2, quote) if quote in "\"'" and text[-1:] == quote else text
