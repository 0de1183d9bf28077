"""Stateful fakes of the SCPI analysers, written from the manuals and not from the drivers.

They hold old data until a sweep is triggered in the family's own way and all its averages are
in, so a driver that reads too early gets wrong numbers.
"""

import copy
import re
import time

import numpy as np

from tests.support.fake_server import FakeInstrument

IDENTITIES = {
    "pna": "Agilent Technologies,N5245A,MY0001,A.10.49.08",
    "e5080": "Keysight Technologies,E5080B,MY0002,A.14.10.06",
    "ena": "Agilent Technologies,E5071C,MY0003,B.13.30",
    "fieldfox": "Keysight Technologies,N9914A,MY0004,A.10.17",
    "rohde-schwarz": "Rohde-Schwarz,ZNB8-4Port,1311601044,2.86",
    "copper-mountain": "CMT, M5065, 0005, 25.3.1/2",
}
CALIBRATED = (700e6, 2500e6, 101)
STALE = 0.123

_COMMON = {
    "SENS:FREQ:STAR": 700e6,
    "SENS:FREQ:STOP": 2500e6,
    "SENS:SWE:POIN": 101.0,
    "SENS:BWID": 1e5,
    "SOUR:POW": -5.0,
    "SENS:AVER:COUN": 1.0,
}
_CHANNEL = {"SENS:AVER:STAT": "0", "SENS:SWE:TYPE": "LIN"}
_KEYSIGHT = {"FORM:DATA": "ASC,0", "FORM:BORD": "NORM", "SENS:CORR:IMP:INP:MAGN": 50.0}
_PNA = {"SENS:CORR": "1", "SENS:SWE:MODE": "CONT", "TRIG:SOUR": "EXT", "SENS:AVER:MODE": "SWE"}
_PNA |= _CHANNEL | _KEYSIGHT | {"SENS:SWE:GRO:COUN": 1.0, "TRIG:SCOP": "ALL", "SOUR:POW2": -5.0}
_ENA = _CHANNEL | {"SENS:CORR:STAT": "1", "TRIG:SOUR": "INT", "INIT:CONT": "1"}
_ENA |= {"TRIG:SCOP": "ALL", "SOUR:POW:PORT:COUP": "1", "FORM:DATA": "ASC", "FORM:BORD": "NORM"}
_ENA |= {"SOUR:POW:PORT1": -5.0, "SOUR:POW:PORT2": -5.0}
_STATE = {
    "pna": _PNA,
    "e5080": _PNA,
    "ena": _ENA | _KEYSIGHT | {"FORM:DATA": "ASC"},
    "copper-mountain": _ENA | {f"SENS:CORR:PORT{n}:IMP:INP:MAGN": 50.0 for n in (1, 2)},
    "fieldfox": {"SENS:CORR:USER": "1", "INIT:CONT": "1", "FORM:DATA": "ASC,0", "INST": '"NA"'}
    | {"SENS:AVER:MODE": "SWE", "SENS:CORR:IMP": 50.0},
    "rohde-schwarz": _CHANNEL
    | {"SENS:CORR": "1", "INIT:CONT": "1", "SENS:SWE:COUN": 1.0}
    | {"FORM:DATA": "ASC", "FORM:BORD": "SWAP", "SENS:PORT1:ZREF": 50.0, "SENS:PORT2:ZREF": 50.0},
}
_DATA = {
    "pna": ("(CALC|SENS):X?", r"CALC:DATA\? SDATA()"),
    "e5080": (r"CALC:MEAS\d:X?", r"CALC:MEAS(\d):DATA:SDATA\?"),
    "ena": ("SENS:FREQ:DATA?", r"CALC:DATA:SDAT\?()"),
    "fieldfox": ("SENS:FREQ:DATA?", r"CALC:DATA:SDATA\?()"),
    "rohde-schwarz": ("CALC:DATA:STIM?", r"CALC:DATA\? SDAT()"),
    "copper-mountain": ("SENS:FREQ:DATA?", r"CALC:TRAC(\d):DATA:SDAT\?"),
}


def device(parameter, frequency):
    """What is connected: a different resonator for each parameter, so S12 is not S21."""
    z = 10 * int(parameter[1]) + 7 * int(parameter[2]) + 300j * np.log(frequency / 1.3e9)
    return (z - 50) / (z + 50) * (1 if parameter[1] == parameter[2] else 0.3)


