"""Lists of values as they are typed, such as `0,2.8,6.8mm`: the last value's unit serves all."""

from collections.abc import Sequence

from models.errors import InputError
from models.geometry import Geometry, parse_geometry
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
