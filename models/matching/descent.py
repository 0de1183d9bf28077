"""Levenberg-Marquardt descent of the worst loss, for thousands of ladders side by side.

The unknowns are the logarithms of the reactances at the centre frequency, in units of z0. The
cost is the logarithm of the p-norm over frequency of the excess loss (available over radiated
power, less 1), which tends to the worst case as p grows. The curvature of each point is taken
from the reflected wave alone, as in Gauss-Newton.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.matching.cascade import Cascade, SlotMasks
from models.matching.load import Load
from models.matching.parts import Losses

_ENTRIES_PER_BATCH = 24_000  # small enough for the processor's cache
_LONGEST_STEP = 1.0
# Excess loss below this, 0.0004 dB, is not worth chasing.
_FLOOR = 1e-4


@dataclass(frozen=True)
class PartRange:
    """The parts to choose from: their losses, and by kind the range of reactance in ohms."""

    losses: Losses
    reactances: Mapping[str, tuple[float, float]]

    def bounds(self, masks: SlotMasks, z0: float) -> tuple[FloatArray, FloatArray]:
        coil, capacitor = (
            np.log(self.reactances.get(kind, (z0, z0))) - np.log(z0) for kind in "LC"
        )
        low, high = (np.where(masks.capacitor, capacitor[k], coil[k]) for k in (0, 1))
        return low, high

    def impedances(self, masks: SlotMasks, x: FloatArray, load: Load) -> tuple[ComplexArray, float]:
        """The share of each impedance that grows with the reactance, and the fixed share."""
        ratio = load.frequency / load.centre
        coil, capacitor = (self.losses.dissipation(kind) for kind in "LC")
        shapes = np.array([coil + 1j * ratio, capacitor - 1j / ratio])
        scaled = shapes[masks.capacitor.astype(int)] * np.exp(x)[..., None]
        return scaled, (self.losses.resistance or 0.0) / load.z0


def descend(
    masks: SlotMasks, x: FloatArray, load: Load, space: PartRange, schedule: Mapping[int, int]
) -> tuple[FloatArray, FloatArray]:
    """The improved `x`, (slots, ladders), and the worst loss of each ladder as a power ratio.

    schedule: the number of steps to take at each p.
    """
    x, worst = np.clip(x, *space.bounds(masks, load.z0)), np.empty(x.shape[1])
    size = max(1, _ENTRIES_PER_BATCH // (len(x) * len(load.frequency)))
    for start in range(0, x.shape[1], size):
        batch = slice(start, start + size)
        for p, steps in schedule.items():
            x[:, batch], worst[batch] = _steps(
                masks.take(batch), x[:, batch], load, space, p, steps
            )
    return x, worst


def _steps(
    masks: SlotMasks, x: FloatArray, load: Load, space: PartRange, p: int, steps: int
) -> tuple[FloatArray, FloatArray]:
    low, high = (bound.T for bound in space.bounds(masks, load.z0))
    state = [x.T.copy(), *_expansion(masks, x, load, space, p)]
    here, cost, worst, gradient, hessian = state
    damping, identity = np.full(len(here), 0.1), np.eye(len(x))
    for _ in range(steps):
        free = ~(((here <= low) & (gradient > 0)) | ((here >= high) & (gradient < 0)))
        matrix = hessian * (free[:, :, None] & free[:, None, :])
        rounding = 1e-13 * np.trace(matrix, axis1=1, axis2=2)
        matrix += (damping + rounding)[:, None, None] * identity
        step = np.linalg.solve(matrix, (gradient * free)[..., None])[..., 0]
        step /= np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP)
        there = np.clip(here - step, low, high)
        trial = [there, *_expansion(masks, there.T, load, space, p)]
        better = trial[1] < cost
        for kept, tried in zip(state, trial, strict=True):
            kept[better] = tried[better]
        damping = np.clip(damping * np.where(better, 0.25, 8.0), 1e-6, 1e9)
    return here.T, worst


def _expansion(
    masks: SlotMasks, x: FloatArray, load: Load, space: PartRange, p: int
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Cost, worst loss, gradient and approximate Hessian; the ladders run along the first axis."""
    scaled, fixed = space.impedances(masks, x, load)
    cascade = Cascade(masks, scaled + fixed, load)
    excess = np.maximum(cascade.loss - 1, 0) + _FLOOR
    peak = excess.max(axis=1, keepdims=True)
    weight = np.exp(np.maximum(p * np.log(excess / peak), -60))
    total = weight.sum(axis=1, keepdims=True)
    weight /= total
    scale = 1 / (2 * cascade.radiated * excess)
    incident, reflected = cascade.slopes(1), cascade.slopes(-1)
    if fixed:
        incident, reflected = (slope * scaled / (scaled + fixed) for slope in (incident, reflected))
    each = ((incident * cascade.incident.conj()).real * scale).swapaxes(0, 1)
    gradient = each @ weight[..., None]
    rows = np.concatenate(
        [
            (each - gradient) * np.sqrt((p - 1) * weight)[:, None],
            np.ascontiguousarray((reflected * np.sqrt(weight * scale)).swapaxes(0, 1)).view(float),
        ],
        axis=2,
    )
    cost = (np.log(peak) + np.log(total) / p)[:, 0]
    return cost, cascade.loss.max(axis=1), gradient[..., 0], rows @ rows.swapaxes(1, 2)
