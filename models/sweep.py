"""S-parameters against frequency, as measured or read, and the gaps between its segments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from models.arrays import BoolArray, ComplexArray, FloatArray, frozen
from models.errors import InputError
from models.quantities import format_band, format_count, parse_band, parse_reference
from models.table import Summarised

if TYPE_CHECKING:
    import skrf

Ranges: TypeAlias = tuple[tuple[float, float], ...]

_WIDER = 5.0  # a gap is this many times the even steps beside it
_UNEVEN = 4.0  # times as much again, beside steps that are not even
_MOST_CHANNELS = 40  # among more points, a few like steps turn up by chance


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
        if frequency.ndim != 1 or s.ndim != 3 or s.shape[:2] != (len(frequency), s.shape[2]):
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
            return _find_gaps(self.frequency)
        after = sorted({int(np.searchsorted(self.frequency, sum(gap) / 2)) for gap in self._gaps})
        edges = self.frequency.tolist() if after else []
        return tuple((edges[k - 1], edges[k]) for k in after if 0 < k < self.points)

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


@lru_cache(8)  # what is found of each part is cached too, so the parts must stay the same objects
def segments(sweep: Sweep) -> tuple[Sweep, ...]:
    """The parts between the gaps, by frequency."""
    return tuple(map(sweep.within, swept_ranges(sweep.band, sweep.gaps)))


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


def _find_gaps(frequency: FloatArray) -> Ranges:
    """The last frequency before each gap, and the first after it.

    A gap is a step far wider than those on both sides of it. A logarithmic sweep has none. Nor has
    an adaptive one, whose steps change by degrees, or are as wide for a stretch elsewhere.
    """
    steps = np.diff(frequency)
    if len(steps) < 3 or steps.max() <= _WIDER * steps.min():
        return ()
    ratios = np.diff(np.log(np.maximum(frequency, frequency[1] / 1e3)))
    beside = np.minimum(np.append(steps[1:], np.inf), np.append(np.inf, steps[:-1]))
    stretches = [sliding_window_view(each, 3).min(axis=1) for each in (steps, ratios)]
    return tuple(
        (float(frequency[k]), float(frequency[k + 1]))
        for k in np.flatnonzero(steps > _WIDER * beside)
        if steps[k] > _WIDER * _usual_step(steps[:k][::-1])
        and ratios[k] > _WIDER * _usual_step(ratios[k + 1 :])
        and not ((stretches[0] > _as_wide(steps, int(k))) & (stretches[1] > ratios[k] / 2)).any()
    )


def _as_wide(steps: FloatArray, k: int) -> float:
    """Steps elsewhere that excuse step `k`; between two even segments they must nearly equal it."""
    sides = steps[max(k - 4, 0) : k], steps[k + 1 : k + 5]
    even = all(len(side) == 4 and side.max() < 1.1 * side.min() for side in sides)
    return float(steps[k] * (0.8 if even else 0.5))


def _usual_step(steps: FloatArray) -> float:
    """The step on one side, nearest first; a single frequency may lie before its segment."""
    for pair in (steps[:2], steps[1:3]):
        if len(pair) == 2 and pair.max() < 1.1 * pair.min():
            return float(pair.max())
    if len(steps) < _MOST_CHANNELS:  # a few channels of one band, and then the end or the next gap
        for count in range(2, min(len(steps), 4) + 1):
            own, after = steps[:count], steps[count : count + 1]
            if own.max() < 2 * own.min() and (after > 10 * own.max()).all():
                return 2 * float(own.max())
    return _UNEVEN * float(steps[:5].max(initial=0))


def swept_ranges(band: tuple[float, float], gaps: Sequence[tuple[float, float]]) -> Ranges:
    """What the gaps leave of `band`."""
    edges = [-np.inf, *(edge for gap in gaps for edge in gap), np.inf]
    parts = zip(edges[::2], edges[1::2], strict=True)
    cut = ((max(low, band[0]), min(high, band[1])) for low, high in parts)
    return tuple((low, high) for low, high in cut if low <= high)


def format_ranges(ranges: Sequence[tuple[float, float]]) -> str:
    return " and ".join(map(format_band, ranges))


def even_steps(
    band: tuple[float, float], gaps: Ranges, count: int, more: ArrayLike = ()
) -> FloatArray:
    """So many frequencies across each range that was swept, and those of `more` within them."""
    extra, parts = np.asarray(more, float), []
    for low, high in swept_ranges(band, gaps):
        parts += [np.linspace(low, high, count), extra[(extra > low) & (extra < high)]]
    return np.unique(np.concatenate(parts))
