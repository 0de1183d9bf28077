"""The values of one circuit, fitted to a few weighted points."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.arrays import FloatArray
from models.circuits.circuit import Circuit
from models.circuits.nodal import NodalSystem, values_of
from models.errors import FitError
from models.least_squares import Derivatives, levenberg_marquardt
from models.two_ports.aims import Points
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
    damping: float = 1.0
    work: float = 0.0
    turns: int = 0
    judged: bool = False

    @cached_property
    def size(self) -> int:
        return len(with_dc_paths(self.circuit).elements)


@np.errstate(all="ignore")
def descend(circuit: Circuit, at: Points, steps: int, enough: float, damping: float) -> Attempt:
    """After at most `steps` steps. An error well under `enough` is not pursued."""
    system, start, trial = (
        NodalSystem(circuit, compact=True),
        values_of(circuit),
        Attempt(circuit),
    )
    coupling, count, z0 = system.kinds == "K", len(start), circuit.z0
    centre = 2 * np.pi * math.sqrt(at.frequency[0] * at.frequency[-1])
    usual = {"R": z0, "L": z0 / centre, "C": 1 / z0 / centre, "K": 1}
    units = np.array([usual[kind] for kind in system.kinds])
    reach, energy = np.where(coupling, _TIGHTEST, _FARTHEST), np.eye(count)
    first, second = np.array([*system.windings.values()], int).reshape(-1, 2).T

    def values_at(logs: FloatArray) -> FloatArray:
        bounded = np.minimum(np.maximum(logs, -reach), reach)
        return np.asarray(np.where(coupling, np.tanh(bounded), np.exp(bounded) * units))

    def evaluate(logs: FloatArray) -> tuple[FloatArray, FloatArray, Derivatives]:
        trial.work += 3e-4 + len(at.frequency) * (2e-8 * system.size**2 + 8e-8 * count)
        values = values_at(logs)
        response, jacobian = system.solve(values, at.frequency)
        residual, slopes = at.residual(response[0])
        square = float(np.vdot(residual, residual)) + at.floor + 1e-40
        if len({*first, *second}) < 2 * len(first):  # a coil with two couplings
            energy[first, second] = energy[second, first] = values[0, coupling]
            square += 0 if np.linalg.eigvalsh(energy)[0] > _LEAST_ENERGY else math.inf
        if square < trial.error**2:
            plain = residual[:, :6] * at.plain / at.weights[:, :6]
            trial.error, trial.rms = square**0.5, (float(np.vdot(plain, plain)) + at.floor) ** 0.5

        def derivatives() -> tuple[FloatArray, FloatArray]:
            changes = jacobian()[0].reshape(count, -1, 4).transpose(1, 2, 0)[:, [0, 1, 3]]
            rows = (slopes @ changes).real.reshape(-1, count)
            rows = rows * np.where(coupling, 1 - values[0] ** 2, 1) * (np.abs(logs[0]) <= reach)
            level = square + enough**2
            return (rows.T @ rows / level)[None], (residual.ravel() @ rows / level)[None]

        return np.log([square + enough**2]), np.array([square]), derivatives

    logs = np.where(coupling, np.arctanh(start), np.log(start / units)).clip(-reach, reach)[None]
    try:
        if steps:
            logs, _, (trial.damping,), _ = levenberg_marquardt(evaluate, logs, steps, [damping])
        else:
            evaluate(logs)
    except (FitError, np.linalg.LinAlgError):
        return Attempt(circuit, work=trial.work)
    trial.circuit = with_values(circuit, values_at(logs[0]).tolist())
    return trial
