"""What is in the database."""

from collections import Counter
from collections.abc import Iterable
from datetime import date

from db.database import Database
from db.sweeps import find_sweeps
from models.geometry import format_geometry
from models.quantities import format_band, format_count, parse_time
from models.records import SweepRecord
from models.summary import Rows, Summarised


class SweepList(Summarised, list[SweepRecord]):
    """A plain list but for its short repr."""

    def _headline(self) -> str:
        counts = Counter(record.status for record in self)
        return ", ".join(
            [format_count(len(self), "sweep"), *(f"{n} {s}" for s, n in counts.items())]
        )

    def _table(self) -> Rows:
        return sweep_rows(self)


def sweep_rows(records: Iterable[SweepRecord]) -> Rows:
    rows = [
        [
            str(r.id),
            r.device.name,
            r.device.family or "",
            format_geometry(r.device.geometry),
            format_band(r.band),
            r.status,
        ]
        for r in records
    ]
    return rows and [["Sweep", "Device", "Family", "Geometry", "Frequencies", "Status"], *rows]


def list_sweeps(
    database: Database,
    *,
    dut: str | None = None,
    family: str | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    status: str | None = None,
    operator: str | None = None,
    withdrawn: bool = False,
) -> list[SweepRecord]:
    """The sweeps that meet every condition given, in the order they were stored.

    An unknown device or family is a DatabaseError that suggests a near name.
    since, until: a datetime, a date, or text like `2026-03-01`; both are included.
    withdrawn: include withdrawn sweeps, as `status="withdrawn"` also does.
    """
    return SweepList(
        find_sweeps(
            database,
            dut=dut,
            family=family,
            since=None if since is None else parse_time(since),
            until=None if until is None else parse_time(until, end_of_day=True),
            status=status,
            operator=operator,
            withdrawn=withdrawn,
        )
    )
