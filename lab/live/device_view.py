"""One device, as `show` gives it: its sweep, figures, circuit and warnings, and earlier sweeps."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from db.database import Database
from db.overview import change_mark
from db.sweeps import find_sweeps, load_sweep
from lab.drawing.figures import COLOURS, INK, MUTED
from lab.drawing.overlays import PlottedSweep, colours
from lab.drawing.sweep_plots import entry_name, entry_of, model_sweep
from lab.formats.sweeps.reading import at_port
from lab.live.charts import ChartTrace, marker_traces, sweep_charts
from lab.live.query import PARTS, Query, View
from lab.modelling.analysis import SweepAnalysis
from lab.modelling.describing import describe_circuit, describe_sweep
from lab.modelling.showing import DeviceView, show
from lab.report.circuits import fitted_schematic
from models.antenna.multiport import undriven_ports
from models.quantities import format_count
from models.records import SweepRecord, in_order, latest_of
from models.screening import screen
from models.sweep import Sweep, even_steps

KINDS = ("transmission", "s11", "vswr", "impedance", "smith")
_MOST_GHOSTS = 5
_MOST_DRAWN = 80  # elements: a larger schematic is slow to draw, and nobody reads it
_SCHEMATIC_WIDTH = 5.2  # inches, to fit its column


def device_view(database: Database, query: Query) -> View:
    pinned, port = query.whole("sweep"), query.whole("port") or 1
    with database.read():
        shown = _shown(database, query.name, pinned, query.vswr, change_mark(database))
        record, analysis = shown.record, shown._listed
        records = find_sweeps(database, dut=query.name, withdrawn=True)
        in_use = in_order(r for r in records if r.status != "withdrawn" or r.id == record.id)
        ghosts = _ghosts(database, in_use[: [r.id for r in in_use].index(record.id)], record, port)
    plotted = PlottedSweep("", at_port(analysis.sweep, port), 0, excluded=analysis.excluded)
    if at := query.markers(plotted.good):
        analysis = replace(analysis, at=at)
    modelled = _modelled(analysis, port, query)
    traces = [ChartTrace("Data", plotted.good, "data"), *marker_traces(plotted.good, at)]
    if modelled:
        traces.append(ChartTrace("Model", modelled.reflection(port), "model", COLOURS[1]))
    if plotted.bad:
        traces.append(ChartTrace("Bad samples", plotted.bad, "excluded", COLOURS[3]))
    traces += ghosts + _transmissions(analysis.sweep.without(analysis.excluded), modelled, port)
    fitted, default = analysis.fitted, shown.default.fitted
    answer = [*describe_sweep(analysis), *query.coverage(query.name, plotted.good)]
    warnings = [*query.notes, *analysis.warnings, *(default.warnings if default else ())]
    parts = {
        "heading": PARTS.device_heading(query, record, analysis.figures, port, pinned),
        "answer": PARTS.answer("", answer, warnings),
        "more": PARTS.history(query, in_order(records)[::-1], record.id, port),
    }
    if fitted:
        small = len(fitted.circuit.elements) <= _MOST_DRAWN
        schematic = fitted_schematic(fitted, _SCHEMATIC_WIDTH) if small else ""
        described = describe_circuit(fitted, bands=analysis._is_antenna)
        parts["circuit"] = PARTS.circuit("Circuit", schematic, described)
    charts = sweep_charts(traces, query.span, query.vswr, KINDS, query.target, port=port)
    return {"parts": parts, **charts}


@lru_cache(8)
def _shown(database: Database, dut: str, key: int | None, vswr: float, mark: object) -> DeviceView:
    """Kept while the database's `mark` stays, so that a zoom need not wait for it."""
    records = find_sweeps(database, dut=dut, withdrawn=True)
    if key is None and records and all(record.status == "withdrawn" for record in records):
        key = latest_of(records).id
    return show(database, dut, sweep_id=key, vswr=vswr)


def _ghosts(
    database: Database, earlier: list[SweepRecord], shown: SweepRecord, port: int
) -> list[ChartTrace]:
    last = [record for record in earlier if record.ports >= port][-_MOST_GHOSTS:]
    sweeps = [sweep for record in last if (sweep := _ghost(database, record.id, port, shown.z0))]
    label = format_count(len(sweeps), "earlier sweep")
    return [ChartTrace("" if k else label, each, "ghost", MUTED) for k, each in enumerate(sweeps)]


@lru_cache(2 * _MOST_GHOSTS)
def _ghost(database: Database, key: int, port: int, z0: float) -> Sweep | None:
    """Without its bad samples; None if the port was not measured."""
    whole = load_sweep(database, key)
    if port - 1 in undriven_ports(whole.s, ideal=True):
        return None
    sweep = screen(whole.reflection(port), False).sweep
    return sweep.renormalised(z0) if sweep.has_phase else sweep


def _modelled(analysis: SweepAnalysis, port: int, query: Query) -> Sweep | None:
    """The circuit's response, with more points within the zoom."""
    if analysis.fit is None or port > (model := analysis.fit.model).ports:
        return None
    zoomed = np.linspace(*query.span, 400) if query.span else np.zeros(0)
    grid = np.r_[model_sweep(model).frequency, zoomed]
    return model.to_sweep(even_steps(model.band, model.gaps, 2, grid))


def _transmissions(data: Sweep, model: Sweep | None, port: int) -> list[ChartTrace]:
    """From `port` to each other port."""
    traces, entries = [], [(k, port) for k in range(1, data.ports + 1) if k != port]
    for entry, colour in zip(entries, colours(entries).values(), strict=True):
        name = entry_name(entry)
        traces.append(ChartTrace(name, entry_of(data, entry), "data", colour, through=True))
        if model and entry[0] <= model.ports:
            traces.append(ChartTrace("", entry_of(model, entry), "model", INK, through=True))
    return traces
