"""Recording exports and finding them again. A record is never changed or deleted."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from functools import cache

from sqlalchemy import ColumnElement, select

from db.database import Database
from db.notices import notice_parts, stored_warnings
from db.statements import add_row, add_rows
from db.sweeps import sweep_record
from db.tables.exports import ExportFileRow, ExportRow
from models.export_record import ExportRecord
from models.geometry import Parameter, geometry_to_dict

# The columns that are a field of the record as they stand.
_PLAIN = ["name", "customer", "sweep_id", "fit_id", "family", "form", "rms", "output"]
_PLAIN += ["checksum", "version", "exported_at"]


def add_export(database: Database, record: ExportRecord) -> ExportRecord:
    """Commit the record; gives it with its id."""
    row = {name: getattr(record, name) for name in _PLAIN}
    row |= {"band_low": record.band[0], "band_high": record.band[1], "fit_order": record.order}
    row |= {"geometry": geometry_to_dict(record.geometry), "caveats": list(record.caveats)}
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
    where: list[ColumnElement[bool]] = []
    if since is not None:
        where.append(ExportRow.exported_at >= since)
    if until is not None:
        where.append(ExportRow.exported_at <= until)
    files: dict[int, dict[str, str]] = defaultdict(dict)
    sweep_of = cache(lambda sweep_id: sweep_record(database, sweep_id))
    with database.read() as session:
        query = select(ExportFileRow).join(ExportRow).where(*where).order_by(ExportFileRow.name)
        for file in session.scalars(query):
            files[file.export_id][file.name] = file.checksum
        records = []
        for row in session.scalars(select(ExportRow).where(*where).order_by(ExportRow.id)).all():
            record = ExportRecord(
                **{name: getattr(row, name) for name in _PLAIN},
                id=row.id,
                dut=None,
                status=None,
                geometry={name: Parameter(**given) for name, given in row.geometry.items()},
                band=(row.band_low, row.band_high),
                order=row.fit_order,
                caveats=stored_warnings(row.caveats, row.notices),
                files=files[row.id],
            )
            if row.sweep_id is not None:
                sweep = sweep_of(row.sweep_id)
                device = sweep.device
                record = replace(record, dut=device.name, family=device.family)
                record = replace(record, geometry=device.geometry, status=sweep.status)
            records.append(record)
    return records
