"""Tables of gain and efficiency against frequency, as chambers and solvers export them."""

import math
import re

import numpy as np

from lab.files import PathLike
from lab.formats.delimited import Row, is_ambiguous, is_error_cell, parse_number, split_table
from lab.formats.messages import Warnings
from lab.formats.sweeps.sweep_file import FREQUENCY_UNITS, check_frequency_unit
from lab.formats.workbooks import choose_sheet
from models.antenna.performance import FIGURES, Curve, Performance
from models.arrays import FloatArray
from models.errors import InputError
from models.notices import Notice, about
from models.quantities import format_band

_NO_VALUE = ("", "-", "--", "n/a", "#n/a", "na", "nan", "null", "none")
_PERCENT = {"%", "percent", "pct"}
_DIPOLE_GAIN_DB = 2.15
_MOST_EFFICIENT = 1.2  # a chamber may overstate by a decibel


def read_performance(
    path: PathLike, *, frequency_unit: str | None = None, band: tuple[float, float] | None = None
) -> tuple[Performance, list[Notice]]:
    """The curves under a header such as `Frequency (MHz), Gain (dBi), Total efficiency (%)`.

    A file that names no frequency unit takes `frequency_unit`, or else the one that puts it
    within `band`. The warnings come back too. Errors name the file and line.
    """
    check_frequency_unit(frequency_unit)
    warnings = Warnings()
    sheet = choose_sheet(path, _find_table, warnings)
    with sheet.naming(path):
        if (table := _find_table(sheet.text)) is None:
            raise InputError(
                "line 1: no header names a frequency and a gain or efficiency column; "
                "start the table with a row like `frequency_mhz,gain_dbi,total_efficiency`"
            )
        header, rows = table
        at = next(k for k, words in enumerate(header) if _is_frequency(words))
        rows = _data_rows(rows, at, len(header), warnings)
        frequency = _frequencies(rows, at)
        unit = min(header[at] & FREQUENCY_UNITS.keys(), default=frequency_unit)
        frequency *= FREQUENCY_UNITS[unit.lower()] if unit else _scale(frequency, band, warnings)
        curves: dict[str, Curve] = {}
        for k, words in enumerate(header):
            figure = _figure(words)
            if figure in curves:
                label = FIGURES[figure][0]
                warnings.add("left-out", f"column {k + 1} is a second {label} and is left out")
            elif figure:
                values = np.array([_number(row, k) for row in rows])
                if any(row.cell(k).endswith("%") for row in rows):
                    words = words | {"%"}
                if not np.isnan(values).all():
                    values = _converted(figure, words, values, rows, warnings)
                    curves[figure] = _curve(frequency, values, rows)
        if not curves:
            raise InputError(f"line {rows[0].line}: the gain and efficiency columns are empty")
    return curves, [about(sheet.place(path), each) for each in warnings]


def _words(cell: str) -> set[str]:
    spaced = re.sub(r"(?i)[kmgt]?hz|db[idc]*", lambda match: f" {match[0].lower()} ", cell)
    return set(re.findall(r"[a-z]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", spaced).lower()))


def _is_frequency(words: set[str]) -> bool:
    return bool(words & {"frequency", "freq", "f"} or (words and words <= FREQUENCY_UNITS.keys()))


def _figure(words: set[str]) -> str | None:
    if words & {"average", "avg", "mean", "min", "minimum", "mismatch"}:
        return None
    if "gain" in words:
        return "realised_gain_db" if words & {"realised", "realized", "rlzd"} else "gain_db"
    if not words & {"efficiency", "effic", "eff", "effi", "eta"}:
        return None
    if words & {"radiation", "rad", "radiated"}:
        return "radiation_efficiency"
    return "total_efficiency" if words & {"total", "tot", "system"} else "efficiency"


def _find_table(text: str) -> tuple[list[set[str]], list[Row]] | None:
    """The words of each column's name, with those of a row of units, and the rows below."""
    rows = split_table(text)
    for k, row in enumerate(rows):
        header = [_words(cell) for cell in row.cells]
        named = [words for words in header if not _is_frequency(words)]
        if len(named) < len(header) and any(map(_figure, named)):
            header = [words | {"f"} if _is_frequency(words) else words for words in header]
            below = rows[k + 1 :]
            wordy = below and not re.search(r"[\d#]", below[0].text)
            if wordy and below[0].cells != row.cells:
                for words, cell in zip(header, below.pop(0).cells, strict=False):
                    words |= _words(cell)
            return header, [other for other in below if other.cells != row.cells]
    return None