class FakeVna(FakeInstrument):
    def __init__(self, family="pna", traces=("S21",), **state):
        self.family, self.state = family, _COMMON | _STATE[family] | state
        self.traces = [[f"Bob's trace {k}", parameter] for k, parameter in enumerate(traces, 1)]
        self.selected = self.traces[-1][0]
        self.hidden = [[f"hidden {k}", "S12"] for k in range(len(traces), 4)]  # of numbered ones
        self.lacks, self.segments = (), None  # the starts of commands; a segmented sweep's axis
        self.device, self.sweep_time, self.block_end = device, 0.01, b"\n"
        self.errors, self.indicator, self.sweeps = [], None, 0
        self.kind, self.active_channel, self.swept_with = "Full 2 Port(1,2)", 1, None
        self._fresh, self._done, self._averaged, self._armed = {}, 0.0, 0, True
        self.switch = next(k for k in self.state if re.fullmatch("SENS:CORR(:STAT|:USER)?", k))
        super().__init__()

    def set_up(self):
        """All that the engineer would notice."""
        selected = self.family == "fieldfox" or self.selected
        return copy.deepcopy((self.state, self.traces, self.hidden, selected))

    @property
    def grid(self):
        return tuple(self.state[k] for k in ("SENS:FREQ:STAR", "SENS:FREQ:STOP", "SENS:SWE:POIN"))

    @property
    def frequency(self):
        return np.array(self.segments or np.linspace(*self.grid[:2], int(self.grid[2])))

    def handle(self, command):
        if self.family != "fieldfox":  # the impedance is the system's, and takes no channel
            command = re.sub(r"^(SENS|CALC|SOUR|INIT)1(?!:CORR:IMP)", r"\1", command)
        parts = (self._common, self._trigger, self._named, self._numbered, self._data)
        for part in () if command.startswith(self.lacks) else parts:
            if (reply := part(command)) is not False:
                return reply
        self.errors.append('-113,"Undefined header"')
        return None

    def _common(self, command):
        header, _, value = command.partition(" ")
        if command == "*IDN?":
            return IDENTITIES[self.family]
        if command == "SYST:ERR?":
            return self.errors.pop(0) if self.errors else '+0,"No error"'
        if command == "SENS:SWE:TIME?" and self.family != "copper-mountain":
            return f"{self.sweep_time:+.11E}"
        if command.endswith("?") and command[:-1] in self.state:
            held = self.state[command[:-1]]
            return held if isinstance(held, str) else f"{held:+.15E}"
        if header not in self.state or (header == "SENS:SWE:MODE" and value in ("SING", "GRO")):
            return False
        value = {"ON": "1", "OFF": "0"}.get(value, value)
        self.state[header] = type(self.state[header])(value)
        if header == "INIT:CONT" and value == "1":  # switching it off does not disarm
            self._armed = True
        if header == "SENS:BWID":  # only whole decades
            self.state[header] = 10 ** np.ceil(np.log10(float(value)))
        if header == "SENS:FREQ:STAR":
            self.state["SENS:FREQ:STOP"] = max(self.grid[:2])
        if header.startswith(("SENS:FREQ", "SENS:SWE:POIN")):
            self._fresh = {}
            beyond = self.grid[0] < CALIBRATED[0] or self.grid[1] > CALIBRATED[1]
            if beyond and self.family in ("pna", "e5080", "rohde-schwarz"):
                self.state[self.switch] = "0"
        return None

    def _trigger(self, command):
        state, pna = self.state, "SENS:SWE:MODE" in self.state
        if command == "*OPC?":
            time.sleep(max(0.0, self._done - time.monotonic()))
            return "+1"
        if command == "SENS:AVER:CLE":
            self._averaged = 0
        elif pna and command in ("SENS:SWE:MODE SING", "SENS:SWE:MODE GRO"):
            state["SENS:SWE:MODE"] = "HOLD"
            count = state["SENS:SWE:GRO:COUN"] if command.endswith("GRO") else 1
            self._sweep(state["TRIG:SOUR"] == "IMM", count)
        elif self.family == "rohde-schwarz" and command == "INIT:IMM":
            self._sweep(state["INIT:CONT"] == "0", state["SENS:SWE:COUN"])
        elif self.family == "fieldfox" and command == "INIT:IMM;*OPC?":
            self._sweep(state["INIT:CONT"] == "0", 1)
            return self._trigger("*OPC?")
        elif command == "ABOR" and self.family in ("ena", "copper-mountain"):
            self._armed = state["INIT:CONT"] == "1"
        elif command == "INIT" and not pna:
            self.errors += ['-213,"Init ignored"'] if self._armed else []
            self._armed = True
        elif command == "TRIG:SING" and not pna:
            self._sweep(self._armed and state["TRIG:SOUR"] == "BUS", 1)
            self._armed = False
        else:
            return False
        return None

    def _sweep(self, ready, count):
        if not ready:
            self.errors.append('-211,"Trigger ignored"')
            return
        if self.state.get("TRIG:SCOP") == "ACT" and self.active_channel != 1:
            return
        self.swept_with = dict(self.state)
        self.sweeps += int(count)
        self._averaged += count
        self._done = time.monotonic() + self.sweep_time * count
        by_sweep = self.state.get("SENS:AVER:MODE") != "POIN"
        averaging = self.state.get("SENS:AVER:STAT", "1") == "1" and by_sweep
        if not averaging or self._averaged >= self.state["SENS:AVER:COUN"]:
            self._fresh = {p: self.device(p, self.frequency) for _, p in self.traces}

    def _named(self, command):
        if self.family not in ("pna", "e5080", "rohde-schwarz"):
            return False
        rohde = self.family == "rohde-schwarz"
        quote, names = "'" if rohde else '"', [name for name, _ in self.traces]
        header = command.partition(" ")[0]
        texts = [t.replace("''", "'") for t in re.findall(r"'((?:[^']|'')*)'", command)]
        if command == ("CALC:PAR:CAT?" if rohde else "CALC:PAR:CAT:EXT? DEF"):
            listed = ",".join(map(",".join, self.traces))
            return quote + listed.replace(quote, quote * 2) + quote
        if self.family == "e5080" and header.startswith("CALC:PAR:SEL"):
            return False
        if command == "CALC:PAR:MNUM?" and not rohde:
            return f"+{names.index(self.selected) + 1}"
        if command == "CALC:PAR:SEL?":
            return quote + self.selected.replace(quote, quote * 2) + quote
        if command == "SYST:MEAS:CAT? 1":
            return '"' + ",".join(str(k + 1) for k in range(len(names))) + '"'
        if match := re.fullmatch(r"CALC:MEAS(\d):PAR\?", command):
            return f'"{self.traces[int(match[1]) - 1][1]}"'
        if re.fullmatch(r"SENS:CORR:SST\?" if rohde else r"CALC(:MEAS\d)?:CORR:IND\?", command):
            labels = ("'Cal'", "'Cal int'") if rohde else ("MAST", "INT")
            return labels[self.grid != CALIBRATED] if self.indicator is None else self.indicator
        if re.fullmatch(r"CALC(:MEAS\d)?:CORR:TYPE\?", command) and not rohde:
            return f'"{self.kind}"'
        if header == ("CALC:PAR:SDEF" if rohde else "CALC:PAR:EXT") and texts[0] not in names:
            if not re.fullmatch("S[12][12]", texts[1]):
                return False
            self.traces.append(texts)
            self.selected = texts[0]
        elif header == "CALC:PAR:MNUM" and not rohde:
            self.selected = names[int(command.split()[1]) - 1]
        elif header == "CALC:PAR:SEL" and texts[0] in names:
            self.selected = texts[0]
        elif header == "CALC:PAR:DEL" and texts[0] in names:
            del self.traces[names.index(texts[0])]
        else:
            return False
        return None

    def _numbered(self, command):
        if self.family not in ("ena", "fieldfox", "copper-mountain"):
            return False
        if command == "CALC:PAR:COUN?":
            return str(len(self.traces))
        if command == "SERV:CHAN1:TRAC:ACT?":
            return f"+{[name for name, _ in self.traces].index(self.selected) + 1}"
        if match := re.fullmatch(r"CALC:PAR:COUN ([1-4])", command):
            every, count = self.traces + self.hidden, int(match[1])
            self.traces, self.hidden = every[:count], every[count:]
            self.selected = self.selected if self.selected in dict(self.traces) else every[0][0]
            return None
        if re.fullmatch(r"SENS:CORR:TYPE\d\?", command):
            return self.indicator or "SOLT2,1,2,0,0"
        match = re.fullmatch(r"CALC:PAR(\d):(SEL|DEF\?|DEF (S[12][12]))", command)
        if not match or int(match[1]) > len(self.traces):
            return False
        trace = self.traces[int(match[1]) - 1]
        if match[2] == "SEL":
            self.selected = trace[0]
        trace[1] = match[3] or trace[1]
        return trace[1] if match[2] == "DEF?" else None

    def _data(self, command):
        axis, data = _DATA[self.family]
        if re.fullmatch(axis.replace("?", r"\?"), command):
            return self._array(self.frequency)
        if not (match := re.fullmatch(data, command)):
            return False
        shown = self.traces[int(match[1]) - 1][1] if match[1] else dict(self.traces)[self.selected]
        values = self._fresh.get(shown) if time.monotonic() >= self._done else None
        old = np.full(len(self.frequency), STALE)
        return self._array(np.array(old if values is None else values, complex).view(float))

    def _array(self, values):
        form = self.state.get("FORM:DATA", "ASC")
        if form.startswith("ASC"):
            return ",".join(f"{value:+.16E}" for value in values)
        wide = form == ("REAL" if "SENS:CORR:STAT" in self.state else "REAL,64")
        order = ">" if self.state.get("FORM:BORD") == "NORM" else "<"
        payload = values.astype(order + ("f8" if wide else "f4")).tobytes()
        return f"#{len(str(len(payload)))}{len(payload)}".encode() + payload + self.block_end
