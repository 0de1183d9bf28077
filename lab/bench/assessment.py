"""A new sweep judged: signs of a mistake at the bench, and the spread of a device's repeats."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from db.database import Database
from db.sessions import sweep_before
from db.sweeps import find_sweeps, load_sweep, sweep_record
from models.antenna.bands import Band, find_bands
from models.antenna.smoothing import trace_noise
from models.arrays import FloatArray, rms
from models.records import SweepRecord
from models.sweep import Sweep

_FULL_REFLECTION = 0.9  # |S11| that only a reflecting standard keeps up over a whole sweep
_LOSSY_CABLE, _FLAT = 0.6, 0.03  # the least |S11|, and the deepest dip, of an open cable
_DRIFT = 1e-3  # RMS in S between two sweeps of a device that nobody touched
_GAIN = 1.05  # |S11| beyond what noise and drift add to a passive device
_FURTHEST = math.log(1.25)  # resonances further apart than this are not of the same band
_MOST_REPEATS = 50


def port_warnings(sweep: Sweep, ports: tuple[int, ...], *, corrected: bool) -> list[str]:
    """`ports` are the instrument's numbers for the sweep's ports."""
    warnings = []
    for k, port in enumerate(ports):
        magnitude = np.abs(sweep.s[:, k, k])
        if _looks_open(magnitude):
            warnings.append(
                f"port {port} looks open or shorted: |S{port}{port}| is {magnitude.min():.2f} or "
                "more everywhere and has no dip; check the connection"
            )
        if corrected and magnitude.max() > _GAIN:
            warnings.append(
                f"|S{port}{port}| reaches {magnitude.max():.2f}, which no passive device does; "
                "check the calibration"
            )
    return warnings


def _looks_open(magnitude: FloatArray) -> bool:
    if magnitude.min() > _FULL_REFLECTION:
        return True
    # A cable's loss grows steadily with frequency, where an antenna has a dip or a steep skirt.
    position = np.linspace(0, 1, len(magnitude))
    slope, start = np.polyfit(position, magnitude, 1) if len(magnitude) > 2 else (1.0, 0.0)
    dip = (start + slope * position - magnitude).max() - 4 * trace_noise(magnitude)
    return bool(magnitude.min() > _LOSSY_CABLE and slope <= 0 and dip < _FLAT)


def repeat_warnings(database: Database, record: SweepRecord, sweep: Sweep) -> list[str]:
    """Compare a stored sweep with the one that the same instrument took before it."""
    number = sweep_before(database, record.id, record.provenance.instrument)
    if number is None or "driver" not in record.provenance.settings:  # read from a file
        return []
    before, owner = load_sweep(database, number), sweep_record(database, number).device.name
    if before.s.shape != sweep.s.shape or not np.allclose(before.frequency, sweep.frequency, 1e-9):
        return []
    same = f"the trace equals the previous one (sweep {number}, {owner})"
    difference = rms(sweep.s - before.s)
    if difference == 0:
        if record.provenance.origin == "simulated":
            return [f"{same}: the simulated instrument replayed it"]
        return [f"{same} in every digit: the instrument may not be sweeping"]
    # Independent noise of deviation s on both parts of both sweeps leaves an RMS of 2 s.
    if owner != record.device.name and difference < max(_DRIFT, 3 * trace_noise(sweep.s11)):
        return [f"{same} to within noise: was the device changed?"]
    return []


@dataclass(frozen=True)
class BandSpread:
    """A band's mean resonance, and sample standard deviations over the repeats."""

    resonance: float
    resonance_std: float
    return_loss_std_db: float
    bandwidth_std: float


@dataclass(frozen=True)
class Repeatability:
    """`rms` is the sample standard deviation of S over the sweeps, as an RMS over frequency."""

    sweep_ids: tuple[int, ...]
    rms: float
    bands: tuple[BandSpread, ...]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def counterpart(band: Band, own: Sequence[Band], others: Sequence[Band]) -> Band | None:
    """The same band in another sweep: each of the two must be the other's nearest."""

    def gap(a: Band, b: Band) -> float:
        return abs(math.log(max(a.resonance, 1.0) / max(b.resonance, 1.0)))

    nearest = min(others, key=lambda other: gap(band, other), default=None)
    if nearest is None or gap(band, nearest) > _FURTHEST:
        return None
    return nearest if min(own, key=lambda mine: gap(mine, nearest)) is band else None


def repeatability(
    database: Database, record: SweepRecord, sweep: Sweep, vswr: float
) -> Repeatability | None:
    """Over the device's latest sweeps that were taken like this one; None if it stands alone."""
    alike = [
        r for r in find_sweeps(database, dut=record.device.name) if _set_up(r) == _set_up(record)
    ]
    loaded = {r.id: load_sweep(database, r.id) for r in alike[-_MOST_REPEATS:]}
    sweeps = {k: s for k, s in loaded.items() if np.allclose(s.frequency, sweep.frequency, 1e-9)}
    if len(sweeps) < 2:
        return None
    s = np.array([one.s for one in sweeps.values()])
    own, spreads = find_bands(sweep, vswr), []
    others = [find_bands(one, vswr) for one in sweeps.values()]
    for band in own:
        same = [found for bands in others if (found := counterpart(band, own, bands))]
        if len(same) > 1:
            table = np.array([(b.resonance, b.return_loss_db, b.bandwidth) for b in same])
            deviations = (table - table[0]).std(axis=0, ddof=1).tolist()
            spreads.append(BandSpread(float(table[:, 0].mean()), *deviations))
    spread = math.sqrt((s - s[0]).var(axis=0, ddof=1).mean())
    return Repeatability(tuple(sweeps), spread, tuple(spreads))


def _set_up(record: SweepRecord) -> tuple[object, ...]:
    provenance = record.provenance
    plane = provenance.settings.get("parameters"), provenance.settings.get("port_extension")
    raw = provenance.calibration_state == "uncorrected"
    return record.ports, record.points, record.z0, provenance.instrument, raw, *plane
