"""The Keysight PNA family, and the E5080 and Streamline models that share its firmware."""

from instruments.scpi import unquoted
from instruments.traces import NamedTraces, s_parameter
from instruments.values import Settings
from models.arrays import ComplexArray, FloatArray
from models.errors import InstrumentError
from models.records import CalibrationState

_STATES: dict[str, CalibrationState] = {
    "MAST": "corrected",
    "DELT": "corrected",
    "INT": "interpolated",
    "NONE": "uncorrected",
    "INV": "uncorrected",
}


class Pna(NamedTraces):
    name = "pna"
    title = "Keysight PNA, PNA-L, PNA-X"
    identity = r"(Keysight|Agilent)[^,]*,(N52[2-4]\d|E83[56]\d|N338\d|E880\d|[MP]937[0-5]A)"
    reports_interpolation = True
    catalogue_query = "PAR:CAT:EXT? DEF"
    define_command = "PAR:EXT"

    def sweep(self, settings: Settings) -> None:
        mode = f"{self.sense}:SWE:MODE"
        # A single sweep or a group ends in hold, so only "continuous" is a mode to go back to.
        running = self.link.query(f"{mode}?").upper().startswith("CONT")
        self.on_exit(f"{mode} {'CONT' if running else 'HOLD'}")
        self.link.write(f"{mode} HOLD")
        self.change("TRIG:SOUR", "IMM")
        timeout, trigger = self.sweep_timeout(settings, self.sweep_time()), "SING"
        if settings.averages > 1:
            self.link.write(f"{self.sense}:AVER:CLE")
            if not self.averages_by_point():
                self.change(f"{self.sense}:SWE:GRO:COUN", settings.averages)
                trigger = "GRO"
        self.link.write(f"{mode} {trigger}")
        self.wait(timeout)

    def trace(self, parameter: str, settings: Settings) -> tuple[FloatArray, ComplexArray]:
        self.select(parameter)
        return self.arrays(f"{self.calculate}:X?", f"{self.calculate}:DATA? SDATA", settings.points)

    def correction(self, parameter: str) -> CalibrationState:
        return self.indicated(f"{self.calculate}:CORR:IND?")

    def indicated(self, query: str) -> CalibrationState:
        indicator = unquoted(self.link.query(query)).upper()
        self.snapshot["correction_indicator"] = indicator
        if indicator.startswith("DELT"):
            self.warnings.append(
                "IF bandwidth, sweep time or attenuation have changed since the instrument was "
                "calibrated; if it was the attenuation, calibrate again"
            )
        return next((s for key, s in _STATES.items() if indicator.startswith(key)), "unknown")


class E5080(Pna):
    """These are documented only with the commands that address a measurement by its number."""

    name = "e5080"
    title = "Keysight E5080, Streamline, PXI"
    identity = r"(Keysight|Agilent)[^,]*,(E508\d|P50\d\d|P93\d\d|M98\d\d)"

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

    def trace(self, parameter: str, settings: Settings) -> tuple[FloatArray, ComplexArray]:
        header = self.headers[parameter]
        return self.arrays(f"{header}:X?", f"{header}:DATA:SDATA?", settings.points)

    def correction(self, parameter: str) -> CalibrationState:
        return self.indicated(f"{self.headers[parameter]}:CORR:IND?")
