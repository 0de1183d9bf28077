"""The bundles that were written for customers."""

from datetime import datetime
from typing import Any

from sqlalchemy import JSON, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from db.tables.base import Base
from db.tables.fits import FitRow
from db.tables.sweeps import SweepRow


class ExportRow(Base):
    """family, geometry: as they were at the time. A prediction has no sweep and no fit."""

    __tablename__ = "exports"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    customer: Mapped[str]
    sweep_id: Mapped[int | None] = mapped_column(ForeignKey(SweepRow.id), index=True)
    fit_id: Mapped[int | None] = mapped_column(ForeignKey(FitRow.id))
    family: Mapped[str | None]
    geometry: Mapped[dict[str, Any]]
    form: Mapped[str]
    band_low: Mapped[float]
    band_high: Mapped[float]
    fit_order: Mapped[int]
    rms: Mapped[float | None]
    caveats: Mapped[list[str]]
    output: Mapped[str]
    checksum: Mapped[str]
    version: Mapped[str]
    exported_at: Mapped[datetime]
    notices: Mapped[dict[str, Any] | None] = mapped_column(JSON)


class ExportFileRow(Base):
    """The SHA-256 of one file of a bundle, or of its zip."""

    __tablename__ = "export_files"

    export_id: Mapped[int] = mapped_column(ForeignKey(ExportRow.id), primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    checksum: Mapped[str] = mapped_column(index=True)
