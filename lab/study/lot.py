"""A production lot: its yield, its spread, and the units that are unlike the rest."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean, median, stdev

import numpy as np

from db.database import Database
from db.devices import family_names
from db.sweeps import find_sweeps
from lab.files import PathLike, require_html, write_file
from lab.formats.sweeps.reading import suffix_kind
from lab.formats.sweeps.sweep_file import ReadOptions
from lab.study import sources
from lab.study.data import shared_band
from lab.study.filters import Filters
from lab.study.judged_lot import Lot, LotBand, LotUnit, Scatter
from lab.study.limits import BandReading, Limit, dip_for, judge, read_limits
from lab.study.selection import conditions_of, family_records, grouped, said_once, varying
from lab.study.sources import Gathered, Sources
from models.antenna.bands import DEFAULT_VSWR, VSWR_AT_10_DB, Band, Dip, find_bands
from models.antenna.tracking import DipTrack, Feature, centre
from models.errors import InputError
from models.families.dips import clear_dips, features_of
from models.families.outliers import FEWEST_UNITS, Oddity, is_steady, lot_dips, oddities
from models.notices import Notice
from models.quantities import format_quantity, format_sharp, listing, several
from models.records import SweepRecord, in_order
from models.sweep import Sweep

MIXED = Notice("mixed-lots", "many units are unlike the rest: are two lots mixed?")
_NOT_JUDGED = Notice("not-judged", "swept only under other conditions, and not judged")
_LATER = Notice("later-sweep", "a later sweep under other conditions is left out")
_UNUSUAL = Notice("unlike-conditions", "judged under other conditions than most units")
_SUPERSEDED = Notice(
    "superseded", "a sweep under other conditions is superseded", "Choose with --condition"
)
_SAME_NAME = Notice("names-alike", "these differ only in case, and count as separate units")
_DEAD = "no resonance at all"
_DEPTH = 0.02  # in |S11| at a dip: a smaller difference is not worth a mention


def lot(
    database: Database | None,
    family: Sources,
    *,
    limits: PathLike | None = None,
    filters: Filters | None = None,
    reading: ReadOptions | None = None,
    keep_bad_samples: bool = False,
    z0: float | str | None = None,
    output: PathLike | None = None,
) -> Lot:
    """Judge each unit of a lot against a limits file, and against the other units.

    family: a family, whose devices are the units; or files and devices. `database` may
        be None for files alone. A device's latest sweep counts, whatever its conditions, so a
        retest supersedes a failure.
    z0: the reference impedance on which they are judged; by default that of most of the sweeps.
    output: for an HTML page with the envelope and histograms. It names units, so it is internal.
    """
    require_html(output)
    given, filters = read_limits(limits), filters or Filters()
    reading = sources.with_port(reading, filters)
    name, found, firsts, warnings = _gathered(database, family, filters, reading)
    count = len(found)
    every = [*found, *firsts.values()]
    _, sweeps, notes = sources.comparable(every, keep_bad_samples, conditions=not name, z0=z0)
    features, readings, dips = [], [], []
    for sweep in sweeps:  # in one pass, while the sweep's dips are still cached
        features.append(features_of(sweep, DEFAULT_VSWR))
        dips.append(clear_dips(sweep))
        readings.append([judge(sweep, limit, dips[-1]) for limit in given])
    failures = [[reason for band in own for reason in band.reasons] for own in readings]
    typical, tracks = lot_dips(features[:count])
    if not (given or tracks):
        raise InputError("no unit has a resonance to judge it by; give --limits with a vswr")
    if not (wanted := given):
        wanted = _own_bands(sweeps[typical], [dip for t in tracks if (dip := t[typical])])
        readings = [[replace(judge(s, each, ()), reasons=()) for each in wanted] for s in sweeps]
        failures = [
            _failures_without_limits(s, own, wanted) for s, own in zip(sweeps, dips, strict=True)
        ]
    first_failures = dict(zip(firsts, failures[count:], strict=True))
    sweeps, features, readings = sweeps[:count], features[:count], readings[:count]
    _follow_dips(readings, wanted, tracks, typical)
    units, labels = [], [each.label for each in found]
    for k, unlike in enumerate(_differences(labels, sweeps, features, tracks, warnings)):
        first = not first_failures.get(k, failures[k]) if name else None
        reasons = tuple(dict.fromkeys(failures[k] + unlike))
        verdict = not failures[k], bool(unlike), reasons, tuple(readings[k]), first
        units.append(LotUnit(labels[k], *verdict, sweeps[k], found[k].record))
    if _is_mixed(units):
        warnings.append(MIXED)
    edges = [(b.low, b.high) for b in features[typical] if isinstance(b, Band) and b.resonant]
    if any(np.ptp(np.searchsorted(sweeps[typical].frequency, ends)) < 5 for ends in edges):
        cause = "a band has under 5 points, so its figures are rough"
        warnings.append(Notice("coarse-sweep", cause, "Sweep more finely"))
    if z0 is not None:
        warnings.append(Notice("other-reference", f"the units are judged on {sweeps[0].z0:g} ohm"))
    bands = tuple(_statistics(limit, n, units) for n, limit in enumerate(wanted))
    judged = Lot(name, tuple(units), bands, bool(given), (*warnings, *notes))
    if output is not None:
        from lab.study.lot_page import lot_page

        write_file(output, lot_page(judged))
    return judged


def _gathered(
    database: Database | None, family: Sources, filters: Filters, reading: ReadOptions
) -> tuple[str, list[Gathered], dict[int, Gathered], list[Notice]]:
    """The family's name, each unit's latest sweep, the first of those retested, and warnings."""
    names = [name.strip() for name in sources.names_of(family)]
    families = set(names) & set(family_names(database)) if database else set()
    if families and len(several(family)) > len(families):
        raise InputError("name families, or else devices and files, but not both")
    if not (database and families):
        if not (found := sources.gather(database, family, filters=filters, reading=reading)):
            raise InputError("name a family, or the files of a lot")
        stems = {_without_suffix(each.label): each for each in found}
        if len(stems) == len(found):
            found = [replace(each, label=stem) for stem, each in stems.items()]
        if not (database and filters.conditions):
            return "", found, {}, []
        chosen = [each.record for each in found if each.record]
        every = [r for own in chosen for r in find_sweeps(database, dut=own.device.name)]
        return "", found, {}, _history_warnings([[own] for own in chosen], every) if chosen else []
    records, warnings = [r for name in names for r in family_records(database, name, filters)], []
    if 0 < len(real := [r for r in records if r.provenance.origin != "simulated"]) < len(records):
        warnings.append(Notice("simulated", "the simulated sweeps are no units, and are left out"))
    if differing := varying(records := real or records):
        cause = f"the units differ in {listing(differing)}"
        warnings.append(Notice("several-designs", cause, "Choose one design with -g"))
    histories = [in_order(own) for own in grouped(records, lambda r: r.device.name).values()]
    if filters.conditions:
        unchosen = replace(filters, conditions={})
        records = [r for name in names for r in family_records(database, name, unchosen)]
    warnings += _history_warnings(histories, records)
    firsts = {k: own[0] for k, own in enumerate(histories) if len(own) > 1}
    found = sources.stored_sweeps(database, [own[-1] for own in histories], reading.port)
    loaded = sources.stored_sweeps(database, list(firsts.values()), reading.port)
    loaded = [replace(each, label=f"{each.label} at first") for each in loaded]
    return listing(names), found, dict(zip(firsts, loaded, strict=True)), warnings


def _without_suffix(label: str) -> str:
    return label.removesuffix(Path(label).suffix) if suffix_kind(Path(label)) else label


def _history_warnings(histories: list[list[SweepRecord]], every: list[SweepRecord]) -> list[Notice]:
    """Name the units whose verdict depends on conditions. every: also the sweeps filtered out."""
    usual = Counter(conditions_of(own[-1]) for own in histories).most_common(1)[0][0]
    judged, notes = {own[-1].device.name: own[-1] for own in histories}, []
    for record in every:
        if (last := judged.get(name := record.device.name)) is None:
            notes.append((name, _NOT_JUDGED))
        elif conditions_of(record) != conditions_of(last) and in_order([last, record])[0] is last:
            notes.append((name, _LATER))
    for *earlier, last in histories:
        if conditions_of(last) != usual:
            notes.append((last.device.name, _UNUSUAL))
        if any(conditions_of(record) != conditions_of(last) for record in earlier):
            notes.append((last.device.name, _SUPERSEDED))
    alike = Counter(map(str.casefold, judged))
    return said_once([*notes, *((n, _SAME_NAME) for n in judged if alike[n.casefold()] > 1)])


def _failures_without_limits(
    sweep: Sweep, dips: Sequence[Dip], bands: Sequence[Limit]
) -> list[str]:
    """A unit fails if it is not swept where the lot resonates, or has no resonance there."""
    if unswept := [b.name for b in bands if not sweep.band[0] <= fmean(b.band) <= sweep.band[1]]:
        return [f"not swept at the lot's {listing(unswept)}"]
    if any(dip_for(band, dips) for band in bands):
        return []
    return [f"no resonance near {listing(band.name for band in bands)}" if dips else _DEAD]


def _is_mixed(units: Sequence[LotUnit]) -> bool:
    """Over a quarter are outliers, or a group of them resonates on one side of all the rest."""
    odd = np.array([unit.outlier for unit in units])
    places = np.array([[band.resonance for band in unit.bands] for unit in units], float)
    low, high = (end.reduce(places[~odd], initial=np.nan) for end in (np.fmin, np.fmax))
    group = np.c_[places < low, places > high].sum(axis=0).max()
    return bool(odd.mean() > 0.25 or group >= max(3, len(units) / 20))


def _own_bands(typical: Sweep, dips: Sequence[Dip]) -> tuple[Limit, ...]:
    """The typical unit's bands at -10 dB; for a poorer match, 1 % either side of the dip."""
    edges = [(b.low, b.high) for b in find_bands(typical, VSWR_AT_10_DB) if b.resonant]
    best = max(dips, key=lambda dip: dip.return_loss_db)
    for f in [band.resonance for band in find_bands(typical) if band.resonant] or [best.resonance]:
        if not any(low <= f <= high for low, high in edges):
            edges.append((0.99 * f, 1.01 * f))
    names = {e: " to ".join(format_sharp(f, e[1] - e[0], 4) for f in e) for e in sorted(edges)}
    return tuple(Limit(name, band) for band, name in names.items())


