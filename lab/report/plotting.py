"""One picture of any files, devices and sweeps, or of a family."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

from db.database import Database
from db.sweeps import find_sweeps
from lab.drawing.figures import Picture, figure_format
from lab.drawing.overlays import PlottedSweep, matrix_figure, overlay_figure
from lab.drawing.transient_plots import reflections_figure
from lab.files import PathLike, refuse_to_replace
from lab.formats.sweeps.reading import names_a_file
from lab.formats.sweeps.sweep_file import ReadOptions
from lab.modelling.circuits import FittedCircuit, circuit_of, stored_circuit
from lab.plane import Delays, Fixtures, Gate, Plane, move_plane
from lab.report import Kind, family_plots
from lab.study.filters import Filters
from lab.study.sources import (
    Gathered,
    Sources,
    family_sweeps,
    gather,
    latest_by_origin,
    names_of,
    on_one_reference,
    stored_sweeps,
)
from lab.study.trends import trends
from models.antenna.bands import DEFAULT_VSWR
from models.antenna.figures import Frequencies, as_frequencies
from models.circuits.synthesis import synthesise
from models.documents import attributes
from models.errors import FitError, InputError
from models.fit import FitSettings, Form
from models.geometry import Geometry
from models.notices import Notice, about
from models.quantities import BandLike, format_quantity, parse_band, parse_vswr, several
from models.records import SweepRecord
from models.screening import screen
from models.sweep import format_swept, on_reference, segment_at
from models.table import Summarised, Table
from models.transient.reflections import Reflection, distance_of, time_response

_LONGEST_TITLE = 70


@dataclass(frozen=True, repr=False)
class Plotted(Summarised):
    """shown: the sweeps, or the quantities, that are in the picture. planes: each sweep's.

    reflections: of a plot against time, by sweep; each has `time`, `size` and `distance`.
    """

    output: Path
    kind: Kind
    shown: tuple[str, ...]
    warnings: tuple[Notice, ...]
    planes: tuple[Plane, ...] = ()
    reflections: tuple[tuple[str, Reflection], ...] = ()

    def to_dict(self) -> dict[str, Any]:
        peaks = [{"sweep": name, **attributes(each)} for name, each in self.reflections]
        return attributes(self) | {"reflections": peaks}

    def _headline(self) -> str:
        return f"{self.kind} in {self.output}"

    def _table(self) -> Table | None:
        headings = ["sweep", "there and back", "distance", "reflection", "return loss"]
        rows = []
        for name, each in self.reflections:
            distance = [] if each.distance is None else [f"{each.distance:z.3f} m"]
            time, loss = f"{each.time * 1e9:z.2f} ns", f"{-20 * math.log10(each.size):.1f} dB"
            rows.append([name, time, *distance, f"{each.size:.3f}", loss])
        if rows and len(rows[0]) < len(headings):
            headings.remove("distance")
        return Table(headings, rows) if rows else None


def plot(
    database: Database | None,
    sources: Sources,
    output: PathLike,
    *,
    kind: Kind = "overview",
    family: str | None = None,
    sweep_id: int | Sequence[int] | None = None,
    band: BandLike | None = None,
    at: Frequencies = (),
    form: Form | None = None,
    elements: int | None = None,
    keep_bad_samples: bool = False,
    port_extension: Delays = None,
    fixture: Fixtures = None,
    by: str | None = None,
    quantities: Sequence[str] = (),
    filters: Filters | None = None,
    vswr: float | str = DEFAULT_VSWR,
    reading: ReadOptions | None = None,
    gate: Gate = None,
    z0: float | str | None = None,
    velocity_factor: float | None = None,
) -> Plotted:
    """Write PNG, SVG or PDF. Each source is a file, else a device, else a family.

    One sweep is drawn with its circuit's response, and several are overlaid. `database` may be
    None for files alone. `reading.port` chooses the port of stored sweeps too.

    sweep_id: stored sweeps, in place of their devices' latest or beside the sources.
    band: the frequencies to show; the circuit is still that of the whole sweep.
    at: frequencies to mark. form, elements: choose the circuit, as in `fit_circuit`.
    z0: the reference impedance of the picture.
    velocity_factor: of the cable, for distance in place of time with `kind="time"`.
    """
    figure_format(output)
    if kind not in get_args(Kind):
        raise InputError(f"there is no plot {kind!r}: choose from {', '.join(get_args(Kind))}")
    names, reading = names_of(sources), reading or ReadOptions()
    keys = list(several(sweep_id))
    filters = replace(filters or Filters(), port=reading.port or 1)
    vswr, at, plane = parse_vswr(vswr), as_frequencies(at), Plane(port_extension, fixture, gate)
    if kind in ("trends", "schematic") and (band is not None or at):
        raise InputError(f"a plot of --kind {kind} has no frequency axis for --band or --at")
    if velocity_factor is not None and kind != "time":
        raise InputError("--velocity-factor turns time into distance: give --kind time too")
    if kind == "time" and (at or form or elements):
        raise InputError(
            "a plot against time is of the data: leave out --at, --circuit, --elements"
        )
    speed = None if velocity_factor is None else distance_of(velocity_factor)
    if kind == "trends":
        if database is None or len(names) + bool(family) != 1 or keys or plane or z0:
            raise InputError("a plot of trends takes one family, as it is stored")
        study = trends(
            database, family or names[0], by=by, filters=filters, vswr=vswr, circuit=False
        )
        chosen = family_plots.chosen_trends(study, several(quantities))
        figure = family_plots.trend_figure(study, chosen, title=study.selection.family)
        shown = tuple(trend.name for trend in chosen)
        return Plotted(figure.save(output), kind, shown, study.warnings)
    refuse_to_replace(output, *names)
    if database and family:
        keys += [record.id for record in family_sweeps(database, family, by, filters, [])]
    found = gather(database, sources, keys, by=by, filters=filters, reading=reading)
    if not found:
        raise InputError("name a file, a device, a family or a --sweep to plot")
    only, twins = found[0].record if len(found) == 1 and not keys else None, []
    if database and only and kind != "schematic" and (twins := _twins(database, only, filters)):
        found = stored_sweeps(database, [only, *twins], reading.port)
    # A simulation that was added unasked has no pigtail to take out.
    fixed = [record for record in twins if record.provenance.origin == "simulated"]
    found = [each if each.record in fixed else move_plane(each, plane) for each in found]
    found = [replace(each, sweep=on_reference(each.sweep, z0)) for each in found]
    warnings = [text for each in found for text in each.warnings]
    fitted, responses = None, {}
    if len(found) == 1 and kind != "time":
        settings = FitSettings(keep_bad_samples=keep_bad_samples, elements=elements)
        fitted, notes = _circuit(None if plane or z0 else database, found[0], form, settings, kind)
        warnings += notes
    if kind == "schematic":
        figure = _schematic(fitted, form)
    else:
        traces, model = plotted_sweeps(found), fitted.fit.model if fitted else None
        for k, trace in enumerate(traces):
            screened = screen(trace.sweep, keep_bad_samples)
            traces[k] = replace(trace, model=model, excluded=screened.excluded)
            warnings += [about(trace.label, w) if len(found) > 1 else w for w in screened.warnings]
        traces = _within(traces, parse_band(band), warnings) if band is not None else traces
        title = _title([*names, *filter(None, [family])] if len(found) > 1 else [], found, warnings)
        if z0:
            title = ", ".join(filter(None, [title, f"on {found[0].sweep.z0:g} \N{OHM SIGN}"]))
        if kind == "time":
            responses = {each.label: time_response(each.good, velocity_factor) for each in traces}
            figure = reflections_figure(responses, speed, title)
        else:
            figure, notes = _figure(traces, kind, vswr, at, title)
            warnings += notes
    shown = tuple(each.label for each in found)
    planes = tuple(Plane.of(each.provenance) for each in found)
    peaks = tuple((name, peak) for name, each in responses.items() for peak in each.reflections)
    said = tuple(dict.fromkeys(warnings))
    return Plotted(figure.save(output), kind, shown, said, planes, peaks)


def plotted_sweeps(found: Sequence[Gathered]) -> list[PlottedSweep]:
    """Beside a measurement, a stored simulation is dashed, in the colour of the same geometry."""
    mixed = len({each.provenance.origin == "simulated" for each in found if each.record}) > 1
    traces: list[PlottedSweep] = []
    for k, each in enumerate(found):
        trace = PlottedSweep(each.label, each.sweep, k)
        if mixed and each.record:
            group = _shape(each.geometry) or each.record.device.name
            dashed = each.provenance.origin == "simulated"
            taken = any((other.group, other.dashed) == (group, dashed) for other in traces)
            trace = replace(trace, group=k if taken else group, dashed=dashed)
        traces.append(trace)
    return traces


def _shape(geometry: Geometry) -> tuple[tuple[str, str], ...]:
    return tuple(sorted((name, f"{each.value:.9g}") for name, each in geometry.items()))


def _twins(database: Database, first: SweepRecord, filters: Filters) -> list[SweepRecord]:
    """Sweeps of the other origin: the device's own, or of its geometry in its family."""
    device, simulated = first.device, first.provenance.origin == "simulated"
    dut, shape = None if device.family else device.name, _shape(device.geometry)
    kin = find_sweeps(
        database, family=device.family, dut=dut, since=filters.since, until=filters.until
    )
    others = []
    for record in filter(filters.admits, kin):
        same_shape = shape and _shape(record.device.geometry) == shape
        other_origin = (record.provenance.origin == "simulated") != simulated
        if other_origin and (record.device.name == device.name or same_shape):
            others.append(record)
    return latest_by_origin(others, None)


