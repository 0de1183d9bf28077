"""Stateful fakes of LibreVNA-GUI's server and of the NanoVNAs, written from their sources."""

import copy
import struct
import time
from dataclasses import dataclass

import numpy as np

from tests.support.fake_server import FakeInstrument
from tests.support.fake_vnas import STALE, device


@dataclass
class LibreTrace:
    """`maths` and `from_file` cannot be asked for."""

    parameter: str = "S11"
    paused: bool = False
    kind: str = "Overwrite"
    deembedding: bool = False
    maths: float = 1.0
    from_file: bool = False


class FakeLibreVna(FakeInstrument):
    """Its *OPC? does not wait for the sweep. `fixture` is what de-embedding multiplies by."""

    def __init__(self, version="1.6.2", **state):
        self.state = {"DEV:CONN": "2060", "DEV:MODE": "VNA", "VNA:SWEEP": "FREQUENCY"}
        self.state |= {"VNA:FREQ:START": "700000000", "VNA:FREQ:STOP": "2500000000"}
        self.state |= {"VNA:ACQ:POINTS": "101", "VNA:ACQ:IFBW": "50000", "VNA:ACQ:AVG": "1"}
        self.state |= {"VNA:STIM:LVL": "-10", "VNA:ACQ:SINGLE": "FALSE", "VNA:ACQ:RUN": "TRUE"}
        self.state |= {"VNA:CAL:ACTIVE": "SOLT_12"} | state
        self.traces = {"S11": LibreTrace("S11"), "S21": LibreTrace("S21")}
        self.version, self.device, self.fixture = version, device, None
        self.sweep_time, self._status, self._done, self._swept = 0.05, 0, None, set()
        super().__init__()

    def set_up(self):
        return copy.deepcopy((self.state, self.traces))

    def handle(self, command):
        header, *arguments = command.split()
        state, name = self.state, arguments[0] if arguments else None
        trace = self.traces.get(name)
        finished = self._done is None or time.monotonic() >= self._done
        swept = finished and name in self._swept
        replies = {"*IDN?": f"LibreVNA,LibreVNA-GUI,dummy_serial,{self.version}", "*OPC?": "1"}
        replies |= {"VNA:TRAC:LIST?": ",".join(self.traces), "VNA:ACQ:FIN?": finished}
        replies |= {f"{key}?": value for key, value in state.items()}
        if trace:
            replies |= {"VNA:TRAC:PARAM?": trace.parameter, "VNA:TRAC:PAUSED?": trace.paused}
            replies |= {"VNA:TRAC:TYPE?": trace.kind, "VNA:TRAC:DEEMB:ACT?": trace.deembedding}
            replies |= {"VNA:TRAC:DEEMB:AVAIL?": bool(swept and self.fixture)}
        if header in replies:
            return {True: "TRUE", False: "FALSE"}.get(replies[header], replies[header])
        if header == "*ESR?":
            status, self._status = self._status, 0
            return str(status)
        if header == "VNA:TRAC:DATA?" and trace:
            return self._data(trace, swept)
        if command == "VNA:ACQ:SINGLE TRUE" and state["VNA:ACQ:RUN"] == "FALSE":
            self._done, self._swept = time.monotonic() + self.sweep_time, set(self.traces)
        if header in ("VNA:ACQ:RUN", "VNA:ACQ:STOP"):
            state["VNA:ACQ:RUN"] = str(header.endswith("RUN")).upper()
        elif header in state:
            state[header] = name
        elif header == "VNA:TRAC:NEW":
            self.traces[name] = LibreTrace()
        elif header == "VNA:TRAC:PARAM" and trace:
            trace.parameter = arguments[1]
        elif header == "VNA:TRAC:DEEMB:ACT" and trace and arguments[1] == "FALSE":
            trace.deembedding = False
        elif header == "VNA:TRAC:DEEMB:ACT" and swept and self.fixture:
            trace.deembedding = True
        elif header == "VNA:TRAC:DEL" and trace and self.version != "1.6.0":
            del self.traces[name]
        else:
            self._status |= 32
        return None

    def _data(self, trace, swept):
        ends = (float(self.state[f"VNA:FREQ:{end}"]) for end in ("START", "STOP"))
        frequency = np.linspace(*ends, int(self.state["VNA:ACQ:POINTS"]))
        values = np.full(len(frequency), STALE)
        if swept and trace.kind == "Overwrite" and not (trace.paused or trace.from_file):
            values = self.device(trace.parameter, frequency) * trace.maths
            values = values * (self.fixture if trace.deembedding and self.fixture else 1)
        rows = zip(frequency, values, strict=True)
        return ",".join(f"[{f:g},{s.real:g},{s.imag:g}]" for f, s in rows)


