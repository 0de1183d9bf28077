"""What is to be matched: an antenna's reflection at every frequency that counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from models.antenna.performance import Curve
from models.arrays import ComplexArray, FloatArray, IntArray
from models.deembedding import resampled
from models.errors import InputError
from models.quantities import BandLike, format_band, format_quantity, named_bands
from models.sweep import Sweep, format_swept, segment_at

Bands: TypeAlias = Sequence[tuple[float, float]]

_FEWEST_POINTS = 33
_ARRAYS = ("frequency", "reflection", "efficiency", "run", "state")


@dataclass(frozen=True, eq=False)
class Load:
    """An antenna in its bands, in one state or several. All arrays are (points,).

    reflection: on `z0`, the resistance of the source, which has `reactance` in series.
    efficiency: the antenna's radiation efficiency.
    run: which unbroken range of frequencies each point lies in; each state has its own runs.
    state: which state each point is of, from 0.
    centre: the frequency at which a part's Q holds.
    """

    frequency: FloatArray
    reflection: ComplexArray
    efficiency: FloatArray
    run: IntArray
    z0: float
    centre: float
    state: IntArray
    reactance: float = 0.0

    @property
    def source(self) -> complex:
        return complex(self.z0, self.reactance)

    @property
    def unmatched(self) -> FloatArray:
        """The total efficiency with no network."""
        incident = 1 + 0.5j * self.reactance / self.z0 * (1 - self.reflection)
        accepted = (1 - np.abs(self.reflection) ** 2) / np.abs(incident) ** 2
        return np.asarray(accepted * self.efficiency, dtype=float)

    def at(self, points: IntArray) -> "Load":
        return replace(self, **{name: getattr(self, name)[points] for name in _ARRAYS})

    def spread(self, count: int) -> IntArray:
        """About `count` points: the band edges, and most where the reflection moves fastest."""
        if count >= len(self.frequency):
            return np.arange(len(self.frequency))
        runs = [np.flatnonzero(self.run == run) for run in np.unique(self.run)]
        paths = []
        for points in runs:
            knots = points[np.unique(np.linspace(0, len(points) - 1, 4 * count).astype(int))]
            steps = np.abs(np.diff(self.reflection[knots])) + np.diff(np.log(self.frequency[knots]))
            paths.append((knots, np.concatenate([[0], np.cumsum(steps)])))
        whole = sum(path[-1] for _, path in paths) or 1.0
        chosen = []
        for knots, path in paths:
            share = max(3, round(count * (path[-1] / whole + 1 / len(runs)) / 2))
            chosen.append(np.interp(np.linspace(0, path[-1], share), path, knots))
        return np.unique(np.concatenate(chosen).round().astype(np.intp))


def band_edges(bands: BandLike | Sequence[BandLike]) -> tuple[tuple[float, float], ...]:
    """Named or typed bands in hertz, each once; a single frequency is both edges."""
    edges = dict.fromkeys(named_bands(bands, single=True).values())
    if any(low == 0 for low, _ in edges):
        raise InputError("a band must start above 0 Hz, where nothing radiates")
    return tuple(edges)


def centre_of(bands: Bands) -> float:
    """The geometric mean of the lowest and the highest edge."""
    return math.sqrt(min(low for low, _ in bands) * max(high for _, high in bands))


def within(frequency: FloatArray, bands: Bands) -> IntArray:
    """The indices of the frequencies in any of the bands, edges included."""
    inside = [(frequency >= lo * (1 - 1e-9)) & (frequency <= hi * (1 + 1e-9)) for lo, hi in bands]
    return np.flatnonzero(np.any(inside, axis=0))


def require_cover(sweep: Sweep, bands: Bands, what: str) -> None:
    """Refuse bands that reach beyond the data, or into a gap; `what` reads like "the sweep"."""
    for low, high in bands:
        if segment_at(sweep, low, high) is None:
            raise InputError(
                f"the band {format_band((low, high))} is not all inside {what}, which covers "
                f"{format_swept(sweep)}; narrow the band or give wider data"
            )


def interpolated(sweep: Sweep, frequency: FloatArray) -> ComplexArray:
    """S, linear between the points of a sweep, and so passive if they are, however few."""
    traces = sweep.s.reshape(sweep.points, -1).T
    entries = [np.interp(frequency, sweep.frequency, trace) for trace in traces]
    return np.array(entries, dtype=complex).T.reshape(-1, sweep.ports, sweep.ports)


def band_grid(sweep: Sweep, bands: Bands) -> FloatArray:
    """The edges of the bands and every point of the sweep between them."""
    require_cover(sweep, bands, "the sweep")
    edges = np.unique(bands)
    inner = sweep.frequency[within(sweep.frequency, bands)]
    apart = np.abs(inner[:, None] / edges - 1).min(axis=1) > 1e-9
    return np.union1d(edges, inner[apart]).astype(float)


def load_of(
    sweep: Sweep, bands: Bands, efficiency: Curve | None = None, source: complex | None = None
) -> Load:
    """A one-port in its bands, filled in where the sweep has few points.

    efficiency: the radiation efficiency, held at its end values beyond its ends; without it, 1.
    source: its impedance; without it, the reference of the sweep.
    """
    frequency = band_grid(sweep, bands)
    for band in bands:
        if len(within(frequency, [band])) < _FEWEST_POINTS:
            frequency = np.union1d(frequency, np.linspace(*band, _FEWEST_POINTS))
    reflection = resampled(sweep, frequency)[:, 0, 0]
    worst = int(np.argmax(np.abs(reflection)))
    if abs(reflection[worst]) >= 1:
        raise InputError(
            f"|S11| is {abs(reflection[worst]):.4f} at {format_quantity(frequency[worst], 'Hz')}, "
            "so the antenna accepts no power there and no network can help; check the "
            "calibration, or choose another band"
        )
    radiated = np.ones(len(frequency))
    if efficiency is not None:
        radiated = np.interp(frequency, efficiency.frequency, efficiency.values)
        if not ((radiated > 0) & (radiated <= 1)).all():
            raise InputError("the radiation efficiency must be above 0 and at most 1 in the bands")
    starts = sorted(low for low, _ in bands if not any(lo < low <= hi for lo, hi in bands))
    run = np.searchsorted(np.multiply(starts, 1 - 1e-9), frequency)
    source = complex(source or sweep.z0)
    reflection = Sweep(frequency, reflection, sweep.z0).renormalised(source.real).s11
    centre, state = centre_of(bands), np.zeros_like(run)
    return Load(frequency, reflection, radiated, run, source.real, centre, state, source.imag)


def all_states(loads: Sequence[Load]) -> Load:
    """Loads in the same bands and on one source, as the states of one."""
    runs = loads[0].run.max()
    each = [replace(x, run=x.run + k * runs, state=x.state + k) for k, x in enumerate(loads)]
    arrays: dict[str, Any] = {n: np.concatenate([getattr(x, n) for x in each]) for n in _ARRAYS}
    return replace(loads[0], **arrays)


def differential(sweep: Sweep) -> Sweep:
    """The one-port between the two ports of a two-port, on twice its reference impedance.

    Its impedance is Z11 + Z22 - Z12 - Z21: the source floats, so the common mode is open. That is
    done with mixed-mode waves, since an antenna with no path to ground has no Z matrix.
    """
    modes = np.array([[1, -1], [1, 1]]) / np.sqrt(2)
    dd, dc, cd, cc = (modes @ sweep.s @ modes.T).reshape(-1, 4).T
    return replace(sweep, s=dd + dc * cd / (1 + 1e-12 - cc), z0=2 * sweep.z0)
