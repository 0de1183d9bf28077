"""How one device's bands move with a condition, such as temperature, or with time."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from db.database import Database
from db.devices import find_device
from db.sweeps import find_sweeps
from lab.files import PathLike, write_file
from lab.formats.csv_table import csv_of_columns
from lab.study.display import Unit, shift_texts, unit_for
from lab.study.filters import Filters
from lab.study.selection import device_records, grouped, is_family
from lab.study.sources import load_comparable
from models.antenna.bands import DEFAULT_VSWR
from models.antenna.tracking import DipTrack
from models.arrays import FloatArray
from models.conditions import CELSIUS, TIME, format_condition, format_conditions
from models.documents import Documented
from models.errors import InputError
from models.families.dips import band_label, follow_bands
from models.families.statistics import FittedLine, fit_line, smooth_scatter
from models.geometry import Parameter
from models.notices import Notice
from models.quantities import (
    BandLike,
    format_count,
    format_quantity,
    listing,
    parse_band,
    parse_vswr,
)
from models.records import SweepRecord, in_order
from models.table import Summarised, Table

_SPANS = (Unit(86400, "day"), Unit(3600, "hour"), Unit(60, "minute"), Unit(1, "second"))
_BENT = 0.1  # of a resonance's whole range: if a line misses by more, its rate is only an average


@dataclass(frozen=True)
class DipDrift:
    """resonances, return_losses_db: for each sweep; None where it lacks the dip.

    slope: of the resonance, in hertz per `Drift.unit`; None unless the condition is a quantity.
    slope_interval: 95 %, from the scatter about the line; None with two sweeps.
    """

    name: str
    resonances: tuple[float | None, ...]
    return_losses_db: tuple[float | None, ...]
    slope: float | None
    slope_interval: tuple[float, float] | None
    finding: str


@dataclass(frozen=True, repr=False)
class Drift(Summarised, Documented):
    """values: the condition of each sweep, in order; for time, seconds or sweeps from the first.

    unit: of the slopes' denominator, such as `K`, `s` or `sweep`; "" for a state.
    """

    dut: str
    parameter: str
    unit: str
    sweep_ids: tuple[int, ...]
    values: tuple[float | str, ...]
    bands: tuple[DipDrift, ...]
    findings: tuple[str, ...]
    warnings: tuple[Notice, ...]
    _labels: tuple[str, ...] = ()

    def write_csv(self, path: PathLike) -> Path:
        """A row for each sweep."""
        columns: dict[str, Any] = {"sweep_id": self.sweep_ids, self.parameter: self.values}
        for band in self.bands:
            columns[f"{band.name}_resonance"] = band.resonances
            columns[f"{band.name}_return_loss_db"] = band.return_losses_db
        return write_file(path, csv_of_columns({n: np.array(v) for n, v in columns.items()}))

    def _headline(self) -> str:
        return " ".join(self.findings)

    def _table(self) -> Table:
        headings = ["Sweep", self.parameter]
        rows = [[str(key), label] for key, label in zip(self.sweep_ids, self._labels, strict=True)]
        for band in self.bands:
            unit, known = unit_for(band.resonances, "Hz"), list(filter(None, band.resonances))
            places = max(1, 2 - int(np.log10(np.ptp(known) / unit.scale or 1) // 1))
            headings += [unit.heading(band_label(band.name).capitalize()), "RL (dB)"]
            for row, f, loss in zip(rows, band.resonances, band.return_losses_db, strict=True):
                row += [f"{f / unit.scale:.{min(places, 6)}f}", f"{loss:.1f}"] if f else ["-", "-"]
        return Table(headings, rows, left=2)


def is_drift(database: Database, name: str, by: str | None) -> bool:
    """Whether `name` means a device. If it is a family too, `by` decides."""
    if find_device(database, name) is None:
        return False
    own = (n for record in find_sweeps(database, dut=name) for n in record.provenance.conditions)
    return not is_family(database, name) or (by or "").lower() in (TIME, *own)


def drift(
    database: Database,
    dut: str,
    by: str | None = None,
    *,
    filters: Filters | None = None,
    vswr: float | str = DEFAULT_VSWR,
    band: BandLike | None = None,
    keep_bad_samples: bool = False,
) -> Drift:
    """Follow a device's resonances along one condition of its sweeps, or along `time`.

    by: by default the one condition that varies, or else time.
    """
    filters, warnings = filters or Filters(), list[Notice]()
    records = in_order(device_records(database, dut, filters))
    known = sorted({name for record in records for name in record.provenance.conditions})
    moving = [n for n in known if len({r.provenance.conditions.get(n) for r in records}) > 1]
    by = by.strip().lower() if by else moving[0] if len(moving) == 1 else TIME
    if by not in (TIME, *known):
        raise InputError(
            f"no sweep of {dut!r} has the condition {by!r}; use --by "
            f"{' or '.join([*known, TIME])}, or name a family to study a dimension"
        )
    records = _along(records, by, warnings)
    if by != TIME and all(isinstance(r.provenance.conditions[by], Parameter) for r in records):
        records.sort(key=lambda record: cast(Parameter, record.provenance.conditions[by]).value)
    values, labels, unit, per = _axis(records, by, warnings)
    if len(set(values)) < 2:
        raise InputError(f"a drift takes sweeps of {dut!r} at two values of {by} or more")
    x = None if per is None else np.array(values, float)
    sweeps, notes = load_comparable(database, records, filters.port, keep_bad_samples)
    sweeps = [sweep.within(parse_band(band)) if band else sweep for sweep in sweeps]
    bands = tuple(
        _dip_drift(name, track, labels, x, per)
        for number, each in enumerate(follow_bands(sweeps, parse_vswr(vswr)), 1)
        for name, track in each.named(number).items()
        if any(track)
    )
    span = listing(labels) if x is None else f"{labels[0]} to {labels[-1]}"
    lead = f"{format_count(len(records), 'sweep')} of {dut.strip()}, by {by}: {span}."
    findings = lead, *([each.finding for each in bands] or ["No sweep has a resonance."])
    keys, warnings = tuple(record.id for record in records), [*warnings, *notes]
    return Drift(dut, by, unit, keys, (*values,), bands, findings, (*warnings,), (*labels,))


def _along(records: list[SweepRecord], by: str, warnings: list[Notice]) -> list[SweepRecord]:
    """Those that have the condition, and agree in all others if that leaves enough of them."""
    if lacking := [str(r.id) for r in records if by not in (TIME, *r.provenance.conditions)]:
        cause = f"left out for having no {by}: sweep {listing(lacking)}"
        warnings.append(Notice("no-condition", cause))
    records = [r for r in records if str(r.id) not in lacking]

    def others(record: SweepRecord) -> str:
        rest = {n: value for n, value in record.provenance.conditions.items() if n != by}
        return format_conditions(rest) or "no other condition"

    def count(some: list[SweepRecord]) -> int:
        return len({record.provenance.conditions.get(by, record.id) for record in some})

    if len(groups := grouped(records, others)) > 1:
        best = max(groups, key=lambda text: count(groups[text]))
        if count(groups[best]) >= min(count(records), 3):
            cause = f"only the sweeps at {best} are used"
            warnings.append(Notice("other-conditions", cause, "Choose others with --condition"))
            return groups[best]
        cause = f"other conditions change too, and may be the cause: {listing(groups)}"
        warnings.append(Notice("unlike-conditions", cause))
    return records


def _axis(
    records: Sequence[SweepRecord], by: str, warnings: list[Notice]
) -> tuple[Sequence[float | str], list[str], str, Unit | None]:
    """Each sweep's value and label, their unit, and the unit that a rate is spoken in."""
    if by == TIME:
        times = [time for record in records if (time := record.provenance.measured_at)]
        if len(times) < len(records) or len(set(times)) < 2:
            cause = "not every sweep says when it was measured, so rates are per sweep"
            warnings.append(Notice("no-time", cause))
            labels = [f"sweep {record.id}" for record in records]
            return range(len(records)), labels, "sweep", Unit(1, "sweep")
        seconds = [(time - times[0]).total_seconds() for time in times]
        per = next((unit for unit in _SPANS if seconds[-1] >= 2 * unit.scale), _SPANS[-1])
        return seconds, [f"{time:%Y-%m-%d %H:%M:%S}" for time in times], "s", per
    given = [record.provenance.conditions[by] for record in records]
    labels = list(map(format_condition, given))
    if len(numbers := [value for value in given if isinstance(value, Parameter)]) < len(given):
        return labels, labels, "", None
    if len(units := {number.unit for number in numbers if number.value} or {""}) > 1:
        raise InputError(f"{by} is in unlike units: {listing(labels)}; `antlab edit` corrects it")
    unit, values = units.pop().replace(CELSIUS, "K"), [number.value for number in numbers]
    return values, labels, unit, unit_for(values, unit)


