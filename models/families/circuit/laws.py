"""Fitting one circuit to many sweeps, each logarithm a polynomial in the geometry.

Coefficients are (values, 1 + terms), the constant first. `free` (values, parameters) says which
value may follow which parameter; a term is fitted if all of its parameters are free.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from models.antenna.smoothing import noise_of
from models.arrays import BoolArray, FloatArray, rms
from models.errors import FitError
from models.families.circuit.family_ladder import LawTerms, Valued
from models.families.circuit.parts import ENOUGH, OwnParts, Parts
from models.families.parameters import powers, spanned
from models.fitting.checks import Checks
from models.ladders.judging import weighing_loss
from models.ladders.target import Target, misfit, pull
from models.least_squares import Derivatives, levenberg_marquardt
from models.sweep import Sweep

_POINTS, _POINTS_A_DEVICE = 1600, (60, 240)  # in the whole target; the least and most of each
_RIDGE = 0.02  # the cost, in ln(mean square error), of a coefficient of 1
_CURVE_RIDGE = 5.0  # times as much for each further power: a straight law is the likelier
_OWN_RIDGE = 0.01  # times as much for a user's circuit
_SPARSE = 0.03  # the weight of the penalty that drives needless laws to nothing
_SMALL = 0.003  # a change in ln(value) that this penalty takes for nothing


class Devices:
    """One-port sweeps on one z0, without bad samples, and their parameters in SI units.

    x: (devices, parameters). scaled: the same, each running from -1 to 1.
    band: spans every sweep, and is the scale of the ladder's working form.
    noise: the RMS trace noise in S11.
    """

    def __init__(self, sweeps: Sequence[Sweep], x: ArrayLike) -> None:
        self.sweeps, self.x = list(sweeps), np.asarray(x, dtype=float).reshape(len(sweeps), -1)
        if not spanned(self.x):
            raise FitError("the parameters do not change, or change only together")
        self.has_phase = all(sweep.has_phase for sweep in sweeps)
        low, high = self.x.min(axis=0).tolist(), self.x.max(axis=0).tolist()
        self._range = LawTerms(tuple(low), tuple(high), ())
        self.scaled = self._range.scaled(self.x)
        self.band = min(s.band[0] for s in sweeps), max(s.band[1] for s in sweeps)
        self.z0 = sweeps[0].z0
        self.noise = rms([noise_of(sweep) for sweep in sweeps])

    def among(self, chosen: Sequence[int]) -> Devices:
        return Devices([self.sweeps[k] for k in chosen], self.x[list(chosen)])

    def spread(self, count: int) -> list[int]:
        """The device nearest the middle, and then each time the one farthest from all before."""
        chosen = [int(np.linalg.norm(self.scaled, axis=1).argmin())]
        gaps = np.full(len(self.x), np.inf)
        while len(chosen) < min(count, len(self.x)):
            gaps = np.minimum(gaps, np.linalg.norm(self.scaled - self.scaled[chosen[-1]], axis=1))
            gaps[chosen] = -1
            chosen.append(int(gaps.argmax()))
        return chosen

    def terms(self, degree: int, *, logarithmic: bool = False) -> LawTerms:
        """The terms up to `degree` that these devices tell apart.

        A curved term needs devices to spare, except that three in a row are given a parabola.
        """
        span = replace(self._range, logarithmic=logarithmic)
        scaled, kept = span.scaled(self.x), list[tuple[int, ...]]()
        columns = [np.ones(len(scaled))]
        places = len(np.unique(scaled.round(9), axis=0))
        for term in powers(scaled, degree)[1:]:
            total, column = term.sum(), (scaled**term).prod(axis=1)
            spare = len(scaled) - len(columns) > total - 1 or places == total + 1 == 3
            sizes = np.linalg.svd(np.array([*columns, column]), compute_uv=False)
            if total == 1 or (spare and len(columns) < places and sizes[-1] > 0.01 * sizes[0]):
                kept.append(tuple(term.tolist()))
                columns.append(column)
        return replace(span, exponents=tuple(kept))

    def target(self, *, low_loss: bool) -> Target:
        """Of every device. With `low_loss`, weighted so that a fit gets a small loss right."""
        points = int(np.clip(_POINTS // len(self.sweeps), *_POINTS_A_DEVICE))
        target = Target.of_family(self.sweeps, self.band, points)
        if not low_loss:
            return target
        weights, loss_weight = target.weights.copy(), np.ones(target.omega.shape)
        for k, sweep in enumerate(self.sweeps):
            factor, of_loss = weighing_loss(Checks.of(sweep), np.ones(sweep.points))
            frequency = target.omega[k] * self.band[1]
            weights[k] *= np.interp(frequency, sweep.frequency, factor)
            loss_weight[k] = np.interp(frequency, sweep.frequency, of_loss)
        return replace(target, weights=weights, loss_weight=loss_weight)


def error_of(circuit: Valued, sweep: Sweep) -> float:
    s11 = circuit.s11(sweep.frequency)
    return rms((s11 if sweep.has_phase else np.abs(s11)) - sweep.s11)


class Laws(NamedTuple):
    """square: the mean square error over the devices. straight: values with no higher powers."""

    coefficients: FloatArray
    free: BoolArray
    square: float
    straight: frozenset[int] = frozenset()

    def inherited(self, logs: FloatArray, terms: FloatArray) -> Laws:
        """For a changed or reordered ladder, which has `logs` at the place with these `terms`.

        An element that was left alone is known by its value there, which it keeps or inverts. It
        takes its law along. Any other starts as a constant. All are free.
        """
        old = self.coefficients @ terms
        gaps = np.abs(np.abs(logs)[:, None] - np.abs(old))
        source = gaps.argmin(axis=1)
        signs = np.sign(logs * old[source]) * (gaps.min(axis=1) < 1e-9)
        coefficients = self.coefficients[source] * signs[:, None]
        coefficients[:, 0] += logs - coefficients @ terms
        return Laws(coefficients, np.ones((len(logs), self.free.shape[1]), bool), np.inf)


class JointFit:
    """target: its arrays are (devices, points). x: (devices, parameters).

    design: (devices, 1 + terms). powers: (1 + terms, parameters).
    physical: a user's values are meant to be true, and not only to give the right response.
    """

    def __init__(self, parts: Parts, target: Target, x: FloatArray, terms: LawTerms) -> None:
        self.parts, self.target, self.x, self.terms = parts, target, x, terms
        self.solve, self.offsets = parts.solver(target.omega), parts.offsets(target.centre)
        self.design = np.column_stack([np.ones(len(x)), terms.at(x)])
        self.powers = np.array([(0,) * x.shape[1], *terms.exponents])
        self.physical = isinstance(parts, OwnParts)
        degree, ridge = self.powers.sum(axis=1), _RIDGE * (_OWN_RIDGE if self.physical else 1)
        self._ridge = np.where(degree, ridge * _CURVE_RIDGE ** (degree - 1.0), 0)

    def logs(self, coefficients: FloatArray) -> FloatArray:
        """(devices, values)."""
        return np.asarray(self.design @ coefficients.T)

    def fitted(self, free: BoolArray, straight: frozenset[int] = frozenset()) -> BoolArray:
        """Which coefficients are fitted."""
        fitted = np.asarray(~(~free[:, None] & (self.powers > 0)).any(axis=2))
        fitted[list(straight)] &= self.powers.sum(axis=1) < 2
        return fitted

    def regressed(self, logs: FloatArray) -> Laws:
        """Every value free, through each device's own `logs`."""
        gram = self.design.T @ self.design + np.diag(self._ridge * 1e-3)
        free = np.ones((logs.shape[1], self.x.shape[1]), bool)
        return Laws(np.asarray(np.linalg.solve(gram, self.design.T @ logs).T, float), free, np.inf)

    def quadratic(
        self, coefficients: FloatArray, extra: FloatArray | float = 0.0
    ) -> tuple[float, float, FloatArray, FloatArray]:
        """The cost and mean square error, then half the cost's Hessian and gradient, flattened."""
        squares, derivatives = misfit(self.solve, self.logs(coefficients), self.target)
        normals, slopes = derivatives()
        (devices, terms), values = self.design.shape, len(coefficients)
        level = squares.mean() + ENOUGH**2
        design = self.design / (devices * level)
        products = (design[:, :, None] * self.design[:, None]).reshape(devices, -1)
        normal = (normals.reshape(devices, -1).T @ products).reshape(values, values, terms, terms)
        normal = normal.transpose(0, 2, 1, 3).reshape(values * terms, -1)

        curvature = np.zeros_like(coefficients) + self._ridge + extra
        penalty, slope = curvature * coefficients**2, curvature * coefficients
        penalty[:, 0], slope[:, 0], curvature[:, 0] = pull(coefficients[:, 0] + self.offsets)
        normal[np.diag_indices_from(normal)] += curvature.ravel()
        cost = float(np.log(level) + penalty.sum())
        return cost, float(squares.mean()), normal, (slope + slopes.T @ design).ravel()

    def descended(self, laws: Laws, steps: int, extra: FloatArray | float = 0.0) -> Laws:
        fitted = self.fitted(laws.free, laws.straight)
        (active,) = np.nonzero(fitted.ravel())

        def spread(unknowns: FloatArray) -> FloatArray:
            coefficients = np.zeros(fitted.shape)
            coefficients[fitted] = unknowns[0]
            return coefficients

        def evaluate(unknowns: FloatArray) -> tuple[FloatArray, FloatArray, Derivatives]:
            cost, square, normal, slope = self.quadratic(spread(unknowns), extra)
            kept = normal[np.ix_(active, active)]
            return np.array([cost]), np.array([square]), lambda: (kept[None], slope[None, active])

        start = laws.coefficients[fitted][None]
        end = levenberg_marquardt(evaluate, start, steps, exact=self.physical)
        return laws._replace(coefficients=spread(end.x), square=float(end.square[0]))

    def sparse(self, laws: Laws, rounds: int) -> Laws:
        """Refitted with each law penalised the more the smaller it is, which leaves few large."""
        involved = (self.powers > 0).astype(float)
        for _ in range(rounds):
            sizes = laws.coefficients**2 @ involved
            laws = self.descended(laws, 2, _SPARSE / (sizes + _SMALL**2) @ involved.T)
        return laws

    def fewest(self, laws: Laws, allowed: float) -> Laws:
        """As few free values as keep the mean square error within `allowed`."""
        while laws.free.any():
            for guess in self._with_one_frozen(laws)[:2]:
                trial = self.descended(guess, 5)
                if allowed < trial.square < 3 * allowed:
                    trial = self.descended(trial, 10)
                if trial.square <= allowed:
                    laws = trial
                    break
            else:
                break
        return laws

    def with_free(self, laws: Laws, free: BoolArray) -> Laws:
        """Refitted with only these values free. The others are eased out, not cut off."""
        frozen = ~self.fitted(free)
        for stiffness in (1.0, 30.0, 1000.0):
            laws = self.descended(laws, 4, np.where(frozen, stiffness, 0.0))
        return self.descended(laws._replace(free=free), 15)

    def straightened(self, laws: Laws, allowed: float) -> Laws:
        """Each law made straight, the least curved first, if the error stays within `allowed`."""
        bends = np.linalg.norm(laws.coefficients[:, self.powers.sum(axis=1) > 1], axis=1)
        for value in np.argsort(bends, kind="stable").tolist():
            if bends[value]:
                trial = self.descended(laws._replace(straight=laws.straight | {value}), 4)
                laws = trial if trial.square <= allowed else laws
        return laws

    def _with_one_frozen(self, laws: Laws) -> list[Laws]:
        """Each way to freeze one more value, the least harmful first, by the cost to second order.

        The other values move to make up for it (Hassibi and Stork's optimal brain surgeon).
        """
        _, _, normal, slope = self.quadratic(laws.coefficients)
        fitted = self.fitted(laws.free)
        normal = normal[np.ix_(fitted.ravel(), fitted.ravel())]
        inverse = np.linalg.inv(normal + np.diag(1e-12 * normal.diagonal() + _RIDGE))
        best = laws.coefficients[fitted] - inverse @ slope[fitted.ravel()]
        owner, term = np.nonzero(fitted)
        options = []
        for value, parameter in np.argwhere(laws.free):
            lost = (owner == value) & (self.powers[term, parameter] > 0)
            force = np.linalg.solve(inverse[np.ix_(lost, lost)], best[lost])
            coefficients, free = np.zeros(fitted.shape), laws.free.copy()
            coefficients[fitted], free[value, parameter] = best - inverse[:, lost] @ force, False
            options.append((best[lost] @ force, Laws(coefficients, free, np.inf)))
        return [frozen for _, frozen in sorted(options, key=lambda option: option[0])]
