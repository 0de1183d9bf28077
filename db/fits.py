"""Storing fits and their circuits, and reading them back exactly. No fit is ever replaced."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from sqlalchemy import Connection, insert, select

from db.database import Database
from db.notices import notice_parts, stored_warnings
from db.queue import complete_jobs, pack_settings, unpack_settings
from db.tables.base import MAX_ID, now
from db.tables.devices import DeviceRow, FamilyRow
from db.tables.fits import CircuitRow, ConstantRow, ElementRow, FitRow, PoleRow, ResidueRow
from db.tables.sweeps import SweepRow
from models.circuits.circuit import Circuit, Element
from models.circuits.own import FittedValue
from models.errors import DatabaseError, FitError
from models.fit import Fit, FitSettings
from models.model import Model
from models.records import FitRecord, OwnRecord
from models.version import VERSION

if TYPE_CHECKING:
    from models.ladders.ladder import LadderFit

_FIGURES = ("rms", "max_error", "admittance_rms", "tolerance", "passive", "poor", "samples")
_LADDER_FIGURES = ("max_error", "admittance_rms", "poor", "warnings")


def add_fit(
    database: Database,
    sweep_id: int,
    fit: Fit,
    circuits: Mapping[str, Circuit],
    *,
    ladders: LadderFit | None = None,
    ladder_fit: Fit | None = None,
    own: OwnRecord | None = None,
    comparison: bool = False,
    version: str = VERSION,
) -> FitRecord:
    """Commit a fit with its circuits, by form, and its ladders. One not passive is a FitError.

    Unless it is a `comparison`, it becomes the sweep's current fit, sets the sweep's status and
    completes any job that asked for these settings.
    """
    if not fit.passive:
        raise FitError("the model is not passive, so it is not stored")
    model, created_at = fit.model, now()
    row: dict[str, Any] = {name: getattr(fit, name) for name in _FIGURES}
    row |= {"sweep_id": sweep_id, "comparison": comparison, "version": version}
    row |= {"settings": pack_settings(fit.settings), "created_at": created_at}
    row |= {"ports": model.ports, "z0": model.z0, "delay": model.delay}
    row |= {"band_low": model.band[0], "band_high": model.band[1]}
    row |= {"fit_order": fit.order, "warnings": list(fit.warnings), "excluded": list(fit.excluded)}
    row["notices"] = notice_parts([each.warnings for each in (fit, ladder_fit, own) if each])
    if ladders:
        row |= {"ladder_tolerance": ladders.tolerance, "why_no_ladder": ladders.reason}
        row["family_circuit_id"] = ladders.family_circuit
        row["on_family_circuit"] = ladders.on_family_circuit
    with database.write() as session:
        connection = session.connection()
        fit_id = connection.execute(insert(FitRow).returning(FitRow.id), _plain(row)).scalar_one()
        _add_model(connection, fit_id, model)
        for form, circuit in circuits.items():
            _add_circuit(connection, fit_id, form, circuit, {})
        if ladders:
            _add_ladders(connection, fit_id, ladders, ladder_fit)
        if own:
            values = [value.to_dict() for value in own.values]
            details = {
                "text": own.text,
                "pins": own.circuit.pins,
                "values": values,
                "sizes": own.sizes,
            }
            figures = {
                name: getattr(own, name) for name in ("rms", "max_error", "poor", "warnings")
            }
            _add_circuit(connection, fit_id, "own", own.circuit, {}, own=details, **figures)
        if not comparison:
            complete_jobs(connection, sweep_id, fit.settings, fit_id)
    found = ladders, ladder_fit, own
    return FitRecord(fit_id, sweep_id, fit, dict(circuits), version, created_at, comparison, *found)


def _plain(row: Mapping[str, Any]) -> dict[str, Any]:
    return {name: v.item() if isinstance(v, np.generic) else v for name, v in row.items()}


def _add_model(connection: Connection, fit_id: int, model: Model) -> None:
    def entry(i: int, j: int) -> dict[str, Any]:
        return {"fit_id": fit_id, "to_port": i + 1, "from_port": j + 1}

    def term(k: int, value: complex) -> dict[str, Any]:
        return {"fit_id": fit_id, "pole": k + 1, "re": float(value.real), "im": float(value.imag)}

    constants = [entry(*ij) | {"value": float(v)} for ij, v in np.ndenumerate(model.constant)]
    connection.execute(insert(ConstantRow), constants)
    if model.order:
        residues = [entry(i, j) | term(k, v) for (k, i, j), v in np.ndenumerate(model.residues)]
        connection.execute(insert(PoleRow), [term(k, p) for k, p in enumerate(model.poles)])
        connection.execute(insert(ResidueRow), residues)


def _add_ladders(connection: Connection, fit_id: int, ladders: LadderFit, own: Fit | None) -> None:
    for ladder in ladders.trade_off:
        form, figures = f"ladder-{ladder.size}", {"rms": ladder.rms, "faithful": ladder.faithful}
        if own and ladder == ladders.ladder:
            form, figures = "ladder", figures | {n: getattr(own, n) for n in _LADDER_FIGURES}
        widths = {part.name: part.uncertainty for part in ladder.components}
        _add_circuit(connection, fit_id, form, ladder.circuit, widths, **figures)


def _add_circuit(
    connection: Connection,
    fit_id: int,
    form: str,
    circuit: Circuit,
    uncertainties: Mapping[str, float | None],
    **figures: Any,
) -> None:
    row = {"fit_id": fit_id, "form": form, "topology": circuit.topology, "error": circuit.error}
    added = insert(CircuitRow).returning(CircuitRow.id)
    key = connection.execute(added, _plain(row | figures)).scalar_one()
    elements = [
        {"circuit_id": key, "position": position, "name": e.name, "kind": e.kind}
        | {"nodes": " ".join(e.nodes), "value": float(e.value), "unit": e.unit}
        | {"uncertainty": uncertainties.get(e.name)}
        for position, e in enumerate(circuit.elements, 1)
    ]
    if elements:
        connection.execute(insert(ElementRow), elements)


def latest_fit(database: Database, sweep_id: int) -> FitRecord | None:
    """The sweep's current fit: the worker's, or the last refit. Never a comparison."""
    query = select(FitRow.id).where(FitRow.sweep_id == sweep_id, ~FitRow.comparison)
    with database.read() as session:
        key = session.connection().scalar(query.order_by(FitRow.id.desc()).limit(1))
        return None if key is None else load_fit(database, key)


def find_fit(
    database: Database, sweep_id: int, settings: FitSettings, *, ladders: bool = False
) -> FitRecord | None:
    """The last fit, comparison or not, that this version of antlab made with these settings.

    ladders: only one for which they were sought.
    """
    query = select(FitRow.id, FitRow.settings).filter_by(sweep_id=sweep_id, version=VERSION)
    if ladders:
        query = query.where(FitRow.ladder_tolerance.is_not(None))
    with database.read() as session:
        for key, packed in session.connection().execute(query.order_by(FitRow.id.desc())).all():
            if packed == pack_settings(settings):
                return load_fit(database, key)
    return None


def load_fit(database: Database, fit_id: int) -> FitRecord:
    with database.read() as session:
        connection = session.connection()
        query = select(FitRow.__table__).where(FitRow.id == fit_id)
        row = connection.execute(query).first() if 0 < fit_id <= MAX_ID else None
        if row is None:
            raise DatabaseError(f"there is no fit {fit_id} in {database.name}")
        model, rows = _load_model(connection, row), _circuit_rows(connection, fit_id)
    figures = {name: getattr(row, name) for name in _FIGURES}
    figures |= {"excluded": tuple(row.excluded or ())}
    figures["warnings"] = stored_warnings(row.warnings, row.notices)
    fit = Fit(model, unpack_settings(row.settings), row.fit_order, **figures)
    circuits = {own.form: _circuit(model, own, parts) for own, parts in rows if own.rms is None}
    record = FitRecord(
        fit_id, row.sweep_id, fit, circuits, row.version, row.created_at, row.comparison
    )
    if rows and rows[-1][0].form == "own":
        record = replace(record, own=_own(model, *rows.pop(), row.notices))
    return record if row.ladder_tolerance is None else _with_ladders(record, row, rows)


def _own(model: Model, row: Any, parts: list[Any], notices: Any) -> OwnRecord:
    values = {}
    for each in row.own["values"]:
        each.update({key: tuple(each[key]) for key in ("tied_to", "alternatives")})
        each["high"] = np.inf if each["high"] is None else each["high"]
        values[each["name"]] = FittedValue(**each)
    plain = _circuit(model, row, parts)
    elements = (
        replace(e, impedance=values[f"{e.name}.Z0"].value) if e.kind == "T" else e
        for e in plain.elements
    )
    circuit = replace(plain, elements=tuple(elements), pin_names=tuple(row.own["pins"]))
    figures = row.rms, row.max_error, row.poor, stored_warnings(row.warnings, notices)
    sizes = tuple(map(tuple, row.own.get("sizes", ())))
    return OwnRecord(row.own["text"], circuit, tuple(values.values()), *figures, sizes)


def _load_model(connection: Connection, fit: Any) -> Model:
    def complex_values(table: type[PoleRow | ResidueRow]) -> Any:
        query = select(table.re, table.im).where(table.fit_id == fit.id)
        rows = connection.execute(query.order_by(*table.__table__.primary_key))
        return np.array([complex(re, im) for re, im in rows])

    entries = select(ConstantRow.value).where(ConstantRow.fit_id == fit.id)
    values = connection.scalars(entries.order_by(ConstantRow.to_port, ConstantRow.from_port)).all()
    constant, band = np.reshape(values, (fit.ports, fit.ports)), (fit.band_low, fit.band_high)
    poles, residues = complex_values(PoleRow), complex_values(ResidueRow)
    return Model(poles, residues, constant, band, fit.z0, fit.delay)


def _circuit_rows(connection: Connection, fit_id: int) -> list[tuple[Any, list[Any]]]:
    """Each circuit's row, with its elements' rows."""
    own, parts = CircuitRow.fit_id == fit_id, defaultdict(list)
    query = select(ElementRow.__table__).join(CircuitRow).where(own).order_by(ElementRow.position)
    for part in connection.execute(query):
        parts[part.circuit_id].append(part)
    rows = connection.execute(select(CircuitRow.__table__).where(own).order_by(CircuitRow.id))
    return [(row, parts[row.id]) for row in rows]


def _circuit(model: Model, row: Any, parts: list[Any]) -> Circuit:
    elements = tuple(Element(part.name, tuple(part.nodes.split()), part.value) for part in parts)
    return Circuit(row.topology, model.ports, elements, model.z0, row.error)


def _with_ladders(record: FitRecord, search: Any, rows: list[tuple[Any, list[Any]]]) -> FitRecord:
    from models.ladders.ladder import Ladder, LadderFit

    model, tolerance = record.fit.model, search.ladder_tolerance
    trade_off, chosen, own = [], None, None
    for row, parts in rows:
        if row.rms is None:
            continue
        ladder = Ladder.from_circuit(_circuit(model, row, parts), model.band)
        widths = {part.name: part.uncertainty for part in parts}
        components = tuple(
            replace(each, uncertainty=widths[each.name]) for each in ladder.components
        )
        trade_off.append(replace(ladder, components=components, rms=row.rms, faithful=row.faithful))
        if row.form == "ladder":
            chosen, figures = trade_off[-1], {name: getattr(row, name) for name in _LADDER_FIGURES}
            figures |= {"rms": row.rms, "tolerance": tolerance}
            figures["warnings"] = stored_warnings(row.warnings, search.notices)
            own = replace(record.fit, model=chosen.model, order=chosen.model.order, **figures)
    family = search.family_circuit_id, bool(search.on_family_circuit)
    ladders = LadderFit(chosen, tuple(trade_off), tolerance, search.why_no_ladder, *family)
    return replace(record, ladders=ladders, ladder_fit=own)


def own_netlists(database: Database, family: str | None, dut: str) -> set[tuple[str, int]]:
    """The text and ports of each circuit that a user has fitted to a family, or else a device."""
    query = select(CircuitRow.own).join(FitRow).join(SweepRow).join(DeviceRow).outerjoin(FamilyRow)
    query = query.where(FamilyRow.name == family if family else DeviceRow.name == dut)
    with database.read() as session:
        found = session.scalars(query.where(CircuitRow.form == "own"))
        return {(own["text"], len(own["pins"]) - 1) for own in found if own}
