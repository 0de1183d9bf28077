"""Patterns as tables with a header: CST's ASCII export, and the reports of HFSS."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lab.formats.messages import Warnings
from lab.formats.patterns.columns import TOTAL, PatternColumn, find_header, read_columns
from lab.formats.patterns.rows import looks_like_radians, to_degrees
from lab.formats.sweeps.sweep_file import FREQUENCY_UNITS
from models.antenna.pattern import ISOTROPIC_POWER, Pattern, isotropic_power
from models.antenna.sphere import on_grid
from models.arrays import ComplexArray, FloatArray
from models.errors import InputError

_LEVELS = {
    "relative": r"normali|abs\([hp]\)",
    "realised": r"grlz|reali[sz]ed",
    "gain": "gain",
    "directivity": "dir",
}
_POWERS = ("realised", "gain", "directivity")  # refer to the incident, accepted and radiated power
_VOLTS = {"kv": 1e3, "mv": 1e-3, "uv": 1e-6, "\N{MICRO SIGN}v": 1e-6, "nv": 1e-9}
_MAGNITUDE = r"abs|(?:complex)?mag|db(?:20)?"
_PHASE = r"phase|arg|c?ang(?:le)?_?(?:deg|rad)?(?:_val)?"
_TOTAL_SLACK = 0.05  # of the peak, between a total and the sum of its components


def read_pattern_table(text: str, warnings: Warnings) -> list[Pattern]:
    """One pattern for each frequency."""
    header = find_header(text)
    columns = read_columns(text, header)
    total = next((column for name, column in columns.items() if TOTAL.fullmatch(name)), None)
    level = next((k for k, words in _LEVELS.items() if total and re.search(words, total.name)), "")
    # HFSS gives its components as fields; CST, in the terms of its total.
    in_volts = any("retheta" in name for name in columns) and any("rephi" in n for n in columns)
    is_field = not level or bool(total and re.search(r"abs\(h\)|retotal", total.name))
    field, has_phase = _components(columns, in_volts or is_field, warnings)
    size = None if total is None else _amplitude(total, is_field)
    if field is None and size is not None:
        field, in_volts = np.stack([size, 0 * size], axis=1).astype(complex), False
    if field is None or not len(field) or not {"theta", "phi"} <= set(columns):
        raise InputError(
            f"line {header}: expected theta, phi and a total gain, directivity or field, or both "
            "rETheta and rEPhi, with a row for each direction; or export an .ffs or .ffd"
        )
    if total and size is not None and not (in_volts and level):
        excess = np.abs(np.linalg.norm(field, axis=1) - size).max()
        if excess > _TOTAL_SLACK * np.abs(field).max():
            cause = f"the column {total.name} is not the sum of the theta and phi components"
            warnings.add("columns-disagree", f"{cause}, which were used instead")
    if level and not in_volts:
        field = field / np.sqrt(ISOTROPIC_POWER)
    theta, phi = _degrees([columns["theta"], columns["phi"]], warnings)
    frequency = _frequency(columns, len(field))
    patterns = []
    for hertz in np.unique(frequency).tolist():
        rows = frequency == hertz
        if len(np.unique([theta[rows], phi[rows]], axis=1).T) < rows.sum() * 0.75:
            raise InputError("each direction comes several times; export one variation at a time")
        watts = 1.0
        if in_volts and size is not None and size[rows].any():  # a gain tells the field's power
            watts = float(isotropic_power(field[rows]).max() / size[rows].max() ** 2)
        grid, values = on_grid(theta[rows], phi[rows], field[rows])
        incident, accepted, radiated = (watts if level == each else None for each in _POWERS)
        pattern = Pattern(grid, values, hertz or None, incident, accepted, radiated, has_phase)
        relative = level in ("directivity", "relative") and not in_volts
        patterns.append(replace(pattern, relative=relative))
    return patterns


def _components(
    columns: Mapping[str, PatternColumn], is_field: bool, warnings: Warnings
) -> tuple[ComplexArray | None, bool]:
    """The theta and phi components, (rows, 2), if both are there; and whether they have phase."""

    def find(function: str, axis: str) -> PatternColumn | None:
        title = re.compile(rf"(?:{function})\((?:re)?{axis}\)")
        return next((column for name, column in columns.items() if title.fullmatch(name)), None)

    found, has_phase = [], True
    for axis in ("theta", "phi"):
        real, imaginary, phase = (find(function, axis) for function in ("re", "im", _PHASE))
        magnitude = find(_MAGNITUDE, axis) or columns.get(f"re{axis}")
        if real and imaginary:
            found.append(_volts(real) + 1j * _volts(imaginary))
        elif magnitude:
            turn = np.radians(_degrees([phase], warnings)[0]) if phase else 0.0
            found.append(_amplitude(magnitude, is_field) * np.exp(1j * turn))
            has_phase &= phase is not None
        else:
            return None, False
    if not has_phase:
        warnings.add("no-phase", "the components lack a column of phase, so only the total is used")
    return np.stack(found, axis=1), has_phase


def _volts(column: PatternColumn) -> FloatArray:
    return column.values * _VOLTS.get(column.unit.removesuffix("/m"), 1)


def _amplitude(column: PatternColumn, is_field: bool) -> FloatArray:
    """The square root of a gain, or a field in volts."""
    if column.unit.startswith("db") or column.name.startswith("db"):
        reference = _VOLTS.get(column.unit.removeprefix("db").removesuffix("/m"), 1)
        return np.asarray(reference * 10 ** (np.minimum(column.values, 1000) / 20), dtype=float)
    if (column.values < 0).any():
        raise InputError(f"{column.name} is negative but not marked as dB; add [dB] to its title")
    return _volts(column) if is_field else np.sqrt(column.values)


def _degrees(columns: list[PatternColumn], warnings: Warnings) -> list[FloatArray]:
    """By each title's unit. Without one, by what the columns look like together."""
    units = [re.search(r"deg|rad|\N{DEGREE SIGN}", f"{c.unit} {c.name}") for c in columns]
    radians = [bool(unit and unit[0] == "rad") for unit in units]
    if not any(radians) and looks_like_radians(*(column.values for column in columns)):
        names = " and ".join(column.name for column in columns)
        if not any(units):
            radians = [True] * len(columns)
            cause = f"no unit is given for {names}: read as radians, by the values"
            warnings.add("guessed-unit", cause)
        elif len(columns) > 1:
            cause = f"{names} are titled as degrees, but their values look like radians"
            warnings.add("doubtful-angles", cause)
    return [to_degrees(c.values) if r else c.values for c, r in zip(columns, radians, strict=True)]


def _frequency(columns: Mapping[str, PatternColumn], rows: int) -> FloatArray:
    """Of each row in hertz; 0 where the table names none."""
    column = columns.get("freq") or columns.get("frequency")
    if column is None:
        return np.zeros(rows)
    if column.unit not in FREQUENCY_UNITS:
        raise InputError("the frequency column names no unit; title it like Freq [GHz]")
    return column.values * FREQUENCY_UNITS[column.unit]
