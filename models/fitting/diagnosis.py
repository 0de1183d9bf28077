"""What is wrong with a sweep or its fit, each finding with its likely cause and remedy."""

from collections.abc import Iterator

import numpy as np

from models.antenna.smoothing import noise_of
from models.arrays import FloatArray, rms
from models.fit import DEFAULT_TOLERANCE, FitSettings
from models.fitting.delay import mean_delay
from models.quantities import format_quantity
from models.sweep import Sweep

POOR_ERROR = 0.05  # calibrated sweeps of real antennas reach 0.04 or better
_SLIGHT_GAIN = 1.02


def asymmetry(sweep: Sweep) -> float:
    """The RMS error that no reciprocal model can go under."""
    return rms(sweep.s - sweep.s.transpose(0, 2, 1)) / 2


def data_gain(sweep: Sweep) -> FloatArray:
    """|S11|, or the largest singular value, at each point."""
    if sweep.ports == 1:
        return np.abs(sweep.s11)
    return np.asarray(np.linalg.svd(sweep.s, compute_uv=False)[:, 0])


def is_poor(error: float, settings: FitSettings) -> bool:
    return error > (settings.tolerance or POOR_ERROR)


def diagnose(
    sweep: Sweep, settings: FitSettings, order: int, error: float, reciprocal: bool
) -> tuple[str, ...]:
    """`sweep` is what the poles were fitted to: cut to the band and free of delay."""
    return (
        *_gain(sweep),
        *_anticlockwise(sweep, error),
        *_sparse(sweep, order),
        *(() if reciprocal else _non_reciprocal(sweep)),
        *_error(sweep, settings, error),
        *_plane(settings),
    )


def _gain(sweep: Sweep) -> Iterator[str]:
    gains = data_gain(sweep)
    if gains.max() <= 1.0005:
        return
    name = "|S11|" if sweep.ports == 1 else "the gain (largest singular value of S)"
    found = (
        f"{name} is over 1 at {np.count_nonzero(gains > 1)} of {sweep.points} points, up to "
        f"{gains.max():.3f} at {format_quantity(sweep.frequency[gains.argmax()], 'Hz')}"
    )
    if gains.max() <= _SLIGHT_GAIN:
        yield (
            f"{found}: noise, calibration drift or solver error. The passive model stays under 1 "
            "there; calibrate again if that band matters"
        )
    else:
        yield (
            f"{found}, which no passive model can follow: the sweep is uncalibrated, the solver "
            "has not converged or the device is active. Calibrate and measure again, or leave "
            "those frequencies out with --band"
        )


def _anticlockwise(sweep: Sweep, error: float) -> Iterator[str]:
    # A passive trace can circle the origin backwards too, but then it can be fitted.
    delay = mean_delay(sweep)
    if delay < 0 and sweep.points >= 10 and error > max(DEFAULT_TOLERANCE, 2 * noise_of(sweep)):
        suggestion = format_quantity(1.5 * delay, "s", 2).replace(" ", "")
        yield (
            "the phase runs anticlockwise overall, which no passive, causal device does: probably "
            "too much port extension or electrical delay, or a conjugated phase convention. Reduce "
            f"the extension and measure again, or give some back with about --delay={suggestion}"
        )


def _sparse(sweep: Sweep, order: int) -> Iterator[str]:
    jumps = np.abs(np.diff(sweep.s, axis=0)).max(axis=(1, 2), initial=0)
    steps = np.diff(sweep.frequency)
    neighbours = np.maximum(np.append(steps[1:], steps[-1]), np.append(steps[0], steps[:-1]))
    jumps[steps > 3 * neighbours] = 0  # the gap between two segments is meant
    if sweep.points < max(10, 2 * order):
        yield (
            f"too few points: {sweep.points} cannot pin down a model of order {order}, so trust it "
            "only at those points. Sweep again with 100 points or more"
        )
    elif jumps.max() > 0.6:
        yield (
            f"too few points near {format_quantity(sweep.frequency[jumps.argmax()], 'Hz')}: S "
            f"jumps by {jumps.max():.2f} in one step, so a resonance may be unresolved or the "
            "trace has a glitch. Sweep again with more points or a narrower span"
        )


def _non_reciprocal(sweep: Sweep) -> Iterator[str]:
    if sweep.ports == 1:
        return
    if not np.abs(sweep.s).max(axis=(0, 1)).all():
        cause = "a port was never driven, as on a one-path analyser. Fit one port with --port"
    else:
        cause = (
            "an isolator, an amplifier or a poor calibration. If the device is reciprocal, "
            "calibrate again"
        )
    yield (
        f"the data are not reciprocal (S and its transpose differ by {2 * asymmetry(sweep):.2g} "
        f"RMS), so the model is not either and has no pi circuit: {cause}"
    )


def _error(sweep: Sweep, settings: FitSettings, error: float) -> Iterator[str]:
    wanted = settings.goal
    if error <= wanted:
        return
    if sweep.points >= 50 and error < 1.5 * noise_of(sweep):  # fewer make any trace look rough
        cause = "That is the sweep's noise: lower the IF bandwidth or average"
    elif data_gain(sweep).max() > 1 + error:
        cause = "The data are not passive, and the model must be"
    elif settings.method == "vf":
        cause = "A fit of the admittance can be loose in S: raise --order, or use --method auto"
    elif settings.order is not None:
        cause = "The order may be too low: raise --order, or leave it out"
    else:
        cause = (
            "More poles do not help, so the cause is probably calibration ripple, a moved cable or "
            "a long feed line: calibrate at the antenna, narrow --band or try --delay auto"
        )
    if sweep.ports > 1 and error > POOR_ERROR:
        cause += ". If only one port was connected, choose it with --port"
    verdict = "the fit is poor: its" if is_poor(error, settings) else "the"
    yield f"{verdict} RMS error stays at {error:.3g}, above {wanted:g}. {cause}"


def _plane(settings: FitSettings) -> Iterator[str]:
    if isinstance(settings.delay, int | float) and settings.delay < 0:
        yield (
            "a negative delay cannot be exported as a line: the model's reference plane is "
            f"{format_quantity(-settings.delay, 's')} nearer the analyser than the sweep's, and "
            "the errors are taken there"
        )
