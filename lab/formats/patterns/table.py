"""Patterns as tables with a header: CST's ASCII export, and the reports of HFSS."""

import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lab.formats.delimited import find_delimiter, split_line
from lab.formats.messages import Warnings, damaged
from lab.formats.patterns.rows import Line, PatternColumn, in_degrees, numbered, table_of
from lab.formats.sweeps.sweep_file import FREQUENCY_UNITS
from models.antenna.pattern import ISOTROPIC_POWER, Pattern, isotropic_power, on_grid
from models.arrays import ComplexArray, FloatArray
from models.errors import InputError
from models.quantities import split_quantity

_LONGEST_HEADER = 100_000
_TOTAL = re.compile(r"abs\((?:dir|gain|grlz|e|v|h|p)\)|.*(?:gain|dir|re)total.*")
_USED = re.compile(rf"(re)?(theta|phi)|freq(uency)?|\w+\((re)?(theta|phi)\)|{_TOTAL.pattern}")
_TITLE = re.compile(r"([^\[\],;]{1,200}+)(?:\[([^\]]{0,50})\]|[,;]|$)")
# HFSS puts each cut in a column of its own, titled like `dB(GainTotal) [] - Phi='0deg'`.
_SETTING = re.compile(r"(?i)\b(freq|theta|phi)='([^']*)'")
_COMPLEX = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?) *([-+]) *([\d.,]+(?:[eE][-+]?\d+)?) *[ij]")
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


def find_header(text: str) -> int:
    """The number of the line that names both theta and phi, or 0."""
    for number, line in numbered(text[:_LONGEST_HEADER])[:30]:
        if "theta" not in line.lower():
            continue
        names = {name.lower() for name, _ in _SETTING.findall(line)}
        names |= {name for name, _ in _titles(re.sub(r"( - )?\b\w+='[^']*'", "", line))}
        if {"theta", "phi"} <= names:
            return number
    return 0


def read_pattern_table(text: str, warnings: Warnings) -> list[Pattern]:
    """One pattern for each frequency."""
    header = find_header(text)
    columns = _read_columns(text, header)
    total = next((column for name, column in columns.items() if _TOTAL.fullmatch(name)), None)
    level = next((k for k, words in _LEVELS.items() if total and re.search(words, total.name)), "")
    # HFSS gives its components as fields; CST, in the terms of its total.
    in_volts = any("retheta" in name for name in columns) and any("rephi" in n for n in columns)
    is_field = not level or bool(total and re.search(r"abs\(h\)|retotal", total.name))
    field, has_phase = _components(columns, in_volts or is_field, warnings)
    size = None if total is None else _amplitude(total, is_field)
    if field is None and size is not None:
        field, in_volts = np.stack([size, 0 * size], axis=1).astype(complex), False
    if field is None or not {"theta", "phi"} <= set(columns):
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
    theta, phi = in_degrees([columns["theta"], columns["phi"]], warnings)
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


def _read_columns(text: str, header: int) -> dict[str, PatternColumn]:
    """The columns under the line `header`, each with a value for every direction."""
    (_, head), *rest = (line for line in numbered(text) if line[0] >= header)
    if not (body := [line for line in rest if line[1].strip('-" ')]):
        return {}
    if _SETTING.search(head):
        found = _cuts_stacked(split_line(head, find_delimiter(text)), body, text)
    else:
        found = [column for _, column in _columns(_titles(head), body, text)]
    columns = {column.name: column for column in found}
    if len(columns) < len(found):
        raise InputError(f"line {header}: a column comes twice; export one variation at a time")
    return columns


def _titles(line: str) -> list[tuple[str, str]]:
    """The name and the unit of each."""
    found = _TITLE.findall(re.sub(r'[\s"]', "", line.lower().replace("\t", ";")))
    return [(name.replace(".", ""), unit) for name, unit in found]


def _columns(
    titles: list[tuple[str, str]], lines: list[Line], text: str
) -> list[tuple[int, PatternColumn]]:
    """Each with the index of its title. Remarks are left out, and complex numbers give two."""
    with suppress(InputError):
        table = table_of(lines, len(titles))
        return [(k, PatternColumn(*title, table[:, k])) for k, title in enumerate(titles)]
    delimiter, untrimmed, rows, columns = find_delimiter(text), text.split("\n"), [], []
    for number, line in lines:
        cells = split_line(untrimmed[number - 1], delimiter)  # an empty remark still is a cell
        if len(cells) < len(titles) or any(cells[len(titles) :]):
            raise damaged(number, f"expected {len(titles)} columns, not {line[:60]!r}")
        rows.append((number, cells))
    for k, (name, unit) in enumerate(titles):
        if not _USED.fullmatch(name):
            continue
        names, own = [name], [(number, cells[k]) for number, cells in rows]
        if _COMPLEX.fullmatch(own[0][1]):
            names = [f"re({name})", f"im({name})"]
            own = [(number, _COMPLEX.sub(r"\1 \2\3", cell)) for number, cell in own]
        parts = zip(names, table_of(own, len(names)).T, strict=True)
        columns += [(k, PatternColumn(part, unit, values)) for part, values in parts]
    return columns


def _cuts_stacked(head: list[str], lines: list[Line], text: str) -> list[PatternColumn]:
    """Cuts that lie side by side, one under another, with what their titles set as columns."""
    titles = [next(iter(_titles(cell.partition(" - ")[0])), ("", "")) for cell in head]
    by_setting = defaultdict(list)
    for k, column in _columns(titles, lines, text):
        by_setting[tuple(_SETTING.findall(head[k]))].append(column)
    shared, cuts = by_setting.pop((), []), []
    for setting, cut in by_setting.items():
        for name, written in setting:
            value, unit = split_quantity(written)
            cut.append(PatternColumn(name.lower(), unit.lower(), np.full(len(lines), value)))
        cuts.append(sorted(shared + cut, key=lambda column: column.name))
    if len({tuple((each.name, each.unit) for each in cut) for cut in cuts}) != 1:
        raise InputError("the cuts do not all hold the same columns; export it as a data table")
    return [
        alike[0]._replace(values=np.concatenate([column.values for column in alike]))
        for alike in zip(*cuts, strict=True)
    ]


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
            turn = np.radians(in_degrees([phase], warnings)[0]) if phase else 0.0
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


def _frequency(columns: Mapping[str, PatternColumn], rows: int) -> FloatArray:
    """Of each row in hertz; 0 where the table names none."""
    column = columns.get("freq") or columns.get("frequency")
    if column is None:
        return np.zeros(rows)
    if column.unit not in FREQUENCY_UNITS:
        raise InputError("the frequency column names no unit; title it like Freq [GHz]")
    return column.values * FREQUENCY_UNITS[column.unit]
