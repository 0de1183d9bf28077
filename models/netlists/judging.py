"""A user's circuit as a `Model`, held to the checks of any fit, and what must be said of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from models.antenna.agreement import band_errors, caveats
from models.antenna.smoothing import noise_of
from models.arrays import ComplexArray, FloatArray, rms
from models.circuits.circuit import Circuit
from models.circuits.nodal import NodalSystem, values_of
from models.circuits.own import LEAK, FittedValue
from models.fit import Fit, FitSettings
from models.fitting.advice import Review
from models.fitting.automatic import fit_automatically
from models.fitting.checks import Checks
from models.fitting.diagnosis import asymmetry, data_findings
from models.fitting.samples import Samples
from models.fitting.vector_fit import fit_residues
from models.ladders.ladder import Ladder
from models.model import Model
from models.netlists.fitting import OwnFit, response_of
from models.notices import Notice
from models.passivity import highest_peak, is_passive, probe_grid
from models.quantities import format_count, format_part, format_quantity
from models.rational import angular_scale, upper_half
from models.screening import Screened
from models.sweep import Sweep

AS_GOOD = 1.25  # times the error that the data allow
_AGREEMENT = 1e-5  # in S, between a circuit and its poles
_REACH = 1e9  # a pole so many times above or below the band is one at infinity or at zero
_IDLE = 1e-8  # in S: a pole that does less is hidden from the ports
_NEGLIGIBLE = 1e-4  # in S: as much as rounding in a file may leave
_LEAST_Q = 2.0  # of a pole that an engineer would call a resonance
_REMEDY = "Change the circuit, or fit a narrower --band"
_MISSED = "If the circuit is right, the search missed its values: write rough ones in place of ?"
_NO_PHASE = Notice(
    "no-phase",
    "the sweep holds magnitude only, so the circuit's phase and impedance are not measured: |S| "
    "cannot tell an over-coupled resonance from an under-coupled one, nor see a matched line. "
    "Other values than those named here may fit as well",
)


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


def shortfalls(
    found: OwnFit, data: Sweep, settings: FitSettings, rational: Fit | None
) -> list[str]:
    """What the circuit gets wrong although the rational fit, or the noise, allows better."""
    allowed = rational.rms if rational else noise_of(data)
    if found.rms > max(settings.goal, AS_GOOD * allowed):
        return ["error"]
    if rational is None or found.at_noise:
        return []
    checks = Checks.of(data, rational.response(data.frequency), settings.tolerance)
    return list(checks.faults(found.response))


def judged(
    found: OwnFit,
    screened: Screened,
    settings: FitSettings,
    rational: Fit | None,
    faults: Sequence[str],
    ladder: Ladder | None,
) -> Fit:
    """faults: the `shortfalls`. ladder: the searched one, to compare with."""
    data, model = _compared(found, screened.sweep), model_for(found, screened)
    warnings = []
    if faults:
        left = _left_over(faults, model, found.response, data, rational)
        cause = f"the circuit cannot follow the data: its RMS error is {found.rms:.2g}, where "
        cause += f"{_rival(screened.sweep, rational, ladder)}. {left}"
        warnings.append(Notice("wrong-circuit", cause, _MISSED))
    elif found.rms > _NEGLIGIBLE and not found.at_noise:
        cause = f"the error of {found.rms:.2g} is within tolerance but is more than noise, so the "
        cause += "device's own values may lie outside the intervals"
        warnings.append(Notice("above-noise", cause, _MISSED))
    fit = fit_of(found, screened, settings, rational, warnings, _REMEDY if faults else "", model)
    if fit.poor:  # the values of a circuit that does not fit mean nothing anyway
        return fit
    return replace(fit, warnings=(*fit.warnings, *value_warnings(found.values)))


def _compared(found: OwnFit, data: Sweep) -> Sweep:
    """Data without phase are given the circuit's, so that only |S| is judged."""
    turned = data.s * np.exp(1j * np.angle(found.response))
    return data if data.has_phase else replace(data, s=turned, has_phase=True)


def model_for(found: OwnFit, screened: Screened) -> Model:
    ends = (*screened.sweep.band, *screened.excluded)
    return model_of(found.circuit, screened.sweep.frequency, (min(ends), max(ends)))


