"""From a sweep to a passive model: the choice of method, and the figures that go with it."""

import functools
import itertools
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np
from threadpoolctl import ThreadpoolController

from models.antenna.agreement import VISIBLE, band_errors, caveats
from models.antenna.bands import DEFAULT_VSWR, reflection_limit
from models.antenna.one_part import ONE_PATH, as_measured
from models.arrays import ComplexArray, rms
from models.deembedding import without_delay
from models.errors import FitError, InputError
from models.fit import MAX_PORTS, Fit, FitSettings, is_automatic
from models.fitting.admittance_fit import fit_admittance, passive_model, starting_poles
from models.fitting.advice import Review
from models.fitting.afs import fit_adaptive
from models.fitting.automatic import fit_automatically
from models.fitting.delay_search import LossyLine, best_delay
from models.fitting.diagnosis import NOT_ANTENNA
from models.fitting.echoes import FEWEST_POINTS
from models.fitting.separation import format_echoes, separate
from models.model import Model
from models.notices import Notice
from models.passivity import is_passive
from models.quantities import format_count, format_quantity
from models.rational import order_of
from models.screening import Screened, screen
from models.sweep import Sweep, format_ranges

_ECHO_POLES = 4  # the fewest that an echo takes: two for each of its turns
_AS_GOOD = 1.05  # an RMS error within this factor of another is no worse
_SHARES_OF_LINE = (1.0, 0.985, 0.97, 0.96, 0.94, 0.9)  # of a lossy line's delay, tried in turn

_blas = functools.cache(ThreadpoolController)


def one_thread() -> AbstractContextManager[object]:
    """The matrices are small: more BLAS threads are slower, and would change the last digits."""
    limit: AbstractContextManager[object] = _blas().limit(limits=1, user_api="blas")
    return limit


def fit_sweep(sweep: Sweep, settings: FitSettings | None = None) -> Fit:
    """A model that is passive by the exact test; the same input always gives the same one."""
    settings = settings or FitSettings()
    sweep.require_phase("a circuit")
    check_ports(sweep.ports)
    with one_thread():
        screened = screened_sweep(sweep, settings)
        _check_size(screened.sweep, settings.order or 0)
        if settings.delay == "auto":
            fit = _fit_best_delay(screened.sweep, _fit_behind(screened.sweep, settings, 0.0))
        else:
            fit = _fit_behind(screened.sweep, settings, settings.delay or 0.0)
        return _completed(_naming_echoes(fit, screened.sweep), screened)


def refitted_behind_line(sweep: Sweep, plain: Fit) -> Fit:
    """What a delay of `auto` gives, from the sweep's fit without a line."""
    with one_thread():
        screened = screened_sweep(sweep, plain.settings)
        fit = _fit_best_delay(screened.sweep, plain)
        return _completed(fit, screened) if fit.model.delay else plain


def _naming_echoes(fit: Fit, sweep: Sweep) -> Fit:
    """With a warning if echoes take many of the poles, or keep the fit from its tolerance."""
    goal = fit.settings.goal
    most = fit.order if fit.rms > goal else fit.order - _ECHO_POLES
    separable = sweep.ports == 1 and sweep.points >= FEWEST_POINTS and not sweep.gaps
    if most < 2 or not (is_automatic(fit.settings) and separable):
        return fit
    found = separate(sweep, most + 1, goal)
    explained = found.error <= max(goal, fit.rms) and not found.too_large
    saves = found.order <= fit.order - _ECHO_POLES or 1.3 * found.error < fit.rms > goal
    if not (found.echoes and explained and saves):
        return fit
    note = Notice(
        "not-antenna",
        f"{NOT_ANTENNA} {format_echoes(found.echoes)}, as from a connector, a cable or a wall. The "
        f"antenna alone takes {format_count(found.order, 'pole')}, and this model has {fit.order}",
        "Take out what is not antenna with --gate auto",
    )
    return replace(fit, warnings=(note, *fit.warnings))


def assess(model: Model, sweep: Sweep, settings: FitSettings) -> Fit:
    """The figures and warnings for any passive model of a sweep, which is given as measured."""
    screened = screened_sweep(sweep, settings)
    delay = model.delay or _moved_plane(settings)
    bare = without_delay(screened.sweep, delay)
    return _completed(_judged(replace(model, delay=0.0), bare, settings, delay), screened)


