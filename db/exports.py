"""Recording exports and finding them again. A record is never changed or deleted."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from sqlalchemy import select

from db.database import Database, add_row, add_rows, rows
from db.notices import notice_parts, stored_warnings
from db.sweeps import sweep_record
from db.tables.fits import ExportFileRow, ExportRow
from models.geometry import Parameter, parameters_to_dict
from models.records import ExportRecord

# The columns that are a field of the record as they stand.
_PLAIN = ["name", "customer", "sweep_id", "fit_id", "family", "form", "rms", "output"]
_PLAIN += ["checksum", "version", "exported_at"]


def add_export(database: Database, record: ExportRecord) -> ExportRecord:
    """Commit the record; gives it with its id."""
    row = {name: getattr(record, name) for name in _PLAIN}
    row |= {"band_low": record.band[0], "band_high": record.band[1], "fit_order": record.order}
    row |= {"geometry": parameters_to_dict(record.geometry), "caveats": list(record.caveats)}
    row["notices"] = notice_parts(record.caveats)
    with database.write():
        key = add_row(database, ExportRow, row)
        files = [{"export_id": key, "name": n, "checksum": c} for n, c in record.files.items()]
        add_rows(database, ExportFileRow, files)
    return replace(record, id=key)


def find_exports(
    database: Database, *, since: datetime | None = None, until: datetime | None = None
) -> list[ExportRecord]:
    """Oldest first; both limits are included."""
    query = select(ExportRow.__table__).order_by(ExportRow.id)
    query = query.where(ExportRow.exported_at >= since) if since else query
    query = query.where(ExportRow.exported_at <= until) if until else query
    with database.read():
        return [_record(database, row) for row in rows(database, query)]


def _record(database: Database, row: Any) -> ExportRecord:
    """What it says of a stored sweep and its device is as they are now."""
    files = select(ExportFileRow.name, ExportFileRow.checksum).filter_by(export_id=row.id)
    facts: dict[str, Any] = {"id": row.id, "dut": None, "status": None}
    facts |= {name: getattr(row, name) for name in _PLAIN}
    facts["geometry"] = {name: Parameter(**given) for name, given in row.geometry.items()}
    if row.sweep_id is not None:
        sweep = sweep_record(database, row.sweep_id)
        facts |= {"dut": sweep.device.name, "family": sweep.device.family}
        facts |= {"geometry": sweep.device.geometry, "status": sweep.status}
    return ExportRecord(
        **facts,
        band=(row.band_low, row.band_high),
        order=row.fit_order,
        caveats=stored_warnings(row.caveats, row.notices),
        files=dict(rows(database, files.order_by("name"))),
    )
