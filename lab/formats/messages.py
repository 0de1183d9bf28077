"""A list of warnings, and the errors that the readers of all formats share."""

import numpy as np

from models.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from models.errors import InputError
from models.notices import Notice


class Warnings(list[Notice]):
    def add(self, code: str, cause: str, remedy: str = "") -> None:
        self.append(Notice(code, cause, remedy))


def last_line(text: str) -> int:
    return text.rstrip().count("\n") + 1


def truncated(line: int, cause: str) -> InputError:
    return InputError(f"line {line}: {cause}, so the file is truncated; copy or save it again")


def damaged(line: int, cause: str) -> InputError:
    return InputError(f"line {line}: {cause}: the file is truncated or damaged; export it again")


def refuse_where(bad: BoolArray, lines: IntArray, cause: str) -> None:
    """Raise for the first row that is `bad`, naming its line."""
    if bad.any():
        raise InputError(f"line {lines[bad][0]}: {cause}")


def require_finite(values: FloatArray | ComplexArray, lines: IntArray) -> None:
    """Refuse NaN and infinity, naming the line; `values` has a leading axis like `lines`."""
    bad = np.asarray(~np.isfinite(values).all(axis=tuple(range(1, values.ndim))))
    refuse_where(bad, lines, "a value is NaN or infinite; delete that point or measure again")
