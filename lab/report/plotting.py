"""One picture of files, devices or a family."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

from matplotlib.figure import Figure

from db.database import Database
from db.devices import family_names, find_device, known_device
from db.sweeps import find_sweeps, latest_sweep, load_sweep
from lab.drawing.figures import figure_format, save_figure
from lab.drawing.sweep_plots import matrix_figure, sweep_figure
from lab.files import PathLike, refuse_to_replace
from lab.formats.sweeps.reading import read_sweeps
from lab.formats.sweeps.sweep_file import ReadOptions
from lab.report import family_plots
from lab.report.family_plots import PlottedSweep
from lab.study.alignment import on_one_reference
from lab.study.filters import Filters
from lab.study.selection import family_records, varying
from lab.study.sources import labels, latest_by_origin
from lab.study.trends import trends
from lab.worker.running import ensure_fit
from models.antenna.bands import DEFAULT_VSWR
from models.errors import DatabaseError, FitError, InputError
from models.fit import Fit, Form
from models.records import SweepRecord, latest_of
from models.sweep import Sweep

Kind: TypeAlias = Literal["overview", "s11", "smith", "admittance", "power", "schematic", "trends"]


@dataclass(frozen=True)
class Plotted:
    """shown: the sweeps, or the quantities, that are in the picture."""

    output: Path
    kind: Kind
    shown: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "output": str(self.output)}


def plot(
    database: Database | None,
    sources: Sequence[PathLike] | PathLike,
    output: PathLike,
    *,
    kind: Kind = "overview",
    family: str | None = None,
    sweep_id: int | None = None,
    form: Form = "foster",
    by: str | None = None,
    quantities: Sequence[str] = (),
    filters: Filters | None = None,
    vswr: float = DEFAULT_VSWR,
    reading: ReadOptions | None = None,
) -> Plotted:
    """Write PNG, SVG or PDF. Each source is a file, else a device, else a family.

    One sweep is drawn with its model, and several are overlaid. `database` may be None for
    files alone. `reading.port` chooses the port of stored sweeps too.
    """
    figure_format(output)
    if kind not in get_args(Kind):
        raise InputError(f"there is no plot {kind!r}: choose from {', '.join(get_args(Kind))}")
    given = [sources] if isinstance(sources, str | os.PathLike) else sources
    names = [os.fspath(source) for source in given]
    reading = reading or ReadOptions()
    filters = replace(filters or Filters(), port=reading.port or 1)
    if kind == "trends":
        if database is None or len(names) + bool(family) != 1:
            raise InputError("a plot of trends takes one family")
        study = trends(database, family or names[0], by=by, filters=filters, vswr=vswr)
        chosen = family_plots.chosen_trends(study, quantities)
        figure = family_plots.trend_figure(study, chosen, title=study.selection.family)
        shown = tuple(trend.name for trend in chosen)
        return Plotted(save_figure(figure, output), kind, shown, study.warnings)
    traces: list[PlottedSweep] = []
    records: list[SweepRecord] = []
    warnings: list[str] = []
    for name in names:
        if Path(name).is_file() or database is None:
            refuse_to_replace(output, name)
            for file in read_sweeps(name, reading):
                label = " ".join(filter(None, [Path(name).name, file.label]))
                traces.append(PlottedSweep(label, file.sweep, (name, file.label)))
                warnings += file.warnings
        else:
            alone = kind == "schematic" or len(names) > 1
            records += _stored(database, name, sweep_id, alone, by, filters)
    if database is not None:
        records += _family(database, family, by, filters) if family else []
        records = list({record.id: record for record in records}.values())
        sweeps = [load_sweep(database, record.id) for record in records]
        sweeps = [sweep.reflection(reading.port) if reading.port else sweep for sweep in sweeps]
        traces = record_traces(records, sweeps) + traces
    if not traces:
        raise InputError("name a file, a device or a family to plot")
    title = " and ".join(
        [
            *(Path(n).name if Path(n).is_file() else n for n in names),
            *[family or ""][: bool(family)],
        ]
    )
    if len(traces) > 1:
        figure = _overlay(traces, kind, vswr, title if len(title) < 70 else "", warnings)
    else:
        whole = records and records[0].ports == traces[0].sweep.ports
        fit = _fit(database, records[0] if whole else None, traces[0].sweep, kind, warnings)
        figure = _single(traces[0], fit, kind, form, vswr)
    shown = tuple(trace.label for trace in traces)
    return Plotted(save_figure(figure, output), kind, shown, tuple(warnings))


def record_traces(records: Sequence[SweepRecord], sweeps: Sequence[Sweep]) -> list[PlottedSweep]:
    """Beside a measurement, a simulation is dashed, in the colour of the same geometry."""
    simulated = [record.provenance.origin == "simulated" for record in records]
    mixed = len(set(simulated)) > 1
    return [
        PlottedSweep(
            label, sweep, (mixed and _shape(record)) or record.device.name, mixed and dashed
        )
        for label, record, sweep, dashed in zip(
            labels(records), records, sweeps, simulated, strict=True
        )
    ]


def _shape(record: SweepRecord) -> tuple[tuple[str, str], ...]:
    return tuple(sorted((n, f"{p.value:.9g}") for n, p in record.device.geometry.items()))


def _family(database: Database, family: str, by: str | None, filters: Filters) -> list[SweepRecord]:
    records = family_records(database, family, filters)
    return latest_by_origin(records, by or next(iter(varying(records)), None))


def _stored(
    database: Database,
    name: str,
    sweep_id: int | None,
    alone: bool,
    by: str | None,
    filters: Filters,
) -> list[SweepRecord]:
    """A family's sweeps; or a device's, with any twin of the other origin unless `alone`."""
    if find_device(database, name) is None:
        if name.strip() in family_names(database):
            return _family(database, name, by, filters)
        try:
            known_device(database, name)
        except DatabaseError as error:
            raise DatabaseError(f"{name!r} is no file and no family, and {error}") from None
    if sweep_id is not None:
        return [latest_sweep(database, name, sweep_id)]
    device, dates = (
        latest_sweep(database, name).device,
        {"since": filters.since, "until": filters.until},
    )
    kin = find_sweeps(database, family=device.family, dut=None if device.family else name, **dates)  # type: ignore[arg-type]
    kin = [record for record in kin if filters.admits(record)]
    own = [record for record in kin if record.device.name == device.name]
    if not own:
        raise DatabaseError(f"no sweep of {name!r} passes the filters")
    first = latest_of(own)
    others = [
        record
        for record in kin
        if (record.provenance.origin == "simulated") != (first.provenance.origin == "simulated")
        and (record in own or (device.geometry and _shape(record) == _shape(first)))
    ]
    return [first] if alone else [first, *latest_by_origin(others, None)]


def _fit(
    database: Database | None,
    record: SweepRecord | None,
    sweep: Sweep,
    kind: Kind,
    warnings: list[str],
) -> Fit | None:
    """Data that cannot be fitted are still worth a look, so only a schematic insists."""
    from models.fitting.fitter import fit_sweep

    try:
        fit = ensure_fit(database, record.id).fit if database and record else fit_sweep(sweep)
    except (FitError, InputError) as error:
        if kind == "schematic":
            raise
        warnings += [f"drawn without a model: {error}"] * sweep.has_phase
        return None
    warnings += fit.warnings
    return fit


def _overlay(
    traces: list[PlottedSweep], kind: Kind, vswr: float, title: str, warnings: list[str]
) -> Figure:
    if kind == "schematic":
        raise InputError(
            "a schematic is of one sweep: name one device, or one file and its --trace"
        )
    sweeps, notes = on_one_reference([trace.sweep.reflection(1) for trace in traces])
    warnings += notes
    aligned = [replace(trace, sweep=sweep) for trace, sweep in zip(traces, sweeps, strict=True)]
    return family_plots.overlay_figure(aligned, kind, vswr=vswr, title=title)


def _single(trace: PlottedSweep, fit: Fit | None, kind: Kind, form: Form, vswr: float) -> Figure:
    sweep, model = trace.sweep, fit.model if fit else None
    if fit and kind == "schematic":
        from lab.drawing.schematic import schematic_figure
        from models.circuits.synthesis import synthesise

        return schematic_figure(synthesise(fit.model, form, fit.tolerance))
    if kind == "overview" and sweep.ports > 1:
        return matrix_figure(sweep, model, title=trace.label)
    if kind == "overview":
        return sweep_figure(sweep, model, title=trace.label, vswr=vswr)
    if kind == "s11" and model:
        return family_plots.residual_figure(sweep, model, vswr=vswr, title=trace.label)
    return family_plots.overlay_figure(
        [replace(trace, model=model)], kind, vswr=vswr, title=trace.label
    )
