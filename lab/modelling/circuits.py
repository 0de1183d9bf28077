"""The one circuit that every command gives for a sweep, with that circuit's own figures."""

from __future__ import annotations

import shlex
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from lab.modelling.own import CircuitLike, chosen_circuit
from lab.modelling.summaries import circuit_to_dict, own_table
from lab.worker.fit_task import (
    Progress,
    family_warnings,
    fit_own,
    ladder_fit,
    no_ladder_warnings,
    search_ladders,
    search_two_port,
)
from models.antenna.agreement import BandError, band_errors
from models.antenna.bands import find_bands
from models.antenna.one_part import as_measured
from models.circuits.circuit import Circuit
from models.circuits.own import FittedValue, OwnCircuit
from models.errors import FitError, InputError
from models.families.circuit.family_ladder import Valued
from models.fit import Fit, FitSettings, Form, is_automatic
from models.fitting.delay import line_warnings
from models.ladders.ladder import Ladder, LadderFit, parts_of, pick
from models.ladders.resonators import Resonator, resonators
from models.quantities import format_count
from models.records import FitRecord, OwnRecord, SweepRecord
from models.summary import Rows, Summarised
from models.sweep import Sweep

if TYPE_CHECKING:
    from db.database import Database


@dataclass(frozen=True, eq=False, repr=False)
class FittedCircuit(Summarised):
    """fit: the circuit's model, errors and warnings.

    rational: the rational fit. It is `fit` too, unless the circuit is a ladder or a user's.
    data: the points that both stand for.
    ladder: the circuit arm by arm, with uncertainties, if it is a ladder.
    trade_off: the best ladder of each size that was found, smallest first.
    why_no_ladder: a sentence, if it has this circuit only for want of a ladder or of plain parts.
    fit_id: of the stored fit behind it.
    values: of a user's own circuit or a two-port's plain one, each with its interval.
    text: the user's netlist as written. sizes: the plain circuit's trade-off.
    """

    circuit: Circuit
    fit: Fit
    rational: Fit
    data: Sweep
    ladder: Ladder | None = None
    trade_off: tuple[Ladder, ...] = ()
    why_no_ladder: str = ""
    fit_id: int | None = None
    values: tuple[FittedValue, ...] = ()
    text: str = ""
    sizes: tuple[tuple[int, float, bool], ...] = ()

    def __post_init__(self) -> None:
        """A stored model does not know where its sweep has gaps."""
        for name in ("fit", "rational") if self.data.gaps else ():
            fit = getattr(self, name)
            model = replace(fit.model, gaps=self.data.gaps)
            object.__setattr__(self, name, replace(fit, model=model))

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.fit.warnings + no_ladder_warnings(self.why_no_ladder, self.circuit.ports)

    @property
    def errors_by_size(self) -> tuple[tuple[int, float, bool], ...]:
        """The trade-off: elements, RMS error, and whether that circuit passes every check."""
        return self.sizes or tuple((each.size, each.rms, each.faithful) for each in self.trade_off)

    @cached_property
    def resonators(self) -> tuple[Resonator, ...]:
        return resonators(self.ladder, find_bands(self.data)) if self.ladder else ()

    @cached_property
    def band_errors(self) -> tuple[BandError, ...]:
        return band_errors(self.data, self.fit.model)

    def to_dict(self) -> dict[str, Any]:
        """The circuit; a ladder or a user's also with its errors, and the trade-off of ladders."""
        document = circuit_to_dict(self.circuit)
        if self.values:
            document["values"] = [value.to_dict() for value in self.values]
        elif self.ladder:
            widths = {part.name: part.uncertainty for part in self.ladder.components}
            for element in document["elements"]:
                element["uncertainty"] = widths.get(element["name"])
        else:
            return document
        return document | {
            "rms": self.fit.rms,
            "max_error": self.fit.max_error,
            "poor": self.fit.poor,
            "band_errors": [error.to_dict() for error in self.band_errors],
            "resonators": [resonator.to_dict() for resonator in self.resonators],
            "trade_off": [
                {"elements": size, "rms": error, "faithful": faithful}
                for size, error, faithful in self.errors_by_size
            ],
            "warnings": list(self.fit.warnings),
        }

    def _headline(self) -> str:
        size = format_count(len(self.circuit.elements), "element")
        kind = f"{self.circuit.topology} circuit" if self.values else self.circuit.topology
        return f"{kind} of {size}, RMS error {self.fit.rms:.2g}"

    def _table(self) -> Rows:
        if not self.values:
            return self.circuit._table()
        headings, rows = own_table(self.circuit, self.values)
        return [headings, *rows]


