"""The values of one circuit, fitted to a few weighted points."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models import least_squares
from models.arrays import FloatArray
from models.circuits.circuit import Circuit
from models.circuits.nodal import NodalSystem, values_of
from models.errors import FitError
from models.two_ports.aims import Points, rows_of
from models.two_ports.moves import with_dc_paths, with_values

_TIGHTEST = math.atanh(0.998)  # a coupling
_FARTHEST = 8 * math.log(10)  # from z0, in the middle of the band
_LEAST_ENERGY = 1e-3  # the least eigenvalue of the couplings, so that rounding keeps it passive


@dataclass(eq=False)
class Attempt:
    """error: weighted. rms: in S alone. work: that its descent took, in units of about a second.

    turns: how often it has been grown and cut. judged: on the whole sweep.
    """

    circuit: Circuit
    error: float = math.inf
    rms: float = math.inf
    work: float = 0.0
    turns: int = 0
    judged: bool = False

    @cached_property
    def size(self) -> int:
        return len(with_dc_paths(self.circuit).elements)


@np.errstate(all="ignore")
def descend(circuit: Circuit, at: Points, steps: int, enough: float) -> Attempt:
    """After at most `steps` steps. An error well under `enough` is not pursued."""
    system, trial = NodalSystem(circuit, compact=True), Attempt(circuit)
    start = values_of(circuit)
    coupling, count, z0 = system.kinds == "K", len(start), circuit.z0
    centre = 2 * np.pi * math.sqrt(at.frequency[0] * at.frequency[-1])
    usual = {"R": z0, "L": z0 / centre, "C": 1 / z0 / centre, "K": 1}
    units = np.array([usual[kind] for kind in system.kinds])
    reach, energy = np.where(coupling, _TIGHTEST, _FARTHEST), np.eye(count)
    first, second = np.array([*system.windings.values()], int).reshape(-1, 2).T

    def values_at(logs: FloatArray) -> FloatArray:
        return np.asarray(np.where(coupling, np.tanh(logs), np.exp(logs) * units))

    def squares(logs: FloatArray) -> tuple[FloatArray, least_squares.Derivatives]:
        trial.work += 3e-4 + len(at.frequency) * (2e-8 * system.size**2 + 8e-8 * count)
        values = values_at(logs)
        response, jacobian = system.solve(values, at.frequency)
        residual, slopes = at.residual(response[0])
        per_log = np.where(coupling, 1 - values**2, 1)[..., None]
        square, derivatives = least_squares.sum_of_squares(
            residual[None], lambda: per_log * rows_of(slopes, jacobian()[0])
        )
        square += at.floor + 1e-40
        if len({*first, *second}) < 2 * len(first):  # a coil with two couplings
            energy[first, second] = energy[second, first] = values[0, coupling]
            square += 0 if np.linalg.eigvalsh(energy)[0] > _LEAST_ENERGY else math.inf
        if square[0] < trial.error**2:
            trial.error, trial.rms = math.sqrt(square[0]), at.rms(residual)
        return square, derivatives

    logs = np.where(coupling, np.arctanh(start), np.log(start / units)).clip(-reach, reach)[None]
    try:
        cost = least_squares.log_cost(squares, enough, least_squares.staying_near(logs, 0.0))
        end = least_squares.levenberg_marquardt(
            cost, logs, steps, bounds=(-reach, reach), uphill=least_squares.UPHILL
        )
    except (FitError, np.linalg.LinAlgError):
        return Attempt(circuit, work=trial.work)
    trial.circuit = with_values(circuit, values_at(end.x[0]).tolist())
    return trial
