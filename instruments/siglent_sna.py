"""The Siglent SNA5000A and its kin."""

from functools import partial

import numpy as np

from instruments.scpi import ScpiDriver
from instruments.values import SWITCH, Assumption, Settings
from models.arrays import ComplexArray


class SiglentSna(ScpiDriver):
    """Data are read by parameter. Trace 1 is borrowed to make each port the source in turn."""

    name = "siglent-sna"
    title = "Siglent SNA5000A"
    identity = r"Siglent[^,]*,SNA\d"
    may_lack_correction_switch = True
    impedance_query = None
    has_error_queue = None
    switch_means_corrected = False
    averages_on_host = True  # no source says how to restart the instrument's own

    def assumptions(self) -> list[Assumption]:
        return [
            *super().assumptions(),
            Assumption("it tells what trace 1 shows", "CALC1:PAR1:DEF?"),
            Assumption("it tells if it averages", "SENS1:AVER:STAT?", SWITCH),
            Assumption("it tells its trigger source", "TRIG:SOUR?", ".", "leaves it internal"),
            Assumption("it tells if it is sweeping", "INIT1:CONT?", SWITCH, "leaves it sweeping"),
        ]

    def prepare(self) -> None:
        self.refuse(ports=4)
        self.require_frequency_sweep()

    def averages(self) -> int:
        return self.request.averages or super().averages()

    def sweep(self, settings: Settings) -> None:
        if (self.optional("FORM:DATA?") or "ASC")[:3].upper() != "ASC":
            self.change("FORM:DATA", "ASC")
        self.change("SENS1:AVER:STAT", 0)
        self.change("TRIG:SOUR", "MAN", usually="INT")
        self.change("INIT1:CONT", 1, usually=1)
        timeout, ports = self.sweep_timeout(settings, self.sweep_time()), self.request.ports
        count = None if self.segmented else settings.points
        self._frequency = self.link.query_array("CALC1:DATA:XAXIS?", count)
        for source in ports:
            column = [f"S{port}{source}" for port in ports]
            self.change("CALC1:PAR1:DEF", f"S{source}{source}")
            self.check(f"when asked for port {source}; has it that port?")
            means = self.averaged(partial(self._sweep_once, column, timeout), settings.averages)
            self._swept |= {name: (self._frequency, means[k]) for k, name in enumerate(column)}

    def _sweep_once(self, parameters: list[str], timeout: float) -> ComplexArray:
        self.link.write("TRIG:SING")
        self.wait(timeout)
        count = 2 * len(self._frequency)
        rows = [self.link.query_array(f"SENS1:DATA:CORR? {name}", count) for name in parameters]
        return np.array(rows).view(complex)
