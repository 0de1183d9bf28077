"""A study's answer in antenna terms, in sentences that fit on one screen."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lab.study.band_changes import BandChange, Change
from lab.study.display import parameter_unit, slope_text, trend_unit, unit_for
from lab.study.selection import Selection, listing
from lab.study.study import Results
from models.families.trend import Trend
from models.geometry import format_geometry, format_parameter
from models.quantities import format_count, format_quantity

_MOST_BANDS = 5
_WANDERS = 1.5  # times the change from first to last: a wider spread is no rise or fall
_STAYS = 0.003  # of its frequency: a resonance that may move by more is not said to stay
_SAME_DEPTH = 0.1  # dB
_WORTH_A_WORD = 0.05  # of a bandwidth, or of a return loss


def findings(
    selection: Selection, results: Results, bands: Sequence[BandChange]
) -> tuple[str, ...]:
    lines = [_extent(selection)]
    if len(selection.values) < 3 and not selection.others:
        lines.append("It takes three values or more to speak of a trend.")
    if selection.confounders:
        lines.append(
            f"No change can be put down to it: {listing(selection.confounders)} changes too."
        )
    by_parameter = {selection.parameter: results.trends, **results.effects}
    known = {name: {t.name: t for t in trends} for name, trends in by_parameter.items()}
    lasting = [band for band in bands if band.devices >= min(len(selection.members), 3)] or bands
    shown = sorted(lasting, key=_interest, reverse=True)[:_MOST_BANDS]
    if len(lasting) > _MOST_BANDS:
        shown = [band for band in shown if band.resonance.real or _notable(band.return_loss_db)]
    describe = _effects if selection.others else _moves
    lines += [describe(band, selection, known) for band in bands if band in shown]
    if rest := [band for band in bands if band not in shown]:
        still = all(band.devices > 1 and not band.resonance.real for band in rest)
        count = format_count(len(rest), "other dip" if shown else "dip")
        lines.append(f"No shift in the {count}." if still else f"The details have {count}.")
    if not bands:
        lines.append("No sweep has a dip between its ends, so there is no resonance to follow.")
    own = known[selection.parameter]
    return (*lines, *_best_match(selection, own, bands), *_performance(selection, own))


def _interest(band: BandChange) -> tuple[bool, bool, int, float]:
    own = band.resonance
    return own.steady, own.real, band.devices, (own.high - own.low) / own.high


def _extent(selection: Selection) -> str:
    table = selection.table
    low, high = (selection.geometry(ends) for ends in (table.min(axis=0), table.max(axis=0)))
    if not np.ptp(table):
        return (
            f"Every device has {format_geometry({selection.parameter: low[selection.parameter]})}."
        )
    spans = (
        f"{name} {'runs ' * (name == selection.parameter)}from {format_parameter(low[name])} to "
        + format_parameter(high[name])
        for name in selection.parameters
    )
    return f"Across {format_count(len(table), 'device')}, {listing(spans, 8)}."


def _hertz(*values: float) -> str:
    """Such as `893.2 to 880.1 MHz`."""
    unit = unit_for(values, "Hz")
    return f"{' to '.join(unit.number(value) for value in values)} {unit.name}"


def _subject(band: BandChange, selection: Selection) -> str:
    some = band.devices < len(selection.members)
    return band.label + f" (in {format_count(band.devices, 'device')})" * some


def _moves(band: BandChange, selection: Selection, known: Mapping[str, Mapping[str, Trend]]) -> str:
    own, trend = band.resonance, known[selection.parameter][f"{band.name}_resonance"]
    shift = own.last - own.first
    if band.devices == 1:
        text = f"is at {_hertz(own.first)}"
    elif not own.real and own.high - own.low > _STAYS * own.high:
        text = f"lies from {_hertz(own.low, own.high)}, which the sweeps cannot tell apart"
    elif not own.real:
        text = f"stays at {_hertz(own.middle)}"
    elif own.high - own.low > _WANDERS * abs(shift) and not own.steady:
        text = (
            f"goes from {_hertz(own.first, own.last)}, but up and down on the way: it ranges from "
            f"{_hertz(own.low, own.high)}"
        )
    else:
        text = f"{'rises' if shift > 0 else 'falls'} {format_quantity(abs(shift), 'Hz', 3)}, "
        text += f"from {_hertz(own.first, own.last)}"
        if own.steady:
            rate = slope_text(trend, parameter_unit(selection)).partition(" ")[2]
            text += f": {rate}" + " on average" * (abs(trend.pearson or 0) < 0.98)
        elif trend.verdict not in ("too few", "confounded"):
            text += ", but not steadily"
    depth, width, also = band.return_loss_db, band.bandwidth, []
    if _notable(depth):
        also.append(f"return loss goes from {depth.first:.1f} to {depth.last:.1f} dB")
    if width and _notable(width):
        also.append(f"bandwidth {'goes ' * (not also)}from {_hertz(width.first, width.last)}")
    return f"{_subject(band, selection)} {text}." + f" Its {', its '.join(also)}." * bool(also)


def _notable(change: Change) -> bool:
    return change.real and abs(change.last - change.first) > _WORTH_A_WORD * change.high


def _effects(
    band: BandChange, selection: Selection, known: Mapping[str, Mapping[str, Trend]]
) -> str:
    """Of each of several parameters, with the others held."""
    clear, unclear = [], []
    for name, trends in known.items():
        trend, along = trends[f"{band.name}_resonance"], parameter_unit(selection, name)
        if trend.robust and trend.slope_interval:
            half = trend_unit(trend).per(along).number(float(np.ptp(trend.slope_interval)) / 2, 2)
            clear.append(f"{slope_text(trend, along)} of {name} (+-{half})")
        else:
            unclear.append(name)
    text = (
        f"{_subject(band, selection)} lies from {_hertz(band.resonance.low, band.resonance.high)}."
    )
    text += f" It {listing(clear, 8)}." * bool(clear)
    unsteady = listing(unclear, 8).replace(" and ", " or ")
    return text + f" It does not follow {unsteady} steadily." * bool(unclear)


def _best_match(
    selection: Selection, trends: Mapping[str, Trend], bands: Sequence[BandChange]
) -> Iterator[str]:
    """The device whose worst band is best, of the bands that most devices have."""
    depths: dict[int | None, list[Sequence[float | None]]] = {}
    for name, trend in trends.items():
        if name.endswith("_return_loss_db"):
            depths.setdefault(trend.quantity.band_number, []).append(trend.values)
    if not depths or len(selection.members) < 2:
        return
    table = np.array([np.nan_to_num(np.array(dips, float)).max(axis=0) for dips in depths.values()])
    usual = (table > 0).mean(axis=1) > 0.5
    numbers = [number for number, kept in zip(depths, usual, strict=True) if kept]
    table = table[usual] if usual.any() else table.max(axis=0, keepdims=True)
    best = int(table.min(axis=0).argmax())
    if np.ptp(table.min(axis=0)) < _SAME_DEPTH:
        best = int(table.sum(axis=0).argmax())
    unclear = table.all() and not any(band.return_loss_db.real for band in bands)
    if unclear or np.ptp(table, axis=1).max() < _SAME_DEPTH:
        figures = [f"{depth:.1f}" for depth in np.median(table, axis=1)]
        yield f"The devices match alike, with a return loss near {listing(figures)} dB."
        return
    device = selection.members[best].device
    where = format_geometry({name: device.geometry[name] for name in selection.parameters})
    figures = [f"{depth:.1f} dB" for depth in table[:, best]]
    if len(figures) > 3:
        figures = [f"{table[:, best].min():.1f} dB or more in each band"]
    elif len(depths) > 1 and numbers:
        figures = [f"{text} in band {n}" for text, n in zip(figures, numbers, strict=True)]
    yield f"{device.name} ({where}) matches best, with a return loss of {listing(figures)}."


def _performance(selection: Selection, trends: Mapping[str, Trend]) -> Iterator[str]:
    """Attached gain and efficiency, where they follow the parameter."""
    along = parameter_unit(selection)
    moves = [
        f"{trend.quantity.label} {slope_text(trend, along)}"
        for trend in trends.values()
        if trend.quantity.kind == "performance" and trend.quantity.band_number and trend.robust
    ]
    if moves:
        yield f"As attached, {listing(moves, 3)}."
