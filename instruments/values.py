"""What is asked of an analyser, and what it gives back."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from models.arrays import ComplexArray, FloatArray
from models.errors import InputError
from models.notices import Notice
from models.records import CalibrationState
from models.sweep import Sweep

Trace = tuple[FloatArray, ComplexArray]  # one parameter's frequencies and values, each (points,)


@dataclass(frozen=True)
class Request:
    """A sweep to take. What is None stays as the engineer has set it.

    ports: the instrument's ports, such as (2,) for S22 or (1, 2) for a full two-port.
    band, if_bandwidth: in hertz.
    """

    ports: tuple[int, ...] = (1,)
    channel: int = 1
    band: tuple[float, float] | None = None
    points: int | None = None
    if_bandwidth: float | None = None
    power_dbm: float | None = None
    averages: int | None = None
    allow_uncalibrated: bool = False

    def __post_init__(self) -> None:
        ports = self.ports
        if not 1 <= len(set(ports)) == len(ports) <= 4 or not set(ports) <= set(range(1, 10)):
            raise InputError("name one to four different ports, each from 1 to 9")
        for name, least in (("channel", 1), ("points", 2), ("averages", 1)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Integral) and int(value) >= least):
                raise InputError(f"{name} must be a whole number from {least}, not {value!r}")
        if self.band is not None and not 0 < self.band[0] < self.band[1] < math.inf:
            raise InputError("the band must run from above 0 Hz to a higher frequency")
        if self.if_bandwidth is not None and not 0 < self.if_bandwidth < math.inf:
            raise InputError(f"the IF bandwidth must be positive, not {self.if_bandwidth}")
        if self.power_dbm is not None and not math.isfinite(self.power_dbm):
            raise InputError(f"the power must be a number of dBm, not {self.power_dbm}")

    @property
    def parameters(self) -> tuple[str, ...]:
        """Row by row, such as S11, S12, S21, S22."""
        return tuple(f"S{row}{column}" for row in self.ports for column in self.ports)

    @property
    def changes(self) -> dict[str, float]:
        """The fields of `Settings` that are to be set, in the order in which to set them."""
        start, stop = self.band or (None, None)
        wanted = {"start": start, "stop": stop, "points": self.points}
        wanted |= {"if_bandwidth": self.if_bandwidth, "power_dbm": self.power_dbm}
        wanted |= {"averages": self.averages}
        return {name: value for name, value in wanted.items() if value is not None}


@dataclass(frozen=True)
class Settings:
    """The set-up as the instrument reports it, in hertz. `averages` is 1 with averaging off."""

    start: float
    stop: float
    points: int
    if_bandwidth: float | None
    power_dbm: float | None
    averages: int


@dataclass(frozen=True)
class Reading:
    """A fresh sweep, the state of the instrument's own correction, and a snapshot of its set-up."""

    sweep: Sweep
    correction: CalibrationState
    snapshot: dict[str, Any]
    warnings: tuple[Notice, ...]


NUMBER = r"[-+]?[\d.]+(E[-+]?\d+)?$"
SWITCH = r"\+?[01]$|ON$|OFF$|TRUE$|FALSE$"
STATE_UNKNOWN = "stores the state as unknown"  # the way round a correction that cannot be asked for


@dataclass(frozen=True)
class Assumption:
    """Something a driver expects, and a query that tests it and changes nothing.

    reply: a regular expression for the start of the reply, in any case.
    otherwise: what the driver does if the query goes unanswered; empty if it cannot do without.
    """

    claim: str
    query: str
    reply: str = "."
    otherwise: str = ""


def plain(value: float) -> str:
    """Every digit of a number: `%g` would round a frequency to six."""
    return repr(float(value)).removesuffix(".0")
