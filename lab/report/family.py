"""A family's whole study as one self-contained HTML file, for internal use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

import numpy as np

from db.attachments import device_performance
from db.database import Database
from db.sweeps import load_sweep
from lab.drawing.figures import figure_svg
from lab.drawing.pages import render_page
from lab.drawing.schematic import schematic_svg
from lab.files import PathLike, write_file
from lab.report import family_plots
from lab.report.plotting import record_traces
from lab.study import display
from lab.study.comparison import Compared, Comparison, compare
from lab.study.comparison_tables import band_tables, coverage_table
from lab.study.filters import Filters
from lab.study.study import Study
from lab.study.trends import trends
from lab.worker.running import ensure_fit
from models.antenna.bands import DEFAULT_VSWR, WantedBand
from models.circuits.synthesis import synthesise
from models.errors import FitError, InputError
from models.fitting.fitter import fit_sweep
from models.geometry import format_geometry
from models.version import VERSION

_MOST_MODELS, _MOST_TRACES, _MOST_COLUMNS = 8, 40, 6


@dataclass(frozen=True)
class Report:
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


def write_report(
    database: Database,
    family: str,
    output: PathLike,
    *,
    by: str | None = None,
    baseline: str | None = None,
    bands: Sequence[WantedBand] = (),
    filters: Filters | None = None,
    vswr: float = DEFAULT_VSWR,
    order: int | None = None,
    delay: float | Literal["auto"] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Report:
    """The options are those of `compare` and `trends`. Whatever is not fitted yet is fitted now."""
    if Path(output).suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(f"the report is HTML: end {output} in .html; a browser prints it as PDF")
    filters = filters or Filters()
    comparison = compare(
        database, family, baseline=baseline, bands=bands, by=by, filters=filters, vswr=vswr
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
            by=comparison.parameter,
            filters=filters,
            vswr=vswr,
            order=order,
            delay=delay,
        )
        warnings += study.warnings
    modelled = _spread(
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


def _spread(devices: Sequence[Compared], most: int) -> list[Compared]:
    """All of them, or `most` evenly from the first to the last."""
    places = np.linspace(0, len(devices) - 1, min(most, len(devices)))
    return [devices[round(place)] for place in places]


def _figures(database: Database, comparison: Comparison) -> dict[str, Any]:
    devices, vswr = _spread(comparison.devices, _MOST_TRACES), comparison.vswr
    traces = record_traces([d.record for d in devices], [d.sweep for d in devices])
    names = [device.record.device.name for device in devices]
    attached = {name: device_performance(database, name) for name in names}
    return {
        "shown": len(devices),
        "match": figure_svg(family_plots.overlay_figure(traces, "match", vswr=vswr)),
        "input": figure_svg(family_plots.overlay_figure(traces, "input", vswr=vswr)),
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
    chosen = family_plots.chosen_trends(study)
    return {
        "parameter": selection.parameter,
        "summary": study.summary,
        "figure": chosen and figure_svg(family_plots.trend_figure(study, chosen)),
        "columns": [selection.text(member.value) for member in columns] or ["Median"],
        "slope": f"Per {along.name}" if along.name else "Slope",
        "sections": sections,
        "method": display.method_text(study.fit, study.vswr),
        "verdicts": display.verdict_key(study.trends),
    }


def _model(database: Database, device: Compared, port: int, vswr: float) -> dict[str, Any]:
    """A device's own passive model; of a multiport, that of the port's reflection."""
    record = device.record
    sweep = load_sweep(database, record.id).reflection(port)
    try:
        fit = ensure_fit(database, record.id).fit if record.ports == 1 else fit_sweep(sweep)
    except (FitError, InputError) as error:
        return {"label": device.label, "fit": None, "notes": [str(error)]}
    figure = family_plots.residual_figure(sweep, fit.model, vswr=vswr, height=2.7)
    shown = {"label": device.label, "fit": fit, "notes": fit.warnings, "figure": figure_svg(figure)}
    try:
        return {
            **shown,
            "schematic": schematic_svg(synthesise(fit.model, "foster"), width=family_plots.WIDTH),
        }
    except FitError as error:
        return {**shown, "schematic": "", "notes": [*fit.warnings, str(error)]}
