"""Fits of rising order with no thought of passivity, each grown from the one before."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from models.arrays import ComplexArray
from models.fit import MAX_ORDER
from models.fitting.samples import Samples
from models.fitting.vector_fit import fit_residues, relocate
from models.rational import Rational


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
    poles, omega = rational.poles, samples.omega
    if by % 2:
        poles = np.append(poles, -(1 + 0.37 * np.count_nonzero(poles.imag == 0)))
    power = (np.abs((rational(omega) - samples.values) * samples.weights) ** 2).sum(axis=0)
    reach = max(1, len(omega) // (2 * rational.order + 8))
    for _ in range(by // 2):
        worst = int(np.convolve(power, np.bartlett(2 * reach + 1))[reach:-reach].argmax())
        low, high = max(worst - reach, 0), min(worst + reach, len(omega) - 1)
        width = (omega[high] - omega[low]) / 2 * (1 + len(poles) / 100)  # never the same twice
        poles = np.append(poles, -width + 1j * max(omega[worst], width))
        power[max(worst - 2 * reach, 0) : worst + 2 * reach + 1] = 0
    return samples.stabilised(poles.astype(complex))


def settled(poles: ComplexArray, samples: Samples, iterations: int) -> Candidate:
    """The best of up to `iterations` relocations, which need not be the last."""
    tried: list[Candidate] = []
    for _ in range(iterations):
        rational, poles = relocate(poles, samples)
        tried.append(Candidate.of(rational, samples))
        if len(tried) > 2 and abs(tried[-1].error - tried[-2].error) < 0.02 * tried[-1].error:
            return best_of(*tried)
    return best_of(*tried, Candidate.of(fit_residues(poles, samples), samples))


def scan(samples: Samples, top: int = MAX_ORDER) -> Iterator[Candidate]:
    """Orders 0, 1, 2, 4, ... up to `top`, with errors taken on the working set."""
    top = min(top, len(samples.omega) - 1)  # two equations a point, two unknowns a pole
    candidate = settled(np.zeros(0, complex), samples.working_set(0), 0)
    yield candidate
    while (order := candidate.order) < top:
        step = min(1 if order < 2 else 2 * max(1, order // 16), top - order)
        work = samples.working_set(order + step)
        candidate = settled(grown(candidate.rational, work, step), work, 2)
        yield candidate
