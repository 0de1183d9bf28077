"""Gain and efficiency attached to devices, and the stored results of trend studies."""

from datetime import datetime
from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from db.tables.base import Base, Numbered
from db.tables.sweeps import DeviceRow, FamilyRow


class AttachmentRow(Numbered):
    """One figure from one file. A device's latest attachment of a figure is the one in use."""

    __tablename__ = "attachments"

    device_id: Mapped[int] = mapped_column(ForeignKey(DeviceRow.id), index=True)
    figure: Mapped[str]
    source: Mapped[str]
    attached_at: Mapped[datetime]
    withdrawn_at: Mapped[datetime | None]


class AttachedValueRow(Base):
    __tablename__ = "attached_values"

    attachment_id: Mapped[int] = mapped_column(ForeignKey(AttachmentRow.id), primary_key=True)
    frequency: Mapped[float] = mapped_column(primary_key=True)
    value: Mapped[float]


class StudyRow(Numbered):
    """The trends of a family, or one fit of its circuit.

    digest: SHA-256 of all that went into it. details: its orders, errors, modes and warnings.
    """

    __tablename__ = "studies"

    family_id: Mapped[int] = mapped_column(ForeignKey(FamilyRow.id), index=True)
    parameter: Mapped[str]
    digest: Mapped[str] = mapped_column(unique=True)
    details: Mapped[dict[str, Any]]
    version: Mapped[str]
    created_at: Mapped[datetime]


class TrendRow(Base):
    """details: the rest of the trend's JSON document, its values included."""

    __tablename__ = "trends"

    study_id: Mapped[int] = mapped_column(ForeignKey(StudyRow.id), primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    unit: Mapped[str]
    slope: Mapped[float | None]
    verdict: Mapped[str]
    details: Mapped[dict[str, Any]]


class FamilyElementRow(Base):
    """An element of a family's ladder, in the middle of every parameter's range.

    law: its coefficients, as in `FamilyLadder`; empty if it is fixed.
    own_values: one for each device.
    """

    __tablename__ = "family_elements"

    study_id: Mapped[int] = mapped_column(ForeignKey(StudyRow.id), primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    series: Mapped[bool]
    value: Mapped[float]
    unit: Mapped[str]
    uncertainty: Mapped[float | None]
    law: Mapped[list[float]]
    own_values: Mapped[list[float]]


class FamilySlopeRow(Base):
    """As `MovingValue`: how one element follows one parameter."""

    __tablename__ = "family_slopes"

    study_id: Mapped[int] = mapped_column(ForeignKey(StudyRow.id), primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    parameter: Mapped[int]
    slope: Mapped[float]
    low: Mapped[float]
    high: Mapped[float]
    share: Mapped[float]
    frequency: Mapped[float]
    survives: Mapped[bool | None]


class FamilyCircuitRow(Numbered):
    """A circuit that a family has kept. The last one of a scope is in use.

    scope: the port, band and feed line that it is for; empty for the sweeps as they are.
    study_id: the fit that its search ended with. elements: the size, if the user chose it.
    vary: the values of a user's own circuit that were named to follow the geometry.
    """

    __tablename__ = "family_circuits"

    family_id: Mapped[int] = mapped_column(ForeignKey(FamilyRow.id), index=True)
    scope: Mapped[str]
    study_id: Mapped[int] = mapped_column(ForeignKey(StudyRow.id))
    elements: Mapped[int | None]
    vary: Mapped[list[str]]
