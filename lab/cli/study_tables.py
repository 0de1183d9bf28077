"""Studies and lots as the terminal shows them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from lab.cli.output import print_description, print_tables, say
from models.table import Table

if TYPE_CHECKING:
    from lab.study.judged_lot import Lot
    from lab.study.study import Study

_UNITS_SHOWN = 20


def print_trends(
    study: Study, *, brief: bool = False, details: bool = False, values: bool = False
) -> None:
    """The findings. details: every quantity too. brief: the main ones. values: each device's."""
    from lab.study.family_circuit import moving_tables
    from lab.study.study import statistics_tables, value_tables
    from lab.study.wording import other_parts

    say("\n\n".join("\n".join(sentences) for sentences in study._paragraphs))
    circuit = study.circuit
    if circuit and (details or circuit.family.ladder.circuit.topology == "own"):
        from lab.modelling.circuit_tables import ladder_table, own_table
        from models.ladders.ladder import Ladder

        _print(moving_tables(circuit))
        say("\n".join(["", *other_parts(circuit), ""]))
        centre = circuit.family.ladder
        if isinstance(centre, Ladder):
            table = ladder_table(centre)
        else:
            table = own_table(centre.circuit, centre.values)
        say("In the middle of the range")
        print_tables(table)
    if brief or details:
        _print(statistics_tables(study, brief=brief))
    if values and (study._statistics or not (brief or details)):
        _print(value_tables(study))


def _print(parts: Sequence[str | Table]) -> None:
    """With an empty line before each table, and before each run of sentences."""
    for k, part in enumerate(parts):
        runs_on = k and isinstance(part, str) and isinstance(parts[k - 1], str)
        print_description([part] if runs_on else ["", part])


def print_lot(lot: Lot) -> None:
    from lab.study.judged_lot import lot_summary, scatter_table, unit_tables

    tables = []
    for table in unit_tables(lot):
        more = len(table.rows) - _UNITS_SHOWN
        note = f"... and {more} more; -o and --csv have them all." if more > 0 else ""
        tables.append(replace(table, rows=table.rows[:_UNITS_SHOWN], note=note))
    say(f"{lot_summary(lot)}\n")
    print_tables(*tables, scatter_table(lot))
