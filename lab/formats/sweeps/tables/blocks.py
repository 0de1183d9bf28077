"""Finding the tables in a text export: which rows are data, and which of them belong together."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from lab.formats.delimited import TOTAL, Row, filled, parse_cell, parse_number, split_table, width
from lab.formats.messages import Warnings, last_line, truncated
from lab.formats.sweeps.columns import Column, assignments, other_quantity
from lab.formats.sweeps.sweep_file import NotASweep, SweepText
from lab.formats.sweeps.tables.names import find_header, frequency_axis, starts_header, stray_row
from models.errors import InputError

NO_TABLE = "the file holds no sweep: no table of a reflection or an impedance against frequency"

_PARAMETERS = re.compile(r"Parameters\s*=\s*\{(.*)\}")
_MAY_NAME_FREQUENCY = re.compile(r"(?i)fr[eq\xe9]|hz|stimulus|\bf\b")
_LONGEST_PREAMBLE = 4  # rows of numbers above a header that may be settings or markers
_FEWEST_ROWS = 3  # for a table with no header to pass for a sweep
_MOST_HEADERS = 200  # rows of text that are tried as headers, which is slow


@dataclass
class TableBlock:
    """Rows of numbers; `columns` is None where no header names a frequency among them.

    titles: the row of as many names that stands right above, if there is one.
    """

    columns: list[Column] | None
    rows: list[Row]
    variables: dict[str, str] = field(default_factory=dict)
    titles: list[str] = field(default_factory=list)


_Runs = list[tuple[list[Row], list[Row]]]


def find_blocks(file: SweepText) -> list[TableBlock]:
    """The tables of a file. Its other rows become its comments."""
    runs, headed = _runs(_without_totals(split_table(file.text), file.warnings))
    try:
        _check_closed([row for gap, _ in runs for row in gap], file.text)
        blocks = _blocks(runs, file)
    except InputError:
        words = [row for gap, _ in runs for row in gap if not row.is_comment]
        rows = [row for _, data in runs for row in data]
        title = "".join(row.text for row in runs[0][0][-1:] if not row.is_comment)
        bare = could_be_sweep(rows) and len(rows) > len(words) and not other_quantity(title)
        if file.options.columns is not None or headed or bare:
            raise  # it is a sweep, so this is damage and not another kind of file
        raise NotASweep(NO_TABLE) from None
    if headed and not blocks:
        raise NotASweep(
            "the file holds no sweep: no row of plain numbers follows its header; units belong in "
            "the header, not in the cells"
        )
    if not blocks:
        raise NotASweep(NO_TABLE)
    return blocks


def _without_totals(rows: list[Row], warnings: Warnings) -> list[Row]:
    """Without the few rows of statistics that end a spreadsheet's table."""
    end = len(rows)
    while end > max(len(rows) - 6, 1) and TOTAL.match(rows[end - 1].text):
        end -= 1
    if end == len(rows) or TOTAL.match(rows[end - 1].text):
        return rows
    warnings.add("left-out", f"the totals after the data, from line {rows[end].line}, are left out")
    return rows[:end]


