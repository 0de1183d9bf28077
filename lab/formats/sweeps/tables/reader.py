"""Reading the CSV and text tables of instruments and solvers into traces."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lab.formats.delimited import Row, decimal_mark, filled, is_ambiguous, parse_cell, width
from lab.formats.messages import Warnings, require_finite
from lab.formats.sweeps.columns import ANGLES, NO_DATA, Column, describe, other_quantity
from lab.formats.sweeps.sweep_file import NotASweep, SweepText, UnnamedColumns
from lab.formats.sweeps.tables.blocks import NO_TABLE, TableBlock, could_be_sweep, find_blocks
from lab.formats.sweeps.tables.names import formatted_pair, is_kc901, kc901_table
from lab.formats.sweeps.touchstone.syntax import is_named_touchstone
from lab.formats.sweeps.traces import FileTrace
from models.arrays import IntArray
from models.errors import InputError
from models.quantities import split_quantity

_FREQUENCY_CELL = re.compile(r"(?m)(?<=\n) *\d+(?:\.\d*)? ?[kMGT]?Hz(?=[\t,; ]+[-+\d])")
_IMPEDANCE = {"r": Column("r", "re", "z", given=True), "x": Column("x", "im", "z", given=True)}
_REMEDY = "say what they hold with --columns, such as freq,db,deg or freq,re,im"


def read_table(file: SweepText) -> list[FileTrace]:
    if is_kc901(file):
        file = replace(file, text=kc901_table(file.text))
    if in_cells := _FREQUENCY_CELL.search(file.text[-2000:]):  # ADS writes the unit into each cell
        text = _FREQUENCY_CELL.sub(lambda match: repr(split_quantity(match[0])[0]), file.text)
        file = replace(file, text=text, options=replace(file.options, frequency_unit="Hz"))
    blocks = find_blocks(file)
    if in_cells and any(c.unit not in (None, "hz") for b in blocks for c in b.columns or ()):
        raise InputError("both the header and the cells give a frequency unit; keep one")
    # CST lists every design variable above each curve; those that differ tell the curves apart.
    shared = set.intersection(*(set(block.variables.items()) for block in blocks))
    traces = []
    for block in blocks:
        columns = _columns(block, file)
        variables = {name: v for name, v in block.variables.items() if (name, v) not in shared}
        for swept, rows in _variations(block.rows, columns):
            traces += _traces(rows, _named_in_rows(columns, rows), variables | swept, file)
    rows = blocks[-1].rows[-40:]
    file.check_ending([row.cells[filled(row.cells) - 1] for row in rows], rows[-1].line)
    return traces


def _columns(block: TableBlock, file: SweepText) -> list[Column]:
    line, named, options = block.rows[0].line, block.columns, file.options
    if options.columns is not None:
        if len(options.columns) != len(named or ()) and len(options.columns) != width(block.rows):
            raise InputError(
                f"line {line}: the table has {width(block.rows)} columns and --columns names "
                f"{len(options.columns)}; name each, with skip for those not wanted"
            )
        given = [_IMPEDANCE.get(role, Column(role, role, given=True)) for role in options.columns]
        for k, own in enumerate((named or [])[: len(given)]):
            unit = own.unit if own.role == "freq" else None
            given[k] = replace(given[k], unit=unit, variables=own.variables)
        return given
    if any("ShortR" in comment and "OpenR" in comment for comment in file.comments):
        raise NotASweep(
            "this is a NanoVNA-Saver calibration, with raw readings of the standards and no "
            "device; give it to antlab calibrate --saver"
        )
    if named is None:
        raise _unnamed(block, file)
    named = formatted_pair(named, block.rows, file.warnings)
    named = [_by_its_cells(column, k, block.rows) for k, column in enumerate(named)]
    _check_columns(named, block.rows, file)
    return named


def _unnamed(block: TableBlock, file: SweepText) -> InputError:
    """Why a table in which no frequency is named cannot be read."""
    line, count = block.rows[0].line, width(block.rows)
    if any(re.search(r"(?i)(axis|y).unit\W+dB[mu]", text[:100]) for text in file.comments):
        return NotASweep("the file holds no sweep of a reflection: it is a spectrum")
    axes = [k for k, name in enumerate(block.titles or [""]) if not other_quantity(name)]
    if len(axes) < len(block.titles) or not any(could_be_sweep(block.rows, k) for k in axes[:9]):
        return NotASweep(NO_TABLE)
    if block.titles:
        return NotASweep(f"line {line}: none of the columns is named as a frequency; {_REMEDY}")
    cause = f"line {line}: no header names the {count} columns; {_REMEDY}"
    if is_named_touchstone(file):
        return InputError(f"the option line, such as '# GHz S RI R 50', is missing: {cause}")
    return UnnamedColumns(cause)


def _by_its_cells(column: Column, k: int, rows: list[Row]) -> Column:
    """A column of words is no data, whatever its name; one of numbers is, even with no name."""
    sample = rows[:: len(rows) // 100 + 1]
    cells = [row.cell(k) for row in sample if row.cell(k)]
    if column.role == "unknown" and not cells:
        return replace(column, role="skip")
    impedance = column.role == "unknown" and describe(f"{column.name} re").kind == "z"
    if impedance and any(isinstance(parse_cell(cell), complex) for cell in cells):
        return replace(describe(f"{column.name} re"), name=column.name, role="complex")
    if column.role in ("variable", "unknown") and any(not _is_quantity(cell) for cell in cells):
        return replace(column, role="text", unit="")
    if k and not column.name and sum(parse_cell(c) is not None for c in cells) > len(sample) / 2:
        return Column(f"column {k + 1}", "unknown")
    return column


def _is_quantity(cell: str) -> bool:
    return parse_cell(cell) is not None or bool(re.fullmatch(r"[-+]?[\d.,]+ ?[^\W\d]*", cell))


def _check_columns(columns: list[Column], rows: list[Row], file: SweepText) -> None:
    """Refuse a table of something else. --columns is advised only if it could be of a sweep."""
    data = [column for column in columns if column.role not in NO_DATA]
    others = [column.name for column in columns if column.role == "unknown"]
    names = ", ".join(repr(name[:40]) for name in others)[:200]
    foreign = set(filter(None, map(other_quantity, others)))
    # vna/J keeps all its columns in transmission mode, where the others mean nothing.
    through = any(re.search(r"(?i)transmission ?loss", name) for name in others)
    reflections = [k for k, column in enumerate(columns) if column in data and column.kind == "s"]
    if through and all(_distinct(rows, k) == 1 for k in reflections):
        raise NotASweep(f"the file holds no sweep of a reflection: {names} are of a transmission")
    if not data and not others:
        raise NotASweep(NO_TABLE)
    if not data or (foreign and all(column.role in ANGLES for column in data)):
        raw = "raw receiver readings, not S-parameters"
        what = raw if "receiver" in foreign else "no known parameter"
        axis = [column.role for column in columns].index("freq")
        advised = not foreign and could_be_sweep(rows, axis)
        remedy = f"export S11, or {_REMEDY}" if advised else "export S11"
        raise NotASweep(f"the file holds no sweep: the columns {names} name {what}; {remedy}")
    if all(column.entry is None for column in data):
        _check_reflection(file.comments)
        if len({(column.kind, column.role) for column in data}) < len(data):
            cause = "several traces name no parameter: each is taken as a reflection"
            file.warnings.add("guessed-columns", cause)
    if others:
        file.warnings.add("left-out", f"the columns {names} are not understood, and left out")


def _check_reflection(comments: list[str]) -> None:
    """Columns that name no parameter are a reflection, unless the text above says otherwise."""
    entries = re.findall(r"(?<![A-Za-z\d])S(\d)(\d)(?![A-Za-z\d])", "\n".join(comments))
    if entries and all(row != column for row, column in entries):
        raise NotASweep(
            f"the header speaks of S{''.join(entries[0])}, a transmission, and the columns name "
            f"no parameter; export S11, or if it is that, {_REMEDY}"
        )


def _variations(rows: list[Row], columns: list[Column]) -> list[tuple[dict[str, str], list[Row]]]:
    """The rows by the values of the variable columns, in a solver's long form of table."""
    swept = [(k, column) for k, column in enumerate(columns) if column.role == "variable"]
    axis = [column.role for column in columns].index("freq")
    if swept and _distinct(rows, axis) == len(rows):  # one sweep: other columns are only logged
        swept = [(k, column) for k, column in swept if _distinct(rows, k) == 1]
    swept = [(k, column) for k, column in swept if _distinct(rows, k) < len(rows)]
    # If frequencies still repeat, use as few columns of text as will tell the sweeps apart.
    words = [(k, column) for k, column in enumerate(columns) if column.role == "text"]
    told = _distinct(rows, axis, *(k for k, _ in swept)) if words else len(rows)
    for k, column in sorted(words, key=lambda p: _distinct(rows, p[0])) if told < len(rows) else ():
        more = _distinct(rows, axis, k, *(at for at, _ in swept))
        if more > 1.2 * told and _distinct(rows, k) <= len(rows) / 2:  # not a note on a few rows
            swept.append((k, column))
            told = more
    if not swept:
        return [({}, rows)]
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        key = tuple(row.cell(k).replace(",", ".") for k, _ in swept)
        groups.setdefault(key, []).append(row)
    return [
        ({c.name: f"{value}{c.unit}" for (_, c), value in zip(swept, key, strict=True)}, group)
        for key, group in groups.items()
    ]


