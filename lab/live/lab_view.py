"""The first view: families and devices, with their status."""

from db.database import Database
from db.overview import family_counts, find_devices
from db.sweeps import find_sweeps
from lab.live.query import PARTS, Query, View
from models.geometry import format_geometry
from models.records import SweepRecord, latest_of

_DEVICES_A_PAGE, _MOST_FAMILIES = 30, 12


def lab_view(database: Database | None, query: Query) -> View:
    search, parts = query.text("q"), {"heading": PARTS.heading("The lab")}
    if database is None:
        return {"parts": parts | {"more": PARTS.first_steps()}}
    with database.read():
        names, families = find_devices(database, search), family_counts(database, search)
        last = max(1, -(-len(names) // _DEVICES_A_PAGE))
        page = min(max(query.whole("page") or 1, 1), last)
        first = (page - 1) * _DEVICES_A_PAGE
        devices = [_latest(database, name) for name in names[first : first + _DEVICES_A_PAGE]]
    if not names and not search:
        return lab_view(None, query)
    steps = {"Newer": page - 1, "Older": page + 1}
    pages = {text: {"q": search, "page": k} for text, k in steps.items() if 1 <= k <= last}
    shown, rest = families[:_MOST_FAMILIES], len(families[_MOST_FAMILIES:])
    listed = PARTS.lab(shown, rest, devices, len(names), first, pages, format_geometry)
    return {"parts": parts | {"more": listed}}


def _latest(database: Database, dut: str) -> tuple[SweepRecord, int]:
    records = find_sweeps(database, dut=dut, withdrawn=True)
    return latest_of([r for r in records if r.status != "withdrawn"] or records), len(records)
