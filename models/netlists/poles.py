"""A circuit as a `Model`, which is what the checks, the plots and the export work with."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.circuits.circuit import Circuit
from models.circuits.nodal import NodalSystem, values_of
from models.circuits.own import LEAK
from models.fit import FitSettings
from models.fitting.automatic import fit_automatically
from models.fitting.samples import Samples
from models.fitting.vector_fit import fit_residues
from models.model import Model
from models.netlists.fitting import response_of
from models.passivity import highest_peak, is_passive, probe_grid
from models.rational import angular_scale, upper_half
from models.sweep import Sweep

_AGREEMENT = 1e-5  # in S, between a circuit and its poles
_REACH = 1e9  # a pole so many times above or below the band is one at infinity or at zero
_IDLE = 1e-8  # in S: a pole that does less is hidden from the ports


@dataclass(frozen=True, eq=False, repr=False)
class CircuitModel(Model):
    """The response is the circuit's own. The poles only follow it within the band.

    That is all that can be had of a circuit with a line, which has infinitely many.
    """

    circuit: Circuit = field(kw_only=True)

    def _response(self, frequency: FloatArray) -> ComplexArray:
        return response_of(self.circuit, frequency)


def model_of(circuit: Circuit, frequency: FloatArray, band: tuple[float, float]) -> Model:
    """With the circuit's exact poles where it has no line. `frequency` has the sweep's points."""
    sweep = Sweep(frequency, response_of(circuit, frequency), circuit.z0)
    if all(element.kind != "T" for element in circuit.elements):
        model = _lumped(circuit, band)
        if np.abs(model.response(frequency) - sweep.s).max() < _AGREEMENT and is_passive(model):
            return model
    near = fit_automatically(sweep, FitSettings(tolerance=_AGREEMENT))
    return CircuitModel(**vars(replace(near, band=band)), circuit=circuit)


def poles_of(circuit: Circuit, scale: float) -> ComplexArray:
    """In units of `scale` rad/s. It is solved about s = 1, where a passive circuit has no pole."""
    static, dynamic, _ = NodalSystem(circuit, LEAK).matrices(values_of(circuit)[None])[:, 0]
    shifted = np.linalg.eigvals(np.linalg.solve(static + scale * dynamic, scale * dynamic))
    poles = upper_half(1 - 1 / shifted[np.abs(shifted) > 1 / _REACH].astype(complex))
    return poles[(poles.real < 0) & (np.abs(poles) > 1 / _REACH)]


def _lumped(circuit: Circuit, band: tuple[float, float]) -> Model:
    scale = angular_scale(band)
    poles = poles_of(circuit, scale)
    omega = np.unique(probe_grid(np.append(poles, -1)).clip(0.01 / _REACH))
    frequency = omega * scale / (2 * np.pi)
    exact = Sweep(frequency, response_of(circuit, frequency))
    samples = replace(Samples.of(exact, reciprocal=True), omega=omega)
    seen = np.abs(fit_residues(poles, samples).rational.residues).max(axis=0) > _IDLE * -poles.real
    rational = fit_residues(poles[seen], samples).rational
    # Rounding may lift the gain of a lossless circuit just over 1.
    gain = max(highest_peak(rational), 1.0)
    return replace(rational, coefficients=rational.coefficients / gain).to_model(band, circuit.z0)
