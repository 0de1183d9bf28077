"""The one circuit that every command gives for a sweep, with that circuit's own figures."""

from __future__ import annotations

import shlex
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeAlias

from lab.files import PathLike
from lab.formats.spice.own import Fixes, read_own_circuit
from lab.modelling.circuit_tables import own_table
from lab.worker import fit_task
from lab.worker.fit_task import Progress, chosen_fit, family_warnings, no_ladder_warnings
from models.antenna.agreement import BandError, band_errors
from models.antenna.bands import find_bands
from models.antenna.one_part import as_measured
from models.circuits.circuit import Circuit
from models.circuits.own import FittedValue, OwnCircuit
from models.circuits.synthesis import synthesise
from models.documents import attributes, plain
from models.errors import FitError, InputError
from models.families.circuit.family_ladder import Valued
from models.fit import FORMS, Fit, FitSettings, Form, is_automatic
from models.ladders.ladder import Ladder, parts_of, pick
from models.ladders.resonators import Resonator, resonators
from models.notices import Notice
from models.quantities import format_count
from models.records import FitResult, SweepRecord
from models.sweep import Sweep
from models.table import Summarised, Table

if TYPE_CHECKING:
    from db.database import Database

CircuitLike: TypeAlias = Form | PathLike | OwnCircuit | None


