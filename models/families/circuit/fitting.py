"""From the sweeps of a family to a ladder in which the fewest values follow the geometry."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from models.arrays import BoolArray, FloatArray, rms
from models.circuits.own import OwnCircuit
from models.errors import FitError, InputError
from models.families.circuit.family_ladder import AS_WELL, DeviceLadder, FamilyLadder, Wish
from models.families.circuit.findings import Findings
from models.families.circuit.laws import Devices, JointFit, Laws, error_of
from models.families.circuit.parts import (
    ENOUGH,
    OwnParts,
    Parts,
    followed,
    nearest_examples,
    own_values,
    parts_like,
)
from models.families.circuit.search import CLOSE, Topology, TopologySearch
from models.families.interpolation import interpolate
from models.families.modes import least_change
from models.fit import DEFAULT_TOLERANCE
from models.fitting.diagnosis import POOR_ERROR
from models.fitting.fitter import fit_sweep
from models.ladders.pool import topology_penalty
from models.ladders.search import Progress
from models.netlists.fitting import fit_values

_UNEXPLAINED = 0.1  # of the family's change in S11: what freezing values may give up
_FREEZING = DEFAULT_TOLERANCE / 3  # and the most that it may add to the error, in quadrature
_CLEARLY_BETTER = 0.9  # of an error, for more terms to be worth having
_SCATTER_MODES = 2  # a cable's ripple has a size and a phase; hand-built devices differ in more
_HIGHEST_DEGREE = 4
_MOST_TOPOLOGIES = 8
_BUDGET = 1.3e5  # devices * points * elements, over the topologies whose laws are thinned out
_RUNNER_UP = 0.4  # in the search's merit: a topology this far behind the best gets no laws
_SEEDING = 3  # devices on which the values of a user's circuit are searched for


def search_family_ladder(devices: Devices, wish: Wish, progress: Progress) -> FamilyLadder:
    """The circuit that is wished for, or else the ladder with fewest laws and parts.

    FitError says why none fits.
    """
    if wish.own:
        return _search_own_values(devices, wish.own, wish.vary, progress)
    elements = wish.elements
    search = TopologySearch(devices, elements, lambda done: progress(0.6 * done))
    ranked = search.run()
    fitter = _LawFitter(search.devices, search.target.low_loss, ())
    # The smallest that holds each device decides whether anything follows the geometry. Spare
    # parts would let laws run through the scatter of a few devices.
    holding = [each for each in ranked if each.excess <= 1] or ranked[:1]
    smallest = min(holding, key=lambda each: each.trial.size)
    plainest = fitter.fitted(*search.drawn(smallest))
    tried = _worth_laws(search, ranked, fitter.target.omega.size)
    wanted = not plainest.laws.free.any() or any(each is smallest for each in tried)
    candidates = [(plainest, smallest)] if wanted else []
    for done, topology in enumerate(tried):
        progress(0.6 + 0.35 * done / len(tried))
        if topology is not smallest:
            candidates.append((fitter.fitted(*search.drawn(topology)), topology))
    least = min(candidate.error for candidate, _ in candidates)

    def merit(pair: tuple[_Fitted, Topology]) -> float:
        """A law counts as three elements, and as a sixth more error than is aimed at."""
        candidate, trial = pair[0], pair[1].trial
        error = math.log(max(candidate.error, ENOUGH, 0 if elements else search.goal))
        excess = 0 if elements else math.log(max(pair[1].excess, 1))
        size = candidate.laws.free.sum() + trial.size / 3
        return float(size + topology_penalty(trial) + (12 if elements else 6) * error + 20 * excess)

    best, _ = min(candidates, key=merit)
    found = fitter.described(best, search.tolerance)
    if len(search.devices.x) < len(devices.x):
        found = refit_family_ladder(found, devices)
    else:  # the same devices, in the search's order
        order = np.argsort(devices.spread(len(devices.x)))
        found = replace(found, devices=tuple(found.devices[k] for k in order))
    if found.own_rms > POOR_ERROR and not elements:
        raise FitError(
            "no one ladder fits all the devices: even with values of its own for each, the "
            f"best leaves an RMS error of {found.own_rms:.2g}"
        )
    as_good = max(search.goal, AS_WELL * least)
    return replace(found, topologies=max(sum(each.error <= as_good for each, _ in candidates), 1))


def _worth_laws(search: TopologySearch, ranked: list[Topology], points: int) -> list[Topology]:
    """As many of the best as the budget allows, on a target of so many points."""
    near = [t for t in ranked if search.merit(t) < search.merit(ranked[0]) + _RUNNER_UP]
    # Ladders of one size are much alike, so after the first few only one of each size is tried.
    each_size = {each.trial.size: each for each in reversed(near[4:])}
    best = [*near[:4], *sorted(each_size.values(), key=search.merit)]
    count = int(_BUDGET / (points * ranked[0].trial.size))
    return best[: min(max(count, 2), _MOST_TOPOLOGIES)]


def _search_own_values(
    devices: Devices, own: OwnCircuit, vary: Sequence[str], progress: Progress
) -> FamilyLadder:
    """Laws for a user's circuit. Its values are found for one device, and followed from there."""
    if not own.free:
        raise InputError("every value of the circuit is held, so none can follow the geometry")
    fitter, candidates, allowed = _LawFitter(devices, False, vary), [], []
    for done, k in enumerate(devices.spread(_SEEDING)):
        progress(done / _SEEDING)
        sweep = devices.sweeps[k]
        allowed.append(fit_sweep(sweep).rms if sweep.has_phase else devices.noise)
        usual = fit_values(own, sweep).logs
        parts = OwnParts(own, usual, devices.band, devices.z0, devices.has_phase)
        logs, _ = followed(parts, 0 * usual, fitter.target, devices.scaled, k)
        scales = (False, True) if devices.x.min() > 0 else (False,)
        both = (fitter.fitted(parts, logs, logarithmic=each) for each in scales)
        candidates.append(min(both, key=_information))
        if candidates[-1].error < math.hypot(allowed[-1], CLOSE):
            break
    least = min(each.error for each in candidates)
    best = next(each for each in candidates if _CLEARLY_BETTER * each.error <= least)
    return fitter.described(best, max(DEFAULT_TOLERANCE, rms(allowed) / _CLEARLY_BETTER))


