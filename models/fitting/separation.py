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
from typing import Any

import numpy as np

from models.arrays import ComplexArray, FloatArray, rms
from models.fit import DEFAULT_TOLERANCE
from models.fitting.diagnosis import POOR_ERROR, line_delay
from models.fitting.echoes import FEWEST_POINTS
from models.fitting.order import stalled
from models.fitting.samples import Samples
from models.fitting.scan import Candidate, best_of, grown, scan, settled
from models.quantities import format_quantity
from models.rational import Rational, angular_scale, basis
from models.sweep import Sweep

# Times are in turns across the sweep. A resonance makes one turn, so an echo must make more.
LEAST_TURNS = 2.0
LARGEST_ECHO = 0.12  # a larger late reflection is as likely the antenna's own, from a wire's end
MOST_POLES = 24
_CONNECTOR = 0.4  # the most that one reflects
_MOST_POINTS, _MOST_ECHOES = 800, 4
_FAINTEST = 0.002  # in S: less is under what a calibration leaves
_FAINT_MODE = 0.04  # over its turns: a nearer, fainter echo is as likely a weak mode
_SHARE = 0.7 / _MOST_ECHOES  # of the squared error: the largest of so many echoes has more
_PADDING = 8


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
        waves = self._fit.waves(self._fit.samples.omega)
        return tuple(
            Echo(float(self.arrival + time / self._scale), rms(wave))
            for time, wave in zip(self._fit.times, waves, strict=True)
        )

    @property
    def too_large(self) -> bool:
        """Whether the late reflections may be the antenna's, or even be the antenna itself.

        That is so if what comes before them is small and has no resonance, as of a connector.
        """
        late = math.hypot(*(echo.size for echo in self.echoes if echo.time > self.arrival))
        early = np.abs(self._fit.rational(self._fit.samples.omega)[0])
        return late > LARGEST_ECHO or bool(early.max() < _CONNECTOR and np.ptp(early) < 2 * late)

    def with_near_echo(self) -> Separation | None:
        """A smaller antenna and an echo close behind it, if they fit as well as these poles do.

        Poles take up such an echo before it can show in their error, so each time is tried.
        """
        samples = self._fit.samples
        turn = 2 * np.pi / float(np.ptp(samples.omega))
        goal = min(1.1 * self.error + 1e-5, DEFAULT_TOLERANCE)
        # An echo has three values, so it must save two resonances; beside a lone one, one.
        most = self._fit.rational.order - (4 if self._fit.rational.order > 4 else 2)
        smaller = [fit.rational for fit in scan(samples, min(max(most, 0), MOST_POLES // 2))]
        for rational, turns in itertools.product(smaller[1:][-2:], np.arange(1.2, 6, 0.6)):
            fit = _Parts(samples, rational, (turns * turn,), (0,), (np.array([LARGEST_ECHO / 4]),))
            fit = fit._refined()
            found = replace(self, order=rational.order, _fit=fit)
            likely = 2 * DEFAULT_TOLERANCE < found.echoes[0].size < LARGEST_ECHO
            if likely and fit.times[0] > turn and fit.error < goal:
                return found
        return None

    def parts(self, frequency: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """The antenna's share of S11, (points,), and each echo's, (echoes, points)."""
        omega = 2 * np.pi * frequency / self._scale
        line = np.exp(-2j * np.pi * frequency * self.arrival)
        return self._fit.rational(omega)[0] * line, self._fit.waves(omega) * line


def format_echoes(echoes: Sequence[Echo]) -> str:
    """Such as `an echo of 0.04 at 25 ns`."""
    each = " and ".join(map(str, sorted(echoes, key=lambda echo: echo.time)))
    return f"{'an echo' if len(echoes) == 1 else 'echoes'} of {each}"


def can_separate(sweep: Sweep) -> bool:
    return sweep.ports == 1 and sweep.points >= FEWEST_POINTS and not sweep.gaps


def separate(
    sweep: Sweep, most_poles: int = MOST_POLES, enough: float = _FAINTEST / 2, largest: float = 2.0
) -> Separation:
    """Of a sweep without bad samples. It has no echoes unless they explain what poles do not.

    enough: the error at which the search ends.
    largest: the largest error in which an echo is sought; a low one spares a clean sweep the work.
    """
    scale, stride = angular_scale(sweep.band), -(-sweep.points // _MOST_POINTS)
    some = Sweep(sweep.frequency[::stride], sweep.s[::stride], sweep.z0)
    top = min(most_poles, MOST_POLES, some.points // 4)
    arrival, samples = _behind_line(some, top)
    fit = _Parts(samples, settled(np.zeros(0, complex), samples, 0).rational)
    tried, earliest = [fit], -arrival * scale
    while fit.rational.order < top and fit.error > max(1.1 * samples.noise, enough):
        larger = fit.grown()
        echoing = fit.with_echo(larger.error, earliest) if fit.error < largest else None
        fit = (echoing or larger).pruned(earliest)
        tried.append(fit)
        errors = [each.error for each in tried]
        if len(tried) > MOST_POLES or (fit.error < POOR_ERROR and stalled(errors, 3, 0.85)):
            break
    goal = 1.15 * min(each.error for each in tried)
    best = next(each for each in tried if each.error <= goal)
    # What stands no clearer of the misfit than this is one of many ripples.
    misfit = max(best.error**2 - samples.noise**2, 0) ** 0.5
    if best.times and max(map(rms, best.waves(samples.omega))) < max(best.error, 2 * misfit):
        best = _Parts(samples, best.rational)
    order = next(e.rational.order for e in tried if e.error <= max(goal, DEFAULT_TOLERANCE))
    return Separation(arrival, order, best, scale)


def _behind_line(sweep: Sweep, order: int) -> tuple[float, Samples]:
    """When the antenna's reflection starts, and the sweep from then on.

    That is a little before its peak: poles can add delay, but give none back.
    """
    whole, turn = Samples.of(sweep, reciprocal=False), 1 / float(np.ptp(sweep.band))
    if not line_delay(sweep):
        return 0.0, whole
    scale = angular_scale(sweep.band)
    peak = _peak(whole.omega, whole.values[0], -turn * scale)[0] / scale

    def behind(time: float) -> Samples:
        return replace(whole, values=whole.values * np.exp(1j * whole.omega * scale * time))

    def error(time: float) -> float:
        return best_of(*scan(behind(time).thinned(120), min(order, 10))).error

    arrival = min({max(peak - turn * turns, 0.0) for turns in (0.3, 1.0, 2.5, np.inf)}, key=error)
    return arrival, behind(arrival)


def _peak(omega: FloatArray, values: ComplexArray, earliest: float) -> tuple[float, complex]:
    """The time and the factor of the one delay that explains most of `values`."""
    grid = np.linspace(omega[0], omega[-1], len(omega))
    spectrum = np.fft.ifft(np.interp(grid, omega, values), _PADDING * len(grid))
    period = 2 * np.pi / (grid[1] - grid[0])
    time = (np.abs(spectrum).argmax() / len(spectrum) * period - earliest) % period + earliest
    return float(time), complex(np.mean(values * np.exp(1j * omega * time)))


@dataclass(frozen=True, eq=False)
class _Parts:
    """In the fitter's scaled frequency. For each echo: its time, its shape and that one's factors.

    An echo's size is constant (shape 0); or drifts with frequency, as that of a kink (1); or
    follows the antenna's S11, as what the antenna sends to a wall or back up the line (2).
    """

    samples: Samples
    rational: Rational
    times: tuple[float, ...] = ()
    shapes: tuple[int, ...] = ()
    factors: tuple[ComplexArray, ...] = ()

    def _terms(self, omega: FloatArray) -> list[ComplexArray]:
        own, one = self.rational(omega)[0], np.ones(len(omega))
        sizes = ([one], [one, omega, omega**2], [one, own, own**2, omega * own**2])
        return [
            np.array(sizes[shape]) * np.exp(-1j * omega * time)
            for time, shape in zip(self.times, self.shapes, strict=True)
        ]

    def waves(self, omega: FloatArray) -> ComplexArray:
        waves = [f @ terms for f, terms in zip(self.factors, self._terms(omega), strict=True)]
        return np.array(waves, complex).reshape(len(waves), len(omega))

    @cached_property
    def _cleaned(self) -> Samples:
        if not self.times:
            return self.samples
        echoes = self.waves(self.samples.omega).sum(axis=0)
        return replace(self.samples, values=self.samples.values - echoes)

    @cached_property
    def error(self) -> float:
        return Candidate.of(self.rational, self._cleaned).error

    def grown(self) -> _Parts:
        poles = grown(self.rational, self._cleaned, 1 if self.rational.order < 2 else 2)
        fit = replace(self, rational=settled(poles, self._cleaned, 3).rational)
        return fit._refined() if self.times else fit

    def with_echo(self, rival: float, earliest: float) -> _Parts | None:
        """With one more echo, if that does clearly better than `rival`, one more resonance."""
        omega, count = self.samples.omega, len(self.times)
        left = (self._cleaned.values - self.rational(omega))[0]
        time, factor = _peak(omega, left, earliest - np.pi / float(np.ptp(omega)))
        more = replace(self, times=(*self.times, time), shapes=(*self.shapes, 0))
        more = replace(more, factors=(*self.factors, np.array([factor])))
        promising = abs(factor) ** 2 > _SHARE * self.error**2 and more.error < 1.2 * rival
        if count == _MOST_ECHOES or not (promising and more._apart(count, earliest)):
            return None
        more = more._refined()._reshaped(count)
        return more if more.error < 0.9 * rival and more._apart(count, earliest) else None

    def pruned(self, earliest: float) -> _Parts:
        """Less each echo that only stood in for poles, and with the others in their best shape."""
        fit = self
        for k in reversed(range(len(self.times))):
            lists: list[Any] = [(*x[:k], *x[k + 1 :]) for x in (fit.times, fit.shapes, fit.factors)]
            fewer = _Parts(fit.samples, fit.rational, *lists)
            if not fit._apart(k, earliest):
                fit = fewer
            elif (larger := fewer.grown()).error < 1.1 * fit.error:
                fit = larger
            else:
                fit = fit._reshaped(k)
        return fit

    def _apart(self, k: int, earliest: float) -> bool:
        """Whether an echo can be told from the noise, the antenna and the other echoes."""
        omega, time = self.samples.omega, self.times[k]
        turn = 2 * np.pi / float(np.ptp(omega))
        return (
            rms(self.waves(omega)[k]) > max(_FAINTEST, _FAINT_MODE * turn / max(abs(time), turn))
            # The last eighth of the time that the step can show is what comes before time zero.
            and -turn / 2 < time - earliest < 7 / 8 * turn * (len(omega) - 1)
            and abs(time) >= LEAST_TURNS * turn
            and all(abs(time - other) >= turn for other in self.times[:k])
        )

    def _reshaped(self, k: int) -> _Parts:
        """With another shape for this echo, if that takes a good share of the error away."""
        if self.shapes[k] or self.error < 1.1 * self.samples.noise:
            return self
        others = []
        for shape in (1, 2):
            shapes, factors = list(self.shapes), list(self.factors)
            shapes[k], factors[k] = shape, np.pad(factors[k], (0, shape + 1))
            others.append(replace(self, shapes=tuple(shapes), factors=tuple(factors))._refined())
        best = min(others, key=lambda each: each.error)
        return best if best.error < 0.7 * self.error else self

    def _refined(self) -> _Parts:
        """Gauss and Newton's steps for the echoes, each of which allows for a move of the poles."""
        fit, omega = self, self.samples.omega
        reach = 1 / float(np.ptp(omega))  # a radian across the sweep
        for _ in range(6):
            own = basis(fit.rational.poles, omega)
            own = np.vstack([own, np.gradient(own[:-1], omega, axis=1)])
            # A size that drifts has a shift of time in it already.
            slopes = -1j * omega * fit.waves(omega) * (np.array(fit.shapes) != 1)[:, None]
            shifts = fit._solved(np.vstack([slopes, own]))[0][: len(slopes)]
            new = replace(fit, times=tuple(fit.times + shifts.clip(-reach, reach)))
            new = replace(new, factors=new._solved(own)[1])
            new = replace(new, rational=settled(fit.rational.poles, new._cleaned, 2).rational)
            done, fit = new.error > 0.95 * fit.error, min(fit, new, key=lambda each: each.error)
            if done:
                break
        return fit

    def _solved(self, rows: ComplexArray) -> tuple[FloatArray, tuple[ComplexArray, ...]]:
        """By least squares: a real factor for each of `rows`, and the echoes' complex ones."""
        terms = self._terms(self.samples.omega)
        system = np.vstack([rows, *terms, *(1j * each for each in terms)]).view(float)
        norms = np.linalg.norm(system, axis=1) + 1e-30
        system /= norms[:, None]
        normal = system @ system.T + 1e-11 * np.eye(len(system))
        found = np.linalg.solve(normal, system @ self.samples.values[0].view(float)) / norms
        factors = np.array([1, 1j]) @ found[len(rows) :].reshape(2, -1)
        return found[: len(rows)], tuple(np.split(factors, np.cumsum(list(map(len, terms))))[:-1])