class FakeNanoVna(FakeInstrument):
    """DiSlord's firmware on a NanoVNA-H. Its sweeps err by `noise`, up and down in turn."""

    command_end = b"\r"
    info, version = ("Board: NanoVNA", "Licensed under GPL."), "1.2.52"
    fewest, most, prompt, refusal = 1, 101, "ch> ", "{}?"

    def __init__(self):
        self.grid, self.divider, self.running = [700_000_000, 1_400_000_000, 101], 3, True
        self.flags, self.noise, self.unknown = "load isoln Es Er Et cal'ed ", 0.0, set()
        self.device, self.delay, self.sweep_time = device, 0.0, 0.0
        super().__init__()

    def set_up(self):
        return list(self.grid), self.divider, self.running, self.delay

    def handle(self, command):
        word, *texts = command.split() or ["empty"]
        run = None if word in self.unknown else getattr(self, f"_{word}", None)
        arguments = (text if text.isalpha() else float(text) for text in texts)
        lines = run(*arguments) if run else [self.refusal.format(word)]
        return "\r\n".join([command, *(lines or ()), self.prompt]).encode()

    def measured(self, frequency, delayed=True):
        self.noise = -self.noise
        turn = np.exp(2j * np.pi * frequency * self.delay * 1e-12 * delayed)
        return (self.device("S11", frequency) + self.noise) * turn

    def _empty(self):
        return []

    def _info(self):
        return self.info

    def _version(self):
        return [self.version]

    def _pause(self):
        self.running = False

    def _resume(self):
        self.running = True

    def _cal(self):
        time.sleep(self.sweep_time * self.running)  # it waits for the running sweep
        return [self.flags]

    def _edelay(self, picoseconds=None):
        if picoseconds is None:
            return [f"{self.delay:f}"]
        self.delay = picoseconds
        return []

    def _bandwidth(self, *numbers):
        if numbers:
            code = numbers[0] if len(numbers) == 1 else max(0, 4000 // numbers[0] - 1)
            self.divider = int(code)
        return [f"bandwidth {self.divider} ({4000 // (self.divider + 1)}Hz)"]

    def _sweep(self, *numbers):
        if not numbers:
            return [" ".join(map(str, self.grid))]
        self.grid[:2] = [int(min(f, 2.7e9)) for f in numbers[:2]]
        if numbers[2:] and numbers[2] <= self.most:
            self.grid[2] = int(numbers[2])
        return []

    def _scan(self, start, stop, points, mask):
        if not self.fewest <= points <= self.most:
            return [f"sweep points exceeds range {self.most}"]
        self.running, self.grid[2] = False, int(points)
        frequency = np.linspace(start, stop, int(points)).round()
        values = self.measured(frequency, not int(mask) & 16)
        return [
            f"{f:.0f} {s.real:.9f} {s.imag:.9f} " for f, s in zip(frequency, values, strict=True)
        ]


class FakeNanoVnaF(FakeNanoVna):
    """A NanoVNA-F V2, after a published capture of its replies. Its mask has no bit for delay."""

    info = ("Model:        NanoVNA-F_V2", "Frequency:    50k ~ 3GHz")
    version, fewest, most, prompt = "0.3.0", 11, 201, "ch> \r\nch> "

    def __init__(self):
        super().__init__()
        self.flags, self.unknown = "load open short thru cal'ed ", {"bandwidth"}

    def _scan(self, start, stop, points, mask):
        return super()._scan(start, stop, points, int(mask) & 7)


class FakeOriginalNanoVna(FakeNanoVna):
    """ttrftech's firmware. `scan` prints nothing, and the buffer lags one sweep behind the panel.

    A new range replaces the calibration in use (`terms`) by the one last saved, if any.
    """

    # At 10 Hz, each of two channels takes 0.1 s a point; these commands wait for a whole sweep.
    slowest_sweep, waiting = 101 * 2 * 0.1, ("scan", "data", "cal")
    info, version = ("Kernel:       4.0.0", "Board:        NanoVNA"), "0.5.4"

    def __init__(self):
        super().__init__()
        self.unknown, self.terms, self.saved, self.noise = {"bandwidth"}, 0.5, 0.5, 1e-9
        self._axis = self._terms_axis = np.linspace(*self.grid)
        self._buffer, self._next = np.full(101, STALE), np.full(101, 2 * STALE)

    def set_up(self):
        return *super().set_up(), self.terms

    def _retune(self, *grid):
        self._axis = np.linspace(*grid).round()
        if self.saved is not None:
            self.terms, self._terms_axis = self.saved, self._axis

    def _resume(self):
        self.running = True
        self._retune(*self.grid)

    def _sweep(self, *numbers):
        reply = super()._sweep(*numbers[:2])
        if numbers:
            self._retune(*self.grid)
        return reply

    def _scan(self, *numbers):
        if len(numbers) != 3:
            return ["usage: scan {start(Hz)} {stop(Hz)} [points]"]
        self._retune(*numbers[:2], int(numbers[2]))
        self.running, self._buffer = False, self.measured(self._axis)
        return []

    def _frequencies(self):
        return [f"{f:.0f}" for f in self._axis]

    def _data(self, array):
        values = self._buffer if array == 0 else self.terms + self._terms_axis / 1e10
        if self.running and array == 0:
            self._buffer, self._next = self._next, self.measured(self._axis)
        return [f"{s.real:.9f} {s.imag:.9f}" for s in values]


class FakeFirstNanoVnaF(FakeOriginalNanoVna):
    """The firmware of 2019. Only `sweep` loads the saved calibration, even for the same range."""

    prompt, refusal = "nanovnaPro> ", "Command not recognised."

    def __init__(self):
        super().__init__()
        self.unknown |= {"info", "version", "scan"}

    def _sweep(self, *arguments):
        if not arguments:
            return super()._sweep()
        start, stop = self.grid[:2]
        if arguments[0] == "start":
            return super()._sweep(arguments[1], max(arguments[1], stop))
        if arguments[0] == "stop":
            return super()._sweep(min(start, arguments[1]), arguments[1])
        super()._sweep(*arguments)  # it succeeds, and runs on into its usage
        return ["usage: sweep {start(Hz)} [stop(Hz)]", "\tsweep {start|stop} {freq(Hz)}"]

    def _resume(self):
        self.running = True


class FakeNanoVnaV2(FakeInstrument):
    """The register protocol; commands are logged in hexadecimal. It never stops sweeping.

    Its queue holds old values until it is cleared. `lost` are the places of records it drops.
    It takes any frequency. With 3 in register 0x26, a LiteVNA applies its own calibration.
    """

    def __init__(self, version=(2, 1, 4, 1, 2)):
        self.registers = bytearray(256)
        self.registers[0xF0:0xF5] = version
        self.device, self.usb_mode, self.lost, self._old, self._place = device, False, set(), 0, 0
        super().__init__()

    def set_up(self):
        return self.usb_mode

    def split(self, received):
        sizes = {0x10: 2, 0x11: 2, 0x12: 2, 0x18: 3, 0x20: 3, 0x21: 4, 0x22: 6, 0x23: 10}
        commands = []
        while received and len(received) >= (size := sizes.get(received[0], 1)):
            commands.append(received[:size].hex(" "))
            received = received[size:]
        return commands, received

    def handle(self, command):
        operation, *rest = bytes.fromhex(command)
        if operation in (0x00, 0x0D):
            return b"2" if operation else None
        address, *data = rest
        if operation in (0x10, 0x11, 0x12):
            return bytes(self.registers[address : address + 2 ** (operation - 0x10)])
        self.usb_mode = (address, data) != (0x26, [2])
        if operation == 0x18:
            return b"".join(self._record() for _ in range(data[0]))
        self.registers[address : address + len(data)] = data
        self._old = 0 if address == 0x30 else 20
        return None

    def _record(self):
        start, step, points = struct.unpack_from("<Q8xQ8xH", self.registers)
        self._place += 1 + (self._place + 1 in self.lost)
        index = (self._place + 37) % min(points, 1024)
        s11 = STALE if self._old > 0 else self.device("S11", np.float64(start + index * step))
        s11 *= 0.5j if self.registers[0x26] == 3 else 1
        self._old -= 1
        forward = 1e9 * np.exp(0.7j * self._place)  # the reference has any phase
        waves = np.array([forward, forward * s11, forward * 0.01]).view(float).round()
        return struct.pack("<6iH6x", *waves.astype(int), index)
