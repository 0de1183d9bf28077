"""One ladder for a family of devices, in which a few values follow the geometry."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import FloatArray, rms
from models.circuits.own import OwnCircuit
from models.families.circuit.own_values import OwnValues, shifted
from models.families.parameters import evenly
from models.fit import DEFAULT_TOLERANCE
from models.fitting.diagnosis import POOR_ERROR
from models.ladders.ladder import Ladder

AS_WELL = 1.25  # a circuit with this many times the error of another fits as well
REACH = 2  # the scaled parameter up to which laws are used: half a range beyond either end

_EXAMPLES = 24

Valued: TypeAlias = Ladder | OwnValues
Exponents = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class LawTerms:
    """The products of powers that the laws are sums of.

    low, high: the range of each parameter. Across it the scaled parameter u runs from -1 to 1.
    exponents: for each term, the power of each u. The constant term is not listed.
    logarithmic: u is linear in the logarithm of each parameter, so that a straight law is a power.
    """

    low: tuple[float, ...]
    high: tuple[float, ...]
    exponents: Exponents
    logarithmic: bool = False

    def scaled(self, x: ArrayLike) -> FloatArray:
        x, low, high = (np.asarray(each, dtype=float) for each in (x, self.low, self.high))
        if self.logarithmic:
            x, low, high = np.log(x.clip(1e-300)), np.log(low), np.log(high)
        return np.asarray((2 * x - low - high) / (high - low))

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
    survives: it is a finding. Its interval excludes zero, it stays whichever device is left out,
        and it moves S11 by more than a flexed cable does. None if no device can be left out.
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

    own: Valued
    law_rms: float
    left_out_rms: float | None


@dataclass(frozen=True)
class FamilyLadder:
    """value = its value in `ladder` * exp(sum of laws[name][k] * term k), so always positive.

    ladder: or the user's own circuit, in the middle of every range. Its `rms` is that of the laws
        over all devices.
    laws: the coefficients of each component that moves. All others are fixed.
    moving: each law, by parameter and then by falling share.
    devices: in the order given.
    scatters: the laws are `rough`, and so is S11 itself from one device to the next.
    topologies: how many were found that fit as well, this one included.
    tolerance: the RMS error that the devices allow one by one.
    low_loss: their loss is so low that it was given weights of its own.
    """

    ladder: Valued
    terms: LawTerms
    laws: Mapping[str, tuple[float, ...]]
    moving: tuple[MovingValue, ...]
    devices: tuple[DeviceLadder, ...]
    scatters: bool = False
    topologies: int = 1
    tolerance: float = DEFAULT_TOLERANCE
    low_loss: bool = False

    @property
    def own_rms(self) -> float:
        """The error over the devices when each has values of its own."""
        return rms([device.own.rms for device in self.devices])

    @property
    def worst_rms(self) -> float:
        """The same for the device that is fitted worst."""
        return max(device.own.rms for device in self.devices)

    @property
    def fair_rms(self) -> float:
        """The largest error that is still called a fit."""
        return min(2 * self.tolerance, POOR_ERROR)

    @property
    def rough(self) -> bool:
        """The laws miss the devices by clearly more than is allowed, and than their own values."""
        return self.ladder.rms > AS_WELL * max(self.tolerance, self.own_rms)

    @property
    def fixed(self) -> tuple[str, ...]:
        return tuple(part.name for part in self.ladder.components if part.name not in self.laws)

    @property
    def left_out_rms(self) -> float | None:
        """The leave-one-out error over the devices that were tried."""
        errors = [d.left_out_rms for d in self.devices if d.left_out_rms is not None]
        return rms(errors) if errors else None

    def at(self, x: Sequence[float]) -> Valued:
        """The ladder at these parameters, in SI units, with the uncertainties of the middle."""
        terms = self.terms.at(x)
        components = tuple(
            replace(part, value=shifted(part, float(terms @ law)))
            if (law := self.laws.get(part.name))
            else part
            for part in self.ladder.components
        )
        return cast("Valued", replace(cast("Any", self.ladder), components=components))

    @cached_property
    def examples(self) -> list[Valued]:
        """Values from which to fit another device: each device's own, and those of the laws."""
        own = [self.devices[k].own for k in evenly(len(self.devices), _EXAMPLES)]
        if self.rough:
            return own
        low, high = np.array(self.terms.low), np.array(self.terms.high)
        places = (low + high + np.outer(np.linspace(-REACH, REACH, 2 * _EXAMPLES), high - low)) / 2
        places = places[np.abs(self.terms.scaled(places)).max(axis=1) < REACH + 1e-9]
        more = own if len(low) > 1 or self.terms.logarithmic else []
        return [*(self.at(x) for x in places.tolist()), *more]

    def reordered(self, parameters: Sequence[int], devices: Sequence[int]) -> Self:
        """With its parameters and devices in another order, each given by its present index."""
        low, high, *exponents = (
            tuple(row[k] for k in parameters)
            for row in (self.terms.low, self.terms.high, *self.terms.exponents)
        )
        moving = (replace(v, parameter=parameters.index(v.parameter)) for v in self.moving)
        return replace(
            self,
            terms=LawTerms(low, high, cast("Exponents", tuple(exponents)), self.terms.logarithmic),
            moving=tuple(sorted(moving, key=lambda value: value.parameter)),
            devices=tuple(self.devices[k] for k in devices),
        )

    def behind(self, delay: float) -> Self:
        """With a line of this one-way delay in front of it."""
        devices = tuple(replace(each, own=replace(each.own, delay=delay)) for each in self.devices)
        return replace(self, ladder=replace(self.ladder, delay=delay), devices=devices)


@dataclass(frozen=True)
class Wish:
    """What the user asks of a family's circuit. With nothing, it is the ladder that fits best.

    elements: the most that the ladder may have. own: their own circuit, in place of a ladder.
    vary: the values of that circuit which follow the geometry; none to have them found.
    """

    elements: int | None = None
    own: OwnCircuit | None = None
    vary: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.elements or self.own)

    @property
    def key(self) -> object:
        return self.elements, self.own and (self.own.text, self.own.values), self.vary


@dataclass(frozen=True)
class KeptLadder:
    """The circuit that a family keeps, as its search left it. Every later fit starts from it.

    id: its number in the database; 0 if it is not stored.
    """

    id: int
    family: FamilyLadder
    wish: Wish = Wish()
