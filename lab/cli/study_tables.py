"""Trends and coverage as the terminal shows them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from lab.cli.output import print_table, say

if TYPE_CHECKING:
    from lab.study.lot import Lot
    from lab.study.study import Study
    from models.antenna.coverage import Coverage

_ROOM = 46  # of 80 columns, beside the longest label
_UNITS_SHOWN = 20


def print_trends(study: Study, *, brief: bool = False, details: bool = False) -> None:
    """The findings; with `details`, every quantity too, or if `brief` just the main ones."""
    from lab.study import wording

    say("\n\n".join("\n".join(sentences) for sentences in study._paragraphs))
    circuit = study.circuit
    if circuit and (details or circuit.family.ladder.circuit.topology == "own"):
        from lab.modelling.summaries import ladder_table, own_table
        from models.ladders.ladder import Ladder

        for title, headings, rows in circuit.tables():
            say()
            print_table(headings, rows, title=title, left=3)
        say("\n".join(["", *wording.other_parts(circuit), ""]))
        centre, title = circuit.family.ladder, "In the middle of the range"
        if isinstance(centre, Ladder):
            print_table(*ladder_table(centre), title=title)
            say("|| is in parallel, + in series; +- is a 95 % interval.")
        else:
            print_table(*own_table(centre.circuit, centre.values), title=title, left=2)
    if not (brief or details):
        return
    say()
    if statistics := study.summary[len(study.findings) :]:
        say("\n".join(statistics) + "\n")
        _print_statistics(study, brief)
    else:
        print_values(study)


def _print_statistics(study: Study, brief: bool) -> None:
    from lab.study import display, wording

    along, rows, listed = display.parameter_unit(study.selection), [], []
    for title, group in display.sections(study.trends):
        shown = [trend for trend in group if not brief or display.is_headline(trend)]
        rows += [[title + ":", *[""] * 7]] * bool(shown)
        for trend in shown:
            heading = display.trend_unit(trend).heading(display.short_label(trend))
            heading = heading.replace("efficiency", "eff.").replace("radiation", "rad.")
            cells = display.statistics_cells(trend, along)
            rows.append([f" {heading}", *cells, display.verdict_text(trend)])
        listed += shown
    slope = f"Per {along.name}" if along.name else "Slope"
    print_table(["Quantity", "Median", slope, "+-95%", "r", "rho", "n", "Verdict"], rows)
    say(f"\n{wording.method_text(study.fit, study.vswr)} r is Pearson's and rho Spearman's.")
    for verdict, reason in display.verdict_key(listed).items():
        if verdict != "robust":
            say(f"{verdict}: {reason}.")


def print_values(study: Study) -> None:
    """Every device's values, a few devices to a table."""
    from lab.study import display

    members = study.selection.members
    across = max(1, _ROOM // (2 + max(9, *(len(member.device.name) for member in members))))
    for start in range(0, len(members), across):
        some = slice(start, start + across)
        rows = [
            [study.selection.parameter, *(study.selection.text(m.value) for m in members[some])]
        ]
        for trend in study.trends:
            unit = display.trend_unit(trend)
            label = (
                display.short_label(trend)
                if trend.quantity.kind == "circuit"
                else trend.quantity.label
            )
            rows.append([unit.heading(label), *(unit.number(v, 5) for v in trend.values[some])])
        if start:
            say()
        print_table(["Device", *(member.device.name for member in members[some])], rows)


def print_coverage(entries: Iterable[tuple[str, Coverage]]) -> None:
    from lab.study.comparison_tables import coverage_table

    table = coverage_table(entries)
    print_table(table.headers, table.rows, title=table.title, left=2)


def print_lot(lot: Lot) -> None:
    from lab.study.lot_tables import lot_summary, scatter_table, unit_tables

    say(lot_summary(lot))
    for table in unit_tables(lot):
        say()
        print_table(table.headers, table.rows[:_UNITS_SHOWN], title=table.title, left=2)
        if len(table.rows) > _UNITS_SHOWN:
            say(f"... and {len(table.rows) - _UNITS_SHOWN} more; -o and --csv have them all.")
    table = scatter_table(lot)
    say()
    print_table(table.headers, table.rows, title=table.title, left=2)
