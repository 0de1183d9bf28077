"""Stored warnings. Their columns hold the text, and each one's code and remedy lie beside it."""

from collections.abc import Iterable, Mapping
from typing import Any

from models.notices import Notice

_LOSSY_LINE = "the feed line is"  # of the bare texts of 1.0 and 1.1, the one kind that matters


def notice_parts(value: object) -> dict[str, list[str]]:
    """The code, cause and remedy of each warning anywhere in a JSON value, by its text."""
    if isinstance(value, Notice):
        return {str(value): [value.code, value.cause, value.remedy]}
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return {text: parts for item in value for text, parts in notice_parts(item).items()}
    return {}


def with_notices(value: Any, parts: Mapping[str, list[str]]) -> Any:
    """A stored JSON value with the warnings that `notice_parts` found in it made whole again."""
    if isinstance(value, dict):
        return {key: with_notices(item, parts) for key, item in value.items()}
    if isinstance(value, list):
        return [with_notices(item, parts) for item in value]
    return Notice(*parts[value]) if isinstance(value, str) and value in parts else value


def stored_warnings(
    texts: Iterable[str], parts: Mapping[str, list[str]] | None
) -> tuple[Notice, ...]:
    """A column of warnings. One that was stored without its parts has the code `stored`."""
    whole = {text: Notice(*own) for text, own in (parts or {}).items()}
    return tuple(
        whole.get(text, Notice("lossy-line" if text.startswith(_LOSSY_LINE) else "stored", text))
        for text in texts
    )
