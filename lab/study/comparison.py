"""Band figures side by side and against a baseline device, as in Yousaf's Table 1."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from db.database import Database
from db.sweeps import find_sweeps
from lab.files import PathLike, write_file
from lab.formats.csv_table import csv_text
from lab.formats.sweeps.sweep_file import ReadOptions
from lab.plane import Plane
from lab.study import sources
from lab.study.filters import Filters
from lab.study.selection import grouped, independent, is_family, varying
from lab.study.sources import Gathered, Sources
from models.antenna.bands import DEFAULT_VSWR, Band, Coverage, Dip, coverage
from models.antenna.figures import PortFigures, port_figures
from models.antenna.tracking import Feature, centred, dips_among
from models.arrays import FloatArray
from models.documents import attributes
from models.errors import DatabaseError, InputError
from models.families.dips import FollowedBand, clear_dips, follow_bands
from models.notices import Notice
from models.quantities import BandLike, format_count, listing, named_bands, parse_vswr, several
from models.records import latest_of
from models.table import Summarised, Table


@dataclass(frozen=True)
class Figures:
    """One device in one of the family's bands, and its change from the baseline's.

    feature: the band; or its dip, which has no bandwidth, if the VSWR is not reached.
        Its resonance and return loss are those of one dip in every device, though another may be
        deeper, so that a change in which is deepest is not a move.
    dips: the figures of each of its dips that this device has, if the band holds several.
    A change is None where the baseline has no such band or dip, or a sweep cuts it off.
    """

    number: int
    feature: Feature
    baseline: Feature | None
    dips: tuple[Figures, ...] = ()
    _same_dip: bool = True

    @property
    def changes(self) -> dict[str, float | None]:
        own, base = self.feature, self.baseline
        shift = gain = widening = None
        if base is not None and self._same_dip and own.resonant and base.resonant:
            shift, gain = own.resonance - base.resonance, own.return_loss_db - base.return_loss_db
        if base is not None and not math.isnan(difference := _width(own) - _width(base)):
            widening = difference
        return {
            "resonance_change": shift,
            "return_loss_change_db": gain,
            "bandwidth_change": widening,
        }

    def to_dict(self) -> dict[str, Any]:
        missed = {"low": None, "high": None, "bandwidth": 0.0}
        missed |= {"low_cut_off": False, "high_cut_off": False}
        own = self.feature.to_dict()
        whole = own if isinstance(self.feature, Band) else {**own, **missed, "dips": [own]}
        followed = [
            {"number": each.number, **attributes(each.feature, "resonance", "return_loss_db")}
            | {key: change for key, change in each.changes.items() if key != "bandwidth_change"}
            for each in self.dips
        ]
        return {"number": self.number, **whole, **self.changes, "followed_dips": followed}


def _figures(number: int, band: FollowedBand, own: int, base: int) -> Figures | None:
    """Of the sweep `own`, against the sweep `base`."""

    def against(number: int, track: Sequence[Dip | None], every: bool) -> Figures | None:
        features = []
        for k in (own, base):
            feature, dip = band.features[k], track[k]
            held = feature and dip in dips_among([feature])
            features.append(centred(feature, dip) if feature and dip and held else dip or feature)
        if features[0] is None or not (every or track[own]):
            return None
        return Figures(number, features[0], features[1], (), bool(track[own] and track[base]))

    several = enumerate(band.dips if len(band.dips) > 1 else (), 1)
    dips = tuple(filter(None, (against(k, track, False) for k, track in several)))
    whole = against(number, band.main, True)
    return whole and replace(whole, dips=dips)


def _width(feature: Feature) -> float:
    if not isinstance(feature, Band):
        return 0.0
    return math.nan if feature.cut_off else feature.bandwidth


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Compared(Gathered, Summarised):
    """Its `sweep` is without bad samples, and on the reference impedance of the comparison."""

    bands: tuple[Figures, ...]
    coverage: tuple[Coverage, ...]
    figures: PortFigures
    excluded: tuple[float, ...]

    @property
    def passed(self) -> bool | None:
        """Whether every wanted band is covered, and swept; None if none was named."""
        return all(each.covered for each in self.coverage) if self.coverage else None

    def _identity(self) -> dict[str, Any]:
        record = self.record
        return {
            "dut": record.device.name if record else self.label,
            "sweep_id": record.id if record else None,
            "origin": self.provenance.origin,
        }

    def to_dict(self) -> dict[str, Any]:
        bands = tuple(each.feature for each in self.bands if isinstance(each.feature, Band))
        figures = port_figures(self.sweep, self.figures.vswr, bands=bands)
        at_resonance = {band["resonance"]: band for band in figures.band_dicts()}
        whole = [b.to_dict() | at_resonance.get(b.feature.resonance, {}) for b in self.bands]
        own = attributes(self, "label", "geometry", "coverage", "passed", "excluded")
        plane = Plane.of(self.provenance).to_dict()
        return {**self._identity(), **own, "bands": whole, "plane": plane}

    def _headline(self) -> str:
        return f"{self.label}, {format_count(len(self.figures.bands), 'band')}"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Summarised):
    """family: "" unless one family was compared.

    parameter: the one that orders the devices; None if none varies.
    """

    family: str
    parameter: str | None
    vswr: float
    baseline: Compared
    devices: tuple[Compared, ...]
    warnings: tuple[Notice, ...]

    @property
    def passed(self) -> bool | None:
        """Whether every device covers every wanted band; None if none was named."""
        return all(device.passed for device in self.devices) if self.baseline.coverage else None

    @property
    def bands(self) -> dict[str, tuple[Band, ...]]:
        """Each sweep's, by its label."""
        return {device.label: device.figures.bands for device in self.devices}

    def by_band(self) -> dict[int, list[tuple[Compared, Figures]]]:
        pairs = ((device, figures) for device in self.devices for figures in device.bands)
        return dict(sorted(grouped(pairs, lambda pair: pair[1].number).items()))

    def to_dict(self) -> dict[str, Any]:
        base = self.baseline._identity()
        baseline = {"dut": base["dut"], "sweep_id": base["sweep_id"]}
        own = attributes(self, "family", "parameter", "vswr", "devices", "passed", "warnings")
        return own | {"z0": self.baseline.sweep.z0, "baseline": baseline}

    def write_csv(self, path: PathLike) -> Path:
        """A row for each band of each device, with the device's geometry and coverage."""
        rows = []
        for device in self.devices:
            end: dict[str, object] = {f"geometry.{n}": p.value for n, p in device.geometry.items()}
            for each in device.coverage:
                keys = ("covered", "fraction", "worst_vswr")
                end |= {f"{key}.{each.name}": getattr(each, key) for key in keys}
            for band in [figures.to_dict() for figures in device.bands] or [{}]:
                figures = {key: value for key, value in band.items() if "dips" not in key}
                rows.append({**device._identity(), **figures, **end})
        return write_file(path, csv_text(rows))

    def _headline(self) -> str:
        verdict = {None: "", True: ", all bands covered", False: ", not all bands covered"}
        return f"{format_count(len(self.devices), 'sweep')}{verdict[self.passed]}"

    def _table(self) -> Table:
        tables = [(device.label, *device.figures.resonance_table()) for device in self.devices]
        headings = max((headings for _, headings, _ in tables), key=len)
        return Table(["device", *headings], [[name, *r] for name, _, rows in tables for r in rows])


