"""The inverse of prediction: the value of the parameter that meets a target.

A resonator's wavelength is a straight line in its length, so that is the law. How far a family
bends away from the line, and how far its devices scatter, are not known beforehand. Each is given
a range of sizes, weighed by how well it explains the devices (a Gaussian process: Rasmussen and
Williams, 2006). So the interval is wide where the devices are few, unlike or far away.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, stdtrit

from models.antenna.bands import Dip, across
from models.antenna.smoothing import by_flanks, trace_noise
from models.arrays import FloatArray
from models.families.statistics import fit_line, pearson
from models.sweep import Sweep

# End effects, a feed and a finite ground: the share by which the change that a resonant length
# needs may differ from the proportional one (95 %).
PROPORTION_ERROR = 0.2
ANOTHER_MODE = 1.5  # times a resonance: a target further off is hardly reached by trimming

_VAGUEST = 3  # times the way from the farthest device: a wider interval gives no size at all
_STEADY = 0.9  # the correlation with the size under which a resonance is not extrapolated
_STEPS = 201
_REACH = 2.0  # scales of the parameter, beyond the devices
_MOST_DEVICES = 40
_FINEST = 2e-5  # of its frequency: no dip is located better
# What is expected before any device is seen: a typical size, and the spread of its logarithm.
_BEND = 0.7, 1.2  # of the change along the line, over one scale of the parameter
_SCATTER = 3e-4, 1.5  # of the frequency
_OTHER_LAW = 1.2  # times what a line in frequency would differ by
_SURE = 0.98  # that a parameter given as the resonant length is one
_UNSTEADY = 0.2  # of a slope: with an interval wider than this, the devices visibly scatter


@dataclass(frozen=True)
class Crossing:
    """A value at which a resonance is on target.

    error: in hertz, within which a device of that value will resonate (95 %).
    slope: of the resonance there, in hertz per unit of the parameter.
    beyond: how far `value` is outside those that have this resonance; 0 within them.
    clear: the devices differ by more than they scatter, so it is known which way to go.
    """

    value: float
    error: float
    slope: float
    beyond: float
    clear: bool = True

    @property
    def margin(self) -> float:
        """`error` in the unit of the parameter."""
        return self.error / abs(self.slope)


def uncertainty_of(sweep: Sweep, dip: Dip) -> float:
    """The standard uncertainty of a dip's frequency."""
    frequency, magnitude = sweep.frequency, np.abs(sweep.s11)
    centre = int(np.abs(frequency - dip.resonance).argmin())
    if located := by_flanks(frequency, magnitude, centre, trace_noise(magnitude)):
        uncertainty = math.hypot(located[1], located[0] - dip.resonance)
    else:  # as interpolated between the samples: the sharper the dip, the less sure
        rise = magnitude[max(centre - 1, 0) : centre + 2].max() - 10 ** (-dip.return_loss_db / 20)
        uncertainty = float(np.gradient(frequency)[centre] * np.clip(rise, 0.01, 0.3))
    return max(uncertainty, _FINEST * dip.resonance)


def proportional(length: float, resonance: float, uncertainty: float, target: float) -> Crossing:
    """From one sweep of an antenna whose resonant length is `length`."""
    value = length * resonance / target
    error = math.hypot(PROPORTION_ERROR * (target - resonance), 2 * uncertainty)
    return Crossing(value, error, -target / value, abs(value - length))