def fitted_sweep(sweep: Sweep, fit: Fit) -> Sweep:
    """The points that a fit stands for: in its band, without bad samples, and at its plane."""
    kept = as_measured(sweep).within(fit.settings.band or sweep.band).without(fit.excluded)
    return without_delay(kept, _moved_plane(fit.settings))


def check_ports(ports: int) -> None:
    if ports > MAX_PORTS:
        raise InputError(
            f"a model has {MAX_PORTS} ports at most, and the data have {ports}: time and memory "
            "grow steeply with more. Fit one port with --port, or export fewer from the solver"
        )


def _moved_plane(settings: FitSettings) -> float:
    return min(settings.delay, 0.0) if isinstance(settings.delay, int | float) else 0.0


def screened_sweep(sweep: Sweep, settings: FitSettings) -> Screened:
    """The points in the band that is asked for, without the bad samples or what is not measured."""
    part = sweep.within(settings.band) if settings.band else sweep
    found = screen(part, settings.keep_bad_samples)
    if as_measured(sweep) is sweep:
        return found
    return replace(found, sweep=found.sweep.reflection(1), warnings=(ONE_PATH, *found.warnings))


def _completed(fit: Fit, screened: Screened) -> Fit:
    """With the bad samples named, and each band in which the model is visibly off."""
    data = without_delay(screened.sweep, _moved_plane(fit.settings))
    errors = band_errors(data, fit.model) if _may_be_visibly_off(fit, data) else ()
    warnings = [*screened.warnings, *fit.warnings, *caveats(errors)]
    if gaps := screened.sweep.gaps:
        cause = f"{format_ranges(gaps)} was not swept: the model says nothing true there"
        warnings.append(Notice("not-swept", cause))
    if screened.lost_match:
        where = format_quantity(screened.lost_match, "Hz", 5)
        cause = f"the sweep's best match, at {where}, is among the samples left out"
        remedy = "If it is real, sweep there more finely; if not, sweep again, or leave it out"
        warnings.append(Notice("lost-match", f"the fit is poor: {cause}", f"{remedy} with --band"))
    excluded = screened.excluded
    ends = (*screened.sweep.band, *excluded)  # a bad first point does not narrow the band
    model = replace(fit.model, band=(min(ends), max(ends)), gaps=gaps)
    poor = fit.poor or bool(screened.lost_match)
    return replace(fit, model=model, poor=poor, excluded=excluded, warnings=tuple(warnings))


def _may_be_visibly_off(fit: Fit, data: Sweep) -> bool:
    """A quick test that spares most fits the search for every band and dip."""
    if fit.max_error <= VISIBLE:
        return False
    measured = np.abs(data.s.diagonal(0, 1, 2))
    modelled = np.abs(fit.response(data.frequency).diagonal(0, 1, 2))
    in_band = measured < reflection_limit(DEFAULT_VSWR) + VISIBLE
    return bool((np.abs(measured - modelled)[in_band] > VISIBLE).any())


def _fit_best_delay(sweep: Sweep, plain: Fit) -> Fit:
    """With the line that fits best, or with none if none does better."""
    to_beat = plain.settings.goal if plain.poor else max(1.02 * plain.rms, plain.tolerance)
    delay, line = best_delay(sweep, to_beat, plain.order)
    if line is None:
        return _with_delay(sweep, delay, plain)
    fit = _with_lossy_line(sweep, line, plain) or _with_delay(sweep, delay, plain)
    rest = "" if fit.model.delay else " and for the delay"
    if 0 < fit.model.delay < 0.995 * line.delay:
        rest = f" and for all but {format_quantity(fit.model.delay, 's')} of the delay"
    note = Notice(
        "lossy-line",
        f"the feed line is {format_quantity(line.delay, 's')} long and loses {line.loss_db:.2g} dB "
        f"at {format_quantity(sweep.band[1], 'Hz')}. A model's line is lossless, so its circuit "
        f"stands for that loss{rest}, and is not the antenna's alone",
        "For that, sweep the line with its end open, and take it out with --fixture",
    )
    return replace(fit, warnings=(note, *fit.warnings))


def _with_delay(sweep: Sweep, delay: float, plain: Fit) -> Fit:
    """With this line only if it saves poles at no more error, or clearly lowers the error."""
    if not delay:
        return plain
    settings, as_good = plain.settings, _AS_GOOD * plain.rms + 1e-5
    delayed = _fit_behind(sweep, settings, delay)
    if is_automatic(settings) and as_good < delayed.rms <= settings.goal:
        bare = without_delay(sweep, delay)
        model = fit_automatically(bare, replace(settings, tolerance=as_good), checked=True)
        delayed = _judged(model, bare, settings, delay)
    if delayed.rms > as_good or delayed.poor > plain.poor:
        return plain
    closer = plain.rms > settings.goal and delayed.rms < 0.8 * plain.rms
    halved = delayed.order == plain.order and delayed.rms < plain.rms / 2
    return delayed if delayed.order < plain.order or halved or closer else plain


