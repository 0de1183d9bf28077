"""Finding the header of a table among the text above its numbers."""

import re
from collections import Counter
from itertools import zip_longest

from lab.formats.delimited import Row, parse_number, split_line
from lab.formats.sweeps.columns import Column, describe, describe_all
from models.errors import InputError

_MARKS = "!#%"
_FORMS = {"DB": ["db", "deg"], "MA": ["mag", "deg"], "RI": ["re", "im"]}
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?])")
_REACH = 40  # rows above the data in which their header is sought
_LONGEST_RECUT = 5000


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
