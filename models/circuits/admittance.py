"""Between S and Y in pole-residue form: Y = (1 - S) / (z0 (1 + S)) keeps order and passivity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import ComplexArray, FloatArray
from models.errors import FitError
from models.model import Model
from models.rational import Rational, angular_scale, with_conjugates

_SHORT = 1e-9  # 1 + S under this is a short circuit
_NEARLY_SHORT = 1e-4
_SHORTED = 5e-7  # a capacitor behind less than this share of z0 is taken for a capacitor alone


@dataclass(frozen=True, eq=False)
class Admittance:
    """Y(s) = constant + s slope + sum of residues[k] / (s - poles[k]) (Yousaf eq. 2).

    poles: (order,) in rad/s, conjugates listed. residues: (order, ports, ports).
    constant: (ports, ports) in siemens. slope: (ports, ports) in farads.
    """

    poles: ComplexArray
    residues: ComplexArray
    constant: FloatArray
    slope: FloatArray

    def response(self, frequency: ArrayLike) -> ComplexArray:
        """Y at frequencies in hertz: (points, ports, ports)."""
        s = 2j * np.pi * np.atleast_1d(np.asarray(frequency, dtype=float))
        terms = np.tensordot(1 / (s[:, None] - self.poles), self.residues, 1)
        return np.asarray(terms + self.constant + s[:, None, None] * self.slope)


def admittance_of(model: Model) -> Admittance:
    """The admittance behind the model's delay line, if it has one."""
    least = np.linalg.svd(model.constant + np.eye(model.ports), compute_uv=False).min()
    if model.order and least < _NEARLY_SHORT and (model.ports > 1 or least > _SHORT):
        return _from_shifted_variable(model)
    return _directly(model)


def _from_shifted_variable(model: Model) -> Admittance:
    """Y, found in the variable x = s0^2 / (s - s0), with s0 real and at the top of the band.

    A capacitor at a port or between the two makes 1 + S singular, or nearly so, at infinity, which
    is where `_directly` inverts it. In x that point is s0, where 1 + S is regular.
    """
    s0 = 2 * np.pi * model.band[1]
    gaps = (s0 - model.poles)[:, None, None]
    constant = model.constant + (model.residues / gaps).sum(axis=0).real
    residues = -model.residues * (s0 / gaps) ** 2
    y = _directly(Model(-(s0**2) / gaps.ravel(), residues, constant, model.band, model.z0))

    # A pole at x = 0 is one at infinite frequency: of its term, value and slope at 0 Hz are kept.
    sizes = np.abs(y.residues).max(axis=(1, 2), initial=0) * model.z0
    far = np.abs(y.poles) < np.minimum(1e-4 * s0, _SHORTED * sizes)
    near, shifted = y.poles[~far, None, None], s0 + y.poles[far, None, None]
    constant = y.constant - (y.residues[~far] / near).sum(0) - (y.residues[far] / shifted).sum(0)
    poles, residues = s0 + s0**2 / near.ravel(), -y.residues[~far] * (s0 / near) ** 2
    return Admittance(poles, residues, constant.real, (y.residues[far] / shifted**2).sum(0).real)


def _directly(model: Model) -> Admittance:
    scale, identity = angular_scale(model.band), np.eye(model.ports)
    total = Admittance(
        model.poles / scale, model.residues / scale, model.constant + identity, 0 * identity
    )
    inverse = _inverse(total)
    factor = 2 / model.z0  # Y = (2 / (1 + S) - 1) / z0
    return Admittance(
        inverse.poles * scale,
        inverse.residues * scale * factor,
        inverse.constant * factor - identity / model.z0,
        inverse.slope * factor / scale,
    )


def model_of(admittance: Admittance, band: tuple[float, float], z0: float) -> Model:
    """The S model of an admittance. A slope gives it one more pole, and S = -1 at infinity."""
    scale, identity = angular_scale(band), np.eye(len(admittance.constant))
    total = Admittance(
        admittance.poles / scale,
        admittance.residues * z0 / scale,
        admittance.constant * z0 + identity,
        admittance.slope * z0 * scale,
    )
    inverse = _inverse(total)  # S = 2 / (1 + z0 Y) - 1
    return Model(
        inverse.poles * scale,
        2 * scale * inverse.residues,
        2 * inverse.constant - identity,
        band,
        z0,
    )


def _inverse(function: Admittance) -> Admittance:
    """The matrix inverse of a function whose poles are of order 1, through its state space."""
    terms = Model(function.poles, function.residues, function.constant, (0, 1 / (2 * np.pi)))
    (a, b, c, d), e = Rational.from_model(terms).state_space(), function.slope
    ports, nothing = len(d), np.zeros(d.shape)
    if e.any():
        into = np.linalg.inv(e)
        dynamics = np.block([[a, b], [-into @ c, -into @ d]])
        inputs = np.vstack([np.zeros_like(b), into])
        return _modes(dynamics, inputs, np.eye(ports, len(dynamics), len(a)), nothing, nothing)
    if np.linalg.svd(d, compute_uv=False).min() > _SHORT:
        into = np.linalg.inv(d)
        return _modes(a - b @ into @ c, b @ into, -into @ c, into.astype(float), nothing)
    if ports > 1 or not abs((c @ b).item()) > _SHORT:
        raise FitError(
            "the model is a short circuit or a through connection, which has no admittance "
            "and so no Foster circuit; use --circuit positive"
        )
    # The function falls as 1/s, so its inverse grows as s; one state turns into the slope.
    slope = np.linalg.inv(c @ b).astype(float)
    rest = np.linalg.svd(c)[2][1:].T
    project = rest.T @ (np.eye(len(a)) - b @ slope @ c)
    constant = -slope @ c @ a @ b @ slope
    return _modes(
        project @ a @ rest, project @ a @ b @ slope, -slope @ c @ a @ rest, constant, slope
    )


def _modes(
    a: FloatArray, b: FloatArray, c: FloatArray, constant: FloatArray, slope: FloatArray
) -> Admittance:
    values, vectors = np.linalg.eig(a)
    terms = (c @ vectors).T[:, :, None] * np.linalg.solve(vectors, b)[:, None, :]
    return Admittance(*with_conjugates(values + 0j, terms), constant, slope)
