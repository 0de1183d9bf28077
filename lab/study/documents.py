"""A result's attributes as the plain values of its JSON document."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from models.geometry import Parameter


def attributes(result: Any, *names: str) -> dict[str, Any]:
    """Those named; by default, every field that is not private."""
    names = names or tuple(each.name for each in fields(result) if each.name[0] != "_")
    return {name: plain(getattr(result, name)) for name in names}


def plain(value: Any) -> Any:
    if isinstance(value, Parameter):
        return attributes(value, "value", "unit")
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return attributes(value) if is_dataclass(value) else value
