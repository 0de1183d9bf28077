"""What was measured, and how: devices, calibrations, sessions, sweeps and their corrections."""

from datetime import datetime
from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from db.tables.base import Base, Numbered


class FamilyRow(Numbered):
    __tablename__ = "families"

    name: Mapped[str] = mapped_column(unique=True)


class DeviceRow(Numbered):
    __tablename__ = "devices"

    name: Mapped[str] = mapped_column(unique=True)
    family_id: Mapped[int | None] = mapped_column(ForeignKey("families.id"), index=True)


class ParameterRow(Base):
    """One dimension or design variable, in an SI base unit."""

    __tablename__ = "geometry"

    device_id: Mapped[int] = mapped_column(ForeignKey("devices.id"), primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    position: Mapped[int]
    value: Mapped[float]
    unit: Mapped[str]
    derived: Mapped[bool]


class CalibrationRow(Numbered):
    """Made on the host. Arrays are little-endian doubles, shaped as those of `ErrorTerms`."""

    __tablename__ = "calibrations"

    source: Mapped[str]
    instrument: Mapped[str]
    port: Mapped[int | None]
    instrument_correction: Mapped[str]
    kit: Mapped[str]
    operator: Mapped[str]
    note: Mapped[str]
    created_at: Mapped[datetime]
    z0: Mapped[float]
    frequency: Mapped[bytes]
    terms: Mapped[bytes]
    standards: Mapped[bytes]


class CalibrationCheckRow(Numbered):
    __tablename__ = "calibration_checks"

    calibration_id: Mapped[int] = mapped_column(ForeignKey(CalibrationRow.id), index=True)
    expected: Mapped[str]
    max_error: Mapped[float]
    tolerance: Mapped[float]
    checked_at: Mapped[datetime]


class SessionRow(Numbered):
    """What a session set out to measure, and with which instrument and settings.

    Its progress is not kept here: each of its sweeps has `session_id` among its settings, so
    one commit stores both.
    """

    __tablename__ = "sessions"

    family: Mapped[str] = mapped_column(index=True)
    plan: Mapped[dict[str, Any]]
    bench: Mapped[dict[str, Any]]
    started_at: Mapped[datetime]


class SweepRow(Numbered):
    """All about a sweep but its arrays, so that listing reads little.

    stored_as: the device name it came in under, by which a second import knows it after a rename.
    digest: SHA-256 of the data.
    """

    __tablename__ = "sweeps"

    device_id: Mapped[int] = mapped_column(ForeignKey(DeviceRow.id), index=True)
    status: Mapped[str]
    reason: Mapped[str]
    ports: Mapped[int]
    points: Mapped[int]
    band_low: Mapped[float]
    band_high: Mapped[float]
    z0: Mapped[float]
    has_phase: Mapped[bool]
    source: Mapped[str]
    origin: Mapped[str]
    instrument: Mapped[str]
    settings: Mapped[dict[str, Any]]
    calibration_state: Mapped[str]
    calibration_id: Mapped[int | None] = mapped_column(ForeignKey(CalibrationRow.id))
    operator: Mapped[str]
    note: Mapped[str]
    comments: Mapped[list[str]]
    measured_at: Mapped[datetime | None]
    stored_at: Mapped[datetime]
    withdrawn_at: Mapped[datetime | None]
    stored_as: Mapped[str]
    digest: Mapped[str] = mapped_column(index=True)


class SweepDataRow(Base):
    """Little-endian doubles: `frequency` (points,), and `s` (points, ports, ports, re and im).

    raw: the data before correction on the host or a change of plane, and not the sweep itself.
    digest: SHA-256 of raw data. That of the sweep itself is in its record.
    """

    __tablename__ = "sweep_data"

    sweep_id: Mapped[int] = mapped_column(ForeignKey(SweepRow.id), primary_key=True)
    raw: Mapped[bool] = mapped_column(primary_key=True)
    ports: Mapped[int]
    z0: Mapped[float]
    frequency: Mapped[bytes]
    s: Mapped[bytes]
    digest: Mapped[str | None]


class BandRow(Base):
    """As `models.records.StoredBand`, numbered from 1 by frequency at each port."""

    __tablename__ = "bands"

    sweep_id: Mapped[int] = mapped_column(ForeignKey(SweepRow.id), primary_key=True)
    port: Mapped[int] = mapped_column(primary_key=True)
    band: Mapped[int] = mapped_column(primary_key=True)
    resonance: Mapped[float | None]
    return_loss_db: Mapped[float]
    low: Mapped[float | None]
    high: Mapped[float | None]
    cut_off: Mapped[bool]
    bandwidth_10db: Mapped[float]


class ConditionRow(Base):
    """text: as `--condition` takes it. value: NULL unless it is a quantity."""

    __tablename__ = "conditions"

    sweep_id: Mapped[int] = mapped_column(ForeignKey(SweepRow.id), primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[float | None]
    unit: Mapped[str]
    text: Mapped[str]


class EditRow(Numbered):
    """One change to a device or, with `sweep_id`, to one sweep of it."""

    __tablename__ = "edits"

    device_id: Mapped[int] = mapped_column(ForeignKey(DeviceRow.id), index=True)
    sweep_id: Mapped[int | None] = mapped_column(ForeignKey(SweepRow.id))
    field: Mapped[str]
    old_value: Mapped[str]
    new_value: Mapped[str]
    edited_at: Mapped[datetime]
