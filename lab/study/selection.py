"""From a family's records to like devices along its parameters, saying what was left out."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from db.database import Database
from db.devices import family_names
from db.sweeps import find_sweeps, latest_sweep, load_sweep
from lab.study.filters import Filters
from models.arrays import FloatArray
from models.conditions import format_conditions
from models.errors import DatabaseError, InputError
from models.families.parameters import Tie, evenly, find_ties, separable
from models.families.statistics import pearson
from models.geometry import LOOP, STUB, TOTAL, Parameter, format_geometry, format_parameter, tidy
from models.notices import Notice, about
from models.quantities import listing
from models.records import Device, SweepRecord, latest_of
from models.sweep import Sweep
from models.table import Summarised

Item = TypeVar("Item")
Key = TypeVar("Key")

_MOST_REPEATS = 10
_UNSTATED = "no stated condition"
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
    ties: parameters that can be worked out from these, and so are not independent.
    """

    family: str
    parameter: str
    unit: str
    members: tuple[Member, ...]
    port: int
    confounders: tuple[str, ...]
    warnings: tuple[Notice, ...]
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
            given[tie.name] = tidy(tie(given), 10)
        names = [n for n in given if derived or n in self.parameters or not own[n].derived]
        return {name: Parameter(given[name], self.unit_of(name)) for name in names} | self.held

    def load(self, database: Database, record: SweepRecord) -> Sweep:
        from lab.formats.sweeps.reading import at_port  # a stored study need not wait for readers

        return at_port(load_sweep(database, record.id), self.port)

    def _headline(self) -> str:
        return f"{len(self.members)} of {self.family} along {listing(self.parameters)}"


def said_once(notes: Iterable[tuple[str, Notice]]) -> list[Notice]:
    """From pairs of a name and a warning. The warnings of one code become one, which names all."""
    kinds: dict[tuple[str, int], dict[str, Notice]] = defaultdict(dict)
    seen: Counter[tuple[str, str]] = Counter()
    for name, notice in dict.fromkeys(notes):
        kind = notice if notice.code == "stored" else notice.code  # old releases stored no codes
        seen[name, kind] += 1  # a name's second warning of a kind is not lost behind its first
        kinds[kind, seen[name, kind]][name] = notice
    said = []
    for notices in kinds.values():
        (first, notice), *rest = notices.items()
        if all(other == notice for _, other in rest):
            said.append(about(listing(notices), notice))
        else:
            cause = f"{first}: {notice.cause}. Likewise {listing(name for name, _ in rest)}"
            said.append(Notice(notice.code, cause, notice.remedy))
    return said


def conditions_of(record: SweepRecord) -> str:
    return format_conditions(record.provenance.conditions) or _UNSTATED


def like_conditions(records: Sequence[SweepRecord], warnings: list[Notice]) -> list[SweepRecord]:
    """Of each device, the sweeps under one set of conditions: that which most devices share."""
    texts = {record.id: conditions_of(record) for record in records}
    sharing = Counter(text for text, _ in {(texts[r.id], r.device.name) for r in records})
    newest = {text: key for key, text in sorted(texts.items())}
    ranked = sorted(records, key=lambda r: (sharing[t := texts[r.id]], t == _UNSTATED, newest[t]))
    chosen = {record.device.name: texts[record.id] for record in ranked}
    used = listing(chosen.values())
    if unused := listing(texts[r.id] for r in records if texts[r.id] != chosen[r.device.name]):
        cause = f"sweeps at {unused} are left out for those at {used}"
        warnings.append(Notice("other-conditions", cause, "Choose with --condition"))
    if len(set(chosen.values())) > 1:
        cause = f"the devices were swept under unlike conditions: {used}"
        warnings.append(Notice("unlike-conditions", cause))
    return [record for record in records if texts[record.id] == chosen[record.device.name]]


def is_family(database: Database, name: str) -> bool:
    return name.strip() in family_names(database)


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


def device_records(database: Database, dut: str, filters: Filters) -> list[SweepRecord]:
    """Its sweeps in use that pass the filters; never none."""
    records = find_sweeps(database, dut=dut, since=filters.since, until=filters.until)
    if kept := [record for record in records if filters.admits(record)]:
        return kept
    latest_sweep(database, dut)  # which says why, if the device has none in use
    raise DatabaseError(f"no sweep of {dut!r} passes the filters")


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """All of them, or `most` evenly from the first to the last."""
    return [items[k] for k in evenly(len(items), most)]


def varying(records: Sequence[SweepRecord]) -> list[str]:
    """The parameters that differ between devices; first the likeliest subject of a study."""
    values = defaultdict(set)
    for record in records:
        for name in record.device.geometry:
            values[name].add(_value(record, name))
    names = [name for name in values if len(values[name]) > 1]
    return sorted(names, key=lambda name: (-len(values[name]), name != STUB))


