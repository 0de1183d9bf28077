"""Finding the tables in a text export: their rows of data, and the header above each."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import zip_longest

from lab.formats.delimited import Row, find_delimiter, parse_number, split_line, split_table
from lab.formats.sweeps.columns import Column, assignments, describe, describe_all
from models.errors import InputError

_PARAMETERS = re.compile(r"Parameters\s*=\s*\{(.*)\}")
_LONGEST_PREAMBLE = 4  # rows of numbers above a header that may be settings or markers
_MARKS = "!#%"
_FORMS = {"DB": ["db", "deg"], "MA": ["mag", "deg"], "RI": ["re", "im"]}
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?])")
_REACH = 40  # rows above the data in which their header is sought
_LONGEST_RECUT = 5000


@dataclass
class TableBlock:
    """Rows of numbers; `columns` is None where no header names a frequency among them.

    titled: a row of as many names stands right above.
    """

    columns: list[Column] | None
    rows: list[Row]
    variables: dict[str, str] = field(default_factory=dict)
    titled: bool = False


def find_blocks(text: str, warnings: list[str]) -> tuple[list[TableBlock], list[str]]:
    """The tables of a file, and its other rows as comments."""
    delimiter = find_delimiter(text)
    blocks: list[TableBlock] = []
    comments: list[str] = []
    runs = _runs(split_table(text, delimiter))
    _check_closed([row for gap, _ in runs for row in gap], text)
    for gap, rows in runs:
        comments += [plain(row, delimiter) for row in gap]
        words = [row for row in gap if not is_comment(row)]
        if not rows:
            _check_footer(words, delimiter, warnings if blocks else None)
            continue
        block = TableBlock(None, rows)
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


def _is_preamble(block: TableBlock, following: TableBlock) -> bool:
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


def filled(cells: list[str]) -> int:
    """The number of cells, those that trail empty apart."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


def width(rows: list[Row]) -> int:
    """How many cells most rows fill."""
    return Counter(filled(row.cells) for row in rows[:200]).most_common(1)[0][0]


def is_comment(row: Row) -> bool:
    """Marked as one, or a rule such as `-----`."""
    if _SPREADSHEET_ERROR.fullmatch(row.cells[0]):
        return False
    return row.text.lstrip(' \t"')[:1] in _MARKS or not row.text.strip(' \t-=_*,;|"')


def plain(row: Row, delimiter: str) -> str:
    """The row's text without comment marks or a spreadsheet's padding."""
    return row.text.strip().strip(delimiter).strip('"').lstrip(_MARKS).strip()


def stray_row(row: Row) -> InputError:
    return InputError(
        f"line {row.line}: {row.text.strip()[:40]!r} stands among the data and is not a whole "
        "row of numbers; mend or delete the line"
    )


def names_frequency(row: Row, delimiter: str) -> bool:
    """Whether the row starts like the header of a sweep, and not like a sentence."""
    names = split_line(row.text, "," if delimiter == " " else delimiter)
    if len(names[0].split()) > 3 or not names[0][:1].isalpha():
        return False
    return describe(names[0]).role == "freq"


def find_header(above: list[Row], rows: list[Row], delimiter: str) -> list[Column] | None:
    """The columns of `rows`, from the nearest row above that names a frequency among them."""
    texts = [plain(row, delimiter) for row in above]
    usual, widest = width(rows), max(len(row.cells) for row in rows[:200])
    if above and not is_comment(last := above[-1]) and _has_number(last):
        begun = len(above) > 1 and texts[-2].upper() == "BEGIN"
        if begun or (len(last.cells) == usual and parse_number(last.cells[0]) is not None):
            raise stray_row(last)
    if texts and texts[-1].upper() in _FORMS and usual == 3:
        return describe_all(["freq", *(f"S11 {role}" for role in _FORMS[texts[-1].upper()])])
    if names := _fieldfox_names(texts):
        return _with_frequency(names) if len(names) == usual else None
    listed = next((text for text in texts if text.upper().startswith("PARAMETER:")), "")
    parameters = re.findall(r'[^,;\s"][^,;\t"]*', listed.partition(":")[2])
    units: list[str] = []  # a row of units may stand below the names, or in their place
    damaged = None
    for row in reversed(above[-_REACH:]):
        if not is_comment(row) and _has_number(row):
            damaged = row
            continue
        for names in _splits(row.text, delimiter):
            if _is_units(names):
                units = units or names
                break
            if usual <= len(names) <= widest:
                named = [_anritsu_name(name, parameters) for name in names]
                joined = [f"{a} {b}".strip() for a, b in zip_longest(named, units, fillvalue="")]
                if columns := _with_frequency(joined[: len(names)]):
                    if damaged is not None:
                        raise stray_row(damaged)
                    return columns
        if damaged is not None and not (units or is_comment(row)):
            return None  # it was one setting among others, such as `Values;41`
    return _with_frequency(units) if len(units) == usual else None


