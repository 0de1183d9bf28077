"""What a device was exposed to during one sweep: `temperature=85C`, `state=hand`."""

import re
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from models.errors import InputError
from models.geometry import Parameter, check_parameter_name, format_parameter
from models.quantities import several, split_quantity

Conditions: TypeAlias = Mapping[str, Parameter | str]
ConditionsLike: TypeAlias = Mapping[str, Parameter | str | float] | Iterable[str]

CELSIUS, TIME = "degC", "time"
_DEGREES = re.compile(r"(?i)(.*[\d.])\s*(?:deg|[\N{DEGREE SIGN}\xba])?\s*([CKF]?)")
_LONGEST_TEXT = 100


def as_conditions(given: ConditionsLike | None) -> dict[str, Parameter | str]:
    """From `{"temperature": "85C"}` or `["state=hand"]`. What is no quantity is kept as text."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        items = several(given)
        pairs = [(name, text) for name, _, text in (item.partition("=") for item in items)]
    found: dict[str, Parameter | str] = {}
    for name, value in pairs:
        check_parameter_name(name := name.strip().lower())
        if name == TIME:
            raise InputError("time is no condition: each sweep has its own, which `edit` corrects")
        parsed = value if isinstance(value, Parameter) else _value(name, str(value).strip())
        if found.setdefault(name, parsed) != parsed:
            raise InputError(f"the condition {name} is given twice, with different values")
    return dict(sorted(found.items()))


def split_conditions(given: ConditionsLike | None) -> tuple[Conditions, list[str]]:
    """Those that have a value, and the names that stand alone."""
    if isinstance(given, Mapping):
        return as_conditions(given), []
    items = several(given)
    alone = dict.fromkeys(item.strip().lower() for item in items if "=" not in item)
    return as_conditions([item for item in items if "=" in item]), list(alone)


def _value(name: str, text: str) -> Parameter | str:
    if not (0 < len(text) <= _LONGEST_TEXT and text.isprintable()):
        raise InputError(f"give {name} a short value, as in temperature=85C or state=hand")
    degrees = _DEGREES.fullmatch(text)
    try:
        # F and K are farads and kilo, unless the name says that this is a temperature.
        if not (degrees and ("temp" in name or degrees[2] == "C")):
            return Parameter(*split_quantity(text))
        number, unit = split_quantity(degrees[1])
    except InputError:
        if degrees and "temp" in name:
            raise
        return text
    celsius = {"K": number - 273.15, "F": (number - 32) / 1.8}.get(degrees[2].upper(), number)
    if unit or celsius < -273.15:
        raise InputError(f"{text!r} is no temperature; write it like 85C, 358K or 185F")
    return Parameter(round(celsius, 6) + 0.0, CELSIUS)


def format_condition(value: Parameter | str) -> str:
    """As `--condition` takes it."""
    if isinstance(value, str):
        return value
    return format_parameter(value).replace(CELSIUS, "C").replace(" ", "")


def format_conditions(conditions: Conditions) -> str:
    return " ".join(f"{name}={format_condition(v)}" for name, v in sorted(conditions.items()))
