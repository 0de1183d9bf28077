"""Stored studies, each found again by a digest of all that went into it, and kept circuits."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from sqlalchemy import Connection, RowMapping, delete, insert, select

from db.database import Database
from db.devices import family_id
from db.notices import notice_parts, with_notices
from db.tables.base import Base, now
from db.tables.devices import FamilyRow
from db.tables.studies import FamilyCircuitRow, FamilyElementRow, FamilySlopeRow, StudyRow, TrendRow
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


@dataclass(frozen=True)
class StoredStudy:
    """trends: against the study's parameter. effects: by name, against each other parameter."""

    details: dict[str, Any]
    trends: tuple[Trend, ...]
    effects: Mapping[str, tuple[Trend, ...]] = field(default_factory=dict)
    ladder: FamilyLadder | None = None


def find_study(database: Database, digest: str) -> StoredStudy | None:
    with database.read() as session:
        connection = session.connection()
        query = select(StudyRow.id, StudyRow.details).where(StudyRow.digest == digest)
        study = connection.execute(query).first()
        if study is None:
            return None
        against: dict[str, tuple[Trend, ...]] = defaultdict(tuple)
        for row in _rows(connection, TrendRow, study.id):
            trend = Trend.from_dict({**row["details"], **{name: row[name] for name in _COLUMNS}})
            against[row["details"].get("against", "")] += (trend,)
        details = dict(study.details)
        details = with_notices(details, details.pop("notices", {}))
        shape = details.pop("ladder", None)
        ladder = _ladder(connection, study.id, shape) if shape else None
        return StoredStudy(details, against.pop("", ()), dict(against), ladder)


def add_study(
    database: Database, family: str, parameter: str, digest: str, stored: StoredStudy
) -> int:
    """Its number. Nothing is added if another process has just stored the same study."""
    with database.write() as session:
        connection, owner = session.connection(), family_id(database, family)
        if known := connection.scalar(select(StudyRow.id).where(StudyRow.digest == digest)):
            return known
        study = {"family_id": owner, "parameter": parameter, "digest": digest}
        details = stored.details | {"notices": notice_parts(stored.details)}
        if stored.ladder:
            details["ladder"] = _ladder_details(stored.ladder)
        study |= {"details": details, "version": VERSION, "created_at": now()}
        key = connection.execute(insert(StudyRow).returning(StudyRow.id), study).scalar_one()
        documents = [trend.to_dict() for trend in stored.trends]
        for other, trends in stored.effects.items():
            documents += [{**trend.to_dict(), "against": other} for trend in trends]
        rows: dict[type[Base], list[dict[str, Any]]] = {TrendRow: []}
        for rest in documents:
            rows[TrendRow].append({**{name: rest.pop(name) for name in _COLUMNS}, "details": rest})
        if stored.ladder:
            rows[FamilyElementRow] = _element_rows(stored.ladder)
            rows[FamilySlopeRow] = [asdict(value) for value in stored.ladder.moving]
        for table, own in rows.items():
            if own:
                numbered = [{"study_id": key, "position": k, **row} for k, row in enumerate(own, 1)]
                connection.execute(insert(table), numbered)
        newest = select(StudyRow.id).filter_by(family_id=owner).order_by(StudyRow.id.desc())
        newest = newest.where(StudyRow.id.not_in(select(FamilyCircuitRow.study_id)))
        if old := connection.scalars(newest.offset(_KEPT)).all():
            for part in (TrendRow, FamilyElementRow, FamilySlopeRow):
                connection.execute(delete(part).where(part.study_id.in_(old)))
            connection.execute(delete(StudyRow).where(StudyRow.id.in_(old)))
        return key


def keep_circuit(database: Database, family: str, scope: str, study_id: int, wish: Wish) -> int:
    """Makes the ladder of this study the family's circuit, and gives that circuit's number."""
    with database.write() as session:
        row = {"family_id": family_id(database, family), "scope": scope}
        row |= {"study_id": study_id, "elements": wish.elements, "vary": list(wish.vary)}
        added = insert(FamilyCircuitRow).returning(FamilyCircuitRow.id)
        return session.connection().execute(added, row).scalar_one()


def kept_circuit(database: Database, family: str | None, scope: str = "") -> KeptLadder | None:
    """The circuit that a family has now, if any."""
    circuit = FamilyCircuitRow
    query = (
        select(circuit.id, circuit.study_id, circuit.elements, circuit.vary, StudyRow.details)
        .join(StudyRow, StudyRow.id == circuit.study_id)
        .join(FamilyRow, FamilyRow.id == circuit.family_id)
        .where(FamilyRow.name == (family or "").strip(), circuit.scope == scope)
    )
    with database.read() as session:
        connection = session.connection()
        if row := connection.execute(query.order_by(circuit.id.desc()).limit(1)).first():
            ladder = _ladder(connection, row.study_id, row.details["ladder"])
            own = ladder.ladder.own if isinstance(ladder.ladder, OwnValues) else None
            return KeptLadder(row.id, ladder, Wish(row.elements, own, tuple(row.vary)))
    return None


def kept_netlists(database: Database, family: str | None) -> set[str]:
    """The text of each circuit of a user's that the family keeps or has kept."""
    query = select(StudyRow.details).join(
        FamilyCircuitRow, FamilyCircuitRow.study_id == StudyRow.id
    )
    query = query.join(FamilyRow, FamilyRow.id == StudyRow.family_id).where(
        FamilyRow.name == family
    )
    with database.read() as session:
        return {own["text"] for each in session.scalars(query) if (own := each["ladder"]["own"])}


def _rows(connection: Connection, table: type[Base], study_id: int) -> list[RowMapping]:
    query = select(table.__table__).filter_by(study_id=study_id).order_by("position")
    return list(connection.execute(query).mappings())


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


def _ladder(connection: Connection, key: int, details: dict[str, Any]) -> FamilyLadder:
    rows = _rows(connection, FamilyElementRow, key)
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
    exponents = tuple(map(tuple, details["exponents"]))
    slopes = _rows(connection, FamilySlopeRow, key)
    return FamilyLadder(
        centre,
        LawTerms(
            tuple(details["low"]),
            tuple(details["high"]),
            exponents,
            details.get("logarithmic", False),
        ),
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
