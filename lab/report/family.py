"""A family's whole study as one self-contained HTML file, for internal use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from db.attachments import device_performance
from db.database import Database
from db.devices import family_id
from db.sweeps import load_sweep
from lab.drawing.overlays import WIDTH, PlottedSweep, overlay_figure
from lab.drawing.pages import render_page
from lab.drawing.schematic import schematic_figure
from lab.files import PathLike, require_html, write_file
from lab.modelling.circuits import circuit_of, stored_circuit
from lab.report import family_plots
from lab.report.circuits import fitted_schematic, value_labels
from lab.report.plotting import plotted_sweeps
from lab.study import wording
from lab.study.comparison import Compared, Comparison, compare
from lab.study.comparison_tables import band_tables, coverage_table
from lab.study.family_circuit import moving_tables
from lab.study.filters import Filters
from lab.study.selection import spread
from lab.study.study import Study, statistics_tables
from lab.study.trends import trends
from models.antenna.bands import DEFAULT_VSWR
from models.documents import attributes
from models.errors import FitError, InputError
from models.notices import Notice
from models.quantities import BandLike
from models.table import Summarised, Table

_MOST_MODELS, _MOST_TRACES = 8, 40


@dataclass(frozen=True, repr=False)
class Report(Summarised):
    """study: None if no parameter varies in the family."""

    output: Path
    family: str
    study: Study | None
    warnings: tuple[Notice, ...]

    def to_dict(self) -> dict[str, Any]:
        summary = list(self.study.summary) if self.study else []
        return {**attributes(self, "output", "family", "warnings"), "summary": summary}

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
    require_html(output)
    filters = filters or Filters()
    family_id(database, family)  # `compare` would take a file or a device too
    common: dict[str, Any] = {"by": by, "filters": filters, "keep_bad_samples": keep_bad_samples}
    comparison = compare(database, family, baseline=baseline, bands=bands, vswr=vswr, **common)
    if comparison.parameter is None:
        cause = "no geometry parameter varies, so there are no trends"
        study, notes = None, [Notice("no-parameter", cause, "Add one with `antlab edit`")]
    else:
        study = trends(database, family, vswr=vswr, order=order, delay=delay, **common)
        notes = list(study.warnings)
    warnings = tuple(dict.fromkeys([*comparison.warnings, *notes]))
    phased = [device for device in comparison.devices if device.sweep.has_phase]
    modelled = spread(phased, _MOST_MODELS)
    models = []
    for done, device in enumerate(modelled, 1):
        models.append(_model(database, device, filters.port, vswr))
        if progress:
            progress(done, len(modelled))
    page = render_page(
        "family.html",
        comparison=comparison,
        study=study,
        warnings=warnings,
        tables=comparison_tables(comparison),
        models=models,
        today=datetime.now(UTC).date().isoformat(),
        **_figures(database, comparison),
        **(_study_parts(study) if study else {}),
    )
    return Report(write_file(output, page), comparison.family, study, warnings)


def comparison_tables(comparison: Comparison) -> list[Table]:
    """The coverage of any bands that were asked for, and then each band's figures."""
    covered = [(device.label, each) for device in comparison.devices for each in device.coverage]
    return [*([coverage_table(covered)] if covered else []), *band_tables(comparison)]


def _figures(database: Database, comparison: Comparison) -> dict[str, Any]:
    devices, vswr = spread(comparison.devices, _MOST_TRACES), comparison.vswr
    traces = plotted_sweeps(devices)
    names = [device.record.device.name for device in devices if device.record]
    attached = {name: device_performance(database, name) for name in names}
    return {
        "shown": len(devices),
        "match": overlay_figure(traces, "match", vswr=vswr).svg(),
        "input": overlay_figure(traces, "input", vswr=vswr).svg(),
        "performance": any(attached.values()) and family_plots.performance_figure(attached).svg(),
    }


def _study_parts(study: Study) -> dict[str, Any]:
    bands = family_plots.band_trends(study)
    chosen = [trend for trend in family_plots.chosen_trends(study) if trend not in bands]
    parts = {
        "band_trends": bands and family_plots.trend_figure(study, bands).svg(),
        "other_trends": chosen and family_plots.trend_figure(study, chosen).svg(),
        "statistics": statistics_tables(study),
    }
    if not (circuit := study.circuit):
        return parts
    centre, colours = circuit.family.ladder, family_plots.part_colours(circuit)
    marked = {element: colours[name] for name, element in circuit._moving_elements().items()}
    labels = value_labels(centre)
    schematic = schematic_figure(centre.circuit, width=WIDTH, highlight=marked, labels=labels)
    return parts | {
        "schematic": schematic.svg(),
        "laws": circuit.moving and family_plots.moving_parts_figure(circuit).svg(),
        "moving": moving_tables(circuit),
        "other_parts": wording.other_parts(circuit),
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
        return {"label": device.label, "fitted": None, "notes": [str(error)]}
    trace = PlottedSweep("", fitted.data, 0, model=fitted.fit.model)
    return {
        "label": device.label,
        "fitted": fitted,
        "notes": fitted.warnings,
        "figure": overlay_figure([trace], "s11", vswr=vswr, size=(WIDTH, 2.7)).svg(),
        "schematic": fitted_schematic(fitted, WIDTH),
    }
