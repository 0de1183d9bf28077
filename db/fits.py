"""Storing a fit's results, and reading them back exactly. No fit is ever replaced."""

from dataclasses import replace
from typing import Any

import numpy as np
from sqlalchemy import bindparam, join, select

from db.database import Database, add_row, add_rows, rows, scalar, scalars
from db.devices import DEVICES, load_devices
from db.jobs import end_jobs
from db.notices import notice_parts, stored_warnings, with_notices
from db.sweeps import CURRENT_FIT
from db.tables.base import MAX_ID, now
from db.tables.fits import CircuitRow, ConstantRow, ElementRow, FitRow, PoleRow, ResidueRow
from db.tables.sweeps import DeviceRow, FamilyRow, SweepRow
from models.circuits.circuit import Circuit, Element
from models.circuits.own import FittedValue
from models.errors import DatabaseError, FitError
from models.fit import Fit, FitSettings
from models.ladders.ladder import Ladder
from models.model import Model
from models.records import FitResult, SweepRecord
from models.version import VERSION

# The fields of a `Fit` that are columns of `circuits`, and those that are columns of `fits`.
_ERRORS = ("rms", "max_error", "admittance_rms", "poor", "warnings")
_FIGURES = (*_ERRORS, "tolerance", "passive", "samples")
# The fields of a `FitResult` that are columns of `fits`.
_SEARCH = ("version", "ladder_tolerance", "why_no_ladder", "family_circuit_id", "on_family_circuit")
_ELEMENTS = select(ElementRow.__table__).filter_by(circuit_id=bindparam("key")).order_by("position")
_SEARCHED_IN_FAMILY = (
    select(CircuitRow.__table__, FitRow.fit_order, FitRow.settings, SweepRow.device_id)
    .select_from(join(CircuitRow, FitRow).join(SweepRow).join(DeviceRow).join(FamilyRow))
    .where(FamilyRow.name == bindparam("family"), DeviceRow.name != bindparam("dut"))
    .where(FitRow.id == CURRENT_FIT, FitRow.version == VERSION, ~FitRow.on_family_circuit)
    .where(SweepRow.status == "fitted", CircuitRow.form == "ladder", FitRow.z0 == bindparam("z0"))
    .where(SweepRow.band_low == bindparam("low"), SweepRow.band_high == bindparam("high"))
    .order_by(FitRow.id)
)
_NUMBERED_DEVICES = DEVICES.where(DeviceRow.id.in_(bindparam("keys", expanding=True)))
_LOT_LADDERS = 3  # trying more of them in vain would take as long as a search


def _fields(source: object, names: tuple[str, ...]) -> dict[str, Any]:
    values = {name: getattr(source, name) for name in names}
    return {name: v.item() if isinstance(v, np.generic) else v for name, v in values.items()}


def store_fit(
    database: Database, sweep_id: int, result: FitResult, *, comparison: bool = False
) -> FitResult:
    """Commit it, and give it with its number. A model that is not passive is a FitError.

    It becomes the sweep's current fit, sets the sweep's status and completes any job that asked for
    its settings; but not a `comparison`, which is made to compare devices at like settings.
    """
    fit, model = result.fit, result.fit.model
    if not fit.passive:
        raise FitError("the model is not passive, so it is not stored")
    row = _fields(fit, (*_FIGURES, "excluded")) | _fields(result, _SEARCH)
    row |= _fields(model, ("ports", "z0", "delay"))
    row |= {"band_low": float(model.band[0]), "band_high": float(model.band[1])}
    row |= {"sweep_id": sweep_id, "comparison": comparison, "created_at": now()}
    row |= {"settings": fit.settings, "fit_order": int(fit.order)}
    said = [each.warnings for each in (fit, result.ladder_fit, result.own_fit) if each]
    row["notices"] = notice_parts([said, result.why_no_ladder])
    with database.write():
        key = add_row(database, FitRow, row)
        _add_model(database, key, model)
        _add_circuits(database, key, result)
        if not comparison:
            end_jobs(database, sweep_id, fit.settings, key)
    return replace(result, id=key)


