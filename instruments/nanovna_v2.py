"""The NanoVNA V2 (S-A-A-2) and the LiteVNA, through their little-endian register protocol."""

from dataclasses import replace
from functools import partial

import numpy as np

from instruments.driver import Driver
from instruments.link import Link, NoReplyError
from instruments.nanovna import MOST_JOINED, in_segments
from instruments.values import Assumption, Settings
from models.arrays import ComplexArray, FloatArray
from models.errors import InstrumentError
from models.quantities import format_band

INDICATE, READ, READ_QUEUE, WRITE = 0x0D, 0x10, 0x18, 0x20  # READ and WRITE + log2 of the bytes
START, STEP, POINTS, REPEATS, MODE, QUEUE, VERSIONS = 0x00, 0x10, 0x20, 0x22, 0x26, 0x30, 0xF0
# Forward, reflected and transmitted waves, each real then imaginary, and the point's index.
RECORD = np.dtype([("waves", "<i4", (3, 2)), ("index", "<u2"), ("spare", "V6")])
_SYNCHRONISE = bytes(8)  # completes any command that was left unfinished
_RAW_MODE, _PANEL_MODE, _BOOT_LOADER = 0, 2, 0xFF  # with 3, a LiteVNA corrects what it sends
_MOST_POINTS, _MOST_RECORDS = 1023, 255  # in a sweep, and in one reply
_USUAL_POINTS = 201
_MOST_ROUNDS = 3  # of a sweep, to fill in the records that a full queue has dropped


def answers(link: Link) -> bool:
    """Whether a serial port has this protocol: it answers CR with "2", not with a prompt."""
    heard = link.listen(b"\r") or link.listen(_SYNCHRONISE + b"\r")
    return heard.endswith(b"2") and b"ch>" not in heard


def identify(link: Link) -> str:
    """An identity in the manner of *IDN?. It knows no serial number."""
    if not answers(link):  # which also clears what an interrupted sweep has left
        raise InstrumentError(f"{link.address} does not answer as a NanoVNA V2 or LiteVNA does")
    _, _, hardware, major, minor = _read(link, VERSIONS, 5)
    if major == _BOOT_LOADER:
        raise InstrumentError("the NanoVNA is in its boot loader; switch it off and on")
    return f"NanoVNA,{'LiteVNA' if hardware == major == 2 else 'NanoVNA V2'},,{major}.{minor}"


def _synchronise(link: Link) -> None:
    """Return when all that was sent has been carried out."""
    if link.transfer(_SYNCHRONISE + bytes([INDICATE]), 1) != b"2":
        raise InstrumentError("the NanoVNA's replies are out of step; measure again")


def _read(link: Link, address: int, size: int) -> bytes:
    return link.transfer(b"".join(bytes([READ, address + k]) for k in range(size)), size)


def _write(link: Link, address: int, value: int, size: int) -> None:
    link.transfer(bytes([WRITE + size.bit_length() - 1, address]) + value.to_bytes(size, "little"))


class NanoVnaV2(Driver):
    name = "nanovna-v2"
    title = "NanoVNA V2, LiteVNA"
    identity = r"NanoVNA,(NanoVNA V2|LiteVNA)"
    two_port = False
    always_raw = True
    point_time = 0.035

    def assumptions(self) -> list[Assumption]:
        return [
            Assumption("it is variant 2", "register f0", "2$"),
            Assumption("it has protocol 1", "register f1", "1$"),
        ]

    def ask(self, query: str) -> str | None:
        try:
            return str(_read(self.link, int(query.split()[1], 16), 1)[0])
        except NoReplyError:
            return None

    def prepare(self) -> None:
        self.refuse(ports=1, settings=("power_dbm", "if_bandwidth"))

    def settings(self) -> Settings:
        """Those asked for, or else the last that any program set: the panel's cannot be read."""
        if self.request.band:
            start, stop = map(round, self.request.band)
            points = self.request.points or _USUAL_POINTS
        else:
            fields = ((START, 8), (STEP, 8), (POINTS, 2))
            start, step, points = (int.from_bytes(_read(self.link, *f), "little") for f in fields)
            if not (start and step and points > 1):
                raise InstrumentError("this instrument does not tell its range; give --band")
            stop, points = start + step * (points - 1), self.request.points or points
        points = min(points, MOST_JOINED)
        step = (stop - start) // (points - 1)  # in whole hertz, so the sweep may end a little early
        if (last := start + step * (points - 1)) < stop * (1 - 1e-5):
            stop = last
        return Settings(start, stop, points, None, None, self.request.averages or 1)

    def correction_on(self) -> bool:
        return False

    def sweep(self, settings: Settings) -> None:
        to_panel = _SYNCHRONISE + bytes([WRITE, MODE, _PANEL_MODE, INDICATE])
        self.on_exit(lambda: self.link.transfer(to_panel, 1))
        _write(self.link, MODE, _RAW_MODE, 1)
        self._check_range(settings)
        step = (settings.stop - settings.start) // (settings.points - 1)
        frequency = settings.start + step * np.arange(settings.points, dtype=float)
        timeout = self.sweep_timeout(replace(settings, points=_MOST_RECORDS, averages=1))
        sweep = partial(in_segments, frequency, _MOST_POINTS, partial(self._scan, timeout))
        self._swept["S11"] = frequency, self.averaged(sweep, settings.averages)
        self.link.binary = True

    def _check_range(self, settings: Settings) -> None:
        """The firmware takes any frequency over USB. Newer models may go further than these."""
        revision = _read(self.link, VERSIONS + 2, 1)[0]
        limits = 50e3, 6.3e9 if self.model == "LiteVNA" else 4.4e9 if revision >= 4 else 3e9
        if not (self.link.simulated or limits[0] <= settings.start <= settings.stop <= limits[1]):
            model = f"a {self.model} of hardware revision {revision}"
            cause = f"{model} is made for {format_band(limits)}, and may send noise beyond that"
            self._warn("out-of-range", cause, "Check --band")

    def _scan(self, timeout: float, frequency: FloatArray) -> ComplexArray:
        """The instrument sweeps without end, so the records may begin at any point."""
        link, points = self.link, len(frequency)
        _write(link, START, round(frequency[0]), 8)
        _write(link, STEP, round(frequency[1] - frequency[0]), 8)
        _write(link, POINTS, points, 2)
        _write(link, REPEATS, 1, 2)
        _synchronise(link)
        _write(link, QUEUE, 0, 1)  # empties it
        s11, read = np.full(points, np.nan, complex), 0
        while (missing := int(np.isnan(s11).sum())) and read < _MOST_ROUNDS * points:
            count = min(_MOST_RECORDS, missing if read < points else points)
            raw = link.transfer(bytes([READ_QUEUE, QUEUE, count]), 32 * count, timeout=timeout)
            records, read = np.frombuffer(raw, RECORD), read + count
            if records["index"].max() >= points:
                raise InstrumentError("the NanoVNA's data are out of step; measure again")
            forward, reflected, _ = (records["waves"] @ [1, 1j]).T
            s11[records["index"]] = reflected / np.where(forward == 0, np.nan, forward)
        _synchronise(link)  # a byte too many or too few would show here
        return s11
