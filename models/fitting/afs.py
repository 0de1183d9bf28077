"""Passive models from few samples: real-coefficient adaptive sampling (Kim et al., Fig. 1).

Each round fits a rational function to the samples so far, and samples next where it differs most
from the fits before it. The real and imaginary parts of numerator = response x denominator give
linear equations in real coefficients (eqs. 2-5). They are solved in a basis of partial fractions,
because the paper's powers of s span 136 decades; that is one pole relocation, and it leaves the
function split into first- and second-order terms. Unstable poles are mirrored.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from models.antenna.smoothing import proven_noise
from models.arrays import ComplexArray, FloatArray, IntArray, rms
from models.fit import MAX_ORDER, FitSettings
from models.fitting.automatic import fit_automatically
from models.fitting.samples import Samples
from models.fitting.vector_fit import Candidate, grown, settled
from models.model import Model
from models.rational import Layout
from models.sweep import Sweep

# The tolerance is split between sampling and making the result passive at a low order.
_SAMPLING_SHARE, _PASSIVE_SHARE = 0.7, 0.6
_MOST_RECORDED = 400  # beyond this many samples, the default method is the better one
_TOLERANCE_OVER_NOISE, _STOP_OVER_NOISE = 1.5, 1.3  # a fit to few noisy points gets no closer
_FOLLOWED = 0.1  # under this RMS error the curve has the shape of the trace
_FEWEST_TO_STOP, _FEWEST_TO_GIVE_UP = 48, 160  # samples, for a curve that has it and one without
_GAIN_BY_DOUBLING = 0.7  # twice the samples must bring the error under this share
# Shares of the band; uneven, or the ripple of a long line could look the same at every sample.
_FIRST_SAMPLES = np.array([0, 0.2236, 0.4848, 0.7577, 1])
_COMPARED = 3  # the estimate compares with this many earlier fits: two can agree by chance
# The share of the tolerance that a fit may miss its own samples by: small, so as to notice the
# skirts of a narrow resonance.
_CLOSE = 0.05
_RELOCATIONS = 4
FEWEST_SAMPLES = len(_FIRST_SAMPLES) + _COMPARED  # that give an estimate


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
    samples = Sweep(frequency[indices], np.array([sampler.taken[index] for index in indices]), z0)
    model = _passive(curve, settings.order, _PASSIVE_SHARE * tolerance)
    return Sampled(model, samples, curve, sampler.estimate, sampler.estimate <= enough)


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
        errors, satisfied = _pointwise(sampler.curve - sweep.s), sampler.estimate <= tolerance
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


class Sampler:
    """Learns a response on a grid, knowing only the points that it has asked for.

    frequency: (points,), the candidates, ascending.
    measure: from an index of `frequency` to S there, (ports, ports).
    tolerance: the RMS error in S to aim for.
    noise: the RMS noise of a sample, which is not to be fitted.

    After each `take`, `curve` is the fit on the whole grid, (points, ports, ports), and
    `estimate` is its likely RMS error.
    """

    def __init__(
        self,
        frequency: FloatArray,
        measure: Callable[[int], ComplexArray],
        tolerance: float,
        noise: float = 0.0,
    ) -> None:
        self.taken: dict[int, ComplexArray] = {}
        self._poles = np.zeros(0, complex)
        self.estimate = math.inf
        self._omega, self._measure = frequency / frequency[-1], measure
        self._steps = np.gradient(self._omega) if len(frequency) > 1 else np.ones(1)
        self._tolerance, self._noise = tolerance, noise
        self._curves: list[ComplexArray] = []
        self._doubt = np.ones(len(frequency))
        first = np.rint(_FIRST_SAMPLES * (len(frequency) - 1))
        self.take(np.unique(first).astype(np.intp))

    @property
    def count(self) -> int:
        return len(self.taken)

    @property
    def curve(self) -> ComplexArray:
        return self._curves[-1]

    def take(self, indices: IntArray) -> None:
        """Measures these points and fits again."""
        for index in map(int, indices):
            self.taken[index] = self._measure(index)
        samples = self._samples()
        fit = self._fit(samples)
        curve = samples.layout.matrices(fit.rational(self._omega))
        changes = [_pointwise(curve - earlier) for earlier in self._curves]
        if changes:
            self._doubt = changes[-1]
        if len(changes) == _COMPARED:
            self.estimate = max(_unseen_error(fit, samples), *map(rms, changes))
        if self.count == len(self._omega):
            self.estimate = fit.error
        self._poles, self._curves = fit.rational.poles, [*self._curves, curve][-_COMPARED:]

    def proposal(self, count: int = 1, doubt: FloatArray | None = None) -> IntArray:
        """New points where the last two fits differ, or `doubt` is high, and samples are far."""
        doubt = (self._doubt if doubt is None else doubt) + 1e-3 * self._tolerance
        position = np.arange(len(self._omega))
        known = np.array(sorted(self.taken))  # both ends are among them
        after = np.maximum(np.searchsorted(known, position), 1)
        distance = np.minimum(known[after] - position, position - known[after - 1])
        chosen = []
        for _ in range(min(count, len(position) - self.count)):
            chosen.append(int((doubt * distance).argmax()))
            distance = np.minimum(distance, np.abs(position - chosen[-1]))
        return np.array(chosen, np.intp)

    def _samples(self) -> Samples:
        indices = np.array(sorted(self.taken))
        s = np.array([self.taken[index] for index in indices])
        layout = Layout(s.shape[1], rms(s - s.mT) / 2 <= max(self._tolerance / 4, self._noise))
        weights = np.full(self.count, 1 / (math.sqrt(self.count) * layout.ports))
        omega, grid = self._omega[indices], self._omega
        return Samples(omega, layout.responses(s), weights, layout, grid, self._steps, self._noise)

    def _fit(self, samples: Samples) -> Candidate:
        """The lowest order, from the last one up, that follows the samples closely enough."""
        responses, points = samples.values.shape
        # Late samples are partly kept spare, to average out what no rational function follows.
        spent = points - 0.5 * max(points - 32, 0)
        highest = min(MAX_ORDER, int((2 * spent - 1) * responses / (responses + 1)))
        goal = max(_CLOSE * self._tolerance, 1.2 * self._noise)
        tried = [settled(self._poles, samples, _RELOCATIONS if len(self._poles) else 0)]
        while _unseen_error(last := tried[-1], samples) > goal and last.order < highest:
            step = min(1 if last.order < 24 else 2, highest - last.order)
            tried.append(settled(grown(last.rational, samples, step), samples, _RELOCATIONS))
        return min(tried, key=lambda fit: _unseen_error(fit, samples))


def _pointwise(difference: ComplexArray) -> FloatArray:
    """The RMS of each matrix of (points, ports, ports)."""
    return np.asarray(np.sqrt(np.mean(np.abs(difference) ** 2, axis=(1, 2))))


def _unseen_error(fit: Candidate, samples: Samples) -> float:
    """The error at the samples, corrected for the equations that the unknowns have used up."""
    unknowns = fit.rational.coefficients.size + fit.order
    return fit.error / math.sqrt(max(1 - unknowns / (2 * samples.values.size), 1e-3))
