"""The names of a table's columns, from a header that may be merged, stacked or cut otherwise."""

import re
from itertools import zip_longest

from lab.formats.delimited import COMMENT_MARKS, Row, filled, parse_number, split_line, width
from lab.formats.sweeps.columns import ANGLES, NO_DATA, Column, describe, describe_all
from lab.formats.sweeps.tables.instruments import anritsu_names, stated_columns
from models.errors import InputError

_PAIR = re.compile(r"(?i)\b(re|real|db|mag|r) ?(?:[/,&+]|and) ?(im|imag\w*|deg|phase|angle|j?x)\b")
_REACH = 40  # rows above the data in which their header is sought
_LONGEST_RECUT = 5000
_MOST_MERGED = 100  # columns of a header that was laid out by hand


def stray_row(row: Row) -> InputError:
    return InputError(
        f"line {row.line}: {row.text.strip()[:40]!r} stands among the data and is not a whole "
        "row of numbers; mend or delete the line"
    )


def starts_header(row: Row) -> bool:
    """Whether the row starts like the header of a sweep, and not like a sentence."""
    first = split_line(row.text, "," if row.delimiter == " " else row.delimiter)[0]
    return len(first.split()) <= 3 and first[:1].isalpha() and describe(first).role == "freq"


def frequency_axis(row: Row) -> int | None:
    """The column that the row names as a frequency, if it also names a sweep's data."""
    roles = [describe(name).role for name in row.cells[:50]]
    return roles.index("freq") if "freq" in roles and set(roles) - {*NO_DATA, *ANGLES} else None


def find_header(above: list[Row], rows: list[Row], settings: list[str]) -> list[Column] | None:
    """The columns of `rows`, from the nearest row above that names a frequency among them.

    settings: text further up, if only a few rows of numbers, such as markers, came between.
    """
    texts = [row.plain for row in above]
    usual, widest = width(rows), max(len(row.cells) for row in rows[:200])
    if above and _has_number(last := above[-1]):
        begun = len(above) > 1 and texts[-2].upper() == "BEGIN"
        if begun or (len(last.cells) == usual and parse_number(last.cells[0]) is not None):
            raise stray_row(last)
    # Notes to the right of a sheet's table make every row as wide as they are.
    padded = widest > usual and all(len(row.cells) == widest for row in rows[:200])
    needed = max(filled(row.cells) for row in rows) if padded else usual
    if (stated := stated_columns([*settings, *texts], needed)) is not None:
        return stated if any(column.role == "freq" for column in stated) else None
    units: list[str] = []  # a row of units may stand below the names, or in their place
    damaged = None
    for k in reversed(range(len(above))[-_REACH:]):
        row = above[k]
        if _has_number(row):
            damaged = row
            continue
        ways = _splits(row.text, row.delimiter)
        if k and (stacked := _stacked(above[k - 1], row)):
            ways.insert(0, stacked)
        for names in sorted(ways, key=lambda way: len(way) < needed):
            if _is_units(names):
                units = units or names
                break
            if usual <= len(names) <= widest:
                named = anritsu_names(names, texts)
                joined = [f"{a} {b}".strip() for a, b in zip_longest(named, units, fillvalue="")]
                if columns := _with_frequency(joined[: len(names)]):
                    if damaged is not None:
                        raise stray_row(damaged)
                    return columns
        if damaged is not None and not (units or row.is_comment):
            return None  # it was one setting among others, such as `Values;41`
    return _with_frequency(units) if len(units) == usual else None


def _stacked(upper: Row, lower: Row) -> list[str] | None:
    """A header of two rows, in whose upper one a name such as `S11` spans several columns."""
    if upper.is_comment or lower.is_comment or len(lower.cells) > _MOST_MERGED:
        return None
    first = upper.cells[0]
    if len(upper.cells) > len(lower.cells) or (first and describe(first).role != "freq"):
        return None
    names, group, grouped = [], "", False
    for top, name in zip_longest(upper.cells, lower.cells, fillvalue=""):
        if top:
            group = top if describe(f"{top} re").role not in NO_DATA else ""
        if group and name and describe(name).entry is None:
            names.append(f"{group} {name}")
            grouped = True
        else:
            names.append(f"{top} {name}".strip() if not name or _is_units([name]) else name)
    return names if grouped else None


def _unmerged(cells: list[str]) -> list[str]:
    """A cell that spans the empty ones after it may hold all their names, as `freq; re; im`."""
    names = list(cells)
    for k, cell in enumerate(cells[:-1]):
        if 0 < len(cell) < 200 and not cells[k + 1]:
            span = next((n for n, other in enumerate(cells[k + 1 :], 1) if other), len(cells) - k)
            if pair := _PAIR.search(cell):
                names[k : k + 2] = [_PAIR.sub(half, cell, count=1) for half in pair.groups()]
                continue
            for mark in (r"[;\t|]", r",(?!\d)", r"\s{2,}", r"\s+(?![(\[])"):
                parts = [part.strip() for part in re.split(mark, cell.rstrip(";,|"))]
                # A space also separates the words of one name, as in `S11 dB` or `Frequency MHz`.
                roles = [describe(part).role for part in parts]
                distinct = len(set(roles)) == len(roles) and not {"unknown", "value"} & set(roles)
                if 1 < len(parts) <= span and (distinct or not mark.startswith(r"\s")):
                    names[k : k + len(parts)] = parts
                    break
    return names


def _has_number(row: Row) -> bool:
    """A number among at most one word: the remains of a row of data, not a header or setting."""
    words = [cell for cell in row.cells if cell and parse_number(cell) is None]
    return not row.is_comment and len(words) <= 1 and len(words) < sum(map(bool, row.cells))


def _with_frequency(names: list[str]) -> list[Column] | None:
    columns = describe_all(names)
    return columns if any(column.role == "freq" for column in columns) else None


def _is_units(names: list[str]) -> bool:
    unit = r"(?i)[\[(]?([kmgt]?hz|db|deg\w*|rad\w*|ohms?|u|-|\N{DEGREE SIGN}|)[\])]?"
    return any(names) and all(re.fullmatch(unit, name) for name in names)


def _splits(text: str, delimiter: str) -> list[list[str]]:
    """The ways to cut a header into names; it need not use the delimiter of its data."""
    text = text.strip(" ").lstrip(COMMENT_MARKS).strip(" ")
    ways = [split_line(text, delimiter)]
    if len(ways[0]) <= _MOST_MERGED:
        ways[0] = _unmerged(ways[0])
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
