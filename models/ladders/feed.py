"""The ladder of a sweep that holds more than its antenna: a feed line, or echoes."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from models.errors import InputError
from models.fit import Fit, is_automatic
from models.fitting.delay import NOT_ANTENNA, line_warnings
from models.fitting.diagnosis import line_delay
from models.fitting.fitter import fit_sweep, fitted_sweep, refitted_behind_line
from models.fitting.gating import gated
from models.ladders.ladder import Ladder, LadderFit, pick
from models.ladders.search import Progress, fit_ladder
from models.quantities import format_count, format_quantity
from models.sweep import Sweep

_MUCH = 2 / 3  # with a line, at most this share of the poles is left where it accounts for much
_SMALL = 8  # poles: so small a circuit is not worth the search for a line


def seek_ladder(
    sweep: Sweep, fit: Fit, elements: int | None = None, progress: Progress | None = None
) -> tuple[LadderFit, tuple[str, ...]]:
    """As `fit_ladder`, but behind a line if only so one holds; and what to say of the feed."""
    plain = fit_ladder(sweep, fit, elements=elements, progress=progress)
    if fit.settings.delay is not None or not is_automatic(fit.settings):
        return plain, ()
    data, whole = fitted_sweep(sweep, fit), _holding(plain)
    echoing = any(text.startswith(NOT_ANTENNA) for text in fit.warnings)
    notes = _without_echoes(data) if echoing and not elements else ()
    small = whole and (elements or echoing or fit.order <= _SMALL)
    if fit.poor or small or ((whole or echoing) and not line_delay(data)):
        return plain, notes
    behind = refitted_behind_line(sweep, fit)
    if not behind.model.delay or (whole and behind.order > _MUCH * fit.order):
        return plain, notes
    # The line is no reason to settle for more error than a plain ladder is held to.
    found = fit_ladder(sweep, replace(behind, rms=min(behind.rms, fit.rms)), elements=elements)
    if (own := _holding(found)) is None or (whole and own.size > _MUCH * whole.size):
        return plain, notes
    delay = format_quantity(own.delay, "s", 3)
    line = f"{NOT_ANTENNA} a line of {delay}"
    size = format_count(own.size, "element")
    if whole:
        note = f"{line}. Behind it, a ladder of {size} does what {whole.size} do here"
        return plain, (f"{note}: take the line out with --delay auto",)
    note = (
        f"{line}. No ladder was found without it, so the circuit is that line and then {size}, as "
        f"with --delay auto. For the antenna alone, give --port-extension {delay.replace(' ', '')};"
        " for a circuit with no line, --delay 0"
    )
    return found, (*notes, note, *line_warnings(behind.warnings))


def _holding(found: LadderFit) -> Ladder | None:
    return pick(found.trade_off, tolerance=found.tolerance)


def _without_echoes(data: Sweep) -> tuple[str, ...]:
    with suppress(InputError):
        alone = gated(data, None)[0]
        fit = replace(fit_sweep(alone), warnings=())
        if ladder := seek_ladder(alone, fit)[0].ladder:
            line = f" behind {format_quantity(ladder.delay, 's', 3)} of line" * bool(ladder.delay)
            size = format_count(ladder.size, "element")
            return (f"with --gate auto, the antenna's own circuit is a ladder of {size}{line}",)
    return ()
