"""A family: its traces, its trends, and the response and circuit at any value of a dimension."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from html import escape
from statistics import median_low

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from db.database import Database
from db.overview import change_mark
from db.studies import kept_circuit
from lab.drawing.figures import INK, figure_svg
from lab.drawing.schematic import schematic_svg, value_label
from lab.live.charts import ChartTrace, sweep_charts
from lab.live.query import PARTS, Query, View, explained
from lab.report import family_plots
from lab.study.data import FamilyData, load_comparable
from lab.study.filters import Filters
from lab.study.kept import SharedLadder, shared_ladder
from lab.study.predictor import Predicted, Predictor
from lab.study.selection import Selection, listing, select, spread, varying
from lab.study.sources import family_sweeps, labels
from lab.study.study import Study
from lab.study.trends import study_of
from models.antenna.figures import port_figures
from models.circuits.circuit import Element
from models.errors import InputError
from models.families.circuit.family_ladder import Valued
from models.geometry import Geometry, format_geometry, format_parameter
from models.quantities import format_count, format_part
from models.records import SweepRecord

KINDS = ("s11", "smith")
_MOST_TRACES, _MOST_IN_LEGEND, _MOST_KEPT = 100, 8, 6
_SLIDER_STEPS = 200


class Families:
    """The families that were last looked at. `finished` counts the steps of work done on them."""

    def __init__(self) -> None:
        self.finished = 0
        self._kept: dict[tuple[str, str], _Family] = {}
        self._keeping, self._working = threading.Lock(), threading.Lock()

    def view(self, database: Database, query: Query) -> View:
        key, mark = (query.name, query.text("by")), change_mark(database)
        with self._keeping:
            family = self._kept.get(key)
            if family is None or family.mark != mark:
                records = family_sweeps(database, query.name, key[1] or None, Filters())
                kept = kept_circuit(database, query.name)
                inputs = kept and kept.id, [(record.id, record.device) for record in records]
                if family is None or family.inputs != inputs:
                    family = _Family(database, query.name, key[1], records)
                family.mark, family.inputs, family.records = mark, inputs, records
            others = [pair for pair in self._kept.items() if pair[0] != key]
            self._kept = dict([*others, (key, family)][-_MOST_KEPT:])  # anew, as `_work` reads it
            if family.by and query.vswr not in family.studies:
                family.studies[query.vswr] = None
                work = database, family, query.vswr
                threading.Thread(target=self._work, args=work, daemon=True).start()
        return family.view(query)

    def _work(self, database: Database, family: _Family, vswr: float) -> None:
        """Seconds of fitting, which no view waits for. What has been superseded is not begun."""
        with self._working:
            for step in (family.predict, family.study):
                if family in self._kept.values():
                    try:
                        step(database, vswr)
                    except Exception as error:
                        family.notes.append(explained(error))
                    self.finished += 1
            family.done.add(vswr)
            self.finished += 1


class _Family:
    def __init__(self, database: Database, name: str, by: str, records: list[SweepRecord]) -> None:
        self.name, self.records, self.parameters = name, records, varying(records)
        if by and by not in self.parameters:
            raise InputError(f"{by!r} does not vary in the family {name!r}")
        self.by = by or next(iter(self.parameters), "")
        self.mark: object = None
        self.inputs: object = None
        drawn = spread(records, _MOST_TRACES)
        sweeps, self.notes = load_comparable(database, drawn, 1, False)
        self.curves = [
            ChartTrace(label, sweep, "member", colour)
            for (label, colour), sweep in zip(self._key(drawn), sweeps, strict=True)
        ]
        self.predictor: Predictor | None = None
        self._fitted: tuple[FamilyData, SharedLadder] | None = None
        self.studies: dict[float, tuple[Study, str, str] | None] = {}
        self.done: set[float] = set()
        if not self.by:
            self.notes.append("no dimension varies, so there are no trends; `antlab edit` adds one")

    def _key(self, records: Sequence[SweepRecord]) -> list[tuple[str, str]]:
        """Each one's colour, by the dimension, and its text if it is one of those in the legend."""
        sizes = [record.device.geometry.get(self.by) for record in records]
        values = [size.value if size else 0.0 for size in sizes] if self.by else range(len(sizes))
        shares = np.subtract(values, min(values)) / (np.ptp(values) or 1)
        texts = [
            format_parameter(size) if size else label
            for size, label in zip(sizes, labels(records), strict=True)
        ]
        named = {texts[round(k)]: round(k) for k in np.linspace(0, len(texts) - 1, _MOST_IN_LEGEND)}
        return [
            (text * (named.get(text) == k), to_hex(colormaps["viridis"](0.85 * share)))
            for k, (text, share) in enumerate(zip(texts, shares, strict=True))
        ]

    def _with_circuit(self, database: Database) -> tuple[FamilyData, SharedLadder]:
        if self._fitted is None:
            data = FamilyData(database, select(database, self.name, self.by, Filters(), vary=None))
            self._fitted = data, shared_ladder(data, store=False)
        return self._fitted

    def predict(self, database: Database, vswr: float) -> None:
        self.predictor = self.predictor or Predictor(*self._with_circuit(database))

    def study(self, database: Database, vswr: float) -> None:
        study = study_of(*self._with_circuit(database), vswr, store=False)
        chosen = family_plots.band_trends(study)
        figure = figure_svg(family_plots.trend_figure(study, chosen)) if chosen else ""
        schematic = ""
        if shared := study.circuit:
            circuit, moving = shared.family.ladder.circuit, shared._moving_elements().values()
            blanks = {part.name: _blank(part, k) for k, part in enumerate(circuit.elements)}
            schematic = schematic_svg(circuit, highlight=sorted(moving), labels=blanks)
        self.studies[vswr] = study, figure, schematic

    def view(self, query: Query) -> View:
        study, figure, schematic = self.studies.get(query.vswr) or (None, "", "")
        moving, curves, slider = {}, [], None
        if predictor := self.predictor:
            selection = predictor.data.selection
            geometry, slider = _position(predictor, query.number("at"))
            found = predictor.at(geometry)
            curves = [ChartTrace("Predicted", found.sweep, "predicted", INK)]
            moving = _prediction(selection, geometry, found, query)
            if study and study.circuit:
                moving["circuit"] = _circuit(study, schematic, found.ladder, geometry)
            if query.text("slide"):  # the page has all the rest
                charts = sweep_charts(curves, query.span, query.vswr, KINDS, None)
                return {"parts": moving, "slid": True, **charts}
        count = format_count(len(self.records), "sweep")
        some = f", of which {len(self.curves)} are drawn" * (len(self.curves) < len(self.records))
        notes = dict.fromkeys([*self.notes, *(study.warnings if study else ())])
        working = bool(self.by) and query.vswr not in self.done
        findings = study.findings if study else ()
        parts = {
            "heading": PARTS.heading(self.name, f"The latest of each device: {count}{some}."),
            "parameters": PARTS.parameters(self.parameters, self.by),
            "answer": PARTS.answer(None, (), query.notes),
            "more": PARTS.trends(findings, figure, notes, working, self.records, format_geometry),
        }
        charts = sweep_charts(curves + self.curves, query.span, query.vswr, KINDS, query.target)
        return {"parts": parts | moving, "slider": slider, **charts}


