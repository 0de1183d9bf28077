"""The HP and Agilent 8753 and 8720 families, whose HP-IB mnemonics are older than SCPI."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from instruments.driver import Driver
from instruments.values import NUMBER, STATE_UNKNOWN, SWITCH, Assumption, Settings, Trace
from models.errors import InstrumentError
from models.records import CalibrationState

# A choice cannot be asked for, only whether it is this one or that.
_PARAMETERS = ("S11", "S21", "S12", "S22", "AR", "BR", "AB", "MEASA", "MEASB", "MEASR")
_FULL_FOR = {"S11": ("CALIS111", "CALIONE"), "S22": ("CALIS221",)}
_FULL_FOR_ALL = ("CALIFUL2", "CALITRL2")
_QUEUE_DEPTH = 20
_ERROR_ENTRY = re.compile(r"[^,]+, *[\"A-Z]")


class Hp8753(Driver):
    """It works in the active channel, which measures one parameter at a time."""

    name = "hp8753"
    title = "HP/Agilent 8753, 8719, 8720, 8722"
    identity = r"(Hewlett|Agilent|HP)[^,]*,(HP ?)?87(53|19|20|22)"
    point_time = 2e-3
    _headers: Mapping[str, str] = {
        "start": "STAR",
        "stop": "STOP",
        "points": "POIN",
        "if_bandwidth": "IFBW",
        "power_dbm": "POWE",
    }

    def assumptions(self) -> list[Assumption]:
        return [
            Assumption("it has an error queue", "OUTPERRO", r"[+-]?[\d.E+]+ *,"),
            *super().assumptions(),
            Assumption("it tells the sweep time", "SWET?", NUMBER),
            Assumption("it tells the kind of sweep", "LINFREQ?", SWITCH),
            Assumption("it tells what it measures", "S11?", SWITCH),
            Assumption("it tells if it averages", "AVERO?", SWITCH),
            Assumption("it tells if correction is on", "CORR?", SWITCH),
            Assumption("it names the calibration", "CALIFUL2?", SWITCH, STATE_UNKNOWN),
            Assumption("it tells if it is sweeping", "HOLD?", SWITCH, "leaves it sweeping"),
        ]

    def errors(self) -> list[str]:
        errors = []
        for _ in range(_QUEUE_DEPTH):
            reply = self.link.query("OUTPERRO", accept=_ERROR_ENTRY.match)
            if re.match(r"[+-]?[0.]+(E[+-]?\d+)? *,", reply):
                break
            if "CORRECTION" not in reply:  # a notice that it went off; `CORR?` tells that too
                errors.append(reply)
        return list(dict.fromkeys(errors))

    def prepare(self) -> None:
        self.refuse(ports=2)
        self._logarithmic = not self.flag("LINFREQ?")
        if (self._logarithmic and not self.flag("LOGFREQ?")) or self.optional("TIMDTRAN?") == "1":
            raise InstrumentError(
                "the active channel is not in a linear or logarithmic frequency sweep; set one, "
                "with the transform off"
            )
        self.on_exit("HOLD" if self.optional("HOLD?") == "1" else "CONT")
        if shown := next((name for name in _PARAMETERS if self.flag(f"{name}?")), None):
            self.on_exit(shown)
        self.link.write(self.request.parameters[0])

    def settings(self) -> Settings:
        found = super().settings()
        averages = round(self.number("AVERFACT?")) if self.flag("AVERO?") else 1
        return replace(found, averages=max(1, averages))

    def apply(self, changes: dict[str, float], found: Settings) -> None:
        if self.correction_on():
            self.on_exit(lambda: self.resume_correction("CORR1"))
            self.on_exit(self.request.parameters[0])
        super().apply(changes, found)
        if count := round(changes.get("averages", 0)):
            self.on_exit(f"AVERO{int(self.flag('AVERO?'))}")
            self.link.write(f"AVERO{int(count > 1)}")
            if count > 1:
                self.change("AVERFACT", count)

    def correction_on(self) -> bool:
        return self.flag("CORR?")

    def sweep(self, settings: Settings) -> None:
        """Each parameter is swept as it is read."""

    def trace(self, parameter: str, settings: Settings) -> Trace:
        self.link.write(parameter)
        trigger = "SING"
        if settings.averages > 1:
            self.link.write("AVERREST")
            trigger = f"NUMG {settings.averages}"
        self.wait(self.sweep_timeout(settings, self.number("SWET?")), f"OPC?;{trigger}")
        form, block = (3, ">f8") if "8753" in self.model else (2, ">f4")
        self.link.write(f"FORM{form}")
        values = self.link.query_array("OUTPDATA", 2 * settings.points, block=block, hp_header=True)
        spacing = np.geomspace if self._logarithmic else np.linspace
        return spacing(settings.start, settings.stop, settings.points), values.view(complex)

    def correction(self, parameter: str) -> CalibrationState:
        if not self.correction_on():
            return "uncorrected"
        for kind in (*_FULL_FOR.get(parameter, ()), *_FULL_FOR_ALL):
            if self.optional(f"{kind}?") == "1":
                self.snapshot["correction_indicator"] = kind
                return "corrected"
        return self.partly_corrected(parameter, "response")
