"""What the address of a view asks for."""

import logging
from collections.abc import Callable, Mapping
from typing import Any, TypeVar
from urllib.parse import urlencode

from lab.drawing.pages import macros_of
from lab.study.comparison_tables import coverage_table
from models.antenna.bands import DEFAULT_VSWR, coverage
from models.antenna.impedance import marker
from models.errors import AntlabError, InputError
from models.notices import with_arguments
from models.quantities import format_band, named_bands, parse_quantity, parse_vswr
from models.sweep import Sweep
from models.table import Table

Value = TypeVar("Value")
View = dict[str, Any]  # "parts": HTML by the id of its place; and what `sweep_charts` gives
PARTS = macros_of("live/parts.html")
_LOWEST_BAND = 9e3  # hertz: where analysers start, so a lower band has lost its unit


def explained(error: Exception) -> str:
    """A fault of our own is said to be one, and leaves its traceback in the terminal."""
    if isinstance(error, AntlabError):
        return str(error)
    logging.getLogger("antlab").error("A view could not be drawn", exc_info=error)
    return f"antlab broke down here ({type(error).__name__}); please report what the terminal shows"


class Query:
    """A typed value that cannot be used is set aside, and `notes` says why.

    span: the zoom, in hertz. bands: the target band, by its name. target: its edges.
    """

    def __init__(self, arguments: Mapping[str, str]) -> None:
        self._arguments = arguments
        self.name = self.text("name")
        self.notes: list[str] = []
        self.vswr = self.read("vswr", parse_vswr) or DEFAULT_VSWR
        self.bands = self.read("band", typed_bands) or {}
        self.target = next(iter(self.bands.values()), None)
        low, high = (self.read(end, lambda x: parse_quantity(x, "Hz")) for end in ("from", "to"))
        self.span = (low, high) if low is not None and high is not None and low < high else None

    def text(self, key: str) -> str:
        return self._arguments.get(key, "").strip()

    def read(self, key: str, parse: Callable[[str], Value]) -> Value | None:
        try:
            return parse(text) if (text := self.text(key)) else None
        except InputError as error:
            self.notes.append(with_arguments(str(error), {"at": "a marker"}))
            return None

    def whole(self, key: str) -> int | None:
        if not (text := self.text(key)) or (text.isdecimal() and len(text) < 10):
            return int(text) if text else None
        raise InputError(f"{key} in the address must be a number, not {text!r}")

    def markers(self, sweep: Sweep) -> tuple[float, ...]:
        """The marker's frequency, if there is one within the sweep."""
        found = self.read("marker", lambda text: marker(sweep, text))
        return (found.frequency,) if found else ()

    def coverage(self, label: str, sweep: Sweep) -> list[Table]:
        """Of the target band, as `compare` gives it."""
        found = (coverage(sweep, name, band, self.vswr) for name, band in self.bands.items())
        return [coverage_table([(label, each)]) for each in found]

    def link(self, view: str, name: str, **more: object) -> str:
        """Every link keeps the target and the limit; one to the same name, the zoom and marker."""
        keys = ["band", "vswr", *(["from", "to", "marker"] if name == self.name else [])]
        arguments = {"name": name, **more, **{key: self.text(key) for key in keys}}
        return f"/{view}?{urlencode({key: value for key, value in arguments.items() if value})}"


def typed_bands(text: str) -> dict[str, tuple[float, float]]:
    bands = named_bands([text])
    if (band := next(iter(bands.values())))[1] < _LOWEST_BAND and "hz" not in text.lower():
        raise InputError(f"{text!r} is {format_band(band)}; give its unit, as in 880-960MHz")
    return bands
