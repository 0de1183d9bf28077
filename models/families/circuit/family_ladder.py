"""One ladder for a family of devices, in which a few values follow the geometry."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import FloatArray, rms
from models.ladders.ladder import Ladder

Exponents = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class LawTerms:
    """The products of powers that the laws are sums of.

    low, high: the range of each parameter. Across it the scaled parameter u runs from -1 to 1.
    exponents: for each term, the power of each u. The constant term is not listed.
    """

    low: tuple[float, ...]
    high: tuple[float, ...]
    exponents: Exponents

    def scaled(self, x: ArrayLike) -> FloatArray:
        low, high = np.array(self.low), np.array(self.high)
        return np.asarray((2 * np.asarray(x, dtype=float) - low - high) / (high - low))

    def at(self, x: ArrayLike) -> FloatArray:
        """Parameters (..., parameters) to the terms there, (..., terms)."""
        powers = np.array(self.exponents, dtype=int).reshape(-1, len(self.low))
        return np.asarray((self.scaled(x)[..., None, :] ** powers).prod(axis=-1))


@dataclass(frozen=True)
class MovingValue:
    """How one component follows one parameter, the others being in the middle of their ranges.

    parameter: its index. slope: of ln(value) against it, from end to end, per SI unit.
    low, high: the 95 % interval of the slope, from noise, misfit and the scatter of the devices.
    share: its part in moving S11, among the values that follow this parameter; they add up to 1.
        The values of one resonator share what they do together.
    frequency: where it moves S11 most, in hertz.
    survives: in most other topologies that fit as well, a value or a resonator does the same to
        S11. None if there is no other to compare with.
    """

    name: str
    parameter: int
    slope: float
    low: float
    high: float
    share: float
    frequency: float
    survives: bool | None


@dataclass(frozen=True)
class DeviceLadder:
    """One device of the family. Errors are RMS in S11.

    own: the shared topology with values fitted to this device alone; it has its own `rms`.
    law_rms: the error of the laws. left_out_rms: the same when they are fitted without this
        device; None if it was not tried, or if too few devices would be left.
    """

    own: Ladder
    law_rms: float
    left_out_rms: float | None


@dataclass(frozen=True)
class FamilyLadder:
    """value = its value in `ladder` * exp(sum of laws[name][k] * term k), so always positive.

    ladder: in the middle of every range; its `rms` is that of the laws over all devices.
    laws: the coefficients of each component that moves. All others are fixed.
    moving: by parameter, then by falling share.
    devices: in the order given.
    scatters: the devices differ by more than smooth laws can follow; use their `own` values.
    topologies: how many fit as well, this one included.
    """

    ladder: Ladder
    terms: LawTerms
    laws: Mapping[str, tuple[float, ...]]
    moving: tuple[MovingValue, ...]
    devices: tuple[DeviceLadder, ...]
    scatters: bool
    topologies: int

    @property
    def fixed(self) -> tuple[str, ...]:
        return tuple(part.name for part in self.ladder.components if part.name not in self.laws)

    @property
    def left_out_rms(self) -> float | None:
        """The leave-one-out error over the devices that were tried."""
        errors = [d.left_out_rms for d in self.devices if d.left_out_rms is not None]
        return rms(errors) if errors else None

    def at(self, x: Sequence[float]) -> Ladder:
        """The ladder at these parameters, in SI units."""
        terms = self.terms.at(x)
        components = tuple(
            replace(part, value=part.value * math.exp(terms @ law), uncertainty=None)
            if (law := self.laws.get(part.name))
            else part
            for part in self.ladder.components
        )
        return replace(self.ladder, components=components)
