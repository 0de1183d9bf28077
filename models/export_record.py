"""The internal record of one export: who got which model, and when."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from models.geometry import Geometry, geometry_to_dict
from models.records import format_time
from models.summary import Summarised


@dataclass(frozen=True, repr=False)
class ExportRecord(Summarised):
    """name: the public one. dut, family, geometry, status: of the sweep, as they stand today.

    A prediction has no dut, status, sweep_id or fit_id, and the geometry that was asked for.
    form: of the circuit; or `spread` for a lot, which has none of those four either, except
        for the status `withdrawn` once a sweep that its family then had has been withdrawn.
    caveats: any of poor, uncalibrated, predicted, simulated and inaccurate (visibly off in a band).
    checksum: SHA-256 of the bundle's SHA256SUMS, the same for a folder and a zip.
    files: SHA-256 of each file by its name, and of the zip if one was written.
    """

    name: str
    customer: str
    dut: str | None
    family: str | None
    geometry: Geometry
    sweep_id: int | None
    fit_id: int | None
    status: str | None
    form: str
    band: tuple[float, float]
    order: int
    rms: float | None
    caveats: tuple[str, ...]
    output: str
    checksum: str
    files: Mapping[str, str]
    version: str
    exported_at: datetime
    id: int = 0

    def to_dict(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name != "id"}
        return {
            "export_id": self.id,
            **fields,
            "geometry": geometry_to_dict(self.geometry),
            "band": list(self.band),
            "caveats": list(self.caveats),
            "files": dict(self.files),
            "exported_at": format_time(self.exported_at),
        }

    def _headline(self) -> str:
        to = f" to {self.customer}" if self.customer else ""
        return f"export {self.id}, {self.name}{to}, {self.exported_at:%Y-%m-%d}"