def crossings(
    x: FloatArray,
    resonance: FloatArray,
    uncertainty: FloatArray,
    target: float,
    resonant_length: bool = False,
    tolerance: float = 0.0,
) -> list[Crossing]:
    """Of one resonance, known at two values of `x` or more. A size is never taken below zero.

    Beyond the devices, only where it is clear which way to go. Failing that, a size of zero or a
    built one will do that is within `tolerance`, a share of the target.
    """
    if np.abs(np.log(resonance / target)).min() > math.log(ANOTHER_MODE):
        return []
    low, high = float(x.min()), float(x.max())
    near = np.argsort(np.abs(resonance - target))[:_MOST_DEVICES]
    near = near if np.ptp(x[near]) else np.arange(len(x))
    law = _Wavelength(
        x[near], target / resonance[near], (uncertainty / resonance)[near], resonant_length
    )
    reach = _REACH * law.scale
    least = max(low - reach, 0 if low >= 0 else -math.inf)
    ends = itertools.pairwise([least, low, high, high + reach])
    grid = np.unique([np.linspace(*pair, _STEPS) for pair in ends])
    miss = law.mean(grid) - 1
    slopes = np.diff(miss) / np.diff(grid)

    def crossing(value: float, k: int, off: float = 0.0) -> Crossing:
        """In the step `k` of the grid, and `off` hertz from the target."""
        clear = bool(np.ptp(resonance) > target * law.error(min(max(value, low), high)))
        of_law = 0.0 if resonant_length else _other_law(x, resonance, uncertainty, value)
        error = math.hypot(target * law.error(value), of_law) + off
        beyond = max(low - value, value - high, 0.0)
        return Crossing(value, error, -target * float(slopes[k] or _FINEST), beyond, clear)

    def usable(found: list[Crossing]) -> list[Crossing]:
        steady = abs(pearson(x, resonance) or 0) > _STEADY
        return [
            each
            for each in found
            if not each.beyond
            or (steady and each.clear and each.margin < _VAGUEST * (each.beyond + high - low))
        ]

    steps = np.flatnonzero((miss[:-1] <= 0) != (miss[1:] <= 0)).tolist()
    if found := usable([crossing(float(grid[k] - miss[k] / slopes[k]), k) for k in steps]):
        return found
    off, best = np.abs(resonance - target), int(np.abs(resonance - target).argmin())
    if off[best] <= tolerance * target:
        k = min(int(np.searchsorted(grid, x[best])), len(slopes) - 1)
        return [crossing(float(x[best]), k, float(off[best]))]
    nearing = grid[0] == 0 < low and miss[0] * slopes[0] > 0
    if nearing and abs(miss[0]) <= tolerance:
        return usable([crossing(0.0, 0, target * abs(float(miss[0])))])
    return []


def _other_law(x: FloatArray, resonance: FloatArray, uncertainty: FloatArray, at: float) -> float:
    """The extra error in hertz, if a line in frequency fits as well as the line in wavelength."""
    plain, inverse = (fit_line(x, y, uncertainty) for y in (resonance, 1 / resonance))

    def lines(where: FloatArray) -> FloatArray:
        wavelength = inverse.intercept + inverse.slope * where
        return np.array([plain.intercept + plain.slope * where, 1 / wavelength])

    misses = np.linalg.norm(lines(x) - resonance, axis=1)
    if misses[0] > 2 * (misses[1] + uncertainty.max()):
        return 0.0
    return _OTHER_LAW * float(np.ptp(lines(np.array([at]))))