def _position(predictor: Predictor, asked: float | None) -> tuple[Geometry, dict[str, float]]:
    """The slider stays within the devices. Any other dimension is held at a size that was built."""
    selection = predictor.data.selection
    low, high = predictor.span(selection.parameter)
    value = (low + high) / 2 if asked is None else min(max(asked, low), high)
    step = 10.0 ** np.floor(np.log10((high - low) / _SLIDER_STEPS))
    slider = {"min": low, "max": high, "step": float(step), "value": value}
    return selection.geometry([value, *map(median_low, selection.table.T[1:])]), slider


def _prediction(selection: Selection, geometry: Geometry, found: Predicted, query: Query) -> View:
    where = listing(f"{name} {format_parameter(geometry[name])}" for name in selection.parameters)
    expected = f", to an RMS error in S11 of about {found.error:.2g}" if found.error else ""
    sentences = [f"Predicted for {where}{expected}.", *query.covering(found.sweep)]
    figures = port_figures(found.sweep, query.vswr)
    return {
        "value": PARTS.text(format_parameter(geometry[selection.parameter])),
        "answer": PARTS.answer(figures, sentences, [*query.notes, *found.warnings]),
    }


def _blank(element: Element, place: int) -> str:
    """Stands for a value in the schematic, which takes too long to draw at each step."""
    return f"[[{place:_<{14 if element.kind in 'KT' else 4}}]]"


def _circuit(study: Study, schematic: str, ladder: Valued | None, geometry: Geometry) -> str:
    shared, selection = study.circuit, study.selection
    assert shared is not None
    title = f"The family's circuit at {format_parameter(geometry[selection.parameter])}"
    if ladder is None:
        note = "It does not hold at this size; `antlab predict` seeks a circuit that does."
        return str(PARTS.circuit(title, "", [], note))
    values = {part.name: format_part(part.value, part.unit, 4) for part in ladder.components}
    for k, element in enumerate(ladder.circuit.elements):
        schematic = schematic.replace(_blank(element, k), escape(value_label(element, 4)))
    rows = [
        [part.name, values[part.name], part.place, f"{part.share:.0%}"]
        for part in shared.moving
        if part.parameter == selection.parameter
    ]
    table = ["Moving part", "Value", "Acts on", "Share of the change"], rows
    note = "The highlighted parts follow the geometry." if rows else ""
    return str(PARTS.circuit(title, schematic, [table] if rows else [], note))