def _follow_dips(
    readings: list[list[BandReading]], limits: Sequence[Limit], tracks: list[DipTrack], typical: int
) -> None:
    """Where no limit says which dip is meant, take the same one in every unit, deepest or not."""
    by_dip = {dip: track for track in tracks if (dip := track[typical])}
    for n, limit in enumerate(limits):
        if not limit.resonance and (meant := dip_for(limit, list(by_dip))):
            for own, dip in zip(readings, by_dip[meant], strict=True):
                f, loss = (dip.resonance, dip.return_loss_db) if dip else (None, None)
                own[n] = replace(own[n], resonance=f, return_loss_db=loss)


def _statistics(limit: Limit, band: int, units: Sequence[LotUnit]) -> LotBand:
    def of(key: str, limits: tuple[float, float] | None) -> Scatter:
        values = {unit: getattr(unit.bands[band], key) for unit in units}
        usual = _scatter([v for u, v in values.items() if u.passed or not u.outlier], limits)
        return replace(usual, cpk_all=_scatter(list(values.values()), limits).cpk)

    most = (-math.inf, limit.vswr) if limit.vswr else None
    return LotBand(limit, of("resonance", limit.resonance), of("worst_vswr", most))


def _scatter(values: Sequence[float | None], limits: tuple[float, float] | None) -> Scatter:
    known = [value for value in values if value is not None and math.isfinite(value)]
    mean, std = fmean(known) if known else None, stdev(known) if len(known) > 1 else None
    cpk = min(mean - limits[0], limits[1] - mean) / (3 * std) if limits and mean and std else None
    return Scatter(len(known), mean, std, cpk, cpk)