class _Wavelength:
    """Wavelength, in units of the target's, against the parameter.

    scale: over which the law may bend. That is the length itself for a resonant length, and only
        the range of the devices for a stub or a gap, which has less hold on the frequency.
    """

    def __init__(
        self, x: FloatArray, wavelength: FloatArray, noise: FloatArray, resonant_length: bool
    ) -> None:
        self._centre, self._level = float(x.mean()), float(wavelength.mean())
        rate = float(np.ptp(wavelength) / np.ptp(x))
        hold = 1.0 if resonant_length else min(rate * abs(self._centre) / self._level, 1)
        self.scale = max(float(np.ptp(x)), hold * abs(self._centre))
        self._t, self._y = (x - self._centre) / self.scale, wavelength - self._level
        change = max(rate * self.scale, _FINEST)
        sure = _SURE if resonant_length else 0.5
        kinds = [(0.0, 10 * change, _BEND[0], 1 - sure)]  # slope, its spread, bend and weight
        if self._centre > 0:
            ideal = self._level * self.scale / self._centre
            usual = _BEND[0] / (4 if resonant_length else 2)  # such a length bends less
            kinds.append((ideal, ideal * PROPORTION_ERROR / 2, usual, sure))
        # Each hypothesis is a slope, its spread, a bend, a scatter and its prior weight.
        hypotheses = [
            (
                mean,
                spread,
                change * usual * math.exp(_BEND[1] * bend),
                _SCATTER[0] * math.exp(_SCATTER[1] * scatter),
                math.log(weight) - (bend**2 + scatter**2) / 2,
            )
            for mean, spread, usual, weight in kinds
            for bend, scatter in itertools.product(np.linspace(-3, 3.5, 14), repeat=2)
        ]
        self._slope, self._spread, self._bend, self._scatter, prior = np.array(hypotheses).T
        own = self._scatter[:, None] ** 2 + (noise * wavelength) ** 2
        self._matrix = self._covariance(self._t, self._t) + own[:, None] * np.eye(len(x))
        left = self._y - self._slope[:, None] * self._t
        self._solved = np.linalg.solve(self._matrix, left[..., None])[..., 0]
        evidence = prior - (np.linalg.slogdet(self._matrix)[1] + (left * self._solved).sum(1)) / 2
        self._weights = np.exp(evidence - evidence.max())
        self._weights /= self._weights.sum()

    def _covariance(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """(hypotheses, first, second): of a level, a slope and a bend (a Matern 5/2 kernel)."""
        r = np.abs(first[:, None] - second) * math.sqrt(5) / 2
        bend = self._bend[:, None, None] ** 2 * (1 + r + r**2 / 3) * np.exp(-r)
        return np.asarray(1 + self._spread[:, None, None] ** 2 * np.outer(first, second) + bend)

    def _means(self, at: FloatArray) -> FloatArray:
        t = (at - self._centre) / self.scale
        fitted = np.einsum("vij,vj->vi", self._covariance(t, self._t), self._solved)
        return np.asarray(self._level + self._slope[:, None] * t + fitted)

    def mean(self, at: FloatArray) -> FloatArray:
        return np.asarray(self._weights @ self._means(at))

    def error(self, at: float) -> float:
        """Half the 95 % interval for a new device."""
        t = np.array([(at - self._centre) / self.scale])
        links = self._covariance(self._t, t)
        known = (links * np.linalg.solve(self._matrix, links)).sum(axis=(1, 2))
        unknown = np.maximum(self._covariance(t, t)[:, 0, 0] - known, 0)
        sigma, means = np.sqrt(unknown + self._scatter**2), self._means(np.array([at]))[:, 0]
        offset = means - self._weights @ means

        def held(half: float) -> float:
            inside = ndtr((half - offset) / sigma) - ndtr((-half - offset) / sigma)
            return float(self._weights @ inside) - 0.95

        widest = float((np.abs(offset) + 3 * sigma).max())
        return max(float(brentq(held, 0, widest)), self._by_scatter(float(t[0])))

    def _by_scatter(self, at: float) -> float:
        """Where devices visibly scatter, never less than Student's interval, as `trends` has it."""
        t, y, levels = self._t, self._y, len(np.unique(self._t))
        if len(t) < 3:
            return 0.0
        line = fit_line(t, y, np.zeros(len(t)))
        if line.interval[1] - line.slope < _UNSTEADY * abs(line.slope):
            return 0.0
        halves = []
        for terms in range(2, min(levels, len(t) - 1, 5) + 1):
            basis, freedom = np.vander(t, terms), len(t) - terms
            inverse = np.linalg.pinv(basis)
            scatter = np.linalg.norm(y - basis @ (inverse @ y)) / math.sqrt(freedom)
            leverage = np.linalg.norm(np.vander([at], terms) @ inverse)
            halves.append(stdtrit(freedom, 0.975) * scatter * math.hypot(1, leverage))
        return float(min(halves))


def best_cover(
    response: Callable[[float], Sweep], built: FloatArray, bands: Sequence[tuple[float, float]]
) -> float:
    """The value, within those `built`, at which the worst |S11| over all `bands` is least."""

    def worst(at: float) -> float:
        sweep = response(at)
        return max(float(across(sweep, band)[1].max()) for band in bands)

    coarse = np.union1d(np.linspace(built[0], built[-1], _STEPS), built)
    k = int(np.argmin([worst(at) for at in coarse]))
    fine = np.linspace(coarse[max(k - 1, 0)], coarse[min(k + 1, len(coarse) - 1)], 41)
    return float(min(fine, key=worst))
