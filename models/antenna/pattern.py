"""One far field at one frequency: its directions on the sphere, and the figures that follow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.arrays import ComplexArray, FloatArray, power_db, rms
from models.errors import InputError
from models.notices import Notice

SPEED_OF_LIGHT = 299_792_458.0
FREE_SPACE_IMPEDANCE = 376.730313412
# A field of 1 V peak, times distance, in every direction radiates this many watts.
ISOTROPIC_POWER = 4 * math.pi / (2 * FREE_SPACE_IMPEDANCE)
_POWER_SLACK_DB = 0.3  # solvers' own power balances are off by this much
_LINEAR_DB = 30.0  # the axial ratio above which a hand means little
_POLE_SLACK = 0.2  # see _pole_mismatch
_FINE_STEP, _COARSEST_STEP = 30.0, 45.0  # degrees: a wider step gets a warning, and a refusal
_DECIMALS = 2  # of a degree
_LARGEST_GRID = 20_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    """Every pair of `theta` (0 to 180, from +z) and `phi` (0 to under 360, from +x), in degrees.

    over_ground: nothing radiates below the horizon, so the upper half is the whole.
    """

    theta: FloatArray
    phi: FloatArray
    over_ground: bool = False

    def same_as(self, other: "Grid") -> bool:
        pairs = ((self.theta, other.theta), (self.phi, other.phi))
        return all(a.shape == b.shape and np.allclose(a, b, atol=0.02) for a, b in pairs)

    @property
    def step(self) -> float:
        """The widest gap between neighbouring angles."""
        return float(max(self._phi_gaps().max(), np.diff(self._mirrored()).max(initial=0)))

    @property
    def coarse(self) -> bool:
        return self.step > _FINE_STEP + 0.02

    @property
    def complete(self) -> bool:
        """Whether the directions surround the antenna, closely enough to integrate over."""
        theta, gaps = self._mirrored(), self._phi_gaps()
        if len(theta) < 2 or self.step > _COARSEST_STEP + 0.02:
            return False
        steps = np.diff(theta)
        caps = max(theta[0], 180 - theta[-1])
        return bool(caps <= steps.max() + 0.02 and gaps.max() <= 2.01 * np.sort(gaps)[-2])

    def describe(self) -> str:
        return " and ".join(
            f"{name} {angles[0]:g} deg"
            if len(angles) == 1
            else f"{len(angles)} values of {name} from {angles[0]:g} to {angles[-1]:g} deg"
            for name, angles in (("theta", self.theta), ("phi", self.phi))
        )

    def weights(self) -> FloatArray:
        """The solid angle of each direction, (theta, phi).

        Even steps from pole to pole get Clenshaw-Curtis weights, which are exact for the smooth
        pattern of a small antenna on a coarse grid. Other grids get the area of each cell.
        """
        theta = np.radians(self._mirrored())
        count = len(theta) - 1
        if np.allclose(theta, np.linspace(0, np.pi, count + 1), atol=2e-4):
            k = np.arange(0, count + 1, 2)
            moments = np.where((k == 0) | (k == count), 1, 2) * 2 / (1 - k**2)
            rings = np.cos(np.outer(np.linspace(0, np.pi, count + 1), k)) @ moments / count
            rings[[0, -1]] /= 2
        else:
            rings = -np.diff(np.cos([0, *(theta[1:] + theta[:-1]) / 2, np.pi]))
        if self.over_ground:
            rings = rings[: len(self.theta)] * np.where(self.theta == 90, 0.5, 1)
        gaps = np.radians(self._phi_gaps())
        return np.outer(rings, (gaps + np.roll(gaps, 1)) / 2)

    def _mirrored(self) -> FloatArray:
        return np.union1d(self.theta, 180 - self.theta) if self.over_ground else self.theta

    def _phi_gaps(self) -> FloatArray:
        return np.diff(self.phi, append=self.phi[0] + 360)


def on_grid(
    theta: FloatArray, phi: FloatArray, field: ComplexArray, *, over_ground: bool = False
) -> tuple[Grid, ComplexArray]:
    """Samples at any angles in degrees, as a Grid and a field of shape (theta, phi, 2).

    field: (samples, 2), the theta and phi components. Past a pole, theta folds back and phi
    turns by 180 degrees, which reverses both unit vectors. Directions not sampled are NaN.
    """
    theta = np.round(theta, _DECIMALS) % 360
    past = theta > 180
    theta, phi = np.where(past, 360 - theta, theta), np.where(past, phi + 180, phi)
    field = np.where(past[:, None], -field, field)
    kept = (theta <= 90) | (not over_ground)
    if not kept.any():
        raise InputError("every direction lies below the ground")
    theta, phi, field = theta[kept], phi[kept], field[kept]
    thetas, row = np.unique(np.round(theta, _DECIMALS), return_inverse=True)
    phis, column = np.unique(np.round(phi % 360, _DECIMALS) % 360, return_inverse=True)
    if len(thetas) * len(phis) > min(_LARGEST_GRID, 20 * len(theta)):
        raise InputError("the directions are no grid of theta and phi; export on a regular grid")
    table = np.full((len(thetas), len(phis), 2), np.nan, dtype=complex)
    order = np.argsort(~past[kept], kind="stable")  # of a direction met twice, the unfolded one
    table[row[order], column[order]] = field[order]
    for pole in np.flatnonzero((thetas == 0) | (thetas == 180)):
        # A pole is one direction: half a turn of phi away, the same field has the other sign.
        opposite = np.abs((phis[:, None] - phis) % 360 - 180) < 0.02
        missing = np.isnan(table[pole, :, 0]) & opposite.any(axis=1)
        table[pole, missing] = -table[pole, opposite.argmax(axis=1)[missing]]
    return Grid(thetas, phis, over_ground), table


def _pole_mismatch(grid: Grid, field: ComplexArray) -> float:
    """How far the field at the poles depends on phi, over the pattern's RMS field.

    A pole is one direction, so this is near 0 if the components are spherical ones and the
    angles mean what they say.
    """
    worst, cos, sin = 0.0, np.cos(np.radians(grid.phi)), np.sin(np.radians(grid.phi))
    for pole, sign in ((0, 1), (180, -1)):
        for ring in field[grid.theta == pole]:
            along, across = sign * ring[:, 0], ring[:, 1]
            cartesian = np.array([along * cos - across * sin, along * sin + across * cos])
            worst = max(worst, float(np.linalg.norm(cartesian.std(axis=1))))
    return worst / (2**0.5 * rms(field))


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
        if self.has_phase and _pole_mismatch(self.grid, self.field) > _POLE_SLACK:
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
