"""A stored one-port calibration, as plain values."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from models.arrays import ComplexArray, FloatArray
from models.documents import attributes
from models.notices import Notice
from models.quantities import format_band
from models.records import CalibrationState
from models.table import Summarised


@dataclass(frozen=True, eq=False)
class ErrorTerms:
    """The three-term model: measured = directivity + tracking S / (1 - source_match S).

    frequency: (points,) in hertz.
    terms: (3, points): directivity, source match and reflection tracking.
    standards: (3, points): the raw short, open and load from which they were solved.
    z0: the reference impedance of corrected data.
    """

    frequency: FloatArray
    terms: ComplexArray
    standards: ComplexArray
    z0: float

    @property
    def band(self) -> tuple[float, float]:
        return float(self.frequency[0]), float(self.frequency[-1])


@dataclass(frozen=True)
class CheckRecord:
    """A check of a calibration: `max_error` is the largest |S11 - expected|."""

    expected: str
    max_error: float
    tolerance: float
    checked_at: datetime

    @property
    def passed(self) -> bool:
        return self.max_error <= self.tolerance

    def to_dict(self) -> dict[str, Any]:
        return attributes(self) | {"passed": self.passed}


@dataclass(frozen=True, repr=False)
class Calibration(Summarised):
    """A calibration and what it belongs to.

    instrument, port: "" and None for one made from files alone.
    instrument_correction: the state of the instrument's own while the standards were measured.
    kit: the file that defined the standards, or "" for ideal ones.
    check: the latest, if any.
    """

    id: int
    error_terms: ErrorTerms
    source: str
    instrument: str
    port: int | None
    instrument_correction: CalibrationState
    kit: str
    operator: str
    note: str
    created_at: datetime
    check: CheckRecord | None = None
    warnings: tuple[Notice, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "calibration_id": self.id,
            **attributes(self.error_terms, "band", "z0"),
            "points": len(self.error_terms.frequency),
            **attributes(self, without=["id", "error_terms"]),
        }

    def _headline(self) -> str:
        terms = self.error_terms
        return f"number {self.id}, {len(terms.frequency)} points, {format_band(terms.band)}"