def _data_rows(rows: list[Row], at: int, width: int, warnings: Warnings) -> list[Row]:
    kept = []
    for row in rows:
        if row.is_comment:
            continue
        if len(row.cells) > at and not re.match(r"[\s'+.,-]*\d", row.cells[at]):
            cell = f": it has {row.cells[at]}" if is_error_cell(row.cells[at]) else ""
            warnings.add("left-out", f"line {row.line} has no frequency and is left out{cell}")
        elif len(row.cells) < width - 1 or any(row.cells[width:]) or len(row.cells) <= max(at, 1):
            raise InputError(
                f"line {row.line}: {len(row.cells)} cells under a header of {width}; "
                "look for a stray or missing separator"
            )
        else:
            kept.append(row)
    if not kept:
        raise InputError("there are no rows of numbers under the header")
    return kept


def _number(row: Row, column: int) -> float:
    cell = row.cell(column)
    if cell.lower() in _NO_VALUE:
        return math.nan
    number = parse_number(cell.removesuffix("%").strip())
    if number is None or not abs(number) < 1e15:
        raise InputError(f"line {row.line}: {cell[:40]!r} is not a number; correct or empty it")
    return number


def _frequencies(rows: list[Row], column: int) -> FloatArray:
    frequency = np.array([_number(row, column) for row in rows])
    for row, value in zip(rows, frequency, strict=True):
        if is_ambiguous(cell := row.cells[column]) and 0 < 30 * value < frequency[0]:
            raise InputError(
                f"line {row.line}: {cell!r} may have a thousands separator; write the "
                "frequencies without one"
            )
    return frequency


def _scale(frequency: FloatArray, band: tuple[float, float] | None, warnings: Warnings) -> float:
    """The one unit that puts the frequencies within the band."""
    low, high = frequency.min(), frequency.max()
    scales = FREQUENCY_UNITS.values()
    likely = [s for s in scales if band and low * s <= band[1] and high * s >= band[0]]
    if len(likely) != 1:
        raise InputError("the header names no frequency unit; give it with --frequency-unit")
    taken = f"read as {format_band((low * likely[0], high * likely[0]))}, to suit the sweep"
    warnings.add("guessed-unit", f"the header names no frequency unit; {taken}")
    return likely[0]


def _converted(
    figure: str, words: set[str], values: FloatArray, rows: list[Row], warnings: Warnings
) -> FloatArray:
    """Gain in dBi, efficiency as a fraction."""
    label, unit = FIGURES[figure]
    decibels = any(word.startswith("db") for word in words)
    if unit == "dB" and not decibels and words & {"linear", "lin", "ratio", "mag"}:
        return np.asarray(10 * np.log10(np.maximum(values, 1e-12)))
    if unit == "dB":
        if not decibels:
            warnings.add("guessed-unit", f"the {label} has no unit; read as dBi")
        return values + _DIPOLE_GAIN_DB * ("dbd" in words)
    percent = bool(words & _PERCENT)
    if not decibels and not percent:
        decibels = bool(np.nanmax(values) <= 0 > np.nanmin(values))
        percent = bool(np.nanmedian(values) > 2)
        if decibels or percent:
            unit = "dB" if decibels else "per cent"
            warnings.add("guessed-unit", f"the {label} has no unit; read as {unit}")
    fraction = 10 ** np.minimum(values / 10, 9) if decibels else values / (100 if percent else 1)
    for k in np.flatnonzero((fraction < 0) | (fraction > _MOST_EFFICIENT))[:1]:
        raise InputError(
            f"line {rows[k].line}: {values[k]:g} is no {label}; "
            "check the value, and put its unit, % or dB, in the header"
        )
    return np.asarray(fraction)


def _curve(frequency: FloatArray, values: FloatArray, rows: list[Row]) -> Curve:
    points: dict[float, float] = {}
    for row, hertz, value in zip(rows, frequency.tolist(), values.tolist(), strict=True):
        if hertz < 0:
            raise InputError(f"line {row.line}: the frequency is negative")
        if not math.isnan(value) and points.setdefault(hertz, value) != value:
            raise InputError(
                f"line {row.line}: this frequency is listed before with another value; "
                "give one device's peak values, one row a frequency"
            )
    return Curve(*np.array(sorted(points.items())).T)
