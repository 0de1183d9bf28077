"""A file to import with its device, family and geometry; and a manifest, which lists such files."""

import os
import re
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path

from lab.files import PathLike
from lab.formats.delimited import (
    TOTAL,
    Row,
    decimal_mark,
    find_delimiter,
    is_ambiguous,
    is_error_cell,
    parse_number,
    split_table,
)
from lab.formats.messages import Warnings
from lab.formats.sweeps.reading import suffix_kind
from lab.formats.workbooks import UNSAVED, UNSAVED_CAUSE, choose_sheet
from models.errors import InputError
from models.geometry import Parameter, parse_geometry
from models.notices import Notice, about

_FIELDS = {name: name for name in ("file", "dut", "family", "operator", "note", "port", "trace")}
_FIELDS |= dict.fromkeys(("filename", "file_name", "path", "files"), "file")
_FIELDS |= {"device": "dut", "name": "dut", "notes": "note", "phase": "phase"}
_HEADING = re.compile(r"(.+?)(?:\s*[\[(]\s*([^\s\])]*)\s*[\])]|[ _/]+(mm|cm|um|mil|deg|pF|nH))?")
_QUANTITY = re.compile(r"([-+]?(?:\d[\d.,' ]*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]*|%)")
_UNITS = ("mm", "cm", "um", "mil", "in", "inch", "m", "deg", "pf", "nh", "-", "")
_BLANKS = ("", "-", "n/a", "#n/a", "na", "null", "none")


@dataclass(frozen=True)
class Entry:
    """A file to import.

    name: for its device, if nothing else names that.
    texts: dut, family, operator, note, port, trace and phase, from a pattern or a manifest.
    in_folder: found in a folder, not named by the user.
    partner: a file whose name suggests that it holds this one's phase.
    error, skip: why it fails, or is passed over, without being read.
    """

    path: Path
    name: str = ""
    texts: dict[str, str] = field(default_factory=dict)
    geometry: dict[str, Parameter] = field(default_factory=dict)
    in_folder: bool = False
    partner: Path | None = None
    error: str = ""
    skip: str = ""

    @property
    def optional(self) -> bool:
        """Whether it may turn out to be about something else, and is then passed over."""
        return self.in_folder and suffix_kind(self.path) != "network"

    @property
    def incidental(self) -> bool:
        """Whether it is of a kind that lies in folders mostly for other reasons than its sweep."""
        return self.in_folder and suffix_kind(self.path) in ("workbook", "shared")

    def left_out(self, why: str) -> "Entry":
        """A file that the user named fails; one that only lay in a folder is passed over."""
        text = f"{self.path}: {why}"
        return replace(self, skip=text) if self.in_folder else replace(self, error=text)


def read_manifest(path: PathLike) -> tuple[list[Entry], list[Notice]]:
    """An entry for each row, with paths taken from the manifest's own folder, and warnings.

    Every column that is not a known field is a dimension, its unit in the cell or the heading.
    """
    warnings = Warnings()
    sheet = choose_sheet(path, _tables, warnings)
    with sheet.naming(path):
        header, rows = _table(sheet.text)
        names = [_FIELDS.get(_key(cell)) or _dimension(cell)[0] for cell in header.cells]
        if twice := [name for name in names if name and names.count(name) > 1]:
            raise InputError(f"line {header.line}: two columns give {twice[0]}; keep one")
        totals = {row.line for row in rows if _is_total(row, names.index("file"), path)}
        for line in sorted(totals):
            warnings.add("totals", f"line {line} holds totals, and is left out")
        if not (rows := [row for row in rows if row.line not in totals]):
            raise InputError(f"line {header.line}: no file is listed below the header")
    warnings = Warnings(about(sheet.place(path), warning) for warning in warnings)
    for k, (name, heading) in enumerate(zip(names, header.cells, strict=True)):
        cells = [row.cell(k) for row in rows if row.cell(k).lower() not in _BLANKS]
        # Formulas that have all failed may stand for a dimension.
        numeric = any(map(_split, cells)) or all(map(is_error_cell, cells))
        if _key(heading) not in _FIELDS and not numeric:
            cause = f"{path}: the column {heading!r} holds no numbers, and is left out"
            warnings.add("unused-column", cause)
            names[k] = ""
        elif cells and not name and k:
            warnings.add("unused-column", f"{path}: column {k + 1} has no heading, and is left out")
    matches = (_QUANTITY.fullmatch(cell) for row in rows for cell in row.cells)
    numbers = [match[1].strip() for match in matches if match]
    # Where no number settles it, the locale that separates by semicolons has the decimal comma.
    commas = header.delimiter == ";" and any("," in number for number in numbers)
    mark = decimal_mark(numbers) or ("," if commas else ".")
    return [_row(path, row, header, names, mark) for row in rows], warnings


