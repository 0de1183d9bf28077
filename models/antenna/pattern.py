"""One far field at one frequency, and the figures that follow from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.antenna.decibels import power_db
from models.antenna.sphere import Grid, pole_mismatch
from models.arrays import ComplexArray, FloatArray
from models.errors import InputError
from models.notices import Notice

SPEED_OF_LIGHT = 299_792_458.0
FREE_SPACE_IMPEDANCE = 376.730313412
# A field of 1 V peak, times distance, in every direction radiates this many watts.
ISOTROPIC_POWER = 4 * math.pi / (2 * FREE_SPACE_IMPEDANCE)
_POWER_SLACK_DB = 0.3  # solvers' own power balances are off by this much
_LINEAR_DB = 30.0  # the axial ratio above which a hand means little
_POLE_SLACK = 0.2  # see pole_mismatch


@dataclass(frozen=True, eq=False)
class Pattern:
    """A far field, with whatever its file says of the power behind it.

    field: (theta, phi, 2), distance times the theta and phi components, in volts peak, with time
        as exp(+jwt). Without phase only the total magnitude means anything. NaN where not sampled.
    incident, accepted, radiated: in watts; None where not stated.
    relative: the level is arbitrary, or that of a directivity.
    frame: the origin and axes of the pattern, where stated.
    """

    grid: Grid
    field: ComplexArray
    frequency: float | None = None
    incident: float | None = None
    accepted: float | None = None
    radiated: float | None = None
    has_phase: bool = True
    relative: bool = False
    frame: tuple[float, ...] = ()

    @property
    def complete(self) -> bool:
        return self.grid.complete and not np.isnan(self.field).any()

    def require_sphere(self, purpose: str) -> None:
        """Refuse a cut or a part of the sphere; `purpose` reads like "directivity"."""
        if not self.complete:
            holes = ", with gaps" if np.isnan(self.field).any() else ""
            raise InputError(
                f"the pattern holds only {self.grid.describe()}{holes}, and {purpose} needs the "
                "full sphere; export theta 0 to 180 and phi 0 to 360 in steps of 15 deg or less"
            )

    def integrated_power(self) -> float:
        """The radiated power in watts, from the field."""
        self.require_sphere("the radiated power")
        return float((self.grid.weights() * isotropic_power(self.field)).sum() / (4 * np.pi))

    def moved(self, position: Sequence[float], frequency: float) -> "Pattern":
        """The far field of the same antenna with its origin at `position`, (x, y, z) in metres."""
        theta, phi = np.radians(np.meshgrid(self.grid.theta, self.grid.phi, indexing="ij"))
        x, y, z = position
        nearer = np.sin(theta) * (x * np.cos(phi) + y * np.sin(phi)) + z * np.cos(theta)
        lead = np.exp(2j * np.pi * frequency / SPEED_OF_LIGHT * nearer)
        return replace(self, field=self.field * lead[..., None], frame=self.frame[3:])

    def warnings(self) -> list[Notice]:
        """What speaks against the pattern's level or its angles."""
        if not self.complete:
            return []
        found, power = [], self.integrated_power()
        if self.radiated and abs(off := power_db(power / self.radiated)) > _POWER_SLACK_DB:
            cause = (
                f"the field integrates to {off:+.2f} dB from the radiated power that the file "
                "implies: the grid is too coarse, or the solver's power balance is off"
            )
            found.append(Notice("pattern-power", cause))
        supplied = self.accepted or self.incident
        if not self.radiated and supplied and power_db(power / supplied) > _POWER_SLACK_DB:
            cause = f"the field radiates {power / supplied:.2f} times the power supplied"
            found.append(Notice("pattern-gain", cause, "Check the normalisation of the export"))
        if self.has_phase and pole_mismatch(self.grid, self.field) > _POLE_SLACK:
            cause = (
                "the field at a pole changes with phi, so its angles or components are not "
                "spherical theta and phi"
            )
            found.append(Notice("pattern-angles", cause, "Check the export settings"))
        if self.grid.coarse:
            cause = f"steps of {self.grid.step:g} deg may be too coarse to integrate over"
            found.append(Notice("pattern-coarse", cause))
        return found


def isotropic_power(field: ComplexArray) -> FloatArray:
    """The equivalent isotropically radiated power of a field (..., 2), in watts."""
    return np.asarray(ISOTROPIC_POWER * (np.abs(field) ** 2).sum(axis=-1), dtype=float)


def circular(field: ComplexArray) -> ComplexArray:
    """The right-hand and the left-hand component of a field (..., 2), as IEEE 145 names them."""
    return np.asarray(field @ np.array([[1, 1], [1j, -1j]]) / np.sqrt(2), dtype=complex)


def circular_power(field: ComplexArray) -> FloatArray:
    """`isotropic_power` in each hand, (..., 2)."""
    return isotropic_power(circular(field)[..., None])


def axial_ratio_db(field: ComplexArray) -> FloatArray:
    """Major over minor axis of the ellipse: 0 dB if circular, and held at 60 dB if linear."""
    right, left = np.moveaxis(np.abs(circular(field)), -1, 0)
    flatness = np.abs(right - left) / np.maximum(right + left, 1e-300)
    return np.asarray(-20 * np.log10(flatness.clip(1e-3, 1)) + 0.0, dtype=float)


def polarisation(field: ComplexArray) -> str:
    """Of the field (2,) in one direction: `right-hand`, `left-hand` or `linear`."""
    if axial_ratio_db(field) > _LINEAR_DB:
        return "linear"
    return ("right-hand", "left-hand")[int(np.argmax(circular_power(field)))]


def peak(power: FloatArray) -> tuple[int, int]:
    """The row and column of the highest of (theta, phi); of those equal to rounding, the first."""
    row, column = np.argwhere(power >= np.nanmax(power) * (1 - 1e-5))[0]
    return int(row), int(column)
