"""Short forms of a result: one line at the prompt, and a table in a notebook."""

import re
from collections.abc import Sequence
from html import escape

Rows = Sequence[Sequence[str]]
_MOST_ROWS = 40


def warning_kind(text: str) -> str:
    """Equal for two warnings that differ only in their figures, plurals and brackets."""
    return re.sub(r"\(.*?\)|[-+]?\b\d[\d.e+-]*( [kMG]?Hz)?|s\b", "", text)


class Summarised:
    """A dataclass that mixes this in needs `repr=False`, or it writes its own long repr."""

    def _headline(self) -> str:
        """The answer in a few words, such as `order 12, RMS 0.0031`."""
        raise NotImplementedError

    def _table(self) -> Rows:
        """Headings, then rows of text; empty if the headline says all."""
        return ()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._headline()}>"

    def _repr_html_(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        parts = [f"<p><b>{type(self).__name__}</b>: {escape(self._headline())}</p>"]
        if table := self._table():
            headings, *rows = table
            shown = "".join(line("td", row) for row in rows[:_MOST_ROWS])
            parts.append(f"<table>{line('th', headings)}{shown}</table>")
            if len(rows) > _MOST_ROWS:
                parts.append(f"<p>and {len(rows) - _MOST_ROWS} more rows</p>")
        parts += [f"<p>Warning: {escape(text)}</p>" for text in getattr(self, "warnings", ())]
        return "".join(parts)
