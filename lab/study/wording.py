"""Every sentence of a study, for the terminal, the page and the report alike.

First comes what belongs to the antenna: its bands and its modes. Then comes the family's circuit,
and last, for those who ask, the statistics of the paper's Foster circuits.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lab.study import display
from lab.study.band_changes import BandChange, Change
from lab.study.display import Unit
from lab.study.family_circuit import FamilyCircuit, MovingPart
from lab.study.selection import Selection, grouped
from lab.study.study import CommonFit, Study
from models.families.circuit.own_values import OwnValues
from models.families.dips import band_label
from models.families.trend import VERDICTS, Mode, ModeFigure, Trend
from models.geometry import format_geometry, format_parameter
from models.quantities import format_count, format_part, format_quantity, listing

NOT_SOUGHT = "none was sought"  # why a study has no circuit
_MOST_BANDS = 5
_ONE_WAY = 0.75  # a rank correlation under which a resonance is not said to rise or to fall
_STAYS = 0.003  # of its frequency: a resonance that may move by more is not said to stay
_SAME_DEPTH = 0.1  # dB
_SAME_MATCH = 0.02  # in |S11|: a deep dip is uncertain by many dB, and yet plainly deeper
_NOTABLE = 0.05  # of a bandwidth, or of a return loss
_NO_GUIDE = 0.1  # RMS error in S
_FEW = 6  # values of the parameter


def worded(study: Study) -> Study:
    paragraphs = [tuple(_of_bands(study)), tuple(_of_modes(study.selection, study.modes))]
    if study.circuit:
        paragraphs.append(tuple(study.circuit.sentences()))
    elif study.why_no_circuit != NOT_SOUGHT:
        paragraphs.append((f"There is no circuit for the family: {study.why_no_circuit}.",))
    kept = tuple(filter(None, paragraphs))
    return replace(study, _paragraphs=kept, _statistics=tuple(_statistics(study)))


def _of_bands(study: Study) -> Iterator[str]:
    selection, bands = study.selection, study.bands
    yield _extent(selection)
    if len(selection.values) < 3 and not selection.others:
        yield "It takes three values or more to speak of a trend."
    if selection.confounders:
        yield f"No change can be put down to it: {listing(selection.confounders)} changes too."
    lasting = [band for band in bands if band.devices >= min(len(selection.members), 3)] or bands
    shown = sorted(lasting, key=_interest, reverse=True)[:_MOST_BANDS]
    if len(lasting) > _MOST_BANDS:
        shown = [band for band in shown if band.resonance.real or _notable(band.return_loss_db)]
    for band in (band for band in bands if band in shown):
        some = f" (in {format_count(band.devices, 'device')})"
        subject = band.label + (some if band.devices < len(selection.members) else "")
        yield f"{subject} {_effects(band, study) if selection.others else _moves(band, study)}"
    yield from _merged(shown, study)
    if rest := [band for band in bands if band not in shown]:
        still = all(band.devices > 1 and not band.resonance.real for band in rest)
        names = listing(band_label(band.name).replace(",", "") for band in rest)
        yield f"No shift in {names}." if still else f"The details have {names}."
    if not bands:
        yield "No sweep has a dip between its ends, so there is no resonance to follow."
    yield from _best_match(study)
    attached = [t for t in study.trends if t.quantity.kind == "performance" and t.robust]
    along = display.parameter_unit(selection)
    if attached := [trend for trend in attached if trend.quantity.band_number]:
        moves = (f"{t.quantity.label} {display.slope_text(t, along)}" for t in attached)
        yield f"As attached, {listing(moves, 3)}."


def _merged(bands: Sequence[BandChange], study: Study) -> Iterator[str]:
    """Two bands that are one in some devices have the same width there."""
    widths = {b.number: study[f"{b.name}_bandwidth"].values for b in bands if b.bandwidth}
    for first, second in itertools.combinations(sorted(widths), 2):
        pairs = zip(widths[first], widths[second], strict=True)
        if count := sum(bool(one) and one == other for one, other in pairs):
            yield f"Bands {first} and {second} merge into one in {format_count(count, 'device')}."


def _interest(band: BandChange) -> tuple[bool, bool, int, float]:
    own = band.resonance
    return own.steady, own.real, band.devices, (own.high - own.low) / own.high


def _extent(selection: Selection) -> str:
    table = selection.table
    low, high = (selection.geometry(ends) for ends in (table.min(axis=0), table.max(axis=0)))
    if not np.ptp(table):
        only = format_geometry({selection.parameter: low[selection.parameter]})
        return f"Every device has {only}."
    spans = [
        f"{name} from {format_parameter(low[name])} to {format_parameter(high[name])}"
        for name in selection.parameters
    ]
    spans[0] = selection.parameter + " runs" + spans[0].removeprefix(selection.parameter)
    return f"Across {format_count(len(table), 'device')}, {listing(spans, 8)}."


def _hertz(*values: float, between: str = " to ") -> str:
    """Such as `893.2 to 880.1 MHz`."""
    unit = display.unit_for(values, "Hz")
    return f"{between.join(unit.number(value) for value in values)} {unit.name}"


def _moves(band: BandChange, study: Study) -> str:
    own, trend = band.resonance, study[f"{band.name}_resonance"]
    if band.devices == 1:
        text = f"is at {_hertz(own.first)}"
    elif not own.real and own.high - own.low > _STAYS * own.high:
        text = f"lies from {_hertz(own.low, own.high)}, but no trend stands clear of the scatter"
    elif not own.real:
        text = f"stays at {_hertz(own.middle)}"
    elif not _one_way(trend):
        text = f"goes up and down between {_hertz(own.low, own.high, between=' and ')}"
    else:
        size, ends = display.shift_texts(own.first, own.last)
        text = f"{'rises' if own.last > own.first else 'falls'} {size}, from {ends}"
        if own.steady:
            text += ": " + _rate(trend, display.parameter_unit(study.selection)).partition(" ")[2]
        elif trend.verdict != "confounded" and abs(trend.spearman or 1) < 1 - 1e-9:
            text += ", but not steadily"
    depth, width, also = band.return_loss_db, band.bandwidth, []
    if _notable(depth) and _one_way(study[f"{band.name}_return_loss_db"]):
        also.append(f"return loss goes from {depth.first:.1f} to {depth.last:.1f} dB")
    if width and _notable(width) and _one_way(study[f"{band.name}_bandwidth"]):
        verb = "from" if also else "goes from"
        also.append(f"bandwidth {verb} {_hertz(width.first, width.last)}")
    return f"{text}.{_its(also)}"


def _its(clauses: Sequence[str]) -> str:
    return f" Its {', its '.join(clauses)}." if clauses else ""


def _rate(trend: Trend, along: Unit) -> str:
    text = display.slope_text(trend, along)
    return f"{text} on average" if abs(trend.pearson or 0) < 0.98 else text


def _one_way(trend: Trend) -> bool:
    """Whether its first and last values stand for the rest."""
    return trend.robust or trend.spearman is None or abs(trend.spearman) >= _ONE_WAY


def _notable(change: Change) -> bool:
    return change.real and abs(change.last - change.first) > _NOTABLE * change.high


def _effects(band: BandChange, study: Study) -> str:
    """Of each of several parameters, with the others held."""
    clear, unclear = [], []
    for name, trends in study._by_parameter.items():
        (trend,) = (each for each in trends if each.name == f"{band.name}_resonance")
        along = display.parameter_unit(study.selection, name)
        if trend.robust and trend.slope_interval:
            unit, (low, high) = display.trend_unit(trend).per(along), trend.slope_interval
            half = unit.number((high - low) / 2, 2)
            clear.append(f"{display.slope_text(trend, along)} of {name} (+-{half})")
        else:
            unclear.append(name)
    text = f"lies from {_hertz(band.resonance.low, band.resonance.high)}."
    if clear:
        text += f" It {listing(clear, 8)}."
    if unclear:
        text += f" It does not follow {listing(unclear, 8).replace(' and ', ' or ')} steadily."
    return text


def _best_match(study: Study) -> Iterator[str]:
    """The device whose worst band is best; or the deepest dip, if the devices differ in bands."""
    selection, bands = study.selection, study.bands
    losses = (trend for trend in study.trends if trend.name.endswith("_return_loss_db"))
    depths = grouped(losses, lambda trend: trend.quantity.band_number)
    if not depths or len(selection.members) < 2:
        return
    values = (np.array([trend.values for trend in dips], float) for dips in depths.values())
    table = np.array([np.nan_to_num(own).max(axis=0) for own in values])  # (bands, devices)
    numbers = list(depths)
    if not table.all():
        numbers = [numbers[int(table.max(axis=1).argmax())]]
        table = table.max(axis=0, keepdims=True)
    best = int(table.min(axis=0).argmax())
    if np.ptp(table.min(axis=0)) < _SAME_DEPTH:
        best = int(table.sum(axis=0).argmax())
    unclear = table.all() and not any(band.return_loss_db.real for band in bands)
    unclear = unclear and np.ptp(10 ** (-table / 20), axis=1).max() < _SAME_MATCH
    if unclear or np.ptp(table, axis=1).max() < _SAME_DEPTH:
        figures = [f"{depth:.1f}" for depth in np.median(table, axis=1)]
        yield f"The devices match alike, with a return loss near {listing(figures)} dB."
        return
    device = selection.members[best].device
    where = format_geometry({name: device.geometry[name] for name in selection.parameters})
    figures = [f"{depth:.1f} dB" for depth in table[:, best]]
    if len(figures) > 3:
        figures = [f"{table[:, best].min():.1f} dB or more in each band"]
    elif len(depths) > 1:
        figures = [f"{text} in band {n}" for text, n in zip(figures, numbers, strict=True)]
    yield f"{device.name} ({where}) matches best, with a return loss of {listing(figures)}."


def _of_modes(selection: Selection, modes: Sequence[Mode]) -> Iterator[str]:
    """Which modes each parameter retunes, and which it leaves alone."""
    if not modes:
        return
    yield (
        "A mode is a natural resonance of the antenna on its port. A dip lies near its mode, and "
        "is pulled by the others."
    )
    for parameter in selection.parameters:
        own = [mode for mode in modes if mode.parameter == parameter]
        ranked = sorted(own, key=lambda m: (m.moves, bool(m.band), m.coupling.first), reverse=True)
        shown = [mode for mode in own if mode in ranked[:_MOST_BANDS]]
        alone = [mode for mode in shown if _verdicts(mode) == {"stays"}]
        unsteady = [m for m in shown if m not in alone and "changes" not in _verdicts(m)]
        unsteady = [mode for mode in unsteady if mode.frequency.verdict == "unsteady"]
        yield from (_of_mode(mode, selection) for mode in shown if mode not in alone + unsteady)
        if unsteady:
            names = [f"{_mode_name(m)} ({_hertz(_mean(m.frequency))})" for m in unsteady]
            hidden = listing(names, 8)
            yield f"Scatter or ripple hides what {parameter} does to {hidden}, if anything."
        if alone:
            names = [
                f"{_mode_name(m)} ({_hertz(_mean(m.frequency))}, Q {_rounded(_mean(m.q))})"
                for m in alone
            ]
            yield f"{parameter} leaves {listing(names, 8)} alone."
        if any(mode.band != mode.last_band for mode in shown):
            yield "The modes cross. Dips cannot, so a band is first one mode and then the other."
        if len(own) > len(shown):
            yield f"The JSON has {format_count(len(own) - len(shown), 'more mode')}."


def _verdicts(mode: Mode) -> set[str]:
    return {mode.frequency.verdict, mode.q.verdict, mode.coupling.verdict}


def _mean(figure: ModeFigure) -> float:
    return (figure.first + figure.last) / 2


def _turns_back(figure: ModeFigure) -> bool:
    return figure.high - figure.low > 2 * abs(figure.last - figure.first)


def _rounded(value: float, digits: int = 2) -> str:
    return Unit(1.0, "").number(value, digits)


def _mode_name(mode: Mode) -> str:
    if mode.band != mode.last_band:
        return f"the mode of {band_label(mode.band)} (later of {band_label(mode.last_band)})"
    if mode.band:
        return f"the mode of {band_label(mode.band)}"
    if mode.band_number:
        return f"a further mode in band {mode.band_number}"
    return "a mode outside the bands"


def _of_mode(mode: Mode, selection: Selection) -> str:
    name, near = _mode_name(mode), _hertz(_mean(mode.frequency))
    if mode.devices < len(selection.members) and not selection.others:
        name += f" (in {format_count(mode.devices, 'device')})"
    if mode.moves and _turns_back(mode.frequency):
        span = _hertz(mode.frequency.low, mode.frequency.high, between=" and ")
        text = f"{mode.parameter} retunes {name} there and back, between {span}."
    elif mode.moves:
        size, ends = display.shift_texts(mode.first, mode.last)
        sign = "+" if mode.last > mode.first else "-"
        text = f"{mode.parameter} retunes {name} from {ends} ({sign}{size})."
    elif mode.frequency.verdict == "stays":
        text = f"{mode.parameter} does not retune {name}, at {near}."
    else:
        subject = name[0].upper() + name[1:]
        text = f"{subject}, near {near}, does not follow {mode.parameter} steadily."
    figures = []
    for label, figure in (("Q", mode.q), ("coupling", mode.coupling)):
        if figure.verdict == "changes":
            verb, (start, end) = "goes", (figure.first, figure.last)
            if _turns_back(figure):
                verb, (start, end) = "ranges", (figure.low, figure.high)
            figures.append(f"{label} {verb} from {_rounded(start, 3)} to {_rounded(end, 3)}")
        elif not selection.others and mode.frequency.verdict != "unsteady":
            verb = "stays" if figure.verdict == "stays" else "scatters"
            figures.append(f"{label} {verb} near {_rounded(_mean(figure))}")
    return text + _its(figures)


def of_circuit(circuit: FamilyCircuit, modes: Sequence[Mode]) -> Iterator[str]:
    """How well the family's circuit fits, and where in it each parameter acts most."""
    yield _circuit_fit(circuit)
    family, parameters = circuit.family, circuit.selection.parameters
    for column, parameter in enumerate(parameters):
        laws = [value for value in family.moving if value.parameter == column]
        if parts := [part for part in circuit.moving if part.parameter == parameter]:
            uncrossed = all(mode.band == mode.last_band for mode in modes)
            if isinstance(family.ladder, OwnValues):
                yield f"In it, {parameter} takes {listing(map(_from_to, parts), 8)}."
            else:
                yield _dominant(parameter, parts, uncrossed)
        elif any(value.survives is None for value in laws):
            yield f"It takes more devices to say which of its parts follow {parameter}."
        elif laws:
            yield f"No one of its parts can be said to rise or fall with {parameter}."
        else:
            yield f"None of its parts follows {parameter} beyond noise and scatter."
    if circuit.moving:
        antenna = "the modes" if modes else "the bands"
        yield (
            "These parts belong to this circuit, and another could share the change out "
            f"differently; {antenna} belong to the antenna."
        )


