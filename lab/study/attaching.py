"""Keeping measured gain and efficiency with a device, so that they can be trended."""

import os
from dataclasses import dataclass
from typing import Any

from db.attachments import add_attachment, device_performance, withdraw_attachments
from db.database import Database
from db.sweeps import find_sweeps
from lab.files import PathLike
from lab.formats.performance_table import read_performance
from models.antenna.performance import Performance
from models.errors import DatabaseError, InputError
from models.notices import Notice
from models.quantities import format_band
from models.table import Summarised, Table


@dataclass(frozen=True, eq=False, repr=False)
class AttachResult(Summarised):
    """The curves that a device gained or, if `undone`, that were taken out of use."""

    dut: str
    performance: Performance
    warnings: tuple[Notice, ...] = ()
    undone: bool = False

    def _headline(self) -> str:
        how = "no longer in use for" if self.undone else "attached to"
        return f"{', '.join(self.performance)} {how} {self.dut}"

    def _table(self) -> Table:
        title = "" if self.undone else f"Attached to {self.dut}"
        return Table(["Figure", "Points", "Frequencies", "Values"], self.rows(), title)

    def rows(self) -> list[list[str]]:
        """For each figure its name, points, frequencies and range of values, as text."""
        rows = []
        for name, curve in self.performance.items():
            values = f"{curve.values.min():.3g} to {curve.values.max():.3g}"
            rows.append([name, str(len(curve.values)), format_band(curve.band), values])
        return rows

    def to_dict(self) -> dict[str, Any]:
        if self.undone:
            return {"dut": self.dut, "withdrawn": sorted(self.performance)}
        figures = {
            name: {
                "points": len(curve.values),
                "band": list(curve.band),
                "lowest": float(curve.values.min()),
                "highest": float(curve.values.max()),
            }
            for name, curve in self.performance.items()
        }
        return {"dut": self.dut, "figures": figures, "warnings": list(self.warnings)}


def attach(
    database: Database,
    dut: str,
    path: PathLike | None = None,
    *,
    frequency_unit: str | None = None,
    undo: bool = False,
) -> AttachResult:
    """Keep with a device the gain and efficiency in a CSV file or a workbook.

    Each figure supersedes the device's earlier one. With `undo` and no file, all go out of use.
    frequency_unit: Hz, kHz, MHz or GHz, for a file that names none.
    """
    if undo == (path is not None):
        raise InputError("give either a file to attach, or --undo")
    if path is None:
        with database.write():
            performance = device_performance(database, dut)
            if not withdraw_attachments(database, dut):
                raise DatabaseError(f"nothing is attached to {dut!r}")
        return AttachResult(dut.strip(), performance, undone=True)
    bands = [record.band for record in find_sweeps(database, dut=dut)]
    swept = (min(band[0] for band in bands), max(band[1] for band in bands)) if bands else None
    curves, warnings = read_performance(path, frequency_unit=frequency_unit, band=swept)
    for band in sorted({curve.band for curve in curves.values()}):
        if swept and (band[0] > swept[1] or band[1] < swept[0]):
            cause = f"the file covers {format_band(band)}, "
            cause += f"but the device was swept from {format_band(swept)}"
            warnings.append(Notice("other-frequencies", cause, "Check the frequency unit"))
    add_attachment(database, dut, curves, os.fspath(path))
    return AttachResult(dut.strip(), curves, tuple(warnings))
