"""What is made of a sweep: fits with their models and circuits, their queue, and exports."""

import math
from datetime import datetime
from typing import Any

from sqlalchemy import JSON, BigInteger, Dialect, ForeignKey, TypeDecorator
from sqlalchemy.orm import Mapped, mapped_column
from sqlalchemy.schema import CheckConstraint, ForeignKeyConstraint, Index, UniqueConstraint

from db.tables.base import Base, Numbered
from db.tables.sweeps import SweepRow
from models.fit import FitSettings


class SettingsJson(TypeDecorator[FitSettings]):
    """A pole is stored as [real, imaginary]. What an earlier release lacked has its default."""

    impl = JSON
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> dict[str, Any]:
        poles = value.starting_poles
        return {**vars(value), "starting_poles": poles and [[p.real, p.imag] for p in poles]}

    def process_result_value(self, value: Any, dialect: Dialect) -> FitSettings:
        if poles := value.get("starting_poles"):
            value["starting_poles"] = [complex(*pole) for pole in poles]
        if (band := value.get("band")) and band[1] is None:  # JSON has no infinity
            value["band"] = band[0], math.inf
        return FitSettings(**value)


class FitRow(Numbered):
    """A sweep's current fit is its last one that is not a `comparison`.

    ladder_tolerance: NULL if no ladder was sought. excluded: frequencies; NULL in 1.0's fits.
    family_circuit_id: the row of `family_circuits` that was tried first, if any.
    on_family_circuit: the circuit has its parts, or those of another unit of the same lot.
    notices: the parts of its warnings and of its circuits', as in `db.notices`; NULL before 1.2.
    """

    __tablename__ = "fits"
    __table_args__ = (CheckConstraint("passive OR poor", name="good_is_passive"),)

    sweep_id: Mapped[int] = mapped_column(ForeignKey(SweepRow.id), index=True)
    comparison: Mapped[bool]
    settings: Mapped[FitSettings] = mapped_column(SettingsJson)
    version: Mapped[str]
    created_at: Mapped[datetime]
    ports: Mapped[int]
    band_low: Mapped[float]
    band_high: Mapped[float]
    z0: Mapped[float]
    delay: Mapped[float]
    fit_order: Mapped[int]
    rms: Mapped[float]
    max_error: Mapped[float]
    admittance_rms: Mapped[float | None]
    tolerance: Mapped[float]
    passive: Mapped[bool]
    poor: Mapped[bool]
    samples: Mapped[int]
    warnings: Mapped[list[str]]
    excluded: Mapped[list[float] | None]
    ladder_tolerance: Mapped[float | None]
    why_no_ladder: Mapped[str | None]
    family_circuit_id: Mapped[int | None]
    on_family_circuit: Mapped[bool | None]
    notices: Mapped[dict[str, Any] | None]


class PoleRow(Base):
    """A pole of S in rad/s, numbered from 1. Both of a conjugate pair are listed."""

    __tablename__ = "poles"

    fit_id: Mapped[int] = mapped_column(ForeignKey(FitRow.id), primary_key=True)
    pole: Mapped[int] = mapped_column(primary_key=True)
    re: Mapped[float]
    im: Mapped[float]


class ResidueRow(Base):
    """The residue of S[to_port, from_port] at a pole, in rad/s. Ports count from 1."""

    __tablename__ = "residues"
    __table_args__ = (ForeignKeyConstraint(["fit_id", "pole"], ["poles.fit_id", "poles.pole"]),)

    fit_id: Mapped[int] = mapped_column(primary_key=True)
    pole: Mapped[int] = mapped_column(primary_key=True)
    to_port: Mapped[int] = mapped_column(primary_key=True)
    from_port: Mapped[int] = mapped_column(primary_key=True)
    re: Mapped[float]
    im: Mapped[float]


class ConstantRow(Base):
    """S[to_port, from_port] at infinite frequency."""

    __tablename__ = "constants"

    fit_id: Mapped[int] = mapped_column(ForeignKey(FitRow.id), primary_key=True)
    to_port: Mapped[int] = mapped_column(primary_key=True)
    from_port: Mapped[int] = mapped_column(primary_key=True)
    value: Mapped[float]


class CircuitRow(Numbered):
    """form: `foster`, `positive`, `own`, `ladder`, or `ladder-N` for the trade-off's others.

    rms, faithful: of a ladder against the sweep, as in `models.ladders.ladder.Ladder`.
    The columns after them: of `ladder` and `own` alone, as a fit has them of its rational model.
    own: a user's netlist as `text`, its `pins`, and its `values`; null there is an infinite bound.
        A two-port's plain circuit is an `own` with no text, and with its trade-off as `sizes`.
    """

    __tablename__ = "circuits"
    __table_args__ = (UniqueConstraint("fit_id", "form"),)

    fit_id: Mapped[int] = mapped_column(ForeignKey(FitRow.id))
    form: Mapped[str]
    topology: Mapped[str]
    error: Mapped[float]
    rms: Mapped[float | None]
    faithful: Mapped[bool | None]
    max_error: Mapped[float | None]
    admittance_rms: Mapped[float | None]
    poor: Mapped[bool | None]
    warnings: Mapped[list[str] | None]
    own: Mapped[dict[str, Any] | None]


class ElementRow(Base):
    """As `models.circuits.circuit.Element`, with spaces between the nodes.

    uncertainty: in a ladder, half the 95 % interval of ln(value).
    """

    __tablename__ = "elements"

    circuit_id: Mapped[int] = mapped_column(ForeignKey(CircuitRow.id), primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    kind: Mapped[str]
    nodes: Mapped[str]
    value: Mapped[float]
    unit: Mapped[str]
    uncertainty: Mapped[float | None]


class JobRow(Numbered):
    """A fit that was asked for.

    state: waiting, running, done, failed or cancelled.
    worker: the token of the worker that has it, while it is running.
    interruptions: how often its worker has died.
    """

    __tablename__ = "jobs"
    __table_args__ = (Index("ix_jobs_queue", "state", "interruptions", "id"),)

    sweep_id: Mapped[int] = mapped_column(ForeignKey(SweepRow.id), index=True)
    settings: Mapped[FitSettings] = mapped_column(SettingsJson)
    state: Mapped[str]
    worker: Mapped[int | None] = mapped_column(BigInteger)
    interruptions: Mapped[int]
    reason: Mapped[str]
    fit_id: Mapped[int | None] = mapped_column(ForeignKey(FitRow.id))
    queued_at: Mapped[datetime]
    finished_at: Mapped[datetime | None]


class ExportRow(Numbered):
    """A customer's bundle. family, geometry: as they were. A prediction has no sweep or fit."""

    __tablename__ = "exports"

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
    notices: Mapped[dict[str, Any] | None]


class ExportFileRow(Base):
    """The SHA-256 of one file of a bundle, or of its zip."""

    __tablename__ = "export_files"

    export_id: Mapped[int] = mapped_column(ForeignKey(ExportRow.id), primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    checksum: Mapped[str] = mapped_column(index=True)
