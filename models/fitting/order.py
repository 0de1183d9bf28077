"""The search for the lowest order whose passive model is as good as the data allow.

Real sweeps reach a plateau of error, far above their noise, that more poles barely lower; and
the error after enforcement is not monotonic in order. So a quick scan finds the plateau, and the
choice is made among passive results.
"""

import bisect
import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from models.fitting.enforcement import enforce
from models.fitting.refinement import refine
from models.fitting.samples import Samples
from models.fitting.vector_fit import Candidate, best_of, scan, settled
from models.passivity import gain, probe_grid
from models.rational import Rational

_PLATEAU_SLACK = 1.2  # this much more error than the plateau is accepted for a lower order
_PASSIVE_SLACK = 1.08  # the same, against the best passive result where that misses the goal
_WORTH_REFINING = 1.15  # refinement can bring a fit this far over the goal under it
_USUAL_ORDER = 30  # beyond it, the scan goes on only while the error keeps falling
_UNFITTED = 0.1  # at this RMS error a fit does not yet follow the shape of the trace
_UNPHYSICAL = 0.3  # where passivity alone raises the error to this, no order will help
# The share of the error that several more orders must get under to count as progress: in the
# scan, and among passive results near the goal and far from it.
_GAIN_IN_SCAN, _GAIN_NEAR, _GAIN_FAR = 0.8, 0.93, 0.85


def lowest_near_plateau(errors: Mapping[int, float], tolerance: float) -> int:
    """The lowest order whose error is under the tolerance, or nearly the least of all."""
    goal = max(tolerance, _PLATEAU_SLACK * min(errors.values()))
    return min(order for order, error in errors.items() if error <= goal)


def stalled(errors: Sequence[float], count: int, ratio: float) -> bool:
    """Whether the last `count` errors failed to come under `ratio` of the least before them."""
    return len(errors) > count and min(errors[-count:]) > ratio * min(errors[:-count])


def made_passive(
    start: Rational, samples: Samples, goal: float, *, shorted: bool = False
) -> Candidate:
    """Enforces passivity, and moves the poles too where that alone misses `goal`."""

    def passive(rational: Rational) -> Candidate:
        return Candidate.of(enforce(rational, samples, shorted=shorted), samples)

    first = passive(start)
    if first.error <= goal:
        return first
    work = samples.working_set(start.order)
    # The working set has an error of its own, and the refinement can only watch that one.
    # It aims 3 % under the goal, which the last enforcement may use up.
    aim = 0.97 * goal * min(work.error(first.rational) / first.error, 1)
    return best_of(first, passive(refine(first.rational, work, goal=aim, shorted=shorted)))


def fit_order(samples: Samples, order: int) -> Candidate:
    """The best passive function of this order."""
    *_, last = scan(samples, order)
    start = settled(last.rational.poles, samples.working_set(order), 10 if order else 0)
    return made_passive(start.rational, samples, 0.0)


def fit_lowest_order(samples: Samples, tolerance: float, *, insist: bool) -> Candidate:
    """The passive function of lowest order under the tolerance, or else near the plateau.

    With `insist`, more orders are tried for the tolerance before the plateau is accepted.
    """
    floor = samples.distance_from_passive
    if floor > 0.9 * tolerance:  # gain in the data leaves the fit no room under the tolerance
        tolerance = max(tolerance, _PLATEAU_SLACK * floor)
    fits, seen = scan(samples), []
    for fit in fits:
        # On few points a high order fits too well, so the error is taken per degree of freedom.
        fit = replace(fit, error=fit.error / math.sqrt(1 - (fit.order + 0.5) / len(samples.omega)))
        seen.append(fit)
        if fit.error**2 + floor**2 <= tolerance**2 or _on_plateau(seen, samples, insist):
            break
    plateau = best_of(*seen).error
    reachable = plateau <= tolerance * (_PLATEAU_SLACK if insist else 1)
    goal = tolerance if reachable else _PLATEAU_SLACK * plateau

    first = next(k for k, fit in enumerate(seen) if fit.error <= max(goal, plateau))
    for fit in seen[:first]:
        if found := _refined_to(goal, fit, samples):
            return found
    tried = _climb(itertools.chain(seen[first:], fits), samples, goal, patience=4 if insist else 2)
    if tried[-1].error <= goal:
        return tried[-1]
    least = best_of(*tried).error
    goal = least * (_PASSIVE_SLACK if least > _PLATEAU_SLACK * tolerance else 1)
    chosen = next(fit for fit in tried if fit.error <= goal)
    if chosen is not tried[0]:
        return chosen
    # Passivity and not the order limits the fit, so far fewer poles may do as well.
    passive = functools.cache(lambda fit: made_passive(fit.rational, samples, goal))
    lower = [fit for fit in seen[:first] if fit.error <= goal]
    k = bisect.bisect_left(lower, True, key=lambda fit: passive(fit).error <= goal)
    return passive(lower[k]) if k < len(lower) else chosen


def _refined_to(goal: float, fit: Candidate, samples: Samples) -> Candidate | None:
    """A passive fit under the goal, from one just over it.

    Moving the poles can gain a little error, but not while it removes a large gain as well.
    """
    start, work = fit.rational, samples.working_set(fit.order)
    if fit.error > _WORTH_REFINING * goal or gain(start, probe_grid(start.poles)).max() > 2:
        return None
    moved = refine(start, work, goal=0.97 * goal)
    if work.error(moved) > 1.02 * goal:
        return None
    passive = Candidate.of(enforce(moved, samples), samples)
    return passive if passive.error <= goal else None


def _on_plateau(seen: Sequence[Candidate], samples: Samples, insist: bool) -> bool:
    order, best, errors = seen[-1].order, best_of(*seen), [fit.error for fit in seen]
    if order < _USUAL_ORDER:  # a late echo needs far more poles, and is fitted separately
        return not insist and best.error < _UNFITTED and stalled(errors[5:], 5, _GAIN_NEAR)
    # Behind a long line nothing fits until there are two poles for each turn of the phase.
    waiting = best.error > _UNFITTED and order < 3 * samples.turns
    if not waiting and order >= _USUAL_ORDER * (1 + insist) and stalled(errors, 4, _GAIN_IN_SCAN):
        return True
    # Stable poles can follow data that are not causal, at the price of a huge gain out of band.
    allowed = 2 * best.error + samples.distance_from_passive
    just_passed = seen[-2].order < _USUAL_ORDER
    return just_passed and made_passive(best.rational, samples, allowed).error > allowed


def _climb(
    fits: Iterable[Candidate], samples: Samples, goal: float, patience: int
) -> list[Candidate]:
    """Passive results of rising order, until one meets the goal or they stop improving."""
    tried: list[Candidate] = []
    for fit in fits:
        result = made_passive(fit.rational, samples, goal)
        tried.append(result)
        near = best_of(*tried).error < 2 * goal
        errors, ratio = [fit.error for fit in tried], _GAIN_NEAR if near else _GAIN_FAR
        if result.error <= goal or result.error > max(_UNPHYSICAL, 5 * fit.error):
            break
        if stalled(errors, patience + near, ratio):
            break
    return tried
