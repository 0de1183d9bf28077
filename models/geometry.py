"""A device's dimensions and other design variables, by name."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TypeAlias

from models.errors import InputError
from models.notices import Notice
from models.quantities import format_quantity, in_base_unit, parse_quantity, several, split_quantity

STUB, LOOP, TOTAL = "stub_length", "loop_length", "total_length"
# Yousaf eq. 1, l = y - 2x, as the weights of a sum that is zero.
_RELATION = {STUB: 1, LOOP: 2, TOTAL: -1}
_LENGTH_TOLERANCE = 1e-6
_PREFIXED_UNITS = ("Hz", "s", "F", "H", "ohm", "S", "V", "W")
_NAME = re.compile(r"[^=\s\x00-\x1f\x7f]([^=\x00-\x1f\x7f]{0,98}[^=\s\x00-\x1f\x7f])?")


@dataclass(frozen=True)
class Parameter:
    """A value in the SI base unit `unit`, which is "" for a plain number.

    derived: worked out from other parameters and not given; it plays no part in equality.
    """

    value: float
    unit: str = ""
    derived: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        if not math.isfinite(self.value):
            raise InputError(f"a geometry value must be a finite number, not {self.value}")
        value, unit = float(self.value), self.unit
        if unit not in ("m", ""):  # release 1.0 stored a unit such as "MM" as it was typed
            value, unit = in_base_unit(repr(value), unit)
        object.__setattr__(self, "value", value)
        object.__setattr__(self, "unit", unit)

    def agrees_with(self, other: "Parameter") -> bool:
        """Equal but for rounding. Zero needs no unit."""
        if self.value == other.value == 0:
            return True
        return self.unit == other.unit and math.isclose(self.value, other.value, rel_tol=1e-9)


Geometry: TypeAlias = Mapping[str, Parameter]
GeometryLike: TypeAlias = Mapping[str, Parameter | str | float] | Iterable[str]


def check_parameter_name(name: str) -> None:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise InputError(f"{name!r} cannot name a parameter; use a short name like stub_length")


def parse_geometry(items: Iterable[str]) -> dict[str, Parameter]:
    """From texts such as `stub_length=10.8mm` and `turns=3`, in the order given."""
    geometry: dict[str, Parameter] = {}
    for item in several(items):
        name, equals, text = (part.strip() for part in item.partition("="))
        if not (name and equals and text):
            raise InputError(f"{item!r} is not NAME=VALUE; write it like stub_length=10.8mm")
        check_parameter_name(name)
        try:
            parameter = Parameter(*split_quantity(text))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if name in _RELATION and parameter.value == 0 and not parameter.unit:
            parameter = Parameter(0.0, "m")
        if not geometry.setdefault(name, parameter).agrees_with(parameter):
            raise InputError(f"{name} is given twice, with different values")
    return geometry


def as_geometry(
    geometry: GeometryLike | None, like: Geometry | None = None
) -> dict[str, Parameter]:
    """From `{"stub_length": "4.8mm"}`, `{"stub_length": 0.0048}` or `["stub_length=4.8mm"]`.

    A number is in SI base units: that of its namesake in `like`, or metres for the three lengths
    of an inverted-F antenna, or else none.
    """
    if not isinstance(geometry, Mapping):
        return parse_geometry(map(str, several(geometry)))
    found: dict[str, Parameter] = {}
    for name, value in geometry.items():
        check_parameter_name(name)
        if isinstance(value, str):
            found |= parse_geometry([f"{name}={value}"])
        elif isinstance(value, Parameter):
            found[name] = value
        else:
            usual = "m" if name in _RELATION else ""
            unit = like[name].unit if like and name in like else usual
            try:
                found[name] = Parameter(parse_quantity(value, unit), unit)
            except InputError:
                cause = f"{name} must be a number or like '4.8mm', not {value!r}"
                raise InputError(cause) from None
    return found


def complete_geometry(geometry: Geometry) -> tuple[dict[str, Parameter], tuple[Notice, ...]]:
    """The geometry under stub_length = total_length - 2 loop_length (Yousaf eq. 1), and warnings.

    Two of the lengths give the third, marked `derived`. Three that contradict each other are
    kept as given, with a warning. Lengths that were derived before are worked out anew.
    """
    complete = {name: p for name, p in geometry.items() if not p.derived}
    given = {name: complete[name] for name in _RELATION if name in complete}
    units = {p.unit for p in given.values() if p.value} or {"m"}
    warnings = []
    for name, p in given.items():
        if p.value and p.unit != "m":
            cause = f"{name} = {format_parameter(p)} has no unit of length"
            warnings.append(Notice("no-length-unit", cause, f"Write it like {name}=10.8mm"))
    if len(given) >= 2 and len(units) == 1:
        unit = units.pop()
        # Decimal arithmetic, so that a derived 10.8 mm is the same float as a typed one.
        excess = sum((_RELATION[n] * Decimal(repr(p.value)) for n, p in given.items()), Decimal())
        for name in _RELATION.keys() - given.keys():
            complete[name] = Parameter(float(-excess / _RELATION[name]) + 0.0, unit, derived=True)
        if len(given) == 3 and abs(excess) > _LENGTH_TOLERANCE:
            expected = Parameter(given[STUB].value - float(excess), unit)
            cause = (
                f"the geometry contradicts itself: {STUB} is {format_parameter(given[STUB])}, but "
                f"{TOTAL} - 2 {LOOP} is {format_parameter(expected)}; it is kept as given"
            )
            warnings.append(Notice("contradictory-geometry", cause))
    for name in _RELATION:
        if name in complete and complete[name].value < 0:
            cause = f"{name} is negative, {format_parameter(complete[name])}"
            warnings.append(Notice("negative-length", cause, "Check the lengths"))
    return complete, tuple(warnings)


def tidy(value: float, digits: int = 5) -> float:
    """Rounded to significant digits."""
    return float(f"{value:.{digits}g}")


def parameters_to_dict(given: Mapping[str, Parameter | str]) -> dict[str, dict[str, float | str]]:
    """A geometry or conditions for JSON: {name: {"value": 0.0108, "unit": "m"}}, or with a text."""
    return {
        name: {"value": p, "unit": ""} if isinstance(p, str) else {"value": p.value, "unit": p.unit}
        for name, p in given.items()
    }


def format_parameter(parameter: Parameter) -> str:
    """Such as `10.8 mm`. Lengths from 10 um to 1 m are all in millimetres, as on a drawing."""
    value, unit = parameter.value, parameter.unit
    if unit == "m" and (value == 0 or 1e-5 <= abs(value) < 1):
        return f"{value * 1e3:.6g} mm"
    if unit == "m" or unit in _PREFIXED_UNITS:
        return format_quantity(value, unit, 6)
    return f"{value:.6g} {unit}".rstrip()


def format_geometry(geometry: Geometry) -> str:
    """Such as `stub_length=10.8mm, turns=3`, each item as `-g` takes it."""
    return ", ".join(f"{n}={format_parameter(p).replace(' ', '')}" for n, p in geometry.items())
