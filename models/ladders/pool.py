"""The search over topologies: best first, growing and shrinking, for a fixed amount of work."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from scipy.optimize import nnls

from models.ladders.descent import Trial, descend
from models.ladders.moves import Atoms, Neighbours
from models.ladders.rungs import Rungs, Shape, shape_of, size_of, tidied
from models.ladders.target import Target

import os
K = dict(price=0.09, par=2, g1=4,g2=1,g3=3,ge=2,sm=4,smg=10, s1=5,s2=10,s3=20,k2=.4,k3=.15,crowd=0.02,W=1.0,after=1.0,pts=4,pts0=30,lo=0.1)
K.update(eval("dict(%s)" % os.environ.get("K", "")))
USUAL_DECADES = 3.45


class Pool:
    """The best values found for each topology."""

    def __init__(self, target: Target, atoms: Atoms, goal: float, most: int) -> None:
        self.target, self.atoms, self.goal, self.most = target, atoms, goal, most
        self.trials: dict[Shape, Trial] = {}
        self.open: dict[Shape, Trial] = {}
        self.visits: dict[int, int] = {}
        self.work = 0.0
        self.solved = 10**6

    def cost(self, trial: Trial) -> float:
        extreme = 2 * (trial.decades > USUAL_DECADES)
        return math.log(max(trial.error, self.goal)) + K["price"] * (trial.size + extreme) + 0.01*math.log(trial.error+1e-9)

    def _descend(self, ladders, steps, damping=None):
        size = max(map(size_of, ladders))
        self.work += (steps + 3) * (100 + len(ladders) * size * (len(self.target.omega)+size) * 0.018) * 1e-6
        return descend(ladders, self.target, steps, enough=self.goal * K["lo"], damping=damping)

    def race(self, ladders: Iterable[Rungs]) -> list[Trial]:
        """Fits all a little, and the more promising further."""
        tidy = [t for rungs in ladders if (t := tidied(rungs, self.target.centre))]
        tidy = [t for t in tidy if size_of(t) <= self.most]
        if not tidy:
            return []
        trials = self._descend(tidy, K["s1"])
        done = []
        for share, steps in ((K["k2"], K["s2"]), (K["k3"], K["s3"])):
            trials.sort(key=lambda t: self.cost(t._replace(error=t.error*math.exp(-t.gain))))
            seen=set(); on=[]
            for t in trials:
                sh=shape_of(t.rungs); old=self.trials.get(sh)
                if len(on) < max(2, round(share * len(tidy))) and t.gain > 0.002 and sh not in seen and not (old and old.gain<0.005 and old.error<t.error<old.error*1.05):
                    on.append(t); seen.add(sh)
                else: done.append(t)
            trials = self._descend([t.rungs for t in on], steps, [t.damping for t in on]) if on else []
        for trial in done + trials:
            self.admit(trial)
        return done + trials

    def admit(self, trial: Trial) -> None:
        shape = shape_of(trial.rungs)
        old = self.trials.get(shape)
        if old is None or trial.error < old.error:
            self.trials[shape] = trial
            if old is None or shape in self.open or trial.error < 0.95 * old.error:
                self.open[shape] = trial
            if trial.error <= self.goal and trial.decades<=USUAL_DECADES:
                self.solved = min(self.solved, trial.size)

    def expand(self) -> None:
        ladders = []
        for _ in range(K["par"]):
            if not self.open:
                break
            shape = min(self.open, key=lambda s: self.cost(t := self.open[s]) + K["crowd"] * self.visits.get(t.size, 0))
            parent = self.open.pop(shape)
            self.visits[parent.size] = self.visits.get(parent.size, 0) + 1
            near = Neighbours(parent.rungs, self.target, self.atoms, K["price"])
            self.work += 1e-3
            if parent.error > self.goal:
                ladders += near.with_new_arm((K["g1"], K["g2"], K["g3"])) + near.with_new_element(K["ge"])
                if parent.gain > 0.005: ladders.append(parent.rungs)
            ladders += near.smaller(K["sm"] if parent.error > self.goal else K["smg"])
        self.race(ladders)


def starts(target: Target, atoms: Atoms) -> Iterator[Rungs]:
    """A resistor, and sums of a few atoms fitted to the impedance or the admittance."""
    yield (((1.0, 0.0, 0.0),),)
    for sign, lead in ((1, ()), (-1, ((),))):
        s = sign * target.values
        factor = target.weights * (1 - s)
        columns = (atoms.values * factor * (1 - s)).view(float)
        wanted = (factor * (1 + s)).view(float)
        norms = np.linalg.norm(columns, axis=1) + 1e-300
        for allowed in (atoms.sizes == 1, atoms.sizes > 0):
            (chosen,) = np.nonzero(allowed)
            for most in (8, 4, 2, 0):
                try:
                    amounts = nnls((columns[chosen] / norms[chosen, None]).T, wanted)[0]
                except RuntimeError:
                    break
                order = np.argsort(-amounts)[: np.count_nonzero(amounts)]
                chosen, amounts = chosen[order], amounts[order]
                if 0 < len(chosen) <= 4:
                    yield (*lead, tuple(atoms.arm(j, float(x / norms[j])) for j, x in zip(chosen, amounts)))
                chosen = chosen[:most]
                if not len(chosen): break
