"""Which instrument to use, and how."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from instruments.values import Request
from lab.files import PathLike
from lab.plane import Delays, Fixtures, Gate
from models import quantities
from models.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Bench:
    """An instrument, named by `resource` or by `sim`. What is None stays as it is set up.

    resource: a VISA resource or alias, or a serial port such as COM3.
    sim: the name of a simulated instrument, or the path of a file that `mock` wrote.
    driver: overrides the choice from the instrument's identity.
    ports: such as 2 for S22, or (1, 2) for a full two-port.
    band, if_bandwidth: in hertz, or as text such as "800MHz:1GHz", "ISM868" or "1kHz".
    calibration: a stored one's number, "none", or "auto" for the latest of this instrument and
        port whenever the instrument's own correction is off.
    port_extension: one-way delays, in seconds or like "120ps"; one for all ports, or one for each.
    fixture: what lies between the calibrated plane and the antenna, likewise: the file of a
        two-port, or of a line's open or short.
    timeout: seconds to wait for a reply; a sweep's own time is added.
    transcript: a file to which every command and reply is appended.
    gate: "auto" to take out echoes, or the times to keep, such as "0:10ns".
    """

    resource: str | None = None
    sim: PathLike | None = None
    driver: str | None = None
    ports: int | Sequence[int] = (1,)
    channel: int = 1
    band: quantities.BandLike | None = None
    points: int | None = None
    if_bandwidth: float | str | None = None
    power_dbm: float | str | None = None
    averages: int | None = None
    calibration: int | Literal["auto", "none"] = "auto"
    port_extension: Delays = ()
    fixture: Fixtures = ()
    allow_uncalibrated: bool = False
    timeout: float = 10.0
    transcript: PathLike | None = None
    gate: Gate = None

    def __post_init__(self) -> None:
        typed = self.if_bandwidth if isinstance(self.if_bandwidth, str) else None
        delays = tuple(map(quantities.parse_delay, quantities.several(self.port_extension)))
        values = {
            "ports": tuple(np.ravel(self.ports).tolist()),
            "band": quantities.parse_band(self.band) if isinstance(self.band, str) else self.band,
            "if_bandwidth": quantities.parse_quantity(typed, "Hz") if typed else self.if_bandwidth,
            "power_dbm": None if self.power_dbm is None else parse_dbm(self.power_dbm),
            "port_extension": delays,
            "fixture": quantities.several(self.fixture),
            "timeout": quantities.parse_quantity(self.timeout, "s"),
        }
        for name, value in values.items():
            object.__setattr__(self, name, value)
        if self.resource is not None and self.sim is not None:
            raise InputError("name a resource or a simulated instrument, not both")
        if not 0 < self.timeout < 1e6:
            raise InputError(f"the time-out must be a positive time, not {self.timeout:g} s")
        if not isinstance(self.calibration, int) and self.calibration not in ("auto", "none"):
            raise InputError(
                f"{self.calibration!r} is not a number from `antlab calibrate list`, auto or none"
            )
        if len(delays) not in (0, 1, len(self.request().ports)):
            raise InputError("give one port extension, or one for each port")
        for delay in delays:
            if abs(delay) >= 1e-4:
                raise InputError(f"{delay:g} s is no port extension; write it like 120ps")

    @property
    def names_instrument(self) -> bool:
        return self.resource is not None or self.sim is not None

    def request(self, *, allow_uncalibrated: bool = False) -> Request:
        values = {field.name: getattr(self, field.name) for field in fields(Request)}
        values["allow_uncalibrated"] |= allow_uncalibrated
        return Request(**values)


def as_bench(bench: Bench | str) -> Bench:
    """Text is a resource, to be measured as it is set up."""
    if not isinstance(bench, Bench | str):
        raise InputError(f"name the instrument with a Bench or its resource, not {bench!r}")
    return Bench(resource=bench) if isinstance(bench, str) else bench


def require_instrument(bench: Bench) -> Bench:
    if not bench.names_instrument:
        raise InputError("name the instrument: a RESOURCE, or --sim NAME")
    return bench


def only_port(bench: Bench) -> int:
    port, *others = bench.request().ports
    if others:
        raise InputError("a calibration is of one port at a time; choose it with --port N")
    return port


def parse_dbm(power: float | str) -> float:
    value, unit = quantities.split_quantity(power) if isinstance(power, str) else (power, "")
    if unit.lower() not in ("", "dbm"):
        raise InputError(f"{power!r} is not a power in dBm; write it like -10dBm")
    return value
