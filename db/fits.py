"""Storing fits and their circuits, and reading them back exactly. No fit is ever replaced."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from sqlalchemy import Connection, insert, select

from db.database import Database
from db.queue import complete_jobs, pack_settings, unpack_settings
from db.tables.base import MAX_ID, now
from db.tables.fits import CircuitRow, ConstantRow, ElementRow, FitRow, PoleRow, ResidueRow
from models.circuits.circuit import Circuit, Element
from models.errors import DatabaseError, FitError
from models.fit import Fit, FitSettings
from models.model import Model
from models.records import FitRecord
from models.version import VERSION

if TYPE_CHECKING:
    from models.ladders.ladder import Ladder, LadderFit

_FIGURES = ("rms", "max_error", "admittance_rms", "tolerance", "passive", "poor", "samples")


def add_fit(
    database: Database,
    sweep_id: int,
    fit: Fit,
    circuits: Mapping[str, Circuit],
    *,
    ladders: LadderFit | None = None,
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
    if ladders:
        row |= {"ladder_tolerance": ladders.tolerance, "why_no_ladder": ladders.reason}
    row = {name: v.item() if isinstance(v, np.generic) else v for name, v in row.items()}
    with database.write() as session:
        connection = session.connection()
        fit_id = connection.execute(insert(FitRow).returning(FitRow.id), row).scalar_one()
        _add_model(connection, fit_id, model)
        for form, circuit in circuits.items():
            _add_circuit(connection, fit_id, form, circuit)
        for ladder in ladders.trade_off if ladders else ():
            form = "ladder" if ladders and ladder == ladders.ladder else f"ladder-{ladder.size}"
            _add_circuit(connection, fit_id, form, ladder.circuit, ladder)
        if not comparison:
            complete_jobs(connection, sweep_id, fit.settings, fit_id)
    return FitRecord(
        fit_id, sweep_id, fit, dict(circuits), version, created_at, comparison, ladders
    )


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


def _add_circuit(
    connection: Connection, fit_id: int, form: str, circuit: Circuit, ladder: Ladder | None = None
) -> None:
    row = {"fit_id": fit_id, "form": form, "topology": circuit.topology}
    widths = {part.name: part.uncertainty for part in ladder.components} if ladder else {}
    if ladder:
        row |= {"rms": float(ladder.rms), "faithful": bool(ladder.faithful)}
    key = connection.execute(
        insert(CircuitRow).returning(CircuitRow.id), {**row, "error": float(circuit.error)}
    ).scalar_one()
    elements = [
        {"circuit_id": key, "position": position, "name": e.name, "kind": e.kind}
        | {"nodes": " ".join(e.nodes), "value": float(e.value), "unit": e.unit}
        | {"uncertainty": widths.get(e.name)}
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
        model = _load_model(connection, row)
        circuits, ladders = _load_circuits(connection, row)
    figures = {name: getattr(row, name) for name in _FIGURES}
    figures |= {"warnings": tuple(row.warnings), "excluded": tuple(row.excluded or ())}
    fit = Fit(model, unpack_settings(row.settings), row.fit_order, **figures)
    return FitRecord(
        fit_id, row.sweep_id, fit, circuits, row.version, row.created_at, row.comparison, ladders
    )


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


def _load_circuits(connection: Connection, fit: Any) -> tuple[dict[str, Circuit], LadderFit | None]:
    own = CircuitRow.fit_id == fit.id
    parts = defaultdict(list)
    query = select(ElementRow.__table__).join(CircuitRow).where(own).order_by(ElementRow.position)
    for part in connection.execute(query):
        parts[part.circuit_id].append(part)
    circuits, ladders = {}, {}
    for row in connection.execute(select(CircuitRow.__table__).where(own).order_by(CircuitRow.id)):
        elements = tuple(Element(e.name, tuple(e.nodes.split()), e.value) for e in parts[row.id])
        circuit = Circuit(row.topology, fit.ports, elements, fit.z0, row.error)
        if row.rms is None:
            circuits[row.form] = circuit
        else:
            ladders[row.form] = _ladder(circuit, fit, row, parts[row.id])
    if fit.ladder_tolerance is None:
        return circuits, None
    from models.ladders.ladder import LadderFit

    chosen, trade_off = ladders.get("ladder"), tuple(ladders.values())
    return circuits, LadderFit(chosen, trade_off, fit.ladder_tolerance, fit.why_no_ladder)


def _ladder(circuit: Circuit, fit: Any, row: Any, parts: list[Any]) -> Ladder:
    from models.ladders.ladder import Ladder

    ladder = Ladder.from_circuit(circuit, (fit.band_low, fit.band_high))
    widths = {part.name: part.uncertainty for part in parts}
    components = tuple(replace(part, uncertainty=widths[part.name]) for part in ladder.components)
    return replace(ladder, components=components, rms=row.rms, faithful=row.faithful)
