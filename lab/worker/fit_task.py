"""From a sweep to its `FitResult` and its warnings, for the worker and for every command.

The steps need no database, so they can run in any process or machine. scipy is imported only
where it is needed, since showing a stored result does without it.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

from numpy.linalg import LinAlgError

from lab.formats.spice.own import read_own_circuit
from models.antenna.multiport import require_driven
from models.arrays import FloatArray
from models.circuits.own import OwnCircuit
from models.circuits.synthesis import synthesise
from models.errors import AntlabError, FitError, InputError
from models.families.circuit.family_ladder import KeptLadder
from models.families.circuit.own_values import OwnValues
from models.fit import TEMPLATES, Fit, FitSettings, is_automatic
from models.fitting.diagnosis import line_warnings
from models.ladders.ladder import Ladder
from models.notices import Notice
from models.records import FitResult
from models.sweep import Sweep

Progress: TypeAlias = Callable[[int, int], None]  # done, total
# A family's kept circuit; or the ladders of other units of a lot, with their rational orders.
Known: TypeAlias = KeptLadder | Sequence[tuple[Ladder, int]]


def rational_result(sweep: Sweep, settings: FitSettings) -> FitResult:
    """The first step: the passive rational model."""
    from models.fitting.fitter import fit_sweep

    fit = replace(fit_sweep(sweep, settings), settings=settings)
    if not (fit.passive and math.isfinite(fit.rms)):
        raise FitError("no passive model was found")
    return FitResult(fit)


def with_search(
    result: FitResult, sweep: Sweep, elements: int | None, progress: Progress | None = None
) -> FitResult:
    """With a one-port's ladders or a two-port's plain circuit, or else the reason why it has none.

    A search that fails is no error, since the rational model's circuit still stands.
    """
    if result.fit.model.ports > 2:
        return result
    result = replace(result, ladder_tolerance=result.fit.tolerance)
    try:
        if result.fit.model.ports == 1:
            return _with_ladders(result, sweep, elements, progress)
        from models.two_ports.fitting import fit_two_port

        names = [name for name in TEMPLATES if name.endswith(("-2port", "-coils"))]
        templates = [read_own_circuit(name, 2) for name in names]
        found = fit_two_port(sweep, result.fit, templates, elements, progress)
        return replace(found, ladder_tolerance=result.ladder_tolerance)
    except FitError as error:
        return replace(result, why_no_ladder=str(error))
    except (ArithmeticError, LinAlgError) as error:
        return replace(result, why_no_ladder=f"the search failed: {error}")


def _with_ladders(
    result: FitResult, sweep: Sweep, elements: int | None, progress: Progress | None
) -> FitResult:
    from models.ladders.feed import seek_ladder

    def advance(share: float) -> None:
        if progress:
            progress(round(100 * share), 100)

    found, notes = seek_ladder(sweep, result.fit, elements, advance)
    result = replace(result, trade_off=found.trade_off, ladder_tolerance=found.tolerance)
    if found.ladder is None:
        reason = found.reason or ""
        return replace(result, why_no_ladder="; ".join([reason, *notes]) if notes else reason)
    return with_ladder(result, found.ladder, sweep, elements, *notes)


def with_ladder(
    result: FitResult, ladder: Ladder, sweep: Sweep, elements: int | None, *notes: Notice
) -> FitResult:
    """With this ladder as the one to use. `notes` lead its own warnings."""
    settings = replace(result.fit.settings, elements=elements)
    fit = ladder_fit(ladder, sweep, settings, result.ladder_tolerance or result.fit.tolerance)
    return replace(result, ladder=ladder, ladder_fit=replace(fit, warnings=(*notes, *fit.warnings)))


def ladder_fit(ladder: Ladder, sweep: Sweep, settings: FitSettings, tolerance: float) -> Fit:
    """The ladder judged as any model is. Its poles must give the error that its values give."""
    from models.fitting.fitter import assess

    fit = assess(ladder.model, sweep, settings)
    if not math.isclose(fit.rms, ladder.rms, rel_tol=0.01, abs_tol=1e-7):
        raise FitError(
            f"the ladder's error is {ladder.rms:.3g}, yet that of its poles {fit.rms:.3g}"
        )
    return replace(fit, rms=ladder.rms, tolerance=tolerance)


def own_result(
    sweep: Sweep,
    own: OwnCircuit,
    settings: FitSettings,
    progress: Progress | None = None,
    start: FloatArray | None = None,
) -> FitResult:
    """The values of the user's own circuit. Without phase, its fit stands in for the rational one.

    Ladders are sought only to compare with, if the circuit cannot follow a one-port.
    start: logs that are known to be near. They shorten the search, and settle what is ambiguous.
    """
    from models.fitting.fitter import one_thread, screened_sweep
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
    result = rational_result(sweep, settings) if sweep.has_phase else None
    rational = result.fit if result else None
    faults, ladder = shortfalls(found, screened.sweep, settings, rational), None
    if faults and result and screened.sweep.ports == 1:
        result = with_search(result, sweep, None, progress)
        ladder = result.ladder or min(result.trade_off, key=lambda each: each.rms, default=None)
    with one_thread():
        fit = judged(found, screened, settings, rational, faults, ladder)
    result = replace(result or FitResult(fit), own=found.circuit, own_fit=fit)
    return replace(result, values=found.values, text=own.text)


def with_exact_circuits(result: FitResult) -> FitResult:
    """With the rational model's Foster and positive circuits, where it has them.

    Beside known parts the positive one would be much of the work, so it is left until it is wanted.
    """
    fit, circuits = result.fit, {}
    with suppress(AntlabError):
        circuits["foster"] = synthesise(fit.model, "foster")
    try:
        if not result.on_family_circuit:
            circuits["positive"] = synthesise(fit.model, "positive")
    except AntlabError as error:
        note = Notice("no-positive-circuit", f"no positive circuit was made: {error}")
        fit = replace(fit, warnings=(*fit.warnings, note))
    return replace(result, fit=fit, circuits=circuits)


def _with_known_parts(result: FitResult, sweep: Sweep, known: Known) -> FitResult | None:
    """With new values on parts that are known; None if none hold, or they would make it poor."""
    from models.families.circuit.keeping import with_new_values

    rational, elements = result.fit, None
    if isinstance(known, KeptLadder):
        found, elements = with_new_values(known, sweep, rational), known.wish.elements
    else:
        # A unit that lacks a resonance of the other, which is two poles, has a simpler circuit.
        alike = (ladder for ladder, order in known if rational.order > order - 2)
        tried = (with_new_values(ladder, sweep, rational) for ladder in alike)
        found = next(filter(None, tried), None)
    if found is None:
        return None
    with suppress(AntlabError, ArithmeticError, LinAlgError):
        if isinstance(found, OwnValues):
            result = own_result(sweep, found.own, rational.settings, start=found.logs)
        else:
            tolerance = max(rational.tolerance, rational.rms, found.rms)
            result = replace(result, trade_off=(found,), ladder_tolerance=tolerance)
            result = with_ladder(result, found, sweep, elements)
        if rational.poor or not chosen_fit(result).poor:
            return replace(result, on_family_circuit=True)
    return None


def attempt_fit(sweep: Sweep, settings: FitSettings, known: Known = ()) -> FitResult | str:
    """What the worker stores. The circuits that are `known` are tried before any search.

    A fault gives its reason instead, since one sweep must not stop the queue.
    """
    try:
        result = rational_result(sweep, settings)
        if known and (held := _with_known_parts(result, sweep, known)):
            result = held
        elif is_automatic(settings):
            result = with_search(result, sweep, settings.elements)
        kept = known.id if isinstance(known, KeptLadder) else None
        return replace(with_exact_circuits(result), family_circuit_id=kept)
    except AntlabError as error:
        return str(error)
    except MemoryError:
        return "the fit ran out of memory; refit it with a narrower --band or a lower --order"
    except Exception as error:
        return f"the fitter broke down on this sweep ({type(error).__name__}: {error})"


def chosen_fit(result: FitResult) -> Fit:
    """That of the circuit which commands give by default. A ladder shares the feed's warnings."""
    if result.ladder_fit and not result.own_fit:
        warnings = *line_warnings(result.fit.warnings), *result.ladder_fit.warnings
        return replace(result.ladder_fit, warnings=warnings)
    return result.own_fit or result.fit


def no_ladder_warnings(reason: str, ports: int) -> tuple[Notice, ...]:
    plain = "a plain ladder" if ports == 1 else "one of plain parts"
    cause, remedy = (reason.cause, reason.remedy) if isinstance(reason, Notice) else (reason, "")
    notice = Notice("no-plain-circuit", f"the circuit is not {plain}: {cause}", remedy)
    return (notice,) if reason else ()


def family_warnings(result: FitResult) -> tuple[Notice, ...]:
    if result.on_family_circuit or result.own or not result.family_circuit_id:
        return ()
    cause = "the family's circuit does not hold for this sweep, which has parts of its own"
    return (Notice("off-family-circuit", cause),)
