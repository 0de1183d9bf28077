"""A family's whole study as one self-contained HTML file, for internal use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from db.attachments import device_performance
from db.database import Database
from db.devices import family_id
from db.sweeps import load_sweep
from lab.drawing.figures import figure_svg
from lab.drawing.overlays import WIDTH, overlay_figure, residual_figure
from lab.drawing.pages import render_page
from lab.drawing.schematic import schematic_svg
from lab.files import PathLike, write_file
from lab.modelling.circuits import circuit_of, stored_circuit
from lab.report import family_plots
from lab.report.plotting import record_traces
from lab.study import display, wording
from lab.study.comparison import Compared, Comparison, compare
from lab.study.comparison_tables import band_tables, coverage_table
from lab.study.family_circuit import FamilyCircuit
from lab.study.filters import Filters
from lab.study.selection import listing, spread
from lab.study.study import Study
from lab.study.trends import trends
from models.antenna.bands import DEFAULT_VSWR
from models.errors import FitError, InputError
from models.geometry import format_geometry
from models.quantities import BandLike
from models.summary import Summarised
from models.version import VERSION

_MOST_MODELS, _MOST_TRACES, _MOST_COLUMNS = 8, 40, 6


@dataclass(frozen=True, repr=False)
class Report(Summarised):
    """study: None if no parameter varies in the family."""

    output: Path
    family: str
    study: Study | None
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {
            "output": str(self.output),
            "family": self.family,
            "summary": list(self.study.summary) if self.study else [],
            "warnings": list(self.warnings),
        }

    def _headline(self) -> str:
        return f"{self.family}, in {self.output}"


def write_report(
    database: Database,
    family: str,
    output: PathLike,
    *,
    by: str | None = None,
    baseline: str | None = None,
    bands: Sequence[BandLike] = (),
    filters: Filters | None = None,
    vswr: float = DEFAULT_VSWR,
    order: int | None = None,
    delay: float | str | None = None,
    progress: Callable[[int, int], None] | None = None,
    keep_bad_samples: bool = False,
) -> Report:
    """The options are those of `compare` and `trends`. Whatever is not fitted yet is fitted now."""
    if Path(output).suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(f"the report is HTML: end {output} in .html; a browser prints it as PDF")
    filters = filters or Filters()
    family_id(database, family)  # `compare` would take a file or a device too
    comparison = compare(
        database,
        family,
        baseline=baseline,
        bands=bands,
        by=by,
        filters=filters,
        vswr=vswr,
        keep_bad_samples=keep_bad_samples,
    )
    study, warnings = None, list(comparison.warnings)
    if comparison.parameter is None:
        warnings.append(
            "no geometry parameter varies, so there are no trends; add one with `antlab edit`"
        )
    else:
        study = trends(
            database,
            family,
            by=by,
            keep_bad_samples=keep_bad_samples,
            filters=filters,
            vswr=vswr,
            order=order,
            delay=delay,
        )
        warnings += study.warnings
    modelled = spread(
        [device for device in comparison.devices if device.sweep.has_phase], _MOST_MODELS
    )
    models = []
    for done, device in enumerate(modelled, 1):
        models.append(_model(database, device, filters.port, vswr))
        if progress:
            progress(done, len(modelled))
    notes = tuple(dict.fromkeys(warnings))
    coverage = [(device.label, each) for device in comparison.devices for each in device.coverage]
    page = render_page(
        "family.html",
        comparison=comparison,
        study=_study_values(study) if study else None,
        warnings=notes,
        figures=_figures(database, comparison),
        band_tables=band_tables(comparison),
        coverage=coverage_table(coverage) if coverage else None,
        models=models,
        format_geometry=format_geometry,
        version=VERSION,
        today=datetime.now(UTC).date().isoformat(),
    )
    return Report(write_file(output, page), comparison.family, study, notes)


def _figures(database: Database, comparison: Comparison) -> dict[str, Any]:
    devices, vswr = spread(comparison.devices, _MOST_TRACES), comparison.vswr
    records = [device.record for device in devices if device.record]
    traces = record_traces(records, [device.sweep for device in devices])
    names = [record.device.name for record in records]
    attached = {name: device_performance(database, name) for name in names}
    return {
        "shown": len(devices),
        "match": figure_svg(overlay_figure(traces, "match", vswr=vswr)),
        "input": figure_svg(overlay_figure(traces, "input", vswr=vswr)),
        "performance": any(attached.values())
        and figure_svg(family_plots.performance_figure(attached)),
    }


def _study_values(study: Study) -> dict[str, Any]:
    """The study as the texts that the page shows."""
    selection, along = study.selection, display.parameter_unit(study.selection)
    columns = selection.members if len(selection.members) <= _MOST_COLUMNS else ()
    sections = [
        (
            title,
            [
                {
                    "label": (unit := display.trend_unit(trend)).heading(
                        display.short_label(trend)
                    ),
                    "cells": [
                        *(unit.number(value) for value in trend.values[: len(columns)]),
                        *display.statistics_cells(trend, along)[bool(columns) :],
                    ],
                    "verdict": display.verdict_text(trend),
                    "robust": trend.robust,
                }
                for trend in group
            ],
        )
        for title, group in display.sections(study.trends)
    ]
    bands = family_plots.band_trends(study)
    chosen = [trend for trend in family_plots.chosen_trends(study) if trend not in bands]
    return {
        "parameter": selection.parameter,
        "parameters": listing(selection.parameters),
        "findings": study.findings,
        "statistics": study.summary[len(study.findings) :],
        "bands": bands and figure_svg(family_plots.trend_figure(study, bands)),
        "circuit": study.circuit and _circuit_values(study.circuit),
        "figure": chosen and figure_svg(family_plots.trend_figure(study, chosen)),
        "columns": [selection.text(member.value) for member in columns] or ["Median"],
        "slope": f"Per {along.name}" if along.name else "Slope",
        "sections": sections,
        "method": wording.method_text(study.fit, study.vswr),
        "verdicts": display.verdict_key(study.trends),
    }


def _circuit_values(circuit: FamilyCircuit) -> dict[str, Any]:
    ladder, colours = circuit.family.ladder, family_plots.part_colours(circuit)
    marked = {element: colours[name] for name, element in circuit._moving_elements().items()}
    return {
        "schematic": schematic_svg(ladder.circuit, width=WIDTH, highlight=marked),
        "curves": circuit.moving and figure_svg(family_plots.moving_parts_figure(circuit)),
        "tables": [
            dict(zip(("title", "headers", "rows"), t, strict=True)) for t in circuit.tables()
        ],
        "others": list(wording.other_parts(circuit)),
    }


def _model(database: Database, device: Compared, port: int, vswr: float) -> dict[str, Any]:
    """A device's own circuit; of a multiport, that of the port's reflection."""
    record = device.record
    assert record is not None  # only a file has none
    try:
        if record.ports == 1:
            fitted = stored_circuit(database, record.id)
        else:
            fitted = circuit_of(load_sweep(database, record.id).reflection(port))
    except (FitError, InputError) as error:
        return {"label": device.label, "fit": None, "notes": [str(error)]}
    return {
        "label": device.label,
        "fit": fitted.fit,
        "circuit": fitted.circuit,
        "notes": fitted.warnings,
        "figure": figure_svg(residual_figure(fitted.data, fitted.fit.model, vswr=vswr, height=2.7)),
        "schematic": schematic_svg(fitted.circuit, width=WIDTH),
    }