def fit_of(
    found: OwnFit,
    screened: Screened,
    settings: FitSettings,
    rational: Fit | None,
    notes: Sequence[Notice],
    remedy: str,
    model: Model,
) -> Fit:
    """notes: warnings beside those of any fit. remedy: as for `Review`."""
    data, response = _compared(found, screened.sweep), found.response
    review = Review(data, response, settings, len(found.logs) // 2, True, remedy)
    warnings = [*screened.warnings, *notes, *review.warnings, *caveats(band_errors(data, model))]
    if not screened.sweep.has_phase:
        warnings.append(_NO_PHASE)
    return Fit(
        model=model,
        settings=settings,
        order=model.order,
        rms=found.rms,
        max_error=float(np.abs(response - data.s).max()),
        admittance_rms=None,
        tolerance=settings.tolerance or max(settings.goal, rational.rms if rational else 0.0),
        passive=True,
        poor=review.poor,
        samples=data.points,
        warnings=tuple(warnings),
        excluded=screened.excluded,
    )


def _rival(data: Sweep, rational: Fit | None, ladder: Ladder | None) -> str:
    if ladder:
        size = format_count(ladder.size, "element")
        return f"a searched ladder of {size} reaches {ladder.rms:.2g}"
    if rational:
        return f"a rational model of order {rational.order} reaches {rational.rms:.2g}"
    return f"the noise is {noise_of(data):.2g}"


def _left_over(
    faults: Sequence[str], model: Model, response: ComplexArray, data: Sweep, rational: Fit | None
) -> str:
    if list(faults) == ["loss"]:
        return "Its loss, and so R and Q, is off where little power is absorbed"
    errors = np.abs(response - data.s).max(axis=(1, 2))
    where = format_quantity(data.frequency[errors.argmax()], "Hz")
    text = f"What is left over is largest at {where}, where S is off by {errors.max():.2g}"
    if rational is None:
        return text
    if asymmetry(data) > rms(response - data.s) / 2:
        return f"{text}. The data are not reciprocal, as every circuit of R, L, C, K and T is"
    if lines := [each.text for each in data_findings(data) if each.kind == "line"]:
        return f"{text}; {lines[0]}. Add a line (T), or take it out with --port-extension"
    if missing := _missing_modes(rational.model, model, float(errors.max())):
        listed = " and ".join(
            f"{format_quantity(p.imag / (2 * np.pi), 'Hz')} (loaded Q {-p.imag / p.real / 2:.0f})"
            for p in sorted(missing[:3], key=lambda pole: pole.imag)
        )
        return f"{text}. It lacks the data's resonance at {listed}"
    return text


def _missing_modes(rational: Model, own: Model, worst: float) -> list[complex]:
    """The data's poles in the band that match none of the circuit's, the strongest first."""
    poles, (low, high) = rational.poles, 2 * np.pi * np.array(rational.band)
    heights = np.abs(rational.residues).max(axis=(1, 2), initial=0) / -poles.real
    ringing = (poles.imag > np.maximum(low, -2 * _LEAST_Q * poles.real)) & (poles.imag < high)
    gaps = np.abs(poles[:, None] - own.poles).min(axis=1, initial=np.inf)
    (lacking,) = np.nonzero(ringing & (gaps > -poles.real) & (heights > worst / 3))
    return [complex(pole) for pole in poles[lacking[np.argsort(-heights[lacking])]]]


def value_warnings(values: Sequence[FittedValue]) -> Iterator[Notice]:
    """A sentence for each thing that the sweep leaves open."""
    order = [value.name for value in values]
    groups = (sorted([v.name, *v.tied_to], key=order.index) for v in values if v.tied_to)
    for names in dict.fromkeys(map(", ".join, groups)):
        cause = f"the sweep cannot tell {names} apart: it fixes only their combined effect"
        yield Notice("tied-values", cause, "Hold one with --fix, or sweep a wider band")
    for value in values:
        if value.status in ("zero", "infinite"):
            side, end = ("under", value.high) if value.status == "zero" else ("over", value.low)
            cause = f"{value.name} may be {value.status}: the sweep shows only that it is {side} "
            yield Notice("open-value", cause + format_part(end, value.unit, 2))
    if loose := ", ".join(value.name for value in values if value.status == "loose"):
        yield Notice("loose-values", f"the sweep does not fix {loose} to within a factor of 2")
    if unsure := [value for value in values if value.status == "ambiguous"]:
        outside = [[not v.low <= each <= v.high for each in v.alternatives] for v in unsure]
        other = np.sum(outside, axis=0).argmax()  # the set that differs in the most values
        listed = (f"{v.name} = {format_part(v.alternatives[other], v.unit)}" for v in unsure)
        remedy = "To choose, write rough values in place of ?, or hold one with --fix"
        cause = f"other values fit as well, such as {', '.join(listed)}"
        yield Notice("ambiguous-values", cause, remedy)
