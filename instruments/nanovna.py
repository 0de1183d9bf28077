"""The NanoVNA-H and H4 with DiSlord's firmware, and the serial shell that their kin share."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from instruments.driver import Driver
from instruments.link import Link, numbers
from instruments.values import NUMBER, Assumption, Settings, plain
from models.arrays import ComplexArray, FloatArray
from models.errors import InstrumentError
from models.quantities import format_quantity
from models.records import CalibrationState

POINTS = 101  # every NanoVNA can scan so many at once
MOST_JOINED = 100_001  # points in all segments together, which take many minutes
_REFLECTION_FLAGS = {"load", "open", "short", "Es", "Er"}


class RefusedError(InstrumentError):
    """The firmware lacks a command, or this form of it."""


def shell(link: Link, command: str, timeout: float | None = None) -> list[str]:
    """The lines between the echo of a command and the next prompt, `ch> `."""
    word = command.split()[0]
    link.terminate("\r", ">")
    reply = link.query(command, timeout=timeout, accept=lambda text: text.split()[:1] == [word])
    lines = [line.strip() for line in reply.splitlines()[1:-1] if line.strip()]
    refusal = rf"{word}\?$|usage|Command not|.* (exceeds|is invalid|can only)"
    if lines and re.match(refusal, lines[0]):
        raise RefusedError(
            f"the NanoVNA refused `{command}` ({lines[0]}); check --band, or try another --driver"
        )
    return lines


def identify(link: Link) -> str:
    """An identity in the manner of *IDN?, which the shell lacks. It knows no serial number."""
    try:
        info = "\n".join(shell(link, "info"))
    except RefusedError as error:
        if "Command not recognised" not in str(error):
            raise
        info = "NanoVNA-F"  # its first firmware has no `info`, and a shell that no other has
    board = re.search(r"(?:Board|Model): *(.+)", info) or re.search(r"(NanoVNA\S*|SV\d+A)", info)
    try:
        version = "".join(shell(link, "version")[:1])
    except RefusedError:
        version = ""
    return f"NanoVNA,{board[1] if board else ' '.join(info.split())[:40]},,{version}"


def in_segments(
    frequency: FloatArray, most: int, scan: Callable[[FloatArray], ComplexArray]
) -> ComplexArray:
    """Join what `scan` gives, row by row, for runs of at most `most` of the frequencies.

    The last run overlaps the one before, because some firmware takes no short ones.
    """
    size, rows = min(most, len(frequency)), []
    for first in range(0, len(frequency), size):
        start = min(first, len(frequency) - size)
        rows.append(scan(frequency[start : start + size])[first - start :])
    return np.concatenate(rows)


class NanoVna(Driver):
    name = "nanovna"
    title = "NanoVNA-H, NanoVNA-H4 (DiSlord's firmware)"
    identity = r"NanoVNA,NanoVNA(-H[^,]*)?,,(?!\D*0\.|$)"  # not version 0.x
    two_port = False
    point_time = 5e-3
    scan_mask: ClassVar[int] = 1 | 2 | 16  # print frequency and S11, without electrical delay
    # What `cal` lists after a short, an open and a load: the first two become error terms.
    full_calibrations: ClassVar[tuple[set[str], ...]] = ({"load", "Es", "Er"},)
    fewest_points: ClassVar[int] = 2  # in one scan, unless the panel itself has fewer
    _points: int | None = None  # as asked for; the panel's number stays as it is

    def assumptions(self) -> list[Assumption]:
        flags, hertz = r"((load|open|short|thru|isoln|E.|cal'ed) ?)*$", r".*\(\d+Hz\)"
        return [
            Assumption("it tells its range and points", "sweep", r"\d+ -?\d+ \d+$"),
            Assumption("it lists its calibration", "cal", flags),
            Assumption("it tells its electrical delay", "edelay", NUMBER, "cannot warn of one"),
            Assumption("it tells its IF bandwidth", "bandwidth", hertz, "takes no --if-bandwidth"),
        ]

    def run(self, command: str, timeout: float | None = None) -> list[str]:
        return shell(self.link, command, timeout)

    def ask(self, query: str) -> str | None:
        try:  # `cal` waits for a running sweep, which can take half a minute
            return " ".join(self.run(query, self.link.timeout + (60 if query == "cal" else 0)))
        except RefusedError:
            return None

    def prepare(self) -> None:
        self.refuse(ports=1, settings=("power_dbm",))
        self.hold()
        reply = self.optional("edelay") or "0"
        if delay := float(numbers("edelay", [reply])[0]):
            self.on_exit(partial(self.run, f"edelay {reply}"))
            self.run("edelay 0")  # only newer firmware has the mask's bit for it
            self._warn(
                "panel-delay",
                f"the panel's electrical delay of {format_quantity(delay / 1e12, 's')} is left out",
                f"To have it, pass --port-extension {plain(round(delay / 2, 3))}ps",
            )

    def hold(self) -> None:
        self.on_exit(partial(self.run, "resume"))
        self.run("pause")

    def settings(self) -> Settings:
        grid = numbers("sweep", " ".join(self.run("sweep")).split())
        if len(grid) != 3 or not np.isfinite(grid).all():
            raise InstrumentError("`sweep` did not give start, stop and points")
        first, second, self.panel_points = (round(value) for value in grid.tolist())
        # Set by centre and span, older firmware gives those with a negative span, or stop first.
        ends = (first + second // 2, first - second // 2) if second < 0 else (first, second)
        bandwidth = self._bandwidth()
        points, averages = self._points or self.panel_points, self.request.averages or 1
        return Settings(min(ends), max(ends), points, bandwidth and bandwidth[1], None, averages)

    def _bandwidth(self) -> tuple[int, int] | None:
        """The divider code and the hertz, from a firmware that tells them."""
        match = re.search(r"(\d+) \((\d+)Hz\)", self.optional("bandwidth") or "")
        return (int(match[1]), int(match[2])) if match else None

    def apply(self, changes: dict[str, float], found: Settings) -> None:
        if "if_bandwidth" in changes:
            if (before := self._bandwidth()) is None:
                raise InstrumentError("this firmware cannot set the IF bandwidth in hertz")
            self.on_exit(partial(self.run, f"bandwidth {before[0]}"))
            # One argument would be a divider code; a second makes the first hertz, of 16 bits.
            self.run(f"bandwidth {min(round(changes['if_bandwidth']), 65535)} 1")
        if changes.keys() & {"start", "points"}:
            self.on_exit(partial(self.set_range, found.start, found.stop, found.points))
        if "start" in changes:  # unlike `scan`, this keeps to the instrument's limits
            self.set_range(changes["start"], changes["stop"])
        if "points" in changes and not self.link.simulated:  # which knows one scan only
            fewest = min(self.fewest_points, self.panel_points)
            self._points = min(max(round(changes["points"]), fewest), MOST_JOINED)

    def set_range(self, start: float, stop: float, *points: int) -> None:
        try:
            self.run(" ".join(["sweep", *(f"{n:.0f}" for n in (start, stop, *points))]))
        except RefusedError:  # the first NanoVNA-F prints its usage even when it has obeyed
            self.run(f"sweep start {start:.0f}")
            self.run(f"sweep stop {stop:.0f}")

    def correction_on(self) -> bool:
        """`cal'ed` is set whatever was measured, by a through alone too."""
        self.snapshot["correction_indicator"] = flags = self.optional("cal") or ""
        return "cal'ed" in flags.split() and not _REFLECTION_FLAGS.isdisjoint(flags.split())

    def correction(self, parameter: str) -> CalibrationState:
        flags = self.snapshot["correction_indicator"]
        if any(full <= set(flags.split()) for full in self.full_calibrations):
            return "corrected"
        return self.partly_corrected(parameter, f"`{flags}`")

    def sweep(self, settings: Settings) -> None:
        """Segments are joined, and sweeps averaged, here."""
        frequency = np.linspace(settings.start, settings.stop, settings.points).round()
        most = max(POINTS, self.panel_points)
        timeout = self.sweep_timeout(replace(settings, points=most, averages=1))
        sweep = partial(in_segments, frequency, most, partial(self.scan, timeout=timeout))
        table = self.averaged(sweep, settings.averages)
        self._swept["S11"] = table[:, 0].real, table[:, 1]

    def scan(self, frequency: FloatArray, timeout: float) -> ComplexArray:
        """A fresh sweep from the first to the last of these: a row of frequency and S11 each."""
        command = f"scan {scan_range(frequency)} {self.scan_mask}"
        table = self.table(command, len(frequency), 3, timeout)
        return np.column_stack([table[:, 0], table[:, 1] + 1j * table[:, 2]])

    def table(self, command: str, points: int, width: int, timeout: float) -> FloatArray:
        rows = [line.split() for line in self.run(command, timeout)]
        if len(rows) != points or any(len(row) != width for row in rows):
            raise InstrumentError(
                f"`{command}` did not give {points} whole lines; check the USB cable"
            )
        return numbers(command, [field for row in rows for field in row]).reshape(-1, width)


def scan_range(frequency: FloatArray) -> str:
    return f"{frequency[0]:.0f} {frequency[-1]:.0f} {len(frequency)}"
