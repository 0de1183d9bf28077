"""A result as a document: its attributes as plain values for JSON, and the name of its page."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

from lab.files import PathLike
from models.errors import InputError
from models.geometry import Parameter


def attributes(result: Any, *names: str) -> dict[str, Any]:
    """Those named; by default, every field that is not private."""
    names = names or tuple(each.name for each in fields(result) if each.name[0] != "_")
    return {name: plain(getattr(result, name)) for name in names}


def plain(value: Any) -> Any:
    if isinstance(value, Parameter):
        return attributes(value, "value", "unit")
    if isinstance(value, Path):
        return str(value)
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return attributes(value) if is_dataclass(value) else value


def require_html(path: PathLike | None) -> None:
    if Path(path or "").suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(f"the report is HTML: end {path} in .html; a browser prints it as PDF")
