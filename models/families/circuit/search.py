"""From the sweeps of a family to the ladder in which the fewest values follow the geometry."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtri

from models.antenna.smoothing import noise_of
from models.arrays import FloatArray, rms
from models.errors import FitError, InputError
from models.families.circuit.family_ladder import DeviceLadder, FamilyLadder, LawTerms
from models.families.circuit.findings import Findings
from models.families.circuit.following import followed, own_values
from models.families.circuit.laws import JointFit, Laws
from models.fit import DEFAULT_TOLERANCE
from models.fitting.checks import Checks
from models.fitting.diagnosis import POOR_ERROR
from models.fitting.fitter import fit_sweep, one_thread
from models.ladders.descent import Trial
from models.ladders.judging import weighing_loss
from models.ladders.ladder import Ladder
from models.ladders.pool import preferred_size, untidiness
from models.ladders.rungs import Rungs, as_drawn
from models.ladders.search import MOST_POLES, LadderSearch, Progress
from models.ladders.target import Target
from models.sweep import Sweep

_HEADROOM = 3.0  # the middle device is fitted this much closer, to leave the laws room
_UNEXPLAINED = 0.1  # of the family's change in S11: what freezing values may give up
_AS_WELL = 1.25  # a topology with this much more error fits as well
_CLEARLY_BETTER = 0.9  # of an error, for more terms or elements to be worth having
_SCATTER_MODES = 3  # the independent ways in which hand-built devices are taken to differ
_HIGHEST_DEGREE = 4
_MOST_TOPOLOGIES = 8
_WORTH_PRUNING = 14  # poles; a larger ladder takes too long, and has its turn in `pursue`
_BUDGET = 4e5  # devices * points * elements, over the topologies that are tried


def fit_family_ladder(
    sweeps: Sequence[Sweep],
    x: ArrayLike,
    *,
    progress: Progress | None = None,
) -> FamilyLadder:
    """One ladder for one-port sweeps on one z0, without bad samples. FitError says why none fits.

    x: (devices, parameters) in SI units.
    """
    table = np.asarray(x, dtype=float).reshape(len(sweeps), -1)
    if len(sweeps) < 2 or not np.ptp(table, axis=0).all():
        raise InputError("a family's ladder needs two or more devices, differing in each parameter")
    report = progress or (lambda _: None)
    with one_thread():
        family = _Family(sweeps, table)
        trials = family.topologies(lambda done: report(done / 2))
        candidates = []
        for count, trial in enumerate(trials):
            report(0.5 + 0.45 * count / len(trials))
            candidates.append(family.candidate(trial))
        result = family.described(candidates)
    report(1.0)
    return result


def _exponents(scaled: FloatArray, degree: int) -> tuple[tuple[int, ...], ...]:
    """The terms up to `degree` that these devices tell apart.

    A curved term needs devices to spare, except that three in a row are given a parabola.
    """
    count = scaled.shape[1]
    kept: list[tuple[int, ...]] = []
    columns = [np.ones(len(scaled))]
    places = len(np.unique(scaled.round(9), axis=0))
    for total in range(1, degree + 1):
        for factors in itertools.combinations_with_replacement(range(count), total):
            powers = tuple(factors.count(k) for k in range(count))
            column = (scaled ** np.array(powers)).prod(axis=1)
            spare = len(scaled) - len(columns) > total - 1 or places == total + 1 == 3
            sizes = np.linalg.svd(np.array([*columns, column]), compute_uv=False)
            if total == 1 or (spare and len(columns) < places and sizes[-1] > 0.01 * sizes[0]):
                kept.append(powers)
                columns.append(column)
    return tuple(kept)


class _Candidate(NamedTuple):
    """One topology with its fewest laws, and each device's own logarithms."""

    findings: Findings
    own_logs: FloatArray
    untidiness: float

    @property
    def error(self) -> float:
        return math.sqrt(self.findings.laws.square)

    @property
    def size(self) -> int:
        return len(self.findings.laws.free)

    def merit(self, close: float) -> float:
        """Lower is better: few laws count most, few elements less, and an error over `close`."""
        error = math.log(max(self.error, close))
        return float(self.findings.laws.free.sum() + self.size / 3 + self.untidiness + 6 * error)


