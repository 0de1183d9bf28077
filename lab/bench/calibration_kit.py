"""Calibration kit definitions in TOML: a table each for the short, open and load."""

import math
import tomllib
from pathlib import Path
from typing import Any

from instruments.standards import STANDARDS, Kit, Standard, Termination, ideal_resistance
from lab.files import PathLike
from lab.formats.sweeps.reading import read_sweep
from lab.formats.text import naming, read_text
from models.errors import InputError
from models.quantities import parse_quantity

# The unit of each key, and the largest size that is not a slip of the prefix.
_KEYS = {
    "resistance": ("ohm", 1e9),
    "delay": ("s", 1e-6),
    "loss": ("", 1e13),
    "z0": ("ohm", 1e4),
    **{f"l{k}": ("" if k else "H", 1e-5 / 1e9**k) for k in range(4)},
    **{f"c{k}": ("" if k else "F", 1e-8 / 1e9**k) for k in range(4)},
}
_NEVER_NEGATIVE = ("resistance", "loss", "z0")


def read_kit(path: PathLike) -> Kit:
    """The kit in a file. A standard's `file` is found relative to it."""
    text = read_text(path)
    with naming(path):
        try:
            document = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f'{error}; write a value with a unit in quotes, as "30ps"') from None
        _refuse_others(document, ("z0", *STANDARDS), "a kit")
        z0 = _value("z0", document.get("z0", 50.0), "z0")
        standards = {
            name: _standard(name, document[name], z0, Path(path).parent)
            for name in STANDARDS
            if name in document
        }
    return Kit(z0, standards)


def _standard(name: str, table: Any, z0: float, folder: Path) -> Standard:
    if not isinstance(table, dict):
        raise InputError(f"{name} must be a table, headed [{name}]")
    if "file" in table:
        _refuse_others(table, ("file",), f"a [{name}] given by a file")
        sweep = read_sweep(folder / str(table["file"])).sweep
        if sweep.ports != 1:
            raise InputError(f"the file of the {name} has {sweep.ports} ports, and must have one")
        return sweep
    _refuse_others(table, ("file", *_KEYS), f"[{name}]")
    values = {key: _value(key, value, f"{name}.{key}") for key, value in table.items()}
    return Termination(
        values.get("resistance", ideal_resistance(name, z0)),
        tuple(values.get(f"l{k}", 0.0) for k in range(4)),
        tuple(values.get(f"c{k}", 0.0) for k in range(4)),
        values.get("delay", 0.0),
        values.get("loss", 0.0),
        values.get("z0"),
    )


def _value(key: str, given: Any, label: str) -> float:
    unit, largest = _KEYS[key]
    try:
        value = parse_quantity(str(given), unit)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    if not math.isfinite(value) or abs(value) > largest:
        raise InputError(
            f'{label} = {given} is too large: values are in SI units, such as "49.4fF", "29ps" '
            "or c1 = -310e-27"
        )
    if (key in _NEVER_NEGATIVE and value < 0) or (key == "z0" and value == 0):
        raise InputError(f"{label} must be positive, not {given}")
    return value


def _refuse_others(table: dict[str, Any], keys: tuple[str, ...], what: str) -> None:
    if unknown := [key for key in table if key not in keys]:
        raise InputError(f"{what} has no key {unknown[0]!r}; it takes {', '.join(keys)}")
