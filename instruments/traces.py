"""Finding a trace for each S-parameter, or adding one for the time of the measurement."""

from functools import partial
from typing import ClassVar

from instruments.scpi import ScpiDriver, unquoted
from instruments.values import NUMBER, Assumption, Settings, Trace
from models.errors import InstrumentError


class NamedTraces(ScpiDriver):
    """Analysers whose traces have names: the PNA family and Rohde & Schwarz."""

    catalogue_query: str
    define_command: ClassVar[str]
    axis_query: str  # this and the next may hold {channel}
    data_query: ClassVar[str]
    correction_switch = "CORR"

    def assumptions(self) -> list[Assumption]:
        query = f"{self.calculate}:{self.catalogue_query}"
        listing = Assumption("it lists its traces by name", query, r"[\"'].*[\"']$")
        return [*super().assumptions(), listing]

    def prepare(self) -> None:
        self.require_frequency_sweep()
        catalogue = self.catalogue()
        self.names = {s_parameter(meaning): name for name, meaning in reversed(catalogue.items())}
        self.keep_selection()
        for parameter in self.request.parameters:
            if parameter not in self.names:
                # Names are unique over all channels, and the catalogue lists only one.
                name = f"antlab{self.channel}_{parameter}"
                while name in catalogue:
                    name += "_"
                self.on_exit(partial(self._delete, name))
                self.link.write(f"{self.calculate}:{self.define_command} '{name}','{parameter}'")
                self.names[parameter] = name
        self.choose_format()

    def keep_selection(self) -> None:
        """See to it that the trace now selected is so again afterwards."""
        if selected := unquoted(self.optional(f"{self.calculate}:PAR:SEL?") or ""):
            self.on_exit(f"{self.calculate}:PAR:SEL {quoted(selected)}")

    def catalogue(self) -> dict[str, str]:
        """What each trace of the channel measures, by name."""
        fields = unquoted(self.link.query(f"{self.calculate}:{self.catalogue_query}")).split(",")
        return dict(zip(fields[::2], fields[1::2], strict=False))

    def _delete(self, name: str) -> None:
        if name in self.catalogue():  # not if the instrument refused to add it
            self.link.write(f"{self.calculate}:PAR:DEL '{name}'")

    def trace(self, parameter: str, settings: Settings) -> Trace:
        self.link.write(f"{self.calculate}:PAR:SEL {quoted(self.names[parameter])}")
        axis, data = (q.format(channel=self.channel) for q in (self.axis_query, self.data_query))
        return self.arrays(axis, data, settings.points)


class NumberedTraces(ScpiDriver):
    """Analysers whose traces have numbers: ENA, FieldFox, Copper Mountain and ShockLine."""

    most_traces: ClassVar[int] = 4
    data_query: ClassVar[str]  # follows CALC. Without a {trace} in it, it reads the selected one

    def assumptions(self) -> list[Assumption]:
        return [
            *super().assumptions(),
            Assumption("it counts its traces", f"{self.calculate}:PAR:COUN?", NUMBER),
            Assumption("it tells what a trace shows", f"{self.calculate}:PAR1:DEF?"),
        ]

    def prepare(self) -> None:
        """Reuse a trace, else add one, else borrow one that shows something not wanted."""
        self.require_frequency_sweep()
        header, wanted = f"{self.calculate}:PAR", self.request.parameters
        count = round(self.number(f"{header}:COUN?"))
        if count > 1:
            self.keep_selection()
        shown = {n: self.link.query(f"{header}{n}:DEF?") for n in range(1, count + 1)}
        self.numbers = {s_parameter(meaning): n for n, meaning in reversed(shown.items())}
        missing = [parameter for parameter in wanted if parameter not in self.numbers]
        added = list(range(count + 1, self.most_traces + 1))[: len(missing)]
        free = added + [n for n in shown if n not in map(self.numbers.get, wanted)]
        if len(free) < len(missing):
            raise InstrumentError(f"a {self.title} has too few traces for so many ports")
        if added:
            self.change(f"{header}:COUN", added[-1])
            if self.number(f"{header}:COUN?") != added[-1]:
                raise InstrumentError(f"the instrument adds no trace for {missing[0]}")
        for parameter, n in zip(missing, free, strict=False):
            self.change(f"{header}{n}:DEF", parameter)  # a hidden trace has its parameter too
            self.check(f"when asked for {parameter}; has it that port?")
            if s_parameter(self.link.query(f"{header}{n}:DEF?")) != parameter:
                raise InstrumentError(f"the instrument does not measure {parameter}")
            self.numbers[parameter] = n
        self.choose_format()

    def keep_selection(self) -> None:
        """See to it that the trace now selected is so again afterwards, if it can be asked for."""

    def trace(self, parameter: str, settings: Settings) -> Trace:
        if "{trace}" not in self.data_query:
            self.link.write(f"{self.calculate}:PAR{self.numbers[parameter]}:SEL")
        data = f"{self.calculate}:{self.data_query.format(trace=self.numbers[parameter])}"
        return self.arrays(f"{self.sense}:FREQ:DATA?", data, settings.points)


def s_parameter(text: str) -> str:
    """S21 from the ways in which instruments spell it, such as "S2_1"."""
    return unquoted(text).upper().replace("_", "")


def quoted(name: str) -> str:
    """An engineer's trace name as a SCPI string."""
    return "'" + name.replace("'", "''") + "'"
