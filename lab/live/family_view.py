"""A family, as `compare`, `trends` and `predict` give it; or, if nothing varies, as `lot` does."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

from db.attachments import family_attachments
from db.database import Database
from db.overview import change_mark
from db.studies import kept_circuit
from db.sweeps import find_sweeps
from lab.drawing.figures import MUTED
from lab.drawing.overlays import ramp
from lab.files import PathLike
from lab.live.background import Background, Task
from lab.live.charts import ChartTrace, limit_traces, sweep_charts
from lab.live.query import PARTS, Query, View
from lab.live.sliding import blank_schematic, prediction_parts, slider_of
from lab.report import family_plots
from lab.report.family import comparison_tables
from lab.study.comparison import compare
from lab.study.data import FamilyData
from lab.study.family_circuit import moving_tables
from lab.study.filters import Filters
from lab.study.judged_lot import Lot, lot_summary, scatter_table, unit_tables
from lab.study.kept import SharedLadder, shared_ladder
from lab.study.limits import read_limits
from lab.study.lot import lot
from lab.study.lot_page import envelope, histograms, odd_units
from lab.study.predictor import Predictor
from lab.study.selection import select, spread, varying
from lab.study.sources import family_sweeps, labels, load_comparable
from lab.study.study import Study, statistics_tables
from lab.study.trends import study_of
from models.errors import InputError
from models.geometry import format_parameter
from models.records import SweepRecord

KINDS = ("s11", "smith")
_MOST_TRACES, _MOST_IN_LEGEND = 100, 8


@dataclass(frozen=True)
class _Family:
    """records: each device's latest. inputs: all in the database that a result depends on."""

    records: list[SweepRecord]
    traces: list[ChartTrace]
    data: FamilyData | None
    inputs: object


def family_view(
    database: Database, query: Query, background: Background, limits: PathLike | None
) -> View:
    name, vswr = query.name, query.vswr
    family = _family(database, name, query.text("by"), change_mark(database))
    data, traces = family.data, family.traces
    by = data.selection.parameter if data else None
    parts = {"heading": PARTS.family_heading(name, len(family.records), len(traces))}
    bands = query.text("band") if query.bands else ()
    comparing = partial(compare, database, name, by=by, vswr=vswr, bands=bands)
    compared = background.job(("compare", name), (family.inputs, vswr, query.bands), comparing)
    sliders: list[dict[str, Any]] = []
    if data is None:
        own, drawn, below = _lot_parts(database, query, background, family.inputs, limits)
        parts, traces = parts | own, drawn or traces
    else:
        sliders = [slider_of(data.selection, each, query) for each in data.selection.parameters]
        predictor, studied = _fitted(background, data, family.inputs, vswr)
        study, schematic, below = studied.result or (None, "", "")
        own, drawn = prediction_parts(predictor, sliders, schematic, query)
        if drawn and query.text("slide"):  # the page has all the rest
            charts = sweep_charts(drawn, query.span, vswr, KINDS, None)
            return {"parts": own, "slid": True, "sliders": sliders, **charts}
        results = study, predictor.result, compared.result
        warnings = [text for each in results if each for text in each.warnings]
        parts |= own | {
            "parameters": PARTS.sliders(varying(family.records), sliders),
            "findings": PARTS.findings(studied, warnings, vswr),
        }
        traces = drawn + traces
    tables = comparison_tables(compared.result) if compared.result else []
    parts["more"] = PARTS.family(query, below, compared, tables, family.records)
    charts = sweep_charts(traces, query.span, vswr, KINDS if data else KINDS[:1], query.target)
    return {"parts": parts, "slider": sliders[0] if sliders else None, "sliders": sliders, **charts}


