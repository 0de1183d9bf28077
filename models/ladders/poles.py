"""The poles and residues of a ladder's S11, in scaled frequency."""

import numpy as np

from models.arrays import ComplexArray
from models.ladders.rungs import Rungs

_IDLE = 1e-13  # a pole that moves S11 by less cannot be seen from the port
_BESIDE = 1e-5  # of its damping


def poles_of(rungs: Rungs) -> ComplexArray:
    """The natural frequencies, with z0 across the port, on or above the real axis.

    The unknowns are x[k] of each rung, and each arm's output y with its integral q. The equations
    (static + s dynamic) u = 0 are solved about s = 1, where a passive circuit has no pole.
    """
    arms = [(k, terms) for k, rung in enumerate(rungs) for terms in rung]
    count = len(rungs)
    size = count + 1 + 2 * len(arms)
    static, dynamic = np.zeros((2, size, size))
    static[range(count), range(count)] = 1
    static[range(count - 1), range(2, count + 1)] = -1
    static[count, :2] = 1
    for index, (k, (a, b, c)) in enumerate(arms):
        y, q = count + 1 + 2 * index, count + 2 + 2 * index
        static[k, y] = static[y, k + 1] = -1
        static[y, y], dynamic[y, y], static[y, q] = a, b, c
        static[q, y], (dynamic if c else static)[q, q] = -1, 1
    states = np.flatnonzero(dynamic.diagonal())
    inverse = np.linalg.solve(static + dynamic, dynamic[:, states])[states]
    shifted = np.linalg.eigvals(inverse).astype(complex)
    poles = 1 - 1 / shifted[np.argsort(-np.abs(shifted))[: _order(rungs)]]
    return np.asarray(poles[poles.imag >= 0])


def _order(rungs: Rungs) -> int:
    """Reactive elements, less one for each loop of capacitors and each cut of inductors.

    That is the degree of a = x[0] + x[1] with the arms' denominators multiplied out.
    """
    order, near, far = 0, 0.0, -np.inf  # the powers of s by which x[k + 1] and x[k + 2] grow
    for rung in reversed(rungs):
        growth = max((-1 if b else 0 if a else 1 for a, b, _ in rung), default=-np.inf)
        near, far = max(far, near + growth), near
        order += sum((2 if b else 1 if a else 0) if c else int(b > 0) for a, b, c in rung)
    return order + int(max(near, far))


def _waves(rungs: Rungs, s: ComplexArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """The incident wave a, its derivative in s, and the reflected wave, at any complex s."""
    near, far, near_slope, far_slope = np.ones_like(s), *np.zeros((3, len(s)), complex)
    for rung in reversed(rungs):
        arms = [(1 / (a + b * s + c / s), c / s**2 - b) for a, b, c in rung]
        w, slope = sum(arm for arm, _ in arms), sum(arm**2 * change for arm, change in arms)
        near_slope, far_slope = far_slope + w * near_slope + slope * near, near_slope
        near, far = far + w * near, near
    return near + far, near_slope + far_slope, near - far


def pole_residue_form(rungs: Rungs) -> tuple[ComplexArray, ComplexArray, float]:
    """Poles, each complex one followed by its conjugate; their residues; and S11 at infinity."""
    upper = poles_of(rungs)
    with np.errstate(all="ignore"):  # a pole hidden from the port may be an arm's own
        for _ in range(2):
            incident, slope, reflected = _waves(rungs, upper)
            step = incident / slope
            upper = np.where(np.abs(step) < 1e-3 * -upper.real, upper - step, upper)
        incident, slope, reflected = _waves(rungs, upper)
        found = reflected / slope
        # A pole that is also an arm's own is no zero of the wave: its residue is a limit.
        nudge = _BESIDE * np.abs(upper.real)
        sides = (_waves(rungs, upper + side * nudge) for side in (1, -1))
        above, below = (back / forth for forth, _, back in sides)
        limit = nudge * (above - below) / 2
        shared = ~(np.abs(incident / slope) < nudge) | ~np.isfinite(found)
        found = np.nan_to_num(found, posinf=0, neginf=0)
        found = np.where(shared & (np.abs(limit) > nudge / 10), limit, found)
        seen = np.abs(found) > _IDLE * np.abs(upper.real)
    poles, residues = [], []
    for k in np.lexsort((upper.real, upper.imag)):
        if seen[k]:
            poles += [upper[k], upper[k].conjugate()] if upper[k].imag else [upper[k]]
            residues += [found[k], found[k].conjugate()] if upper[k].imag else [found[k].real]
    return np.array(poles, complex), np.array(residues, complex), _at_infinity(rungs)


def _at_infinity(rungs: Rungs) -> float:
    ratio = np.inf  # x[k + 1] / x[k + 2], an impedance or an admittance
    for rung in reversed(rungs):
        w = sum(0.0 if b else 1 / a if a else np.inf for a, b, _ in rung)
        ratio = w + (1 / ratio if ratio else np.inf)
    return 1 - 2 / (1 + ratio)
