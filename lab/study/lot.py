"""A production lot: its yield, its spread, and the units that are unlike the rest."""

from __future__ import annotations

import math
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from statistics import fmean, median, stdev
from typing import Any

from db.database import Database
from db.devices import family_names
from lab.files import PathLike, write_file
from lab.formats.csv_table import csv_text
from lab.formats.sweeps.sweep_file import ReadOptions
from lab.store.import_plan import plan_import
from lab.study.comparison import comparable
from lab.study.data import shared_band
from lab.study.filters import Filters
from lab.study.limits import BandReading, Limit, dip_for, judge, read_limits
from lab.study.selection import family_records, like_conditions, listing, varying
from lab.study.sources import Gathered, Sources, gather, listed, names_of, stored_sweeps
from models.antenna.bands import DEFAULT_VSWR, VSWR_AT_10_DB, Dip, find_bands
from models.antenna.tracking import DipTrack, Feature, centre
from models.errors import InputError
from models.families.dips import features_of, inner_dips
from models.families.outliers import FEWEST_UNITS, Oddity, is_steady, lot_dips, oddities
from models.quantities import format_count, format_quantity
from models.records import SweepRecord, in_order
from models.summary import Summarised
from models.sweep import Sweep

_DEPTH = 0.02  # in |S11| at a dip: a smaller difference is not worth a mention


@dataclass(frozen=True, eq=False)
class LotUnit:
    """A unit as its latest sweep shows it.

    outlier: it is unlike the rest, whether it passed or not.
    reasons: why it failed, and then how it differs. bands: as in `Lot.bands`.
    passed_first: at its first sweep; None unless a stored family was named.
    """

    name: str
    passed: bool
    outlier: bool
    reasons: tuple[str, ...]
    bands: tuple[BandReading, ...]
    passed_first: bool | None
    sweep: Sweep = field(repr=False)
    record: SweepRecord | None = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        keys = ("name", "passed", "outlier", "passed_first")
        return {key: getattr(self, key) for key in keys} | {
            "sweep_id": self.record and self.record.id,
            "reasons": list(self.reasons),
            "bands": [band.to_dict() for band in self.bands],
        }


@dataclass(frozen=True)
class Scatter:
    """Of one figure over `units` units. `cpk` is None where the figure has no limit."""

    units: int
    mean: float | None
    std: float | None
    cpk: float | None


@dataclass(frozen=True)
class LotBand:
    """The statistics leave out the outliers. Other failures count, or Cpk would flatter."""

    limit: Limit
    resonance: Scatter
    worst_vswr: Scatter


@dataclass(frozen=True, eq=False, repr=False)
class Lot(Summarised):
    """family: "" for files. typical: the unit nearest the middle of the lot.

    limited: a limits file was given. Without one, only a unit with no resonance fails.
    """

    family: str
    units: tuple[LotUnit, ...]
    bands: tuple[LotBand, ...]
    typical: LotUnit
    limited: bool
    warnings: tuple[str, ...]

    @property
    def yield_(self) -> float:
        return fmean(unit.passed for unit in self.units)

    @property
    def first_pass_yield(self) -> float | None:
        return fmean(bool(unit.passed_first) for unit in self.units) if self.family else None

    @property
    def passed(self) -> bool:
        """Every unit is within the limits or, without limits, like the rest."""
        return all(unit.passed and (self.limited or not unit.outlier) for unit in self.units)

    def to_dict(self) -> dict[str, Any]:
        return {
            "family": self.family,
            "yield": self.yield_,
            "first_pass_yield": self.first_pass_yield,
            "passed": self.passed,
            "limited": self.limited,
            "bands": [asdict(band) for band in self.bands],
            "units": [unit.to_dict() for unit in self.units],
            "warnings": list(self.warnings),
        }

    def write_csv(self, path: PathLike) -> Path:
        """A row for each unit, in hertz and decibels."""
        rows = [unit.to_dict() | {"reasons": "; ".join(unit.reasons)} for unit in self.units]
        for row in rows:
            for number, band in enumerate(row.pop("bands"), 1):
                row |= {f"band{number}_{key}": v for key, v in band.items() if key != "reasons"}
        return write_file(path, csv_text(rows))

    def write_page(self, path: PathLike) -> Path:
        """One HTML page, with the envelope and histograms. It names units, so it is internal."""
        from lab.study.lot_page import lot_page

        if Path(path).suffix.lower() not in ("", ".html", ".htm"):
            raise InputError(f"the report is HTML: end {path} in .html; a browser prints it as PDF")
        return write_file(path, lot_page(self))

    def _headline(self) -> str:
        return (
            f"{sum(u.passed for u in self.units)} of {format_count(len(self.units), 'unit')} pass"
        )


