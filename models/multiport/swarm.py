"""Particle swarm optimisation in a unit cube, with hundreds of small swarms run side by side.

The best network often lies in a narrow valley beside wide, mediocre ones, which one large swarm
overlooks. So many small swarms each settle somewhere, and the better ones go on. In the later
rounds a particle moves by the difference between two others' best positions, as in differential
evolution, since that follows the sharp ridge of a worst case where a plain swarm stalls.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from models.arrays import FloatArray, IntArray

Costs: TypeAlias = Callable[[FloatArray], FloatArray]

_PARTICLES = 10
_ROUNDS = ((600, 25), (160, 50), (48, 80), (12, 150))  # swarms in all, and steps
_FEWEST_SWARMS = 2  # for each objective
_ACCELERATION, _INERTIA, _MAX_VELOCITY = 1.5, 0.6, 0.3


class _Swarms:
    """Each particle's best position, (swarms, particles, dimensions), and its costs there."""

    def __init__(self, costs: Costs, start: FloatArray) -> None:
        self._costs = costs
        self.best, self.cost = start.copy(), costs(start)
        self.objective: IntArray = np.arange(len(start)) % self.cost.shape[2]

    def own(self, cost: FloatArray) -> FloatArray:
        """Of the costs under every objective, those under each swarm's own."""
        return cost[np.arange(len(cost)), :, self.objective]

    def members(self, particles: IntArray) -> FloatArray:
        return np.take_along_axis(self.best, particles[..., None], axis=1)

    def leaders(self) -> FloatArray:
        return self.members(self.own(self.cost).argmin(axis=1, keepdims=True))

    def visit(self, position: FloatArray) -> None:
        cost = self._costs(position)
        better = self.own(cost) < self.own(self.cost)
        self.best[better], self.cost[better] = position[better], cost[better]

    def select(self, swarms: int) -> None:
        """Each objective takes copies of the swarms that serve it best, whichever they ran for."""
        objectives = self.cost.shape[2]
        each = max(_FEWEST_SWARMS, swarms // objectives)
        kept = self.cost.min(axis=1).argsort(axis=0, kind="stable")[:each].ravel()
        self.best, self.cost = self.best[kept], self.cost[kept]
        self.objective = np.arange(len(kept)) % objectives


def particle_swarm(
    costs: Costs, dimensions: int, seed: int, progress: Callable[[int, int], None] | None = None
) -> FloatArray:
    """The best position of each swarm that lasted: (swarms, dimensions).

    costs: from positions (swarms, particles, dimensions) to (swarms, particles, objectives).
    Every objective is minimised, by swarms of its own.
    """
    random = np.random.default_rng(seed)
    position = random.random((_ROUNDS[0][0], _PARTICLES, dimensions))
    velocity = random.uniform(-_MAX_VELOCITY, _MAX_VELOCITY, position.shape)
    swarms = _Swarms(costs, position)
    done, total = 0, sum(count * steps for count, steps in _ROUNDS)
    for number, (count, steps) in enumerate(_ROUNDS):
        if number:
            swarms.select(count)
        for _ in range(steps):
            if number:
                position = _by_difference(swarms, random)
            else:
                position, velocity = _by_velocity(swarms, position, velocity, random)
            swarms.visit(position)
            done += count
            if progress:
                progress(done, total)
    return swarms.leaders()[:, 0]


def _by_velocity(
    swarms: _Swarms, position: FloatArray, velocity: FloatArray, random: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    own, social = _ACCELERATION * random.random((2, *position.shape))
    pull = own * (swarms.best - position) + social * (swarms.leaders() - position)
    velocity = np.clip(_INERTIA * velocity + pull, -_MAX_VELOCITY, _MAX_VELOCITY)
    inside = np.clip(position + velocity, 0, 1)
    return inside, np.where(inside == position + velocity, velocity, -velocity / 2)


def _by_difference(swarms: _Swarms, random: np.random.Generator) -> FloatArray:
    size = swarms.best.shape[:2]
    ranking = swarms.own(swarms.cost).argsort(axis=1)
    leader = np.take_along_axis(ranking, random.integers(0, 2, size), axis=1)
    first = random.integers(0, _PARTICLES, size)
    second = (first + random.integers(1, _PARTICLES, size)) % _PARTICLES
    step = swarms.members(leader) - swarms.best + swarms.members(first) - swarms.members(second)
    # Jitter of every size keeps so small a swarm from collapsing into a plane.
    jitter = random.normal(size=step.shape) * 10 ** random.uniform(-5, -1, (*size, 1))
    return np.asarray(swarms.best + random.uniform(0.4, 1.2, (*size, 1)) * step + jitter).clip(0, 1)
