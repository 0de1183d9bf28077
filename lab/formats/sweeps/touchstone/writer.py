"""Writing Touchstone 1 files that read back bit for bit."""

import re
from collections.abc import Iterable

import numpy as np

from models.sweep import Sweep

MAGNITUDE_ONLY = "Magnitude only: no phase was recorded, and the zero angles are not data."

# Readers take these for data about the ports, wherever they stand.
_DIRECTIVE = re.compile(r"\s*(gamma|port)", re.IGNORECASE)


def write_touchstone(sweep: Sweep, comments: Iterable[str] = ()) -> str:
    """The text of an .sNp file: hertz, real and imaginary parts, at full precision, in ASCII.

    Magnitude-only data get zero angles and a comment by which antlab knows them again.
    """
    lines = [_comment(line) for text in comments for line in text.splitlines() or [""]]
    if not sweep.has_phase:
        lines.append(f"! {MAGNITUDE_ONLY}")
    lines.append(f"# Hz S {'RI' if sweep.has_phase else 'MA'} R {_number(sweep.z0)}")
    # Two-ports go column by column on one line; larger matrices by rows, four pairs to a line.
    s = sweep.s.mT.reshape(sweep.points, 1, -1) if sweep.ports <= 2 else sweep.s
    values = np.ascontiguousarray(s if sweep.has_phase else np.abs(s), complex).view(float)
    for frequency, matrix in zip(sweep.frequency.tolist(), values.tolist(), strict=True):
        parts = (row[k : k + 8] for row in matrix for k in range(0, len(row), 8))
        text = "\n  ".join(" ".join(map(repr, part)) for part in parts)
        lines.append(f"{_number(frequency)} {text}")
    return "\n".join(lines) + "\n"


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")


def _comment(text: str) -> str:
    plain = re.sub(r"[^ -~]", " ", text.encode("ascii", "backslashreplace").decode())
    return f"! {'- ' if _DIRECTIVE.match(plain) else ''}{plain}".rstrip()
