"""The search for the feed line whose delay, taken out, saves most poles."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from models.arrays import ComplexArray, FloatArray, rms
from models.deembedding import NEPER_DB
from models.fitting.diagnosis import mean_delay
from models.fitting.samples import Samples
from models.fitting.vector_fit import Candidate, scan, settled
from models.rational import angular_scale
from models.sweep import Sweep

# In periods of the top frequency. A shorter line saves a pole at best, and a transient run cannot
# take steps longer than a line's delay.
_SHORTEST = 0.25
_MOST_BEHIND_LOSSY = 10  # poles of a load that is simple enough to show the loss of its line


@dataclass(frozen=True, eq=False)
class LossyLine:
    """delay: one way, in seconds. loss_db: one way, at the top of the sweep.

    poles: of the load behind it, in units of the top frequency.
    """

    delay: float
    loss_db: float
    poles: ComplexArray

    def starting_poles(self, band: tuple[float, float]) -> list[ComplexArray]:
        """Sets of rising order, in rad/s: the load's poles, and more to stand for the loss.

        Pole relocation does not find these, which lie beside the band and not in it.
        """
        low = max(band[0] / band[1], 0.01)
        more = [-0.3, -1 + 1.5j, low * (-0.2 + 0.5j), -0.05 + 1.1j, -0.3 + 0.6j]
        return [np.append(self.poles, more[:n]) * angular_scale(band) for n in (1, 2, 4, 5)]


def best_delay(sweep: Sweep, tolerance: float, order: int) -> tuple[float, LossyLine | None]:
    """The delay that lets the fewest poles reach the tolerance, or `order` poles come closest.

    Poles can stand in for a line's loss only by taking up some of its delay too. So the line
    itself is given as well, if allowing for its loss reaches the tolerance with fewer.
    """
    mean, shortest = mean_delay(sweep), _SHORTEST / sweep.band[1]
    longest = min(1.15 * mean, mean + 0.5 / (sweep.band[1] - sweep.band[0]))  # a turn more at most
    if longest <= shortest:
        return 0.0, None

    whole, scale = Samples.of(sweep, reciprocal=False).thinned(500), angular_scale(sweep.band)

    def samples(delay: float) -> Samples:
        return whole.advanced(2 * delay * scale)

    # Steps of at most a fifth of a turn across the band, over the last turns.
    step = min(longest / 12, 0.1 / (sweep.band[1] - sweep.band[0]))
    delays = np.unique((longest - step * np.arange(40)).clip(shortest))

    def polished(fit: Candidate, near: float) -> tuple[float, float]:
        def error(delay: float) -> float:
            return settled(fit.rational.poles, samples(delay).working_set(fit.order), 4).error

        bounds = (max(near - step, shortest), near + step)
        found = minimize_scalar(error, bounds=bounds, options={"xatol": step * 1e-8})
        return min((error(near), near), (float(found.fun), float(found.x)))

    best, line = (np.inf, 0.0), None
    for fits in zip(*(scan(samples(delay), min(order + 1, 30)) for delay in delays), strict=True):
        k = int(np.argmin([fit.error for fit in fits]))
        # Between two steps the error can dip far under what either shows.
        best = min(best, polished(fits[k], float(delays[k])))
        if best[0] < tolerance:
            break
        if line is None and 0 < fits[k].order <= _MOST_BEHIND_LOSSY:
            work = samples(delays[k]).working_set(fits[k].order)
            line = _lossy_line(work, fits[k].rational.poles, float(delays[k]), scale, tolerance)
    return best[1], line


def _lossy_line(
    samples: Samples, poles: ComplexArray, delay: float, scale: float, tolerance: float
) -> LossyLine | None:
    """The line, if any, behind which so many poles reach the tolerance; `delay` is already out.

    Its loss grows as the root of frequency. Skin effect delays the phase by as many radians as it
    loses nepers, but simulators often leave that out, so both kinds of line are tried.
    """
    root = np.sqrt(samples.omega)

    def behind(x: FloatArray, lag: complex) -> tuple[Candidate, FloatArray]:
        line = np.exp(2 * (1j * x[0] * samples.omega + x[1] * lag * root))
        load = replace(samples, values=samples.values * line)
        found = settled(poles, load, 3)
        errors = (found.rational(load.omega) - load.values) / line * load.weights
        return found, np.ascontiguousarray(errors).view(float).ravel()

    def solved(lag: complex) -> tuple[float, float, Candidate, FloatArray]:
        bounds = ([-np.inf, 0], [np.inf, 2])
        starts = np.array([(more, nepers) for more in (0, 0.2, 0.4, 0.6) for nepers in (0.1, 0.3)])
        start = min(starts, key=lambda x: rms(behind(x, lag)[1]))
        x = least_squares(lambda x: behind(x, lag)[1], start, bounds=bounds, max_nfev=10).x
        return float(x[0]), float(x[1]), *behind(x, lag)

    length, loss, load, errors = min(map(solved, (1, 1 + 1j)), key=lambda each: rms(each[3]))
    # On a narrow sweep the loss is merely a constant factor, which says nothing of a line.
    shows = loss * (1 - root[0]) > 2 * tolerance
    if np.linalg.norm(errors) > tolerance or not shows or delay + length / scale <= 0:
        return None
    return LossyLine(delay + length / scale, float(NEPER_DB * loss), load.rational.poles)
