"""The default method: S fitted directly, at the lowest order that the data allow."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.arrays import ComplexArray, rms
from models.fit import FitSettings
from models.fitting.checks import Checks
from models.fitting.correction import corrected
from models.fitting.diagnosis import POOR_ERROR, asymmetry
from models.fitting.echoes import with_echo_fitted
from models.fitting.enforcement import enforce, proven
from models.fitting.order import fit_lowest_order, fit_order, made_passive
from models.fitting.positive_foster import positive_foster
from models.fitting.samples import Samples
from models.fitting.vector_fit import Candidate, fit_residues
from models.model import Model
from models.passivity import is_passive
from models.rational import angular_scale, upper_half
from models.sweep import Sweep

_NEGLIGIBLE = 0.6  # errors add in squares, so one this share of another adds only a sixth
_MOST_READABLE = 40  # poles: a larger Foster circuit is seldom positive, and takes seconds to find


def fit_automatically(
    sweep: Sweep, settings: FitSettings, poles: ComplexArray | None = None, *, checked: bool = False
) -> Model:
    """A passive model; reciprocal if the data are so within the error of the fit.

    `checked` goes beyond the RMS error: to echoes, missed resonances and low loss.
    """
    tolerance, skew = settings.goal, asymmetry(sweep)

    def goal_for(reciprocal: bool) -> float:
        spent = min(skew, _NEGLIGIBLE * tolerance) if reciprocal else 0.0
        return float(np.sqrt(tolerance**2 - spent**2))

    def attempt(reciprocal: bool) -> tuple[Candidate, Samples]:
        samples = Samples.of(sweep, reciprocal=reciprocal)
        if poles is not None:
            scaled = samples.stabilised(upper_half(poles) / angular_scale(sweep.band))
            start = fit_residues(scaled, samples).rational
            goal = min(1.1 * samples.error(start) + 1e-5, tolerance)
            return made_passive(start, samples, goal), samples
        if settings.order is not None:
            return fit_order(samples, settings.order), samples
        insist = settings.tolerance is not None
        return fit_lowest_order(samples, goal_for(reciprocal), insist=insist), samples

    best, samples = attempt(reciprocal=skew < _NEGLIGIBLE * POOR_ERROR)
    if samples.layout.reciprocal and skew > _NEGLIGIBLE * max(tolerance, best.error):
        best, samples = attempt(reciprocal=False)
    checks, weighted = None, samples
    if checked and settings.order is None:
        checks = Checks.of(sweep, tolerance=settings.tolerance)
        goal = goal_for(samples.layout.reciprocal)
        best = with_echo_fitted(best, samples, sweep, goal)
        if best.error <= max(goal, POOR_ERROR):
            best, weighted = corrected(best, samples, checks, goal)
    if not is_passive(model := best.rational.to_model(sweep.band, sweep.z0)):
        best = Candidate.of(proven(best.rational, weighted), samples)
        model = best.rational.to_model(sweep.band, sweep.z0)
    if sweep.ports > 1 or poles is not None or not 0 < best.order <= _MOST_READABLE:
        return model
    for other in _more_readable(best, model, weighted, sweep, settings):
        if checks is None or _passes_as_well(other, model, checks):
            return other
    return model


def _passes_as_well(other: Model, model: Model, checks: Checks) -> bool:
    new, old = (each.response(checks.sweep.frequency) for each in (other, model))
    slack = checks.slack * max(checks.loss_excess(old), 1)
    return not replace(checks, excused=checks.missed(old), slack=slack).faults(new)


def _more_readable(
    best: Candidate, model: Model, samples: Samples, sweep: Sweep, settings: FitSettings
) -> Iterator[Model]:
    """Models about as good as `best` whose Foster circuits read better, the best first."""
    limit = 1.02 * best.error + 1e-9
    if settings.order is None or settings.tolerance:
        limit = settings.goal if best.error <= settings.goal else limit
    work = samples.working_set(2 * best.order)
    own = work.error(best.rational) / best.error if best.error > 1e-6 else 1.0
    positive = positive_foster(best.rational, model, work, limit * own)
    if positive and rms(positive.response(sweep.frequency) - sweep.s) <= limit:
        more = positive.order - best.order
        if more <= 1 if settings.order is None else more == 0:
            yield positive
    if model.constant.item() < -0.97:  # close to a short at infinity: offer an exact one, with C0
        shorted = proven(enforce(best.rational, samples, shorted=True), samples)
        other = shorted.to_model(sweep.band, sweep.z0)
        if rms(other.response(sweep.frequency) - sweep.s) <= min(limit, 1.1 * best.error + 1e-9):
            yield other
