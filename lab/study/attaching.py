"""Keeping measured gain and efficiency with a device, so that they can be trended."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

from db.attachments import add_attachment, withdraw_attachments
from db.database import Database
from db.sweeps import find_sweeps
from lab.files import PathLike
from lab.formats.performance_table import read_performance
from models.antenna.performance import Performance
from models.errors import DatabaseError
from models.quantities import format_band


@dataclass(frozen=True, eq=False)
class AttachResult:
    dut: str
    performance: Performance
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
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
    database: Database, dut: str, path: PathLike, *, frequency_unit: str | None = None
) -> AttachResult:
    """Store the gain and efficiency in a table; each figure supersedes the device's earlier one."""
    bands = [record.band for record in find_sweeps(database, dut=dut)]
    swept = (min(band[0] for band in bands), max(band[1] for band in bands)) if bands else None
    table = read_performance(path, frequency_unit=frequency_unit, band=swept)
    warnings = [
        f"the file covers {format_band(band)}, but the device was swept from "
        f"{format_band(swept)}; check the frequency unit"
        for band in sorted({curve.band for curve in table.performance.values()})
        if swept and (band[0] > swept[1] or band[1] < swept[0])
    ]
    add_attachment(database, dut, table.performance, os.fspath(path))
    return AttachResult(dut.strip(), table.performance, (*table.warnings, *warnings))


def detach(database: Database, dut: str) -> list[str]:
    """Take a device's gain and efficiency out of use; gives the names of the figures."""
    if figures := withdraw_attachments(database, dut):
        return figures
    raise DatabaseError(f"nothing is attached to {dut!r}")
