"""One parameter from its parts: real and imaginary, or some kind of magnitude and a phase."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lab.formats.sweeps.columns import ANGLES, MAGNITUDES, Column
from lab.formats.sweeps.datasets import complex_from
from models.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from models.errors import InputError


@dataclass(frozen=True, eq=False)
class Trace:
    """One column's values, real unless its role is `complex`, against frequency in hertz.

    gaps: true where the cell is empty.
    """

    column: Column
    frequency: FloatArray
    values: NDArray[Any]
    lines: IntArray
    gaps: BoolArray | None = None


def combine(parts: dict[str, Trace], warnings: list[str]) -> tuple[ComplexArray, bool] | None:
    """The values and whether they have phase, from traces by role; None if parts are missing."""
    column = next(iter(parts.values())).column
    if "complex" in parts:
        values = parts["complex"].values.astype(complex)
    elif "re" in parts and "im" in parts:
        values = complex_from("ri", parts["re"].values, parts["im"].values)
    elif column.kind == "reference":
        real = parts.get("re") or parts.get("value") or parts.get("mag")
        return None if real is None else (real.values.astype(complex), True)
    else:
        magnitude = _magnitude(parts, warnings)
        if magnitude is None:
            return None
        angle = _degrees(parts, warnings)
        if angle is None:
            return magnitude.astype(complex), False
        values = complex_from("ma", magnitude, angle)
    if column.kind == "s" and not (column.entry or column.given) and np.median(np.abs(values)) > 2:
        raise InputError(
            f"the values under {column.name!r} are too large for a reflection; say what the "
            "columns hold with --columns, such as freq,r,x for an impedance"
        )
    return values, True


def _magnitude(parts: dict[str, Trace], warnings: list[str]) -> FloatArray | None:
    role = next((role for role in (*MAGNITUDES, "value") if role in parts), None)
    if role is None:
        return None
    column, lines = parts[role].column, parts[role].lines
    values: FloatArray = parts[role].values
    middle = float(np.median(values))
    if role == "vswr":
        if (values < 1).any():
            raise InputError(f"line {lines[values < 1][0]}: a VSWR cannot be below 1")
        return 1 - 2 / (values + 1)
    if role == "mag" and (column.given or not middle < 0):
        if (values < 0).any():
            raise InputError(f"line {lines[values < 0][0]}: a linear magnitude cannot be negative")
        return values
    if role in ("mag", "value"):
        # Nothing but decibels is mostly negative, goes below -1, and stays clear of +-180.
        fits = middle < 0 and -150 < values.min() < -1 and values.max() < 3
        if column.kind != "s" or not (fits or role == "mag"):
            return None
        warnings.append(f"{column.name!r} is negative: taken as dB; --columns settles it")
    if role == "loss" and middle > 0:  # return loss is written with either sign
        values = -values
    elif (
        _is_reflection(column)
        and not column.given
        and middle > 0
        and values.min() > -1
        and values.max() > 6
    ):
        raise InputError(
            f"{column.name!r} is mostly above 0 dB, which no antenna reflects; if it is "
            "return loss, say so with --columns, such as freq,loss"
        )
    return 10 ** (values / 20)


def _is_reflection(column: Column) -> bool:
    return column.kind == "s" and len(set(column.entry or "1")) == 1


def _degrees(parts: dict[str, Trace], warnings: list[str]) -> FloatArray | None:
    role = next((role for role in ANGLES if role in parts), None)
    if role is None:
        return None
    values: FloatArray = parts[role].values
    if role == "phase":
        name, jump = parts[role].column.name, np.abs(np.diff(values)).max(initial=0)
        role = "rad" if np.abs(values).max() < 6.3 else "deg"
        if role == "rad" and jump < 5:
            raise InputError(
                f"{name!r} names no unit, and its values could be degrees or radians; "
                "say which with --columns, such as freq,db,deg or freq,db,rad"
            )
        if jump < 300:  # a wrap through 360 leaves no doubt
            unit = "degrees" if role == "deg" else "radians"
            warnings.append(f"{name!r} names no unit: taken as {unit}; --columns settles it")
    return np.degrees(values) if role == "rad" else values
