"""Self-contained HTML pages from the templates in `templates/`, which extend `base.html`."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from models.notices import Notice
from models.quantities import format_band, format_count, format_quantity


def render_page(template: str, **values: object) -> str:
    """Every value is escaped. A template marks the text of `figure_svg` with `|safe`.

    Filters: `value|quantity("Hz")`, `(low, high)|band` and `number|counted("element")`;
    `text|prose` sets the flags and commands in a sentence as code.
    """
    return _environment().get_template(template).render(**values)


def macros_of(template: str) -> Any:
    """A template's macros as functions, which escape their arguments likewise."""
    return _environment().get_template(template).module


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("lab.drawing"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(quantity=format_quantity, band=format_band, counted=format_count)
    environment.filters["prose"] = lambda text: (
        text if hasattr(text, "__html__") else Notice("", text)
    )
    return environment
