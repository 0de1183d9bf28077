"""A user's own circuit or a template, as `--circuit` names it, fitted to one sweep."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

from lab.files import PathLike
from lab.formats.spice.own import Fixes, read_own_circuit
from lab.worker.fit_task import Progress, search_ladders
from models.circuits.own import OwnCircuit
from models.errors import InputError
from models.fit import FORMS, Fit, FitSettings, Form
from models.ladders.ladder import Ladder
from models.sweep import Sweep

if TYPE_CHECKING:
    from models.netlists.fitting import OwnFit

CircuitLike: TypeAlias = Form | PathLike | OwnCircuit | None


def chosen_circuit(form: CircuitLike, ports: int, fix: Fixes = ()) -> Form | OwnCircuit | None:
    """A form as it is; a template's name, a path or a netlist's text as the circuit in it."""
    if isinstance(form, OwnCircuit):
        return form
    if form is not None and form not in FORMS:
        return read_own_circuit(form, ports, fix)
    if fix:
        raise InputError("--fix holds a value of your own circuit or a template: add --circuit")
    return form


def fit_own(
    sweep: Sweep, own: OwnCircuit, settings: FitSettings, progress: Progress | None = None
) -> tuple[OwnFit, Fit, Fit | None, tuple[Ladder, ...]]:
    """The values and their fit; and, to compare with, the rational fit and the searched ladders.

    A ladder is sought only if the circuit cannot follow a one-port that has phase.
    """
    from models.fitting.fitter import fit_sweep, one_thread, screened_sweep
    from models.netlists.fitting import fit_values
    from models.netlists.judging import judged, shortfalls

    if settings.delay is not None:
        raise InputError(
            "--delay does not go with your own circuit: put a line (T) in it, or use "
            "--port-extension"
        )
    if replace(settings, tolerance=None, band=None, keep_bad_samples=False) != FitSettings():
        raise InputError(
            "your own circuit sets the size: leave out --elements, --order and --method"
        )
    screened = screened_sweep(sweep, settings)
    found = fit_values(own, screened.sweep, progress=progress)
    rational = fit_sweep(sweep, settings) if sweep.has_phase else None
    faults, ladder = shortfalls(found, screened.sweep, settings, rational), None
    trade_off: tuple[Ladder, ...] = ()
    if faults and rational and sweep.ports == 1:
        ladders, _ = search_ladders(sweep, rational, None, progress)
        trade_off = ladders.trade_off
        ladder = ladders.ladder or min(trade_off, key=lambda each: each.rms, default=None)
    with one_thread():
        fit = judged(found, screened, settings, rational, faults, ladder)
    return found, fit, rational, trade_off
