"""Stored trend studies, each found again by a digest of all that went into it."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import delete, insert, select

from db.database import Database
from db.devices import family_id
from db.tables.base import now
from db.tables.studies import StudyRow, TrendRow
from models.trends.trend import Trend
from models.version import VERSION

_KEPT = 50  # studies a family; an older one is made again if it is asked for
_COLUMNS = ("name", "unit", "slope", "verdict")


@dataclass(frozen=True)
class StoredStudy:
    """trends: against the study's parameter. effects: by name, against each other parameter."""

    details: dict[str, Any]
    trends: tuple[Trend, ...]
    effects: Mapping[str, tuple[Trend, ...]] = field(default_factory=dict)


def find_study(database: Database, digest: str) -> StoredStudy | None:
    with database.read() as session:
        connection = session.connection()
        query = select(StudyRow.id, StudyRow.details).where(StudyRow.digest == digest)
        study = connection.execute(query).first()
        if study is None:
            return None
        rows = select(TrendRow.__table__).filter_by(study_id=study.id).order_by(TrendRow.position)
        against: dict[str, tuple[Trend, ...]] = defaultdict(tuple)
        for row in connection.execute(rows).mappings():
            trend = Trend.from_dict({**row["details"], **{name: row[name] for name in _COLUMNS}})
            against[row["details"].get("against", "")] += (trend,)
        return StoredStudy(study.details, against.pop("", ()), dict(against))


def add_study(
    database: Database, family: str, parameter: str, digest: str, stored: StoredStudy
) -> None:
    """Does nothing if another process has just stored the same study."""
    with database.write() as session:
        connection, owner = session.connection(), family_id(database, family)
        if connection.scalar(select(StudyRow.id).where(StudyRow.digest == digest)):
            return
        study = {"family_id": owner, "parameter": parameter, "digest": digest}
        study |= {"details": stored.details, "version": VERSION, "created_at": now()}
        key = connection.scalar(insert(StudyRow).returning(StudyRow.id), study)
        documents = [trend.to_dict() for trend in stored.trends]
        for other, trends in stored.effects.items():
            documents += [{**trend.to_dict(), "against": other} for trend in trends]
        rows = []
        for position, rest in enumerate(documents, 1):
            columns = {name: rest.pop(name) for name in _COLUMNS}
            rows.append({"study_id": key, "position": position, "details": rest, **columns})
        if rows:
            connection.execute(insert(TrendRow), rows)
        newest = select(StudyRow.id).filter_by(family_id=owner).order_by(StudyRow.id.desc())
        if old := connection.scalars(newest.offset(_KEPT)).all():
            connection.execute(delete(TrendRow).where(TrendRow.study_id.in_(old)))
            connection.execute(delete(StudyRow).where(StudyRow.id.in_(old)))
