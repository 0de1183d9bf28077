"""The slow half of a trend study: reading the sweeps, fitting them and judging each quantity."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median, median_low

import numpy as np
from threadpoolctl import threadpool_limits

from db.attachments import load_performance
from db.database import Database
from lab.study.alignment import on_one_reference, shared_band
from lab.study.selection import Selection, listing, load_screened
from lab.study.study import CommonFit, Results, TrendSettings
from models.antenna.bands import Band
from models.antenna.smoothing import noise_of
from models.arrays import FloatArray
from models.errors import FitError, InputError
from models.families.band_series import band_series, performance_series, power_series
from models.families.circuit.search import fit_family_ladder
from models.families.dips import FollowedBand, follow_bands
from models.families.foster import circuit_series
from models.families.judging import judge
from models.families.parameters import spanned, usual_steps
from models.families.trend import Series, Trend
from models.fit import FitSettings
from models.fitting.delay import mean_delay, without_delay
from models.fitting.family import FamilyFit, fit_family
from models.quantities import format_quantity
from models.sweep import Sweep

_POOR = 0.04  # RMS error in S
_FAR = 0.15  # of its frequency: a band that moves further may have been taken for another
_STEPS = 25  # of a hundred, that the Foster circuits take on a progress bar
_MOST = 40  # scattered sweeps that get a Foster circuit each


def work_out(
    database: Database,
    selection: Selection,
    attachments: Sequence[Mapping[str, int]],
    settings: TrendSettings,
    progress: Callable[[int, int], None] | None,
) -> Results:
    """`attachments` are by member."""
    members, table = selection.members, selection.table
    owners = np.array([k for k, member in enumerate(members) for _ in member.records])
    records = [record for member in members for record in member.records]
    names = [record.device.name for record in records]
    loaded, screening = load_screened(database, records, selection.port, settings.keep_bad_samples)
    sweeps, notes = on_one_reference(loaded)
    shared = shared_band(sweeps, names, settings.band)
    if settings.band:
        sweeps = [sweep.within(settings.band) for sweep in sweeps]
    bands = follow_bands(sweeps, settings.vswr, (table / usual_steps(table))[owners])
    warnings = [*screening, *notes, *shared.warnings]
    warnings += _band_notes(bands, names, settings.vswr, in_a_row=not selection.others)
    series = band_series(sweeps, bands, settings.vswr)
    if shared.band:
        power = power_series([sweeps[k] for k in shared.sweeps], shared.band)
        series.append(_among(power, list(shared.sweeps), len(sweeps)))
    performance = [load_performance(database, keys) for keys in attachments]
    series += performance_series([performance[k] for k in owners], bands)
    phased = {k: sweep for k, sweep in shared.sweeps.items() if sweep.has_phase}
    if flat := [name for name, sweep in zip(names, sweeps, strict=True) if not sweep.has_phase]:
        which = listing(flat) if len(flat) < len(names) else "every sweep"
        warnings.append(f"{which}: magnitude only, so band figures but no circuit")
    with threadpool_limits(1):
        delay = _delay(list(phased.values()), settings, warnings) if phased else 0.0
        phased = {k: without_delay(sweep, delay) for k, sweep in phased.items()}
        row = _one_row(table[owners], phased)
        share = _STEPS if settings.circuit else 100
        advance = progress and (lambda done, total: progress(share * done // total, 100))
        fit, circuits = _circuits(row, names, settings.order, delay, advance, warnings)

    def judged(some: list[Series], column: int) -> tuple[Trend, ...]:
        others = np.delete(table, column, axis=1) if selection.others else None
        confounded = bool(selection.confounders)
        return judge(some, table[:, column], owners, confounded=confounded, covariates=others)

    effects = {name: judged(series, k) for k, name in enumerate(selection.others, 1)}
    results = Results(fit, judged(series + circuits, 0), effects, tuple(warnings))
    if not settings.circuit:
        return replace(results, why_no_circuit="none was sought")
    latest = {
        int(owners[k]): s for k, s in phased.items() if records[k] == members[owners[k]].latest
    }
    return _with_ladder(results, selection, latest, delay, progress)


def _with_ladder(
    results: Results,
    selection: Selection,
    sweeps: dict[int, Sweep],
    delay: float,
    progress: Callable[[int, int], None] | None,
) -> Results:
    """`sweeps` are by member, behind the line of `delay`."""
    if not sweeps:
        return replace(results, why_no_circuit="that takes sweeps with phase, of one band")
    names = [member.device.name for member in selection.members]
    noise = {k: noise_of(sweep) for k, sweep in sweeps.items()}
    if noisy := [k for k in sweeps if noise[k] > max(_POOR, 3 * median(noise.values()))]:
        note = f"{listing(names[k] for k in noisy)}: too noisy for the family's circuit"
        results = replace(results, warnings=(*results.warnings, note))
    used = [k for k in sweeps if k not in noisy]
    if not spanned(table := selection.table[used]):
        reason = f"that takes sweeps with phase that differ in {listing(selection.parameters)}"
        return replace(results, why_no_circuit=reason)

    def advance(done: float) -> None:
        if progress:
            progress(round(_STEPS + (100 - _STEPS) * done), 100)

    try:
        with np.errstate(all="ignore"):  # a trial step may overflow, and is then not taken
            found = fit_family_ladder([sweeps[k] for k in used], table, progress=advance)
    except (FitError, InputError) as error:
        return replace(results, why_no_circuit=str(error))
    devices = tuple(replace(each, own=replace(each.own, delay=delay)) for each in found.devices)
    found = replace(found, ladder=replace(found.ladder, delay=delay), devices=devices)
    return replace(results, ladder=found, duts=tuple(names[k] for k in used))


def _one_row(table: FloatArray, sweeps: dict[int, Sweep]) -> dict[int, Sweep]:
    """Of a grid, the longest row along the first parameter: branches are followed along a line."""
    rows: dict[tuple[float, ...], dict[int, Sweep]] = defaultdict(dict)
    for k, sweep in sweeps.items():
        rows[tuple(table[k, 1:])][k] = sweep
    longest = max(rows.values(), key=lambda row: len(set(table[list(row), 0])), default={})
    return longest if len(set(table[list(longest), 0])) > 2 or len(sweeps) > _MOST else sweeps


def _band_notes(
    bands: Sequence[FollowedBand], names: Sequence[str], vswr: float, *, in_a_row: bool
) -> list[str]:
    notes = []
    for number, band in enumerate(bands, 1):
        pairs = zip(names, band.features, strict=True)
        if cut := [name for name, own in pairs if isinstance(own, Band) and own.cut_off]:
            notes.append(
                f"band {number} runs off the sweep of {listing(cut)}, whose bandwidth is left out; "
                "a lower --vswr or a wider sweep would give it"
            )
        found = [dip.resonance for dip in band.main if dip and in_a_row]
        if any(abs(after - before) > _FAR * before for before, after in pairwise(found)):
            notes.append(
                f"band {number} moves by over {_FAR:.0%} from one device to the next: check with "
                "`antlab plot` that it is the same resonance in all"
            )
    if bands and not any(isinstance(own, Band) for band in bands for own in band.features):
        notes.append(f"no device reaches VSWR {vswr:g}: the best dips are followed instead")
    return notes


def _circuits(
    sweeps: dict[int, Sweep],
    names: Sequence[str],
    order: int | None,
    delay: float,
    progress: Callable[[int, int], None] | None,
    warnings: list[str],
) -> tuple[CommonFit | None, list[Series]]:
    if not sweeps:
        return None, []
    try:
        family = fit_family(list(sweeps.values()), order, progress=progress)
    except InputError as error:
        if order is not None:
            raise
        warnings.append(str(error))
        return None, []
    errors = dict(zip(sweeps, _errors(family), strict=True))
    limit = max(_POOR, 3 * median(errors.values()))
    if poor := [k for k, error in errors.items() if error > limit]:
        warnings.append(
            f"{listing(names[k] for k in poor)}: fits far worse than the rest, and gives band "
            "figures only; `antlab show` may tell why"
        )
        sweeps = {k: sweep for k, sweep in sweeps.items() if k not in poor}
        family = fit_family(list(sweeps.values()), order, progress=progress)
    worst = max(_errors(family))
    if worst > _POOR:
        warnings.append(f"the circuits miss the data by up to {worst:.2g} RMS: distrust them")
    neighbours = tuple(order for order in family.estimates if order != family.order)
    series = [_among(each, list(sweeps), len(names)) for each in circuit_series(family)]
    return CommonFit(family.order, neighbours, family.band, family.z0, delay, worst), series


def _errors(family: FamilyFit) -> list[float]:
    return [estimate.rms for estimate in family.estimates[family.order]]


def _delay(sweeps: Sequence[Sweep], settings: TrendSettings, warnings: list[str]) -> float:
    """One for all: a delay of its own would move each device's elements by another amount."""
    if settings.delay == "auto":
        from models.fitting.fitter import fit_sweep

        some = [sweeps[k] for k in sorted({0, len(sweeps) // 2, len(sweeps) - 1})]
        delay = median_low(fit_sweep(one, FitSettings(delay="auto")).model.delay for one in some)
        if not delay:
            warnings.append("no feed line makes the circuits simpler, so none is taken out")
        return delay
    typical = median(map(mean_delay, sweeps))
    turns = 2 * typical * (sweeps[0].band[1] - sweeps[0].band[0])
    if settings.delay is None and turns > 3:
        warnings.append(
            f"the phase turns {turns:.1f} times across the sweep, as behind a feed line of up to "
            f"{format_quantity(typical, 's', 2)}: the branches may describe that line as much as "
            "the antenna; --delay takes it out"
        )
    return float(settings.delay or 0)


def _among(series: Series, places: list[int], count: int) -> Series:
    """A series of some sweeps as one of all `count`."""

    def spread(values: FloatArray) -> FloatArray:
        full = np.full(count, np.nan)
        full[places] = values
        return full

    by_order = {
        n: (spread(values), spread(errors)) for n, (values, errors) in series.by_order.items()
    }
    values, uncertainties = spread(series.values), spread(series.uncertainties)
    return replace(series, values=values, uncertainties=uncertainties, by_order=by_order)
