"""More poles, and weights on the points, for a fit whose small RMS error hides a fault."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.fit import MAX_ORDER
from models.fitting.checks import Checks
from models.fitting.enforcement import enforce, proven
from models.fitting.order import made_passive, stalled
from models.fitting.refinement import refine
from models.fitting.samples import Samples
from models.fitting.vector_fit import Candidate, fit_residues, grown, settled
from models.rational import Rational, order_of

_ROUNDS = 4  # a resonance that is put in may uncover a weaker one
_MORE_FOR_LOSS = 12  # poles
_SMALL = 12  # poles: a larger model of a real sweep leaves ripple, which a few more do not remove
_SOFTENING = 0.3  # weights are raised to this power where the full ones would spoil the fit
_MOST_UNKNOWNS = 100  # coefficients: with more, moving the poles for the loss takes seconds
_SHARPEST = 0.04  # of the usual least damping, once a resonance has shown in several samples


def corrected(
    best: Candidate, samples: Samples, checks: Checks, tolerance: float
) -> tuple[Candidate, Samples]:
    """A passive fit without the faults of `best`, as far as one is found, and what it is fitted to.

    Its error is the plain RMS, and stays under the tolerance, or about that of `best`.
    """
    corrector = _Corrector(best, samples, checks, max(tolerance, 1.02 * best.error))
    for _ in range(_ROUNDS):
        if not corrector.add_missed_resonances():
            break
    corrector.add_hidden_resonances()
    # Data that miss the tolerance have errors of their own which swamp a low loss.
    if corrector.best.error <= tolerance:
        corrector.follow_loss()
    return corrector.best, corrector.weighted


class _Corrector:
    """Each step may replace `best`, and with it `weighted`, the samples that it is fitted to."""

    def __init__(self, best: Candidate, samples: Samples, checks: Checks, limit: float) -> None:
        self.best, self.plain, self.checks, self.limit = best, samples, checks, limit
        self.weighted = samples
        self.response = lru_cache(2)(lambda fit: samples.layout.matrices(fit(samples.omega)))
        self.missed = lru_cache(2)(lambda fit: checks.missed(self.response(fit)))

    def add_missed_resonances(self) -> bool:
        """Puts a pair of poles on each; False if there is none, or that fails."""
        best = self.best
        if not (missed := self.missed(best.rational)):
            return False
        # Light weights keep the points in the working set, and cost the other points little.
        full = self.checks.weights(self.response(best.rational))
        samples = replace(self.weighted, sharpness=_SHARPEST).weighted(full**_SOFTENING)
        top, poles = self.checks.sweep.band[1], best.rational.poles
        new = np.array([complex(-each.half_width, each.frequency) for each in missed]) / top
        # Poles that crowd round a resonance were too blunt for it, and one sharp pair does better.
        reach = 3 * (np.interp(new.imag, samples.grid, np.gradient(samples.grid)) - new.real)
        apart = (np.abs(poles[:, None] - new) > reach).all(axis=1)
        before = sum(each.height for each in missed)
        for fit in _seeded([poles] if apart.all() else [poles[apart], poles], new, samples):
            passive = enforce(fit, samples)
            close = self.plain.error(passive) <= self.limit
            if close and sum(each.height for each in self.missed(passive)) < 0.7 * before:
                self.best, self.weighted = Candidate.of(passive, self.plain), samples
                return True
        return False

    def add_hidden_resonances(self) -> None:
        """Those that the misfit of a small model hides from the checks.

        They show when a few more poles bring the error down to the noise, or to a fraction.
        """
        best, samples = self.best, replace(self.weighted, sharpness=_SHARPEST)
        work, fit = samples.working_set(best.order + 8), best
        if best.order > _SMALL or best.order + 8 > len(samples.omega) / 3:
            return
        errors = [work.error(best.rational)]
        if errors[0] < max(1.5 * samples.noise, self.checks.weakest / 10):
            return
        while errors[-1] >= max(errors[0] / 4, 1.3 * samples.noise):
            if len(errors) > 4 or stalled(errors, 2, 0.9):
                return
            fit = settled(grown(fit.rational, work, 2), work, 2)
            errors.append(fit.error)
        if not self._has_extra_resonance(fit.rational, best.rational):
            return
        passive = made_passive(fit.rational, samples, best.error / 2).rational
        if self.plain.error(passive) <= 0.8 * best.error:
            self.best, self.weighted = Candidate.of(passive, self.plain), samples

    def _has_extra_resonance(self, larger: Rational, smaller: Rational) -> bool:
        """Whether one has a resonance well inside the band that the other largely lacks."""
        omega, poles = self.plain.omega, larger.poles
        centre, width = poles.imag, -poles.real
        inside = (centre - width > omega[0]) & (centre + width < omega[-1])
        for k in np.flatnonzero(inside & (width < (omega[-1] - omega[0]) / 12)):
            near = omega[np.abs(omega - centre[k]).argsort()[:2]]  # it must show in two samples
            term = np.abs(larger.residues[:, k, None] / (1j * near - poles[k])).max(axis=0)
            lacking = np.abs(larger(near) - smaller(near)).max()
            clear = term[0] > max(3 * self.checks.weakest, 6 * self.plain.noise)
            if clear and term[1] > 3 * self.plain.noise and lacking > 0.3 * term[0]:
                return True
        return False

    def follow_loss(self) -> None:
        """Takes the lowest order that has the loss right, or else one that has it far better."""
        best, checks = self.best, self.checks
        if (before := checks.loss_excess(self.response(best.rational))) <= 1:
            return
        weights = 2 * checks.loss_weights.max(axis=1)  # the loss moves by twice the error in S
        samples = replace(self.weighted, margin=checks.least_loss_error / 8).weighted(weights)
        top = min(best.order + _MORE_FOR_LOSS, MAX_ORDER, len(samples.omega) // 2)
        work, known = samples.working_set(top), len(self.missed(best.rational))
        to_beat, found, least = max(before / 2, 1), None, []
        for passive in _by_order(best.rational, samples, work, checks.loss_weights, top):
            excess = checks.loss_excess(self.response(passive))
            acceptable = excess <= to_beat and self.plain.error(passive) <= self.limit
            if acceptable and len(self.missed(passive)) <= known:
                to_beat, found = max(excess / 2, 1), passive
            least.append(excess)
            if (found is passive and excess <= 1) or stalled(least, 8, 0.8):
                break
        if found:
            found = proven(found, _following(found, samples))
            self.best, self.weighted = Candidate.of(found, self.plain), samples


def _seeded(olds: list[ComplexArray], new: ComplexArray, samples: Samples) -> Iterator[Rational]:
    """Fits from each set of old poles with the new ones: relocated, or else only refined."""
    for old in olds:
        start = samples.stabilised(np.append(old, new))
        if order_of(start) <= min(MAX_ORDER, len(samples.omega) - 1):
            work = samples.working_set(order_of(start) + 8 * len(new))
            yield settled(start, work, 4).rational
            yield refine(enforce(fit_residues(start, work).rational, samples), work, iterations=15)


def _following(rational: Rational, samples: Samples) -> Samples:
    """Samples of the function itself, so that `enforce` changes it as little as it can."""
    return replace(samples, values=rational(samples.omega))


def _by_order(
    start: Rational, samples: Samples, work: Samples, loss_weights: FloatArray, top: int
) -> Iterator[Rational]:
    """Two passive fits of each order from that of `start` up.

    The first weights the whole error in S, and finds a circuit exactly if there is one. That asks
    more of the phase than a passive function may be able to give, so the second weights the loss.
    It takes ten times as long, so it waits until passivity spoils the first, or that stalls.
    """
    index = np.searchsorted(samples.omega, work.omega)
    plain = work.weights / samples.weights[index] * samples.weights.min()
    light = replace(work, weights=plain * (work.weights / plain) ** _SOFTENING)
    on_loss = loss_weights[index] * plain[:, None]
    fit, errors, moved = settled(start.poles, work, 4), [], start
    for order in range(start.order, 2 * top - start.order + 2):
        if start.order < order <= top:
            fit = settled(grown(fit.rational, work, 1), work, 4)
        if order <= top:
            yield (passive := enforce(fit.rational, samples))
            errors.append(work.error(passive))
        wanted = order > top or errors[-1] > 1.5 * fit.error or stalled(errors, 2, 0.7)
        if wanted and moved.order <= top and moved.coefficients.size <= _MOST_UNKNOWNS:
            moved = refine(moved, light, iterations=30, loss_weights=on_loss)
            yield enforce(moved, _following(moved, samples))
            real = -(0.3, 3.0, 0.05, 1.0)[(moved.order - start.order) % 4]
            real *= 1 + moved.order / 50  # never the same twice
            idle = np.insert(moved.coefficients, len(moved.poles), 0, axis=1)
            moved = Rational(np.append(moved.poles, real), idle, start.layout)
