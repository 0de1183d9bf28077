"""What a sweep shows: by itself, and against the device's earlier sweeps and repeats."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from db.bench import sweep_before
from db.database import Database
from db.sweeps import find_sweeps, load_sweep, sweep_record
from lab.bench.acquiring import Acquisition
from lab.files import PathLike
from lab.plane import Plane
from lab.study.limits import BandReading, judge, read_limits
from models.antenna.bands import DEFAULT_VSWR, Band, Dip
from models.antenna.figures import Frequencies, PortFigures, as_frequencies, port_figures
from models.antenna.smoothing import trace_noise
from models.antenna.tracking import band_counterparts
from models.arrays import FloatArray, rms
from models.conditions import format_conditions
from models.documents import Documented
from models.notices import Notice
from models.quantities import format_quantity, parse_vswr
from models.records import SweepRecord, latest_of
from models.screening import screen
from models.sweep import Sweep, format_swept, segment_at

_FULL_REFLECTION = 0.9  # |S11| that only a reflecting standard keeps up over a whole sweep
_LOSSY_CABLE, _FLAT = 0.6, 0.03  # the least |S11|, and the deepest dip, of an open cable
_GAIN = 1.05  # |S11| beyond what noise and drift add to a passive device
_DRIFT = 1e-3  # RMS in S between two sweeps of a device that nobody touched
_MOST_REPEATS = 50


@dataclass(frozen=True)
class Inspection:
    """The fields are those of a `Measurement`. `good` is the first port, less its bad samples."""

    good: Sweep
    figures: PortFigures
    excluded: tuple[float, ...]
    readings: tuple[BandReading, ...]
    warnings: tuple[Notice, ...]


class Readout:
    """What is read off a sweep. The arguments are those of `measure`."""

    def __init__(
        self,
        vswr: float | str = DEFAULT_VSWR,
        at: Frequencies = (),
        keep_bad_samples: bool = False,
        limits: PathLike | None = None,
    ) -> None:
        self.vswr, self.at = parse_vswr(vswr), as_frequencies(at)
        self.keep_bad_samples, self.limits = keep_bad_samples, read_limits(limits)

    def figures(self, sweep: Sweep) -> PortFigures:
        """Without markers."""
        return port_figures(screen(sweep, self.keep_bad_samples).sweep, self.vswr)

    def inspect(self, taken: Acquisition) -> Inspection:
        sweep, warnings = taken.sweep, port_warnings(taken)
        screened = screen(sweep, self.keep_bad_samples)
        first = screened if sweep.ports == 1 else screen(sweep.reflection(1), self.keep_bad_samples)
        at = [frequency for frequency in self.at if segment_at(screened.sweep, frequency)]
        if beyond := [format_quantity(f, "Hz", 6) for f in self.at if f not in at]:
            cause = f"no marker at {', '.join(beyond)}: the sweep covers {format_swept(sweep)}"
            warnings.append(Notice("marker-outside", cause))
        figures = port_figures(screened.sweep, self.vswr, at)
        readings = tuple(judge(first.sweep, limit) for limit in self.limits)
        warnings += screened.warnings
        return Inspection(first.sweep, figures, screened.excluded, readings, tuple(warnings))


def port_warnings(taken: Acquisition) -> list[Notice]:
    """Each port goes by the instrument's number for it."""
    warnings, count = [], taken.sweep.ports
    names = taken.provenance.settings.get("parameters", [])[:: count + 1]
    for k, magnitude in enumerate(np.abs(taken.sweep.s).diagonal(0, 1, 2).T):
        port = names[k][1] if len(names) == count else k + 1
        if _looks_open(magnitude):
            cause = f"port {port} looks open or shorted: |S{port}{port}| is {magnitude.min():.2f}"
            cause += " or more everywhere and has no dip"
            warnings.append(Notice("open-port", cause, "Check the connection"))
        if not taken.uncorrected and magnitude.max() > _GAIN:
            cause = f"|S{port}{port}| reaches {magnitude.max():.2f}, which no passive device does"
            warnings.append(Notice("reflection-gain", cause, "Check the calibration"))
    return warnings


