"""The search for a topology on which smooth laws follow the whole family.

The best ladder of one device can be useless for the next. So ladders of the middle and the end
devices are only seeds. Each is fitted to all devices at once, with a law for every value, and the
best are then grown and pruned on that joint error.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from models.arrays import FloatArray, rms
from models.errors import FitError
from models.families.circuit.laws import Devices, JointFit, Laws
from models.families.circuit.parts import ENOUGH, LadderParts, Parts, followed, own_values
from models.fit import DEFAULT_TOLERANCE
from models.fitting.diagnosis import POOR_ERROR
from models.fitting.fitter import fit_sweep
from models.ladders.judging import Judge
from models.ladders.ladder import Ladder
from models.ladders.limits import MOST_ELEMENTS, MOST_POLES, MoveCounts
from models.ladders.moves import Atoms, Neighbours
from models.ladders.network import logs_of
from models.ladders.pool import Trial, preferred_size, topology_penalty
from models.ladders.rungs import Rungs, Shape, as_drawn, shape_of, size_of, tidied, with_logs
from models.ladders.search import LadderSearch, Progress
from models.ladders.target import Target, misfit

# The misfit that is aimed at, beside the noise. The other half of the tolerance is left for a size
# between the devices, and for the devices that are yet to come.
CLOSE = DEFAULT_TOLERANCE / 2
PRICE = 0.06  # of an element, in ln(error): three must take a sixth off the error to be worth it

_SEARCHED = 7  # devices along one parameter; the laws found on them are then fitted to all
_SEEDING = 3  # devices that get a search of their own
_SEEDS = 7  # from each of those
_DEGREE = 3
_GROWING, _SHRINKING = MoveCounts(3, 2, (2, 1, 2)), MoveCounts(3, 2, (1, 0, 0))
_WORK = 7e6  # as `_descended` counts it; about two seconds
_PATIENCE = 16  # rounds without a better topology


class Topology(NamedTuple):
    """A ladder with a law for every value.

    trial: its values in the middle of the ranges, with the weighted RMS error of the laws.
    worst: the device, other than the middle one, that the laws miss most for what it allows.
    own: (devices, values), each device's own logarithms.
    excess: the worst error of those, over what that device allows; it holds up to 1.
    """

    trial: Trial
    laws: Laws
    worst: int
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

    def _weigh(self) -> None:
        """Makes the joint target from the judges' weights, and forgets what was found before."""
        order = min(max(fit.order for fit in self._fits), MOST_POLES)
        points = 2 * order + (48 if any(judge.whole.low_loss for judge in self._judges) else 24)
        self._targets = [judge.whole.condensed(judge.model, points) for judge in self._judges]
        self.target = Target.stacked(self._targets)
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
            if self._elements or not self._reweigh(ranked[0]):
                break
            self._weigh()
            for old in ranked[:_SEEDS]:
                self._record(old.trial.rungs, old.laws, 15)
            self._improve()
        ranked = self._ranked()
        return [each for each in ranked if each.trial.size <= (self._elements or MOST_ELEMENTS)]

    def _reweigh(self, topology: Topology) -> bool:
        """Raises the weights where it misses a weak resonance or a low loss; false if they stay."""
        raised = False
        for judge, logs in zip(self._judges, topology.own, strict=True):
            rungs = with_logs(topology.trial.rungs, logs)
            if not judge.is_faithful(rungs, response := judge.response(rungs)):
                raised |= judge.reweigh(response)
        return raised

    def merit(self, topology: Topology) -> float:
        """Lower is better. With a limit on the size, the error alone counts up to that size."""
        trial = topology.trial
        if self._elements:
            error = math.log(math.hypot(trial.error, ENOUGH))
            beyond = max(trial.size - self._elements, 0)
            return error + PRICE * trial.size / 6 + beyond + topology_penalty(trial) / 10
        error = math.log(max(trial.error, self.goal)) + 3 * math.log(max(topology.excess, 1))
        return error + PRICE * preferred_size(trial) + topology_penalty(trial) / 5

    def _ranked(self) -> list[Topology]:
        return sorted(self._found.values(), key=self.merit)

    def _seed(self) -> None:
        devices, seeds = self.devices, []
        for k in range(min(_SEEDING, len(devices.sweeps))):
            self._progress(0.15 * k)
            search = LadderSearch(devices.sweeps[k], self._fits[k])
            search.grow()
            search.try_textbook(4)
            if search.judge.whole.low_loss:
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
            joint = self._joint(rungs)
            logs, _ = followed(joint.parts, logs_of(rungs), self.target, devices.scaled, k)
            self._record(rungs, joint.regressed(logs), 15)
        self._work = 0.0

    def _promising(self, search: LadderSearch) -> list[Trial]:
        """Of one device's ladders, the best for their size; no more than two of any one size."""
        most = self._elements or MOST_ELEMENTS
        goal = 0.0 if self._elements else search.pool.goal * self.goal / self.tolerance

        def merit(trial: Trial) -> float:
            error = math.log(max(trial.error, goal, ENOUGH))
            return error + PRICE * preferred_size(trial) + topology_penalty(trial) / 2

        chosen: list[Trial] = []
        for trial in sorted(search.pool.trials.values(), key=merit):
            if trial.size <= most and sum(each.size == trial.size for each in chosen) < 2:
                chosen.append(trial)
        return chosen[:_SEEDS]

    def drawn(self, topology: Topology) -> tuple[Parts, FloatArray]:
        """In the textbook's order, which names the parts; and the logarithms of each device."""
        rungs = as_drawn(topology.trial.rungs)
        joint = self._joint(rungs)
        laws = topology.laws.inherited(logs_of(rungs), np.eye(len(joint.powers))[0])
        return joint.parts, joint.logs(laws.coefficients)

    def _joint(self, rungs: Rungs) -> JointFit:
        parts = LadderParts(rungs, self.devices.band, self.devices.z0)
        return JointFit(parts, self.target, self.devices.x, self._terms)

    def _descended(self, joint: JointFit, laws: Laws, steps: int) -> Laws:
        self._work += (steps + 2) * self.target.omega.size * max(len(laws.free), 12) / 3
        return joint.descended(laws, steps)

    def _record(self, rungs: Rungs, start: Laws, steps: int) -> None:
        """Fits the laws, and keeps them if they are the best of this topology."""
        joint = self._joint(rungs)
        laws = self._descended(joint, start, steps)
        logs, middle = joint.logs(laws.coefficients), laws.coefficients[:, 0]
        errors = np.sqrt(misfit(joint.solve, logs, self.target)[0])
        if not np.isfinite(errors).all():
            return
        worst = 1 + int((errors / self._allowed)[1:].argmax())
        if (errors > self._allowed).any():
            logs, errors = own_values(joint.parts, self.target, [logs])
        decades = float(np.abs(middle + joint.offsets).max()) / math.log(10)
        shape = shape_of(rungs)
        trial = Trial(with_logs(rungs, middle), shape, len(middle), math.sqrt(laws.square), decades)
        new = Topology(trial, laws, worst, logs, float((errors / self._allowed).max()))
        self._found[shape] = min(self._found.get(shape, new), new, key=self.merit)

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
            for rungs, laws in self._best_neighbours(parent):
                self._record(rungs, laws, 20)
            merit = self.merit(self._ranked()[0])
            best, idle = (merit, 0) if merit < best - 0.01 else (best, idle + 1)

    def _best_neighbours(self, parent: Topology) -> Iterator[tuple[Rungs, Laws]]:
        """After a few steps, the best two of those that are smaller, as large, and larger."""
        size, fitted = parent.trial.size, {}
        for rungs, start in self._neighbours(parent):
            fitted[rungs] = self._descended(self._joint(rungs), start, 3)

        def promise(rungs: Rungs) -> float:
            return math.log(fitted[rungs].square + ENOUGH**2) / 2 + PRICE * size_of(rungs)

        ranked = sorted((rungs for rungs in fitted if np.isfinite(promise(rungs))), key=promise)
        for growth in (-1, 0, 1):
            alike = [rungs for rungs in ranked if np.sign(size_of(rungs) - size) == growth]
            yield from ((rungs, fitted[rungs]) for rungs in alike[:2])

    def _neighbours(self, parent: Topology) -> Iterator[tuple[Rungs, Laws]]:
        """The steps that would help the middle device, and the one that the laws miss most."""
        joint, laws = self._joint(parent.trial.rungs), parent.laws
        logs = joint.logs(laws.coefficients)
        grow = parent.trial.error > self.goal or parent.excess > 1 or bool(self._elements)
        seen = set(self._tried)
        for k in (parent.worst, 0):
            rungs, target = with_logs(parent.trial.rungs, logs[k]), self._targets[k]
            near = Neighbours(rungs, target, Atoms.of(target, self._judges[k].model))
            for step in near.best(_GROWING if grow else _SHRINKING):
                new = tidied(step, target.centre)
                if new and size_of(new) <= MOST_ELEMENTS and shape_of(new) not in seen:
                    seen.add(shape_of(new))
                    yield new, laws.inherited(logs_of(new), joint.design[k])