def _key(heading: str) -> str:
    return "_".join(heading.lstrip("#").lower().split())


def _dimension(heading: str) -> tuple[str, str]:
    """The name and unit in `stub_length [mm]`, `Stub length (mm)` or `stub_length_mm`."""
    match = _HEADING.fullmatch(" ".join(heading.split()))
    if match is None:
        return "", ""
    name = match[1]
    if " " in name or name.lower() in ("stub_length", "loop_length", "total_length"):
        name = _key(name)
    return name, match[2] or match[3] or ""


def _tables(text: str) -> list[tuple[Row, list[Row]]]:
    """The header and the rows below it, for each delimiter that shows a `file` heading."""
    found = []
    for delimiter in dict.fromkeys((find_delimiter(text).replace(" ", ","), *",;\t|")):
        rows = split_table(text, delimiter)
        for k, row in enumerate(rows[:50]):
            if any(_FIELDS.get(_key(cell)) == "file" for cell in row.cells):
                below = [r for r in rows[k + 1 :] if not _is_remark(r.cells[0])]
                found.append((row, [r for r in below if r.cells != row.cells]))
    return found


def _is_remark(cell: str) -> bool:
    return cell.startswith(("#", "```")) and not is_error_cell(cell)


def _is_total(row: Row, at: int, manifest: PathLike) -> bool:
    """Whether the row is labelled as statistics, and its cell in column `at` names no file."""
    name = row.cell(at)
    if not TOTAL.match(name if name[:1].isalpha() else next(filter(None, row.cells))):
        return False
    looks_like_file = re.search(r"^\S*[/\\]|\.\d*[A-Za-z]", name)
    return not (looks_like_file or (name and os.path.exists(Path(manifest).parent / name)))  # noqa: PTH110


def _table(text: str) -> tuple[Row, list[Row]]:
    if not (found := _tables(text)):
        raise InputError("no column is headed 'file'; a manifest starts like file,dut,stub_length")
    header, rows = max(found, key=lambda table: len(table[0].cells))
    units = [cell.strip("[]()") for cell in rows[0].cells] if rows else []
    if units and all(unit.lower() in _UNITS for unit in units):
        pairs = zip_longest(header.cells, units[: len(header.cells)], fillvalue="")
        cells = [f"{_dimension(h)[0]} [{unit}]" if unit.strip("-") else h for h, unit in pairs]
        header, rows = header._replace(cells=cells), rows[1:]
    return header, rows


def _split(cell: str) -> tuple[str, str] | None:
    match = _QUANTITY.fullmatch(cell)
    if match is None or parse_number(match[1].strip()) is None:
        return None
    return match[1].strip(), match[2]


def _row(manifest: PathLike, row: Row, header: Row, names: list[str], mark: str) -> Entry:
    folder = Path(manifest).parent
    texts, items, errors = {}, [], []
    for name, heading, cell in zip(names, header.cells, row.cells, strict=False):
        if name and cell == UNSAVED:
            errors.append(f"the formula under {heading} has {UNSAVED_CAUSE}")
        elif name and is_error_cell(cell) and (cell.lower() not in _BLANKS or name == "file"):
            errors.append(f"{cell} stands under {heading}; mend the formula")
        elif name and cell and _key(heading) in _FIELDS:
            texts[name] = cell
        elif name and cell.lower() not in _BLANKS:
            number, unit = _split(cell) or ("", "")
            if not number:
                errors.append(f"{cell!r} under {heading} is not a number; write it like 10.8mm")
            elif is_ambiguous(number) and mark not in number:
                errors.append(
                    f"the mark in {cell!r} could be decimal or group thousands; write it with one "
                    "decimal more, or without the mark"
                )
            else:
                items.append(f"{name}={parse_number(number)!r}{unit or _dimension(heading)[1]}")
    if any(row.cells[len(names) :]):
        errors.insert(0, "there are more cells than headings; put cells with a comma in quotes")
    for name in ("port", "trace"):
        if not re.fullmatch(r"[1-9]\d{0,5}", texts.get(name, "1")):
            errors.append(f"the {name} must be a whole number, not {texts[name]!r}")
    if "file" not in texts:
        errors.append("no file is named")
    if "phase" in texts:
        texts["phase"] = str(folder / texts["phase"].replace("\\", "/"))
    path = folder / texts.pop("file", Path(manifest).name).replace("\\", "/")
    if not errors:
        try:
            return Entry(path, texts=texts, geometry=parse_geometry(items))
        except InputError as error:
            errors.append(str(error))
    return Entry(path, error=f"{manifest}: line {row.line}: {errors[0]}")
