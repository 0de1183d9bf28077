"""Rohde & Schwarz ZNB, ZNA, ZVA and their kin."""

from instruments.scpi import unquoted
from instruments.traces import NamedTraces
from instruments.values import SWITCH, Assumption, Settings
from models.arrays import ComplexArray, FloatArray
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
    impedance_query = "SENS{channel}:PORT{port}:ZREF?"

    def assumptions(self) -> list[Assumption]:
        label, known = f"{self.sense}:CORR:SST?", r"'?(Ca[li?v]|'?$)"
        return [
            *super().assumptions(),
            Assumption("it labels its calibration", label, known, "stores the state as unknown"),
            Assumption("it tells if it is sweeping", f"INIT{self.channel}:CONT?", SWITCH),
            Assumption("it tells its byte order", "FORM:BORD?", "NORM|SWAP"),
        ]

    def sweep(self, settings: Settings) -> None:
        self.change(f"INIT{self.channel}:CONT", "OFF")
        self.change(f"{self.sense}:SWE:COUN", settings.averages)
        timeout = self.sweep_timeout(settings, self.sweep_time())
        if settings.averages > 1:
            self.link.write(f"{self.sense}:AVER:CLE")
        self.link.write(f"INIT{self.channel}:IMM")
        self.wait(timeout)

    def trace(self, parameter: str, settings: Settings) -> tuple[FloatArray, ComplexArray]:
        self.select(parameter)
        return self.arrays(
            f"{self.calculate}:DATA:STIM?", f"{self.calculate}:DATA? SDAT", settings.points
        )

    def correction(self, parameter: str) -> CalibrationState:
        if (reply := self.optional(f"{self.sense}:CORR:SST?")) is None:
            return "unknown"
        self.snapshot["correction_indicator"] = label = unquoted(reply)
        return _STATES.get(" ".join(label.lower().split()).rstrip("! "), "unknown")
