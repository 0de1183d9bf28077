"""One device: its sweep, model, earlier sweeps, circuit and warnings."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from db.database import Database
from db.sweeps import find_sweeps, load_sweep
from lab.drawing.figures import COLOURS, MUTED
from lab.drawing.schematic import schematic_svg
from lab.drawing.sweep_plots import model_sweep
from lab.formats.sweeps.reading import at_port
from lab.live.charts import ChartTrace, sweep_charts
from lab.live.query import PARTS, Query, View
from lab.modelling.analysis import SweepAnalysis
from lab.modelling.circuits import FittedCircuit
from lab.modelling.showing import DeviceView, show
from lab.modelling.summaries import band_error_table, format_trade_off, own_table, resonator_table
from models.circuits.circuit import Circuit
from models.gaps import even_steps
from models.geometry import format_geometry
from models.quantities import format_count
from models.records import SweepRecord, latest_of
from models.sweep import Sweep
from models.two_ports.figures import PartFigures

KINDS = ("s11", "vswr", "impedance", "smith")
_MOST_GHOSTS, _MOST_LISTED = 5, 20
_MOST_DRAWN = 80  # elements: a larger schematic is slow to draw, and nobody reads it


def device_view(database: Database, query: Query) -> View:
    pinned, port = query.whole("sweep"), query.whole("port") or 1
    with database.read():
        records = find_sweeps(database, dut=query.name, withdrawn=True)
        in_use = [record for record in records if record.status != "withdrawn"]
        key = pinned or (latest_of(in_use or records).id if records else None)
        shown = _shown(database, query.name, key, query.vswr, _state(records, key))
        record, analysis = shown.record, shown.default
        earlier = [r for r in in_use if r.id < record.id and r.ports >= port][-_MOST_GHOSTS:]
        ghosts = [_ghost(database, r.id, port, record.z0) for r in earlier]
    curves = _curves(analysis, port, query)
    label = format_count(len(ghosts), "earlier sweep")
    curves += [ChartTrace(label * (k == 0), each, "ghost", MUTED) for k, each in enumerate(ghosts)]
    geometry = format_geometry(record.device.geometry)
    notes = [*query.notes, *analysis.warnings, *filter(None, [shown.why_no_ladder])]
    listed = records[::-1][:_MOST_LISTED]
    parts = {
        "heading": PARTS.device_heading(record, geometry, analysis.plane, port, bool(pinned)),
        "answer": PARTS.answer(
            analysis.figures[port],
            query.covering(curves[0].sweep),
            dict.fromkeys(notes),
            analysis.part,
        ),
        "circuit": _circuit(analysis.fitted, analysis.part) if analysis.fitted else "",
        "more": PARTS.history(listed, record.id, len(records) - len(listed)),
    }
    charts = sweep_charts(curves, query.span, query.vswr, KINDS, query.target)
    return {"parts": parts, **charts}


def _state(records: list[SweepRecord], key: int | None) -> str:
    return ascii([record.to_dict() for record in records if record.id == key])


@lru_cache(8)
def _shown(database: Database, dut: str, key: int | None, vswr: float, state: str) -> DeviceView:
    """Kept while `state`, all that is recorded of the sweep, stays: a zoom need not wait for it."""
    return show(database, dut, sweep_id=key, vswr=vswr)


def _ghost(database: Database, key: int, port: int, z0: float) -> Sweep:
    sweep = load_sweep(database, key).reflection(port)
    return sweep.renormalised(z0) if sweep.has_phase else sweep


def _curves(analysis: SweepAnalysis, port: int, query: Query) -> list[ChartTrace]:
    whole = at_port(analysis.sweep, port)
    curves = [ChartTrace("Data", whole.without(analysis.excluded), "data")]
    if analysis.fit:
        model = analysis.fit.model
        grid = model_sweep(model).frequency
        if span := query.span:
            grid = even_steps(model.band, model.gaps, 2, np.r_[grid, np.linspace(*span, 400)])
        curves.append(
            ChartTrace("Model", model.to_sweep(grid).reflection(port), "model", COLOURS[1])
        )
    if analysis.excluded:
        bad = whole.without(curves[0].sweep.frequency.tolist())
        curves.append(ChartTrace("Bad samples", bad, "excluded", COLOURS[3]))
    return curves


def _circuit(fitted: FittedCircuit, part: PartFigures | None) -> str:
    circuit = fitted.circuit
    size, own = format_count(len(circuit.elements), "element"), fitted.values
    kind = "your own" if fitted.text else "plain circuit" if own else circuit.topology
    title = f"Circuit: {kind} of {size}, RMS error in S {fitted.fit.rms:.2g}"
    tables = [own_table(circuit, own) if own else resonator_table(fitted.resonators)]
    if fitted.band_errors and (part is None or part.kind == "antennas"):
        tables.append(band_error_table(fitted.band_errors))
    drawn = (circuit.ports == 1 or own) and len(circuit.elements) <= _MOST_DRAWN
    note = (
        "Other topologies can fit as well, with other values."
        if fitted.ladder or fitted.sizes
        else ""
    )
    if len(fitted.sizes) > 1:
        note += f" Sizes for --elements: {format_trade_off(fitted.sizes)}."
    note = note if drawn else "It is too large to draw here; `antlab show` lists it."
    return str(PARTS.circuit(title, _schematic(circuit) if drawn else "", tables, note))


@lru_cache(32)
def _schematic(circuit: Circuit) -> str:
    return schematic_svg(circuit)
