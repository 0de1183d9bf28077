"""The one circuit of a family: searched for once, kept, and refitted as the devices change."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import median

from db.studies import StoredStudy, add_study, find_study, keep_circuit, kept_circuit
from lab.files import PathLike
from lab.formats.spice.own import Fixes, read_own_circuit
from lab.study.data import FamilyData, not_stored
from lab.worker.fit_task import own_result
from models.antenna.smoothing import noise_of
from models.circuits.own import OwnCircuit
from models.errors import DatabaseError, FitError, InputError
from models.families.circuit.family_ladder import FamilyLadder, KeptLadder, Wish
from models.families.circuit.own_values import OwnValues, named_values
from models.families.parameters import spanned
from models.fit import FitSettings
from models.notices import Notice, about
from models.quantities import format_count, listing
from models.sweep import Ranges, Sweep

_NOISY = 0.04  # RMS in S


@dataclass(frozen=True)
class SharedLadder:
    """The family's ladder on some devices, in the order of `FamilyData.axes` and `.latest`.

    family: None if there is none, and then `why_no_circuit` says why. duts: its devices.
    kept: what it was refitted from, or else itself. stored: nothing had to be fitted.
    odd: the devices that it does not hold for, and that no prediction rests on.
    gaps: where they were not swept. searched: it is not the kept one refitted.
    """

    family: FamilyLadder | None
    kept: KeptLadder | None = None
    stored: bool = False
    warnings: Sequence[Notice] = ()
    why_no_circuit: str = ""
    duts: Sequence[str] = ()
    odd: Sequence[str] = ()
    gaps: Ranges = ()
    searched: bool = False

    @property
    def too_small(self) -> bool:
        """The user has chosen a circuit or a size that does not fit."""
        family, kept = self.family, self.kept
        return bool(family and kept and kept.wish and family.own_rms > family.fair_rms)


def wish_for(
    circuit: PathLike | OwnCircuit | None,
    elements: int | None = None,
    fix: Fixes = (),
    vary: str | Iterable[str] = (),
    delay: float | str | None = None,
) -> Wish:
    """From a command's options. `circuit` is the user's own, or a template."""
    names = [vary] if isinstance(vary, str) else list(vary)
    if elements is not None and elements < 1:
        raise InputError(f"--elements must be 1 or more, not {elements}")
    if circuit is None:
        if fix or names:
            raise InputError("--fix and --vary name values of your own circuit: add --circuit")
        return Wish(elements)
    if elements or delay is not None:
        raise InputError(
            "your own circuit sets the size and the line: leave out --elements and --delay"
        )
    own = circuit if isinstance(circuit, OwnCircuit) else read_own_circuit(circuit, 1, fix)
    return Wish(None, own, named_values(own, names))


def shared_ladder(
    data: FamilyData,
    *,
    wish: Wish | None = None,
    new: bool = False,
    store: bool = True,
    progress: Callable[[float], None] = lambda done: None,
) -> SharedLadder:
    """The kept ladder, refitted. It is searched for if there is none, or it no longer holds.

    `new`, or another `wish` than the kept one, asks for a search. What a search finds is kept,
    unless it was needed only because filters chose a part of the family.
    """
    database, family = data.database, data.selection.family
    kept = current = kept_circuit(database, family, data.scope)
    if new or (kept and wish and wish.key != kept.wish.key):
        kept = None
    wish = kept.wish if kept else wish or Wish()
    search_key, refit_key = data.key("search", wish.key), data.key("refit", kept and kept.id)
    found, searched = find_study(database, search_key), True
    if kept and (found is None or found.ladder != kept.family):
        found, searched = find_study(database, refit_key), False
    was_stored, notes = found is not None, list[Notice]()
    if found is None:
        found, searched = _fitted(data, kept, wish, progress)
    if found.ladder and (searched or found.details.get("searched")):
        kept = KeptLadder(0, found.ladder, wish)
    known = current and kept and (current.family, current.wish) == (kept.family, wish)
    keeping = bool(searched and found.ladder and not known)
    try:
        if store and (keeping or not was_stored):
            with database.write():
                key = add_study(database, family, "", search_key if searched else refit_key, found)
                if keeping:
                    keep_circuit(database, family, data.scope, key, wish)
    except DatabaseError as error:
        notes.append(not_stored(error))
    shared = SharedLadder(found.ladder, kept, was_stored, **found.details)
    if found.ladder and shared.too_small and wish.elements:
        cause = f"the family's circuit is held to {format_count(wish.elements, 'element')}, "
        cause += f"and so misses by RMS {found.ladder.ladder.rms:.2g}"
        remedy = "`antlab trends --circuit new` lets it grow"
        notes.append(Notice("circuit-too-small", cause, remedy))
    return replace(shared, warnings=(*shared.warnings, *notes))


def _fitted(
    data: FamilyData, kept: KeptLadder | None, wish: Wish, progress: Callable[[float], None]
) -> tuple[StoredStudy, bool]:
    """The result as it is stored, and whether it is a new circuit that the family should keep."""
    # A stored circuit need not wait for scipy.
    from models.deembedding import without_delay
    from models.families.circuit.keeping import choose_ladder
    from models.families.circuit.laws import Devices
    from models.families.interpolation import common_grid

    names = [member.device.name for member in data.selection.members]
    sweeps = data.latest.sweeps
    if not wish.own or any(sweep.has_phase for sweep in sweeps.values()):
        sweeps = {k: sweep for k, sweep in sweeps.items() if sweep.has_phase}
    noise, warnings = {k: noise_of(sweep) for k, sweep in sweeps.items()}, []
    if noisy := [k for k in sweeps if noise[k] > max(_NOISY, 3 * median(noise.values()))]:
        cause = f"{listing(names[k] for k in noisy)}: too noisy for the family's circuit"
        warnings.append(Notice("too-noisy", cause))
    members = [k for k in sweeps if k not in noisy]
    try:
        if not spanned(data.places[members]):
            raise FitError(
                f"that takes sweeps with phase, of one band, that differ in {listing(data.axes)}"
            )
        bare = [without_delay(sweeps[k], data.line) if data.line else sweeps[k] for k in members]
        start = kept and replace(kept, family=kept.family.behind(0.0))
        choice = choose_ladder(Devices(bare, data.places[members]), start, wish, progress)
    except (FitError, InputError) as error:
        reason = f"its circuit no longer holds, and {error}" if kept and sweeps else str(error)
        return StoredStudy({"warnings": warnings, "why_no_circuit": reason}, ()), kept is None
    duts = [names[members[k]] for k in choice.used]
    if odd := [names[k] for k in members if names[k] not in duts]:
        cause = f"{listing(odd)}: the family's circuit does not hold there, "
        cause += "so it and the predictions rest on the other devices"
        remedy = "Check the device and its size, or withdraw the sweep"
        warnings.append(Notice("odd-device", cause, remedy))
    if wish.own:
        warnings += _on_own_circuit(choice.family, duts, [bare[k] for k in choice.used])
    elif choice.given_up:
        warnings.append(_replaced(data, choice.given_up, choice.family))
    details = {"warnings": warnings, "duts": duts, "odd": odd, "searched": choice.searched}
    gaps = common_grid(list(data.latest.sweeps.values())).gaps
    family = choice.family.behind(data.line)
    to_keep = choice.searched and (kept is None or data.whole)
    return StoredStudy(details | {"gaps": gaps}, (), ladder=family), to_keep


def _on_own_circuit(
    family: FamilyLadder, duts: Sequence[str], sweeps: Sequence[Sweep]
) -> list[Notice]:
    """What `fit` would say of the device that the circuit fits worst."""
    worst = max(range(len(duts)), key=lambda k: family.devices[k].own.rms)
    values = family.devices[worst].own
    assert isinstance(values, OwnValues)
    settings = FitSettings(keep_bad_samples=True)  # they are gone already
    try:
        fit = own_result(sweeps[worst], values.own, settings, start=values.logs).own_fit
    except (FitError, InputError) as error:
        return [Notice("no-own-fit", f"{duts[worst]}: {error}")]
    return [about(duts[worst], notice) for notice in fit.warnings] if fit else []


def _replaced(data: FamilyData, old: FamilyLadder, new: FamilyLadder) -> Notice:
    before, after = (
        f"{format_count(each.ladder.size, 'element')} (RMS {each.ladder.rms:.2g})"
        for each in (old, new)
    )
    old_one, names = f"the family's circuit of {before}", "with other parts under the same names"
    if not data.whole:
        cause = f"{old_one} does not hold for these devices, which get one of {after}, {names}"
        return Notice("other-circuit", cause)
    cause = f"{old_one} no longer holds: one of {after} replaces it, {names}"
    return Notice("circuit-replaced", cause, "`antlab refit --family` brings the devices over")
