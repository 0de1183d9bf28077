"""Passive models from few samples: of a recorded sweep, or of a response that is costly to get."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from models.arrays import ComplexArray, FloatArray, rms
from models.fit import FitSettings
from models.fitting.automatic import fit_automatically
from models.fitting.sampler import Sampler, pointwise
from models.fitting.samples import noise_of
from models.model import Model
from models.rational import angular_scale
from models.sweep import Sweep

# The tolerance is split between sampling and making the result passive at a low order.
_SAMPLING_SHARE, _PASSIVE_SHARE = 0.7, 0.6
_MOST_RECORDED = 400
_FEWEST_FOR_NOISE = 48


@dataclass(frozen=True, eq=False)
class Sampled:
    """model: passive. samples: all that were taken.

    curve: the rational function through them, on the whole grid, before it was made passive.
    estimate: the likely RMS error of `curve`.
    converged: whether sampling stopped because that was small enough.
    """

    model: Model
    samples: Sweep
    curve: Sweep
    estimate: float
    converged: bool


def sample_adaptively(
    response: Callable[[float], ComplexArray],
    frequency: FloatArray,
    settings: FitSettings,
    *,
    z0: float,
    max_samples: int,
) -> Sampled:
    """Asks `response` for S, (ports, ports), at some of `frequency`, never twice at one."""
    tolerance = settings.goal
    sampler = Sampler(frequency, lambda index: response(float(frequency[index])), tolerance)
    enough = _SAMPLING_SHARE * tolerance
    while sampler.estimate > enough and sampler.count < min(max_samples, len(frequency)):
        sampler.take(sampler.proposal())
    curve, indices = Sweep(frequency, sampler.curve, z0), sorted(sampler.taken)
    return Sampled(
        _passive(curve, sampler.poles, settings.order, _PASSIVE_SHARE * tolerance),
        Sweep(frequency[indices], np.array([sampler.taken[index] for index in indices]), z0),
        curve,
        sampler.estimate,
        sampler.estimate <= enough,
    )


def fit_adaptive(sweep: Sweep, settings: FitSettings) -> tuple[Model, int]:
    """A passive model of a recorded sweep, and the number of points that it is fitted to.

    The other points only check it. They give the noise level, send the sampler back to where it
    is wrong if its own estimate would stop it too soon, and end it when the error stops falling.
    """
    noise = _noise(sweep)
    tolerance = max(settings.goal, 1.5 * noise)
    enough = max(_SAMPLING_SHARE * tolerance, 1.3 * noise)
    sampler = Sampler(sweep.frequency, lambda index: sweep.s[index], tolerance, noise)
    least, curve, poles = math.inf, sampler.curve, sampler.poles
    history: list[tuple[int, float]] = []
    while True:
        errors, satisfied = pointwise(sampler.curve - sweep.s), sampler.estimate <= tolerance
        if (error := rms(errors)) < least or error <= enough:
            least, curve, poles = error, sampler.curve, sampler.poles
        history.append((sampler.count, least))
        spent = sampler.count >= min(sweep.points, _MOST_RECORDED)
        if (satisfied and error <= enough) or spent or _stalled(history):
            break
        sampler.take(sampler.proposal(max(1, sampler.count // 12), errors if satisfied else None))
    allowance = _PASSIVE_SHARE * max(tolerance, least)
    if least < 0.97 * tolerance:  # the two errors add in squares, and there is room to stay under
        allowance = min(allowance, math.sqrt(tolerance**2 - least**2))
    return _passive(replace(sweep, s=curve), poles, settings.order, allowance), sampler.count


def _noise(sweep: Sweep) -> float:
    """The sweep's noise; 0 if its roughness may only be that of a smooth trace with few points.

    Noise stays as it is when every other point is left out, and such roughness grows.
    """
    if sweep.points < _FEWEST_FOR_NOISE:
        return 0.0
    noise = noise_of(sweep)
    halved = noise_of(replace(sweep, frequency=sweep.frequency[::2], s=sweep.s[::2]))
    return noise if halved < 3 * noise else 0.0


def _stalled(history: list[tuple[int, float]]) -> bool:
    """Whether doubling the samples has hardly helped, once they show the shape of the trace."""
    count, error = history[-1]
    before = min((e for earlier, e in history if 2 * earlier <= count), default=math.inf)
    return count >= (48 if error < 0.1 else 160) and error > 0.7 * before


def _passive(curve: Sweep, poles: ComplexArray, order: int | None, allowance: float) -> Model:
    """A passive model within `allowance` of the sampler's curve, which is all that it sees.

    Interpolation spends poles on following the samples exactly, so fewer usually do.
    """
    settings = FitSettings(order=order, tolerance=min(allowance, 0.5))
    reduced = fit_automatically(curve, settings)

    def error(model: Model) -> float:
        return rms(model.response(curve.frequency) - curve.s)

    if order is not None or error(reduced) <= allowance:
        return reduced
    own = fit_automatically(curve, settings, poles * angular_scale(curve.band))
    return own if error(own) < 0.9 * error(reduced) else reduced
