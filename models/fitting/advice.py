"""A fit's warnings: what it gets wrong, why, and a remedy that has not been tried already."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.antenna.smoothing import noise_of
from models.arrays import ComplexArray, median, rms
from models.fit import DEFAULT_TOLERANCE, MAX_ORDER, FitSettings
from models.fitting import diagnosis
from models.fitting.checks import Checks, Resonance
from models.fitting.echoes import FEWEST_POINTS, Residual, highest_order
from models.fitting.low_loss import LOW_LOSS, MATCHED, absorbed, is_ordinary
from models.geometry import tidy
from models.notices import Notice
from models.passivity import gains
from models.quantities import format_count, format_quantity
from models.sweep import Sweep

_SLIGHT = 1.5  # times the tolerance: an error that needs no action
_JUMP = 0.6  # in S, from one point to the next: a third of the way round a deep resonance
_ALIASED = 20  # times an advance: a cable up to so long is as likely a cause as the advance itself
_EARLY_SHARE = 0.6  # of the squared error before time zero: a mere misfit puts half there at most
_LOSS_DOUBT = 0.05  # of R and Q: less is not worth a warning
_FAR = 30.0  # times the reference: from here on, the usual tolerance in S is over 7 % of Z
_ROUNDED = 1e-5  # a gain beyond this is an error of the data, not of their digits


@dataclass(frozen=True, eq=False)
class Review:
    """A response against the sweep that it was fitted to: in the band, and free of any delay.

    remedy: what to do about a misfit, where the user's own circuit is its cause.
    """

    sweep: Sweep
    response: ComplexArray
    settings: FitSettings
    order: int
    reciprocal: bool
    remedy: str = ""

    @cached_property
    def error(self) -> float:
        return rms(self.response - self.sweep.s)

    @property
    def poor(self) -> bool:
        # A user who fixes the order, size or method is only warned of a missed resonance.
        return self._too_large or bool(self._missed and not self._limited[1])

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return (
            *self._data(),
            *self._sparse(),
            *self._non_reciprocal(),
            *self._resonances(),
            *self._error(),
            *self._loss(),
            *self._far_off(),
            *self._plane(),
        )

    @property
    def _too_large(self) -> bool:
        return diagnosis.is_poor(self.error, self.settings)

    @property
    def _limited(self) -> tuple[str, str]:
        """How the user has limited the fit, and the remedy; both empty if they have not."""
        if self.settings.elements is not None:
            return "So few elements cannot follow it", "Raise --elements, or leave it out"
        if self.settings.method == "vf":
            cause = "A fit of the admittance can be loose in S"
            return cause, "Raise --order, or use --method auto"
        if self.settings.order is not None:
            return "The order may be too low", "Raise --order, or leave it out"
        if self.settings.method == "afs":
            return "Adaptive sampling uses few of the points", "Use --method auto"
        return "", self.remedy

    @property
    def _narrower(self) -> str:
        return f"a narrower {'band' if self.settings.band else '--band'}"

    @cached_property
    def _checks(self) -> Checks:
        return Checks.of(self.sweep, tolerance=self.settings.tolerance)

    @cached_property
    def _missed(self) -> tuple[Resonance, ...]:
        return () if self._too_large else self._checks.missed(self.response)

    @cached_property
    def _findings(self) -> dict[str, diagnosis.Finding]:
        """Data that a passive model follows are causal, whatever they look like."""
        fitted = self.error <= DEFAULT_TOLERANCE or self.error <= 2 * noise_of(self.sweep)
        found = (
            diagnosis.gain_findings(self.sweep) if fitted else diagnosis.data_findings(self.sweep)
        )
        return {each.kind: each for each in found}

    @property
    def _delay(self) -> float:
        return self.settings.delay if isinstance(self.settings.delay, int | float) else 0.0

    def _data(self) -> Iterator[Notice]:
        if gain := self._findings.get("gain"):
            cause = f"{gain.text}. The passive model stays under 1 there"
            yield Notice("slight-gain", cause, "Calibrate again if that band matters")
        if gain := self._findings.get("uncalibrated"):
            narrow = "narrow the band" if self.settings.band else "use --band"
            remedy = f"Calibrate and measure again, or {narrow} to leave that range out"
            yield Notice("uncalibrated", gain.text, remedy)
        if found := self._findings.get("not_causal"):
            yield Notice("not-causal", *self._not_causal(found))

    def _not_causal(self, found: diagnosis.Finding) -> tuple[str, str]:
        delay = format_quantity(self._delay + 1.5 * found.delay, "s", 2).replace(" ", "")
        if not found.delay:
            return found.text, "Export S11 with its phase, or R with a signed X"
        if self._delay > 0:
            return "the delay given is too long, and leaves the phase anticlockwise", f"Try {delay}"
        back = f"a delay of about {delay}" if self.settings.delay else f"about --delay={delay}"
        remedy = f"Reduce the extension and measure again, or undo it with {back}"
        cable = found.delay + 0.5 * (self.sweep.points - 1) / float(np.ptp(self.sweep.band))
        if 0 < cable < -_ALIASED * found.delay:
            remedy += (
                f". A cable of about {format_quantity(cable, 's', 2)} would look the same at this "
                "frequency step: if there is one, sweep with more points"
            )
        return found.text, remedy

    def _sparse(self) -> Iterator[Notice]:
        sweep = self.sweep
        if "not_causal" in self._findings:
            return  # more points would not help
        if sweep.points < max(10, 2 * self.order):
            wanted = 100 * int(np.ceil(max(4 * self.order, sweep.points + 1) / 100))
            cause = (
                f"too few points: {sweep.points} cannot pin down a model of order {self.order}, so "
                "trust it only at those points"
            )
            yield Notice("too-few-points", cause, f"Sweep again with {wanted} points or more")
        elif (jumps := np.abs(sweep.s[1:] - sweep.s[:-1])).max() > _JUMP:
            jumps, steps = jumps.max(axis=(1, 2)), np.diff(sweep.frequency)
            beside = np.maximum(np.append(steps[1:], steps[-1]), np.append(steps[0], steps[:-1]))
            jumps[steps > 3 * beside] = 0  # S may well jump across the gap between two segments
            if jumps.max() > _JUMP:
                where = format_quantity(sweep.frequency[jumps.argmax()], "Hz")
                cause = (
                    f"too few points near {where}: S jumps by {jumps.max():.2f} in one step, so a "
                    "resonance may be unresolved or the trace has a glitch"
                )
                yield Notice("jump", cause, "Sweep again with more points or a narrower span")

    def _non_reciprocal(self) -> Iterator[Notice]:
        if self.reciprocal:
            return
        why = "an isolator, an amplifier or a poor calibration"
        remedy = "If the device is reciprocal, calibrate again"
        if not np.abs(self.sweep.s).max(axis=(0, 1)).all():
            why = "a port was never driven, as on a one-path analyser"
            remedy = "Fit one port with --port"
        cause = (
            "the data are not reciprocal (S and its transpose differ by "
            f"{2 * diagnosis.asymmetry(self.sweep):.2g} RMS), so the model is not either and has "
            f"no pi circuit: {why}"
        )
        yield Notice("not-reciprocal", cause, remedy)

    def _resonances(self) -> Iterator[Notice]:
        if not self._missed:
            return
        worst, (why, remedy) = max(self._missed, key=lambda each: each.height), self._limited
        cause = (
            f"the model misses a resonance at {format_quantity(worst.frequency, 'Hz', 5)}, where S "
            f"is off by {worst.height:.2g}"
        )
        if len(self._missed) > 1:
            cause += f", and {len(self._missed) - 1} more"
        yield Notice(
            "missed-resonance",
            _sentences(f"the fit is poor: {cause}" if self.poor else cause, why),
            remedy or f"Sweep that range with more points, or fit it alone with {self._narrower}",
        )

    def _error(self) -> Iterator[Notice]:
        error, wanted = self.error, self.settings.goal
        if error <= wanted:
            return
        digits = 3 if f"{error:.2g}" == f"{wanted:.2g}" or self._too_large else 2
        size, (cause, remedy) = f"{error:.{digits}g}", self._cause()
        if error > diagnosis.POOR_ERROR:
            verdict = f"the fit is poor: its RMS error is {size}, so do not rely on the model"
            if self.sweep.ports > 1:
                remedy = _sentences(remedy, "If only one port was connected, choose it with --port")
        elif self._too_large:
            verdict = (
                f"the fit is poor: its RMS error stays at {size}, above the {wanted:g} asked for"
            )
        elif error < _SLIGHT * wanted:
            verdict = f"the RMS error of {size} is just over {wanted:g}, which seldom matters"
            remedy = remedy if self._limited[1] else ""
        else:
            verdict = f"the RMS error stays at {size}, above {wanted:g}"
        code = "poor-fit" if error > diagnosis.POOR_ERROR or self._too_large else "over-tolerance"
        yield Notice(code, _sentences(verdict, cause), remedy)

    def _cause(self) -> tuple[str, str]:
        """Why the error is over the tolerance, and what to do."""
        sweep, error = self.sweep, self.error
        residual = Residual(sweep, self.response) if sweep.points >= FEWEST_POINTS else None
        if residual and error < 1.3 * min(residual.noise, 1.2 * noise_of(sweep)):
            return "That is the sweep's noise", "Lower the IF bandwidth or average"
        if "not_causal" in self._findings:
            return "The data are not causal, so no circuit can do better", ""
        excess = np.maximum(gains(sweep.s) - 1, 0)
        if excess.max() > error and rms(excess) > error / 3:
            return "The data are not passive, and the model must be", ""
        if self._limited[1]:
            return self._limited
        if residual and residual.share(early=True) > _EARLY_SHARE:
            return self._early(residual)
        if residual and residual.is_echo:
            return self._echo(residual)
        remedy = f"Calibrate at the antenna, or fit {self._narrower}"
        if "line" in self._findings and self.settings.delay is None:
            remedy += ", or take the feed line out with --delay auto"
        cause = "No higher order that was tried does much better, which points to calibration "
        return cause + "ripple or a cable that moved", remedy

    def _early(self, residual: Residual) -> tuple[str, str]:
        time, period = residual.peak(early=True), (self.sweep.points - 1) / residual.span
        found = (
            f"Of that error, {100 * residual.share(early=True):.0f} % comes before time zero, most "
            f"at {format_quantity(time, 's', 2)}"
        )
        if time < -period / 8:  # so far from zero, it may be late by a whole period instead
            return (
                f"{found}, or else from an echo at {format_quantity(time + period, 's', 2)} or "
                "later, which this frequency step cannot show",
                "Sweep with more points, and check the calibration",
            )
        if self._delay > 0:
            cause = f"{found}, which no circuit can follow"
            return cause, "Take out less delay, or calibrate again"
        return (
            f"{found}, so the calibration (or a solver's port) is at fault and no circuit can do "
            "much better",
            "Calibrate again at the antenna, and check any port extension",
        )

    def _echo(self, residual: Residual) -> tuple[str, str]:
        order = max(residual.order_for(max(self.settings.goal, self.error / 3)), self.order) + 4
        found = (
            f"What is left is an echo at {format_quantity(residual.peak(early=False), 's', 2)}, "
            f"which would take about {format_count(order, 'pole')}"
        )
        if order > MAX_ORDER:
            cause = f"{found}, and a model has {MAX_ORDER} at most"
            return cause, f"Fit {self._narrower}, or gate it out"
        if order > highest_order(self.sweep) and 2 * order > self.sweep.points:
            return f"{found} and {2 * order} points", "Sweep with more points, or gate it out"
        return found, f"Try --order {order}, or fit {self._narrower}"

    def _loss(self) -> Iterator[Notice]:
        """Off the band of a matched antenna, the loss is named only if the noise allows better."""
        if self._too_large or is_ordinary(self.sweep):
            return
        loss, limited = absorbed(self.sweep.s), self._limited[1]
        throughout = loss.max() < MATCHED and median(loss.ravel()) < LOW_LOSS
        strict = self.error <= DEFAULT_TOLERANCE and not limited
        if not (throughout or (strict and self._checks.loss_excess(self.response) > 2)):
            return
        doubts = [d for d in self._checks.loss_doubts(self.response) if d[2] > _LOSS_DOUBT]
        if not doubts:
            return
        lows, highs, shares = zip(*doubts, strict=True)
        least, most = (f"{100 * min(share, 1):.0f} %" for share in (min(shares), max(shares)))
        where = " to ".join(format_quantity(edge, "Hz", 3) for edge in (min(lows), max(highs)))
        size = most if least == most else f"{least} to {most}"
        size += " or more" if max(shares) > 1 else ""
        passes = Checks.of(self.sweep).loss_excess(self.response) <= 1
        why, remedy = "", "Read them from the data there, or fit that range alone"
        if (passes and noise_of(self.sweep) >= _ROUNDED / 100) or loss.min() < -_ROUNDED:
            why = "The data's noise and ripple allow no better"
            remedy = "Average, calibrate, or solve finer"
        elif passes and not limited:
            why = "That is the model's misfit, since the data have no noise"
            remedy = "Fit that range alone"
        elif limited or self._checks.slack > 1:
            remedy = self.remedy or "The default settings hold the loss more closely"
        cause = f"R and Q are uncertain by {size} from {where}, where little power is absorbed"
        yield Notice("uncertain-loss", _sentences(cause, why), remedy)

    def _far_off(self) -> Iterator[Notice]:
        """Near a short or an open, a small error in S is a large one in Z."""
        if self.sweep.ports > 1 or not self.sweep.has_phase or self._too_large:
            return
        data, model = ((1 + s) / (1 + 1e-12 - s) for s in (self.sweep.s11, self.response.ravel()))
        usual = float(median(np.abs(data)))
        # A crystal is far from z0 but for its dip, which another reference would spoil.
        if not 1e-9 < usual < 1e9 or 1 / _FAR < usual < _FAR or min(abs(self.sweep.s11)) < 0.9:
            return
        off = np.quantile(np.abs(model - data) / np.maximum(np.abs(data), 1e-12), 0.95)
        if off > _LOSS_DOUBT:
            ohms = usual * self.sweep.z0
            cause = (
                f"the impedance, about {format_quantity(ohms, 'ohm', 2)}, is so far from "
                f"{self.sweep.z0:g} ohm that the small error in S hides one of {100 * off:.0f} % "
                "in Z, and parts may be missing"
            )
            yield Notice("far-from-z0", cause, f"Fit it with `antlab fit --z0 {tidy(ohms, 1):g}`")

    def _plane(self) -> Iterator[Notice]:
        if self._delay < 0:
            yield Notice(
                "negative-delay",
                "a negative delay cannot be exported as a line: the model's reference plane is "
                f"{format_quantity(-self._delay, 's')} nearer the analyser than the sweep's, and "
                "the errors are taken there",
            )


def _sentences(*texts: str) -> str:
    return ". ".join(filter(None, texts))