def lot(
    database: Database | None,
    family: Sources,
    *,
    limits: PathLike | None = None,
    filters: Filters | None = None,
    reading: ReadOptions | None = None,
    keep_bad_samples: bool = False,
) -> Lot:
    """Judge each unit of a lot against a limits file, and against the other units.

    family: a family, whose devices are the units; or files, folders and devices. `database` may
        be None for files alone. A device's latest sweep counts, so a retest supersedes a failure.
    """
    given, filters, reading = read_limits(limits), filters or Filters(), reading or ReadOptions()
    reading = reading if filters.port == 1 else replace(reading, port=filters.port)
    name, found, firsts, warnings = _gathered(database, family, filters, reading)
    sweeps, notes = comparable([*found, *firsts.values()], keep_bad_samples, conditions=not name)[
        1:
    ]
    sweeps, earlier = sweeps[: len(found)], dict(zip(firsts, sweeps[len(found) :], strict=True))
    features, readings = [], []
    for sweep in sweeps:  # in one pass, while the sweep's dips are still cached
        features.append(features_of(sweep, DEFAULT_VSWR))
        readings.append([judge(sweep, limit) for limit in given])
    typical, tracks = lot_dips(features)
    wanted = given or _own_bands(sweeps[typical], [track[typical] for track in tracks])
    if not given:
        readings = [[judge(sweep, limit, ()) for limit in wanted] for sweep in sweeps]
    _follow_dips(readings, wanted, tracks, typical)
    differences = _differences(found, sweeps, features, tracks, warnings)

    def failures(sweep: Sweep, bands: Sequence[BandReading]) -> list[str]:
        if given:
            return [reason for band in bands for reason in band.reasons]
        return [] if inner_dips(sweep) or not tracks else ["no resonance"]

    units = []
    for k, (each, sweep) in enumerate(zip(found, sweeps, strict=True)):
        reasons = failures(sweep, readings[k]) if given or not any(t[k] for t in tracks) else []
        first = reasons
        if k in earlier:
            first = failures(earlier[k], [judge(earlier[k], limit) for limit in given])
        bands = tuple(band if given else replace(band, reasons=()) for band in readings[k])
        told = tuple(dict.fromkeys(reasons + differences[k]))
        verdict = not reasons, bool(differences[k]), told, bands, not first if name else None
        units.append(LotUnit(each.label, *verdict, sweep, each.record))
    usual = [unit for unit in units if not unit.outlier]
    statistics = tuple(
        LotBand(
            limit,
            _scatter([unit.bands[n].resonance for unit in usual], limit.resonance),
            _scatter(
                [u.bands[n].worst_vswr for u in usual], limit.vswr and (-math.inf, limit.vswr)
            ),
        )
        for n, limit in enumerate(wanted)
    )
    if 4 * len(usual) < 3 * len(units):
        warnings.append("over a quarter of the units are unlike the rest: are two lots mixed?")
    return Lot(name, tuple(units), statistics, units[typical], bool(given), (*warnings, *notes))


def _gathered(
    database: Database | None, sources: Sources, filters: Filters, reading: ReadOptions
) -> tuple[str, list[Gathered], dict[int, Gathered], list[str]]:
    """The family's name, each unit's latest sweep, the first of those retested, and warnings."""
    names = [name.strip() for name in names_of(sources)]
    if not (database and len(listed(sources)) == 1 and set(names) & set(family_names(database))):
        files = [file for source in listed(sources) for file in _files_of(source)]
        if not (found := gather(database, files, filters=filters, reading=reading)):
            raise InputError("name a family, or the files of a lot")
        stems = [re.sub(r"(?i)\.(s\d+p|csv)$", "", each.label) for each in found]
        if len(set(stems)) == len(found):
            found = [
                replace(e, label=e.label if e.record else s)
                for e, s in zip(found, stems, strict=True)
            ]
        return "", found, {}, []
    records, warnings = family_records(database, names[0], filters), []
    if len(real := [r for r in records if r.provenance.origin != "simulated"]) < len(records):
        warnings += ["the simulated sweeps are no units, and are left out"] if real else []
    records = like_conditions(real or records, warnings)
    if differing := varying(records):
        warnings.append(f"the units differ in {listing(differing)}; choose one design with -g")
    by_unit = defaultdict(list)
    for record in records:
        by_unit[record.device.name].append(record)
    histories = [in_order(own) for own in by_unit.values()]
    firsts = {k: own[0] for k, own in enumerate(histories) if len(own) > 1}
    with database.read():
        found = stored_sweeps(database, [own[-1] for own in histories], reading.port)
        loaded = stored_sweeps(database, list(firsts.values()), reading.port)
    loaded = [replace(each, label=f"{each.label} at first") for each in loaded]
    return names[0], found, dict(zip(firsts, loaded, strict=True)), warnings


