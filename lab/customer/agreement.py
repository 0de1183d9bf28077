"""Whether a netlist, a model and a Touchstone file are one passive network.

Each function gives what it found, as a sentence, or raises ExportError.
"""

import numpy as np

from lab.ngspice import ngspice_response
from models.arrays import ComplexArray, FloatArray
from models.circuits.circuit import Circuit
from models.circuits.nodal import circuit_response
from models.errors import ExportError
from models.model import Model
from models.passivity import is_passive, peak_gain
from models.quantities import format_quantity
from models.sweep import Sweep

AGREEMENT = 1e-4  # in S, at every frequency compared
_ROUNDING = 1e-6  # of a gain that is worked out from element values
_MOST_ELEMENTS = 50_000
_MOST_UNKNOWNS = 5000
_POINTS_WITHOUT_NGSPICE = 41


def check_model_passive(model: Model) -> str:
    if not is_passive(model):
        gain = peak_gain(model)
        cause = "it is unstable" if np.isinf(gain) else f"its gain reaches {gain:.6g}"
        raise ExportError(
            f"the model is not passive: {cause if model.delay >= 0 else 'its delay is negative'}"
        )
    return "the model is stable and passive from 0 Hz to infinity, by the exact test"


def check_netlist_is_model(circuit: Circuit, model: Model) -> str:
    """Compared at each pole and over eight decades, so that the model's passivity carries over."""
    if circuit.ports != model.ports:
        raise ExportError(f"the netlist has {circuit.ports} ports and the model {model.ports}")
    for coupling in circuit.elements:
        if coupling.kind == "K" and abs(coupling.value) > 1:
            raise ExportError(f"the netlist is not passive: {coupling.name} is above 1")
    ringing = model.poles.imag[model.poles.imag > 0] / (2 * np.pi)
    frequency = np.r_[
        np.linspace(*model.band, 21)[1:], ringing, model.band[1] * np.logspace(-4, 4, 17)
    ]
    response = _response(circuit, frequency)
    gains = np.linalg.svd(response, compute_uv=False)[:, 0]
    if gains.max() > 1 + _ROUNDING:
        where = format_quantity(frequency[gains.argmax()], "Hz")
        raise ExportError(f"the netlist is not passive: its gain is {gains.max():.7g} at {where}")
    worst = _difference(response, model.response(frequency), frequency, "the netlist and the model")
    return f"passive, and equal to the model within {worst:.1g}, in band and out"


def check_touchstone_is_model(sweep: Sweep, model: Model) -> str:
    if (sweep.ports, sweep.z0) != (model.ports, model.z0) or not np.allclose(
        sweep.band, model.band
    ):
        raise ExportError("its ports, band or reference impedance are not the model's")
    response = model.response(sweep.frequency)
    worst = _difference(sweep.s, response, sweep.frequency, "the Touchstone file and the model")
    return f"equal to the model within {worst:.1g}"


def check_netlist_is_touchstone(circuit: Circuit, sweep: Sweep, *, ngspice: bool) -> str:
    if circuit.ports != sweep.ports:
        raise ExportError(
            f"the netlist has {circuit.ports} ports and the Touchstone file {sweep.ports}"
        )
    if ngspice:
        even = np.linspace(*sweep.band, sweep.points)
        if sweep.points < 3 or np.abs(sweep.frequency - even).max() > 1e-9 * sweep.band[1]:
            raise ExportError("the Touchstone file has lost the even steps that it was written at")
        picked = np.arange(sweep.points)
        response = ngspice_response(circuit, sweep.band, sweep.points)
    else:
        picked = np.unique(np.linspace(0, sweep.points - 1, _POINTS_WITHOUT_NGSPICE).astype(int))
        response = _response(circuit, np.maximum(sweep.frequency[picked], 1e-12 * sweep.band[1]))
    pair = "the netlist and the Touchstone file"
    worst = _difference(response, sweep.s[picked], sweep.frequency[picked], pair)
    how = "ngspice" if ngspice else "nodal analysis"
    return f"netlist equal to Touchstone within {worst:.1g}, by {how} at {len(picked)} points"


def _response(circuit: Circuit, frequency: FloatArray) -> ComplexArray:
    nodes = {node for element in circuit.elements for node in element.nodes}
    unknowns = len(nodes) + sum(element.kind in "RLT" for element in circuit.elements)
    if unknowns > _MOST_UNKNOWNS or len(circuit.elements) > _MOST_ELEMENTS:
        raise ExportError(
            f"the netlist is too large to check, with {len(circuit.elements)} elements"
        )
    response = circuit_response(circuit, frequency)
    if not np.isfinite(response).all():
        raise ExportError("the netlist has no finite response: a value in it is out of all range")
    return response


def _difference(
    first: ComplexArray, second: ComplexArray, frequency: FloatArray, pair: str
) -> float:
    gaps = np.abs(first - second).max(axis=(1, 2))
    if not gaps.max() <= AGREEMENT:
        where = format_quantity(frequency[gaps.argmax()], "Hz")
        raise ExportError(f"{pair} differ by {gaps.max():.2g} at {where}; {AGREEMENT:g} is allowed")
    return float(gaps.max())
