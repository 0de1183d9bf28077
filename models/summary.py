"""Short forms of a result: one line at the prompt, and a table in a notebook."""

from html import escape

from models.table import Table

_MOST_ROWS = 40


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