def _files_of(source: Any) -> list[Any]:
    """Of a folder, its Touchstone and like files or, if it has none, its tables."""
    if not (isinstance(source, str | os.PathLike) and os.path.isdir(source)):  # noqa: PTH112
        return [source]
    entries = [entry for entry in plan_import([source], None, None, None)[0] if not entry.skip]
    if faults := [entry.error for entry in entries if entry.error]:
        raise InputError(faults[0])
    return [entry.path for entry in [e for e in entries if not e.optional] or entries]


def _own_bands(typical: Sweep, dips: Sequence[Dip | None]) -> list[Limit]:
    """The typical unit's bands: at -10 dB where they reach that, or else around its best dip."""
    inner = find_bands(typical, VSWR_AT_10_DB)
    bands = [
        next((own for own in inner if own.low <= band.resonance <= own.high), band)
        for band in find_bands(typical)
        if band.resonant
    ]
    edges = [(band.low, band.high) for band in bands]
    if not edges and (best := max(filter(None, dips), key=lambda d: d.return_loss_db, default=0)):
        edges = [(0.99 * best.resonance, 1.01 * best.resonance)]
    return [Limit(" to ".join(format_quantity(f, "Hz") for f in band), band) for band in edges]


def _follow_dips(
    readings: list[list[BandReading]], limits: Sequence[Limit], tracks: list[DipTrack], typical: int
) -> None:
    """Where no limit says which dip is meant, take the same one in every unit, deepest or not."""
    by_dip = {dip: track for track in tracks if (dip := track[typical])}
    for n, limit in enumerate(limits):
        if not limit.resonance and (meant := dip_for(limit, list(by_dip))):
            for own, dip in zip(readings, by_dip[meant], strict=True):
                depth = dip and dip.return_loss_db
                own[n] = replace(own[n], resonance=dip and dip.resonance, return_loss_db=depth)


def _scatter(values: Sequence[float | None], limits: Any) -> Scatter:
    known = [value for value in values if value is not None and math.isfinite(value)]
    mean, std = fmean(known) if known else None, stdev(known) if len(known) > 1 else None
    if not (limits and mean and std):
        return Scatter(len(known), mean, std, None)
    return Scatter(len(known), mean, std, min(mean - limits[0], limits[1] - mean) / (3 * std))


def _differences(
    found: Sequence[Gathered],
    sweeps: Sequence[Sweep],
    features: Sequence[Sequence[Feature]],
    tracks: Sequence[DipTrack],
    warnings: list[str],
) -> list[list[str]]:
    """For each unit, how it is unlike the rest."""
    shared, texts = (
        shared_band(sweeps, [each.label for each in found]),
        [list[str]() for _ in found],
    )
    if len(kept := list(shared.sweeps)) < FEWEST_UNITS:
        warnings.append(
            f"it takes {FEWEST_UNITS} units on one band to tell which are unlike the rest"
        )
        return texts
    if short := [each.label for k, each in enumerate(found) if k not in shared.sweeps]:
        warnings.append(f"{listing(short)}: swept over too little to be compared with the others")
    grid = max(shared.sweeps.values(), key=lambda sweep: sweep.points).frequency
    inside = [[t[k] for k in kept] for t in tracks if grid[0] < centre(t) < grid[-1]]
    steady = [track for track in inside if is_steady(track, [features[k] for k in kept])]
    compared = [sweeps[k] for k in kept]
    for row, oddity in enumerate(oddities(compared, steady, grid)):
        if oddity:
            texts[kept[row]] = _described(oddity, row, compared, steady)
    return texts


def _described(
    oddity: Oddity, row: int, sweeps: Sequence[Sweep], tracks: Sequence[DipTrack]
) -> list[str]:
    if tracks and not any(track[row] for track in tracks) and not inner_dips(sweeps[row]):
        return ["no resonance"]
    texts = []
    for n, track in enumerate(tracks):
        usual, depth = centre(track), median(dip.return_loss_db for dip in track if dip)
        near = format_quantity(usual, "Hz")
        if (dip := track[row]) is None:
            texts.append(f"no dip near {near}")
        elif n in oddity.shifts:
            texts.append(
                f"the dip at {near} is {format_quantity(abs(dip.resonance - usual), 'Hz', 3)} "
                f"{'high' if dip.resonance > usual else 'low'} ({oddity.shifts[n]:.0f} sigma)"
            )
        elif abs(10 ** (-dip.return_loss_db / 20) - 10 ** (-depth / 20)) > _DEPTH:
            texts.append(f"return loss {dip.return_loss_db:.1f} dB at {near} (others {depth:.1f})")
    if (place := oddity.frequency) and not oddity.shifts:
        where = format_quantity(place, "Hz")
        texts.append(f"S11 is {oddity.distance:.2g} from the others' near {where}")
    return texts
