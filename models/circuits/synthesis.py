"""From a model to a circuit of the form asked for, checked against that model."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import get_args

import numpy as np

from models.arrays import rms
from models.circuits.brune import brune_elements
from models.circuits.circuit import REFERENCE, Circuit, Element, InvertedCircuit, behind_line
from models.circuits.foster import Foster, foster_of, inverted, pi_circuit
from models.circuits.nodal import circuit_response
from models.circuits.state_space import state_space_circuit
from models.errors import FitError, InputError
from models.fit import DEFAULT_TOLERANCE, Fit, Form
from models.model import Model
from models.passivity import ROUNDING, peak_gain

# The largest difference in S between a circuit and its model, in band and out.
_EXACT = 1e-6  # ends the search
_ACCEPTABLE = 1e-5


def synthesise(
    model: Model | Fit, form: Form = "positive", tolerance: float = DEFAULT_TOLERANCE
) -> Circuit:
    """A circuit whose own element values give the model's response.

    positive: for a one-port, Foster's form if its values are all positive, else Brune's ladder;
        for a multiport, a state-space circuit with controlled sources.
    foster: Foster's form whatever its signs; for a reciprocal two-port, a pi of three.
    inverted: Foster's form with negative resistances inverted. The only inexact form: it is
        refused if that changes S11 by more than `tolerance` (RMS).
    """
    model = getattr(model, "fit", model)  # of a result such as `fit_circuit`'s
    if isinstance(model, Fit):
        model = model.model
    if not isinstance(model, Model):
        raise InputError(f"a circuit is made from a Fit or a Model, not {type(model).__name__}")
    if form == "ladder":
        raise InputError("a ladder is fitted to the sweep, not made from a model: use fit_circuit")
    if form not in get_args(Form):
        raise InputError(f"there is no circuit form {form!r}: choose positive, foster or inverted")
    peak = peak_gain(model)
    if peak > 1 + ROUNDING or model.delay < 0:
        raise FitError(
            f"the model is not passive (its gain reaches {peak:.6g}), so it gets no circuit"
        )
    if form == "inverted":
        return _inverted_circuit(model, tolerance)
    band = np.linspace(max(model.band[0], 1e-6 * model.band[1]), model.band[1], 61) + 1e-9
    ringing = model.poles.imag[model.poles.imag > 0] / (2 * np.pi)
    decades = (model.band[1] or 1.0) * np.logspace(-3, 3, 12)
    probes = np.concatenate([band, ringing, decades])
    best, least = None, _ACCEPTABLE
    for bare in _candidates(_without_idle_poles(model, 10 * ROUNDING), form):
        circuit = behind_line(bare, model.delay)
        with suppress(FitError):
            difference = circuit_response(circuit, probes) - model.response(probes)
            if (largest := float(np.abs(difference).max())) < least:
                best, least = replace(circuit, error=rms(difference[: len(band)])), largest
        if least < _EXACT:
            break
    if best is not None:
        return best
    remedy = "--circuit positive" if form == "foster" else "a lower --order"
    raise FitError(f"no {form} circuit reproduces the model in double precision; try {remedy}")


def _foster_circuit(foster: Foster, model: Model) -> Circuit:
    leak = (Element("R0", ("p1", REFERENCE), model.z0 / ROUNDING),)  # stands for an open
    return Circuit("foster", 1, foster.elements() or leak, model.z0)


def _candidates(model: Model, form: Form) -> Iterator[Circuit]:
    if model.ports > 1:
        yield pi_circuit(model) if form == "foster" else state_space_circuit(model)
    elif form == "foster":
        yield _foster_circuit(foster_of(model), model)
    else:
        with suppress(FitError):
            if (foster := foster_of(model)).positive:
                yield _foster_circuit(foster, model)
        model = _without_idle_poles(model, _EXACT)
        shrink = min(1.0, (1 - 2e-7) / max(peak_gain(model), 0.5))
        # Each pole costs the polynomials a digit, and more the closer that the poles crowd.
        crowding = (model.band[1] + 1) / (model.band[1] - model.band[0] + 1)
        digits = 70 + round(model.order * (1 + np.log10(crowding)))
        for factor, dual in itertools.product((1, 3), (False, True)):
            with suppress(ArithmeticError):
                elements = brune_elements(model, shrink, factor * digits, dual=dual)
                if (circuit := Circuit("brune", 1, elements, model.z0)).positive:
                    yield circuit


def _without_idle_poles(model: Model, least: float) -> Model:
    """A pole that changes S by next to nothing would still bring elements of absurd size."""
    effect = np.abs(model.residues).max(axis=(1, 2), initial=0) / -model.poles.real
    kept = effect > least
    if kept.all():
        return model
    return replace(model, poles=model.poles[kept], residues=model.residues[kept])


def _inverted_circuit(model: Model, tolerance: float) -> Circuit:
    if model.ports != 1:
        raise FitError("resistance inversion is for one-ports; use --circuit positive or foster")
    foster = foster_of(model)
    circuit = behind_line(_foster_circuit(inverted(foster), model), model.delay)
    frequency = np.linspace(*model.band, 401) + 1e-9 * model.band[1]
    error = rms(circuit_response(circuit, frequency) - model.response(frequency))
    if error > tolerance:
        raise FitError(
            f"inverting the negative resistances changes S11 by {error:.3g} RMS, beyond the "
            f"tolerance of {tolerance:.3g}; use --circuit positive, or raise --tolerance"
        )
    kind = Circuit if foster.positive else InvertedCircuit
    return kind(circuit.topology, 1, circuit.elements, circuit.z0, error)
