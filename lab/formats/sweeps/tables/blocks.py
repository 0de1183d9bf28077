"""Finding the tables in a text export: which rows are data, and which of them belong together."""

import re
from dataclasses import dataclass, field

from lab.formats.delimited import Row, find_delimiter, parse_number, split_table
from lab.formats.sweeps.columns import Column, assignments
from lab.formats.sweeps.tables.headers import (
    filled,
    find_header,
    is_comment,
    names_frequency,
    plain,
    stray_row,
    width,
)
from models.errors import InputError

_PARAMETERS = re.compile(r"Parameters\s*=\s*\{(.*)\}")
_LONGEST_PREAMBLE = 4  # rows of numbers above a header that may be settings or markers


@dataclass
class Block:
    """Rows of numbers; `columns` is None where no header names a frequency among them.

    titled: a row of as many names stands right above.
    """

    columns: list[Column] | None
    rows: list[Row]
    variables: dict[str, str] = field(default_factory=dict)
    titled: bool = False


def find_blocks(text: str, warnings: list[str]) -> tuple[list[Block], list[str]]:
    """The tables of a file, and its other rows as comments."""
    delimiter = find_delimiter(text)
    blocks: list[Block] = []
    comments: list[str] = []
    runs = _runs(split_table(text, delimiter))
    _check_closed([row for gap, _ in runs for row in gap], text)
    for gap, rows in runs:
        comments += [plain(row, delimiter) for row in gap]
        words = [row for row in gap if not is_comment(row)]
        if not rows:
            _check_footer(words, delimiter, warnings if blocks else None)
            continue
        block = Block(None, rows)
        block.columns = find_header(gap, rows, delimiter)
        block.titled = bool(words) and filled(words[-1].cells) == width(rows) and delimiter != " "
        stated = [match for row in gap if (match := _PARAMETERS.search(row.text))]
        block.variables = assignments(stated[-1][1]) if stated else {}
        if blocks and _is_preamble(blocks[-1], block):
            comments += [plain(row, delimiter) for row in blocks.pop().rows]
        begins = stated or any(_is_keyword(row, "BEGIN") for row in words)
        if not blocks or begins or block.columns not in (None, blocks[-1].columns):
            block.columns = block.columns or (blocks[-1].columns if blocks else None)
            blocks.append(block)
        elif block.columns is None and words and words[-1].text not in (r.text for r in runs[0][0]):
            raise stray_row(words[0])
        elif words and not _goes_on(blocks[-1].rows[-1], rows[0]):
            blocks.append(block)
        else:
            blocks[-1].rows += rows
    return blocks, [comment for comment in comments if comment]


def _runs(rows: list[Row]) -> list[tuple[list[Row], list[Row]]]:
    """The rows as pairs of a run of text and the run of data that follows it."""
    runs: list[tuple[list[Row], list[Row]]] = [([], [])]
    for row in rows:
        gap, data = runs[-1]
        if _is_data(row, among_data=bool(data)):
            data.append(row)
        elif data:
            runs.append(([row], []))
        else:
            gap.append(row)
    return runs


def _is_data(row: Row, *, among_data: bool) -> bool:
    cells = row.cells
    if among_data and len(cells) > 1 and cells[0][:1].isdecimal():
        return True
    if parse_number(cells[0]) is not None:
        if len(cells) > 1 and (among_data or parse_cell(cells[1]) is not None):
            return True
    elif is_comment(row):
        return False
    numbers = sum(parse_cell(cell) is not None for cell in cells)
    return numbers >= max(2, sum(map(bool, cells)) - 1 - len(cells) // 4)


def parse_cell(cell: str) -> complex | None:
    """A real number, or a complex one as Python and MATLAB write it."""
    if (number := parse_number(cell)) is not None or not cell.endswith(("i", "j", "j)")):
        return number
    try:
        return complex(cell.replace(" ", "").replace("i", "j")) if len(cell) > 1 else None
    except ValueError:
        return None


def _is_keyword(row: Row, word: str) -> bool:
    return row.cells[0].upper().split()[:1] == [word]


def _is_preamble(block: Block, following: Block) -> bool:
    short = block.columns is None and len(block.rows) <= _LONGEST_PREAMBLE
    return short and (following.columns is not None or width(following.rows) != width(block.rows))


def _goes_on(last: Row, following: Row) -> bool:
    """Whether the rows after a repeated header, as on a new page, are more of the same sweep."""
    return (parse_number(following.cells[0]) or 0) > (parse_number(last.cells[0]) or 0)


def _check_closed(rows: list[Row], text: str) -> None:
    marks = [row for row in rows if _is_keyword(row, "BEGIN") or _is_keyword(row, "END")]
    if marks and _is_keyword(marks[-1], "BEGIN") and marks[-1].cells[0].startswith("BEGIN"):
        last = text.rstrip().count("\n") + 1
        raise InputError(
            f"line {last}: the BEGIN on line {marks[-1].line} has no END, so the file is "
            "truncated; copy or save it again"
        )


def _check_footer(rows: list[Row], delimiter: str, warnings: list[str] | None) -> None:
    """Text that ends the file; `warnings` is None if there were no data before it."""
    if warnings is None:
        if heads := [k for k, row in enumerate(rows[:200]) if names_frequency(row, delimiter)]:
            if heads[-1] + 1 < len(rows):
                raise stray_row(rows[heads[-1] + 1])
            raise InputError(f"line {rows[-1].line}: the file ends after its header, with no data")
    elif rows and re.match(r'\s*"?[-+.\d]', rows[0].text):
        raise InputError(
            f"line {rows[0].line}: the last row is incomplete, so the file is truncated; "
            "copy or save it again"
        )
    elif rows and not _is_keyword(rows[0], "END"):
        if any(parse_number(cell) is not None for cell in rows[0].cells):
            raise stray_row(rows[0])
        warnings.append(f"the text after the data, from line {rows[0].line}, is left out")
