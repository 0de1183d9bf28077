"""Fits of rising order with no thought of passivity, each grown from the one before."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from models.arrays import ComplexArray
from models.fit import MAX_ORDER
from models.fitting.samples import Samples
from models.fitting.vector_fit import relocate, with_error
from models.rational import Rational

_EXACT = 1e-12  # an RMS error that is only rounding


@dataclass(frozen=True, eq=False)
class Candidate:
    """A function and its RMS error."""

    rational: Rational
    error: float

    @property
    def order(self) -> int:
        return self.rational.order

    @classmethod
    def of(cls, rational: Rational, samples: Samples) -> Candidate:
        return cls(rational, samples.error(rational))


def best_of(*candidates: Candidate) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.error)


def grown(rational: Rational, samples: Samples, by: int) -> ComplexArray:
    """The poles with `by` more: pairs where the error gathers, and a real one if `by` is odd."""
    poles, omega = rational.poles.tolist(), samples.omega
    if by % 2:
        poles.append(-(1 + 0.37 * (2 * len(poles) - rational.order)))
    power = (np.abs((rational(omega) - samples.values) * samples.weights) ** 2).sum(axis=0)
    reach = max(1, len(omega) // (2 * rational.order + 8))
    triangle = reach - np.abs(np.arange(-reach, reach + 1.0))
    for _ in range(by // 2):
        worst = int(np.correlate(power, triangle, "full")[reach:-reach].argmax())
        low, high = max(worst - reach, 0), min(worst + reach, len(omega) - 1)
        width = (omega[high] - omega[low]) / 2 * (1 + len(poles) / 100)  # never the same twice
        poles.append(complex(-width, max(omega[worst], width)))
        power[max(worst - 2 * reach, 0) : worst + 2 * reach + 1] = 0
    return samples.stabilised(np.array(poles, complex))


def settled(poles: ComplexArray, samples: Samples, iterations: int) -> Candidate:
    """The best of up to `iterations` relocations, which need not be the last."""
    tried: list[Candidate] = []
    weighted = samples.values * samples.weights
    for _ in range(iterations):
        coefficients, error, zeros = relocate(poles, samples.omega, samples.weights, weighted)
        tried.append(Candidate(Rational(poles, coefficients, samples.layout), error))
        if error < _EXACT or (len(tried) > 2 and abs(error - tried[-2].error) < 0.02 * error):
            return best_of(*tried)
        poles = samples.stabilised(zeros)
    return best_of(*tried, Candidate(*with_error(poles, samples)))


def scan(samples: Samples, top: int = MAX_ORDER) -> Iterator[Candidate]:
    """Orders 0, 1, 2, 4, ... up to `top`, with errors taken on the working set."""
    top = min(top, len(samples.omega) - 1)  # two equations a point, two unknowns a pole
    candidate = larger(None, samples.working_set(0), 0)
    yield candidate
    while (order := candidate.order) < top:
        step = min(1 if order < 2 else 2 * max(1, order // 16), top - order)
        candidate = larger(candidate.rational, samples.working_set(order + step), step)
        yield candidate


@lru_cache(64)  # the search for echoes takes the same steps as the fit before it
def larger(rational: Rational | None, samples: Samples, by: int) -> Candidate:
    """The fit with `by` poles more; after None, a constant."""
    if rational is None:
        return settled(np.zeros(0, complex), samples, 0)
    return settled(grown(rational, samples, by), samples, 2)
