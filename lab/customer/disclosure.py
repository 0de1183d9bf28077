"""Whether a model that was fitted to one band gives away the resonances outside it.

On clean data the skirt of a resonance fixes its place, and a circuit then has it exactly.
"""

from dataclasses import replace

import numpy as np

from lab.modelling.circuits import FittedCircuit
from models.antenna.bands import find_dips
from models.fitting.fitter import assess
from models.ladders.ladder import Ladder
from models.model import Model
from models.quantities import format_count, format_quantity
from models.sweep import Sweep

_NEAR = 0.1  # of its frequency: a resonance placed as well as this is given away
_LEAST_Q = 2.0  # of a pole that a reader would take for a resonance


def revealed(model: Model, whole: Sweep) -> list[float]:
    """The dips of `whole` outside the model's band near which the model has a dip or rings."""
    (low, high), frequency = model.band, whole.frequency
    if low <= frequency[0] and frequency[-1] <= high:
        return []
    poles = model.poles[model.poles.imag > -2 * _LEAST_Q * model.poles.real]
    modelled, found = model.to_sweep(frequency), set()

    def outside(sweep: Sweep, port: int) -> list[float]:
        places = (dip.resonance for dip in find_dips(sweep, port))
        return [f for f in places if frequency[0] < f < low or high < f < frequency[-1]]

    ringing = [f for f in poles.imag / (2 * np.pi) if not low <= f <= high]
    for port in range(1, whole.ports + 1):
        shown = [*outside(modelled, port), *ringing]
        found |= {f for f in outside(whole, port) if any(abs(g - f) <= _NEAR * f for g in shown)}
    return sorted(found)


def discreet_ladder(fitted: FittedCircuit, whole: Sweep) -> FittedCircuit:
    """In place of a ladder that reveals a resonance, one within tolerance that does not, if any."""
    if fitted.ladder is None or not revealed(fitted.fit.model, whole):
        return fitted
    settings, limit = fitted.fit.settings, max(fitted.fit.tolerance, fitted.fit.rms)
    for ladder in _discreet(fitted, whole):
        if ladder.faithful and ladder.rms <= limit and ladder.size <= (settings.elements or np.inf):
            fit = replace(assess(ladder.model, whole, settings), tolerance=fitted.fit.tolerance)
            return replace(fitted, circuit=ladder.circuit, fit=fit, ladder=ladder)
    return fitted


def _discreet(fitted: FittedCircuit, whole: Sweep) -> list[Ladder]:
    return [ladder for ladder in fitted.trade_off if not revealed(ladder.model, whole)]


def disclosure_warnings(fitted: FittedCircuit, whole: Sweep) -> list[str]:
    if not (resonances := revealed(fitted.fit.model, whole)):
        return []
    places = ", ".join(dict.fromkeys(format_quantity(f, "Hz", 3) for f in resonances))
    remedy = "a smaller circuit may not: try --elements, or a larger --tolerance"
    if best := min(_discreet(fitted, whole), key=lambda ladder: ladder.rms, default=None):
        remedy = f"--elements {best.size} would not, at an RMS error of {best.rms:.2g}"
    return [
        f"the model reveals {format_count(len(resonances), 'resonance')} outside its band, at "
        f"{places}, to anyone who simulates it there; {remedy}"
    ]
