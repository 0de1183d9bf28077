"""A lot, as `lot` gives it: its yield, its failed units and the envelope of the good ones."""

from dataclasses import replace

from db.database import Database
from lab.files import PathLike
from lab.live.background import Background
from lab.live.charts import ChartTrace, limit_traces
from lab.live.query import PARTS, Query
from lab.study.judged_lot import Lot, lot_summary, scatter_table, unit_tables
from lab.study.limits import read_limits
from lab.study.lot import lot
from lab.study.lot_page import envelope, histograms, odd_units


def lot_parts(
    database: Database,
    query: Query,
    background: Background,
    inputs: object,
    limits: PathLike | None,
) -> tuple[dict[str, str], list[ChartTrace], str]:
    """The parts of the page, the traces, and the histograms that go below them."""

    def work() -> tuple[Lot, list[ChartTrace], str]:
        found = lot(database, query.name, limits=limits)
        return found, _traces(found), PARTS.histograms(histograms(found))

    job = background.job(("lot", query.name), (inputs, read_limits(limits)), work)
    if job.result is None:
        return {"answer": PARTS.waiting(job, "the yield", query.notes)}, [], ""
    found, traces, below = job.result
    stored = {unit.name: unit.record.device.name for unit in found.units if unit.record}
    tables = [
        replace(table, rows=[[PARTS.link(query, "device", stored[n]), *r] for n, *r in table.rows])
        for table in unit_tables(found)
    ]
    answer = PARTS.lot(found, lot_summary(found), tables, [*query.notes, *found.warnings])
    return {"answer": answer, "circuit": str(scatter_table(found).__html__())}, traces, below


def _traces(found: Lot) -> list[ChartTrace]:
    traces = []
    if edges := envelope(found):
        traces.append(ChartTrace("Best of the good units", edges[0], "member", legend=""))
        traces.append(
            ChartTrace("Worst of the good units", edges[1], "filled", legend="Good units")
        )
    traces += [ChartTrace(u.name, u.sweep, "member", colour) for u, colour in odd_units(found)]
    return traces + limit_traces(band.limit for band in found.bands)
