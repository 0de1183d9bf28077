"""Which of a family's sweeps a study looks at."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from models.conditions import ConditionsLike, as_conditions
from models.errors import InputError
from models.geometry import Parameter, as_geometry, parse_geometry
from models.quantities import parse_time, share_unit, split_range
from models.records import Origin, SweepRecord

Value = Parameter | str | float


@dataclass(frozen=True, kw_only=True)
class Filters:
    """geometry: only devices with these values. ranges: or with values between these, included.

    A value is a text such as "4.8mm", a number in SI base units, or a Parameter. A range is
    two of them, or a text such as "2mm:8mm".

    since, until: limits on the time of a sweep, both included; a date or its text will do.
    origin: only measured, or only simulated, sweeps.
    port: the port of a multiport whose reflection is studied.
    conditions: only sweeps under these, such as {"temperature": "25C"}.
    """

    geometry: Mapping[str, Value] = field(default_factory=dict)
    ranges: Mapping[str, Any] = field(default_factory=dict)
    since: datetime | None = None
    until: datetime | None = None
    origin: Origin | None = None
    port: int = 1
    conditions: ConditionsLike = field(default_factory=dict)

    def __post_init__(self) -> None:
        ranges = {
            name: parse_range(f"{name}={ends}")[1] if isinstance(ends, str) else ends
            for name, ends in dict(self.ranges).items()
        }
        object.__setattr__(self, "ranges", ranges)
        object.__setattr__(self, "conditions", as_conditions(self.conditions))
        for name in ("since", "until"):
            if (time := getattr(self, name)) is not None and not isinstance(time, datetime):
                object.__setattr__(self, name, parse_time(time, end_of_day=name == "until"))

    def admits(self, record: SweepRecord) -> bool:
        """By geometry, origin and conditions; the database applies the dates."""
        own = record.device.geometry
        wanted = as_geometry(self.geometry, own)
        lows = as_geometry({name: ends[0] for name, ends in self.ranges.items()}, own)
        highs = as_geometry({name: ends[1] for name, ends in self.ranges.items()}, own)
        return (
            self.origin in (None, record.provenance.origin)
            and as_conditions(self.conditions).items() <= record.provenance.conditions.items()
            and all(n in own and own[n].agrees_with(wanted[n]) for n in wanted)
            and all(n in own and _between(own[n], lows[n], highs[n]) for n in lows)
        )


@dataclass(frozen=True, kw_only=True)
class OnlySweeps(Filters):
    """For a caller that knows its sweeps by number, as a session does."""

    sweep_ids: frozenset[int]

    def admits(self, record: SweepRecord) -> bool:
        return record.id in self.sweep_ids and super().admits(record)


def admits_all(filters: Filters) -> bool:
    return filters == Filters(port=filters.port)


def _between(parameter: Parameter, low: Parameter, high: Parameter) -> bool:
    same_unit = parameter.unit == (low.unit or high.unit) or parameter.value == 0
    return same_unit and low.value <= parameter.value <= high.value


def parse_range(text: str) -> tuple[str, tuple[Parameter, Parameter]]:
    """From `stub_length=2mm:8mm`; a unit on the upper end alone holds for both."""
    name, _, given = text.partition("=")
    ends = split_range(given)
    if len(ends) != 2 or not all(ends):
        raise InputError(f"{text!r} is not NAME=LO:HI; write it like stub_length=2mm:8mm")
    ((name, low),), ((_, high),) = (
        parse_geometry([f"{name}={e}"]).items() for e in share_unit(ends)
    )
    if low.unit != high.unit or low.value > high.value:
        raise InputError(f"the range {text!r} must run from a lower to a higher value in one unit")
    return name, (low, high)
