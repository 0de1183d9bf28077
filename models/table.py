"""The one table of text, and the short form of a result, which shows its main table.

The terminal prints a table with `lab.cli.output`; this file makes its HTML.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from html import escape

_MOST_ROWS = 40  # in a notebook


@dataclass(frozen=True)
class Table:
    """left: how many columns, from the first, hold words and are set left. Numbers are set right.

    note: a sentence under the table, which explains its marks.
    """

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    left: int = 1
    note: str = ""

    def head(self, most: int, where: str = "") -> "Table":
        """Its first rows, with a note of any others. where: says where to find those."""
        if (more := len(self.rows) - most) <= 0:
            return self
        note = f"... and {more} more{where and f'; {where}'}."
        return replace(self, rows=self.rows[:most], note=note)

    def __html__(self) -> str:
        """For a template's `{{ table }}`. A cell is escaped, unless it is marked as HTML."""

        def row(tag: str, cells: Sequence[str]) -> str:
            opening = [f"<{tag}>"] * self.left + [f'<{tag} class="number">'] * len(cells)
            pairs = zip(opening, cells, strict=False)
            inner = "".join(f"{start}{_escaped(cell)}</{tag}>" for start, cell in pairs)
            return f"<tr>{inner}</tr>"

        caption = f"<caption>{escape(self.title)}</caption>" if self.title else ""
        body = "\n".join(row("td", cells) for cells in self.rows)
        note = f'<p class="muted">{escape(self.note)}</p>' if self.note else ""
        return (
            f'<div class="wide"><table>{caption}<thead>{row("th", self.headings)}</thead>\n'
            f"<tbody>{body}</tbody></table></div>{note}"
        )

    _repr_html_ = __html__  # for a notebook


def _escaped(cell: str) -> str:
    return str(cell.__html__()) if hasattr(cell, "__html__") else escape(cell)


class Summarised:
    """A dataclass that mixes this in needs `repr=False`, or it writes its own long repr."""

    def _headline(self) -> str:
        """The answer in a few words, such as `order 12, RMS 0.0031`."""
        raise NotImplementedError

    def _table(self) -> Table | None:
        """The result's main table, which the terminal prints too; None if the headline says all."""
        return None

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._headline()}>"

    def _repr_html_(self) -> str:
        parts = [f"<p><b>{type(self).__name__}</b>: {escape(self._headline())}</p>"]
        if table := self._table():
            parts.append(table.head(_MOST_ROWS).__html__())
        parts += [f"<p>Warning: {escape(text)}</p>" for text in getattr(self, "warnings", ())]
        return "".join(parts)
