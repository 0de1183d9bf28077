"""A study's quantities as tables, for the terminal and the report alike."""

from lab.study.display import (
    Unit,
    is_headline,
    parameter_unit,
    sections,
    short_label,
    trend_unit,
    typical,
)
from lab.study.selection import listing
from lab.study.study import Study
from models.families.trend import VERDICTS, Trend
from models.quantities import format_quantity
from models.table import Table

_ROUND_OFF = 1e-4  # of its interval: a slope under this is shown as none
_CURVED = "it follows a curve, whose bend widens the interval of a straight line"
_ROOM = 46  # of 80 columns, beside the longest label


def statistics_tables(study: Study, *, brief: bool = False) -> list[str | Table]:
    """What the statistics say, and every quantity with its verdict; if `brief`, the main ones.

    With too few devices for statistics there are only their values.
    """
    if not study._statistics:
        return [*value_tables(study)]
    along, rows = parameter_unit(study.selection), []
    for title, group in sections(study.trends):
        if shown := [_row(trend, along) for trend in group if not brief or is_headline(trend)]:
            rows += [[f"{title}:", *[""] * 7], *shown]
    slope, used = f"Per {along.name}" if along.name else "Slope", {row[-1] for row in rows}
    key = {**VERDICTS, "robust*": _CURVED}
    return [
        *study._statistics,
        Table(["Quantity", "Median", slope, "+-95%", "r", "rho", "n", "Verdict"], rows),
        f"{_method(study)} r is Pearson's and rho Spearman's.",
        *(f"{name}: {why}." for name, why in key.items() if name in used - {"robust"}),
    ]


def _row(trend: Trend, along: Unit) -> list[str]:
    """The verdict is starred where a curve is robust, and the line's interval includes zero."""
    unit = trend_unit(trend)
    heading = unit.heading(short_label(trend))
    half = trend.slope_interval and (trend.slope_interval[1] - trend.slope_interval[0]) / 2
    flat = half and abs(trend.slope or 0) < _ROUND_OFF * half
    return [
        " " + heading.replace("efficiency", "eff.").replace("radiation", "rad."),
        unit.number(typical(trend)),
        "0" if flat else unit.per(along).number(trend.slope, 3, "+"),
        unit.per(along).number(half, 2),
        *("-" if r is None or flat else f"{r:+.2f}" for r in (trend.pearson, trend.spearman)),
        str(trend.n),
        "robust*" if trend.robust and (trend.p_value or 0) > 0.05 else trend.verdict,
    ]


def _method(study: Study) -> str:
    """How the figures were got."""
    text = f"Bands are at VSWR <= {study.vswr:g}."
    if (fit := study.fit) is None:
        return text
    behind = f" behind a line of {format_quantity(fit.delay, 's')}" if fit.delay else ""
    return (
        f"{text} The Foster circuits are of order {fit.order}{behind}, within {fit.rms:.2g} RMS of "
        f"the data, and checked against orders {listing(map(str, fit.neighbouring_orders))}. "
        "Their parts are not the ladder's. They are least-squares fits, not made passive: do not "
        "simulate with their values."
    )


def value_tables(study: Study) -> list[Table]:
    """Every device's values, with as many devices in a table as fit across a terminal."""
    selection, tables = study.selection, []
    names = [member.device.name for member in selection.members]
    rows = [[selection.parameter, *(selection.text(each.value) for each in selection.members)]]
    for trend in study.trends:
        unit, quantity = trend_unit(trend), trend.quantity
        label = short_label(trend) if quantity.kind == "circuit" else quantity.label
        rows.append([unit.heading(label), *(unit.number(value, 5) for value in trend.values)])
    across = max(1, _ROOM // (2 + max(9, *map(len, names))))
    for start in range(0, len(names), across):
        some = slice(start, start + across)
        tables.append(Table(["Device", *names[some]], [[row[0], *row[1:][some]] for row in rows]))
    return tables
