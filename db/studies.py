"""Stored studies, each found again by a digest of all that went into it, and kept circuits."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from functools import lru_cache
from typing import Any

from sqlalchemy import bindparam, delete, func, select

from db.database import Database, add_row, add_rows, change, rows, scalar, scalars
from db.devices import family_id
from db.notices import notice_parts, with_notices
from db.tables.base import Base, now
from db.tables.studies import FamilyCircuitRow, FamilyElementRow, FamilySlopeRow, StudyRow, TrendRow
from db.tables.sweeps import FamilyRow
from models.circuits.circuit import Circuit, Element
from models.circuits.own import OwnCircuit, PartValue
from models.families.circuit.family_ladder import (
    DeviceLadder,
    FamilyLadder,
    KeptLadder,
    LawTerms,
    MovingValue,
    Valued,
    Wish,
)
from models.families.circuit.own_values import OwnComponent, OwnValues
from models.families.trend import Trend
from models.ladders.ladder import Component, Ladder
from models.version import VERSION

_KEPT = 50  # studies a family; an older one is made again if it is asked for
_COLUMNS = ("name", "unit", "slope", "verdict")
_LADDER_FIGURES = ("scatters", "topologies", "tolerance", "low_loss")
_CIRCUITS = (
    select(FamilyCircuitRow.__table__, StudyRow.details)
    .join(StudyRow, StudyRow.id == FamilyCircuitRow.study_id)
    .join(FamilyRow, FamilyRow.id == FamilyCircuitRow.family_id)
)
_KEPT_NOW = (
    select(func.max(FamilyCircuitRow.id))
    .join(FamilyRow)
    .where(FamilyRow.name == bindparam("family"), FamilyCircuitRow.scope == bindparam("scope"))
)


@dataclass(frozen=True)
class StoredStudy:
    """trends: against the study's parameter. effects: by name, against each other parameter."""

    details: dict[str, Any]
    trends: tuple[Trend, ...]
    effects: Mapping[str, tuple[Trend, ...]] = field(default_factory=dict)
    ladder: FamilyLadder | None = None


def find_study(database: Database, digest: str) -> StoredStudy | None:
    with database.read():
        query = select(StudyRow.id, StudyRow.details).where(StudyRow.digest == digest)
        if not (found := rows(database, query)):
            return None
        key, details = found[0]
        against: dict[str, tuple[Trend, ...]] = defaultdict(tuple)
        for row in _parts(database, TrendRow, key):
            trend = Trend.from_dict({**row["details"], **{name: row[name] for name in _COLUMNS}})
            against[row["details"].get("against", "")] += (trend,)
        shape, notices = details.pop("ladder", None), details.pop("notices", {})
        ladder = _ladder(database, key, shape) if shape else None
    return StoredStudy(with_notices(details, notices), against.pop("", ()), dict(against), ladder)


def add_study(
    database: Database, family: str, parameter: str, digest: str, stored: StoredStudy
) -> int:
    """Its number. Nothing is added if another process has just stored the same study."""
    details = stored.details | {"notices": notice_parts(stored.details)}
    documents = [trend.to_dict() for trend in stored.trends]
    for other, trends in stored.effects.items():
        documents += [{**trend.to_dict(), "against": other} for trend in trends]
    parts: dict[type[Base], list[dict[str, Any]]] = {
        TrendRow: [{name: d.pop(name) for name in _COLUMNS} | {"details": d} for d in documents]
    }
    if stored.ladder:
        details["ladder"] = _ladder_details(stored.ladder)
        parts[FamilyElementRow] = _element_rows(stored.ladder)
        parts[FamilySlopeRow] = [asdict(value) for value in stored.ladder.moving]
    with database.write():
        if known := scalar(database, select(StudyRow.id).filter_by(digest=digest)):
            return int(known)
        owner = family_id(database, family)
        study = {"family_id": owner, "parameter": parameter, "digest": digest, "details": details}
        key = add_row(database, StudyRow, study | {"version": VERSION, "created_at": now()})
        for table, own in parts.items():
            numbered = [{"study_id": key, "position": k, **row} for k, row in enumerate(own, 1)]
            add_rows(database, table, numbered)
        newest = select(StudyRow.id).filter_by(family_id=owner).order_by(StudyRow.id.desc())
        newest = newest.where(StudyRow.id.not_in(select(FamilyCircuitRow.study_id)))
        if old := scalars(database, newest.offset(_KEPT)):
            for part in (TrendRow, FamilyElementRow, FamilySlopeRow):
                change(database, delete(part).where(part.study_id.in_(old)))
            change(database, delete(StudyRow).where(StudyRow.id.in_(old)))
        return key


