"""Whether a model that was fitted to one band gives away the resonances outside it.

On clean data the skirt of a resonance fixes its place, and a circuit then has it exactly.
"""

from dataclasses import replace

import numpy as np

from lab.modelling.circuits import FittedCircuit
from models.antenna.bands import find_dips
from models.fit import FitSettings
from models.fitting.diagnosis import is_poor
from models.fitting.fitter import assess
from models.ladders.ladder import Ladder
from models.model import Model
from models.notices import Notice
from models.quantities import format_count, format_quantity
from models.sweep import Sweep

_NEAR = 0.1  # a resonance is given away if the model places it within this fraction
_BESIDE = 0.02  # a dip within this fraction of a band that holds none belongs to that band
_LEAST_Q = 2.0  # of a pole that a reader would take for a resonance


def revealed(model: Model, whole: Sweep) -> list[float]:
    """The other resonances of `whole` near which the model has a dip or rings, outside its band."""
    (low, high), frequency = model.band, whole.frequency
    if low <= frequency[0] and frequency[-1] <= high:
        return []
    poles = model.poles[model.poles.imag > -2 * _LEAST_Q * model.poles.real]
    modelled, found = model.to_sweep(frequency), set()
    for port in range(1, whole.ports + 1):
        places = [*_dips(modelled, port), *poles.imag / (2 * np.pi)]
        shown = [f for f in places if not low <= f <= high]
        others = _other_resonances(whole, port, model.band)
        found |= {f for f in others if any(abs(place - f) <= _NEAR * f for place in shown)}
    return sorted(found)


def _dips(sweep: Sweep, port: int) -> list[float]:
    """A trace that only falls towards an end of the sweep has no dip there."""
    low, high = sweep.band
    return [dip.resonance for dip in find_dips(sweep, port) if low < dip.resonance < high]


def _other_resonances(whole: Sweep, port: int, band: tuple[float, float]) -> list[float]:
    """The dips outside `band`. If it holds none, the one right beside it is the band's own."""

    def distance(frequency: float) -> float:
        return max(band[0] - frequency, frequency - band[1], 0) / frequency

    dips = sorted(_dips(whole, port), key=distance)
    if dips and distance(dips[0]) <= _BESIDE:
        del dips[0]
    return [frequency for frequency in dips if distance(frequency)]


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


def disclosure_warnings(fitted: FittedCircuit, whole: Sweep) -> list[Notice]:
    if not (resonances := revealed(fitted.fit.model, whole)):
        return []
    places = ", ".join(dict.fromkeys(format_quantity(f, "Hz", 3) for f in resonances))
    best = min(_discreet(fitted, whole), key=lambda ladder: ladder.rms, default=None)
    if best and not is_poor(best.rms, FitSettings()):
        remedy = f"--elements {best.size} would not, at an RMS error of {best.rms:.2g}"
    elif fitted.trade_off or whole.ports > 1:
        remedy = "A narrower band, or a larger --tolerance, may not"
    else:
        remedy = "The default ladder may not"
    cause = f"the model reveals {format_count(len(resonances), 'resonance')} outside its band"
    cause += f", at {places}, to anyone who simulates it there"
    return [Notice("band-revealed", cause, remedy)]
