"""A Foster circuit of positive values only, fitted to the data, where one is good enough.

Every branch's admittance is a non-negative sum of two shapes, s / D with all its loss in R and
(s + 2 sigma) / D with all its loss in G, over D = s^2 + 2 sigma s + square. An RL branch is the
first shape with no `square`. So positive values are bounds on the unknowns, and each step is
non-negative least squares.

A circuit is one array: G0, C0, and then, branch by branch in each, the amounts of the first shape,
those of the second, sigma and square. All are scaled by z0 and the top frequency.
"""

from contextlib import suppress

import numpy as np
from scipy.optimize import nnls

from models.arrays import BoolArray, ComplexArray, FloatArray
from models.circuits.foster import Branch, Foster, foster_of, model_of_foster
from models.errors import FitError
from models.fitting.samples import Samples
from models.fitting.vector_fit import qr_factor, zeros_of
from models.model import Model
from models.passivity import is_passive
from models.rational import Rational, angular_scale

_HOPELESS = 8.0  # moving the poles does not mend an error this many times the limit


def positive_foster(start: Rational, model: Model, samples: Samples, limit: float) -> Model | None:
    """A model near `start`, which is `model`, of positive Foster values and error under `limit`."""
    with suppress(FitError, np.linalg.LinAlgError, RuntimeError):
        circuit, free = _start(start, samples)
        if _error(circuit, samples) > min(_HOPELESS * limit, limit + 0.02):
            return None
        circuit = _polished(circuit, free, samples, limit)
        if _error(circuit, samples) <= limit:
            result = model_of_foster(_foster(_pruned(circuit, samples, limit), model), model)
            return result if foster_of(result).positive and is_passive(result) else None
    return None


def _admittance(circuit: FloatArray, samples: Samples) -> tuple[ComplexArray, ComplexArray]:
    """Y at each sample, and its derivative in each entry of `circuit`."""
    s = 1j * np.maximum(samples.omega, 1e-12)
    in_r, in_g, sigma, square = circuit[2:].reshape(4, -1, 1)
    under = np.reciprocal((s + 2 * sigma) * s + square)
    first, second = s * under, (s + 2 * sigma) * under
    branches = in_r * first + in_g * second
    by_pole = 2 * (in_g - s * branches) * under, -branches * under
    slopes = np.vstack([np.ones(len(s)), s, first, second, *by_pole])
    return circuit[0] + circuit[1] * s + branches.sum(axis=0), slopes


def _error(circuit: FloatArray, samples: Samples) -> float:
    y = _admittance(circuit, samples)[0]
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


def _start(rational: Rational, samples: Samples) -> tuple[FloatArray, BoolArray]:
    """The poles of the model's own Y with the best amounts, and which entries may change."""
    *terms, constant = rational.coefficients[0]
    poles = zeros_of(rational.poles, np.array(terms) / max(1 + constant, 1e-9))  # of 1 + S
    poles = poles[np.abs(poles) < 1e3]  # farther ones are C0 or R0 in disguise
    decay, pairs = np.sort(np.abs(poles[poles.imag == 0])), poles[poles.imag > 0]
    # Two real poles of Y with no pole of S between them have residues of opposite sign. Those
    # cannot be two RL branches, but may be one overdamped RLCG branch.
    between = np.diff(np.sort(-rational.poles[rational.poles.imag == 0].real).searchsorted(decay))
    slow, fast = decay[:-1][between == 0], decay[1:][between == 0]
    sigma = np.concatenate([decay / 2, np.abs(pairs.real), (slow + fast) / 2])
    square = np.concatenate([0 * decay, np.abs(pairs) ** 2, slow * fast])
    circuit = np.concatenate([np.zeros(2 + 2 * len(sigma)), sigma, square])
    free = np.concatenate([[True, True], np.tile(np.append(sigma >= 0, square > 0), 2)])
    amounts, s11 = np.flatnonzero(free[: 2 + 2 * len(sigma)]), samples.values[0]
    weights = (1 + s11) * samples.weights / 2  # an error in Y is (1 + S)^2 / 2 times that in S
    rows = _admittance(circuit, samples)[1][amounts] * (1 + s11) * weights
    circuit[amounts] = _nonnegative(rows, (1 - s11) * weights, circuit[amounts], 1e-5)
    return circuit, free


def _polished(circuit: FloatArray, free: BoolArray, samples: Samples, limit: float) -> FloatArray:
    """Levenberg-Marquardt over poles and amounts together."""
    error, damping = _error(circuit, samples), 1e-3
    for _ in range(25):
        y, slopes = _admittance(circuit, samples)
        rows = slopes[free] * (-2 * samples.weights / (1 + y) ** 2)
        target = circuit[free] @ rows - ((1 - y) / (1 + y) - samples.values[0]) * samples.weights
        trial = circuit.copy()
        for _ in range(5):
            trial[free] = _nonnegative(rows, target, circuit[free], damping)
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


def _pruned(circuit: FloatArray, samples: Samples, limit: float) -> FloatArray:
    """Without the elements that only fit noise, so that a series RLC is its three values."""
    enough = min(limit, 1.03 * _error(circuit, samples) + 1e-7)
    count = len(circuit[2:]) // 4
    rows = _admittance(circuit, samples)[1] * (1 + samples.values[0]) ** 2 * samples.weights
    effect = (circuit * np.linalg.norm(rows, axis=1))[: 2 + 2 * count]
    # G0 and C0 go first, then the loss in G: R in series is what an engineer expects to read.
    rank = np.repeat([0, 2, 1], [2, count, count])
    for k in np.lexsort((effect, rank)):
        trial = circuit.copy()
        trial[k] = 0
        if rank[k] == 1:  # that loss moves to R
            trial[k - count] += circuit[k]
        if not circuit[k] or not trial[: len(effect)].any():
            continue
        if _error(trial, samples) < 30 * enough or rank[k] < 2:
            trial = _polished(trial, trial > 0, samples, enough)
        if _error(trial, samples) <= enough:
            circuit = trial
    return circuit


def _foster(circuit: FloatArray, like: Model) -> Foster:
    """In ohms, henries and farads."""
    scale, z0, branches = angular_scale(like.band), like.z0, []
    for in_r, in_g, sigma, square in circuit[2:].reshape(4, -1).T.tolist():
        if amount := in_r + in_g:
            decay, leak = 2 * sigma * in_r / amount, 2 * sigma * in_g / amount  # R / L and G / C
            inductance, resonance = z0 / (scale * amount), square - decay * leak
            capacitance = amount / (z0 * scale * resonance) if resonance else None
            resistance, conductance = decay * scale * inductance, leak * scale * (capacitance or 0)
            branches.append(Branch(resistance, inductance, capacitance, conductance))
    return Foster(circuit[0] / z0, circuit[1] / (z0 * scale), tuple(branches))
