"""The files in which HFSS (.ffd) and CST (.ffs) save a far field, in peak volts."""

import re

import numpy as np

from lab.formats.messages import Warnings, damaged
from lab.formats.patterns.rows import Line, field_on_grid, numbered, numbers_in, table_of
from models.antenna.pattern import Pattern
from models.arrays import FloatArray
from models.errors import InputError

_KEYWORD = re.compile(r'(?i)"?frequenc(y|ies)["\s,;]+(.*)')


def is_ffd(text: str) -> bool:
    """Two lines of start, stop and count, then a keyword or four numbers."""
    lines = numbered(text[:4000])[:3]
    try:
        counts = [numbers_in(line, 3)[2] for line in lines[:2]]
        follows = len(lines) == 3 and bool(_KEYWORD.match(lines[2][1]) or numbers_in(lines[2], 4))
    except InputError:
        return False
    return follows and all(count >= 1 and count.is_integer() for count in counts)


def read_ffd(text: str, warnings: Warnings) -> list[Pattern]:
    """On an even grid, phi running fastest. No power is stated."""
    first, second, *lines = numbered(text)
    axes = [numbers_in(line, 3) for line in (first, second)]
    promised = 1.0
    blocks: list[tuple[int, float | None, list[Line]]] = []
    for number, line in lines:
        if keyword := _KEYWORD.match(line):
            (value,) = numbers_in((number, keyword[2]), 1)
            if keyword[1].lower() == "ies":
                promised = value
            else:
                blocks.append((number, value, []))
            continue
        if not blocks:
            blocks.append((number, None, []))
        blocks[-1][2].append((number, line))
    if len(blocks) != promised or not blocks:
        raise InputError(
            f"the header promises {promised:g} frequencies, but {len(blocks)} follow; "
            "the file is cut short or damaged, so export it again"
        )
    patterns = []
    for number, frequency, rows in blocks:
        table = _promised_table(rows, 4, axes[0][2] * axes[1][2], number)
        angles = (np.linspace(start, stop, int(count)) for start, stop, count in axes)
        theta, phi = (each.ravel() for each in np.meshgrid(*angles, indexing="ij"))
        patterns.append(Pattern(*field_on_grid(theta, phi, table, warnings), frequency))
    return patterns


def is_ffs(text: str) -> bool:
    return bool(re.search(r"(?im)^\W*//\s*(CST Farfield Source|>>\s*Total #phi)", text[:20000]))


def read_ffs(text: str, warnings: Warnings) -> list[Pattern]:
    """With the powers behind each frequency."""
    sections: list[tuple[Line, list[Line]]] = [((0, ""), [])]
    for number, line in numbered(text):
        if line.lstrip('"').startswith("//"):
            sections.append(((number, line.lower()), []))
        else:
            sections[-1][1].append((number, line))

    def under(words: str) -> list[tuple[int, list[Line]]]:
        return [(number, lines) for (number, title), lines in sections if re.search(words, title)]

    def values(words: str, count: int | None = None) -> list[float]:
        return [v for _, lines in under(words) for line in lines for v in numbers_in(line, count)]

    if any("multipole" in line.lower() for _, lines in under("data type") for _, line in lines):
        raise InputError("this holds multipole coefficients; export the far field itself")
    powers, sizes, blocks = values("stimulated", 1), values("total #phi", 2), under(r"e_theta")
    if not blocks or (len(powers), len(sizes)) != (4 * len(blocks), 2 * len(blocks)):
        raise InputError(
            f"{len(powers) // 4} frequencies are listed, but {len(blocks)} fields follow; the "
            "file is cut short or older than version 3, so export it again"
        )
    frame = tuple(values(r"position|[zx]axis", 3))
    patterns = []
    for k, (number, lines) in enumerate(blocks):
        table = _promised_table(lines, 6, sizes[2 * k] * sizes[2 * k + 1], number)
        # CST writes -1 for a power that it does not know.
        radiated, accepted, incident, hertz = (v if v > 0 else None for v in powers[4 * k :][:4])
        grid, field = field_on_grid(table[:, 1], table[:, 0], table[:, 2:], warnings)
        patterns.append(Pattern(grid, field, hertz, incident, accepted, radiated, frame=frame))
    return patterns


def _promised_table(lines: list[Line], columns: int, rows: float, header: int) -> FloatArray:
    if len(lines) != rows or not lines:
        raise damaged(header, f"the header promises {rows:g} directions, but {len(lines)} follow")
    return table_of(lines, columns)
