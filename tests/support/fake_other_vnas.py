"""Stateful fakes of Siglent's, Anritsu's and HP's analysers, written from published code.

They hold old data until a sweep has been triggered in the family's own way.
"""

import copy
import re

import numpy as np

from tests.support.fake_server import FakeInstrument
from tests.support.fake_vnas import STALE, device


class _Fake(FakeInstrument):
    """Settings by header, and `other(command)` for the rest: False if it does not know it."""

    no_error, grid = '0,"No error"', ("SENS:FREQ:STAR", "SENS:FREQ:STOP", "SENS:SWE:POIN")
    error_query = "SYST:ERR?"

    def __init__(self, **state):
        self.state = dict(zip(self.grid, ("7e8", "2.5e9", "101"), strict=True))
        self.state |= self.defaults | state
        self.device, self.errors, self.lacks, self.sweeps, self.fresh = device, [], (), 0, {}
        super().__init__()

    def set_up(self):
        return {key: _value(text) for key, text in copy.copy(self.state).items()}

    @property
    def frequency(self):
        start, stop, points = (float(self.state[key]) for key in self.grid)
        return np.linspace(start, stop, int(points))

    def handle(self, command):
        command = re.sub(r"^(SENS|CALC|SOUR|INIT)1", r"\1", command)
        header, _, value = command.partition(" ")
        known = {"*IDN?": self.identity, "*OPC?": "1"}
        known |= {f"{key}?": text for key, text in self.state.items()}
        if not command.startswith(self.lacks):
            if command == self.error_query:
                return self.errors.pop(0) if self.errors else self.no_error
            if (reply := self.other(command)) is not False:
                return reply
            if command in known:
                return known[command]
            if header in self.state and value:
                self.state[header] = value
                self.fresh = {} if header in self.grid else self.fresh
                return None
        self.errors.append('-113,"Undefined header"')
        return None

    def sweep(self, parameters):
        self.sweeps += 1
        self.fresh = {p: self.device(p, self.frequency) for p in parameters}

    def values(self, parameter):
        return np.array(self.fresh.get(parameter, np.full(len(self.frequency), STALE)), complex)


def _value(text):
    try:
        return float(text)
    except ValueError:
        return text


def _text(values):
    return ",".join(f"{value:.16e}" for value in values.view(float))


class FakeSva(_Fake):
    """Only formatted data can be read: they follow the display format, maths and trace hold.

    As in published bench notes, it names no calibration though it has one, reads its first three
    points badly, and sends a scalar format as frequency and value, with a comma at the end. The
    notes leave open what it sends of a Smith chart: that is `smith`.
    """

    identity, error_query = "Siglent Technologies,SVA1032X,SVA1XA1,3.2.2.6.3R16", None
    defaults = {"INST:SEL": "VNA", "SENS:BWID": "10000", "INIT:CONT": "1", "FORM": "REAL"}  # noqa: RUF012
    defaults |= {"CALC:PAR1:DEF": "S21", "CALC:FORM": "MLOG", "CALC:MATH:FUNC": "DIV"}
    defaults |= {"TRAC1:HOLD": "MAX", "CORR:COLL:METH:TYPE": "NONE", "CORR:EXT:STAT": "0"}
    smith = "re im"

    def other(self, command):
        state = self.state
        if command == "CALC:PAR1:SEL":
            return None
        if command == "INIT:IMM":
            return self.sweep([state["CALC:PAR1:DEF"]] * (state["INIT:CONT"] == "0"))
        if command != "CALC:DATA:FDAT?":
            return False
        plain = [state[k] for k in ("CALC:MATH:FUNC", "TRAC1:HOLD", "FORM")] == [
            "OFF",
            "OFF",
            "ASC",
        ]
        s = self.values(state["CALC:PAR1:DEF"] if plain else None)
        s[:3] *= 0.8
        parts = {"f": self.frequency, "GHz": self.frequency / 1e9, "2f": 2 * self.frequency}
        parts |= {
            "re": s.real,
            "im": s.imag,
            "dB": 20 * np.log10(np.abs(s)),
            "deg": np.angle(s, deg=True),
        }
        names = {"SCOM": self.smith, "MLOG": "f dB", "PHAS": "f deg"}[state["CALC:FORM"]]
        return _text(np.column_stack([parts[name] for name in names.split()]).ravel()) + ","


