"""The names of a table's columns, from its header or from what an instrument says elsewhere."""

import re
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from lab.formats.delimited import COMMENT_MARKS, Row, filled, parse_number, split_line, width
from lab.formats.messages import Warnings, last_line, truncated
from lab.formats.sweeps.columns import ANGLES, NO_DATA, Column, describe, describe_all
from lab.formats.sweeps.sweep_file import SweepText
from models.errors import InputError

_PAIR = re.compile(r"(?i)\b(re|real|db|mag|r) ?(?:[/,&+]|and) ?(im|imag\w*|deg|phase|angle|j?x)\b")
_REACH = 40  # rows above the data in which their header is sought
_LONGEST_RECUT = 5000
_MOST_MERGED = 100  # columns of a header that was laid out by hand
_FORMS = {"DB": ["db", "deg"], "MA": ["mag", "deg"], "RI": ["re", "im"]}
# A display format, less its punctuation and any "Smith" or "Polar": the parameter and its parts.
_DISPLAYS = {
    "logmag": ("s", "db"),
    "linmag": ("s", "mag"),
    "swr": ("s", "vswr"),
    "vswr": ("s", "vswr"),
    "phase": ("s", "deg"),
    "linphase": ("s", "mag", "deg"),
    "logphase": ("s", "db", "deg"),
    "realimag": ("s", "re", "im"),
    "rjx": ("z", "re", "im"),
    "gjb": ("y", "re", "im"),
}
_PASSIVE = 1.05  # the largest reflection, with a poor calibration
_SETTING = re.compile(r'(?i)(meas(?:urement)? ?type|format)"?\s*[,;:|\s](.*)')
_KC901_ROW = re.compile(r'(?im)^([ \t"]*)F: ?(?=\d)')
_KC901_MODES = {"SWR": "VSWR", "VSWR": "VSWR", "RL": "return loss", "LOSS": "return loss"}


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
    if (stated := _stated_columns([*settings, *texts], needed)) is not None:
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
                named = _anritsu_names(names, texts)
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


def _stated_columns(texts: list[str], count: int) -> list[Column] | None:
    """The meaning of `count` columns from the text above them, if that is in a known form."""
    if texts and texts[-1].upper() in _FORMS and count == 3:
        return describe_all(["freq", *(f"S11 {role}" for role in _FORMS[texts[-1].upper()])])
    if names := _fieldfox_names(texts):
        return describe_all(names) if len(names) == count else []
    return _siglent_columns(texts, count)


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


def _siglent_columns(texts: list[str], count: int) -> list[Column] | None:
    """A Siglent saves its display as `Formatted Data`, with `Meas Type` and `Format` above."""
    if not any(re.search(r"(?i)(formatted|trace) data", text) for text in texts[-3:]):
        return None
    settings = [(m[1][0].lower(), m[2].lower()) for text in texts if (m := _SETTING.match(text))]
    formats = {_display(text) for k, text in settings if k == "f"}
    entries = {e for k, text in settings if k == "m" for e in re.findall(r"s(\d)(\d)", text)}
    if len(formats) != 1 or len(entries) > 1 or not formats <= _DISPLAYS.keys():
        return None
    kind, *roles = _DISPLAYS[formats.pop()]
    entry = entries.pop() if entries else None
    if count <= len(roles):
        return None
    if entry and entry[0] != entry[1]:
        kind = "s"
    column = Column(f"S{''.join(entry)}" if entry else "Formatted Data", "skip", kind, entry)
    # On a Smith chart the equivalent L or C and its unit follow.
    roles += ["skip"] * (count - 1 - len(roles))
    return [Column("Frequency", "freq", unit="hz"), *(replace(column, role=r) for r in roles)]


def _display(text: str) -> str:
    """The key in `_DISPLAYS`. A second field counts only on a Smith chart or a polar plot."""
    if not re.search("smith|polar", text):
        text = re.split(r"[,;\t]", text.lstrip(' ,;\t"'))[0]
    return re.sub(r"smith|chart|polar|[^a-z]", "", text)


