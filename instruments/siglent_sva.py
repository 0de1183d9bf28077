"""The Siglent SVA1000X spectrum analysers, in their VNA mode."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from instruments.scpi import ScpiDriver, unquoted
from instruments.values import SWITCH, Assumption, Reading, Settings
from models.arrays import ComplexArray, FloatArray
from models.errors import InstrumentError
from models.notices import Notice
from models.records import CalibrationState
from models.sweep import Sweep

_SETTLING = 0.5  # seconds that the one published program waits after *OPC?
_BAD_POINTS = 3  # at the start of each sweep, by published bench notes
_LARGEST = 1000  # beyond any reflection, decibels or degrees, and below any frequency in hertz
_UNITS = (1, 1e3, 1e6, 1e9)  # in which a column may hold the frequencies
_CALIBRATION = "CORR:COLL:METH:TYPE?"
_DOUBTS = (
    Notice("misread", f"the first {_BAD_POINTS} points are left out: the SVA may misread them"),
    Notice("untold", "the SVA does not tell if it is calibrated", "Look for `Cor` on its screen"),
)


class SiglentSva(ScpiDriver):
    """Only the displayed data can be read, so trace 1 is made to show plain, complex S11."""

    name = "siglent-sva"
    title = "Siglent SVA1000X"
    identity = r"Siglent[^,]*,SVA\d"
    two_port = False
    numbered_channels = False
    impedance_query = None
    has_error_queue = None
    tells_correction = False
    averages_on_host = True
    point_time = 2e-3

    def assumptions(self) -> list[Assumption]:
        unrestored = "leaves it at its default"
        return [
            Assumption("it is in VNA mode", "INST:SEL?", '"?VNA'),
            *(a for a in super().assumptions() if not a.query.endswith(("TYPE?", "CORR:STAT?"))),
            Assumption("it names a calibration method", _CALIBRATION, r"\"?[A-Z]"),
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
            self._warn("panel-delay", "the instrument's port extension is on, and is in the sweep")

    def power_headers(self) -> list[str]:
        return []

    def averages(self) -> int:
        return self.request.averages or 1

    def correction_on(self) -> bool:
        """The method that it names is no sign: that stays NONE after a calibration at the panel."""
        return True

    def correction(self, parameter: str) -> CalibrationState:
        self.snapshot["correction_indicator"] = unquoted(self.link.query(_CALIBRATION)).upper()
        return "unknown"

    def measure(self) -> Reading:
        reading = super().measure()
        if self.link.simulated:
            return reading
        sweep = Sweep(reading.sweep.frequency[_BAD_POINTS:], reading.sweep.s[_BAD_POINTS:])
        snapshot = reading.snapshot | {"band": list(sweep.band), "points": sweep.points}
        return replace(reading, sweep=sweep, snapshot=snapshot, warnings=reading.warnings + _DOUBTS)

    def sweep(self, settings: Settings) -> None:
        self.change("INIT:CONT", 0, usually=1)
        s11 = self.averaged(partial(self._reflection, settings), settings.averages)
        self._swept["S11"] = _axis(settings), s11

    def _reflection(self, settings: Settings) -> ComplexArray:
        """From the Smith chart if that gives two values a point, or else from dB and degrees."""
        values = self._shown("SCOM", settings, (1, 2))
        if values.shape[1] == 2:
            return np.asarray(values @ [1, 1j])
        decibels, degrees = (self._shown(form, settings, (1,))[:, 0] for form in ("MLOG", "PHAS"))
        with np.errstate(all="ignore"):  # a missing value is found later, with its frequency
            return np.asarray(10 ** (decibels / 20) * np.exp(1j * np.radians(degrees)))

    def _shown(self, form: str, settings: Settings, widths: tuple[int, ...]) -> FloatArray:
        """A fresh sweep in a display format: a row for each point, without its frequency."""
        self.link.write(f"CALC:FORM {form}")
        self.link.write("INIT:IMM")
        self.wait(self.sweep_timeout(settings))
        time.sleep(0 if self.link.simulated else _SETTLING)
        values = self.link.query_array("CALC:DATA:FDAT?", None)
        if len(values) in (2 * settings.points, 3 * settings.points):
            rows, axis = values.reshape(settings.points, -1), _axis(settings)
            has_axis = any(np.allclose(rows[:, 0] * unit, axis, 1e-3) for unit in _UNITS)
            rows = rows[:, 1:] if has_axis else rows
            if rows.shape[1] in widths and (np.median(np.abs(rows), axis=0) < _LARGEST).all():
                return rows
        raise InstrumentError(
            f"in the format {form}, the SVA gave {len(values)} numbers for {settings.points} "
            "points that are neither S11 nor its frequencies and values; measure again"
        )


def _axis(settings: Settings) -> FloatArray:
    return np.linspace(settings.start, settings.stop, settings.points)