def _information(fitted: _Fitted) -> float:
    """Schwarz's criterion: the lower, the likelier that these are the true laws."""
    joint, laws = fitted.joint, fitted.laws
    numbers, used = 2 * joint.target.omega.size, joint.fitted(laws.free, laws.straight).sum()
    return float(numbers * math.log(laws.square + 1e-12) + used * math.log(numbers))


def refit_family_ladder(
    kept: FamilyLadder, devices: Devices, vary: Sequence[str] = ()
) -> FamilyLadder:
    """The same parts under the same names, with values and laws for these devices.

    The values that followed the geometry still do, and no others, for as long as that fits.
    """
    free = np.zeros((len(kept.ladder.term_names), devices.x.shape[1]), bool)
    if len(kept.terms.low) == devices.x.shape[1]:  # or else a parameter has come or gone
        for value in kept.moving:
            free[kept.ladder.term_names.index(value.name), value.parameter] = True
    fitter = _LawFitter(devices, kept.low_loss, vary, free if free.any() else None)
    parts = parts_like(kept.ladder, devices.band, devices.z0, devices.has_phase)
    start = nearest_examples(parts, fitter.target, kept.examples)
    logs, errors = own_values(parts, fitter.target, [start])
    if errors.max() > AS_WELL * max(kept.tolerance, kept.own_rms):  # some lie beyond the examples
        first = int(errors.argmin())
        near = followed(parts, logs[first], fitter.target, devices.scaled, first)
        logs, _ = own_values(parts, fitter.target, [logs, near[0]])
    logarithmic = kept.terms.logarithmic and bool(devices.x.min() > 0)
    fitted = fitter.fitted(parts, logs, logarithmic=logarithmic)
    return replace(fitter.described(fitted, kept.tolerance), topologies=kept.topologies)


class _Fitted(NamedTuple):
    """One topology with its fewest laws, and each device's own logarithms."""

    joint: JointFit
    laws: Laws
    own: FloatArray

    @property
    def error(self) -> float:
        return math.sqrt(self.laws.square)


