"""From a family's records to like devices along its parameters, saying what was left out."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from db.database import Database
from db.sweeps import find_sweeps, load_sweep
from lab.plane import Plane
from lab.study.filters import Filters
from models.arrays import FloatArray
from models.conditions import format_conditions
from models.errors import DatabaseError, InputError
from models.families.parameters import Tie, find_ties, separable
from models.families.statistics import pearson
from models.geometry import LOOP, STUB, TOTAL, Parameter, format_geometry, format_parameter
from models.records import Device, SweepRecord, latest_of
from models.summary import Summarised, warning_kind
from models.sweep import Sweep

Item = TypeVar("Item")

_MOST_REPEATS = 10
_CONFOUNDING = 0.7  # a correlation with another parameter from which effects cannot be told apart


@dataclass(frozen=True)
class Member:
    """A device, its value of the parameter, and its sweeps."""

    device: Device
    value: float
    records: tuple[SweepRecord, ...]

    @property
    def latest(self) -> SweepRecord:
        return latest_of(self.records)


@dataclass(frozen=True, repr=False)
class Selection(Summarised):
    """members: in ascending value. confounders: parameters that change in step with this one.

    others: further parameters that vary among the members, whose effects can be told apart.
    ties: parameters that follow from these, and so are none of their own.
    """

    family: str
    parameter: str
    unit: str
    members: tuple[Member, ...]
    port: int
    confounders: tuple[str, ...]
    warnings: tuple[str, ...]
    others: tuple[str, ...] = ()
    ties: tuple[Tie, ...] = ()

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.parameter, *self.others

    @property
    def table(self) -> FloatArray:
        """(members, parameters)."""
        return np.array([[_value(m.records[0], n) for n in self.parameters] for m in self.members])

    @property
    def values(self) -> list[float]:
        """Distinct and ascending."""
        return sorted({member.value for member in self.members})

    @property
    def held(self) -> dict[str, Parameter]:
        """The other parameters, as far as they were given and are the same for every member."""
        geometries = [member.device.geometry for member in self.members]
        return {
            name: parameter
            for name, parameter in geometries[0].items()
            if name != self.parameter
            and not parameter.derived
            and all(geometry.get(name) == parameter for geometry in geometries)
        }

    def unit_of(self, name: str) -> str:
        return max(member.device.geometry[name].unit for member in self.members)

    def text(self, value: float) -> str:
        return format_parameter(Parameter(value, self.unit))

    def geometry(self, values: Iterable[float], *, derived: bool = False) -> dict[str, Parameter]:
        """A whole geometry from a value for each of `parameters`."""
        given = dict(zip(self.parameters, map(float, values), strict=True))
        own = self.members[0].device.geometry
        for tie in self.ties:
            given[tie.name] = _rounded(tie(given))
        given = {
            n: v for n, v in given.items() if derived or n in self.parameters or not own[n].derived
        }
        return {n: Parameter(value, self.unit_of(n)) for n, value in given.items()} | self.held

    def load(self, database: Database, record: SweepRecord) -> Sweep:
        return reflection_of(database, record, self.port)

    def _headline(self) -> str:
        return f"{len(self.members)} of {self.family} along {listing(self.parameters)}"


def reflection_of(database: Database, record: SweepRecord, port: int) -> Sweep:
    from lab.formats.sweeps.reading import at_port  # a stored study need not wait for the readers

    return at_port(load_sweep(database, record.id), port)


def listing(names: Iterable[str], most: int = 4) -> str:
    """Such as `a, b and 3 more`."""
    items = list(dict.fromkeys(names))
    if len(items) > most + 1:
        items[most:] = [f"{len(items) - most} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def said_once(notes: Iterable[tuple[str, str]]) -> tuple[str, ...]:
    """From pairs of a name and a warning. Those that differ only in their figures become one."""
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for name, text in notes:
        kinds[warning_kind(text)].setdefault(name, text)
    said = []
    for texts in kinds.values():
        (first, text), *rest = texts.items()
        if all(other == text for _, other in rest):
            said.append(f"{listing(texts)}: {text}")
        else:
            said.append(f"{first}: {text}. Likewise {listing(name for name, _ in rest)}")
    return tuple(said)


def like_conditions(records: Sequence[SweepRecord], warnings: list[str]) -> list[SweepRecord]:
    """Of each device, the sweeps under one set of conditions: that which most devices share."""
    texts = {record.id: format_conditions(record.provenance.conditions) for record in records}
    sharing = Counter(text for text, _ in {(texts[r.id], r.device.name) for r in records})
    newest = {text: key for key, text in sorted(texts.items())}
    ranked = sorted(records, key=lambda r: (sharing[t := texts[r.id]], not t, newest[t]))
    chosen = {record.device.name: texts[record.id] for record in ranked}
    kept = [record for record in records if texts[record.id] == chosen[record.device.name]]
    used, unused = (
        listing(text or "no stated condition" for text in some)
        for some in (
            chosen.values(),
            [texts[r.id] for r in records if texts[r.id] != chosen[r.device.name]],
        )
    )
    if unused:
        warnings.append(f"sweeps at {unused} are left out for those at {used}; --condition chooses")
    if len(set(chosen.values())) > 1:
        warnings.append(f"the devices were swept under unlike conditions: {used}")
    return kept


def family_records(database: Database, family: str, filters: Filters) -> list[SweepRecord]:
    """The sweeps in use that pass the filters; never none."""
    records = find_sweeps(database, family=family, since=filters.since, until=filters.until)
    known = {name for record in records for name in record.device.geometry}
    for name in [*filters.geometry, *filters.ranges] if records else []:
        if name not in known:
            raise _no_parameter(family, name, known)
    if kept := [record for record in records if filters.admits(record)]:
        return kept
    raise DatabaseError(
        f"no sweep of the family {family!r} is in use and passes the filters; check their values "
        "and units against `antlab list --family`"
    )


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """All of them, or `most` evenly from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[round(place)] for place in places]


