"""The one reader of far fields: it tells the format from the text."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lab.files import PathLike
from lab.formats.messages import Warnings
from lab.formats.patterns.fields import is_ffd, is_ffs, read_ffd, read_ffs
from lab.formats.patterns.nec import is_nec, read_nec_patterns
from lab.formats.patterns.table import find_header, read_pattern_table
from lab.formats.text import naming, read_text
from models.antenna.pattern import Pattern
from models.errors import InputError
from models.notices import Notice, about

MAX_PATTERN_BYTES = 400_000_000  # far fields are bulkier than sweeps
_SUFFIXES = {".ffs": True, ".ffd": True, ".toml": False}
# How each format is recognised, and its reader, in the order in which they are tried.
_FORMATS = {
    is_nec: read_nec_patterns,
    is_ffs: read_ffs,
    is_ffd: read_ffd,
    find_header: read_pattern_table,
}


def is_pattern_file(path: PathLike) -> bool:
    """By its text, unless its name says that it is a far field or a design."""
    if (known := _SUFFIXES.get(Path(path).suffix.lower())) is not None:
        return known
    text = read_text(path, limit=MAX_PATTERN_BYTES)
    return any(recognises(text) for recognises in _FORMATS)


def read_patterns(path: PathLike) -> tuple[list[Pattern], list[Notice]]:
    """A pattern for each frequency, or for NEC each excitation there too; and the warnings."""
    text, warnings = read_text(path, limit=MAX_PATTERN_BYTES), Warnings()
    with naming(path):
        read = next((read for recognises, read in _FORMATS.items() if recognises(text)), None)
        if read is None:
            raise InputError(
                "line 1: this does not begin as a far-field file does; give a CST .ffs or ASCII "
                "export, an HFSS .ffd or report, or the output of NEC"
            )
        patterns = read(text, warnings)
        if not all(np.nansum(np.abs(pattern.field)) > 0 for pattern in patterns):
            raise InputError("the field is zero in every direction; check that the port is driven")
    own = [about(str(path), each) for each in dict.fromkeys(warnings)]
    return patterns, own + pattern_warnings(path, patterns)


def pattern_warnings(path: PathLike, patterns: Sequence[Pattern]) -> list[Notice]:
    """What speaks against the first doubtful pattern of a file."""
    first, *others = [found for pattern in patterns if (found := pattern.warnings())] or [[]]
    more = f" (and likewise in {len(others)} more patterns)" if others else ""
    return [Notice(each.code, f"{path}: {each.cause}{more}", each.remedy) for each in first]