def independent(
    records: Sequence[SweepRecord], first: Sequence[str] = ()
) -> tuple[list[str], list[Tie]]:
    """Of the parameters that vary, the independent ones, and the ties that give the others.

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
    warnings: list[Notice] = []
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
        cause = f"{listing(tied)}: tied to {sources} in every device, and taken with it"
        warnings.append(Notice("tied-parameter", cause))

    by_device = grouped(sorted(records, key=lambda r: (r.time, r.id)), lambda r: r.device.name)
    if many := [name for name, own in by_device.items() if len(own) > _MOST_REPEATS]:
        cause = f"only the last {_MOST_REPEATS} sweeps of {listing(many)} are used"
        warnings.append(Notice("many-repeats", cause))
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


def _value(record: SweepRecord, name: str) -> float:
    """Values that differ only by the rounding of a unit conversion are one value."""
    return tidy(record.device.geometry[name].value, 10)


def _count(records: Iterable[SweepRecord], *names: str) -> int:
    return len({tuple(_value(record, name) for name in names) for record in records})


def _no_parameter(family: str, name: str, known: Iterable[str]) -> InputError:
    has = listing(sorted(known), 10) or "none: add them with `antlab edit`"
    return InputError(f"the family {family!r} has no parameter {name!r}; it has {has}")


def _with_parameter(
    records: list[SweepRecord], family: str, by: str, warnings: list[Notice]
) -> tuple[list[SweepRecord], str]:
    """Those that have it in the commonest unit. Millimetres and mils are both metres by now."""
    given = {r.device.name: r.device.geometry[by] for r in records if by in r.device.geometry}
    if not given:
        raise _no_parameter(family, by, {name for r in records for name in r.device.geometry})
    if missing := [record.device.name for record in records if record.device.name not in given]:
        warnings.append(Notice("no-parameter", f"{listing(missing)}: left out for having no {by}"))
    units = Counter(p.unit for p in given.values() if p.value or p.unit)
    unit = max(units, key=lambda name: (units[name], bool(name)), default="")
    if odd := {name: p for name, p in given.items() if p.value and p.unit != unit}:
        named = listing(f"{name} ({format_parameter(p)})" for name, p in odd.items())
        cause = f"{named}: left out, since the other devices give {by} in {unit or 'plain numbers'}"
        warnings.append(Notice("unlike-unit", cause, "Correct the unit with `antlab edit`"))
    return [r for r in records if r.device.name in given and r.device.name not in odd], unit


def _one_origin(records: list[SweepRecord], by: str, warnings: list[Notice]) -> list[SweepRecord]:
    """The offset between a solver and the bench is no trend, and no repeatability either."""
    if not {"measured", "simulated"} <= {record.provenance.origin for record in records}:
        return records
    without = {
        origin: [record for record in records if record.provenance.origin != origin]
        for origin in ("simulated", "measured")
    }
    dropped = max(without, key=lambda origin: min(_count(without[origin], by), 3))
    if _count(without[dropped], by) < min(_count(records, by), 3):
        cause = "measured and simulated sweeps are mixed, for lack of enough of either"
        warnings.append(Notice("mixed-origins", cause))
        return records
    cause = f"the {dropped} sweeps are left out"
    warnings.append(Notice("other-origin", cause, f"Study them with --origin {dropped}"))
    return without[dropped]


def _separable(records: Sequence[SweepRecord], by: str, names: Sequence[str]) -> list[str]:
    """Of `names`, all that every device has in one unit; none unless each effect can be found."""
    devices = {record.device.name: record for record in records}.values()
    usable = []
    for name in names:
        given = [record.device.geometry.get(name) for record in devices]
        if all(given) and len({p.unit for p in given if p and p.value}) == 1:
            usable.append(name)
    table = np.array([[_value(record, name) for name in (by, *usable)] for record in devices])
    return usable if usable and separable(table) else []


def _holding(
    records: list[SweepRecord], along: list[str], others: list[str], warnings: list[Notice]
) -> tuple[list[SweepRecord], tuple[str, ...]]:
    """The largest set of devices that agree in `others`, if that is enough for a trend."""
    by = along[0]
    if not others:
        return records, ()
    slices = grouped(
        records, lambda r: tuple(_value(r, n) if n in r.device.geometry else None for n in others)
    )
    best = max(slices.values(), key=lambda some: _count(some, *along))
    if _count(best, *along) >= min(_count(records, *along), len(along) + 2):
        held = format_geometry({n: p for n, p in best[0].device.geometry.items() if n in others})
        cause = f"{listing(others)} also {'varies' if len(others) == 1 else 'vary'}: "
        cause += f"only the devices with {held or 'none given'} are used"
        warnings.append(Notice("held-parameter", cause, "Choose others with -g"))
        return best, ()
    confounders = []
    for name in others:
        both = {r.device.name: r for r in records if name in r.device.geometry}.values()
        r = pearson(*np.array([[_value(each, by), _value(each, name)] for each in both]).T) or 0.0
        confounders += [name] if abs(r) >= _CONFOUNDING else []
        effect = "cannot be told from that of" if name in confounders else "adds scatter to that of"
        cause = f"{name} also varies (r = {r:.2f} with {by}): its effect {effect} {by}"
        warnings.append(Notice("other-parameter", cause))
    return records, tuple(confounders)
