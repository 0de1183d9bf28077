"""Names and geometry from a file's name: `pifa_stub_{stub_length}mm.s1p`."""

import re
from dataclasses import dataclass
from pathlib import PurePath

from models.errors import InputError
from models.geometry import Parameter, parse_geometry

_TEXTS = ("dut", "family")
_UNIT = "mm|cm|um|mil|inch|in|deg|pF|nF|nH|uH|ohm|GHz|MHz|kHz|Hz|ps|ns|m"
_SPELLINGS = {unit.lower(): unit for unit in _UNIT.split("|")}
_FIELD = re.compile(r"\{([^\W\d]\w*)(?::(\w+))?\}")
_MOST_FIELDS = 12


@dataclass(frozen=True)
class NamePattern:
    """A parsed pattern. `units` holds, for each dimension, the unit of a number that has none."""

    expression: re.Pattern[str]
    units: dict[str, str]
    depth: int

    def match(self, path: PurePath) -> tuple[dict[str, str], dict[str, Parameter]] | None:
        """The `dut` and `family` and the geometry in a path; None if it does not fit."""
        for candidate in (path.with_suffix(""), path):
            if match := self.expression.fullmatch("/".join(candidate.parts[-self.depth :])):
                texts = {name: text for name, text in match.groupdict().items() if name in _TEXTS}
                return texts, parse_geometry(
                    f"{name}={_quantity(match[name], unit)}" for name, unit in self.units.items()
                )
        return None


def parse_pattern(pattern: str) -> NamePattern:
    """`{dut}` and `{family}` take text, `*` anything, and any other `{name}` a number.

    A number's unit is the one in the file name, or the one after the field, or the one in
    `{name:mm}`. A pattern with `/` reaches into the folders' names; the suffix may be left out.
    """
    pieces = _FIELD.split(pattern.replace("\\", "/"))
    literals, names, defaults = pieces[::3], pieces[1::3], pieces[2::3]
    if any("{" in text or "}" in text for text in literals) or len(set(names)) < len(names):
        raise InputError(
            f"{pattern!r} is not a pattern; give each field once, as in 'pifa_{{stub_length}}mm'"
        )
    if len(names) + pattern.count("*") > _MOST_FIELDS:
        raise InputError(f"a pattern can have {_MOST_FIELDS} fields at most; use a manifest")
    expression, units = _literal(literals[0]), {}
    for k, (name, default) in enumerate(zip(names, defaults, strict=True)):
        before, after = literals[k], literals[k + 1]
        if name in _TEXTS:
            expression += f"(?P<{name}>[^/]+?)"
        else:
            following = re.match(f"(?:{_UNIT})(?![a-z])", after, re.IGNORECASE)
            units[name] = _SPELLINGS[following[0].lower()] if following else default or ""
            # A dash is a sign only after fixed text; after a wildcard or field it separates.
            sign = "-?" if before[-1:] not in ("*", "") or not (k or before) else r"(?<![\d.])"
            unit = (
                "" if following else f"(?:(?:{_UNIT}){'' if after[:1].isalpha() else '(?![a-z])'})?"
            )
            expression += rf"(?P<{name}>{sign}(?>\d+(?:[.,p]\d+)?){unit})"
        expression += _literal(after)
    depth = 1 + sum(text.count("/") for text in literals)
    return NamePattern(re.compile(expression, re.IGNORECASE), units, depth)


def _literal(text: str) -> str:
    return "[^/]*?".join(re.escape(part).replace(r"\?", "[^/]") for part in re.split(r"\*+", text))


def _quantity(text: str, default_unit: str) -> str:
    """`10p8` and `10,8` are 10.8: many tools allow no point in a name."""
    number = re.sub(r"[,pP](?=\d)", ".", text)
    unit = number.lstrip("-.0123456789")
    return number.removesuffix(unit) + (_SPELLINGS[unit.lower()] if unit else default_unit)
