"""S11 at a geometry that was never built, and how far to trust it.

Interpolating S11 itself is best while resonances move by less than their width. Beyond that it
gives two half dips in place of one that has moved. It is then better to line the dips up first, or
to interpolate the tracked circuit. Each way is tried by leaving out one device at a time, and the
best is used.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist

from models.antenna.bands import Dip
from models.antenna.tracking import counterparts
from models.arrays import BoolArray, ComplexArray, FloatArray, IntArray, rms
from models.circuits.foster import branch_elements
from models.errors import InputError
from models.families.dips import inner_dips
from models.families.foster import track_branches
from models.families.parameters import evenly, powers, spanned, surrounded, usual_steps, walk
from models.fitting.family import fit_family
from models.sweep import Sweep

# From the devices' weights to S11 at some of the points.
Blend: TypeAlias = Callable[[FloatArray, slice], ComplexArray]

_GOOD = 0.002  # a leave-one-out error that is not worth more work to improve on
_CLEARLY = 0.7  # of the error so far: what a less direct way must get under
_MOST_TRIALS, _TRIAL_POINTS = 24, 1000
_MOST_CIRCUITS, _MOST_LINED_UP, _MOST_NEIGHBOURS = 500, 60, 100  # devices
_MISSING = 0.15  # of the weights: devices that may lack a dip, which is then still lined up
_DEGREES = {1: "linear", 2: "quadratic", 3: "cubic"}


@dataclass(frozen=True)
class Scheme:
    """A curve through the nearest devices or, if `smoothing`, by least squares through all."""

    degree: int
    smoothing: bool = False

    def name(self, x: FloatArray) -> str:
        """Such as `cubic interpolation`, or less if the devices `x` are too few for that."""
        degree = _DEGREES[int(powers(x, self.degree).sum(axis=1).max())]
        if self.smoothing:
            return f"{degree} smoothing"
        return f"{'spline' if x.shape[1] > 1 and self.degree > 1 else degree} interpolation"

    def weights(self, x: FloatArray, at: FloatArray) -> FloatArray:
        """Of each device in the value at `at`. x: (devices, parameters), in ascending order."""
        offsets, weights = (x - at) / usual_steps(x), np.zeros(len(x))
        count, parameters = x.shape
        if self.smoothing:
            near = np.arange(count)
        elif parameters == 1:
            size = min(self.degree + 1, count)
            first = np.searchsorted(x[:, 0], at[0]) - (self.degree + 1) // 2
            near = np.clip(first, 0, count - size) + np.arange(size)
        else:
            size = min((3 if self.degree == 1 else 4) ** parameters, _MOST_NEIGHBOURS)
            near = np.argsort(np.linalg.norm(offsets, axis=1), kind="stable")[:size]
            weights[near] = _radial_weights(offsets[near], self.degree > 1)
            return weights
        scaled = offsets[near] / (np.abs(offsets[near]).max() or 1)
        weights[near] = np.linalg.pinv(_monomials(scaled, powers(scaled, self.degree)))[0]
        return weights


def _monomials(x: FloatArray, exponents: IntArray) -> FloatArray:
    """(devices, terms)."""
    return np.asarray((x[:, None, :] ** exponents).prod(axis=2))


def _radial_weights(offsets: FloatArray, smooth: bool) -> FloatArray:
    """At the origin, by a plane and radial basis functions: cones, or wide Gaussians if `smooth`.

    scipy's RBFInterpolator refuses neighbours that all share one parameter's value.
    """
    places = np.vstack([offsets, np.zeros(offsets.shape[1])])
    distance = cdist(places, offsets) / np.linalg.norm(np.ptp(offsets, axis=0))
    kernel = np.exp(-(distance**2)) + 1e-9 * np.eye(*distance.shape) if smooth else -distance
    plane = _monomials(places, powers(offsets, 1))
    system = np.block([[kernel[:-1], plane[:-1]], [plane[:-1].T, np.zeros((plane.shape[1],) * 2)]])
    solution = np.linalg.lstsq(system, np.append(kernel[-1], plane[-1]), rcond=None)[0]
    return np.asarray(solution[: len(offsets)])


@dataclass(frozen=True, eq=False)
class LeftOut:
    """How well each device is predicted from the others.

    x: (devices, parameters). errors: by row, the RMS error in S with that device left out.
    inner: the same over the devices that the others surround; None if there are none.
    """

    x: FloatArray
    errors: dict[int, float]
    inner: float | None

    def expected(self, at: ArrayLike) -> float | None:
        """The RMS error in S to expect at a geometry; None if there is no device to spare.

        Leaving a device out doubles a gap, so among the devices this errs on the high side.
        Outside, the error at the nearest end grows with the square of the distance.
        """
        x, errors, steps = self.x, self.errors, usual_steps(self.x)
        if not errors:
            return None
        if surrounded(x, np.asarray(at, float)):
            return rms(list(errors.values())) if self.inner is None else self.inner
        away = np.linalg.norm((x - np.asarray(at, float)) / steps, axis=1)
        end = min(errors, key=lambda k: away[k])
        gaps = np.linalg.norm((x - x[end]) / steps, axis=1)
        return errors[end] * float(max(1, away.min() / gaps[gaps > 0].min()) ** 2)


@dataclass(frozen=True, eq=False)
class Interpolant:
    """data: (devices, points) on the grid of `like`, in the order of `left_out.x`."""

    method: str
    data: ComplexArray
    like: Sweep
    blend: Blend
    scheme: Scheme
    left_out: LeftOut

    def sweep(self, at: ArrayLike) -> Sweep:
        """Where a device was built, it is that device's sweep."""
        x, at = self.left_out.x, np.asarray(at, float)
        built, weights = (x == at).all(axis=1), self.scheme.weights(x, at)
        s11 = self.data[built][0] if built.any() else self.blend(weights, slice(None))
        s11 = s11 if self.like.has_phase else np.clip(s11.real, 0, 1).astype(complex)
        s11 = np.nan_to_num(s11, nan=1.0)
        passive = s11 / np.maximum(np.abs(s11), 1)  # a curve through passive devices may overshoot
        return replace(self.like, s=passive)