def circuit_of(
    sweep: Sweep,
    form: CircuitLike = None,
    settings: FitSettings | None = None,
    *,
    fit: Fit | None = None,
    progress: Progress | None = None,
) -> FittedCircuit:
    """Of a sweep that is not stored. `fit` is its rational fit, if that has been made.

    Without `form` a one-port gets a ladder and a two-port a plain circuit, unless the settings name
    a method or an order or none holds. The circuit is then the `positive` one.
    """
    from models.fitting.fitter import fit_sweep

    settings = settings or (fit.settings if fit else FitSettings())
    form = chosen_circuit(form, sweep.ports)
    if isinstance(form, OwnCircuit):
        own, fit, rational, ladders = fit_own(sweep, form, settings, progress)
        found = FittedCircuit(own.circuit, fit, rational or fit, _data(sweep, fit), None, ladders)
        return replace(found, values=own.values, text=form.text)
    wanted = _wants_search(form, settings, sweep)
    fit = fit or fit_sweep(sweep, settings)
    if wanted and fit.model.ports == 2:
        reason, plain = search_two_port(sweep, fit, settings.elements, progress)
        return _with_values(plain, sweep, fit) if plain else _choose(sweep, form, fit, reason, None)
    sought = search_ladders(sweep, fit, settings.elements, progress) if wanted else (None, None)
    return _choose(sweep, form, fit, *sought)


def stored_circuit(
    database: Database,
    sweep_id: int,
    form: CircuitLike = None,
    settings: FitSettings | None = None,
) -> FittedCircuit:
    """As `circuit_of`, from the sweep's current fit, which is made and stored if there is none.

    A number of elements or a tolerance picks from that fit's trade-off. Any other setting, or one
    that the trade-off cannot meet, gets a fit with the given settings alone. A user's own circuit
    as `form` is fitted anew, and is not stored; one that a refit stored is the default.
    """
    from db.sweeps import load_sweep, sweep_record
    from lab.worker.running import ensure_fit

    settings, sweep = settings or FitSettings(), load_sweep(database, sweep_id)
    form = chosen_circuit(form, sweep.ports)
    if isinstance(form, OwnCircuit):
        return circuit_of(sweep, form, settings)
    wanted = _wants_search(form, settings, sweep)
    if settings == FitSettings() or (wanted and _only_sizes(settings)):
        current = ensure_fit(database, sweep_id)
        # A tolerance alone means the whole sweep, even if the current fit is of a band.
        usable = settings.elements or not settings.tolerance or _only_sizes(current.fit.settings)
        size = settings.elements, settings.tolerance
        if usable and (found := recorded_circuit(current, sweep, form, *size)):
            if settings != FitSettings() or not wanted:
                return found
            return with_family_note(database, sweep_record(database, sweep_id), current, found)
        if settings == FitSettings():  # the ladder that was asked for was never sought
            return replace(circuit_of(sweep, form, fit=current.fit), fit_id=current.id)
    stored = ensure_fit(database, sweep_id, settings, ladders=wanted)
    if wanted and stored.own and not stored.own.text:
        return _with_values(stored.own, sweep, stored.fit, stored.id)
    found_ladders = (stored.ladders, stored.ladder_fit) if wanted else (None, None)
    return _choose(sweep, form, stored.fit, *found_ladders, stored)


def recorded_circuit(
    stored: FitRecord,
    sweep: Sweep,
    form: Form | None = None,
    elements: int | None = None,
    tolerance: float | None = None,
) -> FittedCircuit | None:
    """From what is stored, with no search; None if the ladder that is asked for is not there."""
    fit, ladders, own = stored.fit, stored.ladders, stored.ladder_fit
    if stored.own and not (form or elements or tolerance):
        return _with_values(stored.own, sweep, fit, stored.id)
    if not _wants_search(form, FitSettings(elements=elements), sweep):
        return _choose(sweep, form, fit, None, None, stored)
    if elements or tolerance:
        limit = fit.settings.elements  # of the stored search
        if (
            ladders is None
            or fit.model.ports > 1
            or ladders.on_family_circuit
            or (limit and elements and elements > limit)
        ):
            return None
        ladder = pick(ladders.trade_off, elements=elements, tolerance=tolerance)
        if ladder is None:
            return None
        ladders = replace(ladders, ladder=ladder, tolerance=tolerance or ladders.tolerance)
        settings = replace(
            fit.settings, elements=elements, tolerance=tolerance or fit.settings.tolerance
        )
        own = ladder_fit(ladder, sweep, settings, ladders.tolerance)
    elif ladders is None and form == "ladder":
        return None
    elif ladders is None and is_automatic(fit.settings):
        kind = "ladder" if fit.model.ports == 1 else "such circuit"
        reason = f"antlab {stored.version} stored this fit with no {kind}; `antlab refit` makes one"
        ladders = LadderFit(None, (), fit.tolerance, reason)
    return _choose(sweep, form, fit, ladders, own, stored)


