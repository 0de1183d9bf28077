"""A Foster circuit of positive values only, fitted to the data, where one is good enough.

Every branch's admittance is a non-negative sum of two shapes, (s + 2 sigma) / D with all its loss
in G and s / D with all its loss in R, over D = s^2 + 2 sigma s + square. So positive values are
bounds on the unknowns, and each step is non-negative least squares.
"""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from models.arrays import BoolArray, ComplexArray, FloatArray
from models.circuits.foster import foster_of, model_of_terms, pair_of_terms
from models.errors import FitError
from models.fitting.samples import Samples
from models.fitting.vector_fit import qr_factor, zeros_of
from models.model import Model
from models.passivity import is_passive
from models.rational import Rational, angular_scale

_HOPELESS = 8.0  # moving the poles does not mend an error this many times the limit
_FEW_POLES = 6  # a model this small can be mended from a far worse start


@dataclass(frozen=True, eq=False)
class _FosterTerms:
    """Scaled by z0 and the top frequency.

    decay: (RL branches,), R / L. sigma, square: (RLCG branches,).
    amounts: G0, C0, 1 / L of each RL branch, then each of the two shapes of the RLCG branches.
    allowed: which amounts may be other than zero.
    """

    decay: FloatArray
    sigma: FloatArray
    square: FloatArray
    amounts: FloatArray
    allowed: BoolArray

    def shapes(self, s: ComplexArray) -> ComplexArray:
        sigma = self.sigma[:, None]
        under = np.reciprocal((s + 2 * sigma) * s + self.square[:, None])
        first = [np.ones((1, len(s))), s[None], np.reciprocal(s + self.decay[:, None])]
        return np.concatenate([*first, s * under, (s + 2 * sigma) * under])

    def split(self) -> list[FloatArray]:
        return np.split(self.amounts, np.cumsum([2, len(self.decay), len(self.sigma)]))


def positive_foster(start: Rational, model: Model, samples: Samples, limit: float) -> Model | None:
    """A model near `start`, which is `model`, of positive Foster values and error under `limit`."""
    with suppress(FitError, np.linalg.LinAlgError, RuntimeError):
        circuit = _start(start, samples)
        few = model.order <= _FEW_POLES
        worst_start = _HOPELESS * limit + 0.05 if few else min(_HOPELESS * limit, limit + 0.02)
        if _error(circuit, samples) > worst_start:
            return None
        circuit = _polished(circuit, samples, limit)
        if _error(circuit, samples) <= limit:
            result = _model(_pruned(circuit, samples, limit), model)
            return result if foster_of(result).positive and is_passive(result) else None
    return None


def _axis(samples: Samples) -> ComplexArray:
    return 1j * np.maximum(samples.omega, 1e-12)


def _error(circuit: _FosterTerms, samples: Samples) -> float:
    y = circuit.amounts @ circuit.shapes(_axis(samples))
    return float(np.linalg.norm(((1 - y) / (1 + y) - samples.values[0]) * samples.weights))


def _nonnegative(
    rows: ComplexArray, target: ComplexArray, near: FloatArray, damping: float
) -> FloatArray:
    """The non-negative combination of rows closest to the target, drawn towards `near`."""
    real = np.concatenate([rows, target[None]]).view(float)
    norms = np.sqrt(np.vecdot(real[:-1], real[:-1]))
    norms[norms < 1e-100] = 1  # the pole of a branch that has no amount changes nothing
    real[:-1] /= norms[:, None]
    pull = damping * np.concatenate([np.eye(len(rows)), [near * norms]])
    upper = qr_factor(np.concatenate([real, pull], axis=1))
    return np.asarray(nnls(upper[:-1, :-1], upper[:-1, -1])[0] / norms)


def _start(rational: Rational, samples: Samples) -> _FosterTerms:
    """The poles of the model's own admittance, with the best non-negative amounts."""
    *terms, constant = rational.coefficients[0]
    poles = zeros_of(rational.poles, np.array(terms) / max(1 + constant, 1e-9))  # of 1 + S
    poles = poles[np.abs(poles) < 1e3]  # farther ones are C0 or R0 in disguise
    decay, pairs = np.sort(np.abs(poles[poles.imag == 0])), poles[poles.imag > 0]
    # Two real poles may be two RL branches or one overdamped RLCG branch: offer both.
    sigma = np.append(np.abs(pairs.real), (decay[1:] + decay[:-1]) / 2)
    square = np.append(np.abs(pairs) ** 2, decay[1:] * decay[:-1])
    size = 2 + len(decay) + 2 * len(sigma)
    circuit = _FosterTerms(decay, sigma, square, np.zeros(size), np.ones(size, bool))
    s11 = samples.values[0]
    weights = (1 + s11) * samples.weights / 2  # an error in Y is (1 + S)^2 / 2 times that in S
    rows = circuit.shapes(_axis(samples)) * (1 + s11) * weights
    return replace(circuit, amounts=_nonnegative(rows, (1 - s11) * weights, circuit.amounts, 1e-5))