def other_parts(circuit: FamilyCircuit) -> Iterator[str]:
    """Of the parts that are not named as moving."""
    named = {part.name for part in circuit.moving}
    if unsure := [name for name in circuit.laws if name not in named]:
        yield f"Given a law for the sake of the fit, but no finding: {' '.join(unsure)}."
    held = [name for name in circuit.fixed if name not in circuit.family.ladder.term_names]
    if same := [name for name in circuit.fixed if name not in held]:
        yield f"The same in every device: {' '.join(same)}."
    if held:
        yield f"Held by --fix: {' '.join(held)}."


def _circuit_fit(circuit: FamilyCircuit) -> str:
    family, size = circuit.family, format_count(circuit.family.ladder.size, "element")
    used, count = len(circuit.duts), len(circuit.selection.members)
    which = f"all {count} devices" if used == count else f"{used} of the {count} devices"
    left_out, error = family.left_out_rms, f"RMS {family.ladder.rms:.2g}"
    error += "" if left_out is None else f" ({left_out:.2g} for one left out)"
    good, poor = f"One ladder of {size}", f"The best ladder found, of {size},"
    if isinstance(family.ladder, OwnValues):
        good = poor = "Your circuit"
    if not family.rough and family.ladder.rms <= family.fair_rms:
        doubt = " Its laws are no guide to other sizes." if (left_out or 0) > _NO_GUIDE else ""
        return f"{good} fits {which} to {error}.{doubt}"
    if not family.rough or family.own_rms > family.fair_rms:
        verdict = "is a rough guide" if family.ladder.rms < _NO_GUIDE else "does not describe them"
        return f"{poor} misses {which} by {error}: it {verdict}."
    cause = "The devices scatter, so smooth laws" if family.scatters else "Smooth laws"
    return (
        f"{good} fits {which}, each with values of its own, within RMS "
        f"{family.worst_rms:.2g}. {cause} for those values reach only {error}."
    )