def port_notes(sweeps: Iterable[SweepRecord | Sweep], port: int) -> list[str]:
    """So that the default port is not taken for the whole of a multiport."""
    if port == 1 and any(sweep.ports > 1 for sweep in sweeps):
        return ["of a multiport, only the reflection at port 1 is used; --port chooses another"]
    return []


def varying(records: Sequence[SweepRecord]) -> list[str]:
    """The parameters that differ between devices; first the likeliest subject of a study."""
    values = defaultdict(set)
    for record in records:
        for name, parameter in record.device.geometry.items():
            values[name].add(_rounded(parameter.value))
    names = [name for name in values if len(values[name]) > 1]
    return sorted(names, key=lambda name: (-len(values[name]), name != STUB))


def independent(
    records: Sequence[SweepRecord], first: Sequence[str] = ()
) -> tuple[list[str], list[Tie]]:
    """Of those that vary, the parameters in their own right, and the ties that give the others.

    Those named `first` are kept if they can be. Then come the axes of a grid, with fewest values.
    """
    names = varying(records)
    devices = {record.device.name: record for record in records}.values()
    columns = {
        name: np.array([_value(record, name) for record in devices])
        for name in names
        if all(name in record.device.geometry for record in devices)
    }

    def precedence(name: str) -> tuple[int, ...]:
        place = first.index(name) if name in first else len(first)
        derived = records[0].device.geometry[name].derived
        return place, name != STUB, derived, len(set(columns[name])), len(name)

    ties = find_ties({name: columns[name] for name in sorted(columns, key=precedence)})
    return [name for name in names if all(name != tie.name for tie in ties)], ties


def select(
    database: Database,
    family: str,
    by: str | None,
    filters: Filters,
    vary: Collection[str] | None = (),
) -> Selection:
    """Along `by`, or else along the parameter with most values. It reads no sweep's data.

    vary: other parameters that may differ between the members; None for all whose effects can be
        told apart. The rest are held at one value, as far as that leaves devices enough.
    """
    warnings: list[str] = []
    records = like_conditions(family_records(database, family, filters), warnings)
    if by is None and not (by := next(iter(independent(records)[0]), None)):
        raise InputError(
            f"no geometry parameter varies in the family {family!r}; give its devices one with "
            "-g when importing, or with `antlab edit`"
        )
    units = {}
    for name in (by, *(vary or ())):
        records, units[name] = _with_parameter(records, family, name, warnings)
    records = _one_origin(records, by, warnings)
    free = [name for name in independent(records, list(units))[0] if name != by]
    others = _separable(records, by, free) if vary is None else [n for n in vary if n in free]
    held = [name for name in free if name not in others]
    records, confounders = _holding(records, [by, *others], held, warnings)
    free, ties = independent(records, [by, *others])
    others = [name for name in others if name in free]
    known = {by, *others, *(tie.name for tie in ties)}
    ties = ties if all(tie.weights.keys() <= known for tie in ties) else []
    if tied := [t.name for t in ties if not {t.name, *t.weights} <= {STUB, LOOP, TOTAL}]:
        sources = listing(n for n in (by, *others) if any(n in tie.weights for tie in ties))
        warnings.append(f"{listing(tied)}: tied to {sources} in every device, and taken with it")
    if len({str(Plane.of(record.provenance)) for record in records}) > 1:
        warnings.append(
            "the sweeps are not all at one reference plane, which will pass for a trend"
        )
    by_device = defaultdict(list)
    for record in sorted(records, key=lambda record: (record.time, record.id)):
        by_device[record.device.name].append(record)
    if many := [name for name, own in by_device.items() if len(own) > _MOST_REPEATS]:
        warnings.append(f"only the last {_MOST_REPEATS} sweeps of {listing(many)} are used")
    if raw := [r.device.name for r in records if r.provenance.calibration_state == "uncorrected"]:
        warnings.append(f"{listing(raw)}: measured without calibration, so not comparable")
    warnings += port_notes(records, filters.port)
    members = [
        Member(own[0].device, _value(own[0], by), tuple(own[-_MOST_REPEATS:]))
        for own in by_device.values()
    ]
    members.sort(key=lambda m: (*(_value(m.latest, n) for n in (by, *others)), m.device.name))
    return Selection(
        family.strip(),
        by,
        units[by],
        tuple(members),
        filters.port,
        confounders,
        tuple(warnings),
        tuple(others),
        tuple(ties),
    )


