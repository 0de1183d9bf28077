"""The columns of a far-field table, by name, however its rows and titles are laid out."""

import re
from typing import NamedTuple, TypeAlias

import numpy as np

from lab.formats.delimited import find_delimiter, split_line
from lab.formats.messages import damaged
from lab.formats.patterns.rows import Line, numbered, table_of
from models.arrays import FloatArray
from models.errors import InputError
from models.quantities import split_quantity

Title: TypeAlias = tuple[str, str]  # name and unit, in lower case with no blanks
Settings: TypeAlias = tuple[tuple[str, str], ...]

_LONGEST_HEADER = 100_000
TOTAL = re.compile(r"abs\((?:dir|gain|grlz|e|v|h|p)\)|.*(?:gain|dir|re)total.*")
_USED = re.compile(rf"(re)?(theta|phi)|freq(uency)?|\w+\((re)?(theta|phi)\)|{TOTAL.pattern}")
_TITLE = re.compile(r"([^\[\],;]{1,200}+)(?:\[([^\]]{0,50})\]|[,;]|$)")
# HFSS puts each cut in a column of its own, titled like `dB(GainTotal) [] - Phi='0deg'`.
_SETTING = re.compile(r"(?i)\b(freq|theta|phi)='([^']*)'")
_COMPLEX = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?) *([-+]) *([\d.,]+(?:[eE][-+]?\d+)?) *[ij]")


class PatternColumn(NamedTuple):
    name: str
    unit: str
    values: FloatArray


def find_header(text: str) -> int:
    """The number of the line that names both theta and phi, or 0."""
    for number, line in numbered(text[:_LONGEST_HEADER])[:30]:
        if "theta" not in line.lower():
            continue
        names = {name.lower() for name, _ in _SETTING.findall(line)}
        names |= {name for name, _ in _titles(re.sub(r"( - )?\b\w+='[^']*'", "", line))}
        if {"theta", "phi"} <= names:
            return number
    return 0


def read_columns(text: str, header: int) -> dict[str, PatternColumn]:
    """The columns under the line `header`, each with a value for every direction."""
    (_, head), *rest = (line for line in numbered(text) if line[0] >= header)
    body = [line for line in rest if line[1].strip('-" ')]
    if _SETTING.search(head):
        cells = split_line(head, find_delimiter(text))
        titles = [next(iter(_titles(cell.partition(" - ")[0])), ("", "")) for cell in cells]
        found = _stacked(_columns(titles, body, text), [tuple(_SETTING.findall(c)) for c in cells])
    else:
        found = [column for _, column in _columns(_titles(head), body, text)]
    columns = {column.name: column for column in found}
    if len(columns) < len(found):
        raise InputError(f"line {header}: a column comes twice; export one variation at a time")
    return columns


def _titles(line: str) -> list[Title]:
    found = _TITLE.findall(re.sub(r'[\s"]', "", line.lower().replace("\t", ";")))
    return [(name.replace(".", ""), unit) for name, unit in found]


def _columns(titles: list[Title], lines: list[Line], text: str) -> list[tuple[int, PatternColumn]]:
    """Each with the index of its title."""
    try:
        places, table = list(enumerate(titles)), table_of(lines, len(titles))
    except InputError:
        places, table = _cell_by_cell(titles, lines, text)
    return [(k, PatternColumn(*title, x)) for (k, title), x in zip(places, table.T, strict=True)]


def _cell_by_cell(
    titles: list[Title], lines: list[Line], text: str
) -> tuple[list[tuple[int, Title]], FloatArray]:
    """Columns of remarks are left out, and those of complex numbers become two."""
    delimiter, untrimmed, rows = find_delimiter(text), text.split("\n"), []
    for number, line in lines:
        cells = split_line(untrimmed[number - 1], delimiter)  # an empty remark still is a cell
        if len(cells) < len(titles) or any(cells[len(titles) :]):
            raise damaged(number, f"expected {len(titles)} columns, not {line[:60]!r}")
        rows.append((number, cells))
    kept = [k for k, (name, _) in enumerate(titles) if _USED.fullmatch(name)]
    places = []
    for k in kept:
        name, unit = titles[k]
        names = [f"re({name})", f"im({name})"] if _COMPLEX.fullmatch(rows[0][1][k]) else [name]
        places += [(k, (each, unit)) for each in names]
    joined = [(n, " ".join(_split_complex(cells[k]) for k in kept)) for n, cells in rows]
    return places, table_of(joined, len(places))


def _split_complex(cell: str) -> str:
    parts = _COMPLEX.fullmatch(cell) if cell.endswith(("i", "j")) else None
    return f"{parts[1]} {parts[2]}{parts[3]}" if parts else cell


def _stacked(
    columns: list[tuple[int, PatternColumn]], settings: list[Settings]
) -> list[PatternColumn]:
    """Cuts that lie side by side, one under another, with what their titles set as columns."""
    shared = [column for k, column in columns if not settings[k]]
    cuts: dict[Settings, list[PatternColumn]] = {}
    for k, column in columns:
        if settings[k]:
            cuts.setdefault(settings[k], list(shared)).append(column)
    for stated, cut in cuts.items():
        for name, text in stated:
            value, unit = split_quantity(text)
            cut.append(
                PatternColumn(name.lower(), unit.lower(), np.full(len(cut[0].values), value))
            )
        cut.sort(key=lambda column: column.name)
    if len({tuple((each.name, each.unit) for each in cut) for cut in cuts.values()}) != 1:
        raise InputError("the cuts do not all hold the same columns; export it as a data table")
    return [
        alike[0]._replace(values=np.concatenate([column.values for column in alike]))
        for alike in zip(*cuts.values(), strict=True)
    ]
