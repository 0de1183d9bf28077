"""A model's poles and residues as JSON, for use without a circuit simulator."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.errors import InputError
from models.fit import MAX_ORDER
from models.model import Model

FORMAT = 1
_FORMULA = (
    "S(s) = (constant + sum over k of residues[k] / (s - poles[k])) * exp(-2 s delay), "
    "s = j 2 pi f; poles and residues in rad/s as [real, imaginary], band in Hz, delay in s"
)
_LARGEST = 1e30


def write_poles(model: Model, facts: Mapping[str, object]) -> str:
    """One JSON object: `facts`, then the model at full precision."""
    document = {
        "format": FORMAT,
        **facts,
        "formula": _FORMULA,
        "band": [float(edge) for edge in model.band],
        "z0": float(model.z0),
        "ports": model.ports,
        "order": model.order,
        "delay": float(model.delay),
        "constant": model.constant.tolist(),
        "poles": _pairs(model.poles),
        "residues": _pairs(model.residues),
    }
    lines = [f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def parse_poles(text: str) -> Model:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"it is not a model in format {FORMAT}, the one that this antlab reads")
    ports, order = (int(_numbers(document, key, ())) for key in ("ports", "order"))
    low, high = _numbers(document, "band", (2,)).tolist()
    z0, delay = (float(_numbers(document, key, ())) for key in ("z0", "delay"))
    if not (0 <= low < high and z0 > 0 and ports > 0 and 0 <= order <= 4 * MAX_ORDER):
        raise InputError("its band, z0, ports or order is out of range")
    poles = _numbers(document, "poles", (order, 2)) @ np.array([1, 1j])
    residues = _numbers(document, "residues", (order, ports, ports, 2)) @ np.array([1, 1j])
    if not np.allclose(np.sort(poles), np.sort(poles.conj()), rtol=1e-9, atol=0):
        raise InputError("its complex poles do not come in conjugate pairs")
    constant = _numbers(document, "constant", (ports, ports))
    return Model(poles, residues, constant, (low, high), z0, delay)


def parse_corner(text: str) -> FloatArray:
    """The parameters of a lot's high corner, in a document that `parse_poles` has taken."""
    return _numbers(json.loads(text), "high_corner", (-1,))


def _pairs(values: ComplexArray) -> Any:
    return (np.stack([values.real, values.imag], axis=-1) + 0.0).tolist()  # + 0.0: no -0.0


def _numbers(document: dict[str, Any], key: str, shape: tuple[int, ...]) -> FloatArray:
    try:
        values = np.array(document[key], float).reshape(shape)
        if (np.abs(values) < _LARGEST).all():
            return values
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    sizes = " by ".join(map(str, shape)).replace("-1", "some")
    raise InputError(f'"{key}" must be ' + (f"{sizes} numbers" if shape else "a number"))
