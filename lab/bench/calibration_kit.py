"""Calibration kit definitions in TOML: a table each for the short, open and load."""

import math
from pathlib import Path

from instruments.standards import STANDARDS, Kit, Standard, Termination, ideal_resistance
from lab.files import PathLike
from lab.formats.sweeps.reading import read_sweep
from lab.formats.text import naming, read_text
from lab.formats.toml import Section, parse_toml
from models.errors import InputError

# Each key's unit, least value, and the size beyond which a prefix must have been forgotten.
_KEYS = {
    "resistance": ("ohm", 0.0, 1e9),
    "delay": ("s", -math.inf, 1e-6),
    "loss": ("", 0.0, 1e13),
    "z0": ("ohm", 1e-9, 1e4),
    **{f"l{k}": ("" if k else "H", -math.inf, 1e-5 / 1e9**k) for k in range(4)},
    **{f"c{k}": ("" if k else "F", -math.inf, 1e-8 / 1e9**k) for k in range(4)},
}


def read_kit(path: PathLike) -> Kit:
    """The kit in a file. A standard's `file` is found relative to it."""
    text = read_text(path)
    with naming(path):
        kit = Section(parse_toml(text), "the kit", ("z0", *STANDARDS))
        z0 = _value(kit, "z0", 50.0)
        tables = {name: kit.table(name, ("file", *_KEYS)) for name in STANDARDS if name in kit}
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
    unit, least, largest = _KEYS[key]
    value = table.number(key, default, unit, least)
    if key in table and abs(value) > largest:
        raise InputError(
            f"{key} = {table.values[key]} in {table.title} is too large: values are in SI units, "
            'such as "49.4fF", "29ps" or c1 = -310e-27'
        )
    return value
