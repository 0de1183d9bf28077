"""The verdict on each unit of a lot, and the statistics of its bands, also as text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any

from lab.files import PathLike, write_file
from lab.formats.csv_table import csv_text
from lab.study.display import unit_for
from lab.study.limits import BandReading, Limit
from models.conditions import Conditions, format_conditions
from models.documents import attributes
from models.geometry import parameters_to_dict
from models.notices import Notice
from models.quantities import format_count, format_figure, listing
from models.records import SweepRecord
from models.sweep import Sweep
from models.table import Summarised, Table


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
            "conditions": parameters_to_dict(self.conditions),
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
class Lot(Summarised):
    """A lot's units, its bands' statistics and its yield.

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
        rows = []
        for unit in self.units:
            conditions, reasons = format_conditions(unit.conditions), "; ".join(unit.reasons)
            row: dict[str, Any] = unit.to_dict() | {"conditions": conditions, "reasons": reasons}
            for number, band in enumerate(row.pop("bands"), 1):
                row |= {f"band{number}_{key}": v for key, v in band.items() if key != "reasons"}
            rows.append(row)
        return write_file(path, csv_text(rows))

    def _headline(self) -> str:
        return f"{format_count(len(self.units), 'unit')}, yield {self.yield_:.1%}"

    def _table(self) -> Table:
        return scatter_table(self)


def lot_summary(lot: Lot) -> str:
    passed, count = sum(unit.passed for unit in lot.units), len(lot.units)
    text = f"With no limits, a unit need only resonate near the rest: {passed} of {count} passed."
    if lot.limited:
        text = f"Yield {_percent(lot.yield_)}: {passed} of {format_count(count, 'unit')} passed."
        if lot.first_pass_yield is not None and any(u.passed != u.passed_first for u in lot.units):
            text += f" At the first test it was {_percent(lot.first_pass_yield)}."
    if odd := sum(unit.passed and unit.outlier for unit in lot.units):
        text += f" Of those that passed, {odd} {'is' if odd == 1 else 'are'} unlike the rest."
    return text + (f" Swept at {stated}." if (stated := lot_conditions(lot.units)) else "")


def lot_conditions(units: Sequence[LotUnit]) -> str:
    """Empty if none of them states any."""
    texts = [format_conditions(unit.conditions) for unit in units]
    return listing(text or "no stated condition" for text in texts) if any(texts) else ""


def _percent(share: float) -> str:
    """Never 100 % unless it is."""
    return f"{min(100 * share, 99.9) if share < 1 else 100:.1f} %"


def unit_tables(lot: Lot) -> list[Table]:
    """The failed units, and those that passed but stand out; no table that would be empty."""
    groups = {
        "Failed": [unit for unit in lot.units if not unit.passed],
        "Passed, but unlike the rest": [unit for unit in lot.units if unit.passed and unit.outlier],
    }
    return [
        Table(["Unit", "Why"], [[u.name, "; ".join(u.reasons)] for u in units], title, 2)
        for title, units in groups.items()
        if units
    ]


def scatter_table(lot: Lot) -> Table:
    rows = []
    for band in lot.bands:
        limit, unit = band.limit, unit_for(band.limit.band, "Hz")
        window = " to ".join(f"{edge / unit.scale:g}" for edge in limit.resonance or ())
        most = f"{limit.vswr:.3g}" if limit.vswr else ""
        rows += [
            [limit.name, unit.heading("resonance"), *_cells(band.resonance, unit.scale, window)],
            ["", "worst VSWR", *_cells(band.worst_vswr, 1, most)],
        ]
    odd = sum(unit.outlier and not unit.passed for unit in lot.units)
    title = f"Spread, without {format_count(odd, 'failed unit')} unlike the rest"
    title = title if odd else "Spread"
    headers = ["Band", "Figure", "Units", "Mean", "Std dev", "Limit", "Cpk", "Cpk of all"]
    columns = (8 if odd else 7) if lot.limited else 5
    return Table(headers[:columns], [row[:columns] for row in rows], title, left=2)


def _cells(scatter: Scatter, scale: float, limit: str) -> list[str]:
    """The mean goes to the second digit of the standard deviation."""
    places = min(max(1 - math.floor(math.log10((scatter.std or scale / 10) / scale)), 0), 5)
    figures = (format_figure(x and x / scale, places) for x in (scatter.mean, scatter.std))
    cpks = map(format_figure, (scatter.cpk, scatter.cpk_all))
    return [str(scatter.units), *figures, limit or "-", *cpks]