def with_family_note(
    database: Database, record: SweepRecord, stored: FitRecord, fitted: FittedCircuit
) -> FittedCircuit:
    """With a warning if the device's family has a circuit, and this one has other parts."""
    from lab.worker.running import circuit_to_try

    kept, ladders = circuit_to_try(database, record, stored.fit.settings), stored.ladders
    if kept is None or _has_parts(fitted, kept.family.ladder):
        return fitted
    notes = family_warnings(stored)
    if ladders is None or ladders.family_circuit != kept.id:
        family = shlex.quote(record.device.family or "")
        notes = (
            "this circuit was not fitted as the family's, so its parts are not those that `trends` "
            f"names; `antlab refit --family {family}` brings it over",
        )
    return replace(fitted, fit=replace(fitted.fit, warnings=(*fitted.fit.warnings, *notes)))


def _has_parts(fitted: FittedCircuit, shared: Valued) -> bool:
    if isinstance(shared, Ladder):
        return bool(fitted.ladder and parts_of(fitted.ladder) == parts_of(shared))
    return fitted.text == shared.own.text


def _data(sweep: Sweep, fit: Fit) -> Sweep:
    data = sweep if fit.model.ports == sweep.ports else as_measured(sweep)
    return data.within(fit.model.band).without(fit.excluded)


def _with_values(
    own: OwnRecord, sweep: Sweep, rational: Fit, key: int | None = None
) -> FittedCircuit:
    from models.netlists.poles import model_of

    data = _data(sweep, rational)
    model = model_of(own.circuit, data.frequency, rational.model.band)
    fit = replace(rational, model=model, order=model.order, admittance_rms=None, poor=own.poor)
    fit = replace(fit, rms=own.rms, max_error=own.max_error, warnings=own.warnings)
    if own.sizes and own.sizes[-1][2]:  # it holds, so this is within what it was held to
        fit = replace(fit, tolerance=max(fit.tolerance, own.rms))
    found = FittedCircuit(own.circuit, fit, rational, data, fit_id=key)
    return replace(found, values=own.values, text=own.text, sizes=own.sizes)


def _only_sizes(settings: FitSettings) -> bool:
    return replace(settings, elements=None, tolerance=None) == FitSettings()


def _wants_search(form: Form | None, settings: FitSettings, sweep: Sweep) -> bool:
    """For a ladder, or a two-port's plain circuit. Refuses options that contradict each other."""
    ports = as_measured(sweep).ports
    if settings.elements and form not in (None, "ladder"):
        raise InputError(f"--elements sizes a ladder; leave out --circuit {form}")
    if (ports > 1 and form == "ladder") or (ports > 2 and settings.elements):
        raise InputError(
            f"a ladder has one port and the sweep has {ports}; fit or import takes one with --port"
        )
    return form == "ladder" or (form is None and ports <= 2 and is_automatic(settings))


def _choose(
    sweep: Sweep,
    form: Form | None,
    fit: Fit,
    ladders: LadderFit | None,
    own: Fit | None,
    stored: FitRecord | None = None,
) -> FittedCircuit:
    """The ladder that `ladders` chose, whose fit is `own`; or else the rational model's circuit."""
    data, key = _data(sweep, fit), stored.id if stored else None
    trade_off, reason = (ladders.trade_off, ladders.reason or "") if ladders else ((), "")
    ladder = ladders.ladder if ladders else None
    if form == "ladder" and ladder is None:
        if ladders is None or (ladder := pick(trade_off)) is None:
            raise FitError(f"{reason}; use --circuit positive")
        own = ladder_fit(ladder, sweep, fit.settings, ladders.tolerance)
        own = replace(own, warnings=(f"{reason}; this is the best that was found", *own.warnings))
    if ladder and own:
        own = replace(own, warnings=(*line_warnings(fit.warnings), *own.warnings))
        return FittedCircuit(ladder.circuit, own, fit, data, ladder, trade_off, fit_id=key)
    form = form or "positive"
    circuit = stored.circuits.get(form) if stored else None
    if circuit is None:
        from models.circuits.synthesis import synthesise

        circuit = synthesise(fit.model, form, fit.tolerance)
    return FittedCircuit(circuit, fit, fit, data, None, trade_off, reason, key)