class FakeSna(_Fake):
    """It drives only the ports that a trace needs, and with averaging on keeps old sweeps in."""

    identity = "Siglent Technologies,SNA5014A,SNA5XA1,1.0.0.2.15"
    defaults = {"SENS:BWID": "10000", "SOUR:POW": "0", "SENS:SWE:TYPE": "LIN"}  # noqa: RUF012
    defaults |= {"SENS:AVER:STAT": "0", "SENS:AVER:COUN": "16", "SENS:CORR:STAT": "1"}
    defaults |= {"TRIG:SOUR": "INT", "INIT:CONT": "0", "CALC:PAR1:DEF": "S22", "FORM:DATA": "ASC"}
    defaults |= {"SENS:SWE:TIME": "0.01"}

    def other(self, command):
        state = self.state
        if command == "TRIG:SING":
            ready = [state[k] for k in ("TRIG:SOUR", "INIT:CONT", "SENS:AVER:STAT")]
            source = state["CALC:PAR1:DEF"][2]
            return self.sweep([f"S{i}{source}" for i in "12" if ready == ["MAN", "1", "0"]])
        if command == "CALC:DATA:XAXIS?":
            return _text(self.frequency)
        if command.startswith("SENS:DATA:CORR? "):
            return _text(self.values(command[-3:]))
        return False


class FakeShockLine(_Fake):
    """An MS46122B. Its text comes in a block, a point to a line; its power is HIGH or LOW."""

    identity, no_error = "ANRITSU,MS46122B,2543302,V2025.4.3,V2.3.20", "No Error"
    defaults = {"SENS:BAND": "1000", "SENS:SWE:TYPE": "LIN", "SENS:HOLD:FUNC": "CONT"}  # noqa: RUF012
    defaults |= {"SENS:AVER:STAT": "0", "SENS:AVER:COUN": "1", "SENS:CORR:STAT": "1"}
    defaults |= {"FORM:DATA": "REAL", "CALC:PAR:COUN": "1", "SOUR:POW:PORT1": "HIGH"}
    defaults |= {f"CALC:PAR{n}:DEF": "S21" for n in "1234"} | {"SOUR:POW:PORT2": "HIGH"}
    defaults |= {"SENS:AVER:TYP": "SWE"}
    averaged = 0

    def other(self, command):
        state, count = self.state, int(self.state["CALC:PAR:COUN"])
        if command in ("SENS:AVER:CLE", "RTL"):
            self.averaged = 0
            return None
        if command == "TRIG:SING":
            self.averaged += int(state["SENS:AVER:COUN"]) if state["SENS:AVER:TYP"] == "POIN" else 1
            done = state["SENS:AVER:STAT"] == "0" or self.averaged >= int(state["SENS:AVER:COUN"])
            shown = [state[f"CALC:PAR{n + 1}:DEF"] for n in range(count)]
            return self.sweep(shown * (done and state["SENS:HOLD:FUNC"] == "HOLD"))
        if command == "SENS:FREQ:DATA?":
            lines = [f"{f:.11E}" for f in self.frequency]
        elif match := re.fullmatch(r"(CALC:PAR\d):DATA:SDAT\?", command):
            values = self.values(state[f"{match[1]}:DEF"])
            lines = [f"{s.real:.11E},{s.imag:.11E}" for s in values]
        else:
            return False
        payload = "\n".join(lines) if state["FORM:DATA"] == "ASC" else "\0" * 8 * len(lines)
        return f"#9{len(payload):09}{payload}"