def _differences(
    names: Sequence[str],
    sweeps: Sequence[Sweep],
    features: Sequence[Sequence[Feature]],
    tracks: Sequence[DipTrack],
    warnings: list[Notice],
) -> list[list[str]]:
    """For each unit, how it is unlike the rest."""
    shared, texts = shared_band(sweeps, names), [list[str]() for _ in names]
    if len(kept := list(shared.sweeps)) < FEWEST_UNITS:
        cause = f"it takes {FEWEST_UNITS} units on one band to tell the odd ones"
        warnings.append(Notice("few-units", cause))
        return texts
    if short := [name for k, name in enumerate(names) if k not in shared.sweeps]:
        cause = f"{listing(short)}: swept over too little to be compared with the others"
        warnings.append(Notice("narrow-sweep", cause))
    grid = max(shared.sweeps.values(), key=lambda sweep: sweep.points).frequency
    inside = [[t[k] for k in kept] for t in tracks if grid[0] < centre(t) < grid[-1]]
    steady = [track for track in inside if is_steady(track, [features[k] for k in kept])]
    compared = [sweeps[k] for k in kept]
    for row, oddity in enumerate(oddities(compared, steady, grid)):
        if oddity:
            texts[kept[row]] = _described(oddity, row, compared[row], steady)
    return texts


def _described(oddity: Oddity, row: int, sweep: Sweep, tracks: Sequence[DipTrack]) -> list[str]:
    if tracks and not clear_dips(sweep):
        return [_DEAD]
    texts = []
    for n, track in enumerate(tracks):
        usual, depth = centre(track), median(dip.return_loss_db for dip in track if dip)
        near = format_quantity(dip.resonance if (dip := track[row]) else usual, "Hz")
        if dip is None:
            texts.append(f"no dip near {near}")
        elif n in oddity.shifts:
            texts.append(
                f"the dip at {near} is {format_quantity(abs(dip.resonance - usual), 'Hz', 3)} "
                f"{'above' if dip.resonance > usual else 'below'} the others' "
                f"({oddity.shifts[n]:.0f} sigma)"
            )
        elif abs(10 ** (-dip.return_loss_db / 20) - 10 ** (-depth / 20)) > _DEPTH:
            texts.append(f"return loss {dip.return_loss_db:.1f} dB at {near} (others {depth:.1f})")
    if (place := oddity.frequency) and not oddity.shifts:
        where = format_quantity(place, "Hz")
        texts.append(f"S11 differs from the others' by {oddity.distance:.2g} near {where}")
    return texts
