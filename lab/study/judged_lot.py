"""The verdict on each unit of a lot, and the statistics of its bands."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any

from lab.files import PathLike, write_file
from lab.formats.csv_table import csv_text
from lab.study.documents import attributes
from lab.study.limits import BandReading, Limit
from models.conditions import Conditions, conditions_to_dict, format_conditions
from models.notices import Notice
from models.quantities import format_count
from models.records import SweepRecord
from models.summary import Summarised
from models.sweep import Sweep


@dataclass(frozen=True, eq=False)
class LotUnit:
    """A unit as its latest sweep shows it.

    outlier: it is unlike the rest, whether it passed or not.
    reasons: why it failed, and then how it differs. bands: as in `Lot.bands`.
    passed_first: at its first sweep; None unless a stored family was named.
    """

    name: str
    passed: bool
    outlier: bool
    reasons: tuple[str, ...]
    bands: tuple[BandReading, ...]
    passed_first: bool | None
    sweep: Sweep = field(repr=False)
    record: SweepRecord | None = field(repr=False)

    @property
    def conditions(self) -> Conditions:
        return self.record.provenance.conditions if self.record else {}

    def to_dict(self) -> dict[str, Any]:
        return {
            **attributes(self, "name", "passed", "outlier", "passed_first"),
            "sweep_id": self.record and self.record.id,
            "conditions": conditions_to_dict(self.conditions),
            **attributes(self, "reasons", "bands"),
        }


@dataclass(frozen=True)
class Scatter:
    """Of one figure over `units` units. `cpk` is None where the figure has no limit.

    cpk_all: over every unit that has the figure, so also those that `LotBand` leaves out.
    """

    units: int
    mean: float | None
    std: float | None
    cpk: float | None
    cpk_all: float | None


@dataclass(frozen=True)
class LotBand:
    """Only a failed outlier is left out. Any unit that passes is shipped, and so counts."""

    limit: Limit
    resonance: Scatter
    worst_vswr: Scatter


@dataclass(frozen=True, eq=False, repr=False)
class JudgedLot(Summarised):
    """What tables and pages are made from. `Lot` adds the methods that make them.

    family: "" for files.
    limited: a limits file was given. Without one, a unit need only resonate near the lot.
    """

    family: str
    units: tuple[LotUnit, ...]
    bands: tuple[LotBand, ...]
    limited: bool
    warnings: tuple[Notice, ...]

    @property
    def yield_(self) -> float:
        return fmean(unit.passed for unit in self.units)

    @property
    def first_pass_yield(self) -> float | None:
        return fmean(bool(unit.passed_first) for unit in self.units) if self.family else None

    @property
    def passed(self) -> bool:
        """Every unit is within the limits or, without limits, like the rest."""
        return all(unit.passed and (self.limited or not unit.outlier) for unit in self.units)

    def to_dict(self) -> dict[str, Any]:
        verdict = attributes(self, "first_pass_yield", "passed")
        return {"yield": self.yield_, **verdict, **attributes(self)}

    def write_csv(self, path: PathLike) -> Path:
        """A row for each unit, in hertz and decibels."""
        rows: list[dict[str, Any]] = [
            u.to_dict()
            | {"conditions": format_conditions(u.conditions), "reasons": "; ".join(u.reasons)}
            for u in self.units
        ]
        for row in rows:
            for number, band in enumerate(row.pop("bands"), 1):
                row |= {f"band{number}_{key}": v for key, v in band.items() if key != "reasons"}
        return write_file(path, csv_text(rows))

    def _headline(self) -> str:
        return f"{format_count(len(self.units), 'unit')}, yield {self.yield_:.1%}"