class FakeHp(_Fake):
    """An 8753ES, or with `model` an 8720. A choice among several is asked for one by one."""

    grid, error_query, no_error = ("STAR", "STOP", "POIN"), "OUTPERRO", '   0,"NO ERRORS"'
    defaults = {"IFBW": " 3.7E+03", "POWE": "0", "AVERFACT": "16", "AVERO": "0", "CORR": "1"}  # noqa: RUF012
    defaults |= {"parameter": "S21", "sweep": "LINFREQ", "trigger": "CONT", "cal": "CALIFUL2"}
    defaults |= {"TIMDTRAN": "0", "SWET": "0.01"}
    _CHOICES = (
        ("parameter", "S11 S12 S21 S22 AR BR AB MEASA MEASB MEASR"),
        ("sweep", "LINFREQ LOGFREQ LISFREQ"),
        ("trigger", "CONT HOLD"),
        ("cal", "CALIRESP CALIS111 CALIS221 CALIFUL2 CALIONE CALITRL2"),
    )

    def __init__(self, model="8753ES", **state):
        self.identity, self.form, self.restarted = f"HEWLETT PACKARD,{model},0,7.74", "4", False
        super().__init__(**state)

    @property
    def frequency(self):
        linear = super().frequency
        spacing = np.geomspace if self.state["sweep"] == "LOGFREQ" else np.linspace
        return spacing(linear[0], linear[-1], len(linear))

    def other(self, command):
        state = self.state
        for key, choices in self._CHOICES:
            if command.rstrip("?") in choices.split():
                if command.endswith("?"):
                    return str(int(state[key] == command[:-1]))
                state[key] = command
                return None
        if command == "CORR?" and state["cal"] == "CALIS111" and state["parameter"] != "S11":
            return "0"
        if match := re.fullmatch(r"(AVERO|CORR|FORM)(\d)|AVERREST", command):
            self.restarted |= not match[1]
            self.form = match[2] if match[1] == "FORM" else self.form
            state.update({match[1]: match[2]} if match[1] in state else {})
            return None
        if match := re.fullmatch(r"OPC\?;(?:SING|NUMG (\d+))", command):
            enough = self.restarted and int(match[1] or 1) >= float(state["AVERFACT"])
            self.sweep([state["parameter"]] * (state["AVERO"] == "0" or enough))
            state["trigger"], self.restarted = "HOLD", False
            return "1"
        if command.startswith("POIN "):
            allowed = (3, 11, 21, 26, 51, 101, 201, 401, 801, 1601)
            state["POIN"] = str(next(n for n in allowed if n >= float(command[5:])))
            return None
        if command.startswith("STOP ") and float(command[5:]) > 2.5e9:
            state["CORR"] = "0"
        if command != "OUTPDATA":
            return False
        numbers = self.values(state["parameter"]).view(float)
        payload = numbers.astype({"2": ">f4", "3": ">f8"}[self.form]).tobytes()
        return b"#A" + len(payload).to_bytes(2, "big") + payload


class FakePrologix(FakeInstrument):
    """A GPIB adapter with `instrument` at address 16, as another program has left it.

    It takes a bare + for its own, and fetches a reply only at `++read`. That gives up in silence
    while the instrument is busy, as it is for the first `busy` tries after a trigger.
    """

    def __init__(self, instrument):
        self.instrument, self.busy, self._tries, self._reply = instrument, 0, 0, None
        self.state = {"mode": "0", "auto": "1", "addr": "5", "eoi": "0", "eot_enable": "1"}
        super().__init__()
        self.port = self._listener.getsockname()[1]

    def handle(self, command):
        state = self.state
        connected = (state["mode"], state["addr"], state["eoi"]) == ("1", "16", "1")
        if command == "++read eoi":
            self._tries -= 1
            if self._tries >= 0 or not (connected and self._reply):
                return None
            reply, self._reply = self._reply, None
            return reply + b"*" * (state["eot_enable"] == "1")
        if command == "++clr":
            self._reply = None
        elif command.startswith("++"):
            name, value = command[2:].split()
            if name == "read_tmo_ms" and not 1 <= int(value) <= 3000:
                return "Unrecognized command"
            state[name] = value
        elif connected and state["auto"] == "0":
            self._reply = self.instrument.reply_to(re.sub(r"\x1b(.)|\+", r"\1", command))
            self._tries = self.busy * ("SING" in command)
        return None