def _named_in_rows(columns: list[Column], rows: list[Row]) -> list[Column]:
    """A column that says `S21` in every row names the parameter of those that name none."""
    for k, column in enumerate(columns):
        entry = re.fullmatch(r"[Ss](\d)(\d)", rows[0].cell(k))
        if entry and column.role == "text" and _distinct(rows, k) == 1:
            named = entry[1], entry[2]
            return [replace(c, entry=c.entry or named) if c.kind == "s" else c for c in columns]
    return columns


def _distinct(rows: list[Row], *columns: int) -> int:
    return len({tuple(row.cell(k) for k in columns) for row in rows})


def _traces(
    rows: list[Row], columns: list[Column], variables: dict[str, str], file: SweepText
) -> list[FileTrace]:
    # Where several sweeps share the rows, an empty cell is a point that was not solved.
    axes = [k for k, column in enumerate(columns) if column.role == "freq"]
    sparse = len(axes) > 1 or len({tuple(c.variables.items()) for c in columns}) > 2
    cells = list(zip(*_even(rows, len(columns), sparse), strict=True))
    lines = np.array([row.line for row in rows])
    used = [k for k, column in enumerate(columns) if column.role not in NO_DATA]
    mark = decimal_mark([cell for k in (*axes, *used) for cell in cells[k][:200]])
    empty = {k: np.array(cells[k], object) == "" for k in (*axes, *used)}
    frequencies = {}
    for k in axes:
        values = _numbers(cells[k], lines, mark, len(axes) > 1, file.warnings).real
        frequencies[k] = file.in_hertz(values, columns[k].unit)
    traces = []
    for k in used:
        axis = max((a for a in axes if a < k), default=axes[0])
        column, fault = replace(columns[k], variables=variables | columns[k].variables), None
        try:
            values = _numbers(cells[k], lines, mark, sparse, file.warnings)
        except InputError as error:
            values, fault = np.zeros(len(lines)), error
        if np.iscomplexobj(values):
            column = replace(column, role="complex")
        gaps, keep = empty[k] & (fault is None), ~empty[axis]
        require_finite(frequency := frequencies[axis][keep], lines[keep])
        traces.append(FileTrace(column, frequency, values[keep], lines[keep], gaps[keep], fault))
    return traces