def _looks_open(magnitude: FloatArray) -> bool:
    if magnitude.min() > _FULL_REFLECTION:
        return True
    # A cable's loss grows steadily with frequency, where an antenna has a dip or a steep skirt.
    position = np.linspace(0, 1, len(magnitude))
    slope, start = np.polyfit(position, magnitude, 1) if len(magnitude) > 2 else (1.0, 0.0)
    dip = (start + slope * position - magnitude).max() - 4 * trace_noise(magnitude)
    return bool(magnitude.min() > _LOSSY_CABLE and slope <= 0 and dip < _FLAT)


def repeat_warnings(database: Database, record: SweepRecord, sweep: Sweep) -> list[Notice]:
    """Compare a stored sweep with the one that the same instrument took before it."""
    number = sweep_before(database, record.id, record.provenance.instrument)
    if number is None or "driver" not in record.provenance.settings:  # read from a file
        return []
    before, owner = load_sweep(database, number), sweep_record(database, number).device.name
    if before.s.shape != sweep.s.shape or not np.allclose(before.frequency, sweep.frequency, 1e-9):
        return []
    same = f"the trace equals the previous one (sweep {number}, {owner})"
    difference = rms(sweep.s - before.s)
    if difference == 0 and record.provenance.origin == "simulated":
        return [Notice("same-trace", f"{same}: the simulated instrument replayed it")]
    if difference == 0:
        return [Notice("same-trace", f"{same} in every digit: the instrument may not be sweeping")]
    # Independent noise of deviation s on both parts of both sweeps leaves an RMS of 2 s.
    if owner != record.device.name and difference < max(_DRIFT, 3 * trace_noise(sweep.s11)):
        return [Notice("same-device", f"{same} to within noise: was the device changed?")]
    return []


@dataclass(frozen=True)
class Shift:
    """A resonance, and what it was before; either may be None. Changes are in hertz and dB.

    known: False if it lies beyond one of the two sweeps, or at an end, so nothing can be said.
    """

    now: Band | Dip | None
    before: Band | Dip | None
    known: bool

    def to_dict(self) -> dict[str, Any]:
        now, before = self.now, self.before
        moved = deeper = wider = None
        if now and before and self.known:
            moved = now.resonance - before.resonance
            deeper = now.return_loss_db - before.return_loss_db
            if isinstance(now, Band) and isinstance(before, Band):
                wider = None if now.cut_off or before.cut_off else now.bandwidth - before.bandwidth
        return {
            "resonance": now and now.resonance,
            "previous_resonance": before and before.resonance,
            "resonance_shift": moved,
            "return_loss_change_db": deeper,
            "bandwidth_change": wider,
        }


@dataclass(frozen=True)
class Change:
    """How the bands have moved since an earlier sweep. `unlike`: how it was taken otherwise."""

    since: SweepRecord
    earlier_figures: PortFigures
    shifts: tuple[Shift, ...]
    unlike: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        earlier = {"sweep_id": self.since.id, "dut": self.since.device.name}
        return earlier | {"bands": [s.to_dict() for s in self.shifts], "unlike": list(self.unlike)}


@dataclass(frozen=True)
class BandSpread:
    """A band's mean resonance, and sample standard deviations over the repeats."""

    resonance: float
    resonance_std: float
    return_loss_std_db: float
    bandwidth_std: float


@dataclass(frozen=True)
class Repeatability(Documented):
    """`rms` is the sample standard deviation of S over the sweeps, as an RMS over frequency."""

    sweep_ids: tuple[int, ...]
    rms: float
    bands: tuple[BandSpread, ...]