def _from_to(part: MovingPart) -> str:
    first, last = (format_part(value, part.unit, 3) for value in (part.first, part.last))
    return f"{part.name} from {first} to {last}"


def _dominant(parameter: str, parts: Sequence[MovingPart], name_band: bool) -> str:
    """The resonator, or else the element, that has most of the change."""
    groups = grouped(parts, lambda part: part.resonator or (part.name,))
    names = max(groups, key=lambda each: sum(part.share for part in groups[each]))
    own, share = groups[names], sum(part.share for part in groups[names])
    where = f"the resonator {' '.join(names)}" if own[0].resonator else names[0]
    band = f"band {own[0].band_number}, " if own[0].band_number and name_band else ""
    text = f"In it, {parameter} acts on {where} ({band}{share:.0%} of the change): it takes "
    text += f"{listing(map(_from_to, own))}."
    if rest := len(parts) - len(own):
        text += f" The details have {format_count(rest, 'more part')}."
    return text


def _statistics(study: Study) -> Iterator[str]:
    selection, trends, values = study.selection, study.trends, len(study.selection.values)
    if values < 3 and not selection.others:
        return
    robust, along = sum(trend.robust for trend in trends), display.parameter_unit(selection)
    some = f"{robust} of {len(trends)} quantities follow" if robust else "No quantity follows"
    yield f"{some} {selection.parameter} robustly."
    yield from _band_rates(trends, along)
    if fit := study.fit:
        yield from _foster_rates([t for t in trends if t.quantity.kind == "circuit"], along, fit)
    if values < _FEW:
        yield f"With only {values} values, a trend that is not robust may still be real."
    if sum(len(member.records) for member in selection.members) == values:
        yield "No device was swept or built twice, so repeatability is unknown."