def could_be_sweep(rows: list[Row], axis: int = 0) -> bool:
    """Whether the column `axis` runs one way as frequencies do, beside a column of numbers."""
    if len(rows) < _FEWEST_ROWS:
        return False
    steps = [parse_number(row.cell(axis)) or 0.0 for row in rows[:200]]
    rising = sum(a < b for a, b in pairwise(steps))
    falling = sum(a > b for a, b in pairwise(steps))
    numbers = sum(parse_cell(cell) is not None for cell in rows[len(rows) // 2].cells)
    # Times in seconds are smaller than frequencies in any unit, and angles may be negative.
    in_range = min(steps) >= 0 and max(steps) > 1e-3
    return numbers > 1 and in_range and max(rising, falling) >= 0.8 * (len(steps) - 1)


def _blocks(runs: _Runs, file: SweepText) -> list[TableBlock]:
    blocks: list[TableBlock] = []
    settings: list[str] = []
    for gap, rows in runs:
        texts = [row.plain for row in gap]
        file.comments.extend(filter(None, texts))
        words = [row for row in gap if not row.is_comment]
        if not rows:
            _check_footer(words, file.warnings, after_data=bool(blocks))
            continue
        block = TableBlock(find_header(gap, rows, settings), rows)
        few = block.columns is None and len(rows) <= _LONGEST_PREAMBLE
        settings = [*settings, *texts][-200:] if few else []
        sizes = width(rows), len(rows[0].cells)  # a last column may be empty throughout
        if words and filled(words[-1].cells) in sizes and rows[0].delimiter != " ":
            block.titles = words[-1].cells
        stated = [match for row in gap if (match := _PARAMETERS.search(row.text))]
        block.variables = assignments(stated[-1][1]) if stated else {}
        if blocks and _is_preamble(blocks[-1], block):
            file.comments.extend(filter(None, (r.plain for r in blocks.pop().rows)))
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
    return blocks


def _runs(rows: list[Row]) -> tuple[_Runs, bool]:
    """Pairs of a run of text and the run of data after it, and whether one heads a sweep."""
    runs: _Runs = [([], [])]
    axis, count, tried = None, 0, 0  # the frequency's column and the width of the last such header
    for row in rows:
        gap, data = runs[-1]
        if _is_data(row, among_data=bool(data)) or (axis is not None and _fills(row, axis, count)):
            data.append(row)
            continue
        if data:
            runs.append(([row], []))
        else:
            gap.append(row)
        if tried < _MOST_HEADERS and _MAY_NAME_FREQUENCY.search(row.text):
            tried += 1
            if (found := frequency_axis(row)) is not None:
                axis, count = found, len(row.cells)
    return runs, axis is not None


def _fills(row: Row, axis: int, count: int) -> bool:
    """Whether a row belongs under a header of `count` names, however many words it has."""
    if len(row.cells) != count or count < 3 or row.is_comment:
        return False
    numbers = sum(parse_cell(cell) is not None for cell in row.cells)
    if parse_number(row.cells[axis]) is not None and numbers > 1:
        return True
    # A damaged row counts too, so that it is refused and not taken for a remark.
    return count > 3 and numbers > 0 and sum(map(bool, row.cells)) > count / 2


def _is_data(row: Row, *, among_data: bool) -> bool:
    cells = row.cells
    if among_data and len(cells) > 1 and cells[0][:1].isdecimal():
        return True
    if parse_number(cells[0]) is not None:
        if len(cells) > 1 and (among_data or parse_cell(cells[1]) is not None):
            return True
    elif row.is_comment:
        return False
    numbers = sum(parse_cell(cell) is not None for cell in cells)
    return numbers >= max(2, sum(map(bool, cells)) - 1 - len(cells) // 4)


def _is_keyword(row: Row, word: str) -> bool:
    return row.cells[0].upper().split()[:1] == [word]


def _is_preamble(block: TableBlock, following: TableBlock) -> bool:
    short = block.columns is None and len(block.rows) <= _LONGEST_PREAMBLE
    return short and (following.columns is not None or width(following.rows) != width(block.rows))


def _goes_on(last: Row, following: Row) -> bool:
    """Whether the rows after a repeated header, as on a new page, are more of the same sweep."""
    return (parse_number(following.cells[0]) or 0) > (parse_number(last.cells[0]) or 0)


def _check_closed(rows: list[Row], text: str) -> None:
    marks = [row for row in rows if _is_keyword(row, "BEGIN") or _is_keyword(row, "END")]
    if marks and _is_keyword(marks[-1], "BEGIN") and marks[-1].cells[0].startswith("BEGIN"):
        raise truncated(last_line(text), f"the BEGIN on line {marks[-1].line} has no END")


def _check_footer(rows: list[Row], warnings: Warnings, *, after_data: bool) -> None:
    if not after_data:
        if heads := [k for k, row in enumerate(rows[:200]) if starts_header(row)]:
            if heads[-1] + 1 < len(rows):
                raise stray_row(rows[heads[-1] + 1])
            raise InputError(f"line {rows[-1].line}: the file ends after its header, with no data")
    elif rows and re.match(r'\s*"?[-+.\d]', rows[0].text):
        raise truncated(rows[0].line, "the last row is incomplete")
    elif rows and not _is_keyword(rows[0], "END"):
        if any(parse_number(cell) is not None for cell in rows[0].cells):
            raise stray_row(rows[0])
        warnings.add("left-out", f"the text after the data, from line {rows[0].line}, is left out")
