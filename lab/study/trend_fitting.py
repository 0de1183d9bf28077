"""The slow half of a trend study: reading the sweeps, fitting them and judging each quantity."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from itertools import pairwise
from statistics import median

import numpy as np

from db.attachments import load_performance
from db.studies import StoredStudy
from lab.study.data import FamilyData, shared_band, without_phase
from lab.study.selection import grouped, spread
from lab.study.study import CommonFit
from models.antenna.bands import Band
from models.antenna.smoothing import noise_of
from models.arrays import FloatArray, rms
from models.deembedding import without_delay
from models.errors import InputError
from models.families.band_series import band_series, performance_series, power_series
from models.families.dips import FollowedBand, follow_bands
from models.families.foster import circuit_series
from models.families.judging import judge
from models.families.modes import find_modes
from models.families.parameters import walk
from models.families.trend import Mode, Series, Trend
from models.fitting.diagnosis import mean_delay
from models.fitting.family import FamilyFit, fit_family
from models.fitting.fitter import one_thread
from models.notices import Notice, about
from models.quantities import format_quantity, listing
from models.sweep import Sweep

_POOR = 0.04  # RMS error in S
_FAR = 0.15  # of its frequency: a band that moves further may have been taken for another
_MOST = 40  # scattered sweeps that get a Foster circuit each
_MOST_FOR_MODES = 60  # sweeps of a grid


def fit_trends(
    data: FamilyData,
    attachments: Sequence[Mapping[str, int]],
    vswr: float,
    order: int | None,
    progress: Callable[[float], None],
) -> StoredStudy:
    """`attachments` are by member. `order` is that of the Foster circuits."""
    selection, owners, table = data.selection, data.owners, data.selection.table
    names = [record.device.name for record in data.records]
    shared = shared_band(data.sweeps, names, data.band)
    sweeps = [sweep.within(data.band) if data.band else sweep for sweep in data.sweeps]
    bands = follow_bands(sweeps, vswr, table[owners])
    warnings = [*data.warnings, *shared.warnings]
    warnings += _band_notes(bands, names, vswr, in_a_row=not selection.others)
    series = band_series(sweeps, bands, vswr)
    if shared.band:
        power = power_series([sweeps[k] for k in shared.sweeps], shared.band)
        series.append(replace(power, sweeps=list(shared.sweeps)))
    performance = [load_performance(data.database, keys) for keys in attachments]
    series += performance_series([performance[k] for k in owners], bands)
    if flat := [name for name, sweep in zip(names, sweeps, strict=True) if not sweep.has_phase]:
        warnings.append(without_phase(flat if len(flat) < len(names) else []))
    fit, modes = {}, tuple[Mode, ...]()
    if phased := {k: sweep for k, sweep in shared.sweeps.items() if sweep.has_phase}:
        warnings += _line_notes(list(phased.values()), data)
        phased = {k: without_delay(sweep, data.line) for k, sweep in phased.items()}
        with one_thread():
            row = _one_row(table[owners], phased)
            foster, rows = _poles(row, names, order, progress, warnings)
            if foster:
                series += [replace(each, sweeps=rows) for each in circuit_series(foster)]
                fit = asdict(_described(foster, data.line, warnings))
            if order is not None or selection.others:  # the modes depend on neither choice
                some = spread(list(phased), _MOST_FOR_MODES if selection.others else len(phased))
                walked = {some[k]: phased[some[k]] for k in walk(table[owners[some]])}
                foster, rows = _poles(walked, names, None, lambda done: None, [])
            if foster and max(_errors(foster)) <= _POOR and not selection.confounders:
                noise = rms([noise_of(phased[k]) for k in rows])
                modes = find_modes(foster, rows, table, owners, selection.parameters, bands, noise)

    def judged(some: list[Series], column: int) -> tuple[Trend, ...]:
        others, confounded = np.delete(table, column, axis=1), bool(selection.confounders)
        return judge(some, table[:, column], owners, confounded=confounded, covariates=others)

    of_bands = [each for each in series if each.quantity.kind != "circuit"]
    effects = {name: judged(of_bands, k) for k, name in enumerate(selection.others, 1)}
    details = {"fit": fit, "warnings": warnings, "modes": [mode.to_dict() for mode in modes]}
    return StoredStudy(details, judged(series, 0), effects)


def _one_row(table: FloatArray, sweeps: dict[int, Sweep]) -> dict[int, Sweep]:
    """Of a grid, the longest row along the first parameter: branches are followed along a line."""
    rows = grouped(sweeps, lambda k: tuple(table[k, 1:])).values()
    longest = max(rows, key=lambda row: len(set(table[row, 0])))
    whole = len(set(table[longest, 0])) <= 2 and len(sweeps) <= _MOST
    return sweeps if whole else {k: sweeps[k] for k in longest}


def _band_notes(
    bands: Sequence[FollowedBand], names: Sequence[str], vswr: float, *, in_a_row: bool
) -> Iterator[Notice]:
    for number, band in enumerate(bands, 1):
        pairs = zip(names, band.features, strict=True) if band.dips else ()
        if cut := listing(name for name, own in pairs if isinstance(own, Band) and own.cut_off):
            cause = f"band {number} runs off the sweep of {cut}, whose bandwidth is left out"
            yield Notice("band-cut-off", cause, "A lower --vswr or a wider sweep would give it")
        found = [dip.resonance for dip in band.main if dip and in_a_row]
        if band.hops:
            yield Notice(
                "several-resonances",
                f"band {number} is not one resonance: several pass through the sweep in turn, too "
                "fast for these devices to follow, so each device's deepest dip is taken",
            )
        elif any(abs(after - before) > _FAR * before for before, after in pairwise(found)):
            cause = f"band {number} moves by over {_FAR:.0%} from one device to the next"
            yield Notice("far-move", cause, "Check with `antlab plot` that it is one resonance")
    if bands and not any(isinstance(own, Band) for band in bands for own in band.features):
        cause = f"no device reaches VSWR {vswr:g}: the best dips are followed instead"
        yield Notice("no-band", cause)


def _poles(
    sweeps: dict[int, Sweep],
    names: Sequence[str],
    order: int | None,
    progress: Callable[[float], None],
    warnings: list[Notice],
) -> tuple[FamilyFit | None, list[int]]:
    """Rational fits of one order, and the sweeps that they are of."""
    try:
        family = fit_family(list(sweeps.values()), order, progress=progress)
    except InputError as error:
        if order is not None:
            raise
        warnings.append(Notice("no-foster-circuit", str(error)))
        return None, []
    errors = dict(zip(sweeps, _errors(family), strict=True))
    limit = max(_POOR, 3 * median(errors.values()))
    if poor := [k for k, error in errors.items() if error > limit]:
        cause = "fits far worse than the rest, and gives band figures only"
        notice = Notice("fits-worse", cause, "`antlab show` may tell why")
        warnings.append(about(listing(names[k] for k in poor), notice))
        sweeps = {k: sweep for k, sweep in sweeps.items() if k not in poor}
        family = fit_family(list(sweeps.values()), order, progress=progress)
    return family, list(sweeps)


def _described(family: FamilyFit, delay: float, warnings: list[Notice]) -> CommonFit:
    if (worst := max(_errors(family))) > _POOR:
        cause = f"the Foster circuits miss the data by up to {worst:.2g} RMS: distrust them"
        warnings.append(Notice("poor-foster-circuit", cause))
    neighbours = tuple(order for order in family.estimates if order != family.order)
    return CommonFit(family.order, neighbours, family.band, family.z0, delay, worst)


def _errors(family: FamilyFit) -> list[float]:
    return [estimate.rms for estimate in family.estimates[family.order]]


def _line_notes(sweeps: Sequence[Sweep], data: FamilyData) -> Iterator[Notice]:
    if data.delay == "auto" and not data.line:
        yield Notice("no-line", "no feed line makes the circuits simpler, so none is taken out")
    typical = median(map(mean_delay, sweeps))
    turns = 2 * typical * (sweeps[0].band[1] - sweeps[0].band[0])
    if data.delay is None and turns > 3:
        cause = (
            f"the phase turns {turns:.1f} times across the sweep, as behind a feed line of up to "
            f"{format_quantity(typical, 's', 2)}: the modes and circuits may describe that line as "
            "much as the antenna"
        )
        yield Notice("feed-line", cause, "Take it out with --delay")
