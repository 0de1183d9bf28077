"""HFSS far-field data (.ffd): peak volts on an even grid, phi running fastest, no power stated."""

import re
from collections.abc import Sequence

import numpy as np

from lab.formats.messages import Warnings
from lab.formats.patterns.rows import Line, field_on_grid, numbered, numbers_in, promised_table
from models.antenna.pattern import Pattern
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
        table = promised_table(rows, 4, axes[0][2] * axes[1][2], number)
        angles = (np.linspace(start, stop, int(count)) for start, stop, count in axes)
        theta, phi = (each.ravel() for each in np.meshgrid(*angles, indexing="ij"))
        patterns.append(Pattern(*field_on_grid(theta, phi, table, warnings), frequency))
    return patterns


def write_ffd(patterns: Sequence[Pattern]) -> str:
    """Patterns of one evenly spaced grid, one for each frequency, to five digits."""
    grid = patterns[0].grid
    lines = [f"{angles[0]:g} {angles[-1]:g} {len(angles)}" for angles in (grid.theta, grid.phi)]
    lines.append(f"Frequencies {len(patterns)}")
    for pattern in patterns:
        lines.append(f"Frequency {pattern.frequency:.12g}")
        rows = np.ascontiguousarray(pattern.field).view(float).reshape(-1, 4)
        lines += [" ".join(f"{value:.5g}" for value in row) for row in rows]
    return "\n".join(lines) + "\n"
