"""The NanoVNA-H and H4 with DiSlord's firmware, through their serial shell."""

import re

import numpy as np

from instruments.driver import Driver
from instruments.link import Link, numbers
from instruments.values import Settings
from models.arrays import ComplexArray, FloatArray
from models.errors import InstrumentError

_FREQUENCY_AND_S11 = 3  # the output mask of `scan`


def shell(link: Link, command: str, timeout: float | None = None) -> list[str]:
    """The lines between the echo of a command and the next prompt, `ch> `."""
    word = command.split()[0]
    link.terminate("\r", ">")
    reply = link.query(command, timeout=timeout, accept=lambda text: text.split()[:1] == [word])
    lines = [line.strip() for line in reply.splitlines()[1:-1] if line.strip()]
    if lines[:1] == [f"{word}?"] or (lines and lines[0].startswith("usage")):
        raise InstrumentError(
            f"the NanoVNA refused `{command}` ({lines[0]}); it needs DiSlord's firmware"
        )
    return lines


def identify(link: Link) -> str:
    """An identity in the manner of *IDN?, which the shell lacks. It knows no serial number."""
    board = "".join(shell(link, "info")[:1]).removeprefix("Board:").strip()
    return f"NanoVNA,{board},,{''.join(shell(link, 'version')[:1])}"


class NanoVna(Driver):
    name = "nanovna"
    title = "NanoVNA-H, NanoVNA-H4"
    identity = r"NanoVNA,NanoVNA-H"
    two_port = False
    point_time = 5e-3

    def errors(self) -> list[str]:
        return []  # there is no queue: `shell` raises at once

    def prepare(self) -> None:
        if self.request.ports != (1,) or self.request.channel != 1:
            raise InstrumentError(
                "a NanoVNA measures reflection at port 1 only; leave out --port and --channel"
            )
        if self.request.power_dbm is not None:
            raise InstrumentError("a NanoVNA's drive level is not set in dBm; leave out --power")
        self.on_exit(lambda: shell(self.link, "resume"))

    def settings(self) -> Settings:
        grid = numbers("sweep", " ".join(shell(self.link, "sweep")).split())
        if len(grid) != 3 or not np.isfinite(grid).all():
            raise InstrumentError("`sweep` did not give start, stop and points")
        start, stop, points = (round(value) for value in grid.tolist())
        bandwidth, averages = self._bandwidth(), self.request.averages or 1
        return Settings(start, stop, points, bandwidth[1] if bandwidth else None, None, averages)

    def _bandwidth(self) -> tuple[int, int] | None:
        """The divider code and the hertz, from a firmware that tells them."""
        try:
            match = re.search(r"(\d+) \((\d+)Hz\)", " ".join(shell(self.link, "bandwidth")))
        except InstrumentError:
            return None
        return (int(match[1]), int(match[2])) if match else None

    def apply(self, changes: dict[str, float], found: Settings) -> None:
        if "if_bandwidth" in changes:
            if (before := self._bandwidth()) is None:
                raise InstrumentError("this firmware cannot set the IF bandwidth in hertz")
            self.on_exit(lambda: shell(self.link, f"bandwidth {before[0]}"))
            # One argument would be a divider code; a second makes the first hertz, of 16 bits.
            shell(self.link, f"bandwidth {min(round(changes['if_bandwidth']), 65535)} 1")
        if changes.keys() & {"start", "stop", "points"}:
            self.on_exit(lambda: shell(self.link, f"sweep {_grid(found, {})}"))
            shell(self.link, f"sweep {_grid(found, changes)}")

    def correction_on(self) -> bool:
        self.snapshot["correction_indicator"] = flags = " ".join(shell(self.link, "cal"))
        return "cal'ed" in flags.split()

    def sweep(self, settings: Settings) -> None:
        """`scan` answers with the sweep it has just made; the averaging is done here."""
        command, scans = f"scan {_grid(settings, {})} {_FREQUENCY_AND_S11}", []
        for _ in range(settings.averages):
            rows = [
                line.split() for line in shell(self.link, command, self.sweep_timeout(settings))
            ]
            if len(rows) != settings.points or any(len(row) != 3 for row in rows):
                raise InstrumentError(
                    f"`scan` did not give {settings.points} whole lines; check the USB cable"
                )
            scans.append(numbers("scan", [field for row in rows for field in row]).reshape(-1, 3))
        self._table = np.mean(scans, axis=0)

    def trace(self, parameter: str, settings: Settings) -> tuple[FloatArray, ComplexArray]:
        return self._table[:, 0], self._table[:, 1:].copy().view(complex)[:, 0]


def _grid(settings: Settings, changes: dict[str, float]) -> str:
    names = ("start", "stop", "points")
    return " ".join(str(round(changes.get(name, getattr(settings, name)))) for name in names)