class _Family:
    def __init__(self, sweeps: Sequence[Sweep], x: FloatArray) -> None:
        for sweep in sweeps:
            sweep.require_phase("a circuit")
        self.sweeps, self.x = sweeps, x
        self.tolerance = DEFAULT_TOLERANCE
        self.enough, self.noise = self.tolerance / 20, rms([noise_of(sweep) for sweep in sweeps])
        self.follows: bool | None = None
        self.band = min(s.band[0] for s in sweeps), max(s.band[1] for s in sweeps)
        self.range = LawTerms(tuple(x.min(axis=0).tolist()), tuple(x.max(axis=0).tolist()), ())
        self.scaled = self.range.scaled(x)
        if np.linalg.matrix_rank(self.scaled - self.scaled.mean(axis=0), tol=1e-6) < x.shape[1]:
            raise FitError(
                "the parameters change only together, so their effects cannot be told apart"
            )
        self.middle = int(np.linalg.norm(self.scaled, axis=1).argmin())
        self.fit = fit_sweep(sweeps[self.middle])
        if self.fit.order > MOST_POLES:
            raise FitError(f"the sweeps take {self.fit.order} poles, too many for a ladder")
        if self.fit.rms > max(POOR_ERROR, self.tolerance):
            raise FitError(f"no passive circuit fits the middle device: RMS {self.fit.rms:.2g}")
        points = (40 + 4 * self.fit.order) * (2 if len(sweeps) <= 8 else 1)
        self.target = Target.of_family(sweeps, self.band, points)

    def topologies(self, progress: Progress) -> list[Trial]:
        """Ladders of the middle device, the most promising first."""
        own = self.sweeps[self.middle]
        search = LadderSearch(own, self.fit, progress)
        search.grow()
        search.try_textbook()
        if self.fit.order <= _WORTH_PRUNING:
            search.prune()
        smallest = min((trial.size for trial in search.holding), default=0)
        if smallest and self.fit.rms <= self.tolerance:
            search.pursue(smallest + 4, self.tolerance / _HEADROOM)
            search.try_textbook(4)
        if search.judge.whole.stretch is not None:
            self._weigh_loss()
        trials = sorted(search.pool.trials.values(), key=lambda trial: trial.error)
        goal = max(search.pool.goal, trials[0].error)

        def merit(trial: Trial) -> float:
            error = math.log(max(trial.error, goal))
            return error + 0.1 * preferred_size(trial) + untidiness(trial) / 2

        bar = max(_HEADROOM * goal if smallest else 0, _AS_WELL * trials[0].error)
        ranked = sorted((trial for trial in trials if trial.error <= bar), key=merit)
        count = int(_BUDGET / (self.target.omega.size * ranked[0].size))
        # Ladders of one size are much alike, so after the first few each size has one turn.
        each_size = {trial.size: trial for trial in reversed(ranked[3:])}
        varied = [*ranked[:3], *sorted(each_size.values(), key=merit)]
        return varied[: min(max(count, 2), _MOST_TOPOLOGIES)]

    def _weigh_loss(self) -> None:
        """The middle device has a loss so low that only weights get it right: so have all."""
        weights, stretch = self.target.weights.copy(), np.ones(self.target.omega.shape)
        for k, sweep in enumerate(self.sweeps):
            each = weighing_loss(Checks.of(sweep), np.ones(sweep.points))
            frequency = self.target.omega[k] * self.band[1]
            factor, stretch[k] = (np.interp(frequency, sweep.frequency, own) for own in each)
            weights[k] *= factor
        self.target = replace(self.target, weights=weights, stretch=stretch)

    def candidate(self, trial: Trial) -> _Candidate:
        own = self.sweeps[self.middle]
        drawn = Ladder.from_rungs(as_drawn(trial.rungs), own.band, own.z0)
        rungs = replace(drawn, band=self.band).rungs
        logs, errors = followed(rungs, self.target, self.scaled, self.middle, self.enough)
        joint, laws = self._smoothest(rungs, logs, rms(errors))
        logs, errors = self._own_values(joint, laws, logs)
        laws = self._fewest(joint, laws, rms(errors))
        findings = Findings(joint, laws, self.band, own.z0)
        return _Candidate(findings, logs, untidiness(trial))

    def _own_values(
        self, joint: JointFit, laws: Laws, logs: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        starts = [joint.logs(laws.coefficients), logs]
        return own_values(joint.rungs, self.target, starts, self.enough)

    def _smoothest(self, rungs: Rungs, logs: FloatArray, own: float) -> tuple[JointFit, Laws]:
        """Laws for every value, of the degree that is likely to predict best."""
        found: list[tuple[float, JointFit, Laws]] = []
        for degree in range(1, _HIGHEST_DEGREE + 1):
            terms = replace(self.range, exponents=_exponents(self.scaled, degree))
            if found and terms == found[-1][1].terms:
                break
            joint = JointFit(rungs, self.target, self.x, terms, self.enough)
            laws = joint.descended(joint.regressed(logs), 10)
            # Generalised cross-validation: each term takes up one device's share of any scatter.
            spare = max(len(self.x) - 1 - len(terms.exponents), 0.5) / len(self.x)
            expected = own**2 + max(laws.square - own**2, 0) / spare**2
            if found and expected > _CLEARLY_BETTER * found[-1][0]:
                break
            found.append((expected, joint, laws))
            if laws.square < own**2 * 1.05 + self.enough**2:
                break
        return found[-1][1:]

    def _fewest(self, joint: JointFit, laws: Laws, own: float) -> Laws:
        """Freezes values while what is lost is small beside the change, or could be chance."""
        (devices, terms), values = joint.design.shape, len(laws.free)
        least, scatter = laws.square, max(laws.square - 1.2 * own**2, 0)
        fixed = joint.descended(laws._replace(free=np.zeros_like(laws.free)), 10)
        change = fixed.square - least
        # What all these coefficients would take off the mean square if there were only noise.
        count = values * (terms - 1)
        chance = self.noise**2 * (count + 4 * math.sqrt(2 * count)) / 2
        squares = np.abs(self.target.weighted(np.exp(1j * np.angle(self.target.values)))) ** 2
        chance *= float((squares**2).sum() / squares.sum()) / devices
        doubt = chance + self.enough**2
        if (spare := devices - terms) > 0:
            ratio = fdtri(_SCATTER_MODES * (terms - 1), _SCATTER_MODES * spare, 0.975)
            doubt += scatter * ratio * (terms - 1) / spare
        if self.follows is None:  # settled once, or the luckiest topology would have its way
            self.follows = bool(change > doubt)
        if not self.follows:
            return fixed
        room = max(self.tolerance**2 - least, 0.1 * least) / 2
        slack = min(_UNEXPLAINED**2 * change, (self.tolerance / _HEADROOM) ** 2, room)
        allowed = least + max(slack, chance + scatter / 4)
        sparse = joint.sparse(laws, 4)
        laws = joint.descended(
            joint.fewest(sparse if sparse.square < allowed else laws, allowed), 10
        )
        return joint.straightened(laws, laws.square + (allowed - least) / 2)

    def described(self, candidates: list[_Candidate]) -> FamilyLadder:
        """The best of those that fit as well as any, judged on every point of the sweeps."""
        least = min(candidate.error for candidate in candidates)
        bar = max(self.tolerance / 2, _AS_WELL * least)
        bar = min(bar, self.tolerance) if least <= self.tolerance else bar
        equals = (candidate for candidate in candidates if candidate.error <= bar)
        best, *rivals = sorted(equals, key=lambda c: c.merit(self.tolerance / _HEADROOM))
        # One that only pads the best with elements that gain nothing is no second opinion.
        rivals = [
            c
            for c in rivals
            if c.size <= best.size or c.error < _CLEARLY_BETTER * best.error - self.enough / 10
        ]
        findings = best.findings
        own_logs, _ = self._own_values(findings.joint, findings.laws, best.own_logs)
        left_out, devices = findings.left_out(), []
        for k, sweep in enumerate(self.sweeps):
            own = findings.ladder(own_logs[k])
            law_rms = _error(findings.ladder(findings.logs[k]), sweep)
            predicted = _error(left_out[k], sweep) if k in left_out else None
            devices.append(DeviceLadder(replace(own, rms=_error(own, sweep)), law_rms, predicted))
        error, own_error = rms([d.law_rms for d in devices]), rms([d.own.rms for d in devices])
        if own_error > max(POOR_ERROR, self.tolerance):
            raise FitError(
                "no one ladder fits all the devices: even with values of its own for each, the "
                f"best leaves an RMS error of {own_error:.2g}"
            )
        centre, free = findings.centre, np.asarray(findings.laws.free.any(axis=1))
        laws = {
            part.name: tuple(findings.coefficients[value, 1:].tolist())
            for part in centre.components
            if free[value := centre.term_names.index(part.name)]
        }
        moving = findings.moving([rival.findings for rival in rivals])
        return FamilyLadder(
            replace(centre.with_uncertainties(findings.widths), rms=error),
            findings.joint.terms,
            laws,
            tuple(sorted(moving, key=lambda value: (value.parameter, -value.share))),
            tuple(devices),
            error > max(self.tolerance, _AS_WELL * own_error),
            1 + len(rivals),
        )


def _error(ladder: Ladder, sweep: Sweep) -> float:
    return rms(ladder.s11(sweep.frequency) - sweep.s11)
