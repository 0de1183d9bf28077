"""What a far-field file says on its own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lab.files import PathLike
from lab.formats.patterns.reading import read_patterns
from lab.formats.text import naming
from models.antenna.pattern import (
    Pattern,
    axial_ratio_db,
    circular_power,
    isotropic_power,
    peak,
    polarisation,
)
from models.arrays import power_db
from models.documents import plain
from models.notices import Notice
from models.quantities import format_count, format_figure, format_quantity
from models.table import Summarised, Table

_NULL = 1e-4  # of the peak power; what is left in a null has no polarisation to speak of


@dataclass(frozen=True)
class PatternFigures:
    """At the peak among the sampled directions; None where the file cannot give a figure.

    polarisation: `right-hand`, `left-hand` or `linear`.
    boresight_axial_ratio_db: at theta = 0, unless the pattern has a null there.
    rhcp_..., lhcp_...: the peak of each hand of circular polarisation, wherever it lies, in dBic.
    """

    frequency: float | None
    directivity_db: float | None
    gain_db: float | None
    realised_gain_db: float | None
    radiation_efficiency: float | None
    total_efficiency: float | None
    theta_deg: float
    phi_deg: float
    polarisation: str | None = None
    axial_ratio_db: float | None = None
    boresight_axial_ratio_db: float | None = None
    rhcp_directivity_db: float | None = None
    rhcp_gain_db: float | None = None
    rhcp_realised_gain_db: float | None = None
    lhcp_directivity_db: float | None = None
    lhcp_gain_db: float | None = None
    lhcp_realised_gain_db: float | None = None


@dataclass(frozen=True, repr=False)
class PatternSummary(Summarised):
    """The figures of each far field in a file."""

    patterns: tuple[PatternFigures, ...]
    warnings: tuple[Notice, ...]

    def _headline(self) -> str:
        count = format_count(len(self.patterns), "far field")
        for name in ("realised gain", "gain", "directivity"):
            values = [getattr(p, f"{name.replace(' ', '_')}_db") for p in self.patterns]
            if None not in values:
                return f"{count}, {name} up to {max(values):.2f} dBi"
        return count

    def _table(self) -> Table:
        rows = [
            [
                format_quantity(p.frequency, "Hz", 5),
                *map(format_figure, (p.directivity_db, p.gain_db, p.realised_gain_db)),
                f"{p.theta_deg:g}, {p.phi_deg:g}",
                *(format_figure(x, 3) for x in (p.radiation_efficiency, p.total_efficiency)),
            ]
            for p in self.patterns
        ]
        names = ["Frequency", "Directivity", "Gain", "Realised", "Theta, phi", "Rad. eff.", "Total"]
        return Table(names, rows, "At the peak, in dBi and degrees; and the efficiencies")

    def to_dict(self) -> dict[str, Any]:
        return {"far_fields": plain(self.patterns), "warnings": list(self.warnings)}


def evaluate_pattern(source: PathLike) -> PatternSummary:
    """Directivity, gain, efficiency and polarisation of the far fields of CST, HFSS or NEC."""
    patterns, warnings = read_patterns(source)
    for pattern in patterns:
        if not (pattern.incident or pattern.accepted):
            with naming(source):
                pattern.require_sphere("directivity")
            cause = "the file states no input power, so it gives no gain or efficiency"
            warnings.append(Notice("pattern-power", cause))
        elif not pattern.complete:
            cause = (
                f"the pattern holds only {pattern.grid.describe()}: it gives the highest gain in "
                "those directions, but directivity and efficiency need the full sphere"
            )
            warnings.append(Notice("pattern-incomplete", cause))
    return PatternSummary(tuple(map(_figures, patterns)), tuple(dict.fromkeys(warnings)))


def _figures(pattern: Pattern) -> PatternFigures:
    power = isotropic_power(pattern.field)
    row, column = peak(power)
    radiated = pattern.integrated_power() if pattern.complete else None
    levels = {"directivity": radiated, "gain": pattern.accepted, "realised_gain": pattern.incident}
    peaks = {"": float(np.nanmax(power))}
    figures: dict[str, Any] = {}
    if pattern.has_phase:
        peaks["rhcp_"], peaks["lhcp_"] = np.nanmax(circular_power(pattern.field), axis=(0, 1))
        figures["polarisation"] = polarisation(pattern.field[row, column])
        figures["axial_ratio_db"] = float(axial_ratio_db(pattern.field[row, column]))
        ahead = pattern.field[0][power[0] > _NULL * peaks[""]]
        if pattern.grid.theta[0] == 0 and len(ahead):
            figures["boresight_axial_ratio_db"] = float(axial_ratio_db(ahead[0]))
    for hand, highest in peaks.items():
        for name, watts in levels.items():
            figures[f"{hand}{name}_db"] = float(power_db(highest / watts)) if watts else None
    for name, watts in ("radiation", pattern.accepted), ("total", pattern.incident):
        figures[f"{name}_efficiency"] = radiated / watts if radiated and watts else None
    theta, phi = float(pattern.grid.theta[row]), float(pattern.grid.phi[column])
    return PatternFigures(pattern.frequency, theta_deg=theta, phi_deg=phi, **figures)