def _circuit(
    database: Database | None, only: Gathered, form: Form | None, settings: FitSettings, kind: Kind
) -> tuple[FittedCircuit | None, Sequence[Notice]]:
    """Data that cannot be fitted are still worth a look, unless a circuit was asked for."""
    try:
        if database and only.record and only.record.ports == only.sweep.ports:
            fitted = stored_circuit(database, only.record.id, form, settings)
        else:
            fitted = circuit_of(only.sweep, form, settings)
    except (FitError, InputError) as error:
        if kind == "schematic" or form == "ladder" or settings.elements:
            raise
        notice = Notice("no-model", f"drawn without a model: {error}")
        return None, [notice] if only.sweep.has_phase else []
    return fitted, fitted.warnings if kind == "schematic" else fitted.fit.warnings


def _schematic(fitted: FittedCircuit | None, form: Form | None) -> Picture:
    from lab.drawing.schematic import schematic_figure

    if fitted is None:
        raise InputError(
            "a schematic is of one sweep: name one device, or one file and its --trace"
        )
    if form is None and not (fitted.trade_off or fitted.values):  # as for a multiport
        return schematic_figure(synthesise(fitted.fit, "foster"))
    return schematic_figure(fitted.circuit)


def _within(
    traces: Sequence[PlottedSweep], band: tuple[float, float], warnings: list[Notice]
) -> list[PlottedSweep]:
    kept = []
    for trace in traces:
        try:
            trace.good.within(band)
        except InputError as error:
            warnings.append(Notice("outside-band", f"{trace.label} is not drawn: {error}"))
            continue
        sweep, model = trace.sweep.within(band), trace.model
        if model:
            low, high = max(model.band[0], sweep.band[0]), min(model.band[1], sweep.band[1])
            model = replace(model, band=(low, high)) if low < high else None
        excluded = tuple(f for f in trace.excluded if sweep.band[0] <= f <= sweep.band[1])
        kept.append(replace(trace, sweep=sweep, model=model, excluded=excluded))
    if not kept:
        raise InputError(f"{warnings[-1]}; choose another --band")
    return kept


