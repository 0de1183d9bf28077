"""The work of one job. It needs no database, so that it can run in any process or machine."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

from numpy.linalg import LinAlgError

from models.antenna.multiport import require_driven
from models.arrays import FloatArray
from models.circuits.circuit import Circuit
from models.circuits.own import OwnCircuit
from models.errors import AntlabError, FitError, InputError
from models.families.circuit.family_ladder import KeptLadder
from models.families.circuit.own_values import OwnValues
from models.fit import TEMPLATES, Fit, FitSettings, is_automatic
from models.ladders.ladder import Ladder, LadderFit
from models.records import FitRecord, OwnRecord
from models.sweep import Sweep
from models.version import VERSION

if TYPE_CHECKING:
    from models.netlists.fitting import OwnFit

Progress: TypeAlias = Callable[[int, int], None]  # done, total


@dataclass(frozen=True, eq=False)
class Fitted:
    """A passive fit, its circuits by form, and the version of the antlab that made them.

    ladders: None if none was sought. ladder_fit: of the one that was chosen.
    own: the user's own circuit, or a two-port's plain one.
    """

    fit: Fit
    circuits: Mapping[str, Circuit]
    version: str
    ladders: LadderFit | None = None
    ladder_fit: Fit | None = None
    own: OwnRecord | None = None


def no_ladder_warnings(reason: str | None, ports: int = 1) -> tuple[str, ...]:
    plain = "a plain ladder" if ports == 1 else "one of plain parts"
    return (f"the circuit is not {plain}: {reason}",) if reason else ()


def family_warnings(stored: FitRecord) -> tuple[str, ...]:
    ladders = stored.ladders
    if not (ladders and ladders.family_circuit) or ladders.on_family_circuit or stored.own:
        return ()
    return ("the family's circuit does not hold for this sweep, which has parts of its own",)


def search_ladders(
    sweep: Sweep, fit: Fit, elements: int | None, progress: Progress | None = None
) -> tuple[LadderFit, Fit | None]:
    """What the search finds, and the `ladder_fit` of its choice.

    A search that fails gives its reason, since the rational model's circuit still stands.
    """
    from models.ladders.feed import seek_ladder

    def advance(share: float) -> None:
        if progress:
            progress(round(100 * share), 100)

    try:
        found, notes = seek_ladder(sweep, fit, elements, advance)
        settings = replace(fit.settings, elements=elements)
        if found.ladder is None:
            return replace(found, reason="; ".join([found.reason or "", *notes])), None
        own = ladder_fit(found.ladder, sweep, settings, found.tolerance)
        return found, replace(own, warnings=(*notes, *own.warnings))
    except (FitError, ArithmeticError, LinAlgError) as error:
        return LadderFit(None, (), fit.tolerance, f"the search for a ladder failed: {error}"), None


def search_two_port(
    sweep: Sweep, fit: Fit, elements: int | None, progress: Progress | None = None
) -> tuple[LadderFit, OwnRecord | None]:
    """The plain circuit; or None, with the reason where a one-port has that for no ladder."""
    from lab.formats.spice.own import read_own_circuit
    from models.two_ports.fitting import fit_two_port

    names = [name for name in TEMPLATES if name.endswith(("-2port", "-coils"))]
    templates, found, reason = [read_own_circuit(name, 2) for name in names], None, None
    try:
        found = fit_two_port(sweep, fit, templates, elements, progress)
    except FitError as error:
        reason = str(error)
    except (ArithmeticError, LinAlgError) as error:
        reason = f"the search failed: {error}"
    return LadderFit(None, (), fit.tolerance, reason), found


def fit_own(
    sweep: Sweep,
    own: OwnCircuit,
    settings: FitSettings,
    progress: Progress | None = None,
    start: FloatArray | None = None,
) -> tuple["OwnFit", Fit, Fit | None, tuple[Ladder, ...]]:
    """The values and their fit; and, to compare with, the rational fit and the searched ladders.

    A ladder is sought only if the circuit cannot follow a one-port that has phase.
    start: logs that are known to be near. They shorten the search, and settle what is ambiguous.
    """
    from models.fitting.fitter import fit_sweep, one_thread, screened_sweep
    from models.netlists.fitting import fit_values
    from models.netlists.judging import judged, shortfalls
    from models.netlists.search import ROUNDS

    if settings.delay is not None:
        raise InputError(
            "--delay does not go with your own circuit: put a line (T) in it, or use "
            "--port-extension"
        )
    if replace(settings, tolerance=None, band=None, keep_bad_samples=False) != FitSettings():
        raise InputError(
            "your own circuit sets the size: leave out --elements, --order and --method"
        )
    if own.wiring.ports == 2:
        require_driven(sweep.s, 1)
    screened = screened_sweep(sweep, settings)
    rounds = ROUNDS if start is None else ROUNDS // 3
    found = fit_values(own, screened.sweep, start, rounds=rounds, progress=progress)
    rational = fit_sweep(sweep, settings) if sweep.has_phase else None
    faults, ladder = shortfalls(found, screened.sweep, settings, rational), None
    trade_off: tuple[Ladder, ...] = ()
    if faults and rational and screened.sweep.ports == 1:
        ladders, _ = search_ladders(sweep, rational, None, progress)
        trade_off = ladders.trade_off
        ladder = ladders.ladder or min(trade_off, key=lambda each: each.rms, default=None)
    with one_thread():
        fit = judged(found, screened, settings, rational, faults, ladder)
    return found, fit, rational, trade_off


def own_record(own: OwnCircuit, found: "OwnFit", fit: Fit) -> OwnRecord:
    figures = fit.rms, fit.max_error, fit.poor, fit.warnings
    return OwnRecord(own.text, found.circuit, found.values, *figures)


def _on_family_circuit(sweep: Sweep, made: Fitted, kept: KeptLadder) -> Fitted | None:
    """`made` with the family's circuit; None if that does not hold, or would make it poor."""
    from models.families.circuit.keeping import on_kept_circuit

    found, rational = on_kept_circuit(kept, sweep, made.fit), made.fit
    with suppress(AntlabError, ArithmeticError, LinAlgError):
        if isinstance(found, OwnValues):
            values, fit, *_ = fit_own(sweep, found.own, rational.settings, start=found.logs)
            made = replace(made, own=own_record(found.own, values, fit))
        elif found:
            tolerance = max(rational.tolerance, rational.rms, found.rms)
            settings = replace(rational.settings, elements=kept.wish.elements)
            fit = ladder_fit(found, sweep, settings, tolerance)
            ladders = LadderFit(found, (found,), tolerance, None, kept.id, True)
            made = replace(made, ladders=ladders, ladder_fit=fit)
        return made if found and (rational.poor or not fit.poor) else None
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

    ladders: whether to seek them or a plain two-port; by default, if the settings want one.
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
    made = Fitted(fit, circuits, VERSION)
    if fit.model.ports > 2 or not (is_automatic(settings) if ladders is None else ladders):
        return made
    if fit.model.ports == 2:
        sought, plain = search_two_port(sweep, fit, settings.elements)
        return replace(made, ladders=sought, own=plain)
    made = (_on_family_circuit(sweep, made, kept) if kept else None) or made
    if made.ladders:
        return made
    found, own = search_ladders(sweep, fit, settings.elements)
    found = replace(found, family_circuit=kept.id if kept else None)
    return replace(made, ladders=found, ladder_fit=own)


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
