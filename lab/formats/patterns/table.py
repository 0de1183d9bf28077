"""Patterns as tables with a header: CST's ASCII export, and the report of HFSS."""

import re
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from lab.formats.delimited import find_delimiter, split_line
from lab.formats.patterns.rows import Line, numbered, table_of
from lab.formats.sweeps.sweep_file import FREQUENCY_UNITS
from models.antenna.pattern import ISOTROPIC_POWER, Pattern
from models.antenna.sphere import on_grid
from models.arrays import ComplexArray, FloatArray
from models.errors import InputError

Title: TypeAlias = tuple[str, str]  # name and unit

_COLUMN = re.compile(r"([^\[\],;]+?)(?:\[([^\]]*)\]|[,;]|$)")
_TOTAL = re.compile(r"abs\((?:dir|gain|grlz|e|v|h|p)\)|.*(?:gain|dir|re)total.*")
_COMPONENTS = ("abs(theta)", "phase(theta)", "abs(phi)", "phase(phi)")
_USED = ("theta", "phi", "freq", "frequency", *_COMPONENTS)
_TOTAL_SLACK = 0.05


@dataclass(frozen=True)
class _Quantity:
    name: str
    unit: str
    values: FloatArray

    def degrees(self) -> FloatArray:
        return np.degrees(self.values) if self.unit.startswith("rad") else self.values

    def amplitude(self, is_field: bool) -> FloatArray:
        """The square root of a gain, or a field in volts."""
        if self.unit.startswith("db") or self.name.startswith("db"):
            return np.asarray(10 ** (np.minimum(self.values, 1000) / 20), dtype=float)
        if (self.values < 0).any():
            raise InputError(f"{self.name} is negative but not marked as dB; add [dB] to its title")
        return (
            self.values * (1e-3 if self.unit == "mv" else 1) if is_field else np.sqrt(self.values)
        )


def _header(lines: list[Line]) -> tuple[int, list[Title]] | None:
    for k, (_, line) in enumerate(lines[:30]):
        columns = _COLUMN.findall(re.sub(r'[\s"]', "", line[:2000].lower().replace("\t", ";")))
        titles = [(name.replace(".", ""), unit) for name, unit in columns]
        if {"theta", "phi"} <= {name for name, _ in titles}:
            return k, titles
    return None


def is_pattern_table(text: str) -> bool:
    return _header(numbered(text[:20000])) is not None


def read_pattern_table(text: str) -> tuple[list[Pattern], list[str]]:
    """The patterns, one for each frequency, and warnings."""
    lines = numbered(text)
    start, titles = _header(lines) or (0, [])
    body = [line for line in lines[start + 1 :] if line[1].strip('-" ')]
    titles, table = _numbers(titles, body, text)
    columns = {n: _Quantity(n, u, values) for (n, u), values in zip(titles, table.T, strict=True)}
    totals = [columns[name] for name, _ in titles if _TOTAL.fullmatch(name)]
    if not len(table) or not totals or len(columns) < len(titles):
        raise InputError(
            f"line {lines[start][0]}: expected theta, phi and one total gain, directivity or "
            "field, with a row for each direction; export CST's ASCII far field, an .ffs or .ffd"
        )
    has_phase = all(name in columns for name in _COMPONENTS)
    field, level, warnings = _field(totals[0], columns, has_phase)
    theta, phi = columns["theta"].degrees(), columns["phi"].degrees()
    frequency = _frequency(columns, len(table))
    patterns = []
    for hertz in np.unique(frequency).tolist():
        rows = frequency == hertz
        if len(np.unique([theta[rows], phi[rows]], axis=1).T) < rows.sum() * 0.75:
            raise InputError("each direction comes several times; export one variation at a time")
        pattern = Pattern(*on_grid(theta[rows], phi[rows], field[rows]), hertz or None)
        patterns.append(
            replace(
                pattern,
                has_phase=has_phase,
                incident=1.0 if level == "realised" else None,
                accepted=1.0 if level == "gain" else None,
                radiated=1.0 if level == "directivity" else None,
                relative=level in ("directivity", "relative"),
            )
        )
    return patterns, warnings


def _numbers(titles: list[Title], lines: list[Line], text: str) -> tuple[list[Title], FloatArray]:
    """The `lines` of `text` less any columns of remarks, and the titles that remain."""
    try:
        return titles, table_of(lines, len(titles))
    except InputError:
        delimiter = find_delimiter(text)
    kept = [k for k, (name, _) in enumerate(titles) if name in _USED or _TOTAL.fullmatch(name)]
    untrimmed, rows = text.split("\n"), []  # an empty remark at either end still is a cell
    for number, line in lines:
        cells = split_line(untrimmed[number - 1], delimiter)
        if len(cells) < len(titles) or any(cells[len(titles) :]):
            raise InputError(
                f"line {number}: expected {len(titles)} columns, not {line[:60]!r}; the file is "
                "damaged, so export it again"
            )
        rows.append((number, " ".join(cells[k] for k in kept)))
    return [titles[k] for k in kept], table_of(rows, len(kept))


def _field(
    total: _Quantity, columns: dict[str, _Quantity], has_phase: bool
) -> tuple[ComplexArray, str, list[str]]:
    """(rows, 2) in volts, what the level refers to, and warnings."""
    levels = {
        "relative": r"normali|abs\([hp]\)",
        "realised": r"grlz|reali[sz]ed",
        "gain": "gain",
        "directivity": "dir",
    }
    level = next((k for k, words in levels.items() if re.search(words, total.name)), "field")
    is_field = level == "field" or total.name == "abs(h)" or "retotal" in total.name
    size = total.amplitude(is_field)
    field, warnings = np.stack([size, 0 * size], axis=1).astype(complex), []
    if has_phase:
        parts = [columns[name] for name in _COMPONENTS]
        for k, (magnitude, phase) in enumerate((parts[:2], parts[2:])):
            field[:, k] = magnitude.amplitude(is_field) * np.exp(1j * np.radians(phase.degrees()))
        if np.abs(np.linalg.norm(field, axis=1) - size).max() > _TOTAL_SLACK * np.abs(field).max():
            warnings.append(
                f"the column {total.name} is not the sum of the theta and phi components, "
                "which were used instead"
            )
    return field if level == "field" else field / np.sqrt(ISOTROPIC_POWER), level, warnings


def _frequency(columns: dict[str, _Quantity], rows: int) -> FloatArray:
    """Of each row in hertz; 0 where the table names none."""
    column = columns.get("freq") or columns.get("frequency")
    if column is None:
        return np.zeros(rows)
    if column.unit not in FREQUENCY_UNITS:
        raise InputError("the frequency column names no unit; title it like Freq [GHz]")
    return column.values * FREQUENCY_UNITS[column.unit]
