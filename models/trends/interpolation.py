"""S11 at a value of the parameter that was never built, and how far to trust it.

Interpolating S11 itself is best while resonances move by less than their width. Beyond that it
gives two half dips in place of one that has moved, and the tracked circuit serves better. Each
way is tried by leaving out one value at a time, and the best is used.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.arrays import ComplexArray, FloatArray, rms
from models.circuits.foster import branch_elements
from models.errors import InputError
from models.fitting.family import FamilyFit, fit_family
from models.sweep import Sweep
from models.trends.branches import track_branches

_GOOD = 0.002  # a leave-one-out error that is not worth fitting circuits to improve on
_MOST_TRIALS = 24
_DEGREES = {1: "linear", 2: "quadratic", 3: "cubic"}


@dataclass(frozen=True)
class Scheme:
    """A polynomial through the nearest values or, if `smoothing`, by least squares through all."""

    degree: int
    smoothing: bool = False

    def weights(self, x: FloatArray, at: float) -> FloatArray:
        """Of each of the ascending `x` in the value at `at`."""
        degree, weights = min(self.degree, len(x) - 1), np.zeros(len(x))
        first = np.clip(np.searchsorted(x, at) - (degree + 1) // 2, 0, len(x) - degree - 1)
        near = slice(None) if self.smoothing else slice(first, first + degree + 1)
        scaled = (x[near] - at) / (np.abs(x[near] - at).max() or 1)
        weights[near] = np.linalg.pinv(np.vander(scaled, degree + 1))[-1]
        return weights


@dataclass(frozen=True, eq=False)
class Encoding:
    """rows: (values, numbers), what is interpolated. decode: from such a row to S11."""

    name: str
    rows: NDArray[Any]
    decode: Callable[[NDArray[Any]], ComplexArray]


@dataclass(frozen=True, eq=False)
class Interpolant:
    """x: (values,), ascending. errors: by index in `x`, the RMS error with that value left out."""

    x: FloatArray
    like: Sweep
    encoding: Encoding
    scheme: Scheme
    errors: dict[int, float]

    @property
    def method(self) -> str:
        degree = _DEGREES[min(self.scheme.degree, len(self.x) - 1)]
        kind = "smoothing" if self.scheme.smoothing else "interpolation"
        return f"{degree} {kind} of {self.encoding.name}"

    def sweep(self, at: float) -> Sweep:
        s11 = self.encoding.decode(self.scheme.weights(self.x, at) @ self.encoding.rows)
        return Sweep(self.like.frequency, s11, self.like.z0, self.like.has_phase)

    def error(self, at: float) -> float | None:
        """The RMS error in S to expect; None with two values, which leave none to spare.

        Leaving a value out doubles a gap, so within the range this errs on the high side.
        Outside, the error at the nearest end grows with the square of the distance.
        """
        x, errors = self.x, self.errors
        if not errors:
            return None
        if x[0] <= at <= x[-1]:
            return rms([error for k, error in errors.items() if 0 < k < len(x) - 1])
        end, inner = (0, 1) if at < x[0] else (len(x) - 1, len(x) - 2)
        return errors[end] * float(max(1, abs((at - x[end]) / (x[end] - x[inner]))) ** 2)


def interpolate(
    values: Sequence[float], sweeps: Sequence[Sweep], at: float | None = None
) -> Interpolant:
    """Through one-ports of one band and reference impedance; those of equal value are averaged.

    `at`, where it will be used, decides whether it is judged within the range or at an end.
    """
    x, which = np.unique(values, return_inverse=True)
    like = _common_grid(sweeps)
    traces = np.array([_resampled(sweep, like) for sweep in sweeps])
    data = np.array([traces[which == k].mean(axis=0) for k in range(len(x))])
    outside = at is not None and not x[0] <= at <= x[-1]
    where = float(at if outside and at is not None else x.mean())
    schemes = [Scheme(2), Scheme(1)] if outside else [Scheme(3), Scheme(1)]
    schemes += [Scheme(degree, True) for degree in _DEGREES if degree + 2 < len(x)]

    def best(encodings: Sequence[Encoding]) -> Interpolant:
        tried = [
            Interpolant(x, like, encoding, scheme, _leave_one_out(x, data, encoding, scheme))
            for encoding in encodings
            for scheme in schemes
        ]
        return min(tried, key=lambda each: round(each.error(where) or 0, 9))

    direct = Encoding("S11" if like.has_phase else "|S11|", data, lambda row: row)
    found = best([direct])
    apart = found.error(where) if len(x) > 2 else rms(data[0] - data[1]) ** 2
    if not like.has_phase or (apart or 0) <= _GOOD:
        return found
    try:
        family = fit_family([Sweep(like.frequency, row, like.z0) for row in data], neighbours=False)
    except InputError:  # too few points
        return found
    circuits = _circuit_encodings(family, like.frequency)
    if len(x) == 2:  # nothing can be tried, so only a circuit that is all but exact is trusted
        exact = max(e.rms for e in family.estimates[family.order]) < 1e-4
        return best([*circuits, direct]) if exact else found
    other = best([direct, *circuits])
    return other if (other.error(where) or 0) < 0.7 * (apart or 0) else found


def _common_grid(sweeps: Sequence[Sweep]) -> Sweep:
    band = max(sweep.band[0] for sweep in sweeps), min(sweep.band[1] for sweep in sweeps)
    densest = max(sweeps, key=lambda sweep: sweep.points).within(band)
    return Sweep(densest.frequency, densest.s, densest.z0, all(s.has_phase for s in sweeps))


def _resampled(sweep: Sweep, like: Sweep) -> ComplexArray:
    s11 = sweep.s11 if like.has_phase else np.abs(sweep.s11) + 0j
    if np.array_equal(sweep.frequency, like.frequency):
        return s11
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(sweep.frequency, s11)(like.frequency))


def _leave_one_out(
    x: FloatArray, data: ComplexArray, encoding: Encoding, scheme: Scheme
) -> dict[int, float]:
    errors = {}
    for k in np.unique(np.linspace(0, len(x) - 1, _MOST_TRIALS).round().astype(int)):
        kept = np.arange(len(x)) != k
        with np.errstate(all="ignore"):
            guess = encoding.decode(scheme.weights(x[kept], float(x[k])) @ encoding.rows[kept])
            errors[int(k)] = float(np.nan_to_num(rms(guess - data[k]), nan=2.0))
    return errors if len(x) > 2 else {}


def _circuit_encodings(family: FamilyFit, frequency: FloatArray) -> list[Encoding]:
    """Each branch as (b1 s + b0) / (s^2 + a1 s + a0), or as its L, R, C and G (eqs. 12-13)."""
    estimates = family.estimates[family.order]
    tracks, s = track_branches(estimates), 1j * frequency[:, None] / family.band[1]
    pairs = list(zip(estimates, tracks.places, strict=True))
    # An RL branch is a section whose second pole, here at -1, has no residue.
    poles = np.array([np.append(e.poles[places], -1) for e, places in pairs])
    residues = np.array([np.append(e.residues[places], 0) for e, places in pairs])
    first, second = np.array([(*branch, -1)[:2] for branch in tracks.branches]).T
    p, q, r, t = poles[:, first], poles[:, second], residues[:, first], residues[:, second]
    b1, b0, a1, a0 = (r + t).real, -(r * q + t * p).real, -(p + q).real, (p * q).real
    shunt, series_only = np.array([e.terms[-2:].real for e in estimates]), second < 0

    def reflection(row: FloatArray, branches: ComplexArray) -> ComplexArray:
        y = branches.sum(axis=1) + row[0] + row[1] * s[:, 0]
        return np.asarray((1 - y) / (1 + y))

    def from_sections(row: FloatArray) -> ComplexArray:
        b1, b0, a1, a0 = row[2:].reshape(4, -1)
        return reflection(row, np.asarray((b1 * s + b0) / (s**2 + a1 * s + a0), complex))

    def from_elements(row: FloatArray) -> ComplexArray:
        resistance, inductance, capacitance, conductance = row[2:].reshape(4, -1)
        across = np.where(series_only, 0, 1 / (conductance + s * capacitance))
        return reflection(row, np.reciprocal(resistance + s * inductance + across, dtype=complex))

    with np.errstate(all="ignore"):
        elements = branch_elements(np.array([p, q]), np.array([r, t]))
        elements[2:] = np.where(series_only, 1, elements[2:])  # unused, and otherwise infinite
        elements[:2] = np.where(series_only, branch_elements(p[None], r[None]), elements[:2])
    found = [
        Encoding("the circuit's elements", np.hstack([shunt, *elements]), from_elements),
        Encoding("the circuit's poles", np.hstack([shunt, b1, b0, a1, a0]), from_sections),
    ]
    return [encoding for encoding in found if np.isfinite(encoding.rows).all()]
