"""The Keysight FieldFox handhelds, in network analyser mode."""

from instruments.scpi import unquoted
from instruments.traces import NumberedTraces
from instruments.values import SWITCH, Assumption, Settings
from models.errors import InstrumentError


class FieldFox(NumberedTraces):
    name = "fieldfox"
    title = "Keysight FieldFox"
    identity = r"(Keysight|Agilent)[^,]*,N99\d\d"
    numbered_channels = False
    correction_switch = "CORR:USER"  # the factory's CalReady ends at the instrument's own port
    may_lack_correction_switch = True
    impedance_query = "SENS:CORR:IMP?"
    data_query = "DATA:SDATA?"
    point_time = 1e-3

    def assumptions(self) -> list[Assumption]:
        return [
            Assumption("it is in network analyser mode", "INST?", '"?NA'),
            Assumption("it can be triggered remotely", "INIT:CONT?", SWITCH),
            *(one for one in super().assumptions() if "SWE:TYPE" not in one.query),
        ]

    def require_frequency_sweep(self) -> None:
        mode = unquoted(self.link.query("INST?"))
        if mode.upper() != "NA":  # switching could reset that mode's set-up
            raise InstrumentError(f"the FieldFox is in {mode} mode; press Mode and choose NA")
        if self.optional("INIT:CONT?") is None:
            raise InstrumentError(
                "this FieldFox's firmware cannot be triggered remotely, so a trace could be stale; "
                "update it, or save the sweep as S1P and use `antlab import`"
            )

    def averages(self) -> int:
        return max(1, round(self.number("SENS:AVER:COUN?")))

    def set_averages(self, count: int) -> None:
        self.change("SENS:AVER:COUN", count)

    def sweep(self, settings: Settings) -> None:
        self.change("INIT:CONT", 0)
        timeout = self.sweep_timeout(settings, self.sweep_time())
        self.restart_averages(settings)
        for _ in range(self.sweeps_needed(settings)):
            self.wait(timeout, "INIT:IMM;*OPC?")

    def choose_format(self) -> None:
        self.change("FORM:DATA", self.binary_format)  # its blocks are always little-endian
