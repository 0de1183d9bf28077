"""TOML read key by key, with errors that say where, and written back."""

from __future__ import annotations

import difflib
import json
import math
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from lab.formats.text import naming
from models.errors import InputError
from models.quantities import parse_quantity

_LARGEST = 1_000_000  # characters
_DEEPEST = 32  # brackets within brackets, or parts of a dotted key
_LONGEST_WORD = 200  # a number or a key
_TEXTS = re.compile(  # strings of the four kinds, closed or not, and comments
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)


def _check_limits(text: str) -> None:
    """tomllib sets none, and takes minutes or ends in a traceback far beyond these."""
    if len(text) > _LARGEST:
        raise InputError(f"the file is larger than the limit of {_LARGEST / 1e6:g} MB for TOML")
    depth = 0
    bare = _TEXTS.sub(lambda match: "_" + "\n" * match[0].count("\n"), text)
    for number, line in enumerate(bare.split("\n"), 1):
        for part in re.split(r"([][{},=])", line):
            depth += (part in ("[", "{")) - (part in ("]", "}"))
            if depth > _DEEPEST or part.count(".") >= _DEEPEST:
                raise InputError(
                    f"line {number}: brackets or dotted keys nest deeper than the limit of "
                    f"{_DEEPEST}"
                )
            if len(part.strip(" \t_")) > _LONGEST_WORD:
                raise InputError(
                    f"line {number}: a number or key is longer than the limit of {_LONGEST_WORD} "
                    "characters"
                )


def parse_toml(text: str) -> dict[str, Any]:
    _check_limits(text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"this is not valid TOML: {error}. Put text and values with units in straight "
            'quotes, as in value = "15nH", and write / in paths'
        ) from None


class Section:
    """One table of a document, which may hold only the given keys."""

    def __init__(self, values: object, title: str, keys: Sequence[str]) -> None:
        if not isinstance(values, dict):
            raise InputError(f"{title} must be a table of keys, not {values!r}")
        self.values: dict[str, Any] = values
        self.title = title
        for key in values:
            if key not in keys:
                close = difflib.get_close_matches(key.lower(), keys, 1)
                remedy = f"did you mean {close[0]}?" if close else f"it takes {', '.join(keys)}"
                raise InputError(f"{title} has no key {key[:60]!r}; {remedy}")

    @contextmanager
    def at(self, key: str) -> Iterator[Any]:
        """The value of a key that must be there; errors raised meanwhile say where it stands."""
        if key not in self.values:
            raise InputError(f"{self.title} lacks the key {key}; add it")
        with naming(f"{key} in {self.title}"):
            yield self.values[key]

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def text(self, key: str, among: Sequence[str] = ()) -> str:
        with self.at(key) as value:
            if not isinstance(value, str) or not value.strip():
                raise InputError(f"expected text in quotes, not {value!r}")
            if among and value not in among:
                raise InputError(f"{value!r} is not one of {', '.join(among)}")
            return value

    def number(self, key: str, default: float, unit: str = "", least: float = -math.inf) -> float:
        """A number, or text with a unit."""
        if key not in self:
            return default
        with self.at(key) as value:
            number = parse_quantity(value, unit) if isinstance(value, str) else value
            if isinstance(number, bool) or not isinstance(number, int | float):
                raise InputError(f"expected a number, not {value!r}")
            if not (least <= number and abs(number) < 1e30):
                bound = f" of {least:g} or more" if least > -math.inf else ""
                raise InputError(f"expected a finite number{bound}, not {value!r}")
            return float(number)

    def table(self, key: str, keys: Sequence[str]) -> Section:
        """Empty if it is not there."""
        return Section(self.values.get(key, {}), f"[{key}]", keys)

    def tables(self, key: str, keys: Sequence[str]) -> list[Section]:
        entries = self.values.get(key, [])
        if not isinstance(entries, list):
            raise InputError(f"write [[{key}]], with two brackets, before each {key}")
        return [Section(entry, f"[[{key}]] {k}", keys) for k, entry in enumerate(entries, 1)]


def as_texts(value: object) -> list[str]:
    """One text, or a list of them."""
    entries: list[Any] = value if isinstance(value, list) else [value]
    if not entries or not all(isinstance(entry, str) and entry.strip() for entry in entries):
        raise InputError(f"expected text in quotes, or a list of such, not {value!r}")
    return [entry.strip() for entry in entries]


def format_toml(document: Mapping[str, Any]) -> str:
    """Plain keys, then tables and arrays of tables; anything deeper is inline."""
    plain, sections = {}, []
    for key, value in document.items():
        if isinstance(value, dict):
            sections.append(f"[{key}]\n{_pairs(value)}")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            sections += [f"[[{key}]]\n{_pairs(entry)}" for entry in value]
        else:
            plain[key] = value
    return "\n".join(filter(None, [_pairs(plain), *sections]))


def _pairs(table: Mapping[str, Any]) -> str:
    return "".join(f"{_pair(key, value)}\n" for key, value in table.items())


def _pair(key: str, value: Any) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_]+', key) else _inline(key)} = {_inline(value)}"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pair(key, item) for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