def _rounded(value: float) -> float:
    """Values that differ only by the rounding of a unit conversion are one value."""
    return float(f"{value:.10g}")


def _value(record: SweepRecord, name: str) -> float:
    return _rounded(record.device.geometry[name].value)


def _count(records: Iterable[SweepRecord], *names: str) -> int:
    return len({tuple(_value(record, name) for name in names) for record in records})


def _no_parameter(family: str, name: str, known: Iterable[str]) -> InputError:
    has = listing(sorted(known), 10) or "none: add them with `antlab edit`"
    return InputError(f"the family {family!r} has no parameter {name!r}; it has {has}")


def _with_parameter(
    records: list[SweepRecord], family: str, by: str, warnings: list[str]
) -> tuple[list[SweepRecord], str]:
    """Those that have it in the commonest unit. Millimetres and mils are both metres by now."""
    given = {r.device.name: r.device.geometry[by] for r in records if by in r.device.geometry}
    if not given:
        raise _no_parameter(family, by, {name for r in records for name in r.device.geometry})
    if missing := [record.device.name for record in records if record.device.name not in given]:
        warnings.append(f"{listing(missing)}: left out for having no {by}")
    units = Counter(p.unit for p in given.values() if p.value or p.unit)
    unit = max(units, key=lambda name: (units[name], bool(name)), default="")
    if odd := {name: p for name, p in given.items() if p.value and p.unit != unit}:
        named = listing(f"{name} ({format_parameter(p)})" for name, p in odd.items())
        warnings.append(
            f"{named}: left out, since the other devices give {by} in {unit or 'plain numbers'}; "
            "correct the unit with `antlab edit`"
        )
    return [r for r in records if r.device.name in given and r.device.name not in odd], unit


def _one_origin(records: list[SweepRecord], by: str, warnings: list[str]) -> list[SweepRecord]:
    """The offset between a solver and the bench is no trend, and no repeatability either."""
    if not {"measured", "simulated"} <= {record.provenance.origin for record in records}:
        return records
    without = {
        origin: [record for record in records if record.provenance.origin != origin]
        for origin in ("simulated", "measured")
    }
    dropped = max(without, key=lambda origin: min(_count(without[origin], by), 3))
    if _count(without[dropped], by) < min(_count(records, by), 3):
        warnings.append("measured and simulated sweeps are mixed, for lack of enough of either")
        return records
    warnings.append(f"the {dropped} sweeps are left out; study them with --origin {dropped}")
    return without[dropped]


def _separable(records: Sequence[SweepRecord], by: str, names: Sequence[str]) -> list[str]:
    """Of `names`, all that every device has in one unit; none unless each effect can be found."""
    devices = {record.device.name: record for record in records}.values()
    usable = []
    for name in names:
        given = [record.device.geometry.get(name) for record in devices]
        usable += [name] * (all(given) and len({p.unit for p in given if p and p.value}) == 1)
    table = np.array([[_value(record, name) for name in (by, *usable)] for record in devices])
    return usable if usable and separable(table) else []


def _holding(
    records: list[SweepRecord], along: list[str], others: list[str], warnings: list[str]
) -> tuple[list[SweepRecord], tuple[str, ...]]:
    """The largest set of devices that agree in `others`, if that is enough for a trend."""
    by = along[0]
    if not others:
        return records, ()
    slices = defaultdict(list)
    for record in records:
        key = tuple(_value(record, n) if n in record.device.geometry else None for n in others)
        slices[key].append(record)
    best = max(slices.values(), key=lambda some: _count(some, *along))
    if _count(best, *along) >= min(_count(records, *along), len(along) + 2):
        held = format_geometry({n: p for n, p in best[0].device.geometry.items() if n in others})
        warnings.append(
            f"{listing(others)} also {'varies' if len(others) == 1 else 'vary'}: only the devices "
            f"with {held or 'none given'} are used; choose others with -g"
        )
        return best, ()
    confounders = []
    for name in others:
        both = {r.device.name: r for r in records if name in r.device.geometry}.values()
        r = pearson(*np.array([[_value(each, by), _value(each, name)] for each in both]).T) or 0.0
        confounders += [name] if abs(r) >= _CONFOUNDING else []
        effect = "cannot be told from that of" if name in confounders else "adds scatter to that of"
        warnings.append(f"{name} also varies (r = {r:.2f} with {by}): its effect {effect} {by}")
    return records, tuple(confounders)
