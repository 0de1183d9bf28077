"""The first view: families and devices, with their status."""

from collections import Counter, defaultdict

from db.database import Database
from db.overview import list_devices
from lab.live.query import PARTS, Query, View

_DEVICES_A_PAGE = 30


def lab_view(database: Database | None, query: Query) -> View:
    search, heading = query.text("q"), PARTS.heading("The lab")
    devices = list_devices(database, search) if database else []
    if not (devices or search):
        return {"parts": {"heading": heading, "more": PARTS.first_steps()}}
    families: defaultdict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
    for device in (each for each in devices if each.family):
        families[device.family][device.status, device.calibration_state] += 1
    last = max(1, -(-len(devices) // _DEVICES_A_PAGE))
    page = min(query.whole("page") or 1, last)
    first = (page - 1) * _DEVICES_A_PAGE
    steps = {"Newer": page - 1, "Older": page + 1}
    pages = {text: {"q": search, "page": k} for text, k in steps.items() if 1 <= k <= last}
    shown = devices[first : first + _DEVICES_A_PAGE]
    listing = PARTS.lab(query, families, shown, len(devices), first, pages)
    return {"parts": {"heading": heading, "more": listing}}
