"""Lengths as they are typed at the bench. In a list, `0,2.8,6.8mm`, the last unit serves all."""

from collections.abc import Sequence

from models.errors import InputError
from models.geometry import Geometry, Parameter, format_parameter, parse_geometry
from models.quantities import share_unit, split_quantity


def parse_lengths(text: str) -> tuple[float, ...]:
    """In metres."""
    lengths = []
    for item in share_unit(text.split(",")):
        value, unit = split_quantity(item)
        if unit != "m" and (value or unit):
            raise InputError(f"{item!r} is not a length; write the list like 0,2.8,6.8,10.8mm")
        lengths.append(value)
    return tuple(lengths)


def parse_geometries(texts: Sequence[str], count: int) -> list[Geometry]:
    """`count` geometries from texts like `gap=1,2mm`, each with that many values or with one."""
    columns = []
    for text in texts:
        name, _, values = text.partition("=")
        if not values:
            raise InputError(f"{text!r} is not NAME=VALUES; write it like stub_length=0,2.8mm")
        column = [f"{name}={item}" for item in share_unit(values.split(","))]
        if len(column) not in (1, count):
            raise InputError(f"{name} has {len(column)} values for {count} files")
        columns.append(column * count if len(column) == 1 else column)
    return [parse_geometry(row) for row in zip(*columns, strict=True)]


def parse_cut(text: str, length: float, advised: float | None = None) -> float:
    """What `length` has become, from how much was cut (`1.5mm`) or from itself (`=81mm`).

    advised: what it was to become. If that is more, cutting lengthens it, as it does a slot.
    """
    _, equals, value = text.rpartition("=")
    number, unit = split_quantity(value)
    if unit != "m" and (number or unit):
        raise InputError(f"give {value.strip()!r} a unit of length, as in 1.5mm")
    step = 0.0 if advised is None else length - advised
    left = number if equals else length - number * (-1 if step < 0 else 1)
    if left < 0 or (not equals and number > max(length / 2, 2 * abs(step))):
        raise InputError(
            f"that would leave {format_parameter(Parameter(left, 'm'))}; to be sure, type = and "
            "the length that is left"
        )
    return left