def last_sweep(database: Database, record: SweepRecord) -> SweepRecord | None:
    """The device's sweep before this one, of the same first port, measured or imported."""

    def port(one: SweepRecord) -> object:
        return one.provenance.settings.get("parameters", ["S11"])[0]

    records = find_sweeps(database, dut=record.device.name)
    earlier = [one for one in records if one.id < record.id and port(one) == port(record)]
    return latest_of(earlier) if earlier else None


def change_since(
    database: Database, earlier: SweepRecord, record: SweepRecord, sweep: Sweep, readout: Readout
) -> Change:
    old = load_sweep(database, earlier.id)
    if old.has_phase:
        old = old.renormalised(sweep.z0)
    figures, earlier_figures = readout.figures(sweep), readout.figures(old)
    dips: Sequence[Band | Dip] = figures.bands or [figures.best_match]
    old_dips: Sequence[Band | Dip] = earlier_figures.bands or [earlier_figures.best_match]
    partners = band_counterparts(dips, old_dips)
    pairs: list[tuple[Band | Dip | None, ...]] = [*zip(dips, partners, strict=True)]
    gone = zip(old_dips, band_counterparts(old_dips, dips), strict=True)
    pairs += [(None, dip) for dip, now in gone if now is None and isinstance(dip, Band)]
    low, high = max(sweep.band[0], old.band[0]), min(sweep.band[1], old.band[1])

    def known(now: Band | Dip | None, before: Band | Dip | None) -> bool:
        if now and before:  # a dip at an end of a sweep may lie anywhere beyond it
            return now.resonance not in sweep.band and before.resonance not in old.band
        return all(low < dip.resonance < high for dip in (now, before) if dip)

    then, now = earlier.provenance, record.provenance
    conditions = format_conditions(then.conditions) or "no stated condition"
    differences = {
        "at another reference plane": Plane.of(then) != Plane.of(now),
        "uncorrected": then.calibration_state == "uncorrected" != now.calibration_state,
        "corrected": now.calibration_state == "uncorrected" != then.calibration_state,
        then.origin: then.origin != now.origin,
        f"at {conditions}": then.conditions != now.conditions,
    }
    shifts = tuple(Shift(dip, before, known(dip, before)) for dip, before in pairs)
    unlike = tuple(how for how, differs in differences.items() if differs)
    return Change(earlier, earlier_figures, shifts, unlike)


def repeatability(
    database: Database, record: SweepRecord, sweep: Sweep, readout: Readout
) -> Repeatability | None:
    """Over the device's latest sweeps that were taken like this one; None if it stands alone."""
    records = find_sweeps(database, dut=record.device.name)
    alike = [r for r in records if _set_up(r) == _set_up(record)]
    loaded = {r.id: load_sweep(database, r.id) for r in alike[-_MOST_REPEATS:]}
    sweeps = {k: s for k, s in loaded.items() if np.allclose(s.frequency, sweep.frequency, 1e-9)}
    if len(sweeps) < 2:
        return None
    s = np.array([one.s for one in sweeps.values()])
    own, spreads = readout.figures(sweep).bands, []
    pairs = [band_counterparts(own, readout.figures(one).bands) for one in sweeps.values()]
    for column in zip(*pairs, strict=True):
        if len(same := [band for band in column if isinstance(band, Band)]) > 1:
            table = np.array([(b.resonance, b.return_loss_db, b.bandwidth) for b in same])
            deviations = (table - table[0]).std(axis=0, ddof=1).tolist()
            spreads.append(BandSpread(float(table[:, 0].mean()), *deviations))
    spread = math.sqrt((s - s[0]).var(axis=0, ddof=1).mean())
    return Repeatability(tuple(sweeps), spread, tuple(spreads))


def _set_up(record: SweepRecord) -> tuple[object, ...]:
    about = record.provenance
    grid = record.ports, record.points, record.z0, about.settings.get("parameters")
    raw = about.calibration_state == "uncorrected"
    return grid, about.instrument, raw, Plane.of(about), about.conditions