def _polished(circuit: _FosterTerms, samples: Samples, limit: float) -> _FosterTerms:
    """Levenberg-Marquardt over poles and amounts together."""
    s, error, damping = _axis(samples), _error(circuit, samples), 1e-3
    for _ in range(25):
        shapes = circuit.shapes(s)
        _, plain, in_r, in_g = (part[:, None] for part in circuit.split())
        sigma = circuit.sigma[:, None]
        under = np.reciprocal((s + 2 * sigma) * s + circuit.square[:, None])
        branch = (in_r * s + in_g * (s + 2 * sigma)) * under
        by_pole = [
            -plain / (s + circuit.decay[:, None]) ** 2,
            2 * (in_g - s * branch) * under,
            -branch * under,
        ]
        y = circuit.amounts @ shapes
        rows = np.vstack([*by_pole, shapes * circuit.allowed[:, None]]) * (
            -2 * samples.weights / (1 + y) ** 2
        )
        now = np.concatenate([circuit.decay, circuit.sigma, circuit.square, circuit.amounts])
        target = now @ rows - ((1 - y) / (1 + y) - samples.values[0]) * samples.weights
        for _ in range(5):
            found = _nonnegative(rows, target, now, damping)
            decay, sigmas, square, amounts = np.split(
                found, np.cumsum([len(part) for part in by_pole])
            )
            trial = _FosterTerms(decay, sigmas, square, amounts * circuit.allowed, circuit.allowed)
            if (reached := _error(trial, samples)) < error:
                break
            damping *= 8
        else:
            break
        gained = 1 - reached / error
        circuit, error, damping = trial, reached, max(damping / 10, 1e-9)
        if gained < 0.002 or gained < 0.2 * (1 - limit / error) or error < 1e-14:
            break
    return circuit


def _pruned(circuit: _FosterTerms, samples: Samples, limit: float) -> _FosterTerms:
    """Without the elements that only fit noise, so that a series RLC is its three values."""
    enough = min(limit, 1.03 * _error(circuit, samples) + 1e-7)
    s11 = samples.values[0]
    rows = circuit.shapes(_axis(samples)) * (1 + s11) ** 2 * samples.weights / 2
    effect = circuit.amounts * np.linalg.norm(rows, axis=1)
    first = 2 + len(circuit.decay)
    # G0 and C0 go first, then the loss in G: R in series is what an engineer expects to read.
    rank = np.where(np.arange(len(effect)) >= first + len(circuit.sigma), 1, 2)
    rank[:2] = 0
    for k in np.lexsort((effect, rank)):
        allowed = (circuit.amounts > 0) & (np.arange(len(effect)) != k)
        amounts = circuit.amounts * allowed
        if rank[k] == 1:
            twin = k - len(circuit.sigma)
            allowed[twin], amounts[twin] = True, amounts[twin] + circuit.amounts[k]
        if not circuit.amounts[k] or not amounts.any():
            continue
        trial = replace(circuit, amounts=amounts, allowed=allowed)
        if _error(trial, samples) < 30 * enough or rank[k] < 2:
            trial = _polished(trial, samples, enough)
        if _error(trial, samples) <= enough:
            circuit = trial
    return circuit


def _model(circuit: _FosterTerms, like: Model) -> Model:
    (conductance, capacitance), plain, in_r, in_g = circuit.split()
    residues: dict[complex, complex] = defaultdict(complex)
    for decay, amount in zip(circuit.decay, plain, strict=True):
        residues[complex(-decay)] += amount
    for sigma, square, r, g in zip(circuit.sigma, circuit.square, in_r, in_g, strict=True):
        pair = [(-2 * sigma + 0j, r), (0j, g)]  # if the capacitor is a short: two RL branches
        for pole, residue in pair_of_terms(r + g, 2 * sigma * g, sigma, square) if square else pair:
            residues[pole] += residue
    scale, z0 = angular_scale(like.band), like.z0
    terms = [(p * scale, r * scale / z0) for p, r in residues.items() if r]
    return model_of_terms(terms, conductance / z0, capacitance / z0 / scale, like)
