"""What a marker reads at one frequency: impedance, return loss, VSWR and Q.

Q is Yaghjian and Best's (IEEE Trans. Antennas Propag. 53(4), 2005): that of the antenna tuned
by one lossless series part, Q = |f R' + j (f X' + |X|)| / 2R, with ' for d/df.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from models.antenna.smoothing import trace_noise
from models.arrays import ComplexArray, FloatArray
from models.errors import InputError
from models.quantities import format_part, format_quantity, parse_quantity
from models.sweep import Sweep, format_swept, segment_at

_SMALLEST = 1e-6  # in |S|, and in 1 - S: keeps a perfect match and an open circuit finite
_FEWEST_POINTS, _MOST_POINTS = 5, 3000  # of a window
_AGREEMENT = 3.5  # standard deviations within which a wider window must agree with narrower ones
_SHAPE = 0.002  # a misfit of this share of the trace's length in the window is ripple, not shape
_SHORT, _OPEN = 1e-6, 1e7  # ohms
_LEAST_Q = 0.01  # less is what rounding leaves of a resistor's
_UNRESOLVED = 0.05  # in S
_LOOSEST_Q = 0.3  # a Q with a larger relative standard deviation is not given


@dataclass(frozen=True)
class Marker:
    """The input at one frequency, in hertz and ohms. Return loss is positive.

    resistance, reactance: None for a sweep of magnitudes alone.
    vswr: infinite where |S11| is 1 or more.
    q: None also where noise hides the resistance or the slope of the impedance.
    """

    frequency: float
    resistance: float | None
    reactance: float | None
    return_loss_db: float
    vswr: float
    q: float | None

    @property
    def impedance(self) -> complex | None:
        if self.resistance is None or self.reactance is None:
            return None
        return complex(self.resistance, self.reactance)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | equivalent(self.frequency, self.reactance)


def equivalent(frequency: float, reactance: float | None) -> dict[str, float | None]:
    """The `inductance` or `capacitance` in series that has this reactance; the other is None."""
    omega, x = 2 * math.pi * frequency, reactance or 0.0
    real = omega > 0 and _SHORT < abs(x) < _OPEN
    return {
        "inductance": x / omega if real and x > 0 else None,
        "capacitance": -1 / (omega * x) if real and x < 0 else None,
    }


def format_with_equivalent(frequency: float, z: complex | None) -> str:
    """Such as `35.0 + j12.0 (2.20 nH)`. A reactance that shows as zero has no part."""
    text, parts = format_impedance(z), equivalent(frequency, None if z is None else z.imag).values()
    named = [format_part(value, unit, 3) for value, unit in zip(parts, "HF", strict=True) if value]
    return f"{text} ({named[0]})" if named and text.partition("j")[2].strip("0.") else text


def marker(sweep: Sweep, frequency: float | str, port: int = 1) -> Marker:
    """At any frequency of the sweep, on or between its samples, with the noise averaged down."""
    at = parse_quantity(frequency, "Hz")
    if (part := segment_at(sweep, at)) is None:
        raise InputError(
            f"there can be no marker at {format_quantity(at, 'Hz', 6)}: the sweep covers "
            f"{format_swept(sweep)}; choose --at within that"
        )
    sweep, trace = part, part.reflection(port).s11
    if not sweep.has_phase:
        size = math.sqrt(np.interp(at, sweep.frequency, np.abs(trace) ** 2))
        return Marker(at, None, None, *loss_and_vswr(size), None)
    (s, slope), deviations = _value_and_slope(sweep.frequency, trace, at)
    if deviations[0] > _UNRESOLVED:  # no curve follows the samples, as at a mode between two
        s = np.interp(at, sweep.frequency, trace)
    gap = 1 - s if abs(1 - s) > _SMALLEST else _SMALLEST
    z, z_slope = sweep.z0 * (1 + s) / gap, 2 * sweep.z0 * slope / gap**2
    swing, accepted = abs(at * z_slope + 1j * abs(z.imag)), 1 - abs(s) ** 2
    q = None
    if accepted > 1e-12 and sweep.points > 1:
        of_swing = 2 * sweep.z0 * at * deviations[1] / abs(gap) ** 2 / max(swing, z.real)
        if math.hypot(of_swing, 2 * deviations[0] / accepted) < _LOOSEST_Q:
            q = float(swing / (2 * z.real)) if swing > _LEAST_Q * 2 * z.real else 0.0
    return Marker(at, float(z.real), float(z.imag), *loss_and_vswr(abs(s)), q)


def format_impedance(z: complex | None) -> str:
    """Such as `35.0 + j0.0` or `0.583 - j1162`, in ohms; `-` for None."""
    if z is None:
        return "-"
    if not _SHORT < abs(z) < _OPEN:
        return "open" if abs(z) > 1 else "short"

    def ohms(value: float, smallest: float) -> str:
        """Three digits, or whole ohms."""
        return f"{value:.{max(2 - math.floor(math.log10(max(abs(value), smallest))), 0)}f}"

    reactance = ohms(abs(z.imag), max(min(abs(z.real), 10), 1e-4))
    sign = "-" if z.imag < 0 and float(reactance) else "+"
    return f"{ohms(z.real, 1e-4)} {sign} j{reactance}"


def format_q(q: float | None) -> str:
    """To three digits, as `3.3` or `1030`; `-` for None."""
    return "-" if q is None else f"{float(f'{q:.3g}'):g}"


def loss_and_vswr(size: float) -> tuple[float, float]:
    """The return loss and the VSWR of a reflection of that size."""
    vswr = (1 + size) / (1 - size) if size < 1 else math.inf
    return -20 * math.log10(max(size, _SMALLEST)), float(vswr)


def _value_and_slope(
    frequency: FloatArray, s: ComplexArray, at: float
) -> tuple[ComplexArray, FloatArray]:
    """S and dS/df, and the standard deviation of each part of either.

    The window around `at` grows for as long as its curve follows the samples and agrees with
    the narrower ones (Lepski's rule), so that noise is averaged and a narrow resonance is not.
    """
    noise = trace_noise(s)
    nearest = np.argsort(np.abs(frequency - at), kind="stable")
    found: list[tuple[ComplexArray, FloatArray]] = []
    count = _FEWEST_POINTS
    while not found or count <= min(len(s), _MOST_POINTS):
        window = nearest[:count]
        estimate, gains, misfit = _local_curve(frequency[window], s[window], at, noise)
        ripple = _SHAPE * float(np.abs(s[window] - s[window[0]]).max())
        follows = misfit <= max(noise * (1.15 + 2 / math.sqrt(count)), ripple)
        agrees = ((np.abs(estimate - old) <= _AGREEMENT * sigma).all() for old, sigma in found[-4:])
        if not found or (follows and all(agrees)):
            found.append((estimate, gains * max(noise, misfit)))
        elif misfit > 2 * max(noise, ripple):  # less may be chance, which a wider window outgrows
            break
        count = count * 3 // 2 | 1
    return found[-1]


def _local_curve(
    frequency: FloatArray, s: ComplexArray, at: float, noise: float
) -> tuple[ComplexArray, FloatArray, float]:
    """S and dS/df of (a + b x + c x^2) / (1 + d x), which is exact for a resonance circle.

    Also what unit noise on the samples does to each, and the misfit in each part of S.
    """
    centre, half = (frequency.max() + frequency.min()) / 2, float(np.ptp(frequency)) / 2 or 1.0
    x, x0 = (frequency - centre) / half, (at - centre) / half
    powers = 3 if len(s) > 3 else min(len(s), 2)
    basis = np.column_stack([np.vander(x, powers, increasing=True), -x * s])
    weights = np.ones(len(s))
    for _ in range(3):  # Sanathanan and Koerner's weights make it least squares in S
        # Where the trace is too straight to fix d, this keeps noise from putting a pole in it.
        weighted = basis.conj().T * weights**2
        normal = weighted @ basis
        normal[-1, -1] += max(noise**2, 1e-13) * len(s)
        solve = np.linalg.solve(normal, weighted)
        terms = solve @ s
        residual = np.abs((basis @ terms - s) / (1 + terms[-1] * x))
        misfit = float(np.linalg.norm(residual)) / math.sqrt(2 * max(len(s) - powers - 1, 1))
        weights, noise = 1 / np.abs(1 + terms[-1] * x), noise or misfit
    k, below = np.arange(powers), 1 + terms[-1] * x0
    value = terms[:-1] @ x0**k / below
    of_value = np.append(x0**k, -x0 * value) / below  # derivatives by the terms
    rising = k * x0 ** np.maximum(k - 1, 0)
    slope = (terms[:-1] @ rising - terms[-1] * value) / below
    of_slope = (np.append(rising, -value - x0 * slope) - terms[-1] * of_value) / below
    by_sample = np.array([of_value, of_slope / half]) @ solve * (1 + terms[-1] * x)
    return np.array([value, slope / half]), np.linalg.norm(by_sample, axis=1), misfit
