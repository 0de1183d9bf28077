"""The residual of a fit in time, which tells why the fit stalls, and the fit of a late echo.

What comes before time zero no circuit can follow: it is an error of calibration. What comes after
is an echo, which takes two poles for each turn that it makes across the band; the error hardly
falls until nearly all of them are there.
"""

import math

import numpy as np

from models.arrays import ComplexArray, rms
from models.fit import MAX_ORDER
from models.fitting.enforcement import enforce
from models.fitting.samples import Samples
from models.fitting.vector_fit import Candidate, best_of, settled
from models.rational import order_of
from models.sweep import Sweep

FEWEST_POINTS = 32  # that resolve anything in time
_POLES_A_POINT = 0.6  # more would begin to fit the noise
_MOST_STATES = 2 * MAX_ORDER  # order times ports: beyond it the test of passivity takes seconds
_WORTH_FOLLOWING = 1.25  # an error this near the tolerance is not worth many poles
_ATTEMPTS = 5  # of rising order
_ECHO_SHARE = 0.75  # of the squared error, for it to be called an echo


class Residual:
    """turns: (points,), time in units of 1 / `span`, ascending through zero.

    power: (points,), the mean square error in S that comes at each time, less the noise.
    noise: the RMS of what is spread evenly over all time.
    """

    def __init__(self, sweep: Sweep, response: ComplexArray) -> None:
        error, count = (sweep.s - response).reshape(sweep.points, -1), sweep.points
        grid = np.linspace(*sweep.band, count)
        even = np.array([np.interp(grid, sweep.frequency, entry) for entry in error.T])
        spectrum = np.fft.ifft(even * np.hanning(count + 2)[1:-1])
        power = np.fft.fftshift((np.abs(spectrum) ** 2).mean(axis=0))
        power *= rms(error) ** 2 / (power.sum() or 1)
        # The lower quartile of one entry's noise is 0.29 of its mean; of many, nearly the mean.
        floor = float(np.sort(power)[count // 4]) / (1 - 0.71 / sweep.ports)
        self.turns, self.span = np.arange(count, dtype=float) - count // 2, grid[-1] - grid[0]
        self.power, self.noise = power - floor, math.sqrt(floor * count)

    def share(self, *, early: bool) -> float:
        """Of the squared error, what comes before time zero, or after it."""
        total = self.power.sum() + self.noise**2
        part = self.power[self.turns < 0 if early else self.turns > 0].sum()
        return float(np.clip(part / (total or 1), 0, 1))

    def peak(self, *, early: bool) -> float:
        """The time of the largest error on that side of zero, in seconds."""
        side = self.turns < 0 if early else self.turns > 0
        return float(self.turns[side][self.power[side].argmax()] / self.span)

    @property
    def is_echo(self) -> bool:
        return self.share(early=False) >= _ECHO_SHARE

    def order_for(self, tolerance: float) -> int:
        """About the order that spans all of an echo but a tail under the tolerance."""
        later = np.cumsum(self.power[::-1])[::-1]
        beyond = (later > max(tolerance, self.noise / 2) ** 2) & (self.turns >= 0)
        return 2 * int(self.turns[beyond].max(initial=0)) + 2


def highest_order(sweep: Sweep) -> int:
    """The most poles that may be spent on an echo."""
    return min(MAX_ORDER, int(_POLES_A_POINT * sweep.points), _MOST_STATES // sweep.ports)


def with_echo_fitted(
    best: Candidate, samples: Samples, sweep: Sweep, tolerance: float
) -> Candidate:
    """`best`, or a passive fit of higher order and far less error if an echo held it back."""
    if best.error <= _WORTH_FOLLOWING * tolerance or sweep.points < FEWEST_POINTS:
        return best
    residual = Residual(sweep, samples.layout.matrices(best.rational(samples.omega)))
    if not residual.is_echo or residual.noise > best.error / 2:
        return best
    goal, top = max(tolerance, 1.2 * residual.noise), highest_order(sweep) // 2 * 2
    # The device's own poles come on top of the echo's; those that `best` spent on it do not.
    own = best.rational.poles if best.order <= 12 else np.zeros(0, complex)
    pairs = residual.order_for(max(goal, best.error / 2)) // 2
    room, result = (top - order_of(own)) // 2, best
    for attempt in range(1, _ATTEMPTS + 1) if pairs <= room + 2 else ():
        count = min(pairs, room)
        step = (samples.omega[-1] - samples.omega[0]) / count
        spread = -step + 1j * (samples.omega[0] + step * (np.arange(count) + 0.5))
        found = settled(np.append(own, spread), samples.working_set(2 * count + best.order), 3)
        if found.error <= goal or count == room or attempt == _ATTEMPTS:
            result = best_of(result, Candidate.of(enforce(found.rational, samples), samples))
        if result.error <= goal or count == room:
            break
        pairs += max(2, pairs // 12)
    return result if result.error <= max(goal, best.error / 2) else best