def _add_model(database: Database, fit_id: int, model: Model) -> None:
    def entry(i: int, j: int) -> dict[str, Any]:
        return {"fit_id": fit_id, "to_port": i + 1, "from_port": j + 1}

    def term(k: int, value: complex) -> dict[str, Any]:
        return {"fit_id": fit_id, "pole": k + 1, "re": float(value.real), "im": float(value.imag)}

    constants = [entry(*ij) | {"value": float(v)} for ij, v in np.ndenumerate(model.constant)]
    residues = [entry(i, j) | term(k, v) for (k, i, j), v in np.ndenumerate(model.residues)]
    add_rows(database, ConstantRow, constants)
    add_rows(database, PoleRow, [term(k, pole) for k, pole in enumerate(model.poles)])
    add_rows(database, ResidueRow, residues)


def _add_circuits(database: Database, fit_id: int, result: FitResult) -> None:
    def add(form: str, circuit: Circuit, ladder: Ladder | None = None, **columns: Any) -> None:
        columns |= _fields(circuit, ("topology", "error")) | {"fit_id": fit_id, "form": form}
        columns |= _fields(ladder, ("rms", "faithful")) if ladder else {}
        key = add_row(database, CircuitRow, columns)
        widths = {part.name: part.uncertainty for part in ladder.components} if ladder else {}
        elements = [
            {"circuit_id": key, "position": k, "name": e.name, "kind": e.kind, "unit": e.unit}
            | {"nodes": " ".join(e.nodes), "value": e.value, "uncertainty": widths.get(e.name)}
            for k, e in enumerate(circuit.elements, 1)
        ]
        add_rows(database, ElementRow, elements)

    for form, circuit in result.circuits.items():
        add(form, circuit)
    for ladder in result.trade_off:
        if ladder == result.ladder:
            add("ladder", ladder.circuit, ladder, **_fields(result.ladder_fit, _ERRORS))
        else:
            add(f"ladder-{ladder.size}", ladder.circuit, ladder)
    if result.own and (fit := result.own_fit):
        own = _fields(result, ("text", "sizes")) | _fields(fit, ("order", "tolerance"))
        own |= {"pins": result.own.pins, "values": [value.to_dict() for value in result.values]}
        own["model"] = [a.view(float) for a in (fit.model.poles, fit.model.residues.ravel())]
        own |= {"constant": fit.model.constant, "exact": type(fit.model) is Model}
        add("own", result.own, own=own, **_fields(fit, _ERRORS))


def latest_fit(database: Database, sweep_id: int) -> FitResult | None:
    """The sweep's current fit: the worker's, or the last refit. Never a comparison."""
    key = scalar(database, select(CURRENT_FIT).where(SweepRow.id == sweep_id))
    return None if key is None else load_fit(database, key)


def find_fit(
    database: Database, sweep_id: int, settings: FitSettings, *, searched: bool = False
) -> FitResult | None:
    """The last fit, comparison or not, that this version of antlab made with these settings.

    searched: only one for which a plain circuit was sought.
    """
    query = select(FitRow.id, FitRow.settings).filter_by(sweep_id=sweep_id, version=VERSION)
    if searched:
        query = query.where(FitRow.ladder_tolerance.is_not(None))
    for key, asked in rows(database, query.order_by(FitRow.id.desc())):
        if asked == settings:
            return load_fit(database, key)
    return None


def load_fit(database: Database, fit_id: int) -> FitResult:
    query = select(FitRow.__table__).where(FitRow.id == fit_id)
    if not (found := 0 < fit_id <= MAX_ID and rows(database, query)):
        raise DatabaseError(f"there is no fit {fit_id} in {database.name}")
    row = found[0]
    figures, search = _fields(row, _FIGURES), _fields(row, _SEARCH)
    figures["excluded"] = tuple(row.excluded or ())
    figures["warnings"] = stored_warnings(row.warnings, row.notices)
    fit = Fit(_load_model(database, row), row.settings, row.fit_order, **figures)
    search["on_family_circuit"] = bool(row.on_family_circuit)
    search["why_no_ladder"] = with_notices(row.why_no_ladder or "", row.notices or {})
    return _with_circuits(database, FitResult(fit, id=fit_id, **search), row.notices)


def _load_model(database: Database, fit: Any) -> Model:
    def values(table: type[PoleRow | ResidueRow | ConstantRow], *columns: Any) -> Any:
        query = select(*columns).where(table.fit_id == fit.id)
        found = rows(database, query.order_by(*table.__table__.primary_key))
        return np.array([value for row in found for value in row], float)

    poles, residues = (values(t, t.re, t.im).view(complex) for t in (PoleRow, ResidueRow))
    constant = values(ConstantRow, ConstantRow.value).reshape(fit.ports, fit.ports)
    return Model(poles, residues, constant, (fit.band_low, fit.band_high), fit.z0, fit.delay)


