"""What a ladder is held to on the whole sweep, and the figures that it is given."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from models.antenna.smoothing import trace_noise
from models.arrays import ComplexArray, FloatArray, rms
from models.deembedding import without_delay
from models.fit import DEFAULT_TOLERANCE, Fit
from models.fitting.checks import Checks
from models.fitting.fitter import fitted_sweep
from models.fitting.low_loss import absorbed
from models.ladders.ladder import Ladder
from models.ladders.network import Networks, logs_of, poles_of, s11_of
from models.ladders.rungs import Rungs, as_drawn
from models.ladders.target import Target, centre_of
from models.least_squares import UNFIXED, residual_level
from models.rational import angular_scale
from models.sweep import Sweep

_PLATEAU_SLACK = 1.1  # over the rational fit's error, where the data allow no model the tolerance
_STRAY = 10  # times its RMS error: how far a ladder may leave the rational fit between samples
_NEARLY_OPEN = 1e-3  # in S: nearer to an open, the data do not tell R
_HEAVIER = 1.5  # weights that rise by less are not worth a new search
_ROUNDING, _ROUNDING_OF_R = 2e-5, 0.005  # what cutting the values short may change: S, and a share
_LEAST_FREEDOM = 3  # with fewer numbers to spare, a small residual says nothing of the noise


class Judge:
    """For a sweep and its rational fit, both taken behind the fit's line.

    whole: every point, with the weights that the faults seen so far call for.
    """

    def __init__(self, sweep: Sweep, fit: Fit) -> None:
        self.delay, self.model = fit.model.delay, replace(fit.model, delay=0.0)
        self.sweep = without_delay(fitted_sweep(sweep, fit), self.delay)
        self._reference = self.model.response(self.sweep.frequency)[:, 0, 0]
        self._checks = Checks.of(self.sweep, self._reference, fit.settings.tolerance)
        goal = fit.settings.goal
        self.tolerance = goal if fit.rms <= goal else _PLATEAU_SLACK * fit.rms
        self._weigh(np.ones(self.sweep.points))

    def _weigh(self, weights: FloatArray, loss_weight: FloatArray | None = None) -> None:
        sweep, band = self.sweep, self.model.band
        omega = 2 * np.pi * sweep.frequency / angular_scale(band)
        self._weights, each = weights, weights / math.sqrt(sweep.points)
        self.whole = Target(omega, sweep.s11, each, 0.0, centre_of(band), loss_weight)

    @property
    def goal(self) -> float:
        """The tolerance in weighted error. Weights raise that of the rational fit too."""
        raised = self.whole.error(self._reference) ** 2 - self.error(self._reference) ** 2
        return math.sqrt(self.tolerance**2 + max(raised, 0))

    def response(self, rungs: Rungs) -> ComplexArray:
        return s11_of(rungs, self.whole.omega)

    def error(self, response: ComplexArray) -> float:
        return rms(response - self.sweep.s11)

    def holds(self, ladder: Ladder) -> bool:
        return ladder.faithful and ladder.rms <= self.tolerance

    def is_faithful(self, rungs: Rungs, response: ComplexArray) -> bool:
        """It passes the fit's checks, and hides no resonance of its own between two samples."""
        checks, error = self._checks, self.error(response)
        if error > max(self.tolerance, DEFAULT_TOLERANCE):  # as if that tolerance had been asked
            checks = replace(Checks.of(self.sweep, tolerance=error), excused=checks.excused)
        if checks.faults(response):
            return False
        omega, poles = self.whole.omega, poles_of(rungs)
        step = np.interp(poles.imag, omega, np.gradient(omega), left=0, right=0)
        sharp = poles.imag[(-poles.real < step / 2) & (poles.imag > 0)]
        if not len(sharp):
            return True
        expected = self.model.response(sharp * angular_scale(self.model.band) / (2 * np.pi))
        stray = np.abs(s11_of(rungs, sharp) - expected.T).max()
        return bool(stray < _STRAY * max(self.tolerance, error))

    def reweigh(self, response: ComplexArray) -> bool:
        """Raises the weights against the faults of this response; false if they stay."""
        raised = replace(self._checks, slack=math.inf).weights(response)
        had_loss = self.whole.low_loss
        has_loss = had_loss or self._checks.loss_excess(response) > 1
        if has_loss == had_loss and (raised < _HEAVIER * self._weights).all():
            return False
        self._weigh(np.maximum(self._weights, raised))
        if has_loss:
            self.weigh_loss()
        return True

    def weigh_loss(self) -> None:
        """Raises the weights so that a fit gets a low loss right."""
        self._weigh(*weighing_loss(self._checks, self._weights))

    def finished(self, rungs: Rungs, *, keep_order: bool = False) -> Ladder:
        """With short values, their uncertainties, and its error.

        Its arms are put in the textbook's order, and named so, unless it is to `keep_order`.
        """
        ordered = rungs if keep_order else as_drawn(rungs)
        exact = Ladder.from_rungs(ordered, self.model.band, self.sweep.z0)
        networks = Networks([exact.rungs], self.whole.omega)
        walk = networks.walk(networks.logs)
        jacobian, response = networks.jacobian(networks.logs, walk)[0], walk.s11[0]

        room = self.tolerance - self.error(response)
        allowed = room if 0 <= room < _ROUNDING else _ROUNDING
        loss, gap = 1 - np.abs(response) ** 2, np.abs(1 - response) + _NEARLY_OPEN
        for digits in range(4, 15):
            short = exact.rounded(digits)
            (change,) = logs_of(short.rungs) - networks.logs
            moved = change @ jacobian
            in_r = np.abs((moved * response.conj()).real) + np.abs(moved) * loss / gap
            if np.abs(moved).max() <= allowed and (2 * in_r <= _ROUNDING_OF_R * loss + 1e-12).all():
                break
        widths = np.hypot(_half_widths(jacobian, response, self.whole), 2 * change)
        response = self.response(short.rungs)
        error, faithful = self.error(response), self.is_faithful(short.rungs, response)
        ladder = replace(short, delay=self.delay, rms=error, faithful=faithful)
        return ladder.with_uncertainties(widths)


