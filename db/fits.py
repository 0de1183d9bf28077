"""Storing fits and their circuits, and reading them back exactly. No fit is ever replaced."""

from collections.abc import Mapping
from typing import Any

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

_FIGURES = ("rms", "max_error", "admittance_rms", "tolerance", "passive", "poor", "samples")


def add_fit(
    database: Database,
    sweep_id: int,
    fit: Fit,
    circuits: Mapping[str, Circuit],
    *,
    comparison: bool = False,
    version: str = VERSION,
) -> FitRecord:
    """Commit a fit with its circuits, by form. A model that is not passive is a FitError.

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
    row |= {"fit_order": fit.order, "warnings": list(fit.warnings)}
    row = {name: v.item() if isinstance(v, np.generic) else v for name, v in row.items()}
    with database.write() as session:
        connection = session.connection()
        fit_id = connection.execute(insert(FitRow).returning(FitRow.id), row).scalar_one()
        _add_model(connection, fit_id, model)
        for form, circuit in circuits.items():
            _add_circuit(connection, fit_id, form, circuit)
        if not comparison:
            complete_jobs(connection, sweep_id, fit.settings, fit_id)
    return FitRecord(fit_id, sweep_id, fit, dict(circuits), version, created_at, comparison)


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


def _add_circuit(connection: Connection, fit_id: int, form: str, circuit: Circuit) -> None:
    row = {"fit_id": fit_id, "form": form, "topology": circuit.topology}
    key = connection.execute(
        insert(CircuitRow).returning(CircuitRow.id), {**row, "error": float(circuit.error)}
    ).scalar_one()
    elements = [
        {"circuit_id": key, "position": position, "name": e.name, "kind": e.kind}
        | {"nodes": " ".join(e.nodes), "value": float(e.value), "unit": e.unit}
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


def find_fit(database: Database, sweep_id: int, settings: FitSettings) -> FitRecord | None:
    """The last fit, comparison or not, that this version of antlab made with these settings."""
    query = select(FitRow.id, FitRow.settings).filter_by(sweep_id=sweep_id, version=VERSION)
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
        model, circuits = _load_model(connection, row), _load_circuits(connection, row)
    figures = {name: getattr(row, name) for name in _FIGURES}
    settings = unpack_settings(row.settings)
    fit = Fit(model, settings, row.fit_order, warnings=tuple(row.warnings), **figures)
    return FitRecord(
        fit_id, row.sweep_id, fit, circuits, row.version, row.created_at, row.comparison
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


def _load_circuits(connection: Connection, fit: Any) -> dict[str, Circuit]:
    circuits = {}
    query = select(CircuitRow.id, CircuitRow.form, CircuitRow.topology, CircuitRow.error)
    query = query.where(CircuitRow.fit_id == fit.id).order_by(CircuitRow.id)
    for key, form, topology, error in connection.execute(query).all():
        parts = select(ElementRow.name, ElementRow.nodes, ElementRow.value)
        parts = parts.where(ElementRow.circuit_id == key).order_by(ElementRow.position)
        elements = [
            Element(n, tuple(nodes.split()), v) for n, nodes, v in connection.execute(parts)
        ]
        circuits[form] = Circuit(topology, fit.ports, tuple(elements), fit.z0, error)
    return circuits
