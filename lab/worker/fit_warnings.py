"""What is said of a fit's result, alike by the worker and by every command."""

from dataclasses import replace

from models.fit import Fit
from models.fitting.delay import line_warnings
from models.notices import Notice
from models.records import FitResult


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


def warnings_of(result: FitResult) -> tuple[Notice, ...]:
    reason = "" if result.own else result.why_no_ladder
    return *chosen_fit(result).warnings, *no_ladder_warnings(reason, result.fit.model.ports)
