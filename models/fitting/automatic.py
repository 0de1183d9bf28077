"""The default method: S fitted directly, at the lowest order that the data allow."""

import numpy as np

from models.arrays import ComplexArray, rms
from models.fit import FitSettings
from models.fitting.diagnosis import POOR_ERROR, asymmetry
from models.fitting.enforcement import enforce, proven
from models.fitting.order import fit_lowest_order, fit_order, made_passive
from models.fitting.positive_foster import positive_foster
from models.fitting.samples import Samples
from models.fitting.scan import Candidate
from models.fitting.vector_fit import fit_residues
from models.model import Model
from models.rational import angular_scale, upper_half
from models.sweep import Sweep

_NEGLIGIBLE = 0.6  # an error this share of another adds a sixth to it


def fit_automatically(
    sweep: Sweep, settings: FitSettings, poles: ComplexArray | None = None
) -> Model:
    """A passive model; reciprocal if the data are so within the error of the fit."""
    tolerance, skew = settings.goal, asymmetry(sweep)

    def attempt(reciprocal: bool) -> tuple[Candidate, Samples]:
        samples = Samples.of(sweep, reciprocal=reciprocal)
        if poles is not None:
            scaled = samples.stabilised(upper_half(poles) / angular_scale(sweep.band))
            start = fit_residues(scaled, samples)
            return made_passive(start, samples, 1.1 * samples.error(start) + 1e-5), samples
        if settings.order is not None:
            return fit_order(samples, settings.order), samples
        spent = min(skew, _NEGLIGIBLE * tolerance) if reciprocal else 0.0
        goal = float(np.sqrt(tolerance**2 - spent**2))
        return fit_lowest_order(samples, goal, insist=settings.tolerance is not None), samples

    best, samples = attempt(reciprocal=skew < _NEGLIGIBLE * POOR_ERROR)
    if samples.layout.reciprocal and skew > _NEGLIGIBLE * max(tolerance, best.error):
        best, samples = attempt(reciprocal=False)
    best = Candidate.of(proven(best.rational, samples), samples)
    if sweep.ports > 1 or poles is not None:
        return best.rational.to_model(sweep.band, sweep.z0)
    return _most_readable(best, samples, sweep, settings)


def _most_readable(best: Candidate, samples: Samples, sweep: Sweep, settings: FitSettings) -> Model:
    """The model whose Foster circuit reads best, among those about as good as `best`."""
    model = best.rational.to_model(sweep.band, sweep.z0)
    if not best.order:
        return model
    limit = 1.02 * best.error + 1e-9
    if settings.order is None or settings.tolerance:
        limit = settings.goal if best.error <= settings.goal else limit
    work = samples.working_set(2 * best.order)
    own = work.error(best.rational) / best.error if best.error > 1e-6 else 1.0
    positive = positive_foster(model, work, limit * own)
    if (
        positive is not None
        and rms(positive.response(sweep.frequency) - sweep.s) <= limit
        and (
            positive.order <= best.order + 1
            if settings.order is None
            else positive.order == best.order
        )
    ):
        return positive
    if model.constant.item() < -0.97:  # close to a short at infinity: offer an exact one, with C0
        shorted = proven(enforce(best.rational, samples, shorted=True), samples)
        if samples.error(shorted) <= min(limit, 1.1 * best.error + 1e-9):
            return shorted.to_model(sweep.band, sweep.z0)
    return model
