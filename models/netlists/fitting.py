"""The values of a user's circuit for one sweep, with no starting values."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from models.antenna.multiport import require_driven
from models.arrays import ComplexArray, FloatArray, rms
from models.circuits.circuit import Circuit
from models.circuits.nodal import NodalSystem, values_of
from models.circuits.own import LEAK, FittedValue, OwnCircuit, is_passive_circuit
from models.errors import FitError, InputError
from models.fitting.fitter import check_ports, one_thread
from models.netlists.intervals import Uncertainty
from models.netlists.misfit import EXACT, Misfit
from models.netlists.search import ROUNDS, is_noise, search
from models.quantities import format_count
from models.sweep import Sweep

_ROUNDING = 0.2  # standard deviations: how far cutting the values short may move the fit
_UNHINTED = 1e-3  # the weight of a value without a hint, in the choice between equal fits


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
