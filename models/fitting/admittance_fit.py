"""Yousaf's method as published (section III.1): plain vector fitting of Y with d and e terms."""

from functools import partial

import numpy as np

from models.arrays import ComplexArray
from models.circuits.admittance import Admittance, model_of
from models.errors import FitError, InputError
from models.fit import FitSettings
from models.fitting.enforcement import proven
from models.fitting.order import made_passive
from models.fitting.samples import Samples
from models.fitting.vector_fit import Candidate, fit_residues, relocate, spread_poles
from models.model import Model
from models.passivity import is_passive
from models.rational import Layout, Rational, angular_scale, order_of, upper_half
from models.sweep import Sweep

_MOST_ITERATIONS = 30


def starting_poles(sweep: Sweep, settings: FitSettings, order: int) -> ComplexArray:
    """The user's, or lightly damped pairs spread over the band; in scaled frequency."""
    if not settings.starting_poles:
        return spread_poles(np.array(sweep.band) / (sweep.band[1] or 1.0), order, real=1.0)
    given = np.array(settings.starting_poles, complex) / (sweep.band[1] or 1.0)
    if not np.isfinite(given).all() or not given.real.all():
        raise InputError("each starting pole needs a real part, such as -8e6+8e8j")
    poles = np.unique(-np.abs(given.real) + 1j * np.abs(given.imag))
    if settings.order not in (None, order_of(poles)):
        raise InputError(
            f"the starting poles and their conjugates number {order_of(poles)}, "
            f"but the order is {settings.order}; leave out --order"
        )
    return poles


def fit_admittance(sweep: Sweep, poles: ComplexArray, iterations: int | None) -> Admittance:
    """The paper's result: stable, not always passive. By default it iterates until it settles."""
    if (np.abs(1 + sweep.s11) < 1e-12).any():
        raise FitError("the sweep touches a perfect short, where Y is infinite; use --method auto")
    scale = angular_scale(sweep.band)
    omega, y = 2 * np.pi * sweep.frequency / scale, (1 - sweep.s11) / (1 + sweep.s11)
    ones = np.ones(len(y))
    step = partial(relocate, omega=omega, weights=ones, weighted=y[None], admittance=True)
    for _ in range(_MOST_ITERATIONS if iterations is None else iterations):
        zeros = step(poles)[2]
        before, poles = poles, upper_half(-np.maximum(np.abs(zeros.real), 1e-12) + 1j * zeros.imag)
        if iterations is None and len(before) == len(poles) and np.allclose(before, poles, 1e-6):
            break
    *coefficients, slope = step(poles)[0][0]
    slope *= abs(slope) > 1e-7  # less is rounding, and would put a pole of S out of all reach
    rational = Rational(poles, np.array([coefficients]) / sweep.z0, Layout(1, reciprocal=True))
    terms, farads = rational.to_model(sweep.band, sweep.z0), slope / sweep.z0 / scale
    return Admittance(terms.poles, terms.residues, terms.constant, np.array([[farads]]))


def passive_model(admittance: Admittance, sweep: Sweep) -> Model:
    """The admittance's own model if that is passive; else the nearest one in S, with its C0."""
    model = model_of(admittance, sweep.band, sweep.z0)
    if is_passive(model):
        return model
    samples = Samples.of(sweep, reciprocal=False)
    unconstrained = Rational.from_model(model)
    poles, goal = unconstrained.poles, 1.1 * samples.error(unconstrained)

    def passive(poles: ComplexArray, shorted: bool) -> Candidate:
        start = fit_residues(samples.stabilised(poles), samples).rational
        return made_passive(start, samples, goal, shorted=shorted)

    best = passive(poles, True) if admittance.slope.item() > 0 else None
    if best is None or best.error > goal:
        # Without C0, the real pole that it brought must go too, or the order would rise.
        other = passive(_without_farthest(poles) if admittance.slope.any() else poles, False)
        best = best if best and best.error < 1.5 * other.error else other
    return proven(best.rational, samples).to_model(sweep.band, sweep.z0)


def _without_farthest(poles: ComplexArray) -> ComplexArray:
    """One order lower: the farthest real pole dropped, or else the farthest pair made one real."""
    real = poles.imag == 0
    farthest = int(np.argmax(np.abs(poles) * (real if real.any() else 1)))
    rest = np.delete(poles, farthest)
    return rest if real.any() else np.append(rest, -abs(poles[farthest]))
