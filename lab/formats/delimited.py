"""Delimited tables as spreadsheets and instruments write them: any delimiter, quotes, commas."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

_DELIMITERS = (";", "\t", ",", "|")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_DECLARED = re.compile(r'"?sep=([,;|\t ])"?\s*', re.IGNORECASE)  # a first line that Excel obeys
_GROUPED = (
    (re.compile(r"[+-]?[1-9]\d{0,2}(?:(?:,\d{3}){2,}|(?:,\d{3})+\.\d*)"), ","),
    (re.compile(r"[+-]?[1-9]\d{0,2}(?:(?:\.\d{3}){2,}|(?:\.\d{3})+,\d*)"), "."),
    (re.compile(r"[+-]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d*)?"), " "),
    (re.compile(r"[+-]?[1-9]\d{0,2}(?:'\d{3})+(?:[.,]\d*)?"), "'"),
)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"([.,])[^.,]*$")
_FORTRAN = re.compile(r"[+-]?\d*\.\d*[dD][+-]?\d+")
# #DIV/0!, #N/A and the rest, in any language: a cell of data, though it starts like a comment.
_SPREADSHEET_ERROR = re.compile(r"#(?:N/?[ADV]|[\xa1\xbf]?[\w/]{2,20}[!?])")
# How a spreadsheet's row of statistics starts.
TOTAL = re.compile(
    r"(?i)\W*((grand |sub-?)?totals?|sum|average|avg|mean|median|min(imum)?|max(imum)?|std\w*)"
    r"(?!-?\w)"
)
COMMENT_MARKS = "!#%"
# vna/J writes an infinity as a question mark.
_INFINITE = {sign + mark: f"{sign}inf" for sign in ("", "-") for mark in "?\N{INFINITY}"}
_SAMPLE = 60
_LONGEST_CELL = 50  # lines that one quoted cell may span


class Row(NamedTuple):
    """The trimmed cells of one row, the line where it starts (from 1), and its text."""

    line: int
    cells: list[str]
    text: str
    delimiter: str

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def is_comment(self) -> bool:
        """Marked as one, or a rule such as `-----`."""
        marked = self.text.lstrip(' \t"')[:1] in COMMENT_MARKS and not is_error_cell(self.cells[0])
        return marked or not self.text.strip(' \t-=_*,;|"')

    @property
    def plain(self) -> str:
        """The text without comment marks or a spreadsheet's padding."""
        return self.text.strip().strip(self.delimiter).strip('"').lstrip(COMMENT_MARKS).strip()


def filled(cells: list[str]) -> int:
    """The number of cells, not counting the empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


def width(rows: list[Row]) -> int:
    """How many cells most rows fill."""
    return Counter(filled(row.cells) for row in rows[:200]).most_common(1)[0][0]


def parse_number(cell: str) -> float | None:
    """The number in a cell, or None. NaN and infinity count as numbers: callers check for them.

    A single comma is a decimal comma. Digit groups are taken only where they can be nothing
    else, as in `1,000,000` or `1.000,5`.
    """
    if "_" in cell:
        return None
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        pass
    for pattern, mark in _GROUPED:
        if pattern.fullmatch(cell):
            return float(cell.replace(mark, "").replace(",", "."))
    if _FORTRAN.fullmatch(cell):
        return parse_number(cell.lower().replace("d", "e"))
    return None


def parse_cell(cell: str) -> complex | None:
    """A real number, a ratio like `1.5:1`, or a complex number like `30+10j` or `30 + j10`."""
    number = parse_number(_INFINITE.get(cell, cell).removesuffix(":1"))
    if number is not None or not (cell.endswith(("i", "j", "j)")) or "j" in cell[1:]):
        return number
    try:
        text = re.sub(r"j([\d.]+)$", r"\1j", cell.replace(" ", "").replace("i", "j"))
        return complex(text) if len(cell) > 1 else None
    except ValueError:
        return None


def is_error_cell(cell: str) -> bool:
    return _SPREADSHEET_ERROR.fullmatch(cell) is not None and cell.isupper()


def is_ambiguous(cell: str) -> bool:
    """Whether the one mark in a number such as `1,250` could be decimal or group thousands."""
    return _AMBIGUOUS.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that the unambiguous numbers among the cells agree on, if there is one."""
    marks = {
        match[1]
        for cell in cells
        if (match := _DECIMAL.search(cell))
        and cell.count(match[1]) == 1
        and not is_ambiguous(cell)
        and parse_number(cell) is not None
    }
    return marks.pop() if len(marks) == 1 else None


def split_table(text: str, delimiter: str | None = None) -> list[Row]:
    """Every row that is not empty, titles and comments included.

    The delimiter is found from the text unless given; a space stands for any run of blanks.
    """
    delimiter = delimiter or find_delimiter(text)
    lines = text.split("\n")
    rows = []
    end = 1 if _DECLARED.fullmatch(lines[0]) else 0
    while end < len(lines):
        start, line = end, lines[end]
        end += 1
        if line.count('"') % 2 and delimiter != " ":
            end = _closing_line(lines, start, delimiter) + 1
            line = "\n".join(lines[start:end])
        cells = split_line(line, delimiter)
        if any(cells):
            rows.append(Row(start + 1, cells, line, delimiter))
    return rows


def split_line(line: str, delimiter: str) -> list[str]:
    """The trimmed, unquoted cells of one row."""
    if '"' not in line:
        return line.split() if delimiter == " " else [c.strip() for c in line.split(delimiter)]
    if delimiter == " ":
        return [quoted.strip() or bare for quoted, bare in _WORD.findall(line)]
    try:
        (cells,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    except csv.Error:  # no CSV, so its quotes are plain text
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def find_delimiter(text: str) -> str:
    """The delimiter that gives most rows of numbers or, failing that, most rows of one width."""
    lines = text.split("\n")
    if declared := _DECLARED.fullmatch(lines[0]):
        return declared[1]
    lines = [line for line in lines if line.strip(" \t,;") and line.lstrip()[:1] not in "!#%"]
    sample = [line[:2000] for line in lines[:: len(lines) // _SAMPLE + 1]]
    tables = {d: [split_line(line, d) for line in sample] for d in (*_DELIMITERS, " ")}
    numeric = {d: sum(map(_is_numeric, rows)) for d, rows in tables.items()}
    best = max(numeric, key=numeric.__getitem__)
    if numeric[best] > len(sample) / 4:
        return best
    even = {
        d: max(Counter(len(row) for row in tables[d] if len(row) > 1).values(), default=0)
        for d in _DELIMITERS
    }
    likeliest = max(even, key=even.__getitem__)
    if even[likeliest] > numeric[best]:
        return likeliest
    return best if numeric[best] else " "


def _is_numeric(cells: list[str]) -> bool:
    filled = [cell for cell in cells[:20] if cell]
    return len(filled) > 1 and all(parse_number(cell) is not None for cell in filled)


def _closing_line(lines: list[str], start: int, delimiter: str) -> int:
    """Where a quoted cell left open on line `start` ends; `start` itself for a stray quote."""
    mark = re.escape(delimiter)
    if re.search(rf'(?:^|{mark}) *"(?:[^"]|"")*$', lines[start]):
        for index in range(start + 1, min(start + _LONGEST_CELL, len(lines))):
            if lines[index].count('"') % 2:
                closes = re.match(rf'(?:[^"]|"")*" *(?:{mark}|$)', lines[index])
                return index if closes else start
    return start