def _circuit(database: Database, row: Any, ports: int, z0: float) -> tuple[Circuit, dict[str, Any]]:
    """Of a row of `circuits`; and its elements' uncertainties."""
    parts = rows(database, _ELEMENTS, key=row.id)
    elements = tuple(Element(e.name, tuple(e.nodes.split()), e.value) for e in parts)
    widths = {part.name: part.uncertainty for part in parts}
    return Circuit(row.topology, ports, elements, z0, row.error), widths


def _with_circuits(database: Database, result: FitResult, notices: Any) -> FitResult:
    fit, model = result.fit, result.fit.model
    query = select(CircuitRow.__table__).filter_by(fit_id=result.id).order_by("id")
    for row in rows(database, query):
        circuit, widths = _circuit(database, row, model.ports, model.z0)
        errors = _fields(row, _ERRORS)
        errors["warnings"] = stored_warnings(row.warnings or (), notices)
        if row.form == "own":
            result = _with_own(result, circuit, row.own, errors)
        elif row.form.startswith("ladder"):
            ladder = Ladder.from_circuit(circuit, model.band)
            components = tuple(replace(c, uncertainty=widths[c.name]) for c in ladder.components)
            ladder = replace(ladder, components=components, rms=row.rms, faithful=row.faithful)
            result = replace(result, trade_off=(*result.trade_off, ladder))
            if row.form == "ladder":
                errors |= {"order": ladder.model.order, "tolerance": result.ladder_tolerance}
                judged = replace(fit, model=ladder.model, **errors)
                result = replace(result, ladder=ladder, ladder_fit=judged)
        else:
            result = replace(result, circuits={**result.circuits, row.form: circuit})
    return result


def _with_own(result: FitResult, plain: Circuit, own: Any, errors: dict[str, Any]) -> FitResult:
    values = {}
    for each in own["values"]:
        each.update({key: tuple(each[key]) for key in ("tied_to", "alternatives")})
        each["high"] = np.inf if each["high"] is None else each["high"]
        values[each["name"]] = FittedValue(**each)
    elements = (
        replace(e, impedance=values[f"{e.name}.Z0"].value) if e.kind == "T" else e
        for e in plain.elements
    )
    circuit = replace(plain, elements=tuple(elements), pin_names=tuple(own["pins"]))
    poles, residues = (np.array(pairs, float).view(complex) for pairs in own["model"])
    model = Model(poles, residues, own["constant"], result.fit.model.band, circuit.z0)
    if not own["exact"]:
        from models.netlists.judging import CircuitModel

        model = CircuitModel(**vars(model), circuit=circuit)
    fit = replace(result.fit, model=model, order=own["order"], tolerance=own["tolerance"], **errors)
    result = replace(result, own=circuit, own_fit=fit, values=tuple(values.values()))
    return replace(result, text=own["text"], sizes=tuple(map(tuple, own["sizes"])))


def lot_ladders(database: Database, record: SweepRecord) -> list[tuple[Ladder, int]]:
    """The first few ladders that the usual search found for other units of this sweep's lot.

    Those are the devices of its family and geometry, swept over the same band. Each ladder comes
    with the order of its unit's rational model.
    """
    device, (low, high), usual = record.device, record.band, FitSettings()
    lot = {"family": device.family, "dut": device.name, "z0": record.z0, "low": low, "high": high}
    found = [row for row in rows(database, _SEARCHED_IN_FAMILY, **lot) if row.settings == usual]
    owners = load_devices(database, _NUMBERED_DEVICES, keys=[row.device_id for row in found])
    alike = [row for row in found if owners[row.device_id].geometry == device.geometry]
    return [
        (Ladder.from_circuit(_circuit(database, row, 1, record.z0)[0], record.band), row.fit_order)
        for row in alike[:_LOT_LADDERS]
    ]


def own_netlists(database: Database, family: str | None, dut: str) -> set[tuple[str, int]]:
    """The text and ports of each circuit that a user has fitted to a family, or else a device."""
    query = select(CircuitRow.own).join(FitRow).join(SweepRow).join(DeviceRow).outerjoin(FamilyRow)
    query = query.where(FamilyRow.name == family if family else DeviceRow.name == dut)
    found = scalars(database, query.where(CircuitRow.form == "own"))
    return {(own["text"], len(own["pins"]) - 1) for own in found}
