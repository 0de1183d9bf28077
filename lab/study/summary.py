"""A few plain sentences on what the statistics of a study show, and what they do not."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from lab.study.display import (
    Unit,
    law_text,
    parameter_unit,
    sections,
    short_label,
    slope_text,
    typical,
)
from lab.study.selection import Selection, listing
from lab.study.study import CommonFit
from models.families.trend import VERDICTS, Trend
from models.quantities import format_quantity

_FEW = 6  # values of the parameter


def summarise(
    selection: Selection, fit: CommonFit | None, trends: Sequence[Trend]
) -> tuple[str, ...]:
    values, count = selection.values, len(selection.members)
    if len(values) < 3 and not selection.others:
        return ()
    robust, along = [trend for trend in trends if trend.robust], parameter_unit(selection)
    holding = (
        f"{len(robust)} of {len(trends)} quantities follow" if robust else "No quantity follows"
    )
    lines = [f"{holding} {selection.parameter} robustly."]
    lines += _bands(trends, along)
    if fit:
        lines += _circuit([t for t in trends if t.quantity.kind == "circuit"], along, fit)
    if len(values) < _FEW:
        lines.append(
            f"With only {len(values)} values, a trend that is not robust may still be real."
        )
    if count == len(values) and all(len(member.records) == 1 for member in selection.members):
        lines.append("No device was swept or built twice, so repeatability is unknown.")
    return tuple(lines)


def _moves(trend: Trend, along: Unit) -> str:
    return slope_text(trend, along) + " on average" * (abs(trend.pearson or 0) < 0.98)


def _bands(trends: Sequence[Trend], along: Unit) -> Iterator[str]:
    for title, group in sections([trend for trend in trends if trend.quantity.kind != "circuit"]):
        moved = any(trend.robust and trend.name.endswith("_resonance") for trend in group)
        moves = [
            f"{short_label(trend)} {_moves(trend, along)}"
            for trend in group
            if trend.robust and (not moved or not trend.name.endswith(("_low", "_high")))
        ]
        if moves:
            yield f"{title}: {listing(moves)}."


def _circuit(trends: Sequence[Trend], along: Unit, fit: CommonFit) -> Iterator[str]:
    robust = [trend for trend in trends if trend.robust]
    poles = [
        f"{t.name} ({format_quantity(typical(t) or 0, 'Hz', 3)}) {_moves(t, along)}"
        for t in robust
        if t.quantity.unit == "Hz"
    ]
    if poles:
        yield f"Branch frequencies: {listing(poles)}."
    if damping := [f"{t.name} {_moves(t, along)}" for t in robust if t.name[0] == "Q"]:
        yield f"Branch Q: {listing(damping)}."
    elements = [t for t in robust if t.quantity.unit in ("ohm", "H", "F", "S")]
    if len(elements) == 1:
        (one,) = elements
        bent = one.law and one.law.form == "linear" and abs(one.pearson or 0) < 0.999
        law = "roughly " * bool(bent) + law_text(one, along)
        yield f"Of the elements, only {one.name} follows it: {law}."
    elif elements:
        yield f"Elements: {listing(f'{t.name} {_moves(t, along)}' for t in elements)}."
    for trend in trends:
        if trend.name == "C0" and trend.slope is not None and not trend.robust:
            flips = [n for n, slope in trend.order_slopes if slope and slope * trend.slope < 0]
            why = VERDICTS[trend.verdict]
            if flips and abs(trend.slope * along.scale) > 1e-3 * abs(typical(trend) or 0):
                why += f", and its slope changes sign between orders {fit.order} and {flips[0]}"
            yield f"C0 shows no trend that holds: {why}."


def method_text(fit: CommonFit | None, vswr: float) -> str:
    """How the figures of a study were got."""
    text = f"Bands are at VSWR <= {vswr:g}."
    if fit is None:
        return text
    behind = f" behind a line of {format_quantity(fit.delay, 's')}" if fit.delay else ""
    return (
        f"{text} The Foster circuits are of order {fit.order}{behind}, within {fit.rms:.2g} RMS of "
        f"the data, and checked against orders {listing(map(str, fit.neighbouring_orders))}. "
        "They are least-squares fits, not made passive: do not simulate with their values."
    )
