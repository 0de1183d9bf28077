"""Excel workbooks, as the text that each sheet would be if it were saved with tabs."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing
from itertools import repeat
from typing import Any, NamedTuple
from warnings import catch_warnings

from lab.files import PathLike
from lab.formats.delimited import filled
from lab.formats.messages import Warnings
from lab.formats.text import decode_text, naming, read_bytes, without_lookalikes
from models.errors import InputError

MAX_UNPACKED = 50_000_000  # bytes
_MOST_TAGS = 750_000  # opening tags of XML, two or so to a cell: they set the time it takes
_MOST_STYLE_TAGS = 60_000  # each costs some twenty times as much
_MOST_CELLS = 1_500_000  # the empty ones before the last of a row included
_LONGEST_CELL = 5000
_REMEDY = "save the sheet that is wanted as CSV"
_TOO_MANY = f"the workbook has more styles or cells (about 300,000) than the limit; {_REMEDY}"
UNSAVED = "#UNSAVED!"  # in place of a formula that was never worked out, like Excel's own errors
UNSAVED_CAUSE = (
    "no saved value, as when a script wrote the file; open it in a spreadsheet program, "
    "recalculate and save it"
)
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


class Sheet(NamedTuple):
    """Text whose lines are numbered as the sheet's rows are. A text file's has no name.

    unsaved: what to say of its formulas that have no value, if there are any.
    """

    name: str
    text: str
    unsaved: str = ""

    def place(self, path: PathLike) -> str:
        return f"{path}, sheet {self.name!r}" if self.name else str(path)

    def naming(self, path: PathLike) -> AbstractContextManager[None]:
        """Put its place before an error in its text. Missing values come before any other cause."""
        unsaved = f": {self.unsaved}. As the sheet is now" if self.unsaved else ""
        return naming(self.place(path) + unsaved)


def read_sheets(path: PathLike, warnings: Warnings, content: bytes | None = None) -> list[Sheet]:
    """The visible sheets of an .xlsx workbook that are not empty, or a text file as one sheet."""
    data = read_bytes(path) if content is None else content
    if not (data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data):
        return [Sheet("", decode_text(data, path, warnings))]
    with naming(path):
        try:
            _check_size(data)
            with catch_warnings(action="ignore"):  # of charts and styles that openpyxl would drop
                sheets = [sheet for sheet in _sheets(data) if sheet.text.strip()]
        except InputError:
            raise
        except Exception as error:  # openpyxl lets its parsers' errors through, of a dozen types
            raise InputError(
                f"the workbook is damaged ({str(error)[:80] or type(error).__name__}); "
                "open it and save it again"
            ) from None
    for sheet in sheets:
        if sheet.unsaved:
            warnings.add("unsaved-formulas", f"in sheet {sheet.name!r}, {sheet.unsaved}")
    return sheets or [Sheet("", "")]


def choose_sheet(path: PathLike, wanted: Callable[[str], object], warnings: Warnings) -> Sheet:
    """The first sheet whose text is `wanted`, or else the first."""
    sheets = read_sheets(path, warnings)
    chosen, *others = [sheet for sheet in sheets if wanted(sheet.text)] or sheets[:1]
    if others:
        cause = f"only this sheet is read, not {', '.join(repr(s.name) for s in others[:8])}"
        warnings.add("other-sheets", cause, "Save another by itself to use it")
    return chosen


def _check_size(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never gives more than the size that a part declares.
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED:
            limit = f"the limit of {MAX_UNPACKED / 1e6:g} MB"
            raise InputError(f"the workbook unpacks to more than {limit}; {_REMEDY}")
        tags = 0
        for part in archive.infolist():
            content = archive.read(part).replace(b"\0", b"")  # so that UTF-16 hides nothing
            if not content.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<"):
                continue
            if b"<!ENTITY" in content:
                raise InputError(
                    f"the workbook defines XML entities, as Excel never does; {_REMEDY}"
                )
            count = content.count(b"<") - content.count(b"</")
            tags += count
            if tags > _MOST_TAGS or (part.filename == "xl/styles.xml" and count > _MOST_STYLE_TAGS):
                raise InputError(_TOO_MANY)


def _sheets(data: bytes) -> Iterator[Sheet]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = (name for name in archive.namelist() if "worksheets/" in name)
        has_formulas = any(_FORMULA.search(archive.read(name)) for name in parts)
        pending = _TO_BE_CALCULATED.search(archive.read("xl/workbook.xml"))
    cells, characters, written = 0, 0, _worksheets(data, values=False)
    for sheet in _worksheets(data, values=True):
        rows, formulas = [], []
        sources = next(written).rows if has_formulas else repeat(())
        for row, source in zip(sheet.rows, sources, strict=False):
            rows.append([_text(cell) for cell in row])
            formulas += [(rows[-1], c, row[c.column - 1]) for c in source if c.data_type == "f"]
            cells += len(row) or 1
            characters += sum(map(len, rows[-1]))
            if cells > _MOST_CELLS or characters > MAX_UNPACKED:
                raise InputError(_TOO_MANY)
        # openpyxl saves no value. XlsxWriter saves 0 for each, and asks for them to be calculated.
        zeros, missing = pending and not any(saved.value for *_, saved in formulas), []
        for texts, formula, saved in formulas:
            if saved.data_type == "n" and (saved.value is None or zeros):
                texts[formula.column - 1] = UNSAVED
                missing.append(formula.coordinate)
        said = f"its formulas, from cell {missing[0]}, have {UNSAVED_CAUSE}" if missing else ""
        yield Sheet(sheet.title, without_lookalikes(_joined(rows)), said)


def _worksheets(data: bytes, *, values: bool) -> Iterator[Any]:
    """The visible ones, with the saved values of their formulas or with the formulas."""
    import openpyxl

    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=values, keep_links=False
    )
    with closing(book):
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()  # programs declare them wrongly
                yield sheet


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and "%" in (cell.number_format or "").partition('"')[0]:
        return f"{value * 100:.15g}%"
    return " ".join(str(value)[:_LONGEST_CELL].split())


def _joined(rows: list[list[str]]) -> str:
    """Rows of one width, less the empty columns on the left."""
    rows = [row[: filled(row)] for row in rows]
    used = [row for row in rows if row]
    left = min((next(k for k, cell in enumerate(row) if cell) for row in used), default=0)
    right = max(map(len, used), default=0)
    if len(used) * (right - left) > 5 * _MOST_CELLS:
        raise InputError(_TOO_MANY)
    if right - left == 1:  # lines of some text format, pasted into one column
        return "".join(f"{''.join(row)}\n" for row in rows)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row and [*row[left:], *[""] * (right - len(row))] for row in rows)
    return text.getvalue()
