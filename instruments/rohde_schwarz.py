"""Rohde & Schwarz ZNB, ZNA, ZVA and their kin."""

from instruments.scpi import unquoted
from instruments.traces import NamedTraces
from instruments.values import STATE_UNKNOWN, SWITCH, Assumption, Settings
from models.records import CalibrationState

_STATES: dict[str, CalibrationState] = {
    "cal": "corrected",
    "cai": "interpolated",
    "cal int": "interpolated",
    "cal off": "uncorrected",
    "": "uncorrected",
}


class RohdeSchwarz(NamedTraces):
    name = "rohde-schwarz"
    title = "Rohde & Schwarz ZNB, ZNA, ZVA"
    identity = r"Rohde[^,]*,(ZN[ABCDL]|ZV[ABT])"
    reports_interpolation = True
    catalogue_query = "PAR:CAT?"
    define_command = "PAR:SDEF"
    axis_query = "CALC{channel}:DATA:STIM?"
    data_query = "CALC{channel}:DATA? SDAT"
    impedance_query = "SENS{channel}:PORT{port}:ZREF?"

    def assumptions(self) -> list[Assumption]:
        label, known = f"{self.sense}:CORR:SST?", r"'?(Ca[li?v]|'?$)"
        return [
            *super().assumptions(),
            Assumption("it labels its calibration", label, known, STATE_UNKNOWN),
            Assumption("it tells if it is sweeping", f"INIT{self.channel}:CONT?", SWITCH),
            Assumption("it tells its byte order", "FORM:BORD?", "NORM|SWAP"),
        ]

    def sweep(self, settings: Settings) -> None:
        self.change(f"INIT{self.channel}:CONT", "OFF")
        self.change(f"{self.sense}:SWE:COUN", settings.averages)
        timeout = self.sweep_timeout(settings, self.sweep_time())
        self.restart_averages(settings)
        self.link.write(f"INIT{self.channel}:IMM")
        self.wait(timeout)

    def correction(self, parameter: str) -> CalibrationState:
        if (reply := self.optional(f"{self.sense}:CORR:SST?")) is None:
            return "unknown"
        self.snapshot["correction_indicator"] = label = unquoted(reply)
        return _STATES.get(" ".join(label.lower().split()).rstrip("! "), "unknown")