def interpolate(
    values: ArrayLike, sweeps: Sequence[Sweep], at: ArrayLike | None = None
) -> Interpolant:
    """Through one-ports of one band and reference impedance; those of one geometry are averaged.

    values: (sweeps, parameters).
    at: where it will be used, which decides whether it is judged among the devices or at an end.
    """
    x, which = np.unique(np.asarray(values, float), axis=0, return_inverse=True)
    like = common_grid(sweeps)
    traces = np.array([resampled(sweep, like) for sweep in sweeps])
    data = np.array([traces[which.ravel() == k].mean(axis=0) for k in range(len(x))])
    where = x.mean(axis=0) if at is None else np.asarray(at, float)
    schemes = [Scheme(3 if surrounded(x, where) else 2), Scheme(1)]
    schemes += [Scheme(degree, True) for degree in _DEGREES if len(powers(x, degree)) + 1 < len(x)]
    trials, some = _trials(x), slice(None, None, -(-like.points // _TRIAL_POINTS))
    weights = {scheme: np.zeros((len(trials), len(x))) for scheme in schemes}
    for scheme, rows in weights.items():
        for row, (device, kept, _) in zip(rows, trials, strict=True):
            row[kept] = scheme.weights(x[kept], x[device])

    def tested(quantity: str, blend: Blend, scheme: Scheme) -> Interpolant:
        errors: dict[int, float] = {}
        inner = []
        for row, (device, _, is_inner) in zip(weights[scheme], trials, strict=True):
            with np.errstate(all="ignore"):
                miss = float(np.nan_to_num(rms(blend(row, some) - data[device, some]), nan=2.0))
            errors[device] = max(miss, errors.get(device, 0))
            inner += [miss] if is_inner else []
        left_out = LeftOut(x, errors, rms(inner) if inner else None)
        return Interpolant(f"{scheme.name(x)} of {quantity}", data, like, blend, scheme, left_out)

    def error(interpolant: Interpolant) -> float:
        return round(interpolant.left_out.expected(where) or 0, 9)

    name = "S11" if like.has_phase else "|S11|"
    plain = [tested(name, lambda own, points: own @ data[:, points], each) for each in schemes]
    found = min(plain, key=error)
    # With no device to spare, a chord's error is taken as the square of its length.
    to_beat = error(found) if trials else (2 * rms(data - data.mean(axis=0))) ** 2
    if to_beat <= _GOOD:
        return found
    others = []
    if trials and like.has_phase and len(x) <= _MOST_CIRCUITS:
        with suppress(InputError):  # too few points
            for quantity, blend in _by_circuit(x, like, data).items():
                others += [tested(quantity, blend, each) for each in schemes]
    blend = _aligned(like, data)  # which takes time for each device that has a weight
    quick = [each for each in schemes if not each.smoothing or len(x) <= _MOST_LINED_UP]
    others += [tested(f"{name} with its dips lined up", blend, each) for each in quick]
    other = min(others, key=error)
    return other if error(other) < _CLEARLY * to_beat else found


def common_grid(sweeps: Sequence[Sweep]) -> Sweep:
    band = max(sweep.band[0] for sweep in sweeps), min(sweep.band[1] for sweep in sweeps)
    densest = max(sweeps, key=lambda sweep: sweep.points).within(band)
    frequency, gaps = densest.frequency, tuple(gap for sweep in sweeps for gap in sweep.gaps)
    for low, high in gaps:
        densest = densest.without(frequency[(frequency > low) & (frequency < high)].tolist())
    return replace(densest, has_phase=all(s.has_phase for s in sweeps), _gaps=gaps)


def resampled(sweep: Sweep, like: Sweep) -> ComplexArray:
    s11 = sweep.s11 if like.has_phase else np.abs(sweep.s11) + 0j
    if np.array_equal(sweep.frequency, like.frequency):
        return s11
    return np.asarray(CubicSpline(sweep.frequency, s11)(like.frequency))


def _trials(x: FloatArray) -> list[tuple[int, BoolArray, bool]]:
    """Leave-one-out tests: a device, those that it is predicted from, and whether they surround it.

    In a grid a device is left out with its whole row, for each parameter in turn. Left out alone,
    it would be read off that row, which says nothing of a value that lies between the rows.
    """

    def enough(kept: BoolArray) -> bool:
        return bool(2 * kept.sum() > len(x)) and spanned(x[kept])

    found, count = [], max(_MOST_TRIALS // x.shape[1], 8)
    for k in evenly(len(x), count):
        rows = list(filter(enough, np.unique((x != x[k]).T, axis=0)))
        for kept in rows or filter(enough, [np.arange(len(x)) != k]):
            found.append((k, kept, surrounded(x[kept], x[k])))
    return found


def _aligned(like: Sweep, data: ComplexArray) -> Blend:
    """Each sweep is stretched in frequency until its dips lie where the new geometry's will."""
    frequency = like.frequency
    dips = [inner_dips(Sweep(frequency, row, has_phase=like.has_phase)) for row in data]

    @cache
    def partners(first: int, second: int) -> list[Dip | None]:
        return counterparts(dips[first], dips[second])

    @cache
    def curve(k: int) -> CubicSpline:  # |S| has a corner at a null, and its square has none
        return CubicSpline(frequency, data[k] if like.has_phase else data[k].real ** 2)

    def sampled(k: int, at: FloatArray) -> ComplexArray:
        """Beyond its ends a sweep is continued along its slope, which then levels off."""
        within = np.clip(at, *like.band)
        reach, values = np.ptp(frequency) / 10, curve(k)(within)
        for beyond, end in ((at < within, like.band[0]), (at > within, like.band[1])):
            if beyond.any():
                inner = end - np.sign(at[beyond][0] - end) * reach / 2
                slope = (curve(k)(end) - curve(k)(inner)) / (end - inner)
                values[beyond] += slope * reach * np.tanh((at[beyond] - end) / reach)
        return np.asarray(values if like.has_phase else np.sqrt(np.clip(values, 0, 1)), complex)

    def blend(weights: FloatArray, points: slice) -> ComplexArray:
        used, nearest = np.flatnonzero(np.abs(weights) > 1e-12).tolist(), int(weights.argmax())
        rows = [[dip.resonance if dip else np.nan for dip in partners(nearest, k)] for k in used]
        own, w = np.array(rows), weights[used]
        own = own[:, np.abs(w) @ np.isnan(own) < _MISSING * np.abs(w).sum()]
        new = (w @ np.isfinite(own)) / (w @ np.nan_to_num(1 / own))  # wavelengths are interpolated
        at, total = frequency[points], np.zeros(len(frequency[points]), complex)
        for k, resonances in zip(used, own, strict=True):
            known = np.isfinite(resonances) & (new > 0)
            ordered = known.any() and (np.diff(new[known]) > 0).all()
            scale = np.interp(at, new[known], (resonances / new)[known]) if ordered else 1.0
            total += weights[k] * sampled(k, at * scale)
        return total

    return blend


def _by_circuit(x: FloatArray, like: Sweep, data: ComplexArray) -> dict[str, Blend]:
    """Each branch as its R, L, C and G (eqs. 12-13), or as (b1 s + b0) / (s^2 + a1 s + a0).

    The elements extrapolate better, and the poles follow modes that meet or leave the sweep.
    """
    order, frequency = walk(x), like.frequency
    family = fit_family([Sweep(frequency, data[k], like.z0) for k in order], neighbours=False)
    estimates = family.estimates[family.order]
    tracks, branches = track_branches(estimates)
    pairs = list(zip(estimates, tracks, strict=True))
    # An RL branch is a section whose second pole, here at -1, has no residue.
    poles = np.array([np.append(e.poles[places], -1) for e, places in pairs])
    residues = np.array([np.append(e.residues[places], 0) for e, places in pairs])
    first, second = np.array([(*branch, -1)[:2] for branch in branches]).T
    p, q, r, t = poles[:, first], poles[:, second], residues[:, first], residues[:, second]
    sections = np.array([r + t, -(r * q + t * p), -(p + q), p * q]).real  # (4, devices, branches)
    shunt = np.array([e.terms[-2:].real for e in estimates])
    series_only = second < 0
    with np.errstate(all="ignore"):
        elements = branch_elements(np.array([p, q]), np.array([r, t]))
        elements[2:] = np.where(series_only, 1, elements[2:])  # unused, and otherwise infinite
        elements[:2] = np.where(series_only, branch_elements(p[None], r[None]), elements[:2])

    def blend(weights: FloatArray, points: slice, of_elements: bool) -> ComplexArray:
        s, own = 1j * frequency[points, None] / family.band[1], weights[order]
        if of_elements:
            resistance, inductance, capacitance, conductance = own @ elements
            across = np.where(series_only, 0, 1 / (conductance + s * capacitance))
            admittances = 1 / (resistance + s * inductance + across)
        else:
            b1, b0, a1, a0 = own @ sections
            admittances = (b1 * s + b0) / (s**2 + a1 * s + a0)
        y = admittances.sum(axis=1) + own @ shunt[:, 0] + own @ shunt[:, 1] * s[:, 0]
        return np.asarray((1 - y) / (1 + y))

    return {
        "the circuit's elements": partial(blend, of_elements=True),
        "the circuit's poles": partial(blend, of_elements=False),
    }
