"""What is in the database."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from db.database import Database
from db.overview import stored_bands
from db.sweeps import find_sweeps
from models.conditions import ConditionsLike, as_conditions, format_conditions
from models.geometry import Parameter, format_parameter
from models.quantities import BandLike, format_count, parse_band, parse_return_loss, parse_time
from models.records import StoredBand, SweepRecord
from models.table import Summarised, Table


class SweepList(Summarised, list[SweepRecord]):
    """A plain list but for its short repr."""

    def _headline(self) -> str:
        counts = (f"{n} {status}" for status, n in Counter(r.status for r in self).items())
        return ", ".join([format_count(len(self), "sweep"), *counts])

    def _table(self) -> Table | None:
        return sweep_table(self) if self else None


def sweep_table(records: Sequence[SweepRecord], title: str = "") -> Table:
    """With the two parameters that vary most, and the two deepest bands of each sweep."""
    values: dict[str, set[Parameter]] = defaultdict(set)
    for record in records:
        for name, parameter in record.device.geometry.items():
            if not parameter.derived:
                values[name].add(parameter)
    names = sorted(values, key=lambda name: -len(values[name]))[:2]
    stated = ["Conditions"] if any(record.provenance.conditions for record in records) else []
    rows = []
    for record in records:
        geometry = record.device.geometry
        row = [str(record.id), record.device.name]
        row += [format_parameter(geometry[name]) if name in geometry else "" for name in names]
        if stated:
            row.append(format_conditions(record.provenance.conditions))
        rms = "" if record.rms is None else f"{record.rms:.4f}"
        rows.append([*row, *_band_cells(record), f"{record.time.date()}", record.status, rms])
    headings = ["Sweep", "Device", *names, *stated, "MHz", "RL", "Date", "Status", "RMS"]
    return Table(headings, rows, title, left=len(headings))


def _band_cells(record: SweepRecord) -> list[str]:
    bands = [band for band in record.bands or () if band.port == 1 and band.resonance]
    deepest = sorted(bands, key=lambda band: -band.return_loss_db)[:2]
    shown = [((b.resonance or 0) / 1e6, b.return_loss_db) for b in bands if b in deepest]
    megahertz = " ".join(f"{f:.4g}" if f < 1000 else f"{f:.0f}" for f, _ in shown)
    return [megahertz or "-", " ".join(f"{loss:.0f}" for _, loss in shown)]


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