def _band_rates(trends: Sequence[Trend], along: Unit) -> Iterator[str]:
    of_bands = [trend for trend in trends if trend.quantity.kind != "circuit"]
    for title, group in display.sections(of_bands):
        moved = any(trend.robust and trend.name.endswith("_resonance") for trend in group)
        moves = [
            f"{display.short_label(trend)} {_rate(trend, along)}"
            for trend in group
            if trend.robust and (not moved or not trend.name.endswith(("_low", "_high")))
        ]
        if moves:
            yield f"{title}: {listing(moves)}."


def _foster_rates(trends: Sequence[Trend], along: Unit, fit: CommonFit) -> Iterator[str]:
    robust = [trend for trend in trends if trend.robust]
    poles = [
        f"{t.name} ({format_quantity(display.typical(t) or 0, 'Hz', 3)}) {_rate(t, along)}"
        for t in robust
        if t.quantity.unit == "Hz"
    ]
    if poles:
        yield f"Foster branch frequencies: {listing(poles)}."
    if damping := [f"{t.name} {_rate(t, along)}" for t in robust if t.name[0] == "Q"]:
        yield f"Foster branch Q: {listing(damping)}."
    elements = [t for t in robust if t.quantity.unit in ("ohm", "H", "F", "S")]
    if len(elements) == 1:
        (one,) = elements
        bent = one.law and one.law.form == "linear" and abs(one.pearson or 0) < 0.999
        law = ("roughly " if bent else "") + display.law_text(one, along)
        yield f"Of the Foster elements, only {display.short_label(one)} follows it: {law}."
    elif elements:
        yield f"{listing(f'{display.short_label(t)} {_rate(t, along)}' for t in elements)}."
    for trend in trends:
        if trend.name == "C0" and trend.slope is not None and not trend.robust:
            flips = [n for n, slope in trend.order_slopes if slope and slope * trend.slope < 0]
            why = VERDICTS[trend.verdict]
            if flips and abs(trend.slope * along.scale) > 1e-3 * abs(display.typical(trend) or 0):
                why += f", and its slope changes sign between orders {fit.order} and {flips[0]}"
            yield f"Foster C0 shows no trend that holds: {why}."
