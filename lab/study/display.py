"""Trends in the units that engineers read, shared by the terminal, the plots and the report."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from lab.study.selection import Selection, grouped
from models.families.statistics import FORMULAS
from models.families.trend import Trend
from models.geometry import tidy
from models.quantities import format_quantity

_PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "u", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}


@dataclass(frozen=True)
class Unit:
    """`scale` SI base units make one `name`."""

    scale: float
    name: str

    def heading(self, label: str) -> str:
        return f"{label} ({self.name})" if self.name else label

    def number(self, value: float | None, digits: int = 4, sign: str = "") -> str:
        if value is None:
            return "-"
        scaled = tidy(value / self.scale, digits)
        return f"{scaled:{sign}.{5 if abs(scaled) < 1e5 else digits}g}".replace("e-0", "e-")

    def per(self, other: Unit) -> Unit:
        return Unit(self.scale / other.scale, f"{self.name} per {other.name or 'unit'}".strip())


def unit_for(values: Iterable[float | None], unit: str) -> Unit:
    size = median([abs(value) for value in values if value] or [1.0])
    if unit == "m":
        return Unit(1e-3, "mm") if size < 1 else Unit(1.0, "m")
    if unit == "F" and size < 1e-12:
        return Unit(1e-12, "pF")
    if unit not in ("Hz", "ohm", "H", "F", "S", "s"):
        return Unit(1.0, unit)
    # Megahertz serve up to 10 GHz, so that a shift keeps its digits.
    exponent = min(max(3 * math.floor(math.log10(size / (10 if unit == "Hz" else 1)) / 3), -15), 9)
    return Unit(10.0**exponent, _PREFIXES[exponent] + unit)


def parameter_unit(selection: Selection, name: str | None = None) -> Unit:
    """Of the parameter `name`; by default, of the one that the study is along."""
    name = name or selection.parameter
    return unit_for(selection.table[:, selection.parameters.index(name)], selection.unit_of(name))


def trend_unit(trend: Trend) -> Unit:
    if trend.quantity.kind in ("power", "performance") and not trend.quantity.unit:
        return Unit(0.01, "%")
    return unit_for(trend.values, trend.quantity.unit)


def typical(trend: Trend) -> float | None:
    """The median over the devices."""
    values = [value for value in trend.values if value is not None]
    return median(values) if values else None


def short_label(trend: Trend) -> str:
    """Under the title of its section."""
    quantity = trend.quantity
    if quantity.kind == "circuit":
        return f"Foster {quantity.name}"  # the ladder has parts of the same names
    return quantity.label.removeprefix(f"band {quantity.band_number} ")


def slope_text(trend: Trend, along: Unit) -> str:
    """Such as `rises 3.7 MHz per mm`."""
    unit, slope = trend_unit(trend).per(along), trend.slope or 0.0
    return f"{'rises' if slope > 0 else 'falls'} {unit.number(abs(slope), 3)} {unit.name}"


def shift_texts(first: float, last: float) -> tuple[str, str]:
    """Such as `13.1 MHz` and `893.2 to 880.1 MHz`. The shift is that of the numbers shown."""
    unit = unit_for([first, last], "Hz")
    ends, shift = np.array([first, last]) / unit.scale, abs(last - first) / unit.scale
    # Four digits of the frequency, or more if the shift needs them to have two.
    places = 3 - math.floor(math.log10(ends.max()))
    places = min(max(places, 1 - math.floor(math.log10(shift or 1)), 0), places + 4)
    start, end = ends.round(places)
    size = f"{abs(end - start):.{places}f} {unit.name}"
    return size, f"{start:.{places}f} to {end:.{places}f} {unit.name}"


def law_text(trend: Trend, along: Unit) -> str:
    """Such as `C1 = a + b x with a = 0.47, b = 0.012 (pF, x in mm)`; empty if it has no law."""
    if trend.law is None:
        return ""
    unit, form, values = trend_unit(trend), trend.law.form, trend.law.coefficients
    if form == "power":
        shown = [values[0] * along.scale ** values[1] / unit.scale, values[1]]
    elif form == "exponential":
        shown = [values[0] / unit.scale, values[1] * along.scale]
    else:
        step = 1 / along.scale if form == "inverse" else along.scale
        shown = [value * step**k / unit.scale for k, value in enumerate(values)]
    pairs = zip("abc", shown, strict=False)
    terms = ", ".join(f"{letter} = {value:.4g}" for letter, value in pairs)
    units = ", ".join(filter(None, [unit.name, along.name and f"x in {along.name}"]))
    return f"{short_label(trend)} = {FORMULAS[form]} with {terms}" + (units and f" ({units})")


def sections(trends: Sequence[Trend]) -> list[tuple[str, list[Trend]]]:
    """By band, then what holds for the whole sweep, then by branch; each with a title."""

    def place(trend: Trend) -> tuple[int, int]:
        quantity = trend.quantity
        if quantity.kind == "circuit":
            return 2, quantity.branch_number or 0
        return (0, quantity.band_number) if quantity.band_number else (1, 0)

    groups = grouped(sorted(trends, key=place), place).values()
    return [(_title(group[0]), group) for group in groups]


def _title(first: Trend) -> str:
    quantity, centre = first.quantity, typical(first)
    near = f", {format_quantity(centre, 'Hz', 3)}" if centre and quantity.unit == "Hz" else ""
    if quantity.band_number:
        return f"Band {quantity.band_number}{near}"
    if quantity.kind != "circuit":
        return "Whole sweep"
    if quantity.branch_number is None:
        return "Foster shunt"
    return f"Foster {quantity.branch_number}{', RL' if quantity.name[0] == 'R' else near}"


def is_headline(trend: Trend) -> bool:
    """One of the few to look at first: resonances, bandwidths, poles in the band, R0 and C0."""
    quantity = trend.quantity
    if quantity.kind == "circuit":
        return quantity.branch_number is None or (quantity.in_band and quantity.unit == "Hz")
    return trend.name.endswith(("resonance", "return_loss_db", "bandwidth"))
