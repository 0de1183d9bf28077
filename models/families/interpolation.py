"""S11 at a geometry that was never built, and how far to trust it.

Interpolating S11 itself is best while resonances move by less than their width. Beyond that it
gives two half dips in place of one that has moved. It is then better to line the dips up first, or
to interpolate the tracked circuit. Each way is tried by leaving out one device at a time, and the
best is used.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist

from models.antenna.bands import Dip
from models.antenna.tracking import counterparts
from models.arrays import BoolArray, ComplexArray, FloatArray, rms
from models.circuits.foster import branch_elements
from models.errors import InputError
from models.families.dips import inner_dips
from models.families.foster import track_branches
from models.families.parameters import (
    evenly,
    monomials,
    powers,
    spanned,
    surrounded,
    usual_steps,
    walk,
)
from models.fitting.family import FamilyFit, fit_family
from models.sweep import Sweep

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
        weights[near] = np.linalg.pinv(monomials(scaled, powers(scaled, self.degree)))[0]
        return weights


def _radial_weights(offsets: FloatArray, smooth: bool) -> FloatArray:
    """At the origin, by a plane and radial basis functions: cones, or wide Gaussians if `smooth`.

    scipy's RBFInterpolator refuses neighbours that all share one parameter's value.
    """
    places = np.vstack([offsets, np.zeros(offsets.shape[1])])
    distance = cdist(places, offsets) / np.linalg.norm(np.ptp(offsets, axis=0))
    kernel = np.exp(-(distance**2)) + 1e-9 * np.eye(*distance.shape) if smooth else -distance
    plane = monomials(places, powers(offsets, 1))
    system = np.block([[kernel[:-1], plane[:-1]], [plane[:-1].T, np.zeros((plane.shape[1],) * 2)]])
    solution = np.linalg.lstsq(system, np.append(kernel[-1], plane[-1]), rcond=None)[0]
    return np.asarray(solution[: len(offsets)])


@dataclass(frozen=True, eq=False)
class Encoding:
    """What is interpolated. combine: from the devices' weights to S11 at some of the points.

    slow: it takes time for each device that has a weight.
    """

    name: str
    combine: Callable[[FloatArray, slice], ComplexArray]
    slow: bool = False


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
    """x: (devices, parameters), ascending. data: (devices, points), on the grid of `like`."""

    x: FloatArray
    data: ComplexArray
    like: Sweep
    encoding: Encoding
    scheme: Scheme
    left_out: LeftOut

    @property
    def method(self) -> str:
        degree = _DEGREES[int(powers(self.x, self.scheme.degree).sum(axis=1).max())]
        if self.scheme.smoothing:
            return f"{degree} smoothing of {self.encoding.name}"
        curved = self.x.shape[1] > 1 and self.scheme.degree > 1
        return f"{'spline' if curved else degree} interpolation of {self.encoding.name}"

    def sweep(self, at: ArrayLike) -> Sweep:
        """Where a device was built, it is that device's sweep."""
        built = (self.x == np.asarray(at, float)).all(axis=1)
        weights = self.scheme.weights(self.x, np.asarray(at, float))
        s11 = self.data[built][0] if built.any() else self.encoding.combine(weights, slice(None))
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
    weights = {scheme: [trial.weights(scheme, x) for trial in trials] for scheme in schemes}

    def tested(encoding: Encoding, scheme: Scheme) -> Interpolant:
        errors: dict[int, float] = {}
        inner = []
        for trial, own in zip(trials, weights[scheme], strict=True):
            with np.errstate(all="ignore"):
                miss = rms(encoding.combine(own, some) - data[trial.device, some])
            miss = float(np.nan_to_num(miss, nan=2.0))
            errors[trial.device] = max(miss, errors.get(trial.device, 0))
            inner += [miss] if trial.inner else []
        left_out = LeftOut(x, errors, rms(inner) if inner else None)
        return Interpolant(x, data, like, encoding, scheme, left_out)

    def best(*encodings: Encoding) -> Interpolant:
        tried = [
            tested(encoding, scheme)
            for encoding in encodings
            for scheme in schemes
            if not (scheme.smoothing and encoding.slow and len(x) > _MOST_LINED_UP)
        ]
        return min(tried, key=lambda each: round(each.left_out.expected(where) or 0, 9))

    name = "S11" if like.has_phase else "|S11|"
    found = best(Encoding(name, lambda own, points: own @ data[:, points]))
    untested = not found.left_out.errors
    # With no device to spare, a chord's error is taken as the square of its length.
    chord = 2 * rms(data - data.mean(axis=0))
    error = chord**2 if untested else found.left_out.expected(where) or 0
    if error <= _GOOD:
        return found
    others = [Encoding(f"{name} with its dips lined up", _aligned(like, data), slow=True)]
    if like.has_phase and len(x) <= _MOST_CIRCUITS:
        order = walk(x)
        try:
            family = fit_family(
                [Sweep(like.frequency, data[k], like.z0) for k in order], neighbours=False
            )
        except InputError:  # too few points
            pass
        else:  # where nothing can be tried, only a circuit that is all but exact is trusted
            if not untested or max(e.rms for e in family.estimates[family.order]) < 1e-4:
                others = [*_circuit_encodings(family, order, like.frequency), *others]
    other = best(*others)
    return other if (other.left_out.expected(where) or 0) < _CLEARLY * error else found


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


