"""What the pattern readers share: rows of numbers, and their angles."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from lab.formats.delimited import parse_number
from lab.formats.messages import Warnings, damaged
from models.antenna.pattern import Grid, on_grid
from models.arrays import ComplexArray, FloatArray
from models.errors import InputError
from models.quantities import format_count

Line: TypeAlias = tuple[int, str]

_LARGEST = 1e30
_SEPARATOR = re.compile(r"[,;]?\s+|[;|]")


class PatternColumn(NamedTuple):
    """The name and the unit are in lower case, with no blanks."""

    name: str
    unit: str
    values: FloatArray


def numbered(text: str) -> list[Line]:
    """The lines that hold something, trimmed, each with its number from 1."""
    lines = (line.strip(" \t,;") for line in text.split("\n"))
    return [(number, line) for number, line in enumerate(lines, 1) if line]


def numbers_in(line: Line, count: int | None = None) -> list[float]:
    """The numbers on a line, between blanks, semicolons or commas; `count` of them, if given."""
    number, text = line
    cells = [cell for cell in _SEPARATOR.split(text.replace('"', " ").strip()) if cell]
    if len(cells) == 1 and count != 1:
        cells = cells[0].split(",")
    values = [value for value in map(parse_number, cells) if value is not None]
    if len(values) != len(cells) or count not in (None, len(values)):
        expected = format_count(count, "number") if count else "only numbers"
        raise damaged(number, f"expected {expected}, not {text[:60]!r}")
    if not all(math.isfinite(value) and abs(value) < _LARGEST for value in values):
        raise InputError(f"line {number}: a value is not a finite number; export the file again")
    return values


def table_of(lines: Sequence[Line], columns: int) -> FloatArray:
    try:
        table = np.array([text.split() for _, text in lines], dtype=float)
        if table.shape == (len(lines), columns) and (np.abs(table) < _LARGEST).all():
            return table
    except ValueError:
        pass  # the slow way copes with other separators, and names the line at fault
    return np.array([numbers_in(line, columns) for line in lines]).reshape(-1, columns)


def in_degrees(columns: list[PatternColumn], warnings: Warnings) -> list[FloatArray]:
    """By each title's unit. Without one, by what the columns look like together."""
    units = [re.search(r"deg|rad|\N{DEGREE SIGN}", f"{c.unit} {c.name}") for c in columns]
    radians = [bool(unit and unit[0] == "rad") for unit in units]
    within_a_turn = all(np.abs(c.values).max() <= 2 * np.pi + 0.02 for c in columns)
    spans_a_right_angle = any(np.ptp(c.values) > np.pi / 2 - 0.02 for c in columns)
    if within_a_turn and spans_a_right_angle and not any(radians):
        names = " and ".join(column.name for column in columns)
        if not any(units):
            radians = [True] * len(columns)
            cause = f"no unit is given for {names}: read as radians, by the values"
            warnings.add("guessed-unit", cause)
        elif len(columns) > 1:
            cause = f"{names} are titled as degrees, but their values look like radians"
            warnings.add("doubtful-angles", cause)
    return [_to_degrees(c.values) if r else c.values for c, r in zip(columns, radians, strict=True)]


def _to_degrees(radians: FloatArray) -> FloatArray:
    """Radians cut to a few digits come back to the half degrees that they stand for."""
    degrees = np.degrees(radians)
    even = np.round(2 * degrees) / 2
    return np.asarray(even if np.allclose(even, degrees, rtol=0, atol=0.03) else degrees)


def field_on_grid(
    theta: FloatArray, phi: FloatArray, parts: FloatArray, warnings: Warnings
) -> tuple[Grid, ComplexArray]:
    """From angles that state no unit, and (rows, 4) real and imaginary parts in turn."""
    angles = [PatternColumn("theta", "", theta), PatternColumn("phi", "", phi)]
    theta, phi = in_degrees(angles, warnings)
    return on_grid(theta, phi, parts[:, 0::2] + 1j * parts[:, 1::2])
