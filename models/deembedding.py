"""Moving the reference plane of a sweep past lines and two-ports, towards the antenna."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.arrays import ComplexArray, FloatArray, rms
from models.errors import InputError
from models.sweep import Sweep

NEPER_DB = 20 / np.log(10)
_NOT_A_LINE = 0.3  # RMS phase, in radians, that a delay leaves unexplained
_UNEVEN = 0.1  # of the slope
_LEAST_REFLECTION = 0.1  # an open behind 10 dB of cable
_DEEPEST_RIPPLE = 0.7  # of |S11| under the smooth loss of a line; deeper is a resonance


def extend(sweep: Sweep, delays: Sequence[float]) -> Sweep:
    """The sweep beyond a matched, lossless line on each port; one delay serves all ports.

    That is a phase factor, not worth the second that importing scikit-rf takes.
    """
    each = np.broadcast_to(delays, sweep.ports)
    phase = 2 * np.pi * sweep.frequency[:, None, None] * (each[:, None] + each[None, :])
    return replace(sweep, s=sweep.s * np.exp(1j * phase))


def without_delay(sweep: Sweep, delay: float) -> Sweep:
    """The sweep at the far end of a matched line of this one-way delay on every port."""
    return extend(sweep, [delay]) if delay else sweep


def deembed(sweep: Sweep, fixture: ComplexArray, port: int) -> Sweep:
    """The sweep at port 2 of a two-port, (points, 2, 2), whose port 1 is at `port` (from 0)."""
    from skrf.network import connect_s, inv

    # The inverse of a singular S, such as that of 100 ohms in series, is infinite.
    singular = np.abs(np.linalg.det(fixture)) < 1e-8
    inverse = inv(fixture + 1e-8 * singular[:, None, None] * np.eye(2))
    joined = connect_s(inverse, 1, np.array(sweep.s), port)
    order = np.insert(np.arange(1, sweep.ports), port, 0)
    return replace(sweep, s=joined[:, order][:, :, order])


def resampled(sweep: Sweep, frequency: FloatArray) -> ComplexArray:
    """S by cubic splines: straight chords between the points would add to the loss."""
    from scipy.interpolate import CubicSpline

    if sweep.points == 1:
        return np.repeat(sweep.s, len(frequency), axis=0)
    return np.asarray(CubicSpline(sweep.frequency, sweep.s)(frequency), dtype=complex)


@dataclass(frozen=True)
class Line:
    """A matched line, as found from its open or shorted end.

    delay: one way, in seconds.
    attenuation: nepers one way, as the factors of 1, sqrt(f) and f, with f in hertz: connectors,
        skin effect and dielectric.
    rms: what this leaves unexplained of the sweep it was found from, in S11.
    certain: whether that sweep was wide enough to tell an open from a short.
    """

    delay: float
    attenuation: tuple[float, ...]
    shorted: bool
    rms: float = 0.0
    certain: bool = True

    def loss_db(self, frequency: FloatArray) -> FloatArray:
        """One way."""
        return np.asarray(NEPER_DB * _loss_terms(frequency) @ self.attenuation, dtype=float)

    def transmission(self, frequency: FloatArray) -> ComplexArray:
        phase = 2 * np.pi * frequency * self.delay
        return np.asarray(np.exp(-self.loss_db(frequency) / NEPER_DB - 1j * phase), dtype=complex)

    def s(self, frequency: FloatArray) -> ComplexArray:
        """(points, 2, 2)."""
        return np.multiply.outer(self.transmission(frequency), [[0, 1], [1, 0]]).astype(complex)


def find_line(sweep: Sweep) -> Line:
    """The delay and loss of a line from a sweep with its far end open or shorted."""
    from scipy.optimize import nnls

    sweep.require_phase("a port extension")
    if sweep.points < 3:
        raise InputError("a port extension needs a sweep of at least three points")
    omega, phase, size = 2 * np.pi * sweep.frequency, np.unwrap(np.angle(sweep.s11)), abs(sweep.s11)
    straight = np.polynomial.Polynomial.fit(omega, phase, 1)
    half_turns = round(straight(0.0) / np.pi)  # an open starts from 0, a short from half a turn
    # Ripple may tilt the straight line by its own height over the span.
    doubt = abs(straight(0.0) - np.pi * half_turns)
    doubt += rms(phase - straight(omega)) * omega[-1] / np.ptp(omega)
    # A line that is not of z0 turns unevenly; in under a turn, that passes for another slope.
    if np.ptp(phase) < 2 * np.pi:
        doubt += _UNEVEN * abs(straight(omega[-1]) - straight(0.0))
    phase -= np.pi * half_turns
    delay = -float(omega @ phase / (omega @ omega)) / 2
    terms = _loss_terms(sweep.frequency)
    weights = nnls(terms / terms[-1], -np.log(size.clip(_LEAST_REFLECTION)) / 2)[0] / terms[-1]
    line = Line(delay, tuple(weights.tolist()), shorted=half_turns % 2 == 1)
    echo = (-1) ** half_turns * line.transmission(sweep.frequency) ** 2
    has_dip = (size < np.maximum(_LEAST_REFLECTION, _DEEPEST_RIPPLE * np.abs(echo))).any()
    if has_dip or rms(np.exp(1j * (phase + 2 * omega * delay)) - 1) > _NOT_A_LINE:
        raise InputError(
            "this is not an open or a short behind a line: disconnect the antenna at the plane "
            "to which the port is to be extended"
        )
    return replace(line, rms=rms(echo - sweep.s11), certain=bool(doubt < np.pi / 3))


def symmetric_two_port(opened: ComplexArray, shorted: ComplexArray) -> ComplexArray:
    """S, (points, 2, 2), of a line of any impedance from its reflections when open and shorted.

    Those are S11 + S21^2 / (1 - S11) and S11 - S21^2 / (1 + S11). They leave the sign of S21
    open, which a reflection does not depend on.
    """
    s11 = (opened + shorted) / (2 + opened - shorted)
    s21 = np.sqrt((opened - shorted) * (1 - s11**2) / 2)
    return np.array([[s11, s21], [s21, s11]], dtype=complex).transpose(2, 0, 1)


def _loss_terms(frequency: FloatArray) -> FloatArray:
    return np.asarray(frequency[:, None] ** np.array([0, 0.5, 1]), dtype=float)