def formatted_pair(columns: list[Column], rows: list[Row], warnings: Warnings) -> list[Column]:
    """Keysight heads both columns `Formatted Data`, whatever the display's format.

    They get the one meaning that their values can have for a passive device, if there is one.
    """
    if [k for k, c in enumerate(columns) if c.name.lower() == "formatted data"] != [1, 2]:
        return columns
    table = np.array([[parse_number(c) for c in [*row.cells, "", ""][:3]] for row in rows], float)
    frequency, first, second = table[np.isfinite(table).all(axis=1)].T
    if len(first) < 3 or not second.any():  # a scalar format, which could be one of several
        return columns
    low, high, is_angle = first.min(), first.max(), 5 < np.abs(second).max() <= 360
    # A phase falls with frequency, where the reactance beside a small resistance would rise.
    falls = np.mean(np.diff(second) * np.diff(frequency) < 0) > 0.5
    if np.hypot(first, second).max() <= _PASSIVE:
        # A magnitude or a conductance is not negative, and an open in dB hardly moves.
        possible = low < -0.02 and high - low > 0.1
        meaning, kind, roles = "real and imaginary parts", "s", ("re", "im")
    elif low < 0:
        impedance = first + 1j * second  # a poor calibration can make a small R negative
        active = (np.abs(impedance - 50) > _PASSIVE * np.abs(impedance + 50)).any()
        possible = is_angle and low < -_PASSIVE and high < 0.5 and (falls or active)
        meaning, kind, roles = "dB and degrees", "s", ("db", "deg")
    elif high <= _PASSIVE:
        possible = is_angle and falls
        meaning, kind, roles = "magnitude and degrees", "s", ("mag", "deg")
    else:
        possible = np.median(first) > 2
        meaning, kind, roles = "resistance and reactance", "z", ("re", "im")
    if not possible:
        return columns
    cause = f"'Formatted Data' names no parameter or format: taken as a reflection's {meaning}"
    warnings.add("guessed-columns", f"{cause}, which alone fit the values", "--columns settles it")
    return [columns[0], *(Column("Formatted Data", role, kind) for role in roles), *columns[3:]]


def _anritsu_names(names: list[str], texts: list[str]) -> list[str]:
    """An Anritsu numbers its columns by trace, as `LOGMAG2`, and lists their parameters above."""
    listed = next((text for text in texts if text.upper().startswith("PARAMETER:")), "")
    by_trace = dict(enumerate(re.findall(r'[^,;\s"][^,;\t"]*', listed.partition(":")[2]), 1))
    numbered = (re.match(r"(?i)(?!FREQ)[A-Z]{3,}(\d\d?)\b", name) for name in names)
    return [
        f"{by_trace.get(int(match[1]), 'unlisted')} {name}" if match and by_trace else name
        for name, match in zip(names, numbered, strict=True)
    ]


def is_kc901(file: SweepText) -> bool:
    return "[Curve]" in file.text[:5000] and _KC901_ROW.search(file.text[:5000]) is not None


def kc901_table(text: str) -> str:
    """A KC901's .ini file as a table, line for line: `[Mode]` has the name of its one column."""
    head, _, curve = text.partition("[Curve]")
    curve, rows = _KC901_ROW.subn(r"\1", curve.partition("\n")[2])
    # It sweeps `Point` steps, and saves both ends.
    if (points := re.search(r"(?i)\bPoint *= *(\d{1,9})", head)) and rows < int(points[1]):
        raise truncated(last_line(text), f"the curve ends after {rows} of {points[1]} points")
    mode = re.search(r"(?i)\bName *=\W*([A-Za-z\d]*)_?(\w*)", head)
    name = f"{mode[1]} {_KC901_MODES.get(mode[2].upper(), mode[2])}" if mode else "curve"
    delimiter = next((mark for mark in ";\t|" if mark in curve[:40]), ",")
    comments = "".join(f"! {line}\n" for line in head.replace("[Mode]", "KC901").split("\n")[:-1])
    return f"{comments}Frequency (Hz){delimiter}{name}\n{curve}"
