"""The files of a calibration: a kit's definition in TOML, and NanoVNA-Saver's raw standards."""

import math
from pathlib import Path

import numpy as np

from instruments.calibration import STANDARDS, Kit, Standard, Termination, ideal_resistance
from lab.files import PathLike
from lab.formats.delimited import parse_number, split_table
from lab.formats.sweeps.reading import read_sweep
from lab.formats.text import naming, read_text
from lab.formats.toml import Section, parse_toml
from models.errors import InputError
from models.sweep import Sweep

# Each key's unit, least value, and the size beyond which a prefix must have been forgotten.
_KIT_KEYS = {
    "resistance": ("ohm", 0.0, 1e9),
    "delay": ("s", -math.inf, 1e-6),
    "loss": ("", 0.0, 1e13),
    "z0": ("ohm", 1e-9, 1e4),
    **{f"l{k}": ("" if k else "H", -math.inf, 1e-5 / 1e9**k) for k in range(4)},
    **{f"c{k}": ("" if k else "F", -math.inf, 1e-8 / 1e9**k) for k in range(4)},
}
_SAVER_COLUMNS = ("hz", *(name + part for name in STANDARDS for part in "ri"))


def read_kit(path: PathLike) -> Kit:
    """The kit, which has a table for each standard. A standard's `file` is found relative to it."""
    text = read_text(path)
    with naming(path):
        kit = Section(parse_toml(text), "the kit", ("z0", *STANDARDS))
        z0 = _value(kit, "z0", 50.0)
        tables = {name: kit.table(name, ("file", *_KIT_KEYS)) for name in STANDARDS if name in kit}
        return Kit(z0, {n: _standard(n, t, z0, Path(path).parent) for n, t in tables.items()})


def _standard(name: str, table: Section, z0: float, folder: Path) -> Standard:
    if "file" in table:
        file = Section(table.values, f"a [{name}] given by a file", ("file",)).text("file")
        sweep = read_sweep(folder / file).sweep
        if sweep.ports != 1:
            raise InputError(f"the file of the {name} has {sweep.ports} ports, and must have one")
        return sweep
    return Termination(
        _value(table, "resistance", ideal_resistance(name, z0)),
        tuple(_value(table, f"l{k}") for k in range(4)),
        tuple(_value(table, f"c{k}") for k in range(4)),
        _value(table, "delay"),
        _value(table, "loss"),
        _value(table, "z0") or None,
    )


def _value(table: Section, key: str, default: float = 0.0) -> float:
    unit, least, largest = _KIT_KEYS[key]
    value = table.number(key, default, unit, least)
    if key in table and abs(value) > largest:
        raise InputError(
            f"{key} = {table.values[key]} in {table.title} is too large: values are in SI units, "
            'such as "49.4fF", "29ps" or c1 = -310e-27'
        )
    return value


def read_saver_calibration(path: PathLike) -> dict[str, Sweep]:
    """The short, open and load by name. The columns of a through and isolation are left out."""
    text = read_text(path)
    with naming(path):
        table = np.array(sorted(_saver_rows(text)))
        if len(table) == 0:
            raise InputError("there are no rows of numbers under the header")
        if (np.diff(table[:, 0]) == 0).any():
            raise InputError(f"{table[np.diff(table[:, 0]).argmin(), 0]:.0f} Hz appears twice")
        values = table[:, 1::2] + 1j * table[:, 2::2]
        return {name: Sweep(table[:, 0], values[:, k]) for k, name in enumerate(STANDARDS)}


def _saver_rows(text: str) -> list[list[float]]:
    places: list[int] = []
    rows, width = [], 0
    for row in split_table(text):
        words = row.text.lower().translate(str.maketrans('#,;|"', "     ")).split()
        if set(_SAVER_COLUMNS) <= set(words):
            places = [words.index(column) for column in _SAVER_COLUMNS]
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
