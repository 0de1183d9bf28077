"""A fit as JSON values, and its reference plane in words."""

from typing import Any

from lab.plane import Plane
from models.fit import Fit
from models.quantities import format_quantity


def reference_plane(fit: Fit, plane: Plane | None = None) -> str:
    """Where the model's pins are, as a sentence; `plane` is how the sweep had been moved."""
    asked, sweeps = fit.settings.delay, "the sweep's plane" + (f", {plane}" if plane else "")
    if isinstance(asked, int | float) and asked < 0:
        return f"The pins are {format_quantity(-asked, 's')} nearer the analyser than {sweeps}."
    if fit.model.delay:
        delay = format_quantity(fit.model.delay, "s")
        return f"The pins are at {sweeps}; an ideal line of {delay} leads to the circuit."
    return f"The pins are at {sweeps}."


def fit_to_dict(fit: Fit) -> dict[str, Any]:
    """Poles and residues are in rad/s, as [real, imaginary]; conjugates are listed."""
    model = fit.model
    figures = ("order", "rms", "max_error", "admittance_rms", "tolerance", "passive", "poor")
    return {
        "method": fit.settings.method,
        **{name: getattr(fit, name) for name in (*figures, "samples")},
        **{name: getattr(model, name) for name in ("ports", "z0", "delay")},
        "band": list(model.band),
        "gaps": [list(gap) for gap in model.gaps],
        "reference_plane": reference_plane(fit),
        "poles": model.poles.view(float).reshape(-1, 2).tolist(),
        "residues": model.residues.view(float).reshape(*model.residues.shape, 2).tolist(),
        "constant": model.constant.tolist(),
        "excluded": list(fit.excluded),
        "warnings": list(fit.warnings),
    }
