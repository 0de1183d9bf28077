"""The ladder of a sweep that holds more than its antenna: a feed line, or echoes."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from models.errors import InputError
from models.fit import Fit, is_automatic
from models.fitting.diagnosis import NOT_ANTENNA, line_delay, line_warnings, mean_delay
from models.fitting.fitter import fit_sweep, fitted_sweep, one_thread, refitted_behind_line
from models.fitting.gating import gated
from models.fitting.samples import Samples
from models.fitting.vector_fit import settled
from models.ladders.ladder import LadderFit, pick
from models.ladders.limits import MOST_POLES
from models.ladders.search import Progress, fit_ladder
from models.notices import Notice
from models.quantities import format_count, format_quantity
from models.rational import angular_scale
from models.sweep import Sweep

_MUCH = 2 / 3  # with a line, at most this share of the poles is left where it accounts for much
_SMALL = 8  # poles: so small a circuit is not worth the search for a line


def seek_ladder(
    sweep: Sweep, fit: Fit, elements: int | None = None, progress: Progress | None = None
) -> tuple[LadderFit, tuple[Notice, ...]]:
    """As `fit_ladder`, but behind a line if only so one holds; and what to say of the feed."""
    plain = fit_ladder(sweep, fit, elements=elements, progress=progress)
    if fit.settings.delay is not None or not is_automatic(fit.settings):
        return plain, ()
    data, whole = fitted_sweep(sweep, fit), pick(plain.trade_off, tolerance=plain.tolerance)
    echoing = any(warning.code == "not-antenna" for warning in fit.warnings)
    notes = _without_echoes(data) if echoing and not elements else ()
    small = whole and (elements or echoing or fit.order <= _SMALL)
    if fit.poor or small or ((whole or echoing) and not line_delay(data)):
        return plain, notes
    most = int(_MUCH * fit.order) if whole else MOST_POLES
    if fit.order > most and not _line_may_do(data, most, plain.tolerance):
        return plain, notes
    behind = refitted_behind_line(sweep, fit)
    if not behind.model.delay or behind.order > most:
        return plain, notes
    # The line is no reason to settle for more error than a plain ladder is held to.
    found = fit_ladder(sweep, replace(behind, rms=min(behind.rms, fit.rms)), elements=elements)
    own = pick(found.trade_off, tolerance=found.tolerance)
    if own is None or (whole and own.size > _MUCH * whole.size):
        return plain, notes
    delay, size = format_quantity(own.delay, "s", 3), format_count(own.size, "element")
    line = f"{NOT_ANTENNA} a line of {delay}"
    if whole:
        cause = f"{line}. Behind it, a ladder of {size} does what {whole.size} do here"
        return plain, (Notice("not-antenna", cause, "Take the line out with --delay auto"),)
    note = Notice(
        "not-antenna",
        f"{line}. No ladder was found without it, so the circuit is that line and then {size}",
        f"For the antenna alone, give --port-extension {delay.replace(' ', '')}; for a circuit "
        "with no line, --delay 0",
    )
    return found, (*notes, note, *line_warnings(behind.warnings))


def _line_may_do(data: Sweep, order: int, tolerance: float) -> bool:
    """Whether so many poles reach the tolerance behind some line.

    This takes a twentieth of the time of finding the best line, and most sweeps fail it. The poles
    found behind each line are the start for the next, which is shorter.
    """
    if order >= data.points:
        return True
    samples = Samples.of(data, reciprocal=True).thinned(60 + 4 * order)
    tuned = np.linspace(samples.omega[0], 1, order // 2 + 2)
    poles = np.append(1j * tuned[1:-1] - (tuned[1] - tuned[0]), [-1.0] * (order % 2))
    longest, turn = mean_delay(data), 0.5 / (data.band[1] - data.band[0])
    delays = longest - min(longest / 12, turn / 2) * np.arange(-1, 16)  # the last eight turns
    with one_thread():
        for delay in delays[delays > 0]:
            found = settled(poles, samples.advanced(2 * delay * angular_scale(data.band)), 3)
            if found.error < tolerance:
                return True
            poles = found.rational.poles
    return False


def _without_echoes(data: Sweep) -> tuple[Notice, ...]:
    with suppress(InputError):
        alone = gated(data, None)[0]
        fit = replace(fit_sweep(alone), warnings=())
        if ladder := seek_ladder(alone, fit)[0].ladder:
            size = format_count(ladder.size, "element")
            cause = f"without the echoes, the antenna's own circuit is a ladder of {size}"
            if ladder.delay:
                cause += f" behind {format_quantity(ladder.delay, 's', 3)} of line"
            return (Notice("gated-ladder", cause, "Take them out with --gate auto"),)
    return ()
