"""The one reader of far fields: it tells the format from the text."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lab.files import PathLike
from lab.formats.messages import Warnings
from lab.formats.patterns.ffd import is_ffd, read_ffd
from lab.formats.patterns.ffs import is_ffs, read_ffs
from lab.formats.patterns.nec import is_nec, read_nec_patterns
from lab.formats.patterns.table import is_pattern_table, read_pattern_table
from lab.formats.text import naming, read_text
from models.antenna.pattern import Pattern
from models.errors import InputError
from models.notices import Notice, about

_LIMIT = 400_000_000
_SUFFIXES = {".ffs": True, ".ffd": True, ".toml": False}


@dataclass(frozen=True)
class PatternFile:
    """patterns: one for each frequency; for NEC, for each excitation at each frequency."""

    patterns: tuple[Pattern, ...]
    warnings: tuple[Notice, ...] = ()


def read_pattern_text(path: PathLike) -> str:
    """Far fields are bulkier than sweeps, so their limit of size is higher."""
    return read_text(path, limit=_LIMIT)


def is_pattern_file(path: PathLike) -> bool:
    """By its text, unless its name says that it is a far field or a design."""
    if (known := _SUFFIXES.get(Path(path).suffix.lower())) is not None:
        return known
    text = read_pattern_text(path)
    return any(test(text) for test in (is_nec, is_ffs, is_ffd, is_pattern_table))


def read_patterns(path: PathLike) -> PatternFile:
    """CST .ffs or ASCII export, HFSS .ffd or report, or NEC output. Errors name the file."""
    text, warnings = read_pattern_text(path), Warnings()
    with naming(path):
        if is_nec(text):
            patterns = read_nec_patterns(text)
        elif is_ffs(text):
            patterns = read_ffs(text, warnings)
        elif is_ffd(text):
            patterns = read_ffd(text, warnings)
        elif is_pattern_table(text):
            patterns = read_pattern_table(text, warnings)
        else:
            raise InputError(
                "line 1: this does not begin as a far-field file does; give a CST .ffs or ASCII "
                "export, an HFSS .ffd or report, or the output of NEC"
            )
        if not all(np.nansum(np.abs(pattern.field)) > 0 for pattern in patterns):
            raise InputError("the field is zero in every direction; check that the port is driven")
    own = [about(str(path), each) for each in dict.fromkeys(warnings)]
    return PatternFile(tuple(patterns), (*own, *pattern_warnings(path, patterns)))


def pattern_warnings(path: PathLike, patterns: Sequence[Pattern]) -> list[Notice]:
    """What speaks against the first doubtful pattern of a file."""
    first, *others = [found for pattern in patterns if (found := pattern.warnings())] or [[]]
    more = f" (and likewise in {len(others)} more patterns)" if others else ""
    return [Notice("doubtful-pattern", f"{path}: {doubt}{more}") for doubt in first]
