"""What the address of a view asks for."""

import logging
import math
from collections.abc import Mapping
from typing import Any

from lab.drawing.pages import macros_of
from models.antenna.bands import DEFAULT_VSWR
from models.antenna.coverage import coverage
from models.errors import AntlabError, InputError
from models.quantities import format_band, named_bands, parse_vswr
from models.sweep import Sweep

View = dict[str, Any]  # "parts": HTML by the id of its place; and what `sweep_charts` gives
PARTS = macros_of("live/parts.html")


def explained(error: Exception) -> str:
    """A fault of our own is said to be one, and leaves its traceback in the terminal."""
    if isinstance(error, AntlabError):
        return str(error)
    logging.getLogger("antlab").error("A view could not be drawn", exc_info=error)
    return f"antlab broke down here ({type(error).__name__}); please report what the terminal shows"


class Query:
    """A typed value that cannot be used is set aside, and `notes` says why."""

    def __init__(self, arguments: Mapping[str, str]) -> None:
        self._arguments = arguments
        self.name = self.text("name")
        self.notes: list[str] = []
        self.vswr = DEFAULT_VSWR
        self.bands: dict[str, tuple[float, float]] = {}
        try:
            self.vswr = parse_vswr(self.text("vswr") or DEFAULT_VSWR)
            self.bands = named_bands([text] if (text := self.text("band")) else [])
        except InputError as error:
            self.notes.append(str(error))

    def text(self, key: str) -> str:
        return self._arguments.get(key, "").strip()

    def number(self, key: str) -> float | None:
        if not (text := self.text(key)):
            return None
        try:
            if math.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        raise InputError(f"{key} in the address must be a number, not {text!r}")

    def whole(self, key: str) -> int | None:
        return None if (value := self.number(key)) is None else int(value)

    @property
    def span(self) -> tuple[float, float] | None:
        """The zoom, in hertz."""
        low, high = self.number("from"), self.number("to")
        return (low, high) if low is not None and high is not None and low < high else None

    @property
    def target(self) -> tuple[float, float] | None:
        return next(iter(self.bands.values()), None)

    def covering(self, sweep: Sweep) -> list[str]:
        """A sentence on the target band, if there is one."""
        sentences = []
        for name, band in self.bands.items():
            found = coverage(sweep, name, band, self.vswr)
            label = name if name[0].isdigit() else f"{name} ({format_band(band)})"
            verdict = {True: "is covered", False: "is not covered", None: "is not wholly swept"}
            worst = f": the worst VSWR is {found.worst_vswr:.3g}" if found.worst_vswr else ""
            limit = f" at VSWR {self.vswr:.3g}" * (found.covered is not None)
            sentences.append(f"{label} {verdict[found.covered]}{limit}{worst}.")
        return sentences
