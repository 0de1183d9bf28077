"""S-parameters against frequency, as measured or read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from models.arrays import BoolArray, ComplexArray, FloatArray, frozen
from models.errors import InputError
from models.gaps import Ranges, find_gaps, format_ranges, swept_ranges
from models.quantities import format_band, format_count, parse_band, parse_reference
from models.summary import Summarised

if TYPE_CHECKING:
    import skrf


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Summarised):
    """An N-port sweep.

    frequency: (points,) in hertz, strictly ascending; may start at 0.
    s: (points, ports, ports); a one-port may be given as (points,).
    z0: the real reference impedance of every port, in ohms.
    has_phase: false for magnitude-only data, whose `s` holds the magnitudes.
    """

    frequency: FloatArray
    s: ComplexArray
    z0: float = 50.0
    has_phase: bool = True
    # Of the sweep that this one was cut from: points that were left out make no gap.
    _gaps: Ranges | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        frequency, s = frozen(self.frequency, float), frozen(self.s, complex)
        if s.ndim == 1:
            s = s.reshape(-1, 1, 1)
        if (
            frequency.ndim != 1
            or s.ndim != 3
            or s.shape != (len(frequency), s.shape[2], s.shape[2])
        ):
            raise InputError(f"{frequency.size} frequencies do not go with S of shape {s.shape}")
        if s.size == 0:
            raise InputError("the sweep has no points")
        if not (np.isfinite(frequency).all() and np.isfinite(s).all()):
            raise InputError("the sweep holds NaN or infinite values")
        if frequency[0] < 0 or (np.diff(frequency) <= 0).any():
            raise InputError("frequencies must be zero or more and strictly ascending")
        if not 0 < self.z0 < np.inf:
            raise InputError(f"the reference impedance must be positive, not {self.z0}")
        object.__setattr__(self, "frequency", frequency)
        object.__setattr__(self, "s", s)
        object.__setattr__(self, "z0", float(self.z0))

    @property
    def points(self) -> int:
        return len(self.frequency)

    @property
    def ports(self) -> int:
        return int(self.s.shape[1])

    @property
    def band(self) -> tuple[float, float]:
        """The first and last frequency."""
        return float(self.frequency[0]), float(self.frequency[-1])

    @cached_property
    def gaps(self) -> Ranges:
        """Between which neighbouring points nothing was swept, as between two segments."""
        if self._gaps is None:
            return find_gaps(self.frequency)
        after = sorted({int(np.searchsorted(self.frequency, sum(gap) / 2)) for gap in self._gaps})
        edges = self.frequency.tolist() if after else []
        return tuple((edges[k - 1], edges[k]) for k in after if 0 < k < self.points)

    @cached_property
    def _segments(self) -> tuple[Sweep, ...]:
        return tuple(map(self.within, swept_ranges(self.band, self.gaps))) if self.gaps else ()

    @property
    def s11(self) -> ComplexArray:
        return self.s[:, 0, 0]

    def _headline(self) -> str:
        size = f"{format_count(self.ports, 'port')}, {format_count(self.points, 'point')}"
        kind = "" if self.has_phase else ", magnitude only"
        return f"{size}, {format_swept(self)}, {self.z0:g} ohm{kind}"

    def reflection(self, port: int) -> Sweep:
        """The one-port seen at `port` (from 1), the others ending in the reference impedance."""
        if not 1 <= port <= self.ports:
            raise InputError(f"there is no port {port}: the sweep has {self.ports}")
        return self if self.ports == 1 else replace(self, s=self.s[:, port - 1, port - 1])

    def within(self, band: tuple[float, float] | str) -> Sweep:
        """The points from `band[0]` to `band[1]`, both included; or in a band named or typed."""
        band = parse_band(band) if isinstance(band, str) else band
        keep = (self.frequency >= band[0] * (1 - 1e-12)) & (self.frequency <= band[1] * (1 + 1e-12))
        if not keep.any():
            raise InputError(
                f"no point lies from {format_band(band)}: the sweep covers {format_swept(self)}"
            )
        return self._at(keep)

    def _at(self, keep: BoolArray) -> Sweep:
        if keep.all():
            return self
        return replace(self, frequency=self.frequency[keep], s=self.s[keep], _gaps=self.gaps)

    def without(self, frequencies: Sequence[float]) -> Sweep:
        """All points but those at exactly these frequencies, such as a fit's `excluded`."""
        return self._at(~np.isin(self.frequency, frequencies)) if len(frequencies) else self

    def renormalised(self, z0: float) -> Sweep:
        """The same network on another real reference impedance."""
        if z0 == self.z0:
            return self
        self.require_phase("a change of reference impedance")
        rho, identity = (z0 - self.z0) / (z0 + self.z0), np.eye(self.ports)
        s = np.linalg.solve(identity - rho * self.s, self.s - rho * identity)
        return replace(self, s=s.astype(complex), z0=z0)

    def require_phase(self, purpose: str) -> None:
        """Refuse magnitude-only data; `purpose` reads like "a circuit"."""
        if not self.has_phase:
            raise InputError(
                f"the sweep holds magnitude only, and {purpose} needs phase: "
                "export it again with phase, or add a file of phases with --phase"
            )

    def to_network(self) -> skrf.Network:
        import skrf

        axis = skrf.Frequency.from_f(self.frequency.copy(), unit="Hz")
        return skrf.Network(frequency=axis, s=self.s.copy(), z0=self.z0)

    @classmethod
    def from_network(cls, network: skrf.Network) -> Sweep:
        """References that are complex, or differ by port or frequency, become 50 ohms."""
        z0 = np.asarray(network.z0)
        if z0.size and (z0 != z0.flat[0].real).any():
            network = network.copy()
            network.renormalize(50.0)
        return cls(network.f, network.s, float(network.z0.flat[0].real) if z0.size else 50.0)


def segments(sweep: Sweep) -> tuple[Sweep, ...]:
    """The parts between the gaps, by frequency."""
    return sweep._segments or (sweep,)


def segment_at(sweep: Sweep, low: float, high: float | None = None) -> Sweep | None:
    """The segment that holds this frequency, or all of this range; None if it was not swept."""
    for part in segments(sweep):
        if part.band[0] * (1 - 1e-9) <= low and (high or low) <= part.band[1] * (1 + 1e-9):
            return part
    return None


class Swept(Protocol):
    """A sweep, or a model of one."""

    @property
    def band(self) -> tuple[float, float]: ...
    @property
    def gaps(self) -> Ranges: ...


def format_swept(sweep: Swept) -> str:
    """Such as `3.5 MHz to 3.8 MHz and 14 MHz to 14.35 MHz`."""
    return format_ranges(swept_ranges(sweep.band, sweep.gaps))


def on_reference(sweep: Sweep, z0: float | str | None) -> Sweep:
    """On the reference impedance that a user asks for, if any."""
    return sweep if z0 is None else sweep.renormalised(parse_reference(z0))