@dataclass(frozen=True, eq=False)
class _LeftOutTest:
    """A device, to be predicted from those that are `kept`. inner: they surround it."""

    device: int
    kept: BoolArray
    inner: bool

    def weights(self, scheme: Scheme, x: FloatArray) -> FloatArray:
        weights = np.zeros(len(x))
        weights[self.kept] = scheme.weights(x[self.kept], x[self.device])
        return weights


def _trials(x: FloatArray) -> list[_LeftOutTest]:
    """The leave-one-out tests, of some devices from the first to the last.

    In a grid a device is left out with its whole row, for each parameter in turn. Left out alone,
    it would be read off that row, which says nothing of a value that lies between the rows.
    """

    def enough(kept: BoolArray) -> bool:
        return bool(2 * kept.sum() > len(x)) and spanned(x[kept])

    found, count = [], max(_MOST_TRIALS // x.shape[1], 8)
    for k in evenly(len(x), count):
        rows = list(filter(enough, np.unique((x != x[k]).T, axis=0)))
        for kept in rows or filter(enough, [np.arange(len(x)) != k]):
            found.append(_LeftOutTest(k, kept, surrounded(x[kept], x[k])))
    return found


def _aligned(like: Sweep, data: ComplexArray) -> Callable[[FloatArray, slice], ComplexArray]:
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

    def combine(weights: FloatArray, points: slice) -> ComplexArray:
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

    return combine


def _circuit_encodings(
    family: FamilyFit, order: list[int], frequency: FloatArray
) -> list[Encoding]:
    """Each branch as (b1 s + b0) / (s^2 + a1 s + a0), or as its L, R, C and G (eqs. 12-13).

    `order` is the device of each estimate.
    """
    estimates = family.estimates[family.order]
    tracks = track_branches(estimates)
    pairs = list(zip(estimates, tracks.places, strict=True))
    # An RL branch is a section whose second pole, here at -1, has no residue.
    poles = np.array([np.append(e.poles[places], -1) for e, places in pairs])
    residues = np.array([np.append(e.residues[places], 0) for e, places in pairs])
    first, second = np.array([(*branch, -1)[:2] for branch in tracks.branches]).T
    p, q, r, t = poles[:, first], poles[:, second], residues[:, first], residues[:, second]
    b1, b0, a1, a0 = (r + t).real, -(r * q + t * p).real, -(p + q).real, (p * q).real
    shunt, series_only = np.array([e.terms[-2:].real for e in estimates]), second < 0

    def from_sections(row: FloatArray, s: ComplexArray) -> ComplexArray:
        b1, b0, a1, a0 = row.reshape(4, -1)
        return np.asarray((b1 * s + b0) / (s**2 + a1 * s + a0), complex)

    def from_elements(row: FloatArray, s: ComplexArray) -> ComplexArray:
        resistance, inductance, capacitance, conductance = row.reshape(4, -1)
        across = np.where(series_only, 0, 1 / (conductance + s * capacitance))
        return np.asarray(1 / (resistance + s * inductance + across), complex)

    def encoding(
        name: str, rows: FloatArray, branches: Callable[[FloatArray, ComplexArray], ComplexArray]
    ) -> list[Encoding]:
        def combine(weights: FloatArray, points: slice) -> ComplexArray:
            s, own = 1j * frequency[points] / family.band[1], weights[order]
            y = branches(own @ rows, s[:, None]).sum(axis=1) + own @ shunt @ [np.ones_like(s), s]
            return np.asarray((1 - y) / (1 + y))

        return [Encoding(name, combine)] if np.isfinite(rows).all() else []

    with np.errstate(all="ignore"):
        elements = branch_elements(np.array([p, q]), np.array([r, t]))
        elements[2:] = np.where(series_only, 1, elements[2:])  # unused, and otherwise infinite
        elements[:2] = np.where(series_only, branch_elements(p[None], r[None]), elements[:2])
    return [
        *encoding("the circuit's elements", np.hstack(list(elements)), from_elements),
        *encoding("the circuit's poles", np.hstack([b1, b0, a1, a0]), from_sections),
    ]
