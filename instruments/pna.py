"""The Keysight PNA family, and the E5080 and Streamline models that share its firmware."""

import re
from collections.abc import Mapping

from instruments.link import Link
from instruments.scpi import unquoted
from instruments.traces import NamedTraces, s_parameter
from instruments.values import Assumption, Request, Settings, Trace
from models.errors import InstrumentError
from models.records import CalibrationState

_STATES: dict[str, CalibrationState] = {
    "MAST": "corrected",
    "DELT": "corrected",
    "INT": "interpolated",
    "NONE": "uncorrected",
    "INV": "uncorrected",
}
_HAS_TRACE_AXIS, _HAS_INDICATOR = (9, 0), (9, 22)  # the firmware that brought each query


class Pna(NamedTraces):
    name = "pna"
    title = "Keysight PNA, PNA-L, PNA-X"
    identity = r"(Keysight|Agilent)[^,]*,(N52[2-4]\d|E83[56]\d|N338\d|E880\d|[MP]937[0-5]A)"
    catalogue_query = "PAR:CAT:EXT? DEF"
    define_command = "PAR:EXT"
    data_query = "CALC{channel}:DATA? SDATA"

    def __init__(self, link: Link, request: Request, identity: str = "") -> None:
        super().__init__(link, request, identity)
        version = tuple(map(int, re.findall(r"\d+", self.firmware)[:2])) or _HAS_INDICATOR
        self.reports_interpolation = version >= _HAS_INDICATOR
        self.axis_query = f"{self.calculate if version >= _HAS_TRACE_AXIS else self.sense}:X?"

    def assumptions(self) -> list[Assumption]:
        header, states = self.measurement("S11"), "|".join(_STATES)
        indicator = Assumption("it tells if it interpolates", f"{header}:CORR:IND?", states)
        return [
            *super().assumptions(),
            *([indicator] if self.reports_interpolation else []),
            Assumption(
                "it names the calibration", f"{header}:CORR:TYPE?", '"', "takes it for full"
            ),
            Assumption("it tells its sweep mode", f"{self.sense}:SWE:MODE?", "CONT|HOLD|SING|GRO"),
            Assumption("it tells its trigger source", "TRIG:SOUR?", "IMM|EXT|MAN"),
            Assumption("it tells its byte order", "FORM:BORD?", "NORM|SWAP"),
        ]

    def power_headers(self) -> list[str]:
        """With the ports uncoupled, the plain header is that of port 1."""
        (first,) = super().power_headers()
        return [
            f"{first}{port}" if port > 1 and self.optional(f"{first}{port}?") else first
            for port in self.request.ports
        ]

    def sweep(self, settings: Settings) -> None:
        mode = f"{self.sense}:SWE:MODE"
        # A single sweep or a group ends in hold, so only "continuous" is a mode to go back to.
        running = self.link.query(f"{mode}?").upper().startswith("CONT")
        self.on_exit(f"{mode} {'CONT' if running else 'HOLD'}")
        self.link.write(f"{mode} HOLD")
        self.change("TRIG:SOUR", "IMM")
        self.trigger_any_channel("CURR")  # ALL would also end point triggering in every channel
        timeout = self.sweep_timeout(settings, self.sweep_time())
        self.restart_averages(settings)
        if (sweeps := self.sweeps_needed(settings)) > 1:
            self.change(f"{self.sense}:SWE:GRO:COUN", sweeps)
        self.link.write(f"{mode} {'GRO' if sweeps > 1 else 'SING'}")
        self.wait(timeout)

    def measurement(self, parameter: str) -> str:
        """What the queries about this parameter's trace begin with, once it is selected."""
        return self.calculate

    def correction(self, parameter: str) -> CalibrationState:
        header = self.measurement(parameter)
        state = self._indicated(header) if self.reports_interpolation else "corrected"
        if state == "uncorrected" or (reply := self.optional(f"{header}:CORR:TYPE?")) is None:
            return state
        self.snapshot["correction_type"] = kind = unquoted(reply)
        if kind.upper() in ("", "NONE"):
            return "uncorrected"
        # An enhanced response calibration is a full one for the reflection alone.
        full = ("Full", "EnhancedResp") if parameter[1] == parameter[2] else ("Full",)
        return state if kind.startswith(full) else self.partly_corrected(parameter, kind)

    def _indicated(self, header: str) -> CalibrationState:
        indicator = unquoted(self.link.query(f"{header}:CORR:IND?")).upper()
        self.snapshot["correction_indicator"] = indicator
        if indicator.startswith("DELT"):
            self._warn(
                "changed-since-calibration",
                "IF bandwidth, sweep time or attenuation have changed since the calibration",
                "If it was the attenuation, calibrate again",
            )
        return next((s for key, s in _STATES.items() if indicator.startswith(key)), "unknown")


class E5080(Pna):
    """These are documented only with the commands that address a measurement by its number."""

    name = "e5080"
    title = "Keysight E5080, Streamline, PXI"
    identity = r"(Keysight|Agilent)[^,]*,(E508\d|P50\d\d|P93\d\d|M98\d\d)"
    headers: Mapping[str, str] = {}  # of each parameter's measurement

    def prepare(self) -> None:
        super().prepare()
        self.check("while the traces were set up; has it the ports asked for?")
        listed = unquoted(self.link.query(f"SYST:MEAS:CAT? {self.channel}")).split(",")
        headers = [f"{self.calculate}:MEAS{int(n)}" for n in listed if n.strip().isdigit()]
        self.headers = {s_parameter(self.link.query(f"{h}:PAR?")): h for h in reversed(headers)}
        if missing := set(self.request.parameters) - set(self.headers):
            raise InstrumentError(f"the instrument does not measure {min(missing)}")

    def keep_selection(self) -> None:
        header = f"{self.calculate}:PAR:MNUM"
        if selected := self.optional(f"{header}?"):
            self.on_exit(f"{header} {selected}")

    def trace(self, parameter: str, settings: Settings) -> Trace:
        header = self.measurement(parameter)
        return self.arrays(f"{header}:X?", f"{header}:DATA:SDATA?", settings.points)

    def measurement(self, parameter: str) -> str:
        return self.headers.get(parameter, f"{self.calculate}:MEAS1")
