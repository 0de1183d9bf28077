"""What the pattern readers share: rows of numbers, and their angles."""

import math
import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from lab.formats.delimited import parse_number
from lab.formats.messages import Warnings, damaged
from models.antenna.sphere import Grid, on_grid
from models.arrays import ComplexArray, FloatArray
from models.errors import InputError
from models.quantities import format_count

Line: TypeAlias = tuple[int, str]

_LARGEST = 1e30
_SEPARATOR = re.compile(r"[,;]?\s+|[;|]")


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
    """(rows, columns)."""
    try:
        table = np.array([text.split() for _, text in lines], dtype=float)
        if table.shape == (len(lines), columns) and (np.abs(table) < _LARGEST).all():
            return table
    except ValueError:
        pass  # the slow way copes with other separators, and names the line at fault
    return np.array([numbers_in(line, columns) for line in lines]).reshape(-1, columns)


def promised_table(lines: Sequence[Line], columns: int, rows: float, header: int) -> FloatArray:
    if len(lines) != rows or not lines:
        raise damaged(header, f"the header promises {rows:g} directions, but {len(lines)} follow")
    return table_of(lines, columns)


def looks_like_radians(*angles: FloatArray) -> bool:
    """Whether all lie within a turn in radians, and some span a right angle."""
    within = all(np.abs(each).max(initial=0) <= 2 * np.pi + 0.02 for each in angles)
    return within and any(len(each) and np.ptp(each) > np.pi / 2 - 0.02 for each in angles)


def to_degrees(radians: FloatArray) -> FloatArray:
    """Radians cut to a few digits come back to the half degrees that they stand for."""
    degrees = np.degrees(radians)
    even = np.round(2 * degrees) / 2
    return np.asarray(even if np.allclose(even, degrees, rtol=0, atol=0.03) else degrees)


def field_on_grid(
    theta: FloatArray, phi: FloatArray, parts: FloatArray, warnings: Warnings
) -> tuple[Grid, ComplexArray]:
    """From angles that state no unit, and (rows, 4) real and imaginary parts in turn."""
    if looks_like_radians(theta, phi):
        cause = "theta and phi should be in degrees, but were read as radians, by the values"
        warnings.add("guessed-unit", cause)
        theta, phi = to_degrees(theta), to_degrees(phi)
    return on_grid(theta, phi, parts[:, 0::2] + 1j * parts[:, 1::2])
