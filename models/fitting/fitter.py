"""From a sweep to a passive model: the choice of method, and the figures that go with it."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
from threadpoolctl import ThreadpoolController

from models.arrays import ComplexArray, rms
from models.errors import FitError, InputError
from models.fit import Fit, FitSettings
from models.fitting.admittance_fit import fit_admittance, passive_model, starting_poles
from models.fitting.afs import fit_adaptive
from models.fitting.automatic import fit_automatically
from models.fitting.delay import best_delay, without_delay
from models.fitting.diagnosis import diagnose, is_poor
from models.model import Model
from models.passivity import is_passive
from models.rational import order_of
from models.sweep import Sweep

_blas = functools.cache(ThreadpoolController)


def fit_sweep(sweep: Sweep, settings: FitSettings | None = None) -> Fit:
    """A model that is passive by the exact test; the same input always gives the same one."""
    settings = settings or FitSettings()
    sweep.require_phase("a circuit")
    if settings.band:
        sweep = sweep.within(settings.band)
    _check_size(sweep, settings.order or 0)
    # The matrices are small: more threads are slower, and would change the last digits.
    with _blas().limit(limits=1, user_api="blas"):
        if settings.delay != "auto":
            return _fit_behind(sweep, settings, settings.delay or 0.0)
        plain = _fit_behind(sweep, settings, 0.0)
        delay = best_delay(sweep, max(1.02 * plain.rms, plain.tolerance), plain.order)
        delayed = _fit_behind(sweep, settings, delay) if delay else plain
    if max(plain.rms, delayed.rms) <= max(plain.tolerance, 1.25 * min(plain.rms, delayed.rms)):
        halved = delayed.order == plain.order and delayed.rms < plain.rms / 2
        return delayed if delayed.order < plain.order or halved else plain
    return min(plain, delayed, key=lambda fit: fit.rms)


def _check_size(sweep: Sweep, order: int) -> None:
    if sweep.points < 2:
        raise InputError("a model needs at least 2 points, and better 100; the sweep or band has 1")
    if order >= sweep.points:
        raise InputError(
            f"too few points: order {order} needs more than {order}, and there are {sweep.points}; "
            "lower --order or leave it out"
        )
    if np.abs(sweep.s).max() > 1e4:
        raise InputError(
            f"|S| reaches {np.abs(sweep.s).max():.3g}: these are not S-parameters of a passive "
            "device; check the file's format and units"
        )


def _fit_behind(sweep: Sweep, settings: FitSettings, delay: float) -> Fit:
    bare = without_delay(sweep, delay)
    if settings.method == "vf":
        fit = _fit_as_published(bare, settings)
    elif settings.method == "afs":
        model, samples = fit_adaptive(bare, settings)
        fit = assess(model, bare, settings, samples=samples)
    else:
        fit = assess(fit_automatically(bare, settings), bare, settings)
    if delay <= 0:
        return fit
    model = replace(fit.model, delay=delay)
    return replace(
        fit, model=model, admittance_rms=_admittance_error(model.response(sweep.frequency), sweep)
    )


def _fit_as_published(sweep: Sweep, settings: FitSettings) -> Fit:
    if sweep.ports > 1:
        raise InputError(
            "--method vf is for one-ports: use --method auto, or choose one with --port"
        )

    def attempt(order: int) -> Fit:
        poles = starting_poles(sweep, settings, order)
        _check_size(sweep, order_of(poles))
        model = passive_model(fit_admittance(sweep, poles, settings.iterations), sweep)
        return assess(model, sweep, settings, order=order_of(poles))

    if settings.starting_poles or settings.order is not None:
        return attempt(settings.order or 0)
    # The paper picks its order by hand. Here it starts from that of the automatic fit.
    guide = assess(fit_automatically(sweep, settings), sweep, settings)
    fits = []
    for order in range(guide.order // 2 * 2, min(guide.order + 7, sweep.points), 2):
        fits.append(attempt(order))
        if fits[-1].rms <= guide.tolerance:
            break
    return min(fits, key=lambda fit: fit.rms)


def assess(
    model: Model,
    sweep: Sweep,
    settings: FitSettings,
    *,
    order: int | None = None,
    samples: int | None = None,
) -> Fit:
    """The figures and warnings for a model of a sweep. Refuses a model that is not passive."""
    if not is_passive(model):
        raise FitError("no passive model was found; try another --order or --method")
    response = model.response(sweep.frequency)
    errors, order = np.abs(response - sweep.s), model.order if order is None else order
    error = rms(errors)
    reciprocal = bool(np.array_equal(model.residues, model.residues.transpose(0, 2, 1)))
    reciprocal &= bool(np.array_equal(model.constant, model.constant.T))
    return Fit(
        model=model,
        settings=settings,
        order=order,
        rms=error,
        max_error=float(errors.max()),
        admittance_rms=_admittance_error(response, sweep),
        tolerance=settings.tolerance or max(settings.goal, error),
        passive=True,
        poor=is_poor(error, settings),
        samples=sweep.points if samples is None else samples,
        warnings=diagnose(sweep, settings, order, error, reciprocal),
    )


def _admittance_error(response: ComplexArray, sweep: Sweep) -> float | None:
    """From Y = (2 inv(1 + S) - 1) / z0; None at a short or a through."""
    both = np.stack([response, sweep.s]) + np.eye(sweep.ports)
    single = sweep.ports == 1
    if np.abs(both if single else np.linalg.det(both)).min() < 1e-12:
        return None
    model, data = 1 / both if single else np.linalg.inv(both)
    return 2 * rms(model - data) / sweep.z0