def _even(rows: list[Row], count: int, sparse: bool) -> list[list[str]]:
    """Every row with exactly `count` cells."""
    table = []
    for row in rows:
        cells = row.cells
        if len(cells) != count:
            last = row is rows[-1]
            if filled(cells) > count or (len(cells) < count and (last or not sparse)):
                cause = "the file is truncated" if last and len(cells) < count else "mend the line"
                raise InputError(
                    f"line {row.line}: {filled(cells)} cells where the table has {count}; {cause}"
                )
            cells = cells[:count] + [""] * (count - len(cells))
        table.append(cells)
    return table


def _numbers(
    cells: Sequence[str], lines: IntArray, mark: str | None, sparse: bool, warnings: Warnings
) -> NDArray[Any]:
    """A column's values, NaN for an empty cell if the table is `sparse`."""
    group = {".": ",", ",": "."}.get(mark or "", "")
    if group and group in "".join(cells):
        doubtful = [k for k, cell in enumerate(cells) if group in cell and is_ambiguous(cell)]
        if doubtful and decimal_mark(cells) != group:
            warnings.add(
                "guessed-separator",
                f"line {lines[doubtful[0]]}: the {group!r} in {cells[doubtful[0]]} is taken to "
                f"group thousands, since other numbers have {mark!r} as their decimal mark",
            )
            cells = [cell.replace(group, "") if is_ambiguous(cell) else cell for cell in cells]
    try:
        return np.array(list(map(float, cells)))
    except ValueError:
        values = [parse_cell(cell) if cell or not sparse else np.nan for cell in cells]
    if None in values:
        k = values.index(None)
        what = f"{cells[k][:30]!r} is not a number" if cells[k] else "a cell is empty"
        raise InputError(f"line {lines[k]}: {what}; mend or delete the line")
    return np.array(values)
