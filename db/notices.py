"""Stored warnings. Their columns hold the text, and each one's code and remedy lie beside it."""

from collections.abc import Iterable, Mapping
from typing import Any

from models.notices import Notice

# Releases 1.0 and 1.1 stored text alone. These are the kinds that antlab has to tell apart.
_EARLIER = {"the feed line is": "lossy-line", "beside the antenna, the sweep holds": "not-antenna"}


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

    def notice(text: str) -> Notice:
        if parts and text in parts:
            return Notice(*parts[text])
        codes = (code for start, code in _EARLIER.items() if text.startswith(start))
        return Notice(next(codes, "stored"), text)

    return tuple(map(notice, texts))