def _title(names: Sequence[str], found: Sequence[Gathered], warnings: list[Notice]) -> str:
    """What was named, and the reference plane if it has been moved."""
    shown = [Path(name).name if names_a_file(name) else name for name in names]
    title = " and ".join(shown or [each.label for each in found])
    title = title if len(title) < _LONGEST_TITLE or len(found) == 1 else ""
    planes = {str(Plane.of(each.provenance)): Plane.of(each.provenance) for each in found}
    if len(planes) > 1:
        cause = f"the sweeps have different reference planes: {'; '.join(planes)}"
        warnings.append(Notice("planes-differ", cause))
    elif any(planes.values()):
        title += "\n" + textwrap.fill(f"Reference plane {next(iter(planes))}", _LONGEST_TITLE)
    return title.strip()


def _figure(
    traces: Sequence[PlottedSweep], kind: Kind, vswr: float, at: Sequence[float], title: str
) -> tuple[Picture, Sequence[Notice]]:
    first, notes = traces[0], list[Notice]()
    for frequency in at:
        if not any(segment_at(trace.good, frequency) for trace in traces):
            raise InputError(
                f"--at {format_quantity(frequency, 'Hz', 6)} lies outside the plot, which covers "
                + format_swept(first.good)
            )
    if len(traces) == 1 and first.sweep.ports > 1 and kind == "overview":
        return matrix_figure(first.good, first.model, title=title, at=at), notes
    if len(traces) > 1:
        sweeps, notes = on_one_reference([trace.sweep.reflection(1) for trace in traces])
        traces = [replace(trace, sweep=sweep) for trace, sweep in zip(traces, sweeps, strict=True)]
    return overlay_figure(traces, kind, vswr=vswr, title=title, at=at), notes
