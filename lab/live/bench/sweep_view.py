"""A live sweep as the page draws it. Every figure is the library's."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from db.database import Database
from db.devices import family_names, find_device
from db.overview import change_mark, list_devices
from db.sweeps import find_sweeps, load_sweep
from lab.bench.acquiring import Acquisition, format_correction
from lab.bench.assessment import Readout
from lab.drawing.figures import INK
from lab.drawing.pages import macros_of
from lab.live.charts import ChartTrace, limit_traces, sweep_charts
from lab.live.query import View
from lab.plane import Plane
from lab.study.trimming import Tuning, TuningGoal, from_one_sweep
from lab.study.tuning import tune
from models.errors import AntlabError, InputError
from models.geometry import parse_geometry
from models.quantities import parse_quantity
from models.records import Device, SweepRecord, latest_of
from models.sweep import Sweep
from models.table import Table

Form = Mapping[str, str]  # a field that was not sent is ""
PARTS = macros_of("live/bench_parts.html")


class _Aim(NamedTuple):
    """offset: of the live resonance from the target. remark: the advice's basis, or why none."""

    remark: str
    tuning: Tuning | None = None
    offset: float = 0.0


def described(form: Form, unnamed: str = "") -> Device:
    """The dimensions are typed in one field, like `length=86mm, gap=2mm`."""
    items = re.split(r"[,;\s]\s*(?=[^\s,;=]+\s*=)", form["geometry"])
    geometry = parse_geometry(filter(None, items))
    return Device(form["dut"] or unnamed, form["family"] or None, geometry)


def sweep_view(database: Database, taken: Acquisition, readout: Readout, form: Form) -> View:
    found, about, mark = readout.inspect(taken), taken.provenance, change_mark(database)
    sweep, figures, readings = found.good, found.figures, found.readings
    record, before = _last_stored(database, mark, form["dut"], sweep.z0)
    traces = [ChartTrace("Live", sweep, "data")]
    if before and (before.band[1] < sweep.band[0] or sweep.band[1] < before.band[0]):
        record = None  # it lies off the chart
    if record and before:
        traces.append(ChartTrace(f"Sweep {record.id}", before, "ghost", INK))
    traces += limit_traces(readout.limits)
    aim = _aim(database, mark, sweep, form) if form["target"] else None
    wanted, span, warnings = figures.best_match.resonance, None, taken.warnings + found.warnings
    if aim and (tuning := aim.tuning) and (target := tuning.resonance):
        wanted, margin = target + aim.offset, target * tuning._tolerance
        span = target - margin, target + margin
        warnings += tuning.warnings
    # The large figures are those of the resonance that is being tuned, or else of the best match.
    distances = [abs(marker.frequency - wanted) for marker in figures.resonances]
    headings, rows = figures.resonance_table()
    nearest = distances.index(min(distances))
    row, dip = rows[nearest], (figures.bands or [figures.best_match])[nearest]
    charts = sweep_charts(traces, sweep.band, readout.vswr, ("s11", "smith"), span)["charts"]
    # An axis that followed every sweep would never stand still.
    depth = 10 * min(max(math.ceil(figures.best_match.return_loss_db / 10), 2), 8)
    charts["s11"]["layout"]["yaxis"]["range"] = [-depth, 2]
    parts = {
        "state": PARTS.state(taken, format_correction(about), Plane.of(about)),
        "figures": PARTS.figures(headings[0], row, dip.resonant, readings, taken.uncorrected),
        "advice": PARTS.advice(aim, readings),
        "notes": PARTS.notes(warnings),
        "bands": PARTS.bands(Table(headings, rows, left=0, note=figures.note), record),
    }
    return {"parts": parts, "charts": charts, "uncalibrated": taken.uncorrected}


def _aim(database: Database, mark: object, sweep: Sweep, form: Form) -> _Aim:
    """Kept sweeps of several sizes give a better cut, but only for the antenna as it was kept."""
    try:
        device, target = described(form, "the antenna"), parse_quantity(form["target"], "Hz")
        if (resonant := bool(form["resonant"])) and len(device.geometry) != 1:
            raise InputError("for a cut, give that length alone as the geometry, like length=86mm")
        live = from_one_sweep(sweep, device, TuningGoal(target, resonant_length=resonant))
    except InputError as error:  # a mistyped target must not stop the sweeps
        return _Aim(str(error))
    now = live.measured_resonance or target
    if resonant and (number := _kept_elsewhere(database, mark, device, live)):
        live = from_one_sweep(sweep, device, TuningGoal(target))
        moved = f"It has moved since sweep {number}, which has this Geometry too."
        return _Aim(f"{moved} For a cut, enter the present length, or Keep.", live, now - target)
    basis = f"From this sweep, with {form['geometry']}." if resonant else "From this sweep."
    kept = "" if live.done else _family_tuning(database, mark, device.family, target, resonant)
    if isinstance(kept, str):
        return _Aim(f"{basis} {kept}", live, now - target)
    if abs((kept.measured_resonance or 0) / now - 1) > live._tolerance or kept.done:
        return _Aim(f"{basis} Keep it, for a cut from the whole family.", live, now - target)
    return _Aim(f"From the family's kept sweeps, for {kept.dut}.", kept, now - target)


def _kept_elsewhere(database: Database, mark: object, device: Device, live: Tuning) -> int | None:
    """The last stored sweep's number, if it has this geometry and yet another resonance."""
    record, sweep = _last_stored(database, mark, device.name, 50.0)
    now = live.measured_resonance
    if not (record and sweep and now) or record.device.geometry != device.geometry:
        return None
    with suppress(InputError):
        then = from_one_sweep(sweep, device, TuningGoal(now)).measured_resonance or now
        return record.id if abs(then / now - 1) > live._tolerance else None
    return None


@lru_cache(4)
def _family_tuning(
    database: Database, mark: object, family: str | None, target: float, resonant: bool
) -> Tuning | str:
    """Or a sentence on why there is none. It is cached until `mark` changes with the database."""
    records = find_sweeps(database, family=family) if family in family_names(database) else []
    if len({record.device.name for record in records}) < 2:
        return "Two kept sizes of a family give a cut from the data."
    try:
        return tune(database, str(family), resonance=target, resonant_length=resonant)
    except AntlabError as error:
        return f"The family gives no cut: {error}."


@lru_cache(4)
def _last_stored(
    database: Database, mark: object, dut: str, z0: float
) -> tuple[SweepRecord, Sweep] | tuple[None, None]:
    """Of this device, or else of the one that was swept last."""
    for name in [dut] if find_device(database, dut) else [d.name for d in list_devices(database)]:
        if records := find_sweeps(database, dut=name):
            sweep = load_sweep(database, (record := latest_of(records)).id).reflection(1)
            return record, sweep.renormalised(z0) if sweep.has_phase else sweep
    return None, None
