"""The delay of a feed line: taking it out, and finding the one that saves most poles."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from models.fitting.samples import Samples
from models.fitting.scan import Candidate, scan, settled
from models.rational import angular_scale
from models.sweep import Sweep

# In periods of the top frequency. A shorter line saves a pole at best, and a transient run cannot
# take steps longer than a line's delay.
_SHORTEST = 0.25


def without_delay(sweep: Sweep, delay: float) -> Sweep:
    """The sweep at the far end of a matched line of this one-way delay on every port."""
    if not delay:
        return sweep
    return replace(sweep, s=sweep.s * np.exp(4j * np.pi * sweep.frequency * delay)[:, None, None])


def mean_delay(sweep: Sweep) -> float:
    """Half the group delay, weighted by power; negative where the phase runs anticlockwise."""
    if sweep.points < 2:
        return 0.0
    turns = sweep.s[1:] * sweep.s[:-1].conj()
    span = (np.abs(turns) * np.diff(sweep.frequency)[:, None, None]).sum()
    return float(-(np.abs(turns) * np.angle(turns)).sum() / (4 * np.pi * span)) if span else 0.0


def best_delay(sweep: Sweep, tolerance: float, order: int = 30) -> float:
    """The delay that lets the fewest poles reach the tolerance, or `order` poles come closest."""
    longest, shortest = 1.15 * mean_delay(sweep), _SHORTEST / sweep.band[1]
    if longest <= shortest:
        return 0.0

    whole = Samples.of(sweep, reciprocal=False).thinned(500)

    def samples(delay: float) -> Samples:
        turn = np.exp(2j * whole.omega * angular_scale(sweep.band) * delay)
        return replace(whole, values=whole.values * turn)

    # Steps of at most a fifth of a turn across the band, over the last turns.
    step = min(longest / 12, 0.1 / (sweep.band[1] - sweep.band[0]))
    delays = np.unique((longest - step * np.arange(40)).clip(shortest))

    def polished(fit: Candidate, near: float) -> tuple[float, float]:
        def error(delay: float) -> float:
            return settled(fit.rational.poles, samples(delay).working_set(fit.order), 4).error

        bounds = (max(near - step, shortest), near + step)
        found = minimize_scalar(error, bounds=bounds, options={"xatol": step * 1e-8})
        return min((error(near), near), (float(found.fun), float(found.x)))

    best = (np.inf, 0.0)
    for fits in zip(*(scan(samples(delay), min(order, 30)) for delay in delays), strict=True):
        k = int(np.argmin([fit.error for fit in fits]))
        # Between two steps the error can dip far under what either shows.
        best = min(best, polished(fits[k], float(delays[k])))
        if best[0] < tolerance:
            break
    return best[1]
