"""Passive models from few samples: of a recorded sweep, or of a response that is costly to get."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from models.antenna.smoothing import proven_noise
from models.arrays import ComplexArray, FloatArray, rms
from models.fit import FitSettings
from models.fitting.automatic import fit_automatically
from models.fitting.sampler import Sampler, pointwise
from models.model import Model
from models.sweep import Sweep

# The tolerance is split between sampling and making the result passive at a low order.
_SAMPLING_SHARE, _PASSIVE_SHARE = 0.7, 0.6
_MOST_RECORDED = 400  # beyond this many samples, the default method is the better one
_TOLERANCE_OVER_NOISE, _STOP_OVER_NOISE = 1.5, 1.3  # a fit to few noisy points gets no closer
_FOLLOWED = 0.1  # under this RMS error the curve has the shape of the trace
_FEWEST_TO_STOP, _FEWEST_TO_GIVE_UP = 48, 160  # samples, for a curve that has it and one without
_GAIN_BY_DOUBLING = 0.7  # twice the samples must bring the error under this share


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
        _passive(curve, settings.order, _PASSIVE_SHARE * tolerance),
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
    noise = proven_noise(sweep)
    tolerance = max(settings.goal, _TOLERANCE_OVER_NOISE * noise)
    enough = max(_SAMPLING_SHARE * tolerance, _STOP_OVER_NOISE * noise)
    sampler = Sampler(sweep.frequency, lambda index: sweep.s[index], tolerance, noise)
    least, curve = math.inf, sampler.curve
    history: list[tuple[int, float]] = []
    while True:
        errors, satisfied = pointwise(sampler.curve - sweep.s), sampler.estimate <= tolerance
        if (error := rms(errors)) < least or error <= enough:
            least, curve = error, sampler.curve
        history.append((sampler.count, least))
        spent = sampler.count >= min(sweep.points, _MOST_RECORDED)
        if (satisfied and error <= enough) or spent or _stalled(history):
            break
        sampler.take(sampler.proposal(max(1, sampler.count // 12), errors if satisfied else None))
    allowance = _PASSIVE_SHARE * max(tolerance, least)
    if least < 0.97 * tolerance:  # the two errors add in squares, and there is room to stay under
        allowance = min(allowance, math.sqrt(tolerance**2 - least**2))
    return _passive(replace(sweep, s=curve), settings.order, allowance), sampler.count


def _stalled(history: list[tuple[int, float]]) -> bool:
    """Whether doubling the samples has hardly helped, once they show the shape of the trace."""
    count, error = history[-1]
    before = min((e for earlier, e in history if 2 * earlier <= count), default=math.inf)
    fewest = _FEWEST_TO_STOP if error < _FOLLOWED else _FEWEST_TO_GIVE_UP
    return count >= fewest and error > _GAIN_BY_DOUBLING * before


def _passive(curve: Sweep, order: int | None, allowance: float) -> Model:
    """A passive model within `allowance` of the sampler's curve, which is all that it sees.

    Interpolation spends poles on following the samples exactly, so fewer usually do.
    """
    return fit_automatically(curve, FitSettings(order=order, tolerance=min(allowance, 0.5)))
