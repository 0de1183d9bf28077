"""What the database holds, as plain values."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

from models.conditions import Conditions
from models.documents import Documented, attributes, format_time
from models.errors import InputError
from models.geometry import Geometry, check_parameter_name, parameters_to_dict
from models.notices import Notice
from models.quantities import format_band
from models.table import Summarised
from models.version import VERSION

if TYPE_CHECKING:
    from models.circuits.circuit import Circuit
    from models.circuits.own import FittedValue
    from models.fit import Fit
    from models.ladders.ladder import Ladder

CalibrationState: TypeAlias = Literal["corrected", "interpolated", "unknown", "uncorrected"]
Origin: TypeAlias = Literal["measured", "simulated", "unknown"]
Status: TypeAlias = Literal["pending", "fitted", "poor", "failed", "magnitude-only", "withdrawn"]

STATUSES: tuple[Status, ...] = get_args(Status)
MAX_NAME_LENGTH = 200
CALIBRATION_STATES, ORIGINS = get_args(CalibrationState), get_args(Origin)
_NOT_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def checked_name(name: str, kind: str) -> str:
    """The name of a `kind` such as "device", less the spaces around it."""
    name = name.strip()
    if not name:
        raise InputError(f"the name of a {kind} cannot be empty")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"the name of a {kind} can have {MAX_NAME_LENGTH} characters at most")
    if _NOT_TEXT.search(name):
        raise InputError(f"{name!r} cannot name a {kind}: use one line of printable text")
    return name


@dataclass(frozen=True)
class Provenance:
    """Where a sweep came from. Text that is not known is "".

    source: the file, or the VISA resource.
    instrument: its identity, as `*IDN?` or a file's header gives it.
    settings: the instrument's or the reader's, as JSON values in SI base units.
    measured_at: None where the source does not say. A time without a zone is local time.
    comments: the lines of comment in a file.
    calibration_id: the stored calibration that corrected the sweep on the host.
    conditions: what the device was exposed to, such as a temperature or a hand, by name.
    """

    source: str = ""
    instrument: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    calibration_state: CalibrationState = "unknown"
    measured_at: datetime | None = None
    operator: str = ""
    note: str = ""
    comments: tuple[str, ...] = ()
    origin: Origin = "unknown"
    calibration_id: int | None = None
    conditions: Conditions = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.calibration_state not in CALIBRATION_STATES:
            raise InputError(f"the calibration state is one of {', '.join(CALIBRATION_STATES)}")
        if self.origin not in ORIGINS:
            raise InputError(f"the origin is one of {', '.join(ORIGINS)}")

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "settings": dict(self.settings),
            "measured_at": format_time(self.measured_at),
            "comments": list(self.comments),
            "conditions": parameters_to_dict(self.conditions),
        }


@dataclass(frozen=True)
class Device:
    """One antenna in one shape. Its name is unique in a database, across families."""

    name: str
    family: str | None = None
    geometry: Geometry = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", checked_name(self.name, "device"))
        if self.family is not None:
            object.__setattr__(self, "family", checked_name(self.family, "family"))
        for name in self.geometry:
            check_parameter_name(name)

    def to_dict(self) -> dict[str, Any]:
        geometry = parameters_to_dict(self.geometry)
        return {"dut": self.name, "family": self.family, "geometry": geometry}


@dataclass(frozen=True)
class StoredBand:
    """A band at VSWR 5 or, without edges, the best match of a port that has no band.

    resonance: None if the trace is flat, or still falling where the sweep ends.
    """

    port: int
    resonance: float | None
    return_loss_db: float
    low: float | None
    high: float | None


@dataclass(frozen=True, repr=False)
class SweepRecord(Summarised):
    """A stored sweep without its arrays.

    status: `pending` until it is fitted, then `fitted`, `poor` or `failed`; `magnitude-only`,
        which is never fitted; or `withdrawn`.
    reason: why it failed or was withdrawn, else "".
    fit_id, order, rms: of its current fit, if it has one.
    bands: None unless the record comes from `list_sweeps`.
    """

    id: int
    device: Device
    provenance: Provenance
    status: Status
    ports: int
    points: int
    band: tuple[float, float]
    z0: float
    has_phase: bool
    stored_at: datetime
    reason: str = ""
    fit_id: int | None = None
    order: int | None = None
    rms: float | None = None
    bands: tuple[StoredBand, ...] | None = field(default=None, compare=False)

    def _headline(self) -> str:
        return f"sweep {self.id} of {self.device.name}, {format_band(self.band)}, {self.status}"

    @property
    def time(self) -> datetime:
        """When it was measured, or else when it was stored; in UTC."""
        return self.provenance.measured_at or self.stored_at

    def to_dict(self) -> dict[str, Any]:
        return {
            "sweep_id": self.id,
            **self.device.to_dict(),
            "status": self.status,
            "reason": self.reason,
            "ports": self.ports,
            "points": self.points,
            "band": list(self.band),
            "z0": self.z0,
            "has_phase": self.has_phase,
            "fit_id": self.fit_id,
            "order": self.order,
            "rms": self.rms,
            "stored_at": format_time(self.stored_at),
            **self.provenance.to_dict(),
            **({} if self.bands is None else {"bands": [dict(vars(band)) for band in self.bands]}),
        }


def in_order(records: Iterable[SweepRecord]) -> list[SweepRecord]:
    """As they were measured; as they were stored, unless all say when they were measured."""
    candidates = list(records)
    if all(record.provenance.measured_at for record in candidates):
        return sorted(candidates, key=lambda record: (record.time, record.id))
    return sorted(candidates, key=lambda record: record.id)


def latest_of(records: Iterable[SweepRecord]) -> SweepRecord:
    return in_order(records)[-1]


@dataclass(frozen=True)
class AddedSweep:
    """The outcome of storing a sweep. `new` is false if `record` was there already."""

    record: SweepRecord
    new: bool
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False)
class FitResult:
    """All that fitting a sweep gives, as it is made, stored and loaded.

    fit: the rational model. circuits: those of its forms, "foster" and "positive", made so far.
    ladder, ladder_fit: the one to use, and its own model, errors and warnings.
    trade_off: the best ladder of each size that beats all smaller ones, smallest first.
    ladder_tolerance: the RMS error that the search was held to; None if there was no search.
    why_no_ladder: a sentence, if it found no ladder, or no plain circuit of a two-port.
    own, own_fit, values: the user's own circuit or a two-port's plain one, its model, errors and
        warnings, and each value with its interval.
    text: the user's netlist as written.
    sizes: the plain circuit's trade-off: parts, RMS error, and whether every check was passed.
    family_circuit_id: the number of the family's kept circuit, if that was tried first.
    on_family_circuit: the parts are the family's or another unit's, and only values were fitted.
    version: of the antlab that made it. id: its number, once it is stored.
    """

    fit: Fit
    circuits: Mapping[str, Circuit] = field(default_factory=dict)
    ladder: Ladder | None = None
    ladder_fit: Fit | None = None
    trade_off: tuple[Ladder, ...] = ()
    ladder_tolerance: float | None = None
    why_no_ladder: str = ""
    own: Circuit | None = None
    own_fit: Fit | None = None
    values: tuple[FittedValue, ...] = ()
    text: str = ""
    sizes: tuple[tuple[int, float, bool], ...] = ()
    family_circuit_id: int | None = None
    on_family_circuit: bool = False
    version: str = VERSION
    id: int | None = None


@dataclass(frozen=True)
class Edit(Documented):
    """One correction, to a device or to one sweep of it. A value that was not set is ""."""

    sweep_id: int | None
    field: str
    old: str
    new: str
    edited_at: datetime


@dataclass(frozen=True, repr=False)
class ExportRecord(Summarised):
    """Who got which model, and when.

    name: the public one. dut, family, geometry, status: of the sweep, as they stand today.
    A prediction has no dut, status, sweep_id or fit_id, and the geometry that was asked for.
    form: of the circuit; or `spread` for a lot, which has none of those four either, except
        for the status `withdrawn` once a sweep that its family then had has been withdrawn.
    caveats: any of poor, uncalibrated, predicted, simulated and inaccurate (visibly off in a band).
    checksum: SHA-256 of the bundle's SHA256SUMS, the same for a folder and a zip.
    files: SHA-256 of each file by its name, and of the zip if one was written.
    """

    name: str
    customer: str
    dut: str | None
    family: str | None
    geometry: Geometry
    sweep_id: int | None
    fit_id: int | None
    status: str | None
    form: str
    band: tuple[float, float]
    order: int
    rms: float | None
    caveats: tuple[str, ...]
    output: str
    checksum: str
    files: Mapping[str, str]
    version: str
    exported_at: datetime
    id: int = 0

    def to_dict(self) -> dict[str, Any]:
        return {"export_id": self.id} | attributes(self, without=["id"])

    def _headline(self) -> str:
        to = f" to {self.customer}" if self.customer else ""
        return f"export {self.id}, {self.name}{to}, {self.exported_at:%Y-%m-%d}"
