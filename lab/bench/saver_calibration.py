"""The .cal files of NanoVNA-Saver, which hold the raw sweeps of the standards."""

import math

import numpy as np

from instruments.standards import STANDARDS
from lab.files import PathLike
from lab.formats.delimited import parse_number, split_table
from lab.formats.text import naming, read_text
from models.errors import InputError
from models.sweep import Sweep

_COLUMNS = ("hz", *(name + part for name in STANDARDS for part in "ri"))


def read_saver_calibration(path: PathLike) -> dict[str, Sweep]:
    """The short, open and load by name. The columns of a through and isolation are left out."""
    text = read_text(path)
    with naming(path):
        table = np.array(sorted(_rows(text)))
        if len(table) == 0:
            raise InputError("there are no rows of numbers under the header")
        if (np.diff(table[:, 0]) == 0).any():
            raise InputError(f"{table[np.diff(table[:, 0]).argmin(), 0]:.0f} Hz appears twice")
        values = table[:, 1::2] + 1j * table[:, 2::2]
        return {name: Sweep(table[:, 0], values[:, k]) for k, name in enumerate(STANDARDS)}


def _rows(text: str) -> list[list[float]]:
    places: list[int] = []
    rows, width = [], 0
    for row in split_table(text):
        words = row.text.lower().translate(str.maketrans('#,;|"', "     ")).split()
        if set(_COLUMNS) <= set(words):
            places = [words.index(column) for column in _COLUMNS]
        elif places and not row.text.lstrip(' \t"').startswith(("#", "!")):
            cells = [cell for cell in row.cells if cell]
            width = width or len(cells)
            numbers = [parse_number(cell) for cell in cells]
            good = [number for number in numbers if number is not None and math.isfinite(number)]
            if not len(good) == len(cells) == width > max(places):
                raise InputError(
                    f"line {row.line}: this is not a row of {max(width, len(places))} numbers; "
                    "save the calibration again"
                )
            rows.append([good[place] for place in places])
    if not places:
        raise InputError(
            "this is not a NanoVNA-Saver calibration: the line "
            "'# Hz ShortR ShortI OpenR OpenI LoadR LoadI' is missing"
        )
    return rows
