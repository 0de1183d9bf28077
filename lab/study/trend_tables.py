"""A study's quantities as tables, for the terminal and the report alike."""

from lab.study import display
from lab.study.study import Study
from lab.study.wording import method_text
from models.table import Table

_ROOM = 46  # of 80 columns, beside the longest label


def statistics_tables(study: Study, *, brief: bool = False) -> list[str | Table]:
    """What the statistics say, and every quantity with its verdict; if `brief`, the main ones.

    With too few devices for statistics there are only their values.
    """
    if not study._statistics:
        return [*value_tables(study)]
    along, rows, listed = display.parameter_unit(study.selection), [], []
    for title, group in display.sections(study.trends):
        if shown := [trend for trend in group if not brief or display.is_headline(trend)]:
            rows.append([f"{title}:", *[""] * 7])
        for trend in shown:
            heading = display.trend_unit(trend).heading(display.short_label(trend))
            heading = heading.replace("efficiency", "eff.").replace("radiation", "rad.")
            cells = display.statistics_cells(trend, along)
            rows.append([f" {heading}", *cells, display.verdict_text(trend)])
        listed += shown
    slope = f"Per {along.name}" if along.name else "Slope"
    return [
        *study._statistics,
        Table(["Quantity", "Median", slope, "+-95%", "r", "rho", "n", "Verdict"], rows),
        f"{method_text(study.fit, study.vswr)} r is Pearson's and rho Spearman's.",
        *(
            f"{name}: {why}."
            for name, why in display.verdict_key(listed).items()
            if name != "robust"
        ),
    ]


def value_tables(study: Study) -> list[Table]:
    """Every device's values, with as many devices in a table as fit across a terminal."""
    selection, tables = study.selection, []
    names = [member.device.name for member in selection.members]
    rows = [[selection.parameter, *(selection.text(each.value) for each in selection.members)]]
    for trend in study.trends:
        unit, quantity = display.trend_unit(trend), trend.quantity
        label = display.short_label(trend) if quantity.kind == "circuit" else quantity.label
        rows.append([unit.heading(label), *(unit.number(value, 5) for value in trend.values)])
    across = max(1, _ROOM // (2 + max(9, *map(len, names))))
    for start in range(0, len(names), across):
        some = slice(start, start + across)
        tables.append(Table(["Device", *names[some]], [[row[0], *row[1:][some]] for row in rows]))
    return tables
