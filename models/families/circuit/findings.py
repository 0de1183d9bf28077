"""What fitted laws say: slopes with their intervals, shares, and how well they predict."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from models.arrays import ComplexArray, FloatArray
from models.families.circuit.family_ladder import MovingValue
from models.families.circuit.laws import JointFit, Laws
from models.families.parameters import evenly
from models.ladders.ladder import Ladder
from models.ladders.resonators import groups
from models.ladders.target import misfit
from models.least_squares import UNFIXED, residual_level

_MOST_LEFT_OUT = 12
_PREDICTS = 0.5  # of the error without laws
_STILL_THERE = 1 / 3  # of a slope: what must be left of it when a device is left out


class Findings:
    """Of the `laws` on one topology.

    centre: the circuit in the middle of the ranges. logs: those of the laws, (devices, values).
    coefficients: of the components' values, some of which are the inverses of their terms.
    left_out: by device, the logarithms that the laws predict for it when fitted without it.
    """

    def __init__(self, joint: JointFit, laws: Laws) -> None:
        self.joint, self.laws = joint, laws
        self.centre = joint.parts.valued(laws.coefficients[:, 0])
        self.logs = joint.logs(laws.coefficients)
        self.coefficients = laws.coefficients * np.array(self.centre.term_powers)[:, None]
        self._fitted = joint.fitted(laws.free, laws.straight)
        self._normals, self._slopes = misfit(joint.solve, self.logs, joint.target)[1]()
        self._without_one = dict(self._leaving_one_out())
        self.left_out = {k: joint.logs(each)[k] for k, each in self._without_one.items()}

    @cached_property
    def effects(self) -> dict[tuple[int, int], ComplexArray]:
        """By (value, parameter), what its law does to the weighted S11: (devices, points)."""
        joint, found = self.joint, {}
        jacobian = joint.target.weighted(joint.solve(self.logs)[1](1.0))
        for value, parameter in np.argwhere(self.laws.free).tolist():
            terms = joint.powers[:, parameter] > 0
            change = joint.design[:, terms] @ self.laws.coefficients[value, terms]
            change = (change - change.mean())[:, None]
            found[value, parameter] = jacobian[:, value] * change
        return found

    @cached_property
    def level(self) -> float:
        """The variance of white noise in the weighted residual that would disturb as much."""
        target = self.joint.target
        residual = target.weighted(self.joint.solve(self.logs)[0] - target.values)
        levels = [
            residual_level(row[weights > 0], self.logs.shape[1])[0]
            for row, weights in zip(residual, target.weights, strict=True)
        ]
        return float(np.mean(levels)) + 1e-24

    @cached_property
    def _covariance(self) -> FloatArray:
        """Of the coefficients, from noise and misfit: (values, terms, values, terms)."""
        design, fitted = self.joint.design, self._fitted
        normal = np.einsum("dij,dk,dl->ikjl", self._normals, design, design, optimize=True)
        active = np.ix_(*[fitted.ravel()] * 2)
        sizes, vectors = np.linalg.eigh(normal.reshape(fitted.size, -1)[active] / self.level)
        covariance = np.zeros((fitted.size, fitted.size))
        covariance[active] = (vectors / (sizes.clip(0) + UNFIXED**-2)) @ vectors.T
        return covariance.reshape(normal.shape)

    @cached_property
    def _scatter(self) -> FloatArray:
        """How far each device would have the moving values from their laws: (devices, values)."""
        (moving,) = np.nonzero(self.laws.free.any(axis=1))
        normals = self._normals[:, moving[:, None], moving] + self.level * np.eye(len(moving))
        scatter = np.zeros_like(self._slopes)
        scatter[:, moving] = np.linalg.solve(normals, self._slopes[:, moving, None])[:, :, 0]
        return scatter

    @property
    def widths(self) -> FloatArray:
        """Half the 95 % interval of each ln(value) in the middle of the ranges."""
        return np.asarray(np.minimum(2 * np.sqrt(self._covariance[:, 0, :, 0].diagonal()), UNFIXED))

    def _chord(self, parameter: int) -> FloatArray:
        """Times a law's coefficients, this gives its slope from end to end of the parameter."""
        powers, terms = self.joint.powers, self.joint.terms
        odd = (powers[:, parameter] == powers.sum(axis=1)) * (powers[:, parameter] % 2)
        return np.asarray(odd * 2 / (terms.high[parameter] - terms.low[parameter]))

    def _slope(self, value: int, parameter: int) -> tuple[float, float]:
        """From end to end, and half its 95 % interval.

        A flexed cable disturbs all points of a sweep together, so it averages out over devices and
        not over points. The interval is therefore never narrower than the devices' scatter about
        the law allows, with one degree of freedom for each device.
        """
        chord = self._chord(parameter)
        width = 2 * np.sqrt(chord @ self._covariance[value, :, value] @ chord)
        fitted = self._fitted[value]
        if (spare := len(self.logs) - int(fitted.sum())) > 0:
            leverage = np.linalg.norm(chord[fitted] @ np.linalg.pinv(self.joint.design[:, fitted]))
            scatter = np.linalg.norm(self._scatter[:, value]) / np.sqrt(spare)
            width = max(width, stdtrit(spare, 0.975) * scatter * leverage)
        return float(chord @ self.coefficients[value]), float(width)

    def _together(self, keys: Iterable[tuple[int, int]]) -> ComplexArray:
        return np.asarray(sum(self.effects[key] for key in keys))

    def _shares(self) -> dict[tuple[int, int], float]:
        """A resonator counts by what its laws do together, so two that cancel count for little."""
        names = self.centre.term_names
        arms = groups(self.centre) if isinstance(self.centre, Ladder) else ()
        group = {part.name: parts[0].name for _, parts in arms for part in parts}
        together = defaultdict(list)  # by resonator or arm, and by parameter
        for value, parameter in self.effects:
            together[group.get(names[value], names[value]), parameter].append((value, parameter))
        sizes: dict[tuple[int, int], float] = {}
        for keys in together.values():
            own = np.array([np.linalg.norm(self.effects[key]) for key in keys]) + 1e-300
            whole = np.linalg.norm(self._together(keys))
            sizes.update(zip(keys, own / own.sum() * whole, strict=True))
        return {
            key: float(size / (sum(s for k, s in sizes.items() if k[1] == key[1]) or 1))
            for key, size in sizes.items()
        }

    def moving(self, least_change: float) -> Iterator[MovingValue]:
        """Each law, and whether it is a finding.

        It is none if it moves S11 by under `least_change`, if all the laws together do, or if they
        do not predict a device that is left out.
        """
        target, shares = self.joint.target, self._shares()
        weights = np.where(target.weights, target.weights, 1)
        for (value, parameter), effect in self.effects.items():
            name, (slope, width) = self.centre.term_names[value], self._slope(value, parameter)
            whole = self._together(key for key in self.effects if key[1] == parameter)
            moves, all_move = np.abs(effect) / weights, np.abs(whole) / weights
            clear = abs(slope) > width and 2 * min(moves.max(), all_move.max()) > least_change
            chord = self._chord(parameter)
            own = chord @ self.laws.coefficients[value]
            others = [chord @ each[value] for each in self._without_one.values()]
            stays = all(other * own > _STILL_THERE * own**2 for other in others)
            survives = bool(clear and stays and self._predicts) if others else None
            frequency = float(target.omega.flat[moves.argmax()]) * self.joint.parts.band[1]
            low, high, share = slope - width, slope + width, shares[value, parameter]
            yield MovingValue(name, parameter, slope, low, high, share, frequency, survives)

    def _leaving_one_out(self) -> Iterator[tuple[int, FloatArray]]:
        """At most a dozen devices, each with the laws' coefficients when fitted without it."""
        joint, count = self.joint, len(self.logs)
        tried = np.lexsort(joint.x.T)[evenly(count, _MOST_LEFT_OUT)]
        for device in sorted(tried.tolist()):
            rest = np.delete(np.arange(count), device)
            if np.ptp(joint.x[rest], axis=0).all():
                fit = JointFit(joint.parts, joint.target.rows(rest), joint.x[rest], joint.terms)
                yield device, fit.descended(self.laws, 8 if count < 20 else 2).coefficients

    @cached_property
    def _predicts(self) -> bool:
        """Whether the laws tell a device that is left out clearly better than no laws would.

        With few devices, laws can run through their scatter, and then they do not.
        """
        joint, count = self.joint, len(self.logs)
        held, middle = list(self._without_one), self.logs.mean(axis=0)
        guessed = self.logs.copy()
        guessed[held] = list(self.left_out.values())
        with_laws, without = (
            misfit(joint.solve, logs, joint.target)[0][held].mean()
            for logs in (guessed, middle + (middle - self.logs) / (count - 1))
        )
        return bool(with_laws < _PREDICTS**2 * without)