def _half_widths(jacobian: ComplexArray, s11: ComplexArray, target: Target) -> FloatArray:
    """Half the 95 % interval of each ln(value) of a ladder fitted to `target`, a whole sweep.

    jacobian: (values, points), dS11 / dln(value). s11: (points,), the ladder's.
    """
    rows, residual = target.weighted(jacobian).view(float), s11 - target.values
    if rows.shape[1] < len(rows) + _LEAST_FREEDOM:
        return np.full(len(rows), UNFIXED)
    sizes, vectors = np.linalg.eigh(rows @ rows.T)
    sizes = sizes.clip(1e-16 * sizes[-1] + 1e-300)
    level, freedom = residual_level(target.weighted(residual), len(rows))
    variance = level * (vectors**2 @ (1 / sizes))
    # The weights are not those of the noise, which is alike at every point and so may do more.
    twice = target.with_loss_weight(rows.view(complex) * target.weights).view(float)
    response = (vectors / sizes) @ (vectors.T @ twice)
    variance = np.maximum(variance, trace_noise(residual) ** 2 / 2 * (response**2).sum(axis=1))
    return np.asarray(np.minimum(stdtrit(freedom, 0.975) * np.sqrt(variance), UNFIXED))


def weighing_loss(checks: Checks, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The `weights` and `loss_weight` of a `Target` with which a fit gets a low loss right."""
    sweep, radial = checks.sweep, 2 * checks.loss_weights[:, 0]  # the loss moves twice as far as S
    # R is the loss over |1 - S11|^2, so near an open the phase counts too.
    gap = np.abs(1 - sweep.s11) + _NEARLY_OPEN
    weights = np.maximum(weights, radial * absorbed(sweep.s)[:, 0] / gap)
    return weights, np.maximum(radial / weights, 1)
