"""The Anritsu ShockLine analysers, through their PC application."""

import re

from instruments.traces import NumberedTraces
from instruments.values import NUMBER, SWITCH, Assumption, Settings


class ShockLine(NumberedTraces):
    name = "shockline"
    title = "Anritsu ShockLine MS461xx, MS463xx, MS465xx"
    identity = r"Anritsu[^,]*,MS46[135]\d\d"
    bandwidth_header = "BAND"
    averaging_header = "AVER:TYP"
    impedance_query = None
    has_error_queue = None
    most_traces = 16
    data_query = "PAR{trace}:DATA:SDAT?"
    last_command = "RTL"
    switch_means_corrected = False

    def assumptions(self) -> list[Assumption]:
        return [
            *super().assumptions(),
            Assumption("it tells if it is sweeping", f"{self.sense}:HOLD:FUNC?", "CONT|HOLD|SING"),
            Assumption("it tells if it averages", f"{self.sense}:AVER:STAT?", SWITCH),
            Assumption("it tells its data format", "FORM:DATA?", "ASC|REAL"),
        ]

    def is_error_entry(self, reply: str) -> bool:
        """Its entries need not begin with a code. A late reply would be a number or a block."""
        return super().is_error_entry(reply) or re.match(r"[A-Za-z]+\W+\w", reply) is not None

    def choose_format(self) -> None:
        self.change("FORM:DATA", "ASC")
        self.block = "text"

    def power_headers(self) -> list[str]:
        """The smaller models have only a high and a low level."""
        headers = [f"SOUR{self.channel}:POW:PORT{port}" for port in self.request.ports]
        level = self.optional(f"{headers[0]}?") or ""
        return headers if re.match(NUMBER, level, re.IGNORECASE) else []

    def sweep(self, settings: Settings) -> None:
        self.change(f"{self.sense}:HOLD:FUNC", "HOLD")
        sweeps = self.sweeps_needed(settings)
        self.restart_averages(settings)
        for _ in range(sweeps):
            self.link.write("TRIG:SING")
            self.wait(self.sweep_timeout(settings))