class _LawFitter:
    """vary: the values that are to follow the geometry; none to have the fewest found.

    free: the laws to prefer, as in `Laws`.
    """

    def __init__(
        self, devices: Devices, low_loss: bool, vary: Sequence[str], free: BoolArray | None = None
    ) -> None:
        self.devices, self.vary, self.free = devices, vary, free
        self.target = devices.target(low_loss=low_loss)
        # Whether anything follows the geometry is decided once, on the first topology. If each
        # were tested, one of them would pass by chance.
        self._follows: bool | None = None

    def fitted(self, parts: Parts, logs: FloatArray, *, logarithmic: bool = False) -> _Fitted:
        """From values near each device's."""
        own, errors = own_values(parts, self.target, [logs])
        joint, laws = self._smoothest(parts, logs, rms(errors), logarithmic)
        own, errors = own_values(parts, self.target, [joint.logs(laws.coefficients), own])
        laws = laws if self.vary else self._fewest(joint, laws, rms(errors))
        return _Fitted(joint, laws, own)

    def _smoothest(
        self, parts: Parts, logs: FloatArray, own: float, logarithmic: bool
    ) -> tuple[JointFit, Laws]:
        """Laws for every value, of the degree that is likely to predict best."""
        found: list[tuple[float, JointFit, Laws]] = []
        x = self.devices.x
        for degree in range(1, _HIGHEST_DEGREE + 1):
            terms = self.devices.terms(degree, logarithmic=logarithmic)
            if found and terms == found[-1][1].terms:
                break
            joint = JointFit(parts, self.target, x, terms)
            laws = joint.descended(joint.regressed(logs), 12)
            if self.vary:
                chosen = np.isin(parts.valued(logs[0]).term_names, self.vary)
                laws = joint.with_free(laws, laws.free & chosen[:, None])
            # Generalised cross-validation: each term takes up one device's share of any scatter.
            spare = max(len(x) - 1 - len(terms.exponents), 0.5) / len(x)
            expected = own**2 + max(laws.square - own**2, 0) / spare**2
            if found and expected > _CLEARLY_BETTER * found[-1][0]:
                break
            found.append((expected, joint, laws))
            if laws.square < (1.02 * own**2 if joint.physical else 1.05 * own**2 + ENOUGH**2):
                break
        return found[-1][1:]

    def _fewest(self, joint: JointFit, laws: Laws, own: float) -> Laws:
        """Freezes values while what is lost is small beside the change, or could be chance."""
        (devices, terms), values = joint.design.shape, len(laws.free)
        least, scatter = laws.square, max(laws.square - own**2, 0)
        fixed = joint.descended(laws._replace(free=np.zeros_like(laws.free)), 10)
        change = fixed.square - least
        # What all these coefficients would take off the mean square if there were only noise.
        count = values * (terms - 1)
        chance = self.devices.noise**2 * (count + 4 * math.sqrt(2 * count)) / 2
        squares = np.abs(self.target.weighted(np.exp(1j * np.angle(self.target.values)))) ** 2
        chance *= float((squares**2).sum() / squares.sum()) / devices
        threshold = chance + ENOUGH**2
        if (spare := devices - terms) > 0:  # an F test that counts devices, and not points
            ratio = fdtri(_SCATTER_MODES * (terms - 1), _SCATTER_MODES * spare, 0.975)
            threshold += scatter * ratio * (terms - 1) / spare
        if self._follows is None:
            self._follows = bool(change > threshold)
        if not self._follows:
            return fixed
        room = max(DEFAULT_TOLERANCE**2 - least, 0.1 * least) / 2
        slack = max(min(_UNEXPLAINED**2 * change, _FREEZING**2, room), chance + scatter / 4)
        if joint.physical:  # a user's circuit keeps every law that the data support
            slack = chance + scatter / 4 + (ENOUGH / 10) ** 2
        if self.free is not None:
            # Twice the slack, so that a choice that was only just good enough is not given up.
            same = joint.with_free(laws, self.free)
            if same.square <= least + 2 * slack:
                return joint.straightened(same, same.square + slack / 2)
        sparse = joint.sparse(laws, 4)
        start = sparse if sparse.square < least + slack else laws
        laws = joint.descended(joint.fewest(start, least + slack), 10)
        return joint.straightened(laws, laws.square + slack / 2)

    def described(self, fitted: _Fitted, tolerance: float) -> FamilyLadder:
        """With its errors on every point of the sweeps."""
        joint, sweeps, valued = fitted.joint, self.devices.sweeps, fitted.joint.parts.valued
        findings = Findings(joint, fitted.laws)
        own_logs, _ = own_values(joint.parts, self.target, [findings.logs, fitted.own])
        left_out, devices = findings.left_out, []
        for k, sweep in enumerate(sweeps):
            own = valued(own_logs[k])
            law_rms = error_of(valued(findings.logs[k]), sweep)
            predicted = error_of(valued(left_out[k]), sweep) if k in left_out else None
            devices.append(DeviceLadder(replace(own, rms=error_of(own, sweep)), law_rms, predicted))
        error = rms([device.law_rms for device in devices])
        centre, free = findings.centre, np.asarray(fitted.laws.free.any(axis=1))
        names = centre.term_names
        laws = {
            part.name: tuple(findings.coefficients[value, 1:].tolist())
            for part in centre.components
            if part.name in names and free[value := names.index(part.name)]
        }
        moving = findings.moving(least_change(error, self.devices.noise))
        family = FamilyLadder(
            replace(centre.with_uncertainties(findings.widths), rms=error),
            joint.terms,
            laws,
            tuple(sorted(moving, key=lambda value: (value.parameter, -value.share))),
            tuple(devices),
            tolerance=tolerance,
            low_loss=self.target.low_loss,
        )
        return replace(family, scatters=family.rough and self._is_irregular(error))

    def _is_irregular(self, error: float) -> bool:
        """Whether S11 itself is no smoother than the laws are, so that the devices are the cause.

        With three devices, one left out says as much of a bend as of scatter.
        """
        left_out = interpolate(self.devices.x, self.devices.sweeps).left_out
        inner = left_out.inner
        return len(left_out.x) > 3 and inner is not None and inner > error / AS_WELL
