"""What a far-field file says on its own."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lab.files import PathLike
from lab.formats.patterns.reading import read_patterns
from lab.formats.text import naming
from models.antenna.decibels import power_db
from models.antenna.pattern import Pattern, isotropic_power


@dataclass(frozen=True)
class PatternFigures:
    """At the peak among the sampled directions; None where the file cannot give a figure."""

    frequency: float | None
    directivity_db: float | None
    gain_db: float | None
    realised_gain_db: float | None
    radiation_efficiency: float | None
    total_efficiency: float | None
    theta_deg: float
    phi_deg: float


@dataclass(frozen=True)
class PatternSummary:
    patterns: tuple[PatternFigures, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"far_fields": [asdict(p) for p in self.patterns], "warnings": list(self.warnings)}


def evaluate_pattern(source: PathLike) -> PatternSummary:
    """Directivity, gain and efficiency of each far field in a CST, HFSS or NEC file."""
    file = read_patterns(source)
    warnings = list(file.warnings)
    for pattern in file.patterns:
        if not (pattern.incident or pattern.accepted):
            with naming(source):
                pattern.require_sphere("directivity")
            warnings.append("the file states no input power, so it gives no gain or efficiency")
        elif not pattern.complete:
            warnings.append(
                f"the pattern holds only {pattern.grid.describe()}: it gives the highest gain in "
                "those directions, but directivity and efficiency need the full sphere"
            )
    return PatternSummary(tuple(map(_figures, file.patterns)), tuple(dict.fromkeys(warnings)))


def _figures(pattern: Pattern) -> PatternFigures:
    power = isotropic_power(pattern.field)
    row, column = np.unravel_index(np.nanargmax(power), power.shape)
    radiated = pattern.integrated_power() if pattern.complete else None
    supplied = (pattern.accepted, pattern.incident)
    directivity, gain, realised = (
        float(power_db(power[row, column] / watts)) if watts else None
        for watts in (radiated, *supplied)
    )
    efficiency, total = (radiated / watts if radiated and watts else None for watts in supplied)
    theta, phi = float(pattern.grid.theta[row]), float(pattern.grid.phi[column])
    return PatternFigures(
        pattern.frequency, directivity, gain, realised, efficiency, total, theta, phi
    )
