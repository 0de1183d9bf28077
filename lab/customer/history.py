"""Who got which model and when, and which export a returned file came from."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path

from db.database import Database
from db.devices import device_id, family_id
from db.edits import find_edits
from db.exports import find_exports
from db.sweeps import sweep_record
from lab.customer.packing import MAX_BYTES, checksum, checksum_as_sent, read_bundle
from lab.files import PathLike
from lab.formats.messages import Warnings
from models.errors import ExportError, InputError
from models.geometry import format_geometry
from models.notices import Notice
from models.quantities import format_count, parse_time
from models.records import ExportRecord
from models.table import Summarised, Table


class ExportList(Summarised, list[ExportRecord]):
    """A plain list but for its short repr."""

    def _headline(self) -> str:
        return format_count(len(self), "export")

    def _table(self) -> Table:
        rows, notes = [], []
        for r in self:
            made = "(spread)" if r.form == "spread" else format_geometry(r.geometry)
            device, time = r.dut or f"{r.family} {made}", f"{r.exported_at:%Y-%m-%d %H:%M}"
            rows.append([str(r.id), time, r.customer, r.name, device, r.checksum[:8]])
            if r.caveats:
                notes.append(f"Export {r.id} is marked {' and '.join(r.caveats)}.")
            if r.status == "withdrawn":
                of = f"sweep {r.sweep_id}, which" if r.sweep_id else "a lot, one of whose sweeps"
                notes.append(f"Export {r.id} is of {of} has since been withdrawn.")
        headings = ["Export", "Time", "Customer", "Public name", "Device", "Checksum"]
        return Table(headings, rows, left=6, note="\n".join(notes))


def exports(
    database: Database,
    *,
    identify: PathLike | None = None,
    customer: str | None = None,
    dut: str | None = None,
    family: str | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
) -> list[ExportRecord]:
    """The exports that meet every condition given, oldest first.

    identify: a bundle, one file of it under any name, or at least 8 digits of a SHA-256. Gives
        the exports that account for most of its files; ExportError if none accounts for any.
    customer: compared without case. since, until: a date or time, such as "2026-03-01".
    """
    first = parse_time(since) if since else None
    last = parse_time(until, end_of_day=True) if until else None
    records = find_exports(database, since=first, until=last)
    if customer is not None:
        records = [record for record in records if _same(record.customer, customer)]
    if dut is not None:
        device_id(database, dut)
        records = [record for record in records if record.dut == dut.strip()]
    if family is not None:
        if not any(record.family == family.strip() for record in records):
            family_id(database, family)
        records = [record for record in records if record.family == family.strip()]
    records = [replace(r, status="withdrawn") if _lost_a_unit(database, r) else r for r in records]
    return ExportList(records if identify is None else _identified(records, identify))


def _lost_a_unit(database: Database, record: ExportRecord) -> bool:
    """The units of a lot are not recorded, so any sweep that its family had at the time counts."""
    edits = find_edits(database, None, record.family) if record.form == "spread" else []
    later = {e.sweep_id for e in edits if e.field == "status" and e.edited_at > record.exported_at}
    sweeps = (sweep_record(database, key) for key in later if key)
    return any(s.status == "withdrawn" and s.stored_at < record.exported_at for s in sweeps)


def history_warnings(database: Database, new: ExportRecord) -> list[Notice]:
    """What an export means beside those before it."""
    earlier, warnings = find_exports(database), Warnings()
    if clash := [r for r in earlier if _same(r.name, new.name) and r.checksum != new.checksum]:
        cause = f"a different bundle went out as {new.name} in export {clash[-1].id}"
        remedy = "See that the public name or --revision tells the two apart"
        warnings.add("name-reused", cause, remedy)
    related = [
        record.name
        for record in earlier
        if new.customer and _same(record.customer, new.customer)
        if new.family and record.family == new.family
        if (record.dut, record.geometry) != (new.dut, new.geometry)
    ]
    if related:
        warnings.add(
            "family-shown",
            f"{new.customer} also has {', '.join(dict.fromkeys(related))} of the same family; "
            "together the models show how its resonances move from one device to the next",
        )
    return warnings


def _same(first: str, second: str) -> bool:
    return first.strip().casefold() == second.strip().casefold()


def _identified(records: list[ExportRecord], returned: PathLike) -> list[ExportRecord]:
    path, text = Path(returned), str(returned).lower()
    if not path.exists() and re.fullmatch(r"[0-9a-f]{8,64}", text):
        scores = [sum(known.startswith(text) for known in r.files.values()) for r in records]
    elif not path.exists():
        raise InputError(f"{returned} is not a file, a folder or 8 to 64 digits of a SHA-256")
    else:
        found = {f(data) for data in _contents(path) for f in (checksum, checksum_as_sent)}
        # The zip's own checksum is not counted: whoever got a folder could have zipped it.
        scores = [
            sum(c in found for n, c in r.files.items() if not n.lower().endswith(".zip"))
            for r in records
        ]
    if not any(scores):
        raise ExportError(
            f"{returned} matches no export on record: it has been edited, or was not exported "
            "from this database"
        )
    return [record for record, score in zip(records, scores, strict=True) if score == max(scores)]


def _contents(path: Path) -> Iterable[bytes]:
    if path.is_file():
        with path.open("rb") as file:
            data = file.read(MAX_BYTES)
        if not data.startswith(b"PK"):
            return [data]
    return read_bundle(path).values()
