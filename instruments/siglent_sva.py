"""The Siglent SVA1000X spectrum analysers, in their VNA mode."""

import time

import numpy as np

from instruments.scpi import ScpiDriver, unquoted
from instruments.values import SWITCH, Assumption, Settings
from models.arrays import ComplexArray, FloatArray
from models.errors import InstrumentError
from models.records import CalibrationState

_SETTLING = 0.5  # seconds that the one published program waits after *OPC?
_CALIBRATION = "CORR:COLL:METH:TYPE?"


class SiglentSva(ScpiDriver):
    """Only the displayed data can be read, so trace 1 is made to show plain, complex S11."""

    name = "siglent-sva"
    title = "Siglent SVA1000X"
    identity = r"Siglent[^,]*,SVA\d"
    two_port = False
    numbered_channels = False
    impedance_query = None
    has_error_queue = None
    point_time = 2e-3

    def assumptions(self) -> list[Assumption]:
        unrestored = "leaves it at its default"
        return [
            Assumption("it is in VNA mode", "INST:SEL?", '"?VNA'),
            *(a for a in super().assumptions() if not a.query.endswith(("TYPE?", "CORR:STAT?"))),
            Assumption("it names the calibration", _CALIBRATION, r"\"?[A-Z]"),
            Assumption("it tells what trace 1 shows", "CALC:PAR1:DEF?", r"\"?S\d\d"),
            Assumption("it tells its port extension", "CORR:EXT:STAT?", SWITCH),
            Assumption("it tells the display format", "CALC:FORM?"),
            Assumption("it tells if it is sweeping", "INIT:CONT?", SWITCH, unrestored),
            Assumption("it tells the trace's maths", "CALC:MATH:FUNC?", ".", unrestored),
            Assumption("it tells the trace's hold", "TRAC1:HOLD?", ".", unrestored),
        ]

    def prepare(self) -> None:
        self.refuse(ports=1, settings=("power_dbm", "if_bandwidth"))
        if (mode := unquoted(self.link.query("INST:SEL?"))).upper() != "VNA":
            raise InstrumentError(f"the SVA is in {mode} mode; press Mode and choose the VNA")
        self.link.write("CALC:PAR1:SEL")
        self.change("CALC:PAR1:DEF", "S11")
        self.change("CALC:FORM", "SCOM")
        self.change("CALC:MATH:FUNC", "OFF", usually="OFF")
        self.change("TRAC1:HOLD", "OFF", usually="OFF")
        self.change("FORM", "ASC", usually="ASC")
        if not unquoted(self.link.query("CALC:FORM?")).upper().startswith("SCOM"):
            raise InstrumentError("the SVA does not show complex data; update its firmware")
        if self.flag("CORR:EXT:STAT?"):
            self.warnings.append("the instrument's port extension is on, and is in the sweep")

    def power_headers(self) -> list[str]:
        return []

    def averages(self) -> int:
        return self.request.averages or 1

    def set_averages(self, count: int) -> None:
        """They are taken on the host."""

    def correction_on(self) -> bool:
        self.snapshot["correction_indicator"] = unquoted(self.link.query(_CALIBRATION)).upper()
        return bool(self.snapshot["correction_indicator"] != "NONE")

    def resume_correction(self) -> None:
        if not self.correction_on():  # no source has a command that switches it on
            raise InstrumentError("the new range has switched the calibration off; recall it")

    def correction(self, parameter: str) -> CalibrationState:
        kind = self.snapshot["correction_indicator"]
        partial = kind.startswith(("RESP", "OPEN", "SHOR", "THR"))
        return self.partly_corrected(parameter, kind) if partial else "corrected"

    def sweep(self, settings: Settings) -> None:
        def once() -> ComplexArray:
            self.link.write("INIT:IMM")
            self.wait(self.sweep_timeout(settings))
            time.sleep(_SETTLING * (not self.link.simulated))
            return self.link.query_array("CALC:DATA:FDAT?", 2 * settings.points).view(complex)

        self.change("INIT:CONT", 0, usually=1)
        self._s11 = self.averaged(once, settings.averages)

    def trace(self, parameter: str, settings: Settings) -> tuple[FloatArray, ComplexArray]:
        return np.linspace(settings.start, settings.stop, settings.points), self._s11
