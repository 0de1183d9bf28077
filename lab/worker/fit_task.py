"""The work of one job. It needs no database, so that it can run in any process or machine."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeAlias

from numpy.linalg import LinAlgError

from models.circuits.circuit import Circuit
from models.errors import AntlabError, FitError
from models.families.circuit.family_ladder import KeptLadder
from models.fit import Fit, FitSettings, is_automatic
from models.ladders.ladder import Ladder, LadderFit
from models.sweep import Sweep
from models.version import VERSION

Progress: TypeAlias = Callable[[int, int], None]  # done, total


@dataclass(frozen=True, eq=False)
class Fitted:
    """A passive fit, its circuits by form, and the version of the antlab that made them.

    ladders: None if none was sought. ladder_fit: of the one that was chosen.
    """

    fit: Fit
    circuits: Mapping[str, Circuit]
    version: str
    ladders: LadderFit | None = None
    ladder_fit: Fit | None = None


def no_ladder_warnings(reason: str | None) -> tuple[str, ...]:
    return (f"the circuit is not a plain ladder: {reason}",) if reason else ()


def family_warnings(ladders: LadderFit | None) -> tuple[str, ...]:
    if ladders is None or ladders.family_circuit is None or ladders.on_family_circuit:
        return ()
    return ("the family's circuit does not hold for this sweep, which has parts of its own",)


def search_ladders(
    sweep: Sweep, fit: Fit, elements: int | None, progress: Progress | None = None
) -> tuple[LadderFit, Fit | None]:
    """What the search finds, and the `ladder_fit` of its choice.

    A search that fails gives its reason, since the rational model's circuit still stands.
    """
    from models.ladders.search import fit_ladder

    def advance(share: float) -> None:
        if progress:
            progress(round(100 * share), 100)

    try:
        found = fit_ladder(sweep, fit, elements=elements, progress=advance)
        settings = replace(fit.settings, elements=elements)
        if found.ladder is None:
            return found, None
        return found, ladder_fit(found.ladder, sweep, settings, found.tolerance)
    except (FitError, ArithmeticError, LinAlgError) as error:
        return LadderFit(None, (), fit.tolerance, f"the search for a ladder failed: {error}"), None


def family_ladder(sweep: Sweep, fit: Fit, kept: KeptLadder) -> tuple[LadderFit, Fit | None] | None:
    """As `search_ladders`, but on the parts of the family's circuit; None if they do not hold."""
    from models.families.circuit.keeping import on_kept_ladder

    if (found := on_kept_ladder(kept, sweep, fit)) and found.ladder:
        with suppress(FitError, ArithmeticError, LinAlgError):
            settings = replace(fit.settings, elements=kept.elements)
            own = ladder_fit(found.ladder, sweep, settings, found.tolerance)
            if fit.poor or not own.poor:
                return replace(found, family_circuit=kept.id, on_family_circuit=True), own
    return None


def ladder_fit(ladder: Ladder, sweep: Sweep, settings: FitSettings, tolerance: float) -> Fit:
    """The ladder judged as any model is. Its poles must give the error that its values give."""
    from models.fitting.fitter import assess

    fit = assess(ladder.model, sweep, settings)
    if not math.isclose(fit.rms, ladder.rms, rel_tol=0.01, abs_tol=1e-7):
        raise FitError(
            f"the ladder's error is {ladder.rms:.3g}, yet that of its poles {fit.rms:.3g}"
        )
    return replace(fit, rms=ladder.rms, tolerance=tolerance)


def fit_with_circuits(
    sweep: Sweep,
    settings: FitSettings,
    *,
    positive: bool = True,
    ladders: bool | None = None,
    kept: KeptLadder | None = None,
) -> Fitted:
    """The fit, with the Foster circuit and the `positive` one where the model has them.

    ladders: whether to seek them for a one-port; by default, if the settings want one.
    kept: the family's circuit, which is tried before any search.
    """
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
    if sweep.ports > 1 or not (is_automatic(settings) if ladders is None else ladders):
        return Fitted(fit, circuits, VERSION)
    if kept and (shared := family_ladder(sweep, fit, kept)):
        return Fitted(fit, circuits, VERSION, *shared)
    found, own = search_ladders(sweep, fit, settings.elements)
    return Fitted(
        fit, circuits, VERSION, replace(found, family_circuit=kept.id if kept else None), own
    )


def attempt_fit(
    sweep: Sweep, settings: FitSettings, kept: KeptLadder | None = None
) -> Fitted | str:
    """The fit, or the reason why there is none: one sweep's fault must not stop the queue."""
    try:
        return fit_with_circuits(sweep, settings, kept=kept)
    except AntlabError as error:
        return str(error)
    except MemoryError:
        return "the fit ran out of memory; refit it with a narrower --band or a lower --order"
    except Exception as error:
        return f"the fitter broke down on this sweep ({type(error).__name__}: {error})"
