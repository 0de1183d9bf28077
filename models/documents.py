"""A result as a document: plain values in dictionaries and lists, and their text as JSON."""

import json
from collections.abc import Collection, Mapping
from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from os import PathLike
from typing import Any

from models.geometry import Parameter


class Documented:
    """A dataclass whose document is just its fields."""

    def to_dict(self) -> dict[str, Any]:
        return attributes(self)


def attributes(result: Any, *names: str, without: Collection[str] = ()) -> dict[str, Any]:
    """Those named, as plain values; by default, every field that is not private."""
    names = names or tuple(each.name for each in fields(result) if each.name[0] != "_")
    return {name: plain(getattr(result, name)) for name in names if name not in without}


def plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, Parameter):
        return attributes(value, "value", "unit")
    if isinstance(value, PathLike):
        return str(value)
    if isinstance(value, datetime):
        return format_time(value)
    if hasattr(value, "to_dict"):
        return value.to_dict()
    return attributes(value) if is_dataclass(value) else value


def format_time(time: datetime | None) -> str | None:
    """ISO 8601 in UTC: `2026-03-01T09:30:00Z`."""
    return time.astimezone(UTC).isoformat(timespec="seconds")[:-6] + "Z" if time else None


def strict_json(document: object, indent: int | None = None) -> str:
    """NaN and infinity become null, since browsers and PostgreSQL refuse them."""
    text = json.dumps(
        document, indent=indent, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v)
    )
    if "NaN" in text or "Infinity" in text:
        return json.dumps(json.loads(text, parse_constant=lambda _: None), indent=indent)
    return text
