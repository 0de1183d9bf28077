"""The formats of sweeps: what each is called, its suffixes, how it is recognised, its reader."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from lab.formats.sweeps import citi, mdif, openems, solvers
from lab.formats.sweeps.datasets import Dataset
from lab.formats.sweeps.phase import phase_traces
from lab.formats.sweeps.sweep_file import SweepText
from lab.formats.sweeps.tables.instruments import is_kc901
from lab.formats.sweeps.tables.reader import read_table
from lab.formats.sweeps.touchstone import reader as touchstone
from lab.formats.sweeps.traces import FileTrace, assemble


class SweepFormat(NamedTuple):
    """suffixes: a regular expression. They pick files from a folder; the text decides the format.

    banner: what a file must have near its start to be picked, if other programs use its suffixes.
    """

    name: str
    suffixes: str
    recognises: Callable[[SweepText], bool]
    read: Callable[[SweepText], list[Dataset]]
    banner: bytes = b""


def _assembled(read: Callable[[SweepText], list[FileTrace]], file: SweepText) -> list[Dataset]:
    """For a format that lists its parameters one by one, and may have the phase in another file."""
    traces = read(file)
    return assemble(traces + phase_traces(traces, file), file)


_citi, _mdif, _nec, _feko, _table = (
    partial(_assembled, read)
    for read in (citi.read_citi, mdif.read_mdif, solvers.read_nec, solvers.read_feko, read_table)
)
TABLE = SweepFormat("table", "csv|tsv|txt|tab|dat|prn", lambda file: True, _table)
# In the order in which they are tried.
FORMATS = (
    SweepFormat("CITIfile", "cti|citi", citi.is_citi, _citi),
    SweepFormat("MDIF", "mdf|mdif", mdif.is_mdif, _mdif),
    SweepFormat("Touchstone", touchstone.SUFFIXES, touchstone.is_touchstone, touchstone.read),
    SweepFormat("openEMS", "", openems.is_openems, openems.read_openems),
    SweepFormat("NEC", "out|nout|4out", solvers.is_nec, _nec, b"NUMERICAL ELECTROMAGNETICS CODE"),
    SweepFormat("FEKO", "out", solvers.is_feko, _feko, rb"\bFEKO\b"),
    SweepFormat("KC901", "ini", is_kc901, _table, rb"\[Curve\]"),
    TABLE,
)


def suffix_kind(path: Path) -> Literal["network", "table", "workbook", "shared", ""]:
    """`network` is used for sweeps alone and `shared` by many programs; empty if it is unknown."""
    suffix = path.suffix[1:].lower()
    for each in FORMATS:
        if suffix and re.fullmatch(each.suffixes, suffix):
            return "shared" if each.banner else "table" if each is TABLE else "network"
    return "workbook" if suffix in ("xlsx", "xlsm") else ""


def may_hold_sweep(path: Path) -> bool:
    """Whether a file in a folder is worth reading. One file stands for an openEMS port."""
    if path.is_fifo():
        return False
    if port := openems.port_file(path):
        return port == path
    if suffix_kind(path) == "shared":
        banners = b"(?i)" + b"|".join(each.banner for each in FORMATS if each.banner)
        with suppress(OSError), path.open("rb") as file:
            return re.search(banners, file.read(20_000).replace(b"\0", b"")) is not None
    return bool(suffix_kind(path))