def _has_number(row: Row) -> bool:
    """A number among at most one word: the remains of a row of data, not a header or setting."""
    words = [cell for cell in row.cells if cell and parse_number(cell) is None]
    return len(words) <= 1 and any(row.cells) and len(words) < sum(map(bool, row.cells))


def _with_frequency(names: list[str]) -> list[Column] | None:
    columns = describe_all(names)
    return columns if any(column.role == "freq" for column in columns) else None


def _is_units(names: list[str]) -> bool:
    unit = r"(?i)[\[(]?([kmgt]?hz|db|deg\w*|rad\w*|ohms?|u|-|\N{DEGREE SIGN}|)[\])]?"
    return any(names) and all(re.fullmatch(unit, name) for name in names)


def _splits(text: str, delimiter: str) -> list[list[str]]:
    """The ways to cut a header into names; it need not use the delimiter of its data."""
    text = text.strip(" ").lstrip(_MARKS).strip(" ")
    ways = [split_line(text, delimiter)]
    if len(text) <= _LONGEST_RECUT and delimiter == "," and "," in text:
        # Cut at the comma of neither S(1,1) nor S1,1.
        ways.append(re.split(r"(?:(?<!\d),|,(?!\d))(?![^(\[]*[)\]])", text))
    elif len(text) <= _LONGEST_RECUT and (delimiter == " " or delimiter not in text):
        words = text.strip()
        ways.append(re.split(r"\s{2,}|\t", words))
        ways.append(re.split(r"(?<![\s/])\s+(?![\s(\[/])", words))  # not before a unit
        ways.append(re.split(r"\s+(?=[SYZ]\d\d\b)", words))
        ways += [split_line(text, other) for other in ";\t, " if other != delimiter]
    trimmed = [[name.strip(' "') for name in way[: filled(way)]] for way in ways]
    return [*trimmed, ways[0]]


def _fieldfox_names(texts: list[str]) -> list[str] | None:
    """A FieldFox names its columns and their units in three comments."""
    stated = {
        match[1]: match[2]
        for text in texts
        if (match := re.fullmatch(r"(DATA UNIT|FREQ UNIT|DATA)\b\s*(.*)", text))
    }
    if "DATA" not in stated or "FREQ UNIT" not in stated:
        return None
    frequency, *names = (name.strip(' "') for name in re.split(r"[,;\t|]", stated["DATA"]))
    units = re.split(r"[,;\t|]", stated.get("DATA UNIT", ""))
    units = units if len(units) == len(names) else units[:1] * len(names)
    data = [f"{name} ({unit})" for name, unit in zip(names, units, strict=True)]
    return [f"{frequency} ({stated['FREQ UNIT']})", *data]


def _anritsu_name(name: str, parameters: list[str]) -> str:
    """An Anritsu numbers its columns by trace, as `LOGMAG2`, and lists their parameters above."""
    match = re.match(r"(?i)(?!FREQ)[A-Z]{3,}(\d\d?)\b", name)
    if not (match and parameters):
        return name
    by_trace = dict(enumerate(parameters, 1))
    return f"{by_trace.get(int(match[1]), 'unlisted')} {name}"
