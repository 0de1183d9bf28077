"""A one-port's sweep as a small rational model, the antenna, and a few echoes beside it.

An echo is one delay with a smooth size, where poles would need two for each turn that it makes
across the sweep. Both are fitted at once, so the antenna keeps its ringing, however long that is,
and the ends of the sweep are as good as its middle.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from models.arrays import ComplexArray, FloatArray, rms
from models.fit import DEFAULT_TOLERANCE
from models.fitting.diagnosis import POOR_ERROR, line_delay
from models.fitting.order import stalled
from models.fitting.samples import MANY_POINTS, Samples
from models.fitting.vector_fit import grown, larger, scan, settled, spread_poles
from models.quantities import format_quantity
from models.rational import Rational, angular_scale, basis
from models.sweep import Sweep

# Times are in turns across the sweep. A resonance makes one turn, so an echo must make more.
LEAST_TURNS = 2.0
LARGEST_ECHO = 0.12  # a larger late reflection is as likely the antenna's own, from a wire's end
MOST_POLES = 24
_CONNECTOR = 0.4  # the most that one reflects
_MOST_ECHOES = 4
_FAINTEST = 0.002  # in S: less is under what a calibration leaves
_FAINT_MODE = 0.04  # an echo under this, divided by its turns, is as likely a weak mode
_SHARE = 0.7 / _MOST_ECHOES  # the largest echo holds at least this share of the squared error


@dataclass(frozen=True)
class Echo:
    """time: there and back, in seconds. size: RMS in S."""

    time: float
    size: float

    def __str__(self) -> str:
        return f"{self.size:.2g} at {format_quantity(self.time, 's', 3)}"


@dataclass(frozen=True, eq=False)
class Separation:
    """arrival: when the antenna's reflection starts, in seconds.

    order: the poles that the antenna alone takes, for the usual tolerance or as near as any come.
    """

    arrival: float
    order: int
    _fit: _Parts
    _scale: float

    @property
    def error(self) -> float:
        return self._fit.error

    @property
    def echoes(self) -> tuple[Echo, ...]:
        times = (float(self.arrival + wave.time / self._scale) for wave in self._fit.echoes)
        return tuple(map(Echo, times, self._fit.sizes))

    @property
    def too_large(self) -> bool:
        """Whether the late reflections may be the antenna's, or even be the antenna itself.

        They are the antenna if the first reflection is small and flat, like a connector's.
        """
        late = math.hypot(*(echo.size for echo in self.echoes if echo.time > self.arrival))
        early = np.abs(self._fit.rational(self._fit.samples.omega)[0])
        return late > LARGEST_ECHO or bool(early.max() < _CONNECTOR and np.ptp(early) < 2 * late)

    def with_near_echo(self) -> Separation | None:
        """A smaller antenna and an echo close behind it, if they fit as well as these poles do.

        Poles take up such an echo before it can show in their error, so each time is tried.
        """
        samples, turn = self._fit.samples, self._fit.turn
        goal = min(1.1 * self.error + 1e-5, DEFAULT_TOLERANCE)
        # An echo has three unknowns, so it must save two resonances, or one if there are only two.
        most = self._fit.rational.order - (4 if self._fit.rational.order > 4 else 2)
        smaller = [fit.rational for fit in scan(samples, min(max(most, 0), MOST_POLES // 2))]
        for rational, turns in itertools.product(smaller[1:][-2:], np.arange(1.2, 6, 0.6)):
            guess = _Wave(turns * turn, np.array([LARGEST_ECHO / 4]))
            fit = replace(self._fit, rational=rational, echoes=(guess,)).refined()
            found = replace(self, order=rational.order, _fit=fit)
            likely = 2 * DEFAULT_TOLERANCE < found.echoes[0].size < LARGEST_ECHO
            if likely and fit.echoes[0].time > turn and fit.error < goal:
                return found
        return None

    def parts(self, frequency: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """The antenna's share of S11, (points,), and each echo's, (echoes, points)."""
        omega = 2 * np.pi * frequency / self._scale
        line = np.exp(-2j * np.pi * frequency * self.arrival)
        antenna = self._fit.rational(omega)[0]
        return antenna * line, self._fit.waves(omega, antenna) * line


def format_echoes(echoes: Sequence[Echo]) -> str:
    """Such as `an echo of 0.04 at 25 ns`."""
    each = " and ".join(map(str, sorted(echoes, key=lambda echo: echo.time)))
    return f"{'an echo' if len(echoes) == 1 else 'echoes'} of {each}"


def separate(sweep: Sweep, most_poles: int = MOST_POLES, goal: float | None = None) -> Separation:
    """Of a sweep without bad samples. It has no echoes unless they explain what poles do not.

    goal: the tolerance of a fit, if echoes are only to be named. Fewer points do for that, and
        large or faint echoes are not sought.
    """
    enough, largest = (goal / 2, 2 * LARGEST_ECHO) if goal else (_FAINTEST / 2, 2.0)
    top = min(most_poles, MOST_POLES, sweep.points // 4)
    arrival, whole = _behind_line(sweep, top)
    samples = whole.working_set(top) if goal else whole.thinned(MANY_POINTS)
    scale = angular_scale(sweep.band)
    fit = _Parts(samples, _Trace(whole, -arrival * scale), larger(None, samples, 0).rational)
    tried = [fit]
    while fit.rational.order < top and fit.error > max(1.1 * samples.noise, enough):
        rival = fit.grown()
        echoing = fit.with_echo(rival) if fit.error < largest else None
        fit = (echoing or rival).pruned()
        tried.append(fit)
        errors = [each.error for each in tried]
        if len(tried) > MOST_POLES or (fit.error < POOR_ERROR and stalled(errors, 3, 0.85)):
            break
    near = 1.15 * min(each.error for each in tried)
    best = next(each for each in tried if each.error <= near)
    # An echo that stands no clearer of the misfit than this is one of many ripples.
    misfit = max(best.error**2 - samples.noise**2, 0) ** 0.5
    if best.echoes and max(best.sizes) < max(best.error, 2 * misfit):
        best = replace(best, echoes=())
    order = next(e.rational.order for e in tried if e.error <= max(near, DEFAULT_TOLERANCE))
    return Separation(arrival, order, best, scale)


def _behind_line(sweep: Sweep, order: int) -> tuple[float, Samples]:
    """When the antenna's reflection starts, and the sweep from then on.

    That is a little before its peak: poles can add delay, but give none back.
    """
    whole, turn = Samples.of(sweep, reciprocal=True), 1 / (sweep.band[1] - sweep.band[0])
    if not line_delay(sweep):
        return 0.0, whole
    scale, few = angular_scale(sweep.band), whole.thinned(120)
    trace, poles = _Trace(whole, -turn * scale), spread_poles(few.omega, min(order, 10), 1.0)
    peak = trace.peak(trace.values, trace.earliest)[0] / scale

    def error(time: float) -> float:
        return settled(poles, few.advanced(time * scale), 2).error

    arrival = min({max(peak - turn * turns, 0.0) for turns in (0.3, 1.0, 2.5, np.inf)}, key=error)
    return arrival, whole.advanced(arrival * scale) if arrival else whole


class _Trace:
    """Every so many points of the sweep, in which echoes are sought. earliest: its time zero."""

    def __init__(self, whole: Samples, earliest: float) -> None:
        stride = math.ceil(len(whole.omega) / MANY_POINTS)
        self.omega, self.values = whole.omega[::stride], whole.values[0, ::stride]
        self.earliest = earliest

    def peak(self, values: ComplexArray, start: float) -> tuple[float, complex]:
        """The time, after `start`, and the factor of the one delay that best explains `values`."""
        omega, count = self.omega, len(self.omega)
        step = (omega[-1] - omega[0]) / (count - 1)
        even = np.interp(omega[0] + step * np.arange(count), omega, values)
        spectrum, period = np.fft.ifft(even, 4 << count.bit_length()), 2 * np.pi / step
        time = (np.abs(spectrum).argmax() / len(spectrum) * period - start) % period + start
        return float(time), complex(values @ np.exp(1j * time * omega)) / count


class _Wave(NamedTuple):
    """An echo in scaled time. The number of its factors gives its shape.

    With one, its size is constant. With three, it drifts with frequency, as that of a kink. With
    four, it follows the antenna's S11, as what the antenna sends to a wall or back up the line.
    """

    time: float
    factors: ComplexArray

    def terms(self, omega: FloatArray, antenna: ComplexArray) -> ComplexArray:
        delay: ComplexArray = np.exp(-1j * self.time * omega)
        if len(self.factors) == 1:
            return delay[None]
        if len(self.factors) == 3:
            return np.array([delay, omega * delay, omega**2 * delay])
        twice = antenna**2 * delay
        return np.array([delay, antenna * delay, twice, omega * twice])


@dataclass(frozen=True, eq=False)
class _Parts:
    """The antenna's function and the echoes, in the fitter's scaled frequency."""

    samples: Samples
    trace: _Trace
    rational: Rational
    echoes: tuple[_Wave, ...] = ()

    @property
    def turn(self) -> float:
        """The delay that makes one turn across the sweep."""
        return float(2 * np.pi / (self.samples.omega[-1] - self.samples.omega[0]))

    def waves(self, omega: FloatArray, antenna: ComplexArray) -> ComplexArray:
        waves = [echo.factors @ echo.terms(omega, antenna) for echo in self.echoes]
        return np.array(waves, complex).reshape(len(waves), len(omega))

    @cached_property
    def _antenna(self) -> ComplexArray:
        return np.asarray(self.rational(self.samples.omega)[0])

    @cached_property
    def _waves(self) -> ComplexArray:
        return self.waves(self.samples.omega, self._antenna)

    @property
    def sizes(self) -> list[float]:
        return list(map(float, np.sqrt(np.abs(self._waves) ** 2 @ self.samples.weights**2)))

    def _cleaned(self) -> Samples:
        return replace(self.samples, values=self.samples.values - self._waves.sum(axis=0))

    @cached_property
    def error(self) -> float:
        left = (self.samples.values[0] - self._antenna - sum(self._waves)) * self.samples.weights
        return math.sqrt(np.vdot(left, left).real)

    def grown(self, goal: float = math.inf) -> _Parts:
        by = 1 if self.rational.order < 2 else 2
        if not self.echoes:
            return replace(self, rational=larger(self.rational, self.samples, by).rational)
        cleaned = self._cleaned()
        rational = settled(grown(self.rational, cleaned, by), cleaned, 2).rational
        return replace(self, rational=rational).refined(goal)

    def with_echo(self, rival: _Parts) -> _Parts | None:
        """With one more echo, if that does clearly better than `rival`, one more resonance."""
        trace, count = self.trace, len(self.echoes)
        if count == _MOST_ECHOES:
            return None
        antenna = self.rational(trace.omega)[0]
        left = trace.values - antenna - self.waves(trace.omega, antenna).sum(axis=0)
        time, factor = trace.peak(left, trace.earliest - self.turn / 2)
        share = abs(factor) ** 2 / rms(left) ** 2
        if share < _SHARE or (1 - share) * self.error**2 > (1.2 * rival.error) ** 2:
            return None
        more = replace(self, echoes=(*self.echoes, _Wave(time, np.array([factor]))))
        if not more._is_distinct(count):
            return None
        more = more.refined(rival.error)._reshaped(count)
        return more if more.error < 0.9 * rival.error and more._is_distinct(count) else None

    def pruned(self) -> _Parts:
        """Without the echoes that poles fit as well, and with the others in their best shape."""
        fit = self
        for k in reversed(range(len(self.echoes))):
            fewer = replace(fit, echoes=fit.echoes[:k] + fit.echoes[k + 1 :])
            if not fit._is_distinct(k):
                fit = fewer
            elif (rival := fewer.grown(1.1 * fit.error)).error < 1.1 * fit.error:
                fit = rival
            else:
                fit = fit._reshaped(k)
        return fit

    def _is_distinct(self, k: int) -> bool:
        """Whether an echo can be told from the noise, the antenna and the other echoes."""
        time, turn = self.echoes[k].time, self.turn
        return (
            abs(time) >= LEAST_TURNS * turn
            # The last eighth of the time that the step can show is what comes before time zero.
            and -turn / 2 < time - self.trace.earliest < 7 / 8 * turn * (len(self.trace.omega) - 1)
            and all(abs(time - other.time) >= turn for other in self.echoes[:k])
            and self.sizes[k] > max(_FAINTEST, _FAINT_MODE * turn / abs(time))
        )

    def _reshaped(self, k: int) -> _Parts:
        """With another shape for this echo, if that takes a good share of the error away."""
        (time, factors), best = self.echoes[k], self
        if len(factors) > 1 or self.error < 1.1 * self.samples.noise:
            return self
        for zeros in (2, 3):
            wave = _Wave(time, np.concatenate([factors, np.zeros(zeros)]))
            other = replace(self, echoes=(*self.echoes[:k], wave, *self.echoes[k + 1 :]))
            goal = min(0.7 * self.error, best.error)
            if (other := other.refined(goal)).error < goal:
                best = other
        return best

    def refined(self, goal: float = math.inf) -> _Parts:
        """Gauss and Newton's steps for the echoes, each of which allows for a move of the poles.

        It ends as soon as the linearised problem shows that the error will not reach `goal`.
        """
        fit, omega, reach = self, self.samples.omega, self.turn / (2 * np.pi)
        for _ in range(6):
            own = basis(fit.rational.poles, omega)
            own = np.concatenate([own, own[:-1] * fit._antenna])  # these span the poles' moves
            # A size that drifts has a shift of time in it already.
            movable = np.array([len(echo.factors) != 3 for echo in fit.echoes])[:, None]
            slopes = -1j * omega * fit._waves * movable
            shifts, _, least = fit._solved(np.concatenate([slopes, own]), fit.echoes)
            if least > goal:
                break
            moved = [
                _Wave(echo.time + min(max(shift, -reach), reach), echo.factors)
                for echo, shift in zip(fit.echoes, shifts, strict=False)
            ]
            new = replace(fit, echoes=fit._solved(own, moved)[1])
            new = replace(new, rational=settled(fit.rational.poles, new._cleaned(), 2).rational)
            done, fit = new.error > 0.9 * fit.error, min(fit, new, key=lambda each: each.error)
            if done:
                break
        return fit

    def _solved(
        self, rows: ComplexArray, echoes: Sequence[_Wave]
    ) -> tuple[FloatArray, tuple[_Wave, ...], float]:
        """By least squares: a real factor for each of `rows`, the echoes, and the error."""
        terms = np.concatenate([echo.terms(self.samples.omega, self._antenna) for echo in echoes])
        system = np.concatenate([rows, terms, 1j * terms, self.samples.values])
        real = (system * self.samples.weights).view(float)
        normal = real @ real.T
        normal.flat[:: len(normal) + 1] = normal.diagonal() * (1 + 1e-11) + 1e-60
        found = lapack.dposv(normal[:-1, :-1], normal[:-1, -1])[1]
        factors, refitted = np.array([1, 1j]) @ found[len(rows) :].reshape(2, -1), []
        for time, old in echoes:
            refitted.append(_Wave(time, factors[: len(old)]))
            factors = factors[len(old) :]
        left = found @ real[:-1] - real[-1]
        return found[: len(rows)], tuple(refitted), math.sqrt(left @ left)
