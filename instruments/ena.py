"""The Keysight ENA (E5061 to E5072), and Copper Mountain's analysers, which take its commands."""

from instruments.scpi import unquoted
from instruments.traces import NumberedTraces
from instruments.values import STATE_UNKNOWN, SWITCH, Assumption, Settings
from models.records import CalibrationState


class Ena(NumberedTraces):
    name = "ena"
    title = "Keysight ENA"
    identity = r"(Keysight|Agilent)[^,]*,E50[67]\d"
    binary_format = "REAL"  # 64 bits here, though 32 on other families
    data_query = "DATA:SDAT?"

    def assumptions(self) -> list[Assumption]:
        kind = f"{self.sense}:CORR:TYPE1?"
        return [
            *super().assumptions(),
            Assumption("it names the calibration", kind, r"\"?[A-Z]", STATE_UNKNOWN),
            Assumption("it tells its trigger source", "TRIG:SOUR?", "INT|EXT|MAN|BUS"),
            Assumption("it tells if it is sweeping", f"INIT{self.channel}:CONT?", SWITCH),
        ]

    def power_headers(self) -> list[str]:
        (coupled,) = super().power_headers()
        if self.optional(f"{coupled}:PORT:COUP?") in ("0", "+0"):
            return [f"{coupled}:PORT{port}" for port in self.request.ports]
        return [coupled]

    def keep_selection(self) -> None:
        active = (self.optional(f"SERV:CHAN{self.channel}:TRAC:ACT?") or "").lstrip("+")
        if active.isdigit():
            self.on_exit(f"{self.calculate}:PAR{active}:SEL")

    def sweep(self, settings: Settings) -> None:
        self.change("TRIG:SOUR", "BUS")
        self.trigger_any_channel("ALL")
        self.change(f"INIT{self.channel}:CONT", "OFF")
        self.link.write("ABOR")  # a channel that was sweeping stays armed, and would refuse INIT
        timeout = self.sweep_timeout(settings, self.sweep_time())
        self.restart_averages(settings)
        for _ in range(settings.averages):
            self.link.write(f"INIT{self.channel}")
            self.link.write("TRIG:SING")  # *OPC? would not wait for a plain TRIG
            self.wait(timeout)

    def correction(self, parameter: str) -> CalibrationState:
        reply = self.optional(f"{self.sense}:CORR:TYPE{self.numbers[parameter]}?")
        if reply is None:
            return "unknown"
        method = unquoted(reply.partition(",")[0]).upper()
        self.snapshot["correction_indicator"] = method
        if method == "NONE":
            return "uncorrected"
        full = method.startswith(("SOLT", "TRL"))
        return "corrected" if full else self.partly_corrected(parameter, method)


class CopperMountain(Ena):
    name = "copper-mountain"
    title = "Copper Mountain"
    identity = r"(CMT|Copper Mountain[^,]*|Planar),"
    most_traces = 8
    data_query = "TRAC{trace}:DATA:SDAT?"
    impedance_query = "SENS:CORR:PORT{port}:IMP:INP:MAGN?"
    has_error_queue = None

    def choose_format(self) -> None:
        """The socket server of its PC application sends text only."""
        if not self.link.is_socket and self.optional("FORM:DATA?"):
            super().choose_format()

    def sweep_time(self) -> float:
        return 0.0  # not reported: the estimate from points and IF bandwidth stands
