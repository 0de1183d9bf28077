"""The work of one job. It needs no database, so that it can run in any process or machine."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from models.circuits.circuit import Circuit
from models.errors import AntlabError, FitError
from models.fit import Fit, FitSettings
from models.sweep import Sweep
from models.version import VERSION


@dataclass(frozen=True, eq=False)
class Fitted:
    """A passive fit, its circuits by form, and the version of the antlab that made them."""

    fit: Fit
    circuits: Mapping[str, Circuit]
    version: str


def fit_with_circuits(sweep: Sweep, settings: FitSettings, *, positive: bool = True) -> Fitted:
    """The fit, with the Foster circuit and the `positive` one where the model has them."""
    from models.circuits.synthesis import synthesise
    from models.fitting.fitter import fit_sweep

    sweep.require_phase("a circuit")
    fit, circuits = replace(fit_sweep(sweep, settings), settings=settings), {}
    if not (fit.passive and math.isfinite(fit.rms)):
        raise FitError("no passive model was found")
    with suppress(AntlabError):
        circuits["foster"] = synthesise(fit.model, "foster")
    if positive:
        try:
            circuits["positive"] = synthesise(fit.model, "positive")
        except AntlabError as error:
            fit = replace(fit, warnings=(*fit.warnings, f"no positive circuit was made: {error}"))
    return Fitted(fit, circuits, VERSION)


def attempt_fit(sweep: Sweep, settings: FitSettings) -> Fitted | str:
    """The fit, or the reason why there is none: one sweep's fault must not stop the queue."""
    try:
        return fit_with_circuits(sweep, settings)
    except AntlabError as error:
        return str(error)
    except MemoryError:
        return "the fit ran out of memory; refit it with a narrower --band or a lower --order"
    except Exception as error:
        return f"the fitter broke down on this sweep ({type(error).__name__}: {error})"
