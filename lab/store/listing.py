"""What is in the database."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from datetime import date

from db.database import Database
from db.sweeps import find_sweeps, stored_bands
from models.conditions import ConditionsLike, as_conditions
from models.geometry import format_geometry
from models.quantities import (
    BandLike,
    format_band,
    format_count,
    parse_band,
    parse_return_loss,
    parse_time,
)
from models.records import StoredBand, SweepRecord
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
    conditions: ConditionsLike | None = None,
    resonance: BandLike | None = None,
    return_loss: float | str | None = None,
) -> list[SweepRecord]:
    """The sweeps that meet every condition given, in the order they were stored.

    An unknown device or family is a DatabaseError that suggests a near name.
    since, until: a datetime, a date, or text like `2026-03-01`; both are included.
    withdrawn: include withdrawn sweeps, as `status="withdrawn"` also does.
    conditions: such as {"temperature": "85C"}.
    resonance, return_loss: one of the sweep's bands resonates in this range, and has at least this
        return loss in dB; or one within a range such as "0:10dB".
    """
    wanted, depths = as_conditions(conditions), parse_return_loss(return_loss)
    low, high = (0, math.inf) if resonance is None else parse_band(resonance)

    def meets(band: StoredBand) -> bool:
        placed = resonance is None or low <= (band.resonance or -1) <= high
        return placed and depths[0] <= band.return_loss_db <= depths[1]

    with database.read():
        records = find_sweeps(
            database,
            dut=dut,
            family=family,
            since=None if since is None else parse_time(since),
            until=None if until is None else parse_time(until, end_of_day=True),
            status=status,
            operator=operator,
            withdrawn=withdrawn,
        )
        bands = stored_bands(database, records[0].id, records[-1].id) if records else {}
    return SweepList(
        replace(record, bands=tuple(bands[record.id]))
        for record in records
        if wanted.items() <= record.provenance.conditions.items()
        if (resonance is None and return_loss is None) or any(map(meets, bands[record.id]))
    )
