"""The search for a topology on which smooth laws follow the whole family.

The best ladder of one device can be useless for the next. So ladders of the middle and the end
devices are only seeds. Each is fitted to all devices at once, with a law for every value, and the
best are then grown and pruned on that joint error.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from models.arrays import ComplexArray, FloatArray, rms
from models.errors import FitError
from models.families.circuit.devices import Devices
from models.families.circuit.following import followed, own_values
from models.families.circuit.laws import JointFit, Laws
from models.families.circuit.parts import LadderParts
from models.fit import DEFAULT_TOLERANCE
from models.fitting.diagnosis import POOR_ERROR
from models.fitting.fitter import fit_sweep
from models.ladders.atoms import Atoms
from models.ladders.descent import Trial, misfit
from models.ladders.judging import Judge
from models.ladders.ladder import Ladder
from models.ladders.limits import MOST_ELEMENTS, MOST_POLES
from models.ladders.moves import Neighbours
from models.ladders.network import logs_of
from models.ladders.pool import preferred_size, untidiness
from models.ladders.rungs import Rungs, Shape, shape_of, size_of, tidied, with_logs
from models.ladders.search import LadderSearch, Progress
from models.ladders.target import Target

# The misfit that is aimed at, beside the noise. The other half of the tolerance is left for a size
# between the devices, and for the devices that are yet to come.
CLOSE = DEFAULT_TOLERANCE / 2
ENOUGH = DEFAULT_TOLERANCE / 20  # no error under this is pursued
PRICE = 0.06  # of an element, in ln(error): three must take a sixth off the error to be worth it

_SEARCHED = 7  # devices along one parameter; the laws found on them are then fitted to all
_SEEDING = 3  # devices that get a search of their own
_SEEDS = 7  # from each of those
_DEGREE = 3
_WORK = 7e6  # as `_fit` counts it; about two seconds
_PATIENCE = 16  # rounds without a better topology


class Topology(NamedTuple):
    """A ladder with a law for every value.

    trial: its values in the middle of the ranges, with the weighted RMS error of the laws.
    own: (devices, values), each device's own logarithms.
    excess: the worst error of those, over what that device allows; it holds up to 1.
    """

    trial: Trial
    joint: JointFit[LadderParts]
    laws: Laws
    own: FloatArray
    excess: float


class TopologySearch:
    """devices: the few that stand for the family. elements: the most that a ladder may have.

    tolerance: the RMS error that the devices allow one by one.
    """

    def __init__(self, family: Devices, elements: int | None, progress: Progress) -> None:
        count = max(_SEARCHED, 2 * len(family.terms(2).exponents) + 2)
        self.devices, self._progress = family.among(family.spread(count)), progress
        self._elements, self._terms = elements, self.devices.terms(_DEGREE)
        self._fits = [fit_sweep(sweep) for sweep in self.devices.sweeps]
        if (order := max(fit.order for fit in self._fits[:_SEEDING])) > MOST_POLES:
            raise FitError(f"the sweeps take {order} poles, too many for a ladder")
        if (error := float(np.median([fit.rms for fit in self._fits]))) > POOR_ERROR:
            raise FitError(f"no passive circuit fits the devices, even one by one: RMS {error:.2g}")
        self._judges = [
            Judge(sweep, replace(fit, model=replace(fit.model, band=self.devices.band)))
            for sweep, fit in zip(self.devices.sweeps, self._fits, strict=True)
        ]
        self.tolerance = rms([judge.tolerance for judge in self._judges])
        self._weigh()

    @property
    def low_loss(self) -> bool:
        """Whether the loss is so low that only weights get it right."""
        return self._target.stretch is not None

    def _weigh(self) -> None:
        """Makes the joint target from the judges' weights, and forgets what was found before."""
        order = min(max(fit.order for fit in self._fits), MOST_POLES)
        points = 2 * order + (24 if all(j.whole.stretch is None for j in self._judges) else 48)
        self._targets = [judge.whole.condensed(judge.model, points) for judge in self._judges]
        self._target = Target.stacked(self._targets)
        self._allowed = np.array([judge.goal for judge in self._judges])
        aim = self.tolerance  # of rough sweeps, which no circuit follows to the usual tolerance
        if aim <= 1.001 * DEFAULT_TOLERANCE:
            aim = min(math.hypot(self.devices.noise, CLOSE), aim)
        self.goal = math.sqrt(aim**2 + max(rms(self._allowed) ** 2 - self.tolerance**2, 0))
        self._found: dict[Shape, Topology] = {}
        self._tried: set[Shape] = set()
        self._work = 0.0

    def run(self) -> list[Topology]:
        """Those that were found, the most promising first."""
        self._seed()
        self._improve()
        for _ in range(2):
            ranked = self._ranked()
            faulty = self._faulty(ranked[0])
            if self._elements or not [k for k in faulty if self._judges[k].reweigh(faulty[k])]:
                break
            self._weigh()
            for old in ranked[:_SEEDS]:
                self._record(*self._fit(old.trial.rungs, old.laws, 15))
            self._improve()
        ranked = self._ranked()
        return [each for each in ranked if each.trial.size <= (self._elements or MOST_ELEMENTS)]

    def _faulty(self, topology: Topology) -> dict[int, ComplexArray]:
        """The responses of the devices in which it misses a weak resonance or a low loss."""
        found = {}
        for k, judge in enumerate(self._judges):
            rungs = with_logs(topology.trial.rungs, topology.own[k])
            if not judge.is_faithful(rungs, response := judge.response(rungs)):
                found[k] = response
        return found

    def merit(self, topology: Topology) -> float:
        """Lower is better. With a limit on the size, the error alone counts up to that size."""
        trial = topology.trial
        if self._elements:
            error = math.log(math.hypot(trial.error, ENOUGH))
            beyond = max(trial.size - self._elements, 0)
            return error + PRICE * trial.size / 6 + beyond + untidiness(trial) / 10
        error = math.log(max(trial.error, self.goal)) + 3 * math.log(max(topology.excess, 1))
        return error + PRICE * preferred_size(trial) + untidiness(trial) / 5

    def _ranked(self) -> list[Topology]:
        return sorted(self._found.values(), key=self.merit)

    def _seed(self) -> None:
        devices, seeds = self.devices, []
        for k in range(min(_SEEDING, len(devices.sweeps))):
            self._progress(0.15 * k)
            search = LadderSearch(devices.sweeps[k], self._fits[k])
            search.grow()
            search.try_textbook(4)
            if search.judge.whole.stretch is not None:
                for judge in self._judges:
                    judge.weigh_loss()
            seeds += [(k, trial) for trial in self._promising(search)]
        self._weigh()
        for k, trial in seeds:
            sweep = devices.sweeps[k]
            ladder = Ladder.from_rungs(trial.rungs, sweep.band, sweep.z0)
            rungs = replace(ladder, band=devices.band).rungs
            if (known := self._found.get(trial.shape)) and known.trial.error < 1.2 * self.goal:
                continue
            logs, _ = followed(
                self._parts(rungs), logs_of(rungs), self._target, devices.scaled, k, ENOUGH
            )
            self._record(*self._fit(rungs, self._joint(rungs).regressed(logs), 15))
        self._work = 0.0

    def _promising(self, search: LadderSearch) -> list[Trial]:
        """Of one device's ladders, the best for their size; no more than two of any one size."""
        most = self._elements or MOST_ELEMENTS
        goal = 0.0 if self._elements else search.pool.goal * self.goal / self.tolerance

        def merit(trial: Trial) -> float:
            error = math.log(max(trial.error, goal, ENOUGH))
            return error + PRICE * preferred_size(trial) + untidiness(trial) / 2

        chosen: list[Trial] = []
        for trial in sorted(search.pool.trials.values(), key=merit):
            if trial.size <= most and sum(each.size == trial.size for each in chosen) < 2:
                chosen.append(trial)
        return chosen[:_SEEDS]

    def _parts(self, rungs: Rungs) -> LadderParts:
        return LadderParts(rungs, self.devices.band, self.devices.z0)

    def _joint(self, rungs: Rungs) -> JointFit[LadderParts]:
        return JointFit(self._parts(rungs), self._target, self.devices.x, self._terms, ENOUGH)

    def _fit(self, rungs: Rungs, laws: Laws, steps: int) -> tuple[JointFit[LadderParts], Laws]:
        joint = self._joint(rungs)
        self._work += (steps + 2) * self._target.omega.size * max(size_of(rungs), 12) / 3
        return joint, joint.descended(laws, steps)

    def _record(self, joint: JointFit[LadderParts], laws: Laws) -> None:
        logs, middle = joint.logs(laws.coefficients), laws.coefficients[:, 0]
        errors = np.sqrt(misfit(joint.networks, logs, self._target)[0])
        if not np.isfinite(errors).all():
            return
        if (errors > self._allowed).any():
            logs, errors = own_values(joint.parts, self._target, [logs], ENOUGH)
        away = middle + joint.offsets
        rungs = with_logs(joint.parts.rungs, middle)
        figures = math.sqrt(laws.square), float(np.abs(away).max()) / math.log(10)
        trial = Trial(rungs, shape_of(rungs), len(middle), *figures)
        new = Topology(trial, joint, laws, logs, float((errors / self._allowed).max()))
        self._found[trial.shape] = min(self._found.get(trial.shape, new), new, key=self.merit)

    def _improve(self) -> None:
        """Takes the best topologies one by one, and fits the most promising neighbours of each."""
        if not self._found:
            raise FitError("no ladder could be fitted to the devices")
        best, idle = self.merit(self._ranked()[0]), 0
        while self._work < _WORK and idle < _PATIENCE:
            self._progress(0.45 + 0.55 * self._work / _WORK)
            waiting = (each for each in self._ranked() if each.trial.shape not in self._tried)
            if (parent := next(waiting, None)) is None:
                break
            self._tried.add(parent.trial.shape)
            neighbours = [self._fit(rungs, laws, 3) for rungs, laws in self._neighbours(parent)]
            for joint, laws in self._best_of(neighbours, parent.trial.size):
                self._record(*self._fit(joint.parts.rungs, laws, 20))
            merit = self.merit(self._ranked()[0])
            best, idle = (merit, 0) if merit < best - 0.01 else (best, idle + 1)

    def _best_of(
        self, neighbours: Sequence[tuple[JointFit[LadderParts], Laws]], size: int
    ) -> Iterator[tuple[JointFit[LadderParts], Laws]]:
        """The best two of those that are smaller, of the same size, and larger."""

        def promise(neighbour: tuple[JointFit[LadderParts], Laws]) -> float:
            return math.log(neighbour[1].square + ENOUGH**2) / 2 + PRICE * len(neighbour[1].free)

        ranked = sorted((each for each in neighbours if np.isfinite(each[1].square)), key=promise)
        for growth in (-1, 0, 1):
            yield from [e for e in ranked if np.sign(len(e[1].free) - size) == growth][:2]

    def _neighbours(self, parent: Topology) -> Iterator[tuple[Rungs, Laws]]:
        """The steps that would help the middle device, and the one that the laws miss most."""
        joint, laws = parent.joint, parent.laws
        logs = joint.logs(laws.coefficients)
        worst = int((misfit(joint.networks, logs, self._target)[0] / self._allowed**2)[1:].argmax())
        grow = parent.trial.error > self.goal or parent.excess > 1 or bool(self._elements)
        seen = set(self._tried)
        for k in (worst + 1, 0):
            rungs, target = with_logs(joint.parts.rungs, logs[k]), self._targets[k]
            near = Neighbours(rungs, target, Atoms.of(target, self._judges[k].model))
            arms = near.with_new_arm((2, 1, 2) if grow else (1, 0, 0))
            for step in [*near.smaller(3), *near.rearranged(2), *near.with_new_element(2), *arms]:
                new = tidied(step, target.centre)
                if new and size_of(new) <= MOST_ELEMENTS and shape_of(new) not in seen:
                    seen.add(shape_of(new))
                    yield new, laws.inherited(logs_of(new), joint.design[k])