def _with_lossy_line(sweep: Sweep, line: LossyLine, plain: Fit) -> Fit | None:
    """With as much of the line's delay as the tolerance allows, if that saves poles.

    A line may raise the error, within the tolerance, only if it halves the order.
    """
    starts = line.starting_poles(sweep.band) if is_automatic(plain.settings) else []
    for share, poles in itertools.product(_SHARES_OF_LINE, starts):
        delay = share * line.delay
        bare = without_delay(sweep, delay)
        fit = _judged(fit_automatically(bare, plain.settings, poles), bare, plain.settings, delay)
        most = plain.order - 1 if fit.rms <= _AS_GOOD * plain.rms else plain.order / 2
        if fit.rms <= plain.tolerance and fit.order <= most and not fit.poor:
            return fit
    return None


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
        return _fit_as_published(bare, settings, delay)
    if settings.method == "afs":
        model, samples = fit_adaptive(bare, settings)
        return replace(_judged(model, bare, settings, delay), samples=samples)
    return _judged(fit_automatically(bare, settings, checked=True), bare, settings, delay)


def _fit_as_published(sweep: Sweep, settings: FitSettings, delay: float) -> Fit:
    if sweep.ports > 1:
        raise InputError(
            "--method vf is for one-ports: use --method auto, or choose one with --port"
        )

    def attempt(order: int) -> Fit:
        poles = starting_poles(sweep, settings, order)
        _check_size(sweep, order_of(poles))
        model = passive_model(fit_admittance(sweep, poles, settings.iterations), sweep)
        return _judged(model, sweep, settings, delay, order_of(poles))

    if settings.starting_poles or settings.order is not None:
        return attempt(settings.order or 0)
    # The paper picks its order by hand. Here it starts from that of the automatic fit.
    guide = _judged(fit_automatically(sweep, settings), sweep, settings, delay)
    fits = []
    for order in range(guide.order // 2 * 2, min(guide.order + 7, sweep.points), 2):
        fits.append(attempt(order))
        if fits[-1].rms <= guide.tolerance:
            break
    return min(fits, key=lambda fit: fit.rms)


def _judged(
    model: Model, sweep: Sweep, settings: FitSettings, delay: float, order: int | None = None
) -> Fit:
    """The figures and warnings for a model of a sweep, which both lack this delay.

    Refuses a model that is not passive.
    """
    if not is_passive(model):
        raise FitError("no passive model was found; try another --order or --method")
    response = model.response(sweep.frequency)
    errors, order = np.abs(response - sweep.s), model.order if order is None else order
    error = rms(errors)
    reciprocal = all(np.array_equal(part, part.mT) for part in (model.residues, model.constant))
    review = Review(sweep, response, settings, order, reciprocal)
    both = np.array([response, sweep.s])
    if delay > 0:
        model = replace(model, delay=delay)
        both *= np.exp(-4j * np.pi * delay * sweep.frequency)[:, None, None]
    return Fit(
        model=model,
        settings=settings,
        order=order,
        rms=error,
        max_error=float(errors.max()),
        admittance_rms=_admittance_error(both, sweep.z0),
        tolerance=settings.tolerance or max(settings.goal, error),
        passive=True,
        poor=review.poor,
        samples=sweep.points,
        warnings=review.warnings,
    )


def _admittance_error(s: ComplexArray, z0: float) -> float | None:
    """Between two stacked responses, from Y = (2 inv(1 + S) - 1) / z0; None at a short."""
    ports = s.shape[-1]
    both = s + np.eye(ports)
    if ports == 2:  # its inverse has the same entries over the determinant, which is far faster
        sizes = both[..., :1, :1] * both[..., 1:, 1:] - both[..., :1, 1:] * both[..., 1:, :1]
    else:
        sizes = both if ports == 1 else np.linalg.det(both)
    if np.abs(sizes).min() < 1e-12:
        return None
    model, data = 1 / both if ports == 1 else both / sizes if ports == 2 else np.linalg.inv(both)
    return 2 * rms(model - data) / z0