@dataclass(frozen=True, eq=False, repr=False)
class FittedCircuit(Summarised):
    """One circuit of a fit's result, with the data that it stands for.

    fit: the circuit's model, errors and warnings.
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
    def warnings(self) -> tuple[Notice, ...]:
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
        elements: list[dict[str, Any]] = [
            attributes(e, "name", "nodes", "value", "unit")
            | ({"impedance": e.impedance} if e.impedance else {})
            for e in self.circuit.elements
        ]
        document = attributes(self.circuit, "topology", "positive", "error")
        document["elements"] = elements
        if self.values:
            document["values"] = plain(self.values)
        elif self.ladder:
            widths = {part.name: part.uncertainty for part in self.ladder.components}
            for element in elements:
                element["uncertainty"] = widths.get(element["name"])
        else:
            return document
        return document | {
            **attributes(self.fit, "rms", "max_error", "poor", "warnings"),
            **attributes(self, "band_errors", "resonators"),
            "trade_off": [
                {"elements": size, "rms": error, "faithful": faithful}
                for size, error, faithful in self.errors_by_size
            ],
        }

    def _headline(self) -> str:
        size = format_count(len(self.circuit.elements), "element")
        kind = f"{self.circuit.topology} circuit" if self.values else self.circuit.topology
        return f"{kind} of {size}, RMS error {self.fit.rms:.2g}"

    def _table(self) -> Table:
        return own_table(self.circuit, self.values) if self.values else self.circuit._table()


def chosen_circuit(form: CircuitLike, ports: int, fix: Fixes = ()) -> Form | OwnCircuit | None:
    """A form as it is; a template's name, a path or a netlist's text as the circuit in it."""
    if isinstance(form, OwnCircuit):
        return form
    if form is not None and form not in FORMS:
        return read_own_circuit(form, ports, fix)
    if fix:
        raise InputError("--fix holds a value of your own circuit or a template: add --circuit")
    return form


def circuit_in(result: FitResult, sweep: Sweep, form: Form | None = None) -> FittedCircuit:
    """By default the user's own or the plain circuit, or else the ladder, or else `positive`.

    `ladder` is the best one that was found, even if it does not hold.
    """
    rational, reason = result.fit, result.why_no_ladder
    data = sweep if rational.model.ports == sweep.ports else as_measured(sweep)
    data = data.within(rational.model.band).without(rational.excluded)
    if form == "ladder" and result.ladder is None:
        if (best := pick(result.trade_off)) is None:
            raise FitError(f"{reason}; use --circuit positive")
        note = Notice("best-ladder", f"{reason}; this is the best that was found")
        result = fit_task.with_ladder(result, best, sweep, rational.settings.elements, note)
    if form is not None:
        result = replace(result, own=None, own_fit=None)
    plain = form in (None, "ladder")
    view = partial(FittedCircuit, rational=rational, data=data, fit_id=result.id)
    view = partial(view, trade_off=result.trade_off if plain else ())
    if result.own:
        own = view(result.own, chosen_fit(result), values=result.values)
        return replace(own, text=result.text, sizes=result.sizes)
    if result.ladder and plain:
        return view(result.ladder.circuit, chosen_fit(result), ladder=result.ladder)
    if (circuit := result.circuits.get(form or "positive")) is None:
        circuit = synthesise(rational.model, form or "positive", rational.tolerance)
    return view(circuit, rational, why_no_ladder=reason if plain else "")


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
    settings = settings or (fit.settings if fit else FitSettings())
    form = chosen_circuit(form, sweep.ports)
    if isinstance(form, OwnCircuit):
        return circuit_in(fit_task.own_result(sweep, form, settings, progress), sweep)
    search = _wants_search(form, settings, sweep)
    result = FitResult(fit) if fit else fit_task.rational_result(sweep, settings)
    if search:
        result = fit_task.with_search(result, sweep, settings.elements, progress)
    return circuit_in(result, sweep, form)


def stored_circuit(
    database: Database, sweep_id: int, form: CircuitLike = None, settings: FitSettings | None = None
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
    search = _wants_search(form, settings, sweep)
    if settings == FitSettings():
        current = ensure_fit(database, sweep_id)
        found = recorded_circuit(current, sweep, form)
        record = sweep_record(database, sweep_id)
        return with_family_note(database, record, current, found) if search else found
    if search and _only_sizes(settings):
        current = ensure_fit(database, sweep_id)
        picked = _picked(current, sweep, settings.elements, settings.tolerance)
        # A tolerance alone means the whole sweep, even if the current fit is of a band.
        if picked and (settings.elements or _only_sizes(current.fit.settings)):
            return picked
    result = ensure_fit(database, sweep_id, settings, search=search)
    if result.text:  # a refit with these settings stored the user's circuit, which is not asked for
        result = replace(result, own=None, own_fit=None)
    return circuit_in(result, sweep, form if search else form or "positive")


def recorded_circuit(
    stored: FitResult, sweep: Sweep, form: Form | None, elements: int | None = None
) -> FittedCircuit:
    """From what is stored. A ladder that is asked for and not there is sought, but not stored."""
    fit = stored.fit
    wanted = _wants_search(form, FitSettings(elements=elements), sweep)
    unsought = wanted and stored.ladder_tolerance is None
    if elements and (picked := _picked(stored, sweep, elements, None)):
        return picked
    if elements or (unsought and form == "ladder"):
        stored = fit_task.with_search(FitResult(fit, id=stored.id), sweep, elements)
    elif unsought and is_automatic(fit.settings):
        kind = "ladder" if fit.model.ports == 1 else "such circuit"
        cause = f"antlab {stored.version} stored this fit with no {kind}"
        stored = replace(stored, why_no_ladder=Notice("old-fit", cause, "`antlab refit` makes one"))
    return circuit_in(stored, sweep, form)


def _picked(
    stored: FitResult, sweep: Sweep, elements: int | None, tolerance: float | None
) -> FittedCircuit | None:
    """A ladder of the stored trade-off; None if the search behind that cannot answer."""
    fit, ladder = stored.fit, pick(stored.trade_off, elements=elements, tolerance=tolerance)
    beyond = elements and elements > (fit.settings.elements or elements)
    if ladder is None or beyond or stored.on_family_circuit:
        return None
    if tolerance:
        fit = replace(fit, settings=replace(fit.settings, tolerance=tolerance))
        stored = replace(stored, fit=fit, ladder_tolerance=tolerance)
    return circuit_in(fit_task.with_ladder(stored, ladder, sweep, elements), sweep, "ladder")


def with_family_note(
    database: Database, record: SweepRecord, stored: FitResult, fitted: FittedCircuit
) -> FittedCircuit:
    """With a warning if the device's family has a circuit, and this one has other parts."""
    from db.studies import kept_circuit
    from lab.worker.running import takes_known_parts

    usual = takes_known_parts(record, stored.fit.settings)
    kept = kept_circuit(database, record.device.family) if usual else None
    if kept is None or _has_parts(fitted, kept.family.ladder):
        return fitted
    notes = family_warnings(stored)
    if stored.family_circuit_id != kept.id:
        cause = "this circuit was not fitted as the family's, so its parts are not the family's"
        remedy = f"`antlab refit --family {shlex.quote(record.device.family or '')}` brings it over"
        notes = (Notice("not-family-circuit", cause, remedy),)
    return replace(fitted, fit=replace(fitted.fit, warnings=(*fitted.fit.warnings, *notes)))


def _has_parts(fitted: FittedCircuit, shared: Valued) -> bool:
    if isinstance(shared, Ladder):
        return bool(fitted.ladder and parts_of(fitted.ladder) == parts_of(shared))
    return fitted.text == shared.own.text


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