@lru_cache(4)
def _family(database: Database, name: str, by: str, mark: object) -> _Family:
    """Kept while the database's `mark` stays, so that the slider need not wait for it."""
    with database.read():
        records, data = family_sweeps(database, name, by or None, Filters(), []), None
        if by and by not in varying(records):
            raise InputError(f"{by!r} does not vary in the family {name!r}")
        if varying(records):
            data = FamilyData(database, select(database, name, by or None, Filters(), vary=None))
            by = data.selection.parameter
            records = family_sweeps(database, name, by, Filters(), [])
        sweeps = [(r.id, r.device, r.provenance) for r in find_sweeps(database, family=name)]
        kept = kept_circuit(database, name)
        inputs = by, sweeps, kept and kept.id, family_attachments(database, name)
        return _Family(records, _traces(database, spread(records, _MOST_TRACES), by), data, inputs)


def _traces(database: Database, records: list[SweepRecord], by: str) -> list[ChartTrace]:
    """Coloured in the order of `by`, and grey without it. Beside measurements, simulations dash."""
    names, sizes = labels(records), [record.device.geometry.get(by) for record in records]
    texts = [format_parameter(size) if size else "" for size in sizes]
    unlike = all(texts) and len(set(texts)) == len(texts)
    keys = texts if unlike or (by and len(records) > _MOST_IN_LEGEND) else names
    listed = spread(sorted({key: k for k, key in enumerate(keys)}.values()), _MOST_IN_LEGEND)
    palette = ramp(sum(bool(size or not by) for size in sizes))
    simulated = [record.provenance.origin == "simulated" for record in records]
    traces = []
    for k, sweep in enumerate(load_comparable(database, records, 1, False)[0]):
        role = "simulated" if simulated[k] and not all(simulated) else "member"
        colour = palette[k] if k < len(palette) else MUTED
        traces.append(ChartTrace(names[k], sweep, role, colour, keys[k] if k in listed else ""))
    return traces


def _fitted(
    background: Background, data: FamilyData, inputs: object, vswr: float
) -> tuple[Task[Predictor], Task[tuple[Study, str, str]]]:
    """The predictor and the study. Both wait for the family's circuit, which is sought once."""
    name = data.selection.family
    seeking = partial(shared_ladder, data, store=False)
    sought: Task[Any] = background.job(("circuit", name), inputs, seeking)
    if (shared := sought.result) is None:
        return sought, sought
    predictor = background.job(("predict", name), inputs, lambda: Predictor(data, shared))
    studied = background.job(("trends", name), (inputs, vswr), lambda: _studied(data, shared, vswr))
    return predictor, studied


def _studied(data: FamilyData, shared: SharedLadder, vswr: float) -> tuple[Study, str, str]:
    """With what is slow to draw: the schematic, and the part of the page that has the trends."""
    study = study_of(data, shared, vswr, store=False)
    chosen, circuit = family_plots.band_trends(study), study.circuit
    figure = family_plots.trend_figure(study, chosen).svg() if chosen else ""
    moving = moving_tables(circuit) if circuit else []
    trends = PARTS.trends(figure, moving, statistics_tables(study))
    return study, blank_schematic(circuit) if circuit else "", trends


def _lot_parts(
    database: Database,
    query: Query,
    background: Background,
    inputs: object,
    limits: PathLike | None,
) -> tuple[dict[str, str], list[ChartTrace], str]:
    """The parts of the page, the traces, and the histograms that go below them."""

    def work() -> tuple[Lot, list[ChartTrace], str]:
        found = lot(database, query.name, limits=limits)
        return found, _lot_traces(found), PARTS.histograms(histograms(found))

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


def _lot_traces(found: Lot) -> list[ChartTrace]:
    traces = []
    if edges := envelope(found):
        best, worst = edges
        traces.append(ChartTrace("Best of the good units", best, "member", legend=""))
        traces.append(ChartTrace("Worst of the good units", worst, "filled", legend="Good units"))
    traces += [ChartTrace(u.name, u.sweep, "member", colour) for u, colour in odd_units(found)]
    return traces + limit_traces(band.limit for band in found.bands)
