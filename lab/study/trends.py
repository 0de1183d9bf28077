"""How a family's bands and circuit elements change with one parameter (Yousaf section IV)."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from db.attachments import family_attachments
from db.database import Database
from db.studies import add_study, find_study
from lab.files import PathLike
from lab.formats.spice.own import Fixes
from lab.study import wording
from lab.study.band_changes import band_changes
from lab.study.data import FamilyData, not_stored
from lab.study.family_circuit import FamilyCircuit
from lab.study.filters import Filters, admits_all
from lab.study.kept import SharedLadder, shared_ladder, wish_for
from lab.study.selection import select
from lab.study.study import CommonFit, Study
from models.antenna.bands import DEFAULT_VSWR
from models.errors import DatabaseError, InputError
from models.families.circuit.family_ladder import FamilyLadder
from models.families.trend import Mode, mode_from_dict
from models.fit import MAX_ORDER
from models.quantities import BandLike, parse_band, parse_delay, parse_vswr

_CIRCUIT_SHARE = 0.75  # of the progress bar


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
    circuit: bool | PathLike = True,
    store: bool = True,
    elements: int | None = None,
    fix: Fixes = (),
    vary: str | Iterable[str] = (),
) -> Study:
    """The study along `by`; by default, along the parameter that has most values.

    It needs no fit from the worker. The result is stored, unless `store` is false, and serves until
    a sweep, a geometry, an attachment, a setting or the product's version is different.

    circuit: the family keeps its circuit for as long as that holds. "new" searches again, and
        false does without one. Your own, as a netlist's path or text or a template's name, becomes
        the family's circuit.
    fix, vary: values of your own circuit to hold, and those that follow the geometry.
    elements: the family gets the best ladder of at most this many, and keeps it.
    order: of the Foster circuits; None to have it chosen.
    band: look only at this band.
    delay: the one-way delay of a feed line to take out of every sweep, or `auto`.
    """
    if order is not None and not 1 <= order <= MAX_ORDER:
        raise InputError(f"the order must be from 1 to {MAX_ORDER}, not {order}")
    own = None if isinstance(circuit, bool) or circuit == "new" else circuit
    if (wish := wish_for(own, elements, fix, vary, delay)) and circuit is False:
        raise InputError("--elements sizes the family's circuit: leave out --no-circuit")
    vswr, filters = parse_vswr(vswr), filters or Filters()
    data = FamilyData(
        database,
        select(database, family, by, filters, vary=None),
        None if band is None else parse_band(band),
        parse_delay(delay) if isinstance(delay, str) and delay != "auto" else delay,
        keep_bad_samples,
        admits_all(filters),
    )
    share = _CIRCUIT_SHARE if circuit else 0.0

    def advance(start: float, end: float) -> Callable[[float], None]:
        report = progress or (lambda done, total: None)
        return lambda done: report(round(100 * (start + (end - start) * done)), 100)

    shared = None
    if circuit:
        shared = shared_ladder(
            data, wish=wish, new=circuit == "new", store=store, progress=advance(0, share)
        )
    return study_of(data, shared, vswr, order, store=store, progress=advance(share, 1))


def study_of(
    data: FamilyData,
    shared: SharedLadder | None,
    vswr: float,
    order: int | None = None,
    *,
    store: bool,
    progress: Callable[[float], None] = lambda done: None,
) -> Study:
    """`shared` is the family's circuit on these data; None if none is wanted."""
    database, selection = data.database, data.selection
    attached = family_attachments(database, selection.family)
    attachments = [attached.get(member.device.name, {}) for member in selection.members]
    key = data.key("study", vswr, order, selection.parameters, selection.confounders, attachments)
    found, unsaved = find_study(database, key), []
    stored = found is not None and (shared is None or shared.stored)
    if found is None:
        from lab.study.trend_fitting import fit_trends  # a stored study need not wait for scipy

        found = fit_trends(data, attachments, vswr, order, progress)
        try:
            if store:
                add_study(database, selection.family, selection.parameter, key, found)
        except DatabaseError as error:
            unsaved.append(not_stored(error))

    fit: dict[str, Any] = {
        n: tuple(v) if isinstance(v, list) else v for n, v in found.details["fit"].items()
    }
    modes = tuple(map(mode_from_dict, found.details["modes"]))
    bands, circuit = band_changes(selection, found.trends), None
    shared = shared or SharedLadder(None, why_no_circuit=wording.NOT_SOUGHT)
    if shared.family:
        family = _confirmed_by_modes(shared.family, data.axes, modes)
        # Its parameters and devices are put in the order of the study.
        duts = tuple(m.device.name for m in selection.members if m.device.name in shared.duts)
        columns = [data.axes.index(name) for name in selection.parameters]
        family = family.reordered(columns, [shared.duts.index(name) for name in duts])
        circuit = FamilyCircuit(family, duts, selection, bands, vswr, shared.gaps)
        circuit = replace(circuit, _sentences=tuple(wording.of_circuit(circuit, modes)))
    warnings = [*found.details["warnings"], *unsaved]
    study = Study(
        selection,
        vswr,
        CommonFit(**fit) if fit else None,
        found.trends,
        found.effects,
        bands,
        modes,
        circuit,
        shared.why_no_circuit,
        stored,
        tuple(dict.fromkeys([*selection.warnings, *warnings, *shared.warnings])),
    )
    return wording.worded(study)


def _confirmed_by_modes(
    family: FamilyLadder, axes: Sequence[str], modes: Sequence[Mode]
) -> FamilyLadder:
    """Where the modes only scatter with a parameter, no part is said to follow it either."""

    def scatters(parameter: str) -> bool:
        own = [mode for mode in modes if mode.parameter == parameter]
        verdicts = {figure.verdict for m in own for figure in (m.frequency, m.q, m.coupling)}
        return "unsteady" in verdicts and "changes" not in verdicts

    moving = (
        replace(value, survives=False)
        if value.survives and scatters(axes[value.parameter])
        else value
        for value in family.moving
    )
    return replace(family, moving=tuple(moving))
