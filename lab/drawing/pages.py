"""Self-contained HTML pages from the templates in `templates/`, which extend `base.html`."""

from dataclasses import replace
from itertools import compress, zip_longest
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from models.geometry import format_geometry
from models.notices import Notice
from models.quantities import format_band, format_count, format_quantity
from models.table import Table
from models.version import VERSION


def render_page(template: str, **values: object) -> str:
    """Every value is escaped. A template marks the text of `Picture.svg` with `|safe`.

    Filters: `value|quantity("Hz")`, `(low, high)|band` and `number|counted("element")`;
    `text|prose` sets the flags and commands in a sentence as code.
    """
    return _ENVIRONMENT.get_template(template).render(**values)


def macros_of(template: str) -> Any:
    """A template's macros as functions, which escape their arguments likewise."""
    return _ENVIRONMENT.get_template(template).module


def _without_empty_columns(table: Table) -> Table:
    """Such as the impedance of a sweep that has no phase."""
    kept = [any(cell != "-" for cell in column) for column in zip_longest(*table.rows)]
    headings, *rows = (list(compress(row, kept)) for row in (table.headings, *table.rows))
    return replace(table, headings=headings, rows=rows)


_ENVIRONMENT = Environment(
    loader=PackageLoader("lab.drawing"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_ENVIRONMENT.filters.update(
    quantity=format_quantity,
    band=format_band,
    counted=format_count,
    geometry=format_geometry,
    prose=lambda text: text if hasattr(text, "__html__") else Notice("", text),
    filled=_without_empty_columns,
)
_ENVIRONMENT.globals["version"] = VERSION
_ENVIRONMENT.tests["table"] = lambda block: isinstance(block, Table)
