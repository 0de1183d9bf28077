"""Printing the sentences and tables of `lab.modelling.describing`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from lab.cli.output import print_tables, say
from models.table import Table

if TYPE_CHECKING:
    from models.antenna.figures import PortFigures


def print_description(parts: Iterable[str | Table]) -> None:
    for part in parts:
        if isinstance(part, Table):
            print_tables(part)
        else:
            say(part)


def print_figures(figures: PortFigures, title: str = "") -> None:
    from lab.modelling.describing import describe_figures

    print_description(describe_figures(figures, title))
