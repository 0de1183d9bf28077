"""How a family's bands and circuit elements change with one parameter (Yousaf section IV)."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from db.attachments import family_attachments
from db.database import Database
from db.studies import StoredStudy, add_study, find_study
from lab.study.band_changes import band_changes
from lab.study.family_circuit import FamilyCircuit
from lab.study.filters import Filters
from lab.study.findings import findings
from lab.study.selection import select
from lab.study.study import CommonFit, Results, Study, TrendSettings
from lab.study.summary import summarise
from models.antenna.bands import DEFAULT_VSWR
from models.errors import DatabaseError
from models.quantities import BandLike, parse_band, parse_delay, parse_vswr
from models.version import VERSION


def trends(
    database: Database,
    family: str,
    *,
    by: str | None = None,
    filters: Filters | None = None,
    vswr: float = DEFAULT_VSWR,
    order: int | None = None,
    band: BandLike | None = None,
    delay: float | str | None = None,
    progress: Callable[[int, int], None] | None = None,
    keep_bad_samples: bool = False,
    circuit: bool = True,
    store: bool = True,
) -> Study:
    """The study along `by`; by default, along the parameter that has most values.

    It needs no fit from the worker. The result is stored, unless `store` is false, and serves until
    a sweep, a geometry, an attachment, a setting or the product's version is different.

    circuit: false to do without the one circuit for the family, which takes most of the time.
    order: of the Foster circuits; None to have it chosen.
    band: look only at this band.
    delay: the one-way delay of a feed line to take out of every sweep, or `auto`.
    """
    line = parse_delay(delay) if isinstance(delay, str) and delay != "auto" else delay
    edges = None if band is None else parse_band(band)
    settings = TrendSettings(parse_vswr(vswr), order, edges, line, keep_bad_samples, circuit)
    with database.read():
        selection = select(database, family, by, filters or Filters(), vary=None)
        attached = family_attachments(database, family)
    attachments = [attached.get(member.device.name, {}) for member in selection.members]
    inputs = [(m.device.name, [r.id for r in m.records]) for m in selection.members]
    subject = selection.family, selection.parameters, selection.port, selection.confounders
    table = selection.table.tolist()
    whole, digest = (
        hashlib.sha256(
            ascii((VERSION, each, subject, table, inputs, attachments)).encode()
        ).hexdigest()
        for each in (replace(settings, circuit=True), settings)
    )
    if stored := find_study(database, whole) or find_study(database, digest):
        results = _results(stored)
    else:
        from lab.study.trend_fitting import work_out  # a stored study need not wait for scipy

        results = work_out(database, selection, attachments, settings, progress)
        try:
            if store:
                add_study(database, family, selection.parameter, digest, _storable(results))
        except DatabaseError as error:
            note = f"the result could not be stored: {error}"
            results = replace(results, warnings=(*results.warnings, note))
    bands = band_changes(selection, results.trends)
    answer, shared = findings(selection, results, bands), None
    if results.ladder:
        shared = FamilyCircuit(results.ladder, results.duts, selection, bands, settings.vswr)
        answer += tuple(shared.sentences())
    elif circuit:
        answer += (f"There is no circuit for the family: {results.why_no_circuit}.",)
    return Study(
        selection,
        settings.vswr,
        results.fit,
        results.trends,
        (*answer, *summarise(selection, results.fit, results.trends)),
        bool(stored),
        (*selection.warnings, *results.warnings),
        answer,
        bands,
        results.effects,
        shared,
        results.why_no_circuit,
    )


def _storable(results: Results) -> StoredStudy:
    details: dict[str, Any] = {
        "fit": asdict(results.fit) if results.fit else {},
        "warnings": results.warnings,
    }
    details |= {"duts": results.duts, "why_no_circuit": results.why_no_circuit}
    return StoredStudy(details, results.trends, results.effects, results.ladder)


def _results(stored: StoredStudy) -> Results:
    details = stored.details
    fields: dict[str, Any] = {
        name: tuple(v) if isinstance(v, list) else v for name, v in details["fit"].items()
    }
    return Results(
        CommonFit(**fields) if fields else None,
        stored.trends,
        stored.effects,
        tuple(details["warnings"]),
        stored.ladder,
        tuple(details["duts"]),
        details["why_no_circuit"],
    )