def compare(
    database: Database | None,
    family: Sources = (),
    *,
    baseline: str | None = None,
    bands: Sequence[BandLike] | BandLike = (),
    by: str | None = None,
    filters: Filters | None = None,
    vswr: float | str = DEFAULT_VSWR,
    sweep_ids: Sequence[int] | int = (),
    reading: ReadOptions | None = None,
    keep_bad_samples: bool = False,
    z0: float | str | None = None,
) -> Comparison:
    """The bands of a family's devices, or of any files, devices and sweeps, side by side.

    family: a family, whose devices each give their latest sweep (and their latest simulated one);
        or a list of files, devices and families. A device that is named alone, with no `bands`,
        is set beside its sweep before. `database` may be None for files alone.
    baseline: a device or file; by default the first, which in a family has the lowest `by`.
    bands: to be covered: names such as `GSM900`, texts such as `880:960MHz`, or edges in hertz.
        The result's `passed` says whether they all are.
    z0: the reference impedance of the figures; by default that of most of the sweeps.
    """
    filters, wanted, vswr = filters or Filters(), named_bands(bands), parse_vswr(vswr)
    names, name, warnings = sources.names_of(family), "", list[Notice]()
    sweep_ids = several(sweep_ids)
    reading = sources.with_port(reading, filters)
    one_name = len(names) == len(several(family)) == 1
    if database and one_name and not sweep_ids and is_family(database, names[0]):
        name = names[0].strip()
        records = sources.family_sweeps(database, name, by, filters, warnings)
        if by is not None and not any(by in record.device.geometry for record in records):
            raise InputError(f"no device of the family {name!r} has the parameter {by!r}")
        by = by or next(iter(varying(records)), None)
        found = sources.stored_sweeps(database, records, reading.port)
    else:
        found = sources.gather(database, family, sweep_ids, by=by, filters=filters, reading=reading)
        only = found[0].record if len(found) == 1 else None
        if database and only and not (wanted or sweep_ids):
            before = [r for r in find_sweeps(database, dut=only.device.name) if r.id != only.id]
            if before:
                found = sources.stored_sweeps(database, [latest_of(before), only], reading.port)
    if not found:
        raise InputError("name a family, or files, devices or sweeps to compare")
    base = _place_of(baseline, found)
    screened, sweeps, notes = sources.comparable(
        found, keep_bad_samples, conditions=not name, z0=z0
    )
    followed = follow_bands(sweeps, vswr, _geometry_table(found, by) if name else None)
    devices = [
        Compared(
            each.label,
            sweep,
            each.provenance,
            each.geometry,
            each.record,
            bands=tuple(filter(None, (_figures(n, b, k, base) for n, b in enumerate(followed, 1)))),
            coverage=tuple(coverage(sweep, name, band, vswr) for name, band in wanted.items()),
            figures=port_figures(sweep, vswr),
            excluded=screened[k].excluded,
        )
        for k, (each, sweep) in enumerate(zip(found, sweeps, strict=True))
    ]
    short = dict.fromkeys(c.name for d in devices for c in d.coverage if c.swept < 1 - 1e-9)
    notes += [Notice("not-swept", f"{band} is not wholly within every sweep") for band in short]
    if dead := [d.label for d in devices if not _resonates(d)]:
        notes.append(Notice("no-resonance", f"{listing(dead)}: the sweep has no resonance"))
    return Comparison(name, by, vswr, devices[base], tuple(devices), (*warnings, *notes))


def _resonates(device: Compared) -> bool:
    followed = any(each.feature.resonant for each in device.bands)
    return bool(device.figures.bands or followed or clear_dips(device.sweep))


def _geometry_table(found: Sequence[Gathered], by: str | None) -> FloatArray | None:
    """(sweeps, parameters) as `trends` has it, so that both follow a dip in the same way."""
    free = independent([each.record for each in found if each.record], [by] if by else [])[0]
    names = sorted(free, key=lambda name: name != by)
    if not names or any(name not in each.geometry for each in found for name in names):
        return None
    return np.array([[each.geometry[name].value for name in names] for each in found])


def _place_of(baseline: str | None, found: Sequence[Gathered]) -> int:
    for k, each in enumerate(found):
        own = each.record.device.name if each.record else each.provenance.source
        if not baseline or baseline.strip() in (each.label, own):
            return k
    labels = listing(each.label for each in found)
    raise DatabaseError(f"the baseline {baseline!r} is not among the devices: {labels}")
