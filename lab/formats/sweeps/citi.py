"""Reading CITIfile, as network analysers and ADS write it, into traces.

scikit-rf's reader takes no SEG lists or magnitudes alone, and names no line of a fault.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from lab.formats.delimited import parse_number
from lab.formats.messages import damaged, truncated
from lab.formats.sweeps.columns import describe
from lab.formats.sweeps.datasets import complex_from
from lab.formats.sweeps.sweep_file import SweepText
from lab.formats.sweeps.traces import FileTrace
from models.arrays import FloatArray, IntArray
from models.errors import InputError

_FORMS = {"RI": "ri", "MAGANGLE": "ma", "MA": "ma", "DBANGLE": "db"}
_SCALARS = {"MAG": "mag", "DB": "db"}
_MOST_POINTS = 10_000_000
_Lines = Iterator[tuple[int, str]]


@dataclass
class _Package:
    """Declarations, and the lists that follow them in the same order."""

    variables: list[tuple[str, int]] = field(default_factory=list)
    arrays: list[tuple[str, str]] = field(default_factory=list)
    axes: list[FloatArray] = field(default_factory=list)
    blocks: list[tuple[FloatArray, IntArray]] = field(default_factory=list)
    end: int = 0


def is_citi(file: SweepText) -> bool:
    return re.search(r"(?im)^[ \t]*CITIFILE\b", file.text[:20_000]) is not None


def read_citi(file: SweepText) -> list[FileTrace]:
    packages: list[_Package] = []
    lines = ((k, line.strip()) for k, line in enumerate(file.text.split("\n"), 1) if line.strip())
    for number, line in lines:
        keyword, *words = line.split()
        keyword = keyword.upper()
        if keyword == "CITIFILE":
            packages.append(_Package())
        if not packages or line[0] in "#!" or keyword in ("COMMENT", "NAME", "CONSTANT"):
            file.comments.append(line.lstrip("#! "))
            continue
        package = packages[-1]
        package.end = number
        if keyword == "VAR" and len(words) >= 3 and re.fullmatch(r"[1-9]\d{0,8}", words[-1]):
            package.variables.append((words[0], int(words[-1])))
        elif keyword == "DATA" and len(words) >= 2:
            package.arrays.append((" ".join(words[:-1]), words[-1].upper()))
        elif keyword == "VAR_LIST_BEGIN":
            package.axes.append(_numbers(lines, number)[0][:, 0])
        elif keyword == "SEG_LIST_BEGIN":
            package.axes.append(_segments(lines, number))
        elif keyword == "BEGIN":
            package.blocks.append(_numbers(lines, number))
        elif keyword != "CITIFILE":
            raise InputError(f"line {number}: {line[:40]!r} is no CITIfile statement; mend it")
    return [trace for package in packages for trace in _traces(package)]


def _until_end(lines: _Lines, start: int) -> _Lines:
    number = start
    for number, line in lines:
        if line.upper() in ("END", "VAR_LIST_END", "SEG_LIST_END"):
            return
        if line[0] not in "#!":
            yield number, line
    raise truncated(number, f"the list from line {start} has no END")


def _numbers(lines: _Lines, start: int) -> tuple[FloatArray, IntArray]:
    rows, numbers = list[list[float | None]](), []
    for number, line in list(_until_end(lines, start)):
        rows.append([parse_number(cell) for cell in re.split(r"\s*[,;]\s*|\s+", line)])
        numbers.append(number)
        if None in rows[-1] or len(rows[-1]) != len(rows[0]) or len(rows[-1]) > 2:
            raise InputError(f"line {number}: {line[:40]!r} is not a value of this list; mend it")
    if not rows:
        raise InputError(f"line {start}: the list is empty; export the data again")
    return np.array(rows, float), np.array(numbers)


def _segments(lines: _Lines, start: int) -> FloatArray:
    axis = np.empty(0)
    for number, line in _until_end(lines, start):
        try:
            _, low, high, points = line.split()
            if not 0 < int(points) <= _MOST_POINTS - len(axis):
                raise ValueError(points)
            axis = np.append(axis, np.linspace(float(low), float(high), int(points)))
        except ValueError:
            raise InputError(f"line {number}: a segment is SEG START STOP POINTS") from None
    return axis


def _traces(package: _Package) -> list[FileTrace]:
    names = [name for name, _ in package.variables]
    shape = [count for _, count in package.variables]
    sweeps = [k for k, name in enumerate(names) if describe(name).role == "freq"]
    if len(package.blocks) != len(package.arrays) or not package.blocks:
        cause = f"{len(package.arrays)} DATA arrays are declared and {len(package.blocks)} follow"
        raise damaged(package.end, cause)
    if not sweeps or len(package.axes) != len(names):
        raise InputError("the file does not list its frequencies; export it with them")
    if [len(axis) for axis in package.axes] != shape:
        raise InputError("a VAR list is not as long as its VAR line says; export the file again")
    frequency = package.axes[sweeps[0]]
    others = [k for k in range(len(names)) if k != sweeps[0]]
    traces = []
    for (name, form), (table, lines) in zip(package.arrays, package.blocks, strict=True):
        if len(table) != math.prod(shape):
            raise damaged(lines[-1], f"{name} has {len(table)} values, not {math.prod(shape)}")
        if (column := describe(name)).role != "value":
            continue  # no network parameter, but an error term or the like
        if form not in _FORMS and form not in _SCALARS:
            raise InputError(f"the format {form} of {name} is not supported; export RI or MAGANGLE")
        if (width := table.shape[1]) != (2 if form in _FORMS else 1):
            cause = f"{name} is {form}, but has {width} numbers to a line"
            raise InputError(f"line {lines[0]}: {cause}")
        values = complex_from(_FORMS[form], *table.T) if form in _FORMS else table[:, 0]
        # The last variable runs fastest.
        points = np.moveaxis(np.arange(len(table)).reshape(shape), sweeps[0], -1)
        settings = product(*(package.axes[k].tolist() for k in others))
        for setting, at in zip(settings, points.reshape(-1, len(frequency)), strict=True):
            variables = {names[k]: repr(v) for k, v in zip(others, setting, strict=True)}
            own = replace(column, role=_SCALARS.get(form, "complex"), variables=variables)
            traces.append(FileTrace(own, frequency, values[at], lines[at]))
    return traces