def keep_circuit(database: Database, family: str, scope: str, study_id: int, wish: Wish) -> int:
    """Makes the ladder of this study the family's circuit, and gives that circuit's number."""
    row = {"scope": scope, "study_id": study_id, "elements": wish.elements, "vary": list(wish.vary)}
    return add_row(database, FamilyCircuitRow, row | {"family_id": family_id(database, family)})


def kept_circuit(database: Database, family: str | None, scope: str = "") -> KeptLadder | None:
    """The circuit that a family has now, if any."""
    key = scalar(database, _KEPT_NOW, family=(family or "").strip(), scope=scope)
    return None if key is None else _kept(database, key)


@lru_cache(4)  # a kept circuit never changes, and the worker asks for it with every sweep
def _kept(database: Database, key: int) -> KeptLadder:
    [row] = rows(database, _CIRCUITS.where(FamilyCircuitRow.id == key))
    ladder = _ladder(database, row.study_id, row.details["ladder"])
    own = ladder.ladder.own if isinstance(ladder.ladder, OwnValues) else None
    return KeptLadder(key, ladder, Wish(row.elements, own, tuple(row.vary)))


def kept_netlists(database: Database, family: str | None) -> set[str]:
    """The text of each circuit of a user's that the family keeps or has kept."""
    found = rows(database, _CIRCUITS.where(FamilyRow.name == family))
    return {own["text"] for row in found if (own := row.details["ladder"]["own"])}


def _parts(database: Database, table: type[Base], study_id: int) -> list[dict[str, Any]]:
    query = select(table.__table__).filter_by(study_id=study_id).order_by("position")
    return [row._asdict() for row in rows(database, query)]


def _ladder_details(family: FamilyLadder) -> dict[str, Any]:
    """What is not of one element."""
    centre = family.ladder
    return {
        **{name: getattr(centre, name) for name in ("band", "z0", "delay", "rms")},
        **asdict(family.terms),
        "own": asdict(centre.own) if isinstance(centre, OwnValues) else None,
        "errors": [(each.own.rms, each.law_rms, each.left_out_rms) for each in family.devices],
        **{name: getattr(family, name) for name in _LADDER_FIGURES},
    }


def _element_rows(family: FamilyLadder) -> list[dict[str, Any]]:
    parts: Sequence[Component | OwnComponent] = family.ladder.components
    return [
        {
            **part.to_dict(),
            "law": list(family.laws.get(part.name, ())),
            "own_values": [device.own.components[k].value for device in family.devices],
        }
        for k, part in enumerate(parts)
    ]


def _ladder(database: Database, key: int, details: dict[str, Any]) -> FamilyLadder:
    rows = _parts(database, FamilyElementRow, key)
    own = _own_circuit(details["own"]) if details.get("own") else None

    def valued(values: list[float], rms: float) -> Valued:
        like = tuple(details["band"]), details["z0"], details["delay"], rms
        if own:
            return OwnValues.of(own, values, like)
        parts = (Component(r["name"], r["series"], v) for r, v in zip(rows, values, strict=True))
        return Ladder(tuple(parts), *like)

    centre = valued([row["value"] for row in rows], details["rms"])
    widths = {row["name"]: row["uncertainty"] for row in rows}
    centre = centre.with_uncertainties(widths[name] for name in centre.term_names)
    devices = [
        DeviceLadder(valued([row["own_values"][k] for row in rows], rms), *errors)
        for k, (rms, *errors) in enumerate(details["errors"])
    ]
    ranges = tuple(details["low"]), tuple(details["high"]), tuple(map(tuple, details["exponents"]))
    slopes = _parts(database, FamilySlopeRow, key)
    return FamilyLadder(
        centre,
        LawTerms(*ranges, details.get("logarithmic", False)),
        {row["name"]: tuple(row["law"]) for row in rows if row["law"]},
        tuple(MovingValue(*(row[each.name] for each in fields(MovingValue))) for row in slopes),
        tuple(devices),
        **{name: details[name] for name in _LADDER_FIGURES if name in details},
    )


def _own_circuit(stored: dict[str, Any]) -> OwnCircuit:
    wiring = stored["wiring"]
    elements = tuple(Element(**e | {"nodes": tuple(e["nodes"])}) for e in wiring["elements"])
    circuit = Circuit(**wiring | {"elements": elements, "pin_names": tuple(wiring["pin_names"])})
    values = tuple(PartValue(**value) for value in stored["values"])
    return OwnCircuit(stored["name"], circuit, values, stored["text"])
