"""CST far-field source files (.ffs): peak volts, with the powers behind each frequency."""

import re

from lab.formats.messages import Warnings
from lab.formats.patterns.rows import Line, field_on_grid, numbered, numbers_in, promised_table
from models.antenna.pattern import Pattern
from models.errors import InputError


def is_ffs(text: str) -> bool:
    return bool(re.search(r"(?im)^\W*//\s*(CST Farfield Source|>>\s*Total #phi)", text[:20000]))


def read_ffs(text: str, warnings: Warnings) -> list[Pattern]:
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
        table = promised_table(lines, 6, sizes[2 * k] * sizes[2 * k + 1], number)
        # CST writes -1 for a power that it does not know.
        radiated, accepted, incident, hertz = (v if v > 0 else None for v in powers[4 * k :][:4])
        grid, field = field_on_grid(table[:, 1], table[:, 0], table[:, 2:], warnings)
        patterns.append(Pattern(grid, field, hertz, incident, accepted, radiated, frame=frame))
    return patterns
