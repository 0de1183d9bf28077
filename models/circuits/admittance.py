"""Between S and Y in pole-residue form: Y = (1 - S) / (z0 (1 + S)) keeps order and passivity."""

from dataclasses import dataclass, replace

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.errors import FitError
from models.model import Model
from models.rational import Rational, angular_scale, with_conjugates

_SHORT = 1e-9  # 1 + S under this is a short circuit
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


def admittance_of(model: Model) -> Admittance:
    """The admittance behind the model's delay line, if it has one.

    A capacitor at a port or between two makes 1 + S singular, or nearly so, at infinity. So it is
    inverted in the variable x = s0^2 / (s - s0), whose infinity is the real point s0.
    """
    s0, identity = angular_scale(model.band), np.eye(model.ports)
    gaps = (s0 - model.poles)[:, None, None]
    constant = identity + model.constant + (model.residues / gaps).sum(axis=0).real
    residues = -model.residues * (s0 / gaps) ** 2
    inverse = _inverse(Model(-(s0**2) / gaps.ravel(), residues, constant, model.band), 0 * identity)
    constant = (2 * inverse.constant - identity) / model.z0
    y = replace(inverse, residues=2 * inverse.residues / model.z0, constant=constant)

    # A pole at x = 0 is one at infinite frequency: of its term, value and slope at 0 Hz are kept.
    sizes = np.abs(y.residues).max(axis=(1, 2), initial=0) * model.z0
    far = np.abs(y.poles) < np.minimum(1e-4 * s0, _SHORTED * sizes)
    near, shifted = y.poles[~far, None, None], s0 + y.poles[far, None, None]
    constant = y.constant - (y.residues[~far] / near).sum(0) - (y.residues[far] / shifted).sum(0)
    poles, residues = s0 + s0**2 / near.ravel(), -y.residues[~far] * (s0 / near) ** 2
    return Admittance(poles, residues, constant.real, (y.residues[far] / shifted**2).sum(0).real)


def model_of(y: Admittance, band: tuple[float, float], z0: float) -> Model:
    """S = 2 / (1 + z0 Y) - 1. A slope gives it one more pole, and S = -1 at infinity."""
    identity = np.eye(len(y.constant))
    s = _inverse(Model(y.poles, y.residues * z0, y.constant * z0 + identity, band), y.slope * z0)
    return Model(s.poles, 2 * s.residues, 2 * s.constant - identity, band, z0)


def _inverse(function: Model, slope: FloatArray) -> Model:
    """The matrix inverse of the function plus s times `slope`, through its state space."""
    (a, b, c, d), scale = Rational.from_model(function).state_space(), angular_scale(function.band)
    if slope.any():  # the port voltages become states too
        into = np.linalg.inv(slope * scale)
        a = np.block([[a, b], [-into @ c, -into @ d]])
        b, c, d = np.vstack([0 * b, into]), np.eye(len(d), len(a), len(b)), 0 * d
    elif np.linalg.svd(d, compute_uv=False).min() > _SHORT:
        d = np.linalg.inv(d).astype(float)
        a, b, c = a - b @ d @ c, b @ d, -d @ c
    else:
        raise FitError(
            "the model is a short circuit or a through connection, which has no admittance "
            "and so no Foster circuit; use --circuit positive"
        )
    values, vectors = np.linalg.eig(a)
    terms = (c @ vectors).T[:, :, None] * np.linalg.solve(vectors, b)[:, None, :]
    poles, residues = with_conjugates(values + 0j, terms)
    return Model(poles * scale, residues * scale, d, function.band)
