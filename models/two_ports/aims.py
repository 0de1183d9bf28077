"""What a two-port's circuit is held to, and the weighted points that lead a search there."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from models.antenna.one_part import arm, entries, mounting
from models.antenna.smoothing import NO_NOISE, noise_of, trace_noise
from models.arrays import ComplexArray, FloatArray, evenly_along, rms
from models.circuits.circuit import Circuit
from models.fit import DEFAULT_TOLERANCE, Fit
from models.fitting.checks import Checks
from models.ladders.target import local_means, pole_angles
from models.netlists.fitting import response_of
from models.netlists.judging import AS_GOOD, poles_of
from models.netlists.search import is_noise
from models.sweep import Sweep

DEEPEST = 0.01  # |S21|: 40 dB down
_DECIBEL = 1 - 10 ** (-1 / 20)
_OF_ARM, _OF_LOSS = 0.02, 0.03  # of a part's impedance, and of its R: together 5 % of its Q
_CHANCE = 4.0  # standard deviations that the noise of a sweep hardly reaches
_PEAK = 1.4  # the largest error of a good fit over its RMS error
_STRAY = 10  # tolerances: how far a circuit may leave the rational fit between two samples
_POINTS, _POINTS_A_POLE = 30, 3
# The columns of `figures` that each check looks at. The first six are S itself.
COLUMNS = {"S21": [2, 3], "loss": [6, 7], "impedance": [8, 9, 10]}
_PARTS_OF_S = np.kron(np.eye(3), [[1], [-1j]])
_IN_RMS = np.sqrt([1, 1, 2, 2, 1, 1]) / 2  # the weights of those six: S21 counts for S12 too


def figures(s: ComplexArray, sign: int, count: int = 11) -> tuple[FloatArray, ComplexArray]:
    """From S11, S21 and S22: the parts of each, each port's loss, and a part's R, R again and X.

    The first `count` of them, (points, count); and G, such that they change by Re(G dS).
    """
    values, slopes = np.empty((len(s), count)), np.zeros((len(s), count, 3), complex)
    values[:, :6], slopes[:, :6] = np.ascontiguousarray(s).view(float), _PARTS_OF_S
    if count > 6:
        power = np.abs(s) ** 2
        values[:, 6:8] = 1 - power[:, :2] - power[:, 1:]
        slopes[:, 6, :2], slopes[:, 7, 1:] = -2 * s[:, :2].conj(), -2 * s[:, 1:].conj()
    if count > 8:
        part, slope = arm(s, sign)
        turns = np.array([1, 1, -1j])
        values[:, 8:], slopes[:, 8:] = (part[:, None] * turns).real, slope[:, None] * turns[:, None]
    return values, slopes


@dataclass(frozen=True, eq=False)
class Points:
    """frequency: (points,). wanted, weights: (points, figures).

    The weighted errors, with `floor` for what these points leave out, make a mean square in S.
    plain: the weights with which the errors in S alone make the RMS error.
    """

    frequency: FloatArray
    wanted: FloatArray
    weights: FloatArray
    plain: FloatArray
    floor: float
    sign: int

    def residual(self, s: ComplexArray) -> tuple[FloatArray, ComplexArray]:
        """As `figures`, of S as (points, 2, 2), less the data and weighted."""
        values, slopes = figures(s.reshape(-1, 4)[:, [0, 1, 3]], self.sign, self.wanted.shape[1])
        return (values - self.wanted) * self.weights, slopes * self.weights[..., None]

    def rms(self, residual: FloatArray) -> float:
        """The RMS error in S on the whole sweep, from a weighted residual."""
        in_s = residual[:, :6] * self.plain / self.weights[:, :6]
        return math.sqrt(np.vdot(in_s, in_s) + self.floor)


def rows_of(slopes: ComplexArray, jacobian: ComplexArray) -> FloatArray:
    """From the Jacobian of S, that of a residual with these `slopes`: (values, errors)."""
    changes = jacobian.reshape(len(jacobian), -1, 4).transpose(1, 2, 0)[:, [0, 1, 3]]
    return np.ascontiguousarray((slopes @ changes).real.reshape(-1, len(jacobian)).T)


class Aims:
    """For a two-port without bad samples, and its rational fit.

    uneven: the RMS error that no symmetric circuit can go under. even: that is only noise.
    slack: for each check, how many times its usual error the rational fit would need.
    """

    def __init__(self, sweep: Sweep, fit: Fit) -> None:
        self.sweep, self.model, self.sign = sweep, fit.model, mounting(sweep)
        self.reference, goal = fit.response(sweep.frequency), fit.settings.goal
        self.stalled = fit.rms > goal
        self.tolerance = AS_GOOD * fit.rms if self.stalled else goal
        self.data = data = entries(sweep.s)
        self.values, slopes = figures(data, self.sign or 1)
        noise = np.array([trace_noise(each, fewest=12) for each in data.T])
        chance = _CHANCE * np.linalg.norm(slopes * noise, axis=2)
        through, part = np.abs(data[:, 1]), np.hypot(*self.values[:, 9:].T)
        self.lenient = Checks.of(sweep, self.reference, self.tolerance)
        closer = self.sign and not self.stalled and self.lenient.slack < np.inf
        self.checks = replace(self.lenient, slack=1.0) if closer else self.lenient
        self.allowed = allowed = np.full(self.values.shape, np.inf)
        if goal <= DEFAULT_TOLERANCE:  # who asks for a rough circuit is asked no more than that
            deep = np.maximum(DEEPEST - through, 0)
            allowed[:, 2:4] = (_DECIBEL * np.maximum(through, DEEPEST) + deep)[:, None]
            if self.sign:
                absorbed = self.values[:, 6] / (through**2 + 1e-60)
                lost = np.maximum(np.abs(self.values[:, 8]), absorbed)
                allowed[:, 8], allowed[:, 9:] = _OF_LOSS * lost, _OF_ARM * part[:, None]
        allowed += chance + 1e-12
        self.slack = {name: max(2 * self.excess(self.reference, name).max(), 1) for name in COLUMNS}
        with np.errstate(divide="ignore"):
            allowed[:, 6:8] = 2 * DEFAULT_TOLERANCE / self.checks.loss_weights
        self.emphasis, self.boost = np.zeros(allowed.shape), np.ones(sweep.points)
        self.uneven = rms(sweep.s - sweep.s[:, ::-1, ::-1]) / 2
        self.even = self.uneven <= max(noise_of(sweep), self.tolerance / 100)

    def excess(self, s: ComplexArray, check: str) -> FloatArray:
        """At each point, the error that a check looks at over the error that passes."""
        if check == "S21":
            errors = np.abs(np.abs(s[:, 1, 0]) - np.abs(self.data[:, 1]))
            return np.asarray(errors / self.allowed[:, 2])
        errors = np.abs(figures(entries(s), self.sign or 1)[0] - self.values) / self.allowed
        return np.asarray(errors[:, COLUMNS[check]].max(axis=1))

    def faults(self, s: ComplexArray, *, lenient: bool = False) -> list[str]:
        """lenient: ask only what the rational fit does too, as is always done if that stalled."""
        lenient = lenient or self.stalled
        if rms(s - self.sweep.s) > self.tolerance:
            return ["error"]
        left = (entries(s) - self.data).T.copy()
        if noise_of(self.sweep) > NO_NOISE and all(is_noise(each[:, None]) for each in left):
            return []  # any fault is then one of chance, and more parts would follow the noise
        limits = {name: self.slack[name] if lenient else 1 for name in ("S21", "impedance")}
        own = [name for name, limit in limits.items() if self.excess(s, name).max() > limit]
        return [*(self.lenient if lenient else self.checks).faults(s), *own]

    def strays(self, circuit: Circuit) -> bool:
        """Whether it hides a resonance of its own between two samples."""
        grid = self.sweep.frequency
        poles = poles_of(circuit, 2 * np.pi * grid[-1]) * grid[-1]
        step = np.interp(poles.imag, grid, np.gradient(grid), left=0, right=0)
        sharp = poles.imag[-poles.real < step / 2]
        if not len(sharp):
            return False
        gaps = np.abs(response_of(circuit, sharp) - self.model.response(sharp))
        return bool(gaps.max() > _STRAY * self.tolerance)

    def weigh(self, s: ComplexArray, faults: Collection[str]) -> None:
        """The first fault of a check gives it weights. Another raises them where it is worst."""
        for check in set(faults) & set(COLUMNS):
            own, old = self.excess(s, check) + 1e-30, self.emphasis[:, COLUMNS[check]]
            raised = old * (1 + 2 * (own / own.max())[:, None] ** 2)
            first = 1 / self.slack[check] if self.stalled and check != "loss" else 1.0
            self.emphasis[:, COLUMNS[check]] = raised if old.any() else first
        if "resonance" in faults:
            needed = replace(self.checks, slack=math.inf).weights(s)
            self.boost = np.maximum(needed, self.boost * np.minimum(needed, 1.5))

    def points(self, *, symmetric: bool = False, plain: bool = False, count: int = 0) -> Points:
        """A few that stand for all, with the weights so far, closest where S turns.

        Each is the rational fit plus the local mean of what that leaves over, so that no sample is
        ignored and the noise averages out. Clean data are taken as they are.
        """
        grid, index = self.sweep.frequency, np.arange(self.sweep.points)
        turn = pole_angles(self.model, grid)
        heavy = self.boost * self.emphasis.max(axis=1).clip(1)
        axes = (index, turn, turn, np.log(grid), np.cumsum(np.log(heavy)))
        position = np.sum([(axis - axis[0]) / (np.ptp(axis) or 1) for axis in axes], axis=0)
        chosen = evenly_along(position, count or _POINTS + _POINTS_A_POLE * self.model.order)
        smooth = entries(self.reference)
        if not self.stalled and noise_of(self.sweep) < NO_NOISE:
            smooth = self.data
        left = np.ascontiguousarray(self.data - smooth).view(float)
        evenly = np.tile(_IN_RMS / np.sqrt(len(grid)), (len(grid), 1))
        means, in_rms, floor = local_means(left, evenly, chosen)
        floor += rms(self.sweep.s - self.data[:, [[0, 1], [1, 2]]]) ** 2  # what is not reciprocal
        data = smooth[chosen] + np.ascontiguousarray(means).view(complex)
        if symmetric:
            data = (data + data[:, ::-1]) / 2
        weights = _PEAK * self.tolerance * self.emphasis / self.allowed
        weights[:, :6] = np.maximum(weights[:, :6], _IN_RMS * self.boost[:, None])
        used = 11 if weights[:, 8:].any() else 8 if weights[:, 6:].any() else 6
        weights = in_rms if plain else weights[chosen, :used] * in_rms[:, :1] / _IN_RMS[0]
        wanted = figures(data, self.sign, weights.shape[1])[0]
        return Points(grid[chosen], wanted, weights, in_rms, floor, self.sign)