def _dip_drift(
    name: str, track: DipTrack, labels: Sequence[str], x: FloatArray | None, per: Unit | None
) -> DipDrift:
    there = [k for k, dip in enumerate(track) if dip]
    y, losses = np.array([(dip.resonance, dip.return_loss_db) for dip in track if dip]).T
    slope = interval = None
    if x is None or per is None or not np.ptp(x[there]):
        text = _states(np.array(labels)[there], y, losses)
    else:
        line = fit_line(x[there], y, 0 * y)
        slope, interval = line.slope, line.interval if line.freedom else None
        text = _rate(x[there], y, line, per)
    if absent := [label for k, label in enumerate(labels) if not track[k]]:
        text += f" It is not found at {listing(absent)}."
    resonances = tuple(dip.resonance if dip else None for dip in track)
    depths = tuple(dip.return_loss_db if dip else None for dip in track)
    finding = f"{band_label(name).capitalize()} {text}"
    return DipDrift(name, resonances, depths, slope, interval, finding)


def _states(states: NDArray[Any], y: FloatArray, losses: FloatArray) -> str:
    """The mean of each state against that of the first."""
    means = {s: (y[states == s].mean(), losses[states == s].mean()) for s in dict.fromkeys(states)}
    (start, (first, loss)), *rest = means.items()
    return f"at {start}: {format_quantity(first, 'Hz', 5)}, return loss {loss:.1f} dB." + "".join(
        f" At {state}: {'+' if f > first else '-'}{shift_texts(first, f)[0]}, {db:.1f} dB."
        for state, (f, db) in rest
    )


def _rate(x: FloatArray, y: FloatArray, line: FittedLine, per: Unit) -> str:
    half = line.interval[1] - line.slope if line.freedom else 0
    if abs(line.slope) <= half:
        extent, middle = format_quantity(np.ptp(y), "Hz", 2), format_quantity(y.mean(), "Hz", 5)
        return f"has no steady drift: it ranges over {extent} near {middle}."
    rate, step = abs(line.slope) * per.scale, per.name or "unit"
    error = f"+-{format_quantity(half * per.scale, 'Hz', 2)}" if line.freedom else "error unknown"
    text = (
        f"{'rises' if line.slope > 0 else 'falls'} {format_quantity(rate, 'Hz', 3)} per {step} "
        f"({error}), or {1e6 * rate / y.mean():.3g} ppm per {step}: {shift_texts(y[0], y[-1])[1]}."
    )
    misses = y - line.intercept - line.slope * x
    bent = len(y) > 4 and 2 * smooth_scatter(x, y)[0] < misses.std(ddof=2)
    if bent and np.abs(misses).max() > _BENT * np.ptp(y):
        text += " It follows a curve, so that is only its mean rate."
    return text
