"""The values of a user's circuit for one sweep, and how well the sweep fixes each."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from models.antenna.multiport import require_driven
from models.arrays import BoolArray, ComplexArray, FloatArray, rms
from models.circuits.circuit import Circuit
from models.circuits.nodal import NodalSystem, values_of
from models.circuits.own import LEAK, FittedValue, OwnCircuit, PartValue, Status, is_passive_circuit
from models.errors import FitError, InputError
from models.fit import LOOSE
from models.fitting.fitter import check_ports, one_thread
from models.least_squares import residual_level
from models.netlists.search import EXACT, ROUNDS, Misfit, is_noise, search
from models.quantities import format_count
from models.sweep import Sweep

_ROUNDING = 0.2  # standard deviations: how far cutting the values short may move the fit
_UNHINTED = 1e-3  # the weight of a value without a hint, in the choice between equal fits
_UNBOUNDED = 3.0  # a linear estimate of more than a factor of 20 means nothing
_AS_WELL = 9.0  # in chi squared: three standard deviations
_RELATED = 0.3  # a correlation; four resistors in series have -1/3 each with each
_ACTS = 0.1  # a value that would be known this well, were all others held, acts on S
_MASKED = 100.0  # if the other values widen its interval so many times, a bound says nothing
_FAR = math.log(1000)


@dataclass(frozen=True, eq=False)
class OwnFit:
    """logs: of the free values. circuit: with them cut short, and proven passive.

    values: every one, free or fixed, with its interval.
    response: its S at the points of the sweep.
    rms: of that against the sweep, in S; in |S| for a sweep without phase.
    at_noise: nothing but noise is left over.
    """

    logs: FloatArray
    circuit: Circuit
    values: tuple[FittedValue, ...]
    response: ComplexArray
    rms: float
    at_noise: bool


def fit_values(
    own: OwnCircuit,
    sweep: Sweep,
    start: FloatArray | None = None,
    *,
    rounds: int = ROUNDS,
    progress: Callable[[int, int], None] | None = None,
) -> OwnFit:
    """Least squares in S on every point. The same input always gives the same values.

    Of several sets of values that fit alike, it is the one nearest to the hints, or to `start`.
    start: logs to try first. With `rounds=0` the fit only descends from there.
    """
    check_ports(sweep.ports)
    if sweep.ports != own.wiring.ports:
        raise InputError(f"the circuit has {own.wiring.ports} ports and the sweep {sweep.ports}")
    for port in range(sweep.ports if sweep.ports > 1 else 0):
        require_driven(sweep.s, port)
    if sweep.points < max(len(own.free), 2) + 2:
        raise InputError(
            f"{format_count(sweep.points, 'point')} cannot fix "
            f"{format_count(len(own.free), 'value')}: sweep more points, or hold some with --fix"
        )
    logs, found = np.empty(0), tuple[FittedValue, ...]()
    with one_thread():
        if own.free:
            misfit = Misfit(own, sweep.without([0.0]))
            minima, anchor = search(misfit, start, rounds, progress)
            given = [start is not None or value.hint is not None for value in own.free]
            distances = (minima - anchor) ** 2 @ np.where(given, 1, _UNHINTED)
            squares = misfit.squares(minima) + EXACT**2
            alike = misfit.numbers * (squares / squares.min() - 1) < 1  # in chi squared
            logs = minima[np.where(alike, distances, np.inf).argmin()]
            found = Uncertainty(misfit, logs).values(minima)
        return fit_at(own, sweep, logs, found)


def fit_at(own: OwnCircuit, sweep: Sweep, logs: FloatArray, free: Iterable[FittedValue]) -> OwnFit:
    """With the values at `logs`, whose intervals are in `free`."""
    (circuit, response), found = _cut_short(own, logs, sweep), {v.name: v for v in free}
    if not is_passive_circuit(circuit):
        raise FitError("no passive values were found: check the couplings that are fixed")
    values = tuple(
        FittedValue(part.name, number, part.unit, number, number, "fixed")
        if part.fixed
        else replace(found[part.name], value=number)
        for part, number in zip(own.values, values_of(circuit).tolist(), strict=True)
    )
    residual = _residual(response, sweep)
    return OwnFit(logs, circuit, values, response, rms(residual), is_noise(residual))


def response_of(circuit: Circuit, frequency: FloatArray) -> ComplexArray:
    """As `circuit_response`, but at 0 Hz the limit, which exists even with no path for DC."""
    lowest = 1e-6 * frequency[frequency > 0].min(initial=1e3)
    system = NodalSystem(circuit, LEAK)
    return np.asarray(system.solve(values_of(circuit)[None], np.maximum(frequency, lowest))[0][0])


def _residual(response: ComplexArray, sweep: Sweep) -> ComplexArray:
    errors = (response if sweep.has_phase else np.abs(response)) - sweep.s
    return np.asarray(errors.reshape(sweep.points, -1))


def _cut_short(own: OwnCircuit, logs: FloatArray, sweep: Sweep) -> tuple[Circuit, ComplexArray]:
    """The circuit with no more digits than matter, and its response."""
    exact = response_of(own.circuit(logs, sweep.z0), sweep.frequency)
    allowed = _ROUNDING * max(rms(_residual(exact, sweep)), EXACT) / np.sqrt(exact.size)
    for digits in (5, 6, 7, 8, 10, 17):
        circuit = own.circuit(logs, sweep.z0, digits)
        response = response_of(circuit, sweep.frequency)
        if rms(response - exact) <= allowed and is_passive_circuit(circuit):
            break
    return circuit, response


class Uncertainty:
    """Of a least-squares fit at `logs`, from the Jacobian and what the fit leaves over.

    widths: half the 95 % interval of each of `logs`, or of a coupling itself.
    """

    def __init__(self, misfit: Misfit, logs: FloatArray) -> None:
        self.misfit, self.logs, count = misfit, logs, len(logs)
        residual, jacobian = misfit.residual(logs[None])
        self._count = residual.size
        share = math.ceil(count / residual.shape[2])
        levels, freedom = np.array([residual_level(each, share) for each in residual[0].T]).T
        levels = np.maximum(levels * (1 if misfit.sweep.has_phase else 2), EXACT**2)
        self.level, spread = float(levels.mean()), float(stdtrit(freedom.sum(), 0.975))
        slopes, coupling = jacobian()[0], misfit.own.kinds == "K"
        slopes[coupling] *= np.cosh(logs[coupling, None, None]) ** 2
        rows = slopes.reshape(count, -1).view(float)
        sizes = np.linalg.norm(rows, axis=1) + 1e-100
        left, singular, right = np.linalg.svd(rows / sizes[:, None], full_matrices=False)
        # Each entry of S has its own noise, which reaches the values through the pseudo-inverse.
        noise = np.sqrt(np.tile(np.repeat(levels, 2), misfit.sweep.points))
        response = (left / np.maximum(singular, 1e-11)) @ (right * noise)
        deviations = np.linalg.norm(response, axis=1) + 1e-100
        self.correlation = (response @ response.T) / np.outer(deviations, deviations)
        self.widths: FloatArray = spread * deviations / sizes
        self._alone = spread * math.sqrt(self.level) / sizes  # if all else were known

    def _squares(self, rows: FloatArray) -> FloatArray:
        """Chi squared of each row, less that of the fit."""
        squares = self.misfit.squares(np.vstack([self.logs, rows]))
        return np.asarray((squares[1:] - squares[0]) * self._count / self.level)

    def _ties(self) -> BoolArray:
        """Loose values that act on S, but in ways that make up for each other."""
        loose = self.widths >= LOOSE
        ties = (np.abs(self.correlation) > _RELATED) & np.outer(loose, loose)
        ties = np.linalg.matrix_power(ties, len(ties))  # and whatever those are tied to
        ties &= (ties & (self._alone < _ACTS)).any(axis=1, keepdims=True)
        return np.asarray(ties & ~np.eye(len(ties), dtype=bool))

    def _limit(self, k: int) -> Status:
        """Of a loose value: it runs off to the side on which S no longer changes."""
        bounded = 1 < self.widths[k] < _MASKED * self._alone[k]
        if not bounded or self.misfit.own.kinds[k] == "K":
            return "loose"
        step = _FAR * np.eye(len(self.logs))[k]
        # A value that has run very far must come back as far before it acts.
        back = step * (1 + max(math.log(self._alone[k]), 0) / _FAR)
        down, up = self._squares(self.logs + np.array([-back, back]).clip(-40, 40))
        if max(down, up) < _AS_WELL or min(down, up) > max(down, up) / 10:
            return "loose"
        return "zero" if down < up else "infinite"

    def values(self, minima: FloatArray) -> tuple[FittedValue, ...]:
        """The free values. `minima` are rows of logs at which the search also ended."""
        own, ties = self.misfit.own, self._ties()
        coupling, names = own.kinds == "K", np.array([value.name for value in own.free])
        rivals = minima[self._squares(minima) < _AS_WELL]
        best, *others = (np.where(coupling, np.tanh(row), row) for row in (self.logs, *rivals))
        # Twice the interval, so that another point of the same minimum does not count.
        rows = np.array([best, *others])
        rows[:, coupling] = np.abs(rows[:, coupling])  # its sign is only the way a coil is wound
        apart = np.abs(rows[1:] - rows[0]) > 2 * self.widths + 1e-3
        apart &= self.widths < LOOSE
        rivals = np.where(coupling, np.tanh(rivals), np.exp(rivals))[apart.any(axis=1)]
        found = []
        for k, part in enumerate(own.free):
            status: Status = "ambiguous" if apart[:, k].any() else "fitted"
            if self.widths[k] >= LOOSE:
                status = "tied" if ties[k].any() else self._limit(k)
            value = float(best[k] if coupling[k] else np.exp(best[k]))
            low, high = _interval(part, value, float(self.widths[k]), status)
            more = tuple(names[ties[k]].tolist()), tuple(rivals[:, k].tolist())
            found.append(FittedValue(part.name, value, part.unit, low, high, status, *more))
        return tuple(found)


def _interval(part: PartValue, value: float, width: float, status: Status) -> tuple[float, float]:
    """Near zero S is linear in the value, and near infinity in its inverse."""
    if part.kind == "K":
        return max(value - width, -1.0), min(value + width, 1.0)
    if status == "zero":
        return 0.0, value * (1 + width)
    if status == "infinite":
        return value / (1 + width), math.inf
    if width > _UNBOUNDED:
        return 0.0, math.inf
    return value * math.exp(-width), value * math.exp(width)
